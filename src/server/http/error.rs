//! The one place where an error becomes a status and a body.

use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use serde_json::{Value, json};

use crate::error::{Error, Kind, classes};

/// These have changed nothing, and may not come again.
const RETRYABLE: [classes::Class; 4] = [
    classes::TOO_MANY_REQUESTS,
    classes::CONCURRENT_CHANGE,
    classes::WRITE_LEASE_EXPIRED,
    classes::METASTORE_UNAVAILABLE,
];

pub(super) fn describe(error: &Error) -> Value {
    json!({"class": error.class(), "sqlState": error.sql_state(), "message": error.message()})
}

/// Also logs the errors that are the server's fault, under an id that the client is given.
pub(super) fn report(error: &Error) -> Value {
    let mut body = describe(error);
    if matches!(error.kind(), Kind::Fault | Kind::Unavailable) {
        let id = uuid::Uuid::new_v4().to_string();
        tracing::error!(id, class = error.class(), reason = error.message(), "a request failed");
        body["id"] = id.into();
    }
    body
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let status = match self.kind() {
            _ if self.is(classes::METHOD_NOT_ALLOWED) => StatusCode::METHOD_NOT_ALLOWED,
            _ if self.is(classes::UNAUTHENTICATED) => StatusCode::UNAUTHORIZED,
            _ if self.is(classes::PERMISSION_DENIED) => StatusCode::FORBIDDEN,
            _ if self.is(classes::QUERY_TIMED_OUT) => StatusCode::REQUEST_TIMEOUT,
            _ if self.is(classes::IDEMPOTENCY_KEY_REUSED) => StatusCode::UNPROCESSABLE_ENTITY,
            _ if self.is(classes::TOO_MANY_REQUESTS) => StatusCode::TOO_MANY_REQUESTS,
            _ if self.is(classes::NOT_ACCEPTABLE) => StatusCode::NOT_ACCEPTABLE,
            _ if self.is(classes::REQUEST_TOO_LARGE) => StatusCode::PAYLOAD_TOO_LARGE,
            _ if self.is(classes::UNSUPPORTED_MEDIA_TYPE) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Kind::BadInput => StatusCode::BAD_REQUEST,
            Kind::NotFound => StatusCode::NOT_FOUND,
            Kind::Conflict => StatusCode::CONFLICT,
            Kind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Kind::Fault => StatusCode::INTERNAL_SERVER_ERROR,
        };
        let challenge = self.is(classes::UNAUTHENTICATED).then_some([(header::WWW_AUTHENTICATE, "Bearer")]);
        let retry = RETRYABLE.iter().any(|class| self.is(*class)).then_some([(header::RETRY_AFTER, "1")]);
        (status, challenge, retry, Extension(self.clone()), Json(json!({"error": report(&self)}))).into_response()
    }
}

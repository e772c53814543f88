//! The one place where an error becomes a status and a body.

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use serde_json::{Value, json};

use crate::error::{Error, Kind, classes};

/// Also logs the errors that are the server's fault, under an id that the client is given.
pub(super) fn report(error: &Error) -> Value {
    let mut body = json!({"class": error.class(), "sqlState": error.sql_state(), "message": error.message()});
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
            _ if self.is(classes::NOT_ACCEPTABLE) => StatusCode::NOT_ACCEPTABLE,
            _ if self.is(classes::REQUEST_TOO_LARGE) => StatusCode::PAYLOAD_TOO_LARGE,
            _ if self.is(classes::UNSUPPORTED_MEDIA_TYPE) => StatusCode::UNSUPPORTED_MEDIA_TYPE,
            Kind::BadInput => StatusCode::BAD_REQUEST,
            Kind::NotFound => StatusCode::NOT_FOUND,
            Kind::Conflict => StatusCode::CONFLICT,
            Kind::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
            Kind::Fault => StatusCode::INTERNAL_SERVER_ERROR,
        };
        (status, Json(json!({"error": report(&self)}))).into_response()
    }
}

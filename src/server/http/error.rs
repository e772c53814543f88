//! The one place where an error becomes a status and a body.

use axum::Extension;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Serialize;
use serde_json::json;
use utoipa::ToSchema;

use crate::error::{Error, Kind, classes};

/// These have changed nothing, and may not come again.
const RETRYABLE: [classes::Class; 4] = [
    classes::TOO_MANY_REQUESTS,
    classes::CONCURRENT_CHANGE,
    classes::WRITE_LEASE_EXPIRED,
    classes::METASTORE_UNAVAILABLE,
];

#[derive(Serialize, ToSchema)]
pub(super) struct Failed {
    error: Problem,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Problem {
    /// Spark's error class wherever Spark has one, perhaps with a subclass after a dot.
    #[schema(example = "TABLE_OR_VIEW_NOT_FOUND")]
    class: String,
    #[schema(example = "42P01")]
    sql_state: String,
    /// For people. Its wording may change.
    message: String,
    /// Where the parser stopped, counted from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    /// In characters, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    column: Option<usize>,
    /// For a fault of the server, the request's id, under which it is in the log.
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
}

impl From<&Error> for Problem {
    fn from(error: &Error) -> Self {
        let [class, sql_state, message] = [error.class(), error.sql_state(), error.message()].map(str::to_owned);
        let (line, column) = error.position().unzip();
        Self { class, sql_state, message, line, column, id: None }
    }
}

/// Also logs the errors that are the server's fault.
pub(super) fn report(error: &Error, request_id: &str) -> Problem {
    let is_fault = matches!(error.kind(), Kind::Fault | Kind::Unavailable);
    if is_fault {
        tracing::error!(request_id, class = error.class(), reason = error.message(), "a request failed");
    }
    Problem { id: is_fault.then(|| request_id.to_owned()), ..error.into() }
}

/// Gives an error's response its body.
pub(super) fn with_report(response: Response, error: &Error, request_id: &str) -> Response {
    let (mut parts, _) = response.into_parts();
    parts.headers.remove(header::CONTENT_LENGTH);
    parts.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    Response::from_parts(parts, json!(Failed { error: report(error, request_id) }).to_string().into())
}

/// The body comes [later](with_report), where the request's id is known.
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
        (status, challenge, retry, Extension(self)).into_response()
    }
}

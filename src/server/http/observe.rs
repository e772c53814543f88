//! Gives each request its id, and counts and logs it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{ConnectInfo, MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, header};
use axum::middleware::Next;
use axum::response::Response;

use super::guard::header_text;
use super::{Server, error, millis};
use crate::access::new_request_id;
use crate::error::{Error, excerpt};
use crate::server::REQUEST_LOG;

pub(crate) const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const METHODS: [&str; 7] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

#[derive(Clone, Default)]
pub(super) struct RequestId(pub String);

fn is_plain_id(id: &&str) -> bool {
    (1..=128).contains(&id.len()) && id.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.:=+/".contains(&byte))
}

pub(super) async fn observe(
    State(server): State<Arc<Server>>,
    ConnectInfo(address): ConnectInfo<SocketAddr>,
    mut request: Request,
    next: Next,
) -> Response {
    let id = header_text(request.headers(), REQUEST_ID).filter(is_plain_id).map_or_else(new_request_id, str::to_owned);
    let method = METHODS.into_iter().find(|method| request.method() == *method).unwrap_or("other");
    let (route, path) = (request.extensions().get::<MatchedPath>().cloned(), excerpt(request.uri().path()));
    request.extensions_mut().insert(RequestId(id.clone()));
    let start = Instant::now();
    let mut response = next.run(request).await;
    let (status, took, failure) = (response.status(), start.elapsed(), response.extensions().get::<Error>().cloned());
    if let Some(failure) = &failure {
        response = error::with_report(response, failure, &id);
    }
    let route = route.as_ref().map_or("other", MatchedPath::as_str);
    server.statements.metrics.count_request(method, route, status.as_str(), took);
    tracing::info!(
        target: REQUEST_LOG,
        request_id = id,
        method,
        path,
        status = status.as_u16(),
        class = failure.as_ref().map(Error::class),
        elapsed_ms = millis(took),
        from = %address,
        "answered"
    );
    let headers = response.headers_mut();
    headers.extend(HeaderValue::from_str(&id).ok().map(|id| (REQUEST_ID, id)));
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

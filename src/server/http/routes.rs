//! Every route. A handler's path and method stand on the handler, which also gives its part of `/openapi.json`.

use std::sync::Arc;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::response::IntoResponse;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::{Server, databases, functions, guard, idempotency, observe, openapi, partitions, queries};
use super::{rows, running, sessions, sql, status, streams, tables};
use crate::error::err;
use crate::server::console;

pub(super) const ROWS: &str = "/v1/databases/{database}/tables/{table}/rows";
pub(super) const SQL: &str = "/v1/sql";

type Routes = OpenApiRouter<Arc<Server>>;

/// Those that run as statements, and take an `Idempotency-Key`.
pub(super) fn statements() -> Routes {
    Routes::new()
        .routes(routes!(sql::run))
        .routes(routes!(databases::create))
        .routes(routes!(databases::patch, databases::delete))
        .routes(routes!(tables::create))
        .routes(routes!(tables::patch, tables::delete))
        .routes(routes!(rows::read, rows::save))
        .routes(routes!(partitions::add, partitions::delete_matching))
        .routes(routes!(partitions::patch, partitions::delete))
        .routes(routes!(functions::create))
        .routes(routes!(functions::delete))
        .routes(routes!(streams::create))
        .routes(routes!(streams::stop))
}

/// Statements that can change nothing, and so take no key.
fn trials() -> Routes {
    Routes::new().routes(routes!(rows::preview))
}

fn lookups() -> Routes {
    Routes::new()
        .routes(routes!(databases::list))
        .routes(routes!(databases::get))
        .routes(routes!(tables::list))
        .routes(routes!(tables::get))
        .routes(routes!(tables::size))
        .routes(routes!(partitions::list))
        .routes(routes!(partitions::get))
        .routes(routes!(functions::list))
        .routes(routes!(functions::get))
        .routes(routes!(sessions::list, sessions::create))
        .routes(routes!(sessions::get, sessions::delete))
        .routes(routes!(sessions::get_conf, sessions::patch_conf))
        .routes(routes!(queries::list))
        .routes(routes!(queries::get, queries::cancel))
        .routes(routes!(streams::list))
        .routes(routes!(streams::get))
        .routes(routes!(status::info))
        .routes(routes!(status::metrics))
        .routes(routes!(openapi::describe))
}

/// Those that need no token.
fn public() -> Routes {
    Routes::new().routes(routes!(status::health))
}

/// Without their layers, for describing them.
pub(super) fn all() -> Routes {
    [statements(), trials(), lookups(), public()].into_iter().fold(openapi::empty_router(), Routes::merge)
}

pub(super) fn router(server: Arc<Server>) -> Router {
    let wrong_method = async || err!(METHOD_NOT_ALLOWED, "This route does not take this method.");
    let statements = Router::from(statements())
        .route_layer(from_fn_with_state(server.clone(), idempotency::once))
        .merge(trials())
        .route_layer(from_fn_with_state(server.clone(), running::as_statement));
    Router::from(lookups())
        .merge(statements)
        .fallback(async || err!(ROUTE_NOT_FOUND, "There is no such route."))
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(server.clone(), guard::admit))
        .merge(Router::from(public()).merge(console::router()).method_not_allowed_fallback(wrong_method))
        .layer(CatchPanicLayer::custom(|_| err!(INTERNAL_ERROR, "The request panicked.").into_response()))
        .layer(from_fn_with_state(server.clone(), observe::observe))
        .with_state(server)
}

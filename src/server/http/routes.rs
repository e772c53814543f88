//! Every route, and the two that are about the server itself.

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::middleware::from_fn_with_state;
use axum::response::IntoResponse;
use axum::routing::{delete, get, patch, post};
use axum::{Json, Router};
use serde_json::json;
use tower_http::catch_panic::CatchPanicLayer;

use super::{App, Reply, Server, databases, functions, guard, idempotency, partitions, queries, redacted};
use super::{rows, running, sessions, sql, tables};
use crate::catalog::DEFAULT_DATABASE;
use crate::conf;
use crate::error::err;

const DATABASES: &str = "/v1/databases";
const DATABASE: &str = "/v1/databases/{database}";
const TABLES: &str = "/v1/databases/{database}/tables";
const TABLE: &str = "/v1/databases/{database}/tables/{table}";
pub(super) const ROWS: &str = "/v1/databases/{database}/tables/{table}/rows";
const PARTITIONS: &str = "/v1/databases/{database}/tables/{table}/partitions";
const PARTITION: &str = "/v1/databases/{database}/tables/{table}/partitions/{*name}";
const FUNCTIONS: &str = "/v1/databases/{database}/functions";
const FUNCTION: &str = "/v1/databases/{database}/functions/{name}";
pub(super) const SQL: &str = "/v1/sql";

/// Other calls wait for a metastore that is away, but a load balancer wants to know.
const HEALTH_TIME: Duration = Duration::from_secs(2);

pub(super) fn router(server: Arc<Server>) -> Router {
    let statements = Router::new()
        .route(SQL, post(sql::run))
        .route(DATABASES, post(databases::create))
        .route(DATABASE, patch(databases::patch).delete(databases::delete))
        .route(TABLES, post(tables::create))
        .route(TABLE, patch(tables::patch).delete(tables::delete))
        .route(ROWS, get(rows::read).post(rows::save))
        .route(PARTITIONS, post(partitions::add).delete(partitions::delete_matching))
        .route(PARTITION, patch(partitions::patch).delete(partitions::delete))
        .route(FUNCTIONS, post(functions::create))
        .route(FUNCTION, delete(functions::delete))
        .route_layer(from_fn_with_state(server.clone(), idempotency::once))
        .route_layer(from_fn_with_state(server.clone(), running::as_statement));
    let wrong_method = async || err!(METHOD_NOT_ALLOWED, "This route does not take this method.");
    Router::new()
        .route("/v1/info", get(info))
        .route("/v1/sessions", get(sessions::list).post(sessions::create))
        .route("/v1/sessions/{id}", get(sessions::get).delete(sessions::delete))
        .route("/v1/sessions/{id}/conf", get(sessions::get_conf).patch(sessions::patch_conf))
        .route("/v1/queries", get(queries::list))
        .route("/v1/queries/{id}", get(queries::get).delete(queries::cancel))
        .route(DATABASES, get(databases::list))
        .route(DATABASE, get(databases::get))
        .route(TABLES, get(tables::list))
        .route(TABLE, get(tables::get))
        .route(PARTITIONS, get(partitions::list))
        .route(PARTITION, get(partitions::get))
        .route(FUNCTIONS, get(functions::list))
        .route(FUNCTION, get(functions::get))
        .merge(statements)
        .fallback(async || err!(ROUTE_NOT_FOUND, "There is no such route."))
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(server.clone(), guard::admit))
        .route("/health", get(health).fallback(wrong_method))
        .layer(CatchPanicLayer::custom(|_| err!(INTERNAL_ERROR, "The request panicked.").into_response()))
        .with_state(server)
}

async fn health(State(server): State<Arc<Server>>) -> Reply {
    let answer = tokio::time::timeout(HEALTH_TIME, server.root.catalog().database_exists(DEFAULT_DATABASE)).await;
    // Anyone may ask, so the reason goes only to the log.
    match answer {
        Ok(Ok(_)) => return Ok(Json(json!({"status": "ok"}))),
        Ok(Err(error)) => tracing::warn!(%error, "the health check failed"),
        Err(_) => {}
    }
    Err(err!(METASTORE_UNAVAILABLE, "The metastore does not answer."))
}

async fn info(app: App) -> Reply {
    let settings = app.spark.conf();
    Ok(Json(json!({
        "name": "skep",
        "version": env!("CARGO_PKG_VERSION"),
        "sparkVersion": app.spark.version(),
        "catalogImplementation": settings.get(conf::CATALOG.key),
        "warehouse": settings.get(conf::WAREHOUSE_DIR.key),
        "memoryLimit": app.server.memory_limit,
        "user": app.actor.name(),
        "role": app.actor.role(),
        "conf": redacted(&settings.get_all()),
    })))
}

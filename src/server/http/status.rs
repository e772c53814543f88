//! The routes that are about the server itself.

use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::State;
use axum::http::header;
use axum::response::IntoResponse;
use serde::Serialize;
use utoipa::ToSchema;

use super::{App, Properties, Reply, Server, redacted};
use crate::catalog::DEFAULT_DATABASE;
use crate::conf;
use crate::error::{Result, err};

/// Other calls wait for a metastore that is away, but a load balancer wants to know.
const HEALTH_TIME: Duration = Duration::from_secs(2);

#[derive(Serialize, ToSchema)]
pub(super) struct Health {
    #[schema(example = "ok")]
    status: &'static str,
}

/// Check that the server and its metastore answer
#[utoipa::path(get, path = "/health", security(()), responses((status = 200, description = "They do", body = Health)))]
pub(super) async fn health(State(server): State<Arc<Server>>) -> Reply<Health> {
    let answer = tokio::time::timeout(HEALTH_TIME, server.root.catalog().database_exists(DEFAULT_DATABASE)).await;
    // Anyone may ask, so the reason goes only to the log.
    match answer {
        Ok(Ok(_)) => return Ok(Json(Health { status: "ok" })),
        Ok(Err(error)) => tracing::warn!(%error, "the health check failed"),
        Err(_) => {}
    }
    Err(err!(METASTORE_UNAVAILABLE, "The metastore does not answer."))
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Info {
    name: &'static str,
    version: &'static str,
    /// The release of Spark whose SQL the server follows.
    spark_version: &'static str,
    catalog_implementation: Option<String>,
    warehouse: Option<String>,
    /// In bytes.
    memory_limit: u64,
    /// The name of the caller's token.
    user: Option<String>,
    /// `reader`, `writer` or `admin`.
    role: String,
    /// The settings that a new session has, with secrets hidden.
    conf: Properties,
}

/// Get the versions, the settings and the caller's role
#[utoipa::path(get, path = "/v1/info", responses((status = 200, description = "The server", body = Info)))]
pub(super) async fn info(app: App) -> Json<Info> {
    let settings = app.spark.conf();
    Json(Info {
        name: "skep",
        version: env!("CARGO_PKG_VERSION"),
        spark_version: app.spark.version(),
        catalog_implementation: settings.get(conf::CATALOG.key),
        warehouse: settings.get(conf::WAREHOUSE_DIR.key),
        memory_limit: app.server.memory_limit,
        user: app.actor.name().map(str::to_owned),
        role: app.actor.role().to_string(),
        conf: redacted(&settings.get_all()),
    })
}

/// Get the metrics, for Prometheus
#[utoipa::path(get, path = "/metrics", responses(
    (status = 200, description = "In Prometheus's text format", body = String, content_type = "text/plain"),
))]
pub(super) async fn metrics(State(server): State<Arc<Server>>) -> Result<impl IntoResponse> {
    let (shared, statements) = (server.root.executor()?.shared, &server.statements);
    let text = statements.metrics.text(shared, statements, server.sessions.count())?;
    Ok(([(header::CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text))
}

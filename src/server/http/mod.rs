//! The HTTP API.

mod databases;
mod encode;
mod error;
mod extract;
mod functions;
mod json;
mod paging;
mod partitions;
mod respond;
mod rows;
mod sessions;
mod sql;
mod tables;

use std::sync::Arc;

use axum::extract::{DefaultBodyLimit, State};
use axum::routing::{get, post};
use axum::serve::ListenerExt;
use axum::{Json, Router};
use serde_json::{Value as JsonValue, json};
use tokio::net::TcpListener;
use tower_http::catch_panic::CatchPanicLayer;

pub(crate) use encode::{ARROW_STREAM, SCHEMA_KEY, ZONE_KEY};
pub(crate) use rows::media_type;

use crate::catalog::{CATALOG_NAME, DEFAULT_DATABASE};
use crate::conf;
use crate::error::{Result, err};
use crate::plan::Command;
use crate::session::SparkSession;

/// The largest JSON request. Uploads have no limit.
const MAX_REQUEST_BYTES: usize = 64 << 20;

struct Server {
    /// Never changed: catalog calls use it, and new sessions come from it.
    root: SparkSession,
    sessions: sessions::Sessions,
}

impl Server {
    /// For SQL in a request's body, whose unqualified names are in the route's database.
    async fn session_in(&self, database: &str) -> Result<SparkSession> {
        let session = self.root.new_session();
        session.command(Command::Use(vec![CATALOG_NAME.into(), database.into()])).await.map(|()| session)
    }
}

type App = State<Arc<Server>>;
type Reply = Result<Json<JsonValue>>;

/// Serves until `shutdown` completes, and then until the requests under way have their answers.
pub(crate) async fn serve(
    listener: TcpListener,
    root: SparkSession,
    shutdown: impl Future<Output = ()> + Send + 'static,
) -> std::io::Result<()> {
    let listener = listener.tap_io(|connection| drop(connection.set_nodelay(true)));
    axum::serve(listener, router(root)).with_graceful_shutdown(shutdown).await
}

fn router(root: SparkSession) -> Router {
    const TABLE: &str = "/v1/databases/{database}/tables/{table}";
    Router::new()
        .route("/health", get(health))
        .route("/v1/info", get(info))
        .route("/v1/sql", post(sql::run))
        .route("/v1/sessions", get(sessions::list).post(sessions::create))
        .route("/v1/sessions/{id}", get(sessions::get).delete(sessions::delete))
        .route("/v1/sessions/{id}/conf", get(sessions::get_conf).patch(sessions::patch_conf))
        .route("/v1/databases", get(databases::list).post(databases::create))
        .route("/v1/databases/{database}", get(databases::get).patch(databases::patch).delete(databases::delete))
        .route("/v1/databases/{database}/tables", get(tables::list).post(tables::create))
        .route(TABLE, get(tables::get).patch(tables::patch).delete(tables::delete))
        .route(&format!("{TABLE}/rows"), get(rows::read).post(rows::save))
        .route(
            &format!("{TABLE}/partitions"),
            get(partitions::list).post(partitions::add).delete(partitions::delete_matching),
        )
        .route(
            &format!("{TABLE}/partitions/{{*name}}"),
            get(partitions::get).patch(partitions::patch).delete(partitions::delete),
        )
        .route("/v1/databases/{database}/functions", get(functions::list).post(functions::create))
        .route("/v1/databases/{database}/functions/{name}", get(functions::get).delete(functions::delete))
        .fallback(async || err!(ROUTE_NOT_FOUND, "There is no such route."))
        .method_not_allowed_fallback(async || err!(METHOD_NOT_ALLOWED, "This route does not take this method."))
        .layer(DefaultBodyLimit::max(MAX_REQUEST_BYTES))
        .layer(CatchPanicLayer::custom(|_| {
            axum::response::IntoResponse::into_response(err!(INTERNAL_ERROR, "The request panicked."))
        }))
        .with_state(Arc::new(Server { root, sessions: sessions::Sessions::default() }))
}

async fn health(State(server): App) -> Reply {
    server.root.catalog().database_exists(DEFAULT_DATABASE).await?;
    Ok(Json(json!({"status": "ok"})))
}

async fn info(State(server): App) -> Reply {
    let settings = server.root.conf();
    Ok(Json(json!({
        "name": "skep",
        "version": env!("CARGO_PKG_VERSION"),
        "sparkVersion": server.root.version(),
        "catalogImplementation": settings.get(conf::CATALOG.key),
        "warehouse": settings.get(conf::WAREHOUSE_DIR.key),
        "conf": redacted(&settings.get_all()),
    })))
}

fn redacted<'a>(pairs: impl IntoIterator<Item = (&'a String, &'a String)>) -> JsonValue {
    conf::redacted(pairs).into_iter().collect()
}

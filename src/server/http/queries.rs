//! `/v1/queries`.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Path, Query};
use super::paging::Page;
use super::{App, Reply, error};
use crate::error::{Result, err, excerpt};
use crate::server::statements::Statement;

fn describe(statement: &Statement) -> Value {
    let (state, progress) = (statement.state(), statement.progress().clone());
    json!({
        "id": statement.id,
        "name": statement.id,
        "state": state,
        "sql": progress.sql,
        "request": statement.actor.request,
        "session": progress.session,
        "user": statement.actor.name(),
        "startedAt": statement.started_at.to_rfc3339_opts(chrono::SecondsFormat::Millis, true),
        "elapsedMs": progress.took.unwrap_or_else(|| statement.start.elapsed()).as_micros() as f64 / 1000.0,
        "rows": progress.rows,
        "error": progress.error.as_ref().map(error::describe),
    })
}

fn find(app: &App, id: &str) -> Result<Arc<Statement>> {
    let found = app.server.statements.visible_to(&app.actor).into_iter().find(|statement| statement.id == id);
    found.ok_or_else(|| err!(QUERY_NOT_FOUND, "This server has no running or recent query '{}'.", excerpt(id)))
}

#[derive(Deserialize)]
pub(super) struct Filter {
    state: Option<State>,
}

#[derive(Deserialize, serde::Serialize)]
#[serde(rename_all = "lowercase")]
enum State {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

pub(super) async fn list(app: App, Query(page): Query<Page>, Query(filter): Query<Filter>) -> Reply {
    let (mut statements, wanted) = (app.server.statements.visible_to(&app.actor), json!(filter.state));
    statements.retain(|statement| wanted.is_null() || wanted == statement.state());
    page.reply(statements, |statement| &statement.id, |statement| describe(statement))
}

pub(super) async fn get(app: App, Path(id): Path<String>) -> Reply {
    Ok(Json(describe(&*find(&app, &id)?)))
}

pub(super) async fn cancel(app: App, Path(id): Path<String>) -> Result<StatusCode> {
    let who = app.actor.name().map_or("a client".into(), |name| format!("`{name}`"));
    find(&app, &id)?.cancel(&format!("{who} asked for that"));
    Ok(StatusCode::NO_CONTENT)
}

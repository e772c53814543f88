//! `/v1/queries`.

use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::error::Problem;
use super::extract::{Path, Query};
use super::paging::{List, Page, PageRequest};
use super::{App, Reply, millis};
use crate::error::{Result, err, excerpt};
use crate::execution;
use crate::server::statements::{State, Statement};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct QueryInfo {
    id: String,
    /// The id again.
    name: String,
    state: State,
    /// Its first 4,000 characters.
    sql: Option<String>,
    /// The route or call that it came by.
    request: String,
    /// That request's `X-Request-Id`.
    request_id: String,
    session: Option<String>,
    user: Option<String>,
    #[schema(format = DateTime)]
    started_at: String,
    elapsed_ms: f64,
    /// The rows of its result that have been sent.
    rows: usize,
    /// The rows that its scans have given.
    rows_read: u64,
    error: Option<Problem>,
    /// The plan of its latest query, each operator before its inputs. Not in lists.
    #[serde(skip_serializing_if = "Option::is_none")]
    operators: Option<Vec<Operator>>,
    /// How many operators of a very large plan are left out.
    #[serde(skip_serializing_if = "Option::is_none")]
    omitted_operators: Option<usize>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Operator {
    /// 0 for the root; an operator's inputs have one more than it.
    depth: usize,
    name: String,
    details: String,
    /// Those that it has given.
    rows: u64,
    /// Its own, without its inputs', summed over the threads.
    time_ms: f64,
}

fn describe(statement: &Statement) -> QueryInfo {
    let (state, progress) = (statement.state(), statement.progress().clone());
    QueryInfo {
        id: statement.id.clone(),
        name: statement.id.clone(),
        state,
        sql: progress.sql,
        request: statement.actor.request.clone(),
        request_id: statement.actor.request_id.clone(),
        session: progress.session,
        user: statement.actor.name().map(str::to_owned),
        started_at: statement.started_at.to_rfc3339_opts(chrono::SecondsFormat::Millis, true),
        elapsed_ms: millis(progress.took.unwrap_or_else(|| statement.start.elapsed())),
        rows: progress.rows,
        rows_read: statement.turn.profile().rows_read(),
        error: progress.error.as_ref().map(Problem::from),
        operators: None,
        omitted_operators: None,
    }
}

fn find(app: &App, id: &str) -> Result<Arc<Statement>> {
    let found = app.server.statements.visible_to(&app.actor).into_iter().find(|statement| statement.id == id);
    found.ok_or_else(|| err!(QUERY_NOT_FOUND, "This server has no running or recent query '{}'.", excerpt(id)))
}

#[derive(Deserialize, IntoParams)]
#[serde(rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub(super) struct Filter {
    #[param(inline)]
    state: Option<State>,
    /// Finds the query of a request that has not been answered yet, by its `X-Request-Id`.
    request_id: Option<String>,
}

/// List the running queries and the last 1,000, oldest first
#[utoipa::path(get, path = "/v1/queries", operation_id = "list_queries", params(Filter, PageRequest), responses(
    (status = 200, description = "The caller's own, or for an admin everyone's", body = List<QueryInfo>),
))]
pub(super) async fn list(app: App, Query(page): Query<Page>, Query(filter): Query<Filter>) -> Reply<List<QueryInfo>> {
    let mut statements = app.server.statements.visible_to(&app.actor);
    statements.retain(|statement| {
        filter.state.is_none_or(|state| state == statement.state())
            && filter.request_id.as_ref().is_none_or(|id| *id == statement.actor.request_id)
    });
    page.reply(statements, |statement| &statement.id, |statement| describe(statement))
}

/// Get a query, with the rows and the time of each operator
#[utoipa::path(get, path = "/v1/queries/{id}", operation_id = "get_query", responses(
    (status = 200, description = "The query", body = QueryInfo),
))]
pub(super) async fn get(app: App, Path(id): Path<String>) -> Reply<QueryInfo> {
    let statement = find(&app, &id)?;
    let profile = statement.turn.profile();
    let operator = |execution::Operator { depth, name, details, meter }: &_| Operator {
        depth: *depth,
        name: name.clone(),
        details: details.clone(),
        rows: meter.rows(),
        time_ms: millis(meter.time()),
    };
    let operators = Some(profile.operators.iter().map(operator).collect());
    Ok(Json(QueryInfo { operators, omitted_operators: Some(profile.omitted), ..describe(&statement) }))
}

/// Cancel a query
#[utoipa::path(delete, path = "/v1/queries/{id}", operation_id = "cancel_query", responses(
    (status = 204, description = "It will stop, unless it has ended or begun to commit"),
))]
pub(super) async fn cancel(app: App, Path(id): Path<String>) -> Result<StatusCode> {
    let who = app.actor.name().map_or("a client".into(), |name| format!("`{name}`"));
    find(&app, &id)?.cancel(&format!("{who} asked for that"));
    Ok(StatusCode::NO_CONTENT)
}

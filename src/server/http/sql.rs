//! `POST /v1/sql`.

use axum::response::Response;
use serde::Deserialize;
use serde_json::Value as Json;
use utoipa::{IntoParams, ToSchema};

use super::App;
use super::extract::{Body, Query};
use super::respond::{Accepted, Rows, respond};
use super::routes::SQL;
use crate::conf::TIMEOUT;
use crate::error::{Result, bail};
use crate::sql::Args;
use crate::types::Value;

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct SqlRequest {
    /// One statement.
    #[schema(example = "SELECT 1 + 1 AS two")]
    sql: String,
    /// An object for `:name` parameters, or an array for `?`.
    #[serde(default)]
    args: Json,
    /// Without it, the statement gets a fresh session.
    session: Option<String>,
}

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
#[into_params(parameter_in = Query)]
pub(super) struct Parameters {
    /// In CSV, puts `'` before text that a spreadsheet would run as a formula.
    #[serde(default)]
    escape_formulas: bool,
}

/// Run a statement
///
/// Closing the connection cancels it, unless it has begun to commit.
#[utoipa::path(
    post, path = SQL, operation_id = "run_sql", params(Parameters), request_body = SqlRequest, responses(Rows),
)]
pub(super) async fn run(
    app: App,
    accepted: Accepted,
    Query(parameters): Query<Parameters>,
    Body(request): Body<SqlRequest>,
) -> Result<Response> {
    let session = match &request.session {
        Some(id) => app.server.sessions.enter(id, &app.actor)?.acting_like(&app.spark),
        None => app.spark.new_session(),
    };
    if let Some(statement) = &app.statement {
        statement.describe(&request.sql, request.session);
        statement.time_out_after(session.executor()?.state.conf.duration(&TIMEOUT));
    }
    let args = match value_of(request.args) {
        Value::Null => Args::default(),
        Value::Struct(named) => Args::named(named),
        Value::Array(positional) => Args::positional(positional),
        _ => bail!(INVALID_REQUEST, "`args` must be an object, for :name parameters, or an array, for ?."),
    };
    respond(&app, session.execute(&request.sql, &args).await?, accepted, parameters.escape_formulas).await
}

/// A whole number has the type that it would have as a literal.
fn value_of(json: Json) -> Value {
    match json {
        Json::Null => Value::Null,
        Json::Bool(value) => value.into(),
        Json::String(text) => text.into(),
        Json::Number(number) => match (number.as_i64(), number.as_u64()) {
            (Some(whole), _) => i32::try_from(whole).map_or(Value::Long(whole), Value::Integer),
            (None, Some(large)) => Value::Decimal(large.into(), 0),
            (None, None) => number.as_f64().into(),
        },
        Json::Array(elements) => Value::Array(elements.into_iter().map(value_of).collect()),
        Json::Object(members) => {
            Value::Struct(members.into_iter().map(|(name, value)| (name, value_of(value))).collect())
        }
    }
}

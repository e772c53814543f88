//! `/v1/databases/{database}/functions`.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, Path, Query, table_name};
use super::paging::Page;
use super::{App, Reply};
use crate::catalog::SqlFunction;
use crate::error::Result;
use crate::plan::{Command, CreateFunction, IfExists};
use crate::sql::parse_query;

pub(super) async fn list(app: App, Path(database): Path<String>, Query(page): Query<Page>) -> Reply {
    let (database, names) = app.spark.executor()?.function_names(Some(&[database])).await?;
    page.reply(names, String::as_str, |name| json!({"name": name, "database": database}))
}

pub(super) async fn get(app: App, Path((database, name)): Path<(String, String)>) -> Reply {
    let stored = app.spark.executor()?.stored_function(&table_name(database, name)).await?;
    let function = SqlFunction::read(&stored)?;
    Ok(Json(json!({
        "name": stored.name.table,
        "database": stored.name.database,
        "type": if function.is_table { "TABLE" } else { "SCALAR" },
        "parameters": function.parameters,
        "returns": function.returns,
        "body": function.body,
        "comment": function.comment,
        "owner": stored.owner,
    })))
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
enum Kind {
    Scalar,
    Table,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CreateRequest {
    name: String,
    #[serde(rename = "type")]
    kind: Option<Kind>,
    #[serde(default)]
    parameters: String,
    #[serde(default)]
    returns: String,
    body: String,
    comment: Option<String>,
    #[serde(default)]
    replace: bool,
}

/// Each part is parsed by itself, so none can reach into another.
pub(super) async fn create(
    app: App,
    Path(database): Path<String>,
    Body(request): Body<CreateRequest>,
) -> Result<(StatusCode, Json<Value>)> {
    let CreateRequest { name, kind, parameters, returns, body, comment, replace } = request;
    let is_table = matches!(kind, Some(Kind::Table));
    let body_is_query = is_table || parse_query(&body, &Default::default()).is_ok();
    let function = SqlFunction {
        parameters,
        returns,
        is_table,
        body_is_query,
        body,
        comment,
        deterministic: true,
        ..Default::default()
    };
    let if_exists = if replace { IfExists::Replace } else { IfExists::Fail };
    let create =
        CreateFunction { name: table_name(database.clone(), name.clone()), if_exists, function, ..Default::default() };
    app.session_in(&database).await?.command(Command::CreateFunction(create)).await?;
    Ok((StatusCode::CREATED, get(app, Path((database, name))).await?))
}

pub(super) async fn delete(app: App, Path((database, name)): Path<(String, String)>) -> Result<StatusCode> {
    app.spark
        .command(Command::DropFunction { name: table_name(database, name), if_exists: false, temporary: false })
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

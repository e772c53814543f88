//! `/v1/databases/{database}/functions`.

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::extract::{Body, Path, Query, table_name};
use super::paging::{List, Page, PageRequest};
use super::{App, Created, Reply};
use crate::catalog::SqlFunction;
use crate::error::Result;
use crate::plan::{Command, CreateFunction, IfExists};
use crate::sql::parse_query;

#[derive(Serialize, ToSchema)]
pub(super) struct ListedFunction {
    name: String,
    database: String,
}

#[derive(Serialize, ToSchema)]
pub(super) struct Function {
    name: String,
    database: String,
    #[serde(rename = "type")]
    kind: Kind,
    parameters: String,
    returns: String,
    body: String,
    comment: Option<String>,
    owner: Option<String>,
}

/// List a database's SQL functions
#[utoipa::path(
    get, path = "/v1/databases/{database}/functions",
    operation_id = "list_functions", params(PageRequest),
    responses((status = 200, description = "The functions", body = List<ListedFunction>)),
)]
pub(super) async fn list(
    app: App,
    Path(database): Path<String>,
    Query(page): Query<Page>,
) -> Reply<List<ListedFunction>> {
    let (database, names) = app.spark.executor()?.function_names(Some(&[database])).await?;
    page.reply(names, String::as_str, |name| ListedFunction { name: name.clone(), database: database.clone() })
}

/// Get a function
#[utoipa::path(get, path = "/v1/databases/{database}/functions/{name}", operation_id = "get_function", responses(
    (status = 200, description = "The function", body = Function),
))]
pub(super) async fn get(app: App, Path((database, name)): Path<(String, String)>) -> Reply<Function> {
    let stored = app.spark.executor()?.stored_function(&table_name(database, name)).await?;
    let SqlFunction { is_table, parameters, returns, body, comment, .. } = SqlFunction::read(&stored)?;
    let (name, database, kind) =
        (stored.name.table, stored.name.database, if is_table { Kind::Table } else { Kind::Scalar });
    Ok(Json(Function { name, database, kind, parameters, returns, body, comment, owner: stored.owner }))
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
#[schema(as = FunctionType)]
enum Kind {
    Scalar,
    Table,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewFunction {
    #[schema(example = "twice")]
    name: String,
    #[serde(rename = "type")]
    kind: Option<Kind>,
    #[serde(default)]
    #[schema(example = "n INT")]
    parameters: String,
    #[serde(default)]
    returns: String,
    /// An expression or a query.
    #[schema(example = "n * 2")]
    body: String,
    comment: Option<String>,
    #[serde(default)]
    replace: bool,
}

/// Create a SQL function
#[utoipa::path(
    post, path = "/v1/databases/{database}/functions",
    operation_id = "create_function", request_body = NewFunction,
    responses((status = 201, description = "The function", body = Function)),
)]
pub(super) async fn create(
    app: App,
    Path(database): Path<String>,
    Body(request): Body<NewFunction>,
) -> Created<Function> {
    let NewFunction { name, kind, parameters, returns, body, comment, replace } = request;
    let is_table = matches!(kind, Some(Kind::Table));
    let body_is_query = is_table || parse_query(&body, &Default::default()).is_ok();
    // Each part is parsed by itself, so none can reach into another.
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

/// Drop a function
#[utoipa::path(delete, path = "/v1/databases/{database}/functions/{name}", operation_id = "drop_function", responses(
    (status = 204, description = "It is gone"),
))]
pub(super) async fn delete(app: App, Path((database, name)): Path<(String, String)>) -> Result<StatusCode> {
    app.spark
        .command(Command::DropFunction { name: table_name(database, name), if_exists: false, temporary: false })
        .await?;
    Ok(StatusCode::NO_CONTENT)
}

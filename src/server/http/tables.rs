//! `/v1/databases/{database}/tables`.

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::extract::{Body, PatchRequest, Path, Query, TablePath, Texts, at_most_one, from_json, table_name};
use super::paging::{List, Page, PageRequest};
use super::table_info::{Bucketing, Table, describe};
use super::{App, Created, Reply};
use crate::catalog::Buckets;
use crate::error::{Result, bail};
use crate::plan::{Alteration, Command, CreateTable, CreateView, IfExists, Lifetime, Object, TableFormat, ViewBody};
use crate::sql::{parse_column, parse_query, parse_schema};
use crate::types::StructField;

const ALL: &str = "/v1/databases/{database}/tables";
const ONE: &str = "/v1/databases/{database}/tables/{table}";

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct ListedTable {
    name: String,
    database: String,
    is_view: bool,
}

/// List a database's tables and views
#[utoipa::path(get, path = ALL, operation_id = "list_tables", params(PageRequest), responses(
    (status = 200, description = "Their names", body = List<ListedTable>),
))]
pub(super) async fn list(app: App, Path(database): Path<String>, Query(page): Query<Page>) -> Reply<List<ListedTable>> {
    let executor = app.spark.executor()?;
    let (database, tables) = executor.table_names(Some(&[database])).await?;
    let views = executor.warehouse.catalog.list_views(&database).await?;
    page.reply(tables, String::as_str, |name| ListedTable {
        name: name.clone(),
        database: database.clone(),
        is_view: views.binary_search(name).is_ok(),
    })
}

/// Get a table or view
#[utoipa::path(get, path = ONE, operation_id = "get_table", responses(
    (status = 200, description = "Its definition", body = Table),
))]
pub(super) async fn get(app: App, Path(path): Path<TablePath>) -> Reply<Table> {
    describe(&app, &path.name()).await
}

#[derive(Serialize, ToSchema)]
pub(super) struct TableSize {
    files: usize,
    bytes: u64,
    partitions: usize,
}

/// Count a table's files and bytes, by listing them
#[utoipa::path(get, path = "/v1/databases/{database}/tables/{table}/size", operation_id = "get_table_size", responses(
    (status = 200, description = "Of its current version", body = TableSize),
))]
pub(super) async fn size(app: App, Path(path): Path<TablePath>) -> Reply<TableSize> {
    let (sizes, partitions) = app.spark.executor()?.file_sizes(&path.name()).await?;
    Ok(Json(TableSize { files: sizes.len(), bytes: sizes.iter().sum(), partitions }))
}

/// A table needs `columns`, `schema`, or a `location` with files to take them from.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct NewTable {
    #[schema(example = "orders")]
    name: String,
    columns: Option<Vec<NewColumn>>,
    #[schema(example = "id BIGINT, day DATE")]
    schema: Option<String>,
    #[serde(default)]
    partition_by: Vec<String>,
    buckets: Option<Bucketing>,
    /// Makes it a view.
    query: Option<String>,
    format: Option<String>,
    /// Makes it external.
    #[serde(alias = "path")]
    location: Option<String>,
    comment: Option<String>,
    #[serde(default)]
    options: Texts,
    #[serde(default)]
    properties: Texts,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewColumn {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
    comment: Option<String>,
    nullable: Option<bool>,
    default: Option<String>,
}

impl NewColumn {
    fn column(self) -> Result<StructField> {
        let Self { name, type_name, comment, nullable, default } = self;
        Ok(StructField { comment, nullable: nullable.unwrap_or(true), default, ..parse_column(&name, &type_name)? })
    }
}

fn view_body(text: String) -> Result<ViewBody> {
    Ok(ViewBody { plan: parse_query(&text, &Default::default())?, text })
}

/// A view takes its columns from its query, and has no files.
fn as_view(table: CreateTable, query: String) -> Result<Command> {
    let has_layout = !table.columns.is_empty() || !table.partition_by.is_empty() || table.buckets.is_some();
    if has_layout || table.format.is_some() || table.location.is_some() || table.options.into_pairs().next().is_some() {
        bail!(INVALID_REQUEST, "Besides its `query`, a view takes only `name`, `comment` and `properties`.");
    }
    let body = view_body(query)?;
    let view = CreateView::temporary(table.name, body.plan.clone(), IfExists::Fail);
    Ok(Command::CreateView(CreateView {
        lifetime: Lifetime::Persistent,
        comment: table.comment,
        properties: table.properties,
        body,
        ..view
    }))
}

/// Create a table or view
#[utoipa::path(post, path = ALL, operation_id = "create_table", request_body = NewTable, responses(
    (status = 201, description = "Its definition", body = Table),
))]
pub(super) async fn create(app: App, Path(database): Path<String>, Body(request): Body<NewTable>) -> Created<Table> {
    at_most_one([("columns", request.columns.is_some()), ("schema", request.schema.is_some())])?;
    let mut columns = request.schema.as_deref().map(parse_schema).transpose()?.unwrap_or_default();
    for column in request.columns.into_iter().flatten() {
        columns.push(column.column()?);
    }
    let name = table_name(database.clone(), request.name);
    let create = CreateTable {
        name: name.clone(),
        columns,
        partition_by: request.partition_by,
        buckets: request.buckets.map(|given| Buckets {
            count: given.count,
            columns: given.columns,
            sorted_by: given.sort_by,
        }),
        format: request.format.map(TableFormat::Using),
        options: request.options.present().collect(),
        location: request.location,
        comment: request.comment,
        properties: request.properties.present().collect(),
        ..CreateTable::default()
    };
    match request.query {
        Some(query) => app.session_in(&database).await?.command(as_view(create, query)?).await?,
        None => app.spark.command(Command::CreateTable(Box::new(create))).await?,
    }
    Ok((StatusCode::CREATED, describe(&app, &name).await?))
}

/// The changes that only tables or views have. Each is a request of its own, so that it happens whole or not at all.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = TableChange)]
enum Change {
    Name(String),
    AddColumns(Vec<NewColumn>),
    Query(String),
}

#[derive(ToSchema)]
#[serde(untagged)]
#[expect(dead_code, reason = "the handler tells them apart by hand, for better messages")]
enum TablePatch {
    Properties(PatchRequest),
    Change(Change),
}

/// Change or rename a table or view
#[utoipa::path(patch, path = ONE, operation_id = "change_table", request_body = TablePatch, responses(
    (status = 200, description = "Its definition", body = Table),
))]
pub(super) async fn patch(app: App, Path(path): Path<TablePath>, Body(request): Body<Value>) -> Reply<Table> {
    let (name, mut after) = (path.name(), None);
    let is_change = ["name", "addColumns", "query"].iter().any(|member| request.get(member).is_some());
    if is_change && request.as_object().is_some_and(|members| members.len() > 1) {
        bail!(INVALID_REQUEST, "`name`, `addColumns` and `query` must each be alone in their request.");
    }
    let (object, alteration) = match is_change.then(|| from_json(request.clone())).transpose()? {
        None => (Object::Either, Alteration::Patch(from_json::<PatchRequest>(request)?.into())),
        Some(Change::Name(new)) => {
            (Object::Either, Alteration::Rename(after.insert(table_name(name[1].clone(), new)).clone()))
        }
        Some(Change::Query(query)) => (Object::View, Alteration::Query(view_body(query)?)),
        Some(Change::AddColumns(columns)) => {
            (Object::Table, Alteration::AddColumns(columns.into_iter().map(NewColumn::column).collect::<Result<_>>()?))
        }
    };
    let session = if object == Object::View { app.session_in(&name[1]).await? } else { app.spark.clone() };
    session.command(Command::Alter(name.clone(), object, alteration)).await?;
    describe(&app, &after.unwrap_or(name)).await
}

/// Drop a table or view; a managed table's files go with it
#[utoipa::path(delete, path = ONE, operation_id = "drop_table", responses(
    (status = 204, description = "It is gone"),
))]
pub(super) async fn delete(app: App, Path(path): Path<TablePath>) -> Result<StatusCode> {
    app.spark.command(Command::DropTable { name: path.name(), if_exists: false }).await?;
    Ok(StatusCode::NO_CONTENT)
}

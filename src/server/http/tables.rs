//! `/v1/databases/{database}/tables`.

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, PatchRequest, Path, Query, TablePath, Texts, at_most_one, from_json, table_name};
use super::paging::Page;
use super::{App, Reply, redacted};
use crate::catalog::Buckets;
use crate::error::{Result, bail};
use crate::plan::{Alteration, Command, CreateTable, CreateView, IfExists, Lifetime, Object, TableFormat, ViewBody};
use crate::sql::{parse_column, parse_query, parse_schema};
use crate::types::{StructField, names_of};

pub(super) async fn describe(app: &App, name: &[String]) -> Reply {
    let table = app.spark.executor()?.stored(name).await?;
    let is_table = !table.is_view();
    let column = |column: &StructField| {
        let StructField { name, nullable, comment, default, .. } = column;
        let mut described =
            json!({"name": name, "type": column.declared_type(), "nullable": nullable, "comment": comment});
        default.iter().for_each(|default| described["default"] = json!(default));
        described
    };
    let buckets =
        table.buckets().map(|all| json!({"count": all.count, "columns": all.columns, "sortBy": all.sorted_by}));
    let created_at = chrono::DateTime::from_timestamp(table.stored.table.create_time, 0);
    Ok(Json(json!({
        "name": table.name().table,
        "database": table.name().database,
        "type": table.kind(),
        "format": is_table.then(|| table.format()),
        "location": is_table.then_some(&table.location),
        "query": table.view_query().map(|query| query.text),
        "comment": table.comment(),
        "owner": table.stored.table.owner,
        "createdAt": created_at.map(|time| time.to_rfc3339()),
        "columns": table.columns.iter().map(column).collect::<Vec<_>>(),
        "partitionBy": names_of(table.partition_columns()).collect::<Vec<_>>(),
        "buckets": buckets,
        "options": redacted(table.options()),
        "properties": redacted(table.properties()),
    })))
}

pub(super) async fn list(app: App, Path(database): Path<String>, Query(page): Query<Page>) -> Reply {
    let executor = app.spark.executor()?;
    let (database, tables) = executor.table_names(Some(&[database])).await?;
    let views = executor.warehouse.catalog.list_views(&database).await?;
    page.reply(
        tables,
        String::as_str,
        |name| json!({"name": name, "database": database, "isView": views.binary_search(name).is_ok()}),
    )
}

pub(super) async fn get(app: App, Path(path): Path<TablePath>) -> Reply {
    describe(&app, &path.name()).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct CreateRequest {
    name: String,
    columns: Option<Vec<ColumnRequest>>,
    schema: Option<String>,
    #[serde(default)]
    partition_by: Vec<String>,
    buckets: Option<BucketsRequest>,
    /// Makes it a view.
    query: Option<String>,
    format: Option<String>,
    #[serde(alias = "path")]
    location: Option<String>,
    comment: Option<String>,
    #[serde(default)]
    options: Texts,
    #[serde(default)]
    properties: Texts,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ColumnRequest {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
    comment: Option<String>,
    nullable: Option<bool>,
    default: Option<String>,
}

impl ColumnRequest {
    fn column(self) -> Result<StructField> {
        let Self { name, type_name, comment, nullable, default } = self;
        Ok(StructField { comment, nullable: nullable.unwrap_or(true), default, ..parse_column(&name, &type_name)? })
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
struct BucketsRequest {
    count: u32,
    columns: Vec<String>,
    #[serde(default)]
    sort_by: Vec<String>,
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

pub(super) async fn create(
    app: App,
    Path(database): Path<String>,
    Body(request): Body<CreateRequest>,
) -> Result<(StatusCode, Json<Value>)> {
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
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Change {
    Name(String),
    AddColumns(Vec<ColumnRequest>),
    Query(String),
}

pub(super) async fn patch(app: App, Path(path): Path<TablePath>, Body(request): Body<Value>) -> Reply {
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
        Some(Change::AddColumns(columns)) => (
            Object::Table,
            Alteration::AddColumns(columns.into_iter().map(ColumnRequest::column).collect::<Result<_>>()?),
        ),
    };
    let session = if object == Object::View { app.session_in(&name[1]).await? } else { app.spark.clone() };
    session.command(Command::Alter(name.clone(), object, alteration)).await?;
    describe(&app, &after.unwrap_or(name)).await
}

pub(super) async fn delete(app: App, Path(path): Path<TablePath>) -> Result<StatusCode> {
    app.spark.command(Command::DropTable { name: path.name(), if_exists: false }).await?;
    Ok(StatusCode::NO_CONTENT)
}

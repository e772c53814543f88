//! `/v1/databases/{database}/tables`.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, PatchRequest, Path, TablePath, Texts, at_most_one, table_name};
use super::{App, Reply, Server, items, redacted};
use crate::error::Result;
use crate::plan::{Command, CreateTable, TableFormat};
use crate::sql::{parse_column, parse_schema};
use crate::types::{StructField, names_of};

pub(super) async fn describe(server: &Server, name: &[String]) -> Reply {
    let table = server.root.executor()?.table(name).await?;
    let column = |column: &StructField| {
        let StructField { name, nullable, comment, .. } = column;
        json!({"name": name, "type": column.declared_type(), "nullable": nullable, "comment": comment})
    };
    Ok(Json(json!({
        "name": table.name().table,
        "database": table.name().database,
        "type": table.kind(),
        "format": table.format(),
        "location": table.location,
        "comment": table.comment(),
        "owner": table.stored.table.owner,
        "createdAt": chrono::DateTime::from_timestamp(table.stored.table.create_time, 0).map(|time| time.to_rfc3339()),
        "columns": table.columns.iter().map(column).collect::<Vec<_>>(),
        "partitionBy": names_of(table.partition_columns()).collect::<Vec<_>>(),
        "options": redacted(table.options()),
        "properties": redacted(table.properties()),
    })))
}

pub(super) async fn list(State(server): App, Path(database): Path<String>) -> Reply {
    let (database, tables) = server.root.executor()?.table_names(Some(&[database])).await?;
    items(tables.into_iter().map(|name| json!({"name": name, "database": database})))
}

pub(super) async fn get(State(server): App, Path(path): Path<TablePath>) -> Reply {
    describe(&server, &path.name()).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct CreateRequest {
    name: String,
    columns: Option<Vec<ColumnRequest>>,
    schema: Option<String>,
    #[serde(default)]
    partition_by: Vec<String>,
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
}

pub(super) async fn create(
    State(server): App,
    Path(database): Path<String>,
    Body(request): Body<CreateRequest>,
) -> Result<(StatusCode, Json<Value>)> {
    at_most_one([("columns", request.columns.is_some()), ("schema", request.schema.is_some())])?;
    let mut columns = request.schema.as_deref().map(parse_schema).transpose()?.unwrap_or_default();
    for ColumnRequest { name, type_name, comment, nullable } in request.columns.into_iter().flatten() {
        columns.push(StructField { comment, nullable: nullable.unwrap_or(true), ..parse_column(&name, &type_name)? });
    }
    let name = table_name(database, request.name);
    let create = CreateTable {
        name: name.clone(),
        columns,
        partition_by: request.partition_by,
        format: request.format.map(TableFormat::Using),
        options: request.options.present().collect(),
        location: request.location,
        comment: request.comment,
        properties: request.properties.present().collect(),
        ..CreateTable::default()
    };
    server.root.command(Command::CreateTable(create)).await?;
    Ok((StatusCode::CREATED, describe(&server, &name).await?))
}

pub(super) async fn patch(State(server): App, Path(path): Path<TablePath>, Body(request): Body<PatchRequest>) -> Reply {
    let name = path.name();
    server.root.command(Command::AlterTable(name.clone(), request.into())).await?;
    describe(&server, &name).await
}

pub(super) async fn delete(State(server): App, Path(path): Path<TablePath>) -> Result<StatusCode> {
    server.root.command(Command::DropTable { name: path.name(), if_exists: false }).await?;
    Ok(StatusCode::NO_CONTENT)
}

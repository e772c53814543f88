//! `…/tables/{table}/partitions`.

use std::collections::BTreeMap;

use axum::Json;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, Path, Query, TablePath, Texts, at_most_one, table_name};
use super::paging::{Page, PageRequest};
use super::{App, Reply};
use crate::catalog::{Partition, TableDefinition};
use crate::error::{Result, bail, err};
use crate::plan::{Alteration, Command, Expr, Object, PartitionSpec};
use crate::storage::partition;
use crate::types::{names_of, position_of};

fn describe(table: &TableDefinition, partition: &Partition) -> Value {
    let values: Value = names_of(table.partition_columns())
        .zip(partition.values.iter().map(|value| partition::text_of(value)))
        .collect();
    json!({"name": partition.name, "values": values, "location": partition.location})
}

fn spec<V: Into<crate::types::Value>>(values: impl IntoIterator<Item = (String, V)>) -> PartitionSpec {
    values.into_iter().map(|(column, value)| (column, Some(Expr::literal(value)))).collect()
}

fn spec_of_name(name: &str) -> Result<PartitionSpec> {
    partition::parse_name(name)
        .map(spec)
        .ok_or_else(|| err!(INVALID_REQUEST, "'{name}' is no partition's name, such as day=2024-05-01/city=Oslo."))
}

pub(super) async fn list(
    app: App,
    Path(path): Path<TablePath>,
    Query(mut values): Query<BTreeMap<String, String>>,
) -> Reply {
    let executor = app.spark.executor()?;
    let table = executor.table(&path.name()).await?;
    let mut take = |key: &str| position_of(table.partition_columns(), key).is_none().then(|| values.remove(key))?;
    let page = Page::of(PageRequest { page_size: take("pageSize").or(take("limit")), page_token: take("pageToken") })?;
    let wanted = executor.wanted_values(&table, &spec(values))?;
    let partitions = match wanted.iter().all(Option::is_none) {
        true => {
            executor.warehouse.catalog.page_partitions(table.id(), &page.after, page.size.saturating_add(1)).await?
        }
        false => executor.warehouse.partitions_with(&table, &wanted).await?,
    };
    page.reply(partitions, |partition| &partition.name, |partition| describe(&table, partition))
}

type PartitionPath = Path<(String, String, String)>;

pub(super) async fn get(app: App, Path((database, table, name)): PartitionPath) -> Reply {
    let executor = app.spark.executor()?;
    let table = executor.table(&table_name(database, table)).await?;
    Ok(Json(describe(&table, &executor.one_partition(&table, &spec_of_name(&name)?).await?)))
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum PatchRequest {
    Name(String),
    Location(String),
}

pub(super) async fn patch(
    app: App,
    Path((database, table, name)): PartitionPath,
    Body(request): Body<PatchRequest>,
) -> Reply {
    let (qualified, from) = (table_name(database.clone(), table.clone()), spec_of_name(&name)?);
    let (command, name) = match request {
        PatchRequest::Name(new) => (Command::RenamePartition { table: qualified, from, to: spec_of_name(&new)? }, new),
        PatchRequest::Location(path) => {
            (Command::Alter(qualified, Object::Table, Alteration::PartitionLocation(from, path)), name)
        }
    };
    app.spark.command(command).await?;
    get(app, Path((database, table, name))).await
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AddRequest {
    name: Option<String>,
    values: Option<Texts>,
    location: Option<String>,
}

pub(super) async fn add(
    app: App,
    Path(path): Path<TablePath>,
    Body(request): Body<AddRequest>,
) -> Result<(StatusCode, Json<Value>)> {
    at_most_one([("name", request.name.is_some()), ("values", request.values.is_some())])?;
    let spec =
        request.name.map_or_else(|| Ok(spec(request.values.unwrap_or_default().0)), |name| spec_of_name(&name))?;
    let (table, added) = app.spark.executor()?.add_partitions(&path.name(), &[(spec, request.location)], false).await?;
    Ok((StatusCode::CREATED, Json(added.first().map(|partition| describe(&table, partition)).into())))
}

pub(super) async fn delete(app: App, Path((database, table, name)): PartitionPath) -> Result<StatusCode> {
    app.spark.executor()?.drop_partitions(&table_name(database, table), &[spec_of_name(&name)?], false).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn delete_matching(
    app: App,
    Path(path): Path<TablePath>,
    Query(values): Query<BTreeMap<String, String>>,
) -> Result<StatusCode> {
    if values.is_empty() {
        bail!(INVALID_REQUEST, "Say which partitions to drop, as in ?day=2024-05-01.");
    }
    app.spark.executor()?.drop_partitions(&path.name(), &[spec(values)], false).await?;
    Ok(StatusCode::NO_CONTENT)
}

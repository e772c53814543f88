//! `…/tables/{table}/partitions`.

use std::collections::BTreeMap;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, Path, Query, TablePath, Texts, at_most_one, table_name};
use super::{App, Reply, items};
use crate::catalog::{Partition, TableDefinition};
use crate::error::{Result, bail, err};
use crate::plan::{Expr, PartitionSpec};
use crate::storage::partition;
use crate::types::names_of;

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
    let values: Option<Vec<(String, String)>> = name.split('/').map(partition::parse_folder).collect();
    values
        .map(spec)
        .ok_or_else(|| err!(INVALID_REQUEST, "'{name}' is no partition's name, such as day=2024-05-01/city=Oslo."))
}

pub(super) async fn list(
    State(server): App,
    Path(path): Path<TablePath>,
    Query(values): Query<BTreeMap<String, String>>,
) -> Reply {
    let (table, partitions) = server.root.executor()?.partitions(&path.name(), &spec(values)).await?;
    items(partitions.iter().map(|partition| describe(&table, partition)))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct AddRequest {
    name: Option<String>,
    values: Option<Texts>,
}

pub(super) async fn add(
    State(server): App,
    Path(path): Path<TablePath>,
    Body(request): Body<AddRequest>,
) -> Result<(StatusCode, Json<Value>)> {
    at_most_one([("name", request.name.is_some()), ("values", request.values.is_some())])?;
    let spec =
        request.name.map_or_else(|| Ok(spec(request.values.unwrap_or_default().0)), |name| spec_of_name(&name))?;
    let (table, partition) = server.root.executor()?.add_partition(&path.name(), &spec).await?;
    Ok((StatusCode::CREATED, Json(describe(&table, &partition))))
}

pub(super) async fn delete(
    State(server): App,
    Path((database, table, name)): Path<(String, String, String)>,
) -> Result<StatusCode> {
    server.root.executor()?.drop_partitions(&table_name(database, table), &spec_of_name(&name)?).await?;
    Ok(StatusCode::NO_CONTENT)
}

pub(super) async fn delete_matching(
    State(server): App,
    Path(path): Path<TablePath>,
    Query(values): Query<BTreeMap<String, String>>,
) -> Result<StatusCode> {
    if values.is_empty() {
        bail!(INVALID_REQUEST, "Say which partitions to drop, as in ?day=2024-05-01.");
    }
    server.root.executor()?.drop_partitions(&path.name(), &spec(values)).await?;
    Ok(StatusCode::NO_CONTENT)
}

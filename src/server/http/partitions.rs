//! `…/tables/{table}/partitions`.

use std::collections::BTreeMap;

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::extract::{Body, Path, Query, TablePath, Texts, at_most_one, table_name};
use super::paging::{List, Page, PageRequest};
use super::{App, Created, Reply};
use crate::catalog::{Partition, TableDefinition};
use crate::error::{Result, bail, err};
use crate::plan::{Alteration, Command, Expr, Object, PartitionSpec};
use crate::storage::partition;
use crate::types::{names_of, position_of};

#[derive(Serialize, ToSchema)]
#[schema(as = Partition)]
pub(super) struct Described {
    #[schema(example = "day=2024-05-01/city=Oslo")]
    name: String,
    /// By their columns.
    #[schema(value_type = BTreeMap<String, Option<String>>)]
    values: Value,
    location: String,
}

fn describe(table: &TableDefinition, partition: &Partition) -> Described {
    let values: Value = names_of(table.partition_columns())
        .zip(partition.values.iter().map(|value| partition::text_of(value)))
        .collect();
    Described { name: partition.name.clone(), values, location: partition.location.clone() }
}

const ALL: &str = "/v1/databases/{database}/tables/{table}/partitions";
const ONE: &str = "/v1/databases/{database}/tables/{table}/partitions/{*name}";

#[derive(IntoParams)]
#[into_params(parameter_in = Query)]
#[expect(dead_code, reason = "it describes parameters whose names are the table's")]
struct Values {
    /// A parameter for each of some partition columns, as in `?day=2024-05-01`.
    #[param(style = Form, explode)]
    values: Option<BTreeMap<String, String>>,
}

fn spec<V: Into<crate::types::Value>>(values: impl IntoIterator<Item = (String, V)>) -> PartitionSpec {
    values.into_iter().map(|(column, value)| (column, Some(Expr::literal(value)))).collect()
}

fn spec_of_name(name: &str) -> Result<PartitionSpec> {
    partition::parse_name(name)
        .map(spec)
        .ok_or_else(|| err!(INVALID_REQUEST, "'{name}' is no partition's name, such as day=2024-05-01/city=Oslo."))
}

/// List the partitions that have these values
#[utoipa::path(get, path = ALL, operation_id = "list_partitions", params(Values, PageRequest), responses(
    (status = 200, description = "The partitions", body = List<Described>),
))]
pub(super) async fn list(
    app: App,
    Path(path): Path<TablePath>,
    Query(mut values): Query<BTreeMap<String, String>>,
) -> Reply<List<Described>> {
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

/// Get a partition
#[utoipa::path(get, path = ONE, operation_id = "get_partition", responses(
    (status = 200, description = "The partition", body = Described),
))]
pub(super) async fn get(app: App, Path((database, table, name)): PartitionPath) -> Reply<Described> {
    let executor = app.spark.executor()?;
    let table = executor.table(&table_name(database, table)).await?;
    Ok(Json(describe(&table, &executor.one_partition(&table, &spec_of_name(&name)?).await?)))
}

#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) enum PartitionChange {
    Name(String),
    Location(String),
}

/// Rename a partition, or give it another location
#[utoipa::path(patch, path = ONE, operation_id = "change_partition", request_body = PartitionChange, responses(
    (status = 200, description = "The partition", body = Described),
))]
pub(super) async fn patch(
    app: App,
    Path((database, table, name)): PartitionPath,
    Body(request): Body<PartitionChange>,
) -> Reply<Described> {
    let (qualified, from) = (table_name(database.clone(), table.clone()), spec_of_name(&name)?);
    let (command, name) = match request {
        PartitionChange::Name(new) => {
            (Command::RenamePartition { table: qualified, from, to: spec_of_name(&new)? }, new)
        }
        PartitionChange::Location(path) => {
            (Command::Alter(qualified, Object::Table, Alteration::PartitionLocation(from, path)), name)
        }
    };
    app.spark.command(command).await?;
    get(app, Path((database, table, name))).await
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewPartition {
    /// Either this or `values`.
    #[schema(example = "day=2024-05-01")]
    name: Option<String>,
    values: Option<Texts>,
    location: Option<String>,
}

/// Add a partition
#[utoipa::path(post, path = ALL, operation_id = "add_partition", request_body = NewPartition, responses(
    (status = 201, description = "The partition", body = Described),
))]
pub(super) async fn add(
    app: App,
    Path(path): Path<TablePath>,
    Body(request): Body<NewPartition>,
) -> Created<Described> {
    at_most_one([("name", request.name.is_some()), ("values", request.values.is_some())])?;
    let spec =
        request.name.map_or_else(|| Ok(spec(request.values.unwrap_or_default().0)), |name| spec_of_name(&name))?;
    let (table, added) = app.spark.executor()?.add_partitions(&path.name(), &[(spec, request.location)], false).await?;
    let added = added.first().ok_or_else(|| err!(INTERNAL_ERROR, "No partition was added."))?;
    Ok((StatusCode::CREATED, Json(describe(&table, added))))
}

/// Drop a partition; a managed table's files go with it
#[utoipa::path(delete, path = ONE, operation_id = "drop_partition", responses(
    (status = 204, description = "It is gone"),
))]
pub(super) async fn delete(app: App, Path((database, table, name)): PartitionPath) -> Result<StatusCode> {
    app.spark.executor()?.drop_partitions(&table_name(database, table), &[spec_of_name(&name)?], false).await?;
    Ok(StatusCode::NO_CONTENT)
}

/// Drop the partitions that have these values
#[utoipa::path(delete, path = ALL, operation_id = "drop_partitions", params(Values), responses(
    (status = 204, description = "They are gone"),
))]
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

//! A table's definition, as replies have it.

use axum::Json;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{App, Properties, Reply, redacted};
use crate::types::{StructField, names_of};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub(super) struct Table {
    name: String,
    database: String,
    /// `MANAGED`, `EXTERNAL` or `VIEW`.
    #[serde(rename = "type")]
    kind: String,
    format: Option<String>,
    location: Option<String>,
    /// A view's text.
    query: Option<String>,
    comment: Option<String>,
    owner: Option<String>,
    #[schema(format = DateTime)]
    created_at: Option<String>,
    /// The partition columns come last.
    columns: Vec<Column>,
    partition_by: Vec<String>,
    buckets: Option<Bucketing>,
    options: Properties,
    properties: Properties,
}

#[derive(Serialize, ToSchema)]
struct Column {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
    nullable: bool,
    comment: Option<String>,
    /// A SQL expression.
    #[serde(skip_serializing_if = "Option::is_none")]
    default: Option<String>,
}

#[derive(Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, rename_all = "camelCase")]
pub(super) struct Bucketing {
    pub count: u32,
    pub columns: Vec<String>,
    #[serde(default)]
    pub sort_by: Vec<String>,
}

pub(super) async fn describe(app: &App, name: &[String]) -> Reply<Table> {
    let table = app.spark.executor()?.stored(name).await?;
    let is_table = !table.is_view();
    let column = |column: &StructField| {
        let StructField { name, nullable, comment, default, .. } = column.clone();
        Column { name, type_name: column.declared_type(), nullable, comment, default }
    };
    Ok(Json(Table {
        name: table.name().table.clone(),
        database: table.name().database.clone(),
        kind: table.kind().to_owned(),
        format: is_table.then(|| table.format().to_owned()),
        location: is_table.then(|| table.location.clone()),
        query: table.view_query().map(|query| query.text),
        comment: table.comment().map(str::to_owned),
        owner: table.stored.table.owner.clone(),
        created_at: chrono::DateTime::from_timestamp(table.stored.table.create_time, 0).map(|time| time.to_rfc3339()),
        columns: table.columns.iter().map(column).collect(),
        partition_by: names_of(table.partition_columns()).map(str::to_owned).collect(),
        buckets: table.buckets().map(|all| Bucketing {
            count: all.count,
            columns: all.columns,
            sort_by: all.sorted_by,
        }),
        options: redacted(table.options()),
        properties: redacted(table.properties()),
    }))
}

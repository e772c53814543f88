//! The file formats that tables and paths are read in.

mod adapter;
pub(super) mod csv;
pub(super) mod infer;
pub(super) mod json;
pub(crate) mod parquet;
pub(super) mod text;
pub(super) mod text_source;

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileScanConfigBuilder, FileSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;

use super::listing::DataFile;
use super::{Location, Options, Warehouse};
use crate::error::{Result, bail, unsupported};
use crate::types::{StructField, Zone};
use text::TextFormat;

#[derive(Debug, Clone)]
pub(crate) enum Format {
    Parquet,
    Text(TextFormat),
}

/// Spark's other formats, and those that people add to it.
const OTHER_FORMATS: [&str; 10] =
    ["orc", "avro", "text", "xml", "jdbc", "hive", "delta", "iceberg", "hudi", "binaryfile"];

impl Format {
    pub(crate) fn named(name: &str, options: Options, zone: Zone) -> Result<Self> {
        match name.to_lowercase().as_str() {
            "parquet" => parquet::check_options(&options).map(|()| Self::Parquet),
            "csv" => Ok(Self::Text(TextFormat::Csv(csv::Csv::new(options, zone)?))),
            "json" => Ok(Self::Text(TextFormat::Json(json::Json::new(options, zone)?))),
            other if OTHER_FORMATS.contains(&other) => Err(unsupported(format_args!("the format {other}"))),
            _ => bail!(DATA_SOURCE_NOT_FOUND, "There is no format `{name}`. skep reads parquet, csv and json."),
        }
    }

    /// Whether `` name.`path` `` means files rather than a table.
    pub(crate) fn is_name(name: &str) -> bool {
        ["parquet", "csv", "json"].iter().chain(&OTHER_FORMATS).any(|format| format.eq_ignore_ascii_case(name))
    }

    pub(super) async fn infer_schema(
        &self,
        warehouse: &Warehouse,
        path: &Location,
        files: &[DataFile],
    ) -> Result<Vec<StructField>> {
        let columns = match (self, files.first()) {
            (_, None) => Vec::new(),
            (Self::Parquet, Some(first)) => parquet::columns_of(warehouse, &first.meta).await?,
            (Self::Text(format), _) => text_source::infer_schema(format, warehouse.scan_store(), files).await?,
        };
        if columns.is_empty() {
            bail!(UNABLE_TO_INFER_SCHEMA, "There is no data at {path} to take the columns from. Give a schema.");
        }
        Ok(columns)
    }

    /// Checks that the files can give the columns to be `read`, and estimates their size for the planner.
    pub(super) async fn inspect(
        &self,
        warehouse: &Warehouse,
        files: &[PartitionedFile],
        read: &[&StructField],
        schema: &Schema,
    ) -> Result<Statistics> {
        match self {
            Self::Parquet => parquet::inspect(warehouse, files, read, schema).await,
            Self::Text(_) => Ok(Statistics::new_unknown(schema)),
        }
    }

    pub(super) fn source(&self, schema: TableSchema, columns: &[StructField]) -> Arc<dyn FileSource> {
        match self {
            Self::Parquet => parquet::source(schema),
            Self::Text(format) => Arc::new(text_source::TextSource::new(format.clone(), schema, columns)),
        }
    }

    pub(super) async fn plan(
        &self,
        state: &dyn Session,
        config: FileScanConfigBuilder,
    ) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
        match self {
            Self::Parquet => parquet::plan(state, config).await,
            Self::Text(_) => Ok(DataSourceExec::from_data_source(config.build())),
        }
    }
}

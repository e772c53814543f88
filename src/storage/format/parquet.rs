//! Parquet as Spark reads and writes it.

use std::sync::Arc;

use arrow::datatypes::{Schema, TimeUnit};
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::config::TableParquetOptions;
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::Int96Coercer;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::datasource::physical_plan::{FileScanConfigBuilder, FileSource};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectMeta;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::Compression;
use parquet::file::metadata::{FileMetaData, KeyValue, ParquetMetaData};
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::adapter::{ByName, can_read};
use crate::conf::SPARK_VERSION;
use crate::error::{Error, Result, bail, err, unsupported};
use crate::storage::files::concurrently;
use crate::storage::{Location, Options, Warehouse};
use crate::types::arrow::{UTC, fields_from_arrow, find_field};
use crate::types::{DataType, StructField, json};

const SPARK_SCHEMA_KEY: &str = "org.apache.spark.sql.parquet.row.metadata";
const SPARK_VERSION_KEY: &str = "org.apache.spark.version";

/// Spark ignores options that Parquet does not know. These it knows, and they would change the rows.
pub(super) fn check_options(options: &Options) -> Result<()> {
    let changing = [
        "mergeSchema",
        "recursiveFileLookup",
        "pathGlobFilter",
        "basePath",
        "modifiedBefore",
        "modifiedAfter",
        "datetimeRebaseMode",
        "int96RebaseMode",
        "ignoreCorruptFiles",
        "ignoreMissingFiles",
        "timeZone",
    ];
    if let Some(key) =
        changing.iter().find(|key| options.get(key).is_some_and(|value| !value.eq_ignore_ascii_case("false")))
    {
        return Err(unsupported(format_args!("the Parquet option `{key}`")));
    }
    options.get("compression").map_or(Ok(()), |codec| Codec::named(codec).map(drop))
}

#[derive(Clone, Copy)]
pub(crate) struct Codec {
    compression: Compression,
    pub extension: &'static str,
}

impl Codec {
    pub(crate) fn named(name: &str) -> Result<Self> {
        let (compression, extension) = match name.to_lowercase().as_str() {
            "none" | "uncompressed" => (Compression::UNCOMPRESSED, ""),
            "snappy" => (Compression::SNAPPY, ".snappy"),
            "gzip" => (Compression::GZIP(Default::default()), ".gz"),
            "zstd" => (Compression::ZSTD(Default::default()), ".zstd"),
            "lz4" => (Compression::LZ4, ".lz4hadoop"),
            "lz4_raw" => (Compression::LZ4_RAW, ".lz4raw"),
            "brotli" => (Compression::BROTLI(Default::default()), ".br"),
            _ => bail!(
                CODEC_NOT_AVAILABLE,
                "There is no codec `{name}`. Use none, snappy, gzip, zstd, lz4, lz4_raw or brotli."
            ),
        };
        Ok(Self { compression, extension })
    }
}

pub(crate) fn writer_options(columns: &[StructField], codec: Codec) -> ArrowWriterOptions {
    let footer = [(SPARK_SCHEMA_KEY, json::write_schema(columns)), (SPARK_VERSION_KEY, SPARK_VERSION.to_owned())];
    let footer = footer.into_iter().map(|(key, value)| KeyValue::new(key.to_owned(), value)).collect();
    let mut properties =
        WriterProperties::builder().set_compression(codec.compression).set_key_value_metadata(Some(footer));
    // Parquet's maximum leaves out NaN, which is Spark's largest value: pruning by it would lose rows.
    for column in columns.iter().filter(|column| column.data_type.is_floating()) {
        properties = properties.set_column_statistics_enabled(column.name.as_str().into(), EnabledStatistics::None);
    }
    ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true)
}

fn footer_value<'a>(footer: &'a FileMetaData, key: &str) -> Option<&'a str> {
    let entry = footer.key_value_metadata()?.iter().find(|entry| entry.key == key)?;
    Some(entry.value.as_deref().unwrap_or_default())
}

/// INT96 timestamps are read as microseconds in UTC: nanoseconds would overflow long before the year 9999.
pub(in crate::storage) fn arrow_schema(footer: &FileMetaData) -> Result<Schema> {
    let schema = parquet_to_arrow_schema(footer.schema_descr(), footer.key_value_metadata())
        .map_err(|error| err!(FAILED_READ_FILE, "{error}"))?;
    let coerced = Int96Coercer::new(footer.schema_descr(), &schema, &TimeUnit::Microsecond)
        .with_timezone(Some(UTC.into()))
        .coerce();
    Ok(coerced.unwrap_or(schema))
}

/// Spark's own record of the columns, if it left one, also knows intervals and comments.
pub(in crate::storage) fn columns_in(footer: &FileMetaData) -> Result<Vec<StructField>> {
    match footer_value(footer, SPARK_SCHEMA_KEY).and_then(json::read_schema) {
        Some(columns) => Ok(columns.iter().map(StructField::to_nullable).collect()),
        None => fields_from_arrow(arrow_schema(footer)?.fields()),
    }
}

pub(in crate::storage) fn check_readable(footer: &FileMetaData, read: &[&StructField]) -> Result<()> {
    let schema = arrow_schema(footer)?;
    let julian = ["org.apache.spark.legacyDateTime", "org.apache.spark.legacyINT96"]
        .iter()
        .any(|key| footer_value(footer, key).is_some());
    for column in read {
        let Some(at) = find_field(schema.fields(), &column.name, 0) else { continue };
        let stored = DataType::from_arrow(schema.field(at).data_type())?;
        if !can_read(&stored, &column.data_type) {
            bail!(
                FAILED_READ_FILE.PARQUET_COLUMN_DATA_TYPE_MISMATCH,
                "its column `{}` is {stored}, not {}",
                column.name,
                column.data_type
            );
        }
        if julian && holds_datetime(&stored) {
            bail!(
                FAILED_READ_FILE,
                "its column `{}` is in Spark's legacy calendar, which skep does not support",
                column.name
            );
        }
    }
    Ok(())
}

fn holds_datetime(data_type: &DataType) -> bool {
    match data_type {
        DataType::Array(element, _) => holds_datetime(element),
        DataType::Map(key, value, _) => holds_datetime(key) || holds_datetime(value),
        DataType::Struct(fields) => fields.iter().any(|field| holds_datetime(&field.data_type)),
        other => other.is_datetime(),
    }
}

pub(super) fn in_file(file: &ObjectMeta) -> impl Fn(Error) -> Error {
    move |error| error.reworded(format!("Cannot read {}: {}", Location::from(file.location.clone()), error.message()))
}

async fn footer_of(warehouse: &Warehouse, file: &ObjectMeta) -> Result<Arc<ParquetMetaData>> {
    let reader = DFParquetMetadata::new(warehouse.retired.as_ref(), file)
        .with_file_metadata_cache(Some(warehouse.footers.clone()));
    let unreadable = |error| err!(FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER, "it is not a whole Parquet file ({error})");
    reader.fetch_metadata().await.map_err(unreadable).map_err(in_file(file))
}

pub(super) async fn columns_of(warehouse: &Warehouse, file: &ObjectMeta) -> Result<Vec<StructField>> {
    columns_in(footer_of(warehouse, file).await?.file_metadata()).map_err(in_file(file))
}

pub(super) async fn inspect(
    warehouse: &Warehouse,
    files: &[PartitionedFile],
    read: &[&StructField],
    schema: &Schema,
) -> Result<Statistics> {
    let sizes = concurrently(files.iter().map(|file| async move {
        let footer = footer_of(warehouse, &file.object_meta).await?;
        check_readable(footer.file_metadata(), read).map_err(in_file(&file.object_meta))?;
        Ok(footer.row_groups().iter().fold(0usize, |rows, group| rows.saturating_add(group.num_rows() as usize)))
    }));
    let rows = sizes.await?.into_iter().fold(0, usize::saturating_add);
    Ok(Statistics { num_rows: Precision::Exact(rows), ..Statistics::new_unknown(schema) })
}

fn format() -> ParquetFormat {
    let mut options = TableParquetOptions::default();
    options.global.coerce_int96 = Some("us".into());
    options.global.coerce_int96_tz = Some(UTC.into());
    ParquetFormat::new().with_options(options)
}

pub(super) fn source(schema: TableSchema) -> Arc<dyn FileSource> {
    format().file_source(schema)
}

pub(super) async fn plan(
    state: &dyn Session,
    config: FileScanConfigBuilder,
) -> datafusion::error::Result<Arc<dyn ExecutionPlan>> {
    format().create_physical_plan(state, config.with_expr_adapter(Some(Arc::new(ByName))).build()).await
}

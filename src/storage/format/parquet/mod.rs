//! Parquet as Spark reads and writes it.
//!
//! Flat columns are scanned by [`columnar`](crate::storage::columnar), and nested ones by DataFusion. The files whose dates or
//! timestamps those would misread are decoded here.

mod adapter;
mod encoder;
mod flat;
mod int96;
mod pages;
mod write;

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::catalog::Session;
use datafusion::config::TableParquetOptions;
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::datasource::physical_plan::{FileScanConfigBuilder, FileSource};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectMeta;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::{FileMetaData, PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader};
use parquet::file::reader::ChunkReader;

pub(crate) use write::{Codec, writer_options};

use super::reading::Matched;
use super::source::in_file;
use super::text::unreadable;
use super::{BATCH_ROWS, Emit, Reading, SparkMarks};
use crate::conf::{self, Conf};
use crate::error::{Error, Result, err};
use crate::storage::columnar::Footer;
use crate::storage::files::concurrently;
use crate::storage::{Options, Warehouse};
use crate::types::arrow::{UTC, fields_from_arrow, find_field};
use crate::types::calendar::Rebase;
use crate::types::{DataType, StructField, json};
use int96::arrow_schema;

const SPARK_SCHEMA_KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

#[derive(Debug, Clone)]
pub(in crate::storage) struct Parquet {
    pub codec: Codec,
    pub merges: bool,
    /// Whether the files that do not say are in the old calendar: their dates, and their INT96 timestamps.
    old_dates: bool,
    old_int96: bool,
}

fn not_whole(error: impl std::fmt::Display) -> Error {
    err!(FAILED_READ_FILE.CANNOT_READ_FILE_FOOTER, "it is not a whole Parquet file ({error})")
}

fn footer_value<'a>(footer: &'a FileMetaData, key: &str) -> Option<&'a str> {
    let entry = footer.key_value_metadata()?.iter().find(|entry| entry.key == key)?;
    Some(entry.value.as_deref().unwrap_or_default())
}

fn footer_of(file: &impl ChunkReader) -> Result<ParquetMetaData> {
    ParquetMetaDataReader::new().parse_and_finish(file).map_err(not_whole)
}

/// Spark's own record of the columns, if it left one, also knows intervals and comments.
pub(in crate::storage) fn columns_of(file: &impl ChunkReader) -> Result<Vec<StructField>> {
    let footer = footer_of(file)?;
    let column = |column: &StructField| StructField { default: None, backfill: None, ..column.to_nullable() };
    match footer_value(footer.file_metadata(), SPARK_SCHEMA_KEY).and_then(json::read_schema) {
        Some(columns) => Ok(columns.iter().map(column).collect()),
        None => fields_from_arrow(arrow_schema(footer.file_metadata())?.fields()),
    }
}

fn matched<'a>(schema: &Schema, reading: &'a Reading) -> Result<Matched<'a>> {
    let matched = reading.matched(|at, name| find_field(schema.fields(), name, at));
    matched.check(|at, _| DataType::from_arrow(schema.field(at).data_type())).map(|()| matched)
}

/// `columns` are the places of top-level ones, in order. Only newer writers record what a dictionary's strings add up to.
fn decoded_bytes(footer: &ParquetMetaData, columns: &[usize]) -> u64 {
    let schema = footer.file_metadata().schema_descr();
    let leaves =
        (0..schema.num_columns()).filter(|leaf| columns.binary_search(&schema.get_column_root_idx(*leaf)).is_ok());
    let chunks = leaves.flat_map(|leaf| footer.row_groups().iter().filter_map(move |group| group.columns().get(leaf)));
    let sizes = chunks.map(|chunk| chunk.uncompressed_size().max(chunk.unencoded_byte_array_data_bytes().unwrap_or(0)));
    sizes.map(i64::cast_unsigned).fold(0, u64::saturating_add)
}

/// A file that needs no converting.
pub(in crate::storage) struct Native {
    pub file: PartitionedFile,
    pub footer: Arc<Footer>,
    /// Of each column to be read among the file's fields, if it has it.
    pub places: Vec<Option<usize>>,
    /// About how large those columns are in memory.
    pub bytes: u64,
}

impl Warehouse {
    async fn footer(&self, file: &ObjectMeta) -> Result<Arc<Footer>> {
        const LIKELY_BYTES: usize = 64 << 10;
        if let Some(known) = self.cache.footer(file) {
            return Ok(known);
        }
        // DataFusion would take a replaced file for the old one if their sizes and times agree.
        self.engine_footers.remove(&file.location);
        let reader = DFParquetMetadata::new(self.retired.as_ref(), file).with_metadata_size_hint(Some(LIKELY_BYTES));
        let metadata = reader.with_page_index_policy(Some(PageIndexPolicy::Skip)).fetch_metadata().await;
        in_file(file, || {
            let metadata = metadata.map_err(not_whole)?;
            let schema = arrow_schema(metadata.file_metadata())?;
            let footer = Arc::new(Footer::new(file.clone(), metadata, schema));
            self.cache.keep_footer(footer.clone());
            Ok(footer)
        })
    }
}

impl Parquet {
    pub(in crate::storage) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        options.require_default("parquet.column.index.access", "false")?;
        let codec = options.remove("compression").or(options.remove("parquet.compression"));
        Ok(Self {
            codec: Codec::named(codec.as_deref().unwrap_or(conf.text(&conf::PARQUET_CODEC)))?,
            merges: options.take_choice("mergeSchema")?.unwrap_or(conf.is(&conf::PARQUET_MERGE, "true")),
            old_dates: options.take_rebase_mode("datetimeRebaseMode", conf.text(&conf::PARQUET_REBASE))?,
            old_int96: options.take_rebase_mode("int96RebaseMode", conf.text(&conf::INT96_REBASE))?,
        })
    }

    fn rebase_of(&self, footer: &FileMetaData) -> Result<Rebase> {
        let mut marks = SparkMarks::read(|key| footer_value(footer, key))?;
        // Spark's first releases left their schema, but no version.
        let by_java = footer.created_by().is_some_and(|writer| writer.starts_with("parquet-mr"));
        if by_java && footer_value(footer, SPARK_SCHEMA_KEY).is_some() {
            marks.version = marks.version.or(Some((2, 0)));
        }
        let days = marks.old_dates().unwrap_or(self.old_dates);
        let instants = if int96::is_used(footer) { marks.old_int96().unwrap_or(self.old_int96) } else { days };
        Ok(Rebase { days, instants: instants.then_some(marks.calendar) })
    }

    pub(in crate::storage) fn read(
        &self,
        file: impl ChunkReader + 'static,
        reading: &Reading,
        emit: Emit,
    ) -> Result<()> {
        let footer = Arc::new(footer_of(&file)?);
        let (schema, rebase) = (arrow_schema(footer.file_metadata())?, self.rebase_of(footer.file_metadata())?);
        let matched = matched(&schema, reading)?;
        let mask = ProjectionMask::roots(footer.file_metadata().schema_descr(), matched.decoded.iter().copied());
        let metadata = ArrowReaderMetadata::try_new(footer, ArrowReaderOptions::new().with_schema(Arc::new(schema)));
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata.map_err(unreadable)?);
        let mut batches = builder.with_projection(mask).with_batch_size(BATCH_ROWS).build().map_err(unreadable)?;
        batches.try_for_each(|batch| emit(matched.fit(&batch.map_err(unreadable)?, |array| rebase.apply(array))?))
    }

    /// Checks that the files can give the columns to be read, and sets apart those that need converting.
    pub(in crate::storage) async fn inspect(
        &self,
        warehouse: &Warehouse,
        files: Vec<PartitionedFile>,
        reading: &Reading,
    ) -> Result<(Vec<Native>, Vec<PartitionedFile>)> {
        let reads_times = reading.projected().iter().any(|column| column.data_type.holds(&DataType::is_datetime));
        let footers = concurrently(files.iter().map(|file| warehouse.footer(&file.object_meta))).await?;
        let (mut native, mut converted) = (Vec::new(), Vec::new());
        for (file, footer) in files.into_iter().zip(footers) {
            let (about, schema) = (footer.metadata.file_metadata(), &footer.schema);
            in_file(&footer.file, || {
                let Matched { places, decoded, .. } = matched(schema, reading)?;
                if reads_times && (self.rebase_of(about)?.is_needed() || int96::misleads_engine(about, schema)?) {
                    converted.push(file);
                } else {
                    native.push(Native {
                        file,
                        places,
                        bytes: decoded_bytes(&footer.metadata, &decoded),
                        footer: footer.clone(),
                    });
                }
                Ok(())
            })?;
        }
        Ok((native, converted))
    }
}

fn format() -> ParquetFormat {
    let mut options = TableParquetOptions::default();
    options.global.coerce_int96 = Some("us".into());
    options.global.coerce_int96_tz = Some(UTC.into());
    ParquetFormat::new().with_options(options)
}

pub(in crate::storage) fn source(schema: TableSchema) -> Arc<dyn FileSource> {
    format().file_source(schema)
}

pub(in crate::storage) async fn plan(
    state: &dyn Session,
    config: FileScanConfigBuilder,
    reading: &Reading,
) -> Result<Arc<dyn ExecutionPlan>> {
    let adapter = Arc::new(adapter::ByName::new(reading)?);
    Ok(format().create_physical_plan(state, config.with_expr_adapter(Some(adapter)).build()).await?)
}

//! Matches a file's columns to a table's, and converts their values. Scans and uploads both go by these rules.

use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType as Arrow;
use datafusion::datasource::listing::PartitionedFile;
use object_store::ObjectMeta;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::FileMetaData;
use parquet::file::reader::ChunkReader;

use super::{Parquet, SPARK_SCHEMA_KEY, footer_value, metadata, types, verify_checksums};
use crate::conf::PARQUET_IGNORE_MISSING_IDS;
use crate::error::{Result, bail};
use crate::storage::Warehouse;
use crate::storage::columnar::Footer;
use crate::storage::files::concurrently;
use crate::storage::format::matching::{Matching, field_id};
use crate::storage::format::reading::Matched;
use crate::storage::format::source::in_file;
use crate::storage::format::text::unreadable;
use crate::storage::format::{BATCH_ROWS, Emit, Reading, SparkMarks};
use crate::types::calendar::Rebase;
use crate::types::{DataType, StructField};

/// Turns a file's decoded values into the table's.
#[derive(Debug, Clone, Copy)]
pub(in crate::storage) struct Conversion {
    matching: Matching,
    rebase: Rebase,
}

impl Conversion {
    pub(in crate::storage) fn apply(self, column: &ArrayRef, wanted: &DataType) -> Result<ArrayRef> {
        self.matching.fit(&self.in_our_calendar(column)?, wanted)
    }

    /// Whether the values of a flat column may be other days or instants than the stored ones.
    pub(in crate::storage) fn rebases(self, stored: &Arrow) -> bool {
        match stored {
            Arrow::Date32 => self.rebase.days,
            Arrow::Timestamp(_, Some(_)) => self.rebase.instants.is_some(),
            _ => false,
        }
    }

    fn in_our_calendar(self, column: &ArrayRef) -> Result<ArrayRef> {
        if self.rebase.is_needed() { self.rebase.apply(column) } else { Ok(column.clone()) }
    }
}

/// A file of a scan, which is known to have the columns to be read in types that fit.
pub(in crate::storage) struct Inspected {
    pub file: PartitionedFile,
    pub footer: Arc<Footer>,
    pub conversion: Conversion,
    /// Of each column to be read among the file's fields, if it has it.
    pub places: Vec<Option<usize>>,
    /// About how large those columns are in memory.
    pub bytes: u64,
}

impl Warehouse {
    async fn footer(&self, file: &ObjectMeta) -> Result<Arc<Footer>> {
        if let Some(known) = self.cache.footer(file) {
            return Ok(known);
        }
        let bytes = metadata::fetch(self.retired.as_ref(), file).await;
        in_file(file, || {
            let metadata = metadata::decode(&bytes?)?;
            let schema = types::arrow_schema(metadata.file_metadata())?;
            let footer = Arc::new(Footer::new(file.size, metadata, schema));
            self.cache.keep_footer(file, footer.clone());
            Ok(footer)
        })
    }
}

impl Parquet {
    pub(in crate::storage) fn columns_of(&self, file: &impl ChunkReader) -> Result<Vec<StructField>> {
        types::columns_of(metadata::read(file)?.file_metadata(), self.inference)
    }

    pub(in crate::storage) async fn inspect(
        &self,
        warehouse: &Warehouse,
        files: Vec<PartitionedFile>,
        reading: &Reading,
    ) -> Result<Vec<Inspected>> {
        let footers = concurrently(files.iter().map(|file| warehouse.footer(&file.object_meta))).await?;
        let inspect = |(file, footer): (PartitionedFile, Arc<Footer>)| {
            let (matched, conversion) = in_file(&file.object_meta, || self.match_columns(&footer, reading))?;
            let bytes = footer.decoded_bytes(&matched.decoded);
            Ok(Inspected { file, footer, conversion, places: matched.places, bytes })
        };
        files.into_iter().zip(footers).map(inspect).collect()
    }

    /// Reads all rows of a file, on a blocking thread.
    pub(in crate::storage) fn read(
        &self,
        file: impl ChunkReader + 'static,
        reading: &Reading,
        emit: Emit,
    ) -> Result<()> {
        let metadata = metadata::read(&file)?;
        let schema = types::arrow_schema(metadata.file_metadata())?;
        let footer = Footer::new(file.len(), metadata, schema);
        let (matched, conversion) = self.match_columns(&footer, reading)?;
        for group in 0..footer.metadata.num_row_groups() {
            for field in &matched.decoded {
                footer.ranges_of(group, *field)?.into_iter().try_for_each(|chunk| verify_checksums(&file, chunk))?;
            }
        }
        let mask = ProjectionMask::roots(footer.metadata.file_metadata().schema_descr(), matched.decoded.clone());
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, footer.for_arrow_reader()?);
        for batch in builder.with_projection(mask).with_batch_size(BATCH_ROWS).build().map_err(unreadable)? {
            emit(matched.fit(&batch.map_err(unreadable)?, |_, column, _| conversion.in_our_calendar(column))?)?;
        }
        Ok(())
    }

    fn match_columns<'a>(&self, footer: &Footer, reading: &'a Reading) -> Result<(Matched<'a>, Conversion)> {
        let about = footer.metadata.file_metadata();
        let requires_ids = self.matching.uses_ids && !self.ignores_missing_ids;
        if requires_ids && !types::has_field_ids(about.schema()) && asks_for_ids(reading) {
            let key = PARQUET_IGNORE_MISSING_IDS.key;
            bail!(FAILED_READ_FILE, "it has no field ids to read by. With {key}=true such columns are NULL");
        }
        let matched = reading.matched(footer.schema.fields(), self.matching)?;
        matched.check(|at, wanted| self.matching.stored_type(footer.schema.field(at).data_type(), wanted))?;
        let reads_times =
            reading.projection.iter().any(|at| reading.columns[*at].data_type.holds(&DataType::is_datetime));
        let rebase = if reads_times { self.rebase_of(about)? } else { Rebase { days: false, instants: None } };
        Ok((matched, Conversion { matching: self.matching, rebase }))
    }

    fn rebase_of(&self, footer: &FileMetaData) -> Result<Rebase> {
        let mut marks = SparkMarks::read(|key| footer_value(footer, key))?;
        // Spark's first releases left their schema, but no version.
        let by_java = footer.created_by().is_some_and(|writer| writer.starts_with("parquet-mr"));
        if by_java && footer_value(footer, SPARK_SCHEMA_KEY).is_some() {
            marks.version = marks.version.or(Some((2, 0)));
        }
        let days = marks.old_dates().unwrap_or(self.old_dates);
        let instants = if types::has_int96(footer) { marks.old_int96().unwrap_or(self.old_int96) } else { days };
        Ok(Rebase { days, instants: instants.then_some(marks.calendar) })
    }
}

fn asks_for_ids(reading: &Reading) -> bool {
    let has_id = |field: &StructField| matches!(field_id(field), Ok(Some(_)));
    DataType::Struct(reading.projected()).holds(&|part| part.fields().iter().any(has_id))
}

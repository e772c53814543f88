//! Writes rows as Parquet files in Hive's layout, in bounded memory and with few files open.

use std::collections::{BTreeSet, HashMap};

use arrow::array::{Array, AsArray, RecordBatch, StringViewArray};
use arrow::compute::interleave_record_batch;
use arrow::datatypes::SchemaRef;
use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use object_store::buffered::BufWriter;
use parquet::arrow::AsyncArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;

use super::files::{Files, concurrently, failed};
use super::format::parquet::{Codec, writer_options};
use super::{Location, partition};
use crate::catalog::TableDefinition;
use crate::error::{Result, bail};
use crate::types::arrow::{batch_of, to_schema};

/// The most that unsorted rows, and likewise unfinished row groups, may take.
const BUFFER_BYTES: usize = 64 << 20;
const MAX_OPEN_FILES: usize = 32;
const TARGET_FILE_BYTES: usize = 512 << 20;
const UPLOAD_PART_BYTES: usize = 5 << 20;
const BATCH_ROWS: usize = 8192;
const MAX_NAME_BYTES: usize = 255;

/// Rows for a table: its data columns, then its partition columns as strings.
pub(crate) struct Rows {
    stream: SendableRecordBatchStream,
    codec: Codec,
    /// Whether to leave a file even without rows, from which other engines can learn the schema.
    keeps_schema: bool,
}

impl Rows {
    pub(crate) fn new(stream: SendableRecordBatchStream, codec: &str, keeps_schema: bool) -> Result<Self> {
        Ok(Self { stream, codec: Codec::named(codec)?, keeps_schema })
    }
}

pub(super) struct WrittenFile {
    pub location: Location,
    pub partition: Vec<String>,
}

struct OpenFile {
    location: Location,
    writer: AsyncArrowWriter<BufWriter>,
}

struct Writer<'a> {
    files: &'a Files,
    folder: &'a Location,
    table: &'a TableDefinition,
    schema: SchemaRef,
    options: ArrowWriterOptions,
    /// What follows a file's number in its name.
    suffix: String,
    open: HashMap<Vec<String>, OpenFile>,
    written: Vec<WrittenFile>,
}

/// When it returns, the files and the folders that name them are durable.
pub(super) async fn write_files(
    files: &Files,
    folder: &Location,
    write_id: &str,
    table: &TableDefinition,
    mut rows: Rows,
) -> Result<Vec<WrittenFile>> {
    let mut writer = Writer {
        files,
        folder,
        table,
        schema: to_schema(table.data_columns()),
        options: writer_options(table.data_columns(), rows.codec),
        suffix: format!("-{write_id}-c000{}.parquet", rows.codec.extension),
        open: HashMap::new(),
        written: Vec::new(),
    };
    let (mut buffered, mut buffered_bytes) = (Vec::new(), 0);
    while let Some(batch) = rows.stream.try_next().await? {
        if !table.is_partitioned() {
            writer.write(&[], &writer.data_of(&batch)?).await?;
            continue;
        }
        buffered_bytes += batch.get_array_memory_size() + batch.num_rows() * size_of::<(usize, usize)>();
        buffered.push(batch);
        if buffered_bytes > BUFFER_BYTES {
            writer.distribute(&std::mem::take(&mut buffered)).await?;
            buffered_bytes = 0;
        }
    }
    writer.distribute(&buffered).await?;
    if rows.keeps_schema && !table.is_partitioned() && writer.written.is_empty() {
        let file = writer.create(&[])?;
        writer.close(file).await?;
    }
    writer.finish().await
}

impl Writer<'_> {
    fn data_of(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        batch_of(self.schema.clone(), batch.columns()[..self.schema.fields().len()].to_vec(), batch.num_rows())
    }

    /// Writes buffered rows one partition after the other.
    async fn distribute(&mut self, batches: &[RecordBatch]) -> Result<()> {
        let data: Vec<RecordBatch> = batches.iter().map(|batch| self.data_of(batch)).collect::<Result<_>>()?;
        let data: Vec<&RecordBatch> = data.iter().collect();
        for (values, rows) in rows_by_partition(batches, self.schema.fields().len()) {
            let values: Vec<String> = values.into_iter().map(str::to_owned).collect();
            for rows in rows.chunks(BATCH_ROWS) {
                self.write(&values, &interleave_record_batch(&data, rows)?).await?;
            }
            if self.open.len() > MAX_OPEN_FILES
                && let Some(file) = self.open.remove(&values)
            {
                self.close(file).await?;
            }
        }
        Ok(())
    }

    async fn write(&mut self, values: &[String], batch: &RecordBatch) -> Result<()> {
        if batch.num_rows() == 0 {
            return Ok(());
        }
        let mut file = match self.open.remove(values) {
            Some(file) => file,
            None => self.create(values)?,
        };
        file.writer.write(batch).await.map_err(failed("write", &file.location))?;
        if file.writer.bytes_written() >= TARGET_FILE_BYTES {
            return self.close(file).await;
        }
        self.open.insert(values.to_vec(), file);
        if self.open.values().map(|file| file.writer.memory_size()).sum::<usize>() > BUFFER_BYTES
            && let Some(largest) = self.open.values_mut().max_by_key(|file| file.writer.memory_size())
        {
            largest.writer.flush().await.map_err(failed("write", &largest.location))?;
        }
        Ok(())
    }

    fn create(&mut self, values: &[String]) -> Result<OpenFile> {
        let folders = partition::name(self.table.partition_columns(), values);
        if let Some(folder) = folders.split('/').find(|folder| folder.len() > MAX_NAME_BYTES) {
            bail!(
                INVALID_PARTITION_VALUE,
                "The partition {} is too long for a folder's name.",
                crate::error::excerpt(folder)
            );
        }
        let location = self.folder.join(&folders)?.join(&format!("part-{:05}{}", self.written.len(), self.suffix))?;
        let sink = BufWriter::with_capacity(self.files.store.clone(), location.path().clone(), UPLOAD_PART_BYTES)
            .with_max_concurrency(2);
        let writer = AsyncArrowWriter::try_new_with_options(sink, self.schema.clone(), self.options.clone())
            .map_err(failed("write", &location))?;
        self.written.push(WrittenFile { location: location.clone(), partition: values.to_vec() });
        Ok(OpenFile { location, writer })
    }

    async fn close(&mut self, file: OpenFile) -> Result<()> {
        file.writer.close().await.map(drop).map_err(failed("write", &file.location))
    }

    async fn finish(mut self) -> Result<Vec<WrittenFile>> {
        for file in std::mem::take(&mut self.open).into_values() {
            self.close(file).await?;
        }
        let (files, folder) = (self.files, self.folder);
        let ancestors = |file: &WrittenFile| std::iter::successors(Some(file.location.clone()), Location::parent);
        let unsynced: BTreeSet<Location> =
            self.written.iter().flat_map(ancestors).filter(|entry| folder.contains(entry)).collect();
        concurrently(unsynced.iter().map(|entry| files.sync(entry))).await?;
        Ok(self.written)
    }
}

/// For each partition's stored values, the batch and row of each of its rows.
fn rows_by_partition(batches: &[RecordBatch], first_key: usize) -> HashMap<Vec<&str>, Vec<(usize, usize)>> {
    let mut partitions: HashMap<Vec<&str>, Vec<(usize, usize)>> = HashMap::new();
    let mut values = Vec::new();
    for (index, batch) in batches.iter().enumerate() {
        let keys: Vec<&StringViewArray> =
            batch.columns()[first_key..].iter().map(|column| column.as_string_view()).collect();
        for row in 0..batch.num_rows() {
            values.clear();
            values.extend(keys.iter().map(|key| partition::stored_value(key.is_valid(row).then(|| key.value(row)))));
            match partitions.get_mut(&values) {
                Some(rows) => rows.push((index, row)),
                None => drop(partitions.insert(values.clone(), vec![(index, row)])),
            }
        }
    }
    partitions
}

//! Writes rows as files: one for each partition and bucket up to a size, in bounded memory and with few files open.

mod buckets;
mod groups;
mod spill;

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::interleave_record_batch;
use arrow::datatypes::SchemaRef;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::EmptyRecordBatchStream;
use futures::TryStreamExt;
use object_store::buffered::BufWriter;
use tokio::io::AsyncWriteExt;
use tokio::task::JoinSet;

use super::files::failed;
use super::format::{BATCH_ROWS, Encoder};
use super::{Format, Location, Warehouse, partition};
use crate::catalog::TableDefinition;
use crate::error::{Result, unsupported};
use crate::types::StructField;
use crate::types::arrow::{batch_of, to_schema};
pub(super) use buckets::Bucketing;
use groups::{Group, Groups};
use spill::{Row, Run};

/// The most that unsorted rows, and likewise unfinished row groups, may take.
const BUFFER_BYTES: usize = 64 << 20;
const MAX_OPEN_FILES: usize = 32;
const MAX_CLOSING_FILES: usize = 16;
pub(super) const TARGET_FILE_BYTES: usize = 256 << 20;

/// Rows for a table: its data columns, then its partition columns as strings.
pub(crate) struct Rows {
    pub stream: SendableRecordBatchStream,
    pub format: Format,
    /// Whether to leave a file even without rows, from which other engines can learn the schema.
    pub keeps_schema: bool,
    pub elsewhere: Option<Arc<dyn Elsewhere>>,
}

/// Other machines that can compute a write's rows and stage its files.
#[async_trait::async_trait]
pub(crate) trait Elsewhere: Send + Sync {
    /// `None` if they cannot write this format.
    async fn write(&self, warehouse: &Warehouse, layout: &Layout) -> Result<Option<Vec<WrittenFile>>>;
}

/// Where a write's files go, and what they are like.
pub(crate) struct Layout {
    pub(super) folder: Location,
    pub(super) data_columns: Vec<StructField>,
    pub(super) partition_columns: Vec<StructField>,
    pub(super) buckets: Option<Bucketing>,
    pub(super) format: Format,
}

pub(crate) struct WrittenFile {
    pub location: Location,
    pub partition: Vec<String>,
}

struct OpenFile {
    location: Location,
    encoder: Box<dyn Encoder>,
    sink: BufWriter,
    bytes: usize,
    rows: usize,
}

impl OpenFile {
    async fn put(&mut self, bytes: Vec<u8>) -> Result<()> {
        self.bytes += bytes.len();
        self.sink.write_all(&bytes).await.map_err(failed("write", &self.location))
    }
}

struct Writer<'a> {
    warehouse: &'a Warehouse,
    layout: &'a Layout,
    write_id: &'a str,
    schema: SchemaRef,
    groups: Groups,
    open: HashMap<usize, OpenFile>,
    closing: JoinSet<Result<()>>,
    scratch: Option<Arc<std::fs::File>>,
    runs: Vec<Run>,
    written: Vec<WrittenFile>,
}

/// When it returns, the files are durable, and nothing here writes to `folder` any more.
pub(super) async fn write_files(
    warehouse: &Warehouse,
    folder: &Location,
    write_id: &str,
    table: &TableDefinition,
    mut rows: Rows,
) -> Result<Vec<WrittenFile>> {
    if !rows.format.lookup.is_plain() {
        return Err(unsupported("writing to a table whose options choose among its files"));
    }
    let layout = Layout {
        folder: folder.clone(),
        data_columns: table.data_columns().to_vec(),
        partition_columns: table.partition_columns().to_vec(),
        buckets: Bucketing::of(table)?,
        format: rows.format,
    };
    // The stream is kept meanwhile, since it holds the lease on the files that are read.
    if let Some(workers) = rows.elsewhere
        && let Some(written) = workers.write(warehouse, &layout).await?
    {
        if !written.is_empty() {
            return Ok(written);
        }
        rows.stream = Box::pin(EmptyRecordBatchStream::new(rows.stream.schema()));
    }
    layout.write(warehouse, write_id, rows.stream, rows.keeps_schema).await
}

impl Layout {
    pub(super) async fn write(
        &self,
        warehouse: &Warehouse,
        write_id: &str,
        rows: SendableRecordBatchStream,
        keeps_schema: bool,
    ) -> Result<Vec<WrittenFile>> {
        let mut writer = Writer {
            warehouse,
            layout: self,
            write_id,
            schema: to_schema(&self.data_columns),
            groups: Groups::default(),
            open: HashMap::new(),
            closing: JoinSet::new(),
            scratch: None,
            runs: Vec::new(),
            written: Vec::new(),
        };
        let mut outcome = match !self.partition_columns.is_empty() || self.buckets.is_some() {
            true => writer.write_groups(rows).await,
            false => writer.write_one_group(rows, keeps_schema).await,
        };
        while let Some(closed) = writer.closing.join_next().await {
            outcome = outcome.and(closed?);
        }
        for mut file in writer.open.into_values() {
            let _ = file.sink.abort().await;
        }
        outcome.map(|()| writer.written)
    }
}

impl Writer<'_> {
    fn data_of(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        batch_of(self.schema.clone(), batch.columns()[..self.schema.fields().len()].to_vec(), batch.num_rows())
    }

    async fn write_one_group(&mut self, mut stream: SendableRecordBatchStream, keeps_schema: bool) -> Result<()> {
        self.groups.all.push(Group::default());
        while let Some(batch) = stream.try_next().await? {
            self.write(0, self.data_of(&batch)?).await?;
        }
        if keeps_schema && self.written.is_empty() {
            let file = self.create(0)?;
            self.open.insert(0, file);
        }
        self.close(0).await
    }

    async fn write_groups(&mut self, mut stream: SendableRecordBatchStream) -> Result<()> {
        let (mut buffered, mut bytes) = (Vec::new(), 0);
        while let Some(batch) = stream.try_next().await? {
            bytes += batch.get_array_memory_size() + batch.num_rows() * size_of::<Row>();
            buffered.push(batch);
            if bytes > BUFFER_BYTES {
                self.empty_buffer(&std::mem::take(&mut buffered), false).await?;
                bytes = 0;
            }
        }
        self.empty_buffer(&buffered, true).await
    }

    async fn empty_buffer(&mut self, batches: &[RecordBatch], is_last: bool) -> Result<()> {
        let mut groups = self.groups.split(batches, self.layout);
        let data: Vec<RecordBatch> = batches.iter().map(|batch| self.data_of(batch)).collect::<Result<_>>()?;
        let data: Vec<&RecordBatch> = data.iter().collect();
        // The first groups keep their files open. The others wait in runs until the end.
        let (count, waiting) = match is_last {
            true => (self.groups.all.len(), Vec::new()),
            false => (MAX_OPEN_FILES, groups.split_off(groups.partition_point(|(group, _)| *group < MAX_OPEN_FILES))),
        };
        let mut groups = groups.into_iter().peekable();
        for group in 0..count {
            for run in 0..self.runs.len() {
                while let Some(batch) = self.runs[run].next(group)? {
                    self.write(group, batch).await?;
                }
            }
            let rows = groups.next_if(|(next, _)| *next == group).map(|(_, rows)| rows).unwrap_or_default();
            for rows in rows.chunks(BATCH_ROWS) {
                self.write(group, interleave_record_batch(&data, rows)?).await?;
            }
            if is_last {
                self.close(group).await?;
            }
        }
        if !waiting.is_empty() {
            let scratch = match self.scratch.take() {
                Some(scratch) => scratch,
                None => Arc::new(self.warehouse.scratch_file().await?),
            };
            self.runs.push(Run::write(self.scratch.insert(scratch), &data, &waiting)?);
        }
        Ok(())
    }

    async fn write(&mut self, group: usize, mut batch: RecordBatch) -> Result<()> {
        while batch.num_rows() > 0 {
            let file = self.open.remove(&group).map_or_else(|| self.create(group), Ok)?;
            let file = self.open.entry(group).or_insert(file);
            let count = batch.num_rows().min(self.layout.format.max_records_per_file - file.rows);
            file.encoder.idle().await?;
            let bytes = file.encoder.write(&batch.slice(0, count))?;
            file.put(bytes).await?;
            file.rows += count;
            batch = batch.slice(count, batch.num_rows() - count);
            if file.bytes >= TARGET_FILE_BYTES || file.rows == self.layout.format.max_records_per_file {
                self.close(group).await?;
            }
        }
        if self.open.values().map(|file| file.encoder.buffered()).sum::<usize>() > BUFFER_BYTES
            && let Some(largest) = self.open.values_mut().max_by_key(|file| file.encoder.buffered())
        {
            largest.encoder.idle().await?;
            let bytes = largest.encoder.flush()?;
            largest.put(bytes).await?;
        }
        Ok(())
    }

    /// The files of all partitions are staged side by side, which saves creating and syncing folders twice.
    fn create(&mut self, group: usize) -> Result<OpenFile> {
        let Group { values, bucket } = &self.groups.all[group];
        partition::require_short(&self.layout.partition_columns, values)?;
        let (prefix, suffix) =
            self.layout.buckets.as_ref().map_or((String::new(), "-c000".into()), |all| all.name_parts(*bucket));
        let (number, id, extension) = (self.written.len(), self.write_id, self.layout.format.extension());
        let location = self.layout.folder.join(&format!("{prefix}part-{number:05}-{id}{suffix}{extension}"))?;
        self.written.push(WrittenFile { location: location.clone(), partition: values.clone() });
        let (encoder, sink) =
            (self.layout.format.encoder(&self.layout.data_columns)?, self.warehouse.files.sink(&location));
        Ok(OpenFile { location, encoder, sink, bytes: 0, rows: 0 })
    }

    /// Finishes the group's file in the background.
    async fn close(&mut self, group: usize) -> Result<()> {
        let Some(OpenFile { location, mut encoder, mut sink, .. }) = self.open.remove(&group) else { return Ok(()) };
        encoder.idle().await?;
        // A large file's last row group counts against the memory that the next one may take.
        let most = if encoder.buffered() > BUFFER_BYTES / MAX_CLOSING_FILES { 2 } else { MAX_CLOSING_FILES };
        while self.closing.len() >= most {
            self.closing.join_next().await.transpose()?.transpose()?;
        }
        let files = self.warehouse.files.clone();
        self.closing.spawn(async move {
            sink.write_all(&encoder.finish()?).await.map_err(failed("write", &location))?;
            sink.shutdown().await.map_err(failed("write", &location))?;
            files.sync(&location).await
        });
        Ok(())
    }
}

//! Encodes a file's columns side by side, while its next rows are being made.

use std::collections::HashSet;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, SchemaRef};
use async_trait::async_trait;
use datafusion::common::hash_utils::{RandomState, create_hashes};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::errors::Result as ParquetResult;
use parquet::file::writer::SerializedFileWriter;

use super::write::{Codec, GROUP_ROWS, writer_options};
use crate::error::Result;
use crate::storage::format::{Encoder, unwritable};
use crate::threads::Job;
use crate::types::StructField;
use crate::types::arrow::to_schema;

/// Fewer are not worth other threads, and tell little about a column.
const MANY_ROWS: usize = 2048;
/// With more, a dictionary costs time and saves little.
const MAX_DISTINCT: usize = 1 << 16;

/// One field of the open row group.
struct Leaves {
    open: Vec<ArrowColumnWriter>,
    closed: Vec<ArrowColumnChunk>,
}

impl Leaves {
    fn with(mut self, field: &FieldRef, array: &ArrayRef, is_last: bool) -> ParquetResult<Self> {
        self.open.iter_mut().zip(compute_leaves(field, array)?).try_for_each(|(writer, leaf)| writer.write(&leaf))?;
        if is_last { self.closed() } else { Ok(self) }
    }

    fn closed(mut self) -> ParquetResult<Self> {
        self.open.drain(..).try_for_each(|writer| writer.close().map(|chunk| self.closed.push(chunk)))?;
        Ok(self)
    }
}

struct File {
    writer: SerializedFileWriter<Vec<u8>>,
    factory: ArrowRowGroupWriterFactory,
}

impl File {
    fn new_group(&self) -> ParquetResult<Vec<Leaves>> {
        let (schema, number) = (self.writer.schema_descr(), self.writer.flushed_row_groups().len());
        let empty = |_| Leaves { open: Vec::new(), closed: Vec::new() };
        let mut fields = Vec::from_iter(schema.root_schema().get_fields().iter().map(empty));
        for (leaf, writer) in self.factory.create_column_writers(number)?.into_iter().enumerate() {
            fields[schema.get_column_root_idx(leaf)].open.push(writer);
        }
        Ok(fields)
    }

    fn end_group(&mut self, fields: Vec<Leaves>) -> ParquetResult<()> {
        let mut group = self.writer.next_row_group()?;
        for field in fields {
            field.closed()?.closed.into_iter().try_for_each(|chunk| chunk.append_to_row_group(&mut group))?;
        }
        group.close().map(drop)
    }
}

/// Among n values out of N, about n² / 2N repeat an earlier one.
fn has_many_values(sample: &ArrayRef) -> bool {
    let (mut hashes, count) = (vec![0; sample.len()], sample.len() - sample.logical_null_count());
    let repeats = |hashes: &[u64]| count.saturating_sub(HashSet::<&u64>::from_iter(hashes).len());
    count >= MANY_ROWS
        && !sample.data_type().is_nested()
        && create_hashes([sample], &RandomState::default(), &mut hashes).is_ok()
        && repeats(&hashes) < (count * count / (2 * MAX_DISTINCT)).min(count / 4)
}

pub(in crate::storage::format) struct ParquetEncoder {
    columns: Vec<StructField>,
    schema: SchemaRef,
    codec: Codec,
    /// Its settings depend on its first rows.
    file: Option<File>,
    /// Empty between row groups.
    fields: Vec<Job<ParquetResult<Leaves>>>,
    rows: usize,
    held: usize,
}

impl ParquetEncoder {
    pub(super) fn new(columns: &[StructField], codec: Codec) -> Self {
        let (columns, schema) = (columns.to_vec(), to_schema(columns));
        Self { columns, schema, codec, file: None, fields: Vec::new(), rows: 0, held: 0 }
    }

    fn file(&mut self, sample: &[ArrayRef]) -> Result<&mut File> {
        let file = self.file.take().map(Ok).unwrap_or_else(|| {
            let is_plain = |at: usize| sample.get(at).is_some_and(has_many_values);
            let options = writer_options(&self.columns, self.codec, is_plain);
            let whole = ArrowWriter::try_new_with_options(Vec::new(), self.schema.clone(), options);
            whole?.into_serialized_writer().map(|(writer, factory)| File { writer, factory })
        });
        Ok(self.file.insert(file.map_err(unwritable)?))
    }

    fn take_fields(&mut self) -> Result<Vec<Leaves>> {
        self.fields.drain(..).map(|job| job.finish()?.map_err(unwritable)).collect()
    }

    fn end_group(&mut self) -> Result<()> {
        let fields = self.take_fields()?;
        (self.rows, self.held) = (0, 0);
        if fields.is_empty() { Ok(()) } else { self.file(&[])?.end_group(fields).map_err(unwritable) }
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let fields = match self.take_fields()? {
            none if none.is_empty() => self.file(batch.columns())?.new_group().map_err(unwritable)?,
            fields => fields,
        };
        self.held = fields.iter().flat_map(|field| &field.open).map(ArrowColumnWriter::memory_size).sum();
        self.rows += batch.num_rows();
        let is_last = self.rows == GROUP_ROWS;
        for ((leaves, field), array) in fields.into_iter().zip(self.schema.fields()).zip(batch.columns()) {
            let (field, array) = (field.clone(), array.clone());
            let is_long = is_last || array.len() >= MANY_ROWS;
            self.fields.push(Job::start(is_long, move || leaves.with(&field, &array, is_last)));
        }
        Ok(())
    }

    fn ready_bytes(&mut self) -> Vec<u8> {
        self.file.as_mut().map(|file| std::mem::take(file.writer.inner_mut())).unwrap_or_default()
    }
}

#[async_trait]
impl Encoder for ParquetEncoder {
    async fn idle(&mut self) -> Result<()> {
        for job in &mut self.fields {
            job.wait().await?;
        }
        Ok(())
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let mut start = 0;
        while start < batch.num_rows() {
            if self.rows == GROUP_ROWS {
                self.end_group()?;
            }
            let count = (batch.num_rows() - start).min(GROUP_ROWS - self.rows);
            self.add(&batch.slice(start, count))?;
            start += count;
        }
        Ok(self.ready_bytes())
    }

    fn buffered(&self) -> usize {
        self.held
    }

    fn flush(&mut self) -> Result<Vec<u8>> {
        self.end_group().map(|()| self.ready_bytes())
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<u8>> {
        self.end_group()?;
        self.file(&[])?.writer.finish().map_err(unwritable)?;
        Ok(self.ready_bytes())
    }
}

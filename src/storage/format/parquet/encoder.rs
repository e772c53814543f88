//! Encodes a file's columns side by side, while its next rows are being made.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, SchemaRef};
use async_trait::async_trait;
use bytes::Bytes;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result as ParquetResult;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};

use super::pages::FlatChunk;
use super::write::{Codec, GROUP_ROWS, writer_options};
use crate::error::Result;
use crate::storage::format::{Encoder, unwritable};
use crate::threads::Job;
use crate::types::StructField;
use crate::types::arrow::to_schema;

/// Fewer are not worth other threads.
const MANY_ROWS: usize = 2048;

/// One field of the open row group.
enum Field {
    Flat(FlatChunk),
    Leaves(Vec<ArrowColumnWriter>),
    EncodedFlat(Bytes, Box<ColumnCloseResult>),
    EncodedLeaves(Vec<ArrowColumnChunk>),
}

impl Field {
    fn add(&mut self, field: &FieldRef, array: &ArrayRef) -> ParquetResult<()> {
        match self {
            Self::Flat(chunk) => chunk.add(array),
            Self::Leaves(all) => {
                all.iter_mut().zip(compute_leaves(field, array)?).try_for_each(|(own, leaf)| own.write(&leaf))
            }
            _ => Ok(()),
        }
    }

    fn bytes(&self) -> usize {
        match self {
            Self::Flat(chunk) => chunk.bytes(),
            Self::Leaves(all) => all.iter().map(ArrowColumnWriter::memory_size).sum(),
            _ => 0,
        }
    }

    fn encoded(self) -> ParquetResult<Self> {
        match self {
            Self::Flat(chunk) => chunk.encoded().map(|(bytes, closed)| Self::EncodedFlat(bytes, closed.into())),
            Self::Leaves(all) => {
                all.into_iter().map(ArrowColumnWriter::close).collect::<Result<_, _>>().map(Self::EncodedLeaves)
            }
            done => Ok(done),
        }
    }

    fn append_to(self, group: &mut SerializedRowGroupWriter<Vec<u8>>) -> ParquetResult<()> {
        match self {
            Self::EncodedFlat(bytes, closed) => group.append_column(&bytes, *closed),
            Self::EncodedLeaves(all) => all.into_iter().try_for_each(|chunk| chunk.append_to_row_group(group)),
            open => open.encoded()?.append_to(group),
        }
    }
}

pub(in crate::storage::format) struct ParquetEncoder {
    schema: SchemaRef,
    codec: Codec,
    file: SerializedFileWriter<Vec<u8>>,
    factory: ArrowRowGroupWriterFactory,
    /// Empty between row groups.
    fields: Vec<Job<ParquetResult<Field>>>,
    rows: usize,
    held: usize,
}

impl ParquetEncoder {
    pub(super) fn new(columns: &[StructField], codec: Codec) -> Result<Self> {
        let schema = to_schema(columns);
        let whole = ArrowWriter::try_new_with_options(Vec::new(), schema.clone(), writer_options(columns, codec));
        let (file, factory) = whole.and_then(ArrowWriter::into_serialized_writer).map_err(unwritable)?;
        Ok(Self { schema, codec, file, factory, fields: Vec::new(), rows: 0, held: 0 })
    }

    fn new_group(&self, first_rows: usize) -> ParquetResult<Vec<Field>> {
        let (columns, number) = (self.file.schema_descr(), self.file.flushed_row_groups().len());
        let is_bulk = self.codec.is_snappy() && (first_rows >= MANY_ROWS || number > 0);
        let mut fields = Vec::from_iter(self.schema.fields().iter().map(|_| Field::Leaves(Vec::new())));
        for (leaf, writer) in self.factory.create_column_writers(number)?.into_iter().enumerate() {
            let at = columns.get_column_root_idx(leaf);
            let flat = is_bulk.then(|| FlatChunk::new(columns.column(leaf), self.schema.field(at).data_type()));
            match (flat.flatten(), &mut fields[at]) {
                (Some(chunk), field) => *field = Field::Flat(chunk),
                (None, Field::Leaves(all)) => all.push(writer),
                (None, _) => {}
            }
        }
        Ok(fields)
    }

    fn take_fields(&mut self) -> Result<Vec<Field>> {
        self.fields.drain(..).map(|job| job.finish()?.map_err(unwritable)).collect()
    }

    fn end_group(&mut self) -> Result<()> {
        if self.rows < GROUP_ROWS {
            let (open, is_long) = (self.take_fields()?, self.rows >= MANY_ROWS);
            self.fields.extend(open.into_iter().map(|field| Job::start(is_long, || field.encoded())));
        }
        let fields = self.take_fields()?;
        (self.rows, self.held) = (0, 0);
        if fields.is_empty() {
            return Ok(());
        }
        let mut group = self.file.next_row_group().map_err(unwritable)?;
        fields.into_iter().try_for_each(|field| field.append_to(&mut group)).map_err(unwritable)?;
        group.close().map(drop).map_err(unwritable)
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let fields = match self.take_fields()? {
            none if none.is_empty() => self.new_group(batch.num_rows()).map_err(unwritable)?,
            fields => fields,
        };
        (self.rows, self.held) = (self.rows + batch.num_rows(), fields.iter().map(Field::bytes).sum());
        let is_last = self.rows == GROUP_ROWS;
        for ((mut own, field), array) in fields.into_iter().zip(self.schema.fields()).zip(batch.columns()) {
            let (field, array) = (field.clone(), array.clone());
            let is_long = is_last || (array.len() >= MANY_ROWS && !matches!(own, Field::Flat(_)));
            self.fields.push(Job::start(is_long, move || {
                own.add(&field, &array)?;
                if is_last { own.encoded() } else { Ok(own) }
            }));
        }
        Ok(())
    }

    fn ready_bytes(&mut self) -> Vec<u8> {
        std::mem::take(self.file.inner_mut())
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
        self.file.finish().map_err(unwritable)?;
        Ok(self.ready_bytes())
    }
}

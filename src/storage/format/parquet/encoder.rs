//! Encodes a file's columns side by side, while its next rows are being made.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use async_trait::async_trait;
use bytes::Bytes;
use parquet::arrow::arrow_writer::{ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves};
use parquet::basic::Type as Physical;
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::types::ColumnDescPtr;

use super::layout::Layout;
use super::pages::FlatChunk;
use super::tuning::Tuning;
use super::write::GROUP_ROWS;
use crate::error::Result;
use crate::storage::format::{Encoder, unwritable};
use crate::threads::Job;
use crate::types::StructField;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::size::batch_bytes;

/// As in Spark, a row group has so many rows however few bytes it is given.
const FEWEST_GROUP_ROWS: usize = 100;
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

    /// `leaves` are the file's leaf columns, from this field's first one on.
    fn append_to(
        self,
        group: &mut SerializedRowGroupWriter<Vec<u8>>,
        leaves: &mut std::slice::Iter<ColumnDescPtr>,
    ) -> ParquetResult<()> {
        match self {
            Self::EncodedFlat(bytes, closed) => {
                leaves.next();
                group.append_column(&bytes, *closed)
            }
            Self::EncodedLeaves(all) => all.into_iter().zip(leaves).try_for_each(|(mut chunk, leaf)| {
                if leaf.physical_type() == Physical::INT96 {
                    declare_as(leaf, chunk.close_mut())?;
                }
                chunk.append_to_row_group(group)
            }),
            open => open.encoded()?.append_to(group, leaves),
        }
    }
}

/// Gives a chunk that was encoded under [`Layout::encodable`] the type that its column has in the file.
fn declare_as(leaf: &ColumnDescPtr, closed: &mut ColumnCloseResult) -> ParquetResult<()> {
    let encoded = &closed.metadata;
    closed.metadata = ColumnChunkMetaData::builder(leaf.clone())
        .set_compression(encoded.compression())
        .set_encodings_mask(*encoded.encodings_mask())
        .set_num_values(encoded.num_values())
        .set_total_compressed_size(encoded.compressed_size())
        .set_total_uncompressed_size(encoded.uncompressed_size())
        .set_dictionary_page_offset(encoded.dictionary_page_offset())
        .set_data_page_offset(encoded.data_page_offset())
        .build()?;
    Ok(())
}

pub(in crate::storage::format) struct ParquetEncoder {
    layout: Layout,
    tuning: Tuning,
    /// Whether large chunks may be encoded as a [`FlatChunk`].
    uses_own_pages: bool,
    /// Of the values as they are stored.
    schema: SchemaRef,
    file: SerializedFileWriter<Vec<u8>>,
    factory: ArrowRowGroupWriterFactory,
    /// Empty between row groups.
    fields: Vec<Job<ParquetResult<Field>>>,
    /// How many rows the open row group has, and how many make it full.
    rows: usize,
    group_rows: usize,
    held: usize,
}

impl ParquetEncoder {
    pub(super) fn new(
        columns: &[StructField],
        layout: Layout,
        properties: WriterProperties,
        tuning: Tuning,
        uses_own_pages: bool,
    ) -> Result<Self> {
        let mut fields = Vec::new();
        for field in to_schema(columns).fields() {
            let stored = layout.stored_values(&arrow::array::new_empty_array(field.data_type()))?;
            fields.push(field.as_ref().clone().with_data_type(stored.data_type().clone()));
        }
        let schema = Arc::new(Schema::new(fields));
        let properties = Arc::new(properties);
        let writer = |layout: Layout| {
            SerializedFileWriter::new(Vec::new(), layout.schema(columns)?, properties.clone()).map_err(unwritable)
        };
        Ok(Self {
            factory: ArrowRowGroupWriterFactory::new(&writer(layout.encodable())?, schema.clone()),
            file: writer(layout)?,
            layout,
            tuning,
            uses_own_pages,
            schema,
            fields: Vec::new(),
            rows: 0,
            group_rows: GROUP_ROWS,
            held: 0,
        })
    }

    /// How many rows like those of `batch` make a row group.
    fn rows_per_group(&self, batch: &RecordBatch) -> usize {
        let fitting = self.tuning.group_bytes.map_or(usize::MAX, |bytes| {
            let row_bytes = (batch_bytes(batch) as usize).div_ceil(batch.num_rows()).max(1);
            (bytes / row_bytes).max(FEWEST_GROUP_ROWS)
        });
        fitting.min(self.tuning.group_rows.unwrap_or(usize::MAX)).min(GROUP_ROWS)
    }

    fn new_group(&self, first_rows: usize) -> ParquetResult<Vec<Field>> {
        let (columns, number) = (self.file.schema_descr(), self.file.flushed_row_groups().len());
        let is_bulk = self.uses_own_pages && (first_rows >= MANY_ROWS || number > 0);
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
        if self.rows < self.group_rows {
            let (open, is_long) = (self.take_fields()?, self.rows >= MANY_ROWS);
            self.fields.extend(open.into_iter().map(|field| Job::start(is_long, || field.encoded())));
        }
        let fields = self.take_fields()?;
        (self.rows, self.held) = (0, 0);
        if fields.is_empty() {
            return Ok(());
        }
        let leaves = self.file.schema_descr().columns().to_vec();
        let mut leaves = leaves.iter();
        let mut group = self.file.next_row_group().map_err(unwritable)?;
        fields.into_iter().try_for_each(|field| field.append_to(&mut group, &mut leaves)).map_err(unwritable)?;
        group.close().map(drop).map_err(unwritable)
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let fields = match self.take_fields()? {
            none if none.is_empty() => self.new_group(batch.num_rows()).map_err(unwritable)?,
            fields => fields,
        };
        (self.rows, self.held) = (self.rows + batch.num_rows(), fields.iter().map(Field::bytes).sum());
        let is_last = self.rows == self.group_rows;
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
        let columns = batch.columns().iter().map(|column| self.layout.stored_values(column));
        let stored = batch_of(self.schema.clone(), columns.collect::<Result<_>>()?, batch.num_rows())?;
        let mut start = 0;
        while start < batch.num_rows() {
            if self.rows == self.group_rows {
                self.end_group()?;
            }
            if self.rows == 0 {
                self.group_rows = self.rows_per_group(batch);
            }
            let count = (batch.num_rows() - start).min(self.group_rows - self.rows);
            self.add(&stored.slice(start, count))?;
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

//! Decodes one field of one row group with the `parquet` crate's own reader, a block at a time.
//!
//! That is for the fields whose pages cannot be decoded whole: nested ones, wide ones, and those of huge row groups.

use std::ops::Range;

use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder};

use super::fetched::Fetched;
use super::{Block, Footer, Values};
use crate::error::Result;
use crate::storage::format::parquet::Conversion;
use crate::storage::format::text::unreadable;
use crate::types::DataType;

pub(super) struct BatchDecoder {
    batches: ParquetRecordBatchReader,
    conversion: Conversion,
    wanted: DataType,
    /// The first row of the next batch.
    next_row: usize,
}

impl BatchDecoder {
    /// `first_rows` are those of the first block that may be asked for. Later blocks are as long, but for the last.
    pub(super) fn new(
        footer: &Footer,
        group: usize,
        field: usize,
        fetched: Fetched,
        first_rows: Range<usize>,
        conversion: Conversion,
        wanted: &DataType,
    ) -> Result<Self> {
        let leaves = ProjectionMask::leaves(footer.metadata.file_metadata().schema_descr(), footer.leaves_of(field));
        let mut builder = ParquetRecordBatchReaderBuilder::new_with_metadata(fetched, footer.for_arrow_reader()?)
            .with_row_groups(vec![group])
            .with_projection(leaves)
            .with_batch_size(first_rows.len());
        if first_rows.start > 0 {
            builder = builder.with_offset(first_rows.start);
        }
        let batches = builder.build().map_err(unreadable)?;
        Ok(Self { batches, conversion, wanted: wanted.clone(), next_row: first_rows.start })
    }

    /// Each call's rows come after the last one's. The blocks between them are decoded and dropped.
    pub(super) fn block(&mut self, rows: Range<usize>) -> Result<Block> {
        let lacks_rows = || unreadable("a column has another number of rows than its row group");
        loop {
            let batch = self.batches.next().ok_or_else(lacks_rows)?.map_err(unreadable)?;
            let decoded = self.next_row..self.next_row + batch.num_rows();
            self.next_row = decoded.end;
            if decoded.end > rows.start {
                let column = batch.columns().first().filter(|_| decoded == rows).ok_or_else(lacks_rows)?;
                return Ok(Block::Plain(Values::of(self.conversion.apply(column, &self.wanted)?)));
            }
        }
    }
}

//! Writes a chunk of numbers or strings as Snappy pages, with their index.
//!
//! The `parquet` crate writes all others. It hashes and encodes value by value, which takes over twice as long.

use arrow::array::{Array, ArrayRef, NullBufferBuilder};
use arrow::buffer::NullBuffer;
use arrow::compute::{filter, is_not_null};
use arrow::datatypes::DataType as Arrow;
use bytes::Bytes;
use parquet::basic::{Compression, Encoding, PageType};
use parquet::column::page::{CompressedPage, Page, PageWriteSpec, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::{ColumnChunkMetaData, ColumnIndexBuilder, OffsetIndexBuilder, PageEncodingStats};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

use super::flat::{Values, values_for};
use super::write::PAGE_ROWS;
use crate::storage::columnar::hybrid;

const PAGE_BYTES: usize = 1 << 20;

pub(super) struct FlatChunk {
    column: ColumnDescPtr,
    values: Box<dyn Values>,
    nulls: NullBufferBuilder,
}

struct Sink {
    bytes: TrackedWrite<Vec<u8>>,
    snappy: snap::raw::Encoder,
    uncompressed: usize,
    counts: Vec<PageEncodingStats>,
}

impl Sink {
    fn write(&mut self, content: &[u8], page: impl FnOnce(Bytes) -> Page) -> Result<PageWriteSpec> {
        let page =
            page(self.snappy.compress_vec(content).map_err(|error| ParquetError::External(error.into()))?.into());
        let (page_type, encoding) = (page.page_type(), page.encoding());
        match self.counts.last_mut().filter(|last| last.page_type == PageType::DATA_PAGE) {
            Some(last) => last.count += 1,
            None => self.counts.push(PageEncodingStats { page_type, encoding, count: 1 }),
        }
        let written =
            SerializedPageWriter::new(&mut self.bytes).write_page(CompressedPage::new(page, content.len()))?;
        self.uncompressed += written.uncompressed_size;
        Ok(written)
    }
}

impl FlatChunk {
    pub(super) fn new(column: ColumnDescPtr, data_type: &Arrow) -> Option<Self> {
        let values = values_for(data_type, column.physical_type()).filter(|_| column.max_def_level() == 1)?;
        Some(Self { column, values, nulls: NullBufferBuilder::new(0) })
    }

    pub(super) fn add(&mut self, array: &ArrayRef) -> Result<()> {
        let Some(nulls) = array.nulls().filter(|nulls| nulls.null_count() > 0) else {
            self.nulls.append_n_non_nulls(array.len());
            return self.values.add(array);
        };
        self.nulls.append_buffer(nulls);
        self.values.add(&filter(array, &is_not_null(array)?)?)
    }

    pub(super) fn bytes(&self) -> usize {
        self.values.bytes() + self.nulls.allocated_size()
    }

    pub(super) fn encoded(mut self) -> Result<(Bytes, ColumnCloseResult)> {
        let (total, values) = (self.nulls.len(), self.values.as_ref());
        let (nulls, dictionary) =
            (self.nulls.finish().unwrap_or_else(|| NullBuffer::new_valid(total)), values.dictionary());
        let (bytes, snappy) = (TrackedWrite::new(Vec::new()), snap::raw::Encoder::new());
        let mut sink = Sink { bytes, snappy, uncompressed: 0, counts: Vec::new() };
        if let Some(dictionary) = &dictionary {
            let (num_values, encoding) = (dictionary.entries as u32, Encoding::PLAIN);
            sink.write(&dictionary.plain, |buf| Page::DictionaryPage { buf, num_values, encoding, is_sorted: false })?;
        }
        let encoding = if dictionary.is_some() { Encoding::RLE_DICTIONARY } else { Encoding::PLAIN };
        let (mut bounds, mut offsets) =
            (ColumnIndexBuilder::new(self.column.physical_type()), OffsetIndexBuilder::new());
        let (data_start, mut row, mut value, mut content) = (sink.bytes.bytes_written(), 0, 0, Vec::new());
        while row < total {
            let places = |page: &NullBuffer| value..value + page.len() - page.null_count();
            let mut page = nulls.slice(row, PAGE_ROWS.min(total - row));
            while dictionary.is_none() && page.len() > 1 && values.plain_bytes(places(&page)) > PAGE_BYTES {
                page = page.slice(0, page.len() / 2);
            }
            let (places, levels) = (places(&page), hybrid::levels(&page));
            content.clear();
            content.extend((levels.len() as u32).to_le_bytes().iter().chain(&levels));
            match &dictionary {
                Some(dictionary) => {
                    let width = (dictionary.entries - 1).max(1).ilog2() + 1;
                    content.push(width as u8);
                    hybrid::encode(&dictionary.codes[places.clone()], width, &mut content);
                }
                None => values.write_plain(places.clone(), &mut content),
            }
            let written = sink.write(&content, |buf| Page::DataPage {
                buf,
                num_values: page.len() as u32,
                encoding,
                def_level_encoding: Encoding::RLE,
                rep_level_encoding: Encoding::RLE,
                statistics: None,
            })?;
            offsets.append_row_count(page.len() as i64);
            offsets.append_offset_and_size(written.offset as i64, written.compressed_size as i32);
            match values.statistics(places.clone(), 0) {
                Some(own) => {
                    let [least, greatest] = [own.min_bytes_opt(), own.max_bytes_opt()].map(Option::unwrap_or_default);
                    bounds.append(places.is_empty(), least.into(), greatest.into(), page.null_count() as i64);
                }
                None => bounds.to_invalid(),
            }
            (row, value) = (row + page.len(), places.end);
        }
        let bytes = Bytes::from(sink.bytes.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(self.column.clone())
            .set_compression(Compression::SNAPPY)
            .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, encoding])
            .set_page_encoding_stats(sink.counts)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(sink.uncompressed as i64)
            .set_num_values(total as i64)
            .set_data_page_offset(data_start as i64)
            .set_dictionary_page_offset(dictionary.map(|_| 0));
        let statistics = values.statistics(0..value, nulls.null_count() as u64);
        let closed = ColumnCloseResult {
            bytes_written: bytes.len() as u64,
            rows_written: total as u64,
            metadata: statistics.into_iter().fold(metadata, |metadata, own| metadata.set_statistics(own)).build()?,
            bloom_filter: None,
            column_index: bounds.valid().then(|| bounds.build()).transpose()?,
            offset_index: Some(offsets.build()),
        };
        Ok((bytes, closed))
    }
}

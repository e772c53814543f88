//! Decodes one flat column of one row group, and only the pages that are asked for.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, UInt32Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::take;
use arrow::datatypes::{DataType as Arrow, Fields};
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowGroups};
use parquet::arrow::{FieldLevels, ProjectionMask, parquet_to_arrow_field_levels};
use parquet::basic::{Encoding, Type as Physical};
use parquet::column::page::{Page, PageIterator, PageMetadata, PageReader};
use parquet::errors::Result as ParquetResult;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::schema::types::{SchemaDescriptor, Type};

use super::fetched::Fetched;
use super::{Block, Footer, Values, hybrid};
use crate::error::{Error, Result};
use crate::storage::format::parquet::Conversion;
use crate::storage::format::text::unreadable;
use crate::types::DataType;

fn damaged() -> Error {
    unreadable("a page is damaged")
}

/// Pages in the shape of a whole file, which is how the `parquet` crate takes them.
#[derive(Clone)]
struct Pages(std::vec::IntoIter<Page>, Arc<ParquetMetaData>);

impl Iterator for Pages {
    type Item = ParquetResult<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.next().map(Ok)
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> ParquetResult<Option<Page>> {
        Ok(self.0.next())
    }

    fn peek_next_page(&mut self) -> ParquetResult<Option<PageMetadata>> {
        Ok(self.0.as_slice().first().map(|page| {
            let rows = Some(page.num_values() as usize);
            PageMetadata { num_rows: rows, num_levels: rows, is_dict: page.is_dictionary_page() }
        }))
    }

    fn skip_next_page(&mut self) -> ParquetResult<()> {
        self.get_next_page().map(drop)
    }
}

struct OneChunk(Option<Pages>);

impl Iterator for OneChunk {
    type Item = ParquetResult<Box<dyn PageReader>>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(Ok(Box::new(self.0.take()?)))
    }
}

impl PageIterator for OneChunk {}

impl RowGroups for Pages {
    fn num_rows(&self) -> usize {
        self.0.as_slice().last().map_or(0, |page| page.num_values() as usize)
    }

    fn column_chunks(&self, _: usize) -> ParquetResult<Box<dyn PageIterator>> {
        Ok(Box::new(OneChunk(Some(self.clone()))))
    }

    fn row_groups(&self) -> Box<dyn Iterator<Item = &RowGroupMetaData> + '_> {
        Box::new(std::iter::empty())
    }

    fn metadata(&self) -> &ParquetMetaData {
        &self.1
    }
}

pub(super) struct ChunkDecoder {
    pages: SerializedPageReader<Fetched>,
    metadata: Arc<ParquetMetaData>,
    levels: FieldLevels,
    /// `None` if the values are wanted as they are stored.
    conversion: Option<Conversion>,
    wanted: DataType,
    is_optional: bool,
    dictionary_page: Option<Page>,
    pub dictionary: Option<Arc<Values>>,
    /// The last page that was decoded.
    page: Option<Block>,
    /// The rows up to the end of the last page, and those of the chunk.
    passed: usize,
    rows: usize,
}

impl ChunkDecoder {
    pub(super) fn new(
        footer: &Footer,
        group: usize,
        field: usize,
        fetched: Fetched,
        conversion: Conversion,
        wanted: &DataType,
    ) -> Result<Self> {
        let chunk = footer.chunk(group, field)?;
        let stored = footer.schema.field(field);
        let is_as_wanted = *stored.data_type() == wanted.to_arrow() && !conversion.rebases(stored.data_type());
        let column = chunk.column_descr();
        let decoded = match (stored.data_type(), column.physical_type()) {
            (&Arrow::Decimal128(digits @ ..=9, scale), Physical::INT32) if is_as_wanted => {
                Arrow::Decimal32(digits, scale)
            }
            (&Arrow::Decimal128(digits @ ..=18, scale), Physical::INT64) if is_as_wanted => {
                Arrow::Decimal64(digits, scale)
            }
            (own, _) => own.clone(),
        };
        let alone = Type::group_type_builder("").with_fields(vec![column.self_type_ptr()]).build();
        let hint = Fields::from(vec![stored.clone().with_data_type(decoded)]);
        let schema = SchemaDescriptor::new(alone.map_err(unreadable)?.into());
        let rows = footer.rows_of(group);
        Ok(Self {
            pages: SerializedPageReader::new(Arc::new(fetched), chunk, rows, None).map_err(unreadable)?,
            levels: parquet_to_arrow_field_levels(&schema, ProjectionMask::all(), Some(&hint)).map_err(unreadable)?,
            metadata: footer.metadata.clone(),
            conversion: (!is_as_wanted).then_some(conversion),
            wanted: wanted.clone(),
            is_optional: column.max_def_level() > 0,
            dictionary_page: None,
            dictionary: None,
            page: None,
            passed: 0,
            rows,
        })
    }

    /// Each call's rows come after the last one's.
    pub(super) fn block(&mut self, mut rows: Range<usize>) -> Result<Block> {
        let mut pieces = Vec::new();
        while !rows.is_empty() {
            let Some(page) = self.page.as_ref().filter(|_| rows.start < self.passed) else {
                self.advance(rows.start)?;
                continue;
            };
            let (first, end) = (self.passed - page.len(), rows.end.min(self.passed));
            pieces.push(page.slice(rows.start - first..end - first));
            rows.start = end;
        }
        if pieces.len() == 1 {
            pieces.pop().ok_or_else(damaged)
        } else {
            Block::joined(&pieces, &self.wanted.to_arrow())
        }
    }

    /// Passes one page, and decodes it if it has `row`.
    fn advance(&mut self, row: usize) -> Result<()> {
        let next = self.pages.peek_next_page().map_err(unreadable)?.ok_or_else(damaged)?;
        let count = if next.is_dict { 0 } else { next.num_levels.or(next.num_rows).ok_or_else(damaged)? };
        self.passed = self.passed.checked_add(count).filter(|end| *end <= self.rows).ok_or_else(damaged)?;
        self.page = None;
        if !next.is_dict && self.passed <= row {
            return self.pages.skip_next_page().map_err(unreadable);
        }
        match self.pages.get_next_page().map_err(unreadable)?.ok_or_else(damaged)? {
            page if page.is_dictionary_page() => self.dictionary_page = Some(page),
            page => self.page = Some(self.decoded(page)?).filter(|page| page.len() == count),
        }
        if next.is_dict || self.page.is_some() { Ok(()) } else { Err(damaged()) }
    }

    fn values(&self, pages: Vec<Page>) -> Result<Values> {
        let pages = Pages(pages.into_iter(), self.metadata.clone());
        let reader = ParquetRecordBatchReader::try_new_with_row_groups(&self.levels, &pages, pages.num_rows(), None);
        let batch = reader.map_err(unreadable)?.next().ok_or_else(damaged)?.map_err(unreadable)?;
        let array: &ArrayRef =
            batch.columns().first().filter(|all| all.len() == pages.num_rows()).ok_or_else(damaged)?;
        Ok(Values::of(match self.conversion {
            Some(conversion) => conversion.apply(array, &self.wanted)?,
            None => array.clone(),
        }))
    }

    /// A dictionary's page is read as one of plain values, with a NULL after them if the column can have any.
    fn dictionary(&mut self) -> Result<Arc<Values>> {
        if let Some(known) = &self.dictionary {
            return Ok(known.clone());
        }
        // Each entry takes at least a bit.
        let is_plausible = |page: &&Page| page.num_values() as usize <= page.buffer().len() * 8;
        let page = self.dictionary_page.as_ref().filter(is_plausible).ok_or_else(damaged)?;
        let levels = hybrid::ones_then_zero(page.num_values() as usize);
        let with_null = || [&(levels.len() as u32).to_le_bytes()[..], &levels, page.buffer()].concat().into();
        let values = self.values(vec![Page::DataPage {
            buf: if self.is_optional { with_null() } else { page.buffer().clone() },
            num_values: page.num_values().saturating_add(self.is_optional.into()),
            encoding: Encoding::PLAIN,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        }])?;
        Ok(self.dictionary.insert(Arc::new(values)).clone())
    }

    fn decoded(&mut self, page: Page) -> Result<Block> {
        if !matches!(page.encoding(), Encoding::PLAIN_DICTIONARY | Encoding::RLE_DICTIONARY) {
            return self.values(vec![page]).map(Block::Plain);
        }
        let (levels, references) = match &page {
            Page::DataPage { buf, .. } if !self.is_optional => Some((&buf[..0], &buf[..])),
            Page::DataPage { buf, def_level_encoding: Encoding::RLE, .. } => buf
                .split_first_chunk()
                .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize)),
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => buf
                .get(*rep_levels_byte_len as usize..)
                .and_then(|rest| rest.split_at_checked(*def_levels_byte_len as usize)),
            _ => return self.values(self.dictionary_page.iter().cloned().chain([page]).collect()).map(Block::Plain),
        }
        .ok_or_else(damaged)?;
        let dictionary = self.dictionary()?;
        let (levels, entries) = (self.is_optional.then_some(levels), dictionary.len() - usize::from(self.is_optional));
        let (codes, nulls) =
            codes(levels, references, page.num_values() as usize, entries as u32).ok_or_else(damaged)?;
        if dictionary.len() <= 1 << u16::BITS {
            let codes = Vec::from_iter(codes.iter().map(|code| *code as u16)).into();
            return Ok(Block::Coded { dictionary, codes, nulls });
        }
        Ok(Block::Plain(Values::of(match &*dictionary {
            Values::Other(array) => take(array, &UInt32Array::from(codes), None)?,
            integers => integers.array(Some(&codes), &self.wanted.to_arrow())?,
        })))
    }
}

/// A page's references into a dictionary of so many `entries`. A NULL gets the one after the last.
fn codes(
    levels: Option<&[u8]>,
    references: &[u8],
    rows: usize,
    entries: u32,
) -> Option<(Vec<u32>, Option<NullBuffer>)> {
    let levels = match levels.filter(|levels| !hybrid::is_run_of_ones(levels, rows)) {
        Some(levels) => hybrid::decode(levels, 1, rows)?,
        None => Vec::new(),
    };
    let nulls = NullBuffer::new(BooleanBuffer::collect_bool(levels.len(), |row| levels[row] != 0));
    let (width, packed) = references.split_first().unwrap_or((&0, &[]));
    let mut codes = hybrid::decode(packed, usize::from(*width), rows - nulls.null_count())?;
    if codes.iter().fold(false, |any, code| any | (*code >= entries)) {
        return None;
    }
    if nulls.null_count() == 0 {
        return Some((codes, None));
    }
    codes.push(entries);
    let (mut spread, mut next) = (levels, 0);
    for level in &mut spread {
        let is_valid = *level != 0;
        *level = std::hint::select_unpredictable(is_valid, codes[next], entries);
        next += usize::from(is_valid);
    }
    Some((spread, Some(nulls)))
}

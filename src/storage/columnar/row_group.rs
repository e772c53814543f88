//! Gives the blocks of a row group's columns: from the cache, from the file, or as a constant.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType as Arrow, SchemaRef};
use datafusion::common::ScalarValue;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;

use datafusion::datasource::listing::FileRange;
use object_store::ObjectStore;

use super::cache::{Chunk, ChunkKey};
use super::chunk::ChunkDecoder;
use super::{BLOCK_ROWS, Block, Facts, FileCache, Footer, Values};
use crate::error::Result;
use crate::storage::Location;
use crate::storage::format::source::in_file;
use crate::storage::format::text::unreadable;
use crate::types::arrow::conform;

/// Where a file has a column of the scan.
#[derive(Debug, Clone)]
pub(in crate::storage) enum Origin {
    Field(usize),
    /// A partition's value, or that of a column that the file lacks.
    Constant(ScalarValue),
}

#[derive(Debug)]
pub(crate) struct ParquetFile {
    pub(in crate::storage) footer: Arc<Footer>,
    pub(in crate::storage) origins: Vec<Origin>,
    pub(in crate::storage) range: Option<FileRange>,
}

/// Those of one scan.
#[derive(Debug)]
pub(crate) struct ParquetFiles {
    pub schema: SchemaRef,
    pub files: Vec<ParquetFile>,
    /// Whether they are so few and small that one thread should read them, in this order.
    pub are_tiny: bool,
    pub rows: usize,
    pub(in crate::storage) stored_bytes: u64,
    pub(in crate::storage) store: Arc<dyn ObjectStore>,
    pub(in crate::storage) cache: Arc<FileCache>,
}

impl ParquetFiles {
    pub(crate) fn are_remote(&self) -> bool {
        self.files.first().is_some_and(|file| file.location().bucket().is_some())
    }
}

impl Origin {
    /// Of one row group, or of all.
    pub(in crate::storage) fn facts(&self, footer: &Footer, group: Option<usize>, data_type: &Arrow) -> Facts {
        match self {
            Self::Field(field) => footer.facts(group, *field, data_type),
            Self::Constant(value) => {
                Facts::of_constant(value, group.map_or_else(|| footer.rows(), |group| footer.rows_of(group)) as u64)
            }
        }
    }
}

impl ParquetFile {
    pub(crate) fn location(&self) -> Location {
        self.footer.file.location.clone().into()
    }

    pub(crate) fn group_rows(&self) -> impl Iterator<Item = usize> {
        self.footer.group_rows_in(self.range.as_ref())
    }

    pub(crate) fn facts(&self, group: usize, column: usize, data_type: &Arrow) -> Facts {
        self.origins[column].facts(&self.footer, Some(group), data_type)
    }

    /// Bounds of a row group's values, as one row each.
    pub(crate) fn bounds(&self, group: usize, column: usize, data_type: &Arrow) -> Option<[ArrayRef; 2]> {
        let at = match &self.origins[column] {
            Origin::Constant(value) => return value.to_array().ok().map(|value| [value.clone(), value]),
            Origin::Field(at) => *at,
        };
        let (footer, field) = (&self.footer, self.footer.schema.field(at));
        let statistics = footer.chunk(group, at).ok()?.statistics()?;
        // A maximum leaves out NaN, and old writers compared bytes as signed numbers.
        if data_type.is_floating()
            || (statistics.is_min_max_deprecated() && footer.facts(Some(group), at, data_type).range.is_none())
        {
            return None;
        }
        let columns = footer.metadata.file_metadata().schema_descr();
        let converter = StatisticsConverter::from_column_index(footer.leaves[at], field, columns).ok()?;
        let group = [footer.metadata.row_group(group)];
        let [least, greatest] = [converter.row_group_mins(group), converter.row_group_maxes(group)]
            .map(|bound| conform(&bound.ok()?, data_type).ok());
        Some([least?, greatest?])
    }
}

#[derive(Default)]
struct Column {
    kept: Option<(ChunkKey, Arc<Chunk>)>,
    decoder: Option<ChunkDecoder>,
    constant: Option<Block>,
    /// The last that was decoded and not kept, with its number.
    last: Option<(usize, Block)>,
}

pub(crate) struct RowGroup {
    files: Arc<ParquetFiles>,
    file: usize,
    group: usize,
    columns: Vec<Column>,
}

impl RowGroup {
    pub(crate) fn open(files: Arc<ParquetFiles>, file: usize, group: usize) -> Result<Self> {
        let ParquetFile { footer, origins, .. } = &files.files[file];
        let rows = footer.rows_of(group);
        // A scan that is larger than the cache would push out everything, itself included.
        let blocks = (files.stored_bytes < files.cache.capacity() as u64).then_some(rows.div_ceil(BLOCK_ROWS));
        let column = |(origin, field): (&Origin, &arrow::datatypes::FieldRef)| match origin {
            Origin::Field(at) => {
                let key = (footer.id, group, *at, field.data_type().clone());
                Ok(Column { kept: files.cache.chunk(&key, blocks).map(|chunk| (key, chunk)), ..Column::default() })
            }
            Origin::Constant(value) => {
                let value = value.to_array()?;
                let is_null = value.logical_null_count() > 0;
                let block = Block::constant(&Arc::new(Values::of(value)), is_null, rows.min(BLOCK_ROWS));
                Ok(Column { constant: Some(block), ..Column::default() })
            }
        };
        let columns = origins.iter().zip(files.schema.fields()).map(column).collect::<Result<_>>()?;
        Ok(Self { files, file, group, columns })
    }

    pub(crate) fn rows_of(&self, block: usize) -> Range<usize> {
        block * BLOCK_ROWS..self.files.files[self.file].footer.rows_of(self.group).min((block + 1) * BLOCK_ROWS)
    }

    pub(crate) fn is_constant(&self, column: usize) -> bool {
        self.columns[column].constant.is_some()
    }

    /// Whether the block can be had without reading from the file.
    pub(crate) fn has(&self, column: usize, block: usize) -> bool {
        let Column { kept, decoder, constant, .. } = &self.columns[column];
        decoder.is_some()
            || constant.is_some()
            || kept.as_ref().is_some_and(|(_, own)| own.blocks[block].get().is_some())
    }

    /// Reads, in one request, those of the columns whose block is not at hand. Gives the bytes that it read.
    pub(crate) async fn fetch(&mut self, columns: &[usize], block: usize) -> Result<usize> {
        let (files, group) = (self.files.clone(), self.group);
        let ParquetFile { footer, origins, .. } = &files.files[self.file];
        let lacks = |column: &usize| match origins[*column] {
            Origin::Field(field) if !self.has(*column, block) => Some((*column, field)),
            _ => None,
        };
        let lacking = Vec::from_iter(columns.iter().filter_map(lacks));
        if lacking.is_empty() {
            return Ok(0);
        }
        let ranges: Vec<_> =
            in_file(&footer.file, || lacking.iter().map(|(_, field)| footer.range_of(group, *field)).collect())?;
        let fetched = files.store.get_ranges(&footer.file.location, &ranges).await;
        in_file(&footer.file, || {
            for ((at, field), bytes) in lacking.into_iter().zip(fetched.map_err(unreadable)?) {
                let column = &mut self.columns[at];
                let mut decoder = ChunkDecoder::new(footer, group, field, files.schema.field(at).data_type(), bytes)?;
                decoder.dictionary = column.kept.as_ref().and_then(|(_, chunk)| chunk.dictionary.get().cloned());
                column.decoder = Some(decoder);
            }
            Ok(ranges.iter().map(|range| (range.end - range.start) as usize).sum())
        })
    }

    /// It must be at hand, and not before the last one that was asked of this column.
    pub(crate) fn block(&mut self, at: usize, block: usize) -> Result<Block> {
        let (rows, column) = (self.rows_of(block), &mut self.columns[at]);
        if let Some(constant) = &column.constant {
            return Ok(constant.slice(0..rows.len()));
        }
        let kept = column.kept.as_ref().and_then(|(_, chunk)| chunk.blocks[block].get());
        if let Some(known) = kept.or(column.last.as_ref().filter(|(last, _)| *last == block).map(|(_, last)| last)) {
            return Ok(known.clone());
        }
        let decoded = in_file(&self.files.files[self.file].footer.file, || {
            column.decoder.as_mut().ok_or_else(|| unreadable("a column was not fetched"))?.block(rows)
        })?;
        if let Some((key, chunk)) = &column.kept
            && !self.files.cache.grew(key, chunk, chunk.keep(block, &decoded)?)
        {
            column.kept = None;
        }
        Ok(column.last.insert((block, decoded)).1.clone())
    }
}

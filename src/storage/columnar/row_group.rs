//! Gives the blocks of a row group's columns: from the cache, from the file, or as a constant.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType as Arrow, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::datasource::listing::FileRange;
use object_store::{ObjectMeta, ObjectStore};

use super::batches::BatchDecoder;
use super::cache::{Chunk, ChunkKey};
use super::chunk::ChunkDecoder;
use super::fetched::Fetched;
use super::statistics::FieldStatistics;
use super::{BLOCK_ROWS, Block, Facts, FileCache, Footer, Values};
use crate::error::Result;
use crate::storage::Location;
use crate::storage::format::parquet::Conversion;
use crate::storage::format::source::in_file;
use crate::storage::format::text::unreadable;
use crate::types::DataType;

/// A single page may hold all rows of its group. Beyond so many, pages are not decoded whole.
const MAX_PAGE_ROWS: usize = 16 << 20;

/// Where a file has a column of the scan.
#[derive(Debug, Clone)]
pub(in crate::storage) enum Origin {
    Field(usize, Conversion),
    /// A partition's value, or that of a column that the file lacks.
    Constant(ScalarValue),
}

#[derive(Debug)]
pub(crate) struct ParquetFile {
    pub(in crate::storage) meta: ObjectMeta,
    pub(in crate::storage) footer: Arc<Footer>,
    pub(in crate::storage) origins: Vec<Origin>,
    pub(in crate::storage) range: Option<FileRange>,
}

/// Those of one scan.
#[derive(Debug)]
pub(crate) struct ParquetFiles {
    pub schema: SchemaRef,
    /// The same columns' Spark types.
    pub(in crate::storage) types: Vec<DataType>,
    /// [`BLOCK_ROWS`], or fewer if the rows are wide.
    pub block_rows: usize,
    pub files: Vec<ParquetFile>,
    /// Whether they are so few and small that one thread should read them, in this order.
    pub are_tiny: bool,
    pub rows: usize,
    pub(in crate::storage) stored_bytes: u64,
    pub(in crate::storage) store: Arc<dyn ObjectStore>,
    pub(in crate::storage) cache: Arc<FileCache>,
}

impl ParquetFiles {
    pub(crate) fn has_wide_rows(&self) -> bool {
        self.block_rows < BLOCK_ROWS
    }

    pub(crate) fn are_remote(&self) -> bool {
        self.files.first().is_some_and(|file| file.location().bucket().is_some())
    }
}

impl Origin {
    /// Of one row group, or of all.
    pub(in crate::storage) fn facts(&self, footer: &Footer, group: Option<usize>, data_type: &Arrow) -> Facts {
        match self {
            &Self::Field(field, conversion) => {
                FieldStatistics { footer, field, conversion, wanted: data_type }.facts(group)
            }
            Self::Constant(value) => {
                Facts::of_constant(value, group.map_or_else(|| footer.rows(), |group| footer.rows_of(group)) as u64)
            }
        }
    }
}

impl ParquetFile {
    pub(crate) fn location(&self) -> Location {
        self.meta.location.clone().into()
    }

    pub(crate) fn group_rows(&self) -> impl Iterator<Item = usize> {
        self.footer.group_rows_in(self.range.as_ref())
    }

    pub(crate) fn facts(&self, group: usize, column: usize, data_type: &Arrow) -> Facts {
        self.origins[column].facts(&self.footer, Some(group), data_type)
    }

    /// Bounds of a row group's values, as one row each.
    pub(crate) fn bounds(&self, group: usize, column: usize, data_type: &Arrow) -> Option<[ArrayRef; 2]> {
        match &self.origins[column] {
            Origin::Constant(_) if data_type.is_nested() => None,
            Origin::Constant(value) => value.to_array().ok().map(|value| [value.clone(), value]),
            &Origin::Field(field, conversion) => {
                FieldStatistics { footer: &self.footer, field, conversion, wanted: data_type }.bounds(group)
            }
        }
    }
}

enum Decoder {
    Pages(Box<ChunkDecoder>),
    Batches(Box<BatchDecoder>),
}

#[derive(Default)]
struct Column {
    /// Whether its pages are decoded whole. Only the blocks of such a column are cached.
    has_whole_pages: bool,
    kept: Option<(ChunkKey, Arc<Chunk>)>,
    decoder: Option<Decoder>,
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
        let column = |(origin, wanted): (&Origin, &arrow::datatypes::FieldRef)| match origin {
            &Origin::Field(field, conversion) => {
                let stored = footer.schema.field(field).data_type();
                let read_as = wanted.data_type().clone();
                if stored.is_nested() || read_as.is_nested() || files.has_wide_rows() || rows > MAX_PAGE_ROWS {
                    return Ok(Column::default());
                }
                let key =
                    ChunkKey { footer_id: footer.id, group, field, read_as, is_rebased: conversion.rebases(stored) };
                let kept = files.cache.chunk(&key, blocks).map(|chunk| (key, chunk));
                Ok(Column { has_whole_pages: true, kept, ..Column::default() })
            }
            Origin::Constant(value) => {
                let value = value.to_array()?;
                let is_null = value.logical_null_count() > 0;
                let block = Block::constant(&Arc::new(Values::of(value)), is_null, rows.min(files.block_rows));
                Ok(Column { constant: Some(block), ..Column::default() })
            }
        };
        let columns = origins.iter().zip(files.schema.fields()).map(column).collect::<Result<_>>()?;
        Ok(Self { files, file, group, columns })
    }

    pub(crate) fn rows_of(&self, block: usize) -> Range<usize> {
        let start = block * self.files.block_rows;
        start..self.files.files[self.file].footer.rows_of(self.group).min(start + self.files.block_rows)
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
        let files = self.files.clone();
        let ParquetFile { meta, footer, origins, .. } = &files.files[self.file];
        let mut lacking = Vec::new();
        for column in BTreeSet::from_iter(columns.iter().copied().filter(|column| !self.has(*column, block))) {
            if let Origin::Field(field, conversion) = origins[column] {
                lacking.push((column, field, conversion, in_file(meta, || footer.ranges_of(self.group, field))?));
            }
        }
        if lacking.is_empty() {
            return Ok(0);
        }
        let all_ranges = Vec::from_iter(lacking.iter().flat_map(|(.., ranges)| ranges).cloned());
        let all_bytes = files.store.get_ranges(&meta.location, &all_ranges).await;
        in_file(meta, || {
            let mut all_bytes = all_bytes.map_err(unreadable)?.into_iter();
            for (at, field, conversion, ranges) in lacking {
                let fetched = Fetched::verified(ranges.into_iter().zip(&mut all_bytes).collect())?;
                let wanted = &files.types[at];
                let column = &self.columns[at];
                let decoder = if column.has_whole_pages {
                    let mut decoder = ChunkDecoder::new(footer, self.group, field, fetched, conversion, wanted)?;
                    decoder.dictionary = column.kept.as_ref().and_then(|(_, chunk)| chunk.dictionary.get().cloned());
                    Decoder::Pages(decoder.into())
                } else {
                    let rows = self.rows_of(block);
                    let decoder = BatchDecoder::new(footer, self.group, field, fetched, rows, conversion, wanted)?;
                    Decoder::Batches(decoder.into())
                };
                self.columns[at].decoder = Some(decoder);
            }
            Ok(all_ranges.iter().map(|range| (range.end - range.start) as usize).sum())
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
        let decoded = in_file(&self.files.files[self.file].meta, || match &mut column.decoder {
            Some(Decoder::Pages(decoder)) => decoder.block(rows),
            Some(Decoder::Batches(decoder)) => decoder.block(rows),
            None => Err(unreadable("a column was not fetched")),
        })?;
        if let Some((key, chunk)) = &column.kept
            && !self.files.cache.grew(key, chunk, chunk.keep(block, &decoded)?)
        {
            column.kept = None;
        }
        Ok(column.last.insert((block, decoded)).1.clone())
    }
}

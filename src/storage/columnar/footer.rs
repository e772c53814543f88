//! A Parquet file's footer: its row groups, and where each field's column chunks lie.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::datasource::listing::FileRange;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};

use super::Facts;
use crate::error::Result;
use crate::storage::format::text::unreadable;

#[derive(Debug)]
pub(in crate::storage) struct Footer {
    /// Another for each footer that is read, so columns are never taken for those of a file that has been replaced.
    pub(super) id: u64,
    file_bytes: u64,
    pub metadata: Arc<ParquetMetaData>,
    pub schema: SchemaRef,
    /// For each field its first leaf column, and then the number of leaves.
    first_leaves: Vec<usize>,
    /// For each field, what all row groups together tell of it.
    pub(super) facts: Vec<OnceLock<Facts>>,
    for_arrow_reader: OnceLock<Result<ArrowReaderMetadata>>,
}

impl Footer {
    pub(in crate::storage) fn new(file_bytes: u64, metadata: ParquetMetaData, schema: Schema) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let columns = metadata.file_metadata().schema_descr();
        let roots = Vec::from_iter((0..columns.num_columns()).map(|leaf| columns.get_column_root_idx(leaf)));
        let fields = schema.fields().len();
        Self {
            id: LAST_ID.fetch_add(1, Ordering::Relaxed),
            file_bytes,
            metadata: metadata.into(),
            schema: schema.into(),
            first_leaves: (0..=fields).map(|field| roots.partition_point(|root| *root < field)).collect(),
            facts: vec![OnceLock::new(); fields],
            for_arrow_reader: OnceLock::new(),
        }
    }

    /// The footer as the `parquet` crate's reader takes it, with our types.
    pub(in crate::storage) fn for_arrow_reader(&self) -> Result<ArrowReaderMetadata> {
        let convert = || {
            let options = ArrowReaderOptions::new().with_schema(self.schema.clone());
            ArrowReaderMetadata::try_new(self.metadata.clone(), options).map_err(unreadable)
        };
        self.for_arrow_reader.get_or_init(convert).clone()
    }

    pub(super) fn rows_of(&self, group: usize) -> usize {
        self.metadata.row_group(group).num_rows() as usize
    }

    pub(in crate::storage) fn group_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.metadata.num_row_groups()).map(|group| self.rows_of(group))
    }

    /// Where each row group begins.
    pub(in crate::storage) fn group_starts(&self) -> impl Iterator<Item = Option<i64>> {
        self.metadata.row_groups().iter().map(|group| group.columns().first().map(first_byte))
    }

    /// A row group that begins outside `range` is another task's, and counts as empty.
    pub(in crate::storage) fn group_rows_in(&self, range: Option<&FileRange>) -> impl Iterator<Item = usize> {
        let is_own = move |start: Option<i64>| range.zip(start).is_none_or(|(range, start)| range.contains(start));
        self.group_rows().zip(self.group_starts()).map(move |(rows, start)| if is_own(start) { rows } else { 0 })
    }

    pub(in crate::storage) fn rows(&self) -> usize {
        self.group_rows().fold(0, usize::saturating_add)
    }

    pub(super) fn leaves_of(&self, field: usize) -> Range<usize> {
        self.first_leaves[field]..self.first_leaves[field + 1]
    }

    fn chunks(&self, group: usize, field: usize) -> Result<&[ColumnChunkMetaData]> {
        let chunks = self.metadata.row_group(group).columns().get(self.leaves_of(field));
        chunks.filter(|chunks| !chunks.is_empty()).ok_or_else(|| unreadable("a row group lacks a column"))
    }

    /// The one of a flat field.
    pub(super) fn chunk(&self, group: usize, field: usize) -> Result<&ColumnChunkMetaData> {
        Ok(&self.chunks(group, field)?[0])
    }

    /// Where a field's chunks lie. A damaged footer may name any range, so each is checked before memory is taken.
    pub(in crate::storage) fn ranges_of(&self, group: usize, field: usize) -> Result<Vec<Range<u64>>> {
        let range_of = |chunk: &ColumnChunkMetaData| {
            let start = first_byte(chunk).cast_unsigned();
            let end = start.checked_add(chunk.compressed_size().cast_unsigned()).filter(|end| *end <= self.file_bytes);
            Ok(start..end.ok_or_else(|| unreadable("a column lies outside the file"))?)
        };
        self.chunks(group, field)?.iter().map(range_of).collect()
    }

    /// About how large the fields are in memory. Only newer writers record what a dictionary's strings add up to.
    pub(in crate::storage) fn decoded_bytes(&self, fields: &[usize]) -> u64 {
        let groups = 0..self.metadata.num_row_groups();
        let chunks = groups.flat_map(|group| fields.iter().flat_map(move |field| self.chunks(group, *field)).flatten());
        let size_of = |chunk: &ColumnChunkMetaData| {
            chunk.uncompressed_size().max(chunk.unencoded_byte_array_data_bytes().unwrap_or(0)).cast_unsigned()
        };
        chunks.map(size_of).fold(0, u64::saturating_add)
    }
}

fn first_byte(chunk: &ColumnChunkMetaData) -> i64 {
    chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())
}

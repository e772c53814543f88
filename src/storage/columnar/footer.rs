//! A Parquet file's footer, and what it tells of the values in a column.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use arrow::datatypes::{DataType as Arrow, Schema};
use datafusion::common::ScalarValue;
use datafusion::datasource::listing::FileRange;
use object_store::ObjectMeta;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::statistics::Statistics;

use crate::error::Result;
use crate::storage::format::text::unreadable;

#[derive(Debug)]
pub(in crate::storage) struct Footer {
    /// Another for each footer that is read, so columns are never taken for those of a file that has been replaced.
    pub(super) id: u64,
    pub file: ObjectMeta,
    pub metadata: Arc<ParquetMetaData>,
    pub schema: Schema,
    /// For each field, its first leaf column.
    pub(super) leaves: Vec<usize>,
    facts: Vec<OnceLock<Facts>>,
}

/// Of one column, in any number of files.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Facts {
    /// The least and the greatest value, of a type that is stored as integers. They are crossed if there is no value.
    pub range: Option<(i64, i64)>,
    pub nulls: Option<u64>,
    /// A guess, for a column with few values.
    pub distinct: Option<f64>,
}

impl Facts {
    pub(crate) const UNKNOWN: Self = Self { range: None, nulls: None, distinct: None };
    pub(crate) const OF_NO_ROWS: Self = Self { range: Some((i64::MAX, i64::MIN)), nulls: Some(0), distinct: Some(0.0) };

    pub(in crate::storage) fn of_constant(value: &ScalarValue, rows: u64) -> Self {
        if value.is_null() || rows == 0 {
            return Self { nulls: Some(rows), ..Self::OF_NO_ROWS };
        }
        Self { range: Self::number(value).map(|number| (number, number)), nulls: Some(0), distinct: Some(1.0) }
    }

    /// A value as a range has it.
    pub(crate) fn number(value: &ScalarValue) -> Option<i64> {
        match value {
            ScalarValue::Int8(number) => number.map(i64::from),
            ScalarValue::Int16(number) => number.map(i64::from),
            ScalarValue::Int32(number) | ScalarValue::Date32(number) => number.map(i64::from),
            ScalarValue::Int64(number) | ScalarValue::TimestampMicrosecond(number, _) => *number,
            ScalarValue::Decimal128(number, ..) => (*number)?.try_into().ok(),
            _ => None,
        }
    }

    /// The reverse. `None` if the type has no such value.
    pub(crate) fn value(number: Option<i64>, data_type: &Arrow) -> Option<ScalarValue> {
        match data_type {
            Arrow::Decimal128(digits, scale) => Some(ScalarValue::Decimal128(number.map(i128::from), *digits, *scale)),
            _ => ScalarValue::Int64(number).cast_to(data_type).ok(),
        }
    }

    /// Where there are few values, each part tends to have all of them.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            range: self.range.zip(other.range).map(|(one, other)| (one.0.min(other.0), one.1.max(other.1))),
            nulls: self.nulls.zip(other.nulls).and_then(|(one, other)| one.checked_add(other)),
            distinct: self.distinct.zip(other.distinct).map(|(one, other)| one.max(other)),
        }
    }
}

impl Footer {
    pub(in crate::storage) fn new(file: ObjectMeta, metadata: Arc<ParquetMetaData>, schema: Schema) -> Self {
        static LAST_ID: AtomicU64 = AtomicU64::new(0);
        let columns = metadata.file_metadata().schema_descr();
        let roots = Vec::from_iter((0..columns.num_columns()).map(|leaf| columns.get_column_root_idx(leaf)));
        let leaves =
            Vec::from_iter((0..schema.fields().len()).map(|field| roots.partition_point(|root| *root < field)));
        let facts = vec![OnceLock::new(); leaves.len()];
        Self { id: LAST_ID.fetch_add(1, Ordering::Relaxed), file, metadata, schema, leaves, facts }
    }

    pub(super) fn rows_of(&self, group: usize) -> usize {
        self.metadata.row_group(group).num_rows() as usize
    }

    pub(in crate::storage) fn group_rows(&self) -> impl Iterator<Item = usize> {
        (0..self.metadata.num_row_groups()).map(|group| self.rows_of(group))
    }

    /// Where each row group begins, as DataFusion reckons it.
    pub(in crate::storage) fn group_starts(&self) -> impl Iterator<Item = Option<i64>> {
        let first_chunks = self.metadata.row_groups().iter().map(|group| group.columns().first());
        first_chunks.map(|chunk| chunk.map(|chunk| chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset())))
    }

    /// A row group that begins outside `range` is another task's, and counts as empty.
    pub(in crate::storage) fn group_rows_in(&self, range: Option<&FileRange>) -> impl Iterator<Item = usize> {
        let is_own = move |start: Option<i64>| range.zip(start).is_none_or(|(range, start)| range.contains(start));
        self.group_rows().zip(self.group_starts()).map(move |(rows, start)| if is_own(start) { rows } else { 0 })
    }

    pub(in crate::storage) fn rows(&self) -> usize {
        self.group_rows().fold(0, usize::saturating_add)
    }

    pub(super) fn chunk(&self, group: usize, field: usize) -> Result<&ColumnChunkMetaData> {
        let chunks = self.metadata.row_group(group).columns();
        chunks.get(self.leaves[field]).ok_or_else(|| unreadable("a row group lacks a column"))
    }

    /// A damaged footer may name any range, so it is checked before memory is taken for it.
    pub(super) fn range_of(&self, group: usize, field: usize) -> Result<Range<u64>> {
        let chunk = self.chunk(group, field)?;
        let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()).cast_unsigned();
        let end = start.checked_add(chunk.compressed_size().cast_unsigned()).filter(|end| *end <= self.file.size);
        Ok(start..end.ok_or_else(|| unreadable("a column lies outside the file"))?)
    }

    /// For the field read as `wanted`.
    pub(super) fn facts(&self, group: Option<usize>, field: usize, wanted: &Arrow) -> Facts {
        let of_group = |group| self.chunk(group, field).map_or(Facts::UNKNOWN, facts_of);
        let of_file = || (0..self.metadata.num_row_groups()).map(of_group).fold(Facts::OF_NO_ROWS, Facts::and);
        let facts = group.map_or_else(|| *self.facts[field].get_or_init(of_file), of_group);
        let keeps_numbers = match self.schema.field(field).data_type() {
            stored if stored.is_signed_integer() => wanted.is_signed_integer(),
            stored => stored == wanted && (stored.is_decimal() || stored.is_temporal()),
        };
        Facts { range: facts.range.filter(|_| keeps_numbers), ..facts }
    }
}

fn facts_of(chunk: &ColumnChunkMetaData) -> Facts {
    let nulls = chunk.statistics().and_then(Statistics::null_count_opt);
    let range = match chunk.statistics() {
        _ if nulls == Some(chunk.num_values().cast_unsigned()) => return Facts { nulls, ..Facts::OF_NO_ROWS },
        Some(Statistics::Int32(own)) => own.min_opt().zip(own.max_opt()).map(|(a, b)| (i64::from(*a), i64::from(*b))),
        Some(Statistics::Int64(own)) => own.min_opt().copied().zip(own.max_opt().copied()),
        _ => None,
    };
    let counted = chunk.statistics().and_then(Statistics::distinct_count_opt).map(|count| count as f64);
    let distinct = counted.or_else(|| dictionary_entries(chunk));
    Facts { range, nulls, distinct: distinct.filter(|distinct| *distinct * 4.0 < chunk.num_values() as f64) }
}

/// For strings, from the size of the dictionary's page.
fn dictionary_entries(chunk: &ColumnChunkMetaData) -> Option<f64> {
    const PAGE_HEADER: f64 = 14.0;
    const LENGTH_PREFIX: f64 = 4.0;
    let Statistics::ByteArray(statistics) = chunk.statistics()? else { return None };
    let bytes = chunk.data_page_offset().checked_sub(chunk.dictionary_page_offset()?)? as f64 - PAGE_HEADER;
    let length = (statistics.min_bytes_opt()?.len() + statistics.max_bytes_opt()?.len()) as f64 / 2.0;
    Some((bytes / (length + LENGTH_PREFIX)).max(1.0))
}

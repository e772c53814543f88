//! What a footer tells of the values in a column, and which of its statistics can be believed.
//!
//! All that skips rows or answers without them asks here: filters, a sort's threshold, a join's keys, counts and
//! extremes, and the cluster's ranges. Page indexes and Bloom filters are not read.

use arrow::array::ArrayRef;
use arrow::datatypes::DataType as Arrow;
use datafusion::common::ScalarValue;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::basic::{ColumnOrder, ConvertedType, SortOrder, Type as Physical};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::statistics::Statistics;

use super::Footer;
use crate::storage::format::parquet::Conversion;
use crate::types::arrow::conform;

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

/// The statistics of a file's field, for a scan that reads it as `wanted`.
pub(super) struct FieldStatistics<'a> {
    pub footer: &'a Footer,
    pub field: usize,
    pub conversion: Conversion,
    pub wanted: &'a Arrow,
}

impl FieldStatistics<'_> {
    fn stored(&self) -> &Arrow {
        self.footer.schema.field(self.field).data_type()
    }

    /// The statistics of a nested field are those of its leaves, whose NULLs are not the field's.
    fn chunk(&self, group: usize) -> Option<&ColumnChunkMetaData> {
        self.footer.chunk(group, self.field).ok().filter(|_| !self.stored().is_nested())
    }

    /// Of one row group, or of all.
    pub(super) fn facts(&self, group: Option<usize>) -> Facts {
        let of_group = |group| self.chunk(group).map_or(Facts::UNKNOWN, |chunk| self.stored_facts(chunk));
        let of_file = || (0..self.footer.metadata.num_row_groups()).map(of_group).fold(Facts::OF_NO_ROWS, Facts::and);
        let facts = group.map_or_else(|| *self.footer.facts[self.field].get_or_init(of_file), of_group);
        let keeps_numbers = match self.stored() {
            stored if stored.is_signed_integer() => self.wanted.is_signed_integer(),
            stored if self.conversion.rebases(stored) => false,
            stored => stored == self.wanted && (stored.is_decimal() || stored.is_temporal()),
        };
        Facts { range: facts.range.filter(|_| keeps_numbers), ..facts }
    }

    /// A value at or below all of a row group's, and one at or above them, as one row each.
    pub(super) fn bounds(&self, group: usize) -> Option<[ArrayRef; 2]> {
        self.with_true_bounds(self.chunk(group)?)?;
        // A maximum leaves out NaN, which is Spark's largest value.
        if self.wanted.is_floating() || self.conversion.rebases(self.stored()) {
            return None;
        }
        let leaf = self.footer.leaves_of(self.field).start;
        let columns = self.footer.metadata.file_metadata().schema_descr();
        let converter = StatisticsConverter::from_column_index(leaf, self.footer.schema.field(self.field), columns);
        let converter = converter.ok()?;
        let group = [self.footer.metadata.row_group(group)];
        let least = conform(&converter.row_group_mins(group).ok()?, self.wanted).ok()?;
        let greatest = conform(&converter.row_group_maxes(group).ok()?, self.wanted).ok()?;
        Some([least, greatest])
    }

    /// The chunk's statistics, if their writer compared the values in the order of their type.
    fn with_true_bounds<'a>(&self, chunk: &'a ColumnChunkMetaData) -> Option<&'a Statistics> {
        let statistics = chunk.statistics()?;
        let column = chunk.column_descr();
        let file = self.footer.metadata.file_metadata();
        let are_true = match column.physical_type() {
            Physical::FLOAT | Physical::DOUBLE | Physical::INT96 => false,
            Physical::BOOLEAN => true,
            Physical::INT32 | Physical::INT64 if column.sort_order() == SortOrder::SIGNED => {
                integer_bounds(statistics).is_some_and(|(least, greatest)| least <= greatest)
            }
            // Until parquet-mr 1.10, all was compared as signed numbers or signed bytes. Later writers name the order.
            _ => {
                let order = file.column_order(self.footer.leaves_of(self.field).start);
                let names_order =
                    matches!(order, ColumnOrder::TYPE_DEFINED_ORDER(SortOrder::SIGNED | SortOrder::UNSIGNED));
                // Until Arrow 4, its C++ writer had this name, and took each byte of a decimal for a signed one.
                let is_old_arrow = file.created_by().is_some_and(|writer| writer.starts_with("parquet-cpp version"));
                let is_misordered = is_old_arrow && column.converted_type() == ConvertedType::DECIMAL;
                names_order && !statistics.is_min_max_deprecated() && !is_misordered
            }
        };
        are_true.then_some(statistics)
    }

    /// In the numbers that the file stores.
    fn stored_facts(&self, chunk: &ColumnChunkMetaData) -> Facts {
        let nulls = chunk.statistics().and_then(Statistics::null_count_opt);
        if nulls == Some(chunk.num_values().cast_unsigned()) {
            return Facts { nulls, ..Facts::OF_NO_ROWS };
        }
        let counted = chunk.statistics().and_then(Statistics::distinct_count_opt).map(|count| count as f64);
        let distinct = counted.or_else(|| dictionary_entries(chunk));
        Facts {
            range: self.with_true_bounds(chunk).and_then(integer_bounds),
            nulls,
            distinct: distinct.filter(|distinct| *distinct * 4.0 < chunk.num_values() as f64),
        }
    }
}

fn integer_bounds(statistics: &Statistics) -> Option<(i64, i64)> {
    match statistics {
        Statistics::Int32(own) => Some((i64::from(*own.min_opt()?), i64::from(*own.max_opt()?))),
        Statistics::Int64(own) => Some((*own.min_opt()?, *own.max_opt()?)),
        _ => None,
    }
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

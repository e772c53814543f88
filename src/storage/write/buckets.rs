//! Which bucket a row belongs in. Readers trust the number in a file's name, so the hash must be exactly theirs.

use arrow::array::RecordBatch;

use crate::catalog::TableDefinition;
use crate::error::{Result, err, unsupported};
use crate::types::hash::{self, float_bits};
use crate::types::{DataType, StructField, Value, position_of};

#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(in crate::storage) struct Bucketing {
    count: i32,
    /// Among the data columns.
    keys: Vec<usize>,
    /// Spark gives a Hive table Hive's hash, and its own tables Murmur3.
    is_hive: bool,
}

impl Bucketing {
    pub(super) fn of(table: &TableDefinition) -> Result<Option<Self>> {
        let Some(buckets) = table.buckets() else { return Ok(None) };
        let key = |name: &String| {
            position_of(table.data_columns(), name).ok_or_else(|| {
                err!(COLUMN_NOT_DEFINED_IN_TABLE, "The bucket column `{name}` is no column of {}.", table.name())
            })
        };
        let keys: Vec<usize> = buckets.columns.iter().map(key).collect::<Result<_>>()?;
        if table.is_hive() && table.parameter("bucketing_version") == Some("2") {
            return Err(unsupported("writing to a Hive table with bucketing_version=2"));
        }
        let lacks_hash = |part: &DataType| part.is_interval() || *part == DataType::TimestampNtz;
        let mut types = keys.iter().map(|at| &table.columns[*at].data_type);
        if let Some(data_type) = types.find(|data_type| table.is_hive() && data_type.holds(&lacks_hash)) {
            return Err(unsupported(format_args!("a Hive table that is bucketed by a {}", data_type.sql())));
        }
        Ok(Some(Self { count: buckets.count.try_into().unwrap_or(i32::MAX), keys, is_hive: table.is_hive() }))
    }

    pub(super) fn bucket(&self, batch: &RecordBatch, row: usize, columns: &[StructField]) -> u32 {
        let keys = self.keys.iter().map(|at| (batch.column(*at), &columns[*at].data_type));
        let keys = keys.map(|(values, data_type)| (Value::read(values, row, data_type), data_type));
        if self.is_hive {
            return ((combined(keys.map(|(value, _)| hive_hash(&value))) & i32::MAX) % self.count) as u32;
        }
        (keys.fold(hash::SEED, |seed, (value, data_type)| hash::of_value(&value, data_type, seed, hash::murmur3))
            as i32)
            .rem_euclid(self.count) as u32
    }

    /// What comes before a file's name, and what follows its write's id.
    pub(super) fn name_parts(&self, bucket: u32) -> (String, String) {
        (if self.is_hive { format!("{bucket:05}_0_") } else { String::new() }, format!("_{bucket:05}.c000"))
    }
}

fn combined(hashes: impl Iterator<Item = i32>) -> i32 {
    hashes.fold(0, |hash, next| hash.wrapping_mul(31).wrapping_add(next))
}

/// The hash codes of Java's and Hive's own classes.
fn hive_hash(value: &Value) -> i32 {
    let halves = |number: i64| (number ^ (number as u64 >> 32) as i64) as i32;
    let of_bytes = |bytes: &[u8]| combined(bytes.iter().map(|byte| (*byte as i8).into()));
    match value {
        Value::Boolean(value) => (*value).into(),
        Value::Long(number) => halves(*number),
        Value::Float(_) | Value::Double(_) => float_bits(value).as_ref().map_or(0, hive_hash),
        Value::String(text) => of_bytes(text.as_bytes()),
        Value::Binary(bytes) => of_bytes(bytes),
        Value::Timestamp(micros) => halves((micros / 1_000_000) << 30 | (micros % 1_000_000 * 1000)),
        Value::Decimal(unscaled, scale @ 1..) if unscaled % 10 == 0 => {
            hive_hash(&Value::Decimal(unscaled / 10, scale - 1))
        }
        Value::Decimal(unscaled, scale) => {
            let magnitude =
                combined([96, 64, 32, 0].into_iter().map(|shift| (unscaled.unsigned_abs() >> shift) as i32));
            combined([magnitude.wrapping_mul(unscaled.signum() as i32), (*scale).into()].into_iter())
        }
        Value::Array(items) => combined(items.iter().map(hive_hash)),
        Value::Struct(values) => combined(values.iter().map(|(_, value)| hive_hash(value))),
        _ => value.stored_integer().unwrap_or_default() as i32,
    }
}

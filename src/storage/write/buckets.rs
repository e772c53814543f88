//! Which bucket a row belongs in. Readers trust the number in a file's name, so the hash must be exactly theirs.

use arrow::array::RecordBatch;

use crate::catalog::TableDefinition;
use crate::error::{Result, err, unsupported};
use crate::types::{DataType, Value, position_of};

const SPARK_SEED: u32 = 42;

pub(super) struct Bucketing {
    count: i32,
    keys: Vec<(usize, DataType)>,
    /// Spark gives a Hive table Hive's hash, and its own tables Murmur3.
    is_hive: bool,
}

impl Bucketing {
    pub(super) fn of(table: &TableDefinition) -> Result<Option<Self>> {
        let Some(buckets) = table.buckets() else { return Ok(None) };
        let key = |name: &String| {
            let at = position_of(table.data_columns(), name).ok_or_else(|| {
                err!(COLUMN_NOT_DEFINED_IN_TABLE, "The bucket column `{name}` is no column of {}.", table.name())
            })?;
            Ok((at, table.columns[at].data_type.clone()))
        };
        let keys: Vec<(usize, DataType)> = buckets.columns.iter().map(key).collect::<Result<_>>()?;
        if table.is_hive() && table.parameter("bucketing_version") == Some("2") {
            return Err(unsupported("writing to a Hive table with bucketing_version=2"));
        }
        let lacks_hash = |part: &DataType| part.is_interval() || *part == DataType::TimestampNtz;
        if let Some((_, data_type)) = keys.iter().find(|(_, data_type)| table.is_hive() && data_type.holds(&lacks_hash))
        {
            return Err(unsupported(format_args!("a Hive table that is bucketed by a {}", data_type.sql())));
        }
        Ok(Some(Self { count: buckets.count.try_into().unwrap_or(i32::MAX), keys, is_hive: table.is_hive() }))
    }

    pub(super) fn bucket(&self, batch: &RecordBatch, row: usize) -> u32 {
        let keys = self.keys.iter().map(|(at, data_type)| (Value::read(batch.column(*at), row, data_type), data_type));
        if self.is_hive {
            return ((combined(keys.map(|(value, _)| hive_hash(&value))) & i32::MAX) % self.count) as u32;
        }
        (keys.fold(SPARK_SEED, |seed, (value, data_type)| spark_hash(&value, data_type, seed)) as i32)
            .rem_euclid(self.count) as u32
    }

    /// What comes before a file's name, and what follows its write's id.
    pub(super) fn name_parts(&self, bucket: u32) -> (String, String) {
        (if self.is_hive { format!("{bucket:05}_0_") } else { String::new() }, format!("_{bucket:05}.c000"))
    }
}

/// Every NaN is one value, and so are both zeros.
fn float_bits(value: &Value) -> Option<Value> {
    Some(match *value {
        Value::Float(number) => {
            Value::Integer(if number.is_nan() { 0x7fc0_0000 } else { (number + 0.0).to_bits() as i32 })
        }
        Value::Double(number) => {
            Value::Long(if number.is_nan() { 0x7ff8 << 48 } else { (number + 0.0).to_bits() as i64 })
        }
        _ => return None,
    })
}

fn spark_hash(value: &Value, data_type: &DataType, seed: u32) -> u32 {
    match (value, data_type) {
        (Value::Null, _) => seed,
        (Value::Boolean(value), _) => murmur3(&i32::from(*value).to_le_bytes(), seed),
        (Value::Float(_) | Value::Double(_), _) => {
            float_bits(value).map_or(seed, |bits| spark_hash(&bits, data_type, seed))
        }
        (Value::String(text), _) => murmur3(text.as_bytes(), seed),
        (Value::Binary(bytes), _) => murmur3(bytes, seed),
        (Value::Decimal(unscaled, _), DataType::Decimal(..=18, _)) => murmur3(&(*unscaled as i64).to_le_bytes(), seed),
        (Value::Decimal(unscaled, _), _) => murmur3(&crate::types::decimal::shortest_bytes(*unscaled), seed),
        (Value::Array(items), DataType::Array(element, _)) => {
            items.iter().fold(seed, |seed, item| spark_hash(item, element, seed))
        }
        (Value::Struct(values), _) => values
            .iter()
            .zip(data_type.fields())
            .fold(seed, |seed, ((_, value), field)| spark_hash(value, &field.data_type, seed)),
        (
            Value::Long(count) | Value::Timestamp(count) | Value::TimestampNtz(count) | Value::DayTimeInterval(count),
            _,
        ) => murmur3(&count.to_le_bytes(), seed),
        _ => murmur3(&(value.stored_integer().unwrap_or_default() as i32).to_le_bytes(), seed),
    }
}

/// Spark's variant, which takes each byte after the last whole word as a signed word of its own.
fn murmur3(bytes: &[u8], seed: u32) -> u32 {
    let (words, tail) = bytes.as_chunks();
    let words = words.iter().map(|word| u32::from_le_bytes(*word)).chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mixed = words.fold(seed, |hash, word| {
        let word = word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        (hash ^ word).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    });
    let steps = [(16, 0x85eb_ca6b), (13, 0xc2b2_ae35), (16, 1)];
    steps
        .into_iter()
        .fold(mixed ^ bytes.len() as u32, |hash, (shift, factor)| (hash ^ hash >> shift).wrapping_mul(factor))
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

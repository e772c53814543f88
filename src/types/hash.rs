//! Spark's hashes of values. Buckets and users' keys depend on them, so they must be exactly Spark's.

use super::{DataType, Value, decimal};

pub(crate) const SEED: u64 = 42;

/// Hashes bytes, with the hash so far as its seed.
pub(crate) type Mix = fn(&[u8], u64) -> u64;

/// Every NaN is one value, and so are both zeros.
pub(crate) fn float_bits(value: &Value) -> Option<Value> {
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

pub(crate) fn of_value(value: &Value, data_type: &DataType, seed: u64, mix: Mix) -> u64 {
    match (value, data_type) {
        (Value::Null, _) => seed,
        (Value::Boolean(value), _) => mix(&i32::from(*value).to_le_bytes(), seed),
        (Value::Float(_) | Value::Double(_), _) => {
            float_bits(value).map_or(seed, |bits| of_value(&bits, data_type, seed, mix))
        }
        (Value::String(text), _) => mix(text.as_bytes(), seed),
        (Value::Binary(bytes), _) => mix(bytes, seed),
        (Value::Decimal(unscaled, _), DataType::Decimal(..=18, _)) => mix(&(*unscaled as i64).to_le_bytes(), seed),
        (Value::Decimal(unscaled, _), _) => mix(&decimal::shortest_bytes(*unscaled), seed),
        (Value::Array(items), DataType::Array(element, _)) => {
            items.iter().fold(seed, |seed, item| of_value(item, element, seed, mix))
        }
        (Value::Struct(values), _) => values
            .iter()
            .zip(data_type.fields())
            .fold(seed, |seed, ((_, value), field)| of_value(value, &field.data_type, seed, mix)),
        (Value::CalendarInterval(months, _, micros), _) => mix(&months.to_le_bytes(), mix(&micros.to_le_bytes(), seed)),
        (Value::Time(micros), _) => mix(&(micros * 1000).to_le_bytes(), seed),
        (
            Value::Long(count) | Value::Timestamp(count) | Value::TimestampNtz(count) | Value::DayTimeInterval(count),
            _,
        ) => mix(&count.to_le_bytes(), seed),
        _ => mix(&(value.stored_integer().unwrap_or_default() as i32).to_le_bytes(), seed),
    }
}

/// Spark's variant, which takes each byte after the last whole word as a signed word of its own.
pub(crate) fn murmur3(bytes: &[u8], seed: u64) -> u64 {
    let (words, tail) = bytes.as_chunks();
    let words = words.iter().map(|word| u32::from_le_bytes(*word)).chain(tail.iter().map(|byte| *byte as i8 as u32));
    let mixed = words.fold(seed as u32, |hash, word| {
        let word = word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593);
        (hash ^ word).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
    });
    let steps = [(16, 0x85eb_ca6b), (13, 0xc2b2_ae35), (16, 1)];
    let finish = |hash: u32, (shift, factor): (u32, u32)| (hash ^ hash >> shift).wrapping_mul(factor);
    steps.into_iter().fold(mixed ^ bytes.len() as u32, finish).into()
}

pub(crate) fn xxhash64(bytes: &[u8], seed: u64) -> u64 {
    twox_hash::XxHash64::oneshot(seed, bytes)
}

/// The `hashCode` of the value inside Spark, which decides the order of its sets and how its ties fall.
pub(crate) fn java_code(value: &Value) -> Option<u32> {
    match value {
        Value::Boolean(value) => Some(if *value { 1231 } else { 1237 }),
        Value::String(text) => Some(murmur3(text.as_bytes(), SEED) as u32),
        Value::Float(_) | Value::Double(_) => java_code(&float_bits(value)?),
        Value::Long(count) | Value::Timestamp(count) | Value::TimestampNtz(count) | Value::DayTimeInterval(count) => {
            Some((count ^ count >> 32) as u32)
        }
        _ => value.stored_integer().map(|count| count as u32),
    }
}

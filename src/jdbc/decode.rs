//! PostgreSQL's binary values to Arrow.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryBuilder, BooleanBuilder, Decimal128Builder, Float32Builder, Float64Builder};
use arrow::array::{Int16Builder, Int32Builder, Int64Builder, NullBufferBuilder, StringViewBuilder};
use arrow::buffer::OffsetBuffer;

use super::columns::Column;
use crate::conf::machine_zone;
use crate::error::{Error, Result, err};
use crate::types::arrow::{list_of, relabel};
use crate::types::datetime::MICROS_PER_DAY;
use crate::types::{DataType, Zone, decimal};

/// PostgreSQL counts from the year 2000.
const EPOCH_DAYS: i32 = 10_957;
/// What Spark reads `-infinity` and `infinity` as: 0001-01-03, and the last millisecond of 9999.
pub(super) const FIRST_DAY: i32 = -719_160;
pub(super) const LAST_DAY: i32 = 2_932_896;

enum Values {
    Booleans(BooleanBuilder),
    Shorts(Int16Builder),
    Integers(Int32Builder),
    Dates(Int32Builder),
    Longs(Int64Builder),
    /// With the zone of their wall clocks, if they are no instants.
    Timestamps(Int64Builder, Option<Zone>),
    Floats(Float32Builder),
    Doubles(Float64Builder),
    Decimals(Decimal128Builder, u8, u8),
    Texts(StringViewBuilder),
    Bytes(BinaryBuilder),
}

/// Gathers one column of a batch.
pub(super) struct Decoder {
    name: String,
    leaf: DataType,
    values: Values,
    /// For each dimension of an array, the outermost first: the lengths of its lists, and which are NULL.
    levels: Vec<(Vec<usize>, NullBufferBuilder)>,
}

fn take<const COUNT: usize>(bytes: &mut &[u8]) -> Option<[u8; COUNT]> {
    let (head, rest) = bytes.split_first_chunk()?;
    *bytes = rest;
    Some(*head)
}

/// Digits of base 10,000, with the power of the first. It rounds halves away from zero. `None` for NaN too.
fn numeric(mut bytes: &[u8], precision: u8, scale: u8) -> Option<i128> {
    let mut next = || take(&mut bytes).map(i16::from_be_bytes);
    let (_count, weight, sign, _shown) = (next()?, next()?, next()?, next()?);
    let (mut unscaled, mut exponent) = (0i128, 4 * i32::from(weight) + i32::from(scale));
    while let Some(digit) = next().filter(|_| exponent >= -4) {
        unscaled = unscaled.checked_add(match u8::try_from(-exponent) {
            Ok(dropped @ 1..) => (i128::from(digit) + decimal::power(dropped) / 2) / decimal::power(dropped),
            _ => decimal::shift(digit.into(), exponent)?,
        })?;
        exponent -= 4;
    }
    match sign {
        0 => decimal::fit(unscaled, precision),
        0x4000 => decimal::fit(-unscaled, precision),
        _ => None,
    }
}

fn date(stored: i32) -> Option<i32> {
    match stored {
        i32::MIN => Some(FIRST_DAY),
        i32::MAX => Some(LAST_DAY),
        _ => stored.checked_add(EPOCH_DAYS),
    }
}

fn timestamp(stored: i64, zone: Option<Zone>) -> Option<i64> {
    match stored {
        i64::MIN => Some(i64::from(FIRST_DAY) * MICROS_PER_DAY),
        i64::MAX => Some(i64::from(LAST_DAY + 1) * MICROS_PER_DAY - 1000),
        _ => {
            let micros = stored.checked_add(i64::from(EPOCH_DAYS) * MICROS_PER_DAY)?;
            zone.map_or(Some(micros), |zone| zone.to_instant(micros))
        }
    }
}

impl Values {
    /// `None` for a value that the type cannot hold.
    fn push(&mut self, cell: Option<&[u8]>) -> Option<()> {
        macro_rules! append {
            ($builder:ident, $bytes:ident => $value:expr) => {
                match cell {
                    Some($bytes) => $builder.append_value($value),
                    None => $builder.append_null(),
                }
            };
        }
        match self {
            Self::Booleans(all) => append!(all, bytes => bytes != [0]),
            Self::Shorts(all) => append!(all, bytes => i16::from_be_bytes(bytes.try_into().ok()?)),
            Self::Integers(all) => append!(all, bytes => i32::from_be_bytes(bytes.try_into().ok()?)),
            Self::Dates(all) => append!(all, bytes => date(i32::from_be_bytes(bytes.try_into().ok()?))?),
            Self::Longs(all) => append!(all, bytes => i64::from_be_bytes(bytes.try_into().ok()?)),
            Self::Timestamps(all, zone) => {
                append!(all, bytes => timestamp(i64::from_be_bytes(bytes.try_into().ok()?), *zone)?)
            }
            Self::Floats(all) => append!(all, bytes => f32::from_be_bytes(bytes.try_into().ok()?)),
            Self::Doubles(all) => append!(all, bytes => f64::from_be_bytes(bytes.try_into().ok()?)),
            Self::Decimals(all, precision, scale) => append!(all, bytes => numeric(bytes, *precision, *scale)?),
            Self::Texts(all) => append!(all, bytes => std::str::from_utf8(bytes).ok()?),
            Self::Bytes(all) => append!(all, bytes => bytes),
        }
        Some(())
    }

    fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Booleans(all) => Arc::new(all.finish()),
            Self::Shorts(all) => Arc::new(all.finish()),
            Self::Integers(all) | Self::Dates(all) => Arc::new(all.finish()),
            Self::Longs(all) | Self::Timestamps(all, _) => Arc::new(all.finish()),
            Self::Floats(all) => Arc::new(all.finish()),
            Self::Doubles(all) => Arc::new(all.finish()),
            Self::Decimals(all, ..) => Arc::new(all.finish()),
            Self::Texts(all) => Arc::new(all.finish()),
            Self::Bytes(all) => Arc::new(all.finish()),
        }
    }
}

impl Decoder {
    pub(super) fn new(column: &Column) -> Self {
        let types = Vec::from_iter(std::iter::successors(Some(&column.field.data_type), |own| own.element()));
        let leaf = types[types.len() - 1].clone();
        let values = match leaf {
            DataType::Boolean => Values::Booleans(Default::default()),
            DataType::Short => Values::Shorts(Default::default()),
            DataType::Integer => Values::Integers(Default::default()),
            DataType::Date => Values::Dates(Default::default()),
            DataType::Long => Values::Longs(Default::default()),
            DataType::Timestamp | DataType::TimestampNtz => {
                Values::Timestamps(Default::default(), column.is_local_time.then(machine_zone))
            }
            DataType::Float => Values::Floats(Default::default()),
            DataType::Double => Values::Doubles(Default::default()),
            DataType::Decimal(precision, scale) => Values::Decimals(Default::default(), precision, scale),
            DataType::String => Values::Texts(Default::default()),
            _ => Values::Bytes(Default::default()),
        };
        let levels = types[1..].iter().map(|_| (Vec::new(), NullBufferBuilder::new(0))).collect();
        Self { name: column.field.name.clone(), leaf, values, levels }
    }

    fn unfit(&self) -> Error {
        err!(NUMERIC_VALUE_OUT_OF_RANGE, "The column `{}` has a value that {} cannot hold.", self.name, self.leaf.sql())
    }

    pub(super) fn push(&mut self, cell: Option<&[u8]>) -> Result<()> {
        match (self.levels.first_mut(), cell) {
            (None, _) => self.values.push(cell).ok_or_else(|| self.unfit()),
            (Some((lengths, nulls)), None) => {
                lengths.push(0);
                nulls.append_null();
                Ok(())
            }
            (_, Some(mut bytes)) => {
                let count = self.push_shape(&mut bytes).ok_or_else(|| {
                    let (name, wanted) = (&self.name, self.levels.len());
                    err!(COLUMN_ARRAY_ELEMENT_TYPE_MISMATCH, "An array in `{name}` does not have {wanted} dimensions.")
                })?;
                (0..count).try_for_each(|_| self.push_element(&mut bytes)).ok_or_else(|| self.unfit())
            }
        }
    }

    /// Reads an array's head, and gives the number of its elements.
    fn push_shape(&mut self, bytes: &mut &[u8]) -> Option<usize> {
        let room = bytes.len();
        let mut next = || take(bytes).map(|word| u32::from_be_bytes(word) as usize);
        let (dimensions, _has_nulls, _element) = (next()?, next()?, next()?);
        if dimensions != 0 && dimensions != self.levels.len() {
            return None;
        }
        let mut lists = 1;
        for (lengths, nulls) in &mut self.levels {
            let (length, _first_index) = if dimensions == 0 { (0, 0) } else { (next()?, next()?) };
            lengths.extend(std::iter::repeat_n(length, lists));
            nulls.append_n_non_nulls(lists);
            lists = lists.checked_mul(length).filter(|count| *count <= room)?;
        }
        Some(lists)
    }

    fn push_element(&mut self, bytes: &mut &[u8]) -> Option<()> {
        match usize::try_from(i32::from_be_bytes(take(bytes)?)) {
            Ok(length) => self.values.push(Some(bytes.split_off(..length)?)),
            Err(_) => self.values.push(None),
        }
    }

    pub(super) fn finish(&mut self) -> Result<ArrayRef> {
        let mut array = relabel(self.values.finish().as_ref(), self.leaf.to_arrow())?;
        for (lengths, nulls) in self.levels.iter_mut().rev() {
            array = list_of(OffsetBuffer::from_lengths(lengths.drain(..)), array, nulls.finish())?;
        }
        Ok(array)
    }
}

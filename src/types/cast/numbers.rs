//! Casts among numbers, booleans, intervals and timestamps, all of which are numbers underneath.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Decimal128Array, Float64Array, Int64Array};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType as Arrow, Decimal128Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, i256,
};

use super::{Cast, Mode};
use crate::error::Result;
use crate::types::arrow::relabel;
use crate::types::datetime::MICROS_PER_SECOND;
use crate::types::{DataType, IntervalUnit, decimal};

/// Any array that holds integers, dates and timestamps included, as 64-bit integers.
pub(crate) fn integers(array: &ArrayRef) -> Result<Int64Array> {
    Ok(cast(array, &Arrow::Int64)?.as_primitive().clone())
}

/// The inverse of [`integers`], which keeps the low bits of values that are too large.
pub(crate) fn narrow_integers(values: &Int64Array, to: &DataType) -> Result<ArrayRef> {
    let target = to.to_arrow();
    let narrowed: ArrayRef = match target.primitive_width() {
        Some(1) => Arc::new(values.unary::<_, Int8Type>(|value| value as i8)),
        Some(2) => Arc::new(values.unary::<_, Int16Type>(|value| value as i16)),
        Some(4) => Arc::new(values.unary::<_, Int32Type>(|value| value as i32)),
        _ => Arc::new(values.clone()),
    };
    if *narrowed.data_type() == target { Ok(narrowed) } else { relabel(&narrowed, target) }
}

impl DataType {
    /// The values of a type that is stored as an integer.
    pub(crate) fn integer_range(&self) -> std::ops::RangeInclusive<i64> {
        match self {
            Self::Byte => i8::MIN.into()..=i8::MAX.into(),
            Self::Short => i16::MIN.into()..=i16::MAX.into(),
            Self::Integer | Self::Date | Self::YearMonthInterval(..) => i32::MIN.into()..=i32::MAX.into(),
            _ => i64::MIN..=i64::MAX,
        }
    }
}

/// How many stored units make one of the number that a timestamp or interval casts to and from.
fn unit_of(data_type: &DataType) -> i64 {
    match data_type {
        DataType::Timestamp => MICROS_PER_SECOND,
        DataType::YearMonthInterval(_, last) | DataType::DayTimeInterval(_, last) => last.size(),
        _ => 1,
    }
}

fn has_fraction(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Timestamp | DataType::DayTimeInterval(_, IntervalUnit::Second))
}

impl Cast<'_> {
    pub(super) fn between_numbers(self, array: &ArrayRef) -> Result<ArrayRef> {
        if self.from.is_floating() {
            return self.cast_floats(array, cast(array, &Arrow::Float64)?.as_primitive());
        }
        if self.from.is_interval() && self.to.is_interval() {
            let unit = if has_fraction(self.to) { 1 } else { unit_of(self.to) };
            return narrow_integers(&integers(array)?.unary(|value| value - value % unit), self.to);
        }
        if let DataType::Decimal(_, scale) = self.from {
            return self.cast_exact(array, array.as_primitive(), *scale);
        }
        let (scale, unit) = if has_fraction(self.from) { (6, 1) } else { (0, unit_of(self.from)) };
        self.cast_exact(array, &integers(array)?.unary(|value| (value / unit).into()), scale)
    }

    fn cast_exact(self, source: &ArrayRef, values: &Decimal128Array, scale: u8) -> Result<ArrayRef> {
        let overflow = |row| self.overflow(source, row);
        let one = decimal::power(scale);
        Ok(match *self.to {
            DataType::Boolean => Arc::new(BooleanArray::from_unary(values, |value| value != 0)),
            DataType::Double => Arc::new(values.unary::<_, Float64Type>(|value| decimal::to_double(value, scale))),
            DataType::Float => {
                Arc::new(values.unary::<_, Float32Type>(|value| decimal::to_double(value, scale) as f32))
            }
            DataType::Decimal(precision, to_scale) => {
                let shift = i32::from(to_scale) - i32::from(scale);
                let rescale = |value| decimal::fit(decimal::shift(value, shift)?, precision);
                Arc::new(
                    self.mode
                        .map::<_, Decimal128Type>(values.iter(), rescale, overflow)?
                        .with_data_type(self.to.to_arrow()),
                )
            }
            _ => {
                let range = self.to.integer_range();
                let convert = |value: i128| {
                    let whole = match self.to {
                        DataType::Timestamp => {
                            (value.checked_mul(MICROS_PER_SECOND.into())? / one).clamp(i64::MIN.into(), i64::MAX.into())
                        }
                        // As in Spark, the value keeps a fraction of its last unit, although its text does not show it.
                        to if to.is_interval() => {
                            let stored = i256::from_i128(value).checked_mul(i256::from(unit_of(to)))?;
                            decimal::shift_wide(stored, -i32::from(scale))?.to_i128()?
                        }
                        _ if *self.from == DataType::Timestamp => value.div_euclid(one),
                        _ if scale == 0 => value,
                        _ => value / one,
                    };
                    let wraps = self.mode == Mode::Legacy && self.from.is_numeric() && self.to.is_integral();
                    if wraps { Some(whole as i64) } else { whole.try_into().ok().filter(|whole| range.contains(whole)) }
                };
                narrow_integers(&self.mode.map::<_, Int64Type>(values.iter(), convert, overflow)?, self.to)?
            }
        })
    }

    fn cast_floats(self, source: &ArrayRef, values: &Float64Array) -> Result<ArrayRef> {
        let overflow = |row| self.overflow(source, row);
        Ok(match *self.to {
            DataType::Boolean => Arc::new(BooleanArray::from_unary(values, |value| value != 0.0)),
            DataType::Double => Arc::new(values.clone()),
            DataType::Float => Arc::new(values.unary::<_, Float32Type>(|value| value as f32)),
            DataType::Decimal(precision, scale) => {
                let finite = values.iter().map(|value| value.filter(|value| value.is_finite()));
                let convert = |value| decimal::fit(decimal::from_double(value, scale)?, precision);
                Arc::new(
                    self.mode.map::<_, Decimal128Type>(finite, convert, overflow)?.with_data_type(self.to.to_arrow()),
                )
            }
            DataType::Timestamp => {
                let convert = |seconds: f64| {
                    let micros = seconds * MICROS_PER_SECOND as f64;
                    (micros.abs() <= i64::MAX as f64 || (self.mode == Mode::Legacy && seconds.is_finite()))
                        .then_some(micros as i64)
                };
                let error =
                    |row| if values.value(row).is_finite() { overflow(row) } else { self.malformed(source, row) };
                narrow_integers(&self.mode.map(values.iter(), convert, error)?, self.to)?
            }
            _ if self.to.is_integral() => {
                let range = self.to.integer_range();
                let convert = |value: f64| match self.mode {
                    // The JVM saturates to int or long, and only then drops high bits.
                    Mode::Legacy if *self.to == DataType::Long => Some(value as i64),
                    Mode::Legacy => Some((value as i32).into()),
                    _ => (*range.start() as f64..=*range.end() as f64).contains(&value.trunc()).then_some(value as i64),
                };
                narrow_integers(&self.mode.map(values.iter(), convert, overflow)?, self.to)?
            }
            _ => return Err(self.missing()),
        })
    }
}

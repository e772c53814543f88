//! Quick readers for numbers and dates in their commonest form. A cast gives the same values, and reads all others.

use std::sync::Arc;

use arrow::array::{ArrayRef, ArrowPrimitiveType, PrimitiveArray, StringViewBuilder};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{Date32Type, Decimal128Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type};

use super::grid::Grid;
use crate::storage::format::infer::has_leading_zero;
use crate::types::{DataType, datetime, decimal};

/// So many always fit 64 bits.
const MAX_DIGITS: usize = 18;
const POWERS: [u64; MAX_DIGITS] = {
    let (mut powers, mut at) = ([1; MAX_DIGITS], 1);
    while at < MAX_DIGITS {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// Like `-12.50`.
pub(in crate::storage) struct PlainNumber {
    /// How many digits stand before the point, and after it.
    pub whole: usize,
    pub fraction: usize,
    is_negative: bool,
    digits: u64,
}

impl PlainNumber {
    #[inline(always)]
    pub(in crate::storage) fn parse(text: &str) -> Option<Self> {
        let unsigned = text.as_bytes().strip_prefix(b"-");
        let (bytes, mut digits) = (unsigned.unwrap_or(text.as_bytes()), 0u64);
        let mut whole = bytes.len();
        for (at, byte) in bytes.iter().enumerate() {
            match byte.wrapping_sub(b'0') {
                digit @ ..=9 => digits = digits.wrapping_mul(10).wrapping_add(digit.into()),
                _ if *byte == b'.' && whole == bytes.len() && at + 1 < whole => whole = at,
                _ => return None,
            }
        }
        let fraction = bytes.len().saturating_sub(whole + 1);
        (1..=MAX_DIGITS).contains(&whole).then_some(Self { whole, fraction, is_negative: unsigned.is_some(), digits })
    }

    /// `None` if it would have to be rounded.
    #[inline(always)]
    pub(in crate::storage) fn unscaled(&self, scale: u8) -> Option<i64> {
        let missing = usize::from(scale).checked_sub(self.fraction)?;
        let size = (self.whole + usize::from(scale) <= MAX_DIGITS).then(|| self.digits * POWERS[missing])?;
        Some(if self.is_negative { -size.cast_signed() } else { size.cast_signed() })
    }

    fn double(&self) -> Option<f64> {
        let is_short = self.whole + self.fraction <= f64::DIGITS as usize;
        // The quotient of two exact doubles is the nearest one.
        let size = is_short.then(|| self.digits.cast_signed() as f64 / POWERS[self.fraction] as f64)?;
        Some(if self.is_negative { -size } else { size })
    }
}

/// Like `2024-01-31`.
#[inline(always)]
pub(in crate::storage) fn plain_date(text: &str) -> Option<i32> {
    let &[y1, y2, y3, y4, b'-', m1, m2, b'-', d1, d2] = text.as_bytes() else { return None };
    let digits = [y1, y2, y3, y4, m1, m2, d1, d2].map(|byte| u32::from(byte.wrapping_sub(b'0')));
    let pair = |at: usize| digits[at] * 10 + digits[at + 1];
    let are_digits = digits.iter().fold(true, |all, digit| all & (*digit <= 9));
    are_digits.then(|| datetime::days_of((pair(0) * 100 + pair(2)).cast_signed(), pair(4), pair(6)))?
}

#[inline(always)]
fn integer<T: TryFrom<i64>>(text: &str) -> Option<T> {
    PlainNumber::parse(text)?.unscaled(0)?.try_into().ok()
}

impl Grid<'_> {
    /// `None` unless all of the column's values are plain.
    pub(super) fn plain_column(&self, at: usize, data_type: &DataType) -> Option<ArrayRef> {
        let has_numeric_specials = || self.csv.special_numbers.iter().any(|text| PlainNumber::parse(text).is_some());
        match *data_type {
            DataType::String => {
                let mut texts = StringViewBuilder::with_capacity(self.rows());
                for row in 0..self.rows() {
                    texts.append_option(self.cell(row, at));
                }
                Some(Arc::new(texts.finish()))
            }
            DataType::Byte => self.parsed::<Int8Type>(at, data_type, integer),
            DataType::Short => self.parsed::<Int16Type>(at, data_type, integer),
            DataType::Integer => self.parsed::<Int32Type>(at, data_type, integer),
            DataType::Long => self.parsed::<Int64Type>(at, data_type, integer),
            DataType::Date => self.parsed::<Date32Type>(at, data_type, plain_date),
            DataType::Double if !has_numeric_specials() => self.parsed::<Float64Type>(at, data_type, |text| {
                PlainNumber::parse(text)?.double().or_else(|| text.parse().ok())
            }),
            DataType::Decimal(precision, scale) => self.parsed::<Decimal128Type>(at, data_type, |text| {
                decimal::fit(PlainNumber::parse(text)?.unscaled(scale)?.into(), precision)
            }),
            _ => None,
        }
    }

    fn parsed<T: ArrowPrimitiveType>(
        &self,
        at: usize,
        data_type: &DataType,
        parse: impl Fn(&str) -> Option<T::Native>,
    ) -> Option<ArrayRef> {
        let (mut values, mut is_valid) = (vec![T::Native::default(); self.rows()], vec![true; self.rows()]);
        let refuses_codes = self.csv.has_guessed_types;
        for (row, value) in values.iter_mut().enumerate() {
            match self.cell(row, at) {
                Some(text) if refuses_codes && has_leading_zero(&text) => return None,
                Some(text) => *value = parse(&text)?,
                None => is_valid[row] = false,
            }
        }
        let has_nulls = !is_valid.iter().fold(true, |all, own| all & own);
        let nulls = has_nulls.then(|| NullBuffer::new(BooleanBuffer::collect_bool(self.rows(), |row| is_valid[row])));
        Some(Arc::new(PrimitiveArray::<T>::new(values.into(), nulls).with_data_type(data_type.to_arrow())))
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::StringViewArray;

    use super::*;
    use crate::conf::Conf;
    use crate::properties::for_all;
    use crate::storage::Options;
    use crate::storage::format::csv::Csv;
    use crate::types::Zone;
    use crate::types::cast::{Cast, Mode};

    #[test]
    fn plain_values_are_those_of_a_cast() {
        use DataType::*;
        let (csv, mut plain) = (Csv::new(&mut Options::default(), &Conf::default()).unwrap(), 0);
        for_all(5000, |random| {
            let text = match random.below(3) {
                0 => random.number().to_string(),
                1 => format!("{}.{:02}", random.number(), random.number().unsigned_abs() >> random.below(64)),
                _ => format!("{:04}-{:02}-{:02}", random.below(10_000), random.below(14), random.below(33)),
            };
            let text = if random.below(4) == 0 { random.garbled(&text) } else { text };
            let Some(grid) = Grid::of(&csv, text.as_bytes()) else { return };
            let texts: ArrayRef = Arc::new(StringViewArray::from_iter((0..grid.rows()).map(|row| grid.cell(row, 0))));
            for to in [Byte, Integer, Long, Double, Date, Decimal(5, 2), Decimal(18, 0), Decimal(38, 4)] {
                let Some(read) = grid.plain_column(0, &to) else { continue };
                let cast = Cast { from: &String, to: &to, mode: Mode::Try, zone: Zone::UTC }.apply(&texts).unwrap();
                assert_eq!(&read, &cast, "{text} as {to}");
                plain += 1;
            }
        });
        assert!(plain > 4000, "{plain}");
    }
}

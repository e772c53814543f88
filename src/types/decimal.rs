//! Decimals as unscaled integers: their types, rounding and text.

use arrow::datatypes::i256;

use super::DataType;
use crate::error::{Result, bail};

pub(crate) const MAX_PRECISION: u8 = 38;

const POWERS: [i128; 39] = {
    let mut powers = [1; 39];
    let mut at = 1;
    while at < powers.len() {
        powers[at] = powers[at - 1] * 10;
        at += 1;
    }
    powers
};

/// Ten to a power of at most 38.
pub(crate) fn power(exponent: u8) -> i128 {
    POWERS[usize::from(exponent.min(MAX_PRECISION))]
}

pub(crate) fn checked_type(precision: u32, scale: u32) -> Result<DataType> {
    if precision > MAX_PRECISION.into() {
        bail!(DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION, "A decimal has at most 38 digits, not {precision}.");
    }
    if precision == 0 || scale > precision {
        bail!(
            UNSUPPORTED_DATATYPE,
            "DECIMAL({precision},{scale}) needs a precision of at least 1 and at least its scale."
        );
    }
    Ok(DataType::Decimal(precision as u8, scale as u8))
}

/// The type of an arithmetic result. Past 38 digits Spark gives up scale, but keeps six digits of it.
pub(crate) fn arithmetic_type(precision: u8, scale: u8) -> DataType {
    if precision <= MAX_PRECISION {
        return DataType::Decimal(precision, scale);
    }
    DataType::Decimal(MAX_PRECISION, MAX_PRECISION.saturating_sub(precision - scale).max(scale.min(6)))
}

/// The precision and scale that hold any value of an exact numeric type.
pub(crate) fn shape_of(data_type: &DataType) -> Option<(u8, u8)> {
    match data_type {
        DataType::Byte => Some((3, 0)),
        DataType::Short => Some((5, 0)),
        DataType::Integer => Some((10, 0)),
        DataType::Long => Some((20, 0)),
        DataType::Decimal(precision, scale) => Some((*precision, *scale)),
        _ => None,
    }
}

/// The decimal that a value becomes where a function wants any decimal.
pub(crate) fn implicit_shape(data_type: &DataType) -> (u8, u8) {
    match data_type {
        DataType::Float => (14, 7),
        DataType::Double => (30, 15),
        other => shape_of(other).unwrap_or((MAX_PRECISION, 18)),
    }
}

pub(crate) fn digits(unscaled: i128) -> u8 {
    unscaled.unsigned_abs().checked_ilog10().map_or(1, |log| log as u8 + 1)
}

pub(crate) fn fit(unscaled: i128, precision: u8) -> Option<i128> {
    (unscaled.unsigned_abs() < power(precision).unsigned_abs()).then_some(unscaled)
}

/// Divides, with halves rounded away from zero.
pub(crate) fn divide_rounding(dividend: i256, divisor: i256) -> Option<i256> {
    // Division in 256 bits takes many times as long.
    let (quotient, remainder) =
        match dividend.to_i128().zip(divisor.to_i128()).and_then(|(a, b)| Some((a, b, a.checked_div(b)?))) {
            Some((a, b, quotient)) => (i256::from_i128(quotient), i256::from_i128(a - quotient * b).wrapping_abs()),
            None => (dividend.checked_div(divisor)?, dividend.checked_rem(divisor)?.wrapping_abs()),
        };
    if remainder < divisor.wrapping_abs().wrapping_sub(remainder) {
        return Some(quotient);
    }
    quotient.checked_add(if dividend.is_negative() == divisor.is_negative() { i256::ONE } else { i256::MINUS_ONE })
}

/// Multiplies by ten to the power of `shift`, rounding if that is negative.
pub(crate) fn shift_wide(unscaled: i256, shift: i32) -> Option<i256> {
    let factor = match u8::try_from(shift.unsigned_abs()) {
        Ok(small @ ..=MAX_PRECISION) => Some(i256::from_i128(power(small))),
        _ => i256::from_i128(10).checked_pow(shift.unsigned_abs()),
    };
    match (shift, factor) {
        (0, _) => Some(unscaled),
        (..0, Some(factor)) => divide_rounding(unscaled, factor),
        (..0, None) => Some(i256::ZERO),
        _ if unscaled == i256::ZERO => Some(unscaled),
        _ => {
            let narrow = unscaled.to_i128().zip(factor?.to_i128()).and_then(|(own, factor)| own.checked_mul(factor));
            narrow.map(i256::from_i128).or_else(|| unscaled.checked_mul(factor?))
        }
    }
}

pub(crate) fn shift(unscaled: i128, shift: i32) -> Option<i128> {
    match u8::try_from(shift) {
        Ok(up @ ..=MAX_PRECISION) => unscaled.checked_mul(power(up)),
        _ => shift_wide(i256::from_i128(unscaled), shift)?.to_i128(),
    }
}

/// A number's text, such as `-12.50e3`, taken apart.
pub(crate) struct Digits<'a> {
    negative: bool,
    whole: &'a str,
    fraction: &'a str,
    exponent: i32,
}

impl<'a> Digits<'a> {
    pub(crate) fn parse(text: &'a str) -> Option<Self> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (mantissa, exponent) = match unsigned.bytes().position(|byte| byte | 0x20 == b'e') {
            Some(at) => (&unsigned[..at], unsigned[at + 1..].parse().ok()?),
            None => (unsigned, 0),
        };
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let number = Self { negative: text.starts_with('-'), whole, fraction, exponent };
        (whole.len() + fraction.len() > 0 && number.bytes().all(|byte| byte.is_ascii_digit())).then_some(number)
    }

    fn bytes(&self) -> impl Iterator<Item = u8> {
        self.whole.bytes().chain(self.fraction.bytes())
    }

    /// The digits after the point, as written; negative for `1e3`.
    pub(crate) fn scale(&self) -> i64 {
        self.fraction.len() as i64 - i64::from(self.exponent)
    }

    /// The unscaled value at `scale`, rounded half up, unless it overflows.
    pub(crate) fn unscaled(&self, scale: u8) -> Option<i128> {
        let missing = i64::from(scale) - self.scale();
        let kept = (self.whole.len() + self.fraction.len()) as i64 + missing.min(0);
        let Ok(kept) = usize::try_from(kept) else { return Some(0) };
        let mut bytes = self.bytes();
        let mut value = 0i128;
        for digit in bytes.by_ref().take(kept) {
            value = value.checked_mul(10)?.checked_add((digit - b'0').into())?;
        }
        value = value.checked_add(bytes.next().is_some_and(|digit| digit >= b'5').into())?;
        value = shift(value, missing.clamp(0, 100) as i32)?;
        Some(if self.negative { -value } else { value })
    }

    /// The unscaled value, precision and scale of the narrowest decimal that holds the number.
    pub(crate) fn exact(&self) -> Option<(i128, u8, u8)> {
        let scale = u8::try_from(self.scale().max(0)).ok().filter(|scale| *scale <= MAX_PRECISION)?;
        let unscaled = fit(self.unscaled(scale)?, MAX_PRECISION)?;
        Some((unscaled, digits(unscaled).max(scale), scale))
    }
}

pub(crate) fn write(out: &mut String, unscaled: i128, scale: u8) {
    use std::fmt::Write;
    let sign = if unscaled < 0 { "-" } else { "" };
    let _ = write!(out, "{sign}{:0width$}", unscaled.unsigned_abs(), width = usize::from(scale) + 1);
    if scale > 0 {
        out.insert(out.len() - usize::from(scale), '.');
    }
}

/// The nearest double.
pub(crate) fn to_double(unscaled: i128, scale: u8) -> f64 {
    // One division is exact enough while both of its operands are exact doubles.
    if unscaled.unsigned_abs() < 1 << 53 && scale <= 22 {
        return unscaled as f64 / power(scale) as f64;
    }
    format!("{unscaled}e-{scale}").parse().unwrap_or(f64::NAN)
}

/// A finite double's shortest digits, and the power of ten that they are multiplied by.
pub(crate) fn shortest_digits(value: f64) -> Option<(i128, i64)> {
    let text = format!("{value:e}");
    let (mantissa, exponent) = text.split_once('e')?;
    let fraction = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i64);
    Some((mantissa.replace('.', "").parse().ok()?, exponent.parse::<i64>().ok()? - fraction))
}

/// Rounds a double's shortest text, as Spark does, so that 1.005 becomes 1.01.
pub(crate) fn from_double(value: f64, scale: u8) -> Option<i128> {
    Digits::parse(&format!("{value:e}"))?.unscaled(scale)
}

/// Java's form, which has an exponent for values below a millionth. Column names and casts outside ANSI mode use it.
pub(crate) fn write_as_java(out: &mut String, unscaled: i128, scale: u8) {
    let fraction = digits(unscaled) - 1;
    match scale.checked_sub(fraction).filter(|exponent| *exponent > 6) {
        Some(exponent) => {
            write(out, unscaled, fraction);
            out.push_str(&format!("E-{exponent}"));
        }
        None => write(out, unscaled, scale),
    }
}

/// Two's complement, big-endian, as Java's `BigInteger` gives it.
pub(crate) fn shortest_bytes(number: i128) -> Vec<u8> {
    let spare_bits = if number < 0 { number.leading_ones() } else { number.leading_zeros() } - 1;
    number.to_be_bytes()[spare_bits as usize / 8..].to_vec()
}

//! Arithmetic on arrays, with Spark's overflow and division by zero.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Decimal128Array};
use arrow::compute::kernels::numeric;
use arrow::compute::{binary, cast};
use arrow::datatypes::{DataType as Arrow, Decimal128Type, Float64Type, i256};
use arrow::error::ArrowError;

use crate::error::{Error, Result, err};
use crate::functions::kernel::{Arguments, Kernel, both, overflow};
use crate::types::calendar_interval::CalendarInterval;
use crate::types::cast::{Mode, integers};
use crate::types::normal::canonical_nan;
use crate::types::{DataType, Value, decimal};

pub(super) const ADD: Kernel = kernel!(partial, "add", |args| total(args, numeric::add, |a, b| a + b, |a, b| a + b));
pub(super) const SUBTRACT: Kernel =
    kernel!(partial, "subtract", |args| total(args, numeric::sub, |a, b| a - b, |a, b| a - b));
pub(super) const MULTIPLY: Kernel =
    kernel!(partial, "multiply", |args| total(args, numeric::mul, |a, b| a * b, |a, b| a * b));
pub(in crate::functions) const DIVIDE: Kernel =
    kernel!(partial, "divide", |args| dividing(args, by_zero, |a, b| a / b, |a, b| a / b));
pub(super) const REMAINDER: Kernel =
    kernel!(partial, "remainder", |args| dividing(args, remainder_by_zero, |a, b| a % b, |a, b| a % b));
pub(super) const POSITIVE_REMAINDER: Kernel =
    kernel!(partial, "pmod", |args| dividing(args, remainder_by_zero, positive_remainder, positive_remainder));
pub(super) const NEGATE: Kernel = kernel!(partial, "negate", |args| of_one(args, |x| -x, |x| -x));
pub(super) const ABS: Kernel = kernel!(partial, "abs", |args| {
    // Spark reports an interval's overflow here as a number's.
    of_one(args, i128::abs, f64::abs).map_err(|error| match args.result.is_interval() {
        true => err!(ARITHMETIC_OVERFLOW, "{}", error.message()),
        false => error,
    })
});

pub(super) const EXACT_ADD: Kernel = kernel!(total, "exact_add", |args| exact_sum(args, 1));
pub(super) const EXACT_SUBTRACT: Kernel = kernel!(total, "exact_subtract", |args| exact_sum(args, -1));
pub(super) const EXACT_MULTIPLY: Kernel = kernel!(total, "exact_multiply", |args| exact(args, i128::wrapping_mul));
pub(super) const DECIMAL_ADD: Kernel = kernel!(partial, "decimal_add", |args| sum(args, 1, i256::checked_add));
pub(super) const DECIMAL_SUBTRACT: Kernel =
    kernel!(partial, "decimal_subtract", |args| sum(args, -1, i256::checked_sub));
pub(super) const DECIMAL_REMAINDER: Kernel =
    kernel!(partial, "decimal_remainder", |args| aligned(args, remainder_by_zero, i256::checked_rem));
pub(super) const DECIMAL_POSITIVE_REMAINDER: Kernel = kernel!(partial, "decimal_pmod", |args| {
    aligned(args, remainder_by_zero, |a, b| (b != i256::ZERO).then(|| positive_remainder(a, b)))
});
pub(super) const DECIMAL_MULTIPLY: Kernel = kernel!(partial, "decimal_multiply", |args| {
    let [left, right, result] = scales(args);
    if result == left + right && are_short(args) {
        return exact(args, |a, b| i128::from(a as i64) * i128::from(b as i64));
    }
    wide(args, by_zero, |a, b| decimal::shift_wide(a.checked_mul(b)?, result - left - right))
});
pub(in crate::functions) const DECIMAL_DIVIDE: Kernel = kernel!(partial, "decimal_divide", |args| {
    let [left, right, result] = scales(args);
    let shift = result + right - left;
    wide(args, by_zero, |a, b| {
        decimal::divide_rounding(decimal::shift_wide(a, shift.max(0))?, decimal::shift_wide(b, (-shift).max(0))?)
    })
});
pub(super) const DECIMAL_QUOTIENT: Kernel = kernel!(partial, "decimal_quotient", |args| {
    let [left, right, _] = scales(args);
    let quotient = |(a, b)| {
        decimal::shift_wide(i256::from_i128(a), right)?.checked_div(decimal::shift_wide(i256::from_i128(b), left)?)
    };
    let error = |row| if decimals(args, 1).value(row) == 0 { by_zero() } else { overflow(args.result) };
    args.collect_integers(
        both(decimals(args, 0).iter(), decimals(args, 1).iter()),
        |pair| quotient(pair)?.to_i128()?.try_into().ok(),
        error,
    )
});

pub(super) const MULTIPLY_INTERVAL: Kernel = kernel!(strict, "multiply_interval", |args| scaled_interval(args, false));
pub(super) const DIVIDE_INTERVAL: Kernel = kernel!(strict, "divide_interval", |args| scaled_interval(args, true));

pub(super) const ADD_SPANS: Kernel =
    kernel!(partial, "add_spans", |args| args.map2(|a: CalendarInterval, b| span(a.checked_add(b))));
pub(super) const MULTIPLY_SPAN: Kernel = kernel!(partial, "multiply_span", |args| {
    args.map2(|a: CalendarInterval, factor: f64| span(a.scaled(|part| part * factor)))
});
pub(super) const DIVIDE_SPAN: Kernel = kernel!(partial, "divide_span", |args| {
    args.map2(
        |a: CalendarInterval, divisor: f64| {
            if divisor == 0.0 { Err(interval_by_zero()) } else { span(a.scaled(|part| part / divisor)) }
        },
    )
});

fn span(result: Option<CalendarInterval>) -> Result<Value> {
    result
        .filter(|result| result.to_arrow().is_some())
        .map(Value::from)
        .ok_or_else(|| overflow(&DataType::CalendarInterval))
}

fn interval_by_zero() -> Error {
    err!(INTERVAL_DIVIDED_BY_ZERO, "Division of an interval by zero.")
}

fn by_zero() -> Error {
    err!(DIVIDE_BY_ZERO, "Division by zero. `try_divide` gives NULL instead.")
}

fn remainder_by_zero() -> Error {
    err!(REMAINDER_BY_ZERO, "Remainder of a division by zero. `try_mod` gives NULL instead.")
}

fn positive_remainder<N: Copy + Default + PartialOrd + std::ops::Rem<Output = N> + std::ops::Add<Output = N>>(
    a: N,
    b: N,
) -> N {
    if a % b < N::default() { (a % b + b) % b } else { a % b }
}

/// Integers are computed in 128 bits, and outside ANSI mode keep their low ones.
pub(super) fn to_long(args: &Arguments, exact: i128) -> Option<i64> {
    if args.mode == Mode::Legacy { Some(exact as i64) } else { exact.try_into().ok() }
}

/// Floats are computed as doubles, which rounds to the same float for these operations.
fn doubles(array: &ArrayRef) -> Result<arrow::array::Float64Array> {
    Ok(cast(array, &Arrow::Float64)?.as_primitive().clone())
}

type Checked = fn(&dyn arrow::array::Datum, &dyn arrow::array::Datum) -> Result<ArrayRef, ArrowError>;

fn total(
    args: &Arguments,
    checked: Checked,
    of_integers: fn(i128, i128) -> i128,
    of_doubles: impl Fn(f64, f64) -> f64,
) -> Result<ArrayRef> {
    if args.result.is_floating() {
        let result = binary::<_, _, _, Float64Type>(&doubles(&args.arrays[0])?, &doubles(&args.arrays[1])?, |a, b| {
            canonical_nan(of_doubles(a, b))
        })?;
        return Ok(cast(&result, &args.result.to_arrow())?);
    }
    // Arrow's kernel is the quick way; the mode only matters once it meets an overflow.
    checked(&args.arrays[0], &args.arrays[1])
        .or_else(|_| args.zip_integers(|a, b| to_long(args, of_integers(a.into(), b.into()))))
}

fn dividing(
    args: &Arguments,
    zero: fn() -> Error,
    of_integers: fn(i128, i128) -> i128,
    of_doubles: fn(f64, f64) -> f64,
) -> Result<ArrayRef> {
    if args.result.is_floating() {
        let (left, right) = (doubles(&args.arrays[0])?, doubles(&args.arrays[1])?);
        let result = args.mode.map::<_, Float64Type>(
            both(left.iter(), right.iter()),
            |(a, b)| (b != 0.0).then(|| canonical_nan(of_doubles(a, b))),
            |_| zero(),
        )?;
        return Ok(cast(&result, &args.result.to_arrow())?);
    }
    let (left, right) = (integers(&args.arrays[0])?, integers(&args.arrays[1])?);
    let compute = |(a, b): (i64, i64)| if b == 0 { None } else { to_long(args, of_integers(a.into(), b.into())) };
    args.collect_integers(both(left.iter(), right.iter()), compute, |row| {
        if right.value(row) == 0 { zero() } else { overflow(args.result) }
    })
}

fn of_one(args: &Arguments, of_exact: fn(i128) -> i128, of_double: fn(f64) -> f64) -> Result<ArrayRef> {
    match args.result {
        DataType::CalendarInterval => args.map(|interval: CalendarInterval| span(interval.checked_neg())),
        DataType::Decimal(..) => {
            Ok(Arc::new(decimals(args, 0).unary::<_, Decimal128Type>(of_exact).with_data_type(args.result.to_arrow())))
        }
        DataType::Float | DataType::Double => Ok(cast(
            &doubles(&args.arrays[0])?.unary::<_, Float64Type>(|x| canonical_nan(of_double(x))),
            &args.result.to_arrow(),
        )?),
        _ => args.map_integers(|x| to_long(args, of_exact(x.into()))),
    }
}

/// Exact for a whole or decimal factor. Halves round away from zero.
fn scaled_interval(args: &Arguments, divides: bool) -> Result<ArrayRef> {
    args.map2(|amount: i64, factor: Value| {
        let exactly = |factor: i128, unit: i128| {
            let (times, by) = if divides { (unit, factor) } else { (factor, unit) };
            decimal::divide_rounding(i256::from(amount).checked_mul(i256::from_i128(times))?, i256::from_i128(by))?
                .to_i128()
        };
        let roughly = |factor: f64| {
            Some(if divides { amount as f64 / factor } else { amount as f64 * factor })
                .filter(|x| x.is_finite())
                .map(|x| x.round() as i128)
        };
        let (is_zero, result) = match factor {
            Value::Float(factor) => (factor == 0.0, roughly(factor.into())),
            Value::Double(factor) => (factor == 0.0, roughly(factor)),
            Value::Decimal(unscaled, scale) => (unscaled == 0, exactly(unscaled, decimal::power(scale))),
            whole => (whole.as_integer() == Some(0), whole.as_integer().and_then(|whole| exactly(whole.into(), 1))),
        };
        let fitting = result
            .and_then(|result| i64::try_from(result).ok())
            .filter(|result| args.result.integer_range().contains(result));
        fitting.ok_or_else(|| if is_zero { interval_by_zero() } else { overflow(args.result) })
    })
}

fn decimals<'a>(args: &'a Arguments, at: usize) -> &'a Decimal128Array {
    args.arrays[at].as_primitive()
}

/// Of the left operand, the right one and the result.
fn scales(args: &Arguments) -> [i32; 3] {
    [&args.types[0], &args.types[1], args.result]
        .map(|data_type| decimal::shape_of(data_type).map_or(0, |(_, scale)| scale.into()))
}

fn exact(args: &Arguments, compute: impl Fn(i128, i128) -> i128) -> Result<ArrayRef> {
    Ok(Arc::new(
        binary::<_, _, _, Decimal128Type>(decimals(args, 0), decimals(args, 1), compute)?
            .with_data_type(args.result.to_arrow()),
    ))
}

fn exact_sum(args: &Arguments, sign: i128) -> Result<ArrayRef> {
    let [left, right, result] = scales(args);
    let (left, right) = (decimal::power((result - left) as u8), decimal::power((result - right) as u8) * sign);
    if left == 1 && right == sign {
        return if sign == 1 { exact(args, i128::wrapping_add) } else { exact(args, i128::wrapping_sub) };
    }
    exact(args, |a, b| a.wrapping_mul(left).wrapping_add(b.wrapping_mul(right)))
}

/// Whether all operands fit 64 bits, as most do whatever their type. Their product then fits 38 digits.
fn are_short(args: &Arguments) -> bool {
    let excess = |value: &i128| (value >> 64) as i64 ^ (*value as i64 >> 63);
    (0..2).all(|at| decimals(args, at).values().iter().fold(0, |any, value| any | excess(value)) == 0)
}

fn sum(args: &Arguments, sign: i128, compute: fn(i256, i256) -> Option<i256>) -> Result<ArrayRef> {
    const MAX_SHORT_SHIFT: i32 = 18;
    let [left, right, result] = scales(args);
    let is_exact = result == left.max(right) && (left - right).abs() <= MAX_SHORT_SHIFT && are_short(args);
    if is_exact { exact_sum(args, sign) } else { aligned(args, by_zero, compute) }
}

/// Computes in 256 bits. With no result for a right operand of zero, the error is `zero`'s.
fn wide(args: &Arguments, zero: fn() -> Error, compute: impl Fn(i256, i256) -> Option<i256>) -> Result<ArrayRef> {
    let precision = decimal::shape_of(args.result).map_or(0, |(precision, _)| precision);
    let (left, right) = (decimals(args, 0), decimals(args, 1));
    let fit = |(a, b)| decimal::fit(compute(i256::from_i128(a), i256::from_i128(b))?.to_i128()?, precision);
    let error = |row| {
        if compute(i256::ONE, i256::from_i128(right.value(row))).is_none() { zero() } else { overflow(args.result) }
    };
    Ok(Arc::new(
        args.mode
            .map::<_, Decimal128Type>(both(left.iter(), right.iter()), fit, error)?
            .with_data_type(args.result.to_arrow()),
    ))
}

/// Computes with both operands at the larger scale.
fn aligned(args: &Arguments, zero: fn() -> Error, compute: impl Fn(i256, i256) -> Option<i256>) -> Result<ArrayRef> {
    let [left, right, result] = scales(args);
    let common = left.max(right);
    wide(args, zero, |a, b| {
        decimal::shift_wide(
            compute(decimal::shift_wide(a, common - left)?, decimal::shift_wide(b, common - right)?)?,
            result - common,
        )
    })
}

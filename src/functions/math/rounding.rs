//! `round`, `bround`, `floor` and `ceil`.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{Decimal128Type, Float64Type};

use super::kernels::to_long;
use crate::error::Result;
use crate::functions::kernel::{Arguments, Kernel, overflow};
use crate::functions::{Function, Int, Invocation, Typed, scalar};
use crate::types::DataType;
use crate::types::cast::Mode;
use crate::types::decimal::{self, MAX_PRECISION};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("round", 2..=2, |call| {
        round(call, call.number(0)?, kernel!(partial, "round", |args| run(args, Rounding::HalfUp)))
    })
    .defaults(&[Int(0)]),
    scalar("bround", 2..=2, |call| {
        round(call, call.number(0)?, kernel!(partial, "bround", |args| run(args, Rounding::HalfEven)))
    })
    .defaults(&[Int(0)]),
    scalar("FLOOR", 1..=2, |call| match call.args.len() {
        1 => to_whole(call, kernel!(partial, "floor", |args| run_to_whole(args, 1))),
        _ => to_place(call, kernel!(partial, "floor_at", |args| run(args, Rounding::Floor))),
    }),
    scalar("CEIL,ceiling", 1..=2, |call| match call.args.len() {
        1 => to_whole(call, kernel!(partial, "ceil", |args| run_to_whole(args, -1))),
        _ => to_place(call, kernel!(partial, "ceil_at", |args| run(args, Rounding::Ceiling))),
    }),
];

/// Further than this from the point, no number has a digit to round.
const FURTHEST_PLACE: i64 = 400;

#[derive(Clone, Copy)]
enum Rounding {
    HalfUp,
    HalfEven,
    Floor,
    Ceiling,
}

impl Rounding {
    /// Drops the last `digits` of a number.
    fn cut(self, number: i128, digits: i64) -> i128 {
        let unit = u8::try_from(digits).ok().filter(|digits| *digits <= MAX_PRECISION).map(decimal::power);
        let (kept, rest) = unit.map_or((0, number), |unit| (number / unit, number % unit));
        let to_half = unit.map_or(std::cmp::Ordering::Less, |unit| rest.abs().cmp(&(unit - rest.abs())));
        let goes_away = match self {
            Self::HalfUp => to_half.is_ge(),
            Self::HalfEven => to_half.is_gt() || (to_half.is_eq() && kept % 2 != 0),
            Self::Floor => rest < 0,
            Self::Ceiling => rest > 0,
        };
        kept + if goes_away { rest.signum() } else { 0 }
    }

    fn of_decimal(self, unscaled: i128, scale: u8, places: i64, result_scale: u8) -> Option<i128> {
        let places = places.clamp(-FURTHEST_PLACE, scale.into());
        decimal::shift(self.cut(unscaled, i64::from(scale) - places), i32::from(result_scale) - places as i32)
    }

    /// Rounds the number's shortest text, as Spark does, so that 2.675 becomes 2.68.
    fn of_double(self, value: f64, places: i64) -> f64 {
        let places = places.clamp(-FURTHEST_PLACE, FURTHEST_PLACE);
        // Well away from a half, the binary value rounds the same way.
        let unit = u8::try_from(places).ok().filter(|places| *places <= 15).map(|places| decimal::power(places) as f64);
        if let Some(unit) =
            unit.filter(|unit| (value * unit).abs() < 1e11 && ((value * unit).abs().fract() - 0.5).abs() > 1e-3)
        {
            return (value * unit).round() / unit + 0.0;
        }
        let rounded = |(digits, exponent): (i128, i64)| match -places - exponent {
            ..=0 => Some(value + 0.0),
            dropped => format!("{}e{}", self.cut(digits, dropped), -places).parse().ok(),
        };
        decimal::shortest_digits(value).and_then(rounded).unwrap_or(value)
    }
}

fn round(call: &Invocation, input: Typed, kernel: Kernel) -> Result<Typed> {
    let places = call.constant(1, &DataType::Integer)?.as_integer().unwrap_or(0).clamp(-38, 38) as i8;
    let result = match input.data_type {
        DataType::Decimal(precision, scale) => {
            let (whole, kept) = (precision - scale + 1, scale.min(places.max(0).unsigned_abs()));
            DataType::Decimal((whole + kept).max(places.min(0).unsigned_abs() + 1).min(MAX_PRECISION), kept)
        }
        ref other => other.clone(),
    };
    Ok(call.run_on(kernel, vec![input, call.arg(1, &DataType::Integer)?], result))
}

/// `floor` and `ceil` with a scale work on decimals.
fn to_place(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    call.shown_as = Some(format!("{}({})", call.name.to_lowercase(), call.sql_of_args(0)));
    let (precision, scale) = decimal::implicit_shape(call.type_of(0));
    round(call, call.arg(0, &DataType::Decimal(precision, scale))?, kernel)
}

fn run(args: &Arguments, rounding: Rounding) -> Result<ArrayRef> {
    match (&args.types[0], args.result) {
        (&DataType::Decimal(_, scale), &DataType::Decimal(precision, result_scale)) => {
            args.map2(|value: i128, places: i64| {
                let rounded = rounding.of_decimal(value, scale, places, result_scale);
                rounded.and_then(|rounded| decimal::fit(rounded, precision)).ok_or_else(|| overflow(args.result))
            })
        }
        (DataType::Float | DataType::Double, _) => {
            args.map2(|value: f64, places: i64| rounding.of_double(value, places))
        }
        _ => {
            args.zip_integers(|value, places| to_long(args, rounding.of_decimal(value.into(), 0, places.max(-38), 0)?))
        }
    }
}

fn to_whole(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    Ok(match call.number(0)?.data_type {
        DataType::Decimal(precision, scale) => {
            kernel.call(call.args.clone(), DataType::Decimal(precision - scale + u8::from(scale > 0), 0), call.context)
        }
        DataType::Float | DataType::Double => {
            kernel.call(vec![call.arg(0, &DataType::Double)?], DataType::Long, call.context)
        }
        _ => Typed { name: None, ..call.arg(0, &DataType::Long)? },
    }
    .or_null())
}

/// The ceiling is the floor with the sign turned, before and after.
fn run_to_whole(args: &Arguments, sign: i8) -> Result<ArrayRef> {
    let (DataType::Decimal(_, scale), exact_sign) = (&args.types[0], i128::from(sign)) else {
        let sign = f64::from(sign);
        let whole = |value: f64| {
            (args.mode == Mode::Legacy || value.abs() <= i64::MAX as f64 || value.is_nan())
                .then_some(((value * sign).floor() * sign) as i64)
        };
        return args
            .collect_integers(args.arrays[0].as_primitive::<Float64Type>().iter(), whole, |_| overflow(args.result));
    };
    let floor =
        |value: i128| value.wrapping_mul(exact_sign).div_euclid(decimal::power(*scale)).wrapping_mul(exact_sign);
    Ok(Arc::new(
        args.arrays[0]
            .as_primitive::<Decimal128Type>()
            .unary::<_, Decimal128Type>(floor)
            .with_data_type(args.result.to_arrow()),
    ))
}

//! `round`, `floor` and `ceil`.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{Decimal128Type, Float64Type, Int32Type};

use super::kernels::to_long;
use crate::error::{Result, unsupported};
use crate::functions::kernel::{Arguments, Kernel, both, overflow};
use crate::functions::{Function, Invocation, Typed, scalar};
use crate::types::DataType;
use crate::types::cast::Mode;
use crate::types::decimal::{self, Digits, MAX_PRECISION};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("round", 1..=2, round),
    scalar("FLOOR", 1..=2, |call| to_whole(call, Kernel::partial("floor", |args| run_to_whole(args, 1)))),
    scalar("CEIL,ceiling", 1..=2, |call| to_whole(call, Kernel::partial("ceil", |args| run_to_whole(args, -1)))),
];

/// Further than this from the point, no number has a digit to round.
const FURTHEST_PLACE: i32 = 400;

fn round(call: &mut Invocation) -> Result<Typed> {
    call.default_arg(1, 0)?;
    let input = call.number(0)?;
    let places = call.constant(1, &DataType::Integer)?.as_integer().unwrap_or(0).clamp(-38, 38) as i8;
    let result = match input.data_type {
        DataType::Decimal(precision, scale) => {
            let (whole, kept) = (precision - scale + 1, scale.min(places.max(0).unsigned_abs()));
            DataType::Decimal((whole + kept).max(places.min(0).unsigned_abs() + 1).min(MAX_PRECISION), kept)
        }
        ref other => other.clone(),
    };
    Ok(Kernel::partial("round", run_round)
        .call(vec![input, call.arg(1, &DataType::Integer)?], result, call.context)
        .or_null())
}

fn run_round(args: &Arguments) -> Result<ArrayRef> {
    let places = args.arrays[1]
        .as_primitive::<Int32Type>()
        .iter()
        .map(|places| Some(places?.clamp(-FURTHEST_PLACE, FURTHEST_PLACE)));
    let rounded = |unscaled: i128, scale: i32, places: i32, result_scale: i32| {
        decimal::shift(decimal::shift(unscaled, places.min(scale) - scale)?, result_scale - places.min(scale))
    };
    match (&args.types[0], args.result) {
        (DataType::Decimal(_, scale), DataType::Decimal(precision, result_scale)) => {
            let values = both(args.arrays[0].as_primitive::<Decimal128Type>().iter(), places);
            let round = |(value, places)| {
                decimal::fit(rounded(value, (*scale).into(), places, (*result_scale).into())?, *precision)
            };
            Ok(Arc::new(
                args.mode
                    .map::<_, Decimal128Type>(values, round, |_| overflow(args.result))?
                    .with_data_type(args.result.to_arrow()),
            ))
        }
        (DataType::Float | DataType::Double, _) => {
            let values = cast(&args.arrays[0], &DataType::Double.to_arrow())?;
            let results = both(values.as_primitive::<Float64Type>().iter(), places)
                .map(|pair| pair.map(|(value, places)| round_double(value, places)));
            Ok(cast(&results.collect::<arrow::array::Float64Array>(), &args.result.to_arrow())?)
        }
        _ => {
            args.zip_integers(|value, places| to_long(args, rounded(value.into(), 0, places.clamp(-38, 0) as i32, 0)?))
        }
    }
}

/// Rounds the number's shortest text, as Spark does, so that 2.675 becomes 2.68.
fn round_double(value: f64, places: i32) -> f64 {
    let text = format!("{value:e}");
    let shifted = text
        .split_once('e')
        .and_then(|(mantissa, exponent)| Some(format!("{mantissa}e{}", exponent.parse::<i32>().ok()? + places)));
    let whole = shifted.and_then(|shifted| Digits::parse(&shifted)?.unscaled(0));
    whole.and_then(|whole| format!("{whole}e{}", -places).parse().ok()).unwrap_or(value)
}

fn to_whole(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    if call.args.len() > 1 {
        return Err(unsupported(format_args!("{} with a scale", call.name.to_lowercase())));
    }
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
        return args.to_integers(args.arrays[0].as_primitive::<Float64Type>().iter(), whole, |_| overflow(args.result));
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

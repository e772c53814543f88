//! Mathematical functions and bit operators.

pub(super) mod arithmetic;
pub(super) mod bits;
mod kernels;
pub(super) mod rounding;

use std::f64::consts::{E, LN_2, PI};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Float64Type;
use datafusion::functions::math::isnan;

pub(super) use kernels::{DECIMAL_DIVIDE, DIVIDE};

use super::kernel::Arguments;
use super::{Function, Invocation, Typed, scalar, total};
use crate::error::Result;
use crate::types::DataType::{self, Double, Long};
use crate::types::normal::canonical_nan;

/// A function of one double. `libm` has the algorithms that Java's `StrictMath` has.
macro_rules! of_double {
    ($names:literal, $compute:expr) => {
        total($names, &[Double], Double, |args| map_doubles(args, $compute))
    };
}

pub(super) static FUNCTIONS: &[Function] = &[
    of_double!("SQRT", f64::sqrt),
    of_double!("CBRT", libm::cbrt),
    of_double!("EXP", libm::exp),
    of_double!("EXPM1", libm::expm1),
    of_double!("ln", |x| logarithm(x, libm::log)),
    of_double!("LOG10", |x| logarithm(x, libm::log10)),
    of_double!("LOG2", |x| logarithm(x, |x| libm::log(x) / LN_2)),
    of_double!("LOG1P", |x| (x > -1.0 || x.is_nan()).then(|| libm::log1p(x))),
    of_double!("SIN", f64::sin),
    of_double!("COS", f64::cos),
    of_double!("TAN", f64::tan),
    of_double!("COT", |x| 1.0 / x.tan()),
    of_double!("SEC", |x| 1.0 / x.cos()),
    of_double!("CSC", |x| 1.0 / x.sin()),
    of_double!("ASIN", libm::asin),
    of_double!("ACOS", libm::acos),
    of_double!("ATAN", libm::atan),
    of_double!("SINH", libm::sinh),
    of_double!("COSH", libm::cosh),
    of_double!("TANH", libm::tanh),
    of_double!("ASINH", libm::asinh),
    of_double!("ACOSH", |x| if x < 1.0 { f64::NAN } else { libm::acosh(x) }),
    of_double!("ATANH", libm::atanh),
    of_double!("DEGREES", f64::to_degrees),
    of_double!("RADIANS", f64::to_radians),
    of_double!("rint", f64::round_ties_even),
    scalar("sign,SIGNUM", 1..=1, |call| {
        let kernel = kernel!(total, "sign", |args| args.map(|x: f64| if x == 0.0 { x } else { x.signum() }));
        call.run(kernel, &[if call.type_of(0).is_interval() { call.type_of(0).clone() } else { Double }], Double)
    }),
    total("pow,POWER", &[Double, Double], Double, |args| {
        args.map2(|x: f64, y: f64| if x.abs() == 1.0 && !y.is_finite() { f64::NAN } else { x.powf(y) })
    }),
    total("ATAN2", &[Double, Double], Double, |args| args.map2(|y: f64, x: f64| libm::atan2(y + 0.0, x + 0.0))),
    total("HYPOT", &[Double, Double], Double, |args| args.map2(libm::hypot)),
    total("factorial", &[DataType::Integer], Long, |args| {
        args.map(|n: i64| (0..=20).contains(&n).then(|| (1..=n).product::<i64>()))
    }),
    scalar("LOG", 1..=2, |call| {
        if call.args.len() == 1 {
            call.args.insert(0, call.call("e", [])?);
        }
        let kernel = kernel!(total, "log", |args| {
            args.map2(|base, x| Some(logarithm(x, libm::log)? / logarithm(base, libm::log)?))
        });
        call.run(kernel, &[Double, Double], Double)
    }),
    scalar("PI", 0..=0, |call| call.literal(PI)),
    scalar("E", 0..=0, |call| call.literal(E)),
    scalar("isnan", 1..=1, |call| {
        let test = isnan().call(vec![call.arg(0, &Double)?.expr]).is_true();
        Ok(Typed::new(test, DataType::Boolean, false))
    }),
    scalar("width_bucket", 4..=4, width_bucket),
];

fn map_doubles<O: Into<Option<f64>>>(args: &Arguments, compute: impl Fn(f64) -> O) -> Result<ArrayRef> {
    Ok(Arc::new(
        args.arrays[0]
            .as_primitive::<Float64Type>()
            .unary_opt::<_, Float64Type>(|x| compute(x).into().map(canonical_nan)),
    ))
}

fn logarithm(x: f64, compute: fn(f64) -> f64) -> Option<f64> {
    (x > 0.0 || x.is_nan()).then(|| compute(x))
}

fn width_bucket(call: &mut Invocation) -> Result<Typed> {
    let kernel = kernel!(total, "width_bucket", |args| {
        args.map4(|value: f64, first: f64, last: f64, count: i64| {
            let is_valid = (1..i64::MAX).contains(&count)
                && !value.is_nan()
                && first != last
                && first.is_finite()
                && last.is_finite();
            let (passed, whole) =
                if first < last { (value - first, last - first) } else { (first - value, first - last) };
            let is_past = if first < last { value >= last } else { value <= last };
            is_valid.then(|| {
                if passed < 0.0 {
                    0
                } else if is_past {
                    count + 1
                } else {
                    ((count as f64 * passed / whole) as i64).wrapping_add(1)
                }
            })
        })
    });
    let bounds = call.type_of(0).full_interval().unwrap_or(Double);
    call.run(kernel, &[bounds.clone(), bounds.clone(), bounds, Long], Long)
}

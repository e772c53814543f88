//! Mathematical functions and bit operators.

pub(super) mod arithmetic;
mod kernels;
pub(super) mod rounding;

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Float64Array};
use arrow::datatypes::Float64Type;
use datafusion::functions::math::isnan;
use datafusion::logical_expr::{Operator, binary_expr};

pub(super) use kernels::{DECIMAL_DIVIDE, DIVIDE};

use super::kernel::{Arguments, Kernel, both};
use super::{Context, Function, Invocation, Typed, scalar};
use crate::error::Result;
use crate::types::DataType::{self, Double};
use crate::types::Value;

/// A function of one double; `None` is NULL.
macro_rules! of_double {
    ($names:literal, $compute:expr) => {
        scalar($names, 1..=1, |call| of_doubles(call, Kernel::total($names, |args| map_doubles(args, $compute))))
    };
}

pub(super) static FUNCTIONS: &[Function] = &[
    of_double!("SQRT", |x| Some(x.sqrt())),
    of_double!("EXP", |x| Some(x.exp())),
    of_double!("ln", |x| logarithm(x, f64::ln)),
    of_double!("LOG10", |x| logarithm(x, f64::log10)),
    of_double!("LOG2", |x| logarithm(x, |x| x.ln() / std::f64::consts::LN_2)),
    of_double!("SIN", |x| Some(x.sin())),
    of_double!("COS", |x| Some(x.cos())),
    of_double!("TAN", |x| Some(x.tan())),
    of_double!("sign,SIGNUM", |x| Some(if x == 0.0 { x } else { x.signum() })),
    scalar("pow,POWER", 2..=2, |call| {
        of_doubles(call, Kernel::total("pow", |args| zip_doubles(args, |x, y| Some(x.powf(y)))))
    }),
    scalar("LOG", 1..=2, log),
    scalar("PI", 0..=0, |call| Typed::literal(Value::Double(std::f64::consts::PI), call.context.zone)),
    scalar("isnan", 1..=1, |call| {
        let test = isnan().call(vec![call.arg(0, &Double)?.expr]).is_true();
        Ok(Typed::new(test, DataType::Boolean, false))
    }),
    scalar("&", 2..=2, |call| bitwise(call, Operator::BitwiseAnd)),
    scalar("|", 2..=2, |call| bitwise(call, Operator::BitwiseOr)),
    scalar("^", 2..=2, |call| bitwise(call, Operator::BitwiseXor)),
    scalar("unary ~", 1..=1, |call| {
        call.shown_as = Some(format!("~{}", call.args[0].sql));
        if !call.type_of(0).is_integral() {
            return Err(call.wrong_type(0, "INTEGRAL"));
        }
        Ok(Kernel::total("bitwise_not", |args| args.map_integers(|x| Some(!x))).call(
            call.args.clone(),
            call.type_of(0).clone(),
            call.context,
        ))
    }),
    scalar("<<,shiftleft", 2..=2, |call| {
        shift(call, Kernel::total("shiftleft", |args| run_shift(args, |x, n| x << n, |x, n| x << n)))
    }),
    scalar(">>,shiftright", 2..=2, |call| {
        shift(call, Kernel::total("shiftright", |args| run_shift(args, |x, n| x >> n, |x, n| x >> n)))
    }),
    scalar(">>>,shiftrightunsigned", 2..=2, |call| {
        shift(
            call,
            Kernel::total("shiftrightunsigned", |args| {
                run_shift(args, |x, n| (x as u32 >> n) as i32, |x, n| (x as u64 >> n) as i64)
            }),
        )
    }),
];

fn of_doubles(call: &Invocation, kernel: Kernel) -> Result<Typed> {
    Ok(kernel.call(call.args_as(&[Double, Double])?, Double, call.context).or_null())
}

/// The processor's NaN has its sign bit set, and Arrow would sort that one first.
pub(super) fn canonical(value: f64) -> f64 {
    if value.is_nan() { f64::NAN } else { value }
}

/// For sorting and for `DISTINCT`, where -0.0 is 0.0 and every NaN is the same one.
pub(crate) fn normalized(value: Typed, context: &Context) -> Typed {
    if !value.data_type.is_floating() {
        return value;
    }
    let kernel = Kernel::total("normalize", |args| kernels::of_one(args, |exact| exact, |x| x + 0.0));
    Typed { expr: kernel.call(vec![value.clone()], value.data_type.clone(), context).expr, ..value }
}

fn map_doubles(args: &Arguments, compute: impl Fn(f64) -> Option<f64>) -> Result<ArrayRef> {
    Ok(Arc::new(
        args.arrays[0].as_primitive::<Float64Type>().unary_opt::<_, Float64Type>(|x| compute(x).map(canonical)),
    ))
}

fn zip_doubles(args: &Arguments, compute: impl Fn(f64, f64) -> Option<f64>) -> Result<ArrayRef> {
    let [left, right] = [0, 1].map(|at| args.arrays[at].as_primitive::<Float64Type>().iter());
    Ok(Arc::new(
        both(left, right).map(|pair| pair.and_then(|(x, y)| compute(x, y)).map(canonical)).collect::<Float64Array>(),
    ))
}

fn logarithm(x: f64, compute: fn(f64) -> f64) -> Option<f64> {
    (x > 0.0 || x.is_nan()).then(|| compute(x))
}

fn log(call: &mut Invocation) -> Result<Typed> {
    if call.args.len() == 1 {
        call.args.insert(
            0,
            Typed { sql: "E()".into(), ..Typed::literal(Value::Double(std::f64::consts::E), call.context.zone)? },
        );
    }
    of_doubles(
        call,
        Kernel::total("log", |args| {
            zip_doubles(args, |base, x| Some(logarithm(x, f64::ln)? / logarithm(base, f64::ln)?))
        }),
    )
}

fn bitwise(call: &mut Invocation, operator: Operator) -> Result<Typed> {
    let unified = call.unified(&call.args).ok().filter(|(_, data_type)| data_type.is_integral());
    let (operands, data_type) = unified.ok_or_else(|| call.wrong_operands())?;
    Ok(Typed::of(binary_expr(operands[0].expr.clone(), operator, operands[1].expr.clone()), data_type, &operands))
}

fn shift(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    let data_type = if *call.type_of(0) == DataType::Long { DataType::Long } else { DataType::Integer };
    Ok(kernel.call(call.args_as(&[data_type.clone(), DataType::Integer])?, data_type, call.context))
}

/// As on the JVM, only the low bits of the distance count.
fn run_shift(args: &Arguments, of_int: fn(i32, i64) -> i32, of_long: fn(i64, i64) -> i64) -> Result<ArrayRef> {
    args.zip_integers(|x, distance| {
        Some(if *args.result == DataType::Long {
            of_long(x, distance & 63)
        } else {
            of_int(x as i32, distance & 31).into()
        })
    })
}

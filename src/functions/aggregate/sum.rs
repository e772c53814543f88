//! `sum` and `avg`. DataFusion's sums wrap around, so they run in a type too wide for that and are checked afterwards.

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{DataType as Arrow, Decimal128Type, Decimal256Type, i256};
use datafusion::error::Result as EngineResult;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::logical_expr::{ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility};
use datafusion::logical_expr::{Expr, cast, lit, try_cast};

use super::count_of;
use super::statistics::Statistic;
use crate::error::Result;
use crate::functions::conditional::case;
use crate::functions::kernel::{Arguments, Kernel, overflow};
use crate::functions::math::{DECIMAL_DIVIDE, DIVIDE};
use crate::functions::{Invocation, Reduction, Typed};
use crate::types::DataType;
use crate::types::cast::{Cast, Mode, integers};
use crate::types::decimal::MAX_PRECISION;

/// The digits that Spark adds to a decimal for its sum.
const HEADROOM: u8 = 10;
const WIDE_LONG: DataType = DataType::Decimal(MAX_PRECISION, 0);

const NARROW: Kernel = kernel!(partial, "checked_sum", |args| {
    // The total of intervals counts months or microseconds.
    let stored = match args.result {
        DataType::YearMonthInterval(..) => &DataType::Integer,
        _ => &DataType::Long,
    };
    Cast { from: &args.types[0], to: stored, mode: args.mode, zone: args.zone }
        .apply(&args.arrays[0])
        .map_err(|_| overflow(args.result))
});

/// Gives the first argument, or an overflow where the second is true.
const UNLESS_OVERFLOWED: Kernel = kernel!(partial, "unless_overflowed", |args: &Arguments| {
    let overflowed = args.arrays[1].as_boolean().true_count() > 0;
    if overflowed && args.mode == Mode::Ansi { Err(overflow(args.result)) } else { Ok(args.arrays[0].clone()) }
});

/// A cast that checks nothing, from integers to decimals or from those to their 256 bits. Arrow's checks each value.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(in crate::functions) struct Widen(pub Arrow, Signature);

impl Widen {
    pub(in crate::functions) fn to(wider: Arrow) -> ScalarUDF {
        Self(wider, Signature::any(1, Volatility::Immutable)).into()
    }
}

fn widened(values: Expr, to: Arrow) -> Expr {
    Widen::to(to).call(vec![values])
}

impl ScalarUDFImpl for Widen {
    fn name(&self) -> &str {
        "widen"
    }

    fn signature(&self) -> &Signature {
        &self.1
    }

    fn return_type(&self, _: &[Arrow]) -> EngineResult<Arrow> {
        Ok(self.0.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let (values, to) = (call.args[0].to_array(call.number_rows)?, self.0.clone());
        Ok(ColumnarValue::Array(match values.as_primitive_opt::<Decimal128Type>() {
            Some(decimals) => Arc::new(decimals.unary::<_, Decimal256Type>(i256::from_i128).with_data_type(to)),
            None => Arc::new(integers(&values)?.unary::<_, Decimal128Type>(i128::from).with_data_type(to)),
        }))
    }
}

fn total(call: &Invocation, values: Expr) -> Result<Expr> {
    call.reduce(Reduction::of(sum_udaf(), vec![values]))
}

pub(super) fn sum(call: &mut Invocation) -> Result<Typed> {
    let (values, data_type) = if call.type_of(0).is_interval() {
        (call.args[0].clone(), call.type_of(0).clone())
    } else {
        (call.number(0)?, DataType::Long)
    };
    Ok(match values.data_type {
        DataType::Float | DataType::Double => Statistic::Sum.of(call)?,
        DataType::Decimal(precision, scale) if precision + HEADROOM <= MAX_PRECISION => {
            Typed::new(total(call, values.expr)?, DataType::Decimal(precision + HEADROOM, scale), true)
        }
        DataType::Decimal(_, scale) => {
            let (wide, data_type) = (
                total(call, widened(values.expr, Arrow::Decimal256(76, scale as i8)))?,
                DataType::Decimal(MAX_PRECISION, scale),
            );
            let narrow = try_cast(wide.clone(), data_type.to_arrow());
            let overflowed = Typed::new(narrow.clone().is_null().and(wide.is_not_null()), DataType::Boolean, false);
            UNLESS_OVERFLOWED.call(
                vec![Typed::new(narrow, data_type.clone(), true), overflowed],
                data_type,
                call.context,
            )
        }
        // These need over four billion extreme values to overflow 64 bits.
        DataType::Byte | DataType::Short | DataType::Integer => {
            Typed::new(total(call, call.arg(0, &DataType::Long)?.expr)?, DataType::Long, true)
        }
        _ => {
            let wide = Typed::new(total(call, widened(values.expr, WIDE_LONG.to_arrow()))?, WIDE_LONG, true);
            let context = call.context.for_result(&data_type);
            NARROW.call(vec![wide], data_type, &context).or_null()
        }
    })
}

pub(super) fn average(call: &mut Invocation) -> Result<Typed> {
    if let Some(kind) = call.type_of(0).full_interval() {
        let (total, count) = (sum(call)?, count_of(call, call.args[0].expr.clone())?);
        return Ok(Typed { data_type: kind, ..call.call("/", [total, call.call("nullifzero", [count])?])? });
    }
    let values = call.number(0)?;
    let count = count_of(call, values.expr.clone())?.expr;
    let count = case(vec![(count.clone().gt(lit(0i64)), count)], None);
    let (kernel, total, count_type, result) = match values.data_type {
        DataType::Decimal(precision, scale) => {
            let result = DataType::Decimal((precision + 4).min(MAX_PRECISION), (scale + 4).min(MAX_PRECISION));
            (DECIMAL_DIVIDE, sum(call)?, WIDE_LONG, result)
        }
        // With DISTINCT, longs must be told apart before they become doubles.
        DataType::Long if call.distinct => {
            let total = cast(total(call, cast(values.expr, WIDE_LONG.to_arrow()))?, Arrow::Float64);
            (DIVIDE, Typed::new(total, DataType::Double, true), DataType::Double, DataType::Double)
        }
        _ => (DIVIDE, Statistic::Sum.of(call)?, DataType::Double, DataType::Double),
    };
    Ok(kernel.call(vec![total, Typed::new(cast(count, count_type.to_arrow()), count_type, true)], result, call.context))
}

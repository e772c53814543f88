//! Functions that exist only over an ordered window.

use std::sync::Arc;

use datafusion::functions_window::{cume_dist, lead_lag, nth_value, ntile, rank, row_number};
use datafusion::logical_expr::{Expr, WindowUDF, cast, lit};

use crate::error::{Result, bail};
use crate::functions::conditional::case;
use crate::functions::kernel::At;
use crate::functions::{Build, Function, Invocation, Kind, MANY, Reduction, Typed, function};
use crate::types::{DataType, Value};

const fn window(names: &'static str, arity: std::ops::RangeInclusive<usize>, build: Build) -> Function {
    function(Kind::Window, names, arity, build)
}

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    window("row_number", 0..=0, |call| ranking(call, row_number::row_number_udwf(), Vec::new(), DataType::Integer)),
    window("RANK", 0..=MANY, |call| ranking(call, rank::rank_udwf(), Vec::new(), DataType::Integer)),
    window("DENSE_RANK", 0..=MANY, |call| ranking(call, rank::dense_rank_udwf(), Vec::new(), DataType::Integer)),
    window("PERCENT_RANK", 0..=MANY, |call| ranking(call, rank::percent_rank_udwf(), Vec::new(), DataType::Double)),
    window("ntile", 0..=1, |call| {
        call.default_arg(0, 1)?;
        let buckets = positive(call, 0)?;
        ranking(call, ntile::ntile_udwf(), vec![buckets], DataType::Integer)
    }),
    window("cume_dist", 0..=0, |call| {
        Ok(Typed::new(call.reduce(Reduction::of(cume_dist::cume_dist_udwf(), Vec::new()))?, DataType::Double, false))
    }),
    window("lag", 1..=3, |call| shifted(call, -1)),
    window("lead", 1..=3, |call| shifted(call, 1)),
    window("counter_diff", 1..=2, counter_diff),
    window("nth_value", 2..=2, |call| {
        let reduction = Reduction::of(nth_value::nth_value_udwf(), vec![call.args[0].expr.clone(), positive(call, 1)?]);
        let ignore_nulls = call.ignore_nulls.take() == Some(true);
        call.shown_as = ignore_nulls.then(|| format!("{} ignore nulls", call.sql()));
        Ok(Typed::new(call.reduce(Reduction { ignore_nulls, ..reduction })?, call.type_of(0).clone(), true))
    }),
];

fn positive(call: &Invocation, at: usize) -> Result<Expr> {
    call.positive(at).map(lit)
}

fn ranking(call: &mut Invocation, function: Arc<WindowUDF>, args: Vec<Expr>, data_type: DataType) -> Result<Typed> {
    call.show_first(args.len());
    call.shown_frame = Some("ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW".into());
    Ok(Typed::new(cast(call.reduce(Reduction::of(function, args))?, data_type.to_arrow()), data_type, false))
}

fn shifted(call: &mut Invocation, direction: i64) -> Result<Typed> {
    call.default_arg(1, 1)?;
    call.default_arg(2, Value::Null)?;
    let offset = direction * call.constant(1, &DataType::Integer)?.as_integer().unwrap_or(0);
    call.shown_frame = Some(format!("ROWS BETWEEN {offset} FOLLOWING AND {offset} FOLLOWING"));
    let (ignore_nulls, data_type) = (call.ignore_nulls.take() == Some(true), call.type_of(0).clone());
    let function = if offset < 0 { lead_lag::lag_udwf() } else { lead_lag::lead_udwf() };
    let shift = |value: Expr| match offset {
        0 => Ok(value),
        _ => call.reduce(Reduction { ignore_nulls, ..Reduction::of(function.clone(), vec![value, lit(offset.abs())]) }),
    };
    let value = shift(call.args[0].expr.clone())?;
    if *call.type_of(2) == DataType::Null {
        return Ok(Typed::new(value, data_type, true));
    }
    // DataFusion takes only a constant default, so a second shift finds the rows that have no neighbour.
    let neighbour = if ignore_nulls { value.clone() } else { shift(call.args[0].expr.clone().is_null())? };
    Ok(Typed::new(case(vec![(neighbour.is_null(), call.arg(2, &data_type)?.expr)], Some(value)), data_type, true))
}

/// The rise since the last value that is not NULL. NULL after a reset: a fall, or a later start time.
fn counter_diff(call: &mut Invocation) -> Result<Typed> {
    call.shown_frame = Some("ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW".into());
    let kernel = kernel!(strict, "counter", |args| {
        let checked = args.map2(|at: At, size: f64| match size < 0.0 {
            true => bail!(COUNTER_DIFF_NEGATIVE_COUNTER_VALUE, "A counter cannot be negative, but one is {size}."),
            false => Ok(at),
        });
        crate::functions::collection::picked(&args.arrays[0], checked?)
    });
    let counter = call.number(0)?;
    let counter = call.run_on(kernel, vec![counter.clone(), call.arg(0, &DataType::Double)?], counter.data_type);
    let previous = |value: &Typed| {
        let counted = case(vec![(counter.expr.clone().is_not_null(), value.expr.clone())], None);
        let lag = Reduction { ignore_nulls: true, ..Reduction::of(lead_lag::lag_udwf(), vec![counted, lit(1i64)]) };
        call.reduce(lag).map(|lagged| Typed::new(lagged, value.data_type.clone(), true))
    };
    let mut is_reset = call.call("<", [counter.clone(), previous(&counter)?])?;
    if let Some(start) = call.args.get(1) {
        is_reset = call.call("or", [is_reset, call.call(">", [start.clone(), previous(start)?])?])?;
    }
    call.call("if", [is_reset, call.literal(Value::Null)?, call.call("-", [counter.clone(), previous(&counter)?])?])
}

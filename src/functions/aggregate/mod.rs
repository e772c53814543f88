//! Aggregate functions: DataFusion's accumulators, with Spark's types and overflow checks around them.

mod sliding;
mod sum;
pub(super) mod window;

use std::sync::Arc;

use datafusion::functions_aggregate as engine;
use datafusion::functions_nested::set_ops::array_distinct_udf;
use datafusion::functions_window::nth_value::{first_value_udwf, last_value_udwf};
use datafusion::logical_expr::{AggregateUDF, Expr, cast, lit};

use super::collection::construct::row;
use super::conditional::case;
use super::math::normalized;
use super::ordering::{original, sortable};
use super::{Build, Function, Invocation, Kind, MANY, Over, Reduction, Typed, function};
use crate::error::Result;
use crate::types::{DataType, Value};
use sliding::Statistic;

const fn aggregate(names: &'static str, arity: std::ops::RangeInclusive<usize>, build: Build) -> Function {
    function(Kind::Aggregate, names, arity, build)
}

pub(super) static FUNCTIONS: &[Function] = &[
    aggregate("count", 1..=MANY, count),
    aggregate("count_if", 1..=1, |call| {
        count_of(call, case(vec![(call.arg(0, &DataType::Boolean)?.expr, lit(true))], None))
    }),
    aggregate("sum", 1..=1, sum::sum),
    aggregate("avg,mean", 1..=1, sum::average),
    aggregate("min", 1..=1, |call| extreme(call, engine::min_max::min_udaf())),
    aggregate("max", 1..=1, |call| extreme(call, engine::min_max::max_udaf())),
    aggregate("first,first_value,any_value", 1..=2, |call| edge(call, true)),
    aggregate("last,last_value", 1..=2, |call| edge(call, false)),
    aggregate("collect_list,array_agg", 1..=1, |call| collect(call, false)),
    aggregate("collect_set", 1..=1, |call| collect(call, true)),
    aggregate("bool_and,every", 1..=1, |call| of_booleans(call, engine::min_max::min_udaf())),
    aggregate("bool_or,any,some", 1..=1, |call| of_booleans(call, engine::min_max::max_udaf())),
    aggregate("stddev,stddev_samp,std", 1..=1, |call| Statistic::SampleDeviation.of(call)),
    aggregate("stddev_pop", 1..=1, |call| Statistic::PopulationDeviation.of(call)),
    aggregate("variance,var_samp", 1..=1, |call| Statistic::SampleVariance.of(call)),
    aggregate("var_pop", 1..=1, |call| Statistic::PopulationVariance.of(call)),
];

fn of_booleans(call: &Invocation, function: Arc<AggregateUDF>) -> Result<Typed> {
    let result = call.reduce(Reduction::of(function, vec![call.arg(0, &DataType::Boolean)?.expr]))?;
    Ok(Typed::new(result, DataType::Boolean, true))
}

fn count_of(call: &Invocation, value: Expr) -> Result<Typed> {
    Ok(Typed::new(call.reduce(Reduction::of(engine::count::count_udaf(), vec![value]))?, DataType::Long, false))
}

fn count(call: &mut Invocation) -> Result<Typed> {
    if let [only] = call.args.as_slice() {
        return count_of(call, only.expr.clone());
    }
    let complete = call.args.iter().map(|arg| arg.expr.clone().is_not_null()).fold(lit(true), Expr::and);
    count_of(call, case(vec![(complete, row(call.args.clone(), call.context)?.expr)], None))
}

fn extreme(call: &Invocation, function: Arc<AggregateUDF>) -> Result<Typed> {
    call.require_orderable(call.type_of(0))?;
    let values = sortable(call.args[0].clone(), call.context)?;
    let extreme = Typed::new(call.reduce(Reduction::of(function, vec![values.expr]))?, values.data_type, true);
    original(extreme, call.type_of(0), call.context)
}

fn edge(call: &mut Invocation, first: bool) -> Result<Typed> {
    let by_argument = call.args.len() > 1 && call.constant(1, &DataType::Boolean)? == Value::Boolean(true);
    let ignore_nulls = call.ignore_nulls.take().unwrap_or(by_argument);
    call.args.truncate(1);
    let args = vec![call.args[0].expr.clone()];
    let reduction = match (call.over != Over::Groups, first) {
        (true, true) => Reduction::of(first_value_udwf(), args),
        (true, false) => Reduction::of(last_value_udwf(), args),
        (false, true) => Reduction::of(engine::first_last::first_value_udaf(), args),
        (false, false) => Reduction::of(engine::first_last::last_value_udaf(), args),
    };
    Ok(Typed::new(call.reduce(Reduction { ignore_nulls, ..reduction })?, call.type_of(0).clone(), true))
}

fn collect(call: &mut Invocation, as_set: bool) -> Result<Typed> {
    if as_set {
        call.require_orderable(call.type_of(0))?;
        call.args[0] = normalized(call.args[0].clone(), call.context);
    } else {
        call.name = "collect_list";
    }
    let list = Reduction::of(engine::array_agg::array_agg_udaf(), vec![call.args[0].expr.clone()]);
    let list = call.reduce(Reduction { ignore_nulls: true, distinct: as_set && call.over == Over::Groups, ..list })?;
    let list = if as_set && call.over != Over::Groups { array_distinct_udf().call(vec![list]) } else { list };
    let data_type = DataType::array(call.type_of(0).clone(), false);
    let list = Typed::new(cast(list, data_type.to_arrow()), data_type, true);
    super::call("coalesce", vec![list, super::call("array", Vec::new(), call.context)?], call.context)
}

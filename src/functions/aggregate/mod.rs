//! Aggregate functions: DataFusion's accumulators, with Spark's types and overflow checks around them.

mod bits;
pub(super) mod distribution;
pub(super) mod frequency;
pub(super) mod gather;
pub(super) mod statistics;
pub(super) mod sum;
pub(super) mod window;

use std::sync::Arc;

use datafusion::functions_aggregate as engine;
use datafusion::functions_window::nth_value::{first_value_udwf, last_value_udwf};
use datafusion::logical_expr::{AggregateUDF, Expr, lit};

use super::conditional::case;
use super::kernel::{At, Kernel, offsets};
use super::ordering::{original, sortable};
use super::{Build, Function, Invocation, Kind, MANY, Over, Reduction, Typed, function};
use crate::error::Result;
use crate::plan::Direction;
use crate::types::span;
use crate::types::{DataType, Value};
use arrow::array::AsArray;
use arrow::datatypes::Float64Type;

const fn aggregate(names: &'static str, arity: std::ops::RangeInclusive<usize>, build: Build) -> Function {
    function(Kind::Aggregate, names, arity, build)
}

pub(super) static FUNCTIONS: &[Function] = &[
    aggregate("count", 1..=MANY, count),
    aggregate("count_if", 1..=1, |call| {
        count_of(call, case(vec![(call.arg(0, &DataType::Boolean)?.expr, lit(true))], None))
    }),
    aggregate("sum,try_sum", 1..=1, sum::sum),
    aggregate("avg,mean,try_avg", 1..=1, sum::average),
    // Only `DataFrame`s have it.
    aggregate("product ", 1..=1, |call| {
        const PRODUCT: Kernel = kernel!(total, "product", |args| {
            let factors = args.elements(0).as_primitive::<Float64Type>().values();
            args.map(|At(row)| factors[span(offsets(&args.arrays[0]), row)].iter().copied().reduce(|a, b| a * b))
        });
        call.name = "product";
        let inner = Invocation {
            args: vec![call.arg(0, &DataType::Double)?],
            shown_as: None,
            shown_frame: None,
            order: Vec::new(),
            ..*call
        };
        let factors = super::lookup("collect_list")?.1.apply(&mut Invocation { name: "collect_list", ..inner })?;
        Ok(call.run_on(PRODUCT, vec![factors], DataType::Double))
    }),
    aggregate("min", 1..=1, |call| extreme(call, engine::min_max::min_udaf())),
    aggregate("max", 1..=1, |call| extreme(call, engine::min_max::max_udaf())),
    aggregate("first,first_value,any_value", 1..=2, |call| edge(call, true)),
    aggregate("last,last_value", 1..=2, |call| edge(call, false)),
    aggregate("bool_and,every", 1..=1, |call| of_booleans(call, engine::min_max::min_udaf())),
    aggregate("bool_or,any,some", 1..=1, |call| of_booleans(call, engine::min_max::max_udaf())),
    aggregate("bit_and", 1..=1, bits::and),
    aggregate("bit_or", 1..=1, bits::or),
    aggregate("bit_xor", 1..=1, bits::xor),
    aggregate("bitmap_construct_agg", 1..=1, bits::construct_bitmap),
    aggregate("bitmap_and_agg,bitmap_or_agg", 1..=1, bits::combine_bitmaps),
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
    count_of(call, call.together(call.args.clone(), 0..call.args.len())?.expr)
}

fn extreme(call: &Invocation, function: Arc<AggregateUDF>) -> Result<Typed> {
    call.require_orderable(call.type_of(0))?;
    let values = sortable(call.args[0].clone(), call.context)?;
    let extreme = Typed::new(call.reduce(Reduction::of(function, vec![values.expr]))?, values.data_type, true);
    original(extreme, call.type_of(0), call.context)
}

fn edge(call: &mut Invocation, first: bool) -> Result<Typed> {
    let by_argument = call.args.len() > 1 && call.constant(1, &DataType::Boolean)? == Value::Boolean(true);
    if call.ignore_nulls.is_some() && call.name != "any_value" {
        call.name = if first { "first" } else { "last" };
    }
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

/// A column name's `WITHIN GROUP`, if there is one.
fn shown_order(order: &[(Typed, Direction)], in_full: bool) -> String {
    let shown = |(key, direction): &(Typed, Direction)| match (in_full, direction.ascending) {
        (true, _) => format!("{} {direction}", key.sql),
        (false, ascending) => format!("{}{}", key.sql, if ascending { "" } else { " DESC" }),
    };
    let keys: Vec<String> = order.iter().map(shown).collect();
    if keys.is_empty() { String::new() } else { format!(" WITHIN GROUP (ORDER BY {})", keys.join(", ")) }
}

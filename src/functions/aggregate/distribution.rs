//! Percentiles and histograms.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{Float64Type, Int64Type};

use super::gather::parts;
use super::{aggregate, shown_order};
use crate::error::{Result, bail};
use crate::functions::collection::{Span, comparator, picked, places};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, At, offsets};
use crate::functions::{Function, Int, Invocation, Typed};
use crate::plan::Direction;
use crate::types::DataType::{self, Double, Long};
use crate::types::arrow::{list_of, struct_of};
use crate::types::cast::{Cast, Mode, integers, narrow_integers};
use crate::types::{StructField, Value};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    aggregate("median", 1..=1, |call| percentile(call, call.args[0].clone(), call.literal(0.5)?, true)),
    aggregate("percentile", 3..=3, |call| percentile(call, call.args[0].clone(), call.args[1].clone(), true))
        .defaults(&[Int(1)]),
    aggregate("percentile_cont,percentile_disc", 1..=1, |call| {
        let (key, direction) = ordered_by_one(call)?;
        percentile(call, key, call.args[0].clone(), direction.ascending)
    }),
    aggregate("percentile_approx,approx_percentile", 3..=3, nearest_rank).defaults(&[Int(10_000)]),
    aggregate("histogram_numeric", 2..=2, |call| {
        let (values, bins) = (measured(call, call.args[0].clone())?, call.positive(1)?);
        let fields = vec![StructField::new("x", values.data_type.clone(), true), StructField::new("y", Double, true)];
        let bins = if bins > 1 { call.literal(bins)? } else { return Err(call.out_of_range(1, "at least 2")) };
        call.gathered(
            kernel!(total, "histogram", histogram),
            values,
            vec![bins],
            DataType::array(DataType::Struct(fields), true),
        )
    }),
];

pub(super) fn ordered_by_one(call: &mut Invocation) -> Result<(Typed, Direction)> {
    call.shown_as = Some(call.sql() + &shown_order(&call.order, false));
    match call.order.pop() {
        _ if call.distinct => {
            bail!(INVALID_WITHIN_GROUP_EXPRESSION.DISTINCT_UNSUPPORTED, "`{}` takes no DISTINCT.", call.name)
        }
        Some(key) if call.order.is_empty() => Ok(key),
        Some(_) => bail!(INVALID_WITHIN_GROUP_EXPRESSION.WRONG_NUM_ORDERINGS, "`{}` takes one sort key.", call.name),
        None => bail!(
            INVALID_WITHIN_GROUP_EXPRESSION.WITHIN_GROUP_MISSING,
            "`{}` needs WITHIN GROUP (ORDER BY …).",
            call.name
        ),
    }
}

/// A number, a time or an interval.
fn measured(call: &Invocation, values: Typed) -> Result<Typed> {
    match &values.data_type {
        DataType::String | DataType::Null => convert(values, &Double, call.context),
        other if other.is_numeric() || other.is_interval() || other.is_datetime() => Ok(values),
        _ => Err(call.wrong_type(0, "NUMERIC or INTERVAL")),
    }
}

/// As an array, and the result's type for elements of that type.
fn fractions(call: &Invocation, given: Typed, element: DataType) -> Result<(Typed, DataType)> {
    let (list, result) = match given.data_type {
        DataType::Array(..) => (given, DataType::array(element, false)),
        _ => (call.call("array", [given])?, element),
    };
    let wanted = DataType::array(Double, true);
    let list = Invocation::new(call.name, vec![list], call.context).arg(0, &wanted)?.evaluate()?;
    match Value::read(&list, 0, &wanted) {
        Value::Array(all) if all.iter().all(|one| one.as_double().is_some_and(|one| (0.0..=1.0).contains(&one))) => {
            Ok((Typed::of_array(&list, wanted)?, result))
        }
        _ => Err(call.out_of_range(call.args.len().min(2) - 1, "between 0 and 1")),
    }
}

/// Takes the only element of each list, unless the caller asked for an array.
fn as_asked(args: &Arguments, lists: ArrayRef) -> Result<ArrayRef> {
    if args.result.element().is_some() {
        return Ok(lists);
    }
    picked(
        lists.as_list::<i32>().values(),
        args.each_row(|row| lists.is_valid(row).then(|| At(offsets(&lists)[row] as usize)))?,
    )
}

/// The values as doubles; times and intervals in their own units.
fn doubles(values: &ArrayRef, data_type: &DataType, args: &Arguments) -> Result<Vec<f64>> {
    if !data_type.is_numeric() {
        return Ok(integers(values)?.values().iter().map(|count| *count as f64).collect());
    }
    let converted = Cast { from: data_type, to: &Double, mode: Mode::Try, zone: args.zone }.apply(values)?;
    Ok(converted
        .as_primitive::<Float64Type>()
        .values()
        .iter()
        .map(|value| crate::types::normal::canonical_nan(*value))
        .collect())
}

fn percentile(call: &Invocation, values: Typed, fraction: Typed, ascending: bool) -> Result<Typed> {
    let values = measured(call, values)?;
    if values.data_type.is_datetime() {
        return Err(call.wrong_type(0, "NUMERIC or INTERVAL"));
    }
    let element = values.data_type.full_interval().unwrap_or(Double);
    let (fractions, result) = fractions(call, fraction, element)?;
    let frequency = if call.args.len() == 3 { call.arg(2, &Long)? } else { call.literal(1i64)? };
    let constants = vec![fractions, call.literal(ascending)?, call.literal(call.name != "percentile_disc")?];
    call.gathered(
        kernel!(strict, "percentile", run_percentile),
        call.together(vec![values, frequency], 0..2)?,
        constants,
        result,
    )
}

fn run_percentile(args: &Arguments) -> Result<ArrayRef> {
    let data_type = &args.types[0].element_fields()[0].data_type;
    let (values, frequencies) =
        (doubles(&parts(args)[0], data_type, args)?, parts(args)[1].as_primitive::<Int64Type>());
    let fractions = args.elements(1).as_primitive::<Float64Type>().values();
    let lists = Arguments { result: &Double, ..*args }.map4(
        |items: Span, wanted: Span, ascending: bool, interpolates: bool| {
            let mut counted: Vec<(f64, i64)> = items.map(|at| (values[at], frequencies.value(at))).collect();
            if counted.iter().any(|(_, frequency)| *frequency < 0) {
                bail!(NEGATIVE_VALUES_IN_FREQUENCY_EXPRESSION, "A frequency of `percentile` is negative.");
            }
            counted.sort_unstable_by(|a, b| if ascending { a.0.total_cmp(&b.0) } else { b.0.total_cmp(&a.0) });
            let total = counted.iter_mut().fold(0i64, |before, (_, count)| {
                *count = count.saturating_add(before);
                *count
            });
            let at_rank =
                |rank: f64| counted[counted.partition_point(|(_, upto)| *upto as f64 <= rank).min(counted.len() - 1)].0;
            let one = |fraction: &f64| {
                let position = (total - 1) as f64 * fraction;
                match (position.floor(), position.ceil()) {
                    _ if !interpolates => at_rank((total as f64 * fraction).ceil().max(1.0) - 1.0),
                    (low, high) if at_rank(low).total_cmp(&at_rank(high)).is_eq() => at_rank(low),
                    (low, high) => (high - position) * at_rank(low) + (position - low) * at_rank(high),
                }
            };
            Ok((total > 0 && !wanted.is_empty()).then(|| fractions[wanted].iter().map(one).collect::<Vec<_>>()))
        },
    )?;
    let element = args.result.element().unwrap_or(args.result);
    let results = of_doubles(lists.as_list::<i32>().values(), element, args)?;
    as_asked(args, list_of(offsets(&lists).clone(), results, lists.nulls().cloned())?)
}

/// The inverse of [`doubles`].
fn of_doubles(values: &ArrayRef, to: &DataType, args: &Arguments) -> Result<ArrayRef> {
    if to.is_numeric() {
        return Cast { from: &Double, to, mode: Mode::Legacy, zone: args.zone }.apply(values);
    }
    narrow_integers(&values.as_primitive::<Float64Type>().unary(|value| value as i64), to)
}

/// Exact, which is within any accuracy.
fn nearest_rank(call: &mut Invocation) -> Result<Typed> {
    let (values, _) = (measured(call, call.args[0].clone())?, call.positive(2)?);
    let (fractions, result) = fractions(call, call.args[1].clone(), values.data_type.clone())?;
    let kernel = kernel!(total, "nearest_rank", |args| {
        let (compare, fractions) =
            (comparator(args.elements(0), args.elements(0))?, args.elements(1).as_primitive::<Float64Type>());
        let ranked = |items: Span, wanted: Span| {
            let mut order = places(items);
            order.sort_unstable_by(|a, b| compare(a.0, b.0));
            let at_rank = |at| order[((fractions.value(at) * order.len() as f64).ceil() as usize).max(1) - 1];
            (!order.is_empty() && !wanted.is_empty()).then(|| wanted.map(at_rank).collect::<Vec<_>>())
        };
        as_asked(args, picked(args.elements(0), args.map2(ranked)?)?)
    });
    call.gathered(kernel, values, vec![fractions], result)
}

/// Lists of structs, from the lists' shape and the structs' two columns.
pub(super) fn of_pairs(args: &Arguments, lists: &ArrayRef, first: ArrayRef, second: ArrayRef) -> Result<ArrayRef> {
    let (fields, count) = (args.result.element_fields(), first.len());
    list_of(offsets(lists).clone(), struct_of(fields, vec![first, second], None, count)?, lists.nulls().cloned())
}

/// Ben-Haim and Tom-Tov's: each value makes a bin, and then the two closest bins merge.
fn histogram(args: &Arguments) -> Result<ArrayRef> {
    let element = args.types[0].element().unwrap_or(&Double);
    let (values, mut heights) = (doubles(args.elements(0), element, args)?, Vec::new());
    let centers = Arguments { result: &Double, ..*args }.map2(|items: Span, most: i64| {
        let mut bins: Vec<(f64, f64)> = Vec::new();
        for value in &values[items] {
            match bins.binary_search_by(|(center, _)| center.total_cmp(value)) {
                Ok(at) => bins[at].1 += 1.0,
                Err(at) => bins.insert(at, (*value, 1.0)),
            }
            let gap = |at: &usize| bins[*at].0 - bins[at - 1].0;
            if let Some(at) =
                (1..bins.len()).filter(|_| bins.len() as i64 > most).min_by(|a, b| gap(a).total_cmp(&gap(b)))
            {
                let ((right, right_height), (left, left_height)) = (bins.remove(at), bins[at - 1]);
                let height = left_height + right_height;
                bins[at - 1] = (left * (left_height / height) + right / height * right_height, height);
            }
        }
        heights.extend(bins.iter().map(|(_, height)| *height));
        (!bins.is_empty()).then(|| bins.iter().map(|(center, _)| *center).collect::<Vec<_>>())
    })?;
    let heights = Arc::new(arrow::array::Float64Array::from(heights));
    of_pairs(args, &centers, of_doubles(centers.as_list::<i32>().values(), element, args)?, heights)
}

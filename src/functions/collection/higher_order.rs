//! Functions that take a lambda function.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array, UInt32Array};
use arrow::compute::take;
use datafusion::common::HashMap;

use super::array::aligned;
use super::map::{gathered, with_unique_keys};
use super::{Span, identities, joined, picked, places};
use crate::error::Result;
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, At, Kernel, Lambda, offsets};
use crate::functions::{Function, Invocation, Typed, scalar};
use crate::types::DataType::{self, Boolean, Integer};
use crate::types::arrow::{list_of, map_of};
use crate::types::cast::without_hidden_children;
use crate::types::span;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("transform", 2..=2, |call| {
        let (array, element) = call.array(0)?;
        let lambda = any_lambda(call, 1, &[element, Integer], 1)?;
        let result = DataType::array(lambda.result.clone(), true);
        kernel!(total, "transform", transform).call_with(vec![array], vec![lambda], result, call.context)
    })
    .lambdas_from(1),
    scalar("filter", 2..=2, |call| {
        let (array, element) = call.array(0)?;
        tested(call, kernel!(total, "filter", filter), array.clone(), &[element, Integer], array.data_type)
    })
    .lambdas_from(1),
    scalar("exists", 2..=2, |call| quantified(call, kernel!(total, "exists", |args| search(args, true))))
        .lambdas_from(1),
    scalar("forall", 2..=2, |call| quantified(call, kernel!(total, "forall", |args| search(args, false))))
        .lambdas_from(1),
    scalar("aggregate,reduce", 3..=4, aggregate).lambdas_from(2),
    scalar("zip_with", 3..=3, |call| {
        let ((left, a), (right, b)) = (call.array(0)?, call.array(1)?);
        let lambda = any_lambda(call, 2, &[a, b], 2)?;
        let result = DataType::array(lambda.result.clone(), true);
        kernel!(total, "zip_with", zip_with).call_with(vec![left, right], vec![lambda], result, call.context)
    })
    .lambdas_from(2),
    scalar("map_filter", 2..=2, |call| {
        let (map, types) = call.map(0)?;
        tested(call, kernel!(total, "map_filter", filter), map.clone(), &types, map.data_type)
    })
    .lambdas_from(1),
    scalar("transform_keys", 2..=2, |call| {
        of_entries(call, 0, kernel!(strict, "transform_keys", |args| replace(args, 0)))
    })
    .lambdas_from(1),
    scalar("transform_values", 2..=2, |call| {
        of_entries(call, 1, kernel!(total, "transform_values", |args| replace(args, 1)))
    })
    .lambdas_from(1),
    scalar("map_zip_with", 3..=3, map_zip_with).lambdas_from(2),
];

fn any_lambda(call: &mut Invocation, at: usize, parameters: &[DataType], least: usize) -> Result<Lambda> {
    call.lambda(at, parameters, least, |call| Ok(call.args[at].clone()))
}

fn tested(
    call: &mut Invocation,
    kernel: Kernel,
    input: Typed,
    parameters: &[DataType],
    result: DataType,
) -> Result<Typed> {
    let least = if input.data_type.element().is_some() { 1 } else { 2 };
    let test = call.lambda(1, parameters, least, |call| match call.type_of(1) {
        Boolean | DataType::Null => call.arg(1, &Boolean),
        _ => Err(call.wrong_type(1, "BOOLEAN")),
    })?;
    kernel.call_with(vec![input], vec![test], result, call.context)
}

fn quantified(call: &mut Invocation, kernel: Kernel) -> Result<Typed> {
    let (array, element) = call.array(0)?;
    tested(call, kernel, array, &[element], Boolean)
}

/// The row of each element or entry.
fn rows_of(collections: &ArrayRef) -> UInt32Array {
    UInt32Array::from_iter_values(
        offsets(collections).lengths().zip(0..).flat_map(|(length, row)| std::iter::repeat_n(row, length)),
    )
}

/// The first argument without hidden children, and the lambda's result for each element or entry of that.
fn applied(args: &Arguments) -> Result<(ArrayRef, ArrayRef)> {
    let input = without_hidden_children(&args.arrays[0])?;
    let mut parameters = match input.as_list_opt::<i32>() {
        Some(lists) => vec![lists.values().clone()],
        None => input.as_map().entries().columns().to_vec(),
    };
    if args.lambdas[0].parameters.len() > parameters.len() {
        parameters.push(Arc::new(Int32Array::from_iter_values(
            offsets(&input).lengths().flat_map(|length| 0..length as i32),
        )));
    }
    args.apply(0, &parameters, &rows_of(&input)).map(|results| (input, results))
}

fn transform(args: &Arguments) -> Result<ArrayRef> {
    let (lists, results) = applied(args)?;
    list_of(offsets(&lists).clone(), results, lists.nulls().cloned())
}

fn filter(args: &Arguments) -> Result<ArrayRef> {
    let (input, verdicts) = applied(args)?;
    let passes = |at: &usize| verdicts.is_valid(*at) && verdicts.as_boolean().value(*at);
    let kept = args.each_row(|row| input.is_valid(row).then(|| places(span(offsets(&input), row).filter(passes))))?;
    match input.as_map_opt() {
        Some(maps) => gathered(&kept, maps.keys(), maps.values()),
        None => picked(input.as_list::<i32>().values(), kept),
    }
}

/// `decisive` if the lambda gives that for any element, else NULL if it gives NULL for any.
fn search(args: &Arguments, decisive: bool) -> Result<ArrayRef> {
    // Spark stops at the deciding element, so one after it may not fail the row.
    let (lists, verdicts) = match applied(args) {
        Ok(all) => all,
        Err(_) => return search_in_turn(args, decisive),
    };
    let verdict = |at| verdicts.is_valid(at).then(|| verdicts.as_boolean().value(at));
    args.each_row(|row| {
        let mut items = lists.is_valid(row).then(|| span(offsets(&lists), row))?;
        if items.clone().any(|at| verdict(at) == Some(decisive)) {
            Some(decisive)
        } else {
            items.all(|at| verdict(at).is_some()).then_some(!decisive)
        }
    })
}

fn search_in_turn(args: &Arguments, decisive: bool) -> Result<ArrayRef> {
    let lists = args.arrays[0].as_list::<i32>();
    let mut results: Vec<Option<bool>> = (0..args.rows).map(|row| lists.is_valid(row).then_some(!decisive)).collect();
    let mut open: Vec<usize> = (0..args.rows).filter(|row| lists.is_valid(*row)).collect();
    for position in 0.. {
        open.retain(|row| results[*row] != Some(decisive) && position < lists.value_length(*row) as usize);
        if open.is_empty() {
            break;
        }
        let (rows, elements) = at_position(args, &open, position)?;
        for (row, verdict) in open.iter().zip(args.apply(0, &[elements], &rows)?.as_boolean()) {
            results[*row] = if verdict == Some(!decisive) { results[*row] } else { verdict };
        }
    }
    args.each_row(|row| results[row])
}

/// These rows, and the element that each has at a position.
fn at_position(args: &Arguments, rows: &[usize], position: usize) -> Result<(UInt32Array, ArrayRef)> {
    let places = rows.iter().map(|row| offsets(&args.arrays[0])[*row] as u32 + position as u32);
    let elements = take(args.elements(0), &UInt32Array::from_iter_values(places), None)?;
    Ok((UInt32Array::from_iter_values(rows.iter().map(|row| *row as u32)), elements))
}

fn aggregate(call: &mut Invocation) -> Result<Typed> {
    let ((array, element), state) = (call.array(0)?, call.type_of(1).to_nullable());
    let merge = call.lambda(2, &[state.clone(), element], 2, |call| {
        let is_alike =
            *call.type_of(2) == DataType::Null || call.type_of(2).to_arrow().equals_datatype(&state.to_arrow());
        if is_alike {
            convert(call.args[2].clone(), &state, call.context)
        } else {
            Err(call.wrong_type(2, &state.sql()))
        }
    })?;
    let mut lambdas = vec![merge];
    if call.args.len() == 4 {
        lambdas.push(any_lambda(call, 3, std::slice::from_ref(&state), 1)?);
    } else {
        let identity = "lambdafunction(namedlambdavariable(), namedlambdavariable())";
        call.shown_as = Some(format!("{}({}, {identity})", call.name, call.sql_of_args(0)));
    }
    let result = lambdas.last().map_or(state, |last| last.result.clone());
    kernel!(total, "aggregate", fold).call_with(vec![array, call.args[1].clone()], lambdas, result, call.context)
}

/// Takes one element of every row at a time. With the longest arrays first, those that go on are always a prefix.
fn fold(args: &Arguments) -> Result<ArrayRef> {
    let lists = args.arrays[0].as_list::<i32>();
    let mut order: Vec<usize> = (0..args.rows).filter(|row| lists.is_valid(*row)).collect();
    order.sort_by_key(|row| -lists.value_length(*row));
    let rows = UInt32Array::from_iter_values(order.iter().map(|row| *row as u32));
    let (mut states, mut finished) = (take(&args.arrays[1], &rows, None)?, Vec::new());
    for position in 0.. {
        let going = order.partition_point(|row| position < lists.value_length(*row) as usize);
        if going < states.len() || going == 0 {
            finished.push(states.slice(going, states.len() - going));
        }
        if going == 0 {
            break;
        }
        let (rows, elements) = at_position(args, &order[..going], position)?;
        states = args.apply(0, &[states.slice(0, going), elements], &rows)?;
    }
    let (states, _) = joined(&finished.iter().rev().collect::<Vec<_>>())?;
    let results = if args.lambdas.len() == 2 { args.apply(1, &[states], &rows)? } else { states };
    let mut places = vec![None; args.rows];
    order.iter().enumerate().for_each(|(at, row)| places[*row] = Some(At(at)));
    picked(&results, args.each_row(|row| places[row])?)
}

fn zip_with(args: &Arguments) -> Result<ArrayRef> {
    let lists = aligned(args, 2)?;
    let parameters = [0, 1].map(|at| lists[at].as_list::<i32>().values().clone());
    list_of(offsets(&lists[0]).clone(), args.apply(0, &parameters, &rows_of(&lists[0]))?, lists[0].nulls().cloned())
}

fn of_entries(call: &mut Invocation, part: usize, kernel: Kernel) -> Result<Typed> {
    let (map, mut types) = call.map(0)?;
    let lambda = any_lambda(call, 1, &types, 2)?;
    types[part] = lambda.result.clone();
    let [key, value] = types;
    kernel.call_with(vec![map], vec![lambda], call.map_type(key, value)?, call.context)
}

fn replace(args: &Arguments, part: usize) -> Result<ArrayRef> {
    let (maps, results) = applied(args)?;
    let (maps, offsets, nulls) = (maps.as_map(), offsets(&maps).clone(), maps.nulls().cloned());
    match part {
        0 => with_unique_keys(map_of(offsets, results, maps.values().clone(), nulls)?, args),
        _ => map_of(offsets, maps.keys().clone(), results, nulls),
    }
}

fn map_zip_with(call: &mut Invocation) -> Result<Typed> {
    let ((_, [left_key, left]), (_, [right_key, right])) = (call.map(0)?, call.map(1)?);
    let key = call.shared_type(&left_key, &right_key)?;
    let maps = call.args_as(&[&left, &right].map(|value| DataType::map(key.clone(), value.clone(), true)))?;
    let lambda = any_lambda(call, 2, &[key.clone(), left, right], 3)?;
    let result = call.map_type(key, lambda.result.clone())?;
    kernel!(total, "map_zip_with", run_map_zip_with).call_with(maps, vec![lambda], result, call.context)
}

fn run_map_zip_with(args: &Arguments) -> Result<ArrayRef> {
    let (left, right) = (args.arrays[0].as_map(), args.arrays[1].as_map());
    let (keys, starts) = joined(&[left.keys(), right.keys()])?;
    let (identities, mut seen) = (identities(&keys)?, HashMap::new());
    // For each key of the result, its entry on each side.
    let mut entries: Vec<[Option<u32>; 2]> = Vec::new();
    let lists = args.map2(|left: Span, right: Span| {
        let mut kept = Vec::new();
        seen.clear();
        for (side, at) in left.map(|at| (0, at)).chain(right.map(|at| (1, at))) {
            let entry = *seen.entry(identities.row(starts[side] + at)).or_insert_with(|| {
                kept.push(At(starts[side] + at));
                entries.push([None; 2]);
                entries.len() - 1
            });
            entries[entry][side] = Some(at as u32);
        }
        kept
    })?;
    let side = |side: usize, values| {
        picked(values, Arc::new(entries.iter().map(|entry| entry[side]).collect::<UInt32Array>()))
    };
    let parameters =
        [picked(&keys, lists.as_list::<i32>().values().clone())?, side(0, left.values())?, side(1, right.values())?];
    map_of(
        offsets(&lists).clone(),
        parameters[0].clone(),
        args.apply(0, &parameters, &rows_of(&lists))?,
        lists.nulls().cloned(),
    )
}

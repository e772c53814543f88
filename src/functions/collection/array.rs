//! Functions that search, cut and join arrays.

use std::cmp::Ordering;

use arrow::array::{Array, ArrayRef, AsArray};

use super::{Span, comparator, is_null, joined, picked, places};
use crate::error::{Result, bail};
use crate::functions::kernel::{Arguments, At, Budget, Kernel, offsets};
use crate::functions::{Function, Invocation, MANY, Typed, scalar};
use crate::types::DataType::{self, Boolean, Integer, Long, String as Text};
use crate::types::arrow::{list_of, struct_of};
use crate::types::{StructField, span};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("array_contains", 2..=2, |call| {
        Ok(call.run_on(kernel!(total, "array_contains", contains), sought(call)?, Boolean))
    }),
    scalar("array_position", 2..=2, |call| {
        Ok(call.run_on(kernel!(total, "array_position", position), sought(call)?, Long))
    }),
    scalar("array_remove", 2..=2, |call| Ok(call.alike(kernel!(total, "array_remove", remove), sought(call)?))),
    scalar("array_max", 1..=1, |call| {
        extreme(call, kernel!(total, "array_max", |args| run_extreme(args, Ordering::Greater)))
    }),
    scalar("array_min", 1..=1, |call| {
        extreme(call, kernel!(total, "array_min", |args| run_extreme(args, Ordering::Less)))
    }),
    scalar("array_compact", 1..=1, |call| {
        Ok(call.alike(kernel!(total, "array_compact", compact), vec![call.array(0)?.0]))
    }),
    scalar("array_append", 2..=2, |call| insert(call, 1, call.literal(-1)?)),
    scalar("array_prepend", 2..=2, |call| insert(call, 1, call.literal(1)?)),
    scalar("array_insert", 3..=3, |call| insert(call, 2, call.arg(1, &Integer)?)),
    scalar("slice", 3..=3, |call| {
        Ok(call.alike(
            kernel!(strict, "slice", slice),
            vec![call.array(0)?.0, call.arg(1, &Integer)?, call.arg(2, &Integer)?],
        ))
    }),
    scalar("array_repeat", 2..=2, |call| {
        let args = vec![call.args[0].clone(), call.arg(1, &Integer)?];
        Ok(call.run_on(kernel!(strict, "array_repeat", repeat), args, DataType::array(call.type_of(0).clone(), true)))
    }),
    scalar("flatten", 1..=1, |call| match call.array(0)? {
        (arrays, inner @ DataType::Array(..)) => {
            Ok(call.run_on(kernel!(total, "flatten", flatten), vec![arrays], inner))
        }
        _ => Err(call.wrong_type(0, "ARRAY of ARRAY")),
    }),
    scalar("array_join", 2..=3, |call| {
        let mut args = call.args_as(&[DataType::array(Text, true), Text, Text])?;
        args.extend((args.len() == 2).then(|| args[1].clone()));
        args.push(call.literal(call.args.len() == 3)?);
        Ok(call.run_on(kernel!(total, "array_join", join), args, Text))
    }),
    scalar("arrays_zip", 1..=MANY, |call| {
        let (arrays, elements): (Vec<Typed>, Vec<DataType>) =
            (0..call.args.len()).map(|at| call.array(at)).collect::<Result<_>>()?;
        let field = |(at, element)| {
            StructField::new(call.args[at as usize].name.clone().unwrap_or(format!("{at}")), element, true)
        };
        let row = DataType::Struct((0u32..).zip(elements).map(field).collect());
        Ok(call.run_on(kernel!(total, "arrays_zip", zip), arrays, DataType::array(row, false)))
    }),
];

fn sought(call: &Invocation) -> Result<Vec<Typed>> {
    if *call.type_of(0) == DataType::Null || (*call.type_of(1) == DataType::Null && call.name == "array_contains") {
        bail!(DATATYPE_MISMATCH.NULL_TYPE, "{}: a bare NULL has no type to compare.", call.cannot_resolve());
    }
    call.with_element(1).and_then(|args| call.require_orderable(&args[1].data_type).map(|()| args))
}

fn contains(args: &Arguments) -> Result<ArrayRef> {
    let (elements, compare) = (args.elements(0), comparator(args.elements(0), &args.arrays[1])?);
    args.map2(|mut items: Span, At(row)| {
        let found = items.clone().any(|at| compare(at, row).is_eq());
        (found || !items.any(|at| is_null(elements, at))).then_some(found)
    })
}

fn position(args: &Arguments) -> Result<ArrayRef> {
    let compare = comparator(args.elements(0), &args.arrays[1])?;
    args.map2(|mut items: Span, At(row)| items.position(|at| compare(at, row).is_eq()).map_or(0, |at| at + 1))
}

fn remove(args: &Arguments) -> Result<ArrayRef> {
    let compare = comparator(args.elements(0), &args.arrays[1])?;
    picked(args.elements(0), args.map2(|items: Span, At(row)| places(items.filter(|at| compare(*at, row).is_ne())))?)
}

fn compact(args: &Arguments) -> Result<ArrayRef> {
    picked(args.elements(0), args.map(|items: Span| places(items.filter(|at| !is_null(args.elements(0), *at))))?)
}

fn extreme(call: &Invocation, kernel: Kernel) -> Result<Typed> {
    let (array, element) = call.array(0)?;
    call.require_orderable(&element).map(|()| call.run_on(kernel, vec![array], element))
}

fn run_extreme(args: &Arguments, better: Ordering) -> Result<ArrayRef> {
    let (elements, compare) = (args.elements(0), comparator(args.elements(0), args.elements(0))?);
    let best = |items: Span| {
        items
            .filter(|at| !is_null(elements, *at))
            .reduce(|best, at| if compare(at, best) == better { at } else { best })
    };
    picked(elements, args.map(|items| best(items).map(At))?)
}

fn insert(call: &Invocation, element: usize, position: Typed) -> Result<Typed> {
    Ok(call.alike(kernel!(strict, "array_insert", run_insert), [call.with_element(element)?, vec![position]].concat()))
}

/// A position outside the array pads it with NULLs on that side.
fn run_insert(args: &Arguments) -> Result<ArrayRef> {
    let ((source, starts), mut budget) = (joined(&[args.elements(0), &args.arrays[1]])?, Budget::default());
    let mut insert = |items: Span, position: i64, row: usize| {
        if position == 0 {
            bail!(INVALID_INDEX_OF_ZERO, "The first element has the index 1, not 0.");
        }
        let mut all: Vec<Option<At>> = items.map(|at| Some(At(at))).collect();
        let before = budget.elements(position.abs() - 1)?;
        if position < 0 {
            all.reverse();
        }
        all.resize(all.len().max(before), None);
        all.insert(before, Some(At(starts[1] + row)));
        if position < 0 {
            all.reverse();
        }
        Ok(all)
    };
    let rows = [args.arrays[0].clone(), args.arrays[2].clone(), args.arrays[2].clone()];
    picked(&source, Arguments { arrays: &rows, ..*args }.map3(|items, position, At(row)| insert(items, position, row))?)
}

fn slice(args: &Arguments) -> Result<ArrayRef> {
    let cut = |items: Span, start: i64, length: i64| {
        let first = match (start, length) {
            (0, _) => bail!(
                INVALID_PARAMETER_VALUE.START,
                "The start of `slice` counts from 1 or from -1, so it cannot be 0."
            ),
            (_, ..0) => bail!(INVALID_PARAMETER_VALUE.LENGTH, "The length of `slice` cannot be negative."),
            (..0, _) => items.len() as i64 + start,
            _ => start - 1,
        };
        Ok(places(items.skip(first.try_into().unwrap_or(usize::MAX)).take(length as usize)))
    };
    picked(args.elements(0), args.map3(cut)?)
}

fn repeat(args: &Arguments) -> Result<ArrayRef> {
    let mut budget = Budget::default();
    picked(&args.arrays[0], args.map2(|value: Option<At>, count: i64| Ok(vec![value; budget.elements(count)?]))?)
}

fn flatten(args: &Arguments) -> Result<ArrayRef> {
    let inner = args.elements(0).as_list::<i32>();
    let all = |lists: Span| {
        lists.clone().all(|at| inner.is_valid(at)).then(|| places(lists.flat_map(|at| span(inner.offsets(), at))))
    };
    picked(inner.values(), args.map(all)?)
}

fn join(args: &Arguments) -> Result<ArrayRef> {
    let (texts, mut budget) = (args.elements(0).as_string_view(), Budget::default());
    args.map4(|items: Span, separator: &str, for_null: &str, keeps_nulls: bool| {
        let text = |at| if texts.is_valid(at) { Some(texts.value(at)) } else { keeps_nulls.then_some(for_null) };
        budget.bytes(items.len().saturating_mul(for_null.len()) as i64)?;
        budget.joined(&items.filter_map(text).collect::<Vec<_>>(), separator)
    })
}

/// Each argument's array, padded with NULLs to the longest of its row; NULL if any is.
pub(super) fn aligned(args: &Arguments, count: usize) -> Result<Vec<ArrayRef>> {
    let lists = &args.arrays[..count];
    let longest = |row| {
        let length = |list: &ArrayRef| list.is_valid(row).then(|| span(offsets(list), row).len());
        lists.iter().try_fold(0, |longest: usize, list| Some(longest.max(length(list)?)))
    };
    let padded = |list: usize, row: usize| {
        let items = span(offsets(&lists[list]), row).map(|at| Some(At(at)));
        Some(items.chain(std::iter::repeat(None)).take(longest(row)?).collect::<Vec<_>>())
    };
    (0..count).map(|list| picked(args.elements(list), args.each_row(|row| padded(list, row))?)).collect()
}

fn zip(args: &Arguments) -> Result<ArrayRef> {
    let lists = aligned(args, args.arrays.len())?;
    let columns: Vec<ArrayRef> = lists.iter().map(|list| list.as_list::<i32>().values().clone()).collect();
    let (fields, count) = (args.result.element_fields(), columns[0].len());
    list_of(offsets(&lists[0]).clone(), struct_of(fields, columns, None, count)?, lists[0].nulls().cloned())
}

pub(in crate::functions) fn reverse(call: &Invocation) -> Result<Typed> {
    let kernel =
        kernel!(total, "reverse_array", |args| picked(args.elements(0), args.map(|items: Span| places(items.rev()))?));
    Ok(call.alike(kernel, call.args.clone()))
}

pub(in crate::functions) fn concat(call: &Invocation) -> Result<Typed> {
    let kernel = kernel!(total, "concat_arrays", |args| {
        let (source, starts) = joined(&(0..args.arrays.len()).map(|at| args.elements(at)).collect::<Vec<_>>())?;
        picked(&source, chained(args, &starts)?)
    });
    let (arrays, data_type) = call.unified(&call.args)?;
    Ok(kernel.call(arrays, data_type, call.context))
}

/// The places of all arguments' elements or entries in turn, given where each argument's start.
pub(super) fn chained(args: &Arguments, starts: &[usize]) -> Result<ArrayRef> {
    args.each_row(|row| {
        let all =
            args.arrays.iter().zip(starts).flat_map(|(list, start)| span(offsets(list), row).map(move |at| start + at));
        args.arrays.iter().all(|list| list.is_valid(row)).then(|| places(all))
    })
}

//! Arrays, maps and structs.

pub(crate) mod access;
pub(crate) mod construct;
pub(super) mod generator;
mod sequence;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Int32Array, UInt32Array, make_comparator};
use arrow::buffer::NullBuffer;
use arrow::compute::{SortOptions, interleave, take};

use super::conversion::convert;
use super::kernel::{Arguments, Kernel};
use super::{Function, Invocation, MANY, Typed, scalar};
use crate::error::Result;
use crate::types::arrow::{Offsets, list_of};
use crate::types::cast::Mode;
use crate::types::coercion::wider;
use crate::types::{DataType, Value, span};

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("array", 0..=MANY, construct::array),
    scalar("map", 0..=MANY, construct::map),
    scalar("struct", 0..=MANY, |call| construct::row(call.args.clone(), call.context)),
    scalar("named_struct", 0..=MANY, construct::named_struct),
    scalar("element_at", 2..=2, |call| access::element_at(call, call.context.mode)),
    scalar("try_element_at", 2..=2, |call| access::element_at(call, Mode::Try)),
    scalar("size,cardinality", 1..=1, size),
    scalar("array_contains", 2..=2, array_contains),
    scalar("sequence", 2..=3, sequence::sequence),
    scalar("sort_array", 1..=2, sort_array),
    scalar("map_keys", 1..=1, |call| map_part(call, 0)),
    scalar("map_values", 1..=1, |call| map_part(call, 1)),
];

impl Invocation<'_> {
    fn element_type(&self) -> Result<&DataType> {
        match self.type_of(0) {
            DataType::Array(element, _) => Ok(element),
            _ => Err(self.wrong_type(0, "ARRAY")),
        }
    }
}

/// The offsets of a list's elements or a map's entries.
fn offsets(array: &ArrayRef) -> &Offsets {
    array.as_list_opt::<i32>().map_or_else(|| array.as_map().offsets(), |list| list.offsets())
}

fn size(call: &mut Invocation) -> Result<Typed> {
    if !matches!(call.type_of(0), DataType::Array(..) | DataType::Map(..)) {
        return Err(call.wrong_type(0, "ARRAY or MAP"));
    }
    let kernel = Kernel::total("size", |args| {
        let (input, of_null) = (&args.arrays[0], (args.mode == Mode::Legacy).then_some(-1));
        let sizes = offsets(input)
            .lengths()
            .enumerate()
            .map(|(row, length)| if input.is_valid(row) { Some(length as i32) } else { of_null });
        Ok(Arc::new(sizes.collect::<Int32Array>()))
    });
    Ok(kernel.call(call.args.clone(), DataType::Integer, call.context))
}

fn array_contains(call: &mut Invocation) -> Result<Typed> {
    let (element, wanted) = (call.element_type()?, call.type_of(1));
    let compatible = *wanted != DataType::Null
        && (*element == DataType::Null || (*element == DataType::String) == (*wanted == DataType::String));
    let common = wider(element, wanted, call.context.ansi)
        .filter(|_| compatible)
        .ok_or_else(|| call.wrong_type(1, &element.sql()))?;
    call.require_orderable(&common)?;
    let args = vec![
        convert(call.args[0].clone(), &DataType::array(common.clone(), true), call.context)?,
        call.arg(1, &common)?,
    ];
    Ok(Kernel::total("array_contains", run_array_contains).call(args, DataType::Boolean, call.context).or_null())
}

fn run_array_contains(args: &Arguments) -> Result<ArrayRef> {
    let (list, wanted) = (args.arrays[0].as_list::<i32>(), &args.arrays[1]);
    let compare = make_comparator(list.values(), wanted, SortOptions::default())?;
    let contains = |row: usize| {
        let elements = || span(list.value_offsets(), row);
        let found = elements().any(|at| compare(at, row).is_eq());
        (list.is_valid(row) && wanted.is_valid(row) && (found || elements().all(|at| list.values().is_valid(at))))
            .then_some(found)
    };
    Ok(Arc::new((0..args.rows).map(contains).collect::<BooleanArray>()))
}

fn sort_array(call: &mut Invocation) -> Result<Typed> {
    call.default_arg(1, true)?;
    call.require_orderable(call.element_type()?)?;
    let kernel = match call.constant(1, &DataType::Boolean)? {
        Value::Boolean(true) => Kernel::total("sort_ascending", |args| run_sort(args, false)),
        Value::Boolean(false) => Kernel::total("sort_descending", |args| run_sort(args, true)),
        _ => return Typed::null(call.type_of(0).clone()),
    };
    Ok(kernel.call(call.args[..1].to_vec(), call.type_of(0).clone(), call.context))
}

fn run_sort(args: &Arguments, descending: bool) -> Result<ArrayRef> {
    let list = args.arrays[0].as_list::<i32>();
    let compare = make_comparator(list.values(), list.values(), SortOptions { descending, nulls_first: !descending })?;
    let mut order: Vec<u32> = (0..list.values().len() as u32).collect();
    (0..args.rows)
        .for_each(|row| order[span(list.value_offsets(), row)].sort_by(|a, b| compare(*a as usize, *b as usize)));
    list_of(list.offsets().clone(), take(list.values(), &UInt32Array::from(order), None)?, list.nulls().cloned())
}

fn map_part(call: &mut Invocation, part: usize) -> Result<Typed> {
    let DataType::Map(key, value, _) = call.type_of(0) else { return Err(call.wrong_type(0, "MAP")) };
    fn run(args: &Arguments, part: usize) -> Result<ArrayRef> {
        let map = args.arrays[0].as_map();
        list_of(map.offsets().clone(), map.entries().column(part).clone(), map.nulls().cloned())
    }
    let kernel =
        [Kernel::total("map_keys", |args| run(args, 0)), Kernel::total("map_values", |args| run(args, 1))][part];
    Ok(kernel.call(call.args.clone(), DataType::Array([key, value][part].clone(), true), call.context))
}

pub(super) fn concat(call: &Invocation) -> Result<Typed> {
    let (arrays, data_type) = call.unified(&call.args)?;
    Ok(Kernel::total("concat_arrays", run_concat).call(arrays, data_type, call.context))
}

fn run_concat(args: &Arguments) -> Result<ArrayRef> {
    let (mut picks, mut lengths) = (Vec::new(), Vec::new());
    for row in 0..args.rows {
        let before = picks.len();
        picks.extend(
            args.arrays
                .iter()
                .enumerate()
                .flat_map(|(source, list)| span(offsets(list), row).map(move |at| (source, at))),
        );
        lengths.push(picks.len() - before);
    }
    let sources: Vec<&dyn Array> = args.arrays.iter().map(|list| list.as_list::<i32>().values().as_ref()).collect();
    let nulls = args.arrays.iter().fold(None, |nulls, list| NullBuffer::union(nulls.as_ref(), list.nulls()));
    list_of(Offsets::from_lengths(lengths), interleave(&sources, &picks)?, nulls)
}

//! Functions that turn one row into several.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array};

use super::offsets;
use crate::error::Result;
use crate::functions::kernel::{Arguments, Kernel};
use crate::functions::{Function, Invocation, Kind, Typed, function};
use crate::types::arrow::{list_of, struct_of};
use crate::types::{DataType, StructField, span};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    function(Kind::Generator, "explode,explode_outer", 1..=1, |call| explode(call, Vec::new())),
    function(Kind::Generator, "posexplode,posexplode_outer", 1..=1, |call| {
        explode(call, vec![StructField::new("pos", DataType::Integer, false)])
    }),
    function(Kind::Generator, "inline,inline_outer", 1..=1, |call| match call.type_of(0) {
        DataType::Array(element, _) if matches!(**element, DataType::Struct(_)) => Ok(call.args[0].clone()),
        _ => Err(call.wrong_type(0, "ARRAY<STRUCT>")),
    }),
];

fn explode(call: &Invocation, mut columns: Vec<StructField>) -> Result<Typed> {
    match call.type_of(0).clone() {
        DataType::Array(element, nullable) => columns.push(StructField::new("col", *element, nullable)),
        DataType::Map(key, value, nullable) => {
            columns.extend([StructField::new("key", *key, false), StructField::new("value", *value, nullable)])
        }
        _ => return Err(call.wrong_type(0, "ARRAY or MAP")),
    }
    Ok(Kernel::total("explode", run_explode).call(
        call.args.clone(),
        DataType::array(DataType::Struct(columns), false),
        call.context,
    ))
}

fn run_explode(args: &Arguments) -> Result<ArrayRef> {
    let input = &args.arrays[0];
    let fields = if let DataType::Array(row, _) = args.result { row.fields() } else { &[] };
    let mut columns = input
        .as_list_opt::<i32>()
        .map_or_else(|| input.as_map().entries().columns().to_vec(), |list| vec![list.values().clone()]);
    let count = columns[0].len();
    if fields.len() > columns.len() {
        let mut positions = vec![0; count];
        (0..args.rows).for_each(|row| {
            positions[span(offsets(input), row)].iter_mut().zip(0..).for_each(|(slot, position)| *slot = position)
        });
        columns.insert(0, Arc::new(Int32Array::from(positions)));
    }
    list_of(offsets(input).clone(), struct_of(fields, columns, None, count)?, input.nulls().cloned())
}

//! Functions that turn one row into several.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int32Array};

use crate::error::{Result, bail};
use crate::functions::kernel::{Arguments, offsets};
use crate::functions::{Function, Invocation, Kind, MANY, Typed, function};
use crate::types::arrow::{list_of, struct_of};
use crate::types::{DataType, StructField, span};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    function(Kind::Generator, "explode,explode_outer", 1..=1, |call| explode(call, Vec::new())).named(&["collection"]),
    function(Kind::Generator, "posexplode,posexplode_outer", 1..=1, |call| {
        explode(call, vec![StructField::new("pos", DataType::Integer, false)])
    })
    .named(&["collection"]),
    function(Kind::Generator, "inline,inline_outer", 1..=1, |call| match call.type_of(0) {
        DataType::Array(element, _) if matches!(**element, DataType::Struct(_)) => Ok(call.args[0].clone()),
        _ => Err(call.wrong_type(0, "ARRAY<STRUCT>")),
    })
    .named(&["input"]),
    function(Kind::Generator, "stack", 2..=MANY, stack),
];

fn explode(call: &Invocation, mut columns: Vec<StructField>) -> Result<Typed> {
    match call.type_of(0).clone() {
        DataType::Array(element, nullable) => columns.push(StructField::new("col", *element, nullable)),
        DataType::Map(key, value, nullable) => {
            columns.extend([StructField::new("key", *key, false), StructField::new("value", *value, nullable)])
        }
        _ => return Err(call.wrong_type(0, "ARRAY or MAP")),
    }
    Ok(kernel!(total, "explode", run_explode).call(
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

fn stack(call: &mut Invocation) -> Result<Typed> {
    const MAX_ROWS: i64 = 10_000;
    let (count, cells) = (call.positive(0)?, &call.args[1..]);
    if count > MAX_ROWS {
        return Err(call.out_of_range(0, &format!("at most {MAX_ROWS}")));
    }
    let width = cells.len().div_ceil(count as usize);
    for column in 0..width {
        let mut types = cells[column..]
            .iter()
            .step_by(width)
            .map(|cell| cell.data_type.to_nullable())
            .filter(|found| *found != DataType::Null);
        if let Some(first) = types.next()
            && let Some(other) = types.find(|other| *other != first)
        {
            let (call, first, other) = (call.cannot_resolve(), first.sql(), other.sql());
            bail!(DATATYPE_MISMATCH.STACK_COLUMN_DIFF_TYPES, "{call}: a column has both {first} and {other}.");
        }
    }
    let row = |row: usize| {
        let cell = |column| {
            let value = cells.get(row * width + column).cloned().map_or_else(|| Typed::null(DataType::Null), Ok)?;
            Ok(Typed { name: Some(format!("col{column}")), ..value })
        };
        super::construct::row((0..width).map(cell).collect::<Result<_>>()?, call.context)
    };
    crate::functions::call("array", (0..count as usize).map(row).collect::<Result<_>>()?, call.context)
}

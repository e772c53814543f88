//! `value.field`, `array[index]` and `map[key]`.

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, new_empty_array};
use arrow::compute::take;
use arrow::datatypes::{Int32Type, Int64Type};

use crate::error::{Error, Result, bail, err, suggest};
use crate::functions::kernel::{Arguments, Kernel};
use crate::functions::{Context, Invocation, Typed};
use crate::types::arrow::{field_of, list_of};
use crate::types::cast::Mode;
use crate::types::{DataType, StructField, Value, names_match, names_of};

const FIELD: Kernel = kernel!(total, "field", run_field);
const MAP_VALUE: Kernel = kernel!(total, "map_value", super::map::value_of);
const ARRAY_ITEM: Kernel = kernel!(partial, "array_item", |args| {
    pick(
        args,
        |index, _| Ok(index),
        |index, length| err!(INVALID_ARRAY_INDEX, "The index {index} is outside an array of {length} elements."),
    )
});
const ELEMENT_AT: Kernel = kernel!(partial, "element_at", |args| {
    let position = |index, length| match index {
        0 => Err(err!(INVALID_INDEX_OF_ZERO, "The first element has the index 1, not 0.")),
        1.. => Ok(index - 1),
        _ => Ok(length + index),
    };
    pick(args, position, |index, length| {
        err!(INVALID_ARRAY_INDEX_IN_ELEMENT_AT, "The index {index} is outside an array of {length} elements.")
    })
});

fn not_nested(input: &Typed) -> Error {
    err!(
        INVALID_EXTRACT_BASE_FIELD_TYPE,
        "\"{}\" is {}: only a struct, array or map has parts.",
        input.sql,
        input.data_type.sql()
    )
}

/// A struct's field, that field of each struct in an array, or a map's value for a key that is a name.
pub(crate) fn field(input: Typed, name: &str, context: &Context) -> Result<Typed> {
    let fields = match &input.data_type {
        DataType::Struct(fields) => fields,
        DataType::Array(element, _) if matches!(**element, DataType::Struct(_)) => element.fields(),
        DataType::Array(..) | DataType::Map(..) => {
            return subscript(input, Typed::literal(name.into(), context.zone)?, context);
        }
        _ => return Err(not_nested(&input)),
    };
    let mut matches = (0..fields.len()).filter(|at| names_match(&fields[*at].name, name, context.case_sensitive));
    let at = matches.next().ok_or_else(|| {
        err!(FIELD_NOT_FOUND, "\"{}\" has no field `{name}`.{}", input.sql, suggest(name, names_of(fields)))
    })?;
    if matches.next().is_some() {
        bail!(AMBIGUOUS_REFERENCE_TO_FIELDS, "\"{}\" has more than one field `{name}`.", input.sql);
    }
    let (sql, field) = (format!("{}.{name}", input.sql), fields[at].clone());
    Ok(Typed { sql, name: None, ..field_at(input, at, &field, context)? })
}

pub(crate) fn field_at(input: Typed, at: usize, field: &StructField, context: &Context) -> Result<Typed> {
    let (data_type, nullable) = match &input.data_type {
        DataType::Array(_, contains_null) => {
            (DataType::array(field.data_type.clone(), *contains_null || field.nullable), input.nullable)
        }
        _ => (field.data_type.clone(), input.nullable || field.nullable),
    };
    let extracted =
        FIELD.call(vec![input, Typed::literal(Value::Integer(at as i32), context.zone)?], data_type, context);
    Ok(Typed { nullable, sql: field.name.clone(), name: Some(field.name.clone()), ..extracted })
}

fn run_field(args: &Arguments) -> Result<ArrayRef> {
    let Some(at) = args.arrays[1].as_primitive::<Int32Type>().values().first().map(|at| *at as usize) else {
        return Ok(new_empty_array(&args.result.to_arrow()));
    };
    match args.arrays[0].as_list_opt::<i32>() {
        Some(list) => list_of(list.offsets().clone(), field_of(list.values().as_struct(), at)?, list.nulls().cloned()),
        None => field_of(args.arrays[0].as_struct(), at),
    }
}

pub(crate) fn subscript(input: Typed, index: Typed, context: &Context) -> Result<Typed> {
    let has_fields = match &input.data_type {
        DataType::Array(element, _) => matches!(**element, DataType::Struct(_)) && index.data_type == DataType::String,
        other => matches!(other, DataType::Struct(_)),
    };
    if has_fields {
        return match index.is_constant().then(|| index.value()).transpose()? {
            Some(Value::String(name)) => field(input, &name, context),
            _ => bail!(INVALID_EXTRACT_FIELD_TYPE, "A field's name must be a constant string, not {}.", index.sql),
        };
    }
    let sql = format!("{}[{}]", input.sql, index.sql);
    let mut call = Invocation::new("subscript", vec![input, index], context);
    call.shown_as = Some(sql.clone());
    if !call.type_of(0).is_nested() {
        return Err(not_nested(&call.args[0]));
    }
    Ok(Typed { sql, ..look_up(&call, ARRAY_ITEM, context)? })
}

pub(super) fn element_at(call: &Invocation) -> Result<Typed> {
    look_up(call, ELEMENT_AT, call.context)
}

pub(super) fn get(call: &Invocation) -> Result<Typed> {
    call.array(0).and_then(|_| look_up(call, ARRAY_ITEM, &call.context.in_mode(Mode::Try)))
}

fn look_up(call: &Invocation, in_array: Kernel, context: &Context) -> Result<Typed> {
    let (kernel, index, result) = match call.type_of(0) {
        DataType::Map(key, value, _) if **key == DataType::Null => return Typed::null(*value.clone()),
        DataType::Map(key, value, _) => (MAP_VALUE, call.arg(1, key)?, value),
        DataType::Null => return Typed::null(DataType::Null),
        DataType::Array(element, _) if call.type_of(1).is_integral() || *call.type_of(1) == DataType::Null => {
            (in_array, call.arg(1, &DataType::Long)?, element)
        }
        DataType::Array(..) => return Err(call.wrong_type(1, "INTEGRAL")),
        _ => return Err(call.wrong_type(0, "ARRAY or MAP")),
    };
    Ok(kernel.call(vec![call.args[0].clone(), index], *result.clone(), context).or_null())
}

/// `position` gives the place, from 0, that an index means in an array of some length.
fn pick(args: &Arguments, position: fn(i64, i64) -> Result<i64>, outside: fn(i64, i64) -> Error) -> Result<ArrayRef> {
    let list = args.arrays[0].as_list::<i32>();
    let picks = args.arrays[1].as_primitive::<Int64Type>().iter().enumerate().map(|(row, index)| {
        let Some(index) = index.filter(|_| list.is_valid(row)) else { return Ok(None) };
        let length = list.value_length(row).into();
        match position(index, length)? {
            place if (0..length).contains(&place) => Ok(Some(i64::from(list.value_offsets()[row]) + place)),
            _ if args.mode == Mode::Ansi => Err(outside(index, length)),
            _ => Ok(None),
        }
    });
    Ok(take(list.values(), &picks.collect::<Result<Int64Array>>()?, None)?)
}

//! `array(…)`, `map(…)` and `struct(…)`.

use arrow::array::{Array, ArrayRef, new_empty_array};
use arrow::compute::interleave;

use crate::error::{Result, bail};
use crate::functions::kernel::Arguments;
use crate::functions::{Context, Invocation, Typed};
use crate::types::arrow::{Offsets, list_of, map_of, struct_of};

use crate::types::{DataType, StructField, Value};

/// The values of each row in turn, and where each row's are.
fn row_by_row(columns: &[ArrayRef], rows: usize) -> Result<(Offsets, ArrayRef)> {
    let sources: Vec<&dyn Array> = columns.iter().map(AsRef::as_ref).collect();
    let picks: Vec<(usize, usize)> =
        (0..rows).flat_map(|row| (0..columns.len()).map(move |column| (column, row))).collect();
    Ok((Offsets::from_repeated_length(columns.len(), rows), interleave(&sources, &picks)?))
}

/// DataFusion calls no function without arguments, so an empty collection is a literal.
fn nothing() -> ArrayRef {
    new_empty_array(&DataType::Null.to_arrow())
}

pub(super) fn array(call: &mut Invocation) -> Result<Typed> {
    let (elements, element) = call.unified(&call.args)?;
    let data_type = DataType::array(element, elements.iter().any(|element| element.nullable));
    if elements.is_empty() {
        return Typed::of_array(&list_of(Offsets::new_zeroed(1), nothing(), None)?, data_type);
    }
    let kernel = kernel!(total, "array", |args| {
        row_by_row(args.arrays, args.rows).and_then(|(offsets, values)| list_of(offsets, values, None))
    });
    Ok(kernel.call(elements, data_type, call.context).never_null())
}

pub(super) fn map(call: &mut Invocation) -> Result<Typed> {
    if !call.args.len().is_multiple_of(2) {
        return Err(call.wrong_count("an even number of"));
    }
    let ((keys, key), (values, value)) =
        (call.unified(call.args.iter().step_by(2))?, call.unified(call.args.iter().skip(1).step_by(2))?);
    call.map_type(key.clone(), value.clone())?;
    let data_type = DataType::map(key, value, values.iter().any(|value| value.nullable));
    if keys.is_empty() {
        return Typed::of_array(&map_of(Offsets::new_zeroed(1), nothing(), nothing(), None)?, data_type);
    }
    Ok(kernel!(strict, "map", run_map).call([keys, values].concat(), data_type, call.context).never_null())
}

fn run_map(args: &Arguments) -> Result<ArrayRef> {
    let (keys, values) = args.arrays.split_at(args.arrays.len() / 2);
    let ((offsets, keys), (_, values)) = (row_by_row(keys, args.rows)?, row_by_row(values, args.rows)?);
    super::map::with_unique_keys(map_of(offsets, keys, values, None)?, args)
}

/// A struct whose fields are named after their columns, or by position.
pub(crate) fn row(values: Vec<Typed>, context: &Context) -> Result<Typed> {
    let name = |(at, value): (usize, &Typed)| value.name.clone().unwrap_or_else(|| format!("col{}", at + 1));
    named(values.iter().enumerate().map(name).collect(), values, context)
}

pub(super) fn named_struct(call: &mut Invocation) -> Result<Typed> {
    if !call.args.len().is_multiple_of(2) {
        return Err(call.wrong_count("an even number of"));
    }
    let name = |arg: &Typed| match arg.is_constant().then(|| arg.value()).transpose()? {
        Some(Value::String(name)) => Ok(name),
        _ => bail!(
            DATATYPE_MISMATCH.CREATE_NAMED_STRUCT_WITHOUT_FOLDABLE_STRING,
            "A field's name must be a constant string, not {}.",
            arg.sql
        ),
    };
    named(
        call.args.iter().step_by(2).map(name).collect::<Result<_>>()?,
        call.args.iter().skip(1).step_by(2).cloned().collect(),
        call.context,
    )
}

fn named(names: Vec<String>, values: Vec<Typed>, context: &Context) -> Result<Typed> {
    let fields = names
        .into_iter()
        .zip(&values)
        .map(|(name, value)| StructField::new(name, value.data_type.clone(), value.nullable));
    let data_type = DataType::Struct(fields.collect());
    if values.is_empty() {
        return Typed::of_array(&struct_of(&[], Vec::new(), None, 1)?, data_type);
    }
    Ok(kernel!(total, "struct", |args| struct_of(args.result.fields(), args.arrays.to_vec(), None, args.rows))
        .call(values, data_type, context)
        .never_null())
}

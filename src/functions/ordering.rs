//! Stand-ins that DataFusion compares, groups and sorts as Spark does the values.
//!
//! Whatever compares or groups by a value takes its [`normalized`] form. The least and the greatest are found among
//! [`sortable`] ones: DataFusion's own answer depends on the order of the rows when there is a NaN, and puts a nested
//! NULL last.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, new_null_array};
use arrow::compute::{is_null, nullif};
use arrow::datatypes::{Float64Type, Int64Type};
use arrow::row::{RowConverter, SortField};

use super::conversion::convert;
use super::kernel::{Arguments, Kernel};
use super::{Context, Invocation, Typed};
use crate::error::Result;
use crate::types::DataType;
use crate::types::normal::{self, canonical_nan};

const NORMALIZE: Kernel = kernel!(total, normal::NORMALIZE, |args| normal::normalized(&args.arrays[0]));

/// The value in [its normal form](normal).
pub(crate) fn normalized(value: Typed, context: &Context) -> Typed {
    if !value.data_type.needs_normalizing() {
        return value;
    }
    // A literal stays one, since lists, pruning and constant keys look for literals.
    let literal = value.expr.as_literal().and_then(|scalar| {
        let normal_form = normal::normalized(&scalar.to_array().ok()?).ok()?;
        Typed::of_array(&normal_form, value.data_type.clone()).ok()
    });
    let normal_form = literal.unwrap_or_else(|| NORMALIZE.call(vec![value.clone()], value.data_type.clone(), context));
    Typed { expr: normal_form.expr, ..value }
}

/// A value to sort or hash by where only equal values must come together, which a map's can too.
pub(super) fn clustering_key(call: &mut Invocation) -> Result<Typed> {
    let value = call.args[0].clone();
    call.shown_as = Some(value.sql.clone());
    if !value.data_type.holds(&|part| matches!(part, DataType::Map(..))) {
        return Ok(value);
    }
    sortable(normalized(value, call.context), call.context)
}

/// Flipping the low bits of a negative double makes the bits of all doubles sort in order, NaN last.
fn flip(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

const TO_BITS: Kernel = kernel!(total, "to_sortable_bits", |args| {
    let bits = |value: f64| flip(canonical_nan(value).to_bits() as i64);
    Ok(Arc::new(args.arrays[0].as_primitive::<Float64Type>().unary::<_, Int64Type>(bits)))
});
const FROM_BITS: Kernel = kernel!(total, "from_sortable_bits", |args| {
    let value = |bits| f64::from_bits(flip(bits) as u64);
    Ok(Arc::new(args.arrays[0].as_primitive::<Int64Type>().unary::<_, Float64Type>(value)))
});
const TO_BYTES: Kernel = kernel!(total, "to_sortable_bytes", |args| {
    let bytes = converter(&args.types[0])?.convert_columns(&encoded_columns(&args.arrays[0], &args.types[0])?)?;
    Ok(nullif(&bytes.try_into_binary()?, &is_null(&args.arrays[0])?)?)
});
const FROM_BYTES: Kernel = kernel!(total, "from_sortable_bytes", run_from_bytes);

/// The bytes start with the normal form, which decides the order, and end with the value, which is given back.
fn encoded_columns(values: &ArrayRef, data_type: &DataType) -> Result<Vec<ArrayRef>> {
    let normal_form = data_type.needs_normalizing().then(|| normal::normalized(values)).transpose()?;
    Ok(normal_form.into_iter().chain([values.clone()]).collect())
}

fn converter(data_type: &DataType) -> Result<RowConverter> {
    let columns = if data_type.needs_normalizing() { 2 } else { 1 };
    Ok(RowConverter::new(vec![SortField::new(data_type.to_arrow()); columns])?)
}

fn run_from_bytes(args: &Arguments) -> Result<ArrayRef> {
    let converter = converter(args.result)?;
    let null =
        converter.convert_columns(&encoded_columns(&new_null_array(&args.result.to_arrow(), 1), args.result)?)?;
    let parser = converter.parser();
    let rows =
        args.arrays[0].as_binary::<i32>().iter().map(|bytes| bytes.map_or(null.row(0), |bytes| parser.parse(bytes)));
    let mut columns = converter.convert_rows(rows)?;
    Ok(columns.swap_remove(columns.len() - 1))
}

pub(crate) fn sortable(value: Typed, context: &Context) -> Result<Typed> {
    Ok(match &value.data_type {
        DataType::Float | DataType::Double => {
            TO_BITS.call(vec![convert(value, &DataType::Double, context)?], DataType::Long, context)
        }
        nested if nested.is_nested() => TO_BYTES.call(vec![value], DataType::Binary, context),
        _ => value,
    })
}

/// The inverse of [`sortable`].
pub(super) fn original(stand_in: Typed, data_type: &DataType, context: &Context) -> Result<Typed> {
    match data_type {
        DataType::Float | DataType::Double => {
            convert(FROM_BITS.call(vec![stand_in], DataType::Double, context), data_type, context)
        }
        nested if nested.is_nested() => Ok(FROM_BYTES.call(vec![stand_in], nested.clone(), context)),
        _ => Ok(stand_in),
    }
}

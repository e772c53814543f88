//! Stand-ins that sort as Spark sorts the values, for finding the least and the greatest.
//!
//! DataFusion's own answer depends on the order of the rows when there is a NaN, and puts a nested NULL last.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, new_null_array};
use arrow::compute::{is_null, nullif};
use arrow::datatypes::{Float64Type, Int64Type};
use arrow::row::{RowConverter, SortField};

use super::conversion::convert;
use super::kernel::{Arguments, Kernel};
use super::math::canonical;
use super::{Context, Typed};
use crate::error::Result;
use crate::types::DataType;

/// Flipping the low bits of a negative double makes the bits of all doubles sort in order, NaN last.
fn flip(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

const TO_BITS: Kernel = kernel!(total, "to_sortable_bits", |args| {
    let bits = |value: f64| flip(canonical(value).to_bits() as i64);
    Ok(Arc::new(args.arrays[0].as_primitive::<Float64Type>().unary::<_, Int64Type>(bits)))
});
const FROM_BITS: Kernel = kernel!(total, "from_sortable_bits", |args| {
    let value = |bits| f64::from_bits(flip(bits) as u64);
    Ok(Arc::new(args.arrays[0].as_primitive::<Int64Type>().unary::<_, Float64Type>(value)))
});
const TO_BYTES: Kernel = kernel!(total, "to_sortable_bytes", |args| {
    let bytes = converter(&args.types[0])?.convert_columns(args.arrays)?.try_into_binary()?;
    Ok(nullif(&bytes, &is_null(&args.arrays[0])?)?)
});
const FROM_BYTES: Kernel = kernel!(total, "from_sortable_bytes", run_from_bytes);

fn converter(data_type: &DataType) -> Result<RowConverter> {
    Ok(RowConverter::new(vec![SortField::new(data_type.to_arrow())])?)
}

fn run_from_bytes(args: &Arguments) -> Result<ArrayRef> {
    let converter = converter(args.result)?;
    let (null, parser) =
        (converter.convert_columns(&[new_null_array(&args.result.to_arrow(), 1)])?, converter.parser());
    let rows =
        args.arrays[0].as_binary::<i32>().iter().map(|bytes| bytes.map_or(null.row(0), |bytes| parser.parse(bytes)));
    Ok(converter.convert_rows(rows)?.remove(0))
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

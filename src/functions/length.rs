//! The lengths of `CHAR` and `VARCHAR` columns, at any depth of their types.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringViewBuilder};

use super::kernel::{Arguments, Kernel};
use super::{Context, Typed};
use crate::error::{Result, bail, excerpt};
use crate::types::arrow::{field_of, list_of, map_of, struct_of};
use crate::types::cast::without_hidden_children;
use crate::types::declared::{parse_simple_string, simple_string};
use crate::types::{DataType, Length, StructField};

const LIMIT: Kernel = kernel!(partial, "limit_length", |args| run(args, true));
const PAD: Kernel = kernel!(total, "pad_char", |args| run(args, false));
/// Bounds what padding one value may take.
pub(crate) const MAX_CHAR_LENGTH: u32 = 1 << 20;

/// For a write: pads `CHAR` values, drops spaces past the limit, and fails on anything else there.
pub(super) fn limited(value: Typed, column: &StructField, context: &Context) -> Result<Typed> {
    if column.length == Length::Any { Ok(value) } else { call(LIMIT, value, column, context) }
}

/// For a read: pads `CHAR` values, which other writers may have left short.
pub(crate) fn padded(value: Typed, column: &StructField, context: &Context) -> Result<Typed> {
    if column.length.has_char() { call(PAD, value, column, context) } else { Ok(value) }
}

/// The lengths travel as a type's text, in which the fields need no names.
fn call(kernel: Kernel, value: Typed, column: &StructField, context: &Context) -> Result<Typed> {
    let declared = Typed::literal(simple_string(&unnamed(&column.data_type), &column.length).into(), context.zone)?;
    Ok(kernel.call(vec![value, declared], column.data_type.clone(), context))
}

fn unnamed(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Array(element, _) => DataType::array(unnamed(element), true),
        DataType::Map(key, value, _) => DataType::map(unnamed(key), unnamed(value), true),
        DataType::Struct(fields) => {
            DataType::Struct(fields.iter().map(|field| StructField::new("", unnamed(&field.data_type), true)).collect())
        }
        other => other.clone(),
    }
}

fn run(args: &Arguments, enforces: bool) -> Result<ArrayRef> {
    let declared = args.strings(1).iter().next().flatten().and_then(parse_simple_string);
    fitted(&args.arrays[0], args.result, &declared.map(|(_, length)| length).unwrap_or_default(), enforces)
}

fn fitted(array: &ArrayRef, data_type: &DataType, length: &Length, enforces: bool) -> Result<ArrayRef> {
    let child = |at, array: &ArrayRef, data_type| fitted(array, data_type, length.child(at), enforces);
    match (data_type, length) {
        (DataType::String, Length::Char(limit) | Length::Varchar(limit)) => {
            let (limit, mut output) = (*limit as usize, StringViewBuilder::with_capacity(array.len()));
            for text in array.as_string_view() {
                match text.map(|text| (text, text.char_indices().nth(limit))) {
                    Some((text, Some((end, _)))) if enforces && text[end..].bytes().any(|byte| byte != b' ') => {
                        bail!(
                            EXCEED_LIMIT_LENGTH,
                            "'{}' is too long for {}.",
                            excerpt(text),
                            simple_string(data_type, length).to_uppercase()
                        )
                    }
                    Some((text, Some((end, _)))) if enforces => output.append_value(&text[..end]),
                    Some((text, None)) if matches!(length, Length::Char(_)) => {
                        output.append_value(text.to_owned() + &" ".repeat(limit - text.chars().count()))
                    }
                    _ => output.append_option(text),
                }
            }
            Ok(Arc::new(output.finish()))
        }
        (DataType::Array(element, _), Length::Nested(_)) => {
            let array = without_hidden_children(array)?;
            let list = array.as_list::<i32>();
            list_of(list.offsets().clone(), child(0, list.values(), element)?, list.nulls().cloned())
        }
        (DataType::Map(key, value, _), Length::Nested(_)) => {
            let array = without_hidden_children(array)?;
            let map = array.as_map();
            map_of(
                map.offsets().clone(),
                child(0, map.keys(), key)?,
                child(1, map.values(), value)?,
                map.nulls().cloned(),
            )
        }
        (DataType::Struct(fields), Length::Nested(_)) => {
            let field = |at: usize| child(at, &field_of(array.as_struct(), at)?, &fields[at].data_type);
            struct_of(fields, (0..fields.len()).map(field).collect::<Result<_>>()?, array.nulls().cloned(), array.len())
        }
        _ => Ok(array.clone()),
    }
}

//! Arrays made from single values, and from other arrays leaf by leaf.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryArray, BooleanArray, Decimal128Array, Float32Array};
use arrow::array::{Float64Array, Int64Array, IntervalMonthDayNanoArray, StringViewArray, make_array, new_null_array};
use arrow::datatypes::DataType as Arrow;

use super::arrow::{Offsets, list_of, map_of, relabel, struct_of};
use super::calendar_interval::CalendarInterval;
use super::cast::narrow_integers;
use super::{DataType, Value};
use crate::error::Result;

/// A value of another type than `data_type` is NULL.
pub(crate) fn array_of(values: &[&Value], data_type: &DataType) -> Result<ArrayRef> {
    macro_rules! each {
        ($pattern:pat => $content:expr) => {
            values.iter().map(|value| if let $pattern = value { Some($content) } else { None })
        };
    }
    let nulls = || Some(values.iter().map(|value| **value != Value::Null).collect());
    Ok(match data_type {
        DataType::Null => new_null_array(&Arrow::Null, values.len()),
        DataType::Boolean => Arc::new(each!(Value::Boolean(value) => *value).collect::<BooleanArray>()),
        DataType::Float => Arc::new(each!(Value::Float(value) => *value).collect::<Float32Array>()),
        DataType::Double => Arc::new(each!(Value::Double(value) => *value).collect::<Float64Array>()),
        DataType::String => Arc::new(each!(Value::String(value) => value).collect::<StringViewArray>()),
        DataType::Binary => Arc::new(each!(Value::Binary(value) => value).collect::<BinaryArray>()),
        DataType::Decimal(..) => {
            relabel(&each!(Value::Decimal(value, _) => *value).collect::<Decimal128Array>(), data_type.to_arrow())?
        }
        DataType::Variant => super::variant::encode(each!(Value::Variant(tree) => &**tree))?,
        DataType::CalendarInterval => {
            let intervals =
                each!(&&Value::CalendarInterval(months, days, micros) => CalendarInterval { months, days, micros });
            Arc::new(intervals.map(|interval| interval?.to_arrow()).collect::<IntervalMonthDayNanoArray>())
        }
        DataType::Array(element, _) => {
            let lists = || each!(Value::Array(items) => items);
            let elements = array_of(&lists().flatten().flatten().collect::<Vec<_>>(), element)?;
            list_of(Offsets::from_lengths(lists().map(|list| list.map_or(0, Vec::len))), elements, nulls())?
        }
        DataType::Map(key, value, _) => {
            let maps = || each!(Value::Map(entries) => entries);
            let (keys, items): (Vec<_>, Vec<_>) = maps().flatten().flatten().map(|(key, item)| (key, item)).unzip();
            let offsets = Offsets::from_lengths(maps().map(|map| map.map_or(0, Vec::len)));
            map_of(offsets, array_of(&keys, key)?, array_of(&items, value)?, nulls())?
        }
        DataType::Struct(fields) => {
            let column = |at: usize| {
                let cells = each!(Value::Struct(cells) => cells.get(at)).map(Option::flatten);
                let cells: Vec<&Value> = cells.map(|cell| cell.map_or(&Value::Null, |(_, value)| value)).collect();
                array_of(&cells, &fields[at].data_type)
            };
            struct_of(fields, (0..fields.len()).map(column).collect::<Result<_>>()?, nulls(), values.len())?
        }
        _ => narrow_integers(&values.iter().map(|value| value.stored_integer()).collect::<Int64Array>(), data_type)?,
    })
}

/// Replaces each array that is not nested, at any depth. `change` may give it another type.
pub(crate) fn map_leaves(array: &ArrayRef, change: &dyn Fn(&ArrayRef) -> Result<ArrayRef>) -> Result<ArrayRef> {
    map_tree(array, change, &Ok)
}

/// Like [`map_leaves`], but `change_nested` also replaces each list, map and struct, after its children.
pub(crate) fn map_tree(
    array: &ArrayRef,
    change_leaf: &dyn Fn(&ArrayRef) -> Result<ArrayRef>,
    change_nested: &dyn Fn(ArrayRef) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let children = match array.data_type() {
        Arrow::List(_) => vec![array.as_list::<i32>().values().clone()],
        Arrow::Map(..) => vec![Arc::new(array.as_map().entries().clone()) as ArrayRef],
        Arrow::Struct(_) => array.as_struct().columns().to_vec(),
        _ => return change_leaf(array),
    };
    let children: Vec<ArrayRef> =
        children.iter().map(|child| map_tree(child, change_leaf, change_nested)).collect::<Result<_>>()?;
    let mut types = children.iter().map(|child| child.data_type().clone());
    let data_type = with_child_types(array.data_type(), &mut |old| types.next().unwrap_or_else(|| old.clone()));
    let children = children.iter().map(|child| child.to_data()).collect();
    change_nested(make_array(array.to_data().into_builder().data_type(data_type).child_data(children).build()?))
}

/// Picked strings still point into all the buffers that they came from. These have buffers of their own.
pub(crate) fn with_own_text(array: &ArrayRef) -> Result<ArrayRef> {
    map_leaves(array, &|leaf| Ok(leaf.as_string_view_opt().map_or(leaf.clone(), |strings| Arc::new(strings.gc()))))
}

pub(crate) fn with_child_types(parent: &Arrow, change: &mut dyn FnMut(&Arrow) -> Arrow) -> Arrow {
    let mut field =
        |field: &arrow::datatypes::FieldRef| Arc::new(field.as_ref().clone().with_data_type(change(field.data_type())));
    match parent {
        Arrow::List(element) => Arrow::List(field(element)),
        Arrow::Map(entry, sorted) => Arrow::Map(field(entry), *sorted),
        Arrow::Struct(fields) => Arrow::Struct(fields.iter().map(field).collect()),
        other => other.clone(),
    }
}

//! The type that describes a variant's content.

use crate::types::coercion::wider;
use crate::types::declared::sql_name;
use crate::types::variant::atom_type;
use crate::types::{DataType, StructField, Value};

pub(super) fn of(tree: &Value) -> DataType {
    match tree {
        Value::Variant(inner) => of(inner),
        Value::Array(items) => DataType::array(items.iter().map(of).fold(DataType::Null, merge), true),
        Value::Struct(members) => {
            DataType::Struct(members.iter().map(|(name, value)| StructField::new(name, of(value), true)).collect())
        }
        atom => atom_type(atom),
    }
}

fn merge(a: DataType, b: DataType) -> DataType {
    match (a, b) {
        (DataType::Null, other) | (other, DataType::Null) => other,
        (DataType::Array(a, _), DataType::Array(b, _)) => DataType::array(merge(*a, *b), true),
        (DataType::Struct(mut known), DataType::Struct(more)) => {
            for field in more {
                match known.binary_search_by(|other| other.name.cmp(&field.name)) {
                    Ok(at) => known[at].data_type = merge(known[at].data_type.clone(), field.data_type),
                    Err(at) => known.insert(at, field),
                }
            }
            DataType::Struct(known)
        }
        (a, b) if (a == DataType::String) != (b == DataType::String) => DataType::Variant,
        (a, b) => wider(&a, &b, false).unwrap_or(DataType::Variant),
    }
}

pub(super) fn text(data_type: &DataType) -> String {
    match data_type {
        DataType::Array(element, _) => format!("ARRAY<{}>", text(element)),
        DataType::Struct(fields) => {
            let fields = fields.iter().map(|field| format!("{}: {}", sql_name(&field.name), text(&field.data_type)));
            format!("OBJECT<{}>", fields.collect::<Vec<_>>().join(", "))
        }
        atom => atom.sql(),
    }
}

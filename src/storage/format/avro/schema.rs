//! Avro schemas: the one for a table's columns, and the shape that a schema gives the bytes of a value.

use std::collections::HashMap;

use serde_json::{Value as Json, json};

use super::Avro;
use crate::error::{Result, bail, unsupported};
use crate::types::declared::Length;
use crate::types::{DataType, StructField};

const MAX_SHAPES: usize = 100_000;

pub(in crate::storage::format) fn can_hold(name: &str, data_type: &DataType) -> Result<bool> {
    let is_odd = |name: &str| crate::types::declared::sql_name(name) != name;
    if is_odd(name) || data_type.holds(&|part| part.fields().iter().any(|field| is_odd(&field.name))) {
        bail!(INVALID_COLUMN_NAME_AS_PATH, "Avro's names are letters, digits and _. Rename `{name}` or its fields.");
    }
    Ok(!data_type.holds(&|part| {
        part.is_interval()
            || *part == DataType::Null
            || matches!(part, DataType::Map(key, ..) if **key != DataType::String)
    }))
}

impl Avro {
    pub(super) fn schema_for(&self, columns: &[StructField]) -> Json {
        self.given.clone().unwrap_or_else(|| {
            let lengths = Length::nested(columns.iter().map(|column| column.length.clone()).collect());
            json!({"type": "record", "name": self.record_name, "fields": self.fields(columns, &lengths, &mut 0)})
        })
    }

    fn fields(&self, fields: &[StructField], lengths: &Length, records: &mut usize) -> Json {
        let field = |(at, field): (usize, &StructField)| {
            let name = if self.is_serde { field.name.to_lowercase() } else { field.name.clone() };
            json!({"name": name, "type": self.optional(&field.data_type, lengths.child(at), records), "default": null})
        };
        fields.iter().enumerate().map(field).collect()
    }

    fn optional(&self, data_type: &DataType, length: &Length, records: &mut usize) -> Json {
        let logical = |base: &str, name: &str| json!({"type": base, "logicalType": name});
        let present = match data_type {
            DataType::Byte | DataType::Short | DataType::Integer => json!("int"),
            DataType::Long => json!("long"),
            DataType::String => match length {
                Length::Char(most) if self.is_serde => {
                    json!({"type": "string", "logicalType": "char", "maxLength": most})
                }
                Length::Varchar(most) if self.is_serde => {
                    json!({"type": "string", "logicalType": "varchar", "maxLength": most})
                }
                _ => json!("string"),
            },
            DataType::Binary => json!("bytes"),
            DataType::Date => logical("int", "date"),
            DataType::Timestamp => logical("long", if self.is_serde { "timestamp-millis" } else { "timestamp-micros" }),
            DataType::TimestampNtz => logical("long", "local-timestamp-micros"),
            DataType::Decimal(precision, scale) => {
                json!({"type": "bytes", "logicalType": "decimal", "precision": precision, "scale": scale})
            }
            DataType::Array(element, _) => {
                json!({"type": "array", "items": self.optional(element, length.child(0), records)})
            }
            DataType::Map(_, value, _) => {
                json!({"type": "map", "values": self.optional(value, length.child(1), records)})
            }
            DataType::Struct(fields) => {
                // Hive names its records so, the inner ones first, and its reader matches them by name.
                let fields = self.fields(fields, length, records);
                *records += 1;
                json!({"type": "record", "name": format!("record_{}", *records - 1), "fields": fields})
            }
            other => json!(other.to_string()),
        };
        json!(["null", present])
    }
}

/// Leaves only the logical types that Spark knows, so that a UUID stays a string and a time a number.
pub(super) fn keep_spark_types(schema: &mut Json) {
    match schema {
        Json::Array(items) => items.iter_mut().for_each(keep_spark_types),
        Json::Object(members) => {
            let known = ["date", "decimal", "timestamp-millis", "timestamp-micros"];
            let is_known = |name: &str| known.contains(&name.trim_start_matches("local-"));
            members.retain(|key, value| key != "logicalType" || value.as_str().is_some_and(is_known));
            members.iter_mut().filter(|(key, _)| *key != "default").for_each(|(_, inner)| keep_spark_types(inner));
        }
        _ => {}
    }
}

#[derive(Debug, Clone)]
pub(super) enum Shape {
    /// The Spark type's own bytes.
    Plain,
    Milliseconds,
    Fixed(usize),
    Enum(Vec<String>),
    /// An array's items or a map's values.
    Items(Box<Shape>),
    Record(Vec<Shape>),
    /// A union: the branch for NULL if there is one, and the other branch.
    Branches(Option<usize>, usize, Box<Shape>),
}

impl Shape {
    pub(super) fn of(schema: &Json) -> Result<Self> {
        let mut left = MAX_SHAPES;
        shape_of(schema, &mut HashMap::new(), &mut left).ok_or_else(|| unsupported("writing with this Avro schema"))
    }
}

/// `named` has each named type with its size, since types that use each other can grow exponentially.
fn shape_of(schema: &Json, named: &mut HashMap<String, (Shape, usize)>, left: &mut usize) -> Option<Shape> {
    let short = |name: &str| name.rsplit('.').next().unwrap_or(name).to_owned();
    let before = *left;
    *left = left.checked_sub(1)?;
    if let Some(branches) = schema.as_array() {
        let null = branches.iter().position(|branch| branch == "null");
        let other = branches.iter().position(|branch| branch != "null")?;
        let shape =
            shape_of(&branches[other], named, left).filter(|_| branches.len() == 1 + usize::from(null.is_some()));
        return Some(Shape::Branches(null, other, Box::new(shape?)));
    }
    let shape = match schema.as_str().or(schema["type"].as_str()) {
        None => shape_of(schema.get("type")?, named, left)?,
        Some("long") if schema["logicalType"].as_str().is_some_and(|name| name.ends_with("stamp-millis")) => {
            Shape::Milliseconds
        }
        Some("null" | "boolean" | "int" | "long" | "float" | "double" | "bytes" | "string") => Shape::Plain,
        Some("fixed") => Shape::Fixed(schema["size"].as_u64().filter(|size| *size <= 1 << 20)? as usize),
        Some("enum") => Shape::Enum(serde_json::from_value(schema["symbols"].clone()).ok()?),
        Some("array") => Shape::Items(Box::new(shape_of(&schema["items"], named, left)?)),
        Some("map") => Shape::Items(Box::new(shape_of(&schema["values"], named, left)?)),
        Some("record") => {
            let fields = schema["fields"].as_array()?.iter();
            Shape::Record(fields.map(|field| shape_of(&field["type"], named, left)).collect::<Option<_>>()?)
        }
        Some(name) => {
            let (shape, size) = named.get(&short(name))?;
            *left = left.checked_sub(*size)?;
            shape.clone()
        }
    };
    named.extend(schema["name"].as_str().map(|name| (short(name), (shape.clone(), before - *left))));
    Some(shape)
}

//! Spark's JSON form of a schema, which table properties and Parquet footers hold.

use serde_json::{Map, Value as Json, json};

use super::{DataType, IntervalUnit, StructField, decimal, interval};

const VARCHAR_KEY: &str = "__CHAR_VARCHAR_TYPE_STRING";

const PLAIN_TYPES: [DataType; 13] = [
    DataType::Null,
    DataType::Boolean,
    DataType::Byte,
    DataType::Short,
    DataType::Integer,
    DataType::Long,
    DataType::Float,
    DataType::Double,
    DataType::String,
    DataType::Binary,
    DataType::Date,
    DataType::Timestamp,
    DataType::TimestampNtz,
];

/// The name that JSON schemas and `print_schema` use.
pub(crate) fn type_name(data_type: &DataType) -> String {
    match data_type {
        DataType::Byte => "byte".into(),
        DataType::Short => "short".into(),
        DataType::Integer => "integer".into(),
        DataType::Long => "long".into(),
        DataType::Array(..) => "array".into(),
        DataType::Map(..) => "map".into(),
        DataType::Struct(_) => "struct".into(),
        other => other.to_string(),
    }
}

pub(crate) fn write_schema(fields: &[StructField]) -> String {
    struct_json(fields).to_string()
}

/// `None` if the text is no schema, or has a type that skep lacks.
pub(crate) fn read_schema(text: &str) -> Option<Vec<StructField>> {
    read_fields(&serde_json::from_str(text).ok()?)
}

fn struct_json(fields: &[StructField]) -> Json {
    let field_json = |field: &StructField| {
        let mut metadata = Map::new();
        if let Some(comment) = &field.comment {
            metadata.insert("comment".into(), json!(comment));
        }
        if field.max_length.is_some() {
            metadata.insert(VARCHAR_KEY.into(), json!(field.declared_type()));
        }
        let data_type = type_json(&field.data_type);
        json!({"name": field.name, "type": data_type, "nullable": field.nullable, "metadata": metadata})
    };
    json!({"type": "struct", "fields": fields.iter().map(field_json).collect::<Vec<_>>()})
}

fn type_json(data_type: &DataType) -> Json {
    match data_type {
        DataType::Array(element, nullable) => {
            json!({"type": "array", "elementType": type_json(element), "containsNull": nullable})
        }
        DataType::Map(key, value, nullable) => {
            let (key, value) = (type_json(key), type_json(value));
            json!({"type": "map", "keyType": key, "valueType": value, "valueContainsNull": nullable})
        }
        DataType::Struct(fields) => struct_json(fields),
        other => json!(type_name(other)),
    }
}

fn read_fields(json: &Json) -> Option<Vec<StructField>> {
    let read_field = |field: &Json| {
        let metadata = &field["metadata"];
        let varchar = metadata[VARCHAR_KEY].as_str().and_then(|text| parameters(text, "varchar"));
        Some(StructField {
            comment: metadata["comment"].as_str().map(str::to_owned),
            max_length: varchar.and_then(|length| length.parse().ok()),
            ..StructField::new(field["name"].as_str()?, read_type(&field["type"])?, field["nullable"].as_bool()?)
        })
    };
    json["fields"].as_array()?.iter().map(read_field).collect()
}

fn read_type(json: &Json) -> Option<DataType> {
    if let Some(name) = json.as_str() {
        return read_named_type(name);
    }
    Some(match json["type"].as_str()? {
        "array" => DataType::array(read_type(&json["elementType"])?, json["containsNull"].as_bool()?),
        "map" => DataType::map(
            read_type(&json["keyType"])?,
            read_type(&json["valueType"])?,
            json["valueContainsNull"].as_bool()?,
        ),
        "struct" => DataType::Struct(read_fields(json)?),
        _ => return None,
    })
}

fn read_named_type(name: &str) -> Option<DataType> {
    if let Some((precision, scale)) = parameters(name, "decimal").and_then(|both| both.split_once(',')) {
        return decimal::checked_type(precision.trim().parse().ok()?, scale.trim().parse().ok()?).ok();
    }
    if let Some(units) = name.strip_prefix("interval ") {
        let (first, last) = units.split_once(" to ").unwrap_or((units, units));
        return interval::type_of(IntervalUnit::named(first)?, IntervalUnit::named(last)?);
    }
    PLAIN_TYPES.into_iter().find(|data_type| type_name(data_type) == name)
}

fn parameters<'a>(text: &'a str, type_name: &str) -> Option<&'a str> {
    text.strip_prefix(type_name)?.strip_prefix('(')?.strip_suffix(')')
}

//! Spark's JSON form of a schema, which table properties and Parquet footers hold.

use serde_json::{Map, Value as Json, json};

use super::{DataType, IntervalUnit, Length, StructField, decimal, declared, interval};
use crate::error::{Result, err, unsupported};

const VARCHAR_KEY: &str = "__CHAR_VARCHAR_TYPE_STRING";
const DEFAULT_KEY: &str = "CURRENT_DEFAULT";
const BACKFILL_KEY: &str = "EXISTS_DEFAULT";
const COLLATIONS_KEY: &str = "__COLLATIONS";

const PLAIN_TYPES: [DataType; 14] = [
    DataType::Variant,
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
    read_fields(&serde_json::from_str(text).ok()?, read_named_type)
}

/// Refuses the columns whose stored schema could not be read again.
pub(crate) fn require_readable(columns: &[StructField]) -> Result<()> {
    let is_lost = |column: &&StructField| read_schema(&write_schema(std::slice::from_ref(*column))).is_none();
    match columns.iter().find(is_lost) {
        None => Ok(()),
        Some(StructField { name, data_type, .. }) if data_type.is_nested() => Err(unsupported(format_args!(
            "storing the column `{name}`, whose type nests too deeply or holds an INTERVAL or a TIME. The most is 41 \
             structs within each other"
        ))),
        Some(StructField { name, data_type, .. }) => {
            Err(unsupported(format_args!("storing the column `{name}` of the type {}", data_type.sql())))
        }
    }
}

pub(crate) fn read_any_type(text: &str) -> Option<DataType> {
    read_type(&serde_json::from_str(text).ok()?, read_named_type)
}

pub(crate) fn metadata_of(field: &StructField) -> Map<String, Json> {
    let mut metadata: Map<_, _> =
        field.metadata.iter().filter_map(|text| serde_json::from_str::<Map<_, _>>(text).ok()).flatten().collect();
    for (key, text) in [("comment", &field.comment), (BACKFILL_KEY, &field.backfill), (DEFAULT_KEY, &field.default)] {
        metadata.extend(text.as_ref().map(|text| (key.to_owned(), json!(text))));
    }
    if field.length != Length::Any {
        metadata.insert(VARCHAR_KEY.into(), json!(field.declared_type()));
    }
    metadata
}

/// `None` if it speaks of a collation.
pub(crate) fn with_metadata(field: StructField, metadata: &Json) -> Option<StructField> {
    let mut rest = metadata.as_object().cloned().unwrap_or_default();
    let mut text = |key: &str| rest.get(key)?.as_str().map(str::to_owned).inspect(|_| drop(rest.shift_remove(key)));
    let declared = text(VARCHAR_KEY).and_then(|text| declared::parse_simple_string(&text));
    let (comment, default, backfill) = (text("comment"), text(DEFAULT_KEY), text(BACKFILL_KEY));
    let metadata = (!rest.is_empty()).then(|| json!(rest).to_string().into());
    let length = declared.map(|(_, length)| length).unwrap_or_default();
    (!rest.contains_key(COLLATIONS_KEY)).then_some(StructField {
        comment,
        length,
        default,
        backfill,
        metadata,
        ..field
    })
}

/// The same for the text that a program gives.
pub(crate) fn annotated(field: StructField, metadata: &str) -> Result<StructField> {
    let metadata = serde_json::from_str(metadata).ok().filter(Json::is_object);
    let metadata =
        metadata.ok_or_else(|| err!(INVALID_REQUEST, "The metadata of `{}` is no JSON object.", field.name))?;
    with_metadata(field, &metadata).ok_or_else(|| unsupported("columns with a collation"))
}

fn struct_json(fields: &[StructField]) -> Json {
    let field_json = |field: &StructField| {
        let (data_type, metadata) = (type_json(&field.data_type), metadata_of(field));
        json!({"name": field.name, "type": data_type, "nullable": field.nullable, "metadata": metadata})
    };
    json!({"type": "struct", "fields": fields.iter().map(field_json).collect::<Vec<_>>()})
}

pub(super) fn type_json(data_type: &DataType) -> Json {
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

/// Reads the name of a type that holds no others.
type Named = fn(&str) -> Option<DataType>;

fn read_fields(json: &Json, named: Named) -> Option<Vec<StructField>> {
    let read_field = |field: &Json| {
        let bare =
            StructField::new(field["name"].as_str()?, read_type(&field["type"], named)?, field["nullable"].as_bool()?);
        with_metadata(bare, &field["metadata"])
    };
    json["fields"].as_array()?.iter().map(read_field).collect()
}

pub(super) fn read_type(json: &Json, named: Named) -> Option<DataType> {
    if let Some(name) = json.as_str() {
        return named(name);
    }
    Some(match json["type"].as_str()? {
        "array" => DataType::array(read_type(&json["elementType"], named)?, json["containsNull"].as_bool()?),
        "map" => DataType::map(
            read_type(&json["keyType"], named)?,
            read_type(&json["valueType"], named)?,
            json["valueContainsNull"].as_bool()?,
        ),
        "struct" => DataType::Struct(read_fields(json, named)?),
        _ => return None,
    })
}

pub(super) fn read_named_type(name: &str) -> Option<DataType> {
    if let Some((precision, scale)) = parameters(name, "decimal").and_then(|both| both.split_once(',')) {
        return decimal::checked_type(precision.trim().parse().ok()?, scale.trim().parse().ok()?).ok();
    }
    if let Some(units) = name.strip_prefix("interval ") {
        let (first, last) = units.split_once(" to ").unwrap_or((units, units));
        return interval::type_of(IntervalUnit::named(first)?, IntervalUnit::named(last)?);
    }
    PLAIN_TYPES.into_iter().find(|data_type| type_name(data_type) == name)
}

pub(super) fn parameters<'a>(text: &'a str, type_name: &str) -> Option<&'a str> {
    text.strip_prefix(type_name)?.strip_prefix('(')?.strip_suffix(')')
}

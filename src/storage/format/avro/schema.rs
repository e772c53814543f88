//! The Avro schema for a table's columns.

use serde_json::{Value as Json, json};

use super::Avro;
use crate::error::{Result, bail, unsupported};
use crate::types::declared::Length;
use crate::types::{DataType, StructField};

impl Avro {
    pub(in crate::storage::format) fn can_hold(&self, name: &str, data_type: &DataType) -> Result<bool> {
        let is_odd = |name: &str| crate::types::declared::sql_name(name) != name;
        if is_odd(name) || data_type.holds(&|part| part.fields().iter().any(|field| is_odd(&field.name))) {
            bail!(
                INVALID_COLUMN_NAME_AS_PATH,
                "Avro's names are letters, digits and _. Rename `{name}` or its fields."
            );
        }
        // The reader's JSON parser has a limit of depth, which the writer's lacks.
        let schema = self.schema_for(&[StructField::new(name, data_type.clone(), true)]);
        if serde_json::from_str::<Json>(&schema.to_string()).is_err() {
            return Err(unsupported(format_args!(
                "the column `{name}` in Avro, whose type nests too deeply. The most is 30 structs within each other"
            )));
        }
        Ok(!data_type.holds(&|part| {
            part.is_interval()
                || *part == DataType::Null
                || matches!(part, DataType::Map(key, ..) if **key != DataType::String)
        }))
    }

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

/// Gives all records one alias, so that a given schema fits a file whatever their records are called, as in Spark.
/// Only in a union of several types does a record's name tell which it is.
pub(super) fn alias_records(schema: &mut Json) {
    const ALIAS: &str = "skep.any_record";
    let is_choice =
        schema.as_array().is_some_and(|branches| branches.iter().filter(|branch| *branch != "null").count() > 1);
    match schema {
        Json::Array(branches) if is_choice => branches.iter_mut().for_each(alias_inner_records),
        Json::Array(branches) => branches.iter_mut().for_each(alias_records),
        Json::Object(members) if members.get("type").is_some_and(|kind| kind == "record") => {
            if let Json::Array(aliases) = members.entry("aliases").or_insert(json!([])) {
                aliases.push(ALIAS.into());
            }
            alias_inner_records(schema);
        }
        _ => alias_inner_records(schema),
    }
}

fn alias_inner_records(schema: &mut Json) {
    for (key, inner) in schema.as_object_mut().into_iter().flatten() {
        match (key.as_str(), inner) {
            ("fields", Json::Array(fields)) => fields.iter_mut().for_each(alias_inner_records),
            ("type" | "items" | "values", inner) => alias_records(inner),
            _ => {}
        }
    }
}

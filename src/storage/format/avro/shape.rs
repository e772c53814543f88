//! Matches the columns that are written to an Avro schema, which gives the shape of each value's bytes.

use std::collections::HashMap;

use arrow::datatypes::{DataType as Arrow, Field, Fields};
use serde_json::Value as Json;

use super::schema::keep_spark_types;
use crate::error::{Error, Result, bail, err};
use crate::storage::format::matching::Matching;
use crate::types::{DataType, StructField};

const MAX_FIXED_BYTES: u64 = 1 << 20;

#[derive(Debug, Clone)]
pub(super) enum Shape {
    /// The Spark type's own bytes.
    Plain,
    /// Avro's `null`, which has no bytes.
    Null,
    Milliseconds,
    Fixed(usize),
    Enum(Vec<String>),
    /// An array's items or a map's values.
    Items(Box<Shape>),
    /// In the schema's order.
    Record(Vec<RecordField>),
    /// A union in which all values but NULL take one branch.
    Union {
        null: Option<usize>,
        branch: usize,
        inner: Box<Shape>,
    },
    /// A union that is written from a struct with a field for each branch.
    Members {
        null: Option<usize>,
        branches: Vec<(usize, Shape)>,
    },
}

#[derive(Debug, Clone)]
pub(super) struct RecordField {
    /// The place of the column or struct field that fills it. Without one it is NULL.
    pub source: Option<usize>,
    pub shape: Shape,
}

pub(super) fn match_columns(schema: &Json, columns: &[StructField], matching: Matching) -> Result<Vec<RecordField>> {
    let mut schema = schema.clone();
    keep_spark_types(&mut schema);
    let mut matcher = Matcher { named_types: HashMap::new(), matching };
    matcher.note_named_types(&schema);
    matcher.record(&schema, columns, "")
}

struct Matcher<'a> {
    named_types: HashMap<&'a str, &'a Json>,
    matching: Matching,
}

fn without_namespace(name: &str) -> &str {
    name.rsplit('.').next().unwrap_or(name)
}

fn kind_of(schema: &Json) -> &str {
    schema.as_str().or(schema["type"].as_str()).unwrap_or_default()
}

fn mismatch(path: &str, data_type: &DataType, schema: &Json) -> Error {
    err!(INVALID_OPTIONS, "`{path}` is {}, which cannot be written as the Avro type {schema}.", data_type.sql())
}

impl<'a> Matcher<'a> {
    fn note_named_types(&mut self, schema: &'a Json) {
        if let ("record" | "enum" | "fixed", Some(name)) = (kind_of(schema), schema["name"].as_str()) {
            self.named_types.insert(name, schema);
            self.named_types.entry(without_namespace(name)).or_insert(schema);
        }
        let members = ["type", "fields", "items", "values"].into_iter().filter_map(|key| schema.get(key));
        members.chain(schema.as_array().into_iter().flatten()).for_each(|inner| self.note_named_types(inner));
    }

    /// The definition of a type that is given by its name, or wrapped in an object.
    fn definition(&self, schema: &'a Json) -> &'a Json {
        if let Some(inner) = schema.get("type").filter(|inner| !inner.is_string()) {
            return self.definition(inner);
        }
        let name = kind_of(schema);
        let is_reference = schema.get("name").is_none();
        let named = self.named_types.get(name).or_else(|| self.named_types.get(without_namespace(name)));
        named.copied().filter(|_| is_reference).unwrap_or(schema)
    }

    /// `prefix` is the path of the record, for errors.
    fn record(&self, schema: &'a Json, sources: &[StructField], prefix: &str) -> Result<Vec<RecordField>> {
        let fields = schema["fields"].as_array().map_or(&[][..], Vec::as_slice);
        let name_of = |field: &'a Json| field["name"].as_str().unwrap_or_default();
        let names = Fields::from_iter(fields.iter().map(|field| Field::new(name_of(field), Arrow::Null, true)));
        let mut filled_by = vec![None; fields.len()];
        for (position, source) in sources.iter().enumerate() {
            let Some(place) = self.matching.locate(&names, position, source)? else {
                bail!(INVALID_OPTIONS, "The Avro schema has no field for `{prefix}{}`.", source.name);
            };
            filled_by[place] = Some(position);
        }
        let record_field = |(field, source): (&'a Json, Option<usize>)| {
            let path = format!("{prefix}{}", name_of(field));
            let shape = match source {
                Some(at) => self.shape(&field["type"], &sources[at].data_type, &path)?,
                None => self.shape(&field["type"], &DataType::Null, &path).map_err(|_| {
                    err!(INVALID_OPTIONS, "No column fills the Avro field `{path}`, which cannot be NULL.")
                })?,
            };
            Ok(RecordField { source, shape })
        };
        fields.iter().zip(filled_by).map(record_field).collect()
    }

    /// Takes the pairs of types that read back as they were written.
    #[recursive::recursive]
    fn shape(&self, schema: &'a Json, data_type: &DataType, path: &str) -> Result<Shape> {
        use DataType::*;
        let schema = self.definition(schema);
        if let Some(branches) = schema.as_array() {
            return self.union(branches, data_type, path)?.ok_or_else(|| mismatch(path, data_type, schema));
        }
        let fixed = || Some(Shape::Fixed(schema["size"].as_u64().filter(|size| *size <= MAX_FIXED_BYTES)? as usize));
        let has_digits = |precision: u8, scale: u8| {
            schema["precision"] == precision && schema["scale"].as_u64().unwrap_or(0) == u64::from(scale)
        };
        let shape = match (data_type, kind_of(schema), schema["logicalType"].as_str()) {
            (Null, "null", _) => Some(Shape::Null),
            (Boolean, "boolean", _)
            | (Byte | Short | Integer | Date, "int", None)
            | (Date, "int", Some("date"))
            | (Long, "long", None)
            | (Timestamp, "long", Some("timestamp-micros"))
            | (TimestampNtz, "long", Some("local-timestamp-micros"))
            | (Float, "float", _)
            | (Double, "double", _)
            | (String, "string", _)
            | (Binary, "bytes", None) => Some(Shape::Plain),
            (Timestamp, "long", Some("timestamp-millis")) | (TimestampNtz, "long", Some("local-timestamp-millis")) => {
                Some(Shape::Milliseconds)
            }
            (&Decimal(precision, scale), "bytes", Some("decimal")) if has_digits(precision, scale) => {
                Some(Shape::Plain)
            }
            (&Decimal(precision, scale), "fixed", Some("decimal")) if has_digits(precision, scale) => fixed(),
            (Binary, "fixed", None) => fixed(),
            (String, "enum", _) => serde_json::from_value(schema["symbols"].clone()).ok().map(Shape::Enum),
            (Array(element, _), "array", _) => Some(Shape::Items(self.shape(&schema["items"], element, path)?.into())),
            (Map(_, value, _), "map", _) => Some(Shape::Items(self.shape(&schema["values"], value, path)?.into())),
            (Struct(fields), "record", _) => Some(Shape::Record(self.record(schema, fields, &format!("{path}."))?)),
            _ => None,
        };
        shape.ok_or_else(|| mismatch(path, data_type, schema))
    }

    /// The reverse of how [`unions`](super::unions) reads them. `None` if the type is not the union's.
    fn union(&self, branches: &'a [Json], data_type: &DataType, path: &str) -> Result<Option<Shape>> {
        let null = branches.iter().position(|branch| kind_of(branch) == "null");
        let others = Vec::from_iter((0..branches.len()).filter(|branch| Some(*branch) != null));
        let kinds = Vec::from_iter(others.iter().map(|branch| kind_of(&branches[*branch])));
        let branch = match (data_type, kinds.as_slice()) {
            (DataType::Null, _) => null,
            (_, [_] | ["long", "int"] | ["double", "float"]) => Some(others[0]),
            (_, ["int", "long"] | ["float", "double"]) => Some(others[1]),
            (DataType::Struct(members), _) if members.len() == others.len() => {
                let member = |(branch, member): (usize, &StructField)| {
                    Ok((branch, self.shape(&branches[branch], &member.data_type, path)?))
                };
                let branches = others.into_iter().zip(members).map(member).collect::<Result<_>>()?;
                return Ok(Some(Shape::Members { null, branches }));
            }
            _ => None,
        };
        let Some(branch) = branch else { return Ok(None) };
        Ok(Some(Shape::Union { null, branch, inner: self.shape(&branches[branch], data_type, path)?.into() }))
    }
}

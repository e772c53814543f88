//! The types that a file's columns are decoded as, and the columns that it gives a table.
//!
//! The Arrow schema that some writers add to the footer is ignored, as it is by Spark. So a duration is a plain number.

use arrow::datatypes::{DataType as Arrow, Field, FieldRef, Schema, TimeUnit};
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::{LogicalType, Type as Physical};
use parquet::file::metadata::FileMetaData;
use parquet::schema::types::{ColumnDescPtr, Type};

use super::{SPARK_SCHEMA_KEY, footer_value};
use crate::error::Result;
use crate::storage::format::text::unreadable;
use crate::types::arrow::{UTC, fields_from_arrow};
use crate::types::{DataType, StructField, json};

/// Gives the type of a leaf column, from the column and the type that it has so far.
type LeafType<'a> = &'a dyn Fn(&ColumnDescPtr, &Arrow) -> Arrow;

/// Which of Parquet's annotations count when a table takes its columns from a file.
#[derive(Debug, Clone, Copy)]
pub(super) struct Inference {
    /// Whether UNKNOWN, which marks a column of nothing but NULLs, gives `VOID` rather than the stored type.
    pub finds_void: bool,
    /// Whether VARIANT gives that type rather than the struct that it is stored as.
    pub finds_variants: bool,
}

pub(super) fn has_int96(footer: &FileMetaData) -> bool {
    footer.schema_descr().columns().iter().any(|leaf| leaf.physical_type() == Physical::INT96)
}

#[recursive::recursive]
pub(super) fn has_field_ids(node: &Type) -> bool {
    node.get_basic_info().has_id() || (node.is_group() && node.get_fields().iter().any(|field| has_field_ids(field)))
}

/// An INT96 is read as microseconds in UTC, since nanoseconds overflow long before the year 9999.
pub(super) fn arrow_schema(footer: &FileMetaData) -> Result<Schema> {
    let plain = parquet_to_arrow_schema(footer.schema_descr(), None).map_err(unreadable)?;
    Ok(with_leaf_types(&plain, footer, &|leaf, data_type| match data_type {
        _ if leaf.physical_type() == Physical::INT96 => Arrow::Timestamp(TimeUnit::Microsecond, Some(UTC.into())),
        Arrow::Utf8 if leaf.max_rep_level() == 0 && leaf.path().parts().len() == 1 => Arrow::Utf8View,
        other => other.clone(),
    }))
}

/// Spark's own record of the columns, if it left one, also knows intervals and comments.
pub(super) fn columns_of(footer: &FileMetaData, inference: Inference) -> Result<Vec<StructField>> {
    if let Some(columns) = footer_value(footer, SPARK_SCHEMA_KEY).and_then(json::read_schema) {
        let plain = |column: &StructField| StructField { default: None, backfill: None, ..column.to_nullable() };
        return Ok(columns.iter().map(plain).collect());
    }
    let schema = with_leaf_types(&arrow_schema(footer)?, footer, &|leaf, data_type| match leaf.physical_type() {
        _ if inference.finds_void || *data_type != Arrow::Null => data_type.clone(),
        Physical::BOOLEAN => Arrow::Boolean,
        Physical::INT32 => Arrow::Int32,
        Physical::INT64 | Physical::INT96 => Arrow::Int64,
        Physical::FLOAT => Arrow::Float32,
        Physical::DOUBLE => Arrow::Float64,
        Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY => Arrow::Binary,
    });
    let mut columns = fields_from_arrow(schema.fields())?;
    if inference.finds_variants {
        let mut are_variants = Vec::new();
        find_variants(footer.schema(), &mut are_variants);
        let mut are_variants = are_variants.into_iter();
        for column in &mut columns {
            mark_variants(&mut column.data_type, &mut are_variants);
        }
    }
    Ok(columns)
}

/// Notes for each leaf whether it is a variant's `metadata`.
#[recursive::recursive]
fn find_variants(group: &Type, leaves: &mut Vec<bool>) {
    let is_variant = matches!(group.get_basic_info().logical_type_ref(), Some(LogicalType::Variant { .. }));
    for field in group.get_fields() {
        match field.is_group() {
            true => find_variants(field, leaves),
            false => leaves.push(is_variant && field.name() == "metadata"),
        }
    }
}

/// Turns each struct that has such a leaf as its own field into a variant. Tells whether `data_type` is that leaf.
#[recursive::recursive]
fn mark_variants(data_type: &mut DataType, leaves: &mut std::vec::IntoIter<bool>) -> bool {
    let children = match data_type {
        DataType::Array(element, _) => vec![&mut **element],
        DataType::Map(key, value, _) => vec![&mut **key, &mut **value],
        DataType::Struct(fields) => fields.iter_mut().map(|field| &mut field.data_type).collect(),
        _ => return leaves.next() == Some(true),
    };
    let mut has_metadata = false;
    for child in children {
        has_metadata |= mark_variants(child, leaves);
    }
    if has_metadata {
        *data_type = DataType::Variant;
    }
    false
}

fn with_leaf_types(schema: &Schema, footer: &FileMetaData, leaf_type: LeafType) -> Schema {
    let mut leaves = footer.schema_descr().columns().iter();
    Schema::new(Vec::from_iter(schema.fields().iter().map(|field| retype(field, &mut leaves, leaf_type))))
}

#[recursive::recursive]
fn retype(field: &Field, leaves: &mut std::slice::Iter<ColumnDescPtr>, leaf_type: LeafType) -> FieldRef {
    let data_type = match field.data_type() {
        Arrow::List(element) => Arrow::List(retype(element, leaves, leaf_type)),
        Arrow::Map(entries, sorted) => Arrow::Map(retype(entries, leaves, leaf_type), *sorted),
        Arrow::Struct(fields) => Arrow::Struct(fields.iter().map(|field| retype(field, leaves, leaf_type)).collect()),
        flat => leaves.next().map_or_else(|| flat.clone(), |leaf| leaf_type(leaf, flat)),
    };
    field.clone().with_data_type(data_type).into()
}

//! Arrow as PySpark sends and expects it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, ListArray, MapArray, RecordBatch, StructArray};
use arrow::datatypes::{DataType as Arrow, Field, Fields, Schema, SchemaRef, TimeUnit};
use arrow::ipc::writer::StreamWriter;

use super::arrow::{batch_of, conform, portable_schema, relabel, to_schema};
use super::build::with_child_types;
use super::{DataType, StructField};
use crate::error::{Result, bail};

const VARIANT_MARK: &str = "variant";

pub(crate) fn schema(columns: &[StructField]) -> SchemaRef {
    let field = |column: &StructField| Field::new(&column.name, layout(&column.data_type), true);
    Arc::new(Schema::new(columns.iter().map(field).collect::<Fields>()))
}

/// The [`schema`] with its instants labelled by a zone, in which Arrow shows them.
pub(crate) fn schema_in_zone(columns: &[StructField], zone: &str) -> SchemaRef {
    fn in_zone(layout: &Arrow, zone: &str) -> Arrow {
        match layout {
            Arrow::Timestamp(unit, Some(_)) => Arrow::Timestamp(*unit, Some(zone.into())),
            other => with_child_types(other, &mut |child| in_zone(child, zone)),
        }
    }
    let field = |column: &StructField| Field::new(&column.name, in_zone(&layout(&column.data_type), zone), true);
    Arc::new(Schema::new(columns.iter().map(field).collect::<Fields>()))
}

fn layout(data_type: &DataType) -> Arrow {
    match data_type {
        DataType::Variant => {
            let mark = HashMap::from([(VARIANT_MARK.to_owned(), "true".to_owned())]);
            let parts = [
                Field::new("value", Arrow::Binary, false),
                Field::new("metadata", Arrow::Binary, false).with_metadata(mark),
            ];
            Arrow::Struct(Vec::from(parts).into())
        }
        DataType::Time(_) => Arrow::Time64(TimeUnit::Nanosecond),
        DataType::Array(element, _) => Arrow::List(Field::new("element", layout(element), true).into()),
        DataType::Map(key, value, _) => {
            let pair = vec![Field::new("key", layout(key), false), Field::new("value", layout(value), true)];
            Arrow::Map(Field::new("entries", Arrow::Struct(pair.into()), false).into(), false)
        }
        DataType::Struct(fields) => {
            // PyArrow cannot have a name twice, so PySpark numbers them.
            let count = |among: &[StructField], name: &str| among.iter().filter(|field| field.name == name).count();
            let field = |(at, field): (usize, &StructField)| {
                let name = match count(fields, &field.name) {
                    1 => field.name.clone(),
                    _ => format!("{}_{}", field.name, count(&fields[..at], &field.name)),
                };
                Field::new(name, layout(&field.data_type), true)
            };
            Arrow::Struct(fields.iter().enumerate().map(field).collect())
        }
        atom => portable_schema(&[StructField::new("", atom.clone(), true)]).field(0).data_type().clone(),
    }
}

/// Like [`conform`], but a struct's fields match by position, except a variant's.
fn relaid(array: &ArrayRef, data_type: &DataType, target: &Arrow) -> Result<ArrayRef> {
    Ok(match (data_type, array.data_type(), target) {
        (DataType::Array(element, _), Arrow::LargeList(field) | Arrow::FixedSizeList(field, _), _)
            if element.is_nested() =>
        {
            relaid(&arrow::compute::cast(array, &Arrow::List(field.clone()))?, data_type, target)?
        }
        (DataType::Array(element, _), Arrow::List(_), Arrow::List(field)) => {
            let list = array.as_list::<i32>();
            let values = relaid(list.values(), element, field.data_type())?;
            Arc::new(ListArray::try_new(field.clone(), list.offsets().clone(), values, list.nulls().cloned())?)
        }
        (DataType::Map(key, value, _), Arrow::Map(..), Arrow::Map(entry, _)) => {
            let (map, pair) =
                (array.as_map(), [key, value].map(|part| StructField::new("", DataType::clone(part), true)));
            let entries = relaid(
                &(Arc::new(map.entries().clone()) as ArrayRef),
                &DataType::Struct(pair.into()),
                entry.data_type(),
            )?;
            Arc::new(MapArray::try_new(
                entry.clone(),
                map.offsets().clone(),
                entries.as_struct().clone(),
                map.nulls().cloned(),
                false,
            )?)
        }
        (DataType::Struct(fields), Arrow::Struct(present), Arrow::Struct(wanted)) if present.len() == wanted.len() => {
            let parent = array.as_struct();
            let columns = all_relaid(parent.columns(), fields, wanted)?;
            Arc::new(StructArray::try_new_with_length(wanted.clone(), columns, parent.nulls().cloned(), parent.len())?)
        }
        (DataType::YearMonthInterval(..), Arrow::Int32, _) | (DataType::DayTimeInterval(..), Arrow::Int64, _) => {
            relabel(array, target.clone())?
        }
        _ => conform(array, target)?,
    })
}

fn all_relaid(arrays: &[ArrayRef], columns: &[StructField], targets: &Fields) -> Result<Vec<ArrayRef>> {
    if arrays.len() != columns.len() {
        bail!(INVALID_REQUEST, "The rows have {} columns, but their schema has {}.", arrays.len(), columns.len());
    }
    let each = arrays.iter().zip(columns).zip(targets);
    each.map(|((array, column), target)| relaid(array, &column.data_type, target.data_type())).collect()
}

/// `target` is the [`schema`] of the columns.
pub(crate) fn laid_out(batch: &RecordBatch, columns: &[StructField], target: &SchemaRef) -> Result<RecordBatch> {
    batch_of(target.clone(), all_relaid(batch.columns(), columns, target.fields())?, batch.num_rows())
}

/// In the engine's layout.
pub(crate) fn received(batch: &RecordBatch, columns: &[StructField]) -> Result<RecordBatch> {
    laid_out(batch, columns, &to_schema(columns))
}

/// With what may be NULL as Arrow's fields say it.
pub(crate) fn columns_of(fields: &Fields) -> Result<Vec<StructField>> {
    fields
        .iter()
        .map(|field| Ok(StructField::new(field.name(), type_of(field.data_type())?, field.is_nullable())))
        .collect()
}

fn type_of(arrow: &Arrow) -> Result<DataType> {
    Ok(match arrow {
        Arrow::Struct(fields) if fields.iter().any(|field| field.metadata().contains_key(VARIANT_MARK)) => {
            DataType::Variant
        }
        Arrow::Struct(fields) => DataType::Struct(columns_of(fields)?),
        Arrow::List(element) | Arrow::LargeList(element) | Arrow::FixedSizeList(element, _) => {
            DataType::array(type_of(element.data_type())?, element.is_nullable())
        }
        Arrow::Map(entry, _) => match type_of(entry.data_type())?.fields() {
            [key, value] => DataType::map(key.data_type.clone(), value.data_type.clone(), value.nullable),
            _ => DataType::from_arrow(arrow)?,
        },
        _ => DataType::from_arrow(arrow)?,
    })
}

/// As a stream of its own.
pub(crate) fn encode(batch: &RecordBatch) -> Result<Vec<u8>> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

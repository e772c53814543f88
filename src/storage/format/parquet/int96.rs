//! INT96 timestamps, which are read as microseconds in UTC: nanoseconds overflow long before the year 9999.

use arrow::datatypes::{DataType as Arrow, FieldRef, Schema, TimeUnit};
use datafusion::datasource::physical_plan::parquet::Int96Coercer;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::basic::Type as PhysicalType;
use parquet::file::metadata::FileMetaData;

use crate::error::Result;
use crate::storage::format::text::unreadable;
use crate::types::arrow::UTC;

/// For each of the file's leaf columns, whether it is INT96.
fn leaves(footer: &FileMetaData) -> impl Iterator<Item = bool> {
    footer.schema_descr().columns().iter().map(|leaf| leaf.physical_type() == PhysicalType::INT96)
}

pub(super) fn is_used(footer: &FileMetaData) -> bool {
    leaves(footer).any(|is_int96| is_int96)
}

fn plain_schema(footer: &FileMetaData) -> Result<Schema> {
    parquet_to_arrow_schema(footer.schema_descr(), None).map_err(unreadable)
}

pub(super) fn arrow_schema(footer: &FileMetaData) -> Result<Schema> {
    let (schema, mut leaves) = (plain_schema(footer)?, leaves(footer));
    Ok(Schema::new(schema.fields().iter().map(|field| in_microseconds(field, &mut leaves)).collect::<Vec<_>>()))
}

#[recursive::recursive]
fn in_microseconds(field: &FieldRef, leaves: &mut dyn Iterator<Item = bool>) -> FieldRef {
    let data_type = match field.data_type() {
        Arrow::List(element) => Arrow::List(in_microseconds(element, leaves)),
        Arrow::Map(entries, sorted) => Arrow::Map(in_microseconds(entries, leaves), *sorted),
        Arrow::Struct(fields) => Arrow::Struct(fields.iter().map(|field| in_microseconds(field, leaves)).collect()),
        _ if leaves.next() == Some(true) => Arrow::Timestamp(TimeUnit::Microsecond, Some(UTC.into())),
        _ => return field.clone(),
    };
    field.as_ref().clone().with_data_type(data_type).into()
}

/// DataFusion finds INT96 columns by their paths in the standard layout, and misses those in older lists and maps.
pub(super) fn misleads_engine(footer: &FileMetaData, right: &Schema) -> Result<bool> {
    if !is_used(footer) {
        return Ok(false);
    }
    let plain = plain_schema(footer)?;
    let coercer = Int96Coercer::new(footer.schema_descr(), &plain, &TimeUnit::Microsecond);
    let seen = coercer.with_timezone(Some(UTC.into())).coerce().unwrap_or(plain);
    Ok(!seen.fields().iter().map(|field| field.data_type()).eq(right.fields().iter().map(|field| field.data_type())))
}

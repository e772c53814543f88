//! Writes Avro's rows.

use arrow::array::RecordBatch;

use super::Avro;
use super::container::{CODEC_KEY, Header, SCHEMA_KEY, write_sized};
use super::schema::Shape;
use crate::conf::{SPARK_VERSION, machine_zone};
use crate::error::{Result, err};
use crate::storage::format::marks::{OLD_CALENDAR_KEY, ZONE_KEY};
use crate::storage::format::varint::write_zigzag;
use crate::storage::format::{Encoder, SPARK_VERSION_KEY};
use crate::types::calendar::{OldCalendar, day_to_julian};
use crate::types::decimal::shortest_bytes;
use crate::types::{StructField, Value};

pub(in crate::storage::format) struct AvroEncoder {
    header: Header,
    columns: Vec<StructField>,
    shapes: Vec<Shape>,
    calendar: Option<OldCalendar>,
    ready: Vec<u8>,
}

impl Avro {
    pub(in crate::storage::format) fn encoder(&self, columns: &[StructField]) -> Result<AvroEncoder> {
        let (schema, zone) = (self.schema_for(columns), machine_zone());
        let types = |columns: &[StructField]| -> Vec<_> {
            columns.iter().map(|column| column.data_type.to_nullable()).collect()
        };
        let agrees = self.given_columns()?.is_none_or(|given| types(&given) == types(columns));
        let (Shape::Record(shapes), true) = (Shape::of(&schema)?, agrees) else {
            return Err(err!(INVALID_OPTIONS, "The Avro schema must have the types of the columns, in their order."));
        };
        let mut metadata = vec![(SCHEMA_KEY, schema.to_string()), (CODEC_KEY, self.codec.into())];
        metadata.push((SPARK_VERSION_KEY, SPARK_VERSION.into()));
        if self.is_serde {
            metadata.extend([(OLD_CALENDAR_KEY, String::new()), (ZONE_KEY, zone.to_string())]);
        }
        let metadata = metadata.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        let header = Header { metadata, marker: uuid::Uuid::new_v4().into_bytes() };
        let calendar = self.is_serde.then_some(OldCalendar { julian: true, zone });
        Ok(AvroEncoder { ready: header.to_bytes(), header, columns: columns.to_vec(), shapes, calendar })
    }
}

impl AvroEncoder {
    /// `None` if the value has no place in the shape.
    fn write_value(&self, out: &mut Vec<u8>, value: &Value, shape: &Shape) -> Option<()> {
        match (shape, value) {
            (Shape::Branches(null, ..), Value::Null) => write_zigzag(out, (*null)? as i128),
            (Shape::Branches(_, branch, inner), _) => {
                write_zigzag(out, *branch as i128);
                self.write_value(out, value, inner)?;
            }
            (Shape::Record(shapes), Value::Struct(fields)) => {
                fields.iter().zip(shapes).try_for_each(|((_, value), shape)| self.write_value(out, value, shape))?
            }
            (Shape::Items(shape), Value::Array(items)) => {
                write_items(out, items, |out, item| self.write_value(out, item, shape))?
            }
            (Shape::Items(shape), Value::Map(entries)) => write_items(out, entries, |out, (key, value)| {
                self.write_value(out, key, &Shape::Plain).and_then(|()| self.write_value(out, value, shape))
            })?,
            (Shape::Enum(symbols), Value::String(text)) => {
                write_zigzag(out, symbols.iter().position(|symbol| symbol == text)? as i128)
            }
            (Shape::Fixed(size), Value::Binary(bytes)) => out.extend(Some(bytes).filter(|bytes| bytes.len() == *size)?),
            (Shape::Fixed(size), Value::Decimal(unscaled, _)) => {
                let bytes = shortest_bytes(*unscaled);
                out.extend(std::iter::repeat_n(if *unscaled < 0 { 0xff } else { 0 }, size.checked_sub(bytes.len())?));
                out.extend(bytes);
            }
            (_, Value::Decimal(unscaled, _)) => write_sized(out, &shortest_bytes(*unscaled)),
            (_, Value::Boolean(value)) => out.push((*value).into()),
            (_, Value::Float(number)) => out.extend(number.to_le_bytes()),
            (_, Value::Double(number)) => out.extend(number.to_le_bytes()),
            (_, Value::String(text)) => write_sized(out, text.as_bytes()),
            (_, Value::Binary(bytes)) => write_sized(out, bytes),
            _ => {
                let count = match (value, self.calendar) {
                    (Value::Date(days), Some(_)) => day_to_julian(*days).into(),
                    (Value::Timestamp(instant), Some(calendar)) => calendar.write_instant(*instant),
                    _ => value.stored_integer()?,
                };
                write_zigzag(out, if let Shape::Milliseconds = shape { count.div_euclid(1000) } else { count }.into());
            }
        }
        Some(())
    }
}

fn write_items<T>(out: &mut Vec<u8>, items: &[T], write: impl Fn(&mut Vec<u8>, &T) -> Option<()>) -> Option<()> {
    if !items.is_empty() {
        write_zigzag(out, items.len() as i128);
    }
    items.iter().try_for_each(|item| write(out, item)).map(|()| out.push(0))
}

impl Encoder for AvroEncoder {
    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let mut rows = Vec::new();
        for row in 0..batch.num_rows() {
            for ((column, array), shape) in self.columns.iter().zip(batch.columns()).zip(&self.shapes) {
                self.write_value(&mut rows, &Value::read(array, row, &column.data_type), shape).ok_or_else(|| {
                    err!(
                        AVRO_CANNOT_WRITE_NULL_FIELD,
                        "A value of `{}` is NULL, or not one that the Avro schema allows.",
                        column.name
                    )
                })?;
            }
        }
        self.header.write_block(&mut self.ready, batch.num_rows(), &self.header.compress(rows)?);
        Ok(std::mem::take(&mut self.ready))
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>> {
        Ok(self.ready)
    }
}

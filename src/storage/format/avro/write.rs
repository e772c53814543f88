//! Writes Avro's rows.

use arrow::array::RecordBatch;

use super::Avro;
use super::container::{CODEC_KEY, Header, SCHEMA_KEY, write_sized};
use super::shape::{RecordField, Shape, match_columns};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail};
use crate::storage::format::marks::{OLD_CALENDAR_KEY, ZONE_KEY};
use crate::storage::format::varint::write_zigzag;
use crate::storage::format::{Encoder, SPARK_VERSION_KEY};
use crate::types::calendar::{OldCalendar, day_to_julian};
use crate::types::decimal::shortest_bytes;
use crate::types::{StructField, Value};

pub(in crate::storage::format) struct AvroEncoder {
    header: Header,
    columns: Vec<StructField>,
    fields: Vec<RecordField>,
    level: Option<u32>,
    block_bytes: Option<usize>,
    calendar: Option<OldCalendar>,
    ready: Vec<u8>,
}

impl Avro {
    pub(in crate::storage::format) fn encoder(&self, columns: &[StructField]) -> Result<AvroEncoder> {
        self.given_columns()?;
        let schema = self.schema_for(columns);
        let fields = match_columns(&schema, columns, self.matching)?;
        let mut metadata = vec![(SCHEMA_KEY, schema.to_string()), (CODEC_KEY, self.codec.into())];
        metadata.push((SPARK_VERSION_KEY, SPARK_VERSION.into()));
        if let Some(OldCalendar { zone, .. }) = self.written_calendar {
            metadata.extend([(OLD_CALENDAR_KEY, String::new()), (ZONE_KEY, zone.to_string())]);
        }
        let metadata = metadata.into_iter().map(|(key, value)| (key.to_owned(), value)).collect();
        let header = Header { metadata, marker: uuid::Uuid::new_v4().into_bytes() };
        Ok(AvroEncoder {
            ready: header.to_bytes(),
            header,
            columns: columns.to_vec(),
            fields,
            level: self.level,
            block_bytes: self.block_bytes,
            calendar: self.written_calendar,
        })
    }
}

impl AvroEncoder {
    fn write_row(&self, out: &mut Vec<u8>, batch: &RecordBatch, row: usize) -> Result<()> {
        for RecordField { source, shape } in &self.fields {
            let read = |at: usize| Value::read(batch.column(at), row, &self.columns[at].data_type);
            if self.write_value(out, &source.map_or(Value::Null, read), shape).is_none() {
                let name = source.map_or("", |at| self.columns[at].name());
                bail!(
                    AVRO_CANNOT_WRITE_NULL_FIELD,
                    "A value of `{name}` is NULL, or not one that the Avro schema allows."
                );
            }
        }
        Ok(())
    }

    /// `None` if the value has no place in the shape.
    fn write_value(&self, out: &mut Vec<u8>, value: &Value, shape: &Shape) -> Option<()> {
        match (shape, value) {
            (Shape::Union { null, .. } | Shape::Members { null, .. }, Value::Null) => {
                write_zigzag(out, (*null)? as i128)
            }
            (Shape::Null, _) => {}
            (Shape::Union { branch, inner, .. }, _) => {
                write_zigzag(out, *branch as i128);
                self.write_value(out, value, inner)?;
            }
            (Shape::Members { null, branches }, Value::Struct(members)) => {
                let mut given = branches.iter().zip(members).filter(|(_, (_, value))| !matches!(value, Value::Null));
                match (given.next(), given.next()) {
                    (None, _) => write_zigzag(out, (*null)? as i128),
                    (Some(((branch, shape), (_, value))), None) => {
                        write_zigzag(out, *branch as i128);
                        self.write_value(out, value, shape)?;
                    }
                    (Some(_), Some(_)) => return None,
                }
            }
            (Shape::Record(fields), Value::Struct(values)) => {
                for RecordField { source, shape } in fields {
                    self.write_value(out, source.map_or(&Value::Null, |at| &values[at].1), shape)?;
                }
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
        let mut block = Vec::new();
        let mut block_start = 0;
        for row in 0..batch.num_rows() {
            self.write_row(&mut block, batch, row)?;
            if row + 1 == batch.num_rows() || self.block_bytes.is_some_and(|bytes| block.len() >= bytes) {
                let content = self.header.compress(std::mem::take(&mut block), self.level)?;
                self.header.write_block(&mut self.ready, row + 1 - block_start, &content);
                block_start = row + 1;
            }
        }
        Ok(std::mem::take(&mut self.ready))
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>> {
        Ok(self.ready)
    }
}

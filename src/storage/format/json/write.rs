//! Writes JSON as Spark does.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::Json;
use crate::types::text::{Style, TextFormat, write_json_string, write_list};
use crate::types::{DataType, StructField, Value, span};

impl Json {
    pub(in crate::storage::format) fn write_row(
        &self,
        out: &mut String,
        columns: &[StructField],
        batch: &RecordBatch,
        row: usize,
    ) {
        self.write_object(out, columns, batch.columns(), row);
    }

    fn write_object(&self, out: &mut String, fields: &[StructField], arrays: &[ArrayRef], row: usize) {
        // A column that is left out would be read as its default.
        let is_written = |(field, array): &(&StructField, &ArrayRef)| {
            (array.is_valid(row) && field.data_type != DataType::Null) || !self.omits_nulls || field.backfill.is_some()
        };
        let members = fields.iter().zip(arrays).filter(is_written);
        let write_member = |out: &mut String, (field, array): (&StructField, &ArrayRef)| {
            write_json_string(out, &field.name);
            out.push(':');
            self.write_value(out, array, row, &field.data_type);
        };
        if !self.sorts_keys {
            return write_list(out, ["{", ",", "}"], members, write_member);
        }
        let mut members: Vec<_> = members.collect();
        members.sort_by_key(|(field, _)| &field.name);
        write_list(out, ["{", ",", "}"], members.into_iter(), write_member);
    }

    pub(in crate::storage::format) fn write_value(
        &self,
        out: &mut String,
        array: &dyn Array,
        row: usize,
        data_type: &DataType,
    ) {
        match data_type {
            DataType::Null => out.push_str("null"),
            _ if array.is_null(row) => out.push_str("null"),
            DataType::String => write_json_string(out, array.as_string_view().value(row)),
            DataType::Struct(fields) => self.write_object(out, fields, array.as_struct().columns(), row),
            DataType::Array(element, _) => {
                let list = array.as_list::<i32>();
                write_list(out, ["[", ",", "]"], span(list.value_offsets(), row), |out, at| {
                    self.write_value(out, list.values(), at, element)
                });
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                let mut members: Vec<_> =
                    span(map.value_offsets(), row).map(|at| (self.key(map.keys(), at, key), at)).collect();
                if self.sorts_keys {
                    members.sort();
                }
                write_list(out, ["{", ",", "}"], members.into_iter(), |out, (name, at)| {
                    write_json_string(out, &name);
                    out.push(':');
                    self.write_value(out, map.values(), at, value);
                });
            }
            DataType::Variant => TextFormat::cast(self.common.zone).write(out, array, row, data_type),
            _ => self.write_atom(out, &Value::read(array, row, data_type), data_type),
        }
    }

    /// Spark writes a key as it holds it: a date as its number of days, a struct as a list.
    fn key(&self, keys: &dyn Array, at: usize, data_type: &DataType) -> String {
        let format = TextFormat { zone: self.common.zone, style: Style::Java };
        if data_type.is_nested() {
            return format.text(keys, at, data_type).replace(", ", ",").replace('{', "[").replace('}', "]");
        }
        let count = data_type.is_datetime().then(|| Value::read(keys, at, data_type).stored_integer()).flatten();
        count.map_or_else(|| format.text(keys, at, data_type), |count| count.to_string())
    }

    fn write_atom(&self, out: &mut String, value: &Value, data_type: &DataType) {
        if let Some(number) = value.as_integer() {
            return out.push_str(itoa::Buffer::new().format(number));
        }
        let (zone, mut text) = (self.common.zone, String::with_capacity(32));
        match value {
            Value::Binary(bytes) => BASE64_STANDARD.encode_string(bytes, &mut text),
            _ if !self.is_serde && self.common.dates.write(&mut text, value, data_type, zone) => {}
            _ => TextFormat { zone, style: Style::Java }.write_atom(&mut text, value, data_type),
        }
        let is_number = data_type.is_numeric() && text.ends_with(|last: char| last.is_ascii_digit());
        if is_number || *data_type == DataType::Boolean { out.push_str(&text) } else { write_json_string(out, &text) }
    }
}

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
        self.write_object(out, columns, batch.columns(), row, 0);
    }

    /// `depth` counts the objects around it, which is what `pretty` indents by.
    fn write_object(&self, out: &mut String, fields: &[StructField], arrays: &[ArrayRef], row: usize, depth: usize) {
        // A column that is left out would be read as its default.
        let is_written = |(field, array): &(&StructField, &ArrayRef)| {
            (array.is_valid(row) && field.data_type != DataType::Null) || !self.omits_nulls || field.backfill.is_some()
        };
        let members = fields.iter().zip(arrays).filter(is_written);
        let write_member = |out: &mut String, (field, array): (&StructField, &ArrayRef)| {
            self.write_name(out, &field.name);
            self.write_value(out, array, row, &field.data_type, depth + 1);
        };
        if !self.sorts_keys {
            return self.write_members(out, members, depth, write_member);
        }
        let mut members: Vec<_> = members.collect();
        members.sort_by_key(|(field, _)| &field.name);
        self.write_members(out, members.into_iter(), depth, write_member);
    }

    fn write_members<T>(
        &self,
        out: &mut String,
        members: impl Iterator<Item = T>,
        depth: usize,
        write: impl Fn(&mut String, T),
    ) {
        if !self.is_pretty {
            return write_list(out, ["{", ",", "}"], members, write);
        }
        let mut members = members.peekable();
        if members.peek().is_none() {
            return out.push_str("{ }");
        }
        let line = format!("\n{}", "  ".repeat(depth));
        write_list(out, [&format!("{{{line}  "), &format!(",{line}  "), &format!("{line}}}")], members, write);
    }

    fn write_name(&self, out: &mut String, name: &str) {
        self.write_string(out, name);
        out.push_str(if self.is_pretty { " : " } else { ":" });
    }

    fn write_string(&self, out: &mut String, text: &str) {
        let start = out.len();
        write_json_string(out, text);
        if self.writes_ascii && !text.is_ascii() {
            for unit in out.split_off(start).encode_utf16() {
                match u8::try_from(unit).ok().filter(u8::is_ascii) {
                    Some(byte) => out.push(byte.into()),
                    None => out.push_str(&format!("\\u{unit:04X}")),
                }
            }
        }
    }

    pub(in crate::storage::format) fn write_value(
        &self,
        out: &mut String,
        array: &dyn Array,
        row: usize,
        data_type: &DataType,
        depth: usize,
    ) {
        match data_type {
            DataType::Null => out.push_str("null"),
            _ if array.is_null(row) => out.push_str("null"),
            DataType::String => self.write_string(out, array.as_string_view().value(row)),
            DataType::Struct(fields) => self.write_object(out, fields, array.as_struct().columns(), row, depth),
            DataType::Array(element, _) => {
                let list = array.as_list::<i32>();
                let marks = match (self.is_pretty, list.value_length(row)) {
                    (false, _) => ["[", ",", "]"],
                    (true, 0) => ["[", "", " ]"],
                    (true, _) => ["[ ", ", ", " ]"],
                };
                write_list(out, marks, span(list.value_offsets(), row), |out, at| {
                    self.write_value(out, list.values(), at, element, depth)
                });
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                let mut members: Vec<_> =
                    span(map.value_offsets(), row).map(|at| (self.key(map.keys(), at, key), at)).collect();
                if self.sorts_keys {
                    members.sort();
                }
                self.write_members(out, members.into_iter(), depth, |out, (name, at)| {
                    self.write_name(out, &name);
                    self.write_value(out, map.values(), at, value, depth + 1);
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

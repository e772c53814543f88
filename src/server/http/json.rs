//! Values as the API's JSON.

use std::fmt::Write;

use arrow::array::{Array, AsArray};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use crate::types::text::{TextFormat, write_json_string, write_list};
use crate::types::{DataType, Value, Zone, datetime, span, variant};

pub(super) struct JsonCells {
    pub zone: Zone,
}

impl JsonCells {
    pub(super) fn write(&self, out: &mut String, array: &dyn Array, row: usize, data_type: &DataType) {
        let member = |out: &mut String, name: &str, array: &dyn Array, row, data_type| {
            write_json_string(out, name);
            out.push(':');
            self.write(out, array, row, data_type);
        };
        match data_type {
            _ if array.is_null(row) || *data_type == DataType::Null => out.push_str("null"),
            DataType::String => write_json_string(out, array.as_string_view().value(row)),
            DataType::Variant => match self.unquoted(array, row, data_type) {
                Some(text) => write_json_string(out, &text),
                None => out.push_str("null"),
            },
            DataType::Array(element, _) => {
                let list = array.as_list::<i32>();
                write_list(out, ["[", ",", "]"], span(list.value_offsets(), row), |out, at| {
                    self.write(out, list.values(), at, element)
                });
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                let key = |at| TextFormat::cast(self.zone).text(map.keys(), at, key);
                write_list(out, ["{", ",", "}"], span(map.value_offsets(), row), |out, at| {
                    member(out, &key(at), map.values(), at, value)
                });
            }
            DataType::Struct(fields) => {
                let pairs = fields.iter().zip(array.as_struct().columns());
                write_list(out, ["{", ",", "}"], pairs, |out, (field, column)| {
                    member(out, &field.name, column, row, &field.data_type)
                });
            }
            _ => {
                let value = Value::read(array, row, data_type);
                let is_bare = match value {
                    Value::Float(number) => number.is_finite(),
                    Value::Double(number) => number.is_finite(),
                    _ => data_type.is_integral() || *data_type == DataType::Boolean,
                };
                // No other type's text holds a character that JSON escapes.
                let quote = if is_bare { "" } else { "\"" };
                out.push_str(quote);
                self.write_atom(out, &value, data_type);
                out.push_str(quote);
            }
        }
    }

    /// A cell for CSV: its JSON, but a string without the quotes. `None` for NULL.
    pub(super) fn unquoted(&self, array: &dyn Array, row: usize, data_type: &DataType) -> Option<String> {
        let mut text = String::new();
        match data_type {
            _ if array.is_null(row) || *data_type == DataType::Null => return None,
            // Like a cast to string, this gives no `null`, and a string without its quotes.
            DataType::Variant => match variant::decode(&variant::view(array, row)) {
                Value::Null => return None,
                Value::String(content) => text = content,
                tree => variant::json::write(&mut text, &tree, self.zone),
            },
            _ if data_type.is_nested() => self.write(&mut text, array, row, data_type),
            _ => self.write_atom(&mut text, &Value::read(array, row, data_type), data_type),
        }
        Some(text)
    }

    fn write_atom(&self, out: &mut String, value: &Value, data_type: &DataType) {
        match value {
            Value::Binary(bytes) => BASE64_STANDARD.encode_string(bytes, out),
            Value::TimestampNtz(micros) => datetime::write_timestamp(out, *micros, 'T'),
            Value::Timestamp(micros) => {
                datetime::write_timestamp(out, self.zone.to_local(*micros), 'T');
                let _ = write!(out, "{}", Zone::Fixed(self.zone.offset_at(*micros)));
            }

            _ => TextFormat::cast(self.zone).write_atom(out, value, data_type),
        }
    }
}

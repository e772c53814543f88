//! Writes lines as Hive does.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{HiveText, Syntax};
use crate::types::text::{TextFormat, write_list};
use crate::types::{DataType, StructField, names_of, span};

impl HiveText {
    /// Lines for the readers to skip, which would otherwise lose the first rows.
    pub(in crate::storage::format) fn header_lines(&self, columns: &[StructField]) -> Vec<String> {
        let names = names_of(columns).collect::<Vec<_>>().join(&self.separators[0]).replace(['\n', '\r'], " ");
        vec![names; self.header_lines]
    }

    pub(in crate::storage::format) fn write_row(
        &self,
        out: &mut String,
        columns: &[StructField],
        batch: &RecordBatch,
        row: usize,
    ) {
        self.write_fields(out, columns, batch.columns(), row, 0);
    }

    fn write_fields(&self, out: &mut String, fields: &[StructField], arrays: &[ArrayRef], row: usize, level: usize) {
        write_list(out, ["", &self.separators[level], ""], fields.iter().zip(arrays), |out, (field, array)| {
            self.write_value(out, array, row, &field.data_type, level + 1)
        });
    }

    fn write_value(&self, out: &mut String, array: &dyn Array, row: usize, data_type: &DataType, level: usize) {
        match data_type {
            _ if array.is_null(row) || *data_type == DataType::Null => out.extend(self.null.as_deref()),
            DataType::Struct(fields) => self.write_fields(out, fields, array.as_struct().columns(), row, level),
            DataType::Array(element, _) => {
                let items = array.as_list::<i32>().value(row);
                write_list(out, ["", &self.separators[level], ""], 0..items.len(), |out, at| {
                    self.write_value(out, &items, at, element, level + 1)
                });
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                write_list(out, ["", &self.separators[level], ""], span(map.value_offsets(), row), |out, at| {
                    self.write_value(out, map.keys(), at, key, level + 2);
                    out.push_str(&self.separators[level + 1]);
                    self.write_value(out, map.values(), at, value, level + 2);
                });
            }
            DataType::Binary => BASE64_STANDARD.encode_string(array.as_binary::<i32>().value(row), out),
            DataType::String => self.write_text(out, array.as_string_view().value(row)),
            _ => TextFormat::cast(self.common.zone).write(out, array, row, data_type),
        }
    }

    fn write_text(&self, out: &mut String, text: &str) {
        let Some(escape) = self.escape.map(char::from) else { return out.push_str(text) };
        let quote = if let Syntax::OpenCsv { quote } = self.syntax { Some(char::from(quote)) } else { None };
        let parts = |character| quote.is_none() && self.separators.iter().any(|text| text.starts_with(character));
        out.extend(quote);
        for character in text.chars() {
            match character {
                '\n' if self.escapes_line_breaks => out.extend([escape, 'n']),
                '\r' if self.escapes_line_breaks => out.extend([escape, 'r']),
                // OpenCSV's reader takes a backslash for an escape, although its writer does not.
                '\\' if quote.is_some() && escape == '"' => out.push_str("\\\\"),
                _ if character == escape || Some(character) == quote || parts(character) => {
                    out.extend([escape, character])
                }
                _ => out.push(character),
            }
        }
        out.extend(quote);
    }
}

//! Writes CSV as Spark does.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};

use super::Csv;
use super::tokenizer::RecordReader;
use crate::error::{Result, excerpt};
use crate::storage::format::text::read_back::would_misread;
use crate::types::text::{Style, TextFormat, write_list};
use crate::types::{DataType, StructField, Value, span};

fn is_blank(line: &str) -> bool {
    line.bytes().all(|byte| byte <= b' ')
}

impl Csv {
    pub(in crate::storage::format) fn header_lines(&self, columns: &[StructField]) -> Vec<String> {
        let mut line = String::new();
        columns.iter().enumerate().for_each(|(at, column)| self.write_field(&mut line, at, Some(&column.name)));
        if self.header { vec![line] } else { Vec::new() }
    }

    pub(in crate::storage::format) fn write_row(
        &self,
        out: &mut String,
        columns: &[StructField],
        batch: &RecordBatch,
        row: usize,
    ) -> Result<()> {
        let start = out.len();
        self.write_fields(out, columns, batch.columns(), row);
        // A blank line is no row, so a row of NULLs or spaces gets quotes around its first field.
        if let Some(quote) = self.quote.filter(|_| is_blank(&out[start..])) {
            let first_end = out[start..].find(&self.separator).map_or(out.len(), |length| start + length);
            out.insert(first_end, quote.into());
            out.insert(start, quote.into());
        }
        if self.common.is_of_table && (self.quote.is_none() || !self.quotes_quotes) {
            self.check_unquoted(&out[start..], columns.len())?;
        }
        Ok(())
    }

    /// Where quotes do not protect all that needs them, a line may be no record, or one of another width.
    fn check_unquoted(&self, line: &str, width: usize) -> Result<()> {
        let mut reader = RecordReader::new(self, Box::new(std::io::empty()));
        let is_comment = self.comment.is_some() && line.bytes().next() == self.comment;
        if is_blank(line) || is_comment || reader.load(line).is_err() || reader.width() != width {
            let what = format_args!("the row {:?}", excerpt(line));
            return Err(would_misread(what, "Give the table a `quote`, and escapeQuotes=true"));
        }
        Ok(())
    }

    pub(in crate::storage::format) fn write_fields(
        &self,
        out: &mut String,
        fields: &[StructField],
        arrays: &[ArrayRef],
        row: usize,
    ) {
        let mut text = String::new();
        for (at, (StructField { data_type, .. }, array)) in fields.iter().zip(arrays).enumerate() {
            text.clear();
            let is_valid = self.spell(&mut text, array, row, data_type);
            self.write_field(out, at, is_valid.then_some(&text));
        }
    }

    /// Writes nothing for a NULL, and then gives false.
    fn spell(&self, out: &mut String, array: &ArrayRef, row: usize, data_type: &DataType) -> bool {
        // Spark's odd spacing: a NULL inside a value has a space before it even in first place, unless it is empty.
        let member = |out: &mut String, space: &str, array: &ArrayRef, row: usize, data_type: &DataType| {
            let start = out.len();
            out.push_str(space);
            if !self.spell(out, array, row, data_type) {
                out.truncate(start);
                out.extend([if self.null_value.is_empty() { "" } else { " " }, &self.null_value]);
            }
        };
        let space = |at: usize| if at == 0 { "" } else { " " };
        match data_type {
            _ if array.is_null(row) || *data_type == DataType::Null => return false,
            DataType::Array(element, _) => {
                let list = array.as_list::<i32>();
                write_list(out, ["[", ",", "]"], span(list.value_offsets(), row).enumerate(), |out, (nth, at)| {
                    member(out, space(nth), list.values(), at, element);
                });
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                write_list(out, ["{", ", ", "}"], span(map.value_offsets(), row), |out, at| {
                    member(out, "", map.keys(), at, key);
                    out.push_str(" ->");
                    member(out, " ", map.values(), at, value);
                });
            }
            DataType::Struct(fields) => {
                let members = fields.iter().zip(array.as_struct().columns()).enumerate();
                write_list(out, ["{", ",", "}"], members, |out, (nth, (field, column))| {
                    member(out, space(nth), column, row, &field.data_type);
                });
            }
            _ => {
                let (value, zone) = (Value::read(array, row, data_type), self.common.zone);
                if !self.common.dates.write(out, &value, data_type, zone) {
                    let style = if *data_type == DataType::Binary { Style::Show } else { Style::Java };
                    TextFormat { zone, style }.write_atom(out, &value, data_type);
                }
            }
        }
        true
    }

    fn write_field(&self, out: &mut String, at: usize, text: Option<&str>) {
        if at > 0 {
            out.push_str(&self.separator);
        }
        let is_space = |next: char| next <= ' ';
        let mut field = text.unwrap_or(&self.null_value);
        field = if self.trim_start == Some(false) { field } else { field.trim_start_matches(is_space) };
        field = if self.trim_end == Some(false) { field } else { field.trim_end_matches(is_space) };
        let is_empty_text = field.is_empty() && (text.is_some() || self.quotes_nulls);
        field = self.empty_value.as_deref().filter(|_| is_empty_text).unwrap_or(field);
        let Some(quote) = self.quote.map(char::from) else { return out.push_str(field) };
        let needs_quotes = self.quotes_all
            || (is_empty_text && self.empty_value.is_none())
            || (at == 0 && field.as_bytes().first() == Some(&self.comment.unwrap_or(b'#')))
            || field.contains(|next| next == '\n' || next == '\r' || (next == quote && self.quotes_quotes))
            || self.common.line_separator.as_ref().is_some_and(|separator| field.contains(separator))
            || field.contains(&self.separator);
        if !needs_quotes {
            return out.push_str(field);
        }
        let escape = self.escape.map_or(quote, char::from);
        out.push(quote);
        for character in field.chars() {
            out.extend((character == quote || character == escape).then_some(escape));
            out.push(character);
        }
        out.push(quote);
    }
}

//! Writes lines as Hive does.

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{HiveText, Syntax};
use crate::error::{Result, excerpt};
use crate::storage::format::text::read_back::would_misread;
use crate::types::text::TextFormat;
use crate::types::{DataType, StructField, names_of, span};

/// Where in a line a value stands.
#[derive(Clone, Copy, Default)]
struct Place {
    /// The level of the separator between the value's own parts.
    level: usize,
    /// A bit for each level whose separator would end the value early.
    ended_by: u32,
}

impl Place {
    /// The place of one of its parts. A reader splits a part that `takes_rest` no further at this level.
    fn part(self, takes_rest: bool) -> Self {
        Self { level: self.level + 1, ended_by: self.ended_by | u32::from(!takes_rest) << self.level }
    }
}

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
    ) -> Result<()> {
        self.write_fields(out, columns, batch.columns(), row, Place::default())
    }

    fn write_fields(
        &self,
        out: &mut String,
        fields: &[StructField],
        arrays: &[ArrayRef],
        row: usize,
        place: Place,
    ) -> Result<()> {
        self.write_parts(out, 0..fields.len(), place, |out, at| {
            let takes_rest = self.last_takes_rest && place.level == 0 && at + 1 == fields.len();
            self.write_value(out, &arrays[at], row, &fields[at].data_type, place.part(takes_rest))
        })
    }

    fn write_parts(
        &self,
        out: &mut String,
        parts: impl Iterator<Item = usize>,
        place: Place,
        write: impl Fn(&mut String, usize) -> Result<()>,
    ) -> Result<()> {
        for (nth, at) in parts.enumerate() {
            if nth > 0 {
                out.push_str(&self.separators[place.level]);
            }
            write(out, at)?;
        }
        Ok(())
    }

    fn write_value(
        &self,
        out: &mut String,
        array: &dyn Array,
        row: usize,
        data_type: &DataType,
        place: Place,
    ) -> Result<()> {
        match data_type {
            _ if array.is_null(row) || *data_type == DataType::Null => {
                out.extend(self.null.as_deref());
                Ok(())
            }
            DataType::Struct(fields) => self.write_fields(out, fields, array.as_struct().columns(), row, place),
            DataType::Array(element, _) => {
                let list = array.as_list::<i32>();
                self.write_parts(out, span(list.value_offsets(), row), place, |out, at| {
                    self.write_value(out, list.values(), at, element, place.part(false))
                })
            }
            DataType::Map(key, value, _) => {
                let map = array.as_map();
                let entry = place.part(false);
                self.write_parts(out, span(map.value_offsets(), row), place, |out, at| {
                    self.write_value(out, map.keys(), at, key, entry.part(false))?;
                    out.push_str(&self.separators[entry.level]);
                    self.write_value(out, map.values(), at, value, entry.part(true))
                })
            }
            _ => self.write_atom(out, array, row, data_type, place),
        }
    }

    fn write_atom(
        &self,
        out: &mut String,
        array: &dyn Array,
        row: usize,
        data_type: &DataType,
        place: Place,
    ) -> Result<()> {
        let start = out.len();
        match (data_type, self.escape) {
            (DataType::String, Some(escape)) => {
                self.write_escaped(out, array.as_string_view().value(row), escape.into());
                return Ok(());
            }
            (DataType::String, None) => out.push_str(array.as_string_view().value(row)),
            (DataType::Binary, _) => BASE64_STANDARD.encode_string(array.as_binary::<i32>().value(row), out),
            _ => TextFormat::cast(self.common.zone).write(out, array, row, data_type),
        }
        let text = &out[start..];
        if self.common.is_of_table && *data_type == DataType::Date && text.starts_with('-') {
            return Err(would_misread(format_args!("the date {text}"), "Use a format such as Parquet"));
        }
        let ends_early = |level: usize| place.ended_by >> level & 1 == 1 && text.contains(&self.separators[level]);
        if self.common.is_of_table && (0..place.level).any(ends_early) {
            let what = format_args!("the delimiter in the value {:?}", excerpt(text));
            return Err(would_misread(what, "Give the table other delimiters, or ESCAPED BY for its strings"));
        }
        Ok(())
    }

    fn write_escaped(&self, out: &mut String, text: &str, escape: char) {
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

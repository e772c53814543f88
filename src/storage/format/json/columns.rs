//! Turns JSON records into columns.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, BooleanArray, RecordBatch, StringViewArray};
use arrow::buffer::NullBuffer;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::value::RawValue;

use super::{Json, Record};
use crate::error::Result;
use crate::storage::format::Reading;
use crate::storage::format::text::Common;
use crate::storage::format::text::records::Records;
use crate::types::arrow::{Offsets, list_of, map_of, struct_of};
use crate::types::json_text::{Members, elements, members, string, unquoted};
use crate::types::{DataType, StructField, datetime, position_of, span, variant};

/// A value, or NULL, and the record that it is part of.
pub(super) type Cell<'a> = (usize, Option<&'a RawValue>);

pub(super) struct Builder<'a> {
    common: &'a Common,
    ignores_case: bool,
    respells: bool,
    takes_empty_for_null: bool,
    pub records: Records,
}

pub(super) fn build(batch: &[Record], reading: &Reading, json: &Json) -> Result<RecordBatch> {
    let (columns, common, mut builder) = (&reading.projected(), &json.common, Builder::new(json));
    let mut objects = Vec::new();
    for record in batch {
        let row = builder.records.push(record.line);
        if let Err(problem) = &record.content {
            builder.records.reject(row, || problem.clone());
        }
        objects.push((row, record.content.as_deref().ok().and_then(|object| members(object.get()))));
    }
    let mut arrays = builder.fields(&objects, columns, "")?;
    for (array, at) in arrays.iter_mut().zip(&reading.projection).filter(|(_, at)| reading.backfill_of(**at).is_some())
    {
        let name = &reading.columns[*at].name;
        let lacks =
            |(_, object): &Object| object.as_ref().map(|members| members.iter().all(|(other, _)| other != name));
        let lacking: BooleanArray = objects.iter().map(lacks).collect();
        *array = arrow::compute::kernels::zip::zip(&lacking, &reading.missing(*at, batch.len())?, array)?;
    }
    if !common.fails() {
        reject_whole_lines(batch, &mut builder.records);
    }
    if let Some(at) = columns.iter().position(|column| common.keeps_corrupt(column)) {
        let texts =
            batch.iter().enumerate().map(|(row, record)| builder.records.is_malformed(row).then(|| record.text()));
        arrays[at] = Arc::new(texts.collect::<StringViewArray>());
    }
    builder.records.finish(common, columns, arrays)
}

/// To Spark a line is malformed as a whole, so one element of its array that does not fit marks the others too.
fn reject_whole_lines(batch: &[Record], records: &mut Records) {
    let mut start = 0;
    for line in batch.chunk_by(Record::shares_line_with) {
        let rows = start..start + line.len();
        start = rows.end;
        if rows.clone().any(|row| records.is_malformed(row)) {
            rows.for_each(|row| records.reject(row, || "another record of its line does not fit".into()));
        }
    }
}

fn nulls_of<T>(containers: &[(usize, Option<T>)]) -> Option<NullBuffer> {
    Some(containers.iter().map(|(_, container)| container.is_some()).collect())
}

/// An array or a map is lost with any item that does not fit. Only a struct is kept in part.
fn nulls_of_whole<T>(
    containers: &[(usize, Option<T>)],
    offsets: &Offsets,
    items: &[Cell],
    values: &ArrayRef,
) -> Option<NullBuffer> {
    let is_lost = |at: usize| values.is_null(at) && items[at].1.is_some_and(|item| item.get() != "null");
    Some(
        containers
            .iter()
            .enumerate()
            .map(|(at, (_, container))| container.is_some() && !span(offsets, at).any(is_lost))
            .collect(),
    )
}

fn offsets_of<T>(containers: &[(usize, Option<Vec<T>>)]) -> Offsets {
    Offsets::from_lengths(containers.iter().map(|(_, items)| items.as_ref().map_or(0, Vec::len)))
}

fn items_of<T>(containers: &[(usize, Option<Vec<T>>)]) -> impl Iterator<Item = (usize, &T)> {
    containers.iter().flat_map(|(row, items)| items.iter().flatten().map(|item| (*row, item)))
}

pub(super) type Object<'a> = (usize, Option<Members<'a>>);

impl<'a> Builder<'a> {
    pub(super) fn new(json: &'a Json) -> Self {
        let Json { common, respells, .. } = json;
        Self {
            common,
            ignores_case: common.is_strict() || json.is_serde,
            respells: *respells,
            takes_empty_for_null: json.takes_empty_for_null,
            records: Records::default(),
        }
    }

    pub(super) fn fields(&mut self, objects: &[Object], fields: &[StructField], prefix: &str) -> Result<Vec<ArrayRef>> {
        let positions: HashMap<&str, usize> = fields.iter().map(StructField::name).zip(0..).collect();
        let mut cells: Vec<Vec<Cell>> = vec![objects.iter().map(|(row, _)| (*row, None)).collect(); fields.len()];
        for (index, (row, object)) in objects.iter().enumerate() {
            for (name, value) in object.iter().flatten() {
                let strict = self.common.is_strict();
                match positions
                    .get(name.as_ref())
                    .copied()
                    .or_else(|| self.ignores_case.then(|| position_of(fields, name)).flatten())
                {
                    Some(at) => cells[at][index] = (*row, Some(*value)),
                    None if strict && !["null", "{}"].contains(&value.get()) => {
                        self.records.reject(*row, || format!("there is no column `{prefix}{name}`"));
                    }
                    None => {}
                }
            }
        }
        fields
            .iter()
            .zip(cells)
            .map(|(field, cells)| self.column(&cells, &field.data_type, &format!("{prefix}{}", field.name)))
            .collect()
    }

    /// Applies `parse` to each value, and rejects the records where it fails.
    fn parsed<'v, T>(
        &mut self,
        cells: &[Cell<'v>],
        data_type: &DataType,
        name: &str,
        parse: impl Fn(&'v str) -> Option<T>,
    ) -> Vec<(usize, Option<T>)> {
        let is_lenient = data_type.is_nested()
            || data_type.is_integral()
            || matches!(data_type, DataType::Boolean | DataType::Decimal(..));
        let empty_is_null = self.takes_empty_for_null && is_lenient;
        let parse_cell = |(row, value): &Cell<'v>| {
            // Only a variant tells `null` from NULL.
            let value = value.filter(|value| value.get() != "null" || *data_type == DataType::Variant);
            let value = value.filter(|value| !(empty_is_null && value.get() == "\"\""));
            let parsed = value.and_then(|value| parse(value.get()));
            if let (Some(value), None) = (value, &parsed) {
                self.records.reject_value(*row, name, value.get(), data_type);
            }
            (*row, parsed)
        };
        cells.iter().map(parse_cell).collect()
    }

    pub(super) fn column(&mut self, cells: &[Cell], data_type: &DataType, name: &str) -> Result<ArrayRef> {
        let zone = self.common.zone;
        match data_type {
            DataType::Struct(fields) => {
                let objects = self.parsed(cells, data_type, name, members);
                struct_of(fields, self.fields(&objects, fields, &format!("{name}."))?, nulls_of(&objects), cells.len())
            }
            DataType::Array(element, _) => {
                let arrays = self.parsed(cells, data_type, name, elements);
                let items: Vec<Cell> = items_of(&arrays).map(|(row, item)| (row, Some(*item))).collect();
                let (offsets, values) = (offsets_of(&arrays), self.column(&items, element, name)?);
                let nulls = nulls_of_whole(&arrays, &offsets, &items, &values);
                list_of(offsets, values, nulls)
            }
            DataType::Map(key, value, _) => {
                let objects = self.parsed(cells, data_type, name, members);
                let items: Vec<Cell> = items_of(&objects).map(|(row, (_, value))| (row, Some(*value))).collect();
                let keys = items_of(&objects).map(|(_, (key, _))| Some(key)).collect();
                let keys = self.records.typed(keys, name, key, zone, |at| items[at].0)?;
                let (offsets, values) = (offsets_of(&objects), self.column(&items, value, name)?);
                let nulls = nulls_of_whole(&objects, &offsets, &items, &values);
                map_of(offsets, keys, values, nulls)
            }
            DataType::Variant => {
                let trees = self.parsed(cells, data_type, name, |value| variant::json::parse(value, 0));
                variant::encode(trees.iter().map(|(_, tree)| tree.as_ref()))
            }
            DataType::String if self.respells => {
                let texts = self.parsed(cells, data_type, name, unquoted);
                Ok(Arc::new(texts.into_iter().map(|(_, text)| text).collect::<StringViewArray>()))
            }
            DataType::Binary => {
                let decoded =
                    self.parsed(cells, data_type, name, |value| BASE64_STANDARD.decode(string(value)?.as_ref()).ok());
                Ok(Arc::new(decoded.into_iter().map(|(_, bytes)| bytes).collect::<BinaryArray>()))
            }
            _ => {
                let (strict, spelling) = (self.common.is_strict(), self.common.dates.spelling(data_type));
                let is_spelt = data_type.is_datetime() || (!strict && data_type.is_numeric());
                let counts_days = *data_type == DataType::Date && self.common.dates.falls_back(data_type);
                let texts = self.parsed(cells, data_type, name, |value| {
                    let text = text_for(value, data_type, strict)?;
                    let is_string = value.starts_with('"');
                    let text =
                        if is_spelt && is_string { spelling.canonical(&text)?.into_owned().into() } else { text };
                    Some(counts_days.then(|| counted_date(&text)).flatten().map_or(text, Cow::Owned))
                });
                self.records
                    .typed(texts.into_iter().map(|(_, text)| text).collect(), name, data_type, zone, |at| cells[at].0)
            }
        }
    }
}

/// Spark 1.5 wrote a date as its days since 1970, and Spark still reads a number that is no year so.
fn counted_date(text: &str) -> Option<String> {
    let days = text.parse().ok().filter(|_| datetime::parse_date(text).is_none())?;
    let mut date = String::new();
    datetime::write_date(&mut date, crate::types::calendar::day_from_julian(days));
    Some(date)
}

/// The text to cast, if this kind of JSON value may stand for the type.
fn text_for<'a>(raw: &'a str, data_type: &DataType, is_upload: bool) -> Option<Cow<'a, str>> {
    if !raw.starts_with('"') {
        let fits = match data_type {
            // Spark takes a whole number for the seconds since 1970.
            DataType::Timestamp if !is_upload => {
                let mut text = String::new();
                datetime::write_timestamp(
                    &mut text,
                    raw.parse::<i64>().ok()?.checked_mul(datetime::MICROS_PER_SECOND)?,
                    ' ',
                );
                return Some((text + "Z").into());
            }
            DataType::String => true,
            DataType::Boolean => raw == "true" || raw == "false",
            other => other.is_numeric(),
        };
        return fits.then_some(raw.into());
    }
    let text = string(raw)?;
    let fits = match data_type {
        _ if is_upload => true,
        DataType::Float | DataType::Double => {
            ["NaN", "Infinity", "+Infinity", "-Infinity", "+INF", "-INF"].contains(&text.as_ref())
        }
        other => !other.is_integral() && *other != DataType::Boolean,
    };
    fits.then_some(text)
}

//! Reads lines as Hive does: whatever does not fit is NULL.

use std::borrow::Cow;
use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BinaryArray, BooleanArray, StringViewArray, new_null_array};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;

use super::{HiveText, Syntax};
use crate::error::Result;
use crate::storage::format::text::{BATCH_BYTES, Input, malformed};
use crate::storage::format::{BATCH_ROWS, Emit, Reading};
use crate::types::arrow::{Nulls, Offsets, list_of, map_of, struct_of};
use crate::types::cast::{Cast, Mode};
use crate::types::{DataType, Length, datetime};

/// A value's bytes, or `None` where the line has none for it.
type Cell<'a> = Option<&'a [u8]>;

fn nulls_of(cells: &[Cell]) -> Nulls {
    Some(cells.iter().map(Option::is_some).collect())
}

impl HiveText {
    pub(in crate::storage::format) fn read(&self, input: Input, reading: &Reading, emit: Emit) -> Result<()> {
        let (mut lines, mut held_back) = (self.common.lines(input), VecDeque::new());
        let (mut batch, mut bytes, mut line) = (Vec::new(), 0, Vec::new());
        while lines.next(&mut line)? {
            if lines.number > self.header_lines as u64 {
                bytes += line.len();
                held_back.push_back((lines.number, line.clone()));
            }
            if held_back.len() > self.footer_lines {
                batch.extend(held_back.pop_front());
            }
            if batch.len() == BATCH_ROWS || bytes > BATCH_BYTES {
                bytes = 0;
                self.emit_lines(&std::mem::take(&mut batch), reading, emit)?;
            }
        }
        self.emit_lines(&batch, reading, emit)
    }

    fn emit_lines(&self, lines: &[(u64, Vec<u8>)], reading: &Reading, emit: Emit) -> Result<()> {
        let rows = lines.iter().map(|(number, line)| self.fields(*number, line, reading.columns.len()));
        let rows: Vec<Vec<Option<Cow<[u8]>>>> = rows.collect::<Result<_>>()?;
        let column = |at: &usize| {
            let cells: Vec<Cell> = rows.iter().map(|fields| fields.get(*at)?.as_deref()).collect();
            self.column(&cells, &reading.columns[*at].data_type, &reading.columns[*at].length, 1)
        };
        emit(reading.batch(reading.projection.iter().map(column).collect::<Result<_>>()?, rows.len())?)
    }

    fn fields<'a>(&self, number: u64, line: &'a [u8], width: usize) -> Result<Vec<Option<Cow<'a, [u8]>>>> {
        Ok(match &self.syntax {
            Syntax::Delimited => {
                let most = if self.last_takes_rest { width } else { width + 1 };
                self.split(line, 0, most).into_iter().map(|field| Some(field.into())).collect()
            }
            Syntax::Regex(regex) => {
                let found = regex.captures(line);
                found
                    .iter()
                    .flat_map(|groups| groups.iter().skip(1))
                    .map(|group| Some(group?.as_bytes().into()))
                    .collect()
            }
            Syntax::OpenCsv { .. } if line.is_empty() => Vec::new(),
            Syntax::OpenCsv { quote } => {
                let fields =
                    self.quoted_fields(line, *quote).ok_or_else(|| malformed(number, "a quote is never closed"))?;
                fields.into_iter().map(|field| Some(field.into())).collect()
            }
        })
    }

    /// At most `most` parts, the last of which takes the rest.
    fn split<'a>(&self, text: &'a [u8], level: usize, most: usize) -> Vec<&'a [u8]> {
        let separator = self.separators[level].as_bytes();
        let (mut parts, mut start, mut at) = (Vec::new(), 0, 0);
        while at < text.len() && parts.len() + 1 < most {
            if text[at] == separator[0] && text[at..].starts_with(separator) {
                parts.push(&text[start..at]);
                at += separator.len();
                start = at;
            } else {
                at += 1 + usize::from(Some(text[at]) == self.escape);
            }
        }
        parts.push(&text[start..]);
        parts
    }

    /// OpenCSV's rules, under which a quote in the middle of a field is kept, and still opens or closes.
    fn quoted_fields(&self, line: &[u8], quote: u8) -> Option<Vec<Vec<u8>>> {
        let separator = self.separators[0].as_bytes()[0];
        let escape = self.escape.filter(|escape| *escape != b'"').unwrap_or(b'\\');
        let (mut fields, mut field, mut at) = (Vec::new(), Vec::new(), 0);
        let (mut in_quotes, mut in_field) = (false, false);
        while let Some(&byte) = line.get(at) {
            let next = line.get(at + 1).copied();
            let escaped = next.filter(|next| *next == quote || (byte == escape && *next == escape));
            match escaped.filter(|_| (byte == escape || byte == quote) && (in_quotes || in_field)) {
                Some(escaped) => {
                    field.push(escaped);
                    in_field ^= byte != escape;
                    at += 1;
                }
                None if byte == escape => {}
                None if byte == quote => {
                    if at > 2 && line[at - 1] != separator && next.is_some_and(|next| next != separator) {
                        if !field.is_empty() && field.trim_ascii().is_empty() {
                            field.clear()
                        } else {
                            field.push(byte)
                        }
                    }
                    (in_quotes, in_field) = (!in_quotes, !in_field);
                }
                None if byte == separator && !in_quotes => {
                    fields.push(std::mem::take(&mut field));
                    in_field = false;
                }
                None => {
                    field.push(byte);
                    in_field = true;
                }
            }
            at += 1;
        }
        fields.push(field);
        (!in_quotes).then_some(fields)
    }

    fn column(&self, cells: &[Cell], data_type: &DataType, length: &Length, level: usize) -> Result<ArrayRef> {
        let null = self.null.as_ref().map(String::as_bytes);
        let cells: Vec<Cell> = cells.iter().map(|cell| cell.filter(|text| Some(*text) != null)).collect();
        let items = || -> Vec<Vec<&[u8]>> {
            let split = |cell: &Cell<'_>| cell.is_some_and(|text| !text.is_empty());
            cells
                .iter()
                .map(
                    |cell| {
                        if split(cell) { self.split(cell.unwrap_or_default(), level, usize::MAX) } else { Vec::new() }
                    },
                )
                .collect()
        };
        match data_type {
            DataType::Array(element, _) => {
                let items = items();
                let elements: Vec<Cell> = items.iter().flatten().copied().map(Some).collect();
                let elements = self.column(&elements, element, length.child(0), level + 1)?;
                list_of(Offsets::from_lengths(items.iter().map(Vec::len)), elements, nulls_of(&cells))
            }
            DataType::Map(key, value, _) => self.maps(&items(), [key, value], length, level, nulls_of(&cells)),
            DataType::Struct(fields) => {
                let rows: Vec<Vec<&[u8]>> = cells
                    .iter()
                    .map(|cell| cell.map_or(Vec::new(), |text| self.split(text, level, usize::MAX)))
                    .collect();
                let field = |at: usize| {
                    let cells: Vec<Cell> = rows.iter().map(|row| row.get(at).copied()).collect();
                    self.column(&cells, &fields[at].data_type, length.child(at), level + 1)
                };
                struct_of(fields, (0..fields.len()).map(field).collect::<Result<_>>()?, nulls_of(&cells), cells.len())
            }
            _ => self.atoms(&cells, data_type, length),
        }
    }

    /// An entry whose key is NULL or repeated is left out.
    fn maps(
        &self,
        maps: &[Vec<&[u8]>],
        types: [&DataType; 2],
        length: &Length,
        level: usize,
        nulls: Nulls,
    ) -> Result<ArrayRef> {
        let pairs: Vec<Vec<&[u8]>> = maps.iter().flatten().map(|entry| self.split(entry, level + 1, 2)).collect();
        let part = |at: usize| {
            let cells: Vec<Cell> = pairs.iter().map(|pair| pair.get(at).copied()).collect();
            self.column(&cells, types[at], length.child(at), level + 2)
        };
        let (keys, values) = (part(0)?, part(1)?);
        let (mut kept, mut lengths) = (Vec::new(), Vec::new());
        for entries in maps {
            let mut seen = HashSet::new();
            for (at, pair) in pairs.iter().enumerate().skip(kept.len()).take(entries.len()) {
                kept.push(keys.is_valid(at) && seen.insert(pair[0]));
            }
            lengths.push(seen.len());
        }
        let kept = BooleanArray::from(kept);
        let (keys, values) = (arrow::compute::filter(&keys, &kept)?, arrow::compute::filter(&values, &kept)?);
        map_of(Offsets::from_lengths(lengths), keys, values, nulls)
    }

    fn atoms(&self, cells: &[Cell], data_type: &DataType, length: &Length) -> Result<ArrayRef> {
        let cells = cells.iter().map(|cell| cell.map(|text| self.unescaped(text)));
        match data_type {
            DataType::Null => Ok(new_null_array(&data_type.to_arrow(), cells.len())),
            DataType::Binary => {
                let decoded = |text: Cow<[u8]>| BASE64_STANDARD.decode(&text).unwrap_or_else(|_| text.into_owned());
                Ok(Arc::new(cells.map(|cell| cell.map(decoded)).collect::<BinaryArray>()))
            }
            _ => {
                let cells: Vec<Option<Cow<[u8]>>> = cells.collect();
                let texts = cells.iter().map(|cell| {
                    let text =
                        Some(String::from_utf8_lossy(cell.as_deref()?)).filter(|text| looks_like(text, data_type))?;
                    Some(match length {
                        Length::Char(most) | Length::Varchar(most) => text.chars().take(*most as usize).collect(),
                        _ if data_type.is_datetime() => rolled_over(&text).map_or(text, Cow::Owned),
                        _ => text,
                    })
                });
                let texts: ArrayRef = Arc::new(texts.collect::<StringViewArray>());
                let mode = if data_type.is_interval() { Mode::Try } else { Mode::Legacy };
                Cast { from: &DataType::String, to: data_type, mode, zone: self.common.zone }.apply(&texts)
            }
        }
    }

    fn unescaped<'a>(&self, text: &'a [u8]) -> Cow<'a, [u8]> {
        let escape = self.escape.filter(|escape| matches!(self.syntax, Syntax::Delimited) && text.contains(escape));
        let Some(escape) = escape else { return text.into() };
        let (mut plain, mut bytes) = (Vec::new(), text.iter().copied());
        while let Some(byte) = bytes.next() {
            plain.push(match (byte == escape).then(|| bytes.next()).flatten() {
                Some(b'n') => b'\n',
                Some(b'r') => b'\r',
                escaped => escaped.unwrap_or(byte),
            });
        }
        plain.into()
    }
}

/// Hive is stricter than a cast.
fn looks_like(text: &str, data_type: &DataType) -> bool {
    let count = |mark: char| text.matches(mark).count();
    match data_type {
        DataType::Boolean => text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false"),
        DataType::Date => count('-') == 2 && !text.contains([' ', 'T']),
        DataType::Timestamp => count(':') == 2 && !text.contains(char::is_alphabetic),
        _ => !data_type.is_integral() || text.trim() == text,
    }
}

/// Hive takes 30 February for a day in March.
fn rolled_over(text: &str) -> Option<String> {
    let (date, time) = text.split_at(text.find(' ').unwrap_or(text.len()));
    let (start, day) = date.rsplit_once('-')?;
    let (day, (year, month)) = (day.parse::<i32>().ok().filter(|day| (29..=31).contains(day))?, start.split_once('-')?);
    let mut rolled = String::new();
    datetime::write_date(
        &mut rolled,
        datetime::days_of(year.parse().ok()?, month.parse().ok()?, 1)?.checked_add(day - 1)?,
    );
    Some(rolled + time)
}

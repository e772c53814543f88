//! Reads JSON with Spark's options: which records a file holds, and what their schema is.

mod columns;

use std::fmt;

use serde::Deserializer;
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::infer::{self, Guess};
use super::text::{BATCH_BYTES, BATCH_ROWS, CORRUPT_RECORD, Common, Emit, Input, Lines, NOT_UTF8, malformed};
use crate::error::{Error, Result};
use crate::storage::Options;
use crate::types::{DataType, StructField, Zone};

const MAX_DEPTH: usize = 64;

#[derive(Debug, Clone)]
pub(crate) struct Json {
    pub(in crate::storage) common: Common,
}

struct Record {
    line: u64,
    /// An object, or the text that should have been one and why it is not.
    content: Result<Box<RawValue>, (String, String)>,
}

type OnRecord<'a> = &'a mut dyn FnMut(Record) -> Result<()>;

impl Json {
    pub(in crate::storage) fn new(mut options: Options, zone: Zone) -> Result<Self> {
        let common = Common::take(&mut options, zone)?;
        options.finish("JSON").map(|()| Self { common })
    }

    fn records(&self, input: Input, on_record: OnRecord) -> Result<()> {
        if self.common.multi_line {
            return documents(input, on_record);
        }
        let (mut lines, mut text) = (Lines::new(input), Vec::new());
        while lines.next(&mut text)? {
            let (line, text) = (lines.number, text.trim_ascii());
            let values = match text {
                [] => continue,
                [b'[', ..] => serde_json::from_slice(text),
                _ => serde_json::from_slice(text).map(|value| vec![value]),
            };
            match values {
                Ok(values) => values.into_iter().try_for_each(|value| on_record(record(line, value)))?,
                Err(error) => {
                    let problem = problem_of(&error);
                    on_record(Record { line, content: Err((String::from_utf8_lossy(text).into_owned(), problem)) })?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn infer(&self, input: Input, columns: &mut Vec<StructField>) -> Result<()> {
        self.records(input, &mut |Record { line, content }| {
            let found = match content {
                Ok(object) => fields_of(&object, 0)
                    .ok_or_else(|| malformed(line, format_args!("it nests more than {MAX_DEPTH} levels deep")))?,
                Err((_, problem)) if self.common.fails() => return Err(malformed(line, problem)),
                Err(_) if self.common.on_malformed == super::text::OnMalformed::Drop => Vec::new(),
                Err(_) => vec![StructField::new(CORRUPT_RECORD, DataType::String, true)],
            };
            merge_fields(columns, found);
            Ok(())
        })
    }

    pub(super) fn read(&self, input: Input, columns: &[StructField], emit: Emit) -> Result<()> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        self.records(input, &mut |record| {
            bytes += record.content.as_ref().map_or_else(|(text, _)| text.len(), |object| object.get().len());
            batch.push(record);
            if batch.len() < BATCH_ROWS && bytes < BATCH_BYTES {
                return Ok(());
            }
            bytes = 0;
            emit(columns::build(&std::mem::take(&mut batch), columns, &self.common)?)
        })?;
        emit(columns::build(&batch, columns, &self.common)?)
    }
}

fn problem_of(error: &serde_json::Error) -> String {
    match error.to_string().split(" at line ").next().unwrap_or_default() {
        "invalid unicode code point" => NOT_UTF8.into(),
        reason => format!("the JSON is not valid ({reason})"),
    }
}

fn record(line: u64, value: Box<RawValue>) -> Record {
    let is_object = value.get().starts_with('{');
    Record {
        line,
        content: if is_object {
            Ok(value)
        } else {
            Err((value.get().to_owned(), "a record must be a JSON object".into()))
        },
    }
}

/// Streams the objects of a file that is an array of them, or just a series of them.
fn documents(input: Input, on_record: OnRecord) -> Result<()> {
    let line = std::cell::Cell::new(1);
    let mut input = CountingLines { input, line: &line };
    let is_array = input.skip_white_space().map_err(super::text::unreadable)? == Some(b'[');
    let mut deserializer = serde_json::Deserializer::from_reader(input);
    let mut on_value =
        |value: Box<RawValue>| on_record(record(line.get() - value.get().matches('\n').count() as u64, value));
    let invalid = |error: serde_json::Error| malformed(line.get(), problem_of(&error));
    if !is_array {
        return deserializer.into_iter().try_for_each(|value| on_value(value.map_err(invalid)?));
    }
    let mut failure = None;
    let parsed = deserializer.deserialize_seq(Elements { on_value: &mut on_value, failure: &mut failure });
    failure.map_or_else(|| parsed.and_then(|()| deserializer.end()).map_err(invalid), Err)
}

struct CountingLines<'a> {
    input: Input,
    line: &'a std::cell::Cell<u64>,
}

impl CountingLines<'_> {
    /// Gives the next byte, unread.
    fn skip_white_space(&mut self) -> std::io::Result<Option<u8>> {
        loop {
            match self.input.fill_buf()?.first().copied() {
                Some(byte) if byte.is_ascii_whitespace() => std::io::Read::read_exact(self, &mut [0])?,
                next => return Ok(next),
            }
        }
    }
}

impl std::io::Read for CountingLines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let count = self.input.read(buffer)?;
        self.line.set(self.line.get() + buffer[..count].iter().filter(|byte| **byte == b'\n').count() as u64);
        Ok(count)
    }
}

struct Elements<'a> {
    on_value: &'a mut dyn FnMut(Box<RawValue>) -> Result<()>,
    failure: &'a mut Option<Error>,
}

impl<'de> Visitor<'de> for Elements<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an array")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<(), A::Error> {
        while let Some(value) = elements.next_element()? {
            if let Err(error) = (self.on_value)(value) {
                *self.failure = Some(error);
                break;
            }
        }
        Ok(())
    }
}

/// An object's members, unparsed and in order, so that numbers keep every digit.
fn members(value: &RawValue) -> Option<Vec<(String, &RawValue)>> {
    struct Members;
    impl<'de> Visitor<'de> for Members {
        type Value = Vec<(String, &'de RawValue)>;

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            f.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| object.next_entry().transpose()).collect()
        }
    }
    serde_json::Deserializer::from_str(value.get()).deserialize_map(Members).ok()
}

fn elements(value: &RawValue) -> Option<Vec<&RawValue>> {
    serde_json::from_str(value.get()).ok()
}

/// `None` if the value nests too deeply.
fn fields_of(object: &RawValue, depth: usize) -> Option<Vec<StructField>> {
    let field = |(name, value)| Some(StructField::new(name, type_of(value, depth + 1)?, true));
    let mut fields = Vec::new();
    merge_fields(&mut fields, members(object).unwrap_or_default().into_iter().map(field).collect::<Option<_>>()?);
    Some(fields)
}

fn type_of(value: &RawValue, depth: usize) -> Option<DataType> {
    let text = value.get();
    Some(match text.as_bytes() {
        _ if depth > MAX_DEPTH => return None,
        b"null" | b"\"\"" => DataType::Null,
        b"true" | b"false" => DataType::Boolean,
        [b'"', ..] => DataType::String,
        [b'{', ..] => DataType::Struct(fields_of(value, depth)?),
        [b'[', ..] => {
            let merged = elements(value)?
                .into_iter()
                .try_fold(DataType::Null, |known, next| Some(merge(known, type_of(next, depth + 1)?)));
            DataType::array(merged?, true)
        }
        _ if text.contains(['.', 'e', 'E']) => DataType::Double,
        _ => infer::merge(&DataType::Long, &infer::type_of(text, Guess::AsSpark)),
    })
}

fn merge(a: DataType, b: DataType) -> DataType {
    match (a, b) {
        (DataType::Struct(mut known), DataType::Struct(more)) => {
            merge_fields(&mut known, more);
            DataType::Struct(known)
        }
        (DataType::Array(a, _), DataType::Array(b, _)) => DataType::array(merge(*a, *b), true),
        (a, b) => infer::merge(&a, &b),
    }
}

/// Keeps `known` sorted by name, as Spark does.
fn merge_fields(known: &mut Vec<StructField>, more: Vec<StructField>) {
    for field in more {
        match known.binary_search_by(|other| other.name.cmp(&field.name)) {
            Ok(at) => {
                known[at].data_type =
                    merge(std::mem::replace(&mut known[at].data_type, DataType::Null), field.data_type)
            }
            Err(at) => known.insert(at, field),
        }
    }
}

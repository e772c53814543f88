//! Finds the records of a JSON file: those of each line, or with `multiLine` those of the whole file.

use std::fmt;
use std::io::Read;
use std::rc::Rc;

use serde::de::{DeserializeOwned, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::Json;
use crate::error::{Error, Result};
use crate::storage::format::text::{Input, NOT_UTF8, malformed, unreadable};

const NO_OBJECT: &str = "a record must be a JSON object";

pub(super) struct Record {
    pub line: u64,
    /// An object, or why there is none.
    pub content: Result<Box<RawValue>, String>,
    /// All the text that it was read from, unless that is just the object.
    source: Option<Rc<str>>,
}

type OnRecord<'a> = &'a mut dyn FnMut(Record) -> Result<()>;

impl Record {
    /// What the column for corrupt records gets.
    pub(super) fn text(&self) -> &str {
        self.source.as_deref().or_else(|| self.content.as_deref().ok().map(RawValue::get)).unwrap_or_default()
    }

    /// Whether both are of the array that one line holds.
    pub(super) fn shares_line_with(&self, other: &Self) -> bool {
        self.source.as_ref().zip(other.source.as_ref()).is_some_and(|(own, other)| Rc::ptr_eq(own, other))
    }

    fn of_value(line: u64, value: Box<RawValue>) -> Self {
        match is_object(&value) {
            true => Self { line, content: Ok(value), source: None },
            false => Self { line, content: Err(NO_OBJECT.into()), source: Some(value.get().into()) },
        }
    }
}

impl Json {
    pub(super) fn records(&self, input: Input, on_record: OnRecord) -> Result<()> {
        if self.common.multi_line && self.common.is_strict() {
            return self.documents(input, on_record);
        }
        if self.common.multi_line {
            return self.documents(Box::new(std::io::BufReader::new(self.allowed.strictly(input))), on_record);
        }
        let mut lines = self.common.lines(input);
        let mut text = Vec::new();
        while lines.next(&mut text)? {
            let line = lines.number;
            let source = || Rc::<str>::from(String::from_utf8_lossy(&text));
            match self.objects_of(&text) {
                Ok(objects) => {
                    let is_all = matches!(objects.as_slice(), [only] if only.get().as_bytes() == text);
                    let source = (!is_all).then(source);
                    for object in objects {
                        on_record(Record { line, content: Ok(object), source: source.clone() })?;
                    }
                }
                Err(problem) => on_record(Record { line, content: Err(problem), source: Some(source()) })?,
            }
        }
        Ok(())
    }

    /// A line's one object or the objects of its array, or else why it is malformed.
    fn objects_of(&self, line: &[u8]) -> Result<Vec<Box<RawValue>>, String> {
        let values = self
            .values_of(line)
            .or_else(|error| self.values_of(&self.allowed.rewrite(line)).map_err(|_| problem_of(&error)))?;
        if values.iter().all(|value| is_object(value)) { Ok(values) } else { Err(NO_OBJECT.into()) }
    }

    fn values_of(&self, line: &[u8]) -> serde_json::Result<Vec<Box<RawValue>>> {
        match line.trim_ascii() {
            [] => Ok(Vec::new()),
            [b'[', ..] => self.first_of(line),
            _ => self.first_of(line).map(|value| vec![value]),
        }
    }

    fn first_of<T: DeserializeOwned>(&self, line: &[u8]) -> serde_json::Result<T> {
        let mut deserializer = serde_json::Deserializer::from_slice(line);
        let value = T::deserialize(&mut deserializer)?;
        if self.ignores_trailing_text { Ok(value) } else { deserializer.end().map(|()| value) }
    }

    /// Streams the objects of a file that is an array of them, or just a series of them. Spark reads only the first
    /// of a series, although that is what it writes to a table with `multiLine`.
    fn documents(&self, input: Input, on_record: OnRecord) -> Result<()> {
        let line = std::cell::Cell::new(1);
        let mut input = CountingLines { input, line: &line };
        let invalid = |error: serde_json::Error| match error.is_io() && !self.common.is_strict() {
            true => unreadable(error),
            false => malformed(line.get(), problem_of(&error)),
        };
        let mut on_value = |value: Box<RawValue>| {
            on_record(Record::of_value(line.get() - value.get().matches('\n').count() as u64, value))
        };
        let mut next = input.skip_white_space().map_err(unreadable)?;
        if next == Some(b'[') {
            let mut deserializer = serde_json::Deserializer::from_reader(input);
            let mut failure = None;
            let parsed = deserializer.deserialize_seq(Elements { on_value: &mut on_value, failure: &mut failure });
            failure.map_or(Ok(()), Err)?;
            let ended = parsed.and_then(|()| if self.ignores_trailing_text { Ok(()) } else { deserializer.end() });
            return ended.map_err(invalid);
        }
        while next.is_some() {
            // A deserializer reads no byte past the end of an object, so the next one starts right after it.
            let mut deserializer = serde_json::Deserializer::from_reader(input.by_ref());
            on_value(Box::<RawValue>::deserialize(&mut deserializer).map_err(invalid)?)?;
            next = input.skip_white_space().map_err(unreadable)?;
            next = next.filter(|byte| *byte == b'{' || !self.ignores_trailing_text);
        }
        Ok(())
    }
}

fn is_object(value: &RawValue) -> bool {
    value.get().starts_with('{')
}

fn problem_of(error: &serde_json::Error) -> String {
    match error.to_string().split(" at line ").next().unwrap_or_default() {
        "invalid unicode code point" => NOT_UTF8.into(),
        reason => format!("the JSON is not valid ({reason})"),
    }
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
                Some(byte) if byte.is_ascii_whitespace() => self.read_exact(&mut [0])?,
                next => return Ok(next),
            }
        }
    }
}

impl Read for CountingLines<'_> {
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

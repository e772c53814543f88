//! JSON with Spark's options, and the records that a file holds.

mod columns;
mod relax;
mod schema;
mod values;
mod write;

use std::fmt;

use serde::Deserializer;
use serde::de::{SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::text::{BATCH_BYTES, Common, Input, NOT_UTF8, OnMalformed, malformed, unreadable};
use super::{BATCH_ROWS, Emit, Reading};
use crate::conf::{Conf, JSON_OMITS_NULLS, machine_zone};
use crate::error::{Error, Result, unsupported};
use crate::storage::Options;

pub(crate) use relax::loosely;

#[derive(Debug, Clone)]
pub(in crate::storage) struct Json {
    pub common: Common,
    pub drops_nulls: bool,
    allowed: relax::Allowed,
    atoms_as_text: bool,
    prefers_decimals: bool,
    infers_timestamps: bool,
    omits_nulls: bool,
    sorts_keys: bool,
    /// Hive's serdes match names without case, and have Hive's timestamps.
    is_serde: bool,
    /// In `from_json`, a string column gets an object or array respelt, not as it was written.
    respells: bool,
}

struct Record {
    line: u64,
    /// An object, or the text that should have been one and why it is not.
    content: Result<Box<RawValue>, (String, String)>,
}

type OnRecord<'a> = &'a mut dyn FnMut(Record) -> Result<()>;

impl Json {
    pub(in crate::storage) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        for key in ["pretty", "writeNonAsciiCharacterAsCodePoint"] {
            options.require_default(key, "false")?;
        }
        options.require_default("singleVariantColumn", "")?;
        Ok(Self {
            common: Common::take(options, conf)?,
            drops_nulls: options.take_flag("dropFieldIfAllNull")?,
            allowed: relax::Allowed::take(options)?,
            atoms_as_text: options.take_flag("primitivesAsString")?,
            prefers_decimals: options.take_flag("prefersDecimal")?,
            infers_timestamps: options.take_flag("inferTimestamp")?,
            omits_nulls: options.take_choice("ignoreNullFields")?.unwrap_or(conf.is(&JSON_OMITS_NULLS, "true")),
            sorts_keys: options.take_flag("sortKeys")?,
            is_serde: false,
            respells: false,
        })
    }

    pub(super) fn of_serde(properties: &mut Options, conf: &Conf) -> Result<Self> {
        let renames = |key: &str| key.starts_with("mapping.") || ["timestamp.formats", "dots.in.keys"].contains(&key);
        if let Some((key, _)) = properties.clone().into_pairs().find(|(key, _)| renames(key)) {
            return Err(unsupported(format_args!("the serde property `{key}`")));
        }
        properties.require_default("skip.header.line.count", "0")?;
        properties.require_default("case.insensitive", "true")?;
        let mut json = Self { is_serde: true, ..Self::new(&mut properties.only(&["compression"]), conf)? };
        let is_lenient = properties.take_flag("ignore.malformed.json")?;
        json.common.on_malformed = if is_lenient { OnMalformed::Permit } else { OnMalformed::Fail };
        json.common.zone = machine_zone();
        Ok(json)
    }

    fn records(&self, input: Input, on_record: OnRecord) -> Result<()> {
        match (self.common.multi_line, self.common.is_strict()) {
            (true, true) => return documents(input, on_record),
            (true, false) => {
                return documents(Box::new(std::io::BufReader::new(self.allowed.strictly(input))), on_record);
            }
            (false, _) => {}
        }
        let (mut lines, mut text) = (self.common.lines(input), Vec::new());
        while lines.next(&mut text)? {
            let line = lines.number;
            let values = values_of(&text).or_else(|error| values_of(&self.allowed.rewrite(&text)).map_err(|_| error));
            match values {
                Ok(values) => values.into_iter().try_for_each(|value| on_record(record(line, value)))?,
                Err(error) => {
                    let problem = problem_of(&error);
                    on_record(Record { line, content: Err((String::from_utf8_lossy(&text).into_owned(), problem)) })?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn read(&self, input: Input, reading: &Reading, emit: Emit) -> Result<()> {
        let (mut batch, mut bytes) = (Vec::new(), 0);
        self.records(input, &mut |record| {
            bytes += record.content.as_ref().map_or_else(|(text, _)| text.len(), |object| object.get().len());
            batch.push(record);
            if batch.len() < BATCH_ROWS && bytes < BATCH_BYTES {
                return Ok(());
            }
            bytes = 0;
            emit(columns::build(&std::mem::take(&mut batch), reading, self)?)
        })?;
        emit(columns::build(&batch, reading, self)?)
    }
}

/// A line's one value, or the values of its array.
fn values_of(line: &[u8]) -> serde_json::Result<Vec<Box<RawValue>>> {
    match line.trim_ascii() {
        [] => Ok(Vec::new()),
        [b'[', ..] => serde_json::from_slice(line),
        _ => serde_json::from_slice(line).map(|value| vec![value]),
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
    let is_array = input.skip_white_space().map_err(unreadable)? == Some(b'[');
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

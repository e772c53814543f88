//! Reads CSV with Spark's options.

use std::borrow::Cow;

use arrow::array::StringViewBuilder;
use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use super::infer::{self, Guess};
use super::text::{
    BATCH_BYTES, BATCH_ROWS, CORRUPT_RECORD, Common, Emit, Input, Lines, MAX_RECORD_BYTES, NOT_UTF8, Records,
    malformed, too_long,
};
use crate::error::{Result, bail, unsupported};
use crate::storage::Options;
use crate::storage::options::invalid;
use crate::types::{DataType, StructField, Zone, same_name};

#[derive(Debug, Clone)]
pub(crate) struct Csv {
    pub(in crate::storage) common: Common,
    pub(in crate::storage) header: bool,
    pub(in crate::storage) infer_types: bool,
    separator: u8,
    quote: Option<u8>,
    escape: Option<u8>,
    comment: Option<u8>,
    null_value: String,
    trim_start: bool,
    trim_end: bool,
}

fn take_byte(options: &mut Options, key: &str, default: Option<u8>) -> Result<Option<u8>> {
    let Some(value) = options.remove(key) else { return Ok(default) };
    match value.as_bytes() {
        [] | [0] => Ok(None),
        b"\\t" => Ok(Some(b'\t')),
        [byte] if !matches!(byte, b'\n' | b'\r') => Ok(Some(*byte)),
        _ => Err(invalid(key, &value, "one ASCII character")),
    }
}

impl Csv {
    pub(in crate::storage) fn new(mut options: Options, zone: Zone) -> Result<Self> {
        let delimiter = take_byte(&mut options, "delimiter", Some(b','))?;
        let csv = Self {
            common: Common::take(&mut options, zone)?,
            header: options.take_flag("header")?,
            infer_types: options.take_flag("inferSchema")?,
            separator: take_byte(&mut options, "sep", delimiter)?
                .ok_or_else(|| invalid("sep", "", "one ASCII character"))?,
            quote: take_byte(&mut options, "quote", Some(b'"'))?,
            escape: take_byte(&mut options, "escape", Some(b'\\'))?,
            comment: take_byte(&mut options, "comment", None)?,
            null_value: options.remove("nullValue").unwrap_or_default(),
            trim_start: options.take_flag("ignoreLeadingWhiteSpace")?,
            trim_end: options.take_flag("ignoreTrailingWhiteSpace")?,
        };
        options.finish("CSV").map(|()| csv)
    }

    /// A field's text, or `None` for NULL.
    fn cell<'a>(&self, bytes: &'a [u8], line: u64) -> Result<Option<Cow<'a, str>>> {
        let bytes = if self.trim_start { bytes.trim_ascii_start() } else { bytes };
        let bytes = if self.trim_end { bytes.trim_ascii_end() } else { bytes };
        if bytes.is_empty() || bytes == self.null_value.as_bytes() {
            return Ok(None);
        }
        match std::str::from_utf8(bytes) {
            Ok(text) => Ok(Some(text.into())),
            Err(_) if self.common.is_strict() => Err(malformed(line, NOT_UTF8)),
            Err(_) => Ok(Some(String::from_utf8_lossy(bytes))),
        }
    }

    /// The columns that the first record names, of no type yet.
    pub(in crate::storage) fn columns(&self, input: Input) -> Result<Vec<StructField>> {
        let mut reader = RecordReader::new(self, input);
        if reader.next()? { self.columns_of(&reader) } else { Ok(Vec::new()) }
    }

    fn columns_of(&self, first: &RecordReader) -> Result<Vec<StructField>> {
        let cells =
            (0..first.width).map(|at| if self.header { self.cell(first.field(at), first.line) } else { Ok(None) });
        let names: Vec<Option<Cow<str>>> = cells.collect::<Result<_>>()?;
        let name = |at: usize| match &names[at] {
            None => format!("_c{at}"),
            Some(name) if self.common.is_strict() => name.trim().to_owned(),
            Some(name) if names.iter().flatten().filter(|other| same_name(name, other)).count() > 1 => {
                format!("{name}{at}")
            }
            Some(name) => name.to_string(),
        };
        Ok((0..names.len()).map(|at| StructField::new(name(at), DataType::Null, true)).collect())
    }

    pub(super) fn infer(&self, input: Input, columns: &mut Vec<StructField>) -> Result<()> {
        let guess = if self.common.is_strict() { Guess::Carefully } else { Guess::AsSpark };
        let mut reader = RecordReader::new(self, input);
        let mut more = reader.next()?;
        if more && columns.is_empty() {
            *columns = self.columns_of(&reader)?;
        }
        more = more && self.infer_types && (!self.header || reader.next()?);
        while more {
            for (at, column) in columns
                .iter_mut()
                .enumerate()
                .take(reader.width)
                .filter(|(_, column)| column.data_type != DataType::String)
            {
                if let Some(text) = self.cell(reader.field(at), reader.line)? {
                    column.data_type = infer::merge(&column.data_type, &infer::type_of(&text, guess));
                }
            }
            more = reader.next()?;
        }
        Ok(())
    }

    pub(super) fn read(&self, input: Input, columns: &[StructField], projection: &[usize], emit: Emit) -> Result<()> {
        if columns.iter().any(|column| column.name == CORRUPT_RECORD) && !self.common.is_strict() {
            return Err(unsupported(format_args!("the column {CORRUPT_RECORD} in CSV")));
        }
        let read: Vec<StructField> = projection.iter().map(|at| columns[*at].clone()).collect();
        let mut reader = RecordReader::new(self, input);
        let mut more = !self.header || reader.next()?;
        while more {
            let mut texts: Vec<StringViewBuilder> = read.iter().map(|_| StringViewBuilder::new()).collect();
            let (mut records, mut bytes) = (Records::default(), 0);
            while records.len() < BATCH_ROWS && bytes < BATCH_BYTES {
                more = reader.next()?;
                if !more {
                    break;
                }
                let row = records.push(reader.line);
                bytes += reader.length;
                if reader.width != columns.len() {
                    records.reject(row, || format!("there are {} fields for {} columns", reader.width, columns.len()));
                }
                for ((at, column), texts) in projection.iter().zip(&read).zip(&mut texts) {
                    match if *at < reader.width { self.cell(reader.field(*at), reader.line)? } else { None } {
                        Some(text) if !self.accepts(&text, &column.data_type) => {
                            records.reject_value(row, &column.name, &text, &column.data_type);
                            texts.append_null();
                        }
                        text => texts.append_option(text),
                    }
                }
            }
            let typed = read.iter().zip(&mut texts).map(|(column, texts)| {
                records.typed(texts.finish(), &column.name, &column.data_type, self.common.zone, |row| row)
            });
            let arrays = typed.collect::<Result<_>>()?;
            emit(records.finish(&self.common, &read, arrays)?)?;
        }
        Ok(())
    }

    /// Spark's reader is stricter than its cast about these two.
    fn accepts(&self, text: &str, data_type: &DataType) -> bool {
        match data_type {
            _ if self.common.is_strict() => true,
            DataType::Boolean => text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false"),
            _ => !data_type.is_integral() || text.trim() == text,
        }
    }
}

/// Feeds the tokenizer line by line, since without `multiLine` a line ends its record even inside quotes.
struct RecordReader<'a> {
    csv: &'a Csv,
    lines: Lines,
    tokenizer: Reader,
    text: Vec<u8>,
    fields: Vec<u8>,
    ends: Vec<usize>,
    length: usize,
    width: usize,
    /// The line that the record starts on.
    line: u64,
}

impl<'a> RecordReader<'a> {
    fn new(csv: &'a Csv, input: Input) -> Self {
        let mut builder = ReaderBuilder::new();
        builder.delimiter(csv.separator).quoting(csv.quote.is_some()).quote(csv.quote.unwrap_or_default());
        let tokenizer = builder.escape(csv.escape.filter(|_| csv.escape != csv.quote)).build();
        Self {
            csv,
            lines: Lines::new(input),
            tokenizer,
            text: Vec::new(),
            fields: Vec::new(),
            ends: Vec::new(),
            length: 0,
            width: 0,
            line: 0,
        }
    }

    fn field(&self, at: usize) -> &[u8] {
        &self.fields[at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at]]
    }

    fn next(&mut self) -> Result<bool> {
        loop {
            if !self.lines.next(&mut self.text)? {
                return Ok(false);
            }
            if !self.text.trim_ascii().is_empty() && self.text.first() != self.csv.comment.as_ref() {
                break;
            }
        }
        (self.line, self.length, self.width) = (self.lines.number, 0, 0);
        loop {
            if !self.csv.common.multi_line {
                self.text.truncate(
                    self.text.len() - self.text.iter().rev().take_while(|byte| matches!(byte, b'\n' | b'\r')).count(),
                );
            } else if !self.text.ends_with(b"\n") && !self.text.ends_with(b"\r") {
                self.text.push(b'\n');
            }
            if self.tokenize()? {
                return Ok(true);
            }
            if !self.csv.common.multi_line || !self.lines.next(&mut self.text)? {
                break;
            }
        }
        if self.csv.common.multi_line && self.csv.common.fails() {
            bail!(MALFORMED_RECORD_IN_PARSING, "Line {}: a quote opens here and is never closed.", self.line);
        }
        // No input tells the tokenizer that the record is over.
        self.text.clear();
        self.tokenize()?;
        self.tokenizer.reset();
        Ok(true)
    }

    /// Whether the current line completed the record.
    fn tokenize(&mut self) -> Result<bool> {
        let (bytes, ends) = (self.length + self.text.len() + 1, self.width + self.text.len() + 2);
        if bytes > MAX_RECORD_BYTES {
            return Err(too_long(self.line));
        }
        self.fields.resize(self.fields.len().max(bytes), 0);
        let mut rest = &self.text[..];
        loop {
            let (outcome, read, written, ended) =
                self.tokenizer.read_record(rest, &mut self.fields[self.length..], &mut self.ends[self.width..]);
            (rest, self.length, self.width) = (&rest[read..], self.length + written, self.width + ended);
            match outcome {
                ReadRecordResult::OutputEndsFull => self.ends.resize((self.ends.len() * 2 + 16).min(ends), 0),
                outcome => return Ok(outcome == ReadRecordResult::Record),
            }
            if rest.is_empty() && !self.text.is_empty() {
                return Ok(false);
            }
        }
    }
}

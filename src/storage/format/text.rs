//! What CSV and JSON share: decoding, typing text, and dealing with rows that do not fit.

use std::io::{BufRead, BufReader, Read};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, StringViewArray};

use super::csv::Csv;
use super::json::Json;
use crate::error::{Error, Result, bail, err, excerpt, unsupported};
use crate::storage::Options;
use crate::storage::options::invalid;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::cast::{Cast, Mode};
use crate::types::{DataType, StructField, Zone};

pub(super) const BATCH_ROWS: usize = 8192;
pub(super) const BATCH_BYTES: usize = 8 << 20;
pub(super) const MAX_RECORD_BYTES: usize = 128 << 20;
pub(super) const NOT_UTF8: &str = "the text is not UTF-8; save the file in that encoding";
pub(super) const CORRUPT_RECORD: &str = "_corrupt_record";

pub(in crate::storage) type Input = Box<dyn BufRead + Send>;
pub(in crate::storage) type Emit<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<()>;

#[derive(Debug, Clone)]
pub(crate) enum TextFormat {
    Csv(Csv),
    Json(Json),
}

impl TextFormat {
    /// Refines `columns` with what `input` holds. A column whose type is still unknown is `Null`.
    pub(in crate::storage) fn infer(&self, input: Input, columns: &mut Vec<StructField>) -> Result<()> {
        match self {
            Self::Csv(csv) => csv.infer(input, columns),
            Self::Json(json) => json.infer(input, columns),
        }
    }

    /// Emits the `projection` of the file's `columns`.
    pub(in crate::storage) fn read(
        &self,
        input: Input,
        columns: &[StructField],
        projection: &[usize],
        emit: Emit,
    ) -> Result<()> {
        match self {
            Self::Csv(csv) => csv.read(input, columns, projection, emit),
            Self::Json(json) => {
                json.read(input, &projection.iter().map(|at| columns[*at].clone()).collect::<Vec<_>>(), emit)
            }
        }
    }
}

/// What becomes of a record that does not fit the columns.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::storage) enum OnMalformed {
    Permit,
    Drop,
    Fail,
    /// For uploads: fail, and also wherever Spark would lose data in silence.
    Strict,
}

#[derive(Debug, Clone)]
pub(in crate::storage) struct Common {
    pub on_malformed: OnMalformed,
    pub multi_line: bool,
    pub zone: Zone,
}

impl Common {
    pub(super) fn take(options: &mut Options, zone: Zone) -> Result<Self> {
        let on_malformed = match options.remove("mode").map(|mode| mode.to_uppercase()).as_deref() {
            None | Some("PERMISSIVE") => OnMalformed::Permit,
            Some("DROPMALFORMED") => OnMalformed::Drop,
            Some("FAILFAST") => OnMalformed::Fail,
            Some(other) => return Err(invalid("mode", other, "PERMISSIVE, DROPMALFORMED or FAILFAST")),
        };
        let zone = match options.remove("timeZone") {
            Some(name) => Zone::parse(&name).ok_or_else(|| invalid("timeZone", &name, "a time zone"))?,
            None => zone,
        };
        let encoding = options.remove("encoding").or_else(|| options.remove("charset"));
        if let Some(other) = encoding.filter(|name| !name.replace('-', "").eq_ignore_ascii_case("utf8")) {
            return Err(unsupported(format_args!("the encoding {other}; save the file as UTF-8")));
        }
        // It says how to write; a file's own bytes say how to read.
        options.remove("compression");
        Ok(Self { on_malformed, multi_line: options.take_flag("multiLine")?, zone })
    }

    pub(super) fn is_strict(&self) -> bool {
        self.on_malformed == OnMalformed::Strict
    }

    pub(super) fn fails(&self) -> bool {
        matches!(self.on_malformed, OnMalformed::Fail | OnMalformed::Strict)
    }
}

pub(super) fn unreadable(error: std::io::Error) -> Error {
    err!(FAILED_READ_FILE, "{error}")
}

pub(super) fn malformed(line: u64, problem: impl std::fmt::Display) -> Error {
    err!(MALFORMED_RECORD_IN_PARSING, "Line {line}: {problem}.")
}

/// Undoes gzip and a byte-order mark, and refuses what would be read as nonsense.
pub(in crate::storage) fn open(bytes: impl Read + Send + 'static) -> Result<Input> {
    let mut input: Input = Box::new(BufReader::with_capacity(1 << 18, bytes));
    if input.fill_buf().map_err(unreadable)?.starts_with(b"\x1f\x8b") {
        input = Box::new(BufReader::with_capacity(1 << 18, flate2::bufread::MultiGzDecoder::new(input)));
    }
    match input.fill_buf().map_err(unreadable)? {
        [0xef, 0xbb, 0xbf, ..] => input.consume(3),
        [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, _, ..] | [_, 0, ..] => {
            return Err(unsupported("UTF-16 or UTF-32 text; save the file as UTF-8"));
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..]
        | [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..]
        | [b'P', b'K', 3, 4, ..]
        | [0xfd, b'7', b'z', ..] => {
            return Err(unsupported("this kind of compressed file; use gzip or plain text"));
        }
        _ => {}
    }
    Ok(input)
}

/// Reads lines that end in LF, CRLF or CR.
pub(super) struct Lines {
    input: Input,
    pub number: u64,
}

impl Lines {
    pub(super) fn new(input: Input) -> Self {
        Self { input, number: 0 }
    }

    /// Replaces `line` with the next one, its end included. False at the end of the input.
    pub(super) fn next(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        self.number += 1;
        loop {
            let available = self.input.fill_buf().map_err(unreadable)?;
            let used = match line.last() {
                Some(b'\n') => 0,
                Some(b'\r') => usize::from(available.first() == Some(&b'\n')),
                _ => {
                    available.iter().position(|byte| matches!(byte, b'\n' | b'\r')).map_or(available.len(), |at| at + 1)
                }
            };
            if used == 0 {
                return Ok(!line.is_empty());
            }
            line.extend_from_slice(&available[..used]);
            self.input.consume(used);
            if line.len() > MAX_RECORD_BYTES {
                return Err(too_long(self.number));
            }
        }
    }
}

pub(super) fn too_long(line: u64) -> Error {
    malformed(line, format_args!("the record is longer than {} MB", MAX_RECORD_BYTES >> 20))
}

/// The records of one batch: where each came from, and which do not fit.
#[derive(Default)]
pub(super) struct Records {
    lines: Vec<u64>,
    is_malformed: Vec<bool>,
    first_problem: Option<(usize, String)>,
}

impl Records {
    pub(super) fn len(&self) -> usize {
        self.lines.len()
    }

    /// Gives the new record's row.
    pub(super) fn push(&mut self, line: u64) -> usize {
        self.lines.push(line);
        self.is_malformed.push(false);
        self.len() - 1
    }

    pub(super) fn is_malformed(&self, row: usize) -> bool {
        self.is_malformed[row]
    }

    pub(super) fn reject(&mut self, row: usize, problem: impl FnOnce() -> String) {
        self.is_malformed[row] = true;
        if self.first_problem.as_ref().is_none_or(|(first, _)| row < *first) {
            self.first_problem = Some((row, problem()));
        }
    }

    pub(super) fn reject_value(&mut self, row: usize, column: &str, text: &str, data_type: &DataType) {
        self.reject(row, || format!("'{}' in the column `{column}` is not a valid {}", excerpt(text), data_type.sql()));
    }

    /// Casts texts, of which the one at an index belongs to the record `row_of(index)`.
    pub(super) fn typed(
        &mut self,
        texts: StringViewArray,
        column: &str,
        to: &DataType,
        zone: Zone,
        row_of: impl Fn(usize) -> usize,
    ) -> Result<ArrayRef> {
        if to.is_nested() {
            bail!(
                UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE,
                "Plain text cannot hold the column `{column}` of the type {}.",
                to.sql()
            );
        }
        let typed = match to {
            DataType::Null => arrow::array::new_null_array(&to.to_arrow(), texts.len()),
            _ => Cast { from: &DataType::String, to, mode: Mode::Try, zone }
                .apply(&(Arc::new(texts.clone()) as ArrayRef))?,
        };
        if let Some(nulls) = typed.logical_nulls().filter(|nulls| nulls.null_count() > texts.null_count()) {
            for at in (0..texts.len()).filter(|at| texts.is_valid(*at) && nulls.is_null(*at)) {
                self.reject_value(row_of(at), column, texts.value(at), to);
            }
        }
        Ok(typed)
    }

    pub(super) fn finish(self, common: &Common, columns: &[StructField], arrays: Vec<ArrayRef>) -> Result<RecordBatch> {
        let batch = batch_of(to_schema(columns), arrays, self.len())?;
        match self.first_problem {
            Some((row, problem)) if common.fails() => Err(malformed(self.lines[row], problem)),
            Some(_) if common.on_malformed == OnMalformed::Drop => {
                let kept: BooleanArray = self.is_malformed.iter().map(|malformed| Some(!malformed)).collect();
                Ok(arrow::compute::filter_record_batch(&batch, &kept)?)
            }
            _ => Ok(batch),
        }
    }
}

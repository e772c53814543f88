//! What the formats made of text share: codecs, encodings, lines, and the options about them.

pub(in crate::storage) mod charset;
pub(in crate::storage) mod compression;
mod dates;
pub(in crate::storage) mod lines;
pub(super) mod plain;
pub(super) mod read_back;
pub(super) mod records;
pub(in crate::storage) mod spelling;
pub(super) mod write;

use std::io::{BufRead, Read};

use super::csv::Csv;
use super::hive_text::HiveText;
use super::json::Json;
use super::{Emit, Reading};
use crate::conf::{CORRUPT_COLUMN, Conf};
use crate::error::{Error, Result, err, unsupported};
use crate::storage::Options;
use crate::storage::options::invalid;
use crate::types::{DataType, StructField, Zone};
use charset::Charset;
use compression::Compression;
use dates::DatePatterns;
use plain::Plain;

pub(super) const BATCH_BYTES: usize = 8 << 20;
pub(super) const NOT_UTF8: &str = "the text is not UTF-8; give its `encoding`";

pub(in crate::storage) type Input = Box<dyn BufRead + Send>;

#[derive(Debug, Clone)]
pub(in crate::storage) enum TextFormat {
    Csv(Csv),
    Json(Json),
    Plain(Plain),
    Hive(HiveText),
}

impl TextFormat {
    pub(in crate::storage) fn common(&self) -> &Common {
        match self {
            Self::Csv(csv) => &csv.common,
            Self::Json(json) => &json.common,
            Self::Plain(plain) => &plain.common,
            Self::Hive(hive) => &hive.common,
        }
    }

    pub(super) fn common_mut(&mut self) -> &mut Common {
        match self {
            Self::Csv(csv) => &mut csv.common,
            Self::Json(json) => &mut json.common,
            Self::Plain(plain) => &mut plain.common,
            Self::Hive(hive) => &mut hive.common,
        }
    }

    /// Whether inference leaves out the columns that are only ever NULL.
    pub(in crate::storage) fn drops_nulls(&self) -> bool {
        matches!(self, Self::Json(json) if json.drops_nulls)
    }

    /// Refines `columns` with what `input` holds. A column whose type is still unknown is `Null`.
    pub(in crate::storage) fn infer(&self, input: Input, columns: &mut Vec<StructField>) -> Result<()> {
        match self {
            Self::Csv(csv) => csv.infer(input, columns),
            Self::Json(json) => json.infer(input, columns),
            Self::Plain(_) | Self::Hive(_) => Ok(()),
        }
    }

    pub(in crate::storage) fn read(&self, input: Input, reading: &Reading, emit: Emit) -> Result<()> {
        match self {
            Self::Csv(csv) => csv.read(input, reading, emit),
            Self::Json(json) => json.read(input, reading, emit),
            Self::Plain(plain) => plain.read(input, reading, emit),
            Self::Hive(hive) => hive.read(input, reading, emit),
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
    pub charset: Charset,
    /// For writing. A file itself says how to read it.
    pub compression: Compression,
    pub line_separator: Option<String>,
    pub corrupt_column: String,
    pub dates: DatePatterns,
    /// A table's files are read with these same options, so what they would misread is not written.
    pub is_of_table: bool,
}

impl Common {
    pub(in crate::storage) fn take(options: &mut Options, conf: &Conf) -> Result<Self> {
        let on_malformed = match options.remove("mode").map(|mode| mode.to_uppercase()).as_deref() {
            None | Some("PERMISSIVE") => OnMalformed::Permit,
            Some("DROPMALFORMED") => OnMalformed::Drop,
            Some("FAILFAST") => OnMalformed::Fail,
            Some(other) => return Err(invalid("mode", other, "PERMISSIVE, DROPMALFORMED or FAILFAST")),
        };
        if let Some(locale) = options.remove("locale").filter(|tag| !["en", "en-us"].contains(&&*tag.to_lowercase())) {
            return Err(unsupported(format_args!("the locale {locale}")));
        }
        let line_separator = options.remove("lineSep");
        if line_separator.as_deref() == Some("") {
            return Err(invalid("lineSep", "", "at least one character"));
        }
        // Types are inferred from every row, which a sample could only get wrong.
        options.remove("samplingRatio");
        let encoding = options.remove("encoding").or(options.remove("charset"));
        let compression = options.remove("compression").or(options.remove("codec"));
        Ok(Self {
            on_malformed,
            multi_line: options.take_flag("multiLine")?,
            zone: options.take_zone(conf)?,
            charset: encoding.as_deref().map(Charset::named).transpose()?.unwrap_or_default(),
            compression: compression.as_deref().map(Compression::named).transpose()?.unwrap_or_default(),
            line_separator,
            corrupt_column: options.remove("columnNameOfCorruptRecord").unwrap_or(conf.text(&CORRUPT_COLUMN).into()),
            dates: DatePatterns::take(options, conf)?,
            is_of_table: false,
        })
    }

    /// Gives it the rules of an upload.
    pub(in crate::storage) fn make_strict(&mut self) {
        self.on_malformed = OnMalformed::Strict;
        self.dates.make_strict();
    }

    pub(in crate::storage) fn is_strict(&self) -> bool {
        self.on_malformed == OnMalformed::Strict
    }

    pub(super) fn fails(&self) -> bool {
        matches!(self.on_malformed, OnMalformed::Fail | OnMalformed::Strict)
    }

    /// Whether this column takes the text of the records that do not fit.
    pub(super) fn keeps_corrupt(&self, column: &StructField) -> bool {
        column.name == self.corrupt_column && column.data_type == DataType::String && !self.is_strict()
    }

    /// A file's text as UTF-8.
    pub(in crate::storage) fn open(&self, bytes: impl Read + Send + 'static, name: &str) -> Result<Input> {
        self.charset.decoded(compression::decompressed(bytes, name)?.0, self.is_strict())
    }

    pub(super) fn lines<R: BufRead>(&self, input: R) -> lines::Lines<R> {
        lines::Lines::new(input, self.line_separator.as_deref())
    }
}

pub(in crate::storage) fn unreadable(error: impl std::fmt::Display) -> Error {
    err!(FAILED_READ_FILE, "{error}")
}

pub(in crate::storage) fn malformed(line: u64, problem: impl std::fmt::Display) -> Error {
    err!(MALFORMED_RECORD_IN_PARSING, "Line {line}: {problem}.")
}

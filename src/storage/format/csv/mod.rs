//! CSV with Spark's options.

pub(in crate::storage) mod grid;
pub(in crate::storage) mod pieces;
pub(in crate::storage) mod plain;
mod read;
pub(in crate::storage) mod tokenizer;
mod write;

use super::text::Common;
use super::text::spelling::Spelling;
use crate::conf::{CSV_COLUMN_PRUNING, CSV_DATE_FALLBACK, CSV_QUOTES_NULLS, Conf};
use crate::error::{Result, bail, unsupported};
use crate::storage::Options;
use crate::storage::options::invalid;
use crate::types::DataType;

#[derive(Debug, Clone)]
pub(in crate::storage) struct Csv {
    pub common: Common,
    pub header: bool,
    pub infer_types: bool,
    pub separator: String,
    /// Spark's default is to trim when it writes, and not when it reads.
    pub trim_start: Option<bool>,
    pub trim_end: Option<bool>,
    /// What an upload found: how many lines come before the table, and how each column is spelt.
    pub skip_lines: u64,
    pub spellings: Vec<Spelling>,
    /// Whether it took the types from the first rows. A value that would have given another type is then malformed.
    pub has_guessed_types: bool,
    pub quote: Option<u8>,
    escape: Option<u8>,
    comment: Option<u8>,
    null_value: String,
    empty_value: Option<String>,
    /// The texts of NaN, infinity and minus infinity.
    special_numbers: [String; 3],
    prefers_dates: bool,
    checks_header: bool,
    quotes_all: bool,
    quotes_quotes: bool,
    quotes_nulls: bool,
    /// Whether a record's fields are counted only if a query reads them all.
    prunes_columns: bool,
    on_stray_quote: OnStrayQuote,
    /// That of new files, without its dot.
    pub extension: String,
}

/// What a quote means that is inside quotes, is not escaped, and does not end its field.
#[derive(Debug, Clone, Copy, PartialEq)]
enum OnStrayQuote {
    /// The field is taken as it stands, up to the next separator.
    StopAtDelimiter,
    /// The quote is text, and the field goes on to its closing quote.
    StopAtClosingQuote,
    RaiseError,
}

impl OnStrayQuote {
    fn take(options: &mut Options) -> Result<Self> {
        match options.remove("unescapedQuoteHandling").map(|value| value.to_uppercase()).as_deref() {
            None | Some("STOP_AT_DELIMITER") => Ok(Self::StopAtDelimiter),
            Some("STOP_AT_CLOSING_QUOTE") => Ok(Self::StopAtClosingQuote),
            Some("RAISE_ERROR") => Ok(Self::RaiseError),
            Some(other) => {
                Err(unsupported(format_args!("the option `unescapedQuoteHandling` with the value '{other}'")))
            }
        }
    }
}

fn take_extension(options: &mut Options) -> Result<String> {
    let extension = options.remove("extension").unwrap_or("csv".into());
    if extension.len() != 3 || !extension.bytes().all(|byte| byte.is_ascii_alphabetic()) {
        return Err(invalid("extension", &extension, "three letters"));
    }
    Ok(extension)
}

fn take_byte(options: &mut Options, key: &str, default: Option<u8>) -> Result<Option<u8>> {
    let Some(value) = options.remove(key) else { return Ok(default) };
    match value.as_bytes() {
        [] | [0] => Ok(None),
        [byte] if !matches!(byte, b'\n' | b'\r') => Ok(Some(*byte)),
        _ if value.chars().count() > 1 => {
            bail!(OPTION_VALUE_EXCEEDS_ONE_CHARACTER, "The option `{key}` takes one character.")
        }
        _ => Err(invalid(key, &value, "one ASCII character")),
    }
}

fn take_separator(options: &mut Options) -> Result<String> {
    let given = options.remove("sep").or(options.remove("delimiter")).unwrap_or(",".into());
    let (mut separator, mut characters) = (String::new(), given.chars());
    while let Some(character) = characters.next() {
        separator.push(match (character, (character == '\\').then(|| characters.next())) {
            (_, None) => character,
            (_, Some(Some('t'))) => '\t',
            (_, Some(Some('b'))) => '\u{8}',
            (_, Some(Some('f'))) => '\u{c}',
            (_, Some(Some(itself @ ('\\' | '"' | '\'')))) => itself,
            _ => return Err(invalid("sep", &given, "text in which a backslash starts \\t or \\\\")),
        });
    }
    if separator.is_empty() || separator.contains(['\n', '\r']) {
        return Err(invalid("sep", &given, "at least one character, and no line break"));
    }
    Ok(separator)
}

impl Csv {
    pub(in crate::storage) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        options.require_default("singleVariantColumn", "")?;
        let escape = take_byte(options, "escape", Some(b'\\'))?;
        options.require_default("charToEscapeQuoteEscaping", &String::from_iter(escape.map(char::from)))?;
        let specials = [("nanValue", "NaN"), ("positiveInf", "Inf"), ("negativeInf", "-Inf")];
        let mut common = Common::take(options, conf)?;
        common.dates.heed_fallback(&CSV_DATE_FALLBACK, conf);
        let prefers_dates = common.dates.take_preference(options)?;
        if prefers_dates && !common.dates.falls_back(&DataType::Date) {
            common.dates.require_usual_dates()?;
        }
        let prunes_by_default = !common.multi_line && conf.is(&CSV_COLUMN_PRUNING, "true");
        Ok(Self {
            header: options.take_flag("header")?,
            infer_types: options.take_flag("inferSchema")?,
            separator: take_separator(options)?,
            trim_start: options.take_choice("ignoreLeadingWhiteSpace")?,
            trim_end: options.take_choice("ignoreTrailingWhiteSpace")?,
            skip_lines: 0,
            spellings: Vec::new(),
            has_guessed_types: false,
            quote: take_byte(options, "quote", Some(b'"'))?,
            escape,
            comment: take_byte(options, "comment", None)?,
            null_value: options.remove("nullValue").unwrap_or_default(),
            empty_value: options.remove("emptyValue"),
            special_numbers: specials.map(|(key, default)| options.remove(key).unwrap_or(default.into())),
            prefers_dates,
            checks_header: options.take_choice("enforceSchema")? == Some(false),
            quotes_all: options.take_flag("quoteAll")?,
            quotes_quotes: options.take_choice("escapeQuotes")?.unwrap_or(true),
            quotes_nulls: conf.is(&CSV_QUOTES_NULLS, "true"),
            prunes_columns: options.take_choice("columnPruning")?.unwrap_or(prunes_by_default),
            on_stray_quote: OnStrayQuote::take(options)?,
            extension: take_extension(options)?,
            common,
        })
    }
}

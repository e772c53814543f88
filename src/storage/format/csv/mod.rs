//! CSV with Spark's options.

pub(in crate::storage) mod grid;
pub(in crate::storage) mod pieces;
pub(in crate::storage) mod plain;
mod read;
pub(in crate::storage) mod tokenizer;
mod write;

use super::text::Common;
use super::text::spelling::Spelling;
use crate::conf::Conf;
use crate::error::{Result, bail};
use crate::storage::Options;
use crate::storage::options::invalid;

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
        options.require_default("unescapedQuoteHandling", "STOP_AT_DELIMITER")?;
        options.require_default("columnPruning", "true")?;
        options.require_default("singleVariantColumn", "")?;
        options.require_default("extension", "csv")?;
        let escape = take_byte(options, "escape", Some(b'\\'))?;
        options.require_default("charToEscapeQuoteEscaping", &String::from_iter(escape.map(char::from)))?;
        let specials = [("nanValue", "NaN"), ("positiveInf", "Inf"), ("negativeInf", "-Inf")];
        Ok(Self {
            common: Common::take(options, conf)?,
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
            prefers_dates: options.take_choice("preferDate")?.unwrap_or(true),
            checks_header: options.take_choice("enforceSchema")? == Some(false),
            quotes_all: options.take_flag("quoteAll")?,
            quotes_quotes: options.take_choice("escapeQuotes")?.unwrap_or(true),
        })
    }
}

//! Hive's serdes for lines of text: delimited fields, OpenCSV and regular expressions.

mod read;
mod write;

use regex::bytes::Regex;

use super::text::Common;
use super::text::charset::Charset;
use crate::conf::{Conf, machine_zone};
use crate::error::{Result, err, unsupported};
use crate::storage::Options;
use crate::storage::options::invalid;
use crate::types::DataType;

/// What parts the values at the levels below those that a table can name.
const DEEPER_SEPARATORS: [u8; 23] =
    [4, 5, 6, 7, 8, 11, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 28, 29, 30, 31];

#[derive(Debug, Clone)]
pub(in crate::storage) struct HiveText {
    pub common: Common,
    syntax: Syntax,
    /// For fields, then for each level of nesting. A map takes two levels.
    separators: Vec<String>,
    escape: Option<u8>,
    escapes_line_breaks: bool,
    null: Option<String>,
    last_takes_rest: bool,
    header_lines: usize,
    pub footer_lines: usize,
}

#[derive(Debug, Clone)]
enum Syntax {
    Delimited,
    OpenCsv { quote: u8 },
    Regex(Regex),
}

/// Hive reads a delimiter as a byte's number if it can, and else takes its first character.
fn delimiter(properties: &Options, keys: &[&str], default: u8) -> Result<u8> {
    let Some((key, value)) = keys.iter().find_map(|key| Some((key, properties.get(key)?))) else { return Ok(default) };
    let byte = value.parse::<i8>().map(|number| number as u8).ok().or(value.bytes().next()).unwrap_or(default);
    if byte.is_ascii() { Ok(byte) } else { Err(invalid(key, value, "an ASCII character")) }
}

impl HiveText {
    /// `serde` is a class without its package. `properties` are the serde's and the table's together.
    pub(super) fn new(serde: &str, properties: &mut Options, conf: &Conf) -> Result<Self> {
        properties.require_default("timestamp.formats", "")?;
        properties.require_default("hive.lazysimple.extended_boolean_literal", "false")?;
        let mut common = Common::take(&mut properties.only(&["compression"]), conf)?;
        common.zone = machine_zone();
        common.charset = properties.get("serialization.encoding").map(Charset::named).transpose()?.unwrap_or_default();
        let named = [
            delimiter(properties, &["field.delim", "serialization.format"], 1)?,
            // The misspelling is Hive's own, up to its third version.
            delimiter(properties, &["colelction.delim", "collection.delim"], 2)?,
            delimiter(properties, &["mapkey.delim"], 3)?,
        ];
        let escape = properties.get("escape.delim").map(|_| delimiter(properties, &["escape.delim"], b'\\'));
        let mut text = Self {
            common,
            syntax: Syntax::Delimited,
            separators: named.into_iter().chain(DEEPER_SEPARATORS).map(|byte| char::from(byte).into()).collect(),
            escape: escape.transpose()?,
            escapes_line_breaks: properties.take_flag("serialization.escape.crlf")?,
            null: Some(properties.remove("serialization.null.format").unwrap_or("\\N".into())),
            last_takes_rest: properties.take_flag("serialization.last.column.takes.rest")?,
            header_lines: properties.take_count("skip.header.line.count")?.unwrap_or(0),
            footer_lines: properties.take_count("skip.footer.line.count")?.unwrap_or(0),
        };
        text.adapt_to(serde, properties).map(|()| text)
    }

    fn adapt_to(&mut self, serde: &str, properties: &mut Options) -> Result<()> {
        const MAX_SKIPPED_LINES: usize = 10_000;
        if self.header_lines.max(self.footer_lines) > MAX_SKIPPED_LINES {
            return Err(unsupported(format_args!("skipping more than {MAX_SKIPPED_LINES} lines of each file")));
        }
        let character = |key: &str, default: u8| match properties.get(key).map(|value| (value, value.bytes().next())) {
            Some((_, Some(byte))) if byte.is_ascii() => Ok(byte),
            Some((value, _)) => Err(invalid(key, value, "an ASCII character")),
            None => Ok(default),
        };
        match serde {
            "MultiDelimitSerDe" => {
                let separator = properties.get("field.delim").filter(|text| !text.is_empty());
                self.separators[0] = separator.ok_or_else(|| invalid("field.delim", "", "some text"))?.to_owned();
            }
            "OpenCSVSerde" => {
                self.separators[0] = char::from(character("separatorChar", b',')?).into();
                (self.escape, self.null) = (Some(character("escapeChar", b'"')?), None);
                self.syntax = Syntax::OpenCsv { quote: character("quoteChar", b'"')? };
            }
            "RegexSerDe" => {
                let flags = if properties.take_flag("input.regex.case.insensitive")? { "si" } else { "s" };
                let pattern = properties.get("input.regex").ok_or_else(|| invalid("input.regex", "", "a pattern"))?;
                let regex = Regex::new(&format!("(?{flags})^(?:{pattern})$"))
                    .map_err(|error| err!(INVALID_OPTIONS, "skep cannot use this `input.regex`: {error}"))?;
                (self.escape, self.null, self.syntax) = (None, None, Syntax::Regex(regex));
            }
            _ => {}
        }
        Ok(())
    }

    /// OpenCSV gives every column as a string, whatever the table says.
    pub(super) fn is_untyped(&self) -> bool {
        matches!(self.syntax, Syntax::OpenCsv { .. })
    }

    pub(super) fn is_writable(&self) -> bool {
        !matches!(self.syntax, Syntax::Regex(_))
    }

    pub(super) fn can_hold(&self, data_type: &DataType) -> bool {
        let levels = if matches!(self.syntax, Syntax::Delimited) { self.separators.len() - 1 } else { 0 };
        levels_of(data_type) <= levels
    }
}

fn levels_of(data_type: &DataType) -> usize {
    match data_type {
        DataType::Array(element, _) => 1 + levels_of(element),
        DataType::Map(key, value, _) => 2 + levels_of(key).max(levels_of(value)),
        DataType::Struct(fields) => 1 + fields.iter().map(|field| levels_of(&field.data_type)).max().unwrap_or(0),
        _ => 0,
    }
}

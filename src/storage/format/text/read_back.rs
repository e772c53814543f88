//! Refuses to write text that would not be read back as the rows that were written.
//!
//! Spark writes such text, and then reads a row that is split in two, or whose values are in other columns. Files that are
//! written by path may be read with other options, so most of these checks are for tables alone.

use super::TextFormat;
use super::compression::Compression;
use super::lines::MAX_RECORD_BYTES;
use crate::error::{Error, Result, err, excerpt};
use crate::types::{DataType, StructField};

pub(in crate::storage::format) fn would_misread(what: impl std::fmt::Display, remedy: &str) -> Error {
    err!(UNREADABLE_WRITE, "Nothing was written, since {what} could not be read back. {remedy}.")
}

pub(super) fn check_columns(format: &TextFormat, columns: &[StructField]) -> Result<()> {
    let common = format.common();
    if !common.is_of_table {
        return Ok(());
    }
    let parts_objects = common.line_separator.as_ref().is_none_or(|separator| separator.trim_ascii().is_empty());
    if matches!(format, TextFormat::Json(_)) && common.multi_line && !parts_objects {
        return Err(would_misread("JSON with both `multiLine` and this `lineSep`", "Leave out one of them"));
    }
    // Spark spells these keys and bytes in a way that no reader undoes.
    let has_opaque_keys =
        |part: &DataType| matches!(part, DataType::Map(key, ..) if key.is_nested() || key.is_datetime());
    let is_lost = |column: &&StructField| match format {
        TextFormat::Csv(_) => column.data_type == DataType::Binary,
        TextFormat::Json(_) => column.data_type.holds(&has_opaque_keys),
        _ => false,
    };
    let Some(column) = columns.iter().find(is_lost) else { return Ok(()) };
    let what = format_args!("the column `{}` of the type {}", column.name, column.data_type.sql());
    Err(would_misread(what, "Use a format such as Parquet"))
}

/// `line` is one row, without its end.
pub(super) fn check_line(format: &TextFormat, line: &str) -> Result<()> {
    if line.len() > MAX_RECORD_BYTES {
        let what = format_args!("a row of more than {} MB", MAX_RECORD_BYTES >> 20);
        return Err(would_misread(what, "Use a format such as Parquet"));
    }
    let common = format.common();
    let remedy = match format {
        _ if !common.is_of_table => return Ok(()),
        TextFormat::Csv(csv) if common.multi_line && csv.quote.is_some() => return Ok(()),
        TextFormat::Json(_) if common.multi_line => return Ok(()),
        TextFormat::Plain(plain) if plain.whole_files => return Ok(()),
        TextFormat::Csv(_) | TextFormat::Json(_) => "Give the table the option multiLine=true",
        TextFormat::Plain(_) => "Give the table a `lineSep` that no value holds",
        TextFormat::Hive(_) => "Give the table ESCAPED BY and the serde property serialization.escape.crlf=true",
    };
    let is_split = match &common.line_separator {
        Some(separator) => line.contains(separator),
        None => memchr::memchr2(b'\n', b'\r', line.as_bytes()).is_some(),
    };
    if is_split {
        return Err(would_misread(format_args!("the line break in the row {:?}", excerpt(line)), remedy));
    }
    Ok(())
}

/// A reader knows a compressed file or another format by its first bytes.
pub(super) fn check_start(bytes: &[u8]) -> Result<()> {
    if Compression::is_plain(bytes) {
        return Ok(());
    }
    Err(would_misread("text that starts like a file of another kind", "Give the option `compression`"))
}

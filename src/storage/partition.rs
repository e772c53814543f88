//! Partition values as Hive spells them in folder names and in the metastore.

use std::fmt::Write;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewArray};
use percent_encoding::percent_decode_str;

use crate::error::{Result, err};
use crate::types::cast::{Cast, Mode};
use crate::types::{DataType, StructField, Zone};

/// Stands for NULL and for the empty string.
const DEFAULT_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

pub(crate) fn stored_value(text: Option<&str>) -> &str {
    text.filter(|text| !text.is_empty()).unwrap_or(DEFAULT_PARTITION)
}

pub(crate) fn text_of(stored: &str) -> Option<&str> {
    Some(stored).filter(|stored| *stored != DEFAULT_PARTITION)
}

/// Hive's set of characters. It holds `/`, and every folder name has a `=`, so no value can name another folder.
fn escape(out: &mut String, text: &str) {
    for character in text.chars() {
        if character.is_ascii_control() || "\"#%'*/:=?\\{[]^".contains(character) {
            let _ = write!(out, "%{:02X}", u32::from(character));
        } else {
            out.push(character);
        }
    }
}

/// Such as `day=2024-05-01/city=A%2FB`.
pub(crate) fn name(columns: &[StructField], values: &[String]) -> String {
    let mut name = String::new();
    for (column, value) in columns.iter().zip(values) {
        if !name.is_empty() {
            name.push('/');
        }
        escape(&mut name, &column.name);
        name.push('=');
        escape(&mut name, value);
    }
    name
}

/// The column and stored value that a folder's name spells, if it spells one.
pub(crate) fn parse_folder(folder: &str) -> Option<(String, String)> {
    let (column, value) = folder.split_once('=').filter(|(column, _)| !column.is_empty())?;
    let unescape = |text| percent_decode_str(text).decode_utf8_lossy().into_owned();
    Some((unescape(column), unescape(stored_value(Some(value)))))
}

/// Stored values as an array of the column's type.
pub(super) fn typed<'a>(values: impl Iterator<Item = &'a str>, column: &StructField, zone: Zone) -> Result<ArrayRef> {
    let texts: ArrayRef = Arc::new(values.map(text_of).collect::<StringViewArray>());
    let cast = Cast { from: &DataType::String, to: &column.data_type, mode: Mode::Ansi, zone };
    cast.apply(&texts).map_err(|error| {
        err!(INVALID_PARTITION_VALUE, "A partition's value for `{}` is wrong. {}", column.name, error.message())
    })
}

/// Whether `values` agree with every value that `spec` gives.
pub(crate) fn matches(spec: &[Option<String>], values: &[String]) -> bool {
    spec.iter().zip(values).all(|(wanted, value)| wanted.as_ref().is_none_or(|wanted| wanted == value))
}

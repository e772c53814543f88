//! Guesses types from text, by Spark's rules.

use crate::storage::partition;
use crate::types::cast::parse_double;
use crate::types::coercion::wider;
use crate::types::decimal::Digits;
use crate::types::{DataType, StructField, datetime};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Guess {
    AsSpark,
    /// Codes such as `007`, `+4712` and `1f` stay text.
    Carefully,
}

pub(super) fn type_of(text: &str, guess: Guess) -> DataType {
    let digits = Digits::parse(text);
    let is_code = match text.trim_start_matches('-').as_bytes() {
        [b'0', b'0'..=b'9', ..] | [b'+', ..] => true,
        _ => digits.is_none() && !["NaN", "Infinity", "-Infinity"].contains(&text),
    };
    if guess == Guess::AsSpark || !is_code {
        if text.parse::<i32>().is_ok() {
            return DataType::Integer;
        }
        if text.parse::<i64>().is_ok() {
            return DataType::Long;
        }
        if let Some((_, precision, 0)) =
            digits.filter(|_| guess == Guess::AsSpark || !text.contains(['e', 'E'])).and_then(|digits| digits.exact())
        {
            return DataType::Decimal(precision, 0);
        }
        if parse_double(text).is_some() {
            return DataType::Double;
        }
    }
    let starts_with_date = matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]);
    match datetime::parse_local_timestamp(text) {
        Some(_) if starts_with_date && text.len() == 10 => DataType::Date,
        Some(_) if starts_with_date || guess == Guess::AsSpark => DataType::Timestamp,
        _ if text.eq_ignore_ascii_case("true") || text.eq_ignore_ascii_case("false") => DataType::Boolean,
        _ => DataType::String,
    }
}

/// The type for values of both types; text holds anything.
pub(super) fn merge(a: &DataType, b: &DataType) -> DataType {
    wider(a, b, false).unwrap_or(DataType::String)
}

pub(in crate::storage) fn partition_type<'a>(stored_values: impl Iterator<Item = &'a str>) -> DataType {
    let guess = |text: &str| match type_of(text, Guess::AsSpark) {
        DataType::Boolean => DataType::String,
        DataType::Timestamp if text.len() < "2000-01-01 00:00:00".len() => DataType::String,
        other => other,
    };
    let merge_exactly = |known: DataType, next: DataType| match (&known, &next) {
        (DataType::Double, DataType::Long | DataType::Decimal(..))
        | (DataType::Long | DataType::Decimal(..), DataType::Double) => DataType::String,
        _ => merge(&known, &next),
    };
    settle(stored_values.filter_map(partition::text_of).map(guess).fold(DataType::Null, merge_exactly))
        .unwrap_or(DataType::String)
}

/// Ends inference: what was only ever NULL is text, and a struct without fields is dropped.
fn settle(data_type: DataType) -> Option<DataType> {
    Some(match data_type {
        DataType::Null => DataType::String,
        DataType::Array(element, _) => DataType::array(settle(*element)?, true),
        DataType::Struct(fields) => DataType::Struct(Some(settle_columns(fields)).filter(|fields| !fields.is_empty())?),
        other => other,
    })
}

pub(in crate::storage) fn settle_columns(columns: Vec<StructField>) -> Vec<StructField> {
    columns
        .into_iter()
        .filter_map(|column| Some(StructField::new(column.name, settle(column.data_type)?, true)))
        .collect()
}

//! Guesses types from text and merges the schemas of files, by Spark's rules.

use crate::error::{Result, bail};
use crate::storage::partition;
use crate::types::cast::parse_double;
use crate::types::coercion::wider;
use crate::types::decimal::Digits;
use crate::types::{DataType, StructField, datetime, position_of};

#[derive(Clone, Copy, PartialEq)]
pub(in crate::storage) enum Guess {
    AsSpark,
    /// Codes such as `007`, `+4712` and `1f` stay text.
    Carefully,
}

#[inline(always)]
pub(super) fn has_leading_zero(text: &str) -> bool {
    matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'-', b'0', b'0'..=b'9', ..])
}

pub(in crate::storage) fn type_of(text: &str, guess: Guess) -> DataType {
    let digits = Digits::parse(text);
    let is_code = has_leading_zero(text)
        || text.starts_with('+')
        || (digits.is_none() && !["NaN", "Infinity", "-Infinity"].contains(&text));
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

/// The type that Spark infers for a field of CSV. Unlike in a partition's name, `1e3` is a double there.
pub(super) fn type_of_field(text: &str) -> DataType {
    match type_of_as_java(text) {
        DataType::Decimal(..) if Digits::parse(text).is_some_and(|digits| digits.scale() < 0) => DataType::Double,
        other => other,
    }
}

/// Java's doubles have these words in one spelling only, where a cast also takes `nan` and `inf`.
fn type_of_as_java(text: &str) -> DataType {
    let is_word = || !text.contains(|next: char| next.is_ascii_digit());
    match type_of(text, Guess::AsSpark) {
        DataType::Double if is_word() && !["NaN", "Infinity"].contains(&text.trim().trim_start_matches(['+', '-'])) => {
            DataType::String
        }
        other => other,
    }
}

/// The type for values of both types; text holds anything.
pub(in crate::storage) fn merge(a: &DataType, b: &DataType) -> DataType {
    wider(a, b, false).unwrap_or(DataType::String)
}

/// `timestamp` is what the session means by `TIMESTAMP`.
pub(in crate::storage) fn partition_type<'a>(
    stored_values: impl Iterator<Item = &'a str>,
    timestamp: &DataType,
) -> DataType {
    let guess = |text: &str| match type_of_as_java(text) {
        DataType::Boolean => DataType::String,
        DataType::Timestamp if text.len() < "2000-01-01 00:00:00".len() => DataType::String,
        DataType::Timestamp => timestamp.clone(),
        other => other,
    };
    let merge_exactly = |known: DataType, next: DataType| match (&known, &next) {
        (DataType::Double, DataType::Long | DataType::Decimal(..))
        | (DataType::Long | DataType::Decimal(..), DataType::Double) => DataType::String,
        _ => merge(&known, &next),
    };
    settle(stored_values.filter_map(partition::text_of).map(guess).fold(DataType::Null, merge_exactly), false)
        .unwrap_or(DataType::String)
}

/// Ends inference: what was only ever NULL is text or is dropped, and a struct without fields is dropped.
pub(super) fn settle(data_type: DataType, drops_nulls: bool) -> Option<DataType> {
    Some(match data_type {
        DataType::Null => (!drops_nulls).then_some(DataType::String)?,
        DataType::Array(element, _) => DataType::array(settle(*element, drops_nulls)?, true),
        DataType::Struct(fields) => {
            DataType::Struct(Some(settle_columns(fields, drops_nulls)).filter(|fields| !fields.is_empty())?)
        }
        other => other,
    })
}

pub(in crate::storage) fn settle_columns(columns: Vec<StructField>, drops_nulls: bool) -> Vec<StructField> {
    columns
        .into_iter()
        .filter_map(|column| Some(StructField::new(column.name, settle(column.data_type, drops_nulls)?, true)))
        .collect()
}

/// `mergeSchema`: adds the columns of one more file. Those that both have must agree in their types.
pub(super) fn unite(known: &mut Vec<StructField>, more: Vec<StructField>) -> Result<()> {
    let earlier = known.len();
    for field in more {
        match position_of(&known[..earlier], &field.name) {
            Some(at) => unite_types(&mut known[at].data_type, field.data_type, &field.name)?,
            None => known.push(field),
        }
    }
    Ok(())
}

fn unite_types(known: &mut DataType, more: DataType, name: &str) -> Result<()> {
    match (known, more) {
        (DataType::Struct(known), DataType::Struct(more)) => unite(known, more)?,
        (DataType::Array(known, _), DataType::Array(more, _)) => unite_types(known, *more, name)?,
        (DataType::Map(known_key, known, _), DataType::Map(key, more, _)) => {
            unite_types(known_key, *key, name).and_then(|()| unite_types(known, *more, name))?
        }
        (DataType::Decimal(known, scale), DataType::Decimal(more, same)) if *scale == same => *known = more.max(*known),
        (known @ DataType::Null, more) => *known = more,
        (known, more) if *known == more || more == DataType::Null => {}
        (known, more) => bail!(CANNOT_MERGE_SCHEMAS, "its column `{name}` is {more}, but an earlier file's is {known}"),
    }
    Ok(())
}

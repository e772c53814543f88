//! Picks the values of a column that a survey must see: of those that it could not tell apart, only the first.

use super::survey::Example;
use crate::storage::format::csv::grid::Grid;
use crate::storage::format::csv::plain::{PlainNumber, plain_date};
use crate::storage::format::infer::{Guess, type_of};
use crate::types::DataType;

/// The shapes of numbers come after these.
const DATE: u8 = 0;
const TIMESTAMP: u8 = 1;
const BOOLEAN: u8 = 2;

/// Values of one shape have the same type under each spelling but a pattern, and the same spellings change them.
#[inline]
fn shape(text: &str) -> Option<u8> {
    if plain_date(text).is_some() {
        return Some(DATE);
    }
    let Some(number) = PlainNumber::parse(text) else {
        return match type_of(text.trim(), Guess::Carefully) {
            DataType::Timestamp => Some(TIMESTAMP),
            DataType::Boolean => Some(BOOLEAN),
            _ => None,
        };
    };
    let starts_with_zero = matches!(text.as_bytes(), [b'0', ..] | [b'-', b'0', ..]);
    let is_long = number.whole > 9 && number.unscaled(0).is_some_and(|value| i32::try_from(value).is_err());
    // Up to three digits may be a group of thousands.
    let (whole, fraction) = (number.whole.min(4) as u8, number.fraction.min(4) as u8);
    Some(whole << 5 | fraction << 2 | u8::from(starts_with_zero) << 1 | u8::from(is_long))
}

/// Their lines count from the piece's start.
pub(super) fn examples(grid: &Grid, column: usize, has_patterns: bool) -> Vec<Example> {
    let (mut seen, mut examples) = ([false; 256], Vec::new());
    for row in 0..grid.rows() {
        if let Some(text) = grid.cell(row, column)
            && (has_patterns
                || !shape(&text).is_some_and(|shape| std::mem::replace(&mut seen[usize::from(shape)], true)))
        {
            examples.push((grid.lines_before(row), text.into_owned()));
        }
    }
    examples
}

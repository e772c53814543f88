//! ANSI intervals: months for year-month intervals, microseconds for day-time ones.

use std::fmt::Write;

use super::DataType;
use super::datetime::{self, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};

/// The first or last unit of an interval type.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs)]
pub enum IntervalUnit {
    Year,
    Month,
    Day,
    Hour,
    Minute,
    Second,
}

use IntervalUnit::{Day, Hour, Minute, Month, Second, Year};

const UNITS: [IntervalUnit; 6] = [Year, Month, Day, Hour, Minute, Second];

impl IntervalUnit {
    pub(crate) fn named(name: &str) -> Option<Self> {
        UNITS.into_iter().find(|unit| unit.name().eq_ignore_ascii_case(name))
    }

    fn name(self) -> &'static str {
        ["year", "month", "day", "hour", "minute", "second"][self as usize]
    }

    /// In months or microseconds.
    pub(crate) fn size(self) -> i64 {
        [12, 1, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND][self as usize]
    }

    /// What stands before this unit's number when it is not the first.
    fn separator(self) -> char {
        match self {
            Year | Month => '-',
            Day | Hour => ' ',
            Minute | Second => ':',
        }
    }
}

pub(crate) const FULL_DAY_TIME: DataType = DataType::DayTimeInterval(Day, Second);
pub(crate) const FULL_YEAR_MONTH: DataType = DataType::YearMonthInterval(Year, Month);

pub(crate) fn type_of(first: IntervalUnit, last: IntervalUnit) -> Option<DataType> {
    match (first, last) {
        _ if first > last => None,
        (_, Year | Month) => Some(DataType::YearMonthInterval(first, last)),
        (Year | Month, _) => None,
        _ => Some(DataType::DayTimeInterval(first, last)),
    }
}

pub(crate) fn qualifier(first: IntervalUnit, last: IntervalUnit) -> String {
    if first == last { first.name().into() } else { format!("{} to {}", first.name(), last.name()) }
}

fn units(first: IntervalUnit, last: IntervalUnit) -> impl Iterator<Item = IntervalUnit> {
    UNITS.into_iter().filter(move |unit| (first..=last).contains(unit))
}

pub(crate) fn write(out: &mut String, amount: i64, first: IntervalUnit, last: IntervalUnit) {
    out.push_str(if amount < 0 { "INTERVAL '-" } else { "INTERVAL '" });
    let mut rest = amount.unsigned_abs();
    for unit in units(first, last) {
        if unit != first {
            out.push(unit.separator());
        }
        let width = if unit > Day { 2 } else { 1 };
        let _ = write!(out, "{:0width$}", rest / unit.size().unsigned_abs());
        rest %= unit.size().unsigned_abs();
    }
    if last == Second {
        datetime::write_fraction(out, rest as i64);
    }
    let _ = write!(out, "' {}", qualifier(first, last).to_uppercase());
}

/// Reads the quoted part of a literal such as `INTERVAL '-1 02:30' DAY TO MINUTE`.
pub(crate) fn parse(text: &str, first: IntervalUnit, last: IntervalUnit) -> Option<i64> {
    let text = text.trim();
    let mut rest = text.strip_prefix(['-', '+']).unwrap_or(text);
    let mut amount = 0i128;
    let mut larger: Option<IntervalUnit> = None;
    for unit in units(first, last) {
        if larger.is_some() {
            rest = rest.strip_prefix(unit.separator())?;
        }
        let digits;
        (digits, rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let part = scaled(digits, unit.size())?;
        if larger.replace(unit).is_some_and(|larger| part >= larger.size().into()) {
            return None;
        }
        amount += part;
    }
    match rest.strip_prefix('.') {
        Some(digits) if last == Second && !digits.is_empty() => amount += fraction(digits)?,
        _ if rest.is_empty() => {}
        _ => return None,
    }
    (if text.starts_with('-') { -amount } else { amount }).try_into().ok()
}

/// A count of units of this size, given as digits without a sign.
fn scaled(digits: &str, size: i64) -> Option<i128> {
    let count: u64 = digits.parse().ok().filter(|_| !digits.starts_with('+'))?;
    Some(i128::from(count) * i128::from(size))
}

/// The microseconds of the digits after a point. Nanoseconds are cut off, and anything finer is a mistake.
fn fraction(digits: &str) -> Option<i128> {
    let is_valid = digits.len() <= 9 && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_valid.then(|| datetime::fraction_micros(digits).into())
}

/// The unit of the type that a word gives, and the word's size in months or microseconds.
pub(crate) fn unit_named(word: &str) -> Option<(IntervalUnit, i64)> {
    let word = word.to_lowercase();
    match word.strip_suffix('s').unwrap_or(&word) {
        "week" => Some((Day, 7 * Day.size())),
        "millisecond" => Some((Second, 1000)),
        "microsecond" => Some((Second, 1)),
        singular => IntervalUnit::named(singular).map(|unit| (unit, unit.size())),
    }
}

/// A unit, and an amount of it in months or microseconds.
pub(crate) fn term(amount: &str, unit: &str, negated: bool) -> Option<(IntervalUnit, i128)> {
    let (unit, size) = unit_named(unit)?;
    let amount = amount.trim();
    let digits = amount.strip_prefix(['-', '+']).unwrap_or(amount).trim_start();
    let magnitude = match digits.split_once('.') {
        None => scaled(digits, size)?,
        Some(_) if size != Second.size() || digits == "." => return None,
        Some(("", decimals)) => fraction(decimals)?,
        Some((whole, decimals)) => scaled(whole, size)? + fraction(decimals)?,
    };
    Some((unit, if negated == amount.starts_with('-') { magnitude } else { -magnitude }))
}

/// Reads `1 day - 2 hours`, with or without `interval` before it.
pub(crate) fn terms(text: &str) -> Option<Vec<(IntervalUnit, i128)>> {
    let mut words = text.split_whitespace().peekable();
    words.next_if(|word| word.eq_ignore_ascii_case("interval"));
    let mut terms = Vec::new();
    while terms.is_empty() || words.peek().is_some() {
        let sign = words.next_if(|word| matches!(*word, "-" | "+")).unwrap_or_default();
        let amount = format!("{sign}{}", words.next()?);
        terms.push(term(&amount, words.next()?, false)?);
    }
    Some(terms)
}

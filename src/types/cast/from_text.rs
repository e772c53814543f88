//! Casts from strings.

use std::str::FromStr;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, IntervalMonthDayNanoArray};
use arrow::datatypes::{DataType as Arrow, Decimal128Type, Float32Type, Float64Type, Int8Type, Int64Type};

use super::{Cast, Mode, narrow_integers};
use crate::error::Result;
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::{self, trim};
use crate::types::decimal::{self, Digits};
use crate::types::{DataType, IntervalUnit, interval};

impl Cast<'_> {
    pub(super) fn parse_text(self, array: &ArrayRef) -> Result<ArrayRef> {
        let texts = array.as_string_view();
        let malformed = |row| self.malformed(array, row);
        let range = self.to.integer_range();
        let as_integers = |parse: &dyn Fn(&str) -> Option<i64>| {
            let convert = |text| parse(text).filter(|value| range.contains(value));
            narrow_integers(&self.mode.map::<_, Int64Type>(texts.iter(), convert, malformed)?, self.to)
        };
        match *self.to {
            DataType::Binary => Ok(arrow::compute::cast(array, &Arrow::Binary)?),
            DataType::Boolean => {
                let bits =
                    self.mode.map::<_, Int8Type>(texts.iter(), |text| parse_boolean(text).map(i8::from), malformed)?;
                Ok(Arc::new(BooleanArray::from_unary(&bits, |bit| bit != 0)))
            }
            DataType::Float => Ok(Arc::new(self.mode.map::<_, Float32Type>(texts.iter(), parse_float, malformed)?)),
            DataType::Double => Ok(Arc::new(self.mode.map::<_, Float64Type>(texts.iter(), parse_double, malformed)?)),
            DataType::Decimal(precision, scale) => {
                let convert = |text| decimal::fit(Digits::parse(trim(text))?.unscaled(scale)?, precision);
                let error = |row| match Digits::parse(trim(texts.value(row))) {
                    Some(_) => self.overflow(array, row),
                    None => malformed(row),
                };
                Ok(Arc::new(
                    self.mode
                        .map::<_, Decimal128Type>(texts.iter(), convert, error)?
                        .with_data_type(self.to.to_arrow()),
                ))
            }
            DataType::Date => as_integers(&|text| datetime::parse_date(text).map(i64::from)),
            DataType::Timestamp => as_integers(&|text| datetime::parse_timestamp(text, self.zone)),
            DataType::TimestampNtz => as_integers(&|text| Some(datetime::parse_local_timestamp(text)?.0)),
            DataType::YearMonthInterval(first, last) | DataType::DayTimeInterval(first, last) => {
                as_integers(&|text| parse_interval(text, first, last))
            }
            DataType::CalendarInterval => {
                let parse = |text: Option<&str>| CalendarInterval::parse(text?)?.to_arrow();
                Ok(Arc::new(texts.iter().map(parse).collect::<IntervalMonthDayNanoArray>()))
            }
            _ if !self.to.is_integral() => Err(self.missing()),
            _ if self.mode == Mode::Legacy => as_integers(&parse_truncating),
            _ => as_integers(&|text| trim(text).parse().ok()),
        }
    }
}

fn parse_boolean(text: &str) -> Option<bool> {
    let among = |words: [&str; 5]| words.iter().any(|word| word.eq_ignore_ascii_case(trim(text)));
    if among(["t", "true", "y", "yes", "1"]) {
        Some(true)
    } else {
        among(["f", "false", "n", "no", "0"]).then_some(false)
    }
}

pub(crate) fn parse_double(text: &str) -> Option<f64> {
    parse_float(text)
}

/// Java allows a type suffix, as in `1.5d`.
fn parse_float<F: FromStr>(text: &str) -> Option<F> {
    let text = trim(text);
    // Only Java's own spelling of NaN may have a sign, which it does not keep.
    let text = match text.strip_prefix(['-', '+']) {
        Some("NaN") => "NaN",
        Some(unsigned) if unsigned.eq_ignore_ascii_case("nan") => return None,
        _ => text,
    };
    let unsuffixed = || text.strip_suffix(['d', 'D', 'f', 'F']).filter(|number| Digits::parse(number).is_some());
    text.parse().ok().or_else(|| unsuffixed()?.parse().ok())
}

/// Outside ANSI mode, `'1.9'` casts to 1.
fn parse_truncating(text: &str) -> Option<i64> {
    match trim(text).split_once('.') {
        None => trim(text).parse().ok(),
        Some((_, fraction)) if !fraction.bytes().all(|byte| byte.is_ascii_digit()) => None,
        Some(("" | "-" | "+", _)) => Some(0),
        Some((whole, _)) => whole.parse().ok(),
    }
}

/// Reads `1-2`, or the whole literal `INTERVAL '1-2' YEAR TO MONTH`.
fn parse_interval(text: &str, first: IntervalUnit, last: IntervalUnit) -> Option<i64> {
    match trim(text).split('\'').collect::<Vec<_>>().as_slice() {
        [bare] => interval::parse(bare, first, last),
        [opening, quoted, units] if units.trim().eq_ignore_ascii_case(&interval::qualifier(first, last)) => {
            let opening = opening.trim_end();
            let keyword = opening.strip_suffix(['-', '+']).unwrap_or(opening).trim_end();
            let amount = interval::parse(quoted, first, last).filter(|_| keyword.eq_ignore_ascii_case("interval"))?;
            if opening.ends_with('-') { amount.checked_neg() } else { Some(amount) }
        }
        _ => None,
    }
}

//! Dates as days and timestamps as microseconds since 1970, in the proleptic Gregorian calendar.

use std::fmt::Write;

use chrono::{Datelike, NaiveDate};

use super::Zone;

pub(crate) const MICROS_PER_SECOND: i64 = 1_000_000;
pub(crate) const MICROS_PER_MINUTE: i64 = 60 * MICROS_PER_SECOND;
pub(crate) const MICROS_PER_HOUR: i64 = 60 * MICROS_PER_MINUTE;
pub(crate) const MICROS_PER_DAY: i64 = 24 * MICROS_PER_HOUR;

/// The calendar repeats every 400 years, weekdays too, which stretches chrono to Spark's range.
const DAYS_PER_CYCLE: i32 = 146_097;
const EPOCH_FROM_YEAR_ONE: i32 = 719_163;

/// Since 1970, as the metastore keeps its times.
pub(crate) fn now_millis() -> i64 {
    chrono::Utc::now().timestamp_millis()
}

/// A day's year, and the same day of a year that chrono can hold.
pub(crate) fn civil(days: i32) -> (i32, NaiveDate) {
    let within_cycle = days.rem_euclid(DAYS_PER_CYCLE) + EPOCH_FROM_YEAR_ONE;
    let date = NaiveDate::from_num_days_from_ce_opt(within_cycle).unwrap_or_default();
    (date.year() + days.div_euclid(DAYS_PER_CYCLE) * 400, date)
}

#[inline]
pub(crate) fn days_of(year: i32, month: u32, day: u32) -> Option<i32> {
    const LENGTHS: [u8; 13] = [0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
    /// From the first of March of the year 0 to 1970.
    const EPOCH: i64 = 719_468;
    let is_leap_day = || month == 2 && day == 29 && year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if day.wrapping_sub(1) >= u32::from(*LENGTHS.get(month as usize)?) && !is_leap_day() {
        return None;
    }
    // In years that start with March, a leap day comes last, and each five months have 153 days.
    let (year, month) = (i64::from(year) - i64::from(month < 3), (month + 9) % 12);
    let centuries = year.div_euclid(100);
    let before_year = year * 365 + (year >> 2) - centuries + (centuries >> 2);
    (before_year + i64::from((153 * month + 2) / 5 + day - 1) - EPOCH).try_into().ok()
}

/// From 0 for Monday.
pub(crate) fn weekday(days: i64) -> i64 {
    (days + 3).rem_euclid(7)
}

/// Moves by whole months; a day that the new month lacks becomes its last.
pub(crate) fn add_months(days: i32, months: i32) -> Option<i32> {
    let (year, date) = civil(days);
    let total = i64::from(year) * 12 + i64::from(date.month0()) + i64::from(months);
    let (year, month) = (total.div_euclid(12).try_into().ok()?, total.rem_euclid(12) as u32 + 1);
    (date.day().min(28)..=date.day()).rev().find_map(|day| days_of(year, month, day))
}

/// The day, and the microseconds since its midnight.
pub(crate) fn split(micros: i64) -> (i32, i64) {
    (micros.div_euclid(MICROS_PER_DAY) as i32, micros.rem_euclid(MICROS_PER_DAY))
}

pub(crate) fn join(days: i32, time: i64) -> Option<i64> {
    i64::from(days).checked_mul(MICROS_PER_DAY)?.checked_add(time)
}

pub(crate) fn now_micros() -> i64 {
    chrono::Utc::now().timestamp_micros()
}

pub(crate) fn write_date(out: &mut String, days: i32) {
    let (year, date) = civil(days);
    let sign = match year {
        ..0 => "-",
        10_000.. => "+",
        _ => "",
    };
    for (before, number, width) in [(sign, year.unsigned_abs(), 4), ("-", date.month(), 2), ("-", date.day(), 2)] {
        out.push_str(before);
        write_padded(out, number.into(), width);
    }
}

/// Writes a number that is not negative, with zeros before it up to `width`.
pub(crate) fn write_padded(out: &mut String, number: i64, width: usize) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(number);
    (digits.len()..width).for_each(|_| out.push('0'));
    out.push_str(digits);
}

pub(crate) fn write_timestamp(out: &mut String, local: i64, separator: char) {
    let (days, time) = split(local);
    write_date(out, days);
    out.push(separator);
    write_time(out, time);
}

pub(crate) fn write_time(out: &mut String, time: i64) {
    let seconds = time / MICROS_PER_SECOND;
    for (before, number) in [("", seconds / 3600), (":", seconds / 60 % 60), (":", seconds % 60)] {
        out.push_str(before);
        write_padded(out, number, 2);
    }
    write_fraction(out, time % MICROS_PER_SECOND);
}

pub(crate) fn write_fraction(out: &mut String, micros: i64) {
    if micros != 0 {
        let _ = write!(out, ".{micros:06}");
        out.truncate(out.trim_end_matches('0').len());
    }
}

/// Drops what Spark's casts ignore around a value: spaces and control characters.
pub(crate) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c <= ' ' || c == '\u{7f}')
}

struct Cursor<'a>(&'a str);

impl Cursor<'_> {
    fn eat(&mut self, symbol: char) -> bool {
        self.0.strip_prefix(symbol).map(|rest| self.0 = rest).is_some()
    }

    fn digits(&mut self) -> &str {
        let (digits, rest) = self.0.split_at(self.0.bytes().take_while(u8::is_ascii_digit).count());
        self.0 = rest;
        digits
    }

    fn number(&mut self, lengths: std::ops::RangeInclusive<usize>) -> Option<u32> {
        Some(self.digits()).filter(|digits| lengths.contains(&digits.len()))?.parse().ok()
    }

    /// `[+-]yyyy[-m[-d]]`; only a whole date may be followed by more text.
    fn date(&mut self) -> Option<i32> {
        let negative = !self.eat('+') && self.eat('-');
        let year = self.number(4..=7)? as i32;
        let mut month_and_day = [1, 1];
        for part in &mut month_and_day {
            if self.0.is_empty() {
                break;
            }
            *part = self.eat('-').then(|| self.number(1..=2))??;
        }
        let days = days_of(if negative { -year } else { year }, month_and_day[0], month_and_day[1])?;
        (self.0.is_empty() || self.0.starts_with([' ', 'T'])).then_some(days)
    }

    /// `h[:m[:s[.fraction]]]`; only a whole time may be followed by more text.
    fn time(&mut self) -> Option<i64> {
        let mut micros = i64::from(self.number(1..=2).filter(|hour| *hour < 24)?) * MICROS_PER_HOUR;
        for unit in [MICROS_PER_MINUTE, MICROS_PER_SECOND] {
            if !self.eat(':') {
                return self.0.is_empty().then_some(micros);
            }
            micros += i64::from(self.number(1..=2).filter(|part| *part < 60)?) * unit;
        }
        Some(if self.eat('.') { micros + fraction_micros(self.digits()) } else { micros })
    }
}

/// The microseconds in the digits after a decimal point.
pub(crate) fn fraction_micros(digits: &str) -> i64 {
    let padded = digits.bytes().chain(std::iter::repeat(b'0')).take(6);
    padded.fold(0, |micros, digit| micros * 10 + i64::from(digit - b'0'))
}

pub(crate) fn parse_date(text: &str) -> Option<i32> {
    Cursor(trim(text)).date()
}

pub(crate) fn parse_time(text: &str) -> Option<i64> {
    let mut cursor = Cursor(trim(text));
    cursor.eat('T');
    cursor.time().filter(|_| cursor.0.is_empty() && text.contains(':'))
}

/// Wall-clock microseconds, and the zone if the text names one.
pub(crate) fn parse_local_timestamp(text: &str) -> Option<(i64, Option<Zone>)> {
    let mut cursor = Cursor(trim(text));
    let days = cursor.date()?;
    let time = if cursor.eat(' ') || cursor.eat('T') { cursor.time()? } else { 0 };
    let zone = match cursor.0.trim_start() {
        "" => None,
        name => Some(Zone::parse(name)?),
    };
    Some((join(days, time)?, zone))
}

pub(crate) fn parse_timestamp(text: &str, default_zone: Zone) -> Option<i64> {
    // A time of day alone is today's.
    let today = || Some((join(split(default_zone.to_local(now_micros())).0, parse_time(text)?)?, None));
    let (local, zone) = parse_local_timestamp(text).or_else(today)?;
    zone.unwrap_or(default_zone).to_instant(local)
}

//! Spark's older `INTERVAL`, which has months, days and microseconds at once.

use std::fmt::Write;

use arrow::datatypes::IntervalMonthDayNano;

use super::IntervalUnit::{Day, Month, Year};
use super::datetime::{self, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use super::interval;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct CalendarInterval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

impl CalendarInterval {
    pub(crate) fn from_arrow(stored: IntervalMonthDayNano) -> Self {
        Self { months: stored.months, days: stored.days, micros: stored.nanoseconds / 1000 }
    }

    /// `None` past 292 years of microseconds.
    pub(crate) fn to_arrow(self) -> Option<IntervalMonthDayNano> {
        Some(IntervalMonthDayNano::new(self.months, self.days, self.micros.checked_mul(1000)?))
    }

    /// Reads `1 month 2 days`, with or without `interval` before it.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        interval::terms(text)?.into_iter().try_fold(Self::default(), |total, (unit, amount)| {
            total.checked_add(match unit {
                Year | Month => Self { months: amount.try_into().ok()?, ..Self::default() },
                Day => Self { days: (amount / i128::from(MICROS_PER_DAY)).try_into().ok()?, ..Self::default() },
                _ => Self { micros: amount.try_into().ok()?, ..Self::default() },
            })
        })
    }

    pub(crate) fn checked_add(self, other: Self) -> Option<Self> {
        let (months, days) = (self.months.checked_add(other.months)?, self.days.checked_add(other.days)?);
        Some(Self { months, days, micros: self.micros.checked_add(other.micros)? })
    }

    pub(crate) fn checked_neg(self) -> Option<Self> {
        Some(Self { months: self.months.checked_neg()?, days: self.days.checked_neg()?, micros: -self.micros })
    }

    /// Scales each part. A fraction of a day becomes microseconds, and one of a month is lost.
    pub(crate) fn scaled(self, scale: impl Fn(f64) -> f64) -> Option<Self> {
        let (months, days) = (scale(self.months.into()), scale(self.days.into()));
        let micros = scale(self.micros as f64) + days.fract() * MICROS_PER_DAY as f64;
        (months.abs().max(days.abs()) <= i32::MAX.into()).then(|| Self {
            months: months as i32,
            days: days as i32,
            // Java rounds halves up, also below zero.
            micros: (micros + 0.5).floor() as i64,
        })
    }

    pub(crate) fn write(self, out: &mut String) {
        let (start, seconds) = (out.len(), self.micros % MICROS_PER_MINUTE);
        let whole_parts = [
            (i64::from(self.months / 12), "years"),
            ((self.months % 12).into(), "months"),
            (self.days.into(), "days"),
            (self.micros / MICROS_PER_HOUR, "hours"),
            (self.micros % MICROS_PER_HOUR / MICROS_PER_MINUTE, "minutes"),
        ];
        for (amount, unit) in whole_parts.into_iter().filter(|(amount, _)| *amount != 0) {
            let _ = write!(out, "{amount} {unit} ");
        }
        if seconds == 0 && out.len() > start {
            return out.truncate(out.len() - 1);
        }
        let _ = write!(out, "{}{}", if seconds < 0 { "-" } else { "" }, seconds.abs() / MICROS_PER_SECOND);
        datetime::write_fraction(out, seconds.abs() % MICROS_PER_SECOND);
        out.push_str(" seconds");
    }
}

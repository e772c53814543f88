//! A day as Java's `GregorianCalendar` sees it in the United States: Julian before 1582, with weeks that start on Sunday,
//! and a first week that holds the first day of its month or year.

use chrono::Datelike;

use crate::types::calendar::{FIRST_GREGORIAN_DAY, day_from_julian, day_to_julian};
use crate::types::datetime::{civil, days_of, weekday};

/// Days since 1970 in that calendar.
#[derive(Clone, Copy)]
pub(super) struct LegacyDay(pub i32);

impl LegacyDay {
    /// The day that has the same year, month and day as `days` has in today's calendar.
    pub(super) fn of(days: i32) -> Self {
        Self(day_to_julian(days))
    }

    pub(super) fn days(self) -> i32 {
        day_from_julian(self.0)
    }

    /// A month or a day that is out of range is carried over.
    pub(super) fn of_date(year: i64, month: i64, day: i64) -> Option<Self> {
        let year = year.checked_add((month - 1).div_euclid(12))?.try_into().ok()?;
        let first = days_of(year, (month - 1).rem_euclid(12) as u32 + 1, 1)?;
        let gregorian = Self(first).plus(day - 1)?;
        if gregorian.0 >= FIRST_GREGORIAN_DAY { Some(gregorian) } else { Self::of(first).plus(day - 1) }
    }

    pub(super) fn plus(self, days: i64) -> Option<Self> {
        i64::from(self.0).checked_add(days)?.try_into().ok().map(Self)
    }

    /// From 0 for Sunday.
    pub(super) fn weekday(self) -> i64 {
        (weekday(self.0.into()) + 1) % 7
    }

    /// The year, which is 0 for 1 BC, the month and the day.
    pub(super) fn date(self) -> (i64, i64, i64) {
        let (year, date) = civil(self.days());
        // Today's calendar has no name for a 29 February that is only Julian, and gives the day after it.
        let is_julian_leap_day = Self::of(self.days()).0 != self.0;
        if is_julian_leap_day { (year.into(), 2, 29) } else { (year.into(), date.month().into(), date.day().into()) }
    }

    /// The value of a pattern's letter, if that is about the day. Years count from 0 for 1 BC.
    pub(super) fn field(self, letter: char) -> Option<i64> {
        let (year, month, day) = self.date();
        let days_into = |month| Some(i64::from(self.0) - i64::from(Self::of_date(year, month, 1)?.0));
        // A week belongs to the year in which it ends.
        let saturday = || self.plus(6 - self.weekday());
        match letter {
            'y' => Some(year),
            'M' => Some(month),
            'd' => Some(day),
            'D' => Some(days_into(1)? + 1),
            'F' => Some(days_into(month)? / 7 + 1),
            'W' => Some((days_into(month)? + 6 - self.weekday()) / 7 + 1),
            'Y' => saturday()?.field('y'),
            'w' => Some((saturday()?.field('D')? - 1) / 7 + 1),
            'u' => Some(weekday(self.0.into()) + 1),
            _ => None,
        }
    }
}

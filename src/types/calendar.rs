//! The calendar of Java's old date classes, in which Hive, ORC and Spark 2 count days and times.
//!
//! It is Julian before 1582-10-15, and before 1900 it has a zone's present standard offset, not its local mean time.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType as Arrow, Date32Type, TimeUnit, TimestampMicrosecondType};
use chrono::Datelike;

use super::Zone;
use super::arrow::conform;
use super::build::map_leaves;
use super::datetime::{MICROS_PER_DAY, MICROS_PER_SECOND, civil, days_of, split};
use crate::error::Result;

pub(super) const FIRST_GREGORIAN_DAY: i32 = -141_427;
pub(super) const YEAR_1900: i64 = -25_567 * MICROS_PER_DAY;
/// March 1 of the Julian year 0. Years that start in March end with their leap day.
const JULIAN_ORIGIN: i64 = -719_470;

/// The day with the year, month and day that `days` has in the old calendar.
pub(crate) fn day_from_julian(days: i32) -> i32 {
    if days >= FIRST_GREGORIAN_DAY {
        return days;
    }
    let since = i64::from(days) - JULIAN_ORIGIN;
    let year = (4 * since + 3).div_euclid(1461);
    let day_of_year = since - (1461 * year).div_euclid(4);
    // Counting from March 1 turns a February 29 that only the Julian calendar has into March 1.
    days_of(year as i32, 3, 1).map_or(days, |first| first.saturating_add(day_of_year as i32))
}

/// The ten days that the old calendar skips become the day after them.
pub(crate) fn day_to_julian(days: i32) -> i32 {
    if days >= FIRST_GREGORIAN_DAY {
        return days;
    }
    let (year, date) = civil(days);
    let year = year - i32::from(date.month() < 3);
    let day_of_year = days_of(year, 3, 1).map_or(0, |first| i64::from(days) - i64::from(first));
    ((1461 * i64::from(year)).div_euclid(4) + day_of_year + JULIAN_ORIGIN).min(FIRST_GREGORIAN_DAY.into()) as i32
}

/// Converts between a file's counts and ours, so that both show the same wall clock.
#[derive(Debug, Clone, Copy)]
pub(crate) struct OldCalendar {
    /// Without it, only the zone's offsets are the old ones.
    pub julian: bool,
    pub zone: Zone,
}

impl OldCalendar {
    fn moved(self, local: i64, change: fn(i32) -> i32) -> i64 {
        let day = split(local).0;
        if self.julian {
            local.saturating_add((i64::from(change(day)) - i64::from(day)) * MICROS_PER_DAY)
        } else {
            local
        }
    }

    fn old_offset(self) -> i64 {
        i64::from(self.zone.standard_offset()) * MICROS_PER_SECOND
    }

    pub(crate) fn read_instant(self, stored: i64) -> i64 {
        if stored >= YEAR_1900 {
            return stored;
        }
        self.zone.to_instant(self.moved(stored.saturating_add(self.old_offset()), day_from_julian)).unwrap_or(stored)
    }

    pub(crate) fn write_instant(self, instant: i64) -> i64 {
        if instant >= YEAR_1900 {
            return instant;
        }
        self.moved(self.zone.to_local(instant), day_to_julian).saturating_sub(self.old_offset())
    }
}

/// What a file has in the old calendar. Wall-clock types never used it.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Rebase {
    pub days: bool,
    pub instants: Option<OldCalendar>,
}

impl Rebase {
    pub(crate) fn is_needed(self) -> bool {
        self.days || self.instants.is_some()
    }

    /// Converts the dates and instants in `array`, at any depth.
    pub(crate) fn apply(self, array: &ArrayRef) -> Result<ArrayRef> {
        map_leaves(array, &|leaf| {
            Ok(match (leaf.data_type(), self.instants) {
                (Arrow::Date32, _) if self.days => {
                    Arc::new(leaf.as_primitive::<Date32Type>().unary::<_, Date32Type>(day_from_julian))
                }
                (Arrow::Timestamp(_, zone @ Some(_)), Some(calendar)) => {
                    let stored = conform(leaf, &Arrow::Timestamp(TimeUnit::Microsecond, zone.clone()))?;
                    let stored = stored.as_primitive::<TimestampMicrosecondType>();
                    let instants = stored.unary::<_, TimestampMicrosecondType>(|stored| calendar.read_instant(stored));
                    Arc::new(instants.with_timezone_opt(zone.clone()))
                }
                _ => leaf.clone(),
            })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn days_keep_their_names_in_the_old_calendar() {
        // The counts are those of java.sql.Date.
        for ((year, month, day), julian) in [((1, 1, 1), -719_164), ((1000, 1, 1), -354_280), ((1582, 10, 4), -141_428)]
        {
            let ours = days_of(year, month, day).unwrap();
            assert_eq!((day_to_julian(ours), day_from_julian(julian)), (julian, ours));
        }
        assert!((-800_000..-141_438).all(|days| day_from_julian(day_to_julian(days)) == days));
    }
}

//! Time zones, named as Java names them.

use chrono::{DateTime, Datelike, LocalResult, NaiveDateTime, Offset, TimeDelta, TimeZone};
use chrono_tz::{OffsetComponents, Tz, TzOffset};

use super::datetime::{MICROS_PER_SECOND, split};

/// The three-letter names that Java takes for zones.
const JAVA_ALIASES: &str = "ACT=Australia/Darwin AET=Australia/Sydney AGT=America/Argentina/Buenos_Aires \
    ART=Africa/Cairo AST=America/Anchorage BET=America/Sao_Paulo BST=Asia/Dhaka CAT=Africa/Harare CNT=America/St_Johns \
    CST=America/Chicago CTT=Asia/Shanghai EAT=Africa/Addis_Ababa ECT=Europe/Paris IET=America/Indiana/Indianapolis \
    IST=Asia/Kolkata JST=Asia/Tokyo MIT=Pacific/Apia NET=Asia/Yerevan NST=Pacific/Auckland PLT=Asia/Karachi \
    PNT=America/Phoenix PRT=America/Puerto_Rico PST=America/Los_Angeles SST=Pacific/Guadalcanal VST=Asia/Ho_Chi_Minh \
    EST=-05:00 MST=-07:00 HST=-10:00";

pub(super) const JANUARY_AND_JULY_2024: [i64; 2] =
    [1_705_000_000 * MICROS_PER_SECOND, 1_721_000_000 * MICROS_PER_SECOND];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Zone {
    /// Seconds east of UTC.
    Fixed(i32),
    Region(Tz),
}

impl Zone {
    pub(crate) const UTC: Self = Self::Fixed(0);

    /// Reads `Europe/Paris`, `UTC`, `Z`, `+05:30`, `-0800` or `GMT+1`.
    pub(crate) fn parse(name: &str) -> Option<Self> {
        let offset = ["UTC", "GMT", "UT"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(name);
        match offset.as_bytes().first() {
            None if !name.is_empty() => Some(Self::UTC),
            Some(b'+') => parse_offset(&offset[1..]).map(Self::Fixed),
            Some(b'-') => parse_offset(&offset[1..]).map(|seconds| Self::Fixed(-seconds)),
            _ if name == "Z" || name == "Etc/UTC" => Some(Self::UTC),
            _ => match JAVA_ALIASES.split(' ').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('=')) {
                Some(meant) => Self::parse(meant),
                None => name.parse().ok().map(Self::Region),
            },
        }
    }

    /// The zone that has a summer time of this name.
    pub(crate) fn of_abbreviation(name: &str) -> Option<Self> {
        Some(Self::Region(match name {
            "EDT" => Tz::America__New_York,
            "CDT" => Tz::America__Chicago,
            "MDT" => Tz::America__Denver,
            "PDT" => Tz::America__Los_Angeles,
            "CEST" => Tz::Europe__Paris,
            "EEST" => Tz::Europe__Bucharest,
            _ => return None,
        }))
    }

    /// Such as `PDT`, or an offset where the zone has no such name. Java uses today's names for the past too.
    pub(crate) fn abbreviation(self, instant: i64) -> String {
        match self {
            Self::Fixed(_) => self.to_string(),
            Self::Region(region) => {
                let at = |instant| region.offset_from_utc_datetime(&clamped(instant));
                let is_alike = |recent: &TzOffset| recent.dst_offset().is_zero() == at(instant).dst_offset().is_zero();
                JANUARY_AND_JULY_2024.map(at).into_iter().find(is_alike).unwrap_or_else(|| at(instant)).to_string()
            }
        }
    }

    /// The instant of a wall-clock time, with the offset that `near` has where the time has two.
    pub(crate) fn to_instant_near(self, local: i64, near: i64) -> Option<i64> {
        let kept = local.checked_sub(i64::from(self.offset_at(near)) * MICROS_PER_SECOND)?;
        if self.to_local(kept) == local { Some(kept) } else { self.to_instant(local) }
    }

    /// Seconds east of UTC at an instant.
    pub(crate) fn offset_at(self, instant: i64) -> i32 {
        match self {
            Self::Fixed(seconds) => seconds,
            Self::Region(region) => region.offset_from_utc_datetime(&clamped(instant)).fix().local_minus_utc(),
        }
    }

    /// Seconds east of UTC under today's rules, without daylight saving time.
    pub(crate) fn standard_offset(self) -> i32 {
        const YEAR_2036: i64 = 2_082_758_400 * MICROS_PER_SECOND;
        match self {
            Self::Fixed(seconds) => seconds,
            Self::Region(region) => {
                region.offset_from_utc_datetime(&clamped(YEAR_2036)).base_utc_offset().num_seconds() as i32
            }
        }
    }

    /// The wall-clock microseconds of an instant.
    pub(crate) fn to_local(self, instant: i64) -> i64 {
        instant.saturating_add(i64::from(self.offset_at(instant)) * MICROS_PER_SECOND)
    }

    /// The wall clock's day and time of day, which exist also where [`Self::to_local`] leaves the range of timestamps.
    pub(crate) fn day_and_time(self, instant: i64) -> (i32, i64) {
        let (days, time) = split(instant);
        let (carried, time) = split(time + i64::from(self.offset_at(instant)) * MICROS_PER_SECOND);
        (days + carried, time)
    }

    /// The instant of a wall-clock time. As in Java, a repeated time means its first occurrence,
    /// and a skipped time moves forward by the length of the gap.
    pub(crate) fn to_instant(self, local: i64) -> Option<i64> {
        let offset = match self {
            Self::Fixed(seconds) => seconds,
            Self::Region(region) => {
                let wall = clamped(local);
                let offset = match region.offset_from_local_datetime(&wall) {
                    LocalResult::Single(offset) | LocalResult::Ambiguous(offset, _) => offset,
                    LocalResult::None => region.offset_from_utc_datetime(&(wall - TimeDelta::days(1))),
                };
                offset.fix().local_minus_utc()
            }
        };
        local.checked_sub(i64::from(offset) * MICROS_PER_SECOND)
    }
}

/// The name that [`Zone::parse`] reads; for a fixed zone, its RFC 3339 offset.
impl std::fmt::Display for Zone {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Region(region) => f.write_str(region.name()),
            Self::Fixed(offset) => {
                let (sign, seconds) = (if offset < 0 { '-' } else { '+' }, offset.abs());
                write!(f, "{sign}{:02}:{:02}", seconds / 3600, seconds / 60 % 60)?;
                if seconds % 60 == 0 { Ok(()) } else { write!(f, ":{:02}", seconds % 60) }
            }
        }
    }
}

/// A time that has the same offset, within the years that chrono-tz has tables for.
fn clamped(micros: i64) -> NaiveDateTime {
    const LIMIT_SECONDS: i64 = 1 << 40;
    const LAST_YEAR: i32 = 2099;
    let seconds = micros.div_euclid(MICROS_PER_SECOND).clamp(-LIMIT_SECONDS, LIMIT_SECONDS);
    let time = DateTime::from_timestamp(seconds, 0).unwrap_or_default().naive_utc();
    if time.year() <= LAST_YEAR {
        return time;
    }
    // The rules go on for ever, and name days by their weekday.
    let mut twins = (LAST_YEAR - 28..=LAST_YEAR).rev().filter_map(|year| time.with_year(year));
    twins.find(|twin| twin.weekday() == time.weekday()).unwrap_or(time)
}

fn parse_offset(text: &str) -> Option<i32> {
    if !text.bytes().all(|byte| byte.is_ascii_digit() || byte == b':') {
        return None;
    }
    let parts: Vec<&str> = match text.len() {
        _ if text.contains(':') => text.split(':').collect(),
        1 | 2 => vec![text],
        4 => vec![&text[..2], &text[2..]],
        6 => vec![&text[..2], &text[2..4], &text[4..]],
        _ => return None,
    };
    let mut seconds = 0;
    for (at, part) in parts.iter().enumerate() {
        let number = part.parse::<u8>().ok().filter(|number| *number < 60)?;
        seconds += i32::from(number) * [3600, 60, 1].get(at)?;
    }
    (seconds <= 18 * 3600).then_some(seconds)
}

//! Writes an instant by a pattern.

use chrono::{Datelike, NaiveDate};

use super::legacy_calendar::LegacyDay;
use super::{MONTHS, Part, Pattern, WEEKDAYS, has};
use crate::types::Zone;
use crate::types::calendar::YEAR_1900;
use crate::types::datetime::{self, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND, write_padded};

struct Moment {
    instant: i64,
    zone: Zone,
    days: i32,
    year: i32,
    date: NaiveDate,
    time: i64,
}

impl Pattern {
    pub(crate) fn write(&self, out: &mut String, instant: i64, zone: Zone) {
        let (mut days, time) = datetime::split(zone.to_local(instant));
        if self.is_legacy {
            // The old calendar lacks ten days of October 1582.
            days = LegacyDay::of(days).days();
        }
        let (year, date) = datetime::civil(days);
        self.write_parts(&self.parts, out, &Moment { instant, zone, days, year, date, time });
    }

    fn write_parts(&self, parts: &[Part], out: &mut String, moment: &Moment) {
        for part in parts {
            match part {
                Part::Field(letter, count) => self.write_field(out, *letter, *count, moment),
                Part::Literal(character) => out.push(*character),
                Part::Optional(parts) => self.write_parts(parts, out, moment),
            }
        }
    }

    fn write_field(&self, out: &mut String, letter: char, count: usize, moment: &Moment) {
        let Moment { instant, zone, year, date, time, .. } = *moment;
        let name = |name: &'static str| if count >= 4 { name } else { &name[..3] };
        let quarter = date.month0() as usize / 3;
        let legacy_field = |letter| LegacyDay::of(moment.days).field(letter).unwrap_or_default();
        // Java's old zones have no local mean time.
        let offset =
            || if self.is_legacy && instant < YEAR_1900 { zone.standard_offset() } else { zone.offset_at(instant) };
        match letter {
            'E' if self.is_legacy => out.push_str(name(WEEKDAYS[(legacy_field('u') + 6) as usize % 7])),
            'D' | 'F' | 'w' | 'W' | 'u' if self.is_legacy => write_padded(out, legacy_field(letter), count),
            'M' | 'L' if count > 2 => out.push_str(name(MONTHS[date.month0() as usize])),
            'E' => out.push_str(name(WEEKDAYS[date.weekday().num_days_from_monday() as usize])),
            'a' => out.push_str(if time < 12 * MICROS_PER_HOUR { "AM" } else { "PM" }),
            'G' if count == 4 && !self.is_legacy => {
                out.push_str(if year > 0 { "Anno Domini" } else { "Before Christ" })
            }
            'G' => out.push_str(if year > 0 { "AD" } else { "BC" }),
            'Q' | 'q' if count == 3 => out.push_str(["Q1", "Q2", "Q3", "Q4"][quarter]),
            'Q' | 'q' if count == 4 => out.extend([["1st", "2nd", "3rd", "4th"][quarter], " quarter"]),
            'S' if !self.is_legacy || self.is_lenient => {
                let places = count.min(9);
                write_padded(out, time % MICROS_PER_SECOND * 1000 / 10i64.pow(9 - places as u32), places)
            }
            'V' | 'z' if zone == Zone::UTC => out.push_str("UTC"),
            'V' => out.push_str(&zone.to_string()),
            'z' => out.push_str(&zone.abbreviation(instant)),
            'Z' if self.is_legacy => out.push_str(&offset_text('Z', 1, offset())),
            'X' | 'x' | 'Z' | 'O' => out.push_str(&offset_text(letter, count, offset())),
            'y' | 'Y' if self.is_legacy => {
                let year = legacy_field(letter);
                let of_era = if year < 1 { 1 - year } else { year };
                write_padded(out, if count == 2 { of_era % 100 } else { of_era }, count)
            }
            'y' if year < 1 && has(&self.parts, "G") => write_year(out, 1 - year, count),
            'y' => write_year(out, year, count),
            _ => write_padded(out, self.number(letter, moment), count),
        }
    }

    fn number(&self, letter: char, moment: &Moment) -> i64 {
        let (date, time, hour) = (moment.date, moment.time, moment.time / MICROS_PER_HOUR);
        match letter {
            'M' | 'L' => date.month().into(),
            'd' => date.day().into(),
            'D' => date.ordinal().into(),
            'Q' | 'q' => (date.month0() / 3 + 1).into(),
            'F' => (date.day0() % 7 + 1).into(),
            'H' => hour,
            'k' => (hour + 23) % 24 + 1,
            'h' => (hour + 11) % 12 + 1,
            'K' => hour % 12,
            'm' => time / MICROS_PER_MINUTE % 60,
            'S' => time % MICROS_PER_SECOND / 1000,
            _ => time / MICROS_PER_SECOND % 60,
        }
    }
}

fn write_year(out: &mut String, year: i32, count: usize) {
    let digits = i64::from(year).abs();
    if count == 2 {
        return write_padded(out, digits % 100, 2);
    }
    let is_too_long = (4..=6).contains(&count) && digits >= 10i64.pow(count as u32);
    out.extend(if year < 0 { Some('-') } else { is_too_long.then_some('+') });
    write_padded(out, digits, count);
}

fn offset_text(letter: char, count: usize, seconds: i32) -> String {
    let (exact, minutes) = (Zone::Fixed(seconds).to_string(), Zone::Fixed(seconds / 60 * 60).to_string());
    match (letter, count) {
        ('X', _) | ('Z', 5) if seconds == 0 => "Z".into(),
        ('O', _) | ('Z', 4) if seconds == 0 => "GMT".into(),
        ('O' | 'Z', 4) => format!("GMT{exact}"),
        ('O', _) => format!("GMT{}", exact.trim_end_matches(":00").replace("+0", "+").replace("-0", "-")),
        (_, 5) => exact,
        (_, 4) => exact.replace(':', ""),
        ('X' | 'x', 3) => minutes,
        ('X' | 'x', 1) => minutes.trim_end_matches(":00").replace(':', ""),
        _ => minutes.replace(':', ""),
    }
}

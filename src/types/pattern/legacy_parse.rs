//! Reads text as Java's `SimpleDateFormat` does, which `spark.sql.legacy.timeParserPolicy=LEGACY` asks for.
//!
//! A number has any width unless another follows it directly, and text after the pattern's end is ignored. Where fields
//! compete, such as a day of the month and a week, the later one decides and the others must agree with it.

use std::collections::HashMap;
use std::sync::LazyLock;

use chrono_tz::{TZ_VARIANTS, Tz};

use super::legacy_calendar::LegacyDay;
use super::parse::name_among;
use super::{MONTHS, Part, Pattern, WEEKDAYS};
use crate::types::datetime::{self, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use crate::types::zone::{JANUARY_AND_JULY_2024, Zone};

/// The values in the order in which they were read, each under one letter for all that mean the same. `S` is in
/// microseconds, and `z` in seconds east of UTC.
#[derive(Default)]
struct Fields(Vec<(char, i64)>);

impl Fields {
    /// Later fields have greater positions, and one that was not read has none.
    fn position(&self, letter: char) -> Option<usize> {
        self.0.iter().rposition(|(other, _)| *other == letter)
    }

    /// The position of two fields that count only together.
    fn position_of_both(&self, one: char, other: char) -> Option<usize> {
        Some(self.position(one)?.max(self.position(other)?))
    }

    fn get(&self, letter: char) -> Option<i64> {
        self.position(letter).map(|at| self.0[at].1)
    }

    /// Whether a week and its year give the day, whatever month and day of the month were read.
    fn is_week_date(&self) -> bool {
        self.position('Y') > self.position('y')
    }

    /// From 0 for 1 BC.
    fn year(&self, letter: char) -> i64 {
        let year = self.get(letter).unwrap_or(1970);
        if self.get('G') == Some(0) { 1 - year } else { year }
    }

    fn day(&self) -> Option<LegacyDay> {
        let weekday = self.get('u').map_or(0, |from_monday| from_monday.rem_euclid(7));
        let in_week =
            |first: LegacyDay, letter| first.plus((self.get(letter).unwrap_or(1) - 1) * 7 + weekday - first.weekday());
        if self.is_week_date() {
            return in_week(LegacyDay::of_date(self.year('Y'), 1, 1)?, 'w');
        }
        let year = self.year('y');
        let month = self.get('M').unwrap_or(1);
        let complete = [
            ('d', self.position('d')),
            ('D', self.position('D')),
            ('W', self.position_of_both('W', 'u')),
            ('w', self.position_of_both('w', 'u')),
            ('F', self.position_of_both('F', 'u')),
        ];
        let partial =
            [('W', self.position('W')), ('w', self.position('w')), ('F', self.position('F').max(self.position('u')))];
        match latest(&complete).or_else(|| latest(&partial)) {
            Some('D') => LegacyDay::of_date(year, 1, 1)?.plus(self.get('D')? - 1),
            Some('W') => in_week(LegacyDay::of_date(year, month, 1)?, 'W'),
            Some('w') => in_week(LegacyDay::of_date(year, 1, 1)?, 'w'),
            Some('F') => {
                let first = LegacyDay::of_date(year, month, 1)?;
                first.plus((self.get('F').unwrap_or(1) - 1) * 7 + (weekday - first.weekday()).rem_euclid(7))
            }
            _ => LegacyDay::of_date(year, month, self.get('d').unwrap_or(1)),
        }
    }

    fn time(&self) -> Option<i64> {
        let value = |letter| self.get(letter).unwrap_or(0);
        let hour = match self.position('H') > self.position_of_both('K', 'a') {
            true => value('H'),
            false => value('a') * 12 + value('K'),
        };
        let seconds = (hour * 60 + value('m')) * 60 + value('s');
        seconds.checked_mul(MICROS_PER_SECOND)?.checked_add(value('S'))
    }

    /// Whether the day and the time have each value that was read.
    fn agree_with(&self, day: LegacyDay, time: i64) -> bool {
        let hour = time / MICROS_PER_HOUR;
        self.0.iter().map(|(letter, _)| *letter).all(|letter| {
            let found = match letter {
                'y' | 'M' | 'd' if self.is_week_date() => return true,
                'Y' if !self.is_week_date() => return true,
                'y' | 'Y' => return self.get(letter) > Some(0) && day.field(letter) == Some(self.year(letter)),
                'G' | 'z' => return true,
                'H' => Some(hour),
                'K' => Some(hour % 12),
                'a' => Some(hour / 12),
                'm' => Some(time / MICROS_PER_MINUTE % 60),
                's' => Some(time / MICROS_PER_SECOND % 60),
                'S' => Some(time % MICROS_PER_SECOND),
                _ => day.field(letter),
            };
            found == self.get(letter)
        })
    }
}

fn latest(candidates: &[(char, Option<usize>)]) -> Option<char> {
    candidates
        .iter()
        .filter(|(_, position)| position.is_some())
        .max_by_key(|(_, position)| position)
        .map(|(letter, _)| *letter)
}

impl Pattern {
    pub(super) fn parse_legacy(&self, text: &str) -> Option<(i64, Option<Zone>)> {
        let fields = self.legacy_fields(text).filter(|_| !self.parts.is_empty())?;
        let time = fields.time()?;
        let day = fields.day()?.plus(time.div_euclid(MICROS_PER_DAY))?;
        let time = time.rem_euclid(MICROS_PER_DAY);
        if !self.is_lenient && !fields.agree_with(day, time) {
            return None;
        }
        let local = datetime::join(day.days(), time)?;
        match fields.get('z') {
            Some(offset) => Some((local, Some(Zone::Fixed(offset as i32)))),
            None => self.in_own_zone(local),
        }
    }

    /// A time that the clocks skip does not exist, and one that they repeat is the later of the two.
    fn in_own_zone(&self, local: i64) -> Option<(i64, Option<Zone>)> {
        let earlier = self.zone.to_instant(local)?;
        if !self.is_lenient && self.zone.to_local(earlier) != local {
            return None;
        }
        let later = self.zone.to_instant_near(local, earlier.checked_add(MICROS_PER_DAY)?)?;
        Some((local, (later != earlier).then(|| Zone::Fixed(self.zone.offset_at(later)))))
    }

    fn legacy_fields(&self, mut text: &str) -> Option<Fields> {
        let mut fields = Fields::default();
        for (at, part) in self.parts.iter().enumerate() {
            let (field, rest) = match *part {
                Part::Literal(wanted) => (None, text.strip_prefix(wanted)?),
                Part::Field(letter, count) if is_number(part) => {
                    let is_abutted = self.parts.get(at + 1).is_some_and(is_number);
                    let (digits, rest) = leading_digits(text, is_abutted.then_some(count))?;
                    (Some(self.legacy_number(letter, count, digits)?), rest)
                }
                Part::Field(letter, count) => {
                    self.legacy_word(letter, count, text).map(|(field, rest)| (Some(field), rest))?
                }
                Part::Optional(_) => return None,
            };
            fields.0.extend(field);
            text = rest;
        }
        Some(fields)
    }

    fn legacy_number(&self, letter: char, count: usize, digits: &str) -> Option<(char, i64)> {
        let number = i64::from(digits.parse::<i32>().ok()?);
        Some(match letter {
            'y' | 'Y' if count <= 2 && digits.len() == 2 => (letter, near_year(number)),
            'L' => ('M', number),
            'k' | 'h' if !self.is_lenient && (number == 0 || number > if letter == 'k' { 24 } else { 12 }) => {
                return None;
            }
            'k' => ('H', if number == 24 { 0 } else { number }),
            'h' => ('K', if number == 12 { 0 } else { number }),
            'S' if self.is_lenient => ('S', number * MICROS_PER_SECOND / 10i64.checked_pow(count.try_into().ok()?)?),
            'S' => ('S', number * 1000),
            _ => (letter, number),
        })
    }

    fn legacy_word<'a>(&self, letter: char, count: usize, text: &'a str) -> Option<((char, i64), &'a str)> {
        let named = |letter, names: &[&str], first: i64| {
            let (at, rest) = name_among(names, usize::MAX, text).or_else(|| name_among(names, 3, text))?;
            Some(((letter, first + at), rest))
        };
        match letter {
            'M' | 'L' => named('M', &MONTHS, 1),
            'E' => named('u', &WEEKDAYS, 1),
            'a' => named('a', &["AM", "PM"], 0),
            'G' => named('G', &["BC", "AD"], 0),
            _ => {
                let text = text.trim_start_matches([' ', '\t']);
                let (offset, rest) = if letter == 'X' { iso_offset(text, count)? } else { self.named_offset(text)? };
                Some((('z', offset.into()), rest))
            }
        }
    }

    /// Reads `+0530`, `GMT+5:30` or a name such as `PDT`.
    fn named_offset<'a>(&self, text: &'a str) -> Option<(i32, &'a str)> {
        if text.starts_with(['+', '-']) {
            return iso_offset(text, 2);
        }
        if let Some((_, rest)) = name_among(&["GMT"], usize::MAX, text) {
            let Some(unsigned) = rest.strip_prefix(['+', '-']) else { return Some((0, rest)) };
            let (hours, after) = unsigned.split_once(':').filter(|(hours, _)| hours.len() <= 2)?;
            let (minutes, after) = after.split_at_checked(2)?;
            return Some((offset_of(rest, hours, minutes)?, after));
        }
        // No name has more than five letters. That of the session's own zone comes first, since `IST` has several meanings.
        (3..=5).rev().find_map(|length| {
            let (name, rest) = text.split_at_checked(length)?;
            let name = name.to_ascii_uppercase();
            let own = names_of(self.zone).find(|(own, _)| *own == name).map(|(_, offset)| offset);
            Some((own.or_else(|| ZONE_NAMES.get(&name).copied())?, rest))
        })
    }
}

fn is_number(part: &Part) -> bool {
    matches!(*part, Part::Field(letter, count) if "yYwWDdFuHkKhmsS".contains(letter) || ("ML".contains(letter) && count <= 2))
}

/// The digits after any blanks, and what follows them. The blanks count towards `width`.
fn leading_digits(text: &str, width: Option<usize>) -> Option<(&str, &str)> {
    let field = text.get(..width.unwrap_or(text.len()))?;
    let blanks = field.bytes().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    let digits = field.bytes().skip(blanks).take_while(u8::is_ascii_digit).count();
    Some(text[blanks..].split_at(digits))
}

/// The year with these two last digits that lies at most 80 years back, and less than 20 ahead.
fn near_year(digits: i64) -> i64 {
    let first = i64::from(datetime::civil(datetime::split(datetime::now_micros()).0).0) - 80;
    first + (digits - first).rem_euclid(100)
}

/// Reads `Z`, or for one, two and three letters `+05`, `+0530` and `+05:30`.
fn iso_offset(text: &str, count: usize) -> Option<(i32, &str)> {
    if let Some(rest) = text.strip_prefix('Z') {
        return Some((0, rest));
    }
    let (hours, rest) = text.strip_prefix(['+', '-'])?.split_at_checked(2)?;
    let (minutes, rest) = match count {
        1 => ("00", rest),
        2 => rest.split_at_checked(2)?,
        _ => rest.strip_prefix(':')?.split_at_checked(2)?,
    };
    Some((offset_of(text, hours, minutes)?, rest))
}

/// In seconds, with the sign that `signed` starts with.
fn offset_of(signed: &str, hours: &str, minutes: &str) -> Option<i32> {
    let below =
        |digits: &str, limit| digits.parse::<u8>().ok().filter(|number| *number < limit && !digits.starts_with('+'));
    let seconds = (i32::from(below(hours, 24)?) * 60 + i32::from(below(minutes, 60)?)) * 60;
    Some(if signed.starts_with('-') { -seconds } else { seconds })
}

/// A zone's abbreviations in winter and in summer, each with its offset.
fn names_of(zone: Zone) -> impl Iterator<Item = (String, i32)> {
    JANUARY_AND_JULY_2024.into_iter().map(move |instant| (zone.abbreviation(instant), zone.offset_at(instant)))
}

/// The offset that each abbreviation stands for. Where zones share one, Java prefers the first of these.
static ZONE_NAMES: LazyLock<HashMap<String, i32>> = LazyLock::new(|| {
    let preferred = [Tz::America__Los_Angeles, Tz::America__Chicago, Tz::America__Halifax, Tz::Asia__Jerusalem];
    let zones = TZ_VARIANTS.into_iter().chain(preferred.into_iter().rev());
    zones.flat_map(|zone| names_of(Zone::Region(zone))).collect()
});

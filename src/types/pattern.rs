//! Java's date and time patterns, such as `dd/MM/yyyy HH:mm`.

use std::fmt::Write;

use chrono::Datelike;

use super::Zone;
use super::datetime::{self, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use crate::error::{Result, bail, err, unsupported};

pub(crate) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const MAX_OPTIONAL_DEPTH: usize = 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Pattern(Vec<Part>);

#[derive(Debug, Clone, PartialEq)]
enum Part {
    Literal(char),
    /// A letter, and how often it is repeated.
    Field(char, usize),
    Optional(Vec<Part>),
}

#[derive(Clone, Default)]
struct Fields {
    year: Option<i32>,
    month: Option<u32>,
    day: Option<u32>,
    day_of_year: Option<u32>,
    time: i64,
    /// The hours that `a` adds, and whether the hour was one of a half day, which needs them.
    half_day: (i64, bool),
    zone: Option<Zone>,
}

impl Pattern {
    pub(crate) fn new(pattern: &str) -> Result<Self> {
        let invalid = || err!(INVALID_DATETIME_PATTERN.WITH_SUGGESTION, "'{pattern}' is no valid date pattern.");
        let (mut parts, mut outer) = (Vec::new(), Vec::new());
        let (mut characters, mut quoted) = (pattern.chars().peekable(), false);
        while let Some(character) = characters.next() {
            match character {
                '\'' if characters.next_if_eq(&'\'').is_some() => parts.push(Part::Literal('\'')),
                '\'' => quoted = !quoted,
                _ if quoted => parts.push(Part::Literal(character)),
                '[' if outer.len() == MAX_OPTIONAL_DEPTH => return Err(invalid()),
                '[' => outer.push(std::mem::take(&mut parts)),
                ']' => {
                    let optional = std::mem::replace(&mut parts, outer.pop().ok_or_else(invalid)?);
                    parts.push(Part::Optional(optional));
                }
                _ if character.is_ascii_alphabetic() => {
                    let count = 1 + std::iter::from_fn(|| characters.next_if_eq(&character)).count();
                    check_field(character, count, pattern)?;
                    parts.push(Part::Field(character, count));
                }
                _ => parts.push(Part::Literal(character)),
            }
        }
        if quoted || !outer.is_empty() { Err(invalid()) } else { Ok(Self(parts)) }
    }

    /// Wall-clock microseconds, and the zone if the text names one.
    pub(crate) fn parse(&self, text: &str) -> Option<(i64, Option<Zone>)> {
        let mut fields = Fields::default();
        parse_parts(&self.0, text, &mut fields).filter(|rest| rest.is_empty())?;
        let year = fields.year.unwrap_or(1970);
        let days = match fields.day_of_year {
            Some(day) => {
                Some(datetime::days_of(year, 1, 1)? + day as i32 - 1).filter(|days| datetime::civil(*days).0 == year)?
            }
            None => datetime::days_of(year, fields.month.unwrap_or(1), fields.day.unwrap_or(1))?,
        };
        let afternoon = if fields.half_day.1 { fields.half_day.0 * MICROS_PER_HOUR } else { 0 };
        Some((datetime::join(days, fields.time + afternoon)?, fields.zone))
    }

    pub(crate) fn write(&self, out: &mut String, instant: i64, zone: Zone) {
        write_parts(&self.0, out, instant, zone);
    }
}

fn check_field(letter: char, count: usize, pattern: &str) -> Result<()> {
    let longest = match letter {
        'y' => 6,
        'M' | 'L' | 'E' => 4,
        'D' | 'X' | 'x' | 'Z' => 3,
        'd' | 'H' | 'h' | 'k' | 'K' | 'm' | 's' | 'V' => 2,
        'S' => 9,
        'a' => 1,
        'G' | 'Q' | 'q' | 'F' | 'z' | 'O' => 0,
        _ => bail!(INVALID_DATETIME_PATTERN.ILLEGAL_CHARACTER, "The date pattern '{pattern}' cannot hold `{letter}`."),
    };
    if count > longest {
        return Err(unsupported(format_args!(
            "`{}` in the date pattern '{pattern}'",
            letter.to_string().repeat(count)
        )));
    }
    Ok(())
}

fn parse_parts<'a>(parts: &[Part], mut text: &'a str, fields: &mut Fields) -> Option<&'a str> {
    for (at, part) in parts.iter().enumerate() {
        text = match part {
            Part::Literal(wanted) => text.strip_prefix(|found: char| found.eq_ignore_ascii_case(wanted))?,
            Part::Optional(parts) => {
                let mut attempt = fields.clone();
                parse_parts(parts, text, &mut attempt).inspect(|_| *fields = attempt).unwrap_or(text)
            }
            Part::Field(letter, count) => {
                let is_packed = matches!(parts.get(at + 1), Some(Part::Field(..)));
                parse_field(*letter, *count, is_packed, text, fields)?
            }
        };
    }
    Some(text)
}

/// `is_packed` if another field follows without a separator.
fn parse_field<'a>(letter: char, count: usize, is_packed: bool, text: &'a str, to: &mut Fields) -> Option<&'a str> {
    let named = |names: &[&str]| {
        names.iter().enumerate().find_map(|(at, name)| {
            let name = if count == 4 { name } else { name.get(..3).unwrap_or(name) };
            text.get(..name.len()).filter(|start| start.eq_ignore_ascii_case(name)).map(|_| (at, &text[name.len()..]))
        })
    };
    match letter {
        'M' | 'L' if count > 2 => {
            return named(&MONTHS).inspect(|(at, _)| to.month = Some(*at as u32 + 1)).map(|found| found.1);
        }
        'E' => return named(&WEEKDAYS).map(|found| found.1),
        'a' => return named(&["AM", "PM"]).inspect(|(at, _)| to.half_day.0 = *at as i64 * 12).map(|found| found.1),
        'X' | 'x' | 'Z' | 'V' => {
            let is_part = |next: char| next.is_ascii_alphanumeric() || "+-:/_".contains(next);
            let (zone, rest) = text.split_at(text.find(|next| !is_part(next)).unwrap_or(text.len()));
            to.zone = Some(Zone::parse(zone)?);
            return Some(rest);
        }
        _ => {}
    }
    let (least, most) = match (letter, count) {
        ('S', _) => (1, count),
        ('y', 1 | 3) if !is_packed => (count, 6),
        ('y', _) => (count, count),
        ('D', _) => (count, 3),
        _ => (count, 2),
    };
    let (digits, rest) = text.split_at(text.bytes().take(most).take_while(u8::is_ascii_digit).count());
    let number: u32 = digits.parse().ok().filter(|_| digits.len() >= least)?;
    to.half_day.1 |= matches!(letter, 'h' | 'K');
    match (letter, number) {
        ('y', _) => to.year = Some(number as i32 + if count == 2 { 2000 } else { 0 }),
        ('M' | 'L', _) => to.month = Some(number),
        ('d', _) => to.day = Some(number),
        ('D', _) => to.day_of_year = Some(number),
        ('H', ..24) | ('k', 1..=24) => to.time += i64::from(number % 24) * MICROS_PER_HOUR,
        ('h', 1..=12) | ('K', ..12) => to.time += i64::from(number % 12) * MICROS_PER_HOUR,
        ('m', ..60) => to.time += i64::from(number) * MICROS_PER_MINUTE,
        ('s', ..60) => to.time += i64::from(number) * MICROS_PER_SECOND,
        ('S', _) => to.time += datetime::fraction_micros(digits),
        _ => return None,
    }
    Some(rest)
}

fn write_parts(parts: &[Part], out: &mut String, instant: i64, zone: Zone) {
    let (days, time) = datetime::split(zone.to_local(instant));
    let ((year, date), hour) = (datetime::civil(days), time / MICROS_PER_HOUR);
    for part in parts {
        let (letter, count) = match part {
            Part::Field(letter, count) => (*letter, *count),
            Part::Literal(character) => {
                out.push(*character);
                continue;
            }
            Part::Optional(parts) => {
                write_parts(parts, out, instant, zone);
                continue;
            }
        };
        let name = |name: &'static str| if count == 4 { name } else { &name[..3] };
        let _ = match letter {
            'M' | 'L' if count > 2 => out.write_str(name(MONTHS[date.month0() as usize])),
            'E' => out.write_str(name(WEEKDAYS[date.weekday().num_days_from_monday() as usize])),
            'a' => out.write_str(if hour < 12 { "AM" } else { "PM" }),
            'S' => out.write_str(&format!("{:06}000", time % MICROS_PER_SECOND)[..count]),
            'V' => write!(out, "{zone}"),
            'X' | 'x' | 'Z' => out.write_str(&offset_text(letter, count, zone.offset_at(instant))),
            'y' if count == 2 => write!(out, "{:02}", year.rem_euclid(100)),
            'y' if year < 0 => write!(out, "-{:0count$}", -year),
            'y' if count == 4 && year > 9999 => write!(out, "+{year}"),
            _ => {
                let number = match letter {
                    'y' => year.into(),
                    'M' | 'L' => date.month().into(),
                    'd' => date.day().into(),
                    'D' => date.ordinal().into(),
                    'H' => hour,
                    'k' => (hour + 23) % 24 + 1,
                    'h' => (hour + 11) % 12 + 1,
                    'K' => hour % 12,
                    'm' => time / MICROS_PER_MINUTE % 60,
                    _ => time / MICROS_PER_SECOND % 60,
                };
                write!(out, "{number:0count$}")
            }
        };
    }
}

fn offset_text(letter: char, count: usize, seconds: i32) -> String {
    let text = Zone::Fixed(seconds / 60 * 60).to_string();
    match (letter, count) {
        ('X', _) if seconds == 0 => "Z".into(),
        ('X' | 'x', 3) => text,
        ('X' | 'x', 1) => text.trim_end_matches(":00").replace(':', ""),
        _ => text.replace(':', ""),
    }
}

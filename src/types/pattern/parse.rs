//! Reads text by a pattern.

use super::{MONTHS, Part, Pattern, WEEKDAYS};
use crate::types::Zone;
use crate::types::datetime::{self, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};

#[derive(Clone, Default)]
struct Fields {
    is_before_christ: bool,
    year: Option<i64>,
    month: Option<i64>,
    day: Option<i64>,
    day_of_year: Option<i64>,
    hour: Option<i64>,
    hour_of_half_day: Option<i64>,
    half_day: Option<i64>,
    minute: Option<i64>,
    second: Option<i64>,
    micros: Option<i64>,
    zone: Option<Zone>,
}

/// A field that comes twice must have one value.
fn set(field: &mut Option<i64>, value: i64) -> Option<()> {
    (*field.get_or_insert(value) == value).then_some(())
}

impl Fields {
    fn days(&self) -> Option<i32> {
        let year = i32::try_from(self.year.unwrap_or(1970)).ok()?;
        let year = if self.is_before_christ { 1 - year } else { year };
        let Some(day) = self.day_of_year else {
            return datetime::days_of(year, self.month.unwrap_or(1) as u32, self.day.unwrap_or(1) as u32);
        };
        let days = datetime::days_of(year, 1, 1)?.checked_add(day as i32 - 1)?;
        let (found, date) = datetime::civil(days);
        let agrees = |field: Option<i64>, value: u32| field.is_none_or(|field| field == i64::from(value));
        (found == year
            && agrees(self.month, chrono::Datelike::month(&date))
            && agrees(self.day, chrono::Datelike::day(&date)))
        .then_some(days)
    }

    fn time(&self) -> Option<i64> {
        let hour = match (self.hour, self.half_day) {
            (Some(hour), half) => half.is_none_or(|half| half == hour / 12).then_some(hour)?,
            (None, half) => half.unwrap_or(0) * 12 + self.hour_of_half_day.unwrap_or(0),
        };
        let [minute, second, micros] = [self.minute, self.second, self.micros].map(Option::unwrap_or_default);
        Some(hour * MICROS_PER_HOUR + minute * MICROS_PER_MINUTE + second * MICROS_PER_SECOND + micros)
    }
}

impl Pattern {
    /// Wall-clock microseconds, and the zone if the text names one.
    pub(crate) fn parse(&self, text: &str) -> Option<(i64, Option<Zone>)> {
        if self.is_legacy {
            return self.parse_legacy(text);
        }
        let mut fields = Fields::default();
        self.parse_parts(&self.parts, text, &mut fields).filter(|rest| rest.is_empty())?;
        Some((datetime::join(fields.days()?, fields.time()?)?, fields.zone))
    }

    fn parse_parts<'a>(&self, parts: &[Part], mut text: &'a str, fields: &mut Fields) -> Option<&'a str> {
        for (at, part) in parts.iter().enumerate() {
            text = match *part {
                Part::Literal(wanted) => text.strip_prefix(|found: char| found.eq_ignore_ascii_case(&wanted))?,
                Part::Optional(ref parts) => {
                    let mut attempt = fields.clone();
                    self.parse_parts(parts, text, &mut attempt).inspect(|_| *fields = attempt).unwrap_or(text)
                }
                Part::Field(letter, count) if is_number(letter, count) => {
                    self.parse_number(letter, count, self.reserved_digits(&parts[at + 1..]), text, fields)?
                }
                Part::Field(letter @ ('X' | 'x' | 'Z'), count) => {
                    let (zone, rest) = parse_offset(letter, count, text)?;
                    fields.zone = Some(zone);
                    rest
                }
                Part::Field(letter, count) => self.parse_name(letter, count, text, fields)?,
            };
        }
        Some(text)
    }

    fn parse_name<'a>(&self, letter: char, count: usize, text: &'a str, to: &mut Fields) -> Option<&'a str> {
        let named = |names: &[&str]| name_among(names, if count == 4 { usize::MAX } else { 3 }, text);
        match letter {
            'M' | 'L' => named(&MONTHS).and_then(|(at, rest)| set(&mut to.month, at + 1).map(|()| rest)),
            'E' => named(&WEEKDAYS).map(|(_, rest)| rest),
            'a' => named(&["AM", "PM"]).and_then(|(at, rest)| set(&mut to.half_day, at).map(|()| rest)),
            'G' => named(&["BC", "AD"]).inspect(|(at, _)| to.is_before_christ = *at == 0).map(|(_, rest)| rest),
            _ => {
                let is_part = |next: char| next.is_ascii_alphanumeric() || "+-:/_".contains(next);
                let (zone, rest) = text.split_at(text.find(|next| !is_part(next)).unwrap_or(text.len()));
                to.zone = Some(Zone::parse(zone).or_else(|| Zone::of_abbreviation(zone).filter(|_| letter == 'z'))?);
                Some(rest)
            }
        }
    }

    /// Java's new parser leaves room only for fields of a fixed width, so `yyyyMMddHHmmssSSS` matches nothing.
    fn reserved_digits(&self, following: &[Part]) -> usize {
        let width = |part: &Part| match *part {
            Part::Field(letter, count) if is_number(letter, count) => {
                let fixed_width = match letter {
                    'S' => 1,
                    'D' => 3,
                    _ => 2,
                };
                (count == fixed_width).then_some(count)
            }
            _ => None,
        };
        following.iter().map_while(width).sum()
    }

    /// `reserved` digits are left for the fields that follow without a separator.
    fn parse_number<'a>(
        &self,
        letter: char,
        count: usize,
        reserved: usize,
        text: &'a str,
        to: &mut Fields,
    ) -> Option<&'a str> {
        const LONGEST: usize = 9;
        let unsigned = text.strip_prefix(['-', '+']).filter(|_| letter == 'y' && count != 2).unwrap_or(text);
        let (least, most) = match (letter, count) {
            ('S', _) => (1, count),
            ('y', 1 | 3..) | (_, 1) => (count, LONGEST),
            ('D', _) => (count, 3),
            _ => (count, count),
        };
        let available = unsigned.bytes().take_while(u8::is_ascii_digit).count();
        let spared = available.saturating_sub(reserved).max(least);
        let (digits, rest) = unsigned.split_at(spared.min(most).min(available));
        let number: i64 = digits.parse().ok().filter(|_| digits.len() >= least)?;
        match (letter, number) {
            ('y', _) if text.starts_with('+') && (count < 4 || digits.len() == count) => None,
            ('y', _) if count >= 4 && digits.len() > count && unsigned.len() == text.len() => None,
            ('y', _) if text.starts_with('-') => set(&mut to.year, -number),
            ('y', _) => set(&mut to.year, number + if count == 2 { 2000 } else { 0 }),
            ('M' | 'L', _) => set(&mut to.month, number),
            ('d', _) => set(&mut to.day, number),
            ('D', _) => set(&mut to.day_of_year, number),
            ('H', ..24) | ('k', 1..=24) => set(&mut to.hour, number % 24),
            ('h', 1..=12) | ('K', ..12) => set(&mut to.hour_of_half_day, number % 12),
            ('m', ..60) => set(&mut to.minute, number),
            ('s', ..60) => set(&mut to.second, number),
            ('S', _) => set(&mut to.micros, datetime::fraction_micros(digits)),
            _ => None,
        }
        .map(|()| rest)
    }
}

fn is_number(letter: char, count: usize) -> bool {
    "ydDHkKhmsS".contains(letter) || ("ML".contains(letter) && count <= 2)
}

/// Which of `names` the text starts with, when they are cut to `length`, and what follows it.
pub(super) fn name_among<'a>(names: &[&str], length: usize, text: &'a str) -> Option<(i64, &'a str)> {
    names.iter().zip(0..).find_map(|(name, at)| {
        let (start, rest) = text.split_at_checked(name.len().min(length))?;
        start.eq_ignore_ascii_case(&name[..start.len()]).then_some((at, rest))
    })
}

fn parse_offset(letter: char, count: usize, text: &str) -> Option<(Zone, &str)> {
    if let Some(rest) = text.strip_prefix(['Z', 'z']).filter(|_| letter == 'X' || (letter, count) == ('Z', 5)) {
        return Some((Zone::UTC, rest));
    }
    let shapes: &[&str] = match (letter, count) {
        ('Z', 4) => return parse_offset('x', 3, text.strip_prefix("GMT")?).or(Some((Zone::UTC, &text[3..]))),
        ('Z', ..=3) | (_, 2) => &["0000"],
        (_, 1) => &["0000", "00"],
        (_, 3) => &["00:00"],
        (_, 4) => &["000000", "0000"],
        _ => &["00:00:00", "00:00"],
    };
    let unsigned = text.strip_prefix(['+', '-'])?.as_bytes();
    let fits = |(found, wanted): (&u8, u8)| if wanted == b':' { *found == wanted } else { found.is_ascii_digit() };
    let shape =
        shapes.iter().find(|shape| unsigned.len() >= shape.len() && unsigned.iter().zip(shape.bytes()).all(fits))?;
    let (offset, rest) = text.split_at(1 + shape.len());
    Some((Zone::parse(offset)?, rest))
}

//! Java's date and time patterns, such as `dd/MM/yyyy HH:mm`.

mod legacy_calendar;
mod legacy_parse;
mod parse;
mod write;

use super::Zone;
use crate::error::{Error, Result, bail, err, excerpt, unsupported};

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
pub(crate) const WEEKDAYS: [&str; 7] = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];
const MAX_OPTIONAL_DEPTH: usize = 16;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Pattern {
    parts: Vec<Part>,
    /// `SimpleDateFormat`'s rules, which `spark.sql.legacy.timeParserPolicy=LEGACY` asks for.
    is_legacy: bool,
    /// In files, Spark's legacy parser is `FastDateFormat`. It carries a 31 February over into March, and its `S` is a
    /// decimal place rather than a count of milliseconds.
    is_lenient: bool,
    /// The zone of a text that names none. The legacy parser has rules of its own where that zone's clocks change.
    zone: Zone,
}

#[derive(Debug, Clone, PartialEq)]
enum Part {
    Literal(char),
    /// A letter, and how often it is repeated.
    Field(char, usize),
    Optional(Vec<Part>),
}

fn invalid(pattern: &str) -> Error {
    err!(INVALID_DATETIME_PATTERN.WITH_SUGGESTION, "'{}' is no valid date pattern.", excerpt(pattern))
}

fn only_legacy(pattern: &str) -> Error {
    err!(
        INCONSISTENT_BEHAVIOR_CROSS_VERSION.DATETIME_PATTERN_RECOGNITION,
        "The date pattern '{}' needs spark.sql.legacy.timeParserPolicy=LEGACY.",
        excerpt(pattern)
    )
}

impl Pattern {
    pub(crate) fn new(pattern: &str, is_legacy: bool) -> Result<Self> {
        let (mut parts, mut outer) = (Vec::new(), Vec::new());
        let (mut characters, mut quoted) = (pattern.chars().peekable(), false);
        while let Some(character) = characters.next() {
            match character {
                '\'' if characters.next_if_eq(&'\'').is_some() => parts.push(Part::Literal('\'')),
                '\'' => quoted = !quoted,
                _ if quoted || (is_legacy && !character.is_ascii_alphabetic()) => parts.push(Part::Literal(character)),
                '{' | '}' | '#' => return Err(only_legacy(pattern)),
                '[' if outer.len() == MAX_OPTIONAL_DEPTH => return Err(invalid(pattern)),
                '[' => outer.push(std::mem::take(&mut parts)),
                ']' => {
                    let optional = std::mem::replace(&mut parts, outer.pop().ok_or_else(|| only_legacy(pattern))?);
                    parts.push(Part::Optional(optional));
                }
                _ if character.is_ascii_alphabetic() => {
                    let count = 1 + std::iter::from_fn(|| characters.next_if_eq(&character)).count();
                    check_field(character, count, is_legacy, pattern)?;
                    parts.push(Part::Field(character, count));
                }
                _ => parts.push(Part::Literal(character)),
            }
        }
        // The pattern's end closes the optional parts that are still open.
        while let Some(before) = outer.pop() {
            parts = [before, vec![Part::Optional(parts)]].concat();
        }
        if quoted { Err(invalid(pattern)) } else { Ok(Self { parts, is_legacy, is_lenient: false, zone: Zone::UTC }) }
    }

    pub(crate) fn in_zone(self, zone: Zone) -> Self {
        Self { zone, ..self }
    }

    pub(crate) fn lenient(self, is_lenient: bool) -> Self {
        Self { is_lenient, ..self }
    }

    /// Refuses the letters that can only be written.
    pub(crate) fn for_parsing(pattern: &str, is_legacy: bool) -> Result<Self> {
        let parsed = Self::new(pattern, is_legacy)?;
        match is_legacy {
            false if has(&parsed.parts, "Qq") => Err(invalid(pattern)),
            false if has(&parsed.parts, "EF") => Err(only_legacy(pattern)),
            _ => Ok(parsed),
        }
    }

    /// Refuses a zone's name where the time zone database has none: Java takes its own from elsewhere.
    pub(crate) fn for_writing(pattern: &str, is_legacy: bool, zone: Zone) -> Result<Self> {
        let parsed = Self::new(pattern, is_legacy)?;
        let is_nameless = matches!(zone, Zone::Region(_)) && zone.abbreviation(i64::MAX).starts_with(['+', '-']);
        if is_nameless && has(&parsed.parts, "z") {
            return Err(unsupported(format_args!("`z` in a date pattern for the zone {zone}")));
        }
        Ok(parsed)
    }
}

fn has(parts: &[Part], letters: &str) -> bool {
    parts.iter().any(|part| match part {
        Part::Literal(_) => false,
        Part::Field(letter, _) => letters.contains(*letter),
        Part::Optional(parts) => has(parts, letters),
    })
}

fn check_field(letter: char, count: usize, is_legacy: bool, pattern: &str) -> Result<()> {
    let is_legacy_field = "GyYMLwWDdFEuaHkKhmsSzZ".contains(letter) || (letter == 'X' && count <= 3);
    let is_field = match letter {
        'z' if count == 4 => return Err(unsupported("`zzzz` in a date pattern")),
        _ if is_legacy => is_legacy_field,
        'Y' | 'W' | 'w' | 'u' | 'e' | 'c' if !is_legacy_field => {
            bail!(
                INCONSISTENT_BEHAVIOR_CROSS_VERSION.DATETIME_WEEK_BASED_PATTERN,
                "A date pattern cannot hold `{letter}`. Use `extract` for weeks."
            )
        }
        'y' => count <= 6,
        'X' | 'x' | 'Z' => count <= 5,
        'G' | 'M' | 'L' | 'E' | 'Q' | 'q' => count <= 4,
        'D' | 'z' => count <= 3,
        'd' | 'H' | 'h' | 'k' | 'K' | 'm' | 's' => count <= 2,
        'S' => count <= 9,
        'a' | 'F' => count == 1,
        'V' => count == 2,
        'O' => count == 1 || count == 4,
        _ => false,
    };
    match (is_field, is_legacy_field) {
        (true, _) => Ok(()),
        (false, true) => Err(only_legacy(pattern)),
        (false, false) => Err(invalid(pattern)),
    }
}

//! Numbers and dates as files spell them, turned into the text that a cast reads.

use std::borrow::Cow;

use crate::types::datetime;
use crate::types::decimal::Digits;
use crate::types::pattern::{MONTHS, Pattern};

#[derive(Debug, Clone, PartialEq)]
pub(in crate::storage) enum Spelling {
    Plain,
    /// Spark's decimals, which may have commas between thousands.
    Grouped,
    /// `1,234.5`.
    DecimalPoint,
    /// `1.234,5`.
    DecimalComma,
    /// `31/01/2024`. Like the next, it also reads the dates whose order is clear, and a time after them.
    DayFirst,
    MonthFirst,
    Pattern(Pattern),
    /// What does not match the pattern is left to the cast.
    PatternOrPlain(Pattern),
}

impl Spelling {
    /// Borrowed if the text needs no change, and `None` if it is not spelt this way.
    pub(in crate::storage) fn canonical<'a>(&self, text: &'a str) -> Option<Cow<'a, str>> {
        match self {
            Self::Plain => Some(text.into()),
            Self::Grouped => ungrouped(text, '.', ','),
            Self::DecimalPoint => number(text, '.', ','),
            Self::DecimalComma => number(text, ',', '.'),
            Self::DayFirst | Self::MonthFirst
                if matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, _, ..]) =>
            {
                Some(text.into())
            }
            Self::DayFirst | Self::MonthFirst => {
                let (parts, time) = date_parts(text)?;
                date(parts, *self == Self::DayFirst, time).map(Cow::Owned)
            }
            Self::Pattern(pattern) => by_pattern(pattern, text),
            Self::PatternOrPlain(pattern) => by_pattern(pattern, text).or(Some(text.into())),
        }
    }
}

fn by_pattern<'a>(pattern: &Pattern, text: &str) -> Option<Cow<'a, str>> {
    let (local, zone) = pattern.parse(text)?;
    let mut canonical = String::new();
    datetime::write_timestamp(&mut canonical, local, ' ');
    canonical.extend(zone.map(|zone| format!(" {zone}")));
    Some(canonical.into())
}

/// Accountants also write a negative amount as `(1.50)` or `1.50-`. Without a fraction that might be anything.
fn number(text: &str, point: char, group: char) -> Option<Cow<'_, str>> {
    let amount = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).or(text.strip_suffix('-'));
    match text.strip_prefix('\u{2212}').or(amount.filter(|amount| amount.contains(point))) {
        Some(size) if size.starts_with(|first: char| first.is_ascii_digit()) => {
            Some(format!("-{}", ungrouped(size, point, group)?).into())
        }
        _ => ungrouped(text, point, group),
    }
}

fn ungrouped(text: &str, point: char, group: char) -> Option<Cow<'_, str>> {
    let is_group = |next: char| next == group || " \u{a0}\u{202f}'’".contains(next);
    if !text.contains(|next| is_group(next) || next == ',') {
        return Some(text.into());
    }
    let (whole, fraction) = text.split_once(point).map_or((text, None), |(whole, rest)| (whole, Some(rest)));
    let groups: Vec<&str> = whole.trim_start_matches(['-', '+']).split(is_group).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|digits| digits.len() == 3)
        // Telephone numbers and network addresses come in threes too.
        && (fraction.is_some() || !(whole.contains(' ') || whole.parse::<std::net::Ipv4Addr>().is_ok()));
    let mut canonical = whole.replace(is_group, "");
    canonical.extend(fraction.map(|fraction| format!(".{fraction}")));
    let is_number = (groups.len() == 1 || is_grouped) && fraction != Some("") && Digits::parse(&canonical).is_some();
    is_number.then_some(canonical.into())
}

/// A date's three parts, whether dots part them, and what follows.
fn date_parts(text: &str) -> Option<(([&str; 3], bool), &str)> {
    let (mut parts, mut rest) = ([""; 3], text);
    for (at, part) in parts.iter_mut().enumerate() {
        let start = if at == 0 { rest } else { rest.strip_prefix(['/', '.', '-', ' ', ','])?.trim_start() };
        (*part, rest) = start.split_at(start.find(|next: char| !next.is_ascii_alphanumeric()).unwrap_or(start.len()));
    }
    let marks = &text[..text.len() - rest.len()];
    let is_named = marks.contains(|next: char| next.is_ascii_alphabetic());
    let is_even = ['/', '.', '-'].iter().any(|mark| marks.matches(*mark).count() == 2);
    (is_named || is_even).then_some(((parts, marks.contains('.')), rest))
}

fn month_named(name: &str) -> Option<u32> {
    let starts =
        |month: &&str| name.len() >= 3 && month.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name));
    MONTHS.iter().position(starts).map(|at| at as u32 + 1)
}

fn date(([a, b, c], dotted): ([&str; 3], bool), day_first: bool, time: &str) -> Option<String> {
    let (year, month, day) = match (a.len(), c.len()) {
        (4, 1 | 2) if month_named(a).is_none() => (a, b, c),
        (_, 4) if month_named(a).is_some() => (c, a, b),
        // Nobody puts the month first between dots.
        (1 | 2, 4) if day_first || dotted || month_named(b).is_some() => (c, b, a),
        (1 | 2, 4) => (c, a, b),
        _ => return None,
    };
    let small = |digits: &str| digits.parse().ok().filter(|_| digits.len() <= 2);
    let days = datetime::days_of(year.parse().ok()?, month_named(month).or_else(|| small(month))?, small(day)?)?;
    let mut canonical = String::new();
    datetime::write_date(&mut canonical, days);
    if time.is_empty() {
        return Some(canonical);
    }
    let time = time.trim_start_matches(',').strip_prefix(' ')?.trim().to_uppercase();
    let (hour, rest) = time.split_once(':')?;
    let (hour, rest) = match (small(hour)?, rest.strip_suffix("AM"), rest.strip_suffix("PM")) {
        (hour @ 1..=12, Some(rest), _) => (hour % 12, rest),
        (hour @ 1..=12, _, Some(rest)) => (hour % 12 + 12, rest),
        (hour, ..) => (hour, rest),
    };
    let rest = rest.trim_end();
    Some(format!("{canonical} {hour:02}:{rest}")).filter(|whole| datetime::parse_local_timestamp(whole).is_some())
}

/// Whether the text is a date like `03/04/25`, which does not even say which part is the year.
pub(in crate::storage) fn has_short_year(text: &str) -> bool {
    let Some((([a, b, c], dotted), time)) = date_parts(text) else { return false };
    // `1.2.10` and `1-2-10` are rather versions or scores.
    let is_padded = a.len() == 2 && b.len() == 2;
    let year = format!("20{c}");
    c.len() == 2
        && (is_padded || text.contains('/') || month_named(a).or(month_named(b)).is_some())
        && [true, false].into_iter().any(|day_first| date(([a, b, &year], dotted), day_first, time).is_some())
}

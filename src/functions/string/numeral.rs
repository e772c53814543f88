//! Numbers as plain digits, for the functions that lay them out.

use crate::types::{Value, decimal};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ties {
    Up,
    ToEven,
}

pub(super) struct Numeral {
    pub is_negative: bool,
    /// Without zeros before it, so it is empty below 1.
    pub whole: String,
    pub fraction: String,
}

impl Numeral {
    pub(super) fn parse(text: &str) -> Self {
        let digits = text.trim_start_matches(['-', '0']);
        let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
        Self { is_negative: text.starts_with('-'), whole: whole.into(), fraction: fraction.into() }
    }

    /// `None` unless the value is a finite number. A double has its shortest digits.
    pub(super) fn of(value: &Value) -> Option<Self> {
        let mut text = String::new();
        match *value {
            Value::Float(number) => return Self::of(&Value::Double(number.into())),
            Value::Double(number) => text = number.is_finite().then(|| number.to_string())?,
            Value::Decimal(unscaled, scale) => decimal::write(&mut text, unscaled, scale),
            _ => text = value.as_integer()?.to_string(),
        }
        Some(Self::parse(&text))
    }

    /// Moves the point to the right.
    pub(super) fn shifted(self, places: isize) -> Self {
        let zeros = "0".repeat(places.unsigned_abs());
        let mut digits = [zeros.as_str(), &self.whole, &self.fraction, &zeros].concat();
        digits.insert((zeros.len() + self.whole.len()).saturating_add_signed(places), '.');
        Self { is_negative: self.is_negative, ..Self::parse(digits.trim_end_matches('0')) }
    }

    /// The power of ten of the first digit.
    pub(super) fn exponent(&self) -> isize {
        match self.fraction.find(|digit| digit != '0') {
            Some(zeros) if self.whole.is_empty() => -1 - zeros as isize,
            _ => self.whole.len().saturating_sub(1) as isize,
        }
    }

    /// With exactly `places` digits after the point.
    pub(super) fn rounded(self, places: usize, ties: Ties) -> Self {
        let (kept, dropped) = self.fraction.split_at(places.min(self.fraction.len()));
        let mut digits = ["0", &self.whole, kept, &"0".repeat(places - kept.len())].concat().into_bytes();
        let is_odd = digits.last().is_some_and(|last| last % 2 == 1);
        if dropped.trim_end_matches('0') > "5" || (dropped >= "5" && (ties == Ties::Up || is_odd)) {
            for digit in digits.iter_mut().rev() {
                *digit = if *digit == b'9' { b'0' } else { *digit + 1 };
                if *digit != b'0' {
                    break;
                }
            }
        }
        digits.insert(digits.len() - places, b'.');
        Self { is_negative: self.is_negative, ..Self::parse(&String::from_utf8_lossy(&digits)) }
    }

    /// Without its sign: at least `width` digits before the point, with a comma before every `group` of them.
    pub(super) fn text(&self, width: usize, group: Option<usize>) -> String {
        let (whole, mut text) = ("0".repeat(width.saturating_sub(self.whole.len())) + &self.whole, String::new());
        for (at, digit) in whole.chars().enumerate() {
            text.extend(group.filter(|group| at > 0 && (whole.len() - at).is_multiple_of(*group)).map(|_| ','));
            text.push(digit);
        }
        if self.fraction.is_empty() { text } else { format!("{text}.{}", self.fraction) }
    }
}

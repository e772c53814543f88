//! Numbers, strings, binary values and intervals.

use super::lexer::Kind;
use super::parser::Parser;
use crate::error::{Result, err, excerpt};
use crate::plan::Expr;
use crate::types::decimal::Digits;
use crate::types::interval::{term, unit_named};
use crate::types::{IntervalUnit, Value, interval};

impl Parser<'_> {
    /// The sign is part of the literal, so that -2147483648 is an `INT`.
    pub(super) fn number(&mut self) -> Result<Value> {
        let sign = if self.eat("-") { "-" } else { "" };
        let token = self.advance();
        let digits = token.text.trim_end_matches(char::is_alphabetic);
        let text = format!("{sign}{digits}");
        let decimal = || Digits::parse(&text)?.exact().map(|(unscaled, _, scale)| Value::Decimal(unscaled, scale));
        let double = || text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Double);
        let value = match token.text[digits.len()..].to_uppercase().as_str() {
            "Y" => text.parse().ok().map(Value::Byte),
            "S" => text.parse().ok().map(Value::Short),
            "L" => text.parse().ok().map(Value::Long),
            "F" => text.parse().ok().filter(|number: &f32| number.is_finite()).map(Value::Float),
            "D" => double(),
            "" if digits.contains(['e', 'E']) => double(),
            suffix => {
                let integer = text.parse().map(Value::Integer).or_else(|_| text.parse().map(Value::Long));
                let too_long = || err!(DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION, "A decimal has at most 38 digits.");
                Some(
                    integer
                        .ok()
                        .filter(|_| suffix.is_empty())
                        .or_else(decimal)
                        .ok_or_else(|| self.at_token(token, too_long()))?,
                )
            }
        };
        value.ok_or_else(|| {
            self.at_token(
                token,
                err!(INVALID_NUMERIC_LITERAL_RANGE, "The number {} does not fit its type.", excerpt(&text)),
            )
        })
    }

    pub(super) fn sees_string(&self) -> bool {
        self.peek().kind == Kind::String
    }

    /// One or more adjacent strings, or a parameter that holds one.
    pub(super) fn string(&mut self) -> Result<String> {
        let first = self.peek();
        if self.sees_parameter() {
            return match self.parameter()? {
                Expr::Literal(Value::String(text)) => Ok(text),
                _ => {
                    Err(self
                        .at_token(first, err!(PARSE_SYNTAX_ERROR, "Syntax error: this parameter must be a string.")))
                }
            };
        }
        if !self.sees_string() {
            return Err(self.expected("a string"));
        }
        let mut text = String::new();
        while self.sees_string() {
            text.push_str(&self.single_string());
        }
        Ok(text)
    }

    /// The string that [`Parser::sees_string`] saw.
    pub(super) fn single_string(&mut self) -> String {
        unquote(self.advance().text)
    }

    /// The quoted part of `X'…'`.
    pub(super) fn binary(&mut self) -> Result<Value> {
        let token = self.peek();
        let digits: Option<Vec<u32>> = self.string()?.chars().map(|digit| digit.to_digit(16)).collect();
        let digits =
            digits.ok_or_else(|| self.at_token(token, err!(INVALID_TYPED_LITERAL, "This is not hexadecimal.")))?;
        Ok(Value::Binary(
            digits.rchunks(2).rev().map(|pair| pair.iter().fold(0, |byte, digit| byte << 4 | *digit as u8)).collect(),
        ))
    }

    pub(super) fn sees_interval_amount(&self, distance: usize) -> bool {
        let signed = self.ahead(distance).is_any("+ -");
        let amount = distance + usize::from(signed);
        match self.ahead(amount).kind {
            Kind::String if !signed => true,
            Kind::String | Kind::Number => unit_named(self.ahead(amount + 1).text).is_some(),
            _ => false,
        }
    }

    /// What follows the keyword `INTERVAL`.
    pub(super) fn interval(&mut self) -> Result<Expr> {
        let start = self.peek();
        let mut terms = Vec::new();
        let literal = loop {
            let negated = self.peek().is("-");
            self.eat_any("+ -");
            let amount = self.advance();
            let amount = if amount.kind == Kind::String { unquote(amount.text) } else { amount.text.to_owned() };
            if unit_named(self.peek().text).is_none() {
                break interval::terms(&amount).and_then(|terms| sum_of(&terms));
            }
            let unit = self.advance().text;
            if terms.is_empty() && self.eat("to") {
                break ranged(&amount, unit, self.advance().text, negated);
            }
            terms.push(term(&amount, unit, negated));
            let has_unit = |distance| unit_named(self.ahead(distance).text).is_some();
            if !(self.sees_interval_amount(0) && (has_unit(1) || has_unit(2))) {
                break terms.into_iter().collect::<Option<Vec<_>>>().and_then(|terms| sum_of(&terms));
            }
        };
        let advice = "Write one such as INTERVAL 3 DAYS or INTERVAL '1-6' YEAR TO MONTH; months and days do not mix.";
        literal.ok_or_else(|| {
            self.at_token(start, err!(INVALID_INTERVAL_FORMAT, "This is not a valid interval. {advice}"))
        })
    }
}

fn sum_of(terms: &[(IntervalUnit, i128)]) -> Option<Expr> {
    let units = || terms.iter().map(|(unit, _)| *unit);
    let total = terms.iter().map(|(_, amount)| amount).sum::<i128>().try_into().ok()?;
    interval_of(total, units().min()?, units().max()?)
}

fn ranged(text: &str, first: &str, last: &str, negated: bool) -> Option<Expr> {
    let (first, last) = (IntervalUnit::named(first)?, IntervalUnit::named(last)?);
    let amount = interval::parse(text, first, last)?;
    interval_of(if negated { amount.checked_neg()? } else { amount }, first, last)
}

fn interval_of(amount: i64, first: IntervalUnit, last: IntervalUnit) -> Option<Expr> {
    let data_type = interval::type_of(first, last).filter(|data_type| data_type.integer_range().contains(&amount))?;
    Some(Expr::Interval(amount, data_type))
}

/// The value of a string token.
fn unquote(token: &str) -> String {
    if token.starts_with(['r', 'R']) {
        return token[2..token.len() - 1].to_owned();
    }
    let (quote, mut rest) = (&token[..1], &token[1..token.len() - 1]);
    // UTF-16, because two `\u` escapes may spell one character.
    let mut units: Vec<u16> = Vec::with_capacity(rest.len());
    while let Some(at) = rest.find(|c: char| c == '\\' || quote.starts_with(c)) {
        units.extend(rest[..at].encode_utf16());
        let escaped = &rest[at + 1..];
        let length = unescape(escaped, &mut units);
        rest = &escaped[length..];
    }
    units.extend(rest.encode_utf16());
    String::from_utf16_lossy(&units)
}

/// Appends what follows a backslash or a doubled quote, and gives its length.
fn unescape(text: &str, units: &mut Vec<u16>) -> usize {
    let code = |digits: std::ops::Range<usize>, radix| {
        let digits = text.get(digits).filter(|digits| digits.chars().all(|digit| digit.is_digit(radix)))?;
        u32::from_str_radix(digits, radix).ok()
    };
    let Some(first) = text.chars().next() else { return 0 };
    let (character, length) = match (first, code(1..5, 16), code(1..9, 16).and_then(char::from_u32), code(0..3, 8)) {
        ('u', Some(unit), ..) => {
            units.push(unit as u16);
            return 5;
        }
        ('U', _, Some(character), _) => (character, 9),
        ('0' | '1', _, _, Some(octal)) => (char::from(octal as u8), 3),
        ('0', ..) => ('\0', 1),
        ('b', ..) => ('\u{8}', 1),
        ('n', ..) => ('\n', 1),
        ('r', ..) => ('\r', 1),
        ('t', ..) => ('\t', 1),
        ('Z', ..) => ('\u{1a}', 1),
        // These stay escaped, for LIKE.
        ('%' | '_', ..) => ('\\', 0),
        _ => (first, first.len_utf8()),
    };
    units.extend_from_slice(character.encode_utf16(&mut [0; 2]));
    length
}

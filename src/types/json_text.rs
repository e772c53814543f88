//! JSON text taken apart one level at a time, so that numbers keep every digit and unwanted parts cost little.

use std::borrow::Cow;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

use super::text::{write_float, write_json_string};

/// How deep a value may nest where all of it is needed.
pub(crate) const MAX_DEPTH: usize = 128;

pub(crate) type Members<'a> = Vec<(Cow<'a, str>, &'a RawValue)>;

/// A string that is copied only if it has escapes.
#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

struct Object<'a>(Members<'a>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Object(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<Self, A::Error> {
        while let Some((Text(name), value)) = object.next_entry()? {
            self.0.push((name, value));
        }
        Ok(self)
    }
}

/// Reads the value that `text` starts with, if it opens with `first`. Like Spark, it ignores what follows.
fn leading<'a, T: Deserialize<'a>>(text: &'a str, first: &str) -> Option<T> {
    text.trim_ascii_start()
        .starts_with(first)
        .then(|| T::deserialize(&mut serde_json::Deserializer::from_str(text)).ok())?
}

/// The value that `text` starts with. As in Spark, a number must end at white space, and `true` where a word does.
pub(crate) fn first_value(text: &str) -> Option<&RawValue> {
    let value: &RawValue = leading(text, "")?;
    let next = text.trim_ascii_start().get(value.get().len()..)?.chars().next();
    let runs_on = next.is_some_and(|next| match value.get().as_bytes() {
        [b'-' | b'0'..=b'9', ..] => !next.is_ascii_whitespace(),
        [b't' | b'f' | b'n', ..] => next.is_alphanumeric() || next == '_',
        _ => false,
    });
    (!runs_on).then_some(value)
}

/// An object's members, in order.
pub(crate) fn members(text: &str) -> Option<Members<'_>> {
    leading(text, "{").map(|Object(members)| members)
}

pub(crate) fn elements(text: &str) -> Option<Vec<&RawValue>> {
    leading(text, "[")
}

pub(crate) fn string(text: &str) -> Option<Cow<'_, str>> {
    leading(text, "\"").map(|Text(text)| text)
}

/// Copies a valid value as Spark does: without white space, and with fractions respelt as doubles.
pub(crate) fn write_compact(out: &mut String, mut text: &str) -> Option<()> {
    while let Some(first) = text.bytes().next() {
        let length = match first {
            b'"' => {
                let quoted = first_value(text)?.get();
                write_json_string(out, &string(quoted)?);
                quoted.len()
            }
            b'-' | b'0'..=b'9' => {
                let number = &text[..text.find(|next| !"0123456789+-.eE".contains(next)).unwrap_or(text.len())];
                match number.contains(['.', 'e', 'E']).then(|| number.parse::<f64>().ok()).flatten() {
                    Some(fraction) => write_json_double(out, fraction),
                    None => out.push_str(if number == "-0" { "0" } else { number }),
                }
                number.len()
            }
            _ => {
                out.extend((!first.is_ascii_whitespace()).then_some(char::from(first)));
                1
            }
        };
        text = text.get(length..)?;
    }
    Some(())
}

/// JSON has no infinity and no NaN, so those are strings.
pub(crate) fn write_json_double(out: &mut String, number: f64) {
    let quote = if number.is_finite() { "" } else { "\"" };
    out.push_str(quote);
    write_float(out, number);
    out.push_str(quote);
}

/// A string's content, or any other value's compact text.
pub(crate) fn unquoted(text: &str) -> Option<Cow<'_, str>> {
    string(text).or_else(|| {
        let mut compact = String::new();
        write_compact(&mut compact, text).map(|()| compact.into())
    })
}

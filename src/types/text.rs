//! Values as text: what `CAST(x AS STRING)` gives, and what `show` prints.

use std::fmt::{Display, LowerExp, Write};

use arrow::array::{Array, AsArray};

use super::calendar_interval::CalendarInterval;
use super::{DataType, Value, Zone, datetime, decimal, interval, span, variant};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Cast,
    /// A cast in which tiny decimals have an exponent.
    Java,
    /// `NULL` in capitals, and binary in hexadecimal.
    Show,
}

#[derive(Clone, Copy)]
pub(crate) struct TextFormat {
    pub zone: Zone,
    pub style: Style,
}

impl TextFormat {
    pub(crate) fn cast(zone: Zone) -> Self {
        Self { zone, style: Style::Cast }
    }

    pub(crate) fn text(self, array: &dyn Array, row: usize, data_type: &DataType) -> String {
        let mut out = String::new();
        self.write(&mut out, array, row, data_type);
        out
    }

    pub(crate) fn write(self, out: &mut String, array: &dyn Array, row: usize, data_type: &DataType) {
        match data_type {
            DataType::String if array.is_valid(row) => out.push_str(array.as_string_view().value(row)),
            DataType::Array(element, _) if array.is_valid(row) => {
                let list = array.as_list::<i32>();
                write_list(out, ["[", ", ", "]"], span(list.value_offsets(), row), |out, at| {
                    self.write(out, list.values(), at, element)
                });
            }
            DataType::Map(key, value, _) if array.is_valid(row) => {
                let map = array.as_map();
                write_list(out, ["{", ", ", "}"], span(map.value_offsets(), row), |out, at| {
                    self.write(out, map.keys(), at, key);
                    out.push_str(" -> ");
                    self.write(out, map.values(), at, value);
                });
            }
            DataType::Struct(fields) if array.is_valid(row) => {
                let pairs = fields.iter().zip(array.as_struct().columns());
                write_list(out, ["{", ", ", "}"], pairs, |out, (field, column)| {
                    self.write(out, column, row, &field.data_type)
                });
            }
            _ => self.write_atom(out, &Value::read(array, row, data_type), data_type),
        }
    }

    /// Writes a value that is not nested.
    pub(crate) fn write_atom(self, out: &mut String, value: &Value, data_type: &DataType) {
        match (value, data_type) {
            (Value::Boolean(value), _) => out.push_str(if *value { "true" } else { "false" }),
            (Value::Float(number), _) => write_float(out, *number),
            (Value::Double(number), _) => write_float(out, *number),
            (Value::Decimal(unscaled, scale), _) if self.style == Style::Java => {
                decimal::write_as_java(out, *unscaled, *scale)
            }
            (Value::Decimal(unscaled, scale), _) => decimal::write(out, *unscaled, *scale),
            (Value::String(text), _) => out.push_str(text),
            (Value::Binary(bytes), _) if self.style != Style::Show => out.push_str(&String::from_utf8_lossy(bytes)),
            (Value::Binary(bytes), _) => {
                let pairs: Vec<String> = bytes.iter().map(|byte| format!("{byte:02X}")).collect();
                let _ = write!(out, "[{}]", pairs.join(" "));
            }
            (Value::Date(days), _) => datetime::write_date(out, *days),
            (Value::Timestamp(micros), _) => {
                let (days, time) = self.zone.day_and_time(*micros);
                datetime::write_date(out, days);
                out.push(' ');
                datetime::write_time(out, time);
            }
            (Value::TimestampNtz(micros), _) => datetime::write_timestamp(out, *micros, ' '),
            (Value::YearMonthInterval(months), DataType::YearMonthInterval(first, last)) => {
                interval::write(out, (*months).into(), *first, *last);
            }
            (Value::DayTimeInterval(micros), DataType::DayTimeInterval(first, last)) => {
                interval::write(out, *micros, *first, *last);
            }
            (Value::Time(micros), _) => datetime::write_time(out, *micros),
            (&Value::CalendarInterval(months, days, micros), _) => CalendarInterval { months, days, micros }.write(out),
            (Value::Variant(tree), _) => variant::json::write(out, tree, self.zone),
            _ => match value.as_integer() {
                Some(number) => out.push_str(itoa::Buffer::new().format(number)),
                None => out.push_str(if self.style == Style::Show { "NULL" } else { "null" }),
            },
        }
    }
}

/// Escapes the characters that would break a line of output, or steer a terminal.
pub(crate) fn without_controls(text: &str) -> String {
    let mut shown = String::new();
    for character in text.chars() {
        if character.is_control() { shown.extend(character.escape_default()) } else { shown.push(character) }
    }
    shown
}

/// Appends a JSON string, escaped as Spark escapes it.
pub(crate) fn write_json_string(out: &mut String, mut text: &str) {
    out.push('"');
    while let Some(at) = text.bytes().position(|byte| byte < b' ' || byte == b'"' || byte == b'\\') {
        let byte = text.as_bytes()[at];
        let _ = match b"\"\\\x08\x0c\n\r\t".iter().position(|known| *known == byte) {
            Some(known) => write!(out, "{}\\{}", &text[..at], char::from(b"\"\\bfnrt"[known])),
            None => write!(out, "{}\\u{byte:04X}", &text[..at]),
        };
        text = &text[at + 1..];
    }
    out.push_str(text);
    out.push('"');
}

pub(crate) fn write_list<T>(
    out: &mut String,
    [open, separator, close]: [&str; 3],
    items: impl Iterator<Item = T>,
    write: impl Fn(&mut String, T),
) {
    out.push_str(open);
    for (at, item) in items.enumerate() {
        if at > 0 {
            out.push_str(separator);
        }
        write(out, item);
    }
    out.push_str(close);
}

/// Java's form: plain from 0.001 up to ten million, otherwise with an exponent, always with a point.
pub(crate) fn write_float<F: Into<f64> + Copy + Display + LowerExp>(out: &mut String, number: F) {
    let wide: f64 = number.into();
    if !wide.is_finite() {
        return out.push_str(non_finite_name(wide));
    }
    let text = match wide.abs() {
        0.0 | 1e-3..1e7 => format!("{number}"),
        _ => java_17_digits::<F>(wide).unwrap_or_else(|| format!("{number:e}")),
    };
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, ""));
    let point = if mantissa.contains('.') { "" } else { ".0" };
    let marker = if exponent.is_empty() { "" } else { "E" };
    let _ = write!(out, "{mantissa}{point}{marker}{exponent}");
}

/// Java 17 writes some numbers with more digits than they need: the smallest, and whole ones below 2^63.
fn java_17_digits<F>(number: f64) -> Option<String> {
    let (bits, smallest, digits) = if size_of::<F>() == 4 {
        (24, f32::from_bits(1).into(), "1.4e-45")
    } else {
        (53, f64::from_bits(1), "4.9e-324")
    };
    let sign = if number < 0.0 { "-" } else { "" };
    if number.abs() == smallest {
        return Some(format!("{sign}{digits}"));
    }
    let whole = Some(number.abs() as u64).filter(|whole| (1 << bits..1 << 63).contains(whole))?;
    let unit = 10u64.pow((1u64 << whole.ilog2().saturating_sub(bits + 1)).ilog10());
    Some(format!("{sign}{:e}", (whole + unit / 2) / unit * unit))
}

fn non_finite_name(number: f64) -> &'static str {
    match number {
        f64::INFINITY => "Infinity",
        f64::NEG_INFINITY => "-Infinity",
        _ => "NaN",
    }
}

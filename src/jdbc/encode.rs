//! Values and types as PostgreSQL reads them.

use std::fmt::Write;

use arrow::array::RecordBatch;

use crate::conf::machine_zone;
use crate::error::{Result, bail};
use crate::types::datetime::{civil, write_time};
use crate::types::{DataType, Length, StructField, Value, Zone, decimal};

/// The type that Spark creates for a column.
pub(super) fn type_of(column: &StructField) -> Result<String> {
    let (mut leaf, mut brackets) = (&column.data_type, String::new());
    while let Some(element) = leaf.element() {
        (leaf, brackets) = (element, brackets + "[]");
    }
    let name = match (leaf, &column.length) {
        (DataType::Boolean, _) => "BOOLEAN",
        (DataType::Byte | DataType::Short, _) => "SMALLINT",
        (DataType::Integer, _) => "INTEGER",
        (DataType::Long, _) => "BIGINT",
        (DataType::Float, _) => "FLOAT4",
        (DataType::Double, _) => "FLOAT8",
        (DataType::Decimal(precision, scale), _) => &format!("NUMERIC({precision},{scale})"),
        (DataType::String, Length::Char(length)) => &format!("CHAR({length})"),
        (DataType::String, Length::Varchar(length)) => &format!("VARCHAR({length})"),
        (DataType::String, _) => "TEXT",
        (DataType::Binary, _) => "BYTEA",
        (DataType::Date, _) => "DATE",
        (DataType::Timestamp, _) => "TIMESTAMP WITH TIME ZONE",
        (DataType::TimestampNtz, _) => "TIMESTAMP",
        _ => bail!(
            UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE,
            "The format jdbc cannot hold the column `{}` of the type {}.",
            column.name,
            column.data_type.sql()
        ),
    };
    Ok(format!("{name}{brackets}"))
}

/// PostgreSQL has no year 0, and puts the era last.
fn write_moment(out: &mut String, (days, time): (i32, Option<i64>), offset: Option<i32>) {
    let (year, date) = civil(days);
    let _ = write!(out, "{:04}-{}", if year < 1 { 1 - year } else { year }, date.format("%m-%d"));
    if let Some(time) = time {
        out.push(' ');
        write_time(out, time);
    }
    if let Some(offset) = offset {
        let (sign, seconds) = (if offset < 0 { '-' } else { '+' }, offset.abs());
        let _ = write!(out, "{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    out.push_str(if year < 1 { " BC" } else { "" });
}

/// An instant is written in the machine's zone, which is what a column without a zone then keeps, as from Spark.
pub(super) fn write_value(out: &mut String, value: &Value) {
    let clock = |zone: Zone, micros: i64| {
        let (days, time) = zone.day_and_time(micros);
        (days, Some(time))
    };
    let _ = match value {
        Value::Boolean(value) => write!(out, "{value}"),
        Value::Float(number) => write!(out, "{number}"),
        Value::Double(number) => write!(out, "{number}"),
        Value::String(text) => out.write_str(text),
        Value::Binary(bytes) => write!(out, "\\x{}", data_encoding::HEXLOWER.encode_display(bytes)),
        Value::Decimal(unscaled, scale) => return decimal::write(out, *unscaled, *scale),
        Value::Date(days) => return write_moment(out, (*days, None), None),
        Value::TimestampNtz(micros) => return write_moment(out, clock(Zone::UTC, *micros), None),
        Value::Timestamp(micros) => {
            return write_moment(out, clock(machine_zone(), *micros), Some(machine_zone().offset_at(*micros)));
        }
        Value::Array(elements) => return write_array(out, elements),
        other => write!(out, "{}", other.as_integer().unwrap_or_default()),
    };
}

fn write_array(out: &mut String, elements: &[Value]) {
    out.push('{');
    for (at, element) in elements.iter().enumerate() {
        out.push_str(if at > 0 { "," } else { "" });
        match element {
            Value::Null => out.push_str("NULL"),
            Value::Array(inner) => write_array(out, inner),
            _ => {
                let mut text = String::new();
                write_value(&mut text, element);
                let _ = write!(out, "\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
            }
        }
    }
    out.push('}');
}

/// In the text form of `COPY`.
pub(super) fn copy_lines(batch: &RecordBatch, columns: &[StructField]) -> String {
    let (mut lines, mut text) = (String::new(), String::new());
    for row in 0..batch.num_rows() {
        for (at, (array, column)) in batch.columns().iter().zip(columns).enumerate() {
            lines.push_str(if at > 0 { "\t" } else { "" });
            text.clear();
            match Value::read(array, row, &column.data_type) {
                Value::Null => lines.push_str("\\N"),
                value => write_value(&mut text, &value),
            }
            for character in text.chars() {
                match character {
                    '\\' => lines.push_str("\\\\"),
                    '\t' => lines.push_str("\\t"),
                    '\n' => lines.push_str("\\n"),
                    '\r' => lines.push_str("\\r"),
                    other => lines.push(other),
                }
            }
        }
        lines.push('\n');
    }
    lines
}

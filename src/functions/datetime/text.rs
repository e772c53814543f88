//! Dates and times from and to text, by Java's patterns.

use arrow::array::ArrayRef;

use super::{now, zone_for};
use crate::error::{Result, err, excerpt};
use crate::functions::conversion::{cast, convert};
use crate::functions::kernel::Arguments;
use crate::functions::{Function, Invocation, Str, Typed, scalar};
use crate::types::DataType::{self, Date, Long, String as Text, Timestamp, TimestampNtz};
use crate::types::Value;
use crate::types::datetime::MICROS_PER_SECOND;
use crate::types::pattern::Pattern;

const USUAL: &str = "yyyy-MM-dd HH:mm:ss";

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("date_format", 2..=2, |call| match call.type_of(0) {
        DataType::Time(_) => format(call, call.args[0].clone()),
        _ => format(call, call.arg(0, &Timestamp)?),
    }),
    scalar("from_unixtime", 2..=2, |call| {
        let kernel = kernel!(total, "seconds_as_instant", |args| {
            args.map(|seconds: i64| seconds.wrapping_mul(MICROS_PER_SECOND))
        });
        format(call, call.run(kernel, &[Long], Timestamp)?)
    })
    .defaults(&[Str(USUAL)]),
    scalar("to_date,try_to_date", 1..=2, |call| match call.args.len() {
        1 if !call.type_of(0).is_datetime() => by_cast(call, call.arg(0, &Text)?, Date),
        1 => by_cast(call, call.args[0].clone(), Date),
        _ if call.type_of(0).is_datetime() => by_cast(call, call.args[0].clone(), Date),
        _ => convert(by_pattern(call, Timestamp)?, &Date, call.context),
    }),
    scalar("to_timestamp,try_to_timestamp", 1..=2, |call| timestamp(call, call.context.conf.timestamp_type())),
    scalar("to_timestamp_ltz", 1..=2, |call| timestamp(call, Timestamp)),
    scalar("to_timestamp_ntz", 1..=2, |call| timestamp(call, TimestampNtz)),
    scalar("to_unix_timestamp", 1..=2, unix_timestamp),
    scalar("unix_timestamp", 0..=2, |call| {
        if call.args.is_empty() {
            call.args.push(Typed { sql: "current_timestamp()".into(), ..now(call)? });
        }
        unix_timestamp(call)
    }),
];

/// The second argument. One that is constant is checked now, as Spark checks it whatever the mode.
fn pattern(call: &Invocation, check: impl Fn(&str, bool) -> Result<Pattern>) -> Result<Typed> {
    let pattern = call.arg(1, &Text)?;
    if let Some(Ok(Value::String(text))) = pattern.is_constant().then(|| pattern.value()) {
        check(&text, call.context.policies.legacy_patterns)?;
    }
    Ok(pattern)
}

fn format(call: &Invocation, time: Typed) -> Result<Typed> {
    let kernel = kernel!(total, "date_format", |args| {
        let zone = zone_for(&args.types[0], args);
        let mut patterns = args.memo.compiler(|text| Pattern::for_writing(text, args.policies.legacy_patterns, zone));
        args.map2(|instant: i64, pattern: &str| {
            let mut text = String::with_capacity(pattern.len() + 8);
            patterns.get(pattern).map(|pattern| pattern.write(&mut text, instant, zone)).map(|()| text)
        })
    });
    let pattern = pattern(call, |text, is_legacy| Pattern::for_writing(text, is_legacy, call.context.zone))?;
    Ok(call.run_on(kernel, vec![time, pattern], Text))
}

fn by_cast(call: &Invocation, value: Typed, to: DataType) -> Result<Typed> {
    Ok(Typed { name: None, ..cast(value, &to, call.context)?.or_null() })
}

fn timestamp(call: &Invocation, to: DataType) -> Result<Typed> {
    match call.type_of(0) {
        _ if call.args.len() == 2 => by_pattern(call, to),
        given if given.is_datetime() || (given.is_numeric() && to == Timestamp) => {
            by_cast(call, call.args[0].clone(), to)
        }
        _ => by_cast(call, call.arg(0, &Text)?, to),
    }
}

/// A value that is a date or time already needs no pattern.
fn by_pattern(call: &Invocation, to: DataType) -> Result<Typed> {
    if call.type_of(0).is_datetime() {
        return by_cast(call, call.args[0].clone(), to);
    }
    Ok(call.run_on(
        kernel!(partial, "parse_timestamp", parse),
        vec![call.arg(0, &Text)?, pattern(call, Pattern::for_parsing)?],
        to,
    ))
}

fn parse(args: &Arguments) -> Result<ArrayRef> {
    // TIMESTAMP_NTZ is younger than the legacy parser, which Spark never uses for it.
    let is_legacy = args.policies.legacy_patterns && *args.result != TimestampNtz;
    let compile = |text: &str| Pattern::for_parsing(text, is_legacy).map(|pattern| pattern.in_zone(args.zone));
    let mut patterns = args.memo.compiler(compile);
    args.map2(|text: &str, pattern: &str| {
        let parsed = patterns.get(pattern)?.parse(text).and_then(|(local, zone)| match args.result {
            TimestampNtz => Some(local),
            _ => zone.unwrap_or(args.zone).to_instant(local),
        });
        parsed.ok_or_else(|| {
            let (text, pattern) = (excerpt(text), excerpt(pattern));
            err!(
                CANNOT_PARSE_TIMESTAMP,
                "'{text}' does not match the pattern '{pattern}'. `try_to_timestamp` gives NULL instead."
            )
        })
    })
}

fn unix_timestamp(call: &mut Invocation) -> Result<Typed> {
    call.default_arg(1, USUAL)?;
    if !call.type_of(0).is_datetime() && !matches!(call.type_of(0), Text | DataType::Null) {
        return Err(call.wrong_type(0, "STRING, DATE or TIMESTAMP"));
    }
    let time = by_pattern(call, if *call.type_of(0) == TimestampNtz { TimestampNtz } else { Timestamp })?;
    Ok(call.run_on(
        kernel!(total, "unix_timestamp", |args| args.map(|micros: i64| micros / MICROS_PER_SECOND)),
        vec![time],
        Long,
    ))
}

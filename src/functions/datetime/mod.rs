//! Date and time functions.

pub(super) mod arithmetic;
pub(super) mod calendar;
pub(super) mod fields;
pub(super) mod make;
pub(super) mod text;

use arrow::array::ArrayRef;

use super::conversion::convert;
use super::kernel::{Arguments, overflow};
use super::{Function, Invocation, Typed, scalar, total};
use crate::error::{Result, bail, err, excerpt};
use crate::types::DataType::{self, Date, Integer, Long, String as Text, Timestamp, TimestampNtz};
use crate::types::datetime::{self, MICROS_PER_SECOND};
use crate::types::{Value, Zone, decimal};

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("current_timestamp,now", 0..=0, |call| now(call)),
    scalar("localtimestamp", 0..=0, |call| convert(now(call)?, &TimestampNtz, call.context)),
    scalar("current_date,curdate", 0..=0, |call| {
        call.name = "current_date";
        convert(now(call)?, &Date, call.context)
    }),
    scalar("current_time,localtime", 0..=1, |call| {
        call.name = "current_time";
        call.default_arg(0, 6)?;
        let digits = call.constant(0, &Integer)?.as_integer().filter(|digits| (0..=6).contains(digits));
        let digits = digits.ok_or_else(|| call.out_of_range(0, "between 0 and 6"))? as u8;
        let time = datetime::split(call.context.zone.to_local(call.context.now)).1;
        Ok(Typed {
            data_type: DataType::Time(digits),
            ..call.literal(Value::Time(time - time % decimal::power(6 - digits) as i64))?
        })
    }),
    scalar("unix_date", 1..=1, |call| counted(call, |given| *given == Date, Date, 1, Integer)),
    scalar("unix_seconds", 1..=1, |call| counted(call, is_instant, Timestamp, MICROS_PER_SECOND, Long)),
    scalar("unix_millis", 1..=1, |call| counted(call, is_instant, Timestamp, 1000, Long)),
    scalar("unix_micros", 1..=1, |call| counted(call, is_instant, Timestamp, 1, Long)),
    total("date_from_unix_date", &[Integer], Date, |args| args.map(|days: i64| days)),
    scalar("timestamp_micros", 1..=1, |call| from_count(call, call.integer(0)?, 1)),
    scalar("timestamp_millis", 1..=1, |call| from_count(call, call.integer(0)?, 1000)),
    scalar("timestamp_seconds", 1..=1, |call| from_count(call, call.number(0)?, MICROS_PER_SECOND)),
    scalar("from_utc_timestamp", 2..=2, |call| {
        shifted(call, [call.literal("UTC")?, call.arg(1, &Text)?, call.arg(0, &Timestamp)?])
    }),
    scalar("to_utc_timestamp", 2..=2, |call| {
        shifted(call, [call.arg(1, &Text)?, call.literal("UTC")?, call.arg(0, &Timestamp)?])
    }),
    scalar("convert_timezone", 2..=3, |call| {
        if call.args.len() == 2 {
            call.args.insert(0, call.call("current_timezone", [])?);
        }
        shifted(call, [call.arg(0, &Text)?, call.arg(1, &Text)?, call.arg(2, &TimestampNtz)?])
    }),
];

fn now(call: &Invocation) -> Result<Typed> {
    call.literal(Value::Timestamp(call.context.now))
}

/// An argument as the timestamp that it is, or as an instant.
fn moment(call: &Invocation, at: usize) -> Result<Typed> {
    if *call.type_of(at) == TimestampNtz { Ok(call.args[at].clone()) } else { call.arg(at, &Timestamp) }
}

/// An argument as a clock in the session's zone shows it.
fn wall_clock(call: &Invocation, at: usize) -> Result<Typed> {
    convert(moment(call, at)?, &TimestampNtz, call.context)
}

/// The zone in which a kernel reads values of a type.
pub(super) fn zone_for(data_type: &DataType, args: &Arguments) -> Zone {
    if *data_type == Timestamp { args.zone } else { Zone::UTC }
}

fn zone_named(name: &str) -> Result<Zone> {
    Zone::parse(name)
        .ok_or_else(|| err!(INVALID_TIMEZONE, "'{}' is no time zone such as Europe/Paris or +01:00.", excerpt(name)))
}

fn is_instant(data_type: &DataType) -> bool {
    matches!(data_type, Timestamp | TimestampNtz)
}

/// Whole units since 1970.
fn counted(
    call: &Invocation,
    takes: fn(&DataType) -> bool,
    wanted: DataType,
    unit: i64,
    result: DataType,
) -> Result<Typed> {
    if !takes(call.type_of(0)) && *call.type_of(0) != DataType::Null {
        return Err(call.wrong_type(0, &wanted.sql()));
    }
    let kernel = kernel!(total, "units_since_1970", |args| args.map2(i64::div_euclid));
    Ok(call.run_on(kernel, vec![call.arg(0, &wanted)?, call.literal(unit)?], result))
}

fn from_count(call: &Invocation, count: Typed, unit: i64) -> Result<Typed> {
    fn run(args: &Arguments) -> Result<ArrayRef> {
        match args.types[0] {
            DataType::Decimal(_, scale) => args.map(|unscaled: i128| {
                if unscaled % decimal::power(scale.saturating_sub(6)) != 0 {
                    bail!(FAILED_FUNCTION_CALL, "A timestamp has no digits past microseconds.");
                }
                decimal::shift(unscaled, 6 - i32::from(scale))
                    .and_then(|micros| i64::try_from(micros).ok())
                    .ok_or_else(|| overflow(&Timestamp))
            }),
            DataType::Float | DataType::Double => {
                args.map(|seconds: f64| seconds.is_finite().then_some((seconds * 1e6) as i64))
            }
            _ => args.map2(|count: i64, unit: i64| count.checked_mul(unit).ok_or_else(|| overflow(&Timestamp))),
        }
    }
    Ok(call.run_on(kernel!(strict, "timestamp_of_count", run), vec![count, call.literal(unit)?], Timestamp))
}

/// Reads a wall-clock time of the first zone on a clock of the second.
fn shifted(call: &Invocation, args: [Typed; 3]) -> Result<Typed> {
    let kernel = kernel!(strict, "convert_timezone", |args| {
        let [mut sources, mut targets] = [(); 2].map(|()| args.memo.compiler(zone_named));
        args.map3(|source: &str, target: &str, local: i64| {
            let instant = sources.get(source)?.to_instant(local).ok_or_else(|| overflow(args.result))?;
            Ok(targets.get(target)?.to_local(instant))
        })
    });
    let result = args[2].data_type.clone();
    Ok(call.run_on(kernel, args.into(), result))
}

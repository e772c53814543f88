//! Dates, timestamps and intervals from their parts.

use arrow::array::ArrayRef;

use super::zone_named;
use crate::error::{Error, Result, bail, err};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, Kernel, overflow};
use crate::functions::{Function, Int, Invocation, Typed, partial, scalar, strict};
use crate::types::DataType::{self, Date, Integer, String as Text, Timestamp, TimestampNtz};
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::{self, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE};
use crate::types::{Value, interval};

const SECONDS: DataType = DataType::Decimal(18, 6);

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    partial("make_date", &[Integer, Integer, Integer], Date, |args| args.map3(date)),
    scalar("make_timestamp,try_make_timestamp", 1..=7, |call| {
        // The form that starts with a date does not heed `spark.sql.timestampType`.
        timestamp(call, if call.args.len() <= 3 { Timestamp } else { call.context.conf.timestamp_type() })
    }),
    scalar("make_timestamp_ltz,try_make_timestamp_ltz", 2..=7, |call| timestamp(call, Timestamp)),
    scalar("make_timestamp_ntz,try_make_timestamp_ntz", 2..=6, |call| timestamp(call, TimestampNtz)),
    strict("make_ym_interval", &[Integer, Integer], interval::FULL_YEAR_MONTH, |args| {
        args.map2(|years: i64, months: i64| i32::try_from(years * 12 + months).map_err(|_| overflow(args.result)))
    })
    .defaults(&[Int(0), Int(0)]),
    scalar("make_dt_interval", 0..=4, |call| {
        let kernel = kernel!(strict, "make_dt_interval", |args| {
            args.map4(|days: i64, hours, minutes, seconds| {
                let micros =
                    days.checked_mul(MICROS_PER_DAY).and_then(|days| days.checked_add(time(hours, minutes, seconds)?));
                micros.ok_or_else(|| overflow(args.result))
            })
        });
        of_parts(call, 3, kernel, interval::FULL_DAY_TIME)
    }),
    scalar("make_interval,try_make_interval", 0..=7, |call| {
        let kernel = kernel!(partial, "make_interval", |args| {
            args.map7(|years: i64, months: i64, weeks: i64, days: i64, hours, minutes, seconds| {
                let (months, days) = (i32::try_from(years * 12 + months).ok(), i32::try_from(weeks * 7 + days).ok());
                let whole =
                    || Some(CalendarInterval { months: months?, days: days?, micros: time(hours, minutes, seconds)? });
                whole().filter(|whole| whole.to_arrow().is_some()).map(Value::from).ok_or_else(|| overflow(args.result))
            })
        });
        of_parts(call, 6, kernel, DataType::CalendarInterval)
    }),
];

/// Whole numbers and then seconds, all 0 unless given.
fn of_parts(call: &mut Invocation, whole: usize, kernel: Kernel, result: DataType) -> Result<Typed> {
    (0..whole).try_for_each(|at| call.default_arg(at, 0))?;
    call.default_arg(whole, Value::Decimal(0, 6))?;
    call.run(kernel, &[vec![Integer; whole], vec![SECONDS]].concat(), result)
}

fn time(hours: i64, minutes: i64, micros: i128) -> Option<i64> {
    (i128::from(hours) * i128::from(MICROS_PER_HOUR) + i128::from(minutes * MICROS_PER_MINUTE) + micros).try_into().ok()
}

fn out_of_bounds(what: String) -> Error {
    err!(DATETIME_FIELD_OUT_OF_BOUNDS.WITHOUT_SUGGESTION, "There is no {what}.")
}

fn date(year: i64, month: i64, day: i64) -> Result<i32> {
    datetime::days_of(year as i32, month as u32, day as u32)
        .ok_or_else(|| out_of_bounds(format!("date {year}-{month}-{day}")))
}

fn timestamp(call: &mut Invocation, result: DataType) -> Result<Typed> {
    let (local, zone) = match call.args.as_slice() {
        [_] => (convert(call.arg(0, &Date)?, &TimestampNtz, call.context)?, 1),
        [_, time] | [_, time, _] if matches!(time.data_type, DataType::Time(_) | DataType::Null) => {
            let kernel = kernel!(total, "date_and_time", |args| {
                args.zip_integers(|days, time| datetime::join(days as i32, time))
            });
            (call.run_on(kernel, vec![call.arg(0, &Date)?, time.clone()], TimestampNtz), 2)
        }
        [_, _] | [_, _, _] => return Err(call.wrong_type(1, "TIME")),
        [_, _, _, _, _, _, ..] => {
            let parts = [Integer, Integer, Integer, Integer, Integer, DataType::Decimal(16, 6)];
            (call.run(kernel!(partial, "make_timestamp", wall_clock), &parts, TimestampNtz)?, 6)
        }
        _ => return Err(call.wrong_count("1 to 3, 6 or 7")),
    };
    if call.args.len() == zone {
        return convert(local, &result, call.context);
    }
    if result == TimestampNtz {
        // The zone moves nothing, but a NULL there still gives NULL.
        return call.call("when", [call.call("isnotnull", [call.arg(zone, &Text)?])?, local]);
    }
    let kernel = kernel!(partial, "at_zone", |args| {
        let mut zones = args.memo.compiler(zone_named);
        args.map2(|local: i64, zone: &str| zones.get(zone)?.to_instant(local).ok_or_else(|| overflow(args.result)))
    });
    Ok(call.run_on(kernel, vec![local, call.arg(zone, &Text)?], Timestamp))
}

fn wall_clock(args: &Arguments) -> Result<ArrayRef> {
    args.map6(|year, month, day, hour: i64, minute: i64, micros: i128| {
        if (60_000_001..61_000_000).contains(&micros) {
            bail!(INVALID_FRACTION_OF_SECOND, "The 60th second has no fraction.");
        }
        if !(0..24).contains(&hour) || !(0..60).contains(&minute) || !(0..=60_000_000).contains(&micros) {
            return Err(out_of_bounds(format!("time {hour}:{minute}:{}", micros / 1_000_000)));
        }
        let days = date(year, month, day)?;
        time(hour, minute, micros).and_then(|time| datetime::join(days, time)).ok_or_else(|| overflow(args.result))
    })
}

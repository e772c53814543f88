//! Date and time functions.

pub(super) mod arithmetic;

use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{Decimal128Type, TimestampMicrosecondType};
use chrono::{Datelike, NaiveDate};

use super::conversion::{cast, convert};
use super::kernel::Kernel;
use super::{Function, Invocation, Typed, scalar};
use crate::error::{Result, bail, unsupported};
use crate::types::DataType::{self, Date, Integer, Timestamp, TimestampNtz};
use crate::types::Value;
use crate::types::datetime::{self, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};

/// An integer computed from a date's year and its place in that year.
macro_rules! of_date {
    ($names:literal, $field:expr) => {
        scalar($names, 1..=1, |call| {
            const FIELD: fn(i32, NaiveDate) -> i64 = $field;
            let kernel = Kernel::total($names, |args| {
                args.map_integers(|days| {
                    let (year, date) = datetime::civil(days as i32);
                    Some(FIELD(year, date))
                })
            });
            Ok(kernel.call(vec![call.arg(0, &Date)?], Integer, call.context))
        })
    };
}

/// A clock's reading: whole units within the next larger one.
macro_rules! of_time {
    ($name:literal, $unit:expr, $count:expr) => {
        scalar($name, 1..=1, |call| {
            let kernel = Kernel::total($name, |args| {
                args.map_integers(|micros| Some(datetime::split(micros).1 / $unit % $count))
            });
            Ok(kernel.call(vec![wall_clock(call, 0)?], Integer, call.context))
        })
    };
}

pub(super) static FUNCTIONS: &[Function] = &[
    of_date!("year", |year, _| year.into()),
    of_date!("quarter", |_, date| (date.month0() / 3 + 1).into()),
    of_date!("month", |_, date| date.month().into()),
    of_date!("day,dayofmonth", |_, date| date.day().into()),
    of_date!("dayofyear", |_, date| date.ordinal().into()),
    of_date!("dayofweek", |_, date| date.weekday().number_from_sunday().into()),
    of_date!("weekday", |_, date| date.weekday().num_days_from_monday().into()),
    of_date!("weekofyear", |_, date| date.iso_week().week().into()),
    of_time!("hour", MICROS_PER_HOUR, 24),
    of_time!("minute", MICROS_PER_MINUTE, 60),
    of_time!("second", MICROS_PER_SECOND, 60),
    scalar("extract", 2..=2, |call| {
        call.shown_as = Some(format!("extract({} FROM {})", call.args[0].sql, call.args[1].sql));
        extract(call)
    }),
    scalar("date_part,datepart", 2..=2, extract),
    scalar("current_timestamp,now", 0..=0, now),
    scalar("current_date", 0..=0, |call| convert(now(call)?, &Date, call.context)),
    scalar("to_date", 1..=2, |call| parse(call, Date)),
    scalar("to_timestamp", 1..=2, |call| parse(call, Timestamp)),
    scalar("date_add,dateadd", 2..=2, |call| arithmetic::move_days(call, false)),
    scalar("date_sub", 2..=2, |call| arithmetic::move_days(call, true)),
    scalar("datediff,date_diff", 2..=2, |call| {
        Ok(Kernel::total("datediff", |args| args.zip_integers(i64::checked_sub)).call(
            call.args_as(&[Date, Date])?,
            Integer,
            call.context,
        ))
    }),
    scalar("add_months", 2..=2, |call| {
        Ok(arithmetic::ADD_MONTHS.call(call.args_as(&[Date, Integer])?, Date, call.context))
    }),
    scalar("last_day", 1..=1, |call| {
        Ok(Kernel::total("last_day", |args| args.map_integers(last_day)).call(
            call.args_as(&[Date])?,
            Date,
            call.context,
        ))
    }),
];

fn last_day(days: i64) -> Option<i64> {
    let first = (days as i32).checked_sub_unsigned(datetime::civil(days as i32).1.day0())?;
    Some(i64::from(datetime::add_months(first, 1)?) - 1)
}

fn now(call: &mut Invocation) -> Result<Typed> {
    Typed::literal(Value::Timestamp(call.context.now), call.context.zone)
}

/// An argument as a clock in the session's zone shows it.
fn wall_clock(call: &Invocation, at: usize) -> Result<Typed> {
    let value = if call.type_of(at).is_datetime() { call.args[at].clone() } else { call.arg(at, &Timestamp)? };
    convert(value, &TimestampNtz, call.context)
}

fn parse(call: &mut Invocation, to: DataType) -> Result<Typed> {
    if call.args.len() > 1 {
        return Err(unsupported(format_args!("{} with a pattern", call.name)));
    }
    Ok(Typed { name: None, ..cast(call.args[0].clone(), &to, call.context)?.or_null() })
}

fn extract(call: &mut Invocation) -> Result<Typed> {
    let Value::String(field) = call.constant(0, &DataType::String)? else { return Typed::null(DataType::Double) };
    if call.type_of(1).is_interval() {
        return Err(unsupported("fields of an interval"));
    }
    let function = match field.to_lowercase().as_str() {
        "year" | "y" | "years" | "yr" | "yrs" => "year",
        "quarter" | "qtr" => "quarter",
        "month" | "mon" | "mons" | "months" => "month",
        "week" | "w" | "weeks" => "weekofyear",
        "day" | "d" | "days" => "day",
        "dayofweek" | "dow" => "dayofweek",
        "doy" => "dayofyear",
        "hour" | "h" | "hours" | "hr" | "hrs" => "hour",
        "minute" | "m" | "min" | "mins" | "minutes" => "minute",
        "second" | "s" | "sec" | "seconds" | "secs" => {
            return Ok(SECONDS.call(vec![wall_clock(call, 1)?], DataType::Decimal(8, 6), call.context));
        }
        "yearofweek" | "dayofweek_iso" | "dow_iso" => return Err(unsupported(format_args!("the field {field}"))),
        _ => bail!(INVALID_EXTRACT_FIELD, "A date or timestamp has no field `{field}`."),
    };
    super::call(function, call.args[1..].to_vec(), call.context)
}

const SECONDS: Kernel = Kernel::total("seconds", |args| {
    let micros = args.arrays[0].as_primitive::<TimestampMicrosecondType>();
    Ok(Arc::new(
        micros
            .unary::<_, Decimal128Type>(|micros| micros.rem_euclid(MICROS_PER_MINUTE).into())
            .with_data_type(args.result.to_arrow()),
    ))
});

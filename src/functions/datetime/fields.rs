//! The parts of dates, times and intervals.

use chrono::{Datelike, NaiveDate};

use super::wall_clock;
use crate::error::{Result, bail};
use crate::functions::{Function, Invocation, Typed, scalar, total};
use crate::types::DataType::{self, Date, Integer, String as Text};
use crate::types::IntervalUnit::{self, Day, Hour, Minute, Month, Second, Year};
use crate::types::Value;
use crate::types::datetime::{self, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use crate::types::pattern::{MONTHS, WEEKDAYS};

/// An integer computed from a date's year and its place in that year.
macro_rules! of_date {
    ($names:literal, $field:expr) => {
        scalar($names, 1..=1, |call| {
            const FIELD: fn(i32, NaiveDate) -> i64 = $field;
            let kernel = kernel!(total, $names, |args| {
                args.map(|days: i64| {
                    let (year, date) = datetime::civil(days as i32);
                    FIELD(year, date)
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
            let kernel =
                kernel!(total, $name, |args| args.map(|micros: i64| datetime::split(micros).1 / $unit % $count));
            Ok(kernel.call(vec![clock(call, 0)?], Integer, call.context))
        })
    };
}

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    of_date!("year", |year, _| year.into()),
    of_date!("quarter", |_, date| (date.month0() / 3 + 1).into()),
    of_date!("month", |_, date| date.month().into()),
    of_date!("day,dayofmonth", |_, date| date.day().into()),
    of_date!("dayofyear", |_, date| date.ordinal().into()),
    of_date!("dayofweek", |_, date| date.weekday().number_from_sunday().into()),
    of_date!("weekday", |_, date| date.weekday().num_days_from_monday().into()),
    of_date!("weekofyear", |_, date| date.iso_week().week().into()),
    of_date!("year of week", |year, date| (year + date.iso_week().year() - date.year()).into()),
    of_date!("iso weekday", |_, date| date.weekday().number_from_monday().into()),
    of_time!("hour", MICROS_PER_HOUR, 24),
    of_time!("minute", MICROS_PER_MINUTE, 60),
    of_time!("second", MICROS_PER_SECOND, 60),
    total("dayname", &[Date], Text, |args| args.map(|days: i64| &WEEKDAYS[datetime::weekday(days) as usize][..3])),
    total("monthname", &[Date], Text, |args| {
        args.map(|days: i64| &MONTHS[datetime::civil(days as i32).1.month0() as usize][..3])
    }),
    scalar("extract,datepart", 2..=2, |call| {
        call.shown_as = Some(format!("{}({} FROM {})", call.name, call.args[0].sql, call.args[1].sql));
        extract(call)
    }),
    scalar("date_part", 2..=2, extract),
];

const SECONDS: DataType = DataType::Decimal(8, 6);

fn clock(call: &Invocation, at: usize) -> Result<Typed> {
    if matches!(call.type_of(at), DataType::Time(_)) { Ok(call.args[at].clone()) } else { wall_clock(call, at) }
}

fn extract(call: &mut Invocation) -> Result<Typed> {
    let Value::String(field) = call.constant(0, &Text)? else { return Typed::null(DataType::Double) };
    let function = match field.to_lowercase().as_str() {
        "year" | "y" | "years" | "yr" | "yrs" => "year",
        "yearofweek" => "year of week",
        "quarter" | "qtr" => "quarter",
        "month" | "mon" | "mons" | "months" => "month",
        "week" | "w" | "weeks" => "weekofyear",
        "day" | "d" | "days" => "day",
        "dayofweek" | "dow" => "dayofweek",
        "dayofweek_iso" | "dow_iso" => "iso weekday",
        "doy" => "dayofyear",
        "hour" | "h" | "hours" | "hr" | "hrs" => "hour",
        "minute" | "m" | "min" | "mins" | "minutes" => "minute",
        "second" | "s" | "sec" | "seconds" | "secs" => "second",
        _ => "",
    };
    match (call.type_of(1), IntervalUnit::named(function)) {
        (DataType::YearMonthInterval(first, last) | DataType::DayTimeInterval(first, last), Some(unit))
            if (first..=last).contains(&&unit) =>
        {
            of_interval(call, unit)
        }
        (DataType::CalendarInterval, Some(unit)) => of_interval(call, unit),
        (source, _) if function.is_empty() || source.is_span() => {
            bail!(INVALID_EXTRACT_FIELD, "{} has no field `{field}`.", source.sql())
        }
        (_, Some(Second)) => {
            let kernel = kernel!(total, "seconds", |args| {
                args.map(|micros: i64| i128::from(micros.rem_euclid(MICROS_PER_MINUTE)))
            });
            Ok(kernel.call(vec![clock(call, 1)?], SECONDS, call.context))
        }
        _ => call.call(function, [call.args[1].clone()]),
    }
}

fn of_interval(call: &Invocation, unit: IntervalUnit) -> Result<Typed> {
    let kernel = kernel!(total, "interval_field", |args| {
        args.map2(|interval: Value, unit: &str| {
            let (months, days, micros) = match interval {
                Value::CalendarInterval(months, days, micros) => (months.into(), days.into(), micros),
                _ => interval.stored_integer().map(|count| (count, 0i64, count))?,
            };
            Some(match IntervalUnit::named(unit)? {
                Year => Value::Long(months / 12),
                Month => Value::Long(months % 12),
                Day => Value::Long(days + micros / MICROS_PER_DAY),
                Hour => Value::Long(micros / MICROS_PER_HOUR % 24),
                Minute => Value::Long(micros / MICROS_PER_MINUTE % 60),
                Second => Value::Decimal((micros % MICROS_PER_MINUTE).into(), 6),
            })
        })
    });
    let result = match unit {
        Year | Day => Integer,
        Second => SECONDS,
        _ => DataType::Byte,
    };
    Ok(kernel.call(vec![call.args[1].clone(), call.literal(format!("{unit:?}"))?], result, call.context))
}

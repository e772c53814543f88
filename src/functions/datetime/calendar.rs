//! Moving through the calendar, rounding in it, and measuring it.

use arrow::array::ArrayRef;
use chrono::Datelike;

use super::arithmetic::{self, moved};
use super::{moment, zone_for};
use crate::error::{Result, bail, excerpt};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, overflow};
use crate::functions::{Flag, Function, Invocation, Typed, partial, scalar, total};
use crate::types::DataType::{self, Boolean, Date, Double, Integer, Long, String as Text, Timestamp};
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::{self, MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_MINUTE, MICROS_PER_SECOND};
use crate::types::pattern::WEEKDAYS;
use crate::types::{Value, Zone};

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    scalar("date_add,dateadd", 2..=2, |call| {
        call.name = "date_add";
        arithmetic::move_days(call, false)
    }),
    scalar("date_sub", 2..=2, |call| arithmetic::move_days(call, true)),
    total("datediff,date_diff", &[Date, Date], Integer, |args| args.map2(i64::wrapping_sub)),
    scalar("add_months", 2..=2, |call| call.run(arithmetic::ADD_MONTHS, &[Date, Integer], Date)),
    total("last_day", &[Date], Date, |args| args.map_integers(|days| last_day(days as i32).map(i64::from))),
    partial("next_day", &[Date, Text], Date, |args| args.map2(next_day)),
    total("months_between", &[Timestamp, Timestamp, Boolean], Double, |args| {
        args.map3(|end, start, rounds| months_between(end, start, rounds, args.zone))
    })
    .defaults(&[Flag(true)]),
    total("trunc", &[Date, Text], Date, |args| {
        let mut units = args.memo.compiler(|name| Ok(Unit::named(name)));
        args.map2(|days: i64, unit: &str| {
            units.get(unit).map(|unit| unit.filter(|unit| *unit != Unit::Days(1))?.first_day(days as i32))
        })
    }),
    total("date_trunc", &[Text, Timestamp], Timestamp, |args| {
        let mut units = args.memo.compiler(|name| Ok(Unit::named(name)));
        args.map2(|unit: &str, instant: i64| units.get(unit).map(|unit| (*unit)?.start(instant, args.zone)))
    }),
    // The parser makes these calls, with the unit's word as a string.
    scalar("timestampadd ", 3..=3, |call| {
        call.name = "timestampadd";
        let moment = moment(call, 2)?;
        Ok(call.run_on(
            kernel!(strict, "timestampadd", add),
            vec![call.args[0].clone(), call.arg(1, &Long)?, moment.clone()],
            moment.data_type,
        ))
    }),
    scalar("timestampdiff ", 3..=3, |call| {
        call.name = "timestampdiff";
        // Both pass through the session's zone, so a time that a clock skips there moves on.
        let clock = |at| convert(call.arg(at, &Timestamp)?, &DataType::TimestampNtz, call.context);
        Ok(call.run_on(
            kernel!(total, "timestampdiff", difference),
            vec![call.args[0].clone(), clock(1)?, clock(2)?],
            Long,
        ))
    }),
    scalar("time_bucket", 2..=3, time_bucket),
    // For `window`: the start of each window that holds a time, given their length, their step and their offset.
    scalar("window starts", 4..=4, |call| {
        let kernel = kernel!(strict, "window_starts", |args| {
            let mut budget = crate::functions::kernel::Budget::default();
            args.map4(|time: i64, length: i64, step: i64, offset: i64| {
                let last = time.wrapping_sub(time.wrapping_sub(offset).rem_euclid(step));
                let starts = (0..=budget.elements(length / step)? as i64).map(|back| last.wrapping_sub(back * step));
                Ok(starts.filter(|start| time.wrapping_sub(*start) < length).collect::<Vec<_>>())
            })
        });
        let time = moment(call, 0)?;
        Ok(call.run_on(
            kernel,
            [std::slice::from_ref(&time), &call.args[1..]].concat(),
            DataType::array(time.data_type.clone(), false),
        ))
    }),
    // The same for `window` and `session_window`: a time with elapsed time added.
    scalar("window end", 2..=2, |call| {
        let kernel = kernel!(strict, "window_end", |args| {
            args.map2(|start: i64, length: CalendarInterval| {
                let length = CalendarInterval {
                    days: 0,
                    micros: length.micros.saturating_add(i64::from(length.days).saturating_mul(MICROS_PER_DAY)),
                    ..length
                };
                moved(start, length, zone_for(args.result, args)).ok_or_else(|| overflow(args.result))
            })
        });
        let (start, length) = (moment(call, 0)?, arithmetic::as_calendar_interval(call, call.args[1].clone()));
        Ok(call.run_on(kernel, vec![start.clone(), length], start.data_type))
    }),
    scalar("window_time", 1..=1, |call| {
        let end = crate::functions::collection::access::field(call.args[0].clone(), "end", call.context)?;
        call.call("-", [end, call.literal(Value::DayTimeInterval(1))?])
    }),
];

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Months(i32),
    Days(i32),
    Micros(i64),
}

impl Unit {
    fn named(name: &str) -> Option<Self> {
        Some(match name.to_uppercase().as_str() {
            "YEAR" | "YYYY" | "YY" => Self::Months(12),
            "QUARTER" => Self::Months(3),
            "MONTH" | "MM" | "MON" => Self::Months(1),
            "WEEK" => Self::Days(7),
            "DAY" | "DD" => Self::Days(1),
            "HOUR" => Self::Micros(MICROS_PER_HOUR),
            "MINUTE" => Self::Micros(MICROS_PER_MINUTE),
            "SECOND" => Self::Micros(MICROS_PER_SECOND),
            "MILLISECOND" => Self::Micros(1000),
            "MICROSECOND" => Self::Micros(1),
            _ => return None,
        })
    }

    /// Of `timestampadd` and `timestampdiff`, which also know `DAYOFYEAR`.
    fn of(args: &Arguments) -> Self {
        Self::named(args.constant_text(0)).unwrap_or(Self::Days(1))
    }

    fn first_day(self, days: i32) -> Option<i32> {
        match self {
            Self::Months(count) => {
                let (year, date) = datetime::civil(days);
                datetime::days_of(year, date.month() - date.month0() % count as u32, 1)
            }
            Self::Days(count) => days.checked_sub(datetime::weekday(days.into()) as i32 % count),
            Self::Micros(_) => None,
        }
    }

    fn start(self, instant: i64, zone: Zone) -> Option<i64> {
        let local = zone.to_local(instant);
        match self {
            Self::Micros(size) => zone.to_instant_near(local.checked_sub(local.rem_euclid(size))?, instant),
            _ => zone.to_instant(datetime::join(self.first_day(datetime::split(local).0)?, 0)?),
        }
    }

    fn times(self, count: i64) -> Option<CalendarInterval> {
        let small = |size: i32| i32::try_from(count).ok()?.checked_mul(size);
        Some(match self {
            Self::Months(size) => CalendarInterval { months: small(size)?, ..Default::default() },
            Self::Days(size) => CalendarInterval { days: small(size)?, ..Default::default() },
            Self::Micros(size) => CalendarInterval { micros: count.checked_mul(size)?, ..Default::default() },
        })
    }
}

fn last_day(days: i32) -> Option<i32> {
    Some(datetime::add_months(Unit::Months(1).first_day(days)?, 1)? - 1)
}

fn next_day(days: i64, name: &str) -> Result<i64> {
    let is_named = |day: &&str| [2, 3, day.len()].iter().any(|length| day[..*length].eq_ignore_ascii_case(name));
    match WEEKDAYS.iter().position(is_named) {
        Some(wanted) => Ok(days + 1 + (wanted as i64 - datetime::weekday(days + 1)).rem_euclid(7)),
        None => bail!(ILLEGAL_DAY_OF_WEEK, "'{}' is no day of the week.", excerpt(name)),
    }
}

/// A month counts as 31 days, unless both days are the same of their months, or the last.
fn months_between(end: i64, start: i64, rounds: bool, zone: Zone) -> Option<f64> {
    let [end, start] = [end, start].map(|instant| {
        let days = datetime::split(zone.to_local(instant)).0;
        let (year, date) = datetime::civil(days);
        let seconds = (instant - zone.to_instant(datetime::join(days, 0)?)?) / MICROS_PER_SECOND;
        let is_last = date.day() >= 28 && last_day(days) == Some(days);
        Some((f64::from(year) * 12.0 + f64::from(date.month()), i64::from(date.day()), is_last, seconds))
    });
    let ((end_month, end_day, end_is_last, end_seconds), (month, day, is_last, seconds)) = (end?, start?);
    if end_day == day || (end_is_last && is_last) {
        return Some(end_month - month);
    }
    let months = end_month - month + ((end_day - day) * 86_400 + end_seconds - seconds) as f64 / (31.0 * 86_400.0);
    Some(if rounds { (months * 1e8 + 0.5).floor() / 1e8 } else { months })
}

fn add(args: &Arguments) -> Result<ArrayRef> {
    let (unit, zone) = (Unit::of(args), zone_for(args.result, args));
    args.map3(|_: &str, count: i64, instant: i64| {
        unit.times(count).and_then(|step| moved(instant, step, zone)).ok_or_else(|| overflow(args.result))
    })
}

/// Whole months from one wall-clock time to another.
fn whole_months(start: i64, end: i64) -> i64 {
    let ((start_day, start_time), (end_day, end_time)) = (datetime::split(start), datetime::split(end));
    let unfinished = i32::from(end_day > start_day && end_time < start_time)
        - i32::from(end_day < start_day && end_time > start_time);
    let [start, end] = [start_day, end_day - unfinished].map(|days| {
        let (year, date) = datetime::civil(days);
        (i64::from(year) * 12 + i64::from(date.month())) * 32 + i64::from(date.day())
    });
    (end - start) / 32
}

fn difference(args: &Arguments) -> Result<ArrayRef> {
    let unit = Unit::of(args);
    args.map3(|_: &str, start: i64, end: i64| match (unit, i128::from(end) - i128::from(start)) {
        (Unit::Months(size), _) => whole_months(start, end) / i64::from(size),
        (Unit::Days(size), micros) => (micros / i128::from(MICROS_PER_DAY) / i128::from(size)) as i64,
        (Unit::Micros(size), micros) => (micros / i128::from(size)) as i64,
    })
}

fn time_bucket(call: &mut Invocation) -> Result<Typed> {
    let time = moment(call, 1)?;
    let epoch = call.context.zone.to_instant(0).filter(|_| time.data_type == Timestamp);
    call.default_arg(2, epoch.map_or(Value::TimestampNtz(0), Value::Timestamp))?;
    if !call.type_of(0).is_interval() && *call.type_of(0) != DataType::Null {
        return Err(call.wrong_type(0, "INTERVAL"));
    }
    if call.args[0].value()?.stored_integer().is_some_and(|size| size <= 0) {
        return Err(call.out_of_range(0, "positive"));
    }
    let kernel = kernel!(total, "time_bucket", |args| {
        let zone = zone_for(args.result, args);
        args.map3(|size: CalendarInterval, time: i64, origin: i64| {
            let length = i64::from(size.days) * MICROS_PER_DAY + size.micros;
            let nth = |count: i64| {
                let (months, micros) =
                    (i32::try_from(count.checked_mul(size.months.into())?).ok()?, count.checked_mul(length)?);
                // Buckets shorter than a day count elapsed time alone.
                let days = if size.days == 0 { 0 } else { micros / MICROS_PER_DAY };
                moved(
                    origin,
                    CalendarInterval { months, days: days as i32, micros: micros - days * MICROS_PER_DAY },
                    zone,
                )
            };
            // Months and days vary in length, so the estimate may be one off.
            let estimate = match size.months {
                0 => time.checked_sub(origin)?.div_euclid(length),
                months => whole_months(zone.to_local(origin), zone.to_local(time)).div_euclid(months.into()),
            };
            [1, 0, -1].into_iter().find_map(|more| nth(estimate.checked_add(more)?).filter(|start| *start <= time))
        })
    });
    let args =
        vec![arithmetic::as_calendar_interval(call, call.args[0].clone()), time.clone(), call.arg(2, &time.data_type)?];
    Ok(call.run_on(kernel, args, time.data_type))
}

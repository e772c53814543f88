//! `+` and `-` with dates and timestamps.

use arrow::array::ArrayRef;

use super::{wall_clock, zone_for};
use crate::error::{Result, bail};
use crate::functions::conversion::convert;
use crate::functions::kernel::{Arguments, Kernel, overflow};
use crate::functions::{Invocation, Typed};
use crate::types::DataType::{self, Date, DayTimeInterval, Integer, Null, Timestamp, YearMonthInterval};
use crate::types::IntervalUnit::Day;
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::{self, MICROS_PER_DAY};
use crate::types::{Value, Zone, interval};

pub(super) const ADD_MONTHS: Kernel = kernel!(total, "add_months", |args| {
    args.zip_integers(|days, months| datetime::add_months(days as i32, months as i32).map(i64::from))
});
const ADD_DAYS: Kernel = kernel!(total, "date_add", |args| args.zip_integers(i64::checked_add));
const SUBTRACT_DAYS: Kernel = kernel!(total, "date_sub", |args| args.zip_integers(i64::checked_sub));
const ADD_DAY_INTERVAL: Kernel =
    kernel!(total, "date_add_interval", |args| args.zip_integers(|days, micros| Some(days + micros / MICROS_PER_DAY)));
const MOVE_TIMESTAMP: Kernel = kernel!(strict, "timestamp_add", run_move);
const DIFFERENCE: Kernel = kernel!(total, "timestamp_difference", |args| args.zip_integers(i64::checked_sub));

/// `None` if the operands are no business of dates.
pub(in crate::functions) fn add_or_subtract(call: &mut Invocation, subtracts: bool) -> Result<Option<Typed>> {
    let is_moment = |data_type: &DataType| data_type.is_datetime() || *data_type == DataType::String;
    let is_step = |data_type: &DataType| data_type.is_span() || data_type.is_numeric() || *data_type == Null;
    if !subtracts
        && ((is_step(call.type_of(0)) && call.type_of(1).is_datetime())
            || (call.type_of(0).is_span() && is_moment(call.type_of(1))))
    {
        call.args.swap(0, 1);
    }
    if !subtracts && call.type_of(0).is_datetime() && *call.type_of(1) == Null {
        // Spark takes the NULL for a day-time interval, which makes a timestamp of a date.
        call.args[1] = convert(call.args[1].clone(), &interval::FULL_DAY_TIME, call.context)?;
    }
    let (left, right) = (call.type_of(0), call.type_of(1));
    Ok(Some(if is_moment(left) && right.is_span() {
        move_by_interval(call, subtracts)?
    } else if subtracts
        && (is_moment(left) || *left == Null)
        && (is_moment(right) || *right == Null)
        && (left.is_datetime() || right.is_datetime())
    {
        let in_days = [left, right].iter().all(|side| matches!(side, Date | DataType::String | Null));
        let result = if in_days { DayTimeInterval(Day, Day) } else { interval::FULL_DAY_TIME };
        let side = |at| {
            if in_days {
                convert(call.arg(at, &Date)?, &DataType::TimestampNtz, call.context)
            } else {
                wall_clock(call, at)
            }
        };
        DIFFERENCE.call(vec![side(0)?, side(1)?], result, call.context)
    } else if *left == Date {
        call.shown_as = Some(format!("{}({})", if subtracts { "date_sub" } else { "date_add" }, call.sql_of_args(0)));
        move_days(call, subtracts)?
    } else {
        return Ok(None);
    }))
}

pub(super) fn move_days(call: &Invocation, backwards: bool) -> Result<Typed> {
    if !matches!(call.type_of(1), DataType::Byte | DataType::Short | Integer | Null | DataType::String) {
        return Err(call.wrong_type(1, "INT, SMALLINT or TINYINT"));
    }
    Ok(if backwards { SUBTRACT_DAYS } else { ADD_DAYS }.call(call.args_as(&[Date, Integer])?, Date, call.context))
}

fn move_by_interval(call: &mut Invocation, backwards: bool) -> Result<Typed> {
    let (moment, step) = (call.args[0].clone(), call.args[1].clone());
    let in_days = moment.data_type == Date && step.data_type == DayTimeInterval(Day, Day);
    call.shown_as = Some(match (in_days, backwards) {
        (true, false) => format!("date_add({}, extractansiintervaldays({}))", moment.sql, step.sql),
        (true, true) => format!("date_add({}, (- extractansiintervaldays({})))", moment.sql, step.sql),
        (false, _) => format!("{} {} {}", moment.sql, if backwards { '-' } else { '+' }, step.sql),
    });
    let step = if backwards { crate::functions::call("negative", vec![step], call.context)? } else { step };
    match (&moment.data_type, &step.data_type) {
        _ if in_days => Ok(ADD_DAY_INTERVAL.call(vec![moment, step], Date, call.context)),
        (Date, YearMonthInterval(..)) => Ok(ADD_MONTHS.call(vec![moment, step], Date, call.context)),
        (DataType::String, YearMonthInterval(..)) => Err(call.wrong_operands()),
        (DataType::String, _) => convert(moving(call, call.arg(0, &Timestamp)?, step), &DataType::String, call.context),
        (Date, DayTimeInterval(..)) => Ok(moving(call, call.arg(0, &Timestamp)?, step)),
        _ => Ok(moving(call, moment, step)),
    }
}

fn moving(call: &Invocation, moment: Typed, step: Typed) -> Typed {
    MOVE_TIMESTAMP.call(vec![moment.clone(), step], moment.data_type, call.context)
}

/// Any interval, or its text, as months, days and microseconds.
fn parts_of(interval: Value) -> Option<CalendarInterval> {
    match interval {
        Value::YearMonthInterval(months) => Some(CalendarInterval { months, ..Default::default() }),
        Value::DayTimeInterval(micros) => Some(CalendarInterval {
            months: 0,
            days: (micros / MICROS_PER_DAY) as i32,
            micros: micros % MICROS_PER_DAY,
        }),
        Value::CalendarInterval(months, days, micros) => Some(CalendarInterval { months, days, micros }),
        _ => CalendarInterval::parse(interval.as_text()?),
    }
}

pub(in crate::functions) fn as_calendar_interval(call: &Invocation, interval: Typed) -> Typed {
    let kernel = kernel!(total, "calendar_interval", |args| args.map(|interval| parts_of(interval).map(Value::from)));
    call.run_on(kernel, vec![interval], DataType::CalendarInterval)
}

/// Months and days move the wall clock; the rest is elapsed time.
pub(in crate::functions) fn moved(instant: i64, step: CalendarInterval, zone: Zone) -> Option<i64> {
    if step.months == 0 && step.days == 0 {
        return instant.checked_add(step.micros);
    }
    let (day, time) = datetime::split(zone.to_local(instant));
    let day = if step.months == 0 { day } else { datetime::add_months(day, step.months)? }.checked_add(step.days)?;
    zone.to_instant_near(datetime::join(day, time)?, instant)?.checked_add(step.micros)
}

fn run_move(args: &Arguments) -> Result<ArrayRef> {
    let (zone, unit) = (zone_for(args.result, args), if *args.result == Date { MICROS_PER_DAY } else { 1 });
    args.map2(|moment: i64, step: Value| {
        let step = parts_of(step).unwrap_or_default();
        if *args.result == Date && step.micros != 0 && args.mode != crate::types::cast::Mode::Legacy {
            bail!(
                INVALID_INTERVAL_WITH_MICROSECONDS_ADDITION,
                "A date moves by whole days. Cast it to TIMESTAMP first."
            );
        }
        let moved = moment.checked_mul(unit).and_then(|micros| moved(micros, step, zone));
        moved.map(|micros| micros.div_euclid(unit)).ok_or_else(|| overflow(args.result))
    })
}

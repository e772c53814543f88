//! `sequence` of whole numbers, dates and timestamps.

use arrow::array::ArrayRef;

use crate::error::{Result, bail};
use crate::functions::datetime::arithmetic::{as_calendar_interval, moved};
use crate::functions::datetime::zone_for;
use crate::functions::kernel::{Arguments, Budget, overflow};
use crate::functions::{Invocation, Typed};
use crate::types::DataType;
use crate::types::calendar_interval::CalendarInterval;
use crate::types::datetime::MICROS_PER_DAY;

pub(super) fn sequence(call: &mut Invocation) -> Result<Typed> {
    let is_step_apart = call.args.iter().take(2).any(|bound| bound.data_type.is_datetime());
    let (mut args, element) = call.unified(call.args.iter().take(if is_step_apart { 2 } else { 3 }))?;
    let step = call.args.get(2).map(|step| &step.data_type);
    let kernel = if element.is_integral() {
        kernel!(strict, "sequence", of_numbers)
    } else if element.is_datetime() && step.is_none_or(DataType::is_span) {
        args.extend(call.args.get(2).map(|step| as_calendar_interval(call, step.clone())));
        kernel!(strict, "sequence_of_times", of_times)
    } else {
        bail!(
            DATATYPE_MISMATCH.SEQUENCE_WRONG_INPUT_TYPES,
            "{}: it takes whole numbers, or times and an interval.",
            call.cannot_resolve()
        );
    };
    Ok(kernel.call(args, DataType::array(element, false), call.context))
}

/// How many steps fit, if they lead from `start` to `stop` at all.
fn count(start: i64, stop: i64, step: i128, budget: &mut Budget) -> Result<usize> {
    let distance = i128::from(stop) - i128::from(start);
    if distance != 0 && distance.signum() != step.signum() {
        bail!(FAILED_FUNCTION_CALL, "The step of `sequence` does not lead from its start to its end.");
    }
    budget.elements((distance.checked_div(step).unwrap_or(0) + 1).try_into().unwrap_or(i64::MAX))
}

fn of_numbers(args: &Arguments) -> Result<ArrayRef> {
    let mut budget = Budget::default();
    let mut numbers = |start: i64, stop: i64, step: i64| {
        let steps = 0..count(start, stop, step.into(), &mut budget)? as i64;
        Ok(steps.map(|at| start.wrapping_add(at.wrapping_mul(step))).collect::<Vec<_>>())
    };
    match args.arrays.len() {
        2 => args.map2(|start: i64, stop: i64| numbers(start, stop, if start <= stop { 1 } else { -1 })),
        _ => args.map3(numbers),
    }
}

/// Each element is a multiple of the step away from the start, so the 31st comes back after a short month.
fn of_times(args: &Arguments) -> Result<ArrayRef> {
    const SHORTEST_MONTH: i128 = 28;
    let is_of_dates = args.types[0] == DataType::Date;
    let mut budget = Budget::default();
    let mut times = |start: i64, stop: i64, step: CalendarInterval| {
        if is_of_dates && step.months == 0 && step.days == 0 {
            bail!(FAILED_FUNCTION_CALL, "A `sequence` of dates needs a step of days or months.");
        }
        // A step with hours moves from a date's midnight in the session's zone, where a day may be short or long.
        let zone = if is_of_dates && step.micros != 0 { args.zone } else { zone_for(&args.types[0], args) };
        let instant_of = |bound: i64| match is_of_dates {
            true => zone.to_instant(bound.saturating_mul(MICROS_PER_DAY)).ok_or_else(|| overflow(args.result)),
            false => Ok(bound),
        };
        let element_at =
            |instant: i64| if is_of_dates { zone.to_local(instant).div_euclid(MICROS_PER_DAY) } else { instant };
        let start = instant_of(start)?;
        let stop = instant_of(stop)?;
        let size = (i128::from(step.months) * SHORTEST_MONTH + i128::from(step.days)) * i128::from(MICROS_PER_DAY)
            + i128::from(step.micros);
        // One more than seems to fit, for a day that a change of the clocks shortens.
        let most = count(start, stop, size, &mut budget)? + usize::from(size != 0);
        let nth = |at: i32| {
            let (months, days) = (step.months.checked_mul(at)?, step.days.checked_mul(at)?);
            moved(start, CalendarInterval { months, days, micros: step.micros.checked_mul(at.into())? }, zone)
        };
        let within =
            (0..most as i32).map_while(nth).take_while(|time| if size < 0 { *time >= stop } else { *time <= stop });
        Ok(within.map(element_at).collect::<Vec<_>>())
    };
    match args.arrays.len() {
        2 => args.map2(|start: i64, stop: i64| {
            times(start, stop, CalendarInterval { days: if start <= stop { 1 } else { -1 }, ..Default::default() })
        }),
        _ => args.map3(times),
    }
}

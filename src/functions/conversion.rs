//! Casts: written, implicit, and into a table's columns.

use arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;

use super::kernel::{Arguments, Kernel};
use super::length::limited;
use super::{Context, Function, Invocation, StorePolicy, Typed, scalar};
use crate::error::{Result, bail, classes, err, excerpt};
use crate::types::arrow::conform;
use crate::types::cast::{Cast, Mode};
use crate::types::coercion::{can_cast, can_store, can_up_cast, is_widening};
use crate::types::{DataType, StructField, Value, datetime};

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("boolean", 1..=1, |call| cast_function(call, DataType::Boolean)),
    scalar("tinyint", 1..=1, |call| cast_function(call, DataType::Byte)),
    scalar("smallint", 1..=1, |call| cast_function(call, DataType::Short)),
    scalar("int", 1..=1, |call| cast_function(call, DataType::Integer)),
    scalar("bigint", 1..=1, |call| cast_function(call, DataType::Long)),
    scalar("float", 1..=1, |call| cast_function(call, DataType::Float)),
    scalar("double", 1..=1, |call| cast_function(call, DataType::Double)),
    scalar("decimal", 1..=1, |call| cast_function(call, DataType::Decimal(10, 0))),
    scalar("string", 1..=1, |call| cast_function(call, DataType::String)),
    scalar("binary", 1..=1, |call| cast_function(call, DataType::Binary)),
    scalar("date", 1..=1, |call| cast_function(call, DataType::Date)),
    scalar("timestamp", 1..=1, |call| cast_function(call, call.context.conf.timestamp_type())),
];

const CAST: Kernel = kernel!(partial, "cast", run_cast);
const WITH_INTERVAL: Kernel = kernel!(strict, "interval_cast", run_cast);
const TO_TEXT: Kernel = kernel!(total, "to_text", run_cast);
const OF_VARIANT: Kernel = kernel!(strict, "variant_cast", run_cast);
const CONFORM: Kernel = kernel!(total, "conform", |args| conform(&args.arrays[0], &args.result.to_arrow()));
const STORE: Kernel = kernel!(partial, "store", run_store);

fn run_cast(args: &Arguments) -> Result<ArrayRef> {
    Cast { from: &args.types[0], to: args.result, mode: args.mode, zone: args.zone }.apply(&args.arrays[0])
}

fn cast_function(call: &mut Invocation, to: DataType) -> Result<Typed> {
    call.shown_as = Some(call.args[0].sql.clone());
    cast(call.args[0].clone(), &to, call.context)
}

/// `CAST`, or `TRY_CAST` in that mode.
pub(crate) fn cast(input: Typed, to: &DataType, context: &Context) -> Result<Typed> {
    if !can_cast(&input.data_type, to, context.mode != Mode::Legacy) {
        let (sql, from) = (excerpt(&input.sql), input.data_type.sql());
        bail!(DATATYPE_MISMATCH.CAST_WITHOUT_SUGGESTION, "Cannot cast \"{sql}\" from {from} to {}.", to.sql());
    }
    let keyword = if context.mode == Mode::Try { "TRY_CAST" } else { "CAST" };
    let sql = if to.is_nested() { input.sql.clone() } else { format!("{keyword}({} AS {})", input.sql, to.sql()) };
    // A cast of a column keeps the column's name; a cast of a struct's field does not.
    let name = input.name.clone().filter(|name| !input.sql.ends_with(&format!(".{name}")));
    Ok(Typed { sql, name, is_literal: false, ..convert(input, to, context)? })
}

/// The words that stand for a date or time where they are written as constants.
pub(crate) fn special_moment(text: &str, data_type: &DataType, context: &Context) -> Option<Value> {
    let now = Some(context.zone.to_local(context.now)).filter(|_| data_type.is_datetime())?;
    let midnight = |days| datetime::join(datetime::split(now).0 + days, 0);
    let local = match text.trim().to_lowercase().as_str() {
        "epoch" if *data_type == DataType::Timestamp => return Some(Value::Timestamp(0)),
        "epoch" => 0,
        "now" => now,
        word => midnight(["yesterday", "today", "tomorrow"].iter().position(|day| *day == word)? as i32 - 1)?,
    };
    Some(match data_type {
        DataType::Date => Value::Date(datetime::split(local).0),
        DataType::Timestamp => Value::Timestamp(context.zone.to_instant_near(local, context.now)?),
        _ => Value::TimestampNtz(local),
    })
}

/// Converts between types that are known to allow it.
pub(crate) fn convert(input: Typed, to: &DataType, context: &Context) -> Result<Typed> {
    let from = &input.data_type;
    if from.to_nullable() == to.to_nullable() {
        return Ok(Typed { data_type: to.clone(), ..input });
    }
    if *from == DataType::String
        && to.is_datetime()
        && input.is_constant()
        && let Ok(Value::String(text)) = input.value()
        && let Some(moment) = special_moment(&text, to, context)
    {
        return Ok(Typed { sql: input.sql, name: input.name, ..Typed::literal(moment, context.zone)? });
    }
    let has_interval = from.holds(&DataType::is_interval) || to.holds(&DataType::is_interval);
    let fallible = if has_interval { WITH_INTERVAL } else { CAST };
    let converted = match &input.expr {
        Expr::Literal(..) if *from == DataType::Null => Typed::null(to.clone())?,
        // It has to be computed, as in `IF(n > 0, n, raise_error('…'))`.
        _ if *from == DataType::Null => Typed { nullable: true, ..CAST.call(vec![input.clone()], to.clone(), context) },
        Expr::Literal(..) => {
            let call = fallible.call(vec![input.clone()], to.clone(), context);
            // A cast that fails is left to run, since it may sit in a branch that is never taken.
            match (Cast { from, to, mode: context.mode, zone: context.zone }).apply(&input.evaluate()?) {
                Ok(value) => Typed { expr: Expr::Literal(ScalarValue::try_from_array(&value, 0)?, None), ..call },
                Err(_) => call,
            }
        }
        // DataFusion's own cast means the same here, and pruning sees through it.
        expr if is_widening(from, to) => {
            Typed::new(datafusion::logical_expr::cast(expr.clone(), to.to_arrow()), to.clone(), input.nullable)
        }
        _ if *from == DataType::Variant => OF_VARIANT.call(vec![input.clone()], to.clone(), context),
        _ if *to == DataType::String => TO_TEXT.call(vec![input.clone()], to.clone(), context),
        _ => fallible.call(vec![input.clone()], to.clone(), context),
    };
    let has_fraction = from.is_numeric() && !from.is_integral();
    let may_become_null = (*from == DataType::String && *to != DataType::Binary)
        || *from == DataType::Variant
        || (has_fraction && to.is_integral());
    Ok(Typed { sql: input.sql, name: input.name, nullable: converted.nullable || may_become_null, ..converted })
}

/// Reorders the fields of structs, at any depth, by name.
pub(crate) fn conformed(input: Typed, to: DataType, context: &Context) -> Typed {
    CONFORM.call(vec![input], to, context)
}

/// Converts a value for a table's column, by the store assignment policy and whatever the session's mode.
pub(crate) fn store(input: Typed, column: &StructField, context: &Context) -> Result<Typed> {
    let (context, from, to) = (context.in_mode(Mode::Ansi), &input.data_type, &column.data_type);
    let is_allowed = match context.store_policy {
        StorePolicy::Ansi => can_store(from, to),
        StorePolicy::Strict => can_up_cast(from, to),
        StorePolicy::Legacy => return limited(cast(input, to, &context.in_mode(Mode::Legacy))?, column, &context),
    };
    if !is_allowed {
        let (from, to) = (from.sql(), to.sql());
        bail!(
            INCOMPATIBLE_DATA_FOR_TABLE.CANNOT_SAFELY_CAST,
            "Cannot write {from} to the {to} column `{}` without a CAST.",
            column.name
        );
    }
    let stored = if from.is_numeric() && to.is_numeric() && from != to && !is_widening(from, to) {
        STORE.call(vec![input, Typed::literal(column.name.as_str().into(), context.zone)?], to.clone(), &context)
    } else {
        convert(input, to, &context)?
    };
    limited(stored, column, &context)
}

/// A partition's value as text, spelt the same in every session's mode.
pub(crate) fn partition_text(value: Typed, context: &Context) -> Result<Typed> {
    convert(value, &DataType::String, &context.in_mode(Mode::Ansi))
}

/// The inverse of [`partition_text`], for a constant. Unlike a cast, it takes no word such as `today` for a date.
pub(crate) fn partition_value(text: &Typed, to: &DataType, context: &Context) -> Result<Typed> {
    let cast = Cast { from: &DataType::String, to, mode: Mode::Ansi, zone: context.zone };
    Typed::of_array(&cast.apply(&text.evaluate()?)?, to.clone())
}

fn run_store(args: &Arguments) -> Result<ArrayRef> {
    run_cast(args).map_err(|error| {
        if !error.is(classes::CAST_OVERFLOW) && !error.is(classes::NUMERIC_VALUE_OUT_OF_RANGE) {
            return error;
        }
        err!(
            CAST_OVERFLOW_IN_TABLE_INSERT,
            "Cannot write the column `{}`. {}",
            args.strings(1).value(0),
            error.message()
        )
    })
}

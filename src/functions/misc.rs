//! Functions about the session, about types, and for raising errors.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicI64, Ordering};

use super::kernel::Kernel;
use super::{Function, Invocation, Typed, scalar};
use crate::catalog::CATALOG_NAME;
use crate::conf::{SPARK_VERSION, TIME_ZONE};
use crate::error::{Result, bail};
use crate::threads::lock;
use crate::types::DataType::{self, Boolean, Long, String as Text};
use crate::types::Value;

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("current_catalog", 0..=0, |call| call.literal(CATALOG_NAME)),
    scalar("current_database,current_schema", 0..=0, |call| {
        call.shown_as = Some("current_schema()".into());
        call.literal(call.context.database.as_str())
    }),
    scalar("current_path", 0..=0, |call| {
        call.literal(format!("system.builtin,system.session,{CATALOG_NAME}.{}", call.context.database))
    }),
    scalar("current_timezone", 0..=0, |call| call.literal(call.context.conf.text(&TIME_ZONE))),
    scalar("current_user,session_user,user", 0..=0, |call| {
        call.literal(call.context.user.as_deref().map_or_else(|| whoami::username().unwrap_or_default(), String::from))
    }),
    scalar("version", 0..=0, |call| call.literal(format!("{SPARK_VERSION} skep-{}", env!("CARGO_PKG_VERSION")))),
    scalar("typeof", 1..=1, |call| call.literal(call.type_of(0).to_string())),
    scalar("SPARK_PARTITION_ID", 0..=0, |call| call.partition.cloned().map_or_else(|| call.literal(0), Ok)),
    // How many steps a value of `range` is from its start.
    scalar("steps from", 3..=3, |call| call.run(STEPS_FROM, &[Long, Long, Long], Long)),
    // Which of so many runs the row at a position is in, among so many rows.
    scalar("slice of", 3..=3, |call| call.run(SLICE_OF, &[Long, Long, Long], DataType::Integer)),
    // A plan that counts its rows runs on one thread.
    scalar("monotonically_increasing_id", 0..=0, |call| {
        Ok(ROW_NUMBER.call(vec![call.partition.cloned().map_or_else(|| call.literal(0), Ok)?], Long, call.context))
    }),
    // Only `DataFrame`s have it. Its argument says whether Spark may cache the rows.
    scalar("distributed_sequence_id ", 0..=1, |call| {
        call.name = "distributed_sequence_id";
        Ok(ROW_NUMBER.call(vec![call.literal(0)?], Long, call.context))
    }),
    scalar("raise_error", 1..=1, |call| {
        call.shown_as = Some(format!("raise_error(USER_RAISED_EXCEPTION, map(errorMessage, {}))", call.args[0].sql));
        raise(call, 0)
    }),
    scalar("assert_true", 1..=2, |call| {
        call.default_arg(1, format!("'{}' is not true!", call.args[0].sql))?;
        call.call("if", [call.arg(0, &Boolean)?, call.literal(Value::Null)?, raise(call, 1)?])
    }),
    // For a recursive CTE: gives the level of a row, unless that or the number of rows is past its limit.
    scalar("recursion level", 3..=3, |call| call.run(RECURSION_LEVEL, &[Long, Long, Long], Long)),
];

const ROW_NUMBER: Kernel = kernel!(volatile, "monotonically_increasing_id", |args| {
    let counts = args.memo.get("", || Ok(Mutex::new(BTreeMap::new())))?;
    let mut counts = lock(&counts);
    args.map(|partition: i64| {
        let next = counts.entry(partition).or_insert(partition << 33);
        std::mem::replace(next, *next + 1)
    })
});

// Counts may pass the largest BIGINT, so they are read as unsigned.
const STEPS_FROM: Kernel = kernel!(total, "steps_from", |args| {
    args.map3(|value: i64, start: i64, step: i64| (value.abs_diff(start) / step.unsigned_abs().max(1)).cast_signed())
});

const SLICE_OF: Kernel = kernel!(total, "slice_of", |args| {
    args.map3(|position: i64, rows: i64, runs: i64| {
        let [position, rows, runs] = [position, rows, runs].map(|count| u128::from(count.cast_unsigned()));
        (((position + 1) * runs).saturating_sub(1) / rows.max(1)) as i64
    })
});

const RECURSION_LEVEL: Kernel = kernel!(volatile, "recursion_level", |args| {
    let before = args.memo.get("", || Ok(AtomicI64::new(0)))?.fetch_add(args.rows as i64, Ordering::Relaxed);
    args.map3(|level: i64, most_levels: i64, most_rows: i64| {
        if level >= most_levels {
            bail!(
                RECURSION_LEVEL_LIMIT_EXCEEDED,
                "The recursion has not ended after {most_levels} levels. Raise MAX RECURSION LEVEL."
            );
        }
        if before + args.rows as i64 > most_rows {
            bail!(
                RECURSION_ROW_LIMIT_EXCEEDED,
                "The recursion makes over {most_rows} rows. Raise spark.sql.cteRecursionRowLimit."
            );
        }
        Ok(level)
    })
});

fn raise(call: &Invocation, at: usize) -> Result<Typed> {
    let kernel = kernel!(strict, "raise_error", |args| {
        args.map(|message: Option<&str>| -> Result<Value> {
            bail!(USER_RAISED_EXCEPTION, "{}", message.unwrap_or("null"))
        })
    });
    Ok(call.run_on(kernel, vec![call.arg(at, &Text)?], DataType::Null))
}

//! Functions about the session, about types, and for raising errors.

use std::sync::atomic::{AtomicI64, Ordering};

use super::kernel::{At, Kernel};
use super::{Function, Invocation, Typed, scalar};
use crate::catalog::CATALOG_NAME;
use crate::conf::{SPARK_VERSION, TIME_ZONE};
use crate::error::{Result, bail};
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
    // A plan that counts its rows runs as one partition.
    scalar("SPARK_PARTITION_ID", 0..=0, |call| call.literal(0)),
    scalar("monotonically_increasing_id", 0..=0, |call| {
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

const ROW_NUMBER: Kernel = Kernel::volatile("monotonically_increasing_id", |args| {
    let first = args.memo.get("", || Ok(AtomicI64::new(0)))?.fetch_add(args.rows as i64, Ordering::Relaxed);
    args.map(|At(row)| first + row as i64)
});

const RECURSION_LEVEL: Kernel = Kernel::volatile("recursion_level", |args| {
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
    let kernel = Kernel::strict("raise_error", |args| {
        args.map(|message: Option<&str>| -> Result<Value> {
            bail!(USER_RAISED_EXCEPTION, "{}", message.unwrap_or("null"))
        })
    });
    Ok(call.run_on(kernel, vec![call.arg(at, &Text)?], DataType::Null))
}

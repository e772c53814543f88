//! Tables of PostgreSQL databases, under the name and with the options of Spark's `jdbc` source. No JDBC is involved.

mod columns;
mod conditions;
mod database;
mod decode;
mod encode;
mod partitions;
mod scan;
mod write;

use std::sync::atomic::{AtomicU64, Ordering};

pub(crate) use database::{options_of, with_hidden_password};
pub(crate) use scan::JdbcTable;
pub(crate) use write::JdbcWriter;

static WRITES: AtomicU64 = AtomicU64::new(0);

/// Tells cached rows from those after a write of this process. Nothing tells of anyone else's.
pub(crate) fn version() -> u64 {
    WRITES.load(Ordering::Relaxed)
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

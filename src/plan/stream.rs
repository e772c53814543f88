//! The sources of streaming queries, and the rows that the sink `memory` gathers.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;

use super::{Call, Expr, FileRead, LocalRows, Name, Operation, Plan};
use crate::error::Result;
use crate::storage::Pace;
use crate::threads::lock;
use crate::types::arrow::to_schema;
use crate::types::{DataType, StructField};

#[derive(Debug)]
pub(crate) enum StreamRead {
    Folder(Arc<FileRead>, Pace),
    Table(Name, Pace),
    Rate { rows_per_second: i64 },
}

impl StreamRead {
    /// A plan with its columns.
    pub(crate) fn at_rest(&self) -> Plan {
        match self {
            Self::Folder(read, _) => Plan::Files(read.clone()),
            Self::Table(name, _) => Plan::Table(name.clone()),
            Self::Rate { rows_per_second } => rate_rows(0, *rows_per_second, 0..0),
        }
    }
}

/// What the source `rate` gives in these seconds after `started_at`, which is in milliseconds since 1970.
pub(crate) fn rate_rows(started_at: i64, rows_per_second: i64, seconds: std::ops::Range<i64>) -> Plan {
    const MILLIS_PER_SECOND: f64 = Duration::from_secs(1).as_millis() as f64;
    let bounds = [seconds.start, seconds.end].map(|second| Expr::literal(second.saturating_mul(rows_per_second)));
    let value = Expr::Column(vec!["id".into()]);
    let delay = Expr::call("*", vec![value.clone(), Expr::literal(MILLIS_PER_SECOND / rows_per_second as f64)]);
    let millis =
        Expr::call("+", vec![Expr::literal(started_at), Expr::call("round", vec![delay]).cast(DataType::Long)]);
    let items = vec![Expr::call("timestamp_millis", vec![millis]).alias("timestamp"), value.alias("value")];
    Plan::Function(Box::new(Call::new("range", bounds.into()))).then(Operation::Project(items))
}

/// Rows that grow in number while queries read them.
#[derive(Debug)]
pub(crate) struct GrowingRows {
    pub columns: Vec<StructField>,
    batches: Mutex<Vec<RecordBatch>>,
}

impl GrowingRows {
    pub(crate) fn new(columns: Vec<StructField>) -> Self {
        Self { columns, batches: Mutex::default() }
    }

    pub(crate) fn add(&self, batches: Vec<RecordBatch>) {
        lock(&self.batches).extend(batches);
    }

    pub(crate) fn now(&self) -> Result<LocalRows> {
        let mut batches = lock(&self.batches);
        let batch = concat_batches(&to_schema(&self.columns), batches.iter())?;
        *batches = vec![batch.clone()];
        Ok(LocalRows { columns: self.columns.clone(), batch })
    }
}

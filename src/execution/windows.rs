//! Computes the window functions that need whole partitions a few partitions at a time.
//!
//! DataFusion's operator would hold all of its input, and not count it.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::{concat, concat_batches};
use arrow::datatypes::SchemaRef;
use datafusion::common::utils::evaluate_partition_ranges;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::WindowAggExec;
use datafusion::physical_plan::{ExecutionPlan, WindowExpr};
use futures::{TryStreamExt, stream};

use crate::types::size::batch_bytes;

struct Windows {
    /// Sorted by `keys`. `None` once it has ended.
    input: Option<SendableRecordBatchStream>,
    keys: Vec<PhysicalSortExpr>,
    functions: Vec<Arc<dyn WindowExpr>>,
    schema: SchemaRef,
    /// The rows of the last partition so far, which may go on.
    open: Vec<RecordBatch>,
    memory: MemoryReservation,
}

pub(super) fn execute(
    window: &WindowAggExec,
    partition: usize,
    context: Arc<TaskContext>,
) -> Result<SendableRecordBatchStream> {
    let windows = Windows {
        memory: MemoryConsumer::new("Window").register(context.memory_pool()),
        input: Some(window.input().execute(partition, context)?),
        keys: window.partition_by_sort_keys()?,
        functions: window.window_expr().to_vec(),
        schema: window.schema(),
        open: Vec::new(),
    };
    let batches =
        stream::try_unfold(windows, async |mut windows| Ok(windows.next().await?.map(|batch| (batch, windows))));
    Ok(Box::pin(RecordBatchStreamAdapter::new(window.schema(), batches)))
}

impl Windows {
    fn partitions_of(&self, batch: &RecordBatch) -> Result<Vec<Range<usize>>> {
        let keys = self.keys.iter().map(|key| key.evaluate_to_sort_column(batch)).collect::<Result<Vec<_>>>()?;
        evaluate_partition_ranges(batch.num_rows(), &keys)
    }

    fn hold(&mut self, batch: RecordBatch) -> Result<()> {
        // They are copied into one batch at the end.
        self.memory.try_grow(2 * batch_bytes(&batch) as usize)?;
        self.open.extend(Some(batch).filter(|batch| batch.num_rows() > 0));
        Ok(())
    }

    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        while let Some(input) = &mut self.input {
            let Some(batch) = input.try_next().await? else { break };
            let last = self.partitions_of(&batch)?.last().map_or(0, |last| last.start);
            self.hold(batch.slice(0, last))?;
            let complete = if last > 0 { self.compute()? } else { None };
            self.hold(batch.slice(last, batch.num_rows() - last))?;
            if complete.is_some() {
                return Ok(complete);
            }
        }
        self.input = None;
        self.compute()
    }

    fn compute(&mut self) -> Result<Option<RecordBatch>> {
        let Some(schema) = self.open.first().map(RecordBatch::schema) else { return Ok(None) };
        let rows = concat_batches(&schema, &std::mem::take(&mut self.open))?;
        let (partitions, mut columns) = (self.partitions_of(&rows)?, rows.columns().to_vec());
        for function in &self.functions {
            let results = partitions.iter().map(|range| function.evaluate(&rows.slice(range.start, range.len())));
            let results = results.collect::<Result<Vec<ArrayRef>>>()?;
            columns.push(concat(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())?);
        }
        self.memory.free();
        Ok(Some(RecordBatch::try_new(self.schema.clone(), columns)?))
    }
}

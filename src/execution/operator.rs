//! What our own operators share.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::concat_batches;
use arrow::datatypes::SchemaRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::utils::memory::RecordBatchMemoryCounter;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::metrics::BaselineMetrics;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, ExecutionPlanProperties, Partitioning, PlanProperties, ReplaceChildrenOptions,
};
use futures::future::{BoxFuture, Shared, try_join_all};
use futures::{FutureExt, Stream, TryStreamExt, future};

use super::profile::for_this_operator;
use super::rules::Plan;
use crate::error::{Error, Result};
use crate::threads::lock;

/// How long an operator runs before other queries get its thread.
pub(super) const TIME_SLICE: Duration = Duration::from_millis(5);

/// For a loop that may go on for long without giving a batch. A query is stopped where it yields.
pub(super) struct Pace(Instant);

impl Pace {
    pub(super) fn new() -> Self {
        Self(Instant::now())
    }

    pub(super) async fn step(&mut self) {
        if self.0.elapsed() > TIME_SLICE {
            tokio::task::yield_now().await;
            self.0 = Instant::now();
        }
    }
}

/// Hands one value to all partitions of a run. A partition that comes again starts the next run.
///
/// The plan outlives its runs, so it keeps nothing once every partition has come.
pub(super) struct PerRun<T>(Mutex<Option<(T, Vec<bool>)>>);

impl<T> Default for PerRun<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

/// A copy of an operator has runs of its own.
impl<T> Clone for PerRun<T> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<T> std::fmt::Debug for PerRun<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("PerRun")
    }
}

impl<T: Clone> PerRun<T> {
    pub(super) fn get(&self, partition: usize, partitions: usize, start: impl FnOnce() -> T) -> T {
        let mut current = lock(&self.0);
        let running = current.take().filter(|(_, have_come)| !have_come[partition]);
        let (value, mut have_come) = running.unwrap_or_else(|| (start(), vec![false; partitions]));
        have_come[partition] = true;
        *current = have_come.contains(&false).then(|| (value.clone(), have_come));
        value
    }
}

/// Work that several partitions wait for, and that stops when they all have gone.
pub(super) type Once<T> = Shared<BoxFuture<'static, Result<Arc<T>>>>;

pub(super) fn once<T: Send + Sync + 'static>(work: impl Future<Output = Result<T>> + Send + 'static) -> Once<T> {
    // In a task of its own, it goes on whichever of them is being polled.
    let work = for_this_operator(work);
    async { SpawnedTask::spawn(work).join_unwind().await?.map(Arc::new) }.boxed().shared()
}

/// Gives their results in order.
pub(super) async fn in_parallel<T: Send + 'static, F: Future<Output = Result<T>> + Send + 'static>(
    works: Vec<F>,
) -> Result<Vec<T>> {
    let tasks = Vec::from_iter(works.into_iter().map(for_this_operator).map(SpawnedTask::spawn));
    try_join_all(tasks.into_iter().map(async |task| task.join_unwind().await.map_err(Error::from)?)).await
}

/// Joins small batches, since each costs every operator above the same overhead.
pub(super) struct Gathering {
    batches: Vec<RecordBatch>,
    rows: usize,
    batch_rows: usize,
}

impl Gathering {
    pub(super) fn new(batch_rows: usize) -> Self {
        Self { batches: Vec::new(), rows: 0, batch_rows }
    }

    pub(super) fn push(&mut self, batch: RecordBatch) {
        self.rows += batch.num_rows();
        self.batches.extend(Some(batch).filter(|batch| batch.num_rows() > 0));
    }

    /// The next batch, if enough rows are there or no more will come.
    pub(super) fn take(&mut self, is_last: bool) -> Result<Option<RecordBatch>> {
        if self.rows == 0 || (!is_last && self.rows < self.batch_rows / 4) {
            return Ok(None);
        }
        let mut rows = 0;
        let fitting = self.batches.iter().take_while(|batch| {
            rows += batch.num_rows();
            rows <= self.batch_rows
        });
        let batch = match (fitting.count(), &mut self.batches[0]) {
            (0, first) => {
                let rest = first.slice(self.batch_rows, first.num_rows() - self.batch_rows);
                std::mem::replace(first, rest).slice(0, self.batch_rows)
            }
            (1, _) => self.batches.remove(0),
            (count, first) => concat_batches(&first.schema(), self.batches.drain(..count).as_slice())?,
        };
        self.rows -= batch.num_rows();
        Ok(Some(batch))
    }
}

pub(super) fn counted(
    schema: SchemaRef,
    batches: impl Stream<Item = Result<RecordBatch>> + Send + 'static,
    metrics: BaselineMetrics,
) -> SendableRecordBatchStream {
    let batches = batches.inspect_ok(move |batch| metrics.record_output(batch.num_rows()));
    Box::pin(RecordBatchStreamAdapter::new(schema, batches.err_into()))
}

/// For inputs that give the same columns in the same partitions and order.
pub(super) fn with_like_inputs(plan: &Plan, inputs: Vec<Plan>) -> datafusion::error::Result<Plan> {
    plan.clone().replace_children(inputs, ReplaceChildrenOptions::new(ChildrenPropertiesMode::Keep))
}

pub(super) fn with_inputs(plan: &Plan, inputs: Vec<Plan>) -> datafusion::error::Result<Plan> {
    plan.clone().replace_children(inputs, ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute))
}

/// For rows in no known order or partitions, from an operator that yields by itself.
pub(super) fn plain_properties(schema: SchemaRef, partitions: usize) -> Arc<PlanProperties> {
    let (columns, partitions) = (EquivalenceProperties::new(schema), Partitioning::UnknownPartitioning(partitions));
    let properties = PlanProperties::new(columns, partitions, EmissionType::Incremental, Boundedness::Bounded);
    properties.with_scheduling_type(SchedulingType::Cooperative).into()
}

pub(super) fn evaluated<'a>(
    exprs: impl Iterator<Item = &'a Arc<dyn PhysicalExpr>>,
    batch: &RecordBatch,
) -> Result<Vec<ArrayRef>> {
    exprs.map(|expr| Ok(expr.evaluate(batch)?.into_array(batch.num_rows())?)).collect()
}

/// Reads all partitions at once, and counts their rows against `memory`.
pub(super) async fn collected(
    plan: &Plan,
    context: &Arc<TaskContext>,
    memory: &Arc<MemoryReservation>,
) -> Result<Vec<RecordBatch>> {
    let read = |partition| {
        let (plan, context, memory) = (plan.clone(), context.clone(), memory.clone());
        async move {
            // It counts a buffer once, however many batches are slices of it.
            let mut counter = RecordBatchMemoryCounter::new();
            let reserved = |batch| future::ready(memory.try_grow(counter.count_batch(&batch)).map(|()| batch));
            Ok(plan.execute(partition, context)?.and_then(reserved).try_collect::<Vec<_>>().await?)
        }
    };
    Ok(in_parallel((0..plan.output_partitioning().partition_count()).map(read).collect()).await?.concat())
}

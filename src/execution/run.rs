//! Runs a plan on the workers, and again in ways that need less memory if it does not fit.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SpillMetrics};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use datafusion::physical_plan::stream::{RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter};
use datafusion::physical_plan::{ExecutionPlan, SpillManager, execute_stream};
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::checkpoints::{Watch, profile_of};
use super::compact::with_short_runs;
use super::memory::QueryMemory;
use super::placement::Placement;
use super::rules::Plan;
use super::scan::shortest_batches;
use super::{Prepared, SharedState, Turn, reuse};
use crate::error::{Error, Result, classes, err};
use crate::storage::ReadLease;
use crate::threads::workers;
use crate::types::size::{batch_bytes, check_row, pieces};

/// Beyond this, rows that are held back wait on disk.
const HELD_BYTES: usize = 16 << 20;

/// Whoever encodes a batch has all of it in memory once more.
const BATCH_BYTES: u64 = 16 << 20;

pub(crate) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// How many bytes a query read from Parquet files, once it has ended.
#[derive(Clone, Default)]
pub(crate) struct BytesScanned(Arc<AtomicUsize>);

impl BytesScanned {
    pub(crate) fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }
}

fn bytes_scanned(plan: &dyn ExecutionPlan) -> usize {
    let own =
        plan.metrics().and_then(|metrics| metrics.sum_by_name("bytes_scanned")).map_or(0, |bytes| bytes.as_usize());
    own + plan.children().into_iter().map(|child| bytes_scanned(child.as_ref())).sum::<usize>()
}

/// A filter is told at planning how many rows to gather. The other operators ask when they run.
fn with_batch_rows(plan: Plan, rows: usize) -> Result<Plan> {
    let shortened = |node: Plan| match node.downcast_ref::<FilterExec>().filter(|filter| filter.batch_size() > rows) {
        Some(filter) => Ok(Transformed::yes(Arc::new(filter.with_batch_size(rows)?) as Plan)),
        None => Ok(Transformed::no(node)),
    };
    Ok(plan.transform_up(shortened).data()?)
}

/// A row that is too large ends up in a piece of its own.
fn result_pieces(batch: RecordBatch) -> Result<Vec<RecordBatch>> {
    let all = pieces(batch, BATCH_BYTES);
    all.iter().filter(|piece| piece.num_rows() == 1).try_for_each(|row| check_row(batch_bytes(row)))?;
    Ok(all)
}

/// Keeps the lease until the last batch has come.
fn holding(lease: ReadLease, batches: Batches) -> Batches {
    let next =
        async |(mut batches, lease): (Batches, _)| Ok(batches.try_next().await?.map(|batch| (batch, (batches, lease))));
    stream::try_unfold((batches, lease), next).boxed()
}

/// One attempt. Dropping it stops its tasks.
struct Run {
    batches: BoxStream<'static, std::thread::Result<datafusion::error::Result<RecordBatch>>>,
    plan: Plan,
    watch: Arc<Watch>,
    memory: Arc<QueryMemory>,
    context: Arc<TaskContext>,
    reused: Arc<reuse::Results>,
    scanned: BytesScanned,
}

impl Drop for Run {
    fn drop(&mut self) {
        self.watch.end();
        self.reused.clear();
    }
}

impl Run {
    fn start(shared: &SharedState, plan: Plan, batch_rows: usize, scanned: BytesScanned) -> Result<Self> {
        let (watch, memory) = (Arc::<Watch>::default(), shared.memory.for_query());
        let reused = Arc::<reuse::Results>::default();
        let runtime = RuntimeEnv { memory_pool: memory.clone(), ..RuntimeEnv::clone(&shared.runtime) };
        let config = shared.engine.config().clone().with_batch_size(batch_rows).with_extension(reused.clone());
        let context = TaskContext::from(&shared.engine).with_runtime(Arc::new(runtime));
        let context = Arc::new(context.with_session_config(with_short_runs(config)));
        let plan = watch.instrument(with_batch_rows(plan, batch_rows)?)?;
        let mut builder = RecordBatchReceiverStreamBuilder::new(plan.schema(), 1);
        let (sender, own_plan, own_context) = (builder.tx(), plan.clone(), context.clone());
        let drive = async move {
            let mut batches = execute_stream(own_plan, own_context)?;
            while let Some(batch) = batches.next().await {
                let is_last = batch.is_err();
                if sender.send(batch).await.is_err() || is_last {
                    break;
                }
            }
            Ok(())
        };
        builder.spawn_on(drive, workers()?);
        let batches = AssertUnwindSafe(builder.build()).catch_unwind().boxed();
        Ok(Self { batches, plan, watch, memory, context, reused, scanned })
    }

    async fn next(&mut self) -> Result<Option<RecordBatch>> {
        match self.batches.next().await {
            None => {
                self.scanned.0.store(bytes_scanned(self.plan.as_ref()), Ordering::Relaxed);
                Ok(None)
            }
            Some(Ok(batch)) => Ok(Some(batch?)),
            Some(Err(_)) => Err(err!(INTERNAL_ERROR, "The query panicked.")),
        }
    }

    /// The first rows, and all that come before the last hash table is built. Until then, the query may have to start again.
    async fn opening(&mut self) -> Result<Batches> {
        let metrics = SpillMetrics::new(&ExecutionPlanMetricsSet::new(), 0);
        let disk = SpillManager::new(self.context.runtime_env(), metrics, self.plan.schema());
        let (mut held, mut bytes, mut file) = (Vec::new(), 0, None);
        while (held.is_empty() || !self.watch.has_built_all())
            && let Some(batch) = self.next().await?
        {
            bytes += get_record_batch_memory_size(&batch);
            match &mut file {
                None if bytes <= HELD_BYTES || held.is_empty() => held.push(Ok(batch)),
                None => drop(file.insert(disk.create_in_progress_file("held rows")?).append_batch(&batch)?),
                Some(file) => drop(file.append_batch(&batch)?),
            }
        }
        let file = file.map(|mut file| file.finish()).transpose()?.flatten();
        let rest = file.map(|file| disk.read_spill_as_stream_unbuffered(file, None)).transpose()?;
        Ok(stream::iter(held).chain(stream::iter(rest).flatten().err_into()).boxed())
    }
}

impl SharedState {
    /// Starts when the stream is first polled. `lease` is the one taken before the plan's tables were looked up,
    /// and ends with the stream.
    pub(crate) fn run(
        self: &Arc<Self>,
        prepared: Prepared,
        lease: ReadLease,
        turn: Option<Arc<Turn>>,
    ) -> (SendableRecordBatchStream, BytesScanned) {
        let (shared, schema, scanned) = (self.clone(), prepared.physical.schema(), BytesScanned::default());
        let batches = match prepared.placement {
            Placement::Cluster(job) => holding(lease, job.rows(schema.clone())),
            _ => stream::once(shared.attempts(prepared, lease, turn, scanned.clone())).try_flatten().boxed(),
        };
        let batches = batches
            .map(|batch| result_pieces(batch?))
            .map_ok(|all| stream::iter(all).map(Ok::<_, Error>))
            .try_flatten();
        (Box::pin(RecordBatchStreamAdapter::new(schema, batches.err_into())), scanned)
    }

    async fn attempts(
        self: Arc<Self>,
        prepared: Prepared,
        lease: ReadLease,
        turn: Option<Arc<Turn>>,
        scanned: BytesScanned,
    ) -> Result<Batches> {
        let Prepared { optimized, mut physical, rewrites, mut spilling, hooks, .. } = prepared;
        let mut batch_rows = shortest_batches(physical.as_ref()).unwrap_or(self.engine.config().batch_size());
        loop {
            let mut run = Run::start(&self, physical, batch_rows, scanned.clone())?;
            turn.iter().for_each(|turn| turn.set_profile(profile_of(&run.plan)));
            match (run.opening().await, spilling.more()) {
                (Ok(opening), _) => {
                    let rest = stream::try_unfold(run, async |mut run| Ok(run.next().await?.map(|batch| (batch, run))));
                    return Ok(opening.chain(holding(lease, rest.boxed())).boxed());
                }
                (Err(error), Some(more)) if error.is(classes::UNABLE_TO_ACQUIRE_MEMORY) => spilling = more,
                (Err(error), _) => return Err(error),
            }
            let memory = run.memory.clone();
            drop(run);
            memory.released().await;
            // Its rows may be so wide that a few batches fill the memory.
            batch_rows = batch_rows.div_ceil(8);
            physical = self.physical(&optimized, rewrites, spilling, &hooks).await?;
            lease.require_unbroken()?;
        }
    }
}

//! One task on a worker: a query of its own, with the operators, memory limit and spilling that any query has.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use arrow::array::{AsArray, LargeStringArray, RecordBatch, new_null_array};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::datasource::provider_as_source;
use datafusion::error::{DataFusionError, Result as EngineResult};
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreUrl};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder, TaskContext};
use datafusion::logical_expr::TableSource;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::stream::{RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter};
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{StreamExt, TryFutureExt, TryStreamExt, stream};
use tokio::sync::mpsc::Sender;
use tokio_util::sync::CancellationToken;

use super::packing::{Rows, Table};
use super::protocol::{Portion, Share, Work, error_as_text, travelling};
use super::step::Step;
use crate::error::{Error, Result, err};
use crate::execution::aggregation::partial::PartialAggregation;
use crate::execution::compact::compact;
use crate::execution::placement::Placement;
use crate::execution::rules::{Plan, Rewrites};
use crate::execution::scan::Listed;
use crate::execution::{BytesScanned, Generated, Prepared, SharedState};
use crate::functions::portable::PackedExpr;
use crate::storage::Location;
use crate::threads::{lock, workers};
use crate::types::arrow::{batch_of, conform_batch};
use crate::types::packed::{from_json, not_portable, to_json};

/// What a worker's tasks have done since it started.
#[derive(Default)]
pub(crate) struct Totals {
    pub rows: AtomicU64,
    pub files_written: AtomicU64,
    pub bytes_scanned: AtomicU64,
}

#[derive(Clone)]
pub(crate) struct Runner {
    pub shared: Arc<SharedState>,
    pub totals: Arc<Totals>,
    /// Ballista does not drop the stream of a task that it cancels.
    pub cancelled: CancellationToken,
}

/// What a task that writes gives: one row, with its files as JSON.
pub(super) fn file_list() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("files", DataType::LargeUtf8, true)]))
}

/// A failure to fetch an earlier stage's rows. Ballista must get it back as it is, to make them again.
type FetchFailure = Arc<Mutex<Option<DataFusionError>>>;

struct Task {
    runner: Runner,
    step: Step,
    partition: usize,
    context: Arc<TaskContext>,
    fetch_failure: FetchFailure,
}

impl Runner {
    pub(super) fn start(
        self,
        step: Step,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut builder = RecordBatchReceiverStreamBuilder::new(step.schema(), 2);
        let (sender, task) =
            (builder.tx(), Task { runner: self, step, partition, context, fetch_failure: Arc::default() });
        let run = async move {
            let outcome = task.run(&sender).await;
            let for_ballista =
                |error| lock(&task.fetch_failure).take().unwrap_or(DataFusionError::Execution(error_as_text(&error)));
            outcome.map_err(for_ballista)
        };
        builder.spawn_on(run, workers()?);
        Ok(builder.build())
    }
}

fn ended() -> Error {
    err!(QUERY_CANCELLED, "The job has ended.")
}

impl Task {
    async fn run(&self, output: &Sender<EngineResult<RecordBatch>>) -> Result<()> {
        let give = |batch| output.send(Ok(batch)).map_err(|_| ended());
        let Runner { totals, cancelled, .. } = &self.runner;
        let (work, share): (Work, _) = (from_json(&self.step.orders.work)?, self.share().await?);
        work.machine_zone.require_here()?;
        let shared = self.runner.shared.moved_to(Location::parse(&work.warehouse)?)?;
        let opened = cancelled.run_until_cancelled(self.rows(&shared, &work, &share)).await;
        let (mut rows, scanned) = opened.ok_or_else(ended)??;
        match self.step.orders.layout.clone() {
            None => {
                while let Some(batch) = rows.try_next().await? {
                    give(compact(&batch)?).await?;
                }
            }
            Some(layout) => {
                let files = tokio::spawn(async move { layout.stage(&shared.warehouse, rows).await }).await??;
                totals.files_written.fetch_add(files.len() as u64, Ordering::Relaxed);
                give(batch_of(file_list(), vec![Arc::new(LargeStringArray::from(vec![to_json(&files)?]))], 1)?).await?;
            }
        }
        totals.bytes_scanned.fetch_add(scanned.get() as u64, Ordering::Relaxed);
        Ok(())
    }

    async fn share(&self) -> Result<Share> {
        let batch = self.step.inputs[0].execute(self.partition, self.context.clone())?.try_next().await?;
        let text = batch.as_ref().and_then(|batch| batch.columns().first()?.as_string_opt::<i64>()?.iter().next()?);
        from_json(text.ok_or_else(|| not_portable("a task without a share"))?)
    }

    /// They end with an error once the task is cancelled.
    async fn rows(
        &self,
        shared: &Arc<SharedState>,
        work: &Work,
        share: &Share,
    ) -> Result<(SendableRecordBatchStream, BytesScanned)> {
        let mut sources = Vec::new();
        for (Table { rows, schema, is_shared }, Portion { files, condition }) in
            work.plan.tables.iter().zip(&share.portions)
        {
            let (schema, condition) = (schema.schema()?, condition.as_ref().map(PackedExpr::unpack).transpose()?);
            let table = match *rows {
                Rows::Files(ref scan, number) => Listed::source(
                    scan.unpack(&shared.warehouse, files).await?,
                    // All of a table, a stretch of its files and a range of its values are not the same rows.
                    number * 3 + usize::from(*is_shared) + usize::from(condition.is_some()),
                    schema,
                ),
                Rows::Given(ref rows) => provider_as_source(Arc::new(Generated::Rows(rows.batch()?))),
                Rows::Range { start, end, step } if *is_shared => {
                    provider_as_source(Arc::new(part_of_range(start, end, step, share)))
                }
                Rows::Range { start, end, step } => provider_as_source(Arc::new(Generated::Range { start, end, step })),
                Rows::Recursion(ref name) => provider_as_source(Arc::new(CteWorkTable::new(name, schema))),
                Rows::Stage(stage) => {
                    let inputs = self.step.inputs[1..].iter().zip(&self.step.orders.read_whole);
                    let found = inputs.zip(&work.inputs).find(|(_, own)| **own == stage);
                    let ((input, is_whole), _) = found.ok_or_else(|| not_portable("a stage without its inputs"))?;
                    self.earlier_stage(input, *is_whole, &schema)?
                }
            };
            sources.push((table, condition));
        }
        let (optimized, spilling, hooks) = (work.plan.unpack(sources)?, work.spilling, Arc::default());
        let (schema, physical) = (
            travelling(optimized.schema().as_arrow()),
            shared.physical(&optimized, Rewrites::On, spilling, &hooks).await?,
        );
        let physical = PartialAggregation::replacing(&physical).filter(|_| work.is_partial).unwrap_or(physical);
        let prepared =
            Prepared { optimized, physical, placement: Placement::OneMachine, rewrites: Rewrites::On, spilling, hooks };
        let (rows, scanned) = shared.run(prepared, shared.warehouse.read_lease(), None);

        let (Runner { totals, cancelled, .. }, columns) = (self.runner.clone(), schema.clone());
        let fitted = move |batch: Result<RecordBatch>| {
            let batch = batch?;
            totals.rows.fetch_add(batch.num_rows() as u64, Ordering::Relaxed);
            match batch.num_columns() {
                0 => batch_of(
                    columns.clone(),
                    vec![new_null_array(&DataType::Boolean, batch.num_rows())],
                    batch.num_rows(),
                ),
                _ => conform_batch(&batch, &columns),
            }
        };
        let rows = rows.err_into().take_until(cancelled.clone().cancelled_owned());
        let ending =
            stream::once(async move { cancelled.is_cancelled().then(ended).map(Err) }).filter_map(async |end| end);
        Ok((Box::pin(RecordBatchStreamAdapter::new(schema, rows.chain(ending).map(fitted).err_into())), scanned))
    }

    fn earlier_stage(&self, input: &Plan, is_whole: bool, columns: &Schema) -> Result<Arc<dyn TableSource>> {
        // One after the other, the tasks' rows keep the order of the files.
        let input = input.downcast_ref::<CoalescePartitionsExec>().map_or(input, CoalescePartitionsExec::input).clone();
        let partitions = if is_whole {
            0..input.output_partitioning().partition_count()
        } else {
            self.partition..self.partition + 1
        };
        let fields = columns.fields().iter().map(|field| Field::new(field.name(), field.data_type().clone(), true));
        let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        let (context, failure) = (self.context.clone(), self.fetch_failure.clone());
        let rows = Fetched { input, partitions, schema: schema.clone(), context, failure };
        Ok(provider_as_source(Arc::new(StreamingTable::try_new(schema, vec![Arc::new(rows)])?)))
    }
}

fn part_of_range(start: i64, end: i64, step: i64, Share { task, tasks, .. }: &Share) -> Generated {
    let rows = i128::from(Generated::Range { start, end, step }.rows());
    let bound = |task: usize| match rows * task as i128 / (*tasks).max(1) as i128 {
        row if row >= rows => end,
        row => (i128::from(start) + row * i128::from(step)) as i64,
    };
    Generated::Range { start: bound(*task), end: bound(task + 1), step }
}

#[derive(Debug)]
struct Fetched {
    input: Plan,
    partitions: Range<usize>,
    schema: SchemaRef,
    /// Ballista's, which has its settings.
    context: Arc<TaskContext>,
    failure: FetchFailure,
}

impl PartitionStream for Fetched {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (input, context, schema, failure) =
            (self.input.clone(), self.context.clone(), self.schema.clone(), self.failure.clone());
        let batches =
            stream::iter(self.partitions.clone()).map(move |at| input.execute(at, context.clone())).try_flatten();
        let batches = batches.map(move |batch| match batch {
            Ok(batch) => conform_batch(&batch, &schema),
            Err(error) => {
                *lock(&failure) = Some(error);
                Err(err!(CLUSTER_UNAVAILABLE.LOST, "An earlier stage's rows cannot be fetched."))
            }
        });
        Box::pin(RecordBatchStreamAdapter::new(self.schema.clone(), batches.err_into()))
    }
}

impl SharedState {
    /// The same engine and memory over another warehouse, among whose retired files its scans then look.
    fn moved_to(&self, root: Location) -> Result<Arc<Self>> {
        let warehouse = self.warehouse.moved_to(root)?;
        let runtime =
            RuntimeEnv { object_store_registry: Arc::new(DefaultObjectStoreRegistry::new()), ..self.runtime.clone() };
        runtime.register_object_store(ObjectStoreUrl::local_filesystem().as_ref(), warehouse.scan_store());
        let moved = |engine: &SessionState| {
            SessionStateBuilder::new_from_existing(engine.clone()).with_runtime_env(Arc::new(runtime.clone())).build()
        };
        Ok(Arc::new(Self {
            engine: moved(&self.engine),
            sequential: moved(&self.sequential),
            warehouse,
            runtime,
            initial_conf: self.initial_conf.clone(),
            memory: self.memory.clone(),
            spilled: self.spilled.clone(),
            cluster: None,
        }))
    }
}

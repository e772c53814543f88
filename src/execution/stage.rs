//! Operators that take all rows of their input as one stream, in order, and give another.
//!
//! The input is optimized as a query of its own, so it keeps its sort, and no filter or limit gets into it.

use std::collections::VecDeque;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::common::DFSchemaRef;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result as EngineResult;
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::union::UnionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties, execute_stream,
};
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use tokio::task::coop::consume_budget;

use super::checkpoints::unwatched;
use super::operator::plain_properties;
use super::rules::{Plan, is_sorted};
use super::run::Batches;
use super::{Cache, Held};
use crate::error::{Error, Result, err};
use crate::python::PythonCall;
use crate::threads::workers;
use crate::types::arrow::conform_batch;

#[derive(Debug, Clone)]
pub(crate) enum Stage {
    /// Passes the rows on.
    InOrder,
    Tail(usize),
    /// Fills a cache with this version of its rows, and then passes them on.
    Keep(Arc<Cache>, String),
    /// Needs no input.
    Replay(Arc<Held>),
    Python(Arc<PythonCall>),
    /// Passes the rows on, and leaves their number there.
    Count(Arc<AtomicU64>),
    /// Needs no input. A streaming source, which has rows only in a batch of its query.
    Stream,
}

impl Stage {
    /// For one that gives its input's columns.
    pub(crate) fn over(self, input: LogicalPlan) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(Staged { stage: self, input, own_schema: None }) })
    }

    pub(crate) fn giving(self, schema: DFSchemaRef, input: LogicalPlan) -> LogicalPlan {
        LogicalPlan::Extension(Extension { node: Arc::new(Staged { stage: self, input, own_schema: Some(schema) }) })
    }

    fn name(&self) -> &'static str {
        match self {
            Self::InOrder => "InOrder",
            Self::Tail(_) => "Tail",
            Self::Keep(..) => "FillCache",
            Self::Replay(_) => "InMemoryTableScan",
            Self::Python(_) => "Python",
            Self::Count(_) => "CountRows",
            Self::Stream => "StreamingRelation",
        }
    }

    /// What tells it from another of its name.
    pub(crate) fn identity(&self) -> (&'static str, usize) {
        let own = match self {
            Self::InOrder | Self::Stream => 0,
            Self::Count(total) => Arc::as_ptr(total).addr(),
            Self::Tail(rows) => *rows,
            Self::Keep(cache, _) => Arc::as_ptr(cache).addr(),
            Self::Replay(rows) => Arc::as_ptr(rows).addr(),
            Self::Python(call) => Arc::as_ptr(call).addr(),
        };
        (self.name(), own)
    }

    async fn run(self, input: Batches, schema: SchemaRef, context: Arc<TaskContext>) -> Result<Batches> {
        match self {
            Self::InOrder => Ok(input),
            Self::Tail(rows) => last_rows(input, rows, &context).await,
            Self::Keep(cache, version) => cache.filled(version, input, schema, context.runtime_env()).await?.replay(),
            Self::Replay(rows) => rows.replay(),
            Self::Python(call) => through_python(call, input),
            Self::Count(total) => Ok(counted(input, total)),
            Self::Stream => Err(stream_not_started()),
        }
    }
}

pub(crate) fn stream_not_started() -> Error {
    err!(
        CALL_ON_STREAMING_DATASET_UNSUPPORTED,
        "A query with a streaming source must be executed with writeStream.start()."
    )
}

/// A plan may read its input more than once, or start again, and still has one count.
fn counted(input: Batches, total: Arc<AtomicU64>) -> Batches {
    let mut rows = 0;
    let count = move |batch: &RecordBatch| {
        rows += batch.num_rows() as u64;
        total.fetch_max(rows, Ordering::Relaxed);
    };
    input.inspect_ok(count).boxed()
}

async fn last_rows(mut input: Batches, most: usize, context: &TaskContext) -> Result<Batches> {
    let reservation = MemoryConsumer::new("tail").register(context.memory_pool());
    let (mut kept, mut rows) = (VecDeque::<RecordBatch>::new(), 0);
    while let Some(batch) = input.try_next().await? {
        reservation.try_grow(get_record_batch_memory_size(&batch))?;
        rows += batch.num_rows();
        kept.push_back(batch);
        while let Some(first) = kept.pop_front_if(|first| rows - first.num_rows() >= most) {
            reservation.shrink(get_record_batch_memory_size(&first));
            rows -= first.num_rows();
        }
    }
    let extra = rows.saturating_sub(most);
    kept.front_mut().into_iter().for_each(|first| *first = first.slice(extra, first.num_rows() - extra));
    Ok(stream::iter(kept).map(Ok).boxed())
}

fn through_python(call: Arc<PythonCall>, mut input: Batches) -> Result<Batches> {
    let (runtime, (sender, mut batches)) = (workers()?, tokio::sync::mpsc::channel(1));
    let running = runtime.spawn_blocking(move || {
        let mut next = || {
            runtime.block_on(async {
                tokio::select! {
                    batch = input.try_next() => batch,
                    () = sender.closed() => Ok(None),
                }
            })
        };
        call.run(&mut next, &mut |batch| drop(sender.blocking_send(Ok(batch))), &|| sender.is_closed())
    });
    let ending =
        stream::once(running).try_filter_map(async |outcome| Ok(outcome.err().map(Err))).err_into::<crate::Error>();
    Ok(stream::poll_fn(move |context| batches.poll_recv(context)).chain(ending.map(Result::flatten)).boxed())
}

#[derive(Debug)]
pub(crate) struct Staged {
    stage: Stage,
    input: LogicalPlan,
    own_schema: Option<DFSchemaRef>,
}

impl Staged {
    pub(crate) fn stage_of(plan: &LogicalPlan) -> Option<&Stage> {
        let LogicalPlan::Extension(extension) = plan else { return None };
        extension.node.as_any().downcast_ref::<Self>().map(|staged| &staged.stage)
    }
}

impl PartialEq for Staged {
    fn eq(&self, other: &Self) -> bool {
        (self.stage.identity(), &self.input, &self.own_schema)
            == (other.stage.identity(), &other.input, &other.own_schema)
    }
}

impl Eq for Staged {}

impl PartialOrd for Staged {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        (self == other).then_some(std::cmp::Ordering::Equal)
    }
}

impl Hash for Staged {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.stage.identity(), &self.input).hash(state);
    }
}

impl UserDefinedLogicalNodeCore for Staged {
    fn name(&self) -> &str {
        self.stage.name()
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.own_schema.as_ref().unwrap_or(self.input.schema())
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.stage.name())
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> EngineResult<Self> {
        let input = inputs.pop().unwrap_or_else(|| self.input.clone());
        Ok(Self { stage: self.stage.clone(), input, own_schema: self.own_schema.clone() })
    }

    fn necessary_children_exprs(&self, used: &[usize]) -> Option<Vec<Vec<usize>>> {
        let passes_columns = matches!(self.stage, Stage::InOrder | Stage::Tail(_) | Stage::Count(_));
        Some(vec![if passes_columns { used.to_vec() } else { (0..self.input.schema().fields().len()).collect() }])
    }
}

pub(super) struct StagePlanner;

#[async_trait::async_trait]
impl ExtensionPlanner for StagePlanner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Plan],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> EngineResult<Option<Plan>> {
        let (Some(staged), [input]) = (node.as_any().downcast_ref::<Staged>(), inputs) else { return Ok(None) };
        let input = DefaultPhysicalPlanner::default().optimize_physical_plan(input.clone(), session, |_, _| {})?;
        let schema = staged.own_schema.as_ref().map_or_else(|| input.schema(), |schema| schema.inner().clone());
        let is_ordered = matches!(staged.stage, Stage::InOrder | Stage::Tail(_)) || is_sorted(&staged.input);
        Ok(Some(Arc::new(StageExec {
            stage: staged.stage.clone(),
            input,
            is_sealed: true,
            is_ordered,
            properties: plain_properties(schema, 1),
        })))
    }
}

/// Reads the inputs of a union, which have one partition each, in their order.
pub(super) fn one_after_another(union: Plan) -> Plan {
    let properties = plain_properties(union.schema(), 1);
    Arc::new(StageExec { stage: Stage::InOrder, input: union, is_sealed: false, is_ordered: true, properties })
}

/// Whether it is a stage whose rows come in an order that the query relies on.
pub(super) fn gives_ordered_rows(plan: &Plan) -> bool {
    plan.downcast_ref::<StageExec>().is_some_and(|stage| stage.is_ordered)
}

/// Shows each stage's input again, once the optimizer is done.
pub(super) fn unsealed(plan: Plan) -> EngineResult<Plan> {
    let unseal = |node: Plan| match node.downcast_ref::<StageExec>() {
        Some(stage) => Ok(Transformed::yes(Arc::new(StageExec { is_sealed: false, ..stage.clone() }) as Plan)),
        None => Ok(Transformed::no(node)),
    };
    plan.transform_down(unseal).data()
}

#[derive(Debug, Clone)]
struct StageExec {
    stage: Stage,
    input: Plan,
    is_sealed: bool,
    is_ordered: bool,
    properties: Arc<PlanProperties>,
}

impl DisplayAs for StageExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.stage.name())
    }
}

impl ExecutionPlan for StageExec {
    fn name(&self) -> &str {
        self.stage.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        if self.is_sealed { Vec::new() } else { vec![&self.input] }
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> EngineResult<Plan> {
        Ok(Arc::new(Self { input: children.pop().unwrap_or_else(|| self.input.clone()), ..Self::clone(&self) }))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        // The partitions of one operator may wait for each other, but the inputs of a union do not.
        let is_single = |input: &&Plan| input.output_partitioning().partition_count() == 1;
        let (source, schema, own_context) = (self.input.clone(), self.schema(), context.clone());
        let inputs = unwatched(&source).downcast_ref::<UnionExec>().map(ExecutionPlan::children);
        let in_turn = inputs.filter(|inputs| inputs.iter().all(is_single)).map(|inputs| inputs.len());
        let start = move |part| match in_turn {
            Some(_) => source.execute(part, own_context.clone()),
            None => execute_stream(source.clone(), own_context.clone()),
        };
        let input = stream::iter(0..in_turn.unwrap_or(1)).map(start).try_flatten();
        let output =
            stream::once(self.stage.clone().run(input.err_into().boxed(), schema.clone(), context)).try_flatten();
        // DataFusion's way to yield pays before it asks its input, so 128 of them in a row would never get a batch.
        let output = output.then(|batch| consume_budget().map(|()| batch));
        let output = output.map(move |batch| conform_batch(&batch?, &schema));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), output.err_into())))
    }
}

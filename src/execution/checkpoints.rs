//! Makes a running plan stop when it is told to, share its threads, and tell what each operator has done.
//!
//! Checkpoints are added to a finished plan where it runs, so they are never optimized, shown or serialized.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::pin::Pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering};
use std::task::{Context, Poll};
use std::time::Instant;

use arrow::array::RecordBatch;
use arrow::datatypes::{FieldRef, Schema};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, NestedLoopJoinExecBuilder, SortMergeJoinExec,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::windows::WindowAggExec;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties};
use futures::{Stream, StreamExt};

use super::aggregation::Aggregation;
use super::compact::{compacted, counts_whole_buffers};
use super::join::HashJoin;
use super::operator::{TIME_SLICE, with_like_inputs};
use super::profile::{Meter, Profile};
use super::reuse::Reuse;
use super::rules::Plan;
use crate::error::err;

/// What the checkpoints of one run share.
#[derive(Debug, Default)]
pub(super) struct Watch {
    is_over: AtomicBool,
    /// For each partition of each operator that holds rows and cannot spill them.
    unbuilt: AtomicIsize,
}

impl Watch {
    pub(super) fn end(&self) {
        self.is_over.store(true, Ordering::Relaxed);
    }

    pub(super) fn has_built_all(&self) -> bool {
        self.unbuilt.load(Ordering::Relaxed) <= 0
    }

    fn check(&self) -> Result<()> {
        if self.is_over.load(Ordering::Relaxed) {
            Err(err!(QUERY_CANCELLED, "The query has ended.").into())
        } else {
            Ok(())
        }
    }

    pub(super) fn instrument(self: &Arc<Self>, plan: Plan) -> Result<Plan> {
        plan.transform_up(|plan| self.instrument_node(plan).map(Transformed::yes)).data()
    }

    fn instrument_node(self: &Arc<Self>, mut plan: Plan) -> Result<Plan> {
        let above = |input: Plan, duty| {
            let meter = (!input.is::<Checkpoint>()).then(Arc::default);
            Arc::new(Checkpoint { input, watch: self.clone(), duty, meter }) as Plan
        };
        if counts_whole_buffers(&plan) {
            let inputs = plan.children().into_iter().map(|input| above(input.clone(), Duty::Compacts));
            plan = with_like_inputs(&plan, inputs.collect())?;
        }
        // A join whose filter lets nothing through never comes to its checkpoint.
        let checked = |filter: Option<&JoinFilter>| {
            let filter = filter?;
            let condition = Arc::new(CheckedCondition(filter.expression().clone(), self.clone()));
            Some(JoinFilter::new(condition, filter.column_indices().to_vec(), filter.schema().clone()))
        };
        let watched_sides = || {
            let (held, streamed) = (plan.children()[0], plan.children()[1]);
            self.unbuilt.fetch_add(streamed.output_partitioning().partition_count().cast_signed(), Ordering::Relaxed);
            vec![held.clone(), above(streamed.clone(), Duty::Probes)]
        };
        Ok(if plan.is::<HashJoin>() {
            above(with_like_inputs(&plan, watched_sides())?, Duty::OnlyMeasures)
        } else if plan.is::<Aggregation>() || plan.is::<Reuse>() {
            self.unbuilt.fetch_add(plan.output_partitioning().partition_count().cast_signed(), Ordering::Relaxed);
            above(plan, Duty::Gathers)
        } else if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            above(
                join.builder().with_new_children(watched_sides())?.with_filter(checked(join.filter())).build_exec()?,
                Duty::Yields,
            )
        } else if let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() {
            above(
                Arc::new(NestedLoopJoinExecBuilder::from(join).with_filter(checked(join.filter())).build()?),
                Duty::Blocks,
            )
        } else if let Some(join) = plan.downcast_ref::<SortMergeJoinExec>() {
            let mut join = join.clone();
            join.filter = checked(join.filter.as_ref());
            above(Arc::new(join), Duty::Yields)
        } else if plan.children().is_empty() || MAKE_MANY_BATCHES.iter().any(|name| plan.name().starts_with(name)) {
            above(plan, Duty::Yields)
        } else {
            above(plan, Duty::OnlyMeasures)
        })
    }
}

/// Every operator of a running plan is under a checkpoint, which hides its type.
pub(super) fn unwatched(plan: &Plan) -> &Plan {
    plan.downcast_ref::<Checkpoint>().map_or(plan, |checkpoint| unwatched(&checkpoint.input))
}

/// Of a plan that has its checkpoints.
pub(super) fn profile_of(plan: &Plan) -> Profile {
    let (mut profile, mut pending) = (Profile::default(), vec![(plan, 0)]);
    while let Some((plan, mut depth)) = pending.pop() {
        if let Some(Checkpoint { input, meter: Some(meter), .. }) = plan.downcast_ref() {
            profile.add(input.as_ref(), meter, depth);
            depth += 1;
        }
        pending.extend(plan.children().into_iter().rev().map(|input| (input, depth)));
    }
    profile
}

/// The other operators that can give many batches without asking for one.
const MAKE_MANY_BATCHES: [&str; 5] = ["CrossJoin", "Unnest", "Sort", "Aggregate", "WindowAgg"];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Duty {
    OnlyMeasures,
    /// The operator above counts each batch with all that it points into.
    Compacts,
    Yields,
    /// Its input may compute for minutes between two batches, so the thread's other tasks must move.
    Blocks,
    /// A hash join reads this side once its table is built.
    Probes,
    /// Its input holds all that it will once it gives a batch.
    Gathers,
}

#[derive(Debug, Clone)]
struct Checkpoint {
    input: Plan,
    watch: Arc<Watch>,
    duty: Duty,
    /// `None` if its input is another checkpoint.
    meter: Option<Arc<Meter>>,
}

impl DisplayAs for Checkpoint {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Checkpoint {
    fn name(&self) -> &str {
        "Checkpoint"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self { input: children.pop().unwrap_or_else(|| self.input.clone()), ..Self::clone(&self) }))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let execute = || match self.input.downcast_ref::<WindowAggExec>() {
            Some(window) => super::windows::execute(window, partition, context.clone()),
            None => self.input.execute(partition, context.clone()),
        };
        let input = match &self.meter {
            Some(meter) => meter.clone().measure(execute, self.input.children().is_empty())?,
            None => execute()?,
        };
        match self.duty {
            Duty::OnlyMeasures => return Ok(input),
            Duty::Compacts => return Ok(compacted(input, &context)),
            _ => {}
        }
        let schema = input.schema();
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            schema,
            Checked { input, watch: self.watch.clone(), duty: self.duty, running_since: None },
        )))
    }
}

struct Checked {
    input: SendableRecordBatchStream,
    watch: Arc<Watch>,
    duty: Duty,
    running_since: Option<Instant>,
}

impl Checked {
    fn report_built(&mut self) {
        if matches!(self.duty, Duty::Probes | Duty::Gathers) {
            self.duty = Duty::Yields;
            self.watch.unbuilt.fetch_sub(1, Ordering::Relaxed);
        }
    }
}

impl Drop for Checked {
    fn drop(&mut self) {
        self.report_built();
    }
}

impl Stream for Checked {
    type Item = Result<RecordBatch>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        self.watch.check()?;
        if self.duty == Duty::Probes {
            self.report_built();
        }
        if self.running_since.get_or_insert_with(Instant::now).elapsed() > TIME_SLICE {
            self.running_since = None;
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        let polled = match self.duty {
            Duty::Blocks => tokio::task::block_in_place(|| self.input.poll_next_unpin(context)),
            _ => self.input.poll_next_unpin(context),
        };
        if polled.is_pending() {
            self.running_since = None;
        } else {
            self.report_built();
        }
        polled
    }
}

#[derive(Debug)]
struct CheckedCondition(Arc<dyn PhysicalExpr>, Arc<Watch>);

impl PartialEq for CheckedCondition {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq(&other.0)
    }
}

impl Eq for CheckedCondition {}

impl Hash for CheckedCondition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl fmt::Display for CheckedCondition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl PhysicalExpr for CheckedCondition {
    fn return_field(&self, schema: &Schema) -> Result<FieldRef> {
        self.0.return_field(schema)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        self.1.check().and_then(|()| self.0.evaluate(batch))
    }

    fn children(&self) -> Vec<&Arc<dyn PhysicalExpr>> {
        vec![&self.0]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Arc<dyn PhysicalExpr>>) -> Result<Arc<dyn PhysicalExpr>> {
        Ok(Arc::new(Self(children.pop().unwrap_or_else(|| self.0.clone()), self.1.clone())))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt_sql(f)
    }
}

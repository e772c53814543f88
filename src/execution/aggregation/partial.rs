//! An aggregation whose results a later stage merges, so that it may give a group more than once.
//!
//! It empties its table whenever that outgrows a processor's cache, and so needs next to no memory.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties};
use futures::{StreamExt, TryStreamExt, stream};

use super::gather::arguments_of;
use super::table::Table;
use super::{Aggregation, MAX_GROUPS, fits_own_table};
use crate::error::Result;
use crate::execution::operator::{evaluated, plain_properties};
use crate::execution::rules::Plan;
use crate::types::arrow::batch_of;

const MAX_BYTES: usize = 32 << 20;

#[derive(Debug, Clone)]
pub(in crate::execution) struct PartialAggregation {
    input: Plan,
    /// For its expressions.
    first_step: Arc<AggregateExec>,
    properties: Arc<PlanProperties>,
}

/// The step that takes the rows, and its input.
fn first_step_of(plan: &Plan) -> Option<(&AggregateExec, &Plan)> {
    use AggregateMode::{Partial, Single, SinglePartitioned};
    match (plan.downcast_ref::<Aggregation>(), plan.downcast_ref::<AggregateExec>()) {
        (Some(own), _) => Some((&own.partial, &own.input)),
        (_, Some(step)) if matches!(step.mode(), Partial | Single | SinglePartitioned) => Some((step, step.input())),
        (_, Some(last)) => first_step_of(last.input()),
        _ if plan.is::<RepartitionExec>() || plan.is::<CoalescePartitionsExec>() => first_step_of(plan.children()[0]),
        _ => None,
    }
}

impl PartialAggregation {
    /// For a plan whose top is an aggregation.
    pub(in crate::execution) fn replacing(plan: &Plan) -> Option<Plan> {
        let (step, input) = first_step_of(plan)?;
        let fits = step.group_expr().is_single() && fits_own_table(step);
        let properties = plain_properties(plan.schema(), input.output_partitioning().partition_count());
        fits.then(|| Arc::new(Self { input: input.clone(), first_step: Arc::new(step.clone()), properties }) as Plan)
    }

    async fn next_groups(&self, input: &mut SendableRecordBatchStream) -> Result<Option<RecordBatch>> {
        let (step, mut table) = (&self.first_step, None::<Table>);
        while table.as_ref().is_none_or(|table| table.len() < MAX_GROUPS && table.size() < MAX_BYTES)
            && let Some(batch) = input.try_next().await?
        {
            let keys = evaluated(step.group_expr().expr().iter().map(|(key, _)| key), &batch)?;
            let own = table.take().map_or_else(|| Table::new(&keys, step.aggr_expr()), Ok)?;
            table.insert(own).update(&keys, &arguments_of(step, &batch)?)?;
        }
        let as_batch = |table: Table| {
            let rows = table.len();
            batch_of(self.schema(), table.into_results()?, rows)
        };
        table.map(as_batch).transpose()
    }
}

impl DisplayAs for PartialAggregation {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for PartialAggregation {
    fn name(&self) -> &str {
        "PartialAggregation"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        self.first_step.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> EngineResult<Plan> {
        Ok(Arc::new(Self { input: children.pop().unwrap_or_else(|| self.input.clone()), ..Self::clone(&self) }))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let input =
            self.input.execute(partition, context)?.try_filter(|batch| std::future::ready(batch.num_rows() > 0));
        // It is asked again after its end.
        let input: SendableRecordBatchStream =
            Box::pin(RecordBatchStreamAdapter::new(self.input.schema(), input.fuse()));
        let next = async |(own, mut input): (Self, SendableRecordBatchStream)| {
            Ok::<_, crate::Error>(own.next_groups(&mut input).await?.map(|groups| (groups, (own, input))))
        };
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            stream::try_unfold((self.clone(), input), next).err_into(),
        )))
    }
}

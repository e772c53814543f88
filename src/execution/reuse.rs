//! Computes a repeated part of a plan once in each run. Whichever of its copies starts first does so for all.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex};

use arrow::array::RecordBatch;
use datafusion::catalog::Session;
use datafusion::common::DFSchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::physical_planning_context::PhysicalPlanningContext;
use datafusion::logical_expr::{Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use datafusion::physical_planner::{ExtensionPlanner, PhysicalPlanner};
use futures::{TryStreamExt, stream};

use super::operator::{Once, collected, once, plain_properties};
use super::rules::Plan;
use crate::error::Error;
use crate::threads::lock;
use crate::types::arrow::batch_of;

type Rows = (Vec<RecordBatch>, Arc<MemoryReservation>);

/// Those of one run, by their numbers. Its configuration holds them.
#[derive(Default)]
pub(super) struct Results(Mutex<HashMap<usize, Once<Rows>>>);

impl Results {
    /// An unfinished one holds the configuration in turn.
    pub(super) fn clear(&self) {
        drop(std::mem::take(&mut *lock(&self.0)));
    }
}

pub(super) fn reused(number: usize, input: LogicalPlan) -> LogicalPlan {
    LogicalPlan::Extension(Extension { node: Arc::new(Reused { number, input }) })
}

#[cfg(feature = "cluster")]
pub(super) fn reuse_number(plan: &LogicalPlan) -> Option<usize> {
    let LogicalPlan::Extension(extension) = plan else { return None };
    extension.node.as_any().downcast_ref::<Reused>().map(|reused| reused.number)
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Hash)]
struct Reused {
    number: usize,
    input: LogicalPlan,
}

impl UserDefinedLogicalNodeCore for Reused {
    fn name(&self) -> &str {
        "Reuse"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        self.input.schema()
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Reuse: {}", self.number)
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> EngineResult<Self> {
        Ok(Self { number: self.number, input: inputs.pop().unwrap_or_else(|| self.input.clone()) })
    }
}

pub(super) struct ReusePlanner;

#[async_trait::async_trait]
impl ExtensionPlanner for ReusePlanner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Plan],
        session: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> EngineResult<Option<Plan>> {
        let (Some(&Reused { number, .. }), [input]) = (node.as_any().downcast_ref(), inputs) else { return Ok(None) };
        let properties = plain_properties(input.schema(), session.config().target_partitions());
        Ok(Some(Arc::new(Reuse { number, input: input.clone(), properties })))
    }
}

#[derive(Debug, Clone)]
pub(super) struct Reuse {
    pub number: usize,
    input: Plan,
    properties: Arc<PlanProperties>,
}

impl DisplayAs for Reuse {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Reuse: {}", self.number)
    }
}

impl ExecutionPlan for Reuse {
    fn name(&self) -> &str {
        "Reuse"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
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

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let (results, input) =
            (context.session_config().get_extension::<Results>().unwrap_or_default(), self.input.clone());
        let compute = async move {
            let memory = Arc::new(MemoryConsumer::new("Reuse").register(context.memory_pool()));
            Ok((collected(&input, &context, &memory).await?, memory))
        };
        let rows = lock(&results.0).entry(self.number).or_insert_with(|| once(compute)).clone();
        let (schema, partitions) = (self.schema(), self.properties.partitioning.partition_count());
        let batches = stream::once(async move {
            let own = rows.await?.0.iter().skip(partition).step_by(partitions).cloned().collect::<Vec<_>>();
            let renamed =
                move |batch: RecordBatch| batch_of(schema.clone(), batch.columns().to_vec(), batch.num_rows());
            Ok::<_, Error>(stream::iter(own.into_iter().map(renamed)))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches.try_flatten().err_into())))
    }
}

//! An operator that passes its rows on, and claims nothing about them but the order that we know them to have.
//!
//! DataFusion's sorts, windows and aggregations take shortcuts by what their input claims: a sort does nothing if its
//! key seems constant, and an aggregation closes a group when a key that seems sorted changes. Several operators claim
//! too much. A literal on the padded side of an outer join stays "constant" although it is NULL in some rows, and a join
//! claims the order of its build side within that of its probe side. So this operator stands under each of those three.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Statistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties};

use super::Plan;

#[derive(Debug)]
pub(in crate::execution) struct KnownOrder {
    input: Plan,
    /// The order within each partition. It is empty if none is known.
    order: Vec<PhysicalSortExpr>,
    properties: Arc<PlanProperties>,
}

impl KnownOrder {
    /// Leaves an input as it is if there is nothing to hide and nothing to tell.
    pub(super) fn over(input: Plan, order: &[PhysicalSortExpr]) -> Plan {
        let claims = input.equivalence_properties();
        let claims_nothing =
            claims.eq_group().is_empty() && claims.oeq_class().is_empty() && claims.constraints().is_empty();
        if claims_nothing && order.is_empty() { input } else { Arc::new(Self::new(input, order.to_vec())) }
    }

    fn new(input: Plan, order: Vec<PhysicalSortExpr>) -> Self {
        let claims = EquivalenceProperties::new_with_orderings(input.schema(), [order.clone()]);
        let properties = PlanProperties::clone(input.properties()).with_eq_properties(claims);
        Self { input, order, properties: Arc::new(properties) }
    }
}

impl DisplayAs for KnownOrder {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys = Vec::from_iter(self.order.iter().map(ToString::to_string));
        write!(f, "KnownOrder: [{}]", keys.join(", "))
    }
}

impl ExecutionPlan for KnownOrder {
    fn name(&self) -> &str {
        "KnownOrder"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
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
        let input = children.pop().unwrap_or_else(|| self.input.clone());
        Ok(Arc::new(Self::new(input, self.order.clone())))
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(&self, inputs: &[Arc<Statistics>], _: &StatisticsArgs) -> Result<Arc<Statistics>> {
        Ok(inputs[0].clone())
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, context)
    }
}

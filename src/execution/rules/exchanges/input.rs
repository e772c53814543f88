//! An operator's input with what is known of its order and partitions, and the exchanges and sorts that change these.

use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::WindowFrame;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{Distribution, EquivalenceProperties, LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::projection::{ProjectionExec, update_expr};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion::physical_plan::windows::{BoundedWindowAggExec, create_window_expr};
use datafusion::physical_plan::{ExecutionPlanProperties, InputOrderMode, Partitioning};

use crate::execution::rules::{KnownOrder, Plan};

/// The order of all rows. Any but `Unknown` means that they are in one partition.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Order {
    Unknown,
    /// They were sorted for a window. Spark shows them in that order too.
    Incidental,
    /// The query has asked for this order. Its keys may no longer be among the columns.
    Requested,
}

pub(super) struct Input {
    pub plan: Plan,
    pub order: Order,
    /// The keys by which each partition is sorted.
    pub sorted_by: Vec<PhysicalSortExpr>,
    /// The rows that agree in these are in one partition. It is empty if no such keys are known.
    pub hashed_by: Vec<Arc<dyn PhysicalExpr>>,
}

impl Input {
    pub(super) fn unordered(plan: Plan) -> Self {
        Self { plan, order: Order::Unknown, sorted_by: Vec::new(), hashed_by: Vec::new() }
    }

    fn is_whole(&self) -> bool {
        self.plan.output_partitioning().partition_count() <= 1
    }

    /// Whether it may have more than one batch. A wrong estimate costs only time.
    pub(super) fn is_large(&self, config: &ConfigOptions) -> Result<bool> {
        let statistics = StatisticsContext::new().compute(self.plan.as_ref(), &StatisticsArgs::new())?;
        Ok(statistics.num_rows.get_value().is_none_or(|rows| *rows > config.execution.batch_size.get()))
    }

    /// Whether the rows that agree in the required keys are together already. DataFusion's final check must see that too,
    /// and it does not for the same keys in another order.
    pub(super) fn is_grouped_as(&self, required: &Distribution) -> bool {
        let Distribution::KeyPartitioned(keys) = required else { return false };
        let is_known = !self.hashed_by.is_empty() && self.hashed_by.iter().all(|key| keys.contains(key));
        let no_claims = EquivalenceProperties::new(self.plan.schema());
        is_known && self.plan.output_partitioning().satisfaction(required, &no_claims, true).is_satisfied()
    }

    pub(super) fn gathered(self) -> Self {
        if self.is_whole() { self } else { Self::unordered(Arc::new(CoalescePartitionsExec::new(self.plan))) }
    }

    pub(super) fn dealt_out(self, partitions: usize) -> Result<Self> {
        let exchange = RepartitionExec::try_new(self.plan, Partitioning::RoundRobinBatch(partitions))?;
        Ok(Self::unordered(Arc::new(exchange)))
    }

    pub(super) fn hashed(self, partitioning: Partitioning) -> Result<Self> {
        let hashed_by = if let Partitioning::Hash(keys, _) = &partitioning { keys.clone() } else { Vec::new() };
        let exchange = RepartitionExec::try_new(self.plan, partitioning)?;
        Ok(Self { hashed_by, ..Self::unordered(Arc::new(exchange)) })
    }

    /// The same knowledge in terms of a projection's columns, as far as it has them.
    pub(super) fn projected(self, projection: &ProjectionExec) -> Result<Self> {
        let above = |key: &Arc<dyn PhysicalExpr>| update_expr(key, projection.expr(), false);
        let mut sorted_by = Vec::new();
        for key in &self.sorted_by {
            let Some(expr) = above(&key.expr)? else { break };
            sorted_by.push(PhysicalSortExpr::new(expr, key.options));
        }
        let hashed_by = self.hashed_by.iter().map(above).collect::<Result<Option<_>>>()?.unwrap_or_default();
        Ok(Self { sorted_by, hashed_by, ..self })
    }

    /// The plan, claiming the order that is known and nothing else.
    fn as_known(&self) -> Plan {
        KnownOrder::over(self.plan.clone(), &self.sorted_by)
    }

    /// Runs a sort of the query's: each thread sorts its partition, and one merges them.
    pub(super) fn sorted_whole(self, keys: &LexOrdering, fetch: Option<usize>) -> Result<Self> {
        let mut plan = sort_of_partitions(self.as_known(), keys.clone(), fetch);
        if !self.is_whole() {
            plan = Arc::new(SortPreservingMergeExec::new(keys.clone(), plan).with_fetch(fetch));
        }
        Ok(Self { order: Order::Requested, sorted_by: keys.to_vec(), ..Self::unordered(plan) })
    }

    /// Sorts each partition for an operator that requires it, unless it is in that order.
    pub(super) fn sorted_for(self, keys: LexOrdering) -> Result<Self> {
        let known = self.as_known();
        if known.equivalence_properties().ordering_satisfy(keys.clone())? {
            return Ok(Self { plan: known, ..self });
        }
        let sorted_by = keys.to_vec();
        if self.order == Order::Requested {
            let plan = KnownOrder::over(stable_sort(self.plan, keys)?, &sorted_by);
            return Ok(Self { plan, sorted_by, ..self });
        }
        let order = if self.is_whole() { Order::Incidental } else { Order::Unknown };
        Ok(Self { plan: sort_of_partitions(known, keys, None), order, sorted_by, ..self })
    }
}

fn sort_of_partitions(input: Plan, keys: LexOrdering, fetch: Option<usize>) -> Plan {
    let has_several = input.output_partitioning().partition_count() > 1;
    Arc::new(SortExec::new(keys, input).with_preserve_partitioning(has_several).with_fetch(fetch))
}

/// A sort of one partition that keeps rows with equal keys in their order, as Spark's does. So `first(v) OVER (PARTITION
/// BY k)` sees the order of a subquery. DataFusion's sort does not, so the rows are numbered for it.
fn stable_sort(input: Plan, mut keys: LexOrdering) -> Result<Plan> {
    const NUMBER: &str = "row number";
    let schema = input.schema();
    let function = row_number_udwf().into();
    let frame = Arc::new(WindowFrame::new(None));
    let number =
        create_window_expr(&function, NUMBER.into(), &[], &[], &[], frame, schema.clone(), false, false, None)?;
    let numbered = BoundedWindowAggExec::try_new(vec![number], input, InputOrderMode::Sorted, false)?;

    keys.push(PhysicalSortExpr::new_default(Arc::new(Column::new(NUMBER, schema.fields().len()))));
    let sorted = sort_of_partitions(KnownOrder::over(Arc::new(numbered), &[]), keys, None);

    let columns = schema.fields().iter().enumerate().map(|(at, field)| {
        let column: Arc<dyn PhysicalExpr> = Arc::new(Column::new(field.name(), at));
        (column, field.name().clone())
    });
    Ok(Arc::new(ProjectionExec::try_new(columns, sorted)?))
}

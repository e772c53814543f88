//! A grouping whose tables stay small however many groups there are.
//!
//! It takes the place of DataFusion's partial aggregation, repartitioning and final aggregation, or of its single one.
//! It cannot spill: a query that runs out of memory starts again with those.

mod gather;
#[cfg(feature = "cluster")]
pub(super) mod partial;
mod sets;
mod shards;
mod table;

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result as EngineResult;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, InputOrderMode, Partitioning, PlanProperties,
    collect,
};
use futures::{TryStreamExt, stream};

use super::operator::{Gathering, Once, PerRun, counted, in_parallel, once, with_inputs};
use super::rules::Plan;
use crate::error::{Error, Result};
use crate::types::arrow::{batch_of, without_spare_text};
use gather::Gather;
use shards::Shards;
use table::States;

/// A table of more outgrows a processor's cache.
pub(super) const MAX_GROUPS: usize = 1 << 18;
/// The parts of the memory limit that all threads' own tables may take, and the rows that wait to be merged.
const TABLES_PART: usize = 16;
const WAITING_PART: usize = 8;

#[derive(Debug, Clone)]
pub(super) struct Aggregation {
    input: Plan,
    /// For its expressions.
    partial: Arc<AggregateExec>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    run: PerRun<Once<Arc<Shards>>>,
}

fn fits_own_table(step: &AggregateExec) -> bool {
    !step.group_expr().expr().is_empty()
        && step.aggr_expr().iter().all(|one| one.groups_accumulator_supported() && one.order_bys().is_empty())
}

fn is_plain(step: &AggregateExec, mode: AggregateMode) -> bool {
    *step.mode() == mode && *step.input_order_mode() == InputOrderMode::Linear && step.limit_options().is_none()
}

impl Aggregation {
    pub(super) fn replacing(last: &AggregateExec) -> Option<Plan> {
        let exchange = last.input().downcast_ref::<RepartitionExec>()?;
        let partial = exchange.input().downcast_ref::<AggregateExec>()?;
        let Partitioning::Hash(hashed, _) = exchange.partitioning() else { return None };
        let fits = is_plain(partial, AggregateMode::Partial)
            && is_plain(last, AggregateMode::FinalPartitioned)
            && *hashed == partial.output_group_expr();
        fits.then(|| Self::of_steps(partial, last))?
    }

    /// With one thread, DataFusion has one step with one table for all groups.
    pub(super) fn replacing_single(step: &AggregateExec) -> Option<Plan> {
        (is_plain(step, AggregateMode::Single) && step.group_expr().is_single()).then(|| Self::of_steps(step, step))?
    }

    fn of_steps(partial: &AggregateExec, last: &AggregateExec) -> Option<Plan> {
        (last.properties().output_ordering().is_none() && fits_own_table(partial)).then(|| {
            let (input, properties) = (partial.input().clone(), last.properties().clone());
            let (metrics, run) = Default::default();
            Arc::new(Self { input, partial: Arc::new(partial.clone()), properties, metrics, run }) as Plan
        })
    }

    pub(super) fn partial(&self) -> &AggregateExec {
        &self.partial
    }

    async fn gathered(self, context: Arc<TaskContext>) -> Result<Arc<Shards>> {
        let memory = MemoryConsumer::new("Aggregation").register(context.memory_pool());
        let limit =
            if let MemoryLimit::Finite(bytes) = context.memory_pool().memory_limit() { bytes } else { usize::MAX };
        let (partitions, threads) =
            (self.properties.partitioning.partition_count(), self.input.output_partitioning().partition_count());
        let shards = Arc::new(Shards::new(self.partial.aggr_expr(), partitions, &memory, limit / WAITING_PART));
        let gather = |partition| {
            let gather = Gather {
                partial: self.partial.clone(),
                shards: shards.clone(),
                memory: memory.new_empty(),
                most_bytes: limit / TABLES_PART / threads,
                batch_rows: context.session_config().batch_size(),
            };
            let (input, context) = (self.input.clone(), context.clone());
            async move { gather.run(input.execute(partition, context)?).await }
        };
        let had_rows = in_parallel((0..threads).map(gather).collect()).await?;
        if !had_rows.contains(&true) && !self.partial.group_expr().is_single() {
            self.add_empty_sets(&shards, context).await?;
        }
        Ok(shards)
    }

    /// A grouping set without keys has a row even if the input has none.
    async fn add_empty_sets(&self, shards: &Shards, context: Arc<TaskContext>) -> Result<()> {
        let nothing = Arc::new(EmptyExec::new(self.input.schema()));
        for batch in collect(with_inputs(&(self.partial.clone() as Plan), vec![nothing])?, context).await? {
            let mut columns = batch.columns().iter().cloned();
            let keys = columns.by_ref().take(self.partial.group_expr().num_group_exprs()).collect();
            let states = self
                .partial
                .aggr_expr()
                .iter()
                .map(|one| Ok(columns.by_ref().take(one.state_fields()?.len()).collect()));
            shards.add(&States { keys, states: states.collect::<Result<_>>()? })?;
        }
        Ok(())
    }
}

impl DisplayAs for Aggregation {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys = Vec::from_iter(self.partial.group_expr().expr().iter().map(|(key, _)| key.to_string()));
        let aggregates = Vec::from_iter(self.partial.aggr_expr().iter().map(|one| one.name()));
        write!(f, "Aggregation: keys=[{}], aggregates=[{}]", keys.join(", "), aggregates.join(", "))?;
        let sets = self.partial.group_expr().groups().len();
        if self.partial.group_expr().is_single() { Ok(()) } else { write!(f, ", sets={sets}") }
    }
}

impl ExecutionPlan for Aggregation {
    fn name(&self) -> &str {
        "Aggregation"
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
        self.partial.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> EngineResult<Plan> {
        Ok(Arc::new(Self { input: children.pop().unwrap_or_else(|| self.input.clone()), ..Self::clone(&self) }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let (schema, batch_rows) = (self.schema(), context.session_config().batch_size());
        let partitions = self.properties.partitioning.partition_count();
        let shards = self.run.get(partition, partitions, || once(self.clone().gathered(context)));
        let batches = stream::once(async move {
            let shards = shards.await?;
            let (mut own, mut output) = (shards.of_partition(partition), Gathering::new(batch_rows));
            let mut next = move || loop {
                if let Some(batch) = output.take(true)? {
                    // Whoever holds a slice would count the whole shard's memory for it.
                    let columns = batch.columns().iter().cloned().map(without_spare_text).collect();
                    return batch_of(batch.schema(), columns, batch.num_rows()).map(Some);
                }
                let Some(columns) = shards.results(&mut own)? else { return Ok(None) };
                let rows = columns[0].len();
                output.push(batch_of(schema.clone(), columns, rows)?);
            };
            Ok::<_, Error>(stream::iter(std::iter::from_fn(move || next().transpose())))
        });
        Ok(counted(self.schema(), batches.try_flatten(), BaselineMetrics::new(&self.metrics, partition)))
    }
}

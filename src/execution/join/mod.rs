//! A hash join whose threads share one table, so that neither side is repartitioned.
//!
//! It takes the place of DataFusion's once the plan is optimized. In the join types' names, the held side is the left.

mod held;
mod key_filters;
mod probe;
mod table;

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{JoinType, NullEquality};
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter, build_join_schema};
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, PlanProperties, apply_expression_roots,
};
use futures::{TryStreamExt, stream};

use super::keys::{KeyFilter, is_plain_key};
use super::operator::{Once, PerRun, counted, once};
use super::rules::Plan;
use crate::error::Error;
use held::Held;
use probe::Probe;

type Key = Arc<dyn PhysicalExpr>;

#[derive(Debug, Clone)]
pub(super) struct HashJoin {
    held: Plan,
    streamed: Plan,
    on: Vec<(Key, Key)>,
    filter: Option<JoinFilter>,
    join_type: JoinType,
    null_equality: NullEquality,
    columns: Vec<ColumnIndex>,
    /// For the keys, by their places, that some scan can use.
    key_filters: Vec<(usize, KeyFilter)>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    run: PerRun<(Arc<HashJoin>, Once<Held>)>,
}

pub(super) fn keeps_unmatched_right(kind: JoinType) -> bool {
    matches!(kind, JoinType::Right | JoinType::Full | JoinType::RightAnti | JoinType::RightMark)
}

impl HashJoin {
    /// `None` for keys that are not equal just when their bytes are.
    pub(super) fn replacing(join: &HashJoinExec) -> EngineResult<Option<Plan>> {
        let (held_schema, streamed_schema) = (join.left().schema(), join.right().schema());
        let is_plain = |(held, streamed): &(Key, Key)| match (
            held.data_type(&held_schema),
            streamed.data_type(&streamed_schema),
        ) {
            (Ok(own), Ok(other)) => own == other && is_plain_key(&own),
            _ => false,
        };
        if join.null_aware || join.mode != PartitionMode::CollectLeft || !join.on().iter().all(is_plain) {
            return Ok(None);
        }
        let all = build_join_schema(&held_schema, &streamed_schema, join.join_type()).1;
        let gathered = join.left().downcast_ref::<CoalescePartitionsExec>().filter(|all| all.fetch().is_none());
        let own = Self {
            held: gathered.map_or(join.left(), CoalescePartitionsExec::input).clone(),
            streamed: join.right().clone(),
            on: join.on().to_vec(),
            filter: join.filter().cloned(),
            join_type: *join.join_type(),
            null_equality: join.null_equality(),
            columns: join
                .projection
                .as_ref()
                .map_or(all.clone(), |kept| kept.iter().map(|at| all[*at].clone()).collect()),
            key_filters: Vec::new(),
            properties: join.properties().clone(),
            metrics: ExecutionPlanMetricsSet::new(),
            run: PerRun::default(),
        };
        let own: Plan = Arc::new(own.with_key_filters()?);
        Ok(Some(join.fetch().map_or(own.clone(), |rows| Arc::new(LocalLimitExec::new(own, rows)))))
    }

    fn keeps_unmatched_streamed_rows(&self) -> bool {
        keeps_unmatched_right(self.join_type)
    }

    fn gives_held_rows_last(&self) -> bool {
        use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
        matches!(self.join_type, Left | Full | LeftSemi | LeftAnti | LeftMark)
    }
}

impl DisplayAs for HashJoin {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let on = Vec::from_iter(self.on.iter().map(|(held, streamed)| format!("{held} = {streamed}")));
        write!(f, "HashJoin: {}, on=[{}]", self.join_type, on.join(", "))?;
        self.filter.iter().try_for_each(|filter| write!(f, ", filter={}", filter.expression()))
    }
}

impl ExecutionPlan for HashJoin {
    fn name(&self) -> &str {
        "HashJoin"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.held, &self.streamed]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Key) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        let keys = self.on.iter().flat_map(|(held, streamed)| [held, streamed]);
        apply_expression_roots(keys.chain(self.filter.iter().map(JoinFilter::expression)), visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> EngineResult<Plan> {
        let [held, streamed] = children.try_into().unwrap_or_else(|_| [self.held.clone(), self.streamed.clone()]);
        Ok(Arc::new(Self { held, streamed, ..Self::clone(&self) }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let (join, held) = self.run.get(partition, self.streamed.output_partitioning().partition_count(), || {
            let join = Arc::new(self.clone());
            (join.clone(), once(Held::of(join, context.clone())))
        });
        // The other side starts only once its scans can have the keys.
        let batches = stream::once(async move {
            let (held, batch_rows) = (held.await?, context.session_config().batch_size());
            let input = join.streamed.execute(partition, context)?;
            let next = async |mut probe: Probe| Ok(probe.next().await?.map(|batch| (batch, probe)));
            Ok::<_, Error>(stream::try_unfold(Probe::new(join, held, input, batch_rows), next))
        });
        Ok(counted(self.schema(), batches.try_flatten(), BaselineMetrics::new(&self.metrics, partition)))
    }
}

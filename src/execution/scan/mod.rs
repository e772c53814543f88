//! The scan of Parquet files, which applies its filters itself.

mod filter;
mod listed;
mod prune;
mod reader;

use std::fmt;
use std::sync::Arc;

use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result as EngineResult;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, lit};
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation, PushedDown,
};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::statistics::StatisticsArgs;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, apply_expression_roots};
use futures::{StreamExt, TryStreamExt, future, stream};

pub(super) use listed::{Listed, with_files_listed};

use super::keys::KeyFilter;
use super::operator::{PerRun, counted, plain_properties};
use super::rules::Plan;
use super::run::Batches;
use crate::error::Result;
use crate::storage::Location;
use crate::storage::columnar::ParquetFiles;
use reader::{Piece, Run};

/// How many row groups each thread asks a bucket for at once.
const REMOTE_REQUESTS: usize = 4;
/// How far a thread may get ahead of the one whose rows come first.
const WAITING_BATCHES: usize = 4;

#[derive(Debug, Clone)]
pub(super) struct ParquetScan {
    files: Arc<ParquetFiles>,
    pieces: Arc<[Piece]>,
    threads: usize,
    /// These refer to the columns of `files`.
    outputs: Vec<usize>,
    conditions: Vec<Arc<dyn PhysicalExpr>>,
    keys: Vec<(usize, KeyFilter)>,
    /// What a row must beat to be among the first of a sort so far.
    threshold: Option<Arc<dyn PhysicalExpr>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    run: PerRun<Result<Arc<Run>>>,
}

/// A tree whose depth stays small for thousands of terms.
fn all_of(terms: &[Arc<dyn PhysicalExpr>]) -> Arc<dyn PhysicalExpr> {
    match (terms, terms.split_at(terms.len() / 2)) {
        ([], _) => lit(true),
        ([only], _) => only.clone(),
        (_, (left, right)) => Arc::new(BinaryExpr::new(all_of(left), Operator::And, all_of(right))),
    }
}

/// The length of the batches of a plan's widest rows. The operators above would otherwise gather them into long ones.
pub(super) fn shortest_batches(plan: &dyn ExecutionPlan) -> Option<usize> {
    let below = plan.children().into_iter().filter_map(|child| shortest_batches(child.as_ref()));
    let files = plan.downcast_ref::<ParquetScan>().map(|scan| &scan.files).filter(|files| files.has_wide_rows());
    below.chain(files.map(|files| files.block_rows)).min()
}

impl ParquetScan {
    fn new(files: ParquetFiles, threads: usize) -> Self {
        let threads = if files.are_tiny { 1 } else { threads };
        let pieces: Arc<[Piece]> = reader::pieces(&files, threads).into();
        let threads = threads.min(pieces.len()).max(1);
        Self {
            outputs: (0..files.schema.fields().len()).collect(),
            properties: plain_properties(files.schema.clone(), threads),
            files: Arc::new(files),
            pieces,
            threads,
            conditions: Vec::new(),
            keys: Vec::new(),
            threshold: None,
            metrics: ExecutionPlanMetricsSet::new(),
            run: PerRun::default(),
        }
    }

    fn partitions(&self) -> usize {
        self.properties.partitioning.partition_count()
    }

    /// An expression of the output, over the columns of the files.
    fn over_files(&self, expr: Arc<dyn PhysicalExpr>) -> EngineResult<Arc<dyn PhysicalExpr>> {
        let stored = |node: Arc<dyn PhysicalExpr>| match node.downcast_ref::<Column>() {
            Some(column) => {
                let at = self.outputs[column.index()];
                Ok(Transformed::yes(Arc::new(Column::new(self.files.schema.field(at).name(), at)) as _))
            }
            None => Ok(Transformed::no(node)),
        };
        expr.transform_up(stored).data()
    }

    pub(super) fn with_keys(&self, output: usize, filter: &KeyFilter) -> Plan {
        let mut scan = self.clone();
        scan.keys.push((self.outputs[output], filter.clone()));
        Arc::new(scan)
    }

    pub(super) fn with_threshold(&self, threshold: Arc<dyn PhysicalExpr>) -> EngineResult<Plan> {
        Ok(Arc::new(Self { threshold: Some(self.over_files(threshold)?), ..self.clone() }))
    }

    /// As one partition that has the rows in the files' order. It still reads with all threads.
    pub(super) fn in_order(&self) -> Plan {
        Arc::new(Self { properties: plain_properties(self.schema(), 1), ..self.clone() })
    }

    fn in_background(&self, run: Arc<Run>, piece: Piece) -> Batches {
        let mut builder = RecordBatchReceiverStreamBuilder::new(self.schema(), WAITING_BATCHES);
        let (sender, is_remote) = (builder.tx(), self.files.are_remote());
        builder.spawn(async move {
            let mut batches = run.open(piece, is_remote).await?;
            while let Some(batch) = batches.try_next().await?
                && sender.send(Ok(batch)).await.is_ok()
            {}
            Ok(())
        });
        builder.build().err_into().boxed()
    }
}

impl DisplayAs for ParquetScan {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = |columns: &mut dyn Iterator<Item = usize>| {
            Vec::from_iter(columns.map(|at| self.files.schema.field(at).name().as_str())).join(", ")
        };
        let folder = Location::shared_folder(self.files.files.iter().map(|file| file.location()));
        let folder = folder.map(|own| format!("{own}/, ")).unwrap_or_default();
        write!(f, "ParquetScan: {folder}files={}", self.files.files.len())?;
        write!(f, ", columns=[{}]", names(&mut self.outputs.iter().copied()))?;
        if !self.keys.is_empty() {
            write!(f, ", join_keys=[{}]", names(&mut self.keys.iter().map(|(column, _)| *column)))?;
        }
        if self.conditions.is_empty() { Ok(()) } else { write!(f, ", filter={}", all_of(&self.conditions)) }
    }
}

impl ExecutionPlan for ParquetScan {
    fn name(&self) -> &str {
        "ParquetScan"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        Vec::new()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        apply_expression_roots(self.conditions.iter().chain(&self.threshold), visit)
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Plan>) -> EngineResult<Plan> {
        Ok(Arc::new(Self::clone(&self)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(&self, _: &[Arc<Statistics>], args: &StatisticsArgs) -> EngineResult<Arc<Statistics>> {
        let rows = self.files.rows;
        let is_exact = self.conditions.is_empty() && args.partition().is_none();
        let num_rows = if is_exact { Precision::Exact(rows) } else { Precision::Inexact(rows) };
        Ok(Arc::new(Statistics { num_rows, ..Statistics::new_unknown(&self.schema()) }))
    }

    fn try_swapping_with_projection(&self, projection: &ProjectionExec) -> EngineResult<Option<Plan>> {
        let stored = projection.expr().iter().map(|one| Some(self.outputs[one.expr.downcast_ref::<Column>()?.index()]));
        Ok(stored.collect::<Option<_>>().map(|outputs| {
            Arc::new(Self {
                outputs,
                properties: plain_properties(projection.schema(), self.partitions()),
                ..self.clone()
            }) as Plan
        }))
    }

    /// A term that can fail holds the terms that guard it, so they may be tested in any order.
    fn handle_child_pushdown_result(
        &self,
        phase: FilterPushdownPhase,
        offered: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> EngineResult<FilterPushdownPropagation<Plan>> {
        if phase != FilterPushdownPhase::Pre || offered.parent_filters.iter().any(|one| is_volatile(&one.filter)) {
            return Ok(FilterPushdownPropagation::all_unsupported(offered));
        }
        let (mut scan, taken) = (self.clone(), vec![PushedDown::Yes; offered.parent_filters.len()]);
        for one in offered.parent_filters {
            scan.conditions.extend(split_conjunction(&self.over_files(one.filter)?).into_iter().cloned());
        }
        Ok(FilterPushdownPropagation::with_parent_pushdown_result(taken).with_updated_node(Arc::new(scan)))
    }

    fn execute(&self, partition: usize, context: Arc<TaskContext>) -> EngineResult<SendableRecordBatchStream> {
        let start = || Run::start(self.clone(), context.session_config().batch_size());
        let run = self.run.get(partition, self.partitions(), start)?;
        let (scan, is_remote) = (self.clone(), self.files.are_remote());
        let pieces = stream::iter(std::iter::from_fn(move || Some((run.clone(), run.take()?))));
        let opened = if self.partitions() < self.threads || (is_remote && self.pieces.len() > 1) {
            let ahead = self.threads / self.partitions() * if is_remote { REMOTE_REQUESTS } else { 1 };
            pieces.map(move |(run, piece)| future::ok(scan.in_background(run, piece))).buffered(ahead).boxed()
        } else {
            pieces.then(move |(run, piece)| run.open(piece, is_remote)).boxed()
        };
        Ok(counted(self.schema(), opened.try_flatten(), BaselineMetrics::new(&self.metrics, partition)))
    }
}

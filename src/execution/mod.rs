//! Optimizes and runs DataFusion plans, and holds the state that all sessions share.

mod join_sides;
mod rules;

use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use datafusion::common::tree_node::{TransformedResult, TreeNodeRecursion};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlan, execute_stream};
use datafusion::prelude::SessionConfig;
use futures::StreamExt;

use crate::conf::Conf;
use crate::error::{Error, Kind, Result, err};
use crate::functions::short_circuit::guard;
use crate::storage::{ReadLease, Warehouse};

/// Spark's `SharedState`: the catalog with its files, and the engine.
pub(crate) struct SharedState {
    pub warehouse: Arc<Warehouse>,
    /// The settings given at start, which each new session begins with.
    pub initial_conf: Conf,
    engine: SessionState,
    /// The same with one partition, for plans whose values depend on the order of their rows.
    sequential: SessionState,
}

/// A plan with its files listed, ready to run.
pub(crate) struct Prepared {
    pub optimized: LogicalPlan,
    pub physical: Arc<dyn ExecutionPlan>,
}

impl SharedState {
    pub(crate) async fn open(conf: Conf) -> Result<Arc<Self>> {
        let runtime = RuntimeEnvBuilder::new().build_arc()?;
        let warehouse = Warehouse::open(&conf, &runtime).await?;
        runtime.register_object_store(ObjectStoreUrl::local_filesystem().as_ref(), warehouse.scan_store());
        let mut config =
            SessionConfig::new().with_target_partitions(conf.threads()).with_create_default_catalog_and_schema(false);
        // The analyzer keeps Spark's nullability itself, so DataFusion's two views of it need not agree.
        config.options_mut().execution.skip_physical_aggregate_schema_check = true;
        // No functions are registered: a plan's expressions hold theirs.
        let engine = SessionStateBuilder::new()
            .with_config(config)
            .with_runtime_env(runtime)
            .with_optimizer_rules(rules::optimizer_rules())
            .with_physical_optimizer_rules(rules::physical_rules())
            .build();
        let mut sequential = engine.clone();
        sequential.config_mut().options_mut().execution.target_partitions = 1;
        Ok(Arc::new(Self { warehouse, initial_conf: conf, engine, sequential }))
    }

    pub(crate) async fn prepare(&self, plan: &LogicalPlan) -> Result<Prepared> {
        let optimized = with_short_circuits(self.engine.optimize(plan)?)?;
        let engine = if counts_rows(&optimized)? { &self.sequential } else { &self.engine };
        let physical = engine.query_planner().create_physical_plan(&optimized, engine).await?;
        Ok(Prepared { optimized, physical })
    }

    /// `lease` is the one taken before the plan's tables were looked up. It ends with the stream.
    pub(crate) fn run(&self, prepared: &Prepared, lease: ReadLease) -> Result<SendableRecordBatchStream> {
        let batches = execute_stream(prepared.physical.clone(), self.engine.task_ctx())?;
        let schema = batches.schema();
        let running = Arc::new((self.warehouse.clone(), prepared.physical.clone(), lease));
        let explained = AssertUnwindSafe(batches).catch_unwind().then(move |batch| {
            let running = running.clone();
            async move {
                let error: Error = match batch {
                    Ok(Ok(batch)) => return Ok(batch),
                    Ok(Err(error)) if Error::find_in(&error).is_some() => return Err(error),
                    Ok(Err(error)) => error.into(),
                    Err(_) => err!(INTERNAL_ERROR, "The query panicked."),
                };
                let (warehouse, plan, _lease) = &*running;
                let damage =
                    if error.kind() == Kind::Fault { warehouse.find_damage(plan.as_ref()).await } else { None };
                Err(damage.unwrap_or(error).into())
            }
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, explained)))
    }
}

/// Comes after the optimizer, which would not see join keys or filters through it.
fn with_short_circuits(plan: LogicalPlan) -> Result<LogicalPlan> {
    let in_node = |node: LogicalPlan| {
        let names = NamePreserver::new(&node);
        node.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(guard(expr)?.update_data(|expr| name.restore(expr)))
        })
    };
    Ok(plan.transform_up_with_subqueries(in_node).data()?)
}

/// Whether the plan draws random numbers or numbers its rows. A seed must give the same result each time.
fn counts_rows(plan: &LogicalPlan) -> Result<bool> {
    let is_volatile = |expr: &datafusion::logical_expr::Expr| match expr.is_volatile() {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    };
    Ok(plan.apply_with_subqueries(|node| node.apply_expressions(is_volatile))? == TreeNodeRecursion::Stop)
}

/// How many bytes a plan that has run read from Parquet files.
pub(crate) fn bytes_scanned(plan: &dyn ExecutionPlan) -> usize {
    let own =
        plan.metrics().and_then(|metrics| metrics.sum_by_name("bytes_scanned")).map_or(0, |bytes| bytes.as_usize());
    own + plan.children().into_iter().map(|child| bytes_scanned(child.as_ref())).sum::<usize>()
}

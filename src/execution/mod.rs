//! Optimizes and runs DataFusion plans, and holds the state that all sessions share.

mod aggregation;
mod cache;
mod checkpoints;
#[cfg(feature = "cluster")]
pub(crate) mod cluster;
mod compact;
mod generated;
pub(crate) mod hooks;
mod join;
mod keys;
mod machine;
mod memory;
mod operator;
mod order;
mod own_operators;
mod placement;
mod planning;
mod profile;
mod queue;
mod reshape;
mod reuse;
mod rules;
mod run;
mod scan;
mod spill;
mod spilling;
mod stage;
mod trace;
mod windows;

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use datafusion::common::tree_node::TransformedResult;
use datafusion::config::ConfigNonZeroUsize;
use datafusion::execution::DiskManager;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionConfig;
use futures::{StreamExt, TryStreamExt};

pub(crate) use cache::{Cache, Caches, Held};
pub(crate) use generated::Generated;
pub(crate) use hooks::Hooks;
pub(crate) use machine::{total_memory, used_memory};
pub(crate) use profile::{Operator, Profile};
pub(crate) use queue::{Queue, Turn};
pub(crate) use rules::is_sorted;
pub(crate) use run::BytesScanned;
pub(crate) use stage::{Stage, Staged, stream_not_started};
pub use trace::Phase;
pub(crate) use trace::{Record, Trace};

use crate::conf::{CACHE_SIZE, Conf, MEMORY_LIMIT, PREFER_SPILLING, REWRITES};
use crate::error::{Result, bail};
use crate::functions::short_circuit::guard;
use crate::storage::{BatchBytes, FileCache, Warehouse};
use hooks::Planner;
use memory::Memory;
use order::Survey;
use placement::Placement;
use rules::Rewrites;
use spill::SpillFolder;
use spilling::{Spilling, without_distinct_sets};

/// The rest is for what no operator counts, and for the system's cache of files.
const DEFAULT_MEMORY_PERCENT: u64 = 50;
/// Of the limit.
const DEFAULT_CACHE_PERCENT: u64 = 40;
const FOOTER_PERCENT: u64 = 3;
const LEAST_MEMORY: u64 = 32 << 20;
/// Each operator of each partition works on a few batches, and a merge on a few of each run that it reads.
const MEMORY_PER_ROW: u64 = 16 << 10;
const MEMORY_PER_RUN: u64 = 16 << 20;
const BATCHES_IN_MEMORY: u64 = 64;

/// Spark's `SharedState`: the catalog with its files, and the engine.
pub(crate) struct SharedState {
    pub warehouse: Arc<Warehouse>,
    /// The settings given at start, which each new session begins with.
    pub initial_conf: Conf,
    memory: Arc<Memory>,
    spilled: Arc<AtomicU64>,
    /// Each query gets a copy with a pool of its own.
    runtime: RuntimeEnv,
    engine: SessionState,
    /// The same with one partition, for plans that keep their rows in order.
    sequential: SessionState,
    #[cfg(feature = "cluster")]
    cluster: Option<cluster::Cluster>,
}

/// A plan with its files listed, ready to run.
pub(crate) struct Prepared {
    pub optimized: LogicalPlan,
    pub physical: Arc<dyn ExecutionPlan>,
    pub placement: Placement,
    rewrites: Rewrites,
    spilling: Spilling,
    hooks: Arc<Hooks>,
}

impl SharedState {
    pub(crate) async fn open(conf: Conf) -> Result<Arc<Self>> {
        let limit =
            conf.size(&MEMORY_LIMIT).unwrap_or_else(|| LEAST_MEMORY.max(total_memory() / 100 * DEFAULT_MEMORY_PERCENT));
        if limit < LEAST_MEMORY {
            bail!(INVALID_CONF_VALUE, "{} must be at least {}m.", MEMORY_LIMIT.key, LEAST_MEMORY >> 20);
        }
        #[cfg(feature = "cluster")]
        let cluster = cluster::Cluster::of(&conf).await?;
        let mut runtime = RuntimeEnvBuilder::new().build()?;
        let bytes = |size: u64| size.try_into().unwrap_or(usize::MAX);
        let columns = conf.size(&CACHE_SIZE).unwrap_or(limit / 100 * DEFAULT_CACHE_PERCENT);
        let cache = Arc::new(FileCache::new(bytes(limit / 100 * FOOTER_PERCENT), bytes(columns)));
        let warehouse = Warehouse::open(&conf, cache.clone()).await?;
        let (path, spilled) =
            (conf.spill_folder().unwrap_or_else(|| warehouse.scratch_folder()), Arc::<AtomicU64>::default());
        let folder = SpillFolder { path, bytes_written: spilled.clone() };
        let per_thread = limit / conf.threads() as u64;
        let disk = DiskManager::builder().with_temp_file_factory(Arc::new(folder));
        runtime.disk_manager =
            Arc::new(disk.with_max_spill_merge_fan_in((per_thread / MEMORY_PER_RUN).clamp(4, 64) as usize).build()?);
        runtime.register_object_store(ObjectStoreUrl::local_filesystem().as_ref(), warehouse.scan_store());
        let mut config =
            SessionConfig::new().with_target_partitions(conf.threads()).with_create_default_catalog_and_schema(false);
        config = config.with_batch_size((per_thread / MEMORY_PER_ROW).clamp(512, 8192) as usize);
        config = config.with_extension(Arc::new(BatchBytes(per_thread / BATCHES_IN_MEMORY)));
        // The analyzer keeps Spark's nullability itself, so DataFusion's two views of it need not agree.
        config.options_mut().execution.skip_physical_aggregate_schema_check = true;
        // Our pool keeps room for merges by itself.
        config.options_mut().execution.sort_spill_reservation_bytes = 0;
        // A file for each batch that a repartitioning spills: it can wait for ever on one that is left open.
        config.options_mut().execution.max_spill_file_size_bytes = ConfigNonZeroUsize::try_new(1)?;
        // One table serves all threads of a join.
        config.options_mut().optimizer.repartition_joins = false;
        // No functions are registered: a plan's expressions hold theirs. `rules::optimized` runs the logical rules.
        let engine = SessionStateBuilder::new()
            .with_config(config)
            .with_runtime_env(Arc::new(runtime.clone()))
            .with_query_planner(Arc::new(Planner(Arc::default())))
            .with_analyzer_rules(Vec::new())
            .with_optimizer_rules(Vec::new())
            .with_physical_optimizer_rules(rules::physical_rules(Rewrites::On, Spilling::Usual))
            .build();
        let mut sequential = engine.clone();
        sequential.config_mut().options_mut().execution.target_partitions = 1;
        // Shards would change the order of the groups.
        sequential.config_mut().options_mut().optimizer.repartition_aggregations = false;
        let memory = Memory::new(bytes(limit), cache);
        Ok(Arc::new(Self {
            warehouse,
            initial_conf: conf,
            memory,
            spilled,
            runtime,
            engine,
            sequential,
            #[cfg(feature = "cluster")]
            cluster,
        }))
    }

    pub(crate) fn memory_limit(&self) -> u64 {
        self.memory.limit as u64
    }

    /// What the operators of all queries hold now.
    pub(crate) fn reserved_bytes(&self) -> u64 {
        self.memory.reserved() as u64
    }

    pub(crate) fn cached_bytes(&self) -> u64 {
        self.memory.cache.bytes() as u64
    }

    /// Since the start.
    pub(crate) fn spilled_bytes(&self) -> u64 {
        self.spilled.load(Ordering::Relaxed)
    }

    pub(crate) async fn prepare(
        &self,
        plan: &LogicalPlan,
        conf: &Conf,
        hooks: &Arc<Hooks>,
        trace: &Trace,
    ) -> Result<Prepared> {
        let rewrites = if conf.is(&REWRITES, "true") { Rewrites::On } else { Rewrites::Off };
        let optimized = trace.timed(Phase::Optimization, self.optimized(plan, rewrites, hooks)).await?;
        trace.note(|record| record.optimized = Some(optimized.clone()));
        let spilling = if conf.is(&PREFER_SPILLING, "true") { Spilling::Most } else { Spilling::Usual };
        let physical = trace.timed(Phase::Planning, self.physical(&optimized, rewrites, spilling, hooks)).await?;
        trace.note(|record| record.physical = Some(physical.clone()));
        Ok(Prepared { physical, optimized, placement: Placement::OneMachine, rewrites, spilling, hooks: hooks.clone() })
    }

    async fn optimized(&self, plan: &LogicalPlan, rewrites: Rewrites, hooks: &Hooks) -> Result<LogicalPlan> {
        let plan = rules::optimized(plan.clone(), rewrites, hooks.rules().cloned(), &self.engine)?;
        let mut plan = scan::with_files_listed(plan, &self.engine).await?;
        if rewrites == Rewrites::On && !Survey::of(&plan)?.has_tiny_joins() {
            plan = planning::by_cost(plan)?;
        }
        Ok(reshape::reshaped(with_short_circuits(plan)?)?)
    }

    async fn physical(
        &self,
        plan: &LogicalPlan,
        rewrites: Rewrites,
        spilling: Spilling,
        hooks: &Arc<Hooks>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let survey = Survey::of(plan)?;
        let is_usual = rewrites == Rewrites::On && spilling == Spilling::Usual;
        let has_one_thread = survey.is_sequential() || rewrites == Rewrites::Off;
        let mut engine = Cow::Borrowed(if has_one_thread { &self.sequential } else { &self.engine });
        if !is_usual || hooks.adds_strategies() {
            let builder = SessionStateBuilder::new_from_existing(engine.into_owned())
                .with_physical_optimizer_rules(rules::physical_rules(rewrites, spilling))
                .with_query_planner(Arc::new(Planner(hooks.clone())));
            engine = Cow::Owned(builder.build());
        }
        let mut plan = plan.clone();
        // Random rows would differ from one reading to the next.
        if spilling != Spilling::Usual && !survey.is_volatile {
            plan = without_distinct_sets(plan)?;
        }
        if survey.is_sequential() {
            plan = survey.in_order(plan)?;
        }
        // The rows of a result that is used again cannot spill.
        if is_usual {
            plan = planning::computed_once(plan)?;
        }
        Ok(engine.query_planner().create_physical_plan(&plan, engine.as_ref()).await?)
    }

    /// Reads all rows, for a checkpoint.
    pub(crate) async fn hold(&self, rows: SendableRecordBatchStream) -> Result<Arc<Held>> {
        let schema = rows.schema();
        Held::of(rows.err_into().boxed(), schema, Arc::new(self.runtime.clone())).await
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

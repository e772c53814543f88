//! Stands between Ballista's executor and its tasks: gives them our engine, stops them, and counts them.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use ballista_core::JobId;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor};
use datafusion::error::Result as EngineResult;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::prelude::SessionConfig;
use prometheus::{Counter, IntCounter, IntCounterVec, IntGauge, Registry, TextEncoder};
use tokio_util::sync::CancellationToken;

use crate::error::Result;
use crate::execution::cluster::step::with_runner;
use crate::execution::cluster::{Runner, Totals};
use crate::execution::{SharedState, used_memory};
use crate::server::metrics::{Readings, counter, registered};

#[derive(Clone)]
pub(super) struct Tasks {
    shared: Arc<SharedState>,
    totals: Arc<Totals>,
    registry: Registry,
    ended: IntCounterVec,
    running: IntGauge,
    seconds: Counter,
}

impl Tasks {
    pub(super) fn new(shared: Arc<SharedState>) -> Result<Self> {
        let registry = Registry::new();
        let ended = counter(&registry, "skep_worker_tasks_total", "Tasks that have ended.", &["outcome"])?;
        ["finished", "failed", "cancelled"].iter().for_each(|outcome| ended.with_label_values(&[outcome]).reset());
        let running = registered(&registry, IntGauge::new("skep_worker_tasks_running", "Tasks under way.")?)?;
        let seconds =
            registered(&registry, Counter::new("skep_worker_task_seconds_total", "The time that tasks took.")?)?;
        Ok(Self { shared, totals: Arc::default(), registry, ended, running, seconds })
    }

    pub(super) fn metrics(&self) -> Result<String> {
        let (now, Totals { rows, files_written, bytes_scanned }) = (Readings(Registry::new()), &*self.totals);
        let totals = [
            ("skep_worker_rows_total", "Rows that tasks gave or wrote.", rows.load(Ordering::Relaxed)),
            ("skep_worker_written_files_total", "Files that tasks staged.", files_written.load(Ordering::Relaxed)),
            (
                "skep_worker_scanned_bytes_total",
                "Bytes read from Parquet files.",
                bytes_scanned.load(Ordering::Relaxed),
            ),
            ("skep_worker_spilled_bytes_total", "Bytes that operators spilled.", self.shared.spilled_bytes()),
        ];
        for (name, help, total) in totals {
            registered(&now.0, IntCounter::new(name, help)?)?.inc_by(total);
        }
        now.gauge("skep_worker_reserved_bytes", "What the operators of all tasks hold.", self.shared.reserved_bytes())?;
        now.gauge("process_resident_memory_bytes", "The process's memory.", used_memory().unwrap_or(0))?;
        Ok(TextEncoder::new().encode_to_string(&[self.registry.gather(), now.0.gather()].concat())?)
    }
}

impl ExecutionEngine for Tasks {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        folder: &str,
        config: &SessionConfig,
    ) -> EngineResult<Arc<dyn QueryStageExecutor>> {
        let cancelled = CancellationToken::new();
        let runner = Runner { shared: self.shared.clone(), totals: self.totals.clone(), cancelled: cancelled.clone() };
        let plan = with_runner(plan, &runner)?;
        let inner = DefaultExecutionEngine::new()
            .create_query_stage_exec(job, stage, task, partitions, plan, folder, config)?;
        Ok(Arc::new(Task { inner, cancelled, all: self.clone() }))
    }
}

struct Task {
    inner: Arc<dyn QueryStageExecutor>,
    cancelled: CancellationToken,
    all: Tasks,
}

/// Ballista cancels a task by dropping its future, and this with it.
struct UnderWay<'a> {
    task: &'a Task,
    start: Instant,
    outcome: &'static str,
}

impl Drop for UnderWay<'_> {
    fn drop(&mut self) {
        let Task { cancelled, all, .. } = self.task;
        cancelled.cancel();
        all.running.dec();
        all.ended.with_label_values(&[self.outcome]).inc();
        all.seconds.inc_by(self.start.elapsed().as_secs_f64());
    }
}

#[async_trait::async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(
        &self,
        task: usize,
        context: Arc<TaskContext>,
    ) -> EngineResult<Vec<ShuffleWritePartition>> {
        self.all.running.inc();
        let mut under_way = UnderWay { task: self, start: Instant::now(), outcome: "cancelled" };
        let written = self.inner.execute_query_stage(task, context).await;
        under_way.outcome = if written.is_ok() { "finished" } else { "failed" };
        drop(under_way);
        written
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        self.inner.collect_plan_metrics()
    }
}

impl fmt::Debug for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

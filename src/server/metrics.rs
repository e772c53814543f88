//! What a server counts, in Prometheus's text format.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use prometheus::core::Collector;
use prometheus::{HistogramOpts, HistogramVec, IntCounterVec, IntGaugeVec, Opts, Registry, TextEncoder};

use super::statements::{State, Statements};
use crate::error::{Error, Result, err};
use crate::execution::{SharedState, used_memory};

const SECONDS: [f64; 14] = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0, 600.0];

/// How a statement came.
#[derive(Clone, Copy)]
pub(super) enum Door {
    Http,
    Connect,
}

impl Door {
    pub(super) fn name(self) -> &'static str {
        ["http", "connect"][self as usize]
    }
}

/// No label takes its values from what clients send, so the number of series is bounded.
pub(crate) struct Metrics {
    registry: Registry,
    statements: IntCounterVec,
    statement_time: HistogramVec,
    requests: IntCounterVec,
    request_time: HistogramVec,
    thrift_calls: IntCounterVec,
    thrift_time: HistogramVec,
    /// When the server started, in seconds since 1970.
    start: u64,
}

impl From<prometheus::Error> for Error {
    fn from(error: prometheus::Error) -> Self {
        err!(INTERNAL_ERROR, "A metric is wrong: {error}")
    }
}

pub(super) fn registered<C: Collector + Clone + 'static>(registry: &Registry, metric: C) -> Result<C> {
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}

pub(super) fn counter(registry: &Registry, name: &str, help: &str, labels: &[&str]) -> Result<IntCounterVec> {
    registered(registry, IntCounterVec::new(Opts::new(name, help), labels)?)
}

fn histogram(registry: &Registry, name: &str, help: &str, labels: &[&str]) -> Result<HistogramVec> {
    registered(registry, HistogramVec::new(HistogramOpts::new(name, help).buckets(SECONDS.into()), labels)?)
}

impl Metrics {
    pub(crate) fn new() -> Result<Arc<Self>> {
        let all = Registry::new();
        let metrics = Self {
            statements: counter(&all, "skep_statements_total", "Statements that have ended.", &["door", "state"])?,
            statement_time: histogram(
                &all,
                "skep_statement_duration_seconds",
                "Their times, with the wait in the queue.",
                &["door"],
            )?,
            requests: counter(&all, "skep_http_requests_total", "HTTP requests.", &["method", "route", "status"])?,
            request_time: histogram(
                &all,
                "skep_http_request_duration_seconds",
                "Their times until the status was sent.",
                &["route"],
            )?,
            thrift_calls: counter(&all, "skep_thrift_calls_total", "Calls of the metastore.", &["call", "outcome"])?,
            thrift_time: histogram(&all, "skep_thrift_call_duration_seconds", "Their times.", &[])?,
            registry: all,
            start: chrono::Utc::now().timestamp().cast_unsigned(),
        };
        // A rate needs the zero before the first event.
        for door in [Door::Http, Door::Connect].map(Door::name) {
            metrics.statement_time.with_label_values(&[door]);
            for state in [State::Succeeded, State::Failed, State::Cancelled] {
                metrics.statements.with_label_values(&[door, state.name()]);
            }
        }
        Ok(Arc::new(metrics))
    }

    pub(super) fn count_statement(&self, door: Door, state: State, took: Duration) {
        self.statements.with_label_values(&[door.name(), state.name()]).inc();
        self.statement_time.with_label_values(&[door.name()]).observe(took.as_secs_f64());
    }

    pub(super) fn count_request(&self, method: &str, route: &str, status: &str, took: Duration) {
        self.requests.with_label_values(&[method, route, status]).inc();
        self.request_time.with_label_values(&[route]).observe(took.as_secs_f64());
    }

    pub(super) fn count_thrift_call(&self, call: &str, has_succeeded: bool, took: Duration) {
        self.thrift_calls.with_label_values(&[call, if has_succeeded { "succeeded" } else { "failed" }]).inc();
        self.thrift_time.with_label_values::<&str>(&[]).observe(took.as_secs_f64());
    }

    /// With what the engine and the catalog keep count of by themselves.
    pub(super) fn text(&self, shared: &SharedState, statements: &Statements, sessions: usize) -> Result<String> {
        let now = Readings(Registry::new());
        let (under_way, pool) = (statements.running(), shared.warehouse.catalog.connections());
        let count = |state| under_way.iter().filter(|statement| statement.state() == state).count() as u64;
        let states = [State::Queued, State::Running].map(|state| (state.name(), count(state)));
        now.gauges("skep_statements_active", "Statements under way.", "state", &states)?;
        now.gauge("skep_statements_max_running", "How many may run queries at once.", statements.max_running() as u64)?;
        now.gauge("skep_http_sessions", "Open sessions of the HTTP API.", sessions as u64)?;
        now.gauge("skep_memory_limit_bytes", "The limit that all queries share.", shared.memory_limit())?;
        now.gauge("skep_memory_reserved_bytes", "What the operators of queries hold.", shared.reserved_bytes())?;
        now.gauge("skep_cache_bytes", "Parquet columns and footers in the cache.", shared.cached_bytes())?;
        counter(&now.0, "skep_spilled_bytes_total", "What queries have spilled to disk.", &[])?
            .with_label_values::<&str>(&[])
            .inc_by(shared.spilled_bytes());
        let (commits, counts) = (
            counter(&now.0, "skep_commits_total", "Commits to the catalog.", &["outcome"])?,
            &shared.warehouse.commits,
        );
        for (outcome, count) in
            [("succeeded", &counts.succeeded), ("conflicted", &counts.conflicted), ("failed", &counts.failed)]
        {
            commits.with_label_values(&[outcome]).inc_by(count.load(Ordering::Relaxed));
        }
        let connections = [("busy", pool.open.saturating_sub(pool.idle)), ("idle", pool.idle)];
        now.gauges("skep_metastore_connections", "Connections to the metastore.", "state", &connections)?;
        now.gauge("skep_metastore_max_connections", "The size of their pool.", pool.most)?;
        now.gauges("skep_build_info", "The release.", "version", &[(env!("CARGO_PKG_VERSION"), 1)])?;
        now.gauge("process_start_time_seconds", "When the server started.", self.start)?;
        if let Some(bytes) = used_memory() {
            now.gauge("skep_memory_used_bytes", "The memory of the whole process.", bytes)?;
        }
        Ok(TextEncoder::new().encode_to_string(&[self.registry.gather(), now.0.gather()].concat())?)
    }
}

/// Values that are read for one scrape.
pub(super) struct Readings(pub Registry);

impl Readings {
    pub(super) fn gauge(&self, name: &str, help: &str, value: u64) -> Result<()> {
        registered(&self.0, prometheus::IntGauge::new(name, help)?).map(|gauge| gauge.set(value.cast_signed()))
    }

    fn gauges(&self, name: &str, help: &str, label: &str, values: &[(&str, u64)]) -> Result<()> {
        let gauges = registered(&self.0, IntGaugeVec::new(Opts::new(name, help), &[label])?)?;
        values.iter().for_each(|(key, value)| gauges.with_label_values(&[key]).set(value.cast_signed()));
        Ok(())
    }
}

//! What a program learns about the actions that a session runs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;

use crate::error::{Error, Result};
use crate::execution::{Phase, Record, Trace};
use crate::session::SparkSession;
use crate::threads::{lock, polled_with_stack};

pub(in crate::session) type Listeners = Arc<Mutex<Vec<Arc<dyn QueryExecutionListener>>>>;

/// The plans of an action. One is `None` if it failed before that, or is a command without a query.
#[derive(Debug, Clone)]
pub struct QueryExecution(pub(in crate::session) Record);

/// How long each phase of planning took.
#[derive(Debug, Clone, Copy)]
pub struct QueryPlanningTracker([Duration; 4]);

impl QueryExecution {
    /// With names and types resolved.
    pub fn analyzed(&self) -> Option<&LogicalPlan> {
        self.0.analyzed.as_ref()
    }

    /// After the optimizer.
    pub fn optimized_plan(&self) -> Option<&LogicalPlan> {
        self.0.optimized.as_ref()
    }

    /// The operators that run it.
    pub fn executed_plan(&self) -> Option<&Arc<dyn ExecutionPlan>> {
        self.0.physical.as_ref()
    }

    /// The times.
    pub fn tracker(&self) -> QueryPlanningTracker {
        QueryPlanningTracker(self.0.times)
    }
}

impl QueryPlanningTracker {
    /// Zero for a phase that did not run.
    pub fn time(&self, phase: Phase) -> Duration {
        self.0[phase as usize]
    }

    /// All phases, in their order.
    pub fn phases(&self) -> impl Iterator<Item = (Phase, Duration)> + use<> {
        Phase::ALL.into_iter().zip(self.0)
    }
}

/// Is told of each action when it has ended, before its caller is. A panic here does not fail the action.
///
/// An action has Spark's name: `collect`, `count`, `head`, `tail`, `isEmpty`, `checkpoint`, or `command` for a write
/// or a statement that is no query.
pub trait QueryExecutionListener: Send + Sync {
    /// It has succeeded.
    fn on_success(&self, action: &str, execution: &QueryExecution, duration: Duration);

    /// It has failed.
    fn on_failure(&self, action: &str, execution: &QueryExecution, error: &Error);
}

/// The listeners of one session.
#[derive(Debug, Clone)]
pub struct ListenerManager(SparkSession);

impl ListenerManager {
    /// Adds one.
    pub fn register(&self, listener: Arc<dyn QueryExecutionListener>) {
        lock(&self.0.listeners).push(listener);
    }

    /// Removes the one behind this `Arc`.
    pub fn unregister<L: QueryExecutionListener + ?Sized>(&self, listener: &Arc<L>) {
        lock(&self.0.listeners).retain(|other| !std::ptr::addr_eq(Arc::as_ptr(other), Arc::as_ptr(listener)));
    }

    /// Removes all.
    pub fn clear(&self) {
        lock(&self.0.listeners).clear();
    }
}

impl SparkSession {
    /// Its listeners.
    pub fn listener_manager(&self) -> ListenerManager {
        ListenerManager(self.clone())
    }

    /// Awaits the work, and prints how long it took.
    pub async fn time<T>(&self, work: impl IntoFuture<Output = T>) -> T {
        let start = Instant::now();
        let outcome = work.await;
        crate::session::frame::print(&format!("Time taken: {} ms", start.elapsed().as_millis()));
        outcome
    }

    /// The same session, for one action, whose SQL has taken this long to parse.
    pub(crate) fn traced(&self, parsing: Duration) -> Self {
        let trace = Trace::default();
        trace.note(|record| record.times[Phase::Parsing as usize] = parsing);
        Self { trace: Some(Arc::new(trace)), ..self.clone() }
    }

    /// For a [traced](Self::traced) session.
    pub(in crate::session) async fn reported<T, F: Future<Output = Result<T>>>(
        &self,
        action: &str,
        work: impl FnOnce(Self) -> F,
    ) -> Result<T> {
        let start = Instant::now();
        let outcome = polled_with_stack(work(self.clone())).await;
        let (duration, listeners) = (start.elapsed(), lock(&self.listeners).clone());
        for listener in listeners {
            let execution = QueryExecution(self.trace.as_ref().map(|trace| trace.record()).unwrap_or_default());
            let tell = || match &outcome {
                Ok(_) => listener.on_success(action, &execution, duration),
                Err(error) => listener.on_failure(action, &execution, error),
            };
            if catch_unwind(AssertUnwindSafe(tell)).is_err() {
                tracing::warn!("a listener panicked at the end of `{action}`");
            }
        }
        outcome
    }
}

//! How long each phase of a statement's planning took, and what it gave.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use datafusion::logical_expr::LogicalPlan;
use futures::FutureExt;

use super::rules::Plan;
use crate::threads::{lock, polled_with_stack};

/// A step on the way from a query to its plan.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Phase {
    /// Reads the SQL text.
    Parsing,
    /// Looks up tables, and resolves names and types.
    Analysis,
    /// Rewrites the logical plan.
    Optimization,
    /// Lists files, and chooses operators.
    Planning,
}

impl Phase {
    pub(crate) const ALL: [Self; 4] = [Self::Parsing, Self::Analysis, Self::Optimization, Self::Planning];

    /// As in Spark: `parsing`, `analysis`, `optimization` or `planning`.
    pub fn name(self) -> &'static str {
        ["parsing", "analysis", "optimization", "planning"][self as usize]
    }
}

/// A statement that runs several queries has the sum of their times, and the plans of the last.
#[derive(Debug, Clone, Default)]
pub(crate) struct Record {
    pub times: [Duration; 4],
    pub analyzed: Option<LogicalPlan>,
    pub optimized: Option<LogicalPlan>,
    pub physical: Option<Plan>,
}

#[derive(Debug, Default)]
pub(crate) struct Trace(Mutex<Record>);

impl Trace {
    /// Each phase recurses over the plan.
    pub(crate) fn timed<T>(&self, phase: Phase, work: impl Future<Output = T>) -> impl Future<Output = T> {
        let start = Instant::now();
        polled_with_stack(work).inspect(move |_| self.note(|record| record.times[phase as usize] += start.elapsed()))
    }

    pub(crate) fn note(&self, change: impl FnOnce(&mut Record)) {
        change(&mut lock(&self.0));
    }

    pub(crate) fn times(&self) -> [Duration; 4] {
        lock(&self.0).times
    }

    pub(crate) fn record(&self) -> Record {
        lock(&self.0).clone()
    }
}

//! A query that has not run yet.

mod actions;
mod dataset;
mod grouped;
mod missing;
mod semantics;
mod statistics;
mod transform;

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};
use std::time::Duration;

pub(super) use actions::print;
pub use dataset::Dataset;
pub use grouped::GroupedData;
pub use missing::DataFrameNaFunctions;
pub use statistics::DataFrameStatFunctions;
pub(crate) use statistics::stratified;
pub use transform::JoinType;
pub(crate) use transform::{sample_between, sample_with_replacement};

use super::{Column, DataFrameWriter, SparkSession};
use crate::commands::Binding;
use crate::error::Result;
use crate::execution::Cache;
use crate::plan::{Command, CreateView, Expr, IfExists, Lifetime, MAX_NESTING, Operation, Plan, too_deep};
use crate::sql::{parse_column_name, parse_name};

/// Rows with named columns. Each action runs its query anew, on the tables as they are then.
///
/// A transformation only builds a plan, so a mistake in it is reported by the next action, or by
/// [`schema`](Self::schema).
#[derive(Clone)]
pub struct DataFrame {
    pub(super) session: SparkSession,
    /// Negative, unlike those that Spark Connect's clients give.
    id: i64,
    inner: Arc<Plan>,
    depth: usize,
    /// What its SQL took.
    parsing: Duration,
}

impl std::fmt::Debug for DataFrame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DataFrame").finish_non_exhaustive()
    }
}

impl DataFrame {
    pub(crate) fn new(session: &SparkSession, plan: Plan) -> Self {
        static LAST_ID: AtomicI64 = AtomicI64::new(-1);
        let id = LAST_ID.fetch_sub(1, Ordering::Relaxed);
        Self { session: session.clone(), id, inner: Arc::new(plan), depth: 0, parsing: Duration::ZERO }
    }

    pub(super) fn parsed_in(self, parsing: Duration) -> Self {
        Self { parsing, ..self }
    }

    pub(crate) fn plan(&self) -> Plan {
        Plan::Tagged(self.id, self.inner.clone())
    }

    /// `plan` is made of this one's and of `other`'s. Its depth is bounded, since dropping it recurses.
    fn derive(&self, other: &Self, plan: Plan) -> Self {
        match self.depth.max(other.depth) + 1 {
            depth if depth > MAX_NESTING => Self::new(&self.session, Plan::Invalid(too_deep())),
            depth => Self { depth, ..Self::new(&self.session, plan) },
        }
    }

    fn then(&self, operation: Operation) -> Self {
        self.derive(self, self.plan().then(operation))
    }

    /// The session that made it.
    pub fn spark_session(&self) -> &SparkSession {
        &self.session
    }

    /// A column of this `DataFrame`, or its `*`, even where another in a join has one of that name.
    pub fn col(&self, name: &str) -> Column {
        Column::leaf(match name {
            "*" => Ok(Expr::FrameStar(self.id)),
            _ => parse_column_name(name).map(|name| Expr::FrameColumn(self.id, name)),
        })
    }

    /// The same rows, which the first action keeps for the later ones. A write to a table that they are from has
    /// them computed again. They go when the last `DataFrame` that was made from the result does.
    pub fn cache(&self) -> Self {
        match self.session.new_cache() {
            Ok(cache) => self.then(Operation::Cache(cache)),
            Err(error) => self.derive(self, Plan::Invalid(error)),
        }
    }

    fn own_cache(&self) -> Option<&Cache> {
        let Plan::Step(step) = &*self.inner else { return None };
        if let Operation::Cache(cache) = &step.operation { Some(cache) } else { None }
    }

    /// Whether it is the result of [`cache`](Self::cache), and still keeps its rows.
    pub fn is_cached(&self) -> bool {
        self.own_cache().is_some_and(Cache::is_on)
    }

    /// Undoes [`cache`](Self::cache).
    pub fn unpersist(&self) {
        self.own_cache().into_iter().for_each(Cache::switch_off);
    }

    /// Names this query for the session's SQL. Fails if the name is taken.
    pub async fn create_temp_view(&self, name: &str) -> Result<()> {
        self.create_view(name, Lifetime::Session, IfExists::Fail).await
    }

    /// Names this query for the session's SQL.
    pub async fn create_or_replace_temp_view(&self, name: &str) -> Result<()> {
        self.create_view(name, Lifetime::Session, IfExists::Replace).await
    }

    /// Names it `global_temp.NAME` for all sessions on this catalog. Fails if the name is taken.
    pub async fn create_global_temp_view(&self, name: &str) -> Result<()> {
        self.create_view(name, Lifetime::Process, IfExists::Fail).await
    }

    /// Names it `global_temp.NAME` for all sessions on this catalog.
    pub async fn create_or_replace_global_temp_view(&self, name: &str) -> Result<()> {
        self.create_view(name, Lifetime::Process, IfExists::Replace).await
    }

    pub(crate) async fn create_view(&self, name: &str, lifetime: Lifetime, if_exists: IfExists) -> Result<()> {
        // It may be made from the view that it replaces.
        let (plan, _) = self.session.executor()?.captured(&self.plan(), Binding::Early).await?;
        let create = CreateView { lifetime, ..CreateView::temporary(parse_name(name)?, plan, if_exists) };
        self.session.command(Command::CreateView(create)).await
    }

    /// Saves the rows.
    pub fn write(&self) -> DataFrameWriter {
        DataFrameWriter::new(self.clone())
    }
}

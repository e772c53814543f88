//! `SparkSession` and what it hands out: the one way into the engine, for every door.

mod builder;
mod catalog;
mod config;
mod data_frame;
mod reader;
mod results;
mod row;
pub(crate) mod show;
mod upload;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

pub use builder::SessionBuilder;
pub use catalog::{Catalog, DatabaseInfo, TableInfo};
pub use config::RuntimeConfig;
pub use data_frame::DataFrame;
pub use reader::DataFrameReader;
pub(crate) use results::Results;
pub use row::Row;
pub use writer::{DataFrameWriter, SaveMode};

use crate::access::Actor;
use crate::analyzer::SessionState;
use crate::commands::{Binding, Executor, StateCell};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail};
use crate::execution::{SharedState, Turn};
use crate::plan::{Call, Command, Expr, Plan, Statement};
use crate::sql::{Args, parse_name};
use crate::storage::Warehouse;

/// The entry point: runs SQL, reads files, and holds settings, a current database and temporary views.
///
/// A clone is another handle to the same session; [`new_session`](Self::new_session) makes a separate one.
/// Its methods need a Tokio runtime with I/O and time enabled.
#[derive(Clone)]
pub struct SparkSession {
    shared: Arc<SharedState>,
    /// The shared one, or a request's handle to it.
    warehouse: Arc<Warehouse>,
    turn: Option<Arc<Turn>>,
    stopped: Arc<AtomicBool>,
    state: Arc<StateCell>,
}

impl std::fmt::Debug for SparkSession {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SparkSession").field("database", &self.state.get().database).finish_non_exhaustive()
    }
}

impl SparkSession {
    /// Starts to configure a session.
    pub fn builder() -> SessionBuilder {
        SessionBuilder::default()
    }

    /// The release of Spark whose SQL this session follows.
    pub fn version(&self) -> &'static str {
        SPARK_VERSION
    }

    /// Runs a command at once. A query is checked now, and runs at each action on the result.
    pub async fn sql(&self, sql: &str) -> Result<DataFrame> {
        self.sql_with_args(sql, Args::default()).await
    }

    /// Like [`sql`](Self::sql), with values for the statement's `:name` or `?` parameters.
    pub async fn sql_with_args(&self, sql: &str, args: Args) -> Result<DataFrame> {
        match self.executor()?.parse(sql, &args).await? {
            Statement::Query(plan) => self.checked(plan).await,
            Statement::Command(command) => Ok(DataFrame::new(self, Plan::Local(self.executor()?.run(&command).await?))),
        }
    }

    /// A table or temporary view, named as in SQL.
    pub async fn table(&self, name: &str) -> Result<DataFrame> {
        self.checked(Plan::Table(parse_name(name)?)).await
    }

    /// One `bigint` column, `id`, with the numbers of the range.
    pub fn range(&self, ids: std::ops::Range<i64>) -> DataFrame {
        let args = vec![Expr::literal(ids.start), Expr::literal(ids.end)];
        DataFrame::new(self, Plan::Function(Box::new(Call { name: "range".into(), args, ..Call::default() })))
    }

    /// Reads files by path.
    pub fn read(&self) -> DataFrameReader {
        DataFrameReader::new(self)
    }

    /// The databases, tables and temporary views.
    pub fn catalog(&self) -> Catalog {
        Catalog { session: self.clone() }
    }

    /// This session's settings.
    pub fn conf(&self) -> RuntimeConfig {
        RuntimeConfig { session: self.clone() }
    }

    /// A session on the same catalog, with the settings given at start, in `default` and without temporary views.
    pub fn new_session(&self) -> Self {
        let fresh = SessionState::new(self.shared.initial_conf.clone(), self.state.get().global_views.clone());
        self.with_state(SessionState { user: self.warehouse.actor.name().map(Into::into), ..fresh })
    }

    /// A session on the same catalog that starts as a copy of this one.
    pub(crate) fn clone_session(&self) -> Self {
        self.with_state(SessionState::clone(&self.state.get()))
    }

    /// The same session, for one request.
    pub(crate) fn acting_as(&self, actor: Arc<Actor>, turn: Option<Arc<Turn>>) -> Self {
        Self { warehouse: self.warehouse.acting_as(actor), turn, ..self.clone() }
    }

    /// The same session, for the request that `other` acts for.
    pub(crate) fn acting_like(&self, other: &Self) -> Self {
        Self { state: self.state.clone(), ..other.clone() }
    }

    fn with_state(&self, state: SessionState) -> Self {
        Self { state: Arc::new(StateCell::new(state)), ..self.clone() }
    }

    /// Waits for commits under way and closes the metastore. This ends every session that shares it.
    pub async fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
        self.shared.warehouse.close().await;
    }

    fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }

    pub(crate) fn executor(&self) -> Result<Executor<'_>> {
        if self.is_stopped() {
            bail!(SESSION_STOPPED, "The session has been stopped.");
        }
        Ok(Executor {
            shared: &self.shared,
            warehouse: &self.warehouse,
            turn: self.turn.as_deref(),
            cell: &self.state,
            state: self.state.get(),
        })
    }

    async fn checked(&self, plan: Plan) -> Result<DataFrame> {
        Ok(DataFrame::new(self, self.executor()?.captured(&plan, Binding::Early).await?.0))
    }

    pub(crate) async fn command(&self, command: Command) -> Result<()> {
        self.executor()?.run(&command).await.map(drop)
    }

    /// [`sql_with_args`](Self::sql_with_args) and the action in one step, which analyzes a query only once.
    pub(crate) async fn execute(&self, sql: &str, args: &Args) -> Result<Results> {
        match self.executor()?.parse(sql, args).await? {
            Statement::Query(plan) => self.query(&plan).await,
            Statement::Command(command) => self.query(&Plan::Local(self.executor()?.run(&command).await?)).await,
        }
    }

    pub(crate) async fn query(&self, plan: &Plan) -> Result<Results> {
        let executor = self.executor()?;
        let zone = executor.state.conf.zone();
        if let Plan::Local(rows) = plan {
            return Ok(Results::of_rows(rows.clone(), zone));
        }
        let started = executor.start_query(plan).await?;
        Ok(Results::of_query(started.extra, zone, started.stream, started.scanned))
    }
}

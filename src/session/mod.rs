//! `SparkSession` and what it hands out: the one way into the engine, for every door.

mod builder;
mod catalog;
mod column;
mod config;
mod data;
mod frame;
mod hooks;
mod lifecycle;
mod reader;
mod results;
mod row;
pub(crate) mod show;
mod streaming;
mod upload;
mod writer;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub use builder::SessionBuilder;
pub use catalog::{Catalog, ColumnInfo, DatabaseInfo, FunctionInfo, TableInfo};
pub use column::{Column, Operand, Window, WindowSpec, functions};
pub use config::RuntimeConfig;
pub use data::IntoSchema;
pub(crate) use data::range_plan;
pub use frame::{DataFrame, DataFrameNaFunctions, DataFrameStatFunctions, Dataset, GroupedData, JoinType};
pub(crate) use frame::{sample_between, sample_with_replacement, stratified};
pub use hooks::{ExperimentalMethods, IntoUdf, ListenerManager, QueryExecution, QueryExecutionListener};
pub use hooks::{QueryPlanningTracker, SparkSessionExtensions, SqlType, UdfRegistration, UserDefinedFunction};
pub use lifecycle::{SessionState, SharedState};
pub use reader::DataFrameReader;
pub(crate) use reader::{file_read, require_no_options};
pub(crate) use results::Results;
pub use row::Row;
pub(crate) use streaming::{BatchFunction, parse_interval, source_stream, table_stream};
pub use streaming::{DataStreamReader, DataStreamWriter, SourceProgress, StreamingQuery, StreamingQueryManager};
pub use streaming::{StreamingQueryProgress, StreamingQueryStatus, Trigger};
pub use writer::{DataFrameWriter, SaveMode};

use crate::access::Actor;
use crate::commands::{Binding, Executor, StateCell};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail};
use crate::execution::{self, Cache, Phase, Trace, Turn};
use crate::plan::{Command, Plan, Statement};
use crate::sql::{Args, parse_name};
use crate::storage::Warehouse;

/// The entry point: runs SQL, reads files, and holds settings, a current database and temporary views.
///
/// A clone is another handle to the same session; [`new_session`](Self::new_session) makes a separate one.
/// Its methods need a Tokio runtime with I/O and time enabled.
#[derive(Clone)]
pub struct SparkSession {
    shared: Arc<execution::SharedState>,
    /// The shared one, or a request's handle to it.
    warehouse: Arc<Warehouse>,
    turn: Option<Arc<Turn>>,
    stopped: Arc<AtomicBool>,
    state: Arc<StateCell>,
    listeners: hooks::Listeners,
    streams: StreamingQueryManager,
    /// That of the action that this handle is for.
    trace: Option<Arc<Trace>>,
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
        let executor = self.executor()?;
        let statement = executor.parse(sql, &args).await?;
        let parsing = executor.trace.times()[Phase::Parsing as usize];
        match statement {
            Statement::Query(plan) => self.checked(plan).await.map(|frame| frame.parsed_in(parsing)),
            Statement::Command(command) => {
                let run = |session: Self| async move { session.executor()?.run(&command).await };
                Ok(DataFrame::new(self, Plan::Local(self.traced(parsing).reported("command", run).await?)))
            }
        }
    }

    /// A table or temporary view, named as in SQL.
    pub async fn table(&self, name: &str) -> Result<DataFrame> {
        self.checked(Plan::Table(parse_name(name)?)).await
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

    /// The same session, for one request.
    pub(crate) fn acting_as(&self, actor: Arc<Actor>, turn: Option<Arc<Turn>>) -> Self {
        Self { warehouse: self.warehouse.acting_as(actor), turn, ..self.clone() }
    }

    /// The same session, for the request that `other` acts for.
    pub(crate) fn acting_like(&self, other: &Self) -> Self {
        Self { state: self.state.clone(), listeners: self.listeners.clone(), streams: self.streams(), ..other.clone() }
    }

    pub(crate) fn executor(&self) -> Result<Executor<'_>> {
        if self.is_stopped() {
            bail!(SESSION_STOPPED, "The session has been stopped.");
        }
        Ok(Executor {
            shared: &self.shared,
            warehouse: &self.warehouse,
            turn: self.turn.as_ref(),
            cell: &self.state,
            state: self.state.get(),
            trace: self.trace.clone().unwrap_or_default(),
        })
    }

    pub(crate) fn new_cache(&self) -> Result<Arc<Cache>> {
        Ok(self.executor()?.cell.change(|state| state.caches.add()))
    }

    async fn checked(&self, plan: Plan) -> Result<DataFrame> {
        Ok(DataFrame::new(self, self.executor()?.captured(&plan, Binding::Early).await?.0))
    }

    pub(crate) async fn command(&self, command: Command) -> Result<()> {
        self.executor()?.run(&command).await.map(drop)
    }

    /// [`sql_with_args`](Self::sql_with_args) and the action in one step, which analyzes a query only once.
    pub(crate) async fn execute(&self, sql: &str, args: &Args) -> Result<Results> {
        let session = self.traced(Duration::ZERO);
        let executor = session.executor()?;
        match executor.parse(sql, args).await? {
            Statement::Query(plan) => session.query(&plan).await,
            Statement::Command(command) => session.query(&Plan::Local(executor.run(&command).await?)).await,
        }
    }

    pub(crate) async fn query(&self, plan: &Plan) -> Result<Results> {
        let executor = self.executor()?;
        let zone = executor.state.conf.zone();
        let mut results = match plan {
            Plan::Local(rows) if executor.state.hooks.is_empty() => Results::of_rows(rows.clone(), zone),
            _ => {
                let started = executor.start_query(plan).await?;
                Results::of_query(started.extra, zone, started.stream, started.scanned)
            }
        };
        results.planning = executor.trace.times();
        Ok(results)
    }
}

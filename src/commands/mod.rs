//! Statements that are not queries, with a file for each family.

mod access;
mod alter;
mod cache;
mod databases;
mod definition;
mod describe;
mod details;
mod explain;
mod files;
mod functions;
mod insert;
mod jdbc;
mod output;
mod partitions;
mod save;
mod settings;
mod show;
mod show_create;
mod sinks;
mod statistics;
mod tables;
mod temp_views;
mod variables;
mod views;

use std::sync::{Arc, PoisonError, RwLock};

use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::LogicalPlan;
use futures::TryStreamExt;

pub(crate) use output::{name_filter, rows};
pub(crate) use temp_views::Binding;

use crate::analyzer::{Analyzed, SessionState, analyze, in_action};
use crate::catalog::TableDefinition;
use crate::error::{Result, bail};
use crate::execution::{BytesScanned, Phase, Prepared, SharedState, Trace, Turn};
use crate::plan::{Command, LocalRows, Plan, quoted};
use crate::storage::{Elsewhere, Format, Rows, Warehouse, retry_on_conflict};
use crate::types::arrow::{conform_batch, to_schema};
use crate::types::{StructField, Value};

/// A session's state, which statements read as a snapshot and change one at a time.
pub(crate) struct StateCell(RwLock<Arc<SessionState>>);

impl StateCell {
    pub(crate) fn new(state: SessionState) -> Self {
        Self(RwLock::new(Arc::new(state)))
    }

    pub(crate) fn get(&self) -> Arc<SessionState> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    pub(crate) fn change<T>(&self, change: impl FnOnce(&mut SessionState) -> T) -> T {
        change(Arc::make_mut(&mut self.0.write().unwrap_or_else(PoisonError::into_inner)))
    }

    /// A change that fails leaves the state as it was.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut SessionState) -> Result<T>) -> Result<T> {
        let mut current = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let mut next = SessionState::clone(&current);
        let outcome = change(&mut next)?;
        *current = Arc::new(next);
        Ok(outcome)
    }
}

/// Runs one statement of a session.
pub(crate) struct Executor<'a> {
    pub shared: &'a Arc<SharedState>,
    /// Its place in a server's queue.
    pub turn: Option<&'a Arc<Turn>>,
    pub warehouse: &'a Arc<Warehouse>,
    pub cell: &'a StateCell,
    /// As it was when the statement started.
    pub state: Arc<SessionState>,
    pub trace: Arc<Trace>,
}

/// A query that has listed its files, and reads them when its stream is polled.
pub(crate) struct Started<T> {
    pub stream: SendableRecordBatchStream,
    pub scanned: BytesScanned,
    elsewhere: Option<Arc<dyn Elsewhere>>,
    /// What its planning also gave.
    pub extra: T,
}

impl Executor<'_> {
    pub(crate) async fn run(&self, command: &Command) -> Result<LocalRows> {
        self.authorize(command)?;
        match command {
            Command::Show(show) => return self.show(show).await,
            Command::Describe(describe) => return self.describe(describe).await,
            Command::Explain { statement, extended } => return self.explain(statement, *extended).await,
            Command::Optimize(table, condition) => return self.optimize(table, condition.as_ref()).await,
            Command::Set { key, value } => return self.set(key, value),
            Command::ShowSettings(key) => return self.show_settings(key.as_deref()),
            Command::Reset(key) => self.reset(key.as_deref())?,
            Command::CreateDatabase(create) => self.create_database(create).await?,
            Command::AlterDatabase(name, patch) => self.alter_database(name, patch).await?,
            Command::DropDatabase { name, if_exists, cascade } => {
                self.drop_database(name, *if_exists, *cascade).await?
            }
            Command::Variables(command) => self.variables(command).await?,
            Command::Use(name) => self.use_database(name).await?,
            Command::CreateTable(create) => drop(self.create_table(create).await?),
            Command::Alter(name, object, alteration) => self.alter(name, *object, alteration).await?,
            Command::DropTable { name, if_exists } => self.drop_table(name, *if_exists).await?,
            Command::AddPartitions { table, if_not_exists, partitions } => {
                drop(self.add_partitions(table, partitions, *if_not_exists).await?)
            }
            Command::DropPartitions { table, if_exists, specs } => {
                self.drop_partitions(table, specs, *if_exists).await?
            }
            Command::RenamePartition { table, from, to } => self.rename_partition(table, from, to).await?,
            Command::Repair(table, repair) => self.repair(table, *repair).await?,
            Command::Truncate(table, spec) => self.truncate(table, spec).await?,
            Command::Insert(inserts) => self.insert(inserts).await?,
            Command::Load(load) => self.load(load).await?,
            Command::CreateView(create) => self.create_view(create).await?,
            Command::DropView { name, if_exists } => self.drop_view(name, *if_exists).await?,
            Command::CreateFunction(create) => self.create_function(create).await?,
            Command::DropFunction { name, if_exists, temporary } => {
                self.drop_function(name, *if_exists, *temporary).await?
            }
            Command::Analyze(analyze) => self.compute_statistics(analyze).await?,
            Command::Cache(cache) => self.cache(cache).await?,
        }
        output::rows(&[], Vec::<[_; 0]>::new())
    }

    pub(crate) async fn analyze(&self, plan: &Plan) -> Result<Analyzed> {
        let analysis = async {
            let mut analyzed = analyze(plan, &self.state, self.warehouse).await?;
            analyzed.plan = self.state.hooks.after_analysis(std::mem::take(&mut analyzed.plan))?;
            self.trace.note(|record| record.analyzed = Some(analyzed.plan.clone()));
            Ok(analyzed)
        };
        self.trace.timed(Phase::Analysis, analysis).await
    }

    pub(crate) async fn prepare(&self, plan: &LogicalPlan) -> Result<Prepared> {
        self.shared.prepare(plan, &self.state.conf, &self.state.hooks, &self.trace).await
    }

    pub(crate) async fn wait_for_turn(&self) -> Result<()> {
        match self.turn {
            Some(turn) => turn.take().await,
            None => Ok(()),
        }
    }

    /// Plans again if a table moves between being looked up and being listed.
    pub(crate) async fn start<T, F: Future<Output = Result<(LogicalPlan, T)>>>(
        &self,
        plan: impl Fn() -> F,
    ) -> Result<Started<T>> {
        self.start_with(plan, true).await
    }

    async fn start_with<T, F: Future<Output = Result<(LogicalPlan, T)>>>(
        &self,
        plan: impl Fn() -> F,
        may_use_cluster: bool,
    ) -> Result<Started<T>> {
        self.wait_for_turn().await?;
        retry_on_conflict(|| async {
            let lease = self.warehouse.read_lease();
            let (plan, extra) = plan().await.map_err(in_action)?;
            let mut prepared = self.prepare(&plan).await?;
            if may_use_cluster {
                self.shared.place(&mut prepared, &self.state.conf).await?;
            }
            let elsewhere = prepared.placement.writers();
            lease.require_unbroken()?;
            let (stream, scanned) = self.shared.run(prepared, lease, self.turn.cloned());
            Ok(Started { stream, scanned, elsewhere, extra })
        })
        .await
    }

    pub(crate) async fn start_query(&self, plan: &Plan) -> Result<Started<Vec<StructField>>> {
        self.start(|| async { self.analyze(plan).await.map(|analyzed| (analyzed.plan, analyzed.columns)) }).await
    }

    /// Computes a query's rows, and gives a plan of them that depends on nothing else.
    pub(crate) async fn held(&self, query: &Plan) -> Result<Plan> {
        let started = self.start_query(query).await?;
        Ok(Plan::Held(started.extra, self.shared.hold(started.stream).await?))
    }

    /// The table or persistent view of that name, whatever temporary view hides it.
    pub(crate) async fn stored(&self, name: &[String]) -> Result<TableDefinition> {
        self.warehouse.table(&self.state.table_name(name)?, Vec::new()).await
    }

    /// The table of files that a command works on.
    pub(crate) async fn table(&self, name: &[String]) -> Result<TableDefinition> {
        let table = self.any_table(name).await?;
        if table.is_jdbc() { Err(jdbc::has_no_files(&table)) } else { Ok(table) }
    }

    /// No temporary view may hide it.
    async fn any_table(&self, name: &[String]) -> Result<TableDefinition> {
        let found = if self.state.is_temporary(name) { None } else { Some(self.stored(name).await?) };
        match found.filter(|table| !table.is_view()) {
            Some(table) => Ok(table),
            None => bail!(EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE, "This needs a table, but {} is a view.", quoted(name)),
        }
    }
}

impl<T> Started<T> {
    fn into_rows(self, query: &Plan, format: Format, keeps_schema: bool) -> (Rows, T) {
        // `coalesce(1)` is how programs ask for one file.
        let elsewhere = self.elsewhere.filter(|_| query.partitions_asked() != Some(1));
        (Rows { stream: self.stream, format, keeps_schema, elsewhere }, self.extra)
    }
}

impl Started<Vec<StructField>> {
    async fn values(self) -> Result<Vec<Vec<Value>>> {
        let (schema, mut rows) = (to_schema(&self.extra), Vec::new());
        for batch in self.stream.try_collect::<Vec<_>>().await? {
            let batch = conform_batch(&batch, &schema)?;
            rows.extend((0..batch.num_rows()).map(|row| Value::read_row(&batch, row, &self.extra)));
        }
        Ok(rows)
    }
}

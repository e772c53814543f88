//! Statements that are not queries, with a file for each family.

mod databases;
mod describe;
mod explain;
mod insert;
mod output;
mod partitions;
mod settings;
mod tables;
mod views;

use std::sync::{Arc, PoisonError, RwLock};

pub(crate) use views::Binding;

use crate::analyzer::{Analyzed, SessionState, analyze};
use crate::catalog::TableDefinition;
use crate::error::{Result, bail};
use crate::execution::SharedState;
use crate::plan::{Command, LocalRows, Plan, quoted};
use crate::storage::Warehouse;

/// A session's state, which statements read as a snapshot and change one at a time.
pub(crate) struct StateCell(RwLock<Arc<SessionState>>);

impl StateCell {
    pub(crate) fn new(state: SessionState) -> Self {
        Self(RwLock::new(Arc::new(state)))
    }

    pub(crate) fn get(&self) -> Arc<SessionState> {
        self.0.read().unwrap_or_else(PoisonError::into_inner).clone()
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
    pub shared: &'a SharedState,
    pub warehouse: &'a Arc<Warehouse>,
    pub cell: &'a StateCell,
    /// As it was when the statement started.
    pub state: Arc<SessionState>,
}

impl Executor<'_> {
    pub(crate) async fn run(&self, command: &Command) -> Result<LocalRows> {
        match command {
            Command::ShowDatabases { pattern } => return self.show_databases(pattern.as_deref()).await,
            Command::DescribeDatabase { name, extended } => return self.describe_database(name, *extended).await,
            Command::ShowTables { database, pattern } => {
                return self.show_tables(database.as_deref(), pattern.as_deref()).await;
            }
            Command::ShowPartitions { table, spec } => return self.show_partitions(table, spec).await,
            Command::DescribeTable { name, extended } => return self.describe_table(name, *extended).await,
            Command::DescribeColumn { table, column } => return self.describe_column(table, column).await,
            Command::DescribeQuery(plan) => return self.describe_query(plan).await,
            Command::Explain { statement, extended } => return self.explain(statement, *extended).await,
            Command::Set { key, value } => return self.set(key, value),
            Command::ShowSettings(key) => return self.show_settings(key.as_deref()),
            Command::Reset(key) => self.reset(key.as_deref())?,
            Command::CreateDatabase(create) => self.create_database(create).await?,
            Command::AlterDatabase(name, patch) => self.alter_database(name, patch).await?,
            Command::DropDatabase { name, if_exists, cascade } => {
                self.drop_database(name, *if_exists, *cascade).await?
            }
            Command::Use(name) => self.use_database(name).await?,
            Command::CreateTable(create) => drop(self.create_table(create).await?),
            Command::AlterTable(name, patch) => self.alter_table(name, patch).await?,
            Command::DropTable { name, if_exists } => self.drop_table(name, *if_exists).await?,
            Command::RecoverPartitions(table) => self.recover_partitions(table).await?,
            Command::Insert(insert) => self.insert(insert).await?,
            Command::CreateTempView(create) => self.create_temp_view(create).await?,
            Command::DropView { name, if_exists } => self.drop_view(name, *if_exists).await?,
        }
        output::rows(&[], Vec::<[_; 0]>::new())
    }

    pub(crate) async fn analyze(&self, plan: &Plan) -> Result<Analyzed> {
        analyze(plan, &self.state, self.warehouse).await
    }

    /// The table that a command works on, which no temporary view may hide.
    pub(crate) async fn table(&self, name: &[String]) -> Result<TableDefinition> {
        if self.state.temp_view(name).is_some() {
            bail!(
                EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE,
                "This needs a table, but {} is a temporary view.",
                quoted(name)
            );
        }
        self.warehouse.table(&self.state.table_name(name)?, Vec::new()).await
    }
}

/// Who owns what this process creates.
fn owner() -> Option<String> {
    whoami::username().ok()
}

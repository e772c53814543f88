//! The catalog, as a session sees it.

mod change;

use super::SparkSession;
use crate::analyzer::{GLOBAL_TEMP, database_name};
use crate::catalog::{CATALOG_NAME, Database, TableDefinition, TableName, fold_name};
use crate::error::{Result, err};
use crate::functions::{built_in_names, is_built_in, usage};
use crate::plan::Command;
use crate::sql::parse_name;
use crate::types::{StructField, position_of, same_name};

/// Lists and looks up databases, tables and temporary views. Names are written as in SQL.
#[derive(Debug, Clone)]
pub struct Catalog {
    pub(super) session: SparkSession,
}

/// A database.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DatabaseInfo {
    /// In lower case.
    pub name: String,
    /// Its comment.
    pub description: Option<String>,
    /// The folder of its managed tables.
    pub location_uri: String,
}

/// A table or view.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct TableInfo {
    /// In lower case.
    pub name: String,
    /// `None` for a session's temporary view.
    pub database: Option<String>,
    /// Its comment.
    pub description: Option<String>,
    /// `MANAGED`, `EXTERNAL`, `VIEW` or `TEMPORARY`.
    pub table_type: String,
    /// Whether it is a temporary view.
    pub is_temporary: bool,
}

/// A column of a table or view.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// Its name, type and comment.
    pub field: StructField,
    /// Whether the table is partitioned by it.
    pub is_partition: bool,
    /// Whether the table is bucketed by it.
    pub is_bucket: bool,
}

/// A function.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FunctionInfo {
    /// In lower case.
    pub name: String,
    /// `None` for a built-in or temporary one.
    pub database: Option<String>,
    /// How a built-in one is used.
    pub description: Option<String>,
}

impl DatabaseInfo {
    fn of(database: Database) -> Self {
        Self { name: database.name, description: database.description, location_uri: database.location }
    }
}

impl TableInfo {
    fn of(table: &TableDefinition) -> Self {
        let TableName { database, table: name } = table.name().clone();
        let (description, table_type) = (table.comment().map(str::to_owned), table.kind().to_owned());
        Self { name, database: Some(database), description, table_type, is_temporary: false }
    }

    fn temporary(name: &str, is_global: bool) -> Self {
        let database = is_global.then(|| GLOBAL_TEMP.into());
        Self { name: fold_name(name), database, description: None, table_type: "TEMPORARY".into(), is_temporary: true }
    }
}

impl FunctionInfo {
    fn of(name: &str, database: Option<&str>) -> Self {
        let description = usage(name).filter(|_| database.is_none());
        Self { name: name.to_owned(), database: database.map(str::to_owned), description }
    }
}

impl Catalog {
    /// `spark_catalog`, the only one.
    pub fn current_catalog(&self) -> &'static str {
        CATALOG_NAME
    }

    /// The database that unqualified names are in.
    pub fn current_database(&self) -> String {
        self.session.state.get().database.clone()
    }

    /// Does what `USE` does.
    pub async fn set_current_database(&self, name: &str) -> Result<()> {
        self.session.command(Command::Use(parse_name(name)?)).await
    }

    /// Sorted by name.
    pub async fn list_databases(&self) -> Result<Vec<DatabaseInfo>> {
        let databases = self.session.executor()?.warehouse.catalog.all_databases().await?;
        Ok(databases.into_iter().map(DatabaseInfo::of).collect())
    }

    /// Fails if there is none of that name.
    pub async fn get_database(&self, name: &str) -> Result<DatabaseInfo> {
        let name = database_name(&parse_name(name)?)?;
        self.session.executor()?.warehouse.catalog.database(&name).await.map(DatabaseInfo::of)
    }

    /// The tables and views of a database, by default the current one, and then the temporary views.
    pub async fn list_tables(&self, database: Option<&str>) -> Result<Vec<TableInfo>> {
        let (executor, database, mut tables) =
            (self.session.executor()?, database.map(parse_name).transpose()?, Vec::new());
        if database.as_deref().map(database_name).transpose()?.as_deref() == Some(GLOBAL_TEMP) {
            tables.extend(executor.state.global_views.lock().keys().map(|name| TableInfo::temporary(name, true)));
        } else {
            let (database, names) = executor.table_names(database.as_deref()).await?;
            for name in names {
                let found = executor.warehouse.find_any_table(&TableName::new(&database, &name)).await?;
                tables.extend(found.as_ref().map(TableInfo::of));
            }
        }
        tables.extend(executor.state.temp_views.keys().map(|name| TableInfo::temporary(name, false)));
        Ok(tables)
    }

    /// The same, without the tables.
    pub async fn list_views(&self, database: Option<&str>) -> Result<Vec<TableInfo>> {
        let all = self.list_tables(database).await?;
        Ok(all.into_iter().filter(|table| table.is_temporary || table.table_type == "VIEW").collect())
    }

    /// Fails if there is no table or view of that name.
    pub async fn get_table(&self, name: &str) -> Result<TableInfo> {
        let (executor, name) = (self.session.executor()?, parse_name(name)?);
        match name.last().filter(|_| executor.state.is_temporary(&name)) {
            Some(own) => Ok(TableInfo::temporary(own, name.len() > 1)),
            None => Ok(TableInfo::of(&executor.stored(&name).await?)),
        }
    }

    /// The built-in and temporary functions, and those of a database, by default the current one.
    pub async fn list_functions(&self, database: Option<&str>) -> Result<Vec<FunctionInfo>> {
        let executor = self.session.executor()?;
        let (database, stored) = executor.function_names(database.map(parse_name).transpose()?.as_deref()).await?;
        let mut others: Vec<&str> = executor.state.function_names().map(String::as_str).collect();
        others.extend(built_in_names().map(|name| name as &str));
        others.sort_unstable();
        others.dedup();
        let others = others.into_iter().map(|name| FunctionInfo::of(name, None));
        Ok(others.chain(stored.iter().map(|name| FunctionInfo::of(name, Some(&database)))).collect())
    }

    /// Fails if there is none of that name.
    pub async fn get_function(&self, name: &str) -> Result<FunctionInfo> {
        self.find_function(name).await?.ok_or_else(|| err!(UNRESOLVED_ROUTINE, "There is no function {name}."))
    }

    /// Whether there is such a function, of any kind.
    pub async fn function_exists(&self, name: &str) -> Result<bool> {
        Ok(self.find_function(name).await?.is_some())
    }

    async fn find_function(&self, name: &str) -> Result<Option<FunctionInfo>> {
        let (executor, plain) = (self.session.executor()?, fold_name(name.trim_matches('`')));
        if is_built_in(&plain) || executor.state.function_names().any(|own| *own == plain) {
            return Ok(Some(FunctionInfo::of(&plain, None)));
        }
        let stored = executor.warehouse.catalog.find_function(&executor.state.table_name(&parse_name(name)?)?).await?;
        Ok(stored.map(|function| FunctionInfo::of(&function.name.table, Some(&function.name.database))))
    }

    /// Like [`list_columns`](Self::list_columns), with the part that each has in the table's layout.
    pub async fn describe_columns(&self, table: &str) -> Result<Vec<ColumnInfo>> {
        let (columns, table) = self.session.executor()?.columns_of(&parse_name(table)?).await?;
        let buckets = table.as_ref().and_then(TableDefinition::buckets).unwrap_or_default().columns;
        let info = |field: StructField| ColumnInfo {
            is_partition: table.iter().any(|table| position_of(table.partition_columns(), &field.name).is_some()),
            is_bucket: buckets.iter().any(|name| same_name(name, &field.name)),
            field,
        };
        Ok(columns.into_iter().map(info).collect())
    }

    /// The columns of a table or view; partition columns come last.
    pub async fn list_columns(&self, table: &str) -> Result<Vec<StructField>> {
        Ok(self.session.executor()?.columns_of(&parse_name(table)?).await?.0)
    }

    /// Whether there is such a database.
    pub async fn database_exists(&self, name: &str) -> Result<bool> {
        Ok(self
            .session
            .executor()?
            .warehouse
            .catalog
            .find_database(&database_name(&parse_name(name)?)?)
            .await?
            .is_some())
    }

    /// Whether there is such a table or view.
    pub async fn table_exists(&self, name: &str) -> Result<bool> {
        let (executor, name) = (self.session.executor()?, parse_name(name)?);
        Ok(executor.state.is_temporary(&name)
            || executor.warehouse.catalog.find_table(&executor.state.table_name(&name)?).await?.is_some())
    }

    /// Tells whether there was such a view.
    pub fn drop_temp_view(&self, name: &str) -> Result<bool> {
        self.session.executor()?.drop_temp_view(&parse_name(name)?)
    }
}

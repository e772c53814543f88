//! The catalog's methods that stand for a statement.

use std::collections::BTreeMap;

use super::Catalog;
use crate::catalog::CATALOG_NAME;
use crate::error::{Result, bail};
use crate::plan::{Analyze, Cache, Command, CreateDatabase, CreateTable, Show, TableFormat};
use crate::session::{DataFrame, Row};
use crate::sql::parse_name;
use crate::storage::{Options, Repair};
use crate::types::{StructField, Value};

impl Catalog {
    /// There is only `spark_catalog`.
    pub fn set_current_catalog(&self, name: &str) -> Result<()> {
        self.session.executor()?;
        if !name.eq_ignore_ascii_case(CATALOG_NAME) {
            bail!(CATALOG_NOT_FOUND, "There is no catalog `{name}`, only `{CATALOG_NAME}`.");
        }
        Ok(())
    }

    /// `CREATE DATABASE`. The properties `comment` and `location` stand for those clauses.
    pub async fn create_database(
        &self,
        name: &str,
        if_not_exists: bool,
        mut properties: BTreeMap<String, String>,
    ) -> Result<()> {
        let (name, comment, location) =
            (parse_name(name)?, properties.remove("comment"), properties.remove("location"));
        self.session
            .command(Command::CreateDatabase(CreateDatabase { name, if_not_exists, comment, location, properties }))
            .await
    }

    /// `DROP DATABASE`.
    pub async fn drop_database(&self, name: &str, if_exists: bool, cascade: bool) -> Result<()> {
        self.session.command(Command::DropDatabase { name: parse_name(name)?, if_exists, cascade }).await
    }

    /// `CREATE TABLE`. With the option `path` it is external, and without columns it has those of its files.
    pub async fn create_table(
        &self,
        name: &str,
        format: &str,
        columns: Vec<StructField>,
        options: BTreeMap<String, String>,
    ) -> Result<DataFrame> {
        self.create(name, Some(format.into()), columns, options.into_iter().collect(), None).await
    }

    pub(crate) async fn create(
        &self,
        name: &str,
        format: Option<String>,
        columns: Vec<StructField>,
        options: Options,
        comment: Option<String>,
    ) -> Result<DataFrame> {
        let create = CreateTable {
            name: parse_name(name)?,
            format: format.map(TableFormat::Using),
            columns,
            options,
            comment,
            ..CreateTable::default()
        };
        self.session.command(Command::CreateTable(Box::new(create))).await?;
        self.session.table(name).await
    }

    /// `DROP TABLE`.
    pub async fn drop_table(&self, name: &str, if_exists: bool) -> Result<()> {
        self.session.command(Command::DropTable { name: parse_name(name)?, if_exists }).await
    }

    /// `DROP VIEW`.
    pub async fn drop_view(&self, name: &str, if_exists: bool) -> Result<()> {
        self.session.command(Command::DropView { name: parse_name(name)?, if_exists }).await
    }

    /// Tells whether there was such a view in `global_temp`.
    pub fn drop_global_temp_view(&self, name: &str) -> Result<bool> {
        self.session.executor()?.drop_temp_view(&[crate::analyzer::GLOBAL_TEMP.into(), name.into()])
    }

    /// `TRUNCATE TABLE`.
    pub async fn truncate_table(&self, name: &str) -> Result<()> {
        self.session.command(Command::Truncate(parse_name(name)?, Vec::new())).await
    }

    /// `ANALYZE TABLE`. With `no_scan` it finds only the size.
    pub async fn analyze_table(&self, name: &str, no_scan: bool) -> Result<()> {
        self.session
            .command(Command::Analyze(Analyze::Table {
                name: parse_name(name)?,
                partition: Vec::new(),
                scan: !no_scan,
            }))
            .await
    }

    /// Registers the partition folders that another engine wrote.
    pub async fn recover_partitions(&self, name: &str) -> Result<()> {
        self.session.command(Command::Repair(parse_name(name)?, Repair::Add)).await
    }

    /// `CACHE LAZY TABLE`. skep only notes it; [`DataFrame::cache`] keeps rows.
    pub async fn cache_table(&self, name: &str) -> Result<()> {
        self.session.command(Command::Cache(Cache::Table { name: parse_name(name)?, lazy: true, query: None })).await
    }

    /// `UNCACHE TABLE`.
    pub async fn uncache_table(&self, name: &str) -> Result<()> {
        self.session.command(Command::Cache(Cache::Forget { name: parse_name(name)?, if_exists: false })).await
    }

    /// Whether this session has asked to cache it.
    pub async fn is_cached(&self, name: &str) -> Result<bool> {
        let executor = self.session.executor()?;
        Ok(executor.state.cached.contains(&executor.identity(&parse_name(name)?).await?))
    }

    /// Uncaches this session's tables and `DataFrame`s.
    pub async fn clear_cache(&self) -> Result<()> {
        self.session.command(Command::Cache(Cache::Clear)).await
    }

    /// Has cached `DataFrame`s computed again, for files that another engine has changed.
    pub async fn refresh_table(&self, name: &str) -> Result<()> {
        self.session.command(Command::Cache(Cache::Refresh(Some(parse_name(name)?)))).await
    }

    /// The same, whichever the path.
    pub async fn refresh_by_path(&self, _path: &str) -> Result<()> {
        self.session.command(Command::Cache(Cache::Refresh(None))).await
    }

    /// `SHOW PARTITIONS`: names such as `year=2024/month=1`.
    pub async fn list_partitions(&self, table: &str) -> Result<Vec<String>> {
        self.texts(Show::Partitions(parse_name(table)?, Vec::new())).await
    }

    /// `SHOW TBLPROPERTIES`.
    pub async fn get_table_properties(&self, table: &str) -> Result<BTreeMap<String, String>> {
        let cells = self.texts(Show::Properties { table: parse_name(table)?, key: None }).await?;
        Ok(cells.as_chunks().0.iter().map(|[key, value]| (key.clone(), value.clone())).collect())
    }

    /// `SHOW CREATE TABLE`.
    pub async fn get_create_table_string(&self, table: &str, as_serde: bool) -> Result<String> {
        Ok(self.texts(Show::CreateTable { name: parse_name(table)?, as_serde }).await?.concat())
    }

    /// The cells, row after row.
    async fn texts(&self, show: Show) -> Result<Vec<String>> {
        let rows = self.session.executor()?.run(&Command::Show(show)).await?;
        let rows = self.session.query(&crate::plan::Plan::Local(rows)).await?.rows().await?;
        Ok(rows.iter().flat_map(Row::values).filter_map(Value::as_text).map(str::to_owned).collect())
    }
}

//! Saves a `DataFrame` as a table or by path.

use std::path::Path;

use futures::TryStreamExt;

use super::DataFrame;
use super::reader::text_of;
use crate::catalog::Buckets;
use crate::error::{Error, Result, bail, err};
use crate::plan::{
    ColumnMatching, Command, CreateTable, IfExists, Insert, Name, Properties, TableFormat, TableTarget, Target,
};
use crate::sql::parse_name;
use crate::storage::Options;

/// What to do when the table or path exists.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SaveMode {
    /// Fail.
    #[default]
    ErrorIfExists,
    /// Add the rows, matching columns by name.
    Append,
    /// Replace the table, its columns and partitioning included, in one commit.
    Overwrite,
    /// Leave the table as it is.
    Ignore,
}

/// Reads Spark's names of the modes, such as `errorifexists`, in any case.
impl std::str::FromStr for SaveMode {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_lowercase().as_str() {
            "errorifexists" | "error" | "default" => Ok(Self::ErrorIfExists),
            "append" => Ok(Self::Append),
            "overwrite" => Ok(Self::Overwrite),
            "ignore" => Ok(Self::Ignore),
            _ => Err(err!(
                INVALID_SAVE_MODE,
                "There is no mode '{name}'. Use errorifexists, append, overwrite or ignore."
            )),
        }
    }
}

/// Collects how a [`DataFrame`] is to be saved.
#[derive(Debug, Clone)]
#[must_use]
pub struct DataFrameWriter {
    frame: DataFrame,
    mode: SaveMode,
    format: Option<String>,
    partition_by: Vec<String>,
    buckets: Buckets,
    options: Options,
    properties: Properties,
}

impl DataFrameWriter {
    pub(super) fn new(frame: DataFrame) -> Self {
        let (mode, format, partition_by, buckets, options, properties) = Default::default();
        Self { frame, mode, format, partition_by, buckets, options, properties }
    }

    /// What to do when the table exists.
    pub fn mode(self, mode: SaveMode) -> Self {
        Self { mode, ..self }
    }

    /// The format of the table's files: `parquet` (the default), `orc`, `avro`, `csv`, `json`, `text` or `hive`.
    pub fn format(self, format: impl Into<String>) -> Self {
        Self { format: Some(format.into()), ..self }
    }

    /// Puts the rows in a folder for each value of these columns, which move to the end of the table.
    pub fn partition_by<S: Into<String>>(self, columns: impl IntoIterator<Item = S>) -> Self {
        Self { partition_by: columns.into_iter().map(Into::into).collect(), ..self }
    }

    /// Spreads a table's rows over so many files in each partition, by Spark's hash of these columns.
    pub fn bucket_by<S: Into<String>>(self, count: u32, columns: impl IntoIterator<Item = S>) -> Self {
        Self {
            buckets: Buckets { count, columns: columns.into_iter().map(Into::into).collect(), ..self.buckets },
            ..self
        }
    }

    /// Sorts each bucket.
    pub fn sort_by<S: Into<String>>(self, columns: impl IntoIterator<Item = S>) -> Self {
        Self { buckets: Buckets { sorted_by: columns.into_iter().map(Into::into).collect(), ..self.buckets }, ..self }
    }

    pub(crate) fn properties(self, properties: Properties) -> Self {
        Self { properties, ..self }
    }

    /// Sets several options.
    pub fn options<K: Into<String>, V: ToString>(self, options: impl IntoIterator<Item = (K, V)>) -> Self {
        options.into_iter().fold(self, |writer, (key, value)| writer.option(key, value))
    }

    /// Sets an option: `path` makes the table external, and the others are the format's, such as `compression`.
    pub fn option(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.options.set(key, value.to_string());
        self
    }

    /// Writes the rows and the table in one commit. The name is written as in SQL.
    pub async fn save_as_table(self, name: &str) -> Result<()> {
        self.save_named(parse_name(name)?).await.map(drop)
    }

    /// Tells whether the table is new.
    pub(crate) async fn save_named(self, name: Name) -> Result<bool> {
        let create = &CreateTable { name, query: Some(self.frame.plan()), ..self.layout()? };
        self.frame.action("command", |session| async move { session.executor()?.create_table(create).await }).await
    }

    /// Adds the rows to a table that exists, or with the mode `Overwrite` replaces its own. Columns match by position.
    pub async fn insert_into(self, name: &str) -> Result<()> {
        self.insert(name, ColumnMatching::ByPosition).await
    }

    pub(crate) async fn insert(self, name: &str, matching: ColumnMatching) -> Result<()> {
        if !self.partition_by.is_empty() || self.layout()?.buckets.is_some() {
            bail!(PARTITION_BY_NOT_ALLOWED_WITH_INSERT_INTO, "The table {name} has its own partitions and buckets.");
        }
        let (table, overwrite) = (parse_name(name)?, self.mode == SaveMode::Overwrite);
        let target = TableTarget {
            table,
            overwrite,
            partition: Vec::new(),
            if_not_exists: false,
            matching,
            options: self.options,
        };
        let insert = &Command::Insert(vec![Insert { target: Target::Table(target), query: self.frame.plan() }]);
        self.frame.action("command", |session| async move { session.executor()?.run(insert).await.map(drop) }).await
    }

    /// Writes files to a folder that is no table, all or none, and then an empty `_SUCCESS`.
    pub async fn save(self, path: impl AsRef<Path>) -> Result<()> {
        let path = text_of(path.as_ref())?;
        self.save_to(Some(path)).await
    }

    /// The format `noop` needs no path, and only computes the rows.
    pub(crate) async fn save_to(mut self, path: Option<String>) -> Result<()> {
        let path = match (path, self.options.remove("path")) {
            (Some(_), Some(_)) => bail!(INVALID_OPTIONS, "Give a path or the option `path`, not both."),
            (given, option) => given.or(option),
        };
        let (layout, query) = (&self.layout()?, &self.frame.plan());
        if layout.buckets.is_some() {
            bail!(UNSUPPORTED_FEATURE.BUCKETS_BY_PATH, "Only a table can have buckets. Save it as one.");
        }
        let is_noop = self.format.as_ref().is_some_and(|format| format.eq_ignore_ascii_case("noop"));
        let is_jdbc = self.format.as_deref().is_some_and(crate::catalog::is_jdbc);
        self.frame
            .action("command", |session| async move {
                match (session.executor()?, path) {
                    (executor, _) if is_noop => {
                        Ok(executor.start_query(query).await?.stream.try_for_each(async |_| Ok(())).await?)
                    }
                    (executor, None) if is_jdbc => executor.save_to_jdbc(layout, query).await,
                    (executor, Some(path)) => executor.save(&path, layout, query).await,
                    (_, None) => bail!(INVALID_EMPTY_LOCATION, "There is no path to save to."),
                }
            })
            .await
    }

    /// [`save`](Self::save) as Parquet.
    pub async fn parquet(self, path: impl AsRef<Path>) -> Result<()> {
        self.format("parquet").save(path).await
    }

    /// [`save`](Self::save) as ORC.
    pub async fn orc(self, path: impl AsRef<Path>) -> Result<()> {
        self.format("orc").save(path).await
    }

    /// [`save`](Self::save) as CSV.
    pub async fn csv(self, path: impl AsRef<Path>) -> Result<()> {
        self.format("csv").save(path).await
    }

    /// [`save`](Self::save) as JSON, an object on each line.
    pub async fn json(self, path: impl AsRef<Path>) -> Result<()> {
        self.format("json").save(path).await
    }

    /// [`save`](Self::save) for one column of strings, each as a line.
    pub async fn text(self, path: impl AsRef<Path>) -> Result<()> {
        self.format("text").save(path).await
    }

    /// Writes to a table of the PostgreSQL database at a `jdbc:postgresql:` URL, in one transaction.
    pub async fn jdbc(self, url: &str, table: &str) -> Result<()> {
        self.format("jdbc").option("url", url).option("dbtable", table).save_to(None).await
    }

    fn layout(&self) -> Result<CreateTable> {
        let has_buckets = !self.buckets.columns.is_empty();
        if !has_buckets && self.buckets != Buckets::default() {
            bail!(SORT_BY_WITHOUT_BUCKETING, "Sorting, and a number of buckets, need the columns to bucket by.");
        }
        Ok(CreateTable {
            if_exists: match self.mode {
                SaveMode::ErrorIfExists => IfExists::Fail,
                SaveMode::Append => IfExists::Append,
                SaveMode::Overwrite => IfExists::Replace,
                SaveMode::Ignore => IfExists::Ignore,
            },
            partition_by: self.partition_by.clone(),
            buckets: has_buckets.then(|| self.buckets.clone()),
            format: self.format.clone().map(TableFormat::Using),
            options: self.options.clone(),
            properties: self.properties.clone(),
            ..CreateTable::default()
        })
    }
}

//! Saves a `DataFrame` as a table.

use super::DataFrame;
use crate::error::{Error, Result, err};
use crate::plan::{CreateTable, IfExists, Name, Plan, TableFormat};
use crate::sql::parse_name;
use crate::storage::Options;

/// What to do when the table exists.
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
    options: Options,
}

impl DataFrameWriter {
    pub(super) fn new(frame: DataFrame) -> Self {
        Self { frame, mode: SaveMode::default(), format: None, partition_by: Vec::new(), options: Options::default() }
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

    /// Sets an option: `path` makes the table external, and the others are the format's, such as `compression`.
    pub fn option(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.options.set(key, value.to_string());
        self
    }

    /// Writes the rows and the table in one commit. The name is written as in SQL.
    pub async fn save_as_table(self, name: &str) -> Result<()> {
        self.save(parse_name(name)?).await.map(drop)
    }

    /// Tells whether the table is new.
    pub(crate) async fn save(self, name: Name) -> Result<bool> {
        let create = CreateTable {
            name,
            if_exists: match self.mode {
                SaveMode::ErrorIfExists => IfExists::Fail,
                SaveMode::Append => IfExists::Append,
                SaveMode::Overwrite => IfExists::Replace,
                SaveMode::Ignore => IfExists::Ignore,
            },
            partition_by: self.partition_by,
            format: self.format.map(TableFormat::Using),
            options: self.options,
            query: Some(Plan::clone(&self.frame.plan)),
            ..CreateTable::default()
        };
        self.frame.session.executor()?.create_table(&create).await
    }
}

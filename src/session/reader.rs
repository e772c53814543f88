//! Reads files by path.

use std::path::Path;
use std::sync::Arc;

use super::{DataFrame, SparkSession};
use crate::error::{Result, err};
use crate::plan::{FileRead, Plan};
use crate::sql::parse_schema;
use crate::storage::Options;

/// Reads a file or a folder of files, with Spark's options and defaults. `key=value` folders become columns.
#[derive(Debug, Clone)]
#[must_use]
pub struct DataFrameReader {
    session: SparkSession,
    schema: Option<String>,
    options: Options,
}

impl DataFrameReader {
    pub(super) fn new(session: &SparkSession) -> Self {
        Self { session: session.clone(), schema: None, options: Options::default() }
    }

    /// Sets an option of the format, such as `header`. One of Spark's that skep cannot honour fails the read.
    pub fn option(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.options.set(key, value.to_string());
        self
    }

    /// Gives the columns, as in `"id INT, name STRING"`, instead of inferring them.
    pub fn schema(mut self, columns: impl Into<String>) -> Self {
        self.schema = Some(columns.into());
        self
    }

    /// Reads CSV. Without options there is no header, and every column is a string.
    pub async fn csv(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.load("csv", path.as_ref()).await
    }

    /// Reads JSON, by default one object on each line.
    pub async fn json(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.load("json", path.as_ref()).await
    }

    /// Reads Parquet.
    pub async fn parquet(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.load("parquet", path.as_ref()).await
    }

    async fn load(self, format: &str, path: &Path) -> Result<DataFrame> {
        let path = path.to_str().ok_or_else(|| err!(INVALID_LOCATION, "The path {path:?} is not UTF-8."))?;
        let schema = self.schema.as_deref().map(parse_schema).transpose()?;
        self.session
            .checked(Plan::Files(Arc::new(FileRead {
                format: format.into(),
                path: path.into(),
                schema,
                options: self.options,
            })))
            .await
    }
}

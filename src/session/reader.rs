//! Reads files by path.

use std::path::Path;
use std::sync::Arc;

use super::{DataFrame, SparkSession};
use crate::conf::{Conf, DEFAULT_FORMAT};
use crate::error::{Result, bail, err, unsupported};
use crate::plan::{FileRead, Plan};
use crate::sql::parse_schema;
use crate::storage::Options;
use crate::types::StructField;

/// Reads a file or a folder of files, with Spark's options and defaults. `key=value` folders become columns.
#[derive(Debug, Clone)]
#[must_use]
pub struct DataFrameReader {
    session: SparkSession,
    format: Option<String>,
    schema: Option<String>,
    options: Options,
}

pub(super) fn text_of(path: &Path) -> Result<String> {
    path.to_str().map(str::to_owned).ok_or_else(|| err!(INVALID_LOCATION, "The path {path:?} is not UTF-8."))
}

pub(crate) fn file_read(
    format: Option<String>,
    mut paths: Vec<String>,
    schema: Option<Vec<StructField>>,
    mut options: Options,
    conf: &Conf,
) -> Result<FileRead> {
    if !paths.is_empty() && options.get("path").is_some() {
        bail!(INVALID_OPTIONS, "Give a path or the option `path`, not both.");
    }
    paths.extend(options.remove("path"));
    let format = format.unwrap_or_else(|| conf.text(&DEFAULT_FORMAT).to_owned()).to_lowercase();
    Ok(FileRead { format, paths, schema, options, predicates: Vec::new() })
}

pub(crate) fn require_no_options(options: Options) -> Result<()> {
    options
        .into_pairs()
        .next()
        .map_or(Ok(()), |(key, _)| Err(unsupported(format_args!("the option `{key}` for reading a table"))))
}

impl DataFrameReader {
    pub(super) fn new(session: &SparkSession) -> Self {
        Self { session: session.clone(), format: None, schema: None, options: Options::default() }
    }

    /// The format for [`load`](Self::load): `parquet` (the default), `orc`, `avro`, `csv`, `json` or `text`.
    pub fn format(self, format: impl Into<String>) -> Self {
        Self { format: Some(format.into()), ..self }
    }

    /// Sets an option of the format, such as `header`. One of Spark's that skep cannot honour fails the read.
    pub fn option(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.options.set(key, value.to_string());
        self
    }

    /// Sets several.
    pub fn options<K: Into<String>, V: ToString>(self, options: impl IntoIterator<Item = (K, V)>) -> Self {
        options.into_iter().fold(self, |reader, (key, value)| reader.option(key, value))
    }

    /// Gives the columns, as in `"id INT, name STRING"`, instead of inferring them.
    pub fn schema(mut self, columns: impl Into<String>) -> Self {
        self.schema = Some(columns.into());
        self
    }

    /// Reads CSV. Without options there is no header, and every column is a string.
    pub async fn csv(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("csv").load([path]).await
    }

    /// Reads JSON, by default one object on each line.
    pub async fn json(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("json").load([path]).await
    }

    /// Reads Parquet.
    pub async fn parquet(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("parquet").load([path]).await
    }

    /// Reads ORC.
    pub async fn orc(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("orc").load([path]).await
    }

    /// Reads each line as the column `value`.
    pub async fn text(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("text").load([path]).await
    }

    /// Reads files, folders and patterns in the [`format`](Self::format).
    pub async fn load<P: AsRef<Path>>(self, paths: impl IntoIterator<Item = P>) -> Result<DataFrame> {
        let (session, read) = self.for_files(paths)?;
        session.checked(Plan::Files(Arc::new(read))).await
    }

    pub(super) fn for_files<P: AsRef<Path>>(
        self,
        paths: impl IntoIterator<Item = P>,
    ) -> Result<(SparkSession, FileRead)> {
        let paths = paths.into_iter().map(|path| text_of(path.as_ref())).collect::<Result<_>>()?;
        let schema = self.schema.as_deref().map(parse_schema).transpose()?;
        let read = file_read(self.format, paths, schema, self.options, &self.session.state.get().conf)?;
        Ok((self.session, read))
    }

    /// Reads a table, or a query in parentheses, of the PostgreSQL database at a `jdbc:postgresql:` URL.
    /// The options are Spark's, such as `user`, `password` and `partitionColumn`.
    pub async fn jdbc(self, url: &str, table: &str) -> Result<DataFrame> {
        self.format("jdbc").option("url", url).option("dbtable", table).load::<&str>([]).await
    }

    /// A table or view, which has its own format, columns and options.
    pub async fn table(self, name: &str) -> Result<DataFrame> {
        let (session, options) = self.for_table()?;
        require_no_options(options)?;
        session.table(name).await
    }

    pub(super) fn for_table(self) -> Result<(SparkSession, Options)> {
        if self.schema.is_some() {
            bail!(INVALID_OPTIONS, "A table has its own columns, so it cannot be read with a schema.");
        }
        Ok((self.session, self.options))
    }
}

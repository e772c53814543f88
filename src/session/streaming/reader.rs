//! The sources of a stream.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::conf::{Conf, STREAM_INFERENCE};
use crate::error::{Result, bail, unsupported};
use crate::plan::{FileRead, Name, Plan, StreamRead};
use crate::session::{DataFrame, DataFrameReader, SparkSession, require_no_options};
use crate::sql::parse_name;
use crate::storage::{Options, Pace};

/// Spark's sources that skep lacks.
const OTHER_SOURCES: [&str; 4] = ["kafka", "socket", "rate-micro-batch", "jdbc"];
const MAX_ROWS_PER_SECOND: usize = 1_000_000_000;

/// Reads the files that arrive in a folder, the rows that are appended to a table, or a counter.
#[derive(Debug, Clone)]
#[must_use]
pub struct DataStreamReader(DataFrameReader);

fn rate(mut read: FileRead) -> Result<StreamRead> {
    if read.schema.is_some() {
        bail!(INVALID_OPTIONS, "The source rate has its own columns, so it cannot be read with a schema.");
    }
    if read.options.remove("rampUpTime").is_some_and(|time| !["0", "0s"].contains(&time.as_str())) {
        return Err(unsupported("the option `rampUpTime`"));
    }
    match read.options.take_count("rowsPerSecond")?.unwrap_or(1) {
        rows @ 1..=MAX_ROWS_PER_SECOND => Ok(StreamRead::Rate { rows_per_second: rows as i64 }),
        rows => bail!(INVALID_OPTIONS, "The option `rowsPerSecond` takes 1 to {MAX_ROWS_PER_SECOND}, not {rows}."),
    }
}

pub(crate) fn source_stream(mut read: FileRead, conf: &Conf) -> Result<Plan> {
    let source = match read.format.as_str() {
        "rate" => rate(read)?,
        other if OTHER_SOURCES.contains(&other) => return Err(unsupported(format_args!("streams from {other}"))),
        _ if read.paths.len() != 1 => {
            bail!(INVALID_OPTIONS, "A stream of files needs one path: a folder or a pattern.")
        }
        other if other != "text" && read.schema.is_none() && !conf.is(&STREAM_INFERENCE, "true") => bail!(
            UNABLE_TO_INFER_SCHEMA,
            "Schema must be specified for a stream of files. To take it from those that are there, set {}.",
            STREAM_INFERENCE.key
        ),
        _ => {
            let pace = Pace::take(&mut read.options)?;
            StreamRead::Folder(Arc::new(read), pace)
        }
    };
    Ok(Plan::Stream(Arc::new(source)))
}

pub(crate) fn table_stream(name: Name, mut options: Options) -> Result<Plan> {
    let pace = Pace::take(&mut options)?;
    require_no_options(options)?;
    Ok(Plan::Stream(Arc::new(StreamRead::Table(name, pace))))
}

impl DataStreamReader {
    pub(super) fn new(session: &SparkSession) -> Self {
        Self(session.read())
    }

    /// The format for [`load`](Self::load): `parquet` (the default), `orc`, `avro`, `csv`, `json` or `text`.
    pub fn format(self, format: impl Into<String>) -> Self {
        Self(self.0.format(format))
    }

    /// Sets an option of the format or of the stream, such as `maxFilesPerTrigger`.
    pub fn option(self, key: impl Into<String>, value: impl ToString) -> Self {
        Self(self.0.option(key, value))
    }

    /// Gives the files' columns, as in `"id INT, name STRING"`. Every format but `text` needs them.
    pub fn schema(self, columns: impl Into<String>) -> Self {
        Self(self.0.schema(columns))
    }

    /// The files that are in a folder or match a pattern, now or later. Each must appear whole, as by a rename.
    pub async fn load(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.source(Some(path.as_ref().to_owned())).await
    }

    /// [`load`](Self::load) as CSV.
    pub async fn csv(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("csv").load(path).await
    }

    /// [`load`](Self::load) as JSON, by default one object on each line.
    pub async fn json(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("json").load(path).await
    }

    /// [`load`](Self::load) as Parquet.
    pub async fn parquet(self, path: impl AsRef<Path>) -> Result<DataFrame> {
        self.format("parquet").load(path).await
    }

    /// The columns `timestamp` and `value`, which counts from 0 by the option `rowsPerSecond`.
    pub async fn rate(self) -> Result<DataFrame> {
        self.format("rate").source(None).await
    }

    async fn source(self, path: Option<PathBuf>) -> Result<DataFrame> {
        let (session, read) = self.0.for_files(path)?;
        session.checked(source_stream(read, &session.state.get().conf)?).await
    }

    /// A table's rows, and then those that are appended to it. An overwrite ends the stream with an error.
    pub async fn table(self, name: &str) -> Result<DataFrame> {
        let (session, options) = self.0.for_table()?;
        session.checked(table_stream(parse_name(name)?, options)?).await
    }
}

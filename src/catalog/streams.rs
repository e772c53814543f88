//! How far a stream has come, which commits together with its rows. Like the model, it is stored as JSON.

use serde::{Deserialize, Serialize};

use super::{Parameters, TableName};
use crate::error::{Error, err};
use crate::types::datetime::now_millis;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Checkpoint {
    /// Also that of its query, in all runs.
    pub id: String,
    /// 0 for a new one.
    pub version: i64,
    /// Its folder, or the name of a [`StoredStream`]. A new checkpoint there takes its place.
    pub location: String,
    pub batches: u64,
    pub rows: u64,
    /// When the last batch ended, in milliseconds since 1970.
    pub last_batch_at: Option<i64>,
    /// For each source. Empty before the first commit.
    pub offsets: Vec<Offset>,
    /// For each source, its part of a batch that a function has been given, and must be given again.
    pub unfinished: Option<Vec<Portion>>,
}

/// What a source has given, besides its [`ReadFile`]s.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Offset {
    Folder,
    /// The read files account for every compaction up to `version`.
    Table {
        id: String,
        version: i64,
    },
    /// `started_at` is in milliseconds since 1970.
    Rate {
        started_at: i64,
        rows_per_second: i64,
        seconds: i64,
    },
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Portion {
    Files(Vec<String>),
    UpToSecond(i64),
}

/// A file whose rows a stream has had.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct ReadFile {
    /// The position among the query's sources.
    pub source: usize,
    pub file: String,
    pub size: u64,
}

/// A checkpoint's next version.
#[derive(Debug, Clone, Default)]
pub(crate) struct Advance {
    pub checkpoint: Checkpoint,
    pub read: Vec<ReadFile>,
    /// Those that a compaction has replaced.
    pub forgotten: Vec<ReadFile>,
}

impl Checkpoint {
    pub(crate) fn end_batch(&mut self, rows: u64) {
        (self.rows, self.last_batch_at) = (self.rows + rows, Some(now_millis()));
    }
}

impl Advance {
    /// A batch's rows are known only once they are written.
    pub(crate) fn ended(mut self, rows: u64) -> Self {
        self.checkpoint.end_batch(rows);
        self
    }
}

/// A stream from a folder to a table, which every server keeps running.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StoredStream {
    pub name: String,
    pub checkpoint_id: String,
    pub path: String,
    pub format: String,
    /// Without it, the files have the table's columns.
    pub schema: Option<String>,
    pub options: Parameters,
    pub table: TableName,
    pub interval_millis: u64,
    pub owner: Option<String>,
    /// Milliseconds since 1970.
    pub created_at: i64,
}

pub(super) fn overtaken() -> Error {
    err!(
        CONCURRENT_STREAM_LOG_UPDATE,
        "Another run has moved this stream's checkpoint on, or replaced it. This run's batch was not committed."
    )
}

pub(crate) fn stream_exists(name: &str) -> Error {
    err!(STREAM_ALREADY_EXISTS, "There is a stream `{name}` already.")
}

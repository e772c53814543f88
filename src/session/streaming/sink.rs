//! Where a stream's batches go.

use std::sync::Arc;

use super::BatchFunction;
use crate::error::{Result, bail};
use crate::plan::{CreateTable, GrowingRows, Plan, quoted};
use crate::session::frame::print;
use crate::session::show::{self, Layout};
use crate::session::{DataFrame, SparkSession};
use crate::types::size::batch_bytes;

/// Of the memory limit.
const MEMORY_SHARE: u64 = 4;

pub(super) enum Sink {
    Table(Box<CreateTable>),
    /// The layout describes the files as if they were a table's.
    Files(String, Box<CreateTable>),
    /// With the bytes that it holds.
    Memory(Arc<GrowingRows>, u64),
    Console {
        rows: usize,
        truncates: bool,
    },
    Function(BatchFunction),
    Noop,
}

impl Sink {
    pub(super) fn description(&self) -> String {
        match self {
            Self::Table(table) => format!("TableSink[{}]", quoted(&table.name)),
            Self::Files(path, _) => format!("FileSink[{path}]"),
            Self::Memory(..) => "MemorySink".into(),
            Self::Console { .. } => "ConsoleSink".into(),
            Self::Function(_) => "ForeachBatchSink".into(),
            Self::Noop => "NoopSink".into(),
        }
    }

    /// Whether its write is one commit, which the checkpoint can be part of.
    pub(super) fn commits(&self) -> bool {
        matches!(self, Self::Table(_) | Self::Files(..))
    }

    /// A function gets rows that have been computed already, in `session`.
    pub(super) async fn write(&mut self, session: &SparkSession, query: Plan, batch_id: u64) -> Result<()> {
        match self {
            Self::Table(table) => session.executor()?.append_batch(table, &query).await,
            Self::Files(path, layout) => session.executor()?.save(path, layout, &query).await,
            Self::Function(function) => function(DataFrame::new(session, query), batch_id).await,
            Self::Memory(rows, bytes) => {
                let (mut results, mut batches) = (session.query(&query).await?, Vec::new());
                while let Some(batch) = results.next().await? {
                    *bytes += batch_bytes(&batch);
                    if *bytes > session.shared.memory_limit() / MEMORY_SHARE {
                        bail!(
                            UNABLE_TO_ACQUIRE_MEMORY,
                            "The sink memory holds at most a quarter of skep.memory.limit. Write to a table."
                        );
                    }
                    batches.push(batch);
                }
                rows.add(batches);
                Ok(())
            }
            Self::Console { rows, truncates } => {
                // All rows are computed, though few are shown.
                let results = session.query(&session.executor()?.held(&query).await?).await?;
                let table = show::text(results, *rows, if *truncates { 20 } else { 0 }, Layout::Table).await?;
                print(&format!("{rule}\nBatch: {batch_id}\n{rule}\n{table}", rule = "-".repeat(43)));
                Ok(())
            }
            Self::Noop => {
                let mut results = session.query(&query).await?;
                while results.next().await?.is_some() {}
                Ok(())
            }
        }
    }
}

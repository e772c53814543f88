//! Streaming queries: a loop of batch queries, each over what its sources have got since the last.
//!
//! The [`writer`] checks a query and starts its [`run`]. That asks each [`feed`] for a batch's input, and has the
//! [`sink`] commit the result together with the checkpoint.

mod feed;
mod manager;
mod progress;
mod query;
mod reader;
mod run;
mod sink;
mod stored;
mod writer;

pub use manager::StreamingQueryManager;
pub use progress::{SourceProgress, StreamingQueryProgress};
pub use query::{StreamingQuery, StreamingQueryStatus};
pub use reader::DataStreamReader;
pub(crate) use reader::{source_stream, table_stream};
pub(crate) use writer::{BatchFunction, parse_interval};
pub use writer::{DataStreamWriter, Trigger};

use super::{DataFrame, SparkSession};
use crate::error::Result;

impl SparkSession {
    /// Reads data as it arrives.
    pub fn read_stream(&self) -> DataStreamReader {
        DataStreamReader::new(self)
    }

    /// The streaming queries that this session has started.
    pub fn streams(&self) -> StreamingQueryManager {
        self.streams.clone()
    }
}

impl DataFrame {
    /// Whether it has a streaming source, and so runs only by [`write_stream`](Self::write_stream).
    pub async fn is_streaming(&self) -> Result<bool> {
        Ok(!self.session.executor()?.analyze(&self.plan()).await?.uses.streams.is_empty())
    }

    /// Runs it for each batch of its streaming sources, and saves the rows.
    pub fn write_stream(&self) -> DataStreamWriter {
        DataStreamWriter::new(self.clone())
    }
}

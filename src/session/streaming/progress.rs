//! What a streaming query reports of each batch.

use std::time::{Duration, SystemTime};

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Value, json};

/// One batch. While no data comes, there is one without rows every ten seconds.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct StreamingQueryProgress {
    /// Counts from 0, through all runs of a checkpoint.
    pub batch_id: u64,
    /// When it started.
    pub timestamp: SystemTime,
    /// Until it was committed.
    pub batch_duration: Duration,
    /// Of all sources.
    pub num_input_rows: u64,
    /// The rows that the sink got.
    pub num_output_rows: u64,
    /// In the order that the query names them.
    pub sources: Vec<SourceProgress>,
    pub(super) query: (String, String, Option<String>),
    pub(super) sink: String,
    /// What it took to look for new data.
    pub(super) looking: Duration,
    /// Since the start of the trigger before.
    pub(super) waited: Option<Duration>,
}

/// One source's part of a batch.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SourceProgress {
    /// For people.
    pub description: String,
    /// Before any filter.
    pub num_input_rows: u64,
    pub(super) offsets: [Value; 2],
}

fn per_second(rows: u64, time: Option<Duration>) -> f64 {
    time.filter(|time| !time.is_zero()).map_or(0.0, |time| (rows as f64 / time.as_secs_f64() * 10.0).round() / 10.0)
}

impl StreamingQueryProgress {
    /// In the form that Spark gives it.
    pub fn json(&self) -> String {
        let (id, run_id, name) = &self.query;
        let source = |source: &SourceProgress| {
            json!({
                "description": source.description,
                "startOffset": source.offsets[0],
                "endOffset": source.offsets[1],
                "latestOffset": null,
                "numInputRows": source.num_input_rows,
                "inputRowsPerSecond": per_second(source.num_input_rows, self.waited),
                "processedRowsPerSecond": per_second(source.num_input_rows, Some(self.batch_duration)),
            })
        };
        let (whole, looking) = (self.batch_duration.as_millis() as u64, self.looking.as_millis() as u64);
        json!({
            "id": id,
            "runId": run_id,
            "name": name,
            "timestamp": DateTime::<Utc>::from(self.timestamp).to_rfc3339_opts(SecondsFormat::Millis, true),
            "batchId": self.batch_id,
            "batchDuration": whole,
            "numInputRows": self.num_input_rows,
            "inputRowsPerSecond": per_second(self.num_input_rows, self.waited),
            "processedRowsPerSecond": per_second(self.num_input_rows, Some(self.batch_duration)),
            "durationMs": {"addBatch": whole.saturating_sub(looking), "latestOffset": looking, "triggerExecution": whole},
            "stateOperators": [],
            "sources": Vec::from_iter(self.sources.iter().map(source)),
            "sink": {"description": self.sink, "numOutputRows": self.num_output_rows},
        })
        .to_string()
    }
}

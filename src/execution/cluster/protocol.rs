//! What servers, the scheduler and workers say to each other, besides Ballista's own calls.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use serde::{Deserialize, Serialize};

use super::packing::PackedPlan;
use crate::conf::machine_zone;
use crate::error::{Error, Result, bail};
use crate::execution::spilling::Spilling;
use crate::functions::portable::PackedExpr;
use crate::storage::portable::{PackedFile, PackedLayout};
use crate::types::packed::{Packed, from_json, to_json};

/// All members must have the same. Each sends it as its user agent.
pub(crate) const BUILD: &str = concat!("skep/", env!("CARGO_PKG_VERSION"), "+", env!("SKEP_SOURCE_DIGEST"));
pub(crate) const STATUS_PATH: &str = "/v1/cluster";
/// The answer has a line end for each [`HEARTBEAT`], and one line with the [`Outcome`]. Hanging up ends the job.
pub(crate) const JOBS_PATH: &str = "/v1/jobs";
pub(crate) const HEARTBEAT: Duration = Duration::from_secs(1);
/// After so long without a sign of life, a member counts as lost.
pub(crate) const PATIENCE: Duration = Duration::from_secs(10);
pub(crate) const MAX_MESSAGE_BYTES: u32 = 1 << 30;

#[derive(Serialize, Deserialize)]
pub(crate) struct Status {
    pub version: String,
    /// Their addresses.
    pub workers: Vec<String>,
    /// Those under way.
    pub jobs: usize,
}

/// A job is a list of these, of which the last gives the result. The scheduler reads neither work nor shares.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct JobStage {
    pub(super) work: String,
    /// One for each task.
    pub(super) shares: Vec<String>,
    pub(super) schema: Packed,
    /// The earlier stages that it reads.
    pub(super) inputs: Vec<usize>,
    /// As in [`Fragment`](super::cut::Fragment).
    pub(super) keys: Vec<usize>,
    /// With this, its rows go to files, and it gives their names.
    pub(super) layout: Option<PackedLayout>,
}

/// What all tasks of a stage do.
#[derive(Serialize, Deserialize)]
pub(super) struct Work {
    pub plan: PackedPlan,
    pub inputs: Vec<usize>,
    pub is_partial: bool,
    pub warehouse: String,
    pub machine_zone: MachineZone,
    pub spilling: Spilling,
}

/// What one task does it to.
#[derive(Serialize, Deserialize)]
pub(super) struct Share {
    pub task: usize,
    pub tasks: usize,
    /// One for each of the work's tables.
    pub portions: Vec<Portion>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Portion {
    pub files: Vec<PackedFile>,
    /// Picks its rows, where the files also have those of other tasks.
    pub condition: Option<PackedExpr>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Outcome {
    Done {
        /// Where the workers keep the result: Ballista's `SuccessfulJob`.
        places: Packed,
        /// Whether a stage was run again after it had succeeded.
        was_redone: bool,
    },
    Failed(String),
}

/// Hive's text and ORC hold wall clocks of the machine's zone. Zones go by their offsets, since each has many names.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct MachineZone {
    name: String,
    offsets: u32,
}

impl MachineZone {
    pub(super) fn here() -> &'static Self {
        const WEEK_MICROS: i64 = 7 * 24 * 3_600_000_000;
        static HERE: LazyLock<MachineZone> = LazyLock::new(|| {
            let weeks = (-4000..4000).flat_map(|week| machine_zone().offset_at(week * WEEK_MICROS).to_le_bytes());
            MachineZone { name: machine_zone().to_string(), offsets: crc32fast::hash(&Vec::from_iter(weeks)) }
        });
        &HERE
    }

    pub(super) fn require_here(&self) -> Result<()> {
        let (own, name) = (Self::here(), &self.name);
        if own.offsets != self.offsets {
            bail!(
                CLUSTER_UNAVAILABLE.TIME_ZONE,
                "A worker's machine is in {}, but the server's in {name}. Give both one TZ.",
                own.name
            );
        }
        Ok(())
    }
}

/// The columns in which rows travel. There is at least one, and any may be NULL.
pub(super) fn travelling(columns: &Schema) -> SchemaRef {
    let types = columns.fields().iter().map(|field| field.data_type().clone());
    let types = types.chain(columns.fields().is_empty().then_some(DataType::Boolean));
    Arc::new(Schema::new(Vec::from_iter(types.enumerate().map(|(at, own)| Field::new(format!("c{at}"), own, true)))))
}

const ERROR_MARK: &str = "skep-error:";

/// Ballista passes on only the text of a task's error, which it quotes and wraps.
pub(super) fn error_as_text(error: &Error) -> String {
    let packed = Packed::of_bytes(to_json(&[error.class(), error.message()]).unwrap_or_default());
    format!("{ERROR_MARK}{};", packed.0)
}

pub(super) fn error_in_text(text: &str) -> Option<Error> {
    let packed = Packed(text.split_once(ERROR_MARK)?.1.split_once(';')?.0.to_owned());
    let [class, message] = from_json(packed.bytes().ok()?).ok()?;
    Some(Error::restored(class, message))
}

//! Runs plans on Apache DataFusion Ballista.
//!
//! The server [`cut`]s a plan into stages and [packs](packing) each. To Ballista a stage is one opaque [`step`]: it
//! schedules the tasks, moves their rows and repeats what is lost. A worker runs each [`task`] as a query of its own.

mod client;
mod cut;
mod job;
mod packing;
pub(crate) mod protocol;
pub(crate) mod step;
mod task;

use std::sync::Arc;

pub(crate) use client::Cluster;
pub(crate) use task::{Runner, Totals};

use super::placement::Placement;
use super::{Prepared, SharedState};
use crate::conf::{CLUSTER_MIN_SIZE, CLUSTER_MODE, CLUSTER_TASKS, Conf};
use crate::error::{Error, Result, classes};
use job::Job;

/// Each task is a connection to every other.
const MAX_TASKS: usize = 4096;

impl SharedState {
    pub(crate) async fn place(&self, prepared: &mut Prepared, conf: &Conf) -> Result<()> {
        let Some(cluster) = &self.cluster else { return Ok(()) };
        let plan = &prepared.optimized;
        let bytes = cut::scans_of(plan)?.iter().map(cut::bytes_read).fold(0, u64::saturating_add);
        let refused = |error: Error| match error.is(classes::CLUSTER_UNAVAILABLE) {
            true => Ok(Placement::Server(error.message().to_owned())),
            false => Err(error),
        };
        prepared.placement = if conf.is(&CLUSTER_MODE, "never") {
            Placement::Server(format!("{} is never", CLUSTER_MODE.key))
        } else if conf.is(&CLUSTER_MODE, "auto") && Some(bytes) < conf.size(&CLUSTER_MIN_SIZE) {
            Placement::Server(format!("its tables are smaller than {}", CLUSTER_MIN_SIZE.key))
        } else if let Err(error) = packing::pack(plan) {
            refused(error)?
        } else {
            let workers = cluster.workers().await?;
            let tasks = conf.text(&CLUSTER_TASKS).parse().unwrap_or(workers).min(MAX_TASKS);
            let job = cut::into_fragments(plan.clone(), tasks, conf)
                .and_then(|fragments| Job::new(cluster.clone(), fragments, &self.warehouse, prepared.spilling));
            job.map(|job| Placement::Cluster(Arc::new(job))).or_else(refused)?
        };
        Ok(())
    }
}

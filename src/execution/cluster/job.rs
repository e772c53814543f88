//! A statement's stages on the server: packed, explained, and run until one attempt counts.

use std::fmt;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryStreamExt, stream};

use super::Cluster;
use super::cut::{Fragment, is_repeatable, ranges_of, scans_of, stages_read, unshared};
use super::packing;
use super::protocol::{JobStage, MachineZone, Portion, Share, Work, travelling};
use super::task::file_list;
use crate::error::{Result, bail};
use crate::execution::placement::Shipped;
use crate::execution::run::Batches;
use crate::execution::scan::Listed;
use crate::execution::spilling::Spilling;
use crate::functions::portable::PackedExpr;
use crate::storage::portable::StagedFile;
use crate::storage::{Elsewhere, Layout, Warehouse, WrittenFile};
use crate::types::arrow::conform_batch;
use crate::types::packed::{Packed, from_json, to_json};

const ATTEMPTS: usize = 3;

pub(super) struct Job {
    cluster: Cluster,
    fragments: Vec<Fragment>,
    stages: Vec<JobStage>,
}

fn packed(fragment: &Fragment, warehouse: &Warehouse, spilling: Spilling) -> Result<JobStage> {
    let ((plan, scans), tasks) = (packing::pack(&fragment.plan)?, fragment.tasks);
    let mut shares = Vec::from_iter((0..tasks).map(|task| Share { task, tasks, portions: Vec::new() }));
    for (table, scan) in plan.tables.iter().zip(scans) {
        let ranges = ranges_of(&scan);
        let deal = |Listed { scan, .. }: &Listed| match ranges {
            Some(ranges) => ranges.clustering.dealt(scan, &ranges.bounds),
            None => scan.dealt(if table.is_shared { tasks } else { 1 }),
        };
        let dealt = Listed::with(&unshared(&scan), deal).unwrap_or_else(|| Ok(vec![Vec::new()]))?;
        for (share, files) in shares.iter_mut().zip(dealt.iter().cycle()) {
            let condition = ranges.and_then(|own| own.condition(share.task)).map(|own| PackedExpr::of(&own));
            share.portions.push(Portion { files: files.clone(), condition: condition.transpose()? });
        }
    }
    let (inputs, is_partial) = (Vec::from_iter(stages_read(&fragment.plan)?), fragment.is_partial);
    Ok(JobStage {
        work: to_json(&Work {
            plan,
            inputs: inputs.clone(),
            is_partial,
            warehouse: warehouse.root.to_string(),
            machine_zone: MachineZone::here().clone(),
            spilling,
        })?,
        shares: shares.iter().map(to_json).collect::<Result<_>>()?,
        schema: Packed::of_schema(&travelling(fragment.plan.schema().as_arrow()))?,
        inputs,
        keys: fragment.keys.clone(),
        layout: None,
    })
}

impl Job {
    pub(super) fn new(
        cluster: Cluster,
        fragments: Vec<Fragment>,
        warehouse: &Warehouse,
        spilling: Spilling,
    ) -> Result<Self> {
        let stages = fragments.iter().map(|fragment| packed(fragment, warehouse, spilling)).collect::<Result<_>>()?;
        Ok(Self { cluster, fragments, stages })
    }

    /// Ballista runs again only what a lost worker had. The whole job starts again if that may have given other rows
    /// than those that some tasks have already read, or if the result is lost before `opening` has read from it.
    async fn run<T, F: Future<Output = Result<T>>>(&self, stages: &[JobStage], opening: fn(Batches) -> F) -> Result<T> {
        let can_be_mended = self.fragments.iter().rev().skip(1).all(|fragment| is_repeatable(&fragment.plan));
        for attempt in 1..=ATTEMPTS {
            let (rows, was_redone) = self.cluster.run(stages).await?;
            if was_redone && !can_be_mended {
                tracing::warn!("running a job again, since a stage that was repeated may have given other rows");
                continue;
            }
            match opening(rows).await {
                Err(error) if attempt < ATTEMPTS => tracing::warn!(%error, "running a job again"),
                opened => return opened,
            }
        }
        bail!(CLUSTER_UNAVAILABLE.LOST, "The cluster lost a worker in each of {ATTEMPTS} attempts.")
    }
}

impl Shipped for Job {
    fn rows(self: Arc<Self>, schema: SchemaRef) -> Batches {
        let opened = async move { self.run(&self.stages, with_first_at_hand).await };
        stream::once(opened).try_flatten().map(move |batch| conform_batch(&batch?, &schema)).boxed()
    }
}

#[async_trait::async_trait]
impl Elsewhere for Job {
    async fn write(&self, warehouse: &Warehouse, layout: &Layout) -> Result<Option<Vec<WrittenFile>>> {
        let mut stages = self.stages.clone();
        let (Some(last), Ok(packed)) = (stages.last_mut(), layout.packed()) else { return Ok(None) };
        (last.layout, last.schema) = (Some(packed), Packed::of_schema(&file_list())?);
        layout.staged_by(warehouse, self.run(&stages, staged_files)).await.map(Some)
    }
}

async fn with_first_at_hand(mut rows: Batches) -> Result<Batches> {
    Ok(stream::iter(rows.try_next().await?.map(Ok)).chain(rows).boxed())
}

async fn staged_files(mut lists: Batches) -> Result<Vec<StagedFile>> {
    let mut files = Vec::new();
    while let Some(batch) = lists.try_next().await? {
        for list in batch.column(0).as_string::<i64>().iter().flatten() {
            files.extend(from_json::<Vec<StagedFile>>(list)?);
        }
    }
    Ok(files)
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Runs on the cluster {}.", self.cluster)?;
        for (at, Fragment { plan, tasks, keys, .. }) in self.fragments.iter().enumerate().rev() {
            write!(f, "Stage {}: {tasks} {}", at + 1, if *tasks == 1 { "task" } else { "tasks" })?;
            let scans = scans_of(plan).unwrap_or_default();
            let ranged = Vec::from_iter(scans.iter().filter_map(ranges_of).map(|own| own.key.to_string()));
            if !ranged.is_empty() {
                write!(f, ", each with a range of [{}]", ranged.join(", "))?;
            }
            let keys = Vec::from_iter(keys.iter().map(|key| plan.schema().field(*key).name().as_str()));
            if keys.is_empty() {
                writeln!(f)?
            } else {
                writeln!(f, ", shuffled by [{}]", keys.join(", "))?
            }
            plan.display_indent().to_string().lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        }
        Ok(())
    }
}

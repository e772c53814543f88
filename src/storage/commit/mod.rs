//! Atomic changes to tables and their files.
//!
//! 1. New files are written to a hidden staging folder and synced ([`staging`]).
//! 2. One catalog transaction commits the change with an intent that lists the files to publish and retire.
//! 3. The files are moved. That can be repeated, and whoever finds a committed intent finishes it.
//!
//! Retired files and dead writers' staging folders are deleted once their lease ends ([`janitor`]).

mod databases;
mod janitor;
mod partitions;
mod staging;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use object_store::ObjectMeta;

pub(super) use janitor::Leases;
pub(crate) use janitor::ReadLease;
pub(crate) use tables::Overwrite;

use super::files::concurrently;
use super::listing::is_data;
use super::{Location, Warehouse};
use crate::catalog::{Change, Intent, Retire, TableDefinition, TableName, concurrent_change};
use crate::error::{Result, classes};

impl Warehouse {
    /// Steps 2 and 3. They run as a task, so that a caller who goes away cannot stop them halfway.
    async fn commit(self: &Arc<Self>, changes: Vec<Change>) -> Result<()> {
        let warehouse = self.clone();
        let task = self.tasks.spawn(async move {
            warehouse.catalog.commit(&changes).await?;
            for change in &changes {
                // The write has happened: an error here must not make the client repeat it.
                if let Change::MoveFiles { intent, .. } = change
                    && let Err(error) = warehouse.apply(intent).await
                {
                    tracing::warn!(table = %intent.table, %error, "a commit's files are not moved yet");
                }
            }
            Ok(())
        });
        task.await?
    }

    /// Finishes the commits to this name, a dropped table's too, that their writers have not finished.
    pub(super) async fn finish_pending(&self, table: &TableName) -> Result<()> {
        for intent in self.catalog.pending_intents(Some(table)).await? {
            self.apply(&intent).await?;
        }
        Ok(())
    }

    async fn apply(&self, intent: &Intent) -> Result<()> {
        let mut changed = BTreeSet::new();
        let mut changing = |location: &str| {
            let location = Location::parse(location)?;
            changed.extend(location.parent());
            Ok(location)
        };
        let create: Vec<_> = intent.create_folders.iter().map(|folder| changing(folder)).collect::<Result<_>>()?;
        let publish: Vec<_> = intent
            .publish
            .iter()
            .map(|file| Ok((Location::parse(&file.from)?, changing(&file.to)?)))
            .collect::<Result<_>>()?;
        let retire: Vec<_> =
            intent.retire.iter().map(|retired| Ok((changing(&retired.file)?, retired))).collect::<Result<_>>()?;

        concurrently(create.iter().map(|folder| self.files.create_folder(folder))).await?;
        concurrently(publish.iter().map(|(from, to)| self.files.rename(from, to))).await?;
        concurrently(retire.iter().map(|(file, retired)| self.retire(file, retired))).await?;
        concurrently(changed.iter().map(|folder| self.files.sync(folder))).await?;
        self.remove_folders(intent).await?;
        let now = janitor::now();
        self.catalog.mark_applied(&intent.id, now, self.leases.expiry(now)).await
    }

    async fn retire(&self, file: &Location, retired: &Retire) -> Result<()> {
        match self.files.find(file).await? {
            Some(meta) if (meta.size, modified(&meta)) == (retired.size, retired.modified) => {
                self.retired.retire(file).await
            }
            _ => Ok(()),
        }
    }

    async fn remove_folders(&self, intent: &Intent) -> Result<()> {
        if let Some(staging) = &intent.staging {
            self.files.remove_tree(&Location::parse(staging)?).await?;
        }
        for folder in &intent.remove_folders {
            self.files.remove_empty_folder(&Location::parse(folder)?).await;
        }
        Ok(())
    }

    /// The table's current version, with every file of that version in place.
    async fn settled_version(&self, table: &TableDefinition) -> Result<i64> {
        let current = self.catalog.find_table(table.name()).await?.filter(|current| current.id == table.id());
        let version = current.ok_or_else(|| concurrent_change(table.name()))?.version;
        self.finish_pending(table.name()).await?;
        Ok(version)
    }
}

fn modified(meta: &ObjectMeta) -> i64 {
    meta.last_modified.timestamp_nanos_opt().unwrap_or_default()
}

/// `partition` is given for a file in one of the table's data folders.
fn retirement(meta: &ObjectMeta, partition: Option<&Vec<String>>) -> Retire {
    let file = Location::from(meta.location.clone()).to_string();
    Retire { file, size: meta.size, modified: modified(meta), partition: partition.filter(|_| is_data(meta)).cloned() }
}

/// Repeats a step that reads a version and commits against it, for as long as other commits get in between.
pub(crate) async fn retry_on_conflict<T, F: Future<Output = Result<T>>>(mut attempt: impl FnMut() -> F) -> Result<T> {
    const ATTEMPTS: u64 = 30;
    for failures in 1..ATTEMPTS {
        match attempt().await {
            Err(error) if error.is(classes::CONCURRENT_CHANGE) => {
                let jitter = u64::from(uuid::Uuid::new_v4().as_bytes()[0]);
                tokio::time::sleep(Duration::from_micros(failures * jitter * 10)).await;
            }
            outcome => return outcome,
        }
    }
    attempt().await
}

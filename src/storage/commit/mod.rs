//! Atomic changes to tables and their files.
//!
//! 1. New files are written to a hidden staging folder and synced ([`staging`]).
//! 2. One catalog transaction commits the change with an intent that lists the files to publish and retire.
//! 3. The files are moved ([`apply`]). That can be repeated, and whoever finds a committed intent finishes it.
//!
//! Retired files and dead writers' staging folders are deleted once their lease ends ([`janitor`]).

mod apply;
mod audit;
mod clients;
mod compaction;
mod databases;
mod directory;
#[cfg(test)]
mod fault_tests;
mod folders;
mod insert;
mod janitor;
mod moves;
mod partitions;
mod removal;
mod staging;
mod tables;
#[cfg(test)]
mod tests;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use object_store::ObjectMeta;

pub(crate) use insert::{Destination, Overwrite};
pub(super) use janitor::Leases;
pub(crate) use janitor::ReadLease;
pub(crate) use partitions::Repair;
pub(crate) use removal::Data;

use super::listing::is_data;
use super::{Location, Warehouse};
use crate::access::{RequestKey, digest};
use crate::catalog::{
    Advance, Change, Existing, Intent, Partition, Receipt, Retire, Statistics, StoredTable, TableDefinition,
    concurrent_change,
};
use crate::error::{Result, classes};

/// How this process's commits have ended.
#[derive(Default)]
pub(crate) struct CommitCounts {
    pub succeeded: AtomicU64,
    /// Lost a race. Most are then repeated.
    pub conflicted: AtomicU64,
    pub failed: AtomicU64,
}

impl CommitCounts {
    fn record(&self, outcome: &Result<()>) {
        let count = match outcome {
            Ok(()) => &self.succeeded,
            Err(error) if error.is(classes::CONCURRENT_CHANGE) => &self.conflicted,
            Err(_) => &self.failed,
        };
        count.fetch_add(1, Ordering::Relaxed);
    }
}

impl Warehouse {
    /// Steps 2 and 3, for every change that a request makes. They run as a task, so that a caller who goes away
    /// cannot stop them halfway.
    pub(crate) async fn commit(self: &Arc<Self>, mut changes: Vec<Change>) -> Result<()> {
        self.actor.require_writer()?;
        self.actor.gate.begin_commit()?;
        if let Some((progress, rows)) = &self.progress {
            changes.insert(0, Change::Advance(Advance::clone(progress).ended(rows.load(Ordering::Relaxed))));
        }
        changes.splice(..0, self.actor.key().map(|key| Change::AddReceipt(Receipt::of(&key))));
        let warehouse = self.clone();
        let task = self.tasks.spawn(async move {
            let actor = &warehouse.actor;
            let outcome = warehouse.catalog.commit(&changes).await;
            warehouse.commits.record(&outcome);
            if let Err(error) = outcome {
                if !error.is(classes::COMMIT_OUTCOME_UNKNOWN) {
                    actor.gate.reopen();
                }
                return Err(error);
            }
            actor.set_key(None);
            audit::record(actor, &changes);
            for change in &changes {
                // The write has happened: an error here must not make the client repeat it.
                if let Change::MoveFiles { intent, .. } | Change::MoveLooseFiles { intent, .. } = change
                    && let Err(error) = warehouse.apply(intent).await
                {
                    tracing::warn!(table = %intent.table, %error, "a commit's files are not moved yet");
                }
            }
            Ok(())
        });
        task.await?
    }

    /// Runs one of a statement's several commits, unless an earlier request with the same key has.
    pub(crate) async fn step(&self, name: &str, work: impl Future<Output = Result<()>>) -> Result<()> {
        let whole = self.actor.key();
        let own = whole
            .clone()
            .map(|key| RequestKey { id: digest(&[&key.id, &key.fingerprint, name].map(str::as_bytes)), ..key });
        if let Some(key) = &own
            && self.catalog.find_receipt(&key.id).await?.is_some()
        {
            return Ok(());
        }
        self.actor.gate.reopen();
        self.actor.set_key(own);
        let outcome = work.await;
        self.actor.set_key(whole);
        match outcome {
            Err(error) if !error.is(classes::REQUEST_ALREADY_DONE) => Err(error),
            _ => Ok(()),
        }
    }

    /// The table as it is now, with every file of that version in place. Fails if files that were written for
    /// `table` would no longer be right for it.
    pub(crate) async fn settled(&self, table: &TableDefinition) -> Result<TableDefinition> {
        let layout = |table: &TableDefinition| {
            let stored = &table.stored.table;
            (table.id().to_owned(), table.location.clone(), stored.storage.serde.clone(), stored.table_type.clone())
        };
        let current = self.find_any_table(table.name()).await?.filter(|current| layout(current) == layout(table));
        let current = current.ok_or_else(|| concurrent_change(table.name()))?;
        self.finish_pending(Some(table.name())).await?;
        Ok(current)
    }
}

fn intent_for(table: &TableDefinition) -> Intent {
    Intent::new(table.name(), table.id())
}

/// Commits an intent against exactly the version of `current`.
fn exactly_at(current: &TableDefinition, intent: Intent) -> Change {
    Change::MoveFiles { intent, expected_version: Some(current.stored.version) }
}

/// Commits an intent against any later version, if the commits in between are all ones that it `tolerates`.
fn at_or_after(current: &TableDefinition, intent: Intent, tolerates: fn(&Intent) -> bool) -> Vec<Change> {
    let since = current.stored.version;
    vec![
        Change::MoveFiles { intent, expected_version: None },
        Change::RequireOnly { table_id: current.id().to_owned(), since, tolerates },
    ]
}

/// Stores a changed table in the transaction of an intent, which has raised its version.
fn alter_after_move(table: &TableDefinition) -> Change {
    Change::AlterTable(StoredTable { version: table.stored.version + 1, ..table.stored.clone() })
}

/// For a commit that changes the rows.
fn without_statistics(current: &TableDefinition) -> Option<Change> {
    let mut table = current.clone();
    table.stored.table.parameters.forget_statistics().then(|| alter_after_move(&table))
}

fn add_partitions(table: &TableDefinition, partitions: Vec<Partition>) -> Change {
    Change::AddPartitions { table_id: table.id().to_owned(), partitions, existing: Existing::Stays }
}

fn drop_partitions<'a>(table: &TableDefinition, partitions: impl IntoIterator<Item = &'a Partition>) -> Change {
    let names = partitions.into_iter().map(|partition| partition.name.clone()).collect();
    Change::DropPartitions { table_id: table.id().to_owned(), names }
}

/// Stores partitions over those of the same names.
fn put_partitions(table: &TableDefinition, partitions: Vec<Partition>) -> Change {
    Change::AddPartitions { table_id: table.id().to_owned(), partitions, existing: Existing::IsReplaced }
}

fn modified(meta: &ObjectMeta) -> i64 {
    meta.last_modified.timestamp_nanos_opt().unwrap_or_default()
}

/// `partition` is given for a file in one of the table's data folders.
fn retirement(meta: &ObjectMeta, partition: Option<&Vec<String>>) -> Retire {
    let (file, partition) = (Location::from(meta.location.clone()).to_string(), partition.filter(|_| is_data(meta)));
    Retire { file, size: meta.size, modified: modified(meta), partition: partition.cloned(), successor: None }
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

//! Keeps hidden files while a statement may need them, and deletes them afterwards.
//!
//! An intent expires one lease after it was staged or applied. A process with a long statement renews the
//! intents that it depends on, so servers need not know of each other, and a dead one holds nothing for long.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use crate::catalog::{Intent, Offset, concurrent_change};
use crate::error::Result;
use crate::storage::files::concurrently;
use crate::storage::{Location, Warehouse};
use crate::threads::lock;
use crate::types::datetime::now_millis;

const RENEWALS_PER_LEASE: u32 = 4;
const FORGOTTEN_AT_ONCE: usize = 500;

#[derive(Clone)]
pub(crate) struct Leases {
    length: Duration,
    holders: Arc<Mutex<Holders>>,
}

#[derive(Default)]
struct Holders {
    /// By when they started.
    reads: BTreeMap<i64, Reads>,
    writes: HashSet<String>,
}

struct Reads {
    count: usize,
    /// Up to when no intent that they need can have been forgotten.
    safe_until: i64,
}

/// Keeps readable every file that is retired while it lives.
pub(crate) struct ReadLease {
    holders: Arc<Mutex<Holders>>,
    start: i64,
}

impl Leases {
    pub(crate) fn new(length: Duration) -> Self {
        Self { length, holders: Arc::default() }
    }

    fn millis(&self) -> i64 {
        self.length.as_millis().try_into().unwrap_or(i64::MAX)
    }

    pub(super) fn expiry(&self, now: i64) -> i64 {
        now.saturating_add(self.millis())
    }

    pub(super) fn start_write(&self, intent_id: &str) {
        lock(&self.holders).writes.insert(intent_id.to_owned());
    }

    pub(super) fn end_write(&self, intent_id: &str) {
        lock(&self.holders).writes.remove(intent_id);
    }
}

impl ReadLease {
    /// Fails once the process has stalled, or lost the metastore, for so long that a listing may mix two versions.
    pub(crate) fn require_unbroken(&self) -> Result<()> {
        let is_unbroken =
            lock(&self.holders).reads.get(&self.start).is_some_and(|reads| now_millis() < reads.safe_until);
        if is_unbroken { Ok(()) } else { Err(concurrent_change("a table")) }
    }
}

impl Drop for ReadLease {
    fn drop(&mut self) {
        let reads = &mut lock(&self.holders).reads;
        if let Some(others) = reads.remove(&self.start).filter(|reads| reads.count > 1) {
            reads.insert(self.start, Reads { count: others.count - 1, ..others });
        }
    }
}

impl Warehouse {
    /// Take it before looking up the tables that a query reads.
    pub(crate) fn read_lease(&self) -> ReadLease {
        let start = now_millis();
        let first = Reads { count: 0, safe_until: self.leases.expiry(start) };
        lock(&self.leases.holders).reads.entry(start).or_insert(first).count += 1;
        ReadLease { holders: self.leases.holders.clone(), start }
    }

    /// Two tasks, so that a long sweep cannot delay a renewal.
    pub(crate) fn start_janitor(self: &Arc<Self>) {
        self.repeat(|warehouse| async move { warehouse.sweep(now_millis()).await });
        self.repeat(|warehouse| async move {
            if let Err(error) = warehouse.renew().await {
                tracing::warn!(%error, "leases were not renewed");
            }
        });
    }

    fn repeat<F: Future<Output = ()> + Send>(self: &Arc<Self>, chore: impl Fn(Arc<Self>) -> F + Send + 'static) {
        let (weak, closing, pause) =
            (Arc::downgrade(self), self.closing.clone(), self.leases.length / RENEWALS_PER_LEASE);
        self.tasks.spawn(async move {
            while let Some(warehouse) = weak.upgrade() {
                chore(warehouse).await;
                if closing.run_until_cancelled(tokio::time::sleep(pause)).await.is_none() {
                    break;
                }
            }
        });
    }

    async fn renew(&self) -> Result<()> {
        let (now, pause) = (now_millis(), self.leases.millis() / i64::from(RENEWALS_PER_LEASE));
        let (oldest_read, writes) = {
            let holders = lock(&self.leases.holders);
            (holders.reads.keys().next().copied(), Vec::from_iter(holders.writes.iter().cloned()))
        };
        // A young query needs no renewal yet. Going back one pause allows for other servers' clocks.
        let applied_since = oldest_read.filter(|start| now - start >= pause).map(|start| start - pause);
        if applied_since.is_none() && writes.is_empty() {
            return Ok(());
        }
        let expiry = self.leases.expiry(now);
        self.catalog.renew_intents(&writes, applied_since, expiry).await?;
        let (renewed_at, mut holders) = (now_millis(), lock(&self.leases.holders));
        for reads in holders.reads.values_mut().filter(|reads| applied_since.is_some() && renewed_at < reads.safe_until)
        {
            reads.safe_until = reads.safe_until.max(expiry);
        }
        Ok(())
    }

    /// Finishes the commits of dead writers, and deletes what has expired by `now`.
    pub(crate) async fn sweep(&self, now: i64) {
        let warn = |intent: &Intent, error| tracing::warn!(table = %intent.table, %error, "clean-up is put off");
        let swept = async {
            for intent in self.catalog.pending_intents(None).await? {
                self.apply(&intent).await.unwrap_or_else(|error| warn(&intent, error));
            }
            self.forget_retired_files().await?;
            let mut expired = self.catalog.expire_intents(now).await?;
            let awaited = self.awaited_by_streams(&expired, now).await?;
            expired.retain(|intent| !awaited.contains(&intent.id));
            // Side by side, or it would fall behind a busy server's writers.
            let outcomes = concurrently(expired.iter().map(|intent| async { Ok(self.purge(intent).await) })).await?;
            let (mut purged, mut emptied) = (Vec::new(), BTreeSet::new());
            for (intent, outcome) in expired.iter().zip(outcomes) {
                match outcome {
                    Ok(folders) => {
                        purged.push(intent.id.clone());
                        emptied.extend(folders);
                    }
                    Err(error) => warn(intent, error),
                }
            }
            // Only now, since one intent's folder may have held another's files.
            self.remove_unclaimed(emptied).await?;
            for ids in purged.chunks(FORGOTTEN_AT_ONCE) {
                self.catalog.forget_intents(ids).await?;
            }
            self.catalog.forget_receipts(now).await
        };
        if let Err(error) = swept.await {
            tracing::warn!(%error, "clean-up is put off");
        }
    }

    /// The compactions that a checkpoint has yet to get past. Its stream may need the files that they have retired.
    async fn awaited_by_streams(&self, expired: &[Intent], now: i64) -> Result<HashSet<String>> {
        let oldest = now.saturating_sub(self.stream_retention.as_millis().try_into().unwrap_or(i64::MAX));
        let is_recent = |intent: &Intent| intent.compacted_at.is_some_and(|at| at > oldest);
        let tables: HashSet<&String> = expired.iter().filter(|own| is_recent(own)).map(|own| &own.table_id).collect();
        let mut awaited = HashSet::new();
        if tables.is_empty() {
            return Ok(awaited);
        }
        for offset in self.catalog.all_checkpoints().await?.into_iter().flat_map(|checkpoint| checkpoint.offsets) {
            if let Offset::Table { id, version } = offset
                && tables.contains(&id)
            {
                let later = self.catalog.intents_after(&id, version).await?;
                awaited.extend(later.into_iter().filter(is_recent).map(|intent| intent.id));
            }
        }
        Ok(awaited)
    }

    /// Each server does this for itself.
    async fn forget_retired_files(&self) -> Result<()> {
        if !self.cache.is_empty() {
            let intents = self.catalog.all_intents().await?;
            let retired = intents.iter().flat_map(|intent| &intent.retire).map(|own| Location::parse(&own.file));
            let retired = retired.collect::<Result<Vec<_>>>()?;
            self.cache.forget(retired.iter().map(Location::path));
        }
        Ok(())
    }

    /// Deletes an intent's hidden files. Returns the folders that those may have kept from being removed.
    async fn purge(&self, intent: &Intent) -> Result<Vec<Location>> {
        let files: Vec<Location> =
            intent.retire.iter().map(|retired| Location::parse(&retired.file)).collect::<Result<_>>()?;
        let held_folders = concurrently(files.iter().map(|file| self.retired.purge(file))).await?.contains(&true);
        let table_folder = intent.staging.as_deref().and_then(|staging| staging.rsplit_once('/')).unwrap_or_default().0;
        let far = intent.publish.iter().map(|file| &file.to).filter(|to| !to.starts_with(&format!("{table_folder}/")));
        for copy in far.chain(intent.retire.iter().filter_map(|retired| retired.successor.as_ref())) {
            self.files.delete_unfinished(&Location::parse(copy)?).await?;
        }
        let mut staged = false;
        if let Some(staging) = intent.staging.as_deref().map(Location::parse).transpose()? {
            staged = self.files.is_folder(&staging).await?;
            if staged {
                self.files.remove_tree(&staging).await?;
            }
        }
        // A write that died before it had a staging folder may have made the ones above it.
        let never_committed = intent.staging.is_some() && intent.create_folders.is_empty();
        let folders = if held_folders || staged || never_committed { intent.remove_folders.as_slice() } else { &[] };
        folders.iter().map(|folder| Location::parse(folder)).collect()
    }

    /// A table or partition that was made since may have an empty folder in the same place.
    async fn remove_unclaimed(&self, folders: BTreeSet<Location>) -> Result<()> {
        let local = folders.into_iter().filter(|folder| folder.bucket().is_none());
        let unclaimed = local.map(|folder| async move { Ok(self.is_unclaimed(&folder).await?.then_some(folder)) });
        let unclaimed: Vec<Location> = concurrently(unclaimed).await?.into_iter().flatten().collect();
        self.files.remove_empty_folders(&unclaimed).await;
        Ok(())
    }
}

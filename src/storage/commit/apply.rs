//! Moves a committed intent's files. Any number of processes may do so at once, and again.

use std::collections::{BTreeSet, HashSet};
use std::sync::LazyLock;

use object_store::ObjectMeta;
use regex::Regex;

use super::modified;
use crate::catalog::{Intent, Publish, Retire, TableName};
use crate::error::Result;
use crate::storage::files::concurrently;
use crate::storage::listing::file_name;
use crate::storage::{Location, Warehouse};
use crate::types::datetime::now_millis;

static WRITE_ID: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}").ok());

/// Tells a file from a later one of the same name.
fn is_same(file: &Location, found: &ObjectMeta, retired: &Retire) -> bool {
    const NANOS_PER_SECOND: i64 = 1_000_000_000;
    let is_unique = WRITE_ID.as_ref().is_some_and(|id| id.is_match(file_name(found)));
    // Two processes may each have copied a published file. S3 gives times more exactly in a listing than otherwise.
    let unit = if file.bucket().is_some() { NANOS_PER_SECOND } else { 1 };
    found.size == retired.size && (is_unique || modified(found) / unit == retired.modified / unit)
}

impl Warehouse {
    /// Finishes the commits that their writers have not finished: all, or those to a name, a dropped table's too.
    pub(crate) async fn finish_pending(&self, table: Option<&TableName>) -> Result<()> {
        for intent in self.catalog.pending_intents(table).await? {
            self.apply(&intent).await?;
        }
        Ok(())
    }

    /// For a reader, who needs the files in place but no record of that, for which a full disk has no room.
    pub(in crate::storage) async fn move_pending(&self, table: &TableName) -> Result<()> {
        for intent in self.catalog.pending_intents(Some(table)).await? {
            self.move_files(&intent).await?;
            let _ = self.mark_applied(&intent).await;
        }
        Ok(())
    }

    pub(super) async fn apply(&self, intent: &Intent) -> Result<()> {
        self.move_files(intent).await?;
        self.mark_applied(intent).await
    }

    async fn move_files(&self, intent: &Intent) -> Result<()> {
        let create = intent.create_folders.iter().map(|folder| Location::parse(folder)).collect::<Result<Vec<_>>>()?;
        self.files.create_folders(create).await?.1?;
        let mut in_one_step = concurrently(intent.publish.iter().map(|file| self.publish(file))).await?;
        in_one_step.extend(concurrently(intent.retire.iter().map(|retired| self.pass_on(retired))).await?);
        // A moved file's new name must be durable before its old one goes.
        let successors = || intent.retire.iter().filter_map(|retired| retired.successor.as_ref());
        let added = || intent.publish.iter().map(|file| &file.to).chain(successors());
        self.sync_parents(added().chain(&intent.create_folders).collect()).await?;
        concurrently(intent.retire.iter().map(|retired| self.retire(retired))).await?;
        self.sync_parents(intent.retire.iter().map(|retired| &retired.file).collect()).await?;
        if in_one_step.contains(&false) {
            self.retire_again(intent, added().collect()).await?;
        }
        self.remove_folders(intent).await
    }

    async fn mark_applied(&self, intent: &Intent) -> Result<()> {
        let now = now_millis();
        self.catalog.mark_applied(&intent.id, now, self.leases.expiry(now)).await
    }

    async fn sync_parents(&self, entries: Vec<&String>) -> Result<()> {
        let parents =
            entries.into_iter().filter_map(|entry| Location::parse(entry).map(|entry| entry.parent()).transpose());
        let parents: BTreeSet<Location> = parents.collect::<Result<_>>()?;
        concurrently(parents.iter().map(|folder| self.files.sync(folder))).await.map(drop)
    }

    /// Tells whether it took a single step. A copy's source goes with the staging folder.
    async fn publish(&self, file: &Publish) -> Result<bool> {
        let (from, to) = (Location::parse(&file.from)?, Location::parse(&file.to)?);
        if from.bucket().or(to.bucket()).is_none() && self.files.rename(&from, &to).await.is_ok() {
            return Ok(true);
        }
        self.files.duplicate(&from, &to).await
    }

    async fn still_there(&self, retired: &Retire) -> Result<Option<Location>> {
        let file = Location::parse(&retired.file)?;
        Ok(self.files.find_anywhere(&file).await?.is_some_and(|found| is_same(&file, &found, retired)).then_some(file))
    }

    async fn pass_on(&self, retired: &Retire) -> Result<bool> {
        let Some(successor) = &retired.successor else { return Ok(true) };
        match self.still_there(retired).await? {
            Some(file) => self.files.duplicate(&file, &Location::parse(successor)?).await,
            None => Ok(true),
        }
    }

    async fn retire(&self, retired: &Retire) -> Result<()> {
        match self.still_there(retired).await? {
            Some(file) => self.retired.retire(&file, retired.size).await,
            None => Ok(()),
        }
    }

    /// A copy takes time. Meanwhile another process may have finished this commit, and a later one have retired
    /// the file, which the slow copy then brought back.
    async fn retire_again(&self, intent: &Intent, added: HashSet<&String>) -> Result<()> {
        let all = self.catalog.intents_after(&intent.table_id, 0).await?;
        let later = all.iter().skip_while(|other| other.id != intent.id).skip(1).flat_map(|other| &other.retire);
        let revived: Vec<&Retire> = later.filter(|retired| added.contains(&retired.file)).collect();
        concurrently(revived.iter().map(|retired| self.pass_on(retired))).await?;
        concurrently(revived.iter().map(|retired| self.retire(retired))).await.map(drop)
    }

    pub(super) async fn remove_folders(&self, intent: &Intent) -> Result<()> {
        if let Some(staging) = &intent.staging {
            self.files.remove_tree(&Location::parse(staging)?).await?;
        }
        let folders: Vec<Location> =
            intent.remove_folders.iter().map(|folder| Location::parse(folder)).collect::<Result<_>>()?;
        self.files.remove_empty_folders(&folders).await;
        Ok(())
    }
}

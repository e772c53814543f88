//! A write's files before its commit.

use std::sync::Arc;

use object_store::ObjectMeta;

use super::folders::{folders_down_to, locations_of};
use super::intent_for;
use super::moves::marked;
use crate::catalog::{Intent, Partition, Publish, TableDefinition};
use crate::error::Result;
use crate::storage::files::concurrently;
use crate::storage::listing::file_name;
use crate::storage::write::{self, Rows, WrittenFile};
use crate::storage::{Location, Warehouse, partition};
use crate::types::datetime::now_millis;

/// Dropping it removes the files, unless they were committed.
pub(super) struct Staging {
    warehouse: Arc<Warehouse>,
    /// As it is recorded while staged: it only says what to clean up.
    staged: Intent,
    folder: Location,
    files: Vec<WrittenFile>,
    finished: bool,
}

impl Staging {
    pub(super) async fn write(warehouse: &Arc<Warehouse>, table: &TableDefinition, rows: Rows) -> Result<Self> {
        let staging = Self::begin(warehouse, table).await?;
        let written = write::write_files(warehouse, &staging.folder, &staging.staged.id, table, rows).await;
        staging.filled(written).await
    }

    /// Stages copies of files for one partition, under names that no other file has.
    pub(super) async fn copy(
        warehouse: &Arc<Warehouse>,
        table: &TableDefinition,
        files: &[ObjectMeta],
        partition: Vec<String>,
    ) -> Result<Self> {
        const MAX_NAME_CHARS: usize = 48;
        let staging = Self::begin(warehouse, table).await?;
        let copied = concurrently(files.iter().map(|file| async {
            let name = file_name(file);
            let end = name.char_indices().rev().nth(MAX_NAME_CHARS).map_or(name, |(at, _)| &name[at..]);
            let location =
                staging.folder.join(&marked(end.trim_start_matches(['.', '_']), &uuid::Uuid::new_v4().to_string()))?;
            warehouse.files.copy(&file.location.clone().into(), &location).await?;
            // A copy of a file that has gone is no error where commits repeat it, but it is here.
            warehouse.files.find(&location).await?.ok_or_else(|| crate::catalog::concurrent_change(name))?;
            Ok(WrittenFile { location, partition: partition.clone() })
        }));
        let copied = copied.await;
        staging.filled(copied).await
    }

    /// The folder is inside the table's, so publishing is a rename on one disk that is known to be writable.
    async fn begin(warehouse: &Arc<Warehouse>, table: &TableDefinition) -> Result<Self> {
        let (location, mut staged) = (Location::parse(&table.location)?, intent_for(table));
        warehouse.actor.require_writer()?;
        warehouse.files.require_reachable(vec![location.clone()]).await?;
        let folder = location.join(&format!(".skep-staging-{}", staged.id))?;
        staged.staging = Some(folder.to_string());
        staged.remove_folders =
            warehouse.files.missing_folders(&location).await?.iter().map(Location::to_string).collect();
        warehouse.leases.start_write(&staged.id);
        let mut staging = Self { warehouse: warehouse.clone(), staged, folder, files: Vec::new(), finished: false };
        let begun = async {
            warehouse.catalog.stage_intent(&staging.staged, warehouse.leases.expiry(now_millis())).await?;
            warehouse.files.create_folder(&staging.folder).await
        };
        match begun.await {
            Ok(()) => Ok(staging),
            Err(error) => staging.finish(Err(error)).await,
        }
    }

    /// Makes the folders that name the files durable.
    async fn filled(mut self, files: Result<Vec<WrittenFile>>) -> Result<Self> {
        let synced = async {
            let (files, levels) = (files?, 2 + self.staged.remove_folders.len());
            for folder in self.folder.ancestors().take(levels) {
                self.warehouse.files.sync(&folder).await?;
            }
            Ok(files)
        };
        match synced.await {
            Ok(files) => self.files = files,
            Err(error) => self.finish(Err(error)).await?,
        }
        Ok(self)
    }

    /// The intent that publishes the files, and the partitions that it fills, `also` among them.
    pub(super) async fn publication(
        &self,
        table: &TableDefinition,
        also: Option<&[String]>,
    ) -> Result<(Intent, Vec<Partition>)> {
        let mut intent = Intent { remove_folders: Vec::new(), ..self.staged.clone() };
        also.iter().try_for_each(|values| partition::require_short(table.partition_columns(), values))?;
        let filled =
            self.files.iter().map(|file| file.partition.as_slice()).chain(also).filter(|_| table.is_partitioned());
        let partitions = self.warehouse.locate_partitions(table, filled.collect()).await?;
        for file in &self.files {
            let name = partition::name(table.partition_columns(), &file.partition);
            let folder = partitions.get(&name).map_or(&table.location, |partition| &partition.location);
            intent
                .publish
                .push(Publish { from: file.location.to_string(), to: format!("{folder}/{}", file.location.name()) });
        }
        let (partitions, root) = (Vec::from_iter(partitions.into_values()), Location::parse(&table.location)?);
        let mut elsewhere = locations_of(&partitions)?;
        self.warehouse.files.require_reachable(elsewhere.clone()).await?;
        elsewhere.retain(|folder| !root.contains(folder));
        concurrently(elsewhere.iter().map(|folder| self.warehouse.files.require_writable(folder))).await?;
        intent.create_folders = folders_down_to(table, &partitions)?;
        Ok((intent, partitions))
    }

    pub(super) async fn discard(&self) {
        self.warehouse.abandon(&self.staged).await;
    }

    /// Passes on the outcome of the write, having cleaned up if it failed.
    pub(super) async fn finish<T>(&mut self, outcome: Result<T>) -> Result<T> {
        if outcome.is_err() {
            self.discard().await;
        }
        self.finished = true;
        outcome
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        self.warehouse.leases.end_write(&self.staged.id);
        if let (false, Ok(runtime)) = (self.finished, tokio::runtime::Handle::try_current()) {
            let (warehouse, staged) = (self.warehouse.clone(), self.staged.clone());
            self.warehouse.tasks.spawn_on(async move { warehouse.abandon(&staged).await }, &runtime);
        }
    }
}

impl Warehouse {
    /// The catalog decides: a commit that seemed to fail may have happened, and then needs its files.
    async fn abandon(&self, staged: &Intent) {
        let removed = match self.catalog.abandon_intent(&staged.id).await {
            Ok(true) => self.remove_folders(staged).await,
            other => other.map(drop),
        };
        if let Err(error) = removed {
            tracing::warn!(table = %staged.table, %error, "a failed write's files stay until its lease ends");
        }
    }
}

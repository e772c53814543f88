//! Adding rows or whole files to a table, in place of some of its rows or beside them.

use std::collections::HashSet;
use std::sync::Arc;

use super::folders::folders_up_from;
use super::staging::Staging;
use super::{
    add_partitions, at_or_after, drop_partitions, exactly_at, retirement, retry_on_conflict, without_statistics,
};
use crate::catalog::{Fate, Partition, Retire, Statistics, StorageDescriptor, TableDefinition, location_key};
use crate::error::{Result, bail, unsupported};
use crate::storage::files::concurrently;
use crate::storage::listing::file_name;
use crate::storage::{Format, Location, Rows, Warehouse, partition};

/// Which of a table's rows an insert replaces.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) enum Overwrite {
    #[default]
    Nothing,
    /// The partitions that agree with the insert's fixed values: without any, the whole table.
    Matching,
    /// The partitions that the insert writes to.
    Written,
}

/// Where in its table an insert goes.
#[derive(Debug, Clone, Default)]
pub(crate) struct Destination {
    /// The stored value of each partition column that the statement gave one.
    pub fixed: Vec<Option<String>>,
    pub overwrite: Overwrite,
    /// The format that the files are in, if it is the one partition's own.
    pub storage: Option<StorageDescriptor>,
    /// Whether the insert does nothing if its partition exists.
    pub if_not_exists: bool,
}

impl Destination {
    /// The values of the one partition that it names in full.
    pub(crate) fn named(&self) -> Option<Vec<String>> {
        self.fixed.iter().cloned().collect()
    }
}

impl Warehouse {
    pub(crate) async fn require_own_files(&self, table: &TableDefinition) -> Result<()> {
        table.require_registered_partitions()?;
        if self.is_read_by_path(table).await? {
            return Err(unsupported(format_args!(
                "writing to {}, whose location is a pattern or has partitions that the table does not declare",
                table.name()
            )));
        }
        Ok(())
    }

    pub(crate) async fn insert(self: &Arc<Self>, table: &TableDefinition, rows: Rows, to: &Destination) -> Result<()> {
        self.require_own_files(table).await?;
        let mut staging = Staging::write(self, table, rows).await?;
        let committed = retry_on_conflict(|| self.commit_insert(table, &staging, to, &[])).await;
        staging.finish(committed).await
    }

    /// `LOAD DATA`: takes the files at `source` as they are. Unless it `keeps_source`, they move.
    pub(crate) async fn load(
        self: &Arc<Self>,
        table: &TableDefinition,
        (source, keeps_source): (&Location, bool),
        format: &Format,
        to: &Destination,
    ) -> Result<()> {
        let roots = self.files.expand(source).await?;
        if roots.is_empty() {
            bail!(LOAD_DATA_PATH_NOT_EXISTS, "The path {source} does not exist.");
        }
        let files = concurrently(roots.iter().map(|root| self.files.data_files(root))).await?.concat();
        if let Some(nested) = files.iter().find(|file| {
            let location = Location::from(file.location.clone());
            !roots.iter().any(|root| *root == location || Some(root) == location.parent().as_ref())
        }) {
            return Err(unsupported(format_args!(
                "loading a folder with subfolders, as `{}` is in",
                file_name(nested)
            )));
        }
        concurrently(files.iter().map(|file| format.check_file(self, file))).await?;
        let sources: Vec<Retire> = files.iter().filter(|_| !keeps_source).map(|file| retirement(file, None)).collect();
        for folder in files
            .iter()
            .filter(|_| !keeps_source)
            .filter_map(|file| Location::from(file.location.clone()).parent())
            .collect::<HashSet<_>>()
        {
            self.files.require_writable(&folder).await?;
        }
        let mut staging = Staging::copy(self, table, &files, to.named().unwrap_or_default()).await?;
        let committed = retry_on_conflict(|| self.commit_insert(table, &staging, to, &sources)).await;
        staging.finish(committed).await
    }

    /// The folders that an overwrite covers but that are no partitions yet. Left alone, their rows would come back.
    async fn strays(
        &self,
        table: &TableDefinition,
        fixed: &[Option<String>],
        replaced: &[Partition],
    ) -> Result<Vec<Partition>> {
        if fixed.iter().all(Option::is_some) {
            return Ok(Vec::new());
        }
        let known: HashSet<String> = replaced.iter().map(|partition| location_key(&partition.location)).collect();
        let mut found = self.partition_folders(table).await?;
        found.retain(|leaf| {
            !known.contains(&leaf.location.key()) && partition::matches(table.partition_columns(), fixed, &leaf.values)
        });
        // Only then are the table's other partitions worth reading, which may be many.
        if !found.is_empty() {
            let taken: HashSet<String> =
                self.catalog.occupants(&table.location).await?.into_iter().map(|(_, key)| key).collect();
            let neighbours = self.neighbours(&Location::parse(&table.location)?, &[table.id()]).await?;
            found.retain(|leaf| !taken.contains(&leaf.location.key()) && !neighbours.claim(&leaf.location));
        }
        Ok(found.iter().map(|leaf| Partition { location: leaf.location.to_string(), ..Partition::default() }).collect())
    }

    async fn commit_insert(
        self: &Arc<Self>,
        table: &TableDefinition,
        staging: &Staging,
        to: &Destination,
        sources: &[Retire],
    ) -> Result<()> {
        let current = self.settled(table).await?;
        if to.if_not_exists && !self.partitions_with(table, &to.fixed).await?.is_empty() {
            staging.discard().await;
            return Ok(());
        }
        // A partition that the statement names in full exists afterwards, even without rows.
        let (mut intent, mut filled) = staging.publication(table, to.named().as_deref()).await?;
        let filled_names: HashSet<String> = filled.iter().map(|partition| partition.name.clone()).collect();
        let mut dropped: Vec<Partition> = Vec::new();
        if to.overwrite == Overwrite::Matching {
            dropped = self.partitions_with(table, &to.fixed).await?;
            dropped.retain(|partition| !filled_names.contains(&partition.name));
            let strays = self.strays(table, &to.fixed, &[&dropped[..], &filled].concat()).await?;
            self.retire_contents(&strays, &mut intent).await?;
            // No reader of an earlier version had their rows.
            intent.retire.iter_mut().for_each(|file| file.partition = None);
            intent.remove_folders = folders_up_from(table, dropped.iter().chain(&strays))?;
        }
        if to.overwrite != Overwrite::Nothing {
            self.retire_rows(table, &[&dropped[..], &filled].concat(), &mut intent).await?;
        }
        for partition in &mut filled {
            let is_foreign = table.own_format(partition) != to.storage.as_ref();
            if is_foreign && to.overwrite == Overwrite::Nothing {
                return Err(unsupported(format_args!(
                    "a dynamic insert into {}, which has a format of its own; name it in PARTITION",
                    partition.name
                )));
            }
            if partition.parameters.forget_statistics() || is_foreign {
                dropped.push(partition.clone());
                if is_foreign {
                    partition.storage = to.storage.clone();
                }
            }
        }
        if dropped.iter().any(|partition| table.own_format(partition).is_some()) || !sources.is_empty() {
            intent.fate = Fate::Detached;
        }
        intent.retire.extend_from_slice(sources);
        let mut changes = match to.overwrite {
            // Appends do not depend on what the table holds, so they never conflict with each other.
            Overwrite::Nothing if dropped.is_empty() => at_or_after(&current, intent, |other| other.fate == Fate::Kept),
            _ => vec![exactly_at(&current, intent)],
        };
        changes.extend(without_statistics(&current));
        changes.extend([drop_partitions(table, &dropped), add_partitions(table, filled)]);
        self.commit(changes).await
    }
}

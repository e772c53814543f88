//! Dropping tables, and deciding which of their files are theirs alone to delete.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use object_store::ObjectMeta;

use super::folders::locations_of;
use super::{exactly_at, intent_for, retirement};
use crate::catalog::{Change, Fate, Intent, Partition, PartitionFilter, TableDefinition, location_key};
use crate::error::{Error, Result};
use crate::storage::files::concurrently;
use crate::storage::lookup::has_wildcards;
use crate::storage::{Location, Warehouse};

/// What becomes of the files of a table or partition that is dropped.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Data {
    Deleted,
    Kept,
}

impl Data {
    pub(crate) fn of(table: &TableDefinition) -> Self {
        if table.is_managed() { Self::Deleted } else { Self::Kept }
    }
}

/// Who else lives in a folder.
#[derive(Default)]
pub(super) struct Neighbours {
    /// The keys of other tables' and their partitions' locations.
    tables: HashSet<String>,
    /// Whether the warehouse or a database is in it. Then none of it is a table's to delete.
    pub is_shared_ground: bool,
}

impl Neighbours {
    pub(super) fn is_empty(&self) -> bool {
        self.tables.is_empty() && !self.is_shared_ground
    }

    pub(super) fn claim(&self, entry: &Location) -> bool {
        self.is_shared_ground
            || (!self.tables.is_empty() && entry.ancestors().any(|folder| self.tables.contains(&folder.key())))
    }
}

impl Warehouse {
    /// `ignored` are the ids of the tables that do not count.
    pub(super) async fn neighbours(&self, folder: &Location, ignored: &[&str]) -> Result<Neighbours> {
        let mut neighbours = Neighbours::default();
        for (_, mut key) in self
            .catalog
            .occupants(&folder.to_string())
            .await?
            .into_iter()
            .filter(|(id, _)| !ignored.contains(&id.as_str()))
        {
            // A pattern may match anything in the folder that it starts in.
            while key.len() > folder.key().len() && has_wildcards(&key[folder.key().len()..]) {
                key.truncate(key.trim_end_matches('/').rfind('/').map_or(0, |at| at + 1));
            }
            neighbours.tables.insert(key);
        }
        neighbours.is_shared_ground = self.shared_ground().await?.iter().any(|key| key.starts_with(&folder.key()));
        Ok(neighbours)
    }

    /// Whether no table, partition or database is in it.
    pub(in crate::storage) async fn is_unclaimed(&self, folder: &Location) -> Result<bool> {
        Ok(self.neighbours(folder, &[]).await?.is_empty())
    }

    /// The keys of the warehouse's and the databases' folders.
    async fn shared_ground(&self) -> Result<Vec<String>> {
        let databases = self.catalog.all_databases().await?;
        Ok(databases.iter().map(|database| location_key(&database.location)).chain([self.root.key()]).collect())
    }

    /// Retires the files of partitions that are being dropped, but not from a folder that anything else has too.
    pub(super) async fn retire_unshared(
        &self,
        partitions: &[Partition],
        intent: &mut Intent,
    ) -> Result<Vec<Partition>> {
        if partitions.is_empty() {
            return Ok(Vec::new());
        }
        let mut leaving: HashMap<String, usize> = HashMap::new();
        partitions.iter().for_each(|partition| *leaving.entry(location_key(&partition.location)).or_default() += 1);
        let occupants =
            concurrently(partitions.iter().map(|partition| self.catalog.occupants(&partition.location))).await?;
        let shared_ground = self.shared_ground().await?;
        let is_unshared = |(partition, occupants): &(&Partition, Vec<(String, String)>)| {
            let key = location_key(&partition.location);
            !shared_ground.contains(&key)
                && occupants.iter().filter(|(_, other)| *other == key).count() <= leaving[&key]
        };
        let unshared: Vec<Partition> =
            partitions.iter().zip(occupants).filter(is_unshared).map(|(partition, _)| partition.clone()).collect();
        if unshared.len() < partitions.len() {
            intent.fate = Fate::Detached;
        }
        self.retire_contents(&unshared, intent).await.map(|()| unshared)
    }

    pub(crate) async fn drop_table(self: &Arc<Self>, table: &TableDefinition, data: Data) -> Result<()> {
        self.commit(self.removal(table, data, false, &[table.id()]).await?.into()).await
    }

    /// The changes that drop a table or view. Data that is to be kept still goes if it is being `overwritten`.
    /// `leaving` are the ids of the tables that are dropped together.
    pub(super) async fn removal(
        &self,
        table: &TableDefinition,
        data: Data,
        overwritten: bool,
        leaving: &[&str],
    ) -> Result<[Change; 2]> {
        let current = self.settled(table).await?;
        let mut intent = Intent { fate: Fate::Removed, ..intent_for(table) };
        if data == Data::Deleted && !table.location.is_empty() {
            self.retire_table(table, leaving, &mut intent).await?;
        }
        if overwritten && (data == Data::Kept || intent.fate == Fate::Detached) {
            self.retire_contents(&self.data_folders(table, &PartitionFilter::EVERY).await?, &mut intent).await?;
        } else if data == Data::Kept {
            intent.fate = Fate::Detached;
        }
        Ok([exactly_at(&current, intent), Change::DropTable { table_id: table.id().to_owned() }])
    }

    /// Retires the subfolders of emptied partitions, where those are in their table's folder and nothing else is in them.
    pub(super) async fn retire_subfolders(
        &self,
        root: &Location,
        emptied: &[Partition],
        intent: &mut Intent,
    ) -> Result<()> {
        let folders = locations_of(emptied)?;
        let inside = folders.iter().filter(|folder| root.path_to(folder).is_some_and(|way| !way.is_empty()));
        let trees = concurrently(inside.map(|folder| async move {
            let tree = self.files.tree(folder).await?;
            let is_alone = async {
                let others = self.neighbours(folder, &[]).await?;
                Ok::<_, Error>(!others.is_shared_ground && others.tables.iter().all(|key| *key == folder.key()))
            };
            Ok((tree.folders.len() > 1 && is_alone.await?).then_some((folder, tree)))
        }));
        for (folder, tree) in trees.await?.into_iter().flatten() {
            let is_nested =
                |file: &&ObjectMeta| Location::from(file.location.clone()).parent().as_ref() != Some(folder);
            intent.retire.extend(tree.files.iter().filter(is_nested).map(|file| retirement(file, None)));
            intent.remove_folders.extend(tree.folders.iter().map(Location::to_string));
        }
        Ok(())
    }

    async fn retire_table(&self, table: &TableDefinition, leaving: &[&str], intent: &mut Intent) -> Result<()> {
        let (root, partitions) =
            (Location::parse(&table.location)?, self.data_folders(table, &PartitionFilter::EVERY).await?);
        let neighbours = self.neighbours(&root, leaving).await?;
        let (inside, outside): (Vec<_>, Vec<_>) =
            locations_of(&partitions)?.into_iter().zip(partitions).partition(|(folder, _)| root.contains(folder));
        let outside: Vec<Partition> = outside.into_iter().map(|(_, partition)| partition).collect();
        intent.remove_folders =
            self.retire_unshared(&outside, intent).await?.into_iter().map(|partition| partition.location).collect();
        // The intent alone cannot tell an earlier reader of files that stay, or of their formats.
        if !neighbours.is_empty()
            || inside
                .iter()
                .map(|(_, partition)| partition)
                .chain(&outside)
                .any(|partition| partition.storage.is_some())
        {
            intent.fate = Fate::Detached;
        }
        if neighbours.is_shared_ground {
            return Ok(());
        }
        let values: HashMap<String, Vec<String>> =
            inside.into_iter().map(|(folder, partition)| (folder.key(), partition.values)).collect();
        let tree = self.files.tree(&root).await?;
        for file in &tree.files {
            let location = Location::from(file.location.clone());
            if !neighbours.claim(&location) {
                intent.retire.push(retirement(file, location.parent().and_then(|folder| values.get(&folder.key()))));
            }
        }
        intent
            .remove_folders
            .extend(tree.folders.iter().filter(|folder| !neighbours.claim(folder)).map(Location::to_string));
        Ok(())
    }
}

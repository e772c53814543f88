//! Adding, changing, emptying, dropping and recovering partitions.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::folders::{folders_up_from, locations_of};
use super::{add_partitions, alter_after_move, drop_partitions, exactly_at, intent_for, put_partitions};
use super::{retry_on_conflict, without_statistics};
use crate::catalog::{Change, Fate, Intent, Partition, PartitionFilter, Statistics, TableDefinition};
use crate::error::{Error, Result, err};
use crate::storage::files::concurrently;
use crate::storage::listing::Leaf;
use crate::storage::{Data, Location, Warehouse, partition};
use crate::types::names_of;

/// What `MSCK REPAIR` does about folders without a partition, and partitions without a folder.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Repair {
    Add,
    Drop,
    Sync,
}

pub(super) fn partition_exists(table: &TableDefinition, name: &str) -> Error {
    err!(PARTITIONS_ALREADY_EXIST, "The table {} already has the partition {name}.", table.name())
}

pub(super) fn new_partition(table: &TableDefinition, values: &[String]) -> Result<Partition> {
    let name = partition::name(table.partition_columns(), values);
    let location = Location::parse(&table.location)?.join(&name)?.to_string();
    let create_time = chrono::Utc::now().timestamp();
    let column_set = table.stored.table.column_sets.current();
    Ok(Partition { name, values: values.to_vec(), location, column_set, create_time, ..Partition::default() })
}

/// An append that is under way has chosen the usual folder for a new partition, and must choose again.
pub(super) fn addition(table: &TableDefinition, added: &[Partition]) -> Intent {
    let is_usual = |added: &Partition| {
        added.location.strip_prefix(&table.location).and_then(|rest| rest.strip_prefix('/')) == Some(&added.name)
    };
    Intent { fate: if added.iter().all(is_usual) { Fate::Kept } else { Fate::Detached }, ..intent_for(table) }
}

impl Warehouse {
    /// Like [`Self::partitions_with`], but there must be one.
    pub(crate) async fn existing_partitions(
        &self,
        table: &TableDefinition,
        spec: &[Option<String>],
    ) -> Result<Vec<Partition>> {
        let found = self.partitions_with(table, spec).await?;
        if found.is_empty() {
            let given = names_of(table.partition_columns())
                .zip(spec)
                .filter_map(|(name, value)| Some(format!("{name}={}", value.as_ref()?)));
            let given = given.collect::<Vec<_>>().join(", ");
            return Err(err!(PARTITIONS_NOT_FOUND, "The table {} has no partition with {given}.", table.name()));
        }
        Ok(found)
    }

    /// Each with its values and, if it is not the usual one, its folder. Gives those that are new.
    pub(crate) async fn add_partitions(
        self: &Arc<Self>,
        table: &TableDefinition,
        wanted: &[(Vec<String>, Option<Location>)],
        if_not_exists: bool,
    ) -> Result<Vec<Partition>> {
        retry_on_conflict(|| async {
            let current = self.settled(table).await?;
            let mut added: BTreeMap<String, Partition> = BTreeMap::new();
            for (values, location) in wanted {
                partition::require_short(table.partition_columns(), values)?;
                let (usual, spec) =
                    (new_partition(table, values)?, values.iter().cloned().map(Some).collect::<Vec<_>>());
                let location = location.as_ref().map_or(usual.location.clone(), Location::to_string);
                if !added.contains_key(&usual.name) && self.partitions_with(table, &spec).await?.is_empty() {
                    added.insert(usual.name.clone(), Partition { location, ..usual });
                } else if !if_not_exists {
                    return Err(partition_exists(table, &usual.name));
                }
            }
            let added: Vec<Partition> = added.into_values().collect();
            let mut changes = vec![exactly_at(&current, addition(table, &added)), add_partitions(table, added.clone())];
            changes.extend(without_statistics(&current));
            self.commit_with_folders(&locations_of(&added)?, changes).await.map(|()| added)
        })
        .await
    }

    /// Drops the partitions that agree with any of `specs` and, if the table is managed, their files.
    pub(crate) async fn drop_partitions(
        self: &Arc<Self>,
        table: &TableDefinition,
        specs: &[Vec<Option<String>>],
        if_exists: bool,
    ) -> Result<()> {
        retry_on_conflict(|| async {
            let current = self.settled(table).await?;
            let mut dropped = BTreeMap::new();
            for spec in specs {
                let found = if if_exists {
                    self.partitions_with(table, spec).await
                } else {
                    self.existing_partitions(table, spec).await
                };
                dropped.extend(found?.into_iter().map(|partition| (partition.name.clone(), partition)));
            }
            let (dropped, more) = (Vec::from_iter(dropped.into_values()), Vec::from_iter(without_statistics(&current)));
            self.remove_partitions(&current, &dropped, Data::of(table), more).await
        })
        .await
    }

    /// Like the other steps that take the `current` table, it fails with `CONCURRENT_CHANGE` after any later commit.
    pub(crate) async fn remove_partitions(
        self: &Arc<Self>,
        current: &TableDefinition,
        dropped: &[Partition],
        data: Data,
        more: Vec<Change>,
    ) -> Result<()> {
        let mut intent = intent_for(current);
        if data == Data::Deleted {
            let emptied = self.retire_unshared(dropped, &mut intent).await?;
            self.retire_subfolders(&Location::parse(&current.location)?, &emptied, &mut intent).await?;
            intent.remove_folders.extend(emptied.iter().map(|partition| partition.location.clone()));
            intent.remove_folders.extend(folders_up_from(current, &emptied)?);
        }
        if data == Data::Kept || dropped.iter().any(|partition| current.own_format(partition).is_some()) {
            intent.fate = Fate::Detached;
        }
        self.commit([exactly_at(current, intent), drop_partitions(current, dropped)].into_iter().chain(more).collect())
            .await
    }

    /// Deletes the rows of the partitions that agree with `spec`. The partitions stay.
    pub(crate) async fn truncate(self: &Arc<Self>, table: &TableDefinition, spec: &[Option<String>]) -> Result<()> {
        retry_on_conflict(|| async {
            let current = self.settled(table).await?;
            let is_named = spec.iter().all(Option::is_some);
            let emptied = if is_named {
                self.existing_partitions(table, spec).await?
            } else {
                self.partitions_with(table, spec).await?
            };
            self.empty(&current, emptied).await
        })
        .await
    }

    pub(crate) async fn empty(self: &Arc<Self>, current: &TableDefinition, mut folders: Vec<Partition>) -> Result<()> {
        let mut intent = intent_for(current);
        self.retire_rows(current, &folders, &mut intent).await?;
        let forget = |folder: &Partition| Change::DropStatistics {
            table_id: current.id().to_owned(),
            partition: Some(folder.name.clone()),
            column: None,
        };
        let mut changes = Vec::from_iter([exactly_at(current, intent)].into_iter().chain(folders.iter().map(forget)));
        folders.retain_mut(|partition| partition.parameters.forget_statistics());
        changes.push(put_partitions(current, folders));
        changes.extend(without_statistics(current));
        self.commit(changes).await
    }

    /// Stores a table and some of its partitions as they have been changed, unless anything else has changed them.
    pub(crate) async fn alter(
        self: &Arc<Self>,
        table: &TableDefinition,
        partitions: Vec<Partition>,
        fate: Fate,
        more: Vec<Change>,
    ) -> Result<()> {
        self.finish_pending(Some(table.name())).await?;
        let changes = [exactly_at(table, Intent { fate, ..intent_for(table) }), alter_after_move(table)];
        self.commit(changes.into_iter().chain([put_partitions(table, partitions)]).chain(more).collect()).await
    }

    /// Brings the partitions in line with the folders, which another engine may have added or removed.
    pub(crate) async fn repair(self: &Arc<Self>, table: &TableDefinition, repair: Repair) -> Result<()> {
        retry_on_conflict(|| async {
            let current = self.settled(table).await?;
            let known = self.data_folders(table, &PartitionFilter::EVERY).await?;
            let found = self.partition_folders(table).await?;
            let gone = if repair == Repair::Add { Vec::new() } else { self.without_folders(&known, &found).await? };
            let mut taken: HashSet<&str> = known.iter().map(|known| known.name.as_str()).collect();
            for partition in &gone {
                taken.remove(partition.name.as_str());
            }
            let mut added = Vec::new();
            for leaf in found.iter().filter(|_| repair != Repair::Drop) {
                added.push(Partition { location: leaf.location.to_string(), ..new_partition(table, &leaf.values)? });
            }
            added.retain(|partition| !taken.contains(partition.name.as_str()));
            let changes = [
                exactly_at(&current, addition(table, &added)),
                drop_partitions(table, gone),
                add_partitions(table, added),
            ];
            let mut repaired = current.clone();
            let is_changed = (repair != Repair::Drop && repaired.mark_partitions_registered())
                | repaired.stored.table.parameters.forget_statistics();
            self.commit(changes.into_iter().chain(is_changed.then(|| alter_after_move(&repaired))).collect()).await
        })
        .await
    }

    /// The folders under the table's that spell one of its partitions.
    pub(in crate::storage) async fn partition_folders(&self, table: &TableDefinition) -> Result<Vec<Leaf>> {
        let root = Leaf::root(&Location::parse(&table.location)?);
        let [_, mut found] = self.files.descend(root, table.partition_columns().len()).await?;
        found.retain(|leaf| leaf.has_columns(names_of(table.partition_columns())));
        Ok(found)
    }

    async fn without_folders<'a>(&self, known: &'a [Partition], found: &[Leaf]) -> Result<Vec<&'a Partition>> {
        let found: HashSet<String> = found.iter().map(|leaf| leaf.location.to_string()).collect();
        let doubtful: Vec<&Partition> = known.iter().filter(|partition| !found.contains(&partition.location)).collect();
        let folders = locations_of(doubtful.iter().copied())?;
        let verdicts = concurrently(folders.iter().map(|folder| self.files.exists(folder))).await?;
        Ok(doubtful
            .into_iter()
            .zip(verdicts)
            .filter_map(|(partition, exists)| (!exists).then_some(partition))
            .collect())
    }

    /// By name, the partitions with these values: as they are stored, or new.
    pub(super) async fn locate_partitions(
        &self,
        table: &TableDefinition,
        values: Vec<&[String]>,
    ) -> Result<BTreeMap<String, Partition>> {
        let by_name = |partition: Partition| (partition.name.clone(), partition);
        let mut partitions: BTreeMap<_, _> =
            values.into_iter().map(|values| new_partition(table, values).map(by_name)).collect::<Result<_>>()?;
        let names: Vec<String> = partitions.keys().cloned().collect();
        partitions.extend(self.catalog.find_partitions(table.id(), &names).await?.into_iter().map(by_name));
        Ok(partitions)
    }
}

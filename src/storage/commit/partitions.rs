//! Adding, dropping and recovering partitions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::staging::add_partitions;
use super::{retirement, retry_on_conflict};
use crate::catalog::{Change, Intent, Partition, TableDefinition};
use crate::error::{Result, bail};
use crate::storage::files::concurrently;
use crate::storage::listing::{file_name, is_ours};
use crate::storage::{Location, Warehouse, partition};
use crate::types::names_of;

impl Warehouse {
    pub(crate) async fn add_partition(
        self: &Arc<Self>,
        table: &TableDefinition,
        values: &[String],
    ) -> Result<Partition> {
        let partition = new_partition(table, values)?;
        retry_on_conflict(|| async {
            let version = self.settled_version(table).await?;
            if !self.catalog.find_partitions(table.id(), std::slice::from_ref(&partition.name)).await?.is_empty() {
                bail!(
                    PARTITIONS_ALREADY_EXIST,
                    "The table {} already has the partition {}.",
                    table.name(),
                    partition.name
                );
            }
            let claim =
                Change::MoveFiles { intent: Intent::new(table.name(), table.id()), expected_version: Some(version) };
            self.commit_with_folder(
                &Location::parse(&partition.location)?,
                vec![claim, add_partitions(table, vec![partition.clone()])],
            )
            .await
        })
        .await?;
        Ok(partition)
    }

    /// Drops the partitions that agree with `spec` and, if the table is managed, their files.
    pub(crate) async fn drop_partitions(
        self: &Arc<Self>,
        table: &TableDefinition,
        spec: &[Option<String>],
    ) -> Result<()> {
        retry_on_conflict(|| async {
            let version = self.settled_version(table).await?;
            let mut folders = self.data_folders(table).await?;
            folders.retain(|(_, values)| partition::matches(spec, values));
            if folders.is_empty() {
                bail!(PARTITIONS_NOT_FOUND, "The table {} has no such partition.", table.name());
            }
            let mut intent = Intent::new(table.name(), table.id());
            if table.is_managed() {
                self.retire_contents(&folders, &mut intent).await?;
                intent.remove_folders = folders_up_from(table, folders.iter().map(|(folder, _)| folder))?;
            }
            let names = folders.iter().map(|(_, values)| partition::name(table.partition_columns(), values)).collect();
            let drop = Change::DropPartitions { table_id: table.id().to_owned(), names };
            self.commit(vec![Change::MoveFiles { intent, expected_version: Some(version) }, drop]).await
        })
        .await
    }

    /// Registers the partition folders that another engine wrote.
    pub(crate) async fn recover_partitions(self: &Arc<Self>, table: &TableDefinition) -> Result<()> {
        retry_on_conflict(|| async {
            let version = self.settled_version(table).await?;
            let leaves = self.files.leaves(&Location::parse(&table.location)?).await?;
            let found = leaves.iter().filter(|leaf| leaf.has_columns(names_of(table.partition_columns())));
            let partitions = found.map(|leaf| {
                Ok(Partition { location: leaf.location.to_string(), ..new_partition(table, &leaf.values)? })
            });
            let add = add_partitions(table, partitions.collect::<Result<_>>()?);
            self.commit(vec![
                Change::MoveFiles { intent: Intent::new(table.name(), table.id()), expected_version: Some(version) },
                add,
            ])
            .await
        })
        .await
    }

    /// By name, the partitions with these values: as they are stored, or new.
    pub(super) async fn locate_partitions(
        &self,
        table: &TableDefinition,
        values: impl Iterator<Item = &[String]>,
    ) -> Result<BTreeMap<String, Partition>> {
        let by_name = |partition: Partition| (partition.name.clone(), partition);
        let mut partitions: BTreeMap<_, _> =
            values.map(|values| new_partition(table, values).map(by_name)).collect::<Result<_>>()?;
        let names: Vec<String> = partitions.keys().cloned().collect();
        partitions.extend(self.catalog.find_partitions(table.id(), &names).await?.into_iter().map(by_name));
        Ok(partitions)
    }

    /// Retires the files directly in these data folders, checksums and markers included.
    pub(super) async fn retire_contents(&self, folders: &[(Location, Vec<String>)], intent: &mut Intent) -> Result<()> {
        let listed = concurrently(folders.iter().map(|(folder, _)| self.files.list(folder))).await?;
        for (folder, (_, values)) in listed.iter().zip(folders) {
            intent.retire.extend(
                folder.files.iter().filter(|file| !is_ours(file_name(file))).map(|file| retirement(file, Some(values))),
            );
        }
        Ok(())
    }
}

fn new_partition(table: &TableDefinition, values: &[String]) -> Result<Partition> {
    let name = partition::name(table.partition_columns(), values);
    let location = Location::parse(&table.location)?.join(&name)?.to_string();
    Ok(Partition {
        name,
        values: values.to_vec(),
        location,
        create_time: chrono::Utc::now().timestamp(),
        ..Partition::default()
    })
}

/// `folder` and its ancestors, up to but without `root`.
pub(super) fn ancestors_within(root: &Location, folder: &Location) -> impl Iterator<Item = Location> {
    std::iter::successors(Some(folder.clone()), Location::parent)
        .take_while(move |folder| folder != root && root.contains(folder))
}

/// These folders and those between them and the table's, children before parents.
pub(super) fn folders_up_from<'a>(
    table: &TableDefinition,
    folders: impl Iterator<Item = &'a Location>,
) -> Result<Vec<String>> {
    let root = Location::parse(&table.location)?;
    let all: BTreeSet<Location> = folders.flat_map(|folder| ancestors_within(&root, folder)).collect();
    Ok(all.iter().rev().map(Location::to_string).collect())
}

pub(super) fn folders_down_to<'a>(
    table: &TableDefinition,
    partitions: impl Iterator<Item = &'a Partition>,
) -> Result<Vec<String>> {
    let folders: Vec<Location> =
        partitions.map(|partition| Location::parse(&partition.location)).collect::<Result<_>>()?;
    let mut all = folders_up_from(table, folders.iter())?;
    all.push(table.location.clone());
    all.reverse();
    Ok(all)
}

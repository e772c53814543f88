//! Creating, filling, replacing and dropping tables.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::staging::{Staging, add_partitions};
use super::{retirement, retry_on_conflict};
use crate::catalog::{Change, Fate, Intent, TableDefinition, table_exists};
use crate::error::{Result, bail};
use crate::storage::listing::{file_name, is_hidden};
use crate::storage::{Location, Rows, Warehouse, partition};

/// Which of a table's rows an insert replaces.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Overwrite {
    Nothing,
    /// The partitions that agree with the insert's fixed values: without any, the whole table.
    Matching,
    /// The partitions that the insert writes to.
    Written,
}

impl Warehouse {
    /// Creates a table without writing to it. An external one may have files already.
    pub(crate) async fn create_table(self: &Arc<Self>, table: &TableDefinition) -> Result<()> {
        let create = vec![Change::CreateTable(table.stored.clone())];
        if !table.is_managed() {
            return self.commit(create).await;
        }
        self.require_vacant(table).await?;
        self.commit_with_folder(&Location::parse(&table.location)?, create).await
    }

    /// Creates a table together with its rows.
    pub(crate) async fn create_table_as(self: &Arc<Self>, table: &TableDefinition, rows: Rows) -> Result<()> {
        self.require_vacant(table).await?;
        let mut staging = Staging::write(self, table, rows).await?;
        let committed = async { self.commit(creation(&staging, table).await?).await }.await;
        staging.finish(committed).await
    }

    /// In one commit: drops the table of that name if there is one, clears the new location, and creates the table.
    pub(crate) async fn replace_table(self: &Arc<Self>, table: &TableDefinition, rows: Rows) -> Result<()> {
        let mut staging = Staging::write(self, table, rows).await?;
        let attempt = || async {
            let mut changes = Vec::new();
            let old = self.find_table(table.name()).await?;
            let inherits = old.as_ref().is_some_and(|old| old.location == table.location);
            match &old {
                None if table.is_managed() => self.require_vacant(table).await?,
                Some(old) if table.is_managed() && !(inherits && old.is_managed()) => {
                    self.require_empty_folder(table).await?
                }
                _ => {}
            }
            let mut created = creation(&staging, table).await?;
            if let Some(old) = &old {
                changes.extend(self.removal(old, inherits).await?);
            }
            for change in &mut created {
                if let (Change::MoveFiles { intent, .. }, false) = (change, table.is_managed()) {
                    self.retire_layout(&Location::parse(&table.location)?, intent).await?;
                }
            }
            changes.extend(created);
            self.commit(changes).await
        };
        let committed = retry_on_conflict(attempt).await;
        staging.finish(committed).await
    }

    /// `fixed` has the stored value of each partition column that the statement gave one.
    pub(crate) async fn insert(
        self: &Arc<Self>,
        table: &TableDefinition,
        rows: Rows,
        fixed: &[Option<String>],
        overwrite: Overwrite,
    ) -> Result<()> {
        let mut staging = Staging::write(self, table, rows).await?;
        // A partition that the statement names in full exists afterwards, even without rows.
        let named: Option<Vec<String>> = fixed.iter().cloned().collect();
        let attempt = || async {
            let version = self.settled_version(table).await?;
            let (mut intent, filled) = staging.publication(table, named.as_deref()).await?;
            let filled_values: HashSet<&Vec<String>> = filled.iter().map(|partition| &partition.values).collect();
            let mut emptied = Vec::new();
            if overwrite != Overwrite::Nothing {
                let mut folders = self.data_folders(table).await?;
                folders.retain(|(_, values)| match overwrite {
                    Overwrite::Written if table.is_partitioned() => filled_values.contains(values),
                    _ => partition::matches(fixed, values),
                });
                self.retire_contents(&folders, &mut intent).await?;
                folders.retain(|(_, values)| table.is_partitioned() && !filled_values.contains(values));
                intent.remove_folders =
                    super::partitions::folders_up_from(table, folders.iter().map(|(folder, _)| folder))?;
                emptied.extend(folders.iter().map(|(_, values)| partition::name(table.partition_columns(), values)));
            }
            self.commit(vec![
                // Appends do not depend on what the table holds, so they never conflict with each other.
                Change::MoveFiles { intent, expected_version: (overwrite != Overwrite::Nothing).then_some(version) },
                Change::DropPartitions { table_id: table.id().to_owned(), names: emptied },
                add_partitions(table, filled),
            ])
            .await
        };
        let committed = retry_on_conflict(attempt).await;
        staging.finish(committed).await
    }

    pub(crate) async fn drop_table(self: &Arc<Self>, table: &TableDefinition) -> Result<()> {
        self.commit(self.removal(table, false).await?.into()).await
    }

    /// The changes that drop a table. An external table keeps its files unless they are being `overwritten`.
    pub(super) async fn removal(&self, table: &TableDefinition, overwritten: bool) -> Result<[Change; 2]> {
        let version = self.settled_version(table).await?;
        let mut intent = Intent::new(table.name(), table.id());
        intent.fate = if table.is_managed() || overwritten { Fate::Removed } else { Fate::Detached };
        if table.is_managed() {
            let data_folders: HashMap<Location, Vec<String>> = self.data_folders(table).await?.into_iter().collect();
            let tree = self.files.tree(&Location::parse(&table.location)?).await?;
            for file in &tree.files {
                let folder = Location::from(file.location.clone()).parent();
                intent.retire.push(retirement(file, folder.and_then(|folder| data_folders.get(&folder))));
            }
            intent.remove_folders = tree.folders.iter().map(Location::to_string).collect();
        } else if overwritten {
            self.retire_contents(&self.data_folders(table).await?, &mut intent).await?;
        }
        Ok([
            Change::MoveFiles { intent, expected_version: Some(version) },
            Change::DropTable { table_id: table.id().to_owned() },
        ])
    }

    /// Retires what a reader of `location` would take for data, and nothing else that may live there.
    async fn retire_layout(&self, location: &Location, intent: &mut Intent) -> Result<()> {
        for leaf in self.files.leaves(location).await? {
            intent.retire.extend(leaf.files.iter().map(|file| retirement(file, None)));
            intent
                .remove_folders
                .extend(super::partitions::ancestors_within(location, &leaf.location).map(|folder| folder.to_string()));
        }
        Ok(())
    }

    /// A new table must not take over files that it did not write.
    async fn require_vacant(&self, table: &TableDefinition) -> Result<()> {
        let vacant = self.require_empty_folder(table).await;
        if vacant.is_err() && self.catalog.find_table(table.name()).await?.is_some() {
            return Err(table_exists(table.name()));
        }
        vacant
    }

    async fn require_empty_folder(&self, table: &TableDefinition) -> Result<()> {
        self.finish_pending(table.name()).await?;
        let folder = self.files.list(&Location::parse(&table.location)?).await?;
        let mut is_taken = folder.files.iter().any(|file| !is_hidden(file_name(file)));
        // On another disk, a dropped table's folders stay for as long as they hold its retired files.
        for child in folder.folders.iter().filter(|child| !is_hidden(child.name()) || child.name().contains('=')) {
            is_taken = is_taken || !self.files.tree(child).await?.files.is_empty();
        }
        if is_taken {
            bail!(
                LOCATION_ALREADY_EXISTS,
                "Cannot create {}, because {} already holds files. \
                 Remove them, or read them with CREATE TABLE … LOCATION.",
                table.name(),
                table.location
            );
        }
        Ok(())
    }
}

async fn creation(staging: &Staging, table: &TableDefinition) -> Result<Vec<Change>> {
    let (intent, partitions) = staging.publication(table, None).await?;
    Ok(vec![
        Change::CreateTable(table.stored.clone()),
        Change::MoveFiles { intent, expected_version: None },
        add_partitions(table, partitions),
    ])
}

//! The folders that commits create, empty and remove.

use std::collections::BTreeSet;
use std::sync::Arc;

use object_store::ObjectMeta;

use super::retirement;
use crate::catalog::{Change, Intent, Partition, TableDefinition};
use crate::error::{Result, bail};
use crate::storage::files::concurrently;
use crate::storage::listing::{file_name, is_hidden, is_ours, is_visible_folder};
use crate::storage::subfolders::is_of_union;
use crate::storage::{Location, Warehouse};

impl Warehouse {
    /// Commits objects that start as empty folders. The folders come first, since creating them may fail.
    pub(super) async fn commit_with_folders(
        self: &Arc<Self>,
        folders: &[Location],
        changes: Vec<Change>,
    ) -> Result<()> {
        self.actor.require_writer()?;
        self.files.require_reachable(folders.to_vec()).await?;
        let (created, mut outcome) = self.files.create_folders(folders.to_vec()).await?;
        if outcome.is_ok() {
            let parents: BTreeSet<Location> = created.iter().filter_map(Location::parent).collect();
            outcome = concurrently(parents.iter().map(|parent| self.files.sync(parent))).await.map(drop);
        }
        if outcome.is_ok() {
            outcome = self.commit(changes).await;
        }
        if outcome.is_err() {
            for folder in created.iter().rev() {
                // Whoever won a race for the object has the folder now.
                if self.is_unclaimed(folder).await.unwrap_or(false) {
                    self.files.remove_empty_folder(folder).await;
                }
            }
        }
        outcome
    }

    /// Retires the files directly in these data folders, checksums and markers included.
    pub(super) async fn retire_contents(&self, folders: &[Partition], intent: &mut Intent) -> Result<()> {
        self.retire_files(folders, |_| false, intent).await
    }

    /// Retires all that may hold the table's rows in these data folders. Hive also puts rows in their subfolders.
    pub(super) async fn retire_rows(
        &self,
        table: &TableDefinition,
        folders: &[Partition],
        intent: &mut Intent,
    ) -> Result<()> {
        let may_hold_rows = |subfolder: &Location| table.needs_serde() || (table.is_hive() && is_of_union(subfolder));
        self.retire_files(folders, may_hold_rows, intent).await
    }

    async fn retire_files(
        &self,
        folders: &[Partition],
        takes_subfolder: impl Fn(&Location) -> bool + Sync,
        intent: &mut Intent,
    ) -> Result<()> {
        let listed = concurrently(folders.iter().map(|folder| async {
            let location = Location::parse(&folder.location)?;
            let mut listed = self.files.list(&location).await?;
            self.files.require_plain(&listed).await?;
            listed.folders.retain(&takes_subfolder);
            if !listed.folders.is_empty() {
                listed.files.extend(self.unclaimed_files(listed.folders).await?);
            }
            Ok(listed.files)
        }));
        for (files, folder) in listed.await?.iter().zip(folders) {
            let files = files.iter().filter(|file| !is_ours(file_name(file)));
            intent.retire.extend(files.map(|file| retirement(file, Some(&folder.values))));
        }
        Ok(())
    }

    /// The files under those of these folders that hold no table or partition. Links are not followed, since they may
    /// lead anywhere.
    async fn unclaimed_files(&self, mut folders: Vec<Location>) -> Result<Vec<ObjectMeta>> {
        folders.retain(is_visible_folder);
        let mut files = Vec::new();
        for folder in self.files.without_links(folders).await? {
            if self.is_unclaimed(&folder).await? {
                files.extend(self.files.tree(&folder).await?.files);
            }
        }
        Ok(files)
    }

    /// A new table or a moved partition must not take over files that it did not write.
    pub(super) async fn require_empty(&self, location: &Location, purpose: &str) -> Result<()> {
        if self.holds_data(location).await? {
            // A dead process may have left a drop or a move unfinished.
            self.finish_pending(None).await?;
            if self.holds_data(location).await? {
                bail!(
                    LOCATION_ALREADY_EXISTS,
                    "Cannot {purpose}, because {location} already holds files. \
                     Remove them, or read them with CREATE TABLE … LOCATION."
                );
            }
        }
        Ok(())
    }

    async fn holds_data(&self, location: &Location) -> Result<bool> {
        let folder = self.files.list(location).await?;
        let mut is_taken = folder.files.iter().any(|file| !is_hidden(file_name(file)));
        // On another disk, a dropped table's folders stay for as long as they hold its retired files.
        for child in folder.folders.iter().filter(|child| !is_hidden(child.name()) || child.name().contains('=')) {
            is_taken = is_taken || !self.files.tree(child).await?.files.is_empty();
        }
        Ok(is_taken)
    }
}

pub(super) fn locations_of<'a>(partitions: impl IntoIterator<Item = &'a Partition>) -> Result<Vec<Location>> {
    partitions.into_iter().map(|partition| Location::parse(&partition.location)).collect()
}

/// `folder` and its ancestors, up to but without `root`.
pub(super) fn ancestors_within(root: &Location, folder: &Location) -> impl Iterator<Item = Location> {
    folder.ancestors().take_while(move |folder| root.path_to(folder).is_some_and(|way| !way.is_empty()))
}

/// These partitions' folders and those between them and the table's, children before parents.
pub(super) fn folders_up_from<'a>(
    table: &TableDefinition,
    partitions: impl IntoIterator<Item = &'a Partition>,
) -> Result<Vec<String>> {
    let (root, folders) = (Location::parse(&table.location)?, locations_of(partitions)?);
    let all: BTreeSet<Location> = folders.iter().flat_map(|folder| ancestors_within(&root, folder)).collect();
    Ok(all.iter().rev().map(Location::to_string).collect())
}

pub(super) fn folders_down_to(table: &TableDefinition, partitions: &[Partition]) -> Result<Vec<String>> {
    let mut all = folders_up_from(table, partitions)?;
    all.push(table.location.clone());
    all.reverse();
    Ok(all)
}

//! The files of exactly one version of a table.
//!
//! A listing may run into the moves of later commits. Their intents say what those moves are, so the
//! reader undoes them in its own list, and neither waits nor starts again.

use std::collections::{BTreeMap, HashSet};

use chrono::DateTime;
use object_store::ObjectMeta;

use super::files::concurrently;
use super::listing::DataFile;
use super::{Location, Warehouse};
use crate::catalog::{Fate, TableDefinition, concurrent_change};
use crate::error::Result;

/// Tells, for each partition's values, whether the query wants it.
pub(super) type Prune<'a> = &'a (dyn Fn(&[&[String]]) -> Result<Vec<bool>> + Sync);

impl Warehouse {
    /// At least the wanted files of the version that `table` was read at.
    pub(super) async fn snapshot(&self, table: &TableDefinition, prune: Prune<'_>) -> Result<Vec<DataFile>> {
        self.finish_pending(table.name()).await?;
        let listed = self.list_table(table, prune).await;
        let later = self.catalog.intents_after(table.id(), table.stored.version).await?;
        let listed = match later.last().map(|intent| intent.fate) {
            // The folder may be another table's by now.
            Some(Fate::Removed) => Vec::new(),
            Some(Fate::Detached) => return Err(concurrent_change(table.name())),
            Some(Fate::Kept) | None => listed?,
        };
        let mut files: BTreeMap<Location, DataFile> =
            listed.into_iter().map(|file| (file.meta.location.clone().into(), file)).collect();
        for retired in later.iter().flat_map(|intent| &intent.retire) {
            if let Some(partition) = retired.partition.clone() {
                let location = Location::parse(&retired.file)?;
                let last_modified = DateTime::from_timestamp_nanos(retired.modified);
                let meta = ObjectMeta {
                    location: location.path().clone(),
                    last_modified,
                    size: retired.size,
                    e_tag: None,
                    version: None,
                };
                files.insert(location, DataFile { meta, partition });
            }
        }
        let published = later.iter().flat_map(|intent| &intent.publish).map(|file| Location::parse(&file.to));
        let published: HashSet<Location> = published.collect::<Result<_>>()?;
        Ok(files.into_iter().filter(|(location, _)| !published.contains(location)).map(|(_, file)| file).collect())
    }

    async fn list_table(&self, table: &TableDefinition, prune: Prune<'_>) -> Result<Vec<DataFile>> {
        let folders = self.data_folders(table).await?;
        let wanted = prune(&folders.iter().map(|(_, values)| values.as_slice()).collect::<Vec<_>>())?;
        let folders = folders.into_iter().zip(wanted).filter_map(|(folder, wanted)| wanted.then_some(folder));
        let listed = concurrently(folders.map(|(location, values)| async move {
            let files = self.files.data_files(&location).await?;
            Ok(files.into_iter().map(|meta| DataFile { meta, partition: values.clone() }).collect::<Vec<_>>())
        }));
        Ok(listed.await?.concat())
    }

    /// The folders that hold a table's rows, each with its partition values.
    pub(super) async fn data_folders(&self, table: &TableDefinition) -> Result<Vec<(Location, Vec<String>)>> {
        if !table.is_partitioned() {
            return Ok(vec![(Location::parse(&table.location)?, Vec::new())]);
        }
        let partitions = self.catalog.list_partitions(table.id()).await?;
        partitions.into_iter().map(|partition| Ok((Location::parse(&partition.location)?, partition.values))).collect()
    }
}

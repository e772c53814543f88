//! The files of exactly one version of a table.
//!
//! A listing may run into the moves of later commits. Their intents say what those moves are, so the
//! reader undoes them in its own list, and neither waits nor starts again.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use chrono::DateTime;
use object_store::ObjectMeta;

use super::files::concurrently;
use super::listing::DataFile;
use super::lookup::Lookup;
use super::{Location, Warehouse};
use crate::catalog::{Fate, Partition, PartitionFilter, Retire, TableDefinition, concurrent_change};
use crate::error::Result;

type Prune<'a> = dyn Fn(&[&[String]]) -> Result<Vec<bool>> + Sync + 'a;

/// Which of a table's files a query wants.
pub(super) struct Wanted<'a> {
    /// The metastore's part of the choice.
    pub filter: PartitionFilter,
    /// The exact part: a verdict for each partition's values.
    pub prune: &'a Prune<'a>,
    pub lookup: &'a Lookup,
}

impl DataFile {
    /// `None` if it held none of the table's rows.
    pub(super) fn of_retired(retired: &Retire) -> Result<Option<Self>> {
        let Some(partition) = retired.partition.clone() else { return Ok(None) };
        let (location, last_modified) =
            (Location::parse(&retired.file)?.path().clone(), DateTime::from_timestamp_nanos(retired.modified));
        let meta = ObjectMeta { location, last_modified, size: retired.size, e_tag: None, version: None };
        Ok(Some(Self { meta, partition, storage: None }))
    }
}

impl Warehouse {
    /// At least the wanted files of the version that `table` was read at.
    pub(super) async fn snapshot(&self, table: &TableDefinition, wanted: &Wanted<'_>) -> Result<Vec<DataFile>> {
        self.move_pending(table.name()).await?;
        let listed = self.list_table(table, wanted).await;
        let later = self.catalog.intents_after(table.id(), table.stored.version).await?;
        if later.iter().any(|intent| intent.fate == Fate::Detached) {
            return Err(concurrent_change(table.name()));
        }
        // The folder may be another table's by now.
        let is_removed = later.iter().any(|intent| intent.fate == Fate::Removed);
        let (listed, folders) = if is_removed { Default::default() } else { listed? };
        let mut files: BTreeMap<Location, Vec<DataFile>> = BTreeMap::new();
        listed.into_iter().for_each(|file| files.entry(file.meta.location.clone().into()).or_default().push(file));
        for retired in later.iter().flat_map(|intent| &intent.retire) {
            if let Some(old) = DataFile::of_retired(retired)? {
                // Two partitions may share a folder.
                let readings = files.entry(old.meta.location.clone().into()).or_default();
                readings.retain(|file| file.partition != old.partition);
                readings.push(old);
            }
        }
        for file in later.iter().flat_map(|intent| &intent.publish) {
            files.remove(&Location::parse(&file.to)?);
        }
        let own =
            folders.iter().filter_map(|folder| Some((&folder.values, Arc::new(table.own_format(folder)?.clone()))));
        let own: HashMap<_, _> = own.collect();
        let files = files.into_values().flatten().filter(|file| wanted.lookup.admits(&file.meta));
        Ok(files.map(|file| DataFile { storage: own.get(&file.partition).cloned(), ..file }).collect())
    }

    async fn list_table(
        &self,
        table: &TableDefinition,
        wanted: &Wanted<'_>,
    ) -> Result<(Vec<DataFile>, Vec<Partition>)> {
        let mut folders = self.data_folders(table, &wanted.filter).await?;
        let verdicts = (wanted.prune)(&folders.iter().map(|folder| folder.values.as_slice()).collect::<Vec<_>>())?;
        let mut verdicts = verdicts.into_iter();
        folders.retain(|_| verdicts.next() == Some(true));
        let listed = concurrently(folders.iter().map(|folder| async move {
            let files = self.files.table_files(&Location::parse(&folder.location)?, wanted.lookup).await?;
            let file = |meta| DataFile { meta, partition: folder.values.clone(), storage: None };
            Ok(files.into_iter().map(file).collect::<Vec<_>>())
        }));
        Ok((listed.await?.concat(), folders))
    }

    /// The partitions that pass the filter. A table without any is its own one.
    pub(crate) async fn data_folders(
        &self,
        table: &TableDefinition,
        filter: &PartitionFilter,
    ) -> Result<Vec<Partition>> {
        if !table.is_partitioned() {
            return Ok(vec![Partition { location: table.location.clone(), ..Partition::default() }]);
        }
        self.catalog.list_partitions(table.id(), filter).await
    }

    /// The partitions that have the values that `spec` gives, however they spell them.
    pub(crate) async fn partitions_with(
        &self,
        table: &TableDefinition,
        spec: &[Option<String>],
    ) -> Result<Vec<Partition>> {
        table.require_registered_partitions()?;
        let mut found = self.data_folders(table, &PartitionFilter::of_values(&table.stored.table, spec)?).await?;
        found.retain(|found| super::partition::matches(table.partition_columns(), spec, &found.values));
        Ok(found)
    }

    /// The files of these partitions, in the version that `table` was read at.
    pub(super) async fn files_of(
        &self,
        table: &TableDefinition,
        partitions: &[Partition],
        lookup: &Lookup,
    ) -> Result<Vec<DataFile>> {
        let chosen: HashSet<&[String]> = partitions.iter().map(|partition| partition.values.as_slice()).collect();
        let prune = |all: &[&[String]]| Ok(all.iter().map(|values| chosen.contains(values)).collect());
        let mut files = self.snapshot(table, &Wanted { filter: PartitionFilter::EVERY, prune: &prune, lookup }).await?;
        files.retain(|file| chosen.contains(file.partition.as_slice()));
        Ok(files)
    }
}

//! Rewrites a table's small files as few large ones.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::staging::Staging;
use super::{at_or_after, retirement, retry_on_conflict};
use crate::catalog::{Fate, Intent, TableDefinition, concurrent_change};
use crate::error::Result;
use crate::storage::file_table::FileSet;
use crate::storage::write::TARGET_FILE_BYTES;
use crate::storage::{FileTable, Rows, Warehouse};
use crate::types::datetime::now_millis;

impl FileTable {
    /// Of a [narrowed](Self::narrowed_to) table, the small files of the partitions that could do with fewer.
    /// Partitions with a format of their own are left alone.
    pub(crate) fn worth_compacting(mut self, table: &TableDefinition) -> Result<Self> {
        let mut files = self.listed().to_vec();
        files.retain(|file| file.meta.size < TARGET_FILE_BYTES as u64 / 2 && file.storage.is_none());
        let mut counts: HashMap<Vec<String>, u32> = HashMap::new();
        files.iter().for_each(|file| *counts.entry(file.partition.clone()).or_default() += 1);
        let fewest = table.buckets().map_or(1, |buckets| buckets.count);
        files.retain(|file| counts[&file.partition] > fewest);
        self.format = self.format.lossless(table.data_columns())?;
        Ok(Self { files: FileSet::Listed(files), ..self })
    }

    pub(crate) fn format(&self) -> &crate::storage::Format {
        &self.format
    }
}

impl Warehouse {
    /// Replaces the files of `old` by `rows`, which were read from them. Appends may come in between, but it fails
    /// with `CONCURRENT_CHANGE` if one of those files has gone. Gives the number of new files.
    pub(crate) async fn compact(
        self: &Arc<Self>,
        table: &TableDefinition,
        old: &FileTable,
        rows: Rows,
    ) -> Result<usize> {
        let mut staging = Staging::write(self, table, rows).await?;
        let retire: Vec<_> = old.listed().iter().map(|file| retirement(&file.meta, Some(&file.partition))).collect();
        let touched: HashSet<&Vec<String>> = old.listed().iter().map(|file| &file.partition).collect();
        let attempt = || async {
            let current = self.settled(table).await?;
            let (intent, _) = staging.publication(table, None).await?;
            let mut partitions = self.data_folders(table, &crate::catalog::PartitionFilter::EVERY).await?;
            partitions.retain(|partition| touched.contains(&partition.values) && table.own_format(partition).is_none());
            let mut present = Intent::default();
            self.retire_rows(table, &partitions, &mut present).await?;
            let present: HashSet<_> =
                present.retire.iter().map(|file| (&file.file, file.size, file.modified)).collect();
            if !retire.iter().all(|file| present.contains(&(&file.file, file.size, file.modified))) {
                return Ok(None);
            }
            let (added, only_adds) =
                (intent.publish.len(), |other: &Intent| other.fate == Fate::Kept && other.retire.is_empty());
            let intent = Intent { retire: retire.clone(), compacted_at: Some(now_millis()), ..intent };
            self.commit(at_or_after(&current, intent, only_adds)).await.map(|()| Some(added))
        };
        let outcome =
            retry_on_conflict(attempt).await.and_then(|added| added.ok_or_else(|| concurrent_change(table.name())));
        staging.finish(outcome).await
    }
}

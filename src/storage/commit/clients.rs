//! What a metastore does to folders for engines that write their own files.
//!
//! Their tables may be on stores that skep cannot reach, such as HDFS. Those can be recorded, but not moved or deleted.

use std::sync::Arc;

use super::partitions::addition;
use super::{alter_after_move, at_or_after, exactly_at};
use crate::catalog::{Change, Existing, Fate, Partition, TableDefinition};
use crate::error::{Result, bail, classes};
use crate::storage::lookup::has_wildcards;
use crate::storage::{Data, Location, Warehouse};

/// PostgreSQL cannot index much more.
const MAX_LOCATION_BYTES: usize = 2048;

impl Warehouse {
    /// `None` if it is empty, as a view's is, or in a place that skep cannot or may not reach.
    pub(crate) fn client_location(&self, text: &str) -> Result<Option<Location>> {
        let (scheme, path) = text.split_once(':').filter(|(scheme, _)| !scheme.contains('/')).unwrap_or(("file", text));
        match scheme {
            _ if text.is_empty() => Ok(None),
            _ if text.len() > MAX_LOCATION_BYTES => {
                bail!(INVALID_LOCATION, "A location may have at most {MAX_LOCATION_BYTES} bytes.")
            }
            // The client's working directory is not the server's.
            "file" if !path.starts_with('/') => bail!(INVALID_LOCATION, "The location {text:?} is not absolute."),
            _ if scheme != "file" && !path.starts_with("//") => Ok(None),
            _ => match self.user_location(text, None) {
                Err(error) if error.is(classes::UNSUPPORTED_FEATURE) || error.is(classes::PERMISSION_DENIED) => {
                    Ok(None)
                }
                location => location.map(Some),
            },
        }
    }

    /// Commits a database or table, whose folder may hold files already.
    pub(crate) async fn register(self: &Arc<Self>, location: &str, changes: Vec<Change>) -> Result<()> {
        let mut folder = self.client_location(location)?.filter(|folder| folder.bucket().is_none());
        if let Some(place) = &folder
            && (has_wildcards(place.name()) || self.files.find(place).await?.is_some())
        {
            folder = None;
        }
        self.commit_with_folders(folder.as_slice(), changes).await
    }

    /// Commits new partitions with their folders. `table` is `current`, perhaps with more lists of columns.
    pub(crate) async fn register_partitions(
        self: &Arc<Self>,
        current: &TableDefinition,
        table: &TableDefinition,
        partitions: Vec<Partition>,
        more: Vec<Change>,
    ) -> Result<()> {
        let folders = partitions.iter().filter_map(|partition| self.client_location(&partition.location).transpose());
        let (folders, intent) = (folders.collect::<Result<Vec<_>>>()?, addition(table, &partitions));
        let mut changes = match table.stored == current.stored {
            true => at_or_after(current, intent, |other| other.fate == Fate::Kept),
            false => vec![exactly_at(current, intent), alter_after_move(table)],
        };
        changes.push(Change::AddPartitions { table_id: table.id().to_owned(), partitions, existing: Existing::Fails });
        changes.extend(more);
        self.commit_with_folders(&folders, changes).await
    }

    /// Commits `changes` in place of a table, if one is given, and touches no file.
    pub(crate) async fn adopt(
        self: &Arc<Self>,
        replaced: Option<&TableDefinition>,
        changes: Vec<Change>,
    ) -> Result<()> {
        let removal = match replaced {
            Some(table) => self.removal(table, Data::Kept, false, &[]).await?.into(),
            None => Vec::new(),
        };
        self.commit(removal.into_iter().chain(changes).collect()).await
    }

    /// How many data files there are under a folder, and their bytes. `None` if that cannot be found out.
    /// Other buckets than the warehouse's are not asked, since the server may have no credentials for them.
    pub(crate) async fn count_files(&self, location: &str) -> Option<[u64; 2]> {
        let folder = self.client_location(location).ok()??;
        let folder = Some(folder).filter(|folder| [None, self.root.bucket()].contains(&folder.bucket()))?;
        let files = self.files.data_files(&folder).await.ok()?;
        Some([files.len() as u64, files.iter().map(|file| file.size).sum()])
    }
}

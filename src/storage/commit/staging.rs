//! A write's files before its commit.

use std::sync::Arc;

use super::janitor;
use crate::catalog::{Change, Intent, Partition, Publish, TableDefinition};
use crate::error::Result;
use crate::storage::write::{self, Rows, WrittenFile};
use crate::storage::{Location, Warehouse, partition};

/// Dropping it removes the files, unless they were committed.
pub(super) struct Staging {
    warehouse: Arc<Warehouse>,
    /// As it is recorded while staged: it only says what to clean up.
    staged: Intent,
    folder: Location,
    files: Vec<WrittenFile>,
    finished: bool,
}

impl Staging {
    /// The folder is inside the table's, so publishing is a rename on one disk that is known to be writable.
    pub(super) async fn write(warehouse: &Arc<Warehouse>, table: &TableDefinition, rows: Rows) -> Result<Self> {
        let location = Location::parse(&table.location)?;
        let mut staged = Intent::new(table.name(), table.id());
        let folder = location.join(&format!(".skep-staging-{}", staged.id))?;
        let created = warehouse.files.missing_folders(&location).await;
        staged.staging = Some(folder.to_string());
        staged.remove_folders = created.iter().map(Location::to_string).collect();
        warehouse.leases.start_write(&staged.id);
        let mut staging = Self { warehouse: warehouse.clone(), staged, folder, files: Vec::new(), finished: false };
        let written = async {
            warehouse.catalog.stage_intent(&staging.staged, warehouse.leases.expiry(janitor::now())).await?;
            warehouse.files.create_folder(&staging.folder).await?;
            let files = write::write_files(&warehouse.files, &staging.folder, &staging.staged.id, table, rows).await?;
            for folder in created.iter().filter_map(Location::parent).chain([location]) {
                warehouse.files.sync(&folder).await?;
            }
            Ok(files)
        };
        match written.await {
            Ok(files) => staging.files = files,
            Err(error) => staging.finish(Err(error)).await?,
        }
        Ok(staging)
    }

    /// The intent that publishes the files, and the partitions that it fills, `also` among them.
    pub(super) async fn publication(
        &self,
        table: &TableDefinition,
        also: Option<&[String]>,
    ) -> Result<(Intent, Vec<Partition>)> {
        let mut intent = Intent { remove_folders: Vec::new(), ..self.staged.clone() };
        let filled =
            self.files.iter().map(|file| file.partition.as_slice()).chain(also).filter(|_| table.is_partitioned());
        let partitions = self.warehouse.locate_partitions(table, filled).await?;
        for file in &self.files {
            let name = partition::name(table.partition_columns(), &file.partition);
            let folder = partitions.get(&name).map_or(&table.location, |partition| &partition.location);
            intent
                .publish
                .push(Publish { from: file.location.to_string(), to: format!("{folder}/{}", file.location.name()) });
        }
        intent.create_folders = super::partitions::folders_down_to(table, partitions.values())?;
        Ok((intent, partitions.into_values().collect()))
    }

    /// Passes on the outcome of the write, having cleaned up if it failed.
    pub(super) async fn finish(&mut self, outcome: Result<()>) -> Result<()> {
        if outcome.is_err() {
            self.warehouse.abandon(&self.staged).await;
        }
        self.finished = true;
        outcome
    }
}

impl Drop for Staging {
    fn drop(&mut self) {
        self.warehouse.leases.end_write(&self.staged.id);
        if let (false, Ok(runtime)) = (self.finished, tokio::runtime::Handle::try_current()) {
            let (warehouse, staged) = (self.warehouse.clone(), self.staged.clone());
            self.warehouse.tasks.spawn_on(async move { warehouse.abandon(&staged).await }, &runtime);
        }
    }
}

impl Warehouse {
    /// The catalog decides: a commit that seemed to fail may have happened, and then needs its files.
    async fn abandon(&self, staged: &Intent) {
        let removed = match self.catalog.abandon_intent(&staged.id).await {
            Ok(true) => self.remove_folders(staged).await,
            other => other.map(drop),
        };
        if let Err(error) = removed {
            tracing::warn!(table = %staged.table, %error, "a failed write's files stay until its lease ends");
        }
    }
}

pub(super) fn add_partitions(table: &TableDefinition, partitions: Vec<Partition>) -> Change {
    Change::AddPartitions { table_id: table.id().to_owned(), partitions }
}

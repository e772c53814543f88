//! Writes to a folder that is no table: `INSERT OVERWRITE DIRECTORY`, and a `DataFrame` saved by path.

use std::collections::HashSet;
use std::sync::Arc;

use tokio::io::AsyncWriteExt;

use super::staging::Staging;
use super::{Overwrite, retirement, retry_on_conflict};
use crate::catalog::{Change, TableDefinition};
use crate::error::{Error, Result, bail, err};
use crate::storage::{Location, Rows, Warehouse};

fn path_exists(folder: &Location) -> Error {
    err!(PATH_ALREADY_EXISTS, "The path {folder} exists. Use the mode overwrite or append.")
}

impl Warehouse {
    pub(crate) async fn require_new_path(&self, folder: &Location) -> Result<()> {
        self.files.require_reachable(vec![folder.clone()]).await?;
        if self.files.exists(folder).await? { Err(path_exists(folder)) } else { Ok(()) }
    }

    /// `layout` has the folder and the columns, and neither a name nor an id. Without `overwrite`, the folder must be
    /// without files.
    pub(crate) async fn write_directory(
        self: &Arc<Self>,
        layout: &TableDefinition,
        rows: Rows,
        overwrite: Option<Overwrite>,
    ) -> Result<()> {
        let folder = Location::parse(&layout.location)?;
        let working = std::env::current_dir().ok().and_then(|path| Location::parse(path.to_str()?).ok());
        if matches!(overwrite, Some(Overwrite::Matching | Overwrite::Written))
            && (self.neighbours(&folder, &[]).await?.is_shared_ground
                || working.is_some_and(|working| folder.contains(&working)))
        {
            bail!(
                UNSUPPORTED_OVERWRITE.PATH,
                "Cannot overwrite {folder}: the warehouse, a database or the working directory is in it."
            );
        }
        self.fence().check_all_of(&folder)?;
        let mut staging = Staging::write(self, layout, rows).await?;
        let attempt = || async {
            let expected_version = self.catalog.folder_version().await?;
            self.finish_pending(Some(layout.name())).await?;
            let (mut intent, written) = staging.publication(layout, None).await?;
            if overwrite != Some(Overwrite::Nothing) {
                let mut tree = self.files.tree(&folder).await?;
                tree.folders.pop();
                match overwrite {
                    None if !tree.files.is_empty() => return Err(path_exists(&folder)),
                    Some(Overwrite::Written) if layout.is_partitioned() => {
                        let written: HashSet<&str> =
                            written.iter().map(|partition| partition.location.as_str()).collect();
                        let is_written = |folder: Location| written.contains(folder.to_string().as_str());
                        tree.files.retain(|file| Location::from(file.location.clone()).ancestors().any(is_written));
                    }
                    _ => intent.remove_folders = tree.folders.iter().map(Location::to_string).collect(),
                }
                intent.retire = tree.files.iter().map(|file| retirement(file, None)).collect();
            }
            self.commit(vec![Change::MoveLooseFiles { intent, expected_version }]).await
        };
        let committed = retry_on_conflict(attempt).await;
        staging.finish(committed).await
    }

    /// Other programs wait for this file. The write is committed, so a failure here is only logged.
    pub(crate) async fn mark_success(&self, folder: &Location) {
        let Ok(mark) = folder.join("_SUCCESS") else { return };
        if let Err(error) = self.files.sink(&mark).shutdown().await {
            tracing::warn!("cannot write {mark}: {error}");
        }
    }
}

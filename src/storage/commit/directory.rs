//! `INSERT OVERWRITE DIRECTORY`: replaces everything in a folder that is no table.

use std::sync::Arc;

use super::retirement;
use super::staging::Staging;
use crate::catalog::{Change, TableDefinition};
use crate::error::{Result, bail};
use crate::storage::{Location, Rows, Warehouse};

impl Warehouse {
    /// `layout` has the folder and the columns, and neither a name nor an id.
    pub(crate) async fn overwrite_directory(self: &Arc<Self>, layout: &TableDefinition, rows: Rows) -> Result<()> {
        let folder = Location::parse(&layout.location)?;
        let working = std::env::current_dir().ok().and_then(|path| Location::parse(path.to_str()?).ok());
        if self.neighbours(&folder, &[]).await?.is_shared_ground
            || working.is_some_and(|working| folder.contains(&working))
        {
            bail!(
                UNSUPPORTED_OVERWRITE.PATH,
                "Cannot overwrite {folder}: the warehouse, a database or the working directory is in it."
            );
        }
        let mut staging = Staging::write(self, layout, rows).await?;
        let committed = async {
            let _turn = self.folder_writes.lock().await;
            self.finish_pending(Some(layout.name())).await?;
            let ((mut intent, _), mut tree) =
                (staging.publication(layout, None).await?, self.files.tree(&folder).await?);
            tree.folders.pop();
            intent.retire = tree.files.iter().map(|file| retirement(file, None)).collect();
            intent.remove_folders = tree.folders.iter().map(Location::to_string).collect();
            self.commit(vec![Change::MoveLooseFiles(intent)]).await
        };
        let committed = committed.await;
        staging.finish(committed).await
    }
}

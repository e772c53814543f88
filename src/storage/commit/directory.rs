//! `INSERT OVERWRITE DIRECTORY`: replaces everything in a folder that is no table.

use std::sync::Arc;

use super::staging::Staging;
use super::{retirement, retry_on_conflict};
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
        self.fence().check_all_of(&folder)?;
        let mut staging = Staging::write(self, layout, rows).await?;
        let attempt = || async {
            let expected_version = self.catalog.folder_version().await?;
            self.finish_pending(Some(layout.name())).await?;
            let ((mut intent, _), mut tree) =
                (staging.publication(layout, None).await?, self.files.tree(&folder).await?);
            tree.folders.pop();
            intent.retire = tree.files.iter().map(|file| retirement(file, None)).collect();
            intent.remove_folders = tree.folders.iter().map(Location::to_string).collect();
            self.commit(vec![Change::MoveLooseFiles { intent, expected_version }]).await
        };
        let committed = retry_on_conflict(attempt).await;
        staging.finish(committed).await
    }
}

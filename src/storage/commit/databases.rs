//! Creating and dropping databases.

use std::sync::Arc;

use super::retry_on_conflict;
use crate::catalog::{Change, Database, TableName, database_not_empty};
use crate::error::Result;
use crate::storage::{Location, Warehouse};

impl Warehouse {
    pub(crate) async fn create_database(self: &Arc<Self>, database: Database) -> Result<()> {
        self.commit_with_folder(&Location::parse(&database.location)?, vec![Change::CreateDatabase(database)]).await
    }

    /// The folder goes too if that leaves it empty. Files that belong to no table are never deleted.
    pub(crate) async fn drop_database(self: &Arc<Self>, name: &str, cascade: bool) -> Result<()> {
        let folder = Location::parse(&self.catalog.database(name).await?.location)?;
        retry_on_conflict(|| async {
            let mut changes = Vec::new();
            for table in self.catalog.list_tables(name).await? {
                if !cascade {
                    return Err(database_not_empty(name));
                }
                if let Some(table) = self.find_table(&TableName::new(name, &table)).await? {
                    changes.extend(self.removal(&table, false).await?);
                }
            }
            changes.push(Change::DropDatabase(name.to_owned()));
            self.commit(changes).await
        })
        .await?;
        if folder != self.root {
            self.files.remove_empty_folder(&folder).await;
        }
        Ok(())
    }

    /// Commits an object that starts as an empty folder. The folder comes first, since creating it may fail.
    pub(super) async fn commit_with_folder(self: &Arc<Self>, folder: &Location, changes: Vec<Change>) -> Result<()> {
        let created = self.files.missing_folders(folder).await;
        let committed = async {
            self.files.create_folder(folder).await?;
            self.commit(changes).await
        };
        let outcome = committed.await;
        if outcome.is_err() {
            for folder in &created {
                self.files.remove_empty_folder(folder).await;
            }
        }
        outcome
    }
}

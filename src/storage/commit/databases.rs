//! Creating and dropping databases.

use std::sync::Arc;

use super::retry_on_conflict;
use crate::catalog::{Change, Database, TableName, database_not_empty};
use crate::error::Result;
use crate::storage::{Location, Warehouse};

impl Warehouse {
    pub(crate) async fn create_database(self: &Arc<Self>, database: Database) -> Result<()> {
        self.commit_with_folders(&[Location::parse(&database.location)?], vec![Change::CreateDatabase(database)]).await
    }

    /// The folder goes too if that leaves it empty. Files that belong to no table are never deleted.
    pub(crate) async fn drop_database(self: &Arc<Self>, name: &str, cascade: bool) -> Result<()> {
        let folder = self.database_folder(name).await?;
        retry_on_conflict(|| async {
            let (names, functions) = (self.catalog.list_tables(name).await?, self.catalog.list_functions(name).await?);
            if !cascade && names.len() + functions.len() > 0 {
                return Err(database_not_empty(name));
            }
            let mut tables = Vec::new();
            for table in names {
                tables.extend(self.find_table(&TableName::new(name, &table)).await?);
            }
            let mut changes: Vec<Change> =
                functions.iter().map(|function| Change::DropFunction(TableName::new(name, function))).collect();
            let leaving: Vec<&str> = tables.iter().map(|table| table.id()).collect();
            for table in &tables {
                changes.extend(self.removal(table, false, &leaving).await?);
            }
            changes.push(Change::DropDatabase(name.to_owned()));
            self.commit(changes).await
        })
        .await?;
        if self.neighbours(&folder, &[]).await?.is_empty() {
            self.files.remove_empty_folder(&folder).await;
        }
        Ok(())
    }
}

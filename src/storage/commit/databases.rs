//! Creating and dropping databases.

use std::sync::Arc;

use super::retry_on_conflict;
use crate::catalog::{Change, Database, TableDefinition, TableName, database_not_empty};
use crate::error::Result;
use crate::storage::{Data, Location, Warehouse};

impl Warehouse {
    pub(crate) async fn create_database(self: &Arc<Self>, database: Database) -> Result<()> {
        self.commit_with_folders(&[Location::parse(&database.location)?], vec![Change::CreateDatabase(database)]).await
    }

    pub(crate) async fn drop_database(self: &Arc<Self>, name: &str, cascade: bool) -> Result<()> {
        let database = self.catalog.database(name).await?;
        self.remove_database(name, cascade, Data::of).await?;
        self.remove_unused_folder(&database.location).await;
        Ok(())
    }

    /// Leaves its folder.
    pub(crate) async fn remove_database(
        self: &Arc<Self>,
        name: &str,
        cascade: bool,
        data_of: impl Fn(&TableDefinition) -> Data,
    ) -> Result<()> {
        retry_on_conflict(|| async {
            let (names, functions) = (self.catalog.list_tables(name).await?, self.catalog.list_functions(name).await?);
            if !cascade && names.len() + functions.len() > 0 {
                return Err(database_not_empty(name));
            }
            let mut tables = Vec::new();
            for table in names {
                tables.extend(self.find_any_table(&TableName::new(name, &table)).await?);
            }
            let mut changes: Vec<Change> =
                functions.iter().map(|function| Change::DropFunction(TableName::new(name, function))).collect();
            let leaving: Vec<&str> = tables.iter().map(|table| table.id()).collect();
            for table in &tables {
                changes.extend(self.removal(table, data_of(table), false, &leaving).await?);
            }
            changes.push(Change::DropDatabase(name.to_owned()));
            self.commit(changes).await
        })
        .await
    }

    /// Removes what is empty of a dropped database's folder. Files that belong to no table are never deleted.
    /// The drop has happened, so a failure here is none of its.
    pub(crate) async fn remove_unused_folder(&self, location: &str) {
        let Ok(Some(folder)) = self.client_location(location) else { return };
        if folder.bucket().is_none() && self.is_unclaimed(&folder).await.unwrap_or(false) {
            self.files.remove_empty_folders(&self.files.tree(&folder).await.unwrap_or_default().folders).await;
        }
    }
}

//! The metastore: databases, tables, views, partitions and functions, and the intents that make file moves atomic.
//!
//! It knows no sessions and touches no data files.

mod column_sets;
mod hive;
mod hive_format;
mod intent;
mod lock;
mod memory;
mod model;
mod new_table;
mod partition_filter;
mod receipt;
mod spark_columns;
mod spark_function;
mod spark_table;
mod spark_view;
mod statistics;
mod streams;
#[cfg(test)]
mod suite;

use async_trait::async_trait;
use futures::stream::BoxStream;

pub(crate) use column_sets::ColumnSets;
pub(crate) use hive::{HiveCatalog, PatientCatalog};
pub(crate) use hive_format::HiveFormat;
pub(crate) use intent::*;
pub(crate) use lock::{Claim, Lock, LockMode, StoredLock};
pub(crate) use memory::MemoryCatalog;
pub(crate) use model::*;
pub(crate) use new_table::NewTable;
pub(crate) use partition_filter::{DEFAULT_PARTITION, PartitionFilter, key_types};
pub(crate) use receipt::{Receipt, SavedReply};
pub(crate) use spark_columns::hive_columns;
pub(crate) use spark_function::SqlFunction;
pub(crate) use spark_table::{
    Buckets, COMMENT, DDL_TIME, EXTERNAL, EXTERNAL_TABLE, MANAGED_TABLE, TableDefinition, VIEW, is_jdbc,
};
pub(crate) use spark_view::{Origin, SchemaMode, ViewQuery};
pub(crate) use statistics::{Statistics, column_statistic};
pub(crate) use streams::{Advance, Checkpoint, Offset, Portion, ReadFile, StoredStream, stream_exists};

use crate::access::Token;
use crate::error::{Error, Result, err};

pub(crate) const CATALOG_NAME: &str = "spark_catalog";
pub(crate) const DEFAULT_DATABASE: &str = "default";

/// Names are in lower case, and lists are sorted by name. Times are milliseconds since 1970.
#[async_trait]
pub(crate) trait ExternalCatalog: Send + Sync {
    async fn all_databases(&self) -> Result<Vec<Database>>;

    async fn find_database(&self, name: &str) -> Result<Option<Database>>;

    /// Empty if there is no such database.
    async fn list_tables(&self, database: &str) -> Result<Vec<String>>;

    async fn list_tables_of_type(&self, database: &str, table_type: &str) -> Result<Vec<String>>;

    /// Those of the named tables that exist.
    async fn find_tables(&self, database: &str, names: &[String]) -> Result<Vec<Table>>;

    async fn find_table(&self, name: &TableName) -> Result<Option<StoredTable>>;

    /// Empty if there is no such table.
    async fn list_partitions(&self, table_id: &str, filter: &PartitionFilter) -> Result<Vec<Partition>>;

    /// Like [`Self::list_partitions`], in bounded memory. Ask the catalog nothing else while it is open.
    fn stream_partitions<'a>(&'a self, table_id: &str, filter: &PartitionFilter) -> BoxStream<'a, Result<Partition>>;

    /// How many partitions there are, and all of them, in the same way.
    async fn all_partitions<'a>(&'a self, table_id: &str) -> Result<(usize, BoxStream<'a, Result<Partition>>)>;

    /// The names of all partitions, in the same way. Each item holds many, a line each.
    async fn partition_names<'a>(&'a self, table_id: &str) -> Result<BoxStream<'a, Result<String>>>;

    /// The first `count` partitions whose names come after `after`.
    async fn page_partitions(&self, table_id: &str, after: &str, count: usize) -> Result<Vec<Partition>>;

    /// Those of the named partitions that exist.
    async fn find_partitions(&self, table_id: &str, names: &[String]) -> Result<Vec<Partition>>;

    /// The tables and partitions at or under `folder`, each as its table's id and its location's [`location_key`].
    async fn occupants(&self, folder: &str) -> Result<Vec<(String, String)>>;

    /// Those of the named partitions. The empty name is the table's own.
    async fn column_statistics(&self, table_id: &str, partitions: &[String]) -> Result<Vec<ColumnStatistics>>;

    async fn list_functions(&self, database: &str) -> Result<Vec<String>>;

    async fn all_functions(&self) -> Result<Vec<Function>>;

    async fn find_function(&self, name: &TableName) -> Result<Option<Function>>;

    /// Makes all the changes, in order, or none. Every write to the catalog's objects goes through here.
    async fn commit(&self, changes: &[Change]) -> Result<()>;

    /// How many commits there have been to folders that are no tables.
    async fn folder_version(&self) -> Result<i64>;

    /// Records a write that is about to stage files, so that they are found if it dies.
    async fn stage_intent(&self, intent: &Intent, expires_at: i64) -> Result<()>;

    /// Makes sure that a staged intent never commits. False if it is known to have committed.
    async fn abandon_intent(&self, id: &str) -> Result<bool>;

    /// In whatever state.
    async fn all_intents(&self) -> Result<Vec<Intent>>;

    /// Committed intents whose files may not have moved yet: all, or those of one table name.
    async fn pending_intents(&self, table: Option<&TableName>) -> Result<Vec<Intent>>;

    /// The table's commits after `version`, oldest first.
    async fn intents_after(&self, table_id: &str, version: i64) -> Result<Vec<Intent>>;

    async fn mark_applied(&self, id: &str, now: i64, expires_at: i64) -> Result<()>;

    /// Extends these staged intents, and all that were applied at or after `applied_since`.
    async fn renew_intents(&self, staged: &[String], applied_since: Option<i64>, expires_at: i64) -> Result<()>;

    /// Intents whose hidden files nobody needs at `now`. Staged ones among them can no longer commit.
    async fn expire_intents(&self, now: i64) -> Result<Vec<Intent>>;

    async fn forget_intents(&self, ids: &[String]) -> Result<()>;

    async fn find_receipt(&self, id: &str) -> Result<Option<Receipt>>;

    /// Stores it, over one of the same id and fingerprint that has no reply yet.
    async fn put_receipt(&self, receipt: &Receipt) -> Result<()>;

    /// Those that have expired by `now`.
    async fn forget_receipts(&self, now: i64) -> Result<()>;

    async fn all_checkpoints(&self) -> Result<Vec<Checkpoint>>;

    async fn find_checkpoint(&self, id: &str) -> Result<Option<Checkpoint>>;

    /// In no order.
    async fn read_files(&self, checkpoint_id: &str) -> Result<Vec<ReadFile>>;

    async fn all_streams(&self) -> Result<Vec<StoredStream>>;

    /// Only a catalog that outlives its process can be given tokens.
    async fn has_tokens(&self) -> Result<bool> {
        Ok(false)
    }

    async fn find_token(&self, _hash: &str) -> Result<Option<Token>> {
        Ok(None)
    }

    /// Puts a request at the end of the queue, and gives its id.
    async fn add_lock(&self, lock: &Lock, now: i64, expires_at: i64) -> Result<i64>;

    /// The queue, oldest first. Locks that have expired by `now` are gone for good.
    async fn locks(&self, now: i64) -> Result<Vec<StoredLock>>;

    /// False if it is gone or has expired.
    async fn renew_lock(&self, id: i64, now: i64, expires_at: i64) -> Result<bool>;

    async fn remove_lock(&self, id: i64) -> Result<()>;

    async fn close(&self);

    fn connections(&self) -> Connections {
        Connections::default()
    }

    /// [`Self::find_table`], and whether that name has [pending intents](Self::pending_intents).
    async fn find_table_and_pending(&self, name: &TableName) -> Result<(Option<StoredTable>, bool)> {
        Ok((self.find_table(name).await?, !self.pending_intents(Some(name)).await?.is_empty()))
    }

    async fn list_views(&self, database: &str) -> Result<Vec<String>> {
        self.list_tables_of_type(database, VIEW).await
    }

    async fn list_databases(&self) -> Result<Vec<String>> {
        Ok(self.all_databases().await?.into_iter().map(|database| database.name).collect())
    }

    async fn database(&self, name: &str) -> Result<Database> {
        match self.find_database(name).await? {
            Some(database) => Ok(database),
            None => {
                let missing = no_database(name);
                Err(missing.reworded(format!(
                    "{}{}",
                    missing.message(),
                    crate::error::suggest(name, self.list_databases().await?)
                )))
            }
        }
    }
}

/// The pool of connections to a metastore.
#[derive(Default)]
pub(crate) struct Connections {
    pub open: u64,
    pub idle: u64,
    pub most: u64,
}

/// One step of a catalog transaction.
#[derive(Debug, Clone)]
pub(crate) enum Change {
    CreateDatabase(Database),
    /// Fails with `CONCURRENT_CHANGE` unless the stored database is still `old`.
    AlterDatabase {
        old: Database,
        new: Database,
    },
    /// Fails unless the database is empty by then.
    DropDatabase(String),
    CreateTable(StoredTable),
    /// May rename it. Fails with `CONCURRENT_CHANGE` unless the stored table still has this id and version.
    AlterTable(StoredTable),
    /// Takes the table's partitions with it.
    DropTable {
        table_id: String,
    },
    AddPartitions {
        table_id: String,
        partitions: Vec<Partition>,
        existing: Existing,
    },
    /// Takes their column statistics with them.
    DropPartitions {
        table_id: String,
        names: Vec<String>,
    },
    /// Replaces those of the same partitions and columns.
    PutStatistics {
        table_id: String,
        statistics: Vec<ColumnStatistics>,
    },
    /// `None` stands for all.
    DropStatistics {
        table_id: String,
        partition: Option<String>,
        column: Option<String>,
    },
    /// Commits an intent as its table's next version. Fails with `CONCURRENT_CHANGE` if the table
    /// is gone or not at `expected_version`. It locks the table, so it goes before other changes to it.
    MoveFiles {
        intent: Intent,
        expected_version: Option<i64>,
    },
    /// Follows the `MoveFiles` of a write that need not wait for appends. Fails with `CONCURRENT_CHANGE` unless
    /// every other commit since that version was one that `tolerates` accepts.
    RequireOnly {
        table_id: String,
        since: i64,
        tolerates: fn(&Intent) -> bool,
    },
    /// Commits an intent for a folder that is no table. All such folders share one version.
    MoveLooseFiles {
        intent: Intent,
        expected_version: i64,
    },
    /// Fails with `REQUEST_ALREADY_DONE` if there is one of that id.
    AddReceipt(Receipt),
    CreateFunction(Function),
    /// Does nothing if there is none.
    DropFunction(TableName),
    /// Fails with `CONCURRENT_STREAM_LOG_UPDATE` unless the stored checkpoint is the version before, or there is
    /// none and this is version 0.
    Advance(Advance),
    /// Does nothing if there is none.
    DropCheckpoint(String),
    CreateStream(StoredStream),
    /// Does nothing if there is none. Its checkpoint stays.
    DropStream(String),
}

/// What adding a partition does if there is one of that name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Existing {
    Stays,
    IsReplaced,
    /// With `CONCURRENT_CHANGE`.
    Fails,
}

/// The rule of [`Change::RequireOnly`]. `later` ends with the write's own intent.
fn require_only(later: &[Intent], commits: i64, tolerates: fn(&Intent) -> bool) -> Result<()> {
    match later.split_last() {
        Some((_, others)) if later.len() as i64 == commits && others.iter().all(tolerates) => Ok(()),
        _ => Err(concurrent_change("the table")),
    }
}

pub(crate) fn function_exists(name: impl std::fmt::Display) -> Error {
    err!(ROUTINE_ALREADY_EXISTS, "The function {name} already exists.")
}

fn no_database(name: &str) -> Error {
    err!(SCHEMA_NOT_FOUND, "The schema `{name}` cannot be found.")
}

fn database_exists(name: &str) -> Error {
    err!(SCHEMA_ALREADY_EXISTS, "The schema `{name}` already exists.")
}

pub(crate) fn database_not_empty(name: &str) -> Error {
    err!(
        SCHEMA_NOT_EMPTY,
        "The schema `{name}` holds tables, views or functions. Drop them first, or drop it with CASCADE."
    )
}

pub(crate) fn table_exists(name: &TableName) -> Error {
    err!(TABLE_OR_VIEW_ALREADY_EXISTS, "The table {name} already exists.")
}

pub(crate) fn concurrent_change(object: impl std::fmt::Display) -> Error {
    err!(CONCURRENT_CHANGE, "Another statement changed or dropped {object} meanwhile. Nothing was changed; try again.")
}

fn staging_expired(name: &TableName) -> Error {
    err!(
        WRITE_LEASE_EXPIRED,
        "The write to {name} stalled for so long that it was given up. Nothing was changed; try again."
    )
}

//! The catalog of `spark.sql.catalogImplementation=hive`: one implementation for SQLite and PostgreSQL.

mod backup;
mod changes;
mod codec;
mod connect;
mod listing;
mod locks;
mod partitions;
mod patient;
mod statistics;
mod streams;
mod tokens;

use async_trait::async_trait;
use futures::StreamExt;
use futures::stream::BoxStream;
use sqlx::any::AnyArguments;
use sqlx::query::{Query, QueryScalar};
use sqlx::{Any, AnyPool, AssertSqlSafe, Transaction, query, query_as, query_scalar};
use tokio::sync::{Mutex, MutexGuard};

use super::{Change, Database, ExternalCatalog, Function, Intent, Partition, PartitionFilter, StoredTable, TableName};
use super::{Checkpoint, ColumnStatistics, Lock, ReadFile, Receipt, StoredLock, StoredStream, Table};
use crate::access::Token;
use crate::error::{Error, Result, err};
use codec::{Codec, Stored};
pub(crate) use patient::PatientCatalog;

/// How many names or partitions one statement binds.
const CHUNK: usize = 500;

/// A server that freezes in a transaction must not keep its tables locked against the others.
const POSTGRES_WRITE: &str = "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '60s'";

const INTENTS_AFTER: &str = "SELECT definition FROM skep_intents WHERE table_id = $1 AND version > $2 ORDER BY version";

pub(crate) struct HiveCatalog {
    pool: AnyPool,
    codec: Codec,
    /// SQLite has one writer at a time. Queueing here is fairer and quicker than its polling.
    sqlite_writer: Option<Mutex<()>>,
}

struct Write<'a> {
    transaction: Transaction<'static, Any>,
    _turn: Option<MutexGuard<'a, ()>>,
}

#[doc(hidden)]
impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        err!(METASTORE_UNAVAILABLE, "The metastore failed: {error}").caused_by(error)
    }
}

/// A `COMMIT` that fails may have happened, unless SQLite found the disk full.
fn failed_commit(error: sqlx::Error) -> Error {
    const SQLITE_FULL: &str = "13";
    match error.as_database_error().and_then(|error| error.code()).is_some_and(|code| code == SQLITE_FULL) {
        true => error.into(),
        false => err!(COMMIT_OUTCOME_UNKNOWN, "The metastore failed during a commit: {error}").caused_by(error),
    }
}

/// `$first, $first+1, …`
fn placeholders(first: usize, count: usize) -> String {
    (first..first + count).map(|number| format!("${number}")).collect::<Vec<_>>().join(", ")
}

/// `count` rows of `VALUES`, each of `$1` and `width` further values.
fn rows_of(count: usize, width: usize) -> String {
    (0..count).map(|row| format!("($1, {})", placeholders(2 + width * row, width))).collect::<Vec<_>>().join(", ")
}

impl HiveCatalog {
    async fn begin(&self) -> Result<Write<'_>> {
        Ok(match &self.sqlite_writer {
            // A deferred transaction that later wants the write lock would fail instead of waiting.
            Some(writer) => {
                Write { _turn: Some(writer.lock().await), transaction: self.pool.begin_with("BEGIN IMMEDIATE").await? }
            }
            None => Write { _turn: None, transaction: self.pool.begin_with(POSTGRES_WRITE).await? },
        })
    }

    /// Runs statements in one transaction, and gives the number of rows they changed.
    async fn write(&self, statements: Vec<Query<'static, Any, AnyArguments>>) -> Result<u64> {
        let mut write = self.begin().await?;
        let mut changed = 0;
        for statement in statements {
            changed += statement.execute(&mut *write.transaction).await?.rows_affected();
        }
        write.transaction.commit().await?;
        Ok(changed)
    }

    /// Does nothing if the receipt shows that an earlier attempt has committed.
    async fn commit_unless_received(&self, receipt: &Receipt, changes: &[Change]) -> Result<()> {
        let mut write = self.begin().await?;
        if changes::add_receipt(&mut write.transaction, &self.codec, receipt).await? {
            self.finish(write, changes).await?;
        }
        Ok(())
    }

    async fn finish(&self, mut write: Write<'_>, changes: &[Change]) -> Result<()> {
        for change in changes {
            changes::apply(&mut write.transaction, &self.codec, change).await?;
        }
        write.transaction.commit().await.map_err(failed_commit)
    }

    async fn definitions<T: Stored>(&self, select: QueryScalar<'_, Any, String, AnyArguments>) -> Result<Vec<T>> {
        select.fetch_all(&self.pool).await?.iter().map(|json| self.codec.decode(json)).collect()
    }

    /// The objects that `select` finds by `owner` and then by each of `names`.
    async fn named<T: Stored>(&self, select: &str, owner: &str, names: &[String]) -> Result<Vec<T>> {
        let mut found = Vec::new();
        for names in names.chunks(CHUNK) {
            let sql = format!("{select} IN ({})", placeholders(2, names.len()));
            let select = names.iter().fold(query_scalar(AssertSqlSafe(sql)).bind(owner), QueryScalar::bind);
            found.extend(self.definitions::<T>(select).await?);
        }
        Ok(found)
    }
}

#[async_trait]
impl ExternalCatalog for HiveCatalog {
    async fn all_databases(&self) -> Result<Vec<Database>> {
        self.definitions(query_scalar("SELECT definition FROM skep_databases ORDER BY name")).await
    }

    async fn find_database(&self, name: &str) -> Result<Option<Database>> {
        Ok(self
            .definitions(query_scalar("SELECT definition FROM skep_databases WHERE name = $1").bind(name))
            .await?
            .pop())
    }

    async fn list_tables(&self, database: &str) -> Result<Vec<String>> {
        let select = query_scalar("SELECT name FROM skep_tables WHERE database_name = $1 ORDER BY name");
        Ok(select.bind(database).fetch_all(&self.pool).await?)
    }

    async fn find_table(&self, name: &TableName) -> Result<Option<StoredTable>> {
        let select = query_as("SELECT id, version, definition FROM skep_tables WHERE database_name = $1 AND name = $2");
        let row: Option<(String, i64, String)> =
            select.bind(&name.database).bind(&name.table).fetch_optional(&self.pool).await?;
        row.map(|(id, version, json)| Ok(StoredTable { id, version, table: self.codec.decode(&json)? })).transpose()
    }

    /// In one query, since most Thrift calls need nothing else.
    async fn find_table_and_pending(&self, name: &TableName) -> Result<(Option<StoredTable>, bool)> {
        let select = query_as(
            "SELECT id, version, definition, pending FROM (
                 SELECT count(*) AS pending FROM skep_intents
                 WHERE state = 'committed' AND database_name = $1 AND table_name = $2
             ) AS intents LEFT JOIN skep_tables ON database_name = $1 AND name = $2",
        );
        let (id, version, json, pending): (Option<String>, Option<i64>, Option<String>, i64) =
            select.bind(&name.database).bind(&name.table).fetch_one(&self.pool).await?;
        let table = json.map(|json| self.codec.decode(&json)).transpose()?;
        Ok((id.zip(version).zip(table).map(|((id, version), table)| StoredTable { id, version, table }), pending > 0))
    }

    async fn list_tables_of_type(&self, database: &str, table_type: &str) -> Result<Vec<String>> {
        let select =
            query_scalar("SELECT name FROM skep_tables WHERE database_name = $1 AND table_type = $2 ORDER BY name");
        Ok(select.bind(database).bind(table_type).fetch_all(&self.pool).await?)
    }

    async fn find_tables(&self, database: &str, names: &[String]) -> Result<Vec<Table>> {
        self.named("SELECT definition FROM skep_tables WHERE database_name = $1 AND name", database, names).await
    }

    fn stream_partitions<'a>(&'a self, table_id: &str, filter: &PartitionFilter) -> BoxStream<'a, Result<Partition>> {
        // No index has the order of an expression, so the planner keeps to the keys' indexes and sorts afterwards.
        let order = if *filter == PartitionFilter::EVERY { "ORDER BY name" } else { "ORDER BY name || ''" };
        partitions::select(table_id, filter, order).fetch(&self.pool).map(|json| self.codec.decode(&json?)).boxed()
    }

    async fn all_partitions<'a>(&'a self, table_id: &str) -> Result<(usize, BoxStream<'a, Result<Partition>>)> {
        self.counted_partitions(table_id).await
    }

    async fn partition_names<'a>(&'a self, table_id: &str) -> Result<BoxStream<'a, Result<String>>> {
        self.name_pages(table_id).await
    }

    async fn column_statistics(&self, table_id: &str, partitions: &[String]) -> Result<Vec<ColumnStatistics>> {
        let select = "SELECT definition FROM skep_column_statistics WHERE table_id = $1 AND partition_name";
        self.named(select, table_id, partitions).await
    }

    async fn list_partitions(&self, table_id: &str, filter: &PartitionFilter) -> Result<Vec<Partition>> {
        // An ORDER BY would tempt the planner away from the keys' indexes.
        let mut found: Vec<Partition> = self.definitions(partitions::select(table_id, filter, "")).await?;
        found.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(found)
    }

    async fn page_partitions(&self, table_id: &str, after: &str, count: usize) -> Result<Vec<Partition>> {
        let select = query_scalar(
            "SELECT definition FROM skep_partitions WHERE table_id = $1 AND name > $2 ORDER BY name LIMIT $3",
        );
        self.definitions(select.bind(table_id).bind(after).bind(i64::try_from(count).unwrap_or(i64::MAX))).await
    }

    async fn occupants(&self, folder: &str) -> Result<Vec<(String, String)>> {
        let mut found: Vec<(String, String)> = Vec::new();
        for first in self.codec.prefixes_under(folder) {
            let select = query_as(
                "SELECT id, location FROM skep_tables WHERE location >= $1 AND location < $2
                 UNION ALL SELECT table_id, location FROM skep_partitions WHERE location >= $1 AND location < $2",
            );
            // `0` is the character after `/`.
            let end = format!("{}0", &first[..first.len() - 1]);
            found.extend(select.bind(&first).bind(end).fetch_all(&self.pool).await?);
        }
        Ok(found.into_iter().map(|(id, key)| (id, self.codec.in_full(key))).collect())
    }

    async fn list_functions(&self, database: &str) -> Result<Vec<String>> {
        let select = query_scalar("SELECT name FROM skep_functions WHERE database_name = $1 ORDER BY name");
        Ok(select.bind(database).fetch_all(&self.pool).await?)
    }

    async fn all_functions(&self) -> Result<Vec<Function>> {
        self.definitions(query_scalar("SELECT definition FROM skep_functions ORDER BY database_name, name")).await
    }

    async fn find_function(&self, name: &TableName) -> Result<Option<Function>> {
        let select = query_scalar("SELECT definition FROM skep_functions WHERE database_name = $1 AND name = $2");
        Ok(self.definitions(select.bind(&name.database).bind(&name.table)).await?.pop())
    }

    async fn find_partitions(&self, table_id: &str, names: &[String]) -> Result<Vec<Partition>> {
        self.named("SELECT definition FROM skep_partitions WHERE table_id = $1 AND name", table_id, names).await
    }

    async fn commit(&self, changes: &[Change]) -> Result<()> {
        self.finish(self.begin().await?, changes).await
    }

    async fn folder_version(&self) -> Result<i64> {
        Ok(query_scalar("SELECT version FROM skep_folder_writes").fetch_one(&self.pool).await?)
    }

    async fn stage_intent(&self, intent: &Intent, expires_at: i64) -> Result<()> {
        self.write(vec![changes::insert_intent(&self.codec, intent, "staged", 0, expires_at)?]).await.map(drop)
    }

    async fn abandon_intent(&self, id: &str) -> Result<bool> {
        self.write(vec![
            query("UPDATE skep_intents SET state = 'abandoned' WHERE id = $1 AND state = 'staged'").bind(id),
        ])
        .await?;
        let committed = query("SELECT 1 FROM skep_intents WHERE id = $1 AND state <> 'abandoned'").bind(id);
        Ok(committed.fetch_optional(&self.pool).await?.is_none())
    }

    async fn all_intents(&self) -> Result<Vec<Intent>> {
        self.definitions(query_scalar("SELECT definition FROM skep_intents ORDER BY version")).await
    }

    async fn pending_intents(&self, table: Option<&TableName>) -> Result<Vec<Intent>> {
        let select = match table {
            None => query_scalar("SELECT definition FROM skep_intents WHERE state = 'committed' ORDER BY version"),
            Some(name) => query_scalar(
                "SELECT definition FROM skep_intents
                 WHERE state = 'committed' AND database_name = $1 AND table_name = $2 ORDER BY version",
            )
            .bind(&name.database)
            .bind(&name.table),
        };
        self.definitions(select).await
    }

    async fn intents_after(&self, table_id: &str, version: i64) -> Result<Vec<Intent>> {
        self.definitions(query_scalar(INTENTS_AFTER).bind(table_id).bind(version)).await
    }

    async fn mark_applied(&self, id: &str, now: i64, expires_at: i64) -> Result<()> {
        let update = query(
            "UPDATE skep_intents SET state = 'applied', applied_at = $2, expires_at = $3
             WHERE id = $1 AND state = 'committed'",
        );
        self.write(vec![update.bind(id).bind(now).bind(expires_at)]).await.map(drop)
    }

    async fn renew_intents(&self, staged: &[String], applied_since: Option<i64>, expires_at: i64) -> Result<()> {
        let writes = staged.iter().map(|id| {
            query("UPDATE skep_intents SET expires_at = $1 WHERE state = 'staged' AND id = $2 AND expires_at < $1")
                .bind(expires_at)
                .bind(id)
        });
        let reads = applied_since.map(|since| {
            query(
                "UPDATE skep_intents SET expires_at = $1
                 WHERE state = 'applied' AND applied_at >= $2 AND expires_at < $1",
            )
            .bind(expires_at)
            .bind(since)
        });
        self.write(writes.chain(reads).collect()).await.map(drop)
    }

    async fn expire_intents(&self, now: i64) -> Result<Vec<Intent>> {
        // Reading first keeps an idle server from taking the write lock.
        let stalled = query("SELECT 1 FROM skep_intents WHERE state = 'staged' AND expires_at <= $1").bind(now);
        if stalled.fetch_optional(&self.pool).await?.is_some() {
            self.write(vec![
                query("UPDATE skep_intents SET state = 'abandoned' WHERE state = 'staged' AND expires_at <= $1")
                    .bind(now),
            ])
            .await?;
        }
        let select = query_scalar(
            "SELECT definition FROM skep_intents WHERE state IN ('applied', 'abandoned') AND expires_at <= $1",
        );
        self.definitions(select.bind(now)).await
    }

    async fn forget_intents(&self, ids: &[String]) -> Result<()> {
        let delete = |ids: &[String]| {
            let sql = format!("DELETE FROM skep_intents WHERE id IN ({})", placeholders(1, ids.len()));
            ids.iter().fold(query(AssertSqlSafe(sql)), Query::bind)
        };
        self.write(ids.chunks(CHUNK).map(delete).collect()).await.map(drop)
    }

    async fn find_receipt(&self, id: &str) -> Result<Option<Receipt>> {
        Ok(self.definitions(query_scalar("SELECT definition FROM skep_receipts WHERE id = $1").bind(id)).await?.pop())
    }

    async fn put_receipt(&self, receipt: &Receipt) -> Result<()> {
        let stored = self.find_receipt(&receipt.id).await?;
        if stored.is_some_and(|stored| stored.reply.is_some() || stored.fingerprint != receipt.fingerprint) {
            return Ok(());
        }
        let put = query(
            "INSERT INTO skep_receipts (id, expires_at, definition) VALUES ($1, $2, $3)
             ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at, definition = excluded.definition",
        );
        self.write(vec![put.bind(&receipt.id).bind(receipt.expires_at).bind(self.codec.encode(receipt)?)])
            .await
            .map(drop)
    }

    async fn forget_receipts(&self, now: i64) -> Result<()> {
        let expired = query("SELECT 1 FROM skep_receipts WHERE expires_at <= $1 LIMIT 1").bind(now);
        if expired.fetch_optional(&self.pool).await?.is_some() {
            self.write(vec![query("DELETE FROM skep_receipts WHERE expires_at <= $1").bind(now)]).await?;
        }
        Ok(())
    }

    async fn all_checkpoints(&self) -> Result<Vec<Checkpoint>> {
        self.definitions(query_scalar("SELECT definition FROM skep_checkpoints ORDER BY id")).await
    }

    async fn find_checkpoint(&self, id: &str) -> Result<Option<Checkpoint>> {
        let select = query_scalar("SELECT definition FROM skep_checkpoints WHERE id = $1");
        Ok(self.definitions(select.bind(id)).await?.pop())
    }

    async fn read_files(&self, checkpoint_id: &str) -> Result<Vec<ReadFile>> {
        let select = query_scalar("SELECT definition FROM skep_read_files WHERE checkpoint_id = $1");
        self.definitions(select.bind(checkpoint_id)).await
    }

    async fn all_streams(&self) -> Result<Vec<StoredStream>> {
        self.definitions(query_scalar("SELECT definition FROM skep_streams ORDER BY name")).await
    }

    async fn has_tokens(&self) -> Result<bool> {
        Ok(query("SELECT 1 FROM skep_tokens LIMIT 1").fetch_optional(&self.pool).await?.is_some())
    }

    async fn find_token(&self, hash: &str) -> Result<Option<Token>> {
        Ok(self.definitions(query_scalar("SELECT definition FROM skep_tokens WHERE hash = $1").bind(hash)).await?.pop())
    }

    async fn add_lock(&self, lock: &Lock, now: i64, expires_at: i64) -> Result<i64> {
        self.insert_lock(lock, now, expires_at).await
    }

    async fn locks(&self, now: i64) -> Result<Vec<StoredLock>> {
        self.select_locks(now).await
    }

    async fn renew_lock(&self, id: i64, now: i64, expires_at: i64) -> Result<bool> {
        let update = query("UPDATE skep_locks SET renewed_at = $2, expires_at = $3 WHERE id = $1 AND expires_at > $2");
        Ok(self.write(vec![update.bind(id).bind(now).bind(expires_at)]).await? > 0)
    }

    async fn remove_lock(&self, id: i64) -> Result<()> {
        self.write(vec![query("DELETE FROM skep_locks WHERE id = $1").bind(id)]).await.map(drop)
    }

    async fn close(&self) {
        self.pool.close().await;
    }

    fn connections(&self) -> super::Connections {
        let most = self.pool.options().get_max_connections().into();
        super::Connections { open: self.pool.size().into(), idle: self.pool.num_idle() as u64, most }
    }
}

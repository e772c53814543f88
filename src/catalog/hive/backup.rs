//! Copies one moment of a metastore into another, in one transaction and in bounded memory.

use std::fmt;
use std::path::Path;

use sqlx::{AnyConnection, AssertSqlSafe, query, query_as, query_scalar};

use super::{CHUNK, HiveCatalog, changes, partitions, statistics, streams};
use crate::access::Token;
use crate::catalog::{Change, ColumnStatistics, DEFAULT_DATABASE, Existing, Intent, Partition, Receipt, StoredTable};
use crate::catalog::{Checkpoint, ReadFile};
use crate::error::{Result, bail};

#[derive(Default)]
pub(crate) struct Copied {
    databases: usize,
    tables: usize,
    partitions: usize,
    functions: usize,
}

impl fmt::Display for Copied {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { databases, tables, partitions, functions } = self;
        write!(
            f,
            "databases: {databases}, tables and views: {tables}, partitions: {partitions}, functions: {functions}"
        )
    }
}

struct Transfer<'a> {
    source: &'a HiveCatalog,
    target: &'a HiveCatalog,
    from: &'a mut AnyConnection,
    to: &'a mut AnyConnection,
    copied: Copied,
}

impl HiveCatalog {
    pub(crate) async fn copy_to(&self, target: &Self, replaces: bool) -> Result<Copied> {
        let (mut snapshot, mut write) = (self.snapshot().await?, target.begin().await?);
        if target.sqlite_writer.is_none() {
            const LOCK: &str = "LOCK TABLE skep_databases, skep_tables, skep_functions, skep_intents IN EXCLUSIVE MODE";
            query(LOCK).execute(&mut *write.transaction).await?;
        }
        let (from, to) = (&mut *snapshot, &mut *write.transaction);
        let mut transfer = Transfer { source: self, target, from, to, copied: Copied::default() };
        let last_version = transfer.clear(replaces).await?;
        transfer.objects(last_version).await?;
        transfer.intents().await?;
        transfer.receipts().await?;
        transfer.streams().await?;
        transfer.tokens().await?;
        let copied = transfer.copied;
        target.finish(write, &[]).await.map(|()| copied)
    }

    /// Writes a SQLite metastore as one file, without a log beside it.
    pub(crate) async fn save_as(&self, file: &Path) -> Result<()> {
        Ok(query("VACUUM INTO $1").bind(file.to_string_lossy().into_owned()).execute(&self.pool).await.map(drop)?)
    }

    /// Refuses a file that is damaged, or that merely became a metastore by being opened.
    pub(crate) async fn open_backup(file: &Path) -> Result<Self> {
        let opened = Self::open_sqlite(file, None).await;
        let backup =
            opened.map_err(|error| error.reworded(error.message().split_once(": ").unwrap_or_default().1.into()))?;
        let verdict: String = query_scalar("PRAGMA integrity_check(1)").fetch_one(&backup.pool).await?;
        let relative = "SELECT count(*) FROM skep_databases WHERE definition LIKE '%\"location\":\"warehouse:%'";
        let relative: i64 = query_scalar(relative).fetch_one(&backup.pool).await?;
        let default = query("SELECT 1 FROM skep_databases UNION ALL SELECT 1 FROM skep_tokens")
            .fetch_optional(&backup.pool)
            .await?;
        if verdict != "ok" || relative > 0 || default.is_none() {
            bail!(INVALID_REQUEST, "it is damaged, or was not written by `skep backup`.");
        }
        Ok(backup)
    }
}

impl Transfer<'_> {
    async fn count(&mut self, sql: &'static str) -> Result<i64> {
        Ok(query_scalar(sql).fetch_one(&mut *self.to).await?)
    }

    /// Gives the highest version that any statement under way can have seen. Intents stay, so that the files that
    /// they know of are still cleaned up.
    async fn clear(&mut self, replaces: bool) -> Result<i64> {
        let others = query("SELECT 1 FROM skep_databases WHERE name <> $1").bind(DEFAULT_DATABASE);
        let has_others = others.fetch_optional(&mut *self.to).await?.is_some();
        let objects = self.count("SELECT (SELECT count(*) FROM skep_tables) + count(*) FROM skep_functions").await?;
        if !replaces && (has_others || objects > 0) {
            bail!(METASTORE_NOT_EMPTY, "The metastore is not empty. To discard what it holds, give --replace.");
        }
        const LAST: &str = "SELECT coalesce(max(version), -1)
            FROM (SELECT version FROM skep_tables UNION ALL SELECT version FROM skep_intents) AS versions";
        let last_version = self.count(LAST).await?;
        for table in ["streams", "functions", "tables", "databases"] {
            query(AssertSqlSafe(format!("DELETE FROM skep_{table}"))).execute(&mut *self.to).await?;
        }
        Ok(last_version)
    }

    /// The next rows of `table` after the key `after`, which it moves on. `scope` is a condition on `$2`.
    async fn page(
        &mut self,
        table: &str,
        key: &str,
        (scope, value): (&str, &str),
        after: &mut String,
    ) -> Result<Vec<String>> {
        let sql = format!(
            "SELECT {key}, definition FROM skep_{table} WHERE {key} > $1 AND {scope} ORDER BY {key} LIMIT {CHUNK}"
        );
        let rows: Vec<(String, String)> =
            query_as(AssertSqlSafe(sql)).bind(&*after).bind(value).fetch_all(&mut *self.from).await?;
        rows.last().into_iter().for_each(|(last, _)| after.clone_from(last));
        Ok(rows.into_iter().map(|(_, definition)| definition).collect())
    }

    async fn definitions(&mut self, sql: &'static str) -> Result<Vec<String>> {
        Ok(query_scalar(sql).fetch_all(&mut *self.from).await?)
    }

    async fn apply(&mut self, change: Change) -> Result<()> {
        changes::apply(self.to, &self.target.codec, &change).await
    }

    async fn objects(&mut self, last_version: i64) -> Result<()> {
        for json in self.definitions("SELECT definition FROM skep_databases").await? {
            self.apply(Change::CreateDatabase(self.source.codec.decode(&json)?)).await?;
            self.copied.databases += 1;
        }
        for json in self.definitions("SELECT definition FROM skep_functions").await? {
            self.apply(Change::CreateFunction(self.source.codec.decode(&json)?)).await?;
            self.copied.functions += 1;
        }
        for id in self.definitions("SELECT id FROM skep_tables").await? {
            let select = query_as("SELECT version, definition FROM skep_tables WHERE id = $1").bind(&id);
            let (version, json): (i64, String) = select.fetch_one(&mut *self.from).await?;
            let (version, table) = (version.max(last_version + 1), self.source.codec.decode(&json)?);
            self.apply(Change::CreateTable(StoredTable { id: id.clone(), version, table })).await?;
            self.partitions(&id).await?;
            self.statistics(&id).await?;
            self.copied.tables += 1;
        }
        Ok(())
    }

    async fn partitions(&mut self, table_id: &str) -> Result<()> {
        let mut after = String::new();
        while let page @ [_, ..] =
            self.page("partitions", "name", ("table_id = $2", table_id), &mut after).await?.as_slice()
        {
            let page: Vec<Partition> = page.iter().map(|json| self.source.codec.decode(json)).collect::<Result<_>>()?;
            partitions::add(self.to, &self.target.codec, table_id, &page, Existing::Fails).await?;
            self.copied.partitions += page.len();
        }
        Ok(())
    }

    async fn statistics(&mut self, table_id: &str) -> Result<()> {
        use futures::TryStreamExt;
        let select = query_scalar("SELECT definition FROM skep_column_statistics WHERE table_id = $1").bind(table_id);
        let mut rows = select.fetch(&mut *self.from);
        while let Some::<String>(json) = rows.try_next().await? {
            let one: ColumnStatistics = self.source.codec.decode(&json)?;
            statistics::put(self.to, &self.target.codec, table_id, &[one]).await?;
        }
        Ok(())
    }

    /// A metastore that has a history of its own is ahead of the backup's unfinished commits, which must not be
    /// repeated there.
    async fn intents(&mut self) -> Result<()> {
        if self.count("SELECT count(*) FROM skep_intents").await? > 0 {
            return Ok(());
        }
        let select = query_as("SELECT state, version, expires_at, definition FROM skep_intents");
        let rows: Vec<(String, i64, i64, String)> = select.fetch_all(&mut *self.from).await?;
        for (state, version, expires_at, json) in rows {
            let intent: Intent = self.source.codec.decode(&json)?;
            let version = if intent.table_id.is_empty() { 0 } else { version };
            changes::insert_intent(&self.target.codec, &intent, &state, version, expires_at)?
                .execute(&mut *self.to)
                .await?;
        }
        Ok(())
    }

    /// Only those of requests, whose clients may repeat them after a move.
    async fn receipts(&mut self) -> Result<()> {
        let (mut after, of_requests) = (String::new(), ("definition NOT LIKE $2", "%\"fingerprint\":\"\"%"));
        while let page @ [_, ..] = self.page("receipts", "id", of_requests, &mut after).await?.as_slice() {
            for json in page {
                let receipt: Receipt = self.source.codec.decode(json)?;
                changes::add_receipt(self.to, &self.target.codec, &receipt).await?;
            }
        }
        Ok(())
    }

    /// A checkpoint that the metastore has already stays, since the tables' files have the rows that it knows of.
    async fn streams(&mut self) -> Result<()> {
        for json in self.definitions("SELECT definition FROM skep_streams").await? {
            self.apply(Change::CreateStream(self.source.codec.decode(&json)?)).await?;
        }
        for json in self.definitions("SELECT definition FROM skep_checkpoints").await? {
            let (checkpoint, mut after): (Checkpoint, _) = (self.source.codec.decode(&json)?, String::new());
            if !streams::insert(self.to, &self.target.codec, &checkpoint).await? {
                continue;
            }
            let own = ("checkpoint_id = $2", checkpoint.id.as_str());
            while let page @ [_, ..] = self.page("read_files", "name", own, &mut after).await?.as_slice() {
                let read: Vec<ReadFile> =
                    page.iter().map(|json| self.source.codec.decode(json)).collect::<Result<_>>()?;
                streams::add_read_files(self.to, &self.target.codec, &checkpoint.id, &read).await?;
            }
        }
        Ok(())
    }

    /// A metastore that has tokens keeps its own, so that none comes back that has been revoked.
    async fn tokens(&mut self) -> Result<()> {
        if self.count("SELECT count(*) FROM skep_tokens").await? == 0 {
            for json in self.definitions("SELECT definition FROM skep_tokens").await? {
                let token: Token = self.source.codec.decode(&json)?;
                self.target.insert_token(&token)?.execute(&mut *self.to).await?;
            }
        }
        Ok(())
    }
}

//! Reads all of a table's partitions in bounded memory, from one snapshot.
//!
//! The driver spends more on a row than the database does, so a page of them travels as one text, a line each.
//! Neither a name nor JSON holds a line break.

use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use sqlx::{Any, Transaction, query_as, query_scalar};

use super::HiveCatalog;
use crate::catalog::Partition;
use crate::error::{Error, Result};

const NAMES_PER_PAGE: usize = 20_000;
const NAMES: &str = "SELECT string_agg(name, $4) FROM (
    SELECT name FROM skep_partitions WHERE table_id = $1 AND name > $2 ORDER BY name LIMIT $3
) AS page";

const DEFINITIONS_PER_PAGE: usize = 500;
const DEFINITIONS: &str = "SELECT string_agg(definition, $4) FROM (
    SELECT definition FROM skep_partitions WHERE table_id = $1 AND name > $2 ORDER BY name LIMIT $3
) AS page";

/// Without statistics of a new table, PostgreSQL would sort all of it again for each page.
const POSTGRES_SNAPSHOT: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; SET LOCAL enable_sort = off";

struct Cursor {
    snapshot: Transaction<'static, Any>,
    table_id: String,
    after: String,
}

impl Cursor {
    async fn page(&mut self, sql: &'static str, size: usize) -> Result<String> {
        let select = query_as(sql).bind(&self.table_id).bind(&self.after).bind(size as i64).bind("\n");
        let (lines,): (Option<String>,) = select.fetch_one(&mut *self.snapshot).await?;
        Ok(lines.unwrap_or_default())
    }
}

impl HiveCatalog {
    pub(super) async fn snapshot(&self) -> Result<Transaction<'static, Any>> {
        Ok(self.pool.begin_with(if self.sqlite_writer.is_some() { "BEGIN" } else { POSTGRES_SNAPSHOT }).await?)
    }

    async fn cursor(&self, table_id: &str) -> Result<Cursor> {
        Ok(Cursor { snapshot: self.snapshot().await?, table_id: table_id.to_owned(), after: String::new() })
    }

    pub(super) async fn name_pages(&self, table_id: &str) -> Result<BoxStream<'_, Result<String>>> {
        let next = |cursor: Option<Cursor>| async move {
            let Some(mut cursor) = cursor else { return Ok(None) };
            let page = cursor.page(NAMES, NAMES_PER_PAGE).await?;
            cursor.after = page.rsplit('\n').next().unwrap_or_default().to_owned();
            let is_full = memchr::memchr_iter(b'\n', page.as_bytes()).count() + 1 == NAMES_PER_PAGE;
            Ok(Some((page, is_full.then_some(cursor))))
        };
        Ok(stream::try_unfold(Some(self.cursor(table_id).await?), next).boxed())
    }

    pub(super) async fn counted_partitions(&self, table_id: &str) -> Result<(usize, BoxStream<'_, Result<Partition>>)> {
        let mut cursor = self.cursor(table_id).await?;
        let select = query_scalar("SELECT count(*) FROM skep_partitions WHERE table_id = $1").bind(table_id);
        let count: i64 = select.fetch_one(&mut *cursor.snapshot).await?;
        let next = move |cursor: Option<Cursor>| async move {
            let Some(mut cursor) = cursor else { return Ok::<_, Error>(None) };
            let page = cursor.page(DEFINITIONS, DEFINITIONS_PER_PAGE).await?;
            let page: Vec<Partition> = page.lines().map(|json| self.codec.decode(json)).collect::<Result<_>>()?;
            let last = page.get(DEFINITIONS_PER_PAGE - 1).map(|last| Cursor { after: last.name.clone(), ..cursor });
            Ok(Some((stream::iter(page).map(Ok::<_, Error>), last)))
        };
        Ok((count as usize, stream::try_unfold(Some(cursor), next).try_flatten().boxed()))
    }
}

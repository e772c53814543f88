//! Writes rows to a PostgreSQL table. One transaction makes, empties and fills it.

use std::sync::atomic::Ordering;

use datafusion::execution::SendableRecordBatchStream;
use futures::TryStreamExt;
use sqlx::{AssertSqlSafe, Connection, PgConnection, query, query_as, query_scalar};

use super::columns::{describe, fields_of};
use super::database::{Database, failed};
use super::encode::{copy_lines, type_of};
use super::{WRITES, identifier};
use crate::access::Actor;
use crate::error::{Result, bail, err, suggest};
use crate::plan::IfExists;
use crate::sql::parse_schema;
use crate::storage::Options;
use crate::types::arrow::{conform_batch, to_schema};
use crate::types::{Length, StructField, names_of, position_of, require_distinct};

pub(crate) struct JdbcWriter {
    database: Database,
    table: String,
    options: Options,
    if_exists: IfExists,
}

async fn run(connection: &mut PgConnection, statement: String) -> Result<()> {
    query(AssertSqlSafe(statement)).execute(connection).await.map(drop).map_err(failed)
}

impl JdbcWriter {
    pub(crate) fn new(options: Options, if_exists: IfExists, actor: &Actor) -> Result<Self> {
        let database = Database::new(options.clone(), actor)?;
        actor.require_writer()?;
        let (Some(table), None) = (options.get("dbtable"), options.get("query")) else {
            bail!(INVALID_OPTIONS, "A write to jdbc needs the option `dbtable`, and takes no `query`.");
        };
        Ok(Self { database, table: table.trim().to_owned(), options, if_exists })
    }

    /// The actor's statement can be stopped up to the commit.
    pub(crate) async fn write(
        mut self,
        columns: &[StructField],
        mut rows: SendableRecordBatchStream,
        actor: &Actor,
    ) -> Result<()> {
        require_distinct(names_of(columns))?;
        let definition = self.definition(columns)?;
        let mut connection = self.database.connect().await?;
        let mut transaction = connection.begin().await.map_err(failed)?;
        let Some(table) = self.prepare(&mut transaction, &definition).await? else { return Ok(()) };
        let existing = fields_of(&describe(&mut transaction, &format!("SELECT * FROM {table}"), false).await?);
        let names = names_of(columns).map(|name| stored_name(name, &existing)).collect::<Result<Vec<_>>>()?;
        let (copy, schema) = (format!("COPY {table} ({}) FROM STDIN", names.join(", ")), to_schema(columns));
        let mut copy = transaction.copy_in_raw(&copy).await.map_err(failed)?;
        while let Some(batch) = rows.try_next().await? {
            copy.send(copy_lines(&conform_batch(&batch, &schema)?, columns).into_bytes()).await.map_err(failed)?;
        }
        copy.finish().await.map_err(failed)?;
        actor.gate.begin_commit()?;
        let committed = transaction.commit().await;
        WRITES.fetch_add(1, Ordering::Relaxed);
        let _ = connection.close().await;
        committed.map_err(|error| match error {
            sqlx::Error::Database(_) => failed(error),
            _ => err!(COMMIT_OUTCOME_UNKNOWN, "PostgreSQL may or may not have committed the rows: {error}"),
        })
    }

    /// What follows the name in `CREATE TABLE`.
    fn definition(&self, columns: &[StructField]) -> Result<String> {
        let mut columns = Vec::from_iter(columns.iter().map(|own| StructField { length: Length::Any, ..own.clone() }));
        columns.iter().try_for_each(|column| type_of(column).map(drop))?;
        for given in self.options.get("createTableColumnTypes").map(parse_schema).transpose()?.unwrap_or_default() {
            let Some(at) = position_of(&columns, &given.name) else {
                bail!(
                    INVALID_OPTIONS,
                    "`createTableColumnTypes` has the column `{}`, but the rows do not.",
                    given.name
                );
            };
            (columns[at].data_type, columns[at].length) = (given.data_type, given.length);
        }
        let one = |own: &StructField| {
            Ok(format!("{} {}{}", identifier(&own.name), type_of(own)?, if own.nullable { "" } else { " NOT NULL" }))
        };
        let (all, more) =
            (columns.iter().map(one).collect::<Result<Vec<_>>>()?, self.options.get("createTableOptions"));
        Ok(format!("({}) {}", all.join(", "), more.unwrap_or_default()))
    }

    /// Gives the table's quoted name, unless it is to be left alone.
    async fn prepare(&mut self, connection: &mut PgConnection, definition: &str) -> Result<Option<String>> {
        let found = query_as("SELECT parse_ident($1), to_regclass($1) IS NOT NULL").bind(&self.table);
        let (parts, exists): (Vec<String>, bool) = found.fetch_one(&mut *connection).await.map_err(failed)?;
        let table = Vec::from_iter(parts.iter().map(|part| identifier(part))).join(".");
        match (exists, self.if_exists) {
            (false, _) => {}
            (true, IfExists::Ignore) => return Ok(None),
            (true, IfExists::Append) => return Ok(Some(table)),
            (true, IfExists::Fail) => {
                bail!(TABLE_OR_VIEW_ALREADY_EXISTS, "PostgreSQL has a table {table}. Use the mode overwrite or append.")
            }
            (true, IfExists::Replace) if self.options.take_flag("truncate")? => {
                let cascade = if self.options.take_flag("cascadeTruncate")? { " CASCADE" } else { "" };
                // A partitioned table has no rows of its own, and refuses ONLY.
                let is_parted = query_scalar("SELECT relkind = 'p' FROM pg_class WHERE oid = to_regclass($1)");
                let is_parted: bool = is_parted.bind(&table).fetch_one(&mut *connection).await.map_err(failed)?;
                let only = if is_parted { "" } else { "ONLY " };
                return run(connection, format!("TRUNCATE TABLE {only}{table}{cascade}")).await.map(|()| Some(table));
            }
            (true, IfExists::Replace) => run(connection, format!("DROP TABLE {table}")).await?,
        }
        run(connection, format!("CREATE TABLE {table} {definition}")).await?;
        if let Some(comment) = self.options.get("tableComment") {
            // COMMENT takes no bound value, so PostgreSQL quotes it.
            let statement =
                query_scalar("SELECT format('COMMENT ON TABLE %s IS %L', $1, $2)").bind(&table).bind(comment);
            let statement = statement.fetch_one(&mut *connection).await.map_err(failed)?;
            run(connection, statement).await?;
        }
        Ok(Some(table))
    }
}

fn stored_name(name: &str, existing: &[StructField]) -> Result<String> {
    match position_of(existing, name) {
        Some(at) => Ok(identifier(&existing[at].name)),
        None => {
            let hint = suggest(name, names_of(existing));
            bail!(COLUMN_NOT_DEFINED_IN_TABLE, "The table in PostgreSQL has no column `{name}`.{hint}")
        }
    }
}

//! The SQL of each [`Change`]. Constraints settle races, so nothing is checked before it is written.

use sqlx::any::AnyArguments;
use sqlx::error::ErrorKind;
use sqlx::query::Query;
use sqlx::{Any, AnyConnection, query, query_scalar};

use super::INTENTS_AFTER;
use super::codec::Codec;
use crate::catalog::receipt::{Receipt, already_done};
use crate::catalog::{Change, Database, Intent, StoredTable, TableName, function_exists, require_only};
use crate::catalog::{
    concurrent_change, database_exists, database_not_empty, no_database, staging_expired, stream_exists, table_exists,
};
use crate::error::{Error, Result};

fn violates(error: &sqlx::Error, constraint: ErrorKind) -> bool {
    error.as_database_error().is_some_and(|error| error.kind() == constraint)
}

/// Turns the violation of a constraint into the error that it stands for.
fn on_violation(constraint: ErrorKind, meaning: impl FnOnce() -> Error) -> impl FnOnce(sqlx::Error) -> Error {
    move |error| if violates(&error, constraint) { meaning() } else { error.into() }
}

pub(super) fn if_table_is_gone(error: sqlx::Error) -> Error {
    on_violation(ErrorKind::ForeignKeyViolation, || concurrent_change("the table"))(error)
}

/// The errors of giving an object a name.
fn taken_or_orphaned(name: &TableName, taken: fn(&TableName) -> Error) -> impl FnOnce(sqlx::Error) -> Error {
    move |error| match error {
        _ if violates(&error, ErrorKind::ForeignKeyViolation) => no_database(&name.database),
        _ => on_violation(ErrorKind::UniqueViolation, || taken(name))(error),
    }
}

pub(super) async fn apply(connection: &mut AnyConnection, codec: &Codec, change: &Change) -> Result<()> {
    match change {
        Change::CreateDatabase(database) => {
            let insert = query("INSERT INTO skep_databases (name, definition) VALUES ($1, $2)");
            let inserted = insert.bind(&database.name).bind(codec.encode(database)?).execute(connection).await;
            inserted.map_err(on_violation(ErrorKind::UniqueViolation, || database_exists(&database.name)))?;
        }
        Change::AlterDatabase { old, new } => alter_database(connection, codec, old, new).await?,
        Change::DropDatabase(name) => {
            let deleted = query("DELETE FROM skep_databases WHERE name = $1").bind(name).execute(connection).await;
            if deleted
                .map_err(on_violation(ErrorKind::ForeignKeyViolation, || database_not_empty(name)))?
                .rows_affected()
                == 0
            {
                return Err(no_database(name));
            }
        }
        Change::CreateTable(stored) => create_table(connection, codec, stored).await?,
        Change::AlterTable(stored) => alter_table(connection, codec, stored).await?,
        Change::DropTable { table_id } => {
            query("DELETE FROM skep_tables WHERE id = $1").bind(table_id).execute(connection).await?;
        }
        Change::AddPartitions { table_id, partitions, existing } => {
            super::partitions::add(connection, codec, table_id, partitions, *existing).await?
        }
        Change::DropPartitions { table_id, names } => super::partitions::delete(connection, table_id, names).await?,
        Change::PutStatistics { table_id, statistics } => {
            super::statistics::put(connection, codec, table_id, statistics).await?
        }
        Change::DropStatistics { table_id, partition, column } => {
            super::statistics::delete(connection, table_id, partition.as_ref(), column.as_ref()).await?
        }
        Change::MoveFiles { intent, expected_version } => {
            move_files(connection, codec, intent, *expected_version).await?
        }
        Change::RequireOnly { table_id, since, tolerates } => {
            let select = query_scalar("SELECT version FROM skep_tables WHERE id = $1").bind(table_id);
            let version: i64 = select.fetch_one(&mut *connection).await?;
            if version != since + 1 {
                let later: Vec<String> =
                    query_scalar(INTENTS_AFTER).bind(table_id).bind(since).fetch_all(connection).await?;
                let later: Vec<Intent> = later.iter().map(|json| codec.decode(json)).collect::<Result<_>>()?;
                require_only(&later, version - since, *tolerates)?;
            }
        }
        Change::MoveLooseFiles { intent, expected_version } => {
            let next = query("UPDATE skep_folder_writes SET version = version + 1 WHERE version = $1");
            if next.bind(expected_version).execute(&mut *connection).await?.rows_affected() == 0 {
                return Err(concurrent_change("a folder"));
            }
            commit_intent(connection, codec, intent, expected_version + 1).await?
        }
        Change::AddReceipt(receipt) => {
            if !add_receipt(connection, codec, receipt).await? {
                return Err(already_done());
            }
        }
        Change::CreateFunction(function) => {
            let insert = query("INSERT INTO skep_functions (database_name, name, definition) VALUES ($1, $2, $3)");
            let insert = insert.bind(&function.name.database).bind(&function.name.table).bind(codec.encode(function)?);
            insert
                .execute(connection)
                .await
                .map_err(taken_or_orphaned(&function.name, |name| function_exists(name)))?;
        }
        Change::DropFunction(name) => {
            let delete = query("DELETE FROM skep_functions WHERE database_name = $1 AND name = $2");
            delete.bind(&name.database).bind(&name.table).execute(connection).await?;
        }
        Change::Advance(advance) => super::streams::advance(connection, codec, advance).await?,
        Change::DropCheckpoint(id) => {
            query("DELETE FROM skep_checkpoints WHERE id = $1").bind(id).execute(connection).await?;
        }
        Change::CreateStream(stream) => {
            if !super::streams::add_stream(connection, codec, stream).await? {
                return Err(stream_exists(&stream.name));
            }
        }
        Change::DropStream(name) => {
            query("DELETE FROM skep_streams WHERE name = $1").bind(name).execute(connection).await?;
        }
    }
    Ok(())
}

/// False if there is one of that id. PostgreSQL first waits for a transaction that is adding it.
pub(super) async fn add_receipt(connection: &mut AnyConnection, codec: &Codec, receipt: &Receipt) -> Result<bool> {
    let insert =
        query("INSERT INTO skep_receipts (id, expires_at, definition) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING");
    let insert = insert.bind(&receipt.id).bind(receipt.expires_at).bind(codec.encode(receipt)?);
    Ok(insert.execute(connection).await?.rows_affected() > 0)
}

async fn alter_database(connection: &mut AnyConnection, codec: &Codec, old: &Database, new: &Database) -> Result<()> {
    // An update that changes nothing is the row lock that both databases have.
    let lock = query_scalar("UPDATE skep_databases SET definition = definition WHERE name = $1 RETURNING definition");
    let stored: Option<String> = lock.bind(&old.name).fetch_optional(&mut *connection).await?;
    if stored.map(|json| codec.decode::<Database>(&json)).transpose()?.as_ref() != Some(old) {
        return Err(concurrent_change(format_args!("`{}`", old.name)));
    }
    query("UPDATE skep_databases SET definition = $2 WHERE name = $1")
        .bind(&old.name)
        .bind(codec.encode(new)?)
        .execute(connection)
        .await?;
    Ok(())
}

async fn create_table(connection: &mut AnyConnection, codec: &Codec, stored: &StoredTable) -> Result<()> {
    let insert = query(
        "INSERT INTO skep_tables (id, database_name, name, table_type, version, definition, location)
         VALUES ($1, $2, $3, $4, $5, $6, $7)",
    );
    write_table(connection, codec, insert, stored).await.map(drop)
}

async fn alter_table(connection: &mut AnyConnection, codec: &Codec, stored: &StoredTable) -> Result<()> {
    let update = query(
        "UPDATE skep_tables
         SET database_name = $2, name = $3, table_type = $4, version = $5 + 1, definition = $6, location = $7
         WHERE id = $1 AND version = $5",
    );
    match write_table(connection, codec, update, stored).await? {
        0 => Err(concurrent_change(&stored.table.name)),
        _ => Ok(()),
    }
}

/// Binds a table's row to a statement, and gives the number of rows that it changed.
async fn write_table(
    connection: &mut AnyConnection,
    codec: &Codec,
    statement: Query<'static, Any, AnyArguments>,
    stored: &StoredTable,
) -> Result<u64> {
    let name = &stored.table.name;
    let statement = statement
        .bind(&stored.id)
        .bind(&name.database)
        .bind(&name.table)
        .bind(&stored.table.table_type)
        .bind(stored.version)
        .bind(codec.encode(&stored.table)?)
        .bind(codec.table_key(&stored.table));
    Ok(statement.execute(connection).await.map_err(taken_or_orphaned(name, table_exists))?.rows_affected())
}

async fn move_files(
    connection: &mut AnyConnection,
    codec: &Codec,
    intent: &Intent,
    expected_version: Option<i64>,
) -> Result<()> {
    let next = query_scalar("UPDATE skep_tables SET version = version + 1 WHERE id = $1 RETURNING version");
    let version: Option<i64> = next.bind(&intent.table_id).fetch_optional(&mut *connection).await?;
    let version = version.filter(|version| expected_version.is_none_or(|expected| expected + 1 == *version));
    commit_intent(connection, codec, intent, version.ok_or_else(|| concurrent_change(&intent.table))?).await
}

async fn commit_intent(connection: &mut AnyConnection, codec: &Codec, intent: &Intent, version: i64) -> Result<()> {
    if intent.staging.is_some() {
        let delete = query("DELETE FROM skep_intents WHERE id = $1 AND state = 'staged'").bind(&intent.id);
        if delete.execute(&mut *connection).await?.rows_affected() == 0 {
            return Err(staging_expired(&intent.table));
        }
    }
    insert_intent(codec, intent, "committed", version, 0)?.execute(connection).await?;
    Ok(())
}

pub(super) fn insert_intent(
    codec: &Codec,
    intent: &Intent,
    state: &str,
    version: i64,
    expires_at: i64,
) -> Result<Query<'static, Any, AnyArguments>> {
    let insert = query(
        "INSERT INTO skep_intents (id, state, database_name, table_name, table_id, version, expires_at, definition)
         VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING",
    );
    let insert = insert
        .bind(&intent.id)
        .bind(state)
        .bind(&intent.table.database)
        .bind(&intent.table.table)
        .bind(&intent.table_id);
    Ok(insert.bind(version).bind(expires_at).bind(codec.encode(intent)?))
}

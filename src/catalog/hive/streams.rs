//! The SQL of checkpoints and stored streams.

use sqlx::query::Query;
use sqlx::{AnyConnection, AssertSqlSafe, query};

use super::codec::Codec;
use super::{CHUNK, placeholders, rows_of};
use crate::access::digest;
use crate::catalog::streams::overtaken;
use crate::catalog::{Advance, Checkpoint, ReadFile, StoredStream};
use crate::error::Result;

fn name_of(codec: &Codec, read: &ReadFile) -> String {
    digest(&[read.source.to_string().as_bytes(), codec.key(&read.file).as_bytes()])
}

/// False if there is one of that id.
pub(super) async fn insert(connection: &mut AnyConnection, codec: &Codec, checkpoint: &Checkpoint) -> Result<bool> {
    let insert =
        query("INSERT INTO skep_checkpoints (id, version, definition) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING");
    let insert = insert.bind(&checkpoint.id).bind(checkpoint.version).bind(codec.encode(checkpoint)?);
    Ok(insert.execute(connection).await?.rows_affected() > 0)
}

async fn update(connection: &mut AnyConnection, codec: &Codec, checkpoint: &Checkpoint) -> Result<bool> {
    let update = query("UPDATE skep_checkpoints SET version = $2, definition = $3 WHERE id = $1 AND version + 1 = $2");
    let update = update.bind(&checkpoint.id).bind(checkpoint.version).bind(codec.encode(checkpoint)?);
    Ok(update.execute(connection).await?.rows_affected() > 0)
}

pub(super) async fn advance(connection: &mut AnyConnection, codec: &Codec, advance: &Advance) -> Result<()> {
    let Advance { checkpoint, read, forgotten } = advance;
    let is_next = match checkpoint.version {
        0 => insert(connection, codec, checkpoint).await?,
        _ => update(connection, codec, checkpoint).await?,
    };
    if !is_next {
        return Err(overtaken());
    }
    add_read_files(connection, codec, &checkpoint.id, read).await?;
    for files in forgotten.chunks(CHUNK) {
        let names = placeholders(2, files.len());
        let sql = format!("DELETE FROM skep_read_files WHERE checkpoint_id = $1 AND name IN ({names})");
        let delete = query(AssertSqlSafe(sql)).bind(&checkpoint.id);
        files.iter().map(|file| name_of(codec, file)).fold(delete, Query::bind).execute(&mut *connection).await?;
    }
    Ok(())
}

pub(super) async fn add_read_files(
    connection: &mut AnyConnection,
    codec: &Codec,
    checkpoint_id: &str,
    read: &[ReadFile],
) -> Result<()> {
    for files in read.chunks(CHUNK) {
        let rows = rows_of(files.len(), 2);
        let sql = format!("INSERT INTO skep_read_files (checkpoint_id, name, definition) VALUES {rows}");
        let mut insert = query(AssertSqlSafe(sql)).bind(checkpoint_id);
        for file in files {
            insert = insert.bind(name_of(codec, file)).bind(codec.encode(file)?);
        }
        insert.execute(&mut *connection).await?;
    }
    Ok(())
}

/// False if there is one of that name.
pub(super) async fn add_stream(connection: &mut AnyConnection, codec: &Codec, stream: &StoredStream) -> Result<bool> {
    let insert = query("INSERT INTO skep_streams (name, definition) VALUES ($1, $2) ON CONFLICT DO NOTHING");
    Ok(insert.bind(&stream.name).bind(codec.encode(stream)?).execute(connection).await?.rows_affected() > 0)
}

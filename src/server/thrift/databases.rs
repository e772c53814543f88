//! Databases.

use super::call::{Call, Role};
use super::names::{Pattern, database_name};
use super::reply::Answer;
use super::tables::data_of;
use super::wire::{Decode, Fields};
use crate::catalog::{Change, DEFAULT_DATABASE, Database, check_name};
use crate::error::{Result, bail, classes, unsupported};
use crate::storage::retry_on_conflict;

/// The names of the databases that match an argument.
pub(super) async fn matching(call: &Call<'_>, pattern: Role) -> Result<Vec<String>> {
    let pattern = call.get(pattern)?.map(database_name).transpose()?.flatten();
    Ok(Pattern::new(pattern.as_deref())?.select(call.catalog.list_databases().await?))
}

pub(super) async fn list(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&matching(&call, Role::Pattern).await?))
}

pub(super) async fn get(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&call.database(&call.database_name()?).await?))
}

pub(super) async fn create(call: Call<'_>) -> Result<Answer> {
    const TYPE_FIELD: i16 = 11;
    const REMOTE: i32 = 2;
    let mut database: Database = call.required(Role::Object)?;
    check_name(&database.name)?;
    if Fields::decode(&database.other_fields.0)?.get(TYPE_FIELD)? == Some(REMOTE) {
        return Err(unsupported("remote databases"));
    }
    if call.catalog.find_database(&database.name).await?.is_some() {
        bail!(SCHEMA_ALREADY_EXISTS, "Database {} already exists", database.name);
    }
    if database.location.is_empty() {
        database.location = call.warehouse.root.join(&format!("{}.db", database.name))?.to_string();
    }
    if database.create_time == 0 {
        database.create_time = chrono::Utc::now().timestamp();
    }
    let location = database.location.clone();
    call.warehouse.register(&location, vec![Change::CreateDatabase(database)]).await.map(|()| Answer::Nothing)
}

/// As in Hive, a new location is for future tables, and no file moves.
pub(super) async fn alter(call: Call<'_>) -> Result<Answer> {
    let (name, given) = (call.database_name()?, call.required::<Database>(Role::Object)?);
    if !given.name.is_empty() && given.name != name {
        return Err(unsupported("renaming a database"));
    }
    retry_on_conflict(|| async {
        let (old, mut new) = (call.database(&name).await?, Database { name: name.clone(), ..given.clone() });
        if new.location.is_empty() {
            new.location = old.location.clone();
        }
        if new.create_time == 0 {
            new.create_time = old.create_time;
        }
        call.warehouse.client_location(&new.location)?;
        call.warehouse.commit(vec![Change::AlterDatabase { old, new }]).await.map(|()| Answer::Nothing)
    })
    .await
}

pub(super) async fn drop(call: Call<'_>) -> Result<Answer> {
    let (name, deletes) = (call.database_name()?, call.or_default(Role::DeleteData)?);
    if name == DEFAULT_DATABASE {
        bail!(UNSUPPORTED_FEATURE.DROP_DATABASE, "Can not drop default database");
    }
    let dropped = async {
        let database = call.database(&name).await?;
        call.warehouse.remove_database(&name, call.or_default(Role::Cascade)?, |table| data_of(table, deletes)).await?;
        if deletes {
            call.warehouse.remove_unused_folder(&database.location).await;
        }
        Ok(Answer::Nothing)
    };
    dropped.await.or_else(|error: crate::Error| match error {
        _ if error.is(classes::SCHEMA_NOT_FOUND) && call.or_default(Role::IfExists)? => Ok(Answer::Nothing),
        // Spark knows this failure by its words.
        _ if error.is(classes::SCHEMA_NOT_EMPTY) => {
            Err(error.reworded(format!("Database {name} is not empty. One or more tables or functions exist.")))
        }
        _ => Err(error),
    })
}

//! Replacing a table's definition, which is also how it is renamed and how Iceberg commits.

use super::call::{Call, Role};
use super::reply::Answer;
use super::service;
use super::tables::{check_columns, settle_type, stamp};
use crate::catalog::{Change, Parameters, StoredTable, Table, TableDefinition, VIEW, check_name, location_key};
use crate::error::{Error, Result, bail, classes, err};
use crate::storage::Location;

const METADATA: &str = "metadata_location";
const PREVIOUS_METADATA: &str = "previous_metadata_location";

pub(super) async fn alter(call: Call<'_>) -> Result<Answer> {
    let (call, name, context) = (&call, call.table_name()?, &call.context()?);
    let mut given: Table = call.required(Role::Object)?;
    if given.name != name {
        check_name(&given.name.table)?;
    }
    settle_type(&mut given);
    let (given, cascades) = (&given, call.or_default(Role::Cascade)? || is_set(context, "CASCADE"));
    // Clients know this failure by its words.
    let taken = |error: Error| match error.is(classes::TABLE_OR_VIEW_ALREADY_EXISTS) {
        true => error.reworded(format!("new table {}.{} already exists", given.name.database, given.name.table)),
        false => error,
    };
    let changed = call.change(&name, |current| async move {
        let (old, mut new) = (&current.stored.table, given.clone());
        check(old, &new)?;
        require_expected(call, context, old, &new)?;
        stamp(&mut new.create_time, &mut new.parameters, Some(old.create_time));
        if new.storage.location.is_none() && new.table_type != VIEW {
            new.storage.location = old.storage.location.clone();
        }
        new.location().map(|location| call.warehouse.client_location(location)).transpose()?;
        if let (Some(location), []) = (new.location().cloned(), &new.partition_keys[..]) {
            refresh_sizes(call, context, &location, &old.parameters, &mut new.parameters).await;
        }
        new.column_sets = old.column_sets.clone();
        new.login = old.login.clone();
        if cascades {
            new.column_sets.cascade();
        } else if new.storage.columns != old.storage.columns && current.is_partitioned() {
            new.column_sets.keep(old.storage.columns.clone());
        }
        let (to, outdated) = (destination(call, &current, &new).await?, outdated_statistics(&current, &new, cascades));
        let new = TableDefinition::lenient(StoredTable { id: current.id().to_owned(), table: new, ..current.stored });
        call.warehouse.redefine(&current, new, to, outdated).await
    });
    changed.await.map(|()| Answer::Nothing).map_err(taken)
}

fn is_set(context: &Parameters, key: &str) -> bool {
    context.get(key).is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

fn check(old: &Table, new: &Table) -> Result<()> {
    check_columns(new, &[&old.storage.columns[..], &old.partition_keys].concat())?;
    if new.is_acid() != old.is_acid() {
        return Err(service::no_acid(format_args!("changing `transactional` of {}", old.name)));
    }
    if !new.partition_keys.iter().map(|key| &key.name).eq(old.partition_keys.iter().map(|key| &key.name))
        && old.table_type != VIEW
    {
        bail!(INVALID_HIVE_OBJECT, "partition keys can not be changed.");
    }
    Ok(())
}

/// Iceberg's compare-and-swap. The commit fails unless the table is still `old`, so the check cannot be overtaken.
fn require_expected(call: &Call<'_>, context: &Parameters, old: &Table, new: &Table) -> Result<()> {
    let given = |role: Role, key: &str| Ok::<_, Error>(call.get(role)?.or_else(|| context.get(key).cloned()));
    let (key, value) =
        (given(Role::ExpectedKey, "expected_parameter_key")?, given(Role::ExpectedValue, "expected_parameter_value")?);
    if let Some((key, expected)) = key.zip(value) {
        if !new.parameters.contains_key(&key) {
            bail!(INVALID_REQUEST, "New value for expected key {key} is not set");
        }
        return require_parameter(old, &key, &expected);
    }
    let is_locked = call.peer.locked.as_ref().is_some_and(|(_, tables)| tables.contains(&old.name));
    match [old, new].map(|table| table.parameters.get(METADATA)) {
        // PyIceberg renames without a lock, by writing back the table that it read. That must not undo a commit.
        [Some(_), Some(read)] if new.name != old.name => require_parameter(old, METADATA, read),
        // A committer's lock may have expired while it stalled. What it built on tells whether that did harm.
        [Some(stored), Some(next)] if is_locked && stored != next => {
            new.parameters.get(PREVIOUS_METADATA).map_or(Ok(()), |base| require_parameter(old, METADATA, base))
        }
        _ => Ok(()),
    }
}

/// Iceberg knows this failure by its words.
fn require_parameter(table: &Table, key: &str, expected: &str) -> Result<()> {
    match table.parameters.get(key).map(String::as_str) {
        Some(stored) if stored == expected => Ok(()),
        stored => Err(err!(
            INVALID_REQUEST,
            "The table has been modified. The parameter value for key '{key}' is '{}'. The expected value was '{expected}'",
            stored.unwrap_or("null")
        )),
    }
}

/// Clients count on the metastore to keep `totalSize` true after their writes, and plan their joins by it.
/// Only sizes that were carried over are measured again, so that what a client sets comes back as it was set.
pub(super) async fn refresh_sizes(
    call: &Call<'_>,
    context: &Parameters,
    location: &str,
    old: &Parameters,
    new: &mut Parameters,
) {
    const KEYS: [&str; 2] = ["numFiles", "totalSize"];
    let is_carried_over = KEYS.iter().all(|key| new.contains_key(*key) && new.get(*key) == old.get(*key));
    let is_wanted = !is_set(context, "DO_NOT_UPDATE_STATS") && !context.contains_key("STATS_GENERATED");
    if is_carried_over
        && is_wanted
        && !new.contains_key(METADATA)
        && let Some(sizes) = call.warehouse.count_files(location).await
    {
        new.extend(KEYS.into_iter().zip(sizes).map(|(key, size)| (key.to_owned(), size.to_string())));
    }
}

/// Where a renamed table's folder moves to, if it does.
async fn destination(call: &Call<'_>, current: &TableDefinition, new: &Table) -> Result<Option<Location>> {
    let old = &current.stored.table;
    if new.name == old.name {
        return Ok(None);
    }
    let from = call.database(&old.name.database).await?.folder_of(&old.name.table);
    let to = call.database(&new.name.database).await?.folder_of(&new.name.table);
    let is =
        |location: Option<&String>, other: &str| location.is_some_and(|own| location_key(own) == location_key(other));
    let keeps_location = old.storage.location.as_ref().is_some_and(|old| is(new.storage.location.as_ref(), old));
    // Spark points `path` at the usual folder wherever the table was, and would find no rows if they stayed.
    let is_usual = is(old.location(), &from) || is(new.location(), &to);
    let moves = current.is_managed() && new.table_type == old.table_type && !old.is_iceberg() && keeps_location;
    (moves && is_usual && !is(old.location(), &to)).then(|| Location::parse(&to)).transpose()
}

/// Drops the statistics of the columns that are gone or have another type.
fn outdated_statistics(current: &TableDefinition, new: &Table, cascades: bool) -> Vec<Change> {
    let kept: std::collections::HashSet<_> =
        new.storage.columns.iter().map(|new| (&new.name, &new.type_name)).collect();
    let gone = current.stored.table.storage.columns.iter().filter(|old| !kept.contains(&(&old.name, &old.type_name)));
    gone.map(|column| Change::DropStatistics {
        table_id: current.id().to_owned(),
        partition: (!cascades).then(String::new),
        column: Some(crate::catalog::fold_name(&column.name)),
    })
    .collect()
}

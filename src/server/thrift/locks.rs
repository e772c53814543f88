//! Locks, which Iceberg's clients take around a commit. They are kept in the catalog, so all servers honour them.

use std::time::Duration;

use tokio::time::Instant;

use super::call::{Call, Role};
use super::names::database_name;
use super::reply::Answer;
use super::service::no_acid;
use super::wire::{Decode, Fields, Record};
use crate::catalog::{Claim, Lock, LockMode, StoredLock, TableName, fold_name};
use crate::conf::LOCK_TIMEOUT;
use crate::error::{Error, Result, bail, err};
use crate::types::datetime::now_millis;

/// Hive's `LockType`, from 1.
const MODES: [LockMode; 4] =
    [LockMode::SharedRead, LockMode::SharedWrite, LockMode::Exclusive, LockMode::ExclusiveWrite];
const ACQUIRED: i32 = 1;
const WAITING: i32 = 2;
const NOT_ACQUIRED: i32 = 4;

/// How long an answer waits for the lock. A client that is told to wait sleeps for seconds, and so does its queue.
const PATIENCE: Duration = Duration::from_secs(1);
const POLL: Duration = Duration::from_millis(10);
const MAX_CLAIMS: usize = 10_000;

impl Decode<'_> for Claim {
    fn decode(bytes: &[u8]) -> Result<Self> {
        let fields = Fields::decode(bytes)?;
        let number: i32 = fields.required(1, "LockComponent.type")?;
        let mode = MODES.into_iter().zip(1..).find(|(_, at)| *at == number).map(|(mode, _)| mode);
        Ok(Self {
            mode: mode.ok_or_else(|| err!(INVALID_REQUEST, "{number} is no type of lock."))?,
            database: fold_name(&database_name(fields.required(3, "LockComponent.dbname")?)?.unwrap_or_default()),
            table: fields.get::<String>(4)?.map(|table| fold_name(&table)),
            partition: fields.get(5)?,
        })
    }
}

/// The time now, and when a lock that is renewed now expires.
fn term(call: &Call<'_>) -> (i64, i64) {
    let (now, length) = (now_millis(), call.metastore.conf.duration(&LOCK_TIMEOUT));
    (now, now.saturating_add(length.as_millis().try_into().unwrap_or(i64::MAX)))
}

/// The wait must not use up the lock's own term.
fn patience(call: &Call<'_>) -> Duration {
    PATIENCE.min(call.metastore.conf.duration(&LOCK_TIMEOUT) / 4)
}

fn no_lock(id: i64) -> Error {
    err!(LOCK_NOT_FOUND, "No such lock {id}: it was released or has expired.")
}

/// Each of the requests has its transaction in the second field.
fn refuse_transaction(call: &Call<'_>) -> Result<()> {
    match call.fields.or_default::<i64>(2)? {
        ..=0 => Ok(()),
        id => bail!(TRANSACTION_NOT_FOUND, "{}", no_acid(format_args!("the transaction {id}")).message()),
    }
}

async fn is_granted(call: &Call<'_>, id: i64, patience: Duration) -> Result<bool> {
    let deadline = Instant::now() + patience;
    loop {
        let all = call.catalog.locks(term(call).0).await?;
        let is_granted = all.iter().find(|lock| lock.id == id).ok_or_else(|| no_lock(id))?.blocker(&all).is_none();
        if is_granted || Instant::now() >= deadline {
            return Ok(is_granted);
        }
        tokio::time::sleep(POLL).await;
    }
}

fn response(id: i64, state: i32) -> Answer {
    Answer::of(&Record::of(1, &id).with(2, &state))
}

pub(super) async fn lock(call: Call<'_>) -> Result<Answer> {
    refuse_transaction(&call)?;
    let fields = &call.fields;
    let lock = Lock {
        claims: fields.or_default(1)?,
        user: fields.or_default(3)?,
        host: fields.or_default(4)?,
        agent: fields.get(5)?,
    };
    if lock.claims.len() > MAX_CLAIMS {
        bail!(INVALID_REQUEST, "A lock may have at most {MAX_CLAIMS} components.");
    }
    let gives_up = fields.or_default(6)? && lock.claims.iter().all(|claim| claim.mode == LockMode::SharedRead);
    let (now, expires_at) = term(&call);
    let id = call.catalog.add_lock(&lock, now, expires_at).await?;
    let tables = lock.claims.iter().filter_map(|claim| Some(TableName::new(&claim.database, claim.table.as_ref()?)));
    call.peer.locked = Some((id, tables.collect()));
    Ok(match is_granted(&call, id, if gives_up { Duration::ZERO } else { patience(&call) }).await? {
        true => response(id, ACQUIRED),
        false if gives_up => call.catalog.remove_lock(id).await.map(|()| response(id, NOT_ACQUIRED))?,
        false => response(id, WAITING),
    })
}

async fn renew(call: &Call<'_>) -> Result<i64> {
    refuse_transaction(call)?;
    let (id, (now, expires_at)) = (call.fields.or_default(1)?, term(call));
    if call.catalog.renew_lock(id, now, expires_at).await? { Ok(id) } else { Err(no_lock(id)) }
}

pub(super) async fn check(call: Call<'_>) -> Result<Answer> {
    let id = renew(&call).await?;
    Ok(response(id, if is_granted(&call, id, patience(&call)).await? { ACQUIRED } else { WAITING }))
}

pub(super) async fn heartbeat(call: Call<'_>) -> Result<Answer> {
    renew(&call).await.map(|_| Answer::Nothing)
}

/// As in Hive, it can be repeated. An error here would make PyIceberg report a commit that happened as failed.
pub(super) async fn unlock(call: Call<'_>) -> Result<Answer> {
    let id = call.fields.required(1, "lockid")?;
    call.peer.locked.take_if(|(own, _)| *own == id);
    call.catalog.remove_lock(id).await.map(|()| Answer::Nothing)
}

pub(super) async fn show(call: Call<'_>) -> Result<Answer> {
    let given = |role| Ok::<_, Error>(call.get::<String>(role)?.filter(|name| !name.is_empty()));
    let (database, table, partition) = (given(Role::Database)?, given(Role::Table)?, given(Role::Name)?);
    let is_wanted = |claim: &&Claim| {
        database.as_ref().is_none_or(|name| fold_name(name) == claim.database)
            && table.as_ref().is_none_or(|name| Some(fold_name(name)) == claim.table)
            && (partition.is_none() || partition == claim.partition)
    };
    let (all, mut rows) = (call.catalog.locks(term(&call).0).await?, Vec::new());
    for stored in &all {
        let blocker = stored.blocker(&all);
        rows.extend(stored.lock.claims.iter().filter(is_wanted).map(|claim| row(stored, claim, blocker)));
    }
    Ok(Answer::of(&rows))
}

fn row(stored: &StoredLock, claim: &Claim, blocker: Option<&StoredLock>) -> Record {
    let mode = MODES.into_iter().zip(1_i32..).find(|(mode, _)| *mode == claim.mode).map(|(_, number)| number);
    Record::of(1, &stored.id)
        .with(2, &claim.database)
        .maybe(3, &claim.table)
        .maybe(4, &claim.partition)
        .with(5, &if blocker.is_some() { WAITING } else { ACQUIRED })
        .maybe(6, &mode)
        .with(8, &stored.renewed_at)
        .with(10, &stored.lock.user)
        .with(11, &stored.lock.host)
        .maybe(13, &stored.lock.agent)
        .maybe(14, &blocker.map(|blocker| blocker.id))
}

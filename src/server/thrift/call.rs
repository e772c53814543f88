//! One call: its arguments by what they mean, whichever form of the call brought them.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Instant;

use futures::future::BoxFuture;
use tokio::sync::{Mutex, Semaphore};

use super::exception::{Exception, field_for};
use super::names::{Pattern, check_catalog, database_name};
use super::reply::{Answer, Outlet};
use super::wire::application_error::{INTERNAL_ERROR, UNKNOWN_METHOD};
use super::wire::{Decode, Fields, Message, MessageType, Transport};
use super::{calls, service};
use crate::access::Actor;
use crate::catalog::{Database, ExternalCatalog, Parameters, StoredTable, TableDefinition, TableName, fold_name};
use crate::conf::Conf;
use crate::error::{Error, Kind, Result, bail, err};
use crate::execution::SharedState;
use crate::server::metrics::Metrics;
use crate::storage::{Warehouse, retry_on_conflict};

/// Half of the metastore's connections, so that long listings never hold up other calls.
const CONCURRENT_LISTINGS: usize = 4;

/// What all connections share.
pub(super) struct Metastore {
    pub warehouse: Arc<Warehouse>,
    pub conf: Conf,
    pub listings: Semaphore,
    metrics: Arc<Metrics>,
    /// Hive loads partitions from many threads. Writers of one table queue here rather than fail each other's commits.
    turns: [Mutex<()>; 64],
    hasher: RandomState,
}

impl Metastore {
    pub(super) fn new(shared: &SharedState, metrics: Arc<Metrics>) -> Self {
        Self {
            warehouse: shared.warehouse.clone(),
            conf: shared.initial_conf.clone(),
            listings: Semaphore::new(CONCURRENT_LISTINGS),
            metrics,
            turns: std::array::from_fn(|_| Mutex::new(())),
            hasher: RandomState::new(),
        }
    }
}

/// What one connection has said before.
pub(super) struct Peer {
    address: SocketAddr,
    /// Who it says that it is, for the log.
    pub user: Option<String>,
    pub settings: Parameters,
    /// The tables of the last lock that it asked for, and that lock's id.
    pub locked: Option<(i64, HashSet<TableName>)>,
}

impl Peer {
    pub(super) fn at(address: SocketAddr) -> Self {
        Self { address, user: None, settings: Parameters::new(), locked: None }
    }

    fn actor(&self, call: &str) -> Arc<Actor> {
        let claim = self.user.as_ref().map(|user| format!(", claiming to be {user}")).unwrap_or_default();
        Arc::new(Actor::new(None, self.address, format!("Thrift {call}{claim}")))
    }
}

/// What an argument means.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Role {
    Cascade,
    Catalog,
    Column,
    Columns,
    Constraints,
    Context,
    Database,
    DeleteData,
    ExcludedKeys,
    ExpectedKey,
    ExpectedValue,
    Filter,
    IfExists,
    IfNotExists,
    IncludedKeys,
    Key,
    Max,
    Merge,
    Name,
    Names,
    NeedResult,
    Object,
    Objects,
    Pattern,
    Table,
    TableType,
    TableTypes,
    Value,
    Values,
    WithStatistics,
    /// One that has no bearing on the answer, such as the caller's name.
    Unused,
}

pub(super) type Handler = for<'a> fn(Call<'a>) -> BoxFuture<'a, Result<Answer>>;

pub(super) struct Method {
    pub handler: Handler,
    /// The meaning of each field, from the first.
    pub roles: &'static [Role],
    pub exceptions: &'static [Exception],
    /// Whether those are the fields of its one argument, rather than its arguments.
    pub takes_request: bool,
    /// Whether it gives a struct around the answer.
    pub wraps_answer: bool,
}

pub(super) struct Call<'a> {
    pub metastore: &'a Metastore,
    pub warehouse: &'a Arc<Warehouse>,
    pub catalog: &'a dyn ExternalCatalog,
    pub peer: &'a mut Peer,
    pub outlet: &'a Outlet<'a>,
    pub fields: Fields<'a>,
    roles: &'static [Role],
}

/// An error ends the connection.
pub(super) async fn answer(
    message: &Message,
    metastore: &Metastore,
    peer: &mut Peer,
    transport: &Transport,
) -> Result<()> {
    let name = message.header.name.as_str();
    match message.header.message_type {
        // Older generators send these one-way calls as ordinary ones. `shutdown` is the client's goodbye.
        _ if ["shutdown", "reinitialize"].contains(&name) => return Ok(()),
        MessageType::Oneway => return Ok(()),
        MessageType::Call => {}
        _ => bail!(INVALID_REQUEST, "The client sent a reply."),
    }
    let method = calls::method(name);
    let outlet = Outlet::new(transport, &message.header, method.as_ref().is_some_and(|method| method.wraps_answer));
    let Some(method) = method else {
        return match service::is_transaction_call(name) {
            true => outlet.application_error(INTERNAL_ERROR, service::no_acid(name).message()).await,
            false => outlet.application_error(UNKNOWN_METHOD, &format!("Invalid method name: '{name}'")).await,
        };
    };
    let (actor, start) = (peer.actor(name), Instant::now());
    let outcome = async {
        let mut fields = Fields::decode(&message.body)?;
        if method.takes_request {
            fields = fields.required(1, "request")?;
        }
        let (warehouse, roles, outlet) = (&metastore.warehouse.acting_as(actor.clone()), method.roles, &outlet);
        let call = Call { metastore, warehouse, catalog: warehouse.catalog.as_ref(), peer, outlet, fields, roles };
        check_catalog(call.get(Role::Catalog)?)?;
        (method.handler)(call).await
    };
    let outcome = outcome.await;
    metastore.metrics.count_thrift_call(name, outcome.is_ok(), start.elapsed());
    let error = match outcome {
        Ok(answer) => return outlet.success(answer).await,
        Err(error) => error,
    };
    if matches!(error.kind(), Kind::Fault | Kind::Unavailable) {
        tracing::error!(call = name, %error, request_id = actor.request_id, "a Thrift call failed");
    }
    match field_for(&error, method.exceptions) {
        Some(field) => outlet.exception(field, error.message()).await,
        None => outlet.application_error(INTERNAL_ERROR, error.message()).await,
    }
}

pub(super) fn no_table(name: &TableName) -> Error {
    err!(TABLE_OR_VIEW_NOT_FOUND, "{}.{} table not found", name.database, name.table)
}

impl<'a> Call<'a> {
    pub(super) fn ids_of(&self, role: Role) -> impl Iterator<Item = i16> {
        self.roles.iter().zip(1..).filter(move |(other, _)| **other == role).map(|(_, id)| id)
    }

    pub(super) fn get<T: Decode<'a>>(&self, role: Role) -> Result<Option<T>> {
        self.ids_of(role).next().map_or(Ok(None), |id| self.fields.get(id))
    }

    pub(super) fn or_default<T: Decode<'a> + Default>(&self, role: Role) -> Result<T> {
        self.get(role).map(Option::unwrap_or_default)
    }

    pub(super) fn required<T: Decode<'a>>(&self, role: Role) -> Result<T> {
        self.get(role)?.ok_or_else(|| err!(INVALID_REQUEST, "The argument for the {role:?} is not set."))
    }

    /// What the call brings, whether that is one or a list.
    pub(super) fn objects<T: Decode<'a>>(&self) -> Result<Vec<T>> {
        self.get(Role::Object)?.map_or_else(|| self.required(Role::Objects), |one| Ok(vec![one]))
    }

    pub(super) fn pattern(&self) -> Result<Pattern> {
        Pattern::new(self.get::<String>(Role::Pattern)?.as_deref())
    }

    /// The most items that the answer may have.
    pub(super) fn max(&self) -> Result<usize> {
        Ok(self.get::<i16>(Role::Max)?.and_then(|max| max.try_into().ok()).unwrap_or(usize::MAX))
    }

    /// The properties of the `EnvironmentContext`.
    pub(super) fn context(&self) -> Result<Parameters> {
        self.or_default::<Fields>(Role::Context)?.or_default(1)
    }

    pub(super) fn database_name(&self) -> Result<String> {
        Ok(fold_name(&database_name(self.required(Role::Database)?)?.unwrap_or_default()))
    }

    pub(super) fn table_name(&self) -> Result<TableName> {
        Ok(TableName::new(&self.database_name()?, &self.required::<String>(Role::Table)?))
    }

    pub(super) async fn database(&self, name: &str) -> Result<Database> {
        let found = self.catalog.find_database(name).await?;
        found.ok_or_else(|| err!(SCHEMA_NOT_FOUND, "There is no database named {name}"))
    }

    /// The client may list its folders next, so the files of its last commit are moved first.
    pub(super) async fn stored_table(&self, name: &TableName) -> Result<StoredTable> {
        let (stored, is_pending) = self.catalog.find_table_and_pending(name).await?;
        if is_pending && let Err(error) = self.warehouse.finish_pending(Some(name)).await {
            tracing::warn!(table = %name, %error, "a commit's files are not moved yet");
        }
        stored.ok_or_else(|| no_table(name))
    }

    /// For a write, which must not pass a commit whose files have not moved.
    pub(super) async fn settled_table(&self, name: &TableName) -> Result<Option<StoredTable>> {
        let (stored, is_pending) = self.catalog.find_table_and_pending(name).await?;
        if is_pending {
            self.warehouse.finish_pending(Some(name)).await?;
        }
        Ok(stored)
    }

    pub(super) async fn table(&self) -> Result<TableDefinition> {
        self.stored_table(&self.table_name()?).await.map(TableDefinition::lenient)
    }

    /// Makes a change to the table as it is now, and again if another commit gets in between.
    pub(super) async fn change<T, F: Future<Output = Result<T>>>(
        &self,
        name: &TableName,
        change: impl Fn(TableDefinition) -> F,
    ) -> Result<T> {
        let Metastore { turns, hasher, .. } = self.metastore;
        let _turn = turns[hasher.hash_one(name) as usize % turns.len()].lock().await;
        retry_on_conflict(|| async {
            let stored = self.settled_table(name).await?.ok_or_else(|| no_table(name))?;
            change(TableDefinition::lenient(stored)).await
        })
        .await
    }
}

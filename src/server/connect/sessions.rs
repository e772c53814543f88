//! Clients' sessions. A client names its own, which then begins with the first call.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use bytes::Bytes;

use super::Call;
use super::artifacts::Artifacts;
use super::error::Failure;
use super::operations::Operations;
use super::protocol::{
    CloneSessionRequest, CloneSessionResponse, ReleaseSessionRequest, ReleaseSessionResponse, StorageLevel,
};
use crate::conf::{MAX_SESSIONS, SESSION_IDLE_TIME};
use crate::error::{Error, Result, bail, err, excerpt};
use crate::execution::Cache;
use crate::plan::Plan;
use crate::session::{SparkSession, StreamingQuery};
use crate::threads::lock;

const REMEMBERED: usize = 10_000;

/// A token's hash and the id: each token has sessions of its own.
type Key = (Option<String>, String);

#[derive(Default)]
pub(super) struct Sessions(Mutex<Table>);

#[derive(Default)]
struct Table {
    open: HashMap<Key, (Arc<Client>, Instant)>,
    /// So that a client is told, and does not go on in a fresh one.
    closed: VecDeque<Key>,
}

pub(super) struct Client {
    pub id: String,
    /// Tells it from one of the same id on another server, or before a restart.
    own_id: String,
    pub spark: SparkSession,
    pub operations: Operations,
    pub artifacts: Artifacts,
    pub frames: Mutex<Frames>,
    /// The latest whose messages were cut, by their ids.
    pub errors: Mutex<VecDeque<(String, Error)>>,
    /// The streaming queries that it has started, the oldest first.
    pub streams: Mutex<Vec<StreamingQuery>>,
    is_closed: AtomicBool,
    /// It lasts as long as the stream whose `foreachBatch` has it.
    is_for_worker: AtomicBool,
}

/// What a session keeps for its `DataFrame`s. The client sends a whole plan each time, so its message stands for one.
#[derive(Clone, Default)]
pub(super) struct Frames {
    pub cached: Vec<(Bytes, Arc<Cache>, StorageLevel)>,
    pub checkpoints: HashMap<String, Plan>,
    /// Those of `createTable`, which must create only once.
    pub created: Vec<Bytes>,
}

impl Client {
    /// The client's and the server's.
    pub(super) fn ids(&self) -> (String, String) {
        (self.id.clone(), self.own_id.clone())
    }

    pub(super) fn failure(&self, error: &Error) -> Failure {
        Failure(super::error::status(error, Some(self)))
    }

    /// Keeps a query for the client to ask about, and so many that have ended.
    pub(super) fn adopt(&self, query: &StreamingQuery, ended: usize) {
        let mut streams = lock(&self.streams);
        let oldest_ended = streams.iter().position(|other| !other.is_active());
        if let Some(at) = oldest_ended.filter(|_| streams.len() >= ended) {
            streams.remove(at);
        }
        streams.push(query.clone());
        if self.is_closed.load(Ordering::Relaxed) {
            query.interrupt();
        }
    }

    /// Its statements and its streams end with it.
    fn close(&self) {
        self.operations.interrupt(|_| true);
        let streams = lock(&self.streams);
        self.is_closed.store(true, Ordering::Relaxed);
        streams.iter().for_each(StreamingQuery::interrupt);
    }

    pub(super) fn cache_of(&self, relation: &Bytes) -> Option<(Arc<Cache>, StorageLevel)> {
        let mut frames = lock(&self.frames);
        frames.cached.retain(|(_, cache, _)| cache.is_on());
        frames.cached.iter().find(|(own, ..)| own == relation).map(|(_, cache, level)| (cache.clone(), *level))
    }
}

pub(super) fn require_uuid(id: &str) -> Result<()> {
    uuid::Uuid::parse_str(id).map(drop).map_err(|_| err!(INVALID_HANDLE.FORMAT, "The id '{}' is no UUID.", excerpt(id)))
}

impl Table {
    fn close(&mut self, key: &Key, is_final: bool) -> Option<Arc<Client>> {
        let (client, _) = self.open.remove(key)?;
        client.close();
        self.closed.truncate(REMEMBERED - 1);
        is_final.then(|| self.closed.push_front(key.clone()));
        Some(client)
    }
}

impl Sessions {
    pub(super) fn expire(&self, idle_time: Duration, stall_time: Duration) {
        let mut table = lock(&self.0);
        for (client, last_used) in table.open.values_mut() {
            let streams = client.is_for_worker.load(Ordering::Relaxed) || !client.spark.streams().active().is_empty();
            if client.operations.expire(stall_time) || streams {
                *last_used = Instant::now();
            }
        }
        let idle = table.open.iter().filter(|(_, (_, last_used))| last_used.elapsed() > idle_time);
        for key in idle.map(|(key, _)| key.clone()).collect::<Vec<_>>() {
            table.close(&key, true);
        }
    }

    /// Whether any client waits for a result.
    pub(super) fn are_attached(&self) -> bool {
        lock(&self.0).open.values().any(|(client, _)| client.operations.are_attached())
    }

    pub(super) fn close_all(&self) {
        lock(&self.0).open.drain().for_each(|(_, (client, _))| client.close());
    }
}

impl Call {
    fn key(&self, id: &str) -> Key {
        (self.actor.token.as_ref().map(|token| token.hash.clone()), id.to_owned())
    }

    /// `observed` is the server's id of the session, as the client has been told it.
    fn find(&self, table: &mut Table, id: &str, observed: Option<String>) -> Result<Option<Arc<Client>>> {
        require_uuid(id)?;
        let (key, observed) = (self.key(id), observed.filter(|observed| !observed.is_empty()));
        match table.open.get_mut(&key) {
            Some((client, last_used)) if observed.as_ref().is_none_or(|observed| *observed == client.own_id) => {
                *last_used = Instant::now();
                Ok(Some(client.clone()))
            }
            None if table.closed.contains(&key) => {
                bail!(
                    INVALID_HANDLE.SESSION_CLOSED,
                    "The session has been stopped, or was idle for {}.",
                    SESSION_IDLE_TIME.key
                )
            }
            None if observed.is_none() => Ok(None),
            _ => bail!(
                INVALID_HANDLE.SESSION_CHANGED,
                "The server has restarted, and its sessions have ended. Create a new one."
            ),
        }
    }

    fn open(
        &self,
        table: &mut Table,
        id: &str,
        spark: SparkSession,
        artifacts: Artifacts,
        frames: Frames,
    ) -> Result<Arc<Client>> {
        let most = self.server.conf.count(&MAX_SESSIONS);
        if table.open.len() as i64 >= most {
            bail!(TOO_MANY_REQUESTS, "The server has reached {} ({most}). Stop those that are done.", MAX_SESSIONS.key);
        }
        let (operations, errors, streams, is_closed, is_for_worker) = Default::default();
        let client = Arc::new(Client {
            id: id.to_owned(),
            own_id: uuid::Uuid::new_v4().to_string(),
            spark,
            operations,
            artifacts,
            frames: frames.into(),
            errors,
            streams,
            is_closed,
            is_for_worker,
        });
        table.open.insert(self.key(id), (client.clone(), Instant::now()));
        Ok(client)
    }

    pub(super) fn client(&self, id: &str, observed: Option<String>) -> Result<Arc<Client>> {
        let mut table = lock(&self.server.sessions.0);
        if let Some(client) = self.find(&mut table, id, observed)? {
            return Ok(client);
        }
        let spark = self.server.root.acting_as(self.actor.clone(), None).new_session().acting_like(&self.server.root);
        self.open(&mut table, id, spark, Artifacts::default(), Frames::default())
    }

    /// A session for the function of a stream that `parent` has started, and that runs in `spark`.
    pub(super) fn session_for_worker(&self, parent: &Client, spark: &SparkSession) -> Result<Arc<Client>> {
        let (id, mut table) = (uuid::Uuid::new_v4().to_string(), lock(&self.server.sessions.0));
        let client = self.open(&mut table, &id, spark.clone(), parent.artifacts.copy(), Frames::default())?;
        client.is_for_worker.store(true, Ordering::Relaxed);
        Ok(client)
    }

    pub(super) fn end_session(&self, id: &str) {
        lock(&self.server.sessions.0).close(&self.key(id), true);
    }

    /// For a call that cannot begin a session.
    pub(super) fn existing(&self, id: &str, observed: Option<String>) -> Result<Arc<Client>> {
        let found = self.find(&mut lock(&self.server.sessions.0), id, observed)?;
        found.ok_or_else(|| err!(INVALID_HANDLE.SESSION_NOT_FOUND, "There is no session {id}."))
    }

    pub(super) fn release_session(&self, request: ReleaseSessionRequest) -> Result<ReleaseSessionResponse, Failure> {
        let closed = lock(&self.server.sessions.0).close(&self.key(&request.session_id), !request.allow_reconnect);
        let server_side_session_id = closed.map(|client| client.own_id.clone()).unwrap_or_default();
        Ok(ReleaseSessionResponse { session_id: request.session_id, server_side_session_id })
    }

    pub(super) fn clone_session(&self, request: CloneSessionRequest) -> Result<CloneSessionResponse, Failure> {
        let source = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
        let id = request.new_session_id.unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
        let mut table = lock(&self.server.sessions.0);
        if self.find(&mut table, &id, None)?.is_some() {
            return Err(err!(
                INVALID_CLONE_SESSION_REQUEST.TARGET_SESSION_ID_ALREADY_EXISTS,
                "There is a session {id}."
            )
            .into());
        }
        let frames = lock(&source.frames).clone();
        let clone = self.open(&mut table, &id, source.spark.clone_session(), source.artifacts.copy(), frames)?;
        let ((session_id, server_side_session_id), (new_session_id, new_server_side_session_id)) =
            (source.ids(), clone.ids());
        Ok(CloneSessionResponse { session_id, server_side_session_id, new_session_id, new_server_side_session_id })
    }
}

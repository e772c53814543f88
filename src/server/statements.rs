//! The statements that a server is running or has just run, whichever door they came by.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use tokio_util::task::AbortOnDropHandle;
use utoipa::ToSchema;

use super::metrics::{Door, Metrics};
use super::{REQUEST_LOG, millis};
use crate::access::Actor;
use crate::conf::{Conf, TIMEOUT};
use crate::error::{Error, Result, bail, classes, err};
use crate::execution::{Queue, Turn};
use crate::sql::without_passwords;
use crate::threads::lock;

const RECENT: usize = 1000;
const SHOWN_CHARS: usize = 4000;
/// How many statements that run no query there may be, besides a full queue.
const MAX_OTHERS: usize = 512;
/// How long a stopped statement has to say so itself, and to give up its place, before its client is told without it.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub(crate) struct Statements {
    pub metrics: Arc<Metrics>,
    queue: Arc<Queue>,
    timeout: Duration,
    last_micros: AtomicU64,
    lists: Mutex<Lists>,
}

#[derive(Default)]
struct Lists {
    running: BTreeMap<String, Arc<Statement>>,
    recent: VecDeque<Arc<Statement>>,
}

pub(super) struct Statement {
    /// Later statements' ids sort later.
    pub id: String,
    door: Door,
    pub actor: Arc<Actor>,
    pub turn: Arc<Turn>,
    pub started_at: DateTime<Utc>,
    pub start: Instant,
    progress: Mutex<Progress>,
    timers: Mutex<Vec<AbortOnDropHandle<()>>>,
}

#[derive(Clone, Default)]
pub(super) struct Progress {
    pub sql: Option<String>,
    pub session: Option<String>,
    pub rows: usize,
    pub error: Option<Error>,
    /// Once it has ended.
    pub took: Option<Duration>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum State {
    Queued,
    Running,
    Succeeded,
    Failed,
    Cancelled,
}

impl State {
    pub(super) fn name(self) -> &'static str {
        ["queued", "running", "succeeded", "failed", "cancelled"][self as usize]
    }
}

/// The client's end of a statement.
pub(super) struct Interest(pub Arc<Statement>);

impl Drop for Interest {
    fn drop(&mut self) {
        self.0.cancel("its client has left");
    }
}

pub(super) async fn given_up(actor: &Actor) -> Error {
    let reason = actor.gate.stopped().await;
    tokio::time::sleep(LAST_WORDS).await;
    reason
}

impl Statement {
    pub(super) fn progress(&self) -> MutexGuard<'_, Progress> {
        lock(&self.progress)
    }

    pub(super) fn describe(&self, sql: &str, session: Option<String>) {
        let mut progress = self.progress();
        (progress.sql, progress.session) = (Some(without_passwords(sql).chars().take(SHOWN_CHARS).collect()), session);
    }

    pub(super) fn state(&self) -> State {
        let progress = self.progress();
        match (&progress.error, progress.took) {
            (_, None) if self.turn.is_waiting() => State::Queued,
            (_, None) => State::Running,
            (None, _) => State::Succeeded,
            (Some(error), _) if error.is(classes::QUERY_CANCELLED) || error.is(classes::OPERATION_CANCELED) => {
                State::Cancelled
            }
            (Some(_), _) => State::Failed,
        }
    }

    pub(super) fn fail(&self, error: &Error) {
        self.progress().error.get_or_insert_with(|| error.clone());
    }

    pub(super) fn cancel(&self, why: &str) {
        self.actor.gate.stop(err!(QUERY_CANCELLED, "The statement was cancelled: {why}."));
    }

    /// Without its SQL, which may hold secrets.
    fn log_end(&self, took: Duration) {
        let (state, progress) = (self.state(), self.progress());
        tracing::info!(
            target: REQUEST_LOG,
            request_id = self.actor.request_id,
            query = self.id,
            door = self.door.name(),
            user = self.actor.name(),
            state = state.name(),
            class = progress.error.as_ref().map(Error::class),
            rows = progress.rows,
            elapsed_ms = millis(took),
            "statement ended"
        );
    }

    /// The shortest of its timeouts counts.
    pub(super) fn time_out_after(&self, timeout: Duration) {
        let Some(deadline) = self.start.checked_add(timeout) else { return };
        let actor = self.actor.clone();
        lock(&self.timers).push(AbortOnDropHandle::new(tokio::spawn(async move {
            tokio::time::sleep_until(deadline.into()).await;
            actor.gate.stop(err!(QUERY_TIMED_OUT, "The statement took longer than {} ({timeout:?}).", TIMEOUT.key));
        })));
    }
}

/// Moves a statement to the recent ones when it is dropped, by a panic too.
pub(super) struct Running(Arc<Statements>, Arc<Statement>);

impl Drop for Running {
    fn drop(&mut self) {
        let Self(statements, statement) = self;
        if std::thread::panicking() {
            statement.fail(&err!(INTERNAL_ERROR, "The statement panicked."));
        }
        statement.turn.leave();
        lock(&statement.timers).clear();
        let took = *statement.progress().took.insert(statement.start.elapsed());
        statements.metrics.count_statement(statement.door, statement.state(), took);
        statement.log_end(took);
        let mut lists = lock(&statements.lists);
        lists.running.remove(&statement.id);
        lists.recent.truncate(RECENT - 1);
        lists.recent.push_front(statement.clone());
    }
}

impl Statements {
    pub(crate) fn new(conf: &Conf, metrics: Arc<Metrics>) -> Arc<Self> {
        let (queue, timeout) = (Queue::new(conf), conf.duration(&TIMEOUT));
        Arc::new(Self { metrics, queue, timeout, last_micros: AtomicU64::new(0), lists: Mutex::default() })
    }

    pub(super) fn max_running(&self) -> usize {
        self.queue.max_running
    }

    fn next_id(&self, now: DateTime<Utc>) -> String {
        self.last_micros.fetch_max(now.timestamp_micros().cast_unsigned(), Ordering::Relaxed);
        format!("{:014x}{:08x}", self.last_micros.fetch_add(1, Ordering::Relaxed), rand::random::<u32>())
    }

    pub(super) fn begin(self: &Arc<Self>, actor: Arc<Actor>, door: Door) -> Result<(Arc<Statement>, Running)> {
        let (started_at, mut lists) = (Utc::now(), lock(&self.lists));
        if lists.running.len() >= self.queue.capacity + MAX_OTHERS {
            bail!(TOO_MANY_REQUESTS, "The server has {} statements under way. Try again shortly.", lists.running.len());
        }
        let statement = Arc::new(Statement {
            id: self.next_id(started_at),
            door,
            actor,
            turn: Turn::new(&self.queue),
            started_at,
            start: Instant::now(),
            progress: Mutex::default(),
            timers: Mutex::default(),
        });
        statement.time_out_after(self.timeout);
        lists.running.insert(statement.id.clone(), statement.clone());
        Ok((statement.clone(), Running(self.clone(), statement)))
    }

    /// Oldest first.
    pub(super) fn running(&self) -> Vec<Arc<Statement>> {
        lock(&self.lists).running.values().cloned().collect()
    }

    /// Those that `actor` may see, oldest first.
    pub(super) fn visible_to(&self, actor: &Actor) -> Vec<Arc<Statement>> {
        let lists = lock(&self.lists);
        let all = lists.running.values().chain(&lists.recent);
        let mut visible: Vec<_> = all.filter(|statement| actor.oversees(&statement.actor)).cloned().collect();
        visible.sort_by(|a, b| a.id.cmp(&b.id));
        visible
    }
}

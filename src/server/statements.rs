//! The statements that a server is running or has just run, whichever door they came by.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use tokio_util::task::AbortOnDropHandle;

use crate::access::Actor;
use crate::conf::{Conf, TIMEOUT};
use crate::error::{Error, Result, bail, classes, err};
use crate::execution::{Queue, Turn};
use crate::threads::lock;

const RECENT: usize = 1000;
const SHOWN_CHARS: usize = 4000;
/// How many statements that run no query there may be, besides a full queue.
const MAX_OTHERS: usize = 512;
/// How long a stopped statement has to say so itself, and to give up its place, before its client is told without it.
const LAST_WORDS: Duration = Duration::from_secs(1);

pub(crate) struct Statements {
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
        (progress.sql, progress.session) = (Some(sql.chars().take(SHOWN_CHARS).collect()), session);
    }

    pub(super) fn state(&self) -> &'static str {
        let progress = self.progress();
        match (&progress.error, progress.took) {
            (_, None) if self.turn.is_waiting() => "queued",
            (_, None) => "running",
            (None, _) => "succeeded",
            (Some(error), _) if error.is(classes::QUERY_CANCELLED) || error.is(classes::OPERATION_CANCELED) => {
                "cancelled"
            }
            (Some(_), _) => "failed",
        }
    }

    pub(super) fn fail(&self, error: &Error) {
        self.progress().error.get_or_insert_with(|| error.clone());
    }

    pub(super) fn cancel(&self, why: &str) {
        self.actor.gate.stop(err!(QUERY_CANCELLED, "The statement was cancelled: {why}."));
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
        statement.progress().took = Some(statement.start.elapsed());
        let mut lists = lock(&statements.lists);
        lists.running.remove(&statement.id);
        lists.recent.truncate(RECENT - 1);
        lists.recent.push_front(statement.clone());
    }
}

impl Statements {
    pub(crate) fn new(conf: &Conf) -> Arc<Self> {
        let (queue, timeout) = (Queue::new(conf), conf.duration(&TIMEOUT));
        Arc::new(Self { queue, timeout, last_micros: AtomicU64::new(0), lists: Mutex::default() })
    }

    fn next_id(&self, now: DateTime<Utc>) -> String {
        self.last_micros.fetch_max(now.timestamp_micros().cast_unsigned(), Ordering::Relaxed);
        format!("{:014x}{:08x}", self.last_micros.fetch_add(1, Ordering::Relaxed), rand::random::<u32>())
    }

    pub(super) fn begin(self: &Arc<Self>, actor: Arc<Actor>) -> Result<(Arc<Statement>, Running)> {
        let (started_at, mut lists) = (Utc::now(), lock(&self.lists));
        if lists.running.len() >= self.queue.capacity + MAX_OTHERS {
            bail!(TOO_MANY_REQUESTS, "The server has {} statements under way. Try again shortly.", lists.running.len());
        }
        let statement = Arc::new(Statement {
            id: self.next_id(started_at),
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

//! The streaming queries of one session, among those of all that share its catalog.

use std::sync::{Arc, Mutex};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;

use super::StreamingQuery;
use crate::error::{Error, Result, bail, err};
use crate::threads::lock;

/// How the last of a session's queries to end did so. A failure is not replaced by a stop.
type Ending = watch::Sender<Option<Result<()>>>;

/// Lists a session's streaming queries, and waits for them.
#[derive(Debug, Clone)]
pub struct StreamingQueryManager {
    own: Arc<Ending>,
    all: Arc<All>,
}

#[derive(Debug, Default)]
struct All {
    /// Each with its session's [`Ending`].
    active: Mutex<Vec<(StreamingQuery, Arc<Ending>)>>,
    closing: CancellationToken,
}

fn closed() -> Error {
    err!(SESSION_STOPPED, "The session or its server has been stopped.")
}

impl StreamingQueryManager {
    pub(in crate::session) fn first() -> Self {
        Self { own: Arc::default(), all: Arc::default() }
    }

    pub(in crate::session) fn for_new_session(&self) -> Self {
        Self { own: Arc::default(), all: self.all.clone() }
    }

    /// Those that have not ended, the oldest first.
    pub fn active(&self) -> Vec<StreamingQuery> {
        let all = lock(&self.all.active);
        all.iter().filter(|(_, owner)| Arc::ptr_eq(owner, &self.own)).map(|(query, _)| query.clone()).collect()
    }

    /// The active one with this [`id`](StreamingQuery::id).
    pub fn get(&self, id: &str) -> Option<StreamingQuery> {
        self.active().into_iter().find(|query| query.id() == id)
    }

    /// Waits until any has ended since [`reset_terminated`](Self::reset_terminated), and fails if one has.
    pub async fn await_any_termination(&self) -> Result<()> {
        let mut ending = self.own.subscribe();
        let ended = async { ending.wait_for(Option::is_some).await.ok().and_then(|ending| ending.clone()) };
        self.all.closing.run_until_cancelled(ended).await.flatten().unwrap_or_else(|| Err(closed()))
    }

    /// Forgets those that have ended.
    pub fn reset_terminated(&self) {
        self.own.send_replace(None);
    }

    /// The active run of a checkpoint, in any session.
    pub(super) fn run_of(&self, id: &str) -> Option<StreamingQuery> {
        lock(&self.all.active).iter().find(|(query, _)| query.id() == id).map(|(query, _)| query.clone())
    }

    pub(super) fn require_free(&self, name: Option<&str>) -> Result<()> {
        self.admits(&lock(&self.all.active), name)
    }

    fn admits(&self, active: &[(StreamingQuery, Arc<Ending>)], name: Option<&str>) -> Result<()> {
        if self.all.closing.is_cancelled() {
            return Err(closed());
        }
        let has_it = |name| active.iter().any(|(query, owner)| Arc::ptr_eq(owner, &self.own) && query.name() == name);
        match name {
            Some(text) if has_it(name) => {
                bail!(STREAM_ALREADY_EXISTS, "A query with the name `{text}` is already active in this session.")
            }
            _ => Ok(()),
        }
    }

    pub(super) fn add(&self, query: &StreamingQuery) -> Result<()> {
        let mut active = lock(&self.all.active);
        self.admits(&active, query.name())?;
        active.push((query.clone(), self.own.clone()));
        Ok(())
    }

    /// Whoever sees the query's end, or the session's, sees the other too.
    pub(super) fn end(&self, query: &StreamingQuery, outcome: Result<()>) {
        query.0.state.send_modify(|state| {
            lock(&self.all.active).retain(|(other, _)| other.run_id() != query.run_id());
            match &outcome {
                Ok(()) => state.say("Stopped", false, false),
                Err(cause) => state.say(format!("Terminated with exception: {cause}"), false, false),
            }
            let told = outcome.clone().map_err(|cause| query.failure(cause));
            self.own.send_modify(|last| *last = last.take().filter(|_| told.is_ok()).or(Some(told)));
            state.end = Some(outcome);
        });
    }

    /// Ends the queries of all sessions, as failures, since their work is not done. No more can start.
    pub(crate) async fn close(&self) {
        self.all.closing.cancel();
        let active = Vec::from_iter(lock(&self.all.active).iter().map(|(query, _)| query.clone()));
        active.iter().for_each(|query| query.0.actor.gate.stop(closed()));
        for query in active {
            let _ = query.await_termination().await;
        }
    }
}

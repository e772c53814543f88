//! The handle to one run of a streaming query.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio::sync::watch;

use super::StreamingQueryProgress;
use crate::access::Actor;
use crate::error::{Error, Result, err};

const RECENT: usize = 100;

/// A running or ended stream. A clone is another handle, and dropping all of them does not stop it.
#[derive(Clone)]
pub struct StreamingQuery(pub(super) Arc<Shared>);

pub(super) struct Shared {
    id: String,
    run_id: String,
    name: Option<String>,
    /// Its gate is what stops the run.
    pub actor: Arc<Actor>,
    pub state: watch::Sender<State>,
    /// Its physical plans, plain and extended.
    pub plans: [String; 2],
}

#[derive(Default)]
pub(super) struct State {
    pub status: StreamingQueryStatus,
    pub recent: VecDeque<StreamingQueryProgress>,
    /// How many triggers have begun, and the number of the last that found nothing.
    pub triggers: u64,
    pub last_idle: u64,
    /// With the cause of a failure.
    pub end: Option<Result<()>>,
}

/// What a streaming query is doing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamingQueryStatus {
    /// For people.
    pub message: String,
    /// Whether its last look found data.
    pub is_data_available: bool,
    /// Whether it is looking for data or running a batch.
    pub is_trigger_active: bool,
}

impl State {
    pub(super) fn say(&mut self, message: impl Into<String>, is_data_available: bool, is_trigger_active: bool) {
        self.status = StreamingQueryStatus { message: message.into(), is_data_available, is_trigger_active };
    }

    pub(super) fn report(&mut self, progress: StreamingQueryProgress) {
        self.recent.drain(..self.recent.len().saturating_sub(RECENT - 1));
        self.recent.push_back(progress);
    }
}

impl std::fmt::Debug for StreamingQuery {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StreamingQuery").field("id", &self.0.id).field("name", &self.0.name).finish_non_exhaustive()
    }
}

impl StreamingQuery {
    pub(super) fn new(id: String, name: Option<String>, starter: &Actor, plans: [String; 2]) -> Self {
        let (run_id, mut state) = (uuid::Uuid::new_v4().to_string(), State::default());
        state.say("Initializing sources", false, false);
        let actor = starter.going_on(format!("stream {}", name.as_ref().unwrap_or(&id)));
        Self(Arc::new(Shared { id, run_id, name, actor, state: watch::Sender::new(state), plans }))
    }

    /// The same in all runs of one checkpoint.
    pub fn id(&self) -> &str {
        &self.0.id
    }

    /// This run's own.
    pub fn run_id(&self) -> &str {
        &self.0.run_id
    }

    /// The one that `query_name` gave.
    pub fn name(&self) -> Option<&str> {
        self.0.name.as_deref()
    }

    /// Whether it has not ended.
    pub fn is_active(&self) -> bool {
        self.0.state.borrow().end.is_none()
    }

    /// What it is doing.
    pub fn status(&self) -> StreamingQueryStatus {
        self.0.state.borrow().status.clone()
    }

    /// The last of [`recent_progress`](Self::recent_progress).
    pub fn last_progress(&self) -> Option<StreamingQueryProgress> {
        self.0.state.borrow().recent.back().cloned()
    }

    /// Its last hundred batches, the oldest first.
    pub fn recent_progress(&self) -> Vec<StreamingQueryProgress> {
        self.0.state.borrow().recent.iter().cloned().collect()
    }

    pub(crate) fn explained(&self, extended: bool) -> &str {
        &self.0.plans[usize::from(extended)]
    }

    /// Whether it has run a batch, or found nothing to do.
    pub(crate) fn has_succeeded(&self) -> bool {
        !self.0.state.borrow().recent.is_empty()
    }

    pub(crate) fn cause(&self) -> Option<Error> {
        self.0.state.borrow().end.clone()?.err()
    }

    pub(super) fn failure(&self, cause: Error) -> Error {
        let Shared { id, run_id, .. } = &*self.0;
        err!(STREAM_FAILED, "Query [id = {id}, runId = {run_id}] terminated with exception: {cause}").caused_by(cause)
    }

    /// The `STREAM_FAILED` that has ended it. Its `source` is the [`Error`] that was the cause.
    pub fn exception(&self) -> Option<Error> {
        self.cause().map(|cause| self.failure(cause))
    }

    async fn wait(&self, is_over: impl Fn(&State) -> bool) -> Result<()> {
        // The sender is in `self`, so it cannot be gone.
        drop(self.0.state.subscribe().wait_for(|state| state.end.is_some() || is_over(state)).await);
        self.exception().map_or(Ok(()), Err)
    }

    /// Waits until all that its sources have now is in the sink. It may wait for ever while data keeps coming.
    pub async fn process_all_available(&self) -> Result<()> {
        let begun = self.0.state.borrow().triggers;
        self.wait(|state| state.last_idle > begun).await
    }

    /// Waits until it has ended, and fails if it has.
    pub async fn await_termination(&self) -> Result<()> {
        self.wait(|_| false).await
    }

    /// Ends it, and waits for that. A batch under way is committed whole, or left to the next run.
    pub async fn stop(&self) {
        self.interrupt();
        let _ = self.await_termination().await;
    }

    pub(crate) fn interrupt(&self) {
        self.0.actor.gate.stop(err!(QUERY_CANCELLED, "The stream has been stopped."));
    }
}

//! Settles the race between stopping a statement and its commit, so that one reported as stopped has changed nothing.

use tokio::sync::watch;

use crate::error::{Error, Result};

#[derive(Debug, Default)]
pub(crate) struct Gate(watch::Sender<State>);

#[derive(Debug, Default)]
struct State {
    stop: Option<Error>,
    is_committing: bool,
}

impl State {
    fn stopped(&self) -> Option<&Error> {
        self.stop.as_ref().filter(|_| !self.is_committing)
    }
}

impl Gate {
    /// Stops the statement, unless its commit has begun and then succeeds. The first reason counts.
    pub(crate) fn stop(&self, reason: Error) {
        self.0.send_modify(|state| state.stop = state.stop.take().or(Some(reason)));
    }

    pub(crate) fn check(&self) -> Result<()> {
        self.0.borrow().stopped().cloned().map_or(Ok(()), Err)
    }

    /// Completes with the reason.
    pub(crate) async fn stopped(&self) -> Error {
        let mut changes = self.0.subscribe();
        loop {
            if let Err(reason) = self.check() {
                return reason;
            }
            // The sender is `self`, so it cannot be gone.
            let _ = changes.changed().await;
        }
    }

    pub(crate) async fn unless_stopped<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            reason = self.stopped() => Err(reason),
            outcome = work => outcome,
        }
    }

    /// From here on the statement cannot be stopped, until the gate is [reopened](Self::reopen).
    pub(crate) fn begin_commit(&self) -> Result<()> {
        let mut refusal = None;
        self.0.send_modify(|state| {
            refusal = state.stopped().cloned();
            state.is_committing = refusal.is_none();
        });
        refusal.map_or(Ok(()), Err)
    }

    pub(crate) fn reopen(&self) {
        self.0.send_modify(|state| state.is_committing = false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::err;

    #[test]
    fn a_stop_and_a_commit_exclude_each_other() {
        let (early, late) = (Gate::default(), Gate::default());
        early.stop(err!(QUERY_CANCELLED, "early"));
        assert_eq!(early.begin_commit().unwrap_err().message(), "early");

        late.begin_commit().unwrap();
        late.stop(err!(QUERY_CANCELLED, "late"));
        late.check().unwrap();
        late.reopen();
        assert_eq!(late.begin_commit().unwrap_err().message(), "late");
    }
}

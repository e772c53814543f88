//! Runs a script's statements, shows how far a long one is, and cancels it at Ctrl-C.

use std::sync::Arc;
use std::time::Duration;

use indicatif::{HumanCount, ProgressBar, ProgressDrawTarget, ProgressStyle};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::Failure;
use super::connection::Connection;
use super::output::Output;
use super::remote::Remote;
use crate::Args;
use crate::access::{Actor, new_request_id};
use crate::error::err;
use crate::execution::{Queue, Turn};
use crate::sql::split_script;

/// As a shell reports SIGINT.
pub(super) const INTERRUPTED: u8 = 130;
/// A statement that ends sooner shows no progress.
const QUIET_TIME: Duration = Duration::from_millis(700);
const INTERVAL: Duration = Duration::from_millis(150);

pub(super) struct Stopped {
    pub failure: Failure,
    pub is_interrupted: bool,
}

/// A statement under way, as another task sees it.
enum Handle {
    Embedded(Arc<Actor>, Arc<Turn>),
    /// With its request's id.
    Remote(Remote, String),
}

impl Handle {
    async fn rows_read(&self) -> u64 {
        match self {
            Self::Embedded(_, turn) => turn.profile().rows_read(),
            Self::Remote(remote, request) => {
                remote.query_of(request).await.and_then(|query| query["rowsRead"].as_u64()).unwrap_or(0)
            }
        }
    }

    async fn cancel(&self) {
        match self {
            Self::Embedded(actor, _) => {
                actor.gate.stop(err!(QUERY_CANCELLED, "The statement was cancelled by Ctrl-C."))
            }
            Self::Remote(remote, request) => remote.cancel(request).await,
        }
    }

    /// In a task of its own, since planning and printing never yield.
    fn watch(self, progress: ProgressBar, interrupt: CancellationToken) -> AbortOnDropHandle<()> {
        let report = async move |handle: &Self, progress: &ProgressBar| {
            tokio::time::sleep(QUIET_TIME).await;
            progress.set_draw_target(ProgressDrawTarget::stderr());
            while !progress.is_hidden() && !progress.is_finished() {
                progress.set_message(format!("{} rows read. Ctrl-C cancels.", HumanCount(handle.rows_read().await)));
                progress.tick();
                tokio::time::sleep(INTERVAL).await;
            }
            std::future::pending::<()>().await;
        };
        AbortOnDropHandle::new(tokio::spawn(async move {
            interrupt.run_until_cancelled(report(&self, &progress)).await;
            progress.set_message("Cancelling. Ctrl-C again leaves at once.");
            // A server may not have got the statement yet.
            loop {
                self.cancel().await;
                tokio::time::sleep(INTERVAL).await;
            }
        }))
    }
}

/// Cancels the token at the first Ctrl-C. A second one ends the process, which loses no commit.
fn listen(interrupt: CancellationToken) -> Option<AbortOnDropHandle<()>> {
    let mut signals = signal(SignalKind::interrupt()).ok()?;
    Some(AbortOnDropHandle::new(tokio::spawn(async move {
        signals.recv().await;
        interrupt.cancel();
        signals.recv().await;
        std::process::exit(INTERRUPTED.into());
    })))
}

impl Connection {
    /// Stops at the first error.
    pub(super) async fn run_script(&self, script: &str, output: Output) -> Result<(), Stopped> {
        let ((statements, last), interrupt) = (split_script(script), CancellationToken::new());
        let _listening = listen(interrupt.clone());
        for statement in statements.into_iter().chain(last) {
            let style = ProgressStyle::with_template("{spinner} {elapsed}, {wide_msg}");
            let progress = ProgressBar::hidden().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
            let outcome = match interrupt.is_cancelled() {
                true => Err(Failure("The last statement had ended before Ctrl-C; the rest were not run.".into())),
                false => self.run_statement(statement, output, &progress, &interrupt).await,
            };
            progress.finish_and_clear();
            outcome.map_err(|failure| Stopped { failure, is_interrupted: interrupt.is_cancelled() })?;
        }
        Ok(())
    }

    async fn run_statement(
        &self,
        sql: &str,
        output: Output,
        progress: &ProgressBar,
        interrupt: &CancellationToken,
    ) -> Result<(), Failure> {
        match self {
            Self::Embedded(session) => {
                let (actor, turn) = (Arc::<Actor>::default(), Turn::new(&Queue::new(&session.executor()?.state.conf)));
                let session = session.acting_as(actor.clone(), Some(turn.clone()));
                let _watching = Handle::Embedded(actor.clone(), turn).watch(progress.clone(), interrupt.clone());
                let work = async { Ok(output.print(session.execute(sql, &Args::default()).await?, progress).await) };
                actor.gate.unless_stopped(work).await?
            }
            Self::Remote(remote) => {
                let request = new_request_id();
                let _watching =
                    Handle::Remote(remote.clone(), request.clone()).watch(progress.clone(), interrupt.clone());
                output.print(remote.execute(sql, &request).await?, progress).await
            }
        }
    }
}

//! A thread for each statement, since planning and encoding never yield.
//!
//! The allocator keeps for each thread about the most memory that it ever used, so with Tokio's pool a busy server would
//! grow to its largest statement times its threads. A new thread for each costs a millisecond. These are reused, briefly.

use std::sync::Mutex;
use std::sync::mpsc::{Sender, channel};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use crate::error::{Result, err};
use crate::threads::{STACK_BYTES, lock};

/// From its start. It takes no statement after that.
const LIFETIME: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

static IDLE: Mutex<Vec<(ThreadId, Sender<Job>)>> = Mutex::new(Vec::new());

/// Connections and timers stay with the caller's runtime.
pub(super) fn on_own_thread(work: impl Future<Output = ()> + Send + 'static) -> Result<()> {
    let runtime = tokio::runtime::Handle::current();
    let (job, idle): (Job, _) = (Box::new(move || runtime.block_on(work)), lock(&IDLE).pop());
    let first = match idle {
        Some((_, sender)) => sender.send(job).err().map(|unsent| unsent.0),
        None => Some(job),
    };
    let Some(first) = first else { return Ok(()) };
    let end = Instant::now() + LIFETIME;
    let serve = move || std::iter::once(first).chain(std::iter::from_fn(|| next_job(end))).for_each(|job| job());
    let started = thread::Builder::new().name("skep-statement".into()).stack_size(STACK_BYTES).spawn(serve);
    started.map(drop).map_err(|error| err!(SERVER_UNAVAILABLE, "Cannot start a thread: {error}"))
}

fn next_job(end: Instant) -> Option<Job> {
    let patience = end.checked_duration_since(Instant::now())?;
    let ((sender, jobs), own) = (channel(), thread::current().id());
    lock(&IDLE).push((own, sender));
    jobs.recv_timeout(patience).ok().or_else(|| {
        lock(&IDLE).retain(|(thread, _)| *thread != own);
        // Someone may have taken the sender just now.
        jobs.recv().ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    async fn thread_of_a_statement() -> ThreadId {
        let (sender, answer) = tokio::sync::oneshot::channel();
        on_own_thread(async { sender.send(thread::current().id()).unwrap() }).unwrap();
        answer.await.unwrap()
    }

    #[tokio::test]
    async fn threads_are_reused_but_not_for_long() {
        let mut seen = std::collections::HashSet::new();
        for _ in 0..1000 {
            seen.insert(thread_of_a_statement().await);
        }
        assert!(seen.len() < 1000);
        tokio::time::sleep(2 * LIFETIME).await;
        assert!(!seen.contains(&thread_of_a_statement().await));
    }
}

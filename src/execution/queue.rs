//! Bounds how many statements run queries at once, and how many wait to.

use std::sync::{Arc, Mutex, MutexGuard};

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Profile;
use crate::conf::{Conf, MAX_QUEUED, MAX_RUNNING};
use crate::error::{Result, err};
use crate::threads::lock;

const FEWEST_RUNNING: usize = 16;

pub(crate) struct Queue {
    running: Arc<Semaphore>,
    waiting: Semaphore,
    pub max_running: usize,
    /// Running and waiting together.
    pub capacity: usize,
}

impl Queue {
    pub(crate) fn new(conf: &Conf) -> Arc<Self> {
        let running = conf.text(&MAX_RUNNING).parse().unwrap_or(FEWEST_RUNNING.max(2 * conf.threads()));
        let waiting = conf.count(&MAX_QUEUED).min(u32::MAX.into()) as usize;
        let capacity = running + waiting;
        Arc::new(Self {
            running: Arc::new(Semaphore::new(running)),
            waiting: Semaphore::new(waiting),
            max_running: running,
            capacity,
        })
    }
}

/// One statement's place. It is taken at its first query, so that statements without any never wait.
pub(crate) struct Turn {
    queue: Arc<Queue>,
    place: Mutex<Place>,
    profile: Mutex<Arc<Profile>>,
}

enum Place {
    Outside,
    Waiting,
    Running { _permit: OwnedSemaphorePermit },
}

impl Turn {
    pub(crate) fn new(queue: &Arc<Queue>) -> Arc<Self> {
        Arc::new(Self { queue: queue.clone(), place: Mutex::new(Place::Outside), profile: Mutex::default() })
    }

    fn place(&self) -> MutexGuard<'_, Place> {
        lock(&self.place)
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(*self.place(), Place::Waiting)
    }

    pub(crate) fn is_running(&self) -> bool {
        matches!(*self.place(), Place::Running { .. })
    }

    pub(crate) async fn take(&self) -> Result<()> {
        if self.is_running() {
            return Ok(());
        }
        let (running, waiting) = (MAX_RUNNING.key, MAX_QUEUED.key);
        let full = || err!(TOO_MANY_REQUESTS, "The server has reached {running} and {waiting}. Try again shortly.");
        let permit = match self.queue.running.clone().try_acquire_owned() {
            Ok(permit) => permit,
            Err(_) => {
                let _seat = self.queue.waiting.try_acquire().map_err(|_| full())?;
                *self.place() = Place::Waiting;
                self.queue.running.clone().acquire_owned().await.map_err(|_| full())?
            }
        };
        *self.place() = Place::Running { _permit: permit };
        Ok(())
    }

    /// That of the latest query that it has started.
    pub(crate) fn profile(&self) -> Arc<Profile> {
        lock(&self.profile).clone()
    }

    pub(super) fn set_profile(&self, profile: Profile) {
        *lock(&self.profile) = Arc::new(profile);
    }

    pub(crate) fn leave(&self) {
        *self.place() = Place::Outside;
    }
}

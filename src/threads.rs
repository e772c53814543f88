//! The threads that run plans are apart from those that answer requests, which so stay quick under load.

use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

use tokio::runtime::{Builder, Handle, Runtime};
use tokio_util::task::AbortOnDropHandle;

use crate::error::{Result, err};

/// Plans are walked by recursion. Pages that no deep query touches cost no memory.
pub(crate) const STACK_BYTES: usize = 64 << 20;
/// Those that decode files may wait for each other. The queue of statements bounds them.
const MAX_BLOCKING_THREADS: usize = 1 << 16;
/// For single calls to the file system. The allocator keeps some megabytes for each thread that there is.
const FILE_THREADS: usize = 16;

const QUERY_THREAD: &str = "skep-query";

pub(crate) fn main_runtime() -> std::io::Result<Runtime> {
    Builder::new_multi_thread().enable_all().thread_stack_size(STACK_BYTES).max_blocking_threads(FILE_THREADS).build()
}

/// For long work that blocks, and may itself wait for the threads of the main runtime.
pub(crate) async fn run_blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    workers()?.spawn_blocking(work).await?
}

pub(crate) fn workers() -> Result<&'static Handle> {
    static RUNTIME: LazyLock<std::io::Result<Runtime>> = LazyLock::new(|| {
        Builder::new_multi_thread()
            .enable_all()
            .thread_name(QUERY_THREAD)
            .thread_stack_size(STACK_BYTES)
            .max_blocking_threads(MAX_BLOCKING_THREADS)
            .build()
    });
    RUNTIME.as_ref().map(Runtime::handle).map_err(|error| err!(SERVER_UNAVAILABLE, "Cannot start threads: {error}"))
}

/// A statement that panics fails alone, so it must not make a mutex useless to the others.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For work that blocks in the midst of a plan. The planner may also call it, on any runtime.
pub(crate) fn blocking<T>(work: impl FnOnce() -> T) -> T {
    match std::thread::current().name() {
        Some(QUERY_THREAD) => tokio::task::block_in_place(work),
        _ => work(),
    }
}

/// For recursion that nothing guards, on a thread that may be a program's own, with a small stack.
/// The work is boxed, so that the futures around it stay small.
pub(crate) fn polled_with_stack<T>(work: impl Future<Output = T>) -> impl Future<Output = T> {
    let mut work = Box::pin(work);
    std::future::poll_fn(move |context| {
        stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, || work.as_mut().poll(context))
    })
}

pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

/// Work that never waits, done beside whatever started it.
pub(crate) enum Job<T> {
    Done(T),
    Started(AbortOnDropHandle<T>),
}

impl<T: Send + 'static> Job<T> {
    /// Work that is not long is done at once.
    pub(crate) fn start(is_long: bool, work: impl FnOnce() -> T + Send + 'static) -> Self {
        match workers() {
            Ok(workers) if is_long => Self::Started(AbortOnDropHandle::new(workers.spawn(async { work() }))),
            _ => Self::Done(work()),
        }
    }

    pub(crate) async fn wait(&mut self) -> Result<()> {
        if let Self::Started(task) = self {
            *self = Self::Done(task.await?);
        }
        Ok(())
    }

    /// Blocks until it is done.
    pub(crate) fn finish(self) -> Result<T> {
        match self {
            Self::Done(outcome) => Ok(outcome),
            // Outside a task's own polling, its budget would never be renewed.
            Self::Started(task) => Ok(blocking(|| futures::executor::block_on(tokio::task::unconstrained(task)))?),
        }
    }
}

//! The rows and the time of each operator of a running plan.
//!
//! DataFusion's metrics leave out several operators, so every one is measured from outside: the time spent in its
//! polls and in its tasks, less that of its inputs' polls.

use std::cell::RefCell;
use std::fmt::{self, Write};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::task::Poll;
use std::time::{Duration, Instant};

use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan};
use futures::{StreamExt, stream};

/// A server keeps the profiles of many statements.
const MAX_OPERATORS: usize = 250;
const MAX_DETAIL_BYTES: usize = 300;

#[derive(Debug, Default)]
pub(crate) struct Meter {
    rows: AtomicU64,
    nanos: AtomicU64,
}

thread_local! {
    /// The operator that this thread is working for, and since when.
    static CURRENT: RefCell<Option<(Arc<Meter>, Instant)>> = const { RefCell::new(None) };
}

/// Ends the time of the thread's operator, which it gives, and starts that of `next`.
fn switch_to(next: Option<Arc<Meter>>) -> Option<Arc<Meter>> {
    let now = Instant::now();
    let (previous, since) = CURRENT.replace(next.map(|next| (next, now)))?;
    previous.add_time(now - since);
    Some(previous)
}

/// Switches back when it is dropped, by a panic too.
struct Interrupted(Option<Arc<Meter>>);

impl Drop for Interrupted {
    fn drop(&mut self) {
        switch_to(self.0.take());
    }
}

/// For a task, whose time is then that of the operator that starts it.
pub(super) fn for_this_operator<T>(work: impl Future<Output = T>) -> impl Future<Output = T> {
    let meter = CURRENT.with_borrow(|current| current.as_ref().map(|(meter, _)| meter.clone()));
    async move {
        let mut work = pin!(work);
        std::future::poll_fn(|context| {
            let _outer = Interrupted(switch_to(meter.clone()));
            work.as_mut().poll(context)
        })
        .await
    }
}

impl Meter {
    pub(crate) fn rows(&self) -> u64 {
        self.rows.load(Ordering::Relaxed)
    }

    /// Summed over the threads.
    pub(crate) fn time(&self) -> Duration {
        Duration::from_nanos(self.nanos.load(Ordering::Relaxed))
    }

    fn add_time(&self, time: Duration) {
        self.nanos.fetch_add(time.as_nanos() as u64, Ordering::Relaxed);
    }

    /// A source waits for no other operator, only for its files and its own threads, so its waits count.
    pub(super) fn measure(
        self: Arc<Self>,
        execute: impl FnOnce() -> Result<SendableRecordBatchStream>,
        is_source: bool,
    ) -> Result<SendableRecordBatchStream> {
        let _outer = Interrupted(switch_to(Some(self.clone())));
        let mut batches = execute()?;
        let (schema, mut waiting_since) = (batches.schema(), None::<Instant>);
        let measured = stream::poll_fn(move |context| {
            waiting_since.take().into_iter().for_each(|since| self.add_time(since.elapsed()));
            let _outer = Interrupted(switch_to(Some(self.clone())));
            let polled = batches.poll_next_unpin(context);
            match &polled {
                Poll::Ready(Some(Ok(batch))) => drop(self.rows.fetch_add(batch.num_rows() as u64, Ordering::Relaxed)),
                Poll::Pending if is_source => waiting_since = Some(Instant::now()),
                _ => {}
            }
            polled
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(schema, measured)))
    }
}

pub(crate) struct Operator {
    /// The plan's root has 0, and an operator's inputs one more than it.
    pub depth: usize,
    pub name: String,
    pub details: String,
    pub meter: Arc<Meter>,
}

/// It holds nothing of the plan, so it can be kept for long.
#[derive(Default)]
pub(crate) struct Profile {
    /// Each comes before its inputs.
    pub operators: Vec<Operator>,
    pub omitted: usize,
    sources: Vec<Arc<Meter>>,
}

impl Profile {
    pub(super) fn add(&mut self, plan: &dyn ExecutionPlan, meter: &Arc<Meter>, depth: usize) {
        if plan.children().is_empty() {
            self.sources.push(meter.clone());
        }
        if self.operators.len() == MAX_OPERATORS {
            return self.omitted += 1;
        }
        let mut line = Excerpt(String::new());
        if write!(line, "{}", fmt::from_fn(|f| plan.fmt_as(DisplayFormatType::Default, f))).is_err() {
            line.0.push('…');
        }
        let details = line.0.strip_prefix(plan.name()).unwrap_or(&line.0).trim_start_matches(':').trim().to_owned();
        self.operators.push(Operator { depth, name: plan.name().to_owned(), details, meter: meter.clone() });
    }

    /// How many rows its scans have given.
    pub(crate) fn rows_read(&self) -> u64 {
        self.sources.iter().map(|source| source.rows()).sum()
    }
}

/// Fails once it is full, which ends the formatting.
struct Excerpt(String);

impl Write for Excerpt {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let fitting = text.floor_char_boundary(MAX_DETAIL_BYTES - self.0.len());
        self.0.push_str(&text[..fitting]);
        if fitting < text.len() { Err(fmt::Error) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_operator_is_not_charged_for_its_input() {
        let (outer, inner, pause) = (Arc::<Meter>::default(), Arc::<Meter>::default(), Duration::from_millis(20));
        let start = Instant::now();
        {
            let _none = Interrupted(switch_to(Some(outer.clone())));
            let _outer = Interrupted(switch_to(Some(inner.clone())));
            futures::executor::block_on(for_this_operator(async { std::thread::sleep(pause) }));
        }
        assert!(inner.time() >= pause && inner.time() + outer.time() <= start.elapsed());
        assert!(switch_to(None).is_none());
    }
}

//! The loop of one run: look for data, run a batch, commit, wait.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant, SystemTime};

use futures::FutureExt;
use serde_json::{Value, json};
use tokio_util::task::AbortOnDropHandle;

use super::feed::{Amount, Feed, Input};
use super::sink::Sink;
use super::{SourceProgress, StreamingQuery, StreamingQueryManager, StreamingQueryProgress, Trigger};
use crate::analyzer::source_id;
use crate::catalog::{Advance, Change, Checkpoint, Offset};
use crate::error::{Error, Result, bail, classes, err};
use crate::plan::{Operation, Plan};
use crate::session::SparkSession;
use crate::threads::STACK_BYTES;

/// Between two looks that find nothing: at least this long, and so many times what the look took.
const LEAST_PAUSE: Duration = Duration::from_millis(10);
const PAUSE_PER_LOOK: u32 = 4;
/// A stream that has had no data for so long looks less often, since a server may have many.
const QUIET_TIME: Duration = Duration::from_secs(60);
const QUIET_PAUSE: Duration = Duration::from_millis(50);
const IDLE_REPORTS: Duration = Duration::from_secs(10);
const FILES_NAMED: usize = 10;

pub(super) struct Run {
    pub query: StreamingQuery,
    /// A copy of the one that started it, acting for the run.
    pub session: SparkSession,
    pub plan: Plan,
    pub feeds: Vec<Feed>,
    pub sink: Sink,
    pub trigger: Trigger,
    pub checkpoint: Checkpoint,
    /// Whether the metastore has the checkpoint.
    pub is_stored: bool,
}

/// What a batch has moved.
#[derive(Default)]
struct Counts {
    inputs: Vec<Arc<AtomicU64>>,
    output: Arc<AtomicU64>,
}

/// Stops a run when the runtime goes, whose timers it uses.
struct Tether(StreamingQuery);

impl Drop for Tether {
    fn drop(&mut self) {
        self.0.interrupt();
    }
}

/// A reader's error names its file. An expression's cannot, and gets those of the batch.
fn with_files(error: Error, inputs: &[Input]) -> Error {
    let files = Vec::from_iter(inputs.iter().flat_map(|input| &input.files).map(|(file, _)| file.as_str()));
    if files.is_empty() || files.iter().any(|file| error.message().contains(file)) {
        return error;
    }
    let more = files.len().checked_sub(FILES_NAMED + 1).map(|more| format!(" and {} more", more + 1));
    let named = files[..files.len().min(FILES_NAMED)].join(", ");
    error.reworded(format!("{} The batch has {named}{}.", error.message(), more.unwrap_or_default()))
}

impl Run {
    /// On a thread of its own, since planning and encoding never yield.
    pub(super) fn start(mut self, manager: StreamingQueryManager) -> Result<StreamingQuery> {
        let (query, runtime) = (self.query.clone(), tokio::runtime::Handle::current());
        manager.add(&query)?;
        let tether = Tether(query.clone());
        let tether = AbortOnDropHandle::new(runtime.spawn(std::future::pending::<()>().map(move |()| drop(tether))));
        let (own, own_manager) = (query.clone(), manager.clone());
        let work = move || {
            let gate = &own.0.actor.gate;
            let outcome = runtime.block_on(AssertUnwindSafe(gate.unless_stopped(self.repeat())).catch_unwind());
            let outcome = match (outcome, gate.check()) {
                (Ok(Ok(())), _) => Ok(()),
                (_, Err(reason)) if reason.is(classes::QUERY_CANCELLED) => Ok(()),
                (_, Err(error)) | (Ok(Err(error)), _) => Err(error),
                (Err(_), _) => Err(err!(INTERNAL_ERROR, "The stream panicked.")),
            };
            drop((self, tether));
            own_manager.end(&own, outcome);
        };
        if let Err(error) = std::thread::Builder::new().name("skep-stream".into()).stack_size(STACK_BYTES).spawn(work) {
            manager.end(&query, Err(err!(SERVER_UNAVAILABLE, "Cannot start a thread: {error}")));
        }
        Ok(query)
    }

    fn say(&self, message: &str, is_data_available: bool, is_trigger_active: bool) {
        self.query.0.state.send_modify(|state| state.say(message, is_data_available, is_trigger_active));
    }

    async fn repeat(&mut self) -> Result<()> {
        let (mut previous, mut reported): (Option<Instant>, Option<Instant>) = (None, None);
        let mut last_data = Instant::now();
        loop {
            let (start, timestamp, offsets) = (Instant::now(), SystemTime::now(), self.offsets());
            let is_bounded = !matches!(self.trigger, Trigger::ProcessingTime(_));
            self.query.0.state.send_modify(|state| state.triggers += 1);
            if previous.is_none() || !is_bounded {
                self.look().await?;
            }
            let (looking, batch_id) = (start.elapsed(), self.checkpoint.batches);
            let has_data = self.checkpoint.unfinished.is_some() || self.feeds.iter().any(Feed::has_rows);
            let counts = if has_data { self.batch().await? } else { self.idle().await? };
            self.feeds.iter_mut().for_each(|feed| feed.release(self.is_stored));
            let is_due = has_data || reported.is_none_or(|at| !is_bounded && at.elapsed() > IDLE_REPORTS);
            let progress = is_due.then(|| StreamingQueryProgress {
                batch_id,
                timestamp,
                batch_duration: start.elapsed(),
                looking,
                waited: previous.map(|previous| start - previous),
                ..self.progress(&counts, offsets)
            });
            (previous, reported) = (Some(start), if is_due { Some(start) } else { reported });
            self.query.0.state.send_modify(|state| {
                progress.into_iter().for_each(|progress| state.report(progress));
                state.last_idle = if has_data { state.last_idle } else { state.triggers };
            });
            last_data = if has_data { start } else { last_data };
            self.query.0.actor.gate.reopen();
            match self.trigger {
                Trigger::AvailableNow if has_data => {}
                Trigger::AvailableNow | Trigger::Once => return Ok(()),
                Trigger::ProcessingTime(interval) => self.pause(interval, start, last_data).await,
            }
            // A stop is noticed only where this waits, which a short batch may never do.
            self.query.0.actor.gate.check()?;
        }
    }

    /// `start` is that of this trigger, and `last_data` that of the last one that had data.
    async fn pause(&self, interval: Duration, start: Instant, last_data: Instant) {
        let least = if last_data.elapsed() > QUIET_TIME { QUIET_PAUSE } else { LEAST_PAUSE };
        let (message, pause) = match (interval.is_zero(), last_data == start) {
            (true, true) => return,
            (true, false) => ("Waiting for data to arrive", least.max(start.elapsed() * PAUSE_PER_LOOK)),
            (false, _) => ("Waiting for next trigger", interval.saturating_sub(start.elapsed())),
        };
        self.say(message, last_data == start, false);
        tokio::time::sleep(pause).await;
    }

    async fn look(&mut self) -> Result<()> {
        self.say("Getting offsets", self.query.status().is_data_available, true);
        for feed in &mut self.feeds {
            feed.look(&self.session.warehouse, self.checkpoint.unfinished.is_some()).await?;
        }
        Ok(())
    }

    /// The checkpoint's next version, with the offsets as they are now.
    fn next(&mut self, advance: Advance) -> Advance {
        self.checkpoint.version += 1;
        self.checkpoint.offsets = self.feeds.iter().map(|feed| feed.offset.clone()).collect();
        Advance { checkpoint: self.checkpoint.clone(), ..advance }
    }

    async fn commit(&self, advance: Advance) -> Result<()> {
        if self.is_stored { self.session.warehouse.commit(vec![Change::Advance(advance)]).await } else { Ok(()) }
    }

    /// A compaction that brings no rows is recorded all the same, so that its retired files can go.
    async fn idle(&mut self) -> Result<Counts> {
        let mut advance = Advance::default();
        self.feeds.iter_mut().for_each(|feed| feed.pass(None, &mut advance));
        if !advance.read.is_empty() || !advance.forgotten.is_empty() {
            let advance = self.next(advance);
            self.commit(advance).await?;
        }
        Ok(Counts::default())
    }

    async fn batch(&mut self) -> Result<Counts> {
        self.say("Processing new data", true, true);
        self.require_token().await?;
        let unfinished = self.checkpoint.unfinished.take().unwrap_or_default();
        let usual = if self.trigger == Trigger::Once { Amount::All } else { Amount::AtPace };
        let amounts = unfinished.iter().map(Amount::Again).chain(std::iter::repeat(usual));
        let inputs = self.feeds.iter_mut().zip(amounts).map(|(feed, amount)| feed.take(amount));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        self.write(&inputs).await.map_err(|error| with_files(error, &inputs))
    }

    async fn write(&mut self, inputs: &[Input]) -> Result<Counts> {
        let counts = Counts { inputs: inputs.iter().map(|_| Arc::default()).collect(), output: Arc::default() };
        let (mut session, batch_id) = (self.session.clone_session(), self.checkpoint.batches);
        for ((feed, input), count) in self.feeds.iter().zip(inputs).zip(&counts.inputs) {
            let rows = input.rows.clone().then(Operation::Count(count.clone()));
            session.state.change(|state| state.batch.insert(source_id(&feed.source.read), rows));
        }
        let mut query = self.plan.clone().then(Operation::Count(counts.output.clone()));
        if let Sink::Function(_) = self.sink {
            // The rows come first, so that a bad file is no part of a batch that must be repeated as it was.
            query = session.executor()?.held(&query).await?;
            let mut begun = self.next(Advance::default());
            begun.checkpoint.unfinished = Some(inputs.iter().map(|input| input.portion.clone()).collect());
            self.commit(begun).await?;
            let actor = &self.query.0.actor;
            actor.gate.reopen();
            session = self.session.acting_as(actor.going_on(actor.request.clone()), None);
        }
        let mut advance = Advance::default();
        self.feeds.iter_mut().zip(inputs).for_each(|(feed, input)| feed.pass(Some(input), &mut advance));
        self.checkpoint.batches += 1;
        let advance = self.next(advance);
        let rows = counts.output.clone();
        if self.sink.commits() {
            session.warehouse = session.warehouse.advancing(advance, rows);
            self.sink.write(&session, query, batch_id).await?;
        } else {
            self.sink.write(&session, query, batch_id).await?;
            self.commit(advance.ended(rows.load(Ordering::Relaxed))).await?;
        }
        self.checkpoint.end_batch(counts.output.load(Ordering::Relaxed));
        Ok(counts)
    }

    async fn require_token(&self) -> Result<()> {
        let warehouse = &self.session.warehouse;
        match &warehouse.actor.token {
            Some(token) if warehouse.catalog.find_token(&token.hash).await?.is_none() => {
                bail!(UNAUTHENTICATED, "The token `{}`, which started the stream, has been revoked.", token.name)
            }
            _ => Ok(()),
        }
    }

    fn offsets(&self) -> Vec<Value> {
        let shown = |feed: &Feed| match (&feed.offset, self.checkpoint.batches.checked_sub(1)) {
            (_, None) => Value::Null,
            (Offset::Rate { seconds, .. }, _) => json!(seconds),
            (_, Some(batch)) => json!({"logOffset": batch}),
        };
        self.feeds.iter().map(shown).collect()
    }

    /// Without its times.
    fn progress(&self, counts: &Counts, before: Vec<Value>) -> StreamingQueryProgress {
        let source = |(at, (feed, offsets)): (usize, (&Feed, (Value, Value)))| SourceProgress {
            description: feed.description(),
            num_input_rows: counts.inputs.get(at).map_or(0, |rows| rows.load(Ordering::Relaxed)),
            offsets: offsets.into(),
        };
        let sources = self.feeds.iter().zip(before.into_iter().zip(self.offsets())).enumerate().map(source);
        let (sources, query): (Vec<_>, _) = (sources.collect(), &self.query);
        StreamingQueryProgress {
            batch_id: 0,
            timestamp: SystemTime::UNIX_EPOCH,
            batch_duration: Duration::ZERO,
            num_input_rows: sources.iter().map(|source| source.num_input_rows).sum(),
            num_output_rows: counts.output.load(Ordering::Relaxed),
            sources,
            query: (query.id().into(), query.run_id().into(), query.name().map(Into::into)),
            sink: self.sink.description(),
            looking: Duration::ZERO,
            waited: None,
        }
    }
}

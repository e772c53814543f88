//! Keeps the metastore's streams running. Several servers may each run all of them: the checkpoint lets one commit.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::catalog::StoredStream;
use crate::error::{Error, Result, classes};
use crate::session::{SparkSession, StreamingQuery};
use crate::threads::lock;

/// Before a failed stream is tried again. It doubles with each failure.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub(crate) struct Streams {
    /// Acts for the server itself.
    session: SparkSession,
    runs: Mutex<BTreeMap<String, Attempt>>,
    /// One round at a time.
    tending: tokio::sync::Mutex<()>,
}

#[derive(Clone)]
struct Attempt {
    stream: StoredStream,
    query: Option<StreamingQuery>,
    /// The last, until a later run has got past it.
    failure: Option<Failure>,
}

#[derive(Clone)]
struct Failure {
    error: Error,
    at: Instant,
    pause: Duration,
}

impl Attempt {
    fn fail(&mut self, error: Error) {
        let last = self.failure.take();
        if last.as_ref().is_none_or(|last| last.error.message() != error.message()) {
            tracing::warn!(stream = self.stream.name, %error, "a stream has failed, and will be tried again");
        }
        let pause = last.map_or(FIRST_PAUSE, |last| LONGEST_PAUSE.min(last.pause * 2));
        self.failure = Some(Failure { error, at: Instant::now(), pause });
    }

    async fn tend(&mut self, session: &SparkSession) {
        if self.query.as_ref().is_some_and(StreamingQuery::has_succeeded) {
            self.failure = None;
        }
        match self.query.take_if(|query| !query.is_active()).and_then(|ended| ended.cause()) {
            // Another server has read those files.
            Some(error) if error.is(classes::CONCURRENT_STREAM_LOG_UPDATE) => self.failure = None,
            Some(error) if !error.is(classes::SESSION_STOPPED) => self.fail(error),
            _ => {}
        }
        if self.query.is_none() && self.failure.as_ref().is_none_or(|last| last.at.elapsed() >= last.pause) {
            match session.run_stream(&self.stream).await {
                Ok(query) => self.query = Some(query),
                Err(error) if error.is(classes::SESSION_STOPPED) => {}
                Err(error) => self.fail(error),
            }
        }
    }
}

impl Streams {
    pub(crate) fn new(root: &SparkSession) -> Self {
        Self { session: root.new_session(), runs: Mutex::default(), tending: Default::default() }
    }

    /// Starts the streams that are new or due again, and stops those that are gone.
    pub(crate) async fn tend(&self) -> Result<()> {
        let _alone = self.tending.lock().await;
        let wanted = self.session.executor()?.warehouse.catalog.all_streams().await?;
        let gone = Vec::from_iter(lock(&self.runs).extract_if(.., |_, attempt| !wanted.contains(&attempt.stream)));
        let gone = Vec::from_iter(gone.into_iter().filter_map(|(_, attempt)| attempt.query));
        futures::future::join_all(gone.iter().map(StreamingQuery::stop)).await;
        for stream in wanted {
            let known = lock(&self.runs).get(&stream.name).cloned();
            let mut attempt = known.unwrap_or(Attempt { stream, query: None, failure: None });
            attempt.tend(&self.session).await;
            lock(&self.runs).insert(attempt.stream.name.clone(), attempt);
        }
        Ok(())
    }

    /// Why it is not getting on, on this server.
    pub(crate) fn failure_of(&self, name: &str) -> Option<Error> {
        let Attempt { query, failure, .. } = lock(&self.runs).get(name)?.clone();
        let cause = query.as_ref().and_then(StreamingQuery::cause);
        let earlier = failure.filter(|_| !query.is_some_and(|query| query.has_succeeded())).map(|last| last.error);
        cause.or(earlier).filter(|error| !error.is(classes::CONCURRENT_STREAM_LOG_UPDATE))
    }
}

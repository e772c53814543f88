//! How a server, or a worker that is about to join, reaches the scheduler and fetches a result.

use std::fmt;
use std::time::Duration;

use ballista_core::client::BallistaClient;
use ballista_core::serde::protobuf::{PartitionLocation, SuccessfulJob};
use futures::{StreamExt, TryStreamExt, stream};
use reqwest::{RequestBuilder, Response};

use super::protocol::{
    BUILD, JOBS_PATH, JobStage, MAX_MESSAGE_BYTES, Outcome, PATIENCE, STATUS_PATH, Status, error_in_text,
};
use crate::conf::{Conf, MASTER, scheduler_address};
use crate::error::{Error, Result, bail, err, excerpt, root_cause};
use crate::execution::run::Batches;
use crate::types::packed::{from_json, to_json};

const CONNECT_TIME: Duration = Duration::from_secs(3);
/// Of HTTP/2, for a result.
const WINDOW_BYTES: u32 = 16 << 20;

#[derive(Clone)]
pub(crate) struct Cluster {
    /// `HOST:PORT`.
    pub address: String,
    http: reqwest::Client,
}

impl fmt::Display for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "ballista://{}", self.address)
    }
}

impl Cluster {
    /// The one that the master names, once its scheduler has answered.
    pub(crate) async fn of(conf: &Conf) -> Result<Option<Self>> {
        let Some(address) = scheduler_address(conf.text(&MASTER)) else { return Ok(None) };
        let builder = reqwest::Client::builder().user_agent(BUILD).http2_prior_knowledge().no_proxy();
        let builder = builder.redirect(reqwest::redirect::Policy::none()).tls_built_in_root_certs(false);
        let builder = builder.http2_keep_alive_interval(PATIENCE / 2).http2_keep_alive_timeout(PATIENCE);
        let http = builder.connect_timeout(CONNECT_TIME).build();
        let http = http.map_err(|error| err!(INTERNAL_ERROR, "Cannot make an HTTP client: {error}"))?;
        let cluster = Self { address: address.to_owned(), http };
        cluster.status().await.map(|_| Some(cluster))
    }

    fn unreachable(&self, reason: impl fmt::Display) -> Error {
        err!(CLUSTER_UNAVAILABLE.NO_SCHEDULER, "No skep scheduler answers at {self}: {reason}.")
    }

    async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let response = request.send().await.map_err(|error| self.unreachable(root_cause(&error)))?;
        match response.status() {
            status if status.is_success() => Ok(response),
            status => {
                Err(self.unreachable(format!("{status} {}", excerpt(&response.text().await.unwrap_or_default()))))
            }
        }
    }

    pub(crate) async fn status(&self) -> Result<Status> {
        let request = self.http.get(format!("http://{}{STATUS_PATH}", self.address)).timeout(PATIENCE / 2);
        let body = self.send(request).await?.bytes().await.map_err(|error| self.unreachable(root_cause(&error)))?;
        let status: Status = from_json(body).map_err(|_| self.unreachable("another program does"))?;
        if status.version != BUILD {
            bail!(
                CLUSTER_UNAVAILABLE.VERSION,
                "This is {BUILD}, but the scheduler at {self} is {}. All must be of one version.",
                excerpt(&status.version)
            );
        }
        Ok(status)
    }

    /// At least one.
    pub(super) async fn workers(&self) -> Result<usize> {
        match self.status().await?.workers.len() {
            0 => Err(self.without_workers()),
            count => Ok(count),
        }
    }

    fn without_workers(&self) -> Error {
        err!(CLUSTER_UNAVAILABLE.NO_WORKER, "The cluster has no worker. Start one with `skep worker --master {self}`.")
    }

    /// Gives the result, and whether a stage had to be run again. The workers keep it until the stream is dropped.
    pub(super) async fn run(&self, stages: &[JobStage]) -> Result<(Batches, bool)> {
        let request = self.http.post(format!("http://{}{JOBS_PATH}", self.address)).body(to_json(&stages)?);
        let (mut response, mut line) = (self.send(request).await?, Vec::new());
        while !line.ends_with(b"\n") {
            let chunk = response.chunk().await.map_err(|error| self.unreachable(root_cause(&error)))?;
            let chunk = chunk.ok_or_else(|| self.unreachable("it hung up"))?;
            line.extend_from_slice(if line.is_empty() { chunk.trim_ascii_start() } else { &chunk });
        }
        match from_json(line)? {
            Outcome::Failed(reason) => match error_in_text(&reason) {
                Some(error) => Err(error),
                None => self.workers().await.and(Err(err!(CLUSTER_UNAVAILABLE.LOST, "The cluster gave up: {reason}"))),
            },
            Outcome::Done { places, was_redone } => {
                let mut places = places.message::<SuccessfulJob>()?.partition_location;
                places.sort_by_key(|place| place.partition_id.as_ref().map(|id| id.partition_id));
                let rows = stream::iter(places).then(fetch).try_flatten();
                let listening = async move { while let Ok(Some(_)) = response.chunk().await {} };
                let listening = tokio_util::task::AbortOnDropHandle::new(tokio::spawn(listening));
                Ok((rows.inspect(move |_| _ = &listening).boxed(), was_redone))
            }
        }
    }
}

async fn fetch(place: PartitionLocation) -> Result<Batches> {
    let (layout, worker) = (place.layout(), place.executor_meta.unwrap_or_default());
    let address = format!("{}:{}", worker.host, worker.port);
    let lost =
        move |reason: String| err!(CLUSTER_UNAVAILABLE.LOST, "The worker {address} was lost with a result: {reason}");
    let opening = async {
        let (port, most) = (worker.port as u16, MAX_MESSAGE_BYTES as usize);
        let mut client =
            BallistaClient::try_new(&worker.host, port, most, false, None, 1, 0, WINDOW_BYTES, WINDOW_BYTES).await?;
        let partition = place.partition_id.unwrap_or_default().into();
        client.fetch_partition(&worker.id, &partition, place.file_id, layout, false).await
    };
    let opened = tokio::time::timeout(PATIENCE, opening).await.map_err(|error| lost(error.to_string()))?;
    let rows = opened.map_err(|error| lost(error.to_string()))?;
    let next = move |mut rows: datafusion::execution::SendableRecordBatchStream| {
        let lost = lost.clone();
        async move {
            let batch =
                tokio::time::timeout(PATIENCE * 6, rows.try_next()).await.map_err(|error| lost(error.to_string()))?;
            Ok(batch.map_err(|error| lost(root_cause(&error)))?.map(|batch| (batch, rows)))
        }
    };
    Ok(stream::try_unfold(rows, next).boxed())
}

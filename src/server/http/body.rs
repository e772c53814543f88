//! Reads a request's body, within the limits on its size and on its pauses.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::response::{IntoResponse, Response};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use tokio::task::{JoinHandle, spawn_blocking};
use tokio::time::timeout;

use super::Server;
use crate::conf::{MAX_UPLOAD, STALL_TIME};
use crate::error::{Error, Result, err};

/// The largest request that is no upload.
const MAX_REQUEST_BYTES: u64 = 64 << 20;
const WRITE_BYTES: usize = 1 << 20;
/// A small chunk may keep a large buffer alive.
const WRITE_CHUNKS: usize = 16;
const DRAIN_TIME: Duration = Duration::from_secs(2);

/// An upload on the warehouse's disk.
#[derive(Clone)]
pub(super) struct Spooled(pub Arc<File>);

/// Many clients do not read an answer until they have sent all of their request.
pub(super) async fn refuse(body: Body, error: Error) -> Response {
    let _ = timeout(DRAIN_TIME, body.into_data_stream().try_for_each(async |_| Ok(()))).await;
    error.into_response()
}

fn append(file: &Arc<File>, chunks: Vec<Bytes>) -> JoinHandle<io::Result<()>> {
    let file = file.clone();
    spawn_blocking(move || chunks.iter().try_for_each(|chunk| (&*file).write_all(chunk)))
}

impl Server {
    fn chunks(&self, body: Body, most: u64, too_large: Error) -> impl Stream<Item = Result<Bytes>> + use<> {
        let (stall, declared) = (self.conf.duration(&STALL_TIME), body.size_hint().lower());
        stream::try_unfold((body.into_data_stream(), 0, too_large), move |(mut chunks, count, too_large)| async move {
            let next = timeout(stall, chunks.next()).await;
            let next = next.map_err(|_| err!(INVALID_REQUEST, "The request paused for {}.", STALL_TIME.key))?;
            let chunk = next.transpose().map_err(|error| err!(INVALID_REQUEST, "The request broke off: {error}."))?;
            let count = count + chunk.as_ref().map_or(0, Bytes::len) as u64;
            if declared.max(count) > most {
                let _ = timeout(DRAIN_TIME, chunks.try_for_each(async |_| Ok(()))).await;
                return Err(too_large);
            }
            Ok(chunk.map(|chunk| (chunk, (chunks, count, too_large))))
        })
    }

    pub(super) async fn read_whole(&self, body: Body) -> Result<Vec<u8>> {
        let too_large = err!(REQUEST_TOO_LARGE, "A JSON request may have at most {} MB.", MAX_REQUEST_BYTES >> 20);
        self.chunks(body, MAX_REQUEST_BYTES, too_large).map_ok(Vec::from).try_concat().await
    }

    /// Shows each chunk to `inspect` on its way.
    pub(super) async fn spool(&self, body: Body, mut inspect: impl FnMut(&[u8])) -> Result<Spooled> {
        let full = |error| err!(FAILED_FILE_OPERATION, "Cannot keep the upload on the warehouse's disk: {error}");
        let (most, shown) = (self.conf.size(&MAX_UPLOAD).unwrap_or(u64::MAX), self.conf.text(&MAX_UPLOAD));
        let too_large = err!(REQUEST_TOO_LARGE, "The upload is larger than {} ({shown}).", MAX_UPLOAD.key);
        let scratch = self.root.executor()?.warehouse.scratch_file().await?;
        let (file, mut chunks) = (Arc::new(scratch), std::pin::pin!(self.chunks(body, most, too_large)));
        // The chunks are written as they are, while the next ones arrive.
        let (mut held, mut bytes, mut writing) = (Vec::new(), 0, append(&file, Vec::new()));
        while let Some(chunk) = chunks.try_next().await? {
            inspect(&chunk);
            bytes += chunk.len();
            held.push(chunk);
            if bytes >= WRITE_BYTES || held.len() >= WRITE_CHUNKS {
                writing.await?.map_err(full)?;
                (writing, bytes) = (append(&file, std::mem::take(&mut held)), 0);
            }
        }
        writing.await?.map_err(full)?;
        append(&file, held).await?.map_err(full)?;
        Ok(Spooled(file))
    }
}

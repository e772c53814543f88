//! What a client sends apart from its plans: the rows of a large `createDataFrame`, and Python modules.

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use tempfile::TempDir;
use tonic::Streaming;

use super::Call;
use super::error::Failure;
use super::protocol::add_artifacts_request::Payload;
use super::protocol::{self, AddArtifactsRequest, ArtifactChunk, ArtifactStatus, ArtifactSummary, required};
use super::sessions::Client;
use crate::conf::MAX_UPLOAD;
use crate::error::{Error, Result, bail, err, excerpt, unsupported};
use crate::threads::{lock, run_blocking};

const ROWS: &str = "cache/";
const MODULES: &str = "pyfiles/";
/// A block is read whole.
const MAX_BYTES: i64 = 2 << 30;

#[derive(Default)]
pub(super) struct Artifacts {
    /// By name. One session's blocks share a file, since there may be thousands.
    blocks: Mutex<HashMap<String, Block>>,
    spool: Mutex<Option<(Arc<File>, u64)>>,
    modules: Mutex<Option<Arc<TempDir>>>,
}

#[derive(Clone)]
struct Block {
    file: Arc<File>,
    start: u64,
    length: usize,
}

fn failed(error: std::io::Error) -> Error {
    err!(FAILED_FILE_OPERATION, "Cannot keep an artifact: {error}").caused_by(error)
}

impl Artifacts {
    /// A clone of a session has the same blocks, and shares the modules.
    pub(super) fn copy(&self) -> Self {
        Self {
            blocks: lock(&self.blocks).clone().into(),
            spool: Mutex::default(),
            modules: lock(&self.modules).clone().into(),
        }
    }

    pub(super) fn modules(&self) -> Option<PathBuf> {
        lock(&self.modules).as_ref().map(|folder| folder.path().to_owned())
    }

    pub(super) fn block(&self, hash: &str) -> Result<Bytes> {
        let found = lock(&self.blocks).get(&format!("{ROWS}{hash}")).cloned();
        let block = found
            .ok_or_else(|| err!(CONNECT_INVALID_PLAN, "The session has no rows with the hash {}.", excerpt(hash)))?;
        let mut bytes = vec![0; block.length];
        block.file.read_exact_at(&mut bytes, block.start).map_err(failed).map(|()| bytes.into())
    }
}

/// One artifact on its way.
struct Arriving {
    name: String,
    content: Vec<u8>,
    length: usize,
    is_intact: bool,
}

impl Arriving {
    fn new(name: String, length: i64, chunk: Option<ArtifactChunk>) -> Result<Self> {
        if !(0..=MAX_BYTES).contains(&length) {
            bail!(REQUEST_TOO_LARGE, "An artifact may have at most {} GB.", MAX_BYTES >> 30);
        }
        let mut arriving = Self { name, content: Vec::new(), length: length as usize, is_intact: true };
        arriving.add(&required(chunk, "chunk")?);
        Ok(arriving)
    }

    fn add(&mut self, chunk: &ArtifactChunk) {
        self.content.extend_from_slice(&chunk.data);
        self.is_intact &= i64::from(crc32fast::hash(&chunk.data)) == chunk.crc && self.content.len() <= self.length;
    }
}

impl Call {
    pub(super) async fn add_artifacts(
        &self,
        mut requests: Streaming<AddArtifactsRequest>,
    ) -> Result<protocol::AddArtifactsResponse, Failure> {
        let (mut response, mut pending) = (protocol::AddArtifactsResponse::default(), Vec::new());
        while let Some(request) = requests.message().await.map_err(Failure)? {
            let client = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
            (response.session_id, response.server_side_session_id) = client.ids();
            match (required(request.payload, "payload")?, pending.last_mut()) {
                (Payload::Chunk(chunk), Some(last)) => Arriving::add(last, &chunk),
                (Payload::BeginChunk(begin), None) => {
                    pending.push(Arriving::new(begin.name, begin.total_bytes, begin.initial_chunk)?)
                }
                (Payload::Batch(batch), None) => {
                    for single in batch.artifacts {
                        let length = single.data.as_ref().map_or(0, |chunk| chunk.data.len() as i64);
                        pending.push(Arriving::new(single.name, length, single.data)?);
                    }
                }
                _ => return Err(err!(INVALID_REQUEST, "An artifact's chunks are out of order.").into()),
            }
            for whole in
                pending.extract_if(.., |arriving| arriving.content.len() >= arriving.length).collect::<Vec<_>>()
            {
                response
                    .artifacts
                    .push(ArtifactSummary { name: whole.name.clone(), is_crc_successful: whole.is_intact });
                if whole.is_intact {
                    self.keep(&client, whole.name, whole.content).await?;
                }
            }
        }
        if pending.is_empty() { Ok(response) } else { Err(err!(INVALID_REQUEST, "An artifact ends early.").into()) }
    }

    async fn keep(&self, client: &Client, name: String, content: Vec<u8>) -> Result<()> {
        let (artifacts, warehouse) = (&client.artifacts, client.spark.executor()?.warehouse);
        if name.starts_with(ROWS) {
            let is_first = lock(&artifacts.spool).is_none();
            if is_first {
                let file = Arc::new(warehouse.scratch_file().await?);
                lock(&artifacts.spool).get_or_insert((file, 0));
            }
            let reserve = |(file, end): &mut (Arc<File>, u64)| Block {
                file: file.clone(),
                start: std::mem::replace(end, *end + content.len() as u64),
                length: content.len(),
            };
            let block = required(lock(&artifacts.spool).as_mut().map(reserve), "spool")?;
            if self.server.conf.size(&MAX_UPLOAD).is_some_and(|most| block.start + block.length as u64 > most) {
                bail!(REQUEST_TOO_LARGE, "The session has sent more rows than {}.", MAX_UPLOAD.key);
            }
            let block =
                run_blocking(move || block.file.write_all_at(&content, block.start).map_err(failed).map(|()| block))
                    .await?;
            lock(&artifacts.blocks).insert(name, block);
            return Ok(());
        }
        let is_plain = |file: &&str| !file.is_empty() && !file.starts_with('.') && !file.contains('/');
        let Some(file) = name.strip_prefix(MODULES).filter(is_plain) else {
            return Err(unsupported(format_args!(
                "the artifact '{}'; only Python files and archives, with pyfile=True",
                excerpt(&name)
            )));
        };
        self.actor.require_admin("A Python module is code for the server")?;
        let folder = match &mut *lock(&artifacts.modules) {
            Some(folder) => folder.clone(),
            none => none.insert(Arc::new(TempDir::with_prefix("skep-modules-").map_err(failed)?)).clone(),
        };
        let path = folder.path().join(file);
        run_blocking(move || match File::create_new(&path) {
            Ok(mut file) => file.write_all(&content).map_err(failed),
            Err(_) if std::fs::read(&path).is_ok_and(|present| present == content) => Ok(()),
            // A worker may have imported it.
            Err(error) if error.kind() == std::io::ErrorKind::AlreadyExists => {
                bail!(ARTIFACT_ALREADY_EXISTS, "The session has another '{name}'.")
            }
            Err(error) => Err(failed(error)),
        })
        .await
    }

    pub(super) fn artifact_status(
        &self,
        request: protocol::ArtifactStatusesRequest,
    ) -> Result<protocol::ArtifactStatusesResponse, Failure> {
        let client = self.client(&request.session_id, request.client_observed_server_side_session_id)?;
        let (blocks, (session_id, server_side_session_id)) = (lock(&client.artifacts.blocks), client.ids());
        let statuses =
            request.names.into_iter().map(|name| (name.clone(), ArtifactStatus { exists: blocks.contains_key(&name) }));
        Ok(protocol::ArtifactStatusesResponse { session_id, server_side_session_id, statuses: statuses.collect() })
    }
}

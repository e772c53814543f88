//! PySpark's `foreachBatch`. The function runs in a worker, which is itself a client of this server.
//!
//! The server has only the hash of the stream's token, and its own address may need TLS. So each such stream has a
//! listener on loopback, which admits one secret for as long as the stream runs.

use std::net::Ipv4Addr;
use std::sync::{Arc, Mutex};

use axum::http::HeaderMap;
use bytes::Bytes;
use futures::FutureExt;
use tokio::net::TcpListener;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::sessions::Client;
use super::{Call, Entrance, Work, protocol};
use crate::access::{Token, digest, new_request_id};
use crate::error::{Result, bail, err};
use crate::python::{NEEDS_ADMIN, PythonCall, PythonCode};
use crate::server::listener::Listener;
use crate::session::{BatchFunction, DataFrame};
use crate::threads::{lock, run_blocking};

/// PySpark sends the parameters of its URL that it does not know as headers.
const HEADER: &str = "x-skep-stream";

/// Lets one stream's worker act as whoever started the stream.
pub(super) struct Pass {
    hash: String,
    token: Option<Token>,
}

impl Pass {
    pub(super) fn token_for(&self, headers: &HeaderMap) -> Result<Option<Token>> {
        if headers.get(HEADER).is_none_or(|secret| digest(&[secret.as_bytes()]) != self.hash) {
            bail!(UNAUTHENTICATED, "This port is for one stream's foreachBatch.");
        }
        Ok(self.token.clone())
    }
}

struct Function {
    python: Arc<PythonCall>,
    /// Without the session.
    url: String,
    call: Call,
    /// The session that started the stream, and the one that the worker has.
    parent: Arc<Client>,
    own: Mutex<Option<Arc<Client>>>,
    _listening: DropGuard,
}

impl Drop for Function {
    fn drop(&mut self) {
        lock(&self.own).iter().for_each(|client| self.call.end_session(&client.id));
    }
}

impl Function {
    fn client(&self, batch: &DataFrame) -> Result<Arc<Client>> {
        let mut own = lock(&self.own);
        match &*own {
            Some(client) => Ok(client.clone()),
            None => Ok(own.insert(self.call.session_for_worker(&self.parent, batch.spark_session())?).clone()),
        }
    }

    async fn apply(self: Arc<Self>, batch: DataFrame, batch_id: u64) -> Result<()> {
        let (client, relation) = (self.client(&batch)?, uuid::Uuid::new_v4().to_string());
        lock(&client.frames).checkpoints.insert(relation.clone(), batch.plan());
        let (url, python, id) =
            (format!("{};session_id={}", self.url, client.id), self.python.clone(), relation.clone());
        let stopped = CancellationToken::new();
        let _stops_worker = stopped.clone().drop_guard();
        let outcome = run_blocking(move || python.for_batch(&url, &id, batch_id, &|| stopped.is_cancelled())).await;
        lock(&client.frames).checkpoints.remove(&relation);
        outcome.map_err(|error| {
            err!(FOREACH_BATCH_USER_FUNCTION_ERROR, "The function of foreachBatch failed: {}", error.message())
        })
    }
}

impl Work {
    pub(super) async fn batch_function(&self, python: protocol::PythonUdf) -> Result<BatchFunction> {
        let actor = self.statement.actor.going_on("foreachBatch".into());
        actor.require_admin(NEEDS_ADMIN)?;
        let (pickle, modules) = (Bytes::copy_from_slice(&python.command), self.client.artifacts.modules());
        let code = Arc::new(PythonCode::for_stream(pickle, python.python_ver, modules));
        let python = Arc::new(PythonCall::for_stream(&code, &actor, &self.spark.executor()?.state.conf)?);
        let bound = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.and_then(|own| Ok((own.local_addr()?, own)));
        let (address, listener) =
            bound.map_err(|error| err!(SERVER_UNAVAILABLE, "Cannot listen for the function's worker: {error}"))?;
        let (secret, stopping) = (new_request_id(), CancellationToken::new());
        let pass = Pass { hash: digest(&[secret.as_bytes()]), token: actor.token.clone() };
        let (server, until) = (self.server.clone(), stopping.clone());
        tokio::spawn(server.accept(Listener::new(listener, None), Entrance::Worker(Arc::new(pass)), until));
        let function = Arc::new(Function {
            python,
            url: format!("sc://{address}/;{HEADER}={secret}"),
            call: Call { server: self.server.clone(), actor },
            parent: self.client.clone(),
            own: Mutex::default(),
            _listening: stopping.drop_guard(),
        });
        Ok(Arc::new(move |batch, batch_id| function.clone().apply(batch, batch_id).boxed()))
    }
}

//! The HTTP API.
//!
//! A request passes [`observe`] and [`guard`]. One that runs SQL or changes the catalog also passes
//! [`running`] and [`idempotency`].

mod body;
mod databases;
mod encode;
mod error;
mod extract;
mod functions;
mod guard;
mod idempotency;
mod json;
mod observe;
mod openapi;
mod paging;
mod partitions;
mod queries;
mod respond;
mod routes;
mod rows;
mod running;
mod sessions;
mod sql;
mod status;
mod streams;
mod table_info;
mod tables;

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::Json;
use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::serve::ListenerExt;

pub(crate) use encode::{ARROW_STREAM, Encoder, Format, SCHEMA_KEY, ZONE_KEY};
pub(crate) use guard::Hosts;
pub(crate) use observe::REQUEST_ID;
pub(crate) use rows::media_type;

use super::listener::Listener;
use super::logins::Logins;
use super::statements::{Statement, Statements};
use super::streams::Streams;
use super::{millis, overload};
use crate::access::Actor;
use crate::catalog::CATALOG_NAME;
use crate::conf::{self, Conf, SESSION_IDLE_TIME};
use crate::error::{Error, Result, err};
use crate::plan::Command;
use crate::session::SparkSession;

const CHORE_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Server {
    /// Never changed: catalog calls use it, and new sessions come from it.
    root: SparkSession,
    conf: Conf,
    logins: Arc<Logins>,
    hosts: Hosts,
    sessions: sessions::Sessions,
    statements: Arc<Statements>,
    memory_limit: u64,
    streams: Streams,
}

impl Server {
    pub(crate) fn new(
        root: SparkSession,
        logins: Arc<Logins>,
        statements: Arc<Statements>,
        hosts: Hosts,
    ) -> Result<Arc<Self>> {
        let shared = root.executor()?.shared;
        let (conf, memory_limit) = (shared.initial_conf.clone(), shared.memory_limit());
        let (sessions, streams) = (Default::default(), Streams::new(&root));
        Ok(Arc::new(Self { root, conf, logins, hosts, sessions, statements, memory_limit, streams }))
    }

    /// Serves until `shutdown` completes, and then until the requests under way have their answers.
    pub(crate) async fn serve(
        self: Arc<Self>,
        listener: Listener,
        shutdown: impl Future<Output = ()> + Send + 'static,
    ) -> std::io::Result<()> {
        let service = routes::router(self.clone()).into_make_service_with_connect_info::<SocketAddr>();
        // Axum gives handlers the client's address only through this adapter.
        let serving = axum::serve(listener.tap_io(|_| {}), service).with_graceful_shutdown(shutdown);
        tokio::select! {
            served = serving => served,
            () = self.do_chores() => Ok(()),
            () = self.keep_streams() => Ok(()),
            () = overload::watch(&self.statements, self.memory_limit) => Ok(()),
        }
    }

    async fn keep_streams(self: &Arc<Self>) {
        loop {
            streams::tend(self).await;
            tokio::time::sleep(CHORE_INTERVAL).await;
        }
    }

    async fn do_chores(&self) {
        let idle_time = self.conf.duration(&SESSION_IDLE_TIME);
        loop {
            tokio::time::sleep(CHORE_INTERVAL.min(idle_time / 4)).await;
            self.sessions.expire(idle_time, &self.statements);
            // The first token confines Thrift's clients too, even if no request comes here.
            let _ = self.logins.are_required().await;
        }
    }
}

/// The server as one request has it.
struct App {
    server: Arc<Server>,
    actor: Arc<Actor>,
    statement: Option<Arc<Statement>>,
    /// The root session, acting for the request.
    spark: SparkSession,
}

impl FromRequestParts<Arc<Server>> for App {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, server: &Arc<Server>) -> Result<Self> {
        let actor = parts.extensions.get::<Arc<Actor>>().cloned();
        let actor = actor.ok_or_else(|| err!(INTERNAL_ERROR, "The request has not passed the guard."))?;
        let statement = parts.extensions.get::<Arc<Statement>>().cloned();
        let spark = server.root.acting_as(actor.clone(), statement.as_ref().map(|statement| statement.turn.clone()));
        Ok(Self { server: server.clone(), actor, statement, spark })
    }
}

impl App {
    /// For SQL in a request's body, whose unqualified names are in the route's database.
    async fn session_in(&self, database: &str) -> Result<SparkSession> {
        self.actor.require_writer()?;
        let session = self.spark.new_session();
        session.command(Command::Use(vec![CATALOG_NAME.into(), database.into()])).await.map(|()| session)
    }
}

type Reply<T> = Result<Json<T>>;
type Created<T> = Result<(axum::http::StatusCode, Json<T>)>;
type Properties = BTreeMap<String, String>;

fn redacted<'a>(pairs: impl IntoIterator<Item = (&'a String, &'a String)>) -> Properties {
    conf::redacted(pairs).into_iter().collect()
}

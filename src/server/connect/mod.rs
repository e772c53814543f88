//! Spark Connect: PySpark's `DataFrame`s and SQL, over gRPC.
//!
//! [`translate`] makes the unresolved plan of a message, and a session does the rest.

mod analyze;
mod artifacts;
mod catalog;
mod commands;
mod config;
mod error;
mod execute;
mod foreach_batch;
mod grpc;
mod operations;
mod protocol;
mod sessions;
mod streams;
mod translate;

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::Listener as _;
use futures::future::BoxFuture;
use hyper::body::Incoming;
use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use tokio::sync::oneshot;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::listener::Listener;
use super::logins::{Logins, bearer};
use super::metrics::Door;
use super::statement_threads::on_own_thread;
use super::statements::{Interest, Statement, Statements, given_up};
use crate::access::Actor;
use crate::conf::{Conf, SESSION_IDLE_TIME, STALL_TIME, TIMEOUT};
use crate::error::{Result, err, excerpt, unsupported};
use crate::session::SparkSession;
use grpc::{Response, streaming, unary};
use sessions::{Client, Sessions};

const SERVICE: &str = "/spark.connect.SparkConnectService/";
const CHORE_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Server {
    /// Never changed: new sessions come from it.
    root: SparkSession,
    conf: Conf,
    logins: Arc<Logins>,
    statements: Arc<Statements>,
    sessions: Sessions,
}

/// Who a listener is for.
#[derive(Clone)]
enum Entrance {
    Public,
    Worker(Arc<foreach_batch::Pass>),
}

/// The server as one call has it.
struct Call {
    server: Arc<Server>,
    actor: Arc<Actor>,
}

impl Server {
    pub(crate) fn new(root: SparkSession, logins: Arc<Logins>, statements: Arc<Statements>) -> Result<Arc<Self>> {
        let conf = root.executor()?.shared.initial_conf.clone();
        Ok(Arc::new(Self { root, conf, logins, statements, sessions: Sessions::default() }))
    }

    /// Serves until `stopping`, and then until the calls under way have their answers.
    pub(crate) async fn serve(self: Arc<Self>, listener: Listener, stopping: CancellationToken) {
        let chores = async {
            loop {
                tokio::time::sleep(CHORE_INTERVAL).await;
                self.sessions.expire(self.conf.duration(&SESSION_IDLE_TIME), self.conf.duration(&STALL_TIME));
            }
        };
        let accepting = self.clone().accept(listener, Entrance::Public, stopping.clone());
        let (connections, _) = tokio::join!(accepting, stopping.run_until_cancelled(chores));
        // A call may be waiting for a stream to end.
        self.root.streams().close().await;
        // A client without a call under way may not read its socket for a long time.
        while tokio::time::timeout(CHORE_INTERVAL, connections.wait()).await.is_err() && self.sessions.are_attached() {}
        self.sessions.close_all();
    }

    /// Gives the connections that are still open at `stopping`.
    fn accept(
        self: Arc<Self>,
        mut listener: Listener,
        entrance: Entrance,
        stopping: CancellationToken,
    ) -> BoxFuture<'static, TaskTracker> {
        Box::pin(async move {
            let connections = TaskTracker::new();
            while let Some((socket, address)) = stopping.run_until_cancelled(listener.accept()).await {
                let (server, entrance, stopping) = (self.clone(), entrance.clone(), stopping.clone());
                let service = hyper::service::service_fn(move |request| {
                    let (server, entrance) = (server.clone(), entrance.clone());
                    async move { Ok::<_, Infallible>(server.answer(request, address, entrance).await) }
                });
                let mut connection =
                    Box::pin(http2::Builder::new(TokioExecutor::new()).serve_connection(TokioIo::new(socket), service));
                connections.spawn(async move {
                    if stopping.run_until_cancelled(connection.as_mut()).await.is_none() {
                        connection.as_mut().graceful_shutdown();
                        let _ = connection.await;
                    }
                });
            }
            connections.close();
            connections
        })
    }

    async fn answer(
        self: Arc<Self>,
        request: hyper::Request<Incoming>,
        address: SocketAddr,
        entrance: Entrance,
    ) -> Response {
        let path = request.uri().path().to_owned();
        let method = path.strip_prefix(SERVICE).unwrap_or(&path);
        let token = match entrance {
            Entrance::Public => self.logins.token_of(bearer(request.headers())).await,
            Entrance::Worker(pass) => pass.token_for(request.headers()),
        };
        let call = match token {
            Ok(token) => Call { server: self, actor: Arc::new(Actor::new(token, address, excerpt(method))) },
            Err(error) => return error::status(&error, None).into_http(),
        };
        match method {
            "ExecutePlan" => streaming(request, |message| call.execute(message)).await,
            "ReattachExecute" => streaming(request, |message| call.reattach(message)).await,
            "AnalyzePlan" => unary(request, |message| call.analyze(message)).await,
            "Config" => unary(request, async |message| call.config(message)).await,
            "ReleaseExecute" => unary(request, async |message| call.release_execute(message)).await,
            "Interrupt" => unary(request, async |message| call.interrupt(message)).await,
            "GetStatus" => unary(request, async |message| call.get_status(message)).await,
            "ReleaseSession" => unary(request, async |message| call.release_session(message)).await,
            "CloneSession" => unary(request, async |message| call.clone_session(message)).await,
            "FetchErrorDetails" => unary(request, async |message| call.error_details(message)).await,
            "ArtifactStatus" => unary(request, async |message| call.artifact_status(message)).await,
            "AddArtifacts" => grpc::receiving(request, |messages| call.add_artifacts(messages)).await,
            _ => tonic::Status::unimplemented(unsupported(format_args!("the call {}", excerpt(method))).to_string())
                .into_http(),
        }
    }
}

/// What a statement's thread works with.
struct Work {
    server: Arc<Server>,
    client: Arc<Client>,
    /// The client's session, acting for the call.
    spark: SparkSession,
    statement: Arc<Statement>,
}

impl Call {
    /// Starts a listed statement on a thread of its own. `end` gets its outcome once its place is free again.
    fn start<T, F: Future<Output = Result<T>> + Send>(
        &self,
        client: Arc<Client>,
        work: impl FnOnce(Work) -> F + Send + 'static,
        end: impl FnOnce(Result<T>) + Send + 'static,
    ) -> Result<Arc<Statement>> {
        let (statement, running) = self.server.statements.begin(self.actor.clone(), Door::Connect)?;
        statement.describe(&self.actor.request, Some(client.id.clone()));
        statement.time_out_after(client.spark.executor()?.state.conf.duration(&TIMEOUT));
        let spark = client.spark.acting_as(self.actor.clone(), Some(statement.turn.clone()));
        let (own, server) = (statement.clone(), self.server.clone());
        on_own_thread(async move {
            let running_work = own
                .actor
                .gate
                .unless_stopped(async { work(Work { server, client, spark, statement: own.clone() }).await });
            let outcome = futures::FutureExt::catch_unwind(std::panic::AssertUnwindSafe(running_work)).await;
            let outcome = outcome.unwrap_or_else(|_| Err(err!(INTERNAL_ERROR, "The request panicked.")));
            outcome.as_ref().err().into_iter().for_each(|error| own.fail(error));
            drop(running);
            end(outcome);
            // A Python function may still be at work, for rows that nobody wants.
            own.cancel("it has ended");
        })?;
        Ok(statement)
    }

    /// The same, for a call that waits for its one answer.
    async fn run<T: Send + 'static, F: Future<Output = Result<T>> + Send>(
        &self,
        client: Arc<Client>,
        work: impl FnOnce(Work) -> F + Send + 'static,
    ) -> Result<T> {
        let (sender, outcome) = oneshot::channel();
        let statement = self.start(client, work, |outcome| drop(sender.send(outcome)))?;
        let _interest = Interest(statement.clone());
        tokio::select! {
            biased;
            Ok(outcome) = outcome => outcome,
            reason = given_up(&statement.actor) => Err(reason),
        }
    }
}

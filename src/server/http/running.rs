//! Runs a request as a statement: listed, on a thread of its own, and stopped when its client leaves.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderName, HeaderValue};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use futures::{StreamExt, stream};
use tokio::sync::{mpsc, oneshot};

use super::App;
use super::body::refuse;
use crate::conf::STALL_TIME;
use crate::error::{Error, err};
use crate::server::metrics::Door;
use crate::server::statement_threads::on_own_thread;
use crate::server::statements::{Interest, Running, Statement, given_up};

const ID_HEADER: HeaderName = HeaderName::from_static("skep-query-id");

pub(super) async fn as_statement(app: App, mut request: Request, next: Next) -> Response {
    let (statement, running) = match app.server.statements.begin(app.actor.clone(), Door::Http) {
        Ok(begun) => begun,
        Err(error) => return refuse(request.into_body(), error).await,
    };
    request.extensions_mut().insert(statement.clone());
    let ((reply, replied), interest) = (oneshot::channel(), Interest(statement.clone()));
    let work = Work { statement: statement.clone(), running, stall: app.server.conf.duration(&STALL_TIME) };
    if let Err(error) = on_own_thread(work.answer(request, next, reply)) {
        return error.into_response();
    }
    let mut response = tokio::select! {
        replied = replied => match replied {
            Ok((response, None)) => response,
            Ok((response, Some(chunks))) => response.map(|_| body_of(chunks, interest)),
            Err(_) => err!(INTERNAL_ERROR, "The request panicked.").into_response(),
        },
        reason = given_up(&statement.actor) => reason.into_response(),
    };
    response.headers_mut().extend(HeaderValue::from_str(&statement.id).ok().map(|id| (ID_HEADER, id)));
    response
}

/// `None` marks the end. Without it the body is an error, which aborts the connection.
type Chunks = mpsc::Receiver<Option<Bytes>>;

fn body_of(chunks: Chunks, interest: Interest) -> Body {
    Body::from_stream(stream::try_unfold((chunks, interest), async |(mut chunks, interest)| {
        let chunk = chunks.recv().await.ok_or_else(|| err!(QUERY_CANCELLED, "The result broke off."))?;
        Ok::<_, Error>(chunk.map(|chunk| (chunk, (chunks, interest))))
    }))
}

struct Work {
    statement: Arc<Statement>,
    running: Running,
    stall: Duration,
}

impl Work {
    async fn answer(self, request: Request, next: Next, reply: oneshot::Sender<(Response, Option<Chunks>)>) {
        let response =
            self.statement.actor.gate.unless_stopped(async { Ok(next.run(request).await) }).await.into_response();
        response.extensions().get::<Error>().into_iter().for_each(|error| self.statement.fail(error));
        if response.body().size_hint().exact().is_some() {
            // The client's next request must find this one's place free.
            drop(self.running);
            return drop(reply.send((response, None)));
        }
        let ((parts, body), (sender, chunks)) = (response.into_parts(), mpsc::channel(1));
        let _ = reply.send((Response::from_parts(parts, Body::empty()), Some(chunks)));
        let is_whole = tokio::select! {
            is_whole = self.pump(body, &sender) => is_whole,
            _ = given_up(&self.statement.actor) => false,
        };
        if let (false, Err(reason)) = (is_whole, self.statement.actor.gate.check()) {
            self.statement.fail(&reason);
        }
        drop(self.running);
        if is_whole {
            let _ = sender.send_timeout(None, self.stall).await;
        }
    }

    /// Tells whether all of the body was taken.
    async fn pump(&self, body: Body, sender: &mpsc::Sender<Option<Bytes>>) -> bool {
        let mut chunks = body.into_data_stream();
        while let Some(chunk) = chunks.next().await {
            let Ok(chunk) = chunk else { return false };
            if sender.send_timeout(Some(chunk), self.stall).await.is_err() {
                self.statement.cancel(if sender.is_closed() {
                    "its client has left"
                } else {
                    "its client stopped reading"
                });
                return false;
            }
        }
        true
    }
}

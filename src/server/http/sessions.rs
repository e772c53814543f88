//! `/v1/sessions`.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::{Value, json};

use super::extract::{Body, Path, Query, Texts};
use super::paging::Page;
use super::{App, Reply, redacted};
use crate::error::{Error, Result, err, excerpt};
use crate::session::SparkSession;

#[derive(Default)]
pub(super) struct Sessions(Mutex<BTreeMap<String, SparkSession>>);

impl Sessions {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, SparkSession>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, id: &str) -> Result<SparkSession> {
        self.lock().get(id).cloned().ok_or_else(|| not_found(id))
    }
}

fn not_found(id: &str) -> Error {
    err!(SESSION_NOT_FOUND, "There is no session '{}'. Sessions end when their server stops.", excerpt(id))
}

fn describe(id: &str, session: &SparkSession) -> Value {
    json!({"id": id, "name": id, "database": session.catalog().current_database()})
}

fn apply(session: &SparkSession, settings: &Texts) -> Result<()> {
    session.conf().patch(settings.0.iter().map(|(key, value)| (key.as_str(), value.clone())))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CreateRequest {
    conf: Option<Texts>,
    clone: Option<String>,
}

pub(super) async fn create(
    State(server): App,
    Body(request): Body<CreateRequest>,
) -> Result<(StatusCode, Json<Value>)> {
    let session = match &request.clone {
        Some(id) => server.sessions.get(id)?.clone_session(),
        None => server.root.new_session(),
    };
    apply(&session, &request.conf.unwrap_or_default())?;
    let id = uuid::Uuid::new_v4().to_string();
    server.sessions.lock().insert(id.clone(), session.clone());
    Ok((StatusCode::CREATED, Json(describe(&id, &session))))
}

pub(super) async fn list(State(server): App, Query(page): Query<Page>) -> Reply {
    let sessions = Vec::from_iter(server.sessions.lock().clone());
    page.reply(sessions, |(id, _)| id, |(id, session)| describe(id, session))
}

pub(super) async fn get(State(server): App, Path(id): Path<String>) -> Reply {
    Ok(Json(describe(&id, &server.sessions.get(&id)?)))
}

pub(super) async fn delete(State(server): App, Path(id): Path<String>) -> Result<StatusCode> {
    server.sessions.lock().remove(&id).map(|_| StatusCode::NO_CONTENT).ok_or_else(|| not_found(&id))
}

pub(super) async fn get_conf(State(server): App, Path(id): Path<String>) -> Reply {
    Ok(Json(redacted(&server.sessions.get(&id)?.conf().get_all())))
}

pub(super) async fn patch_conf(server: App, Path(id): Path<String>, Body(settings): Body<Texts>) -> Reply {
    apply(&server.sessions.get(&id)?, &settings)?;
    get_conf(server, Path(id)).await
}

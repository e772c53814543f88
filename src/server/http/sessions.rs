//! `/v1/sessions`.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use axum::Json;
use axum::http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::extract::{Body, Path, Query, Texts};
use super::paging::{List, Page, PageRequest};
use super::{App, Created, Properties, Reply, redacted};
use crate::access::Actor;
use crate::conf::{MAX_SESSIONS, SESSION_IDLE_TIME};
use crate::error::{Error, Result, bail, err, excerpt};
use crate::server::statements::Statements;
use crate::session::SparkSession;
use crate::threads::lock;

#[derive(Default)]
pub(super) struct Sessions(Mutex<BTreeMap<String, Open>>);

#[derive(Clone)]
struct Open {
    session: SparkSession,
    owner: Arc<Actor>,
    last_used: Instant,
}

impl Sessions {
    fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Open>> {
        lock(&self.0)
    }

    /// Only its owner may use a session, not even an admin.
    pub(super) fn enter(&self, id: &str, actor: &Actor) -> Result<SparkSession> {
        let mut all = self.lock();
        let open = all.get_mut(id).filter(|open| actor.is(&open.owner)).ok_or_else(|| not_found(id))?;
        open.last_used = Instant::now();
        Ok(open.session.clone())
    }

    pub(super) fn count(&self) -> usize {
        self.lock().len()
    }

    fn visible(&self, id: &str, actor: &Actor) -> Result<Open> {
        self.lock().get(id).filter(|open| actor.oversees(&open.owner)).cloned().ok_or_else(|| not_found(id))
    }

    pub(super) fn expire(&self, idle_time: Duration, statements: &Statements) {
        let (running, mut all) = (statements.running(), self.lock());
        for id in running.iter().filter_map(|statement| statement.progress().session.clone()) {
            all.entry(id).and_modify(|open| open.last_used = Instant::now());
        }
        all.retain(|_, open| open.last_used.elapsed() < idle_time);
    }
}

fn not_found(id: &str) -> Error {
    let (id, setting) = (excerpt(id), SESSION_IDLE_TIME.key);
    err!(SESSION_NOT_FOUND, "There is no session '{id}'. Sessions end after {setting}, and when their server stops.")
}

#[derive(Serialize, ToSchema)]
pub(super) struct Session {
    id: String,
    /// The id again.
    name: String,
    /// The current one.
    database: String,
    user: Option<String>,
}

fn describe(id: &str, open: &Open) -> Session {
    let (database, user) = (open.session.catalog().current_database(), open.owner.name().map(str::to_owned));
    Session { id: id.to_owned(), name: id.to_owned(), database, user }
}

fn apply(session: &SparkSession, settings: &Texts) -> Result<()> {
    session.conf().patch(settings.0.iter().map(|(key, value)| (key.as_str(), value.clone())))
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct NewSession {
    conf: Option<Texts>,
    /// A session whose settings, current database and temporary views the new one starts with.
    clone: Option<String>,
}

/// Open a session
#[utoipa::path(post, path = "/v1/sessions", operation_id = "open_session", request_body = NewSession, responses(
    (status = 201, description = "The session", body = Session),
))]
pub(super) async fn create(app: App, Body(request): Body<NewSession>) -> Created<Session> {
    let (sessions, id) = (&app.server.sessions, uuid::Uuid::new_v4().to_string());
    let session = match &request.clone {
        Some(id) => sessions.enter(id, &app.actor)?.clone_session(),
        None => app.spark.new_session(),
    };
    apply(&session, &request.conf.unwrap_or_default())?;
    let (mut all, most) = (sessions.lock(), app.server.conf.count(&MAX_SESSIONS));
    if all.len() as i64 >= most {
        bail!(TOO_MANY_REQUESTS, "The server has reached {} ({most}). Delete those that are done.", MAX_SESSIONS.key);
    }
    let open = all.entry(id.clone()).or_insert(Open { session, owner: app.actor.clone(), last_used: Instant::now() });
    Ok((StatusCode::CREATED, Json(describe(&id, open))))
}

/// List the sessions
#[utoipa::path(get, path = "/v1/sessions", operation_id = "list_sessions", params(PageRequest), responses(
    (status = 200, description = "The caller's own, or for an admin everyone's", body = List<Session>),
))]
pub(super) async fn list(app: App, Query(page): Query<Page>) -> Reply<List<Session>> {
    let mut sessions = Vec::from_iter(app.server.sessions.lock().clone());
    sessions.retain(|(_, open)| app.actor.oversees(&open.owner));
    page.reply(sessions, |(id, _)| id, |(id, open)| describe(id, open))
}

/// Get a session
#[utoipa::path(get, path = "/v1/sessions/{id}", operation_id = "get_session", responses(
    (status = 200, description = "The session", body = Session),
))]
pub(super) async fn get(app: App, Path(id): Path<String>) -> Reply<Session> {
    Ok(Json(describe(&id, &app.server.sessions.visible(&id, &app.actor)?)))
}

/// End a session, and cancel its statements
#[utoipa::path(delete, path = "/v1/sessions/{id}", operation_id = "end_session", responses(
    (status = 204, description = "It has ended"),
))]
pub(super) async fn delete(app: App, Path(id): Path<String>) -> Result<StatusCode> {
    app.server.sessions.visible(&id, &app.actor)?;
    app.server.sessions.lock().remove(&id);
    for statement in app.server.statements.running() {
        if statement.progress().session.as_ref() == Some(&id) {
            statement.cancel("its session was deleted");
        }
    }
    Ok(StatusCode::NO_CONTENT)
}

/// Get a session's settings
#[utoipa::path(get, path = "/v1/sessions/{id}/conf", operation_id = "get_settings", responses(
    (status = 200, description = "With secrets hidden", body = BTreeMap<String, String>),
))]
pub(super) async fn get_conf(app: App, Path(id): Path<String>) -> Reply<Properties> {
    Ok(Json(redacted(&app.server.sessions.enter(&id, &app.actor)?.conf().get_all())))
}

/// Change settings, all or none; `null` resets one
#[utoipa::path(
    patch, path = "/v1/sessions/{id}/conf",
    operation_id = "change_settings", request_body = Texts,
    responses((status = 200, description = "All settings", body = BTreeMap<String, String>)),
)]
pub(super) async fn patch_conf(app: App, Path(id): Path<String>, Body(settings): Body<Texts>) -> Reply<Properties> {
    apply(&app.server.sessions.enter(&id, &app.actor)?, &settings)?;
    get_conf(app, Path(id)).await
}

//! The active and the default session, sessions made from others, and their end.

use std::cell::RefCell;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

use super::SparkSession;
use crate::analyzer;
use crate::commands::StateCell;
use crate::conf::{CATALOG, WAREHOUSE_DIR};
use crate::error::{Result, err};
use crate::execution::{self, Hooks};
use crate::threads::lock;

static DEFAULT: Mutex<Option<SparkSession>> = Mutex::new(None);

thread_local! {
    static ACTIVE: RefCell<Option<SparkSession>> = const { RefCell::new(None) };
}

/// What all sessions on one catalog share. Two are equal if they are the same.
#[derive(Clone)]
pub struct SharedState(Arc<execution::SharedState>, analyzer::GlobalViews);

/// What one session had for itself when it was asked.
#[derive(Debug, Clone)]
pub struct SessionState(Arc<analyzer::SessionState>);

impl SharedState {
    /// `spark.sql.warehouse.dir`, as a URL.
    pub fn warehouse_path(&self) -> &str {
        self.0.initial_conf.text(&WAREHOUSE_DIR)
    }

    /// `hive` or `in-memory`.
    pub fn catalog_implementation(&self) -> &str {
        self.0.initial_conf.text(&CATALOG)
    }

    /// The views in `global_temp`.
    pub fn global_temp_views(&self) -> Vec<String> {
        self.1.lock().keys().cloned().collect()
    }
}

impl PartialEq for SharedState {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for SharedState {}

impl std::fmt::Debug for SharedState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SharedState").field("warehouse", &self.warehouse_path()).finish_non_exhaustive()
    }
}

impl SessionState {
    /// A setting's value, or else its default.
    pub fn conf(&self, key: &str) -> Option<&str> {
        self.0.conf.get(key)
    }

    /// The database that unqualified names are in.
    pub fn current_database(&self) -> &str {
        &self.0.database
    }

    /// Sorted, in lower case.
    pub fn temp_views(&self) -> Vec<&str> {
        self.0.temp_views.keys().map(String::as_str).collect()
    }

    /// The registered and temporary functions, and those of extensions. Sorted, in lower case.
    pub fn temp_functions(&self) -> Vec<&str> {
        self.0.function_names().map(String::as_str).collect()
    }
}

/// Two are equal if they are handles to one session.
impl PartialEq for SparkSession {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }
}

impl Eq for SparkSession {}

impl SparkSession {
    /// The session of this thread, unless it has been stopped.
    ///
    /// A task may move to another thread at each `await`. [`active`](Self::active) then finds the default session.
    pub fn get_active_session() -> Option<Self> {
        ACTIVE.try_with(|active| active.borrow().clone()).ok().flatten().filter(|session| !session.is_stopped())
    }

    /// Makes it the session of this thread, which `get_or_create` then gives.
    pub fn set_active_session(session: &Self) {
        let _ = ACTIVE.try_with(|active| active.replace(Some(session.clone())));
    }

    /// Leaves this thread without a session of its own.
    pub fn clear_active_session() {
        let _ = ACTIVE.try_with(RefCell::take);
    }

    /// The session of the process, unless it has been stopped.
    pub fn get_default_session() -> Option<Self> {
        lock(&DEFAULT).clone().filter(|session| !session.is_stopped())
    }

    /// Makes it the session of the threads that have no active one.
    pub fn set_default_session(session: &Self) {
        lock(&DEFAULT).replace(session.clone());
    }

    /// Leaves the process without a default session.
    pub fn clear_default_session() {
        lock(&DEFAULT).take();
    }

    /// The active session, or else the default one.
    pub fn active() -> Result<Self> {
        let found = Self::get_active_session().or_else(Self::get_default_session);
        found.ok_or_else(|| {
            err!(NO_ACTIVE_OR_DEFAULT_SESSION, "There is no active or default session. Create one first.")
        })
    }

    /// A session on the same catalog, with the settings and extensions given at start, in `default`, and without
    /// temporary views, functions or listeners.
    pub fn new_session(&self) -> Self {
        let state = self.state.get();
        let hooks =
            Hooks { extra_optimizations: Vec::new(), extra_strategies: Vec::new(), ..Hooks::clone(&state.hooks) };
        let fresh =
            analyzer::SessionState::new(self.shared.initial_conf.clone(), state.global_views.clone(), hooks.into());
        self.with_state(analyzer::SessionState { user: self.warehouse.actor.name().map(Into::into), ..fresh })
    }

    /// A session on the same catalog that starts with this one's settings, database, temporary views, functions,
    /// rules and listeners. From then on they are apart.
    pub fn clone_session(&self) -> Self {
        let listeners = Arc::new(Mutex::new(lock(&self.listeners).clone()));
        Self { listeners, ..self.with_state(analyzer::SessionState::clone(&self.state.get())) }
    }

    fn with_state(&self, state: analyzer::SessionState) -> Self {
        let (state, streams) = (Arc::new(StateCell::new(state)), self.streams.for_new_session());
        Self { state, listeners: Arc::default(), streams, ..self.clone() }
    }

    /// What it shares with the sessions that were made from it, or that it was made from.
    pub fn shared_state(&self) -> SharedState {
        SharedState(self.shared.clone(), self.state.get().global_views.clone())
    }

    /// What it has for itself now.
    pub fn session_state(&self) -> SessionState {
        SessionState(self.state.get())
    }

    /// Ends the streaming queries, waits for commits under way and closes the metastore. This ends every session that
    /// shares it: none is active or the default any more, and whatever would run fails with `SESSION_STOPPED`.
    pub async fn stop(&self) {
        self.stopped.store(true, Ordering::Relaxed);
        lock(&DEFAULT).take_if(|session| session.is_stopped());
        let _ = ACTIVE.try_with(|active| active.borrow_mut().take_if(|session| session.is_stopped()));
        self.streams.close().await;
        self.shared.warehouse.close().await;
    }

    /// Whether it, or a session that shares its catalog, has been stopped.
    pub fn is_stopped(&self) -> bool {
        self.stopped.load(Ordering::Relaxed)
    }
}

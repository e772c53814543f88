//! Configures and starts sessions.

use std::sync::Arc;

use tokio::sync::Mutex;

use super::hooks::Extension;
use super::{SparkSession, SparkSessionExtensions, StreamingQueryManager};
use crate::analyzer::SessionState;
use crate::commands::StateCell;
use crate::conf::{self, Conf};
use crate::error::Result;
use crate::execution::SharedState;
use crate::storage::Location;

/// So that two callers at once get one session.
static CREATING: Mutex<()> = Mutex::const_new(());

/// Collects the settings of a session. They are checked when it is created.
#[derive(Clone, Default)]
#[must_use]
pub struct SessionBuilder {
    settings: Vec<(String, String)>,
    extensions: Vec<Extension>,
}

impl SessionBuilder {
    /// Sets `spark.app.name`.
    pub fn app_name(self, name: impl Into<String>) -> Self {
        self.config(conf::APP_NAME.key, name.into())
    }

    /// How many parts of a query run at once: `local`, `local[N]`, or `local[*]` for one on each core.
    /// With the cargo feature `cluster`, `ballista://HOST:PORT` names a scheduler whose workers run large queries.
    pub fn master(self, master: impl Into<String>) -> Self {
        self.config(conf::MASTER.key, master.into())
    }

    /// Sets any setting, such as `spark.sql.warehouse.dir`.
    pub fn config(mut self, key: impl Into<String>, value: impl ToString) -> Self {
        self.settings.push((key.into(), value.to_string()));
        self
    }

    /// Keeps the catalog in a metastore, so that tables outlive the process. It is a SQLite file in the
    /// warehouse unless `skep.metastore.url` names another.
    pub fn enable_hive_support(self) -> Self {
        self.config(conf::CATALOG.key, "hive")
    }

    /// Adds rules, strategies and functions, after those of the extensions that `spark.sql.extensions` names.
    pub fn with_extensions(mut self, extension: impl Fn(&mut SparkSessionExtensions) + Send + Sync + 'static) -> Self {
        self.extensions.push(Arc::new(extension));
        self
    }

    /// The [active or default](SparkSession::active) session. Without one it creates one, which becomes both.
    ///
    /// An existing session takes this builder's settings, except the static ones and the extensions, as in Spark.
    pub async fn get_or_create(self) -> Result<SparkSession> {
        let _alone = CREATING.lock().await;
        let Ok(session) = SparkSession::active() else {
            let session = self.create().await?;
            SparkSession::set_default_session(&session);
            SparkSession::set_active_session(&session);
            return Ok(session);
        };
        if !self.extensions.is_empty() {
            tracing::warn!("the session exists already, so it keeps its extensions");
        }
        for (key, value) in &self.settings {
            if !conf::is_static(key) {
                session.conf().set(key, value)?;
            } else if session.conf().get(key).as_ref() != Some(value) {
                tracing::warn!("the session exists already, so it keeps its value of the static setting {key}");
            }
        }
        Ok(session)
    }

    /// A session with a catalog connection and an engine of its own, whatever other sessions there are.
    /// It becomes neither the active nor the default one.
    pub async fn create(self) -> Result<SparkSession> {
        let conf = self.conf()?;
        let hooks = Arc::new(SparkSessionExtensions::collect(&conf, &self.extensions));
        let state = Arc::new(StateCell::new(SessionState::new(conf.clone(), Default::default(), hooks)));
        let shared = SharedState::open(conf).await?;
        let (turn, stopped, listeners, trace) = Default::default();
        let (warehouse, streams) = (shared.warehouse.clone(), StreamingQueryManager::first());
        Ok(SparkSession { warehouse, turn, shared, stopped, state, listeners, streams, trace })
    }

    pub(crate) fn conf(&self) -> Result<Conf> {
        let mut conf = Conf::default();
        conf.set_at_start(conf::TIME_ZONE.key, &conf::system_zone_name())?;
        self.settings.iter().try_for_each(|(key, value)| conf.set_at_start(key, value))?;
        let warehouse = Location::parse(conf.text(&conf::WAREHOUSE_DIR))?;
        conf.set_at_start(conf::WAREHOUSE_DIR.key, &warehouse.to_string())?;
        Ok(conf)
    }
}

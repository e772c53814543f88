//! Configures and starts sessions.

use std::sync::Arc;

use tokio::sync::Mutex;

use super::SparkSession;
use crate::analyzer::SessionState;
use crate::commands::StateCell;
use crate::conf::{self, Conf};
use crate::error::Result;
use crate::execution::SharedState;
use crate::storage::Location;

static DEFAULT_SESSION: Mutex<Option<SparkSession>> = Mutex::const_new(None);

/// Collects the settings of a session. They are checked when it is created.
#[derive(Clone, Default)]
#[must_use]
pub struct SessionBuilder {
    settings: Vec<(String, String)>,
}

impl SessionBuilder {
    /// Sets `spark.app.name`.
    pub fn app_name(self, name: impl Into<String>) -> Self {
        self.config(conf::APP_NAME.key, name.into())
    }

    /// How many parts of a query run at once: `local`, `local[N]`, or `local[*]` for one on each core.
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

    /// The process's default session, which is created if there is none or it was stopped.
    ///
    /// An existing session takes this builder's settings, except the static ones, as in Spark.
    pub async fn get_or_create(self) -> Result<SparkSession> {
        let mut default = DEFAULT_SESSION.lock().await;
        let Some(session) = default.as_ref().filter(|session| !session.is_stopped()) else {
            return Ok(default.insert(self.create().await?).clone());
        };
        for (key, value) in &self.settings {
            if !conf::is_static(key) {
                session.conf().set(key, value)?;
            } else if session.conf().get(key).as_ref() != Some(value) {
                tracing::warn!("the session exists already, so it keeps its value of the static setting {key}");
            }
        }
        Ok(session.clone())
    }

    /// A session with a catalog connection and an engine of its own, whatever other sessions there are.
    pub async fn create(self) -> Result<SparkSession> {
        let conf = self.conf()?;
        let state = Arc::new(StateCell::new(SessionState::new(conf.clone(), Default::default())));
        let shared = SharedState::open(conf).await?;
        Ok(SparkSession { warehouse: shared.warehouse.clone(), turn: None, shared, stopped: Arc::default(), state })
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

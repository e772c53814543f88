//! A session's settings.

use std::collections::BTreeMap;

use super::SparkSession;
use crate::error::Result;

/// The settings of one session, as `SET` changes them.
#[derive(Debug, Clone)]
pub struct RuntimeConfig {
    pub(super) session: SparkSession,
}

impl RuntimeConfig {
    /// The value that was set, or else the default.
    pub fn get(&self, key: &str) -> Option<String> {
        self.session.state.get().conf.get(key).map(str::to_owned)
    }

    /// Every setting that was given a value.
    pub fn get_all(&self) -> BTreeMap<String, String> {
        self.session.state.get().conf.entries().map(|(key, value)| (key.to_owned(), value.to_owned())).collect()
    }

    /// Whether it is a setting that skep knows, and that a session can change.
    pub fn is_modifiable(&self, key: &str) -> bool {
        crate::conf::Setting::named(key).is_some_and(|setting| !setting.is_static)
    }

    /// Fails for a static setting, and for a value that the setting does not take.
    pub fn set(&self, key: &str, value: impl ToString) -> Result<()> {
        self.patch([(key, Some(value.to_string()))])
    }

    /// Goes back to the value given at start, or to the default.
    pub fn unset(&self, key: &str) -> Result<()> {
        self.patch([(key, None)])
    }

    /// Sets or unsets all, or none.
    pub(crate) fn patch<'a>(&self, changes: impl IntoIterator<Item = (&'a str, Option<String>)>) -> Result<()> {
        let executor = self.session.executor()?;
        executor.cell.update(|state| {
            changes.into_iter().try_for_each(|(key, value)| match value {
                Some(value) => state.conf.set(key, &value),
                None => state.conf.reset(key, &executor.shared.initial_conf),
            })
        })
    }
}

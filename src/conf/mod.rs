//! Settings: which exist, which values they take, and which a session may change.

mod known;
pub(crate) mod properties;

use std::collections::BTreeMap;
use std::time::Duration;

pub(crate) use known::*;

use crate::error::{Result, bail, unsupported};
use crate::types::Zone;

/// The release of Spark whose answers skep gives.
pub(crate) const SPARK_VERSION: &str = "4.3.0";

const REDACTED: &str = "*********(redacted)";

/// The settings that were given a value. Every value in it has been checked.
#[derive(Debug, Clone, Default)]
pub(crate) struct Conf(BTreeMap<String, String>);

impl Conf {
    /// Sets any setting, before the shared state exists.
    pub(crate) fn set_at_start(&mut self, key: &str, value: &str) -> Result<()> {
        match Setting::named(key) {
            Some(setting) => setting.check(value)?,
            None if key.starts_with("spark.sql.legacy.") => return Err(unsupported(format_args!("the setting {key}"))),
            None => {}
        }
        self.0.insert(key.to_owned(), value.to_owned());
        Ok(())
    }

    pub(crate) fn set(&mut self, key: &str, value: &str) -> Result<()> {
        require_changeable(key)?;
        self.set_at_start(key, value)
    }

    /// Gives `key` the value it has in `initial`.
    pub(crate) fn reset(&mut self, key: &str, initial: &Self) -> Result<()> {
        require_changeable(key)?;
        match initial.0.get(key) {
            Some(value) => self.0.insert(key.to_owned(), value.clone()),
            None => self.0.remove(key),
        };
        Ok(())
    }

    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).or_else(|| Setting::named(key)?.default)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub(crate) fn text(&self, setting: &Setting) -> &str {
        self.get(setting.key).unwrap_or_default().trim()
    }

    pub(crate) fn is(&self, setting: &Setting, value: &str) -> bool {
        self.text(setting).eq_ignore_ascii_case(value)
    }

    pub(crate) fn zone(&self) -> Zone {
        Zone::parse(self.text(&TIME_ZONE)).unwrap_or(Zone::UTC)
    }

    pub(crate) fn threads(&self) -> usize {
        known::local_threads(self.text(&MASTER)).unwrap_or(1)
    }

    pub(crate) fn lease(&self) -> Duration {
        known::parse_duration(self.text(&LEASE)).unwrap_or(Duration::MAX)
    }
}

pub(crate) fn is_static(key: &str) -> bool {
    Setting::named(key).is_some_and(|setting| setting.is_static)
}

fn require_changeable(key: &str) -> Result<()> {
    if is_static(key) {
        bail!(CANNOT_MODIFY_STATIC_CONFIG, "The setting \"{key}\" is static: it can only be given at start.");
    }
    Ok(())
}

/// Hides the value of a setting or option that may hold a secret, by Spark's default patterns.
pub(crate) fn redact<'a>(key: &str, value: &'a str) -> &'a str {
    let key = key.to_lowercase();
    let secret =
        ["secret", "password", "token", "access.key", "accesskey", "url"].iter().any(|word| key.contains(word));
    if secret { REDACTED } else { value }
}

/// The machine's time zone, which `TZ` overrides.
pub(crate) fn system_zone_name() -> String {
    let from_environment = std::env::var("TZ").ok().map(|name| name.trim_start_matches(':').to_owned());
    let candidates = from_environment.into_iter().chain(iana_time_zone::get_timezone().ok());
    candidates.into_iter().find(|name| Zone::parse(name).is_some()).unwrap_or_else(|| "UTC".into())
}

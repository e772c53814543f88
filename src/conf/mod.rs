//! Settings: which exist, which values they take, and which a session may change.

mod formats;
mod known;
pub(crate) mod properties;
mod spark_settings;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

pub(crate) use formats::*;
pub(crate) use known::*;

use crate::error::{Result, bail};
use crate::types::{DataType, Zone};

/// The release of Spark whose answers skep gives.
pub(crate) const SPARK_VERSION: &str = "4.3.0";

pub(crate) const REDACTED: &str = "*********(redacted)";

/// The settings that were given a value. Every value in it has been checked.
#[derive(Clone, Default)]
pub(crate) struct Conf(BTreeMap<String, String>);

impl std::fmt::Debug for Conf {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.entries().map(|(key, value)| (key, redact(key, value)))).finish()
    }
}

impl Conf {
    /// Sets any setting, before the shared state exists.
    pub(crate) fn set_at_start(&mut self, key: &str, value: &str) -> Result<()> {
        if let Some(setting) = setting_for(key) {
            setting.check(value)?;
            // Of a setting's several spellings, the one that was set last counts.
            if setting.key != key {
                self.0.insert(setting.key.to_owned(), value.to_owned());
            }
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
        for key in [key].into_iter().chain(setting_for(key).map(|setting| setting.key)) {
            match initial.0.get(key) {
                Some(value) => self.0.insert(key.to_owned(), value.clone()),
                None => self.0.remove(key),
            };
        }
        Ok(())
    }

    /// Spark hands a reader's or writer's options to Hadoop, so Hadoop's settings can be given among them.
    pub(crate) fn with_hadoop_options<'a>(
        &self,
        options: impl Iterator<Item = (&'a str, &'a str)>,
    ) -> Result<Cow<'_, Self>> {
        let mut conf = Cow::Borrowed(self);
        for (key, value) in options.filter(|(key, _)| key.starts_with("mapred") || key.starts_with("textinputformat."))
        {
            conf.to_mut().set(key, value)?;
        }
        Ok(conf)
    }

    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str).or_else(|| setting_for(key)?.default)
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub(crate) fn text(&self, setting: &Setting) -> &str {
        self.0.get(setting.key).map_or(setting.default.unwrap_or_default(), |value| value.trim())
    }

    /// The settings that give a persistent view's or function's text its meaning.
    pub(crate) fn captured(&self) -> BTreeMap<String, String> {
        let given = CAPTURED_IF_SET.iter().filter(|setting| self.0.contains_key(setting.key));
        CAPTURED.iter().chain(given).map(|setting| (setting.key.to_owned(), self.text(setting).to_owned())).collect()
    }

    /// The settings of such a view or function. One that recorded no time zone has the session's.
    pub(crate) fn of_captured(captured: &BTreeMap<String, String>, session: &Self) -> Result<Self> {
        let mut conf = Self::default();
        conf.set(TIME_ZONE.key, session.text(&TIME_ZONE))?;
        // Spark stores all that its session had set, whether or not it matters to a query.
        let is_for_writing = |key: &str| key.ends_with("InWrite") || key.ends_with(".compression.codec");
        let matters =
            |key: &str| !is_static(key) && !is_for_writing(key) && !spark_settings::means_nothing_to_queries(key);
        for (key, value) in captured.iter().filter(|(key, _)| matters(key)) {
            conf.set(key, value)?;
        }
        Ok(conf)
    }

    /// A view's settings, with those of `session` about which files are read and how. As in Spark, no view fixes these.
    pub(crate) fn reading_files_as(&self, session: &Self) -> Self {
        let mut conf = self.clone();
        for setting in &FOR_FINDING_FILES {
            conf.0.insert(setting.key.to_owned(), session.text(setting).to_owned());
        }
        for (key, value) in session.entries().filter(|(key, _)| formats::is_of_a_format(key)) {
            conf.0.insert(key.to_owned(), value.to_owned());
        }
        conf
    }

    pub(crate) fn is(&self, setting: &Setting, value: &str) -> bool {
        self.text(setting).eq_ignore_ascii_case(value)
    }

    /// `None` for a Boolean setting that has neither a value nor a default.
    pub(crate) fn choice(&self, setting: &Setting) -> Option<bool> {
        self.text(setting).to_lowercase().parse().ok()
    }

    pub(crate) fn count(&self, setting: &Setting) -> i64 {
        self.text(setting).parse().unwrap_or(i64::MAX)
    }

    /// What `TIMESTAMP` means.
    pub(crate) fn timestamp_type(&self) -> DataType {
        if self.is(&TIMESTAMP_TYPE, "timestamp_ntz") { DataType::TimestampNtz } else { DataType::Timestamp }
    }

    pub(crate) fn zone(&self) -> Zone {
        Zone::parse(self.text(&TIME_ZONE)).unwrap_or(Zone::UTC)
    }

    pub(crate) fn threads(&self) -> usize {
        known::local_threads(self.text(&MASTER)).unwrap_or_else(crate::threads::cores)
    }

    /// The first, since Spark takes a list.
    pub(crate) fn spill_folder(&self) -> Option<PathBuf> {
        self.text(&SPILL_FOLDER).split(',').next().filter(|folder| !folder.is_empty()).map(Into::into)
    }

    /// In bytes. `None` for a setting that has no value.
    pub(crate) fn size(&self, setting: &Setting) -> Option<u64> {
        known::parse_size(self.text(setting))
    }

    /// The longest there is, for a timeout of 0.
    pub(crate) fn duration(&self, setting: &Setting) -> Duration {
        known::parse_duration(self.text(setting)).unwrap_or(Duration::MAX)
    }
}

/// The setting that a key stands for. Spark hands `spark.hadoop.KEY` to Hadoop as `KEY`, and `spark.hive.KEY` to Hive
/// as `hive.KEY`.
fn setting_for(key: &str) -> Option<&'static Setting> {
    let for_hadoop =
        key.strip_prefix("spark.hadoop.").filter(|rest| !rest.starts_with("spark.") && !rest.starts_with("skep."));
    let for_hive = key.strip_prefix("spark.").filter(|rest| rest.starts_with("hive."));
    let key = for_hadoop.or(for_hive).unwrap_or(key);
    let renamed = OLD_NAMES.iter().find(|(old, _)| *old == key);
    Setting::named(renamed.map_or(key, |(_, new)| new))
}

pub(crate) fn is_static(key: &str) -> bool {
    key.starts_with(S3_PREFIX) || setting_for(key).is_some_and(|setting| setting.is_static)
}

fn require_changeable(key: &str) -> Result<()> {
    if is_static(key) {
        bail!(CANNOT_MODIFY_STATIC_CONFIG, "The setting \"{key}\" is static: it can only be given at start.");
    }
    if ["spark.executor.memory", "spark.executor.cores", "spark.driver.memory", "spark.driver.cores"].contains(&key) {
        bail!(CANNOT_MODIFY_CONFIG, "The setting \"{key}\" can only be given at start.");
    }
    Ok(())
}

/// Hides the value of a setting or option that may hold a secret, by Spark's default patterns and a few more.
pub(crate) fn redact<'a>(key: &str, value: &'a str) -> &'a str {
    let key = key.to_lowercase();
    let words = ["secret", "password", "token", "access.key", "access_key", "accesskey", "encryption.key", "url"];
    let has_login =
        value.split_once("://").is_some_and(|(_, rest)| rest.split('/').next().unwrap_or(rest).contains('@'));
    if has_login || words.iter().any(|word| key.contains(word)) { REDACTED } else { value }
}

pub(crate) fn redacted<'a>(pairs: impl IntoIterator<Item = (&'a String, &'a String)>) -> Vec<(String, String)> {
    pairs.into_iter().map(|(key, value)| (key.clone(), redact(key, value).to_owned())).collect()
}

/// The machine's time zone, which `TZ` overrides.
pub(crate) fn system_zone_name() -> String {
    let from_environment = std::env::var("TZ").ok().map(|name| name.trim_start_matches(':').to_owned());
    let candidates = from_environment.into_iter().chain(iana_time_zone::get_timezone().ok());
    candidates.into_iter().find(|name| Zone::parse(name).is_some()).unwrap_or_else(|| "UTC".into())
}

/// The zone of the wall clocks in Hive's and ORC's files, which Spark takes from its JVM and not from the session.
pub(crate) fn machine_zone() -> Zone {
    static ZONE: std::sync::LazyLock<Zone> =
        std::sync::LazyLock::new(|| Zone::parse(&system_zone_name()).unwrap_or(Zone::UTC));
    *ZONE
}

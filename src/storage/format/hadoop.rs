//! The options that Spark hands on to the libraries of Parquet, ORC and Avro, as Hadoop's configuration.

use crate::conf::{Conf, Setting};
use crate::error::Result;
use crate::storage::Options;
use crate::storage::options::invalid;

impl Options {
    /// Takes the options whose keys start with `prefix`, such as `orc.`, and adds the session's settings of that kind.
    /// An option overrides a setting, and a plain setting overrides one that starts with `spark.hadoop.`.
    pub(super) fn take_hadoop(&mut self, prefix: &str, conf: &Conf) -> Self {
        let has_prefix = |key: &str| key.to_lowercase().starts_with(prefix);
        let given = self.clone().into_pairs().filter(|(key, _)| has_prefix(key));
        let given = Vec::from_iter(given.inspect(|(key, _)| drop(self.remove(key))));
        let for_hadoop = conf.entries().filter_map(|(key, value)| Some((key.strip_prefix("spark.hadoop.")?, value)));
        let settings = for_hadoop.chain(conf.entries()).filter(|(key, _)| has_prefix(key));
        settings.map(|(key, value)| (key.to_owned(), value.trim().to_owned())).chain(given).collect()
    }

    /// The session's settings, but for those of `settings` that are given as options.
    pub(super) fn take_settings(&mut self, settings: &[Setting], conf: &Conf) -> Result<Conf> {
        let mut conf = conf.clone();
        for setting in settings {
            if let Some(value) = self.remove(setting.key) {
                conf.set(setting.key, &value)?;
            }
        }
        Ok(conf)
    }

    pub(super) fn require_defaults(&mut self, defaults: &[(&str, &str)]) -> Result<()> {
        defaults.iter().try_for_each(|(key, default)| self.require_default(key, default))
    }

    /// A number for which `is_allowed` holds. `wanted` describes those, for the error.
    pub(super) fn take_number<T: std::str::FromStr>(
        &mut self,
        key: &str,
        wanted: &str,
        is_allowed: impl Fn(&T) -> bool,
    ) -> Result<Option<T>> {
        let parse =
            |text: String| text.trim().parse().ok().filter(is_allowed).ok_or_else(|| invalid(key, &text, wanted));
        self.remove(key).map(parse).transpose()
    }

    pub(super) fn take_positive(&mut self, key: &str) -> Result<Option<usize>> {
        self.take_number(key, "a whole number above 0", |count| *count > 0)
    }

    pub(super) fn take_zstd_level(&mut self, key: &str) -> Result<Option<i32>> {
        self.take_number(key, "a level from 1 to 22", |level| (1..=22).contains(level))
    }
}

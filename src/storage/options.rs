//! The options of a reader, a writer or a table, whose keys ignore case.

use crate::conf::{Conf, Setting, redact};
use crate::error::{Error, Result, err, unsupported};
use crate::types::Zone;

#[derive(Clone, Default)]
pub(crate) struct Options(Vec<(String, String)>);

impl std::fmt::Debug for Options {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_map().entries(self.0.iter().map(|(key, value)| (key, redact(key, value)))).finish()
    }
}

impl Options {
    pub(crate) fn get(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|(other, _)| other.eq_ignore_ascii_case(key)).map(|(_, value)| value.as_str())
    }

    pub(crate) fn set(&mut self, key: impl Into<String>, value: impl Into<String>) {
        let key = key.into();
        self.remove(&key);
        self.0.push((key, value.into()));
    }

    pub(crate) fn set_default(&mut self, key: &str, value: &str) {
        if self.get(key).is_none() {
            self.set(key, value);
        }
    }

    pub(crate) fn remove(&mut self, key: &str) -> Option<String> {
        let at = self.0.iter().position(|(other, _)| other.eq_ignore_ascii_case(key))?;
        Some(self.0.remove(at).1)
    }

    pub(crate) fn only(&self, keys: &[&str]) -> Self {
        keys.iter().filter_map(|key| Some((*key, self.get(key)?))).collect()
    }

    pub(super) fn take_parsed<T: std::str::FromStr>(&mut self, key: &str, wanted: &str) -> Result<Option<T>> {
        let parse = |value: String| value.trim().to_lowercase().parse().map_err(|_| invalid(key, &value, wanted));
        self.remove(key).map(parse).transpose()
    }

    pub(crate) fn take_choice(&mut self, key: &str) -> Result<Option<bool>> {
        self.take_parsed(key, "true or false")
    }

    pub(crate) fn take_flag(&mut self, key: &str) -> Result<bool> {
        Ok(self.take_choice(key)?.unwrap_or(false))
    }

    /// For an option that overrides a setting.
    pub(super) fn take_flag_or(&mut self, key: &str, setting: &Setting, conf: &Conf) -> Result<bool> {
        Ok(self.take_choice(key)?.unwrap_or_else(|| conf.is(setting, "true")))
    }

    pub(crate) fn take_count(&mut self, key: &str) -> Result<Option<usize>> {
        self.take_parsed(key, "a whole number")
    }

    pub(super) fn take_zone(&mut self, conf: &Conf) -> Result<Zone> {
        let Some(name) = self.remove("timeZone") else { return Ok(conf.zone()) };
        Zone::parse(&name).ok_or_else(|| invalid("timeZone", &name, "a time zone"))
    }

    /// Whether the mode is `LEGACY`.
    pub(super) fn take_rebase_mode(&mut self, key: &str, default: &str) -> Result<bool> {
        match self.remove(key).as_deref().unwrap_or(default).to_uppercase().as_str() {
            "LEGACY" => Ok(true),
            "CORRECTED" => Ok(false),
            other => Err(invalid(key, other, "CORRECTED or LEGACY")),
        }
    }

    /// For an option of Spark's or Hive's whose other values skep lacks.
    pub(crate) fn require_default(&mut self, key: &str, default: &str) -> Result<()> {
        match self.remove(key).filter(|value| !value.eq_ignore_ascii_case(default)) {
            Some(value) => {
                Err(unsupported(format_args!("the option `{key}` with the value '{}'", redact(key, &value))))
            }
            None => Ok(()),
        }
    }

    /// Refuses an upload's options that nobody took, which are likely misspelt.
    pub(super) fn finish(&self) -> Result<()> {
        self.0.first().map_or(Ok(()), |(key, _)| Err(unsupported(format_args!("the upload option `{key}`"))))
    }

    pub(crate) fn pairs(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(key, value)| (key.as_str(), value.as_str()))
    }

    pub(crate) fn into_pairs(self) -> impl Iterator<Item = (String, String)> {
        self.0.into_iter()
    }
}

pub(super) fn invalid(key: &str, value: &str, wanted: &str) -> Error {
    err!(INVALID_OPTIONS, "The option `{key}` takes {wanted}, not '{value}'.")
}

impl<K: Into<String>, V: Into<String>> FromIterator<(K, V)> for Options {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let mut options = Self::default();
        pairs.into_iter().for_each(|(key, value)| options.set(key, value));
        options
    }
}

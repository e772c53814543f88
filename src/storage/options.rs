//! The options of a reader, a writer or a table, whose keys ignore case.

use crate::error::{Error, Result, err, unsupported};

#[derive(Debug, Clone, Default)]
pub(crate) struct Options(Vec<(String, String)>);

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

    pub(crate) fn take_flag(&mut self, key: &str) -> Result<bool> {
        match self.remove(key) {
            Some(value) => value.to_lowercase().parse().map_err(|_| invalid(key, &value, "true or false")),
            None => Ok(false),
        }
    }

    /// Refuses the options that nobody took, since any of them might change the result.
    pub(crate) fn finish(self, format: &str) -> Result<()> {
        self.0.first().map_or(Ok(()), |(key, _)| Err(unsupported(format_args!("the {format} option `{key}`"))))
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

//! `SET` and `RESET`.

use super::Executor;
use super::output::{rows, text};
use crate::conf::{SHUFFLE_PARTITIONS, redact};
use crate::error::Result;
use crate::plan::LocalRows;

fn listing<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> Result<LocalRows> {
    rows(&[text("key"), text("value")], entries.into_iter().map(|(key, value)| [key.into(), redact(key, value).into()]))
}

impl Executor<'_> {
    pub(super) fn set(&self, key: &str, value: &str) -> Result<LocalRows> {
        self.refuse_variable_as_setting(key)?;
        // As in Spark, Hive's number of reducers stands for the number of shuffle partitions.
        let counts_reducers = ["mapred.reduce.tasks", "mapreduce.job.reduces"].contains(&key);
        let key = if counts_reducers && value != "-1" { SHUFFLE_PARTITIONS.key } else { key };
        // Hive's scripts set `hivevar:day`, and then use `${day}` or `${hivevar:day}`.
        let name = key.strip_prefix("hivevar:").or(key.strip_prefix("hiveconf:")).unwrap_or(key);
        self.cell.update(|state| state.conf.set(name, value))?;
        listing([(key, value)])
    }

    pub(super) fn show_settings(&self, key: Option<&str>) -> Result<LocalRows> {
        match key {
            Some(key) => listing([(key, self.state.conf.get(key).unwrap_or("<undefined>"))]),
            None => listing(self.state.conf.entries()),
        }
    }

    pub(crate) fn reset(&self, key: Option<&str>) -> Result<()> {
        let initial = &self.shared.initial_conf;
        self.cell.update(|state| match key {
            Some(key) => state.conf.reset(key, initial),
            None => {
                state.conf = initial.clone();
                Ok(())
            }
        })
    }
}

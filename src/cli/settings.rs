//! The settings that every command takes.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::Failure;
use crate::conf::{CATALOG, Conf, MASTER, METASTORE_URL, properties, scheduler_address};
use crate::storage::Warehouse;
use crate::{SessionBuilder, SparkSession};

#[derive(clap::Args)]
pub(super) struct Settings {
    /// sqlite://PATH or postgres://USER:PASSWORD@HOST:PORT/DATABASE [default: a SQLite file in the warehouse]
    #[arg(long, env = "SKEP_METASTORE", value_name = "URL", hide_env_values = true)]
    pub metastore: Option<String>,

    #[command(flatten)]
    pub given: Given,
}

/// Those that a worker takes too.
#[derive(clap::Args)]
pub(super) struct Given {
    /// The properties file may be a pipe, which can be read only once.
    #[arg(skip)]
    file_text: OnceLock<String>,

    /// Where queries run: local[N] for N threads, or ballista://HOST:PORT for a cluster [default: local[*]]
    #[arg(long, env = "SKEP_MASTER", value_name = "MASTER")]
    master: Option<String>,

    /// A setting, such as spark.sql.warehouse.dir=/data/warehouse [env: SKEP_CONF, one on each line]
    #[arg(long, value_name = "KEY=VALUE")]
    conf: Vec<String>,

    /// Settings in the style of spark-defaults.conf
    #[arg(long, env = "SKEP_PROPERTIES_FILE", value_name = "FILE")]
    pub properties_file: Option<PathBuf>,
}

impl Given {
    /// A later pair overrides an earlier one: the file, then the environment, then flags.
    pub(super) fn pairs(&self) -> Result<Vec<(String, String)>, Failure> {
        if let (Some(file), None) = (&self.properties_file, self.file_text.get()) {
            let _ = self.file_text.set(read_text(file)?);
        }
        let mut pairs = properties::parse(self.file_text.get().map_or("", String::as_str));
        pairs.extend(properties::parse(&std::env::var("SKEP_CONF").unwrap_or_default()));
        for setting in &self.conf {
            let (key, value) = setting.split_once('=').ok_or_else(|| Failure("--conf takes KEY=VALUE.".into()))?;
            pairs.push((key.trim().to_owned(), value.to_owned()));
        }
        pairs.extend(self.master.clone().map(|master| (MASTER.key.to_owned(), master)));
        Ok(pairs)
    }
}

impl Settings {
    pub(super) fn pairs(&self) -> Result<Vec<(String, String)>, Failure> {
        let mut pairs = self.given.pairs()?;
        pairs.extend(self.metastore.clone().map(|url| (METASTORE_URL.key.to_owned(), url)));
        Ok(pairs)
    }

    /// For the commands that run no query, and so must work while a cluster is down.
    pub(super) fn pairs_without_cluster(&self) -> Result<Vec<(String, String)>, Failure> {
        let mut pairs = self.pairs()?;
        pairs.retain(|(key, value)| key != MASTER.key || scheduler_address(value).is_none());
        Ok(pairs)
    }

    /// For the commands that work on the metastore itself. Unless it `may_be_new`, a mistyped path is an error.
    pub(super) fn of_metastore(&self, may_be_new: bool) -> Result<Conf, Failure> {
        let conf = builder(self.pairs_without_cluster()?).conf()?;
        if !conf.is(&CATALOG, "hive") {
            return Err(Failure("This needs a metastore, and an in-memory catalog has none.".into()));
        }
        match Warehouse::metastore_file(&conf)? {
            Some(file) if !may_be_new && !file.exists() => {
                Err(Failure(format!("There is no metastore at {}.", file.display())))
            }
            _ => Ok(conf),
        }
    }
}

/// The value that counts among the pairs.
pub(super) fn setting<'a>(pairs: &'a [(String, String)], key: &str) -> Option<&'a str> {
    pairs.iter().rfind(|(other, _)| other == key).map(|(_, value)| value.as_str())
}

pub(super) fn builder(pairs: Vec<(String, String)>) -> SessionBuilder {
    pairs
        .into_iter()
        .fold(SparkSession::builder().enable_hive_support(), |builder, (key, value)| builder.config(key, value))
}

pub(super) fn read_text(file: &Path) -> Result<String, Failure> {
    let unreadable = |reason: String| Failure(format!("Cannot read {}: {reason}", file.display()));
    decode(std::fs::read(file).map_err(|error| unreadable(error.to_string()))?).map_err(unreadable)
}

/// UTF-8 or, with its byte-order mark, the UTF-16 that Windows saves.
pub(super) fn decode(bytes: Vec<u8>) -> Result<String, String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16(&rest.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>()).ok()
    };
    let text = match bytes.as_slice() {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    };
    text.filter(|text| !text.contains('\0')).ok_or_else(|| "it is not UTF-8 text; save it in that encoding".into())
}

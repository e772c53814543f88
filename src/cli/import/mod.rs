//! `skep import`: copies a running Hive Metastore's objects, and then reads both sides again to compare them.

mod compare;
mod copy;
mod source;
mod tally;

use std::path::Path;

use url::Url;

use super::Failure;
use super::settings::{Settings, builder, setting};
use crate::SparkSession;
use crate::conf::{CATALOG, METASTORE_URL, WAREHOUSE_DIR};
use crate::error::{Result, bail};
use crate::server::thrift::{Client, Pattern};
use crate::storage::{Location, Warehouse};
use compare::Comparison;
use copy::Copier;

const DEFAULT_PORT: u16 = 9083;

#[derive(clap::Args)]
pub(super) struct Import {
    /// The Hive Metastore to copy from. It is only read
    #[arg(value_name = "thrift://HOST:PORT")]
    source: String,

    /// Only these databases. May be repeated, and may hold * and |
    #[arg(long, visible_alias = "databases", value_name = "PATTERN", value_delimiter = ',')]
    database: Vec<String>,

    /// Say what would be copied, and change nothing
    #[arg(long)]
    dry_run: bool,

    /// Also overwrite the objects that skep has already. No file is touched
    #[arg(long)]
    replace: bool,

    /// The source has hive.metastore.thrift.framed.transport.enabled
    #[arg(long)]
    framed: bool,

    #[command(flatten)]
    settings: Settings,
}

fn address(source: &str) -> Option<String> {
    let url = Url::parse(source).ok().filter(|url| url.scheme() == "thrift")?;
    Some(format!("{}:{}", url.host_str()?, url.port().unwrap_or(DEFAULT_PORT)))
}

/// Whether opening the metastore would create its file.
fn is_new(pairs: &[(String, String)]) -> Result<bool> {
    let warehouse = setting(pairs, WAREHOUSE_DIR.key).or(WAREHOUSE_DIR.default).unwrap_or_default();
    Ok(match setting(pairs, METASTORE_URL.key) {
        Some(url) => url.strip_prefix("sqlite://").is_some_and(|file| !Path::new(file).exists()),
        None => !Warehouse::default_metastore(&Location::parse(warehouse)?)?.exists(),
    })
}

impl Import {
    pub(super) async fn run(self) -> Result<(), Failure> {
        let address = address(&self.source).ok_or_else(|| Failure("The source must be thrift://HOST:PORT.".into()))?;
        let mut pairs = self.settings.pairs_without_cluster()?;
        if setting(&pairs, CATALOG.key).is_some_and(|catalog| !catalog.eq_ignore_ascii_case("hive")) {
            return Err(Failure("An in-memory catalog would end with this command, and lose the import.".into()));
        }
        let mut source = Client::connect(&address, self.framed).await?;
        let databases = self.databases(&mut source).await?;
        if self.dry_run && is_new(&pairs)? {
            pairs.retain(|(key, _)| key != METASTORE_URL.key);
            pairs.push((CATALOG.key.into(), "in-memory".into()));
        }
        let session = builder(pairs).create().await?;
        let outcome = self.import(&session, &mut source, &databases).await;
        session.stop().await;
        match outcome {
            Ok(0) => Ok(()),
            Ok(_) if self.dry_run => Ok(()),
            Ok(count) => Err(Failure(format!("The two sides differ in {count} of their objects."))),
            Err(error) if self.dry_run => Err(error.into()),
            Err(error) => Err(Failure(format!("{error}\nWhat was copied stays. Run the command again to go on."))),
        }
    }

    async fn databases(&self, source: &mut Client) -> Result<Vec<String>> {
        let all = source.database_names().await?;
        for pattern in &self.database {
            if Pattern::new(Some(pattern))?.select(all.clone()).is_empty() {
                bail!(
                    SCHEMA_NOT_FOUND,
                    "The source has no database {pattern}.{}",
                    crate::error::suggest(pattern, &all)
                );
            }
        }
        Ok(Pattern::new((!self.database.is_empty()).then(|| self.database.join("|")).as_deref())?.select(all))
    }

    /// Gives the number of differences.
    async fn import(&self, session: &SparkSession, source: &mut Client, databases: &[String]) -> Result<usize> {
        let warehouse = session.executor()?.warehouse;
        if !self.dry_run {
            let copied = Copier::new(source, warehouse, self.replace).copy(databases).await?;
            say(format_args!("Copied {copied}."));
        }
        let found = Comparison::new(source, warehouse, self.dry_run).compare(databases).await?;
        if self.dry_run {
            say(format_args!("Would copy {}. Nothing was changed.", found.missing));
        }
        say(format_args!("Equal on both sides: {}.", found.equal));
        if found.differences > 0 && !self.replace {
            say("What skep has already is left as it is. --replace overwrites it with the source's.");
        }
        Ok(found.differences)
    }
}

/// A closed pipe must not stop an import.
fn say(line: impl std::fmt::Display) {
    let _ = std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{line}\n"));
}

fn show_progress(line: impl std::fmt::Display) {
    let _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("{line}\n"));
}

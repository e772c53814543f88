//! `skep sql`.

use std::io::{IsTerminal, Read, Write};
use std::path::PathBuf;

use super::remote::Remote;
use super::settings::{Settings, builder, decode, read_text};
use super::{Failure, shell};
use crate::session::show;
use crate::sql::split_script;
use crate::{Args, SparkSession};

#[derive(clap::Args)]
pub(super) struct Sql {
    /// Statements to run, parted by semicolons
    #[arg(short = 'e', value_name = "SQL", conflicts_with = "file", allow_hyphen_values = true)]
    execute: Option<String>,

    /// A file of statements to run
    #[arg(short = 'f', value_name = "FILE")]
    file: Option<PathBuf>,

    /// Run on this server, instead of opening the warehouse
    #[arg(long, env = "SKEP_URL", value_name = "http://HOST:PORT")]
    url: Option<String>,

    #[command(flatten)]
    settings: Settings,
}

pub(super) enum Connection {
    Embedded(SparkSession),
    Remote(Remote),
}

impl Sql {
    pub(super) async fn run(self) -> Result<(), Failure> {
        let script = self.script()?;
        let connection = match &self.url {
            Some(_) if self.settings.metastore.is_some() => {
                return Err(Failure("Give --url or --metastore, not both: a server has its own.".into()));
            }
            Some(url) => Connection::Remote(Remote::connect(url, self.settings.pairs()?)?),
            None => Connection::Embedded(builder(self.settings.pairs()?).create().await?),
        };
        let outcome = match script {
            Some(script) => connection.run_script(&script, usize::MAX).await,
            None => shell::run(&connection).await,
        };
        match connection {
            Connection::Embedded(session) => session.stop().await,
            Connection::Remote(remote) => remote.close(),
        }
        outcome
    }

    /// `None` if a person is at the terminal.
    fn script(&self) -> Result<Option<String>, Failure> {
        if self.execute.is_some() || self.file.is_some() || std::io::stdin().is_terminal() {
            return Ok(self.file.as_deref().map(read_text).transpose()?.or_else(|| self.execute.clone()));
        }
        let mut bytes = Vec::new();
        let script =
            std::io::stdin().read_to_end(&mut bytes).map_err(|error| error.to_string()).and_then(|_| decode(bytes));
        script.map(Some).map_err(|reason| Failure(format!("Cannot read standard input: {reason}")))
    }
}

impl Connection {
    /// Prints at most `limit` rows of each result, and stops at the first error.
    pub(super) async fn run_script(&self, script: &str, limit: usize) -> Result<(), Failure> {
        let (statements, last) = split_script(script);
        for statement in statements.into_iter().chain(last) {
            let results = match self {
                Self::Embedded(session) => session.execute(statement, &Args::default()).await?,
                Self::Remote(remote) => remote.execute(statement)?,
            };
            if !results.columns.is_empty() {
                let table = show::table(results, limit, 0).await?;
                writeln!(std::io::stdout(), "{}", table.trim_end())
                    .map_err(|error| Failure(format!("Cannot print the result: {error}")))?;
            }
        }
        Ok(())
    }

    pub(super) fn current_database(&self) -> String {
        match self {
            Self::Embedded(session) => session.catalog().current_database(),
            Self::Remote(remote) => remote.current_database().unwrap_or_default(),
        }
    }
}

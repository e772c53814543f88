//! `skep sql`.

use std::io::{IsTerminal, Read};
use std::path::PathBuf;
use std::process::ExitCode;

use super::connection::Target;
use super::output::Output;
use super::script::{INTERRUPTED, Stopped};
use super::settings::{decode, read_text};
use super::{Failure, shell};

#[derive(clap::Args)]
pub(super) struct Sql {
    /// Statements to run, parted by semicolons
    #[arg(short = 'e', value_name = "SQL", conflicts_with = "file", allow_hyphen_values = true)]
    execute: Option<String>,

    /// A file of statements to run
    #[arg(short = 'f', value_name = "FILE")]
    file: Option<PathBuf>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    target: Target,
}

impl Sql {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let script = self.script()?;
        let connection = self.target.connect().await?;
        let outcome = match script {
            Some(script) => match connection.run_script(&script, self.output).await {
                Ok(()) => Ok(ExitCode::SUCCESS),
                Err(Stopped { failure, is_interrupted: false }) => Err(failure),
                Err(Stopped { failure, is_interrupted: true }) => Ok(failure.reported(INTERRUPTED.into())),
            },
            None => shell::run(&connection, self.output).await.map(|()| ExitCode::SUCCESS),
        };
        connection.close().await;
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

//! The `skep` command.

mod backup;
mod check;
mod cluster;
mod connection;
mod exposure;
mod import;
mod load;
mod logging;
mod output;
#[cfg(test)]
mod reference_tests;
mod remote;
mod script;
mod serve;
mod settings;
mod shell;
mod sql;
mod token;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use logging::LogFormat;

/// A Hive-compatible data warehouse with Spark SQL, in one binary.
#[derive(Parser)]
#[command(name = "skep", version)]
enum Command {
    /// Serve the console and the HTTP API and, if asked, PySpark and Hive Metastore clients.
    Serve(Box<serve::Serve>),
    /// Run SQL: from -e, from a file, from standard input, or in a shell.
    Sql(sql::Sql),
    /// Save a file as a table, finding out its encoding, separator and types.
    Load(load::Load),
    /// Copy a running Hive Metastore's databases, tables and functions. No data moves.
    Import(import::Import),
    /// Create, list and revoke the bearer tokens that servers ask for.
    Token(token::Tokens),
    /// Copy the metastore to a file, while it serves.
    Backup(backup::Backup),
    /// Fill a metastore, on SQLite or PostgreSQL, from a backup.
    Restore(backup::Restore),
    /// Report where the catalog and the files disagree.
    Check(check::Check),
    /// Hand out the tasks of servers' queries to workers.
    Scheduler(cluster::Scheduler),
    /// Run a scheduler's tasks.
    Worker(cluster::Worker),
    /// Print the script with which a shell completes skep's commands and flags.
    Completions { shell: clap_complete::Shell },
}

/// What the user reads before the command exits with 1.
struct Failure(String);

impl Failure {
    fn reported(self, code: ExitCode) -> ExitCode {
        eprintln!("skep: {}", self.0);
        code
    }
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self(error.to_string())
    }
}

/// Unlike `println!`, does not panic when the output is closed.
fn print(line: impl std::fmt::Display) -> Result<(), Failure> {
    writeln!(std::io::stdout(), "{line}").map_err(not_printed)
}

fn not_printed(error: std::io::Error) -> Failure {
    Failure(format!("Cannot print the result: {error}"))
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let command = Command::parse();
    let log = match &command {
        Command::Serve(serve) => Some(serve.log_format()),
        Command::Scheduler(scheduler) => Some(scheduler.process.log_format),
        Command::Worker(worker) => Some(worker.process.log_format),
        _ => None,
    };
    logging::start(log);
    // Each connection and each spilled run takes a file handle.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    let runtime = crate::threads::main_runtime();
    let outcome = runtime.map_err(|error| Failure(format!("Cannot start threads: {error}"))).and_then(|runtime| {
        let outcome = runtime.block_on(command.run());
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(code) => code,
        Err(Failure(message)) if log == Some(LogFormat::Json) => {
            tracing::error!("{message}");
            ExitCode::FAILURE
        }
        Err(failure) => failure.reported(ExitCode::FAILURE),
    }
}

impl Command {
    async fn run(self) -> Result<ExitCode, Failure> {
        match self {
            Self::Sql(sql) => return sql.run().await,
            Self::Serve(serve) => serve.run().await?,
            Self::Load(load) => load.run().await?,
            Self::Import(import) => import.run().await?,
            Self::Token(tokens) => tokens.run().await?,
            Self::Backup(backup) => backup.run().await?,
            Self::Restore(restore) => restore.run().await?,
            Self::Check(check) => check.run().await?,
            Self::Scheduler(scheduler) => scheduler.run().await?,
            Self::Worker(worker) => worker.run().await?,
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Self::command(), "skep", &mut script);
                print(String::from_utf8_lossy(&script).trim_end())?;
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

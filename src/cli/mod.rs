//! The `skep` command.

mod backup;
mod check;
mod connection;
mod exposure;
mod import;
mod load;
mod remote;
mod serve;
mod settings;
mod shell;
mod sql;
mod token;

use std::io::Write;
use std::process::ExitCode;

use clap::Parser;
use tracing_subscriber::EnvFilter;

/// A Hive-compatible data warehouse with Spark SQL, in one binary.
#[derive(Parser)]
#[command(name = "skep", version)]
enum Command {
    /// Serve the warehouse over HTTP and, if asked, as a Hive Metastore.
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
}

/// What the user reads before the command exits with 1.
struct Failure(String);

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self(error.to_string())
    }
}

/// Unlike `println!`, does not panic when the output is closed.
fn print(line: impl std::fmt::Display) -> Result<(), Failure> {
    writeln!(std::io::stdout(), "{line}").map_err(|error| Failure(format!("Cannot print the result: {error}")))
}

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    let command = Command::parse();
    let level = if matches!(command, Command::Serve(_)) { "skep=info" } else { "skep=warn" };
    let filter = EnvFilter::try_from_env("SKEP_LOG").unwrap_or_else(|_| EnvFilter::new(level));
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_target(false)
        .with_ansi(false)
        .with_writer(std::io::stderr)
        .init();
    // Each connection and each spilled run takes a file handle.
    let _ = rlimit::increase_nofile_limit(u64::MAX);
    let runtime = crate::threads::main_runtime();
    let outcome = runtime.map_err(|error| Failure(format!("Cannot start threads: {error}"))).and_then(|runtime| {
        let outcome = runtime.block_on(async {
            match command {
                Command::Serve(serve) => serve.run().await,
                Command::Sql(sql) => sql.run().await,
                Command::Load(load) => load.run().await,
                Command::Import(import) => import.run().await,
                Command::Token(tokens) => tokens.run().await,
                Command::Backup(backup) => backup.run().await,
                Command::Restore(restore) => restore.run().await,
                Command::Check(check) => check.run().await,
            }
        });
        runtime.shutdown_background();
        outcome
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure(message)) => {
            eprintln!("skep: {message}");
            ExitCode::FAILURE
        }
    }
}

//! The interactive shell.

mod assist;

use std::time::Instant;

use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{ColorMode, CompletionType, Config, Editor};

use super::Failure;
use super::connection::Connection;
use super::output::Output;
use crate::sql::split_script;
use assist::Assistant;

const SHOWN_ROWS: usize = 1000;
const HISTORY_FILE: &str = ".skep_history";

pub(super) async fn run(connection: &Connection, mut output: Output) -> Result<(), Failure> {
    let no_terminal = |error: ReadlineError| Failure(format!("Cannot use the terminal: {error}"));
    let is_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let colours = if is_plain { ColorMode::Disabled } else { ColorMode::Enabled };
    let config = Config::builder().completion_type(CompletionType::List).color_mode(colours).build();
    let mut editor = Editor::<Assistant, DefaultHistory>::with_config(config).map_err(no_terminal)?;
    output.most_rows = Some(SHOWN_ROWS);
    let history = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
    // A shell without its history is still a shell, so errors of that file are passed over.
    let _ = history.as_ref().map(|file| editor.load_history(file));
    eprintln!(
        "skep {}. End a statement with a semicolon. Tab completes, Ctrl-C cancels, Ctrl-D leaves.",
        env!("CARGO_PKG_VERSION")
    );
    let mut pending = String::new();
    let mut prompt = String::new();
    loop {
        if pending.is_empty() {
            prompt = format!("skep ({})> ", connection.current_database().await);
        }
        let continuation = format!("{:>1$}", "> ", prompt.len());
        editor.set_helper(Some(Assistant { connection, pending: pending.clone() }));
        match editor.readline(if pending.is_empty() { &prompt } else { &continuation }) {
            Ok(line)
                if pending.is_empty()
                    && ["exit", "quit"].contains(&line.trim().trim_end_matches(';').to_lowercase().as_str()) =>
            {
                return Ok(());
            }
            Ok(line) => pending.extend([&line, "\n"]),
            Err(ReadlineError::Interrupted) => pending.clear(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(no_terminal(error)),
        }
        if split_script(&pending).1.is_none() {
            let script = std::mem::take(&mut pending);
            let _ = editor.add_history_entry(crate::sql::without_passwords(script.trim()));
            let _ = history.as_ref().map(|file| editor.append_history(file));
            let start = Instant::now();
            match connection.run_script(&script, output).await {
                Ok(()) if split_script(&script).0.is_empty() => {}
                Ok(()) => eprintln!("({:.3} s)", start.elapsed().as_secs_f64()),
                Err(stopped) => eprintln!("{}", stopped.failure.0),
            }
        }
    }
}

//! The interactive shell.

use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;

use super::Failure;
use super::connection::Connection;
use crate::sql::split_script;

const SHOWN_ROWS: usize = 1000;
const HISTORY_FILE: &str = ".skep_history";

pub(super) async fn run(connection: &Connection) -> Result<(), Failure> {
    let no_terminal = |error: ReadlineError| Failure(format!("Cannot use the terminal: {error}"));
    let mut editor = DefaultEditor::new().map_err(no_terminal)?;
    let history = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
    // A shell without its history is still a shell, so errors of that file are passed over.
    let _ = history.as_ref().map(|file| editor.load_history(file));
    eprintln!("skep {}. End a statement with a semicolon; leave with exit or Ctrl-D.", env!("CARGO_PKG_VERSION"));
    let mut pending = String::new();
    let mut prompt = String::new();
    loop {
        if pending.is_empty() {
            prompt = format!("skep ({})> ", connection.current_database().await);
        }
        let continuation = format!("{:>1$}", "> ", prompt.len());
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
            let _ = editor.add_history_entry(script.trim());
            let _ = history.as_ref().map(|file| editor.append_history(file));
            if let Err(Failure(message)) = connection.run_script(&script, SHOWN_ROWS).await {
                eprintln!("{message}");
            }
        }
    }
}

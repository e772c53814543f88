//! How `skep sql` prints a result.

use std::io::{IsTerminal, Write};

use indicatif::ProgressBar;
use serde_json::Value;

use super::{Failure, not_printed};
use crate::server::http::{self, Encoder};
use crate::session::{Results, show};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// As Spark's show() has it
    Table,
    /// With a header. NULL is empty, and the empty string is ""
    Csv,
    /// An array with an object for each row
    Json,
}

#[derive(Clone, Copy, clap::Args)]
pub(super) struct Output {
    /// How to print results
    #[arg(long, value_enum, default_value = "table", ignore_case = true)]
    format: Format,

    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,

    /// For a table. The other formats are printed as they come, and whole.
    #[arg(skip)]
    pub most_rows: Option<usize>,
}

/// A terminal would obey the control characters of a value.
fn for_terminal(bytes: &[u8]) -> Vec<u8> {
    let lines = String::from_utf8_lossy(bytes);
    lines.replace(|next: char| next.is_control() && !matches!(next, '\n' | '\t'), "\u{fffd}").into_bytes()
}

fn write(bytes: &[u8], progress: &ProgressBar) -> Result<(), Failure> {
    let mut out = std::io::stdout().lock();
    let written = if out.is_terminal() {
        progress.finish_and_clear();
        out.write_all(&for_terminal(bytes))
    } else {
        out.write_all(bytes)
    };
    written.and_then(|()| out.flush()).map_err(not_printed)
}

impl Output {
    pub(super) async fn print(self, mut results: Results, progress: &ProgressBar) -> Result<(), Failure> {
        let format = match self.format {
            _ if results.columns.is_empty() => return Ok(()),
            Format::Table => {
                let table = show::text(results, self.most_rows.unwrap_or(usize::MAX), 0, show::Layout::Table).await?;
                return write(format!("{}\n", table.trim_end()).as_bytes(), progress);
            }
            Format::Csv => http::Format::Csv,
            Format::Json => http::Format::JsonLines,
        };
        let mut encoder = Encoder::new(format, &results.columns, results.zone, self.escape_formulas)?;
        let mut has_rows = false;
        while let Some(batch) = results.next().await? {
            let mut bytes = encoder.write(&batch)?;
            if self.format == Format::Json {
                let lead = |has_rows: &mut bool| if std::mem::replace(has_rows, true) { b",\n" } else { b"[\n" };
                let objects = bytes.split(|byte| *byte == b'\n').filter(|line| !line.is_empty());
                bytes = objects.flat_map(|object| lead(&mut has_rows).iter().chain(object)).copied().collect();
            }
            write(&bytes, progress)?;
        }
        // A result that fails midway has no closing bracket, so it cannot be taken for a whole one.
        match self.format {
            Format::Json => write(if has_rows { b"\n]\n" } else { b"[]\n" }, progress),
            _ => write(&encoder.finish(&Value::Null)?, progress),
        }
    }
}

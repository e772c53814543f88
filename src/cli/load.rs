//! `skep load`.

use std::fs::File;
use std::io::{Read, Seek, Write};
use std::path::PathBuf;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use serde_json::Value;

use super::Failure;
use super::connection::{Connection, Target};
use crate::sql::parse_name;
use crate::storage::Content;

const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub(super) struct Load {
    /// A CSV, JSON, Parquet or Arrow file; text may be compressed. `-` is standard input
    file: PathBuf,

    /// The table, as NAME or DATABASE.NAME
    table: String,

    /// What to do if the table exists
    #[arg(long, value_parser = ["errorifexists", "append", "overwrite", "ignore"], ignore_case = true)]
    mode: Option<String>,

    /// The columns to partition a new table by
    #[arg(long, value_name = "COLUMN,…")]
    partition_by: Option<String>,

    /// The columns and their types, as in "id INT, price DECIMAL(9,2)" [default: inferred]
    #[arg(long)]
    schema: Option<String>,

    /// The format of a new table's files [default: parquet]
    #[arg(long)]
    format: Option<String>,

    /// How to read the file, such as encoding=windows-1250, dateFormat=dd/MM/yyyy or header=false
    #[arg(long = "option", short, value_name = "KEY=VALUE")]
    options: Vec<String>,

    #[command(flatten)]
    target: Target,
}

impl Load {
    pub(super) async fn run(self) -> Result<(), Failure> {
        let unreadable = |error: std::io::Error| Failure(format!("Cannot read {}: {error}", self.file.display()));
        let (name, parameters) = (parse_name(&self.table)?, self.parameters()?);
        let mut file = self.open().map_err(unreadable)?;
        let content = self.content_of(&mut file).map_err(unreadable)?;
        let connection = self.target.connect().await?;
        let bar = show_progress(&file).map_err(unreadable)?;
        let outcome = match &connection {
            Connection::Embedded(session) => {
                let saved = session.save_upload(file.into(), content, name, parameters).await;
                saved.map(|saved| (saved.created, Value::from(saved.detected))).map_err(Failure::from)
            }
            Connection::Remote(remote) => remote.upload(file, content, &name, &parameters).await,
        };
        bar.finish_and_clear();
        connection.close().await;
        let (created, detected) = outcome?;
        let done = match self.mode.as_deref().map(str::to_lowercase).as_deref() {
            _ if created => "Created",
            Some("append") => "Appended to",
            Some("overwrite") => "Replaced",
            _ => "Left unchanged:",
        };
        let facts: String =
            detected.as_object().into_iter().flatten().map(|(key, value)| format!("\n  {key}: {value}")).collect();
        let _ = writeln!(std::io::stdout(), "{done} {}{facts}", self.table);
        Ok(())
    }

    fn parameters(&self) -> Result<Vec<(String, String)>, Failure> {
        let flags = [
            ("mode", &self.mode),
            ("partitionBy", &self.partition_by),
            ("schema", &self.schema),
            ("format", &self.format),
        ];
        let flags = flags.into_iter().filter_map(|(key, value)| Some(Some((key, value.as_deref()?))));
        let pairs = flags.chain(self.options.iter().map(|option| option.split_once('=')));
        let pairs: Option<Vec<_>> =
            pairs.map(|pair| pair.map(|(key, value)| (key.to_owned(), value.to_owned()))).collect();
        pairs.ok_or_else(|| Failure("--option takes KEY=VALUE.".into()))
    }

    /// The file is read more than once, so a pipe goes to a scratch file first.
    fn open(&self) -> std::io::Result<File> {
        let mut pipe: Box<dyn Read> = match self.file.to_str() {
            Some("-") => Box::new(std::io::stdin()),
            _ if self.file.metadata()?.is_file() => return File::open(&self.file),
            _ => Box::new(File::open(&self.file)?),
        };
        let mut scratch = tempfile::tempfile()?;
        std::io::copy(&mut pipe, &mut scratch)?;
        scratch.rewind().map(|()| scratch)
    }

    /// By its first bytes, or else by its name.
    fn content_of(&self, file: &mut File) -> std::io::Result<Content> {
        let mut start = Vec::new();
        Read::by_ref(file).take(64).read_to_end(&mut start)?;
        file.rewind()?;
        let name = self.file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let is = |extensions: &[&str]| name.split('.').skip(1).any(|extension| extensions.contains(&extension));
        Ok(match start.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&start).trim_ascii_start() {
            [b'P', b'A', b'R', b'1', 0x15, ..] => Content::Parquet,
            [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xff, 0xff, 0xff, 0xff, ..] => Content::Arrow,
            _ if is(&["parquet"]) => Content::Parquet,
            _ if is(&["jsonl", "ndjson"]) => Content::JsonLines,
            _ if is(&["json"]) => Content::Json,
            [b'{' | b'[', ..] if !is(&["csv", "tsv"]) => Content::Json,
            _ => Content::Csv,
        })
    }
}

/// Follows the file's position, which all who read it share. It shows only on a terminal.
fn show_progress(file: &File) -> std::io::Result<ProgressBar> {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {bytes}/{total_bytes}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(file.metadata()?.len()).with_style(style);
    let (mut file, shown) = (file.try_clone()?, bar.clone());
    std::thread::spawn(move || {
        let mut pass = 1;
        while let (false, Ok(position)) = (shown.is_finished(), file.stream_position()) {
            pass += usize::from(position < shown.position());
            shown.set_message(format!("Reading, pass {pass}"));
            shown.set_position(position);
            std::thread::sleep(PROGRESS_INTERVAL);
        }
    });
    Ok(bar)
}

//! A file that a client sent, as a relation.
//!
//! It is read from disk, so that its encoding and types can be found from all of it in bounded memory.
//! Unlike Spark's readers, an upload never turns a value that does not fit into NULL.

mod delimited;
mod encoding;
pub(super) mod ipc;
mod layout;
mod shapes;
mod survey;

use std::fs::File;
use std::io::{BufRead, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::streaming::PartitionStream;

use super::Options;
use super::format::parquet::Parquet;
use super::format::text::compression::{Compression, decompressed};
use super::format::text::{Common, TextFormat};
use super::format::{Emit, Reading, infer, json::Json, source::blocking_stream};
use crate::conf::{Conf, MAX_UPLOAD};
use crate::error::{Error, Result, bail, classes, err, unsupported};
use crate::types::arrow::{conform_batch, fields_from_arrow, to_schema};
use crate::types::size::batch_bytes;
use crate::types::{StructField, names_of, position_of, require_distinct};
use delimited::Delimited;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Content {
    Csv,
    /// An array of objects, or a series of them.
    Json,
    JsonLines,
    Parquet,
    Arrow,
}

/// How much of a file is looked at before it is read.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// The encoding and the types may be guessed. Where they are wrong, reading finds a malformed record.
    Start,
    Whole,
}

impl Extent {
    /// Passes over less than this cost next to nothing.
    const LARGE_BYTES: u64 = 4 << 20;

    pub(crate) fn to_try_first(file: &File, content: Content) -> Self {
        let is_large = file.metadata().is_ok_and(|about| about.len() >= Self::LARGE_BYTES);
        if is_large && content == Content::Csv { Self::Start } else { Self::Whole }
    }
}

/// Columns whose types the upload's text is read as.
#[derive(Clone)]
pub(crate) enum SchemaHint {
    None,
    /// Given by the client, and the order of the new table's columns.
    Declared(Vec<StructField>),
    /// Those of the table that is appended to.
    Table(Vec<StructField>),
}

impl SchemaHint {
    fn columns(&self) -> &[StructField] {
        if let Self::Declared(columns) | Self::Table(columns) = self { columns } else { &[] }
    }
}

/// How a text was read, for the reply.
pub(crate) type Detected = serde_json::Map<String, serde_json::Value>;

#[derive(Debug)]
enum Decoder {
    Text(Box<TextFormat>),
    Parquet(Box<Parquet>),
    Arrow,
}

#[derive(Debug)]
pub(crate) struct Upload {
    file: Arc<File>,
    decoder: Decoder,
    /// The columns in the file's order, and where each of the relation's is among them.
    reading: Reading,
    schema: SchemaRef,
    limit: Unpacked,
    pub detected: Detected,
}

fn broken(error: impl std::fmt::Display) -> Error {
    err!(MALFORMED_RECORD_IN_PARSING, "The upload cannot be read: {error}")
}

/// A damaged file is the client's fault, even where a decoder answers it with a panic.
fn blaming_the_upload<T>(decode: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(decode)) {
        Ok(Err(error)) if error.is(classes::FAILED_READ_FILE) => Err(broken(error.message())),
        Ok(outcome) => outcome,
        Err(_) => Err(broken("it is damaged")),
    }
}

/// Whether a heading such as `Unit Price` stands for the column `unit_price`.
fn same_heading(column: &str, heading: &str) -> bool {
    let letters =
        |name: &str| name.to_lowercase().replace(|next: char| next.is_whitespace() || next == '_' || next == '-', "");
    letters(column) == letters(heading)
}

fn rewound(file: &File) -> Result<File> {
    let mut file = file.try_clone().map_err(broken)?;
    file.rewind().map_err(broken)?;
    Ok(file)
}

/// How much an upload may unpack to.
#[derive(Debug)]
struct Unpacked {
    most: u64,
}

impl Unpacked {
    const ALWAYS_ALLOWED: u64 = 1 << 30;
    /// Real data packs far less well than a file that is made to fill a disk.
    const MAX_RATIO: u64 = 500;

    fn of(file: &File, conf: &Conf) -> Result<Self> {
        let plausible =
            file.metadata().map_err(broken)?.len().saturating_mul(Self::MAX_RATIO).max(Self::ALWAYS_ALLOWED);
        let (most, is_set) =
            (conf.size(&MAX_UPLOAD).unwrap_or(u64::MAX), conf.entries().any(|(key, _)| key == MAX_UPLOAD.key));
        Ok(Self { most: if is_set { most } else { most.min(plausible) } })
    }

    fn check(&self, bytes: u64) -> Result<()> {
        if bytes > self.most {
            bail!(
                REQUEST_TOO_LARGE,
                "The upload unpacks to more than {} MB. To allow it, set {}.",
                self.most >> 20,
                MAX_UPLOAD.key
            );
        }
        Ok(())
    }
}

/// What an upload is, before its file has been looked at.
struct Inspection<'a> {
    file: &'a File,
    options: Options,
    hint: &'a SchemaHint,
    extent: Extent,
    conf: &'a Conf,
    detected: Detected,
}

impl Inspection<'_> {
    fn settle(&mut self, content: Content) -> Result<(Decoder, Vec<StructField>)> {
        self.options.require_default("enableDateTimeParsingFallback", "false")?;
        let has_encoding = self.options.get("encoding").or(self.options.get("charset")).is_some();
        match content {
            Content::Parquet | Content::Arrow if matches!(self.hint, SchemaHint::Declared(_)) => {
                Err(unsupported("`schema` for Parquet or Arrow uploads, which carry their own"))
            }
            Content::Parquet => {
                let parquet = Parquet::new(&mut self.options, self.conf)?;
                self.options.finish()?;
                let columns = parquet.columns_of(self.file)?;
                Ok((Decoder::Parquet(parquet.into()), columns))
            }
            Content::Arrow => self
                .options
                .finish()
                .and_then(|()| Ok((Decoder::Arrow, fields_from_arrow(ipc::reader(self.file)?.schema().fields())?))),
            Content::Csv => {
                let mut delimited = Delimited::new(&mut self.options, self.conf)?;
                self.settle_text(&mut delimited.csv.common, has_encoding)?;
                let (common, file) = (delimited.csv.common.clone(), self.file);
                let columns =
                    delimited.settle(|| common.open(rewound(file)?, ""), self.hint, self.extent, &mut self.detected)?;
                Ok((Decoder::Text(Box::new(TextFormat::Csv(delimited.csv))), columns))
            }
            Content::Json | Content::JsonLines => {
                let multi_line = self.options.take_choice("multiLine")?;
                let mut json = Json::new(&mut self.options, self.conf)?;
                json.common.make_strict();
                json.ignores_trailing_text = false;
                self.settle_text(&mut json.common, has_encoding)?;
                let mut input = json.common.open(rewound(self.file)?, "")?;
                let first_line =
                    input.fill_buf().map_err(broken)?.trim_ascii_start().split(|byte| *byte == b'\n').next();
                let is_spread = first_line.is_some_and(|line| matches!(line.trim_ascii(), b"[" | b"{"));
                json.common.multi_line = multi_line.unwrap_or(content == Content::Json || is_spread);
                let (format, mut columns) = (TextFormat::Json(json), self.hint.columns().to_vec());
                if columns.is_empty() {
                    format.infer(input, &mut columns)?;
                    columns = infer::settle_columns(columns, format.drops_nulls());
                }
                Ok((Decoder::Text(Box::new(format)), columns))
            }
        }
    }

    fn settle_text(&mut self, common: &mut Common, has_encoding: bool) -> Result<()> {
        self.options.finish()?;
        let (_, compression) = decompressed(rewound(self.file)?, "")?;
        if compression != Compression::None {
            let limit = Unpacked::of(self.file, self.conf)?;
            let mut unpacked = decompressed(rewound(self.file)?, "")?.0.take(limit.most.saturating_add(1));
            limit.check(std::io::copy(&mut unpacked, &mut std::io::sink()).map_err(broken)?)?;
        }
        let open = || Ok(decompressed(rewound(self.file)?, "")?.0);
        common.charset = encoding::detect(open, has_encoding.then_some(common.charset), self.extent)?;
        self.detected.insert("encoding".into(), common.charset.name().into());
        if compression != Compression::None {
            self.detected.insert("compression".into(), format!("{compression:?}").to_lowercase().into());
        }
        Ok(())
    }
}

impl Upload {
    /// Settles the upload's columns, which may take passes over the file.
    pub(crate) async fn inspect(
        file: Arc<File>,
        content: Content,
        options: Options,
        hint: SchemaHint,
        extent: Extent,
        conf: Conf,
    ) -> Result<Arc<Self>> {
        let inspect = move || {
            let mut inspection =
                Inspection { file: &file, options, hint: &hint, extent, conf: &conf, detected: Detected::new() };
            let ((decoder, stored), detected) = (inspection.settle(content)?, inspection.detected);
            if stored.is_empty() {
                bail!(UNABLE_TO_INFER_SCHEMA, "The upload is empty, so it has no columns.");
            }
            require_distinct(names_of(&stored))?;
            let mut reading = Reading::of_all(stored.iter().map(StructField::to_nullable).collect());
            if let SchemaHint::Declared(declared) = &hint {
                reading.projection = declared.iter().filter_map(|column| position_of(&stored, &column.name)).collect();
            }
            Ok(Arc::new(Self {
                schema: to_schema(&reading.projected()),
                limit: Unpacked::of(&file, &conf)?,
                file,
                decoder,
                reading,
                detected,
            }))
        };
        crate::threads::run_blocking(move || blaming_the_upload(inspect)).await
    }

    pub(crate) fn columns(&self) -> Vec<StructField> {
        self.reading.projected()
    }

    pub(crate) fn provider(self: &Arc<Self>) -> Result<Arc<dyn TableProvider>> {
        Ok(Arc::new(StreamingTable::try_new(self.schema.clone(), vec![Arc::new(UploadStream(self.clone()))])?))
    }

    fn read(&self, emit: Emit) -> Result<()> {
        let mut bytes = 0;
        let mut counted = |batch: RecordBatch| {
            bytes += batch_bytes(&batch);
            self.limit.check(bytes).and_then(|()| emit(batch))
        };
        match &self.decoder {
            Decoder::Text(format) => format.read(format.common().open(rewound(&self.file)?, "")?, &self.reading, emit),
            Decoder::Parquet(parquet) => parquet.read(rewound(&self.file)?, &self.reading, &mut counted),
            Decoder::Arrow => ipc::reader(&self.file)?
                .try_for_each(|batch| counted(conform_batch(&batch.map_err(broken)?, &self.schema)?)),
        }
    }
}

#[derive(Debug)]
struct UploadStream(Arc<Upload>);

impl PartitionStream for UploadStream {
    fn schema(&self) -> &SchemaRef {
        &self.0.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let upload = self.0.clone();
        blocking_stream(upload.schema.clone(), move |emit| blaming_the_upload(|| upload.read(emit)))
    }
}

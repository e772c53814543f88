//! A file that a client sent, as a relation.
//!
//! It is read from a scratch file, so that its types can be inferred from all of it in bounded memory.
//! Unlike Spark's readers, an upload never turns a value that does not fit into NULL.

use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::RecordBatchReader;
use arrow::datatypes::SchemaRef;
use arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::catalog::TableProvider;
use datafusion::catalog::streaming::StreamingTable;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::streaming::PartitionStream;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use super::Options;
use super::format::text::{self, Emit, OnMalformed, TextFormat};
use super::format::{csv::Csv, infer, json::Json, parquet as parquet_format, text_source::blocking_stream};
use crate::error::{Error, Result, bail, classes, err, unsupported};
use crate::types::arrow::{conform_batch, fields_from_arrow, to_schema};
use crate::types::{DataType, StructField, Zone, names_of, position_of, quoted_list, require_distinct};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Content {
    Csv,
    /// An array of objects, or one object.
    Json,
    JsonLines,
    Parquet,
    Arrow,
}

/// Columns whose types the upload's text is read as.
pub(crate) enum SchemaHint {
    None,
    /// Given by the client, and the order of the new table's columns.
    Declared(Vec<StructField>),
    /// Those of the table that is appended to.
    Table(Vec<StructField>),
}

#[derive(Debug)]
pub(crate) struct Upload {
    file: File,
    content: Content,
    text: Option<TextFormat>,
    /// The columns in the file's order.
    stored: Vec<StructField>,
    /// Where each of the relation's columns is in `stored`.
    order: Vec<usize>,
    columns: Vec<StructField>,
    schema: SchemaRef,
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

impl Upload {
    /// Settles the upload's columns, which may take a pass over the file.
    pub(crate) async fn inspect(
        file: File,
        content: Content,
        options: Options,
        hint: SchemaHint,
        zone: Zone,
    ) -> Result<Arc<Self>> {
        let text = text_format(content, options, zone)?;
        let mut upload = Self {
            file,
            content,
            text,
            stored: Vec::new(),
            order: Vec::new(),
            columns: Vec::new(),
            schema: to_schema(&[]),
        };
        let inspect = move || {
            upload.stored = upload.stored_columns(&hint)?;
            if upload.stored.is_empty() {
                bail!(UNABLE_TO_INFER_SCHEMA, "The upload is empty, so it has no columns.");
            }
            require_distinct(names_of(&upload.stored))?;
            upload.order = match &hint {
                SchemaHint::Declared(declared) => {
                    declared.iter().filter_map(|column| position_of(&upload.stored, &column.name)).collect()
                }
                _ => (0..upload.stored.len()).collect(),
            };
            upload.columns = upload.order.iter().map(|at| upload.stored[*at].to_nullable()).collect();
            upload.schema = to_schema(&upload.columns);
            Ok(Arc::new(upload))
        };
        tokio::task::spawn_blocking(move || blaming_the_upload(inspect)).await?
    }

    pub(crate) fn columns(&self) -> &[StructField] {
        &self.columns
    }

    pub(crate) fn provider(self: &Arc<Self>) -> Result<Arc<dyn TableProvider>> {
        Ok(Arc::new(StreamingTable::try_new(self.schema.clone(), vec![Arc::new(UploadStream(self.clone()))])?))
    }

    fn rewound(&self) -> Result<File> {
        let mut file = self.file.try_clone().map_err(broken)?;
        file.rewind().map_err(broken)?;
        Ok(file)
    }

    fn stored_columns(&self, hint: &SchemaHint) -> Result<Vec<StructField>> {
        let Some(format) = &self.text else {
            return match hint {
                SchemaHint::Declared(_) => {
                    Err(unsupported("`schema` for Parquet or Arrow uploads, which carry their own"))
                }
                _ => Ok(self.binary_reader()?.0),
            };
        };
        let input = text::open(self.rewound()?)?;
        match (format, hint) {
            (TextFormat::Csv(csv), SchemaHint::Declared(known) | SchemaHint::Table(known)) if csv.header => {
                match_header(&check_header(csv.columns(input)?)?, known, matches!(hint, SchemaHint::Declared(_)))
            }
            (_, SchemaHint::Declared(known) | SchemaHint::Table(known)) => Ok(known.clone()),
            (_, SchemaHint::None) => {
                let mut columns = Vec::new();
                format.infer(input, &mut columns)?;
                let columns = infer::settle_columns(columns);
                if self.content == Content::Csv { check_header(columns) } else { Ok(columns) }
            }
        }
    }

    fn binary_reader(&self) -> Result<(Vec<StructField>, Box<dyn RecordBatchReader>)> {
        let mut file = self.rewound()?;
        if self.content == Content::Parquet {
            let footer =
                ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).map_err(broken)?.metadata().clone();
            let columns = parquet_format::columns_in(footer.file_metadata())?;
            parquet_format::check_readable(footer.file_metadata(), &columns.iter().collect::<Vec<_>>())?;
            let options =
                ArrowReaderOptions::new().with_schema(Arc::new(parquet_format::arrow_schema(footer.file_metadata())?));
            let metadata = ArrowReaderMetadata::try_new(footer, options).map_err(broken)?;
            return Ok((
                columns,
                Box::new(ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata).build().map_err(broken)?),
            ));
        }
        let mut magic = [0; 6];
        file.read_exact(&mut magic).map_err(broken)?;
        let reader: Box<dyn RecordBatchReader> = match &magic {
            b"ARROW1" => Box::new(FileReader::try_new(self.rewound()?, None).map_err(broken)?),
            [0xff, 0xff, 0xff, 0xff, ..] => {
                Box::new(StreamReader::try_new(BufReader::new(self.rewound()?), None).map_err(broken)?)
            }
            _ => return Err(broken("it is not in Arrow's IPC format")),
        };
        Ok((fields_from_arrow(reader.schema().fields())?, reader))
    }

    fn read(&self, emit: Emit) -> Result<()> {
        match &self.text {
            Some(format) => format.read(text::open(self.rewound()?)?, &self.stored, &self.order, emit),
            None => self
                .binary_reader()?
                .1
                .try_for_each(|batch| emit(conform_batch(&batch.map_err(broken)?, &self.schema)?)),
        }
    }
}

/// Uploads default to RFC 4180 with a header, where Spark's reader has defaults of its own.
fn text_format(content: Content, mut options: Options, zone: Zone) -> Result<Option<TextFormat>> {
    Ok(Some(match content {
        Content::Parquet | Content::Arrow => return options.finish("upload").map(|()| None),
        Content::Csv => {
            let defaults = [("header", "true"), ("inferSchema", "true"), ("multiLine", "true"), ("escape", "")];
            defaults.into_iter().for_each(|(key, value)| options.set_default(key, value));
            let mut csv = Csv::new(options, zone)?;
            csv.common.on_malformed = OnMalformed::Strict;
            TextFormat::Csv(csv)
        }
        Content::Json | Content::JsonLines => {
            options.set_default("multiLine", &(content == Content::Json).to_string());
            let mut json = Json::new(options, zone)?;
            json.common.on_malformed = OnMalformed::Strict;
            TextFormat::Json(json)
        }
    }))
}

/// A file with another separator would otherwise load as one column of text.
fn check_header(columns: Vec<StructField>) -> Result<Vec<StructField>> {
    if let [only] = columns.as_slice()
        && let Some(separator) = only.name.chars().find(|character| ";\t|".contains(*character))
    {
        bail!(
            MALFORMED_RECORD_IN_PARSING,
            "The header is one column that holds {separator:?}. If that parts the columns, give it as `sep`."
        );
    }
    Ok(columns)
}

/// The header's columns with their known types. For an append, the insert reports the columns that differ.
fn match_header(header: &[StructField], known: &[StructField], must_agree: bool) -> Result<Vec<StructField>> {
    let find = |column: &StructField| position_of(known, &column.name).map(|at| known[at].clone());
    if must_agree
        && !header.is_empty()
        && (header.len() != known.len() || header.iter().any(|column| find(column).is_none()))
    {
        bail!(
            MALFORMED_RECORD_IN_PARSING,
            "The header has the columns {}, but the schema has {}. For a file without a header, give header=false.",
            quoted_list(names_of(header)),
            quoted_list(names_of(known))
        );
    }
    Ok(header
        .iter()
        .map(|column| find(column).unwrap_or_else(|| StructField::new(&column.name, DataType::String, true)))
        .collect())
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

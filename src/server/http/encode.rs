//! The formats of a result. An encoder takes a batch and gives the bytes that are ready.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use arrow::ipc::writer::StreamWriter;
use parquet::arrow::ArrowWriter;
use parquet::errors::ParquetError;
use serde::Serialize;
use serde_json::{Value as Json, json};
use utoipa::ToSchema;

use super::json::JsonCells;
use crate::error::{Error, Result, unsupported};
use crate::storage::{Codec, parquet_writer_options};
use crate::types::arrow::{conform_batch, portable_schema, to_schema};
use crate::types::text::write_json_string;
use crate::types::{StructField, Zone};

pub(crate) const ARROW_STREAM: &str = "application/vnd.apache.arrow.stream";
pub(super) const PARQUET: &str = "application/vnd.apache.parquet";

/// Keys of an Arrow schema's metadata: Spark's JSON schema, and the session's time zone.
pub(crate) const SCHEMA_KEY: &str = "skep.schema";
pub(crate) const ZONE_KEY: &str = "skep.timeZone";

const ROW_GROUP_BYTES: usize = 16 << 20;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Json,
    JsonLines,
    Csv,
    Arrow,
    Parquet,
}

impl Format {
    pub(super) const ALL: [Self; 5] = [Self::Json, Self::JsonLines, Self::Csv, Self::Arrow, Self::Parquet];

    pub(super) fn media_type(self) -> &'static str {
        ["application/json", "application/x-ndjson", "text/csv", ARROW_STREAM, PARQUET][self as usize]
    }

    pub(super) fn content_type(self) -> &'static str {
        if self == Self::Csv { "text/csv; charset=utf-8" } else { self.media_type() }
    }

    pub(super) fn for_media_type(wanted: &str) -> Option<Self> {
        match wanted {
            "*/*" | "application/*" => Some(Self::Json),
            "text/*" => Some(Self::Csv),
            _ => Self::ALL.into_iter().find(|format| format.media_type() == wanted),
        }
    }
}

#[derive(Serialize, ToSchema)]
pub(super) struct ResultColumn {
    name: String,
    /// As Spark writes it.
    #[serde(rename = "type")]
    #[schema(example = "decimal(10,2)")]
    type_name: String,
    nullable: bool,
}

impl From<&StructField> for ResultColumn {
    fn from(column: &StructField) -> Self {
        Self { name: column.name.clone(), type_name: column.data_type.to_string(), nullable: column.nullable }
    }
}

pub(crate) enum Encoder {
    Text(TextEncoder),
    Arrow(Box<StreamWriter<Vec<u8>>>, SchemaRef),
    Parquet(Box<ArrowWriter<Vec<u8>>>),
}

fn not_parquet(error: ParquetError) -> Error {
    unsupported(format_args!("this result as Parquet ({error})"))
}

impl Encoder {
    pub(crate) fn new(format: Format, columns: &[StructField], zone: Zone, escape_formulas: bool) -> Result<Self> {
        Ok(match format {
            Format::Arrow => {
                let metadata = HashMap::from([
                    (SCHEMA_KEY.into(), crate::types::json::write_schema(columns)),
                    (ZONE_KEY.into(), zone.to_string()),
                ]);
                let schema = portable_schema(columns).with_metadata(metadata);
                Self::Arrow(Box::new(StreamWriter::try_new(Vec::new(), &schema)?), schema.into())
            }
            Format::Parquet => {
                let options = parquet_writer_options(columns, Codec::named("snappy")?);
                Self::Parquet(Box::new(
                    ArrowWriter::try_new_with_options(Vec::new(), to_schema(columns), options).map_err(not_parquet)?,
                ))
            }
            _ => Self::Text(TextEncoder::new(format, columns, zone, escape_formulas)),
        })
    }

    pub(crate) fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        match self {
            Self::Text(text) => (0..batch.num_rows()).for_each(|row| text.write_row(batch, row)),
            Self::Arrow(writer, schema) => writer.write(&conform_batch(batch, schema)?)?,
            Self::Parquet(writer) => {
                writer.write(batch).map_err(not_parquet)?;
                if writer.memory_size() > ROW_GROUP_BYTES {
                    writer.flush().map_err(not_parquet)?;
                }
            }
        }
        Ok(self.take())
    }

    pub(crate) fn finish(&mut self, stats: &Json) -> Result<Vec<u8>> {
        match self {
            Self::Text(text) => drop(text.close("stats", stats)),
            Self::Arrow(writer, _) => writer.finish()?,
            Self::Parquet(writer) => drop(writer.finish().map_err(not_parquet)?),
        }
        Ok(self.take())
    }

    /// The end of a failed result, if the format has a way to say so.
    pub(super) fn fail(&mut self, error: &Json) -> Option<Vec<u8>> {
        let Self::Text(text) = self else { return None };
        text.close("error", error).then(|| self.take())
    }

    fn take(&mut self) -> Vec<u8> {
        match self {
            Self::Text(text) => std::mem::take(&mut text.out).into_bytes(),
            Self::Arrow(writer, _) => std::mem::take(writer.get_mut()),
            Self::Parquet(writer) => std::mem::take(writer.inner_mut()),
        }
    }
}

pub(crate) struct TextEncoder {
    format: Format,
    columns: Vec<StructField>,
    cells: JsonCells,
    escape_formulas: bool,
    has_rows: bool,
    out: String,
}

impl TextEncoder {
    fn new(format: Format, columns: &[StructField], zone: Zone, escape_formulas: bool) -> Self {
        let mut out = String::new();
        if format == Format::Json {
            out = format!(r#"{{"columns":{},"rows":["#, json!(Vec::from_iter(columns.iter().map(ResultColumn::from))));
        } else if format == Format::Csv && !columns.is_empty() {
            out = columns.iter().map(|column| csv_field(&column.name, escape_formulas)).collect::<Vec<_>>().join(",")
                + "\n";
        }
        Self { format, columns: columns.to_vec(), cells: JsonCells { zone }, escape_formulas, has_rows: false, out }
    }

    fn write_row(&mut self, batch: &RecordBatch, row: usize) {
        let (open, close) = match self.format {
            Format::Json => (if self.has_rows { ",[" } else { "[" }, "]"),
            Format::JsonLines => ("{", "}\n"),
            _ => ("", "\n"),
        };
        self.has_rows = true;
        self.out.push_str(open);
        for (at, (array, column)) in batch.columns().iter().zip(&self.columns).enumerate() {
            if at > 0 {
                self.out.push(',');
            }
            if self.format == Format::JsonLines {
                write_json_string(&mut self.out, &column.name);
                self.out.push(':');
            }
            if self.format != Format::Csv {
                self.cells.write(&mut self.out, array, row, &column.data_type);
            } else if let Some(text) = self.cells.unquoted(array, row, &column.data_type) {
                self.out.push_str(&csv_field(&text, self.escape_formulas && !column.data_type.is_numeric()));
            }
        }
        self.out.push_str(close);
    }

    /// Ends a JSON result with a last member. The other formats have no end.
    fn close(&mut self, member: &str, value: &Json) -> bool {
        if self.format == Format::Json {
            self.out.push_str(&format!("],\"{member}\":{value}}}\n"));
        }
        self.format == Format::Json
    }
}

/// An empty string is quoted, which tells it from NULL. A `'` in front keeps a spreadsheet from running a formula.
fn csv_field(text: &str, escape_formulas: bool) -> String {
    let guard = if escape_formulas && text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.is_empty() || text.contains([',', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

//! The file formats of tables and paths: choosing one, and what each can read and write.

mod avro;
pub(super) mod csv;
mod hadoop;
mod hive_text;
pub(super) mod infer;
pub(super) mod json;
mod marks;
mod matching;
mod orc;
pub(crate) mod parquet;
mod reading;
pub(super) mod recipe;
mod serde;
pub(super) mod source;
pub(super) mod text;
pub(super) mod values;
pub(super) mod varint;
pub(super) mod xml;

use std::sync::Arc;

use arrow::array::RecordBatch;
use async_trait::async_trait;

pub(super) use reading::{Emit, Reading};

use super::lookup::{IgnoredFiles, Lookup};
use super::{Location, Options, Warehouse};
use crate::conf::{COMPRESS_OUTPUT, Conf, MAX_RECORDS_PER_FILE, OUTPUT_CODEC, TIME_ZONE};
use crate::error::{Error, Result, bail, err, unsupported};
use crate::threads::run_blocking;
use crate::types::{DataType, StructField, names_of, require_distinct};
use marks::{SPARK_VERSION_KEY, SparkMarks};
use recipe::{Recipe, Source};
use source::{BlockingFile, in_file};
use text::compression::Compression;
use text::write::TextEncoder;
use text::{OnMalformed, TextFormat};

pub(super) const BATCH_ROWS: usize = 8192;

const FORMATS: [&str; 6] = ["parquet", "orc", "avro", "csv", "json", "text"];
/// Spark's other formats, and those that people add to it.
const OTHER_FORMATS: [&str; 7] = ["xml", "jdbc", "hive", "delta", "iceberg", "hudi", "binaryfile"];

#[derive(Debug, Clone)]
pub(crate) struct Format {
    pub(super) kind: Kind,
    pub(super) lookup: Lookup,
    pub(super) max_records_per_file: usize,
    recipe: Arc<Recipe>,
}

#[derive(Debug, Clone)]
pub(super) enum Kind {
    Parquet(parquet::Parquet),
    Orc(orc::Orc),
    Avro(avro::Avro),
    Text(Box<TextFormat>),
}

/// Turns rows into a file's bytes. Each call gives the bytes that are ready.
#[async_trait]
pub(super) trait Encoder: Send {
    /// Waits for its work on other threads, so that its next call need not block.
    async fn idle(&mut self) -> Result<()> {
        Ok(())
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>>;

    /// How many bytes it holds back.
    fn buffered(&self) -> usize {
        0
    }

    /// Ends the row group or stripe that is being held back.
    fn flush(&mut self) -> Result<Vec<u8>> {
        Ok(Vec::new())
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>>;
}

fn unwritable(error: impl std::fmt::Display) -> Error {
    err!(FAILED_FILE_OPERATION, "A data file cannot be written: {error}")
}

impl Format {
    /// One of Spark's data sources. As in Spark, an option that the format does not know has no effect.
    pub(crate) fn named(name: &str, mut options: Options, conf: &Conf) -> Result<Self> {
        let recipe = Recipe::new(Source::Named(name.to_owned()), &options, conf);
        let conf = &*conf.with_hadoop_options(options.pairs())?;
        let options = &mut options;
        let lookup = Lookup::take(options, conf)?;
        let has_codec = options.get("compression").or(options.get("codec")).is_some();
        let mut kind = match name.to_lowercase().as_str() {
            "parquet" | "org.apache.spark.sql.parquet" => Kind::Parquet(parquet::Parquet::new(options, conf)?),
            "orc" | "org.apache.spark.sql.orc" => Kind::Orc(orc::Orc::new(options, conf)?),
            "avro" | "com.databricks.spark.avro" => Kind::Avro(avro::Avro::new(options, conf)?),
            "csv" | "com.databricks.spark.csv" => TextFormat::Csv(csv::Csv::new(options, conf)?).into(),
            "json" | "org.apache.spark.sql.json" => TextFormat::Json(json::Json::new(options, conf)?).into(),
            "text" => TextFormat::Plain(text::plain::Plain::new(options, conf)?).into(),
            "jdbc" => return Err(unsupported("this with the format jdbc, which has no files")),
            other if OTHER_FORMATS.contains(&other) => return Err(unsupported(format_args!("the format {other}"))),
            _ => bail!(DATA_SOURCE_NOT_FOUND, "There is no format `{name}`. skep has {}.", FORMATS.join(", ")),
        };
        if let Kind::Text(text) = &mut kind
            && !has_codec
            && conf.is(&COMPRESS_OUTPUT, "true")
        {
            text.common_mut().compression = Compression::named(conf.text(&OUTPUT_CODEC))?;
        }
        Self::of_kind(kind, lookup, options, conf, recipe)
    }

    fn of_kind(kind: Kind, lookup: Lookup, options: &mut Options, conf: &Conf, recipe: Recipe) -> Result<Self> {
        options.set_default("maxRecordsPerFile", conf.text(&MAX_RECORDS_PER_FILE));
        let limit = options.take_parsed::<isize>("maxRecordsPerFile", "a whole number")?;
        let limit = limit.filter(|limit| *limit > 0).map(isize::unsigned_abs);
        Ok(Self { kind, lookup, max_records_per_file: limit.unwrap_or(usize::MAX), recipe: recipe.into() })
    }

    /// The format of a table in the catalog, whose files are read with the options that they were written with.
    fn for_table(mut self) -> Self {
        if let Kind::Text(text) = &mut self.kind {
            text.common_mut().is_of_table = true;
            Arc::make_mut(&mut self.recipe).is_of_table = true;
        }
        self
    }

    /// The settings under which a path's partition folders are named and read.
    pub(crate) fn partition_conf(&self, session: &Conf) -> Result<Conf> {
        let mut conf = session.clone();
        if let Some(zone) = self.lookup.zone {
            conf.set(TIME_ZONE.key, &zone.to_string())?;
        }
        Ok(conf)
    }

    /// Whether `` name.`path` `` means files rather than a table.
    pub(crate) fn is_name(name: &str) -> bool {
        FORMATS.iter().chain(&OTHER_FORMATS).any(|format| format.eq_ignore_ascii_case(name))
    }

    fn text(&self) -> Option<&TextFormat> {
        if let Kind::Text(text) = &self.kind { Some(text) } else { None }
    }

    pub(crate) fn is_plain_text(&self) -> bool {
        matches!(self.text(), Some(TextFormat::Plain(_)))
    }

    pub(super) fn name(&self) -> &'static str {
        match (&self.kind, self.text()) {
            (Kind::Parquet(_), _) => "parquet",
            (Kind::Orc(_), _) => "orc",
            (Kind::Avro(_), _) => "avro",
            (_, Some(TextFormat::Csv(_))) => "csv",
            (_, Some(TextFormat::Json(_))) => "json",
            _ => "text",
        }
    }

    /// The columns that the format's options give a table, whatever it declares.
    pub(crate) fn imposed_columns(&self, declared: &[StructField]) -> Result<Option<Vec<StructField>>> {
        let as_text = |column: &StructField| StructField::new(&column.name, DataType::String, true);
        match (&self.kind, self.text()) {
            (Kind::Avro(avro), _) => avro.imposed_columns(declared),
            (_, Some(TextFormat::Hive(hive))) if hive.is_untyped() => Ok(Some(declared.iter().map(as_text).collect())),
            _ => Ok(None),
        }
    }

    /// Refuses the data columns that files of this format cannot hold.
    pub(crate) fn check_columns(&self, columns: &[StructField]) -> Result<()> {
        require_distinct(names_of(columns))?;
        if self.is_plain_text() && columns.len() > 1 {
            bail!(UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE, "The format text holds one column, not {}.", columns.len());
        }
        for StructField { name, data_type, .. } in columns {
            check_structs(data_type)?;
            let fits = match (&self.kind, self.text()) {
                _ if data_type.holds(&|part| matches!(part, DataType::CalendarInterval | DataType::Time(_))) => false,
                (kind, text) if data_type.holds(&|part| *part == DataType::Variant) => {
                    matches!(kind, Kind::Parquet(_)) || matches!(text, Some(TextFormat::Json(_)))
                }
                (Kind::Avro(avro), _) => avro.can_hold(name, data_type)?,
                (Kind::Orc(_), _) => !data_type.holds(&|part| *part == DataType::Null),
                (_, Some(TextFormat::Csv(_))) => !data_type.is_nested() && *data_type != DataType::Null,
                (_, Some(TextFormat::Plain(_))) => *data_type == DataType::String,
                (_, Some(TextFormat::Hive(hive))) => hive.can_hold(data_type),
                _ => true,
            };
            if !fits {
                let (format, data_type) = (self.name(), data_type.sql());
                bail!(
                    UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE,
                    "The format {format} cannot hold the column `{name}` of the type {data_type}."
                );
            }
        }
        crate::types::json::require_readable(columns)
    }

    /// The format for rewriting a table's rows, in which none is dropped, trimmed or rounded.
    pub(crate) fn lossless(mut self, columns: &[StructField]) -> Result<Self> {
        self.lookup.ignored = IgnoredFiles::default();
        let Kind::Text(text) = &mut self.kind else {
            self.kind.keep_all_values();
            return Ok(self);
        };
        let common = match &mut **text {
            TextFormat::Csv(_) if columns.iter().any(|column| column.data_type == DataType::Binary) => {
                return Err(unsupported("rewriting BINARY columns in CSV"));
            }
            TextFormat::Plain(plain) if plain.whole_files => return Err(unsupported("rewriting `wholetext` files")),
            TextFormat::Csv(csv) => {
                (csv.trim_start, csv.trim_end) = (csv.trim_start.or(Some(false)), csv.trim_end.or(Some(false)));
                &mut csv.common
            }
            TextFormat::Json(json) => {
                json.ignores_trailing_text = false;
                &mut json.common
            }
            _ => return Ok(self),
        };
        (common.on_malformed, common.dates.exact) = (OnMalformed::Fail, true);
        Ok(self)
    }

    /// What follows `.c000` in a new file's name.
    pub(super) fn extension(&self) -> String {
        match &self.kind {
            Kind::Parquet(parquet) => format!("{}.parquet", parquet.codec.extension),
            Kind::Orc(orc) => format!("{}.orc", orc.extension()),
            Kind::Avro(_) => ".avro".into(),
            Kind::Text(text) => match (&**text, text.common().compression.extension()) {
                (TextFormat::Hive(_), codec) => codec.into(),
                (TextFormat::Plain(_), codec) => format!(".txt{codec}"),
                (TextFormat::Csv(csv), codec) => format!(".{}{codec}", csv.extension),
                (TextFormat::Json(_), codec) => format!(".json{codec}"),
            },
        }
    }

    pub(super) fn encoder(&self, columns: &[StructField]) -> Result<Box<dyn Encoder>> {
        Ok(match (&self.kind, self.text()) {
            (_, Some(TextFormat::Hive(hive))) if !hive.is_writable() => {
                return Err(unsupported("writing with RegexSerDe, which can only read"));
            }
            (Kind::Parquet(parquet), _) => Box::new(parquet.encoder(columns)?),
            (Kind::Orc(orc), _) => Box::new(orc.encoder(columns)?),
            (Kind::Avro(avro), _) => Box::new(avro.encoder(columns)?),
            (Kind::Text(text), _) => Box::new(TextEncoder::new(text, columns)?),
        })
    }

    /// Needs a blocking thread.
    fn read(&self, file: &BlockingFile, reading: &Reading, emit: Emit) -> Result<()> {
        match &self.kind {
            Kind::Parquet(parquet) => parquet.read(file.clone(), reading, emit),
            Kind::Orc(orc) => orc.read(file, reading, emit),
            Kind::Avro(avro) => avro.read(file, reading, emit),
            Kind::Text(text) => text.read(text.common().open(file.bytes()?, file.name())?, reading, emit),
        }
    }

    /// Needs a blocking thread.
    fn refine(&self, file: &BlockingFile, columns: &mut Vec<StructField>) -> Result<()> {
        match &self.kind {
            Kind::Parquet(parquet) => infer::unite(columns, parquet.columns_of(file)?),
            Kind::Orc(_) => infer::unite(columns, orc::columns_of(file)?),
            Kind::Avro(_) => infer::unite(columns, avro::columns_of(file)?),
            Kind::Text(text) => text.infer(text.common().open(file.bytes()?, file.name())?, columns),
        }
    }

    pub(super) async fn infer_schema(
        &self,
        warehouse: &Warehouse,
        path: &Location,
        files: Vec<&object_store::ObjectMeta>,
    ) -> Result<Vec<StructField>> {
        let wanted = match (&self.kind, self.text()) {
            (_, Some(TextFormat::Plain(_))) => return Ok(vec![StructField::new("value", DataType::String, true)]),
            (Kind::Parquet(parquet::Parquet { merges: false, .. }) | Kind::Orc(orc::Orc { merges: false, .. }), _) => 1,
            (Kind::Avro(_), _) => 1,
            _ => usize::MAX,
        };
        let files: Vec<BlockingFile> = files.into_iter().map(|file| warehouse.blocking_file(file)).collect();
        let format = self.clone();
        let infer = move || {
            let mut columns = Vec::new();
            let mut read = 0;
            for file in &files {
                read += usize::from(file.read_or_ignore(format.lookup.ignored, || format.refine(file, &mut columns))?);
                if read == wanted {
                    break;
                }
            }
            Ok(columns)
        };
        let columns = match (self.imposed_columns(&[])?, self.text()) {
            (Some(columns), _) => columns,
            (None, Some(text)) => infer::settle_columns(run_blocking(infer).await?, text.drops_nulls()),
            (None, None) => run_blocking(infer).await?,
        };
        if columns.is_empty() {
            bail!(UNABLE_TO_INFER_SCHEMA, "There is no data at {path} to take the columns from. Give a schema.");
        }
        Ok(columns)
    }

    /// Fails if the file is of another format, as far as its first or last bytes tell.
    pub(super) async fn check_file(&self, warehouse: &Warehouse, file: &object_store::ObjectMeta) -> Result<()> {
        let (format, file) = (self.clone(), warehouse.blocking_file(file));
        run_blocking(move || in_file(&file.meta, || format.refine(&file, &mut Vec::new()))).await
    }
}

impl Kind {
    /// Sets aside the session's settings by which a rewrite would round timestamps, or take a column for missing.
    fn keep_all_values(&mut self) {
        match self {
            Self::Parquet(parquet) => parquet.keep_all_values(),
            Self::Orc(orc::Orc { matching, .. }) | Self::Avro(avro::Avro { matching, .. }) => {
                matching.is_case_sensitive = false;
            }
            Self::Text(_) => {}
        }
    }
}

impl From<TextFormat> for Kind {
    fn from(text: TextFormat) -> Self {
        Self::Text(Box::new(text))
    }
}

fn check_structs(data_type: &DataType) -> Result<()> {
    match data_type {
        DataType::Array(element, _) => check_structs(element),
        DataType::Map(key, value, _) => check_structs(key).and_then(|()| check_structs(value)),
        DataType::Struct(fields) if fields.is_empty() => {
            bail!(EMPTY_SCHEMA_NOT_SUPPORTED_FOR_DATASOURCE, "A file cannot hold a struct without fields.")
        }
        DataType::Struct(fields) => require_distinct(names_of(fields))
            .and_then(|()| fields.iter().try_for_each(|field| check_structs(&field.data_type))),
        _ => Ok(()),
    }
}

//! Writes Parquet with the footer that Spark leaves.

use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::{Compression, Encoding, Type as Physical};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterPropertiesBuilder};
use parquet::schema::types::SchemaDescriptor;

use super::encoder::ParquetEncoder;
use super::tuning::Tuning;
use super::{Parquet, SPARK_SCHEMA_KEY};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail};
use crate::storage::format::{BATCH_ROWS, SPARK_VERSION_KEY};
use crate::types::{StructField, json};

/// Hive takes an INT96 for UTC only if the writer's name starts with `parquet-mr`, and else for its own wall clock.
const INT96_WRITER: &str = concat!("parquet-mr-skep version ", env!("CARGO_PKG_VERSION"), " (build n/a)");
/// A row group is what one thread scans, and what its statistics can rule out.
pub(super) const GROUP_ROWS: usize = 32 * BATCH_ROWS;
pub(super) const PAGE_ROWS: usize = 4 * BATCH_ROWS;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Codec {
    compression: Compression,
    pub extension: &'static str,
}

impl Codec {
    pub(crate) fn named(name: &str) -> Result<Self> {
        let (compression, extension) = match name.to_lowercase().as_str() {
            "none" | "uncompressed" => (Compression::UNCOMPRESSED, ""),
            "snappy" => (Compression::SNAPPY, ".snappy"),
            "gzip" => (Compression::GZIP(Default::default()), ".gz"),
            "zstd" => (Compression::ZSTD(Default::default()), ".zstd"),
            "lz4" => (Compression::LZ4, ".lz4hadoop"),
            "lz4_raw" => (Compression::LZ4_RAW, ".lz4raw"),
            "brotli" => (Compression::BROTLI(Default::default()), ".br"),
            _ => bail!(
                CODEC_NOT_AVAILABLE,
                "There is no codec `{name}`. Use none, snappy, gzip, zstd, lz4, lz4_raw or brotli."
            ),
        };
        Ok(Self { compression, extension })
    }

    fn is_snappy(self) -> bool {
        self.compression == Compression::SNAPPY
    }
}

/// `marks` are further entries for the footer.
fn usual_properties(columns: &[StructField], codec: Codec, marks: Vec<(&str, String)>) -> WriterPropertiesBuilder {
    let footer = [(SPARK_SCHEMA_KEY, json::write_schema(columns)), (SPARK_VERSION_KEY, SPARK_VERSION.to_owned())];
    let footer = footer.into_iter().chain(marks).map(|(key, value)| KeyValue::new(key.to_owned(), value)).collect();
    let mut properties = WriterProperties::builder()
        .set_compression(codec.compression)
        .set_key_value_metadata(Some(footer))
        .set_data_page_row_count_limit(PAGE_ROWS);
    // Parquet's maximum leaves out NaN, which is Spark's largest value: pruning by it would lose rows.
    for column in columns.iter().filter(|column| column.data_type.is_floating()) {
        properties = properties.set_column_statistics_enabled(column.name.as_str().into(), EnabledStatistics::None);
    }
    properties
}

/// For a query's result, which no table's options apply to.
pub(crate) fn writer_options(columns: &[StructField], codec: Codec) -> ArrowWriterOptions {
    let properties = usual_properties(columns, codec, Vec::new()).build();
    ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true)
}

impl Parquet {
    pub(in crate::storage::format) fn encoder(&self, columns: &[StructField]) -> Result<ParquetEncoder> {
        let tuning = self.tuning.clone()?;
        let schema = SchemaDescriptor::new(self.layout.schema(columns)?);
        let properties = self.writer_properties(columns, &schema, &tuning)?;
        let uses_own_pages = self.codec.is_snappy() && !tuning.shapes_pages();
        ParquetEncoder::new(columns, self.layout, properties, tuning, uses_own_pages)
    }

    fn writer_properties(
        &self,
        columns: &[StructField],
        schema: &SchemaDescriptor,
        tuning: &Tuning,
    ) -> Result<WriterProperties> {
        let usual = usual_properties(columns, self.codec, self.layout.calendar_marks());
        let paths = schema.columns().iter().map(|leaf| leaf.path());
        let mut properties = tuning.apply(usual, self.codec.compression, paths)?;
        // The bytes of an INT96 are not in the order of time, and have no other encodings than these.
        for leaf in schema.columns().iter().filter(|leaf| leaf.physical_type() == Physical::INT96) {
            properties = properties
                .set_created_by(INT96_WRITER.into())
                .set_column_encoding(leaf.path().clone(), Encoding::PLAIN)
                .set_column_statistics_enabled(leaf.path().clone(), EnabledStatistics::None);
        }
        Ok(properties.build())
    }
}

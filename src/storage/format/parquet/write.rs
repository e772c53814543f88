//! Writes Parquet with the footer that Spark leaves.

use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::encoder::ParquetEncoder;
use super::{Parquet, SPARK_SCHEMA_KEY};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail};
use crate::storage::format::{BATCH_ROWS, SPARK_VERSION_KEY};
use crate::types::{StructField, json};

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

    pub(super) fn is_snappy(self) -> bool {
        self.compression == Compression::SNAPPY
    }
}

pub(crate) fn writer_options(columns: &[StructField], codec: Codec) -> ArrowWriterOptions {
    let footer = [(SPARK_SCHEMA_KEY, json::write_schema(columns)), (SPARK_VERSION_KEY, SPARK_VERSION.to_owned())];
    let footer = footer.into_iter().map(|(key, value)| KeyValue::new(key.to_owned(), value)).collect();
    let mut properties = WriterProperties::builder()
        .set_compression(codec.compression)
        .set_key_value_metadata(Some(footer))
        .set_data_page_row_count_limit(PAGE_ROWS);
    // Parquet's maximum leaves out NaN, which is Spark's largest value: pruning by it would lose rows.
    for column in columns.iter().filter(|column| column.data_type.is_floating()) {
        properties = properties.set_column_statistics_enabled(column.name.as_str().into(), EnabledStatistics::None);
    }
    ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true)
}

impl Parquet {
    pub(in crate::storage::format) fn encoder(&self, columns: &[StructField]) -> Result<ParquetEncoder> {
        ParquetEncoder::new(columns, self.codec)
    }
}

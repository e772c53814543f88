//! Writes Parquet with the footer that Spark leaves.

use arrow::array::RecordBatch;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Compression;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::{Parquet, SPARK_SCHEMA_KEY};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail};
use crate::storage::format::{Encoder, SPARK_VERSION_KEY, unwritable};
use crate::types::arrow::to_schema;
use crate::types::{StructField, json};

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
}

pub(crate) fn writer_options(columns: &[StructField], codec: Codec) -> ArrowWriterOptions {
    let footer = [(SPARK_SCHEMA_KEY, json::write_schema(columns)), (SPARK_VERSION_KEY, SPARK_VERSION.to_owned())];
    let footer = footer.into_iter().map(|(key, value)| KeyValue::new(key.to_owned(), value)).collect();
    let mut properties =
        WriterProperties::builder().set_compression(codec.compression).set_key_value_metadata(Some(footer));
    // Parquet's maximum leaves out NaN, which is Spark's largest value: pruning by it would lose rows.
    for column in columns.iter().filter(|column| column.data_type.is_floating()) {
        properties = properties.set_column_statistics_enabled(column.name.as_str().into(), EnabledStatistics::None);
    }
    ArrowWriterOptions::new().with_properties(properties.build()).with_skip_arrow_metadata(true)
}

impl Parquet {
    pub(in crate::storage::format) fn encoder(&self, columns: &[StructField]) -> Result<ArrowWriter<Vec<u8>>> {
        ArrowWriter::try_new_with_options(Vec::new(), to_schema(columns), writer_options(columns, self.codec))
            .map_err(unwritable)
    }
}

impl Encoder for ArrowWriter<Vec<u8>> {
    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        ArrowWriter::write(self, batch).map_err(unwritable).map(|()| std::mem::take(self.inner_mut()))
    }

    fn buffered(&self) -> usize {
        self.memory_size()
    }

    fn flush(&mut self) -> Result<Vec<u8>> {
        ArrowWriter::flush(self).map_err(unwritable).map(|()| std::mem::take(self.inner_mut()))
    }

    fn finish(self: Box<Self>) -> Result<Vec<u8>> {
        self.into_inner().map_err(unwritable)
    }
}

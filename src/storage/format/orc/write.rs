//! Writes ORC's stripes and footer. The writer of `orc-rust` has no decimals and no nested types.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StructArray};
use orc_rust::proto::{CalendarKind, ColumnEncoding, Footer, PostScript, Stream, StripeFooter};
use orc_rust::proto::{StripeInformation, UserMetadataItem, column_encoding};
use prost::Message;

use super::Orc;
use super::columns::{Column, add_column};
use super::streams::{CHUNK_BYTES, Compressor, MAX_CHUNK_BYTES, write_compressed};
use crate::conf::{SPARK_VERSION, machine_zone};
use crate::error::Result;
use crate::storage::Options;
use crate::storage::format::{Encoder, SPARK_VERSION_KEY};
use crate::types::{DataType, StructField, Zone};

const MAGIC: &str = "ORC";
const STRIPE_BYTES: usize = 64 << 20;
/// No registered writer's number, so readers apply no writer's workarounds.
const UNKNOWN_WRITER: u32 = u32::MAX;
/// The first version that writers other than Java's may claim.
const WRITER_VERSION: u32 = 6;

/// The writer's options whose other values skep lacks, with their defaults.
const ONLY_DEFAULTS: [(&str, &str); 10] = [
    ("orc.encrypt", ""),
    ("orc.mask", ""),
    ("orc.bloom.filter.columns", ""),
    ("orc.row.index.stride", "10000"),
    ("orc.dictionary.key.threshold", "0.8"),
    ("orc.write.format", "0.12"),
    ("orc.encoding.strategy", "SPEED"),
    ("orc.compression.strategy", "SPEED"),
    ("orc.compression.zstd.windowlog", "0"),
    ("orc.compression.zstd.strategy", "0"),
];

/// The `orc.*` options of a writer.
#[derive(Debug, Clone, Copy)]
pub(super) struct Tuning {
    stripe_bytes: usize,
    stripe_rows: usize,
    chunk_bytes: usize,
    zstd_level: i32,
}

impl Tuning {
    pub(super) fn new(mut options: Options) -> Result<Self> {
        // A 0 turns the index or the dictionaries off, and skep writes neither.
        for key in ["orc.row.index.stride", "orc.dictionary.key.threshold"] {
            if options.get(key).is_some_and(|value| value.parse() == Ok(0.0)) {
                options.remove(key);
            }
        }
        options.require_defaults(&ONLY_DEFAULTS)?;
        let fits_header = |bytes: &usize| (1..MAX_CHUNK_BYTES).contains(bytes);
        let chunk_bytes = options.take_number("orc.compress.size", "a number of bytes below 8,388,608", fits_header)?;
        Ok(Self {
            stripe_bytes: options.take_positive("orc.stripe.size")?.unwrap_or(STRIPE_BYTES),
            stripe_rows: options.take_positive("orc.stripe.row.count")?.unwrap_or(usize::MAX),
            chunk_bytes: chunk_bytes.unwrap_or(CHUNK_BYTES),
            zstd_level: options
                .take_zstd_level("orc.compression.zstd.level")?
                .unwrap_or(zstd::DEFAULT_COMPRESSION_LEVEL),
        })
    }
}

pub(in crate::storage::format) struct OrcEncoder {
    compressor: Compressor,
    tuning: Tuning,
    /// A reader shows the writer's wall clock in its own machine's zone, so only that zone keeps the instant.
    zone: Zone,
    columns: Vec<Column>,
    stripes: Vec<StripeInformation>,
    stripe_rows: usize,
    /// How many bytes have been given out.
    length: u64,
}

impl Orc {
    pub(in crate::storage::format) fn encoder(&self, fields: &[StructField]) -> Result<OrcEncoder> {
        let tuning = self.tuning.clone()?;
        let mut columns = Vec::new();
        add_column(&mut columns, &DataType::Struct(fields.to_vec()));
        Ok(OrcEncoder {
            compressor: Compressor {
                codec: self.codec,
                chunk_bytes: tuning.chunk_bytes,
                zstd_level: tuning.zstd_level,
            },
            tuning,
            zone: machine_zone(),
            columns,
            stripes: Vec::new(),
            stripe_rows: 0,
            length: 0,
        })
    }
}

impl OrcEncoder {
    fn append(&mut self, column: usize, array: &ArrayRef) -> Result<()> {
        let children = self.columns[column].append(array, self.zone)?;
        let numbers = self.columns[column].descriptor.subtypes.clone();
        numbers.into_iter().zip(children).try_for_each(|(number, child)| self.append(number as usize, &child))
    }

    fn write_stripe(&mut self, out: &mut Vec<u8>) -> Result<()> {
        let zone = match self.zone {
            Zone::UTC => "UTC".into(),
            Zone::Fixed(_) => format!("GMT{}", self.zone),
            region => region.to_string(),
        };
        let mut footer = StripeFooter { writer_timezone: Some(zone), ..StripeFooter::default() };
        let offset = self.length + out.len() as u64;
        for (column, number) in self.columns.iter_mut().zip(0..) {
            for (kind, bytes) in column.take_streams() {
                let length = Some(write_compressed(out, &bytes, self.compressor)?);
                footer.streams.push(Stream { kind: Some(kind.into()), column: Some(number), length });
            }
            footer
                .columns
                .push(ColumnEncoding { kind: Some(column_encoding::Kind::Direct.into()), ..Default::default() });
        }
        self.stripes.push(StripeInformation {
            offset: Some(offset),
            index_length: Some(0),
            data_length: Some(footer.streams.iter().map(Stream::length).sum()),
            footer_length: Some(write_compressed(out, &footer.encode_to_vec(), self.compressor)?),
            number_of_rows: Some(std::mem::take(&mut self.stripe_rows) as u64),
            ..StripeInformation::default()
        });
        Ok(())
    }
}

impl Encoder for OrcEncoder {
    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        let mut ready = Vec::new();
        let mut start = 0;
        while start < batch.num_rows() {
            let count = (batch.num_rows() - start).min(self.tuning.stripe_rows - self.stripe_rows);
            self.append(0, &(Arc::new(StructArray::from(batch.slice(start, count))) as ArrayRef))?;
            self.stripe_rows += count;
            start += count;
            if self.stripe_rows == self.tuning.stripe_rows || self.buffered() >= self.tuning.stripe_bytes {
                ready.extend(self.flush()?);
            }
        }
        Ok(ready)
    }

    fn buffered(&self) -> usize {
        self.columns.iter().map(Column::buffered).sum()
    }

    fn flush(&mut self) -> Result<Vec<u8>> {
        let mut out = if self.length == 0 { MAGIC.into() } else { Vec::new() };
        if self.stripe_rows > 0 {
            self.write_stripe(&mut out)?;
        }
        self.length += out.len() as u64;
        Ok(out)
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<u8>> {
        let mut out = self.flush()?;
        let footer = Footer {
            header_length: Some(MAGIC.len() as u64),
            content_length: Some(self.length),
            number_of_rows: Some(self.stripes.iter().map(StripeInformation::number_of_rows).sum()),
            stripes: self.stripes,
            types: self.columns.iter().map(|column| column.descriptor.clone()).collect(),
            statistics: self.columns.iter().map(|column| column.statistics.clone()).collect(),
            metadata: vec![UserMetadataItem {
                name: Some(SPARK_VERSION_KEY.into()),
                value: Some(SPARK_VERSION.into()),
            }],
            row_index_stride: Some(0),
            writer: Some(UNKNOWN_WRITER),
            calendar: Some(CalendarKind::ProlepticGregorian.into()),
            ..Footer::default()
        };
        let postscript = PostScript {
            footer_length: Some(write_compressed(&mut out, &footer.encode_to_vec(), self.compressor)?),
            compression: Some(self.compressor.codec.into()),
            compression_block_size: Some(self.compressor.chunk_bytes as u64),
            version: vec![0, 12],
            metadata_length: Some(0),
            writer_version: Some(WRITER_VERSION),
            magic: Some(MAGIC.into()),
            ..PostScript::default()
        };
        out.extend(postscript.encode_to_vec());
        out.push(postscript.encoded_len() as u8);
        Ok(out)
    }
}

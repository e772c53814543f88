//! Writes ORC's stripes and footer. The writer of `orc-rust` has no decimals and no nested types.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StructArray};
use orc_rust::proto::{CalendarKind, ColumnEncoding, CompressionKind, Footer, PostScript, Stream, StripeFooter};
use orc_rust::proto::{StripeInformation, UserMetadataItem, column_encoding};
use prost::Message;

use super::Orc;
use super::columns::{Column, add_column};
use super::streams::{CHUNK_BYTES, write_compressed};
use crate::conf::{SPARK_VERSION, machine_zone};
use crate::error::Result;
use crate::storage::format::{Encoder, SPARK_VERSION_KEY};
use crate::types::{DataType, StructField, Zone};

const MAGIC: &str = "ORC";
const STRIPE_BYTES: usize = 64 << 20;
/// No registered writer's number, so readers apply no writer's workarounds.
const UNKNOWN_WRITER: u32 = u32::MAX;
/// The first version that writers other than Java's may claim.
const WRITER_VERSION: u32 = 6;

pub(in crate::storage::format) struct OrcEncoder {
    codec: CompressionKind,
    /// Spark shows the writer's wall clock in its own machine's zone, so only that zone keeps the instant.
    zone: Zone,
    columns: Vec<Column>,
    stripes: Vec<StripeInformation>,
    stripe_rows: u64,
    /// How many bytes have been given out.
    length: u64,
}

impl Orc {
    pub(in crate::storage::format) fn encoder(&self, fields: &[StructField]) -> OrcEncoder {
        let mut columns = Vec::new();
        add_column(&mut columns, &DataType::Struct(fields.to_vec()));
        OrcEncoder { codec: self.codec, zone: machine_zone(), columns, stripes: Vec::new(), stripe_rows: 0, length: 0 }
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
                let length = Some(write_compressed(out, &bytes, self.codec)?);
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
            footer_length: Some(write_compressed(out, &footer.encode_to_vec(), self.codec)?),
            number_of_rows: Some(std::mem::take(&mut self.stripe_rows)),
            ..StripeInformation::default()
        });
        Ok(())
    }
}

impl Encoder for OrcEncoder {
    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        self.append(0, &(Arc::new(StructArray::from(batch.clone())) as ArrayRef))?;
        self.stripe_rows += batch.num_rows() as u64;
        if self.buffered() < STRIPE_BYTES { Ok(Vec::new()) } else { self.flush() }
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
            footer_length: Some(write_compressed(&mut out, &footer.encode_to_vec(), self.codec)?),
            compression: Some(self.codec.into()),
            compression_block_size: Some(CHUNK_BYTES as u64),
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

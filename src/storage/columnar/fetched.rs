//! The column chunks of one field of a row group, in memory. Every page that a scan decodes comes from here.

use std::ops::Range;

use bytes::{Buf, Bytes};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::reader::{ChunkReader, Length};

use crate::error::Result;
use crate::storage::format::parquet::verify_checksums;

/// Each chunk's place in its file, and its bytes. They are in the order of the file.
pub(super) struct Fetched(Vec<(Range<u64>, Bytes)>);

impl Fetched {
    /// Fails if a page does not match its checksum.
    pub(super) fn verified(mut chunks: Vec<(Range<u64>, Bytes)>) -> Result<Self> {
        chunks.sort_by_key(|(range, _)| (range.start, range.end));
        let fetched = Self(chunks);
        fetched.0.iter().try_for_each(|(range, _)| verify_checksums(&fetched, range.clone()))?;
        Ok(fetched)
    }

    /// The rest of the chunk that has the byte `start`.
    fn bytes_from(&self, start: u64) -> ParquetResult<Bytes> {
        let earlier = &self.0[..self.0.partition_point(|(range, _)| range.start <= start)];
        match earlier.last() {
            Some((range, bytes)) if start - range.start <= bytes.len() as u64 => {
                Ok(bytes.slice((start - range.start) as usize..))
            }
            _ => Err(ParquetError::EOF("a page lies outside its column".into())),
        }
    }
}

impl Length for Fetched {
    fn len(&self) -> u64 {
        self.0.last().map_or(0, |(range, _)| range.end)
    }
}

impl ChunkReader for Fetched {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> ParquetResult<Self::T> {
        Ok(self.bytes_from(start)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        self.bytes_from(start)?.get_bytes(0, length)
    }
}

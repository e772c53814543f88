//! Verifies the CRC-32 that a writer may have put into each page's header.

use std::io::{self, Read};
use std::ops::Range;

use parquet::file::reader::ChunkReader;

use super::thrift::{I32, Thrift};
use crate::error::{Result, bail};
use crate::storage::format::text::unreadable;
use crate::storage::format::varint::read_zigzag;

/// The ids of two fields of Parquet's `PageHeader`.
const COMPRESSED_SIZE: i64 = 3;
const CHECKSUM: i64 = 4;

#[derive(Default)]
struct PageHeader {
    header_bytes: u64,
    content_bytes: u32,
    checksum: Option<u32>,
}

fn read_header(input: impl Read) -> io::Result<PageHeader> {
    let mut thrift = Thrift::new(input);
    let mut header = PageHeader::default();
    thrift.read_struct(&mut |thrift, field| match (field.id, field.wire_type) {
        (COMPRESSED_SIZE, I32) => read_zigzag(thrift).map(|size| header.content_bytes = size as u32),
        (CHECKSUM, I32) => read_zigzag(thrift).map(|checksum| header.checksum = Some(checksum as u32)),
        _ => thrift.skip(field.wire_type),
    })?;
    Ok(PageHeader { header_bytes: thrift.position, ..header })
}

/// Checks each page of the column chunk that lies at `chunk`.
pub(in crate::storage) fn verify_checksums(file: &impl ChunkReader, chunk: Range<u64>) -> Result<()> {
    let mut page_start = chunk.start;
    while page_start < chunk.end {
        // A header that makes no sense is left to the decoder, which fails only if it needs that page.
        let Ok(header) = read_header(file.get_read(page_start).map_err(unreadable)?) else { break };
        let content_start = page_start + header.header_bytes;
        let page_end = content_start + u64::from(header.content_bytes);
        if let Some(checksum) = header.checksum.filter(|_| page_end <= chunk.end) {
            let content = file.get_bytes(content_start, header.content_bytes as usize).map_err(unreadable)?;
            if crc32fast::hash(&content) != checksum {
                bail!(FAILED_READ_FILE, "the page at byte {page_start} does not match its checksum");
            }
        }
        page_start = page_end;
    }
    Ok(())
}

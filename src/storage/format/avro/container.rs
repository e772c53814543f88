//! Avro's container: a header, then blocks of rows that each end in the header's marker.
//!
//! `arrow-avro` takes a file that is cut short for a whole one, and writes no metadata, so this part is our own.

use std::collections::BTreeMap;
use std::io::{self, BufRead, Read, Write};

use crate::error::{Error, Result, err};
use crate::storage::format::unwritable;
use crate::storage::format::varint::{read_zigzag, write_zigzag};

const MAGIC: &[u8] = b"Obj\x01";
pub(super) const SCHEMA_KEY: &str = "avro.schema";
pub(super) const CODEC_KEY: &str = "avro.codec";

#[derive(Clone, Default)]
pub(super) struct Header {
    pub metadata: BTreeMap<String, String>,
    pub marker: [u8; 16],
}

pub(super) fn not_whole(error: impl std::fmt::Display) -> Error {
    err!(FAILED_READ_FILE, "it is not a whole Avro file ({error})")
}

pub(super) fn write_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    write_zigzag(out, bytes.len() as i128);
    out.extend_from_slice(bytes);
}

fn read_sized(input: &mut impl Read) -> io::Result<Vec<u8>> {
    let (length, mut bytes) = (read_zigzag(input)? as u64, Vec::new());
    if input.take(length).read_to_end(&mut bytes)? as u64 == length {
        Ok(bytes)
    } else {
        Err(io::ErrorKind::UnexpectedEof.into())
    }
}

impl Header {
    pub(super) fn read(input: &mut impl Read) -> io::Result<Self> {
        let (mut header, mut magic) = (Self::default(), [0; MAGIC.len()]);
        input.read_exact(&mut magic)?;
        if magic != MAGIC {
            return Err(io::Error::other("it does not start as one"));
        }
        while let count @ (..=-1 | 1..) = read_zigzag(input)? {
            // A negative count is followed by the entries' size.
            if count < 0 {
                read_zigzag(input)?;
            }
            for _ in 0..count.unsigned_abs() {
                let mut text = || read_sized(input).map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
                header.metadata.insert(text()?, text()?);
            }
        }
        input.read_exact(&mut header.marker).map(|()| header)
    }

    pub(super) fn get(&self, key: &str) -> Option<&str> {
        self.metadata.get(key).map(String::as_str)
    }

    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        write_zigzag(&mut out, self.metadata.len() as i128);
        self.metadata
            .iter()
            .flat_map(|(key, value)| [key, value])
            .for_each(|text| write_sized(&mut out, text.as_bytes()));
        out.push(0);
        out.extend(self.marker);
        out
    }

    /// The next block's row count and its bytes, still compressed.
    pub(super) fn read_block(&self, input: &mut impl BufRead) -> io::Result<Option<(usize, Vec<u8>)>> {
        if input.fill_buf()?.is_empty() {
            return Ok(None);
        }
        let (rows, content, mut marker) = (read_zigzag(input)?, read_sized(input)?, [0; 16]);
        input.read_exact(&mut marker)?;
        let rows = usize::try_from(rows).ok().filter(|_| marker == self.marker);
        rows.map(|rows| Some((rows, content))).ok_or_else(|| io::Error::other("a block is damaged"))
    }

    pub(super) fn write_block(&self, out: &mut Vec<u8>, rows: usize, content: &[u8]) {
        write_zigzag(out, rows as i128);
        write_sized(out, content);
        out.extend(self.marker);
    }

    pub(super) fn compress(&self, plain: Vec<u8>, level: Option<u32>) -> Result<Vec<u8>> {
        let packed = match self.get(CODEC_KEY) {
            Some("deflate") => {
                let level = level.map(flate2::Compression::new).unwrap_or_default();
                let mut encoder = flate2::write::DeflateEncoder::new(Vec::new(), level);
                encoder.write_all(&plain).and_then(|()| encoder.finish())
            }
            Some("bzip2") => {
                let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), Default::default());
                encoder.write_all(&plain).and_then(|()| encoder.finish())
            }
            Some("snappy") => snap::raw::Encoder::new()
                .compress_vec(&plain)
                .map(|packed| [&packed[..], &crc32fast::hash(&plain).to_be_bytes()].concat())
                .map_err(io::Error::from),
            Some("zstandard") => zstd::bulk::compress(&plain, level.unwrap_or(0).cast_signed()),
            _ => Ok(plain),
        };
        packed.map_err(unwritable)
    }
}

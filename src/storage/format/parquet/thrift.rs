//! Walks Thrift's compact encoding, in which footers and page headers are written.
//!
//! The `parquet` crate decodes both, but shows neither a page's checksum nor where a footer's fields lie.

use std::io::{self, Read};

use crate::storage::format::varint::{read_varint, read_zigzag};

/// Parquet's own structs nest far less deeply.
const MAX_DEPTH: usize = 32;

const TRUE: u8 = 1;
const FALSE: u8 = 2;
const BYTE: u8 = 3;
const I16: u8 = 4;
pub(super) const I32: u8 = 5;
const I64: u8 = 6;
const DOUBLE: u8 = 7;
const BINARY: u8 = 8;
pub(super) const LIST: u8 = 9;
pub(super) const STRUCT: u8 = 12;

#[derive(Clone, Copy)]
pub(super) struct FieldHeader {
    pub id: i64,
    pub wire_type: u8,
    /// The position of its first byte.
    pub start: u64,
}

pub(super) struct Thrift<R> {
    input: R,
    /// How many bytes have been read.
    pub position: u64,
}

impl<R: Read> Read for Thrift<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|count| self.position += *count as u64)
    }
}

impl<R: Read> Thrift<R> {
    pub(super) fn new(input: R) -> Self {
        Self { input, position: 0 }
    }

    /// Reads a struct. `visit` must read or skip the value of each field.
    pub(super) fn read_struct(
        &mut self,
        visit: &mut dyn FnMut(&mut Self, FieldHeader) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut id = 0;
        loop {
            let start = self.position;
            let header = self.read_byte()?;
            id = match header >> 4 {
                _ if header == 0 => return Ok(()),
                0 => read_zigzag(self)?,
                step => id.saturating_add(step.into()),
            };
            visit(self, FieldHeader { id, wire_type: header & 0x0f, start })?;
        }
    }

    /// Reads the start of a list, and gives its length and its elements' type.
    pub(super) fn read_list_header(&mut self) -> io::Result<(u64, u8)> {
        let header = self.read_byte()?;
        let length = if header >> 4 == 0x0f { read_varint(self)? } else { u64::from(header >> 4) };
        Ok((length, header & 0x0f))
    }

    pub(super) fn skip(&mut self, wire_type: u8) -> io::Result<()> {
        self.skip_nested(wire_type, 0)
    }

    fn skip_nested(&mut self, wire_type: u8, depth: usize) -> io::Result<()> {
        match wire_type {
            TRUE | FALSE => Ok(()),
            BYTE => self.skip_bytes(1),
            I16 | I32 | I64 => read_varint(self).map(drop),
            DOUBLE => self.skip_bytes(8),
            BINARY => read_varint(self).and_then(|length| self.skip_bytes(length)),
            LIST if depth < MAX_DEPTH => match self.read_list_header()? {
                // Outside a field's header, a boolean takes a byte.
                (length, TRUE | FALSE) => self.skip_bytes(length),
                (length, element) => (0..length).try_for_each(|_| self.skip_nested(element, depth + 1)),
            },
            STRUCT if depth < MAX_DEPTH => {
                self.read_struct(&mut |thrift, field| thrift.skip_nested(field.wire_type, depth + 1))
            }
            _ => Err(io::ErrorKind::InvalidData.into()),
        }
    }

    fn read_byte(&mut self) -> io::Result<u8> {
        let mut byte = [0];
        self.read_exact(&mut byte).map(|()| byte[0])
    }

    fn skip_bytes(&mut self, count: u64) -> io::Result<()> {
        let skipped = io::copy(&mut self.by_ref().take(count), &mut io::sink())?;
        if skipped == count { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }
}

//! Splits text into lines.

use std::io::BufRead;

use super::{Input, malformed, unreadable};
use crate::error::{Error, Result};

pub(in crate::storage) const MAX_RECORD_BYTES: usize = 128 << 20;

pub(in crate::storage) struct Lines<R = Input> {
    pub input: R,
    /// Without one, lines end in LF, CRLF or CR.
    separator: Option<Vec<u8>>,
    /// Of the last line.
    pub number: u64,
    /// What ended the last line.
    pub end: Vec<u8>,
}

impl<R: BufRead> Lines<R> {
    pub(in crate::storage) fn new(input: R, separator: Option<&str>) -> Self {
        Self { input, separator: separator.map(|text| text.as_bytes().to_vec()), number: 0, end: Vec::new() }
    }

    /// Appends the next line, without its end. False at the end of the input.
    pub(in crate::storage) fn append(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        let start = line.len();
        self.number += 1;
        self.end.clear();
        while self.end.is_empty() {
            let available = self.input.fill_buf().map_err(unreadable)?;
            if available.is_empty() {
                return Ok(line.len() > start);
            }
            let stop = match self.separator.as_ref().and_then(|separator| separator.last()) {
                Some(last) => memchr::memchr(*last, available),
                None => memchr::memchr2(b'\n', b'\r', available),
            };
            let used = stop.map_or(available.len(), |at| at + 1);
            line.extend_from_slice(&available[..used]);
            self.input.consume(used);
            let end = match &self.separator {
                Some(separator) if line[start..].ends_with(separator) => separator.len(),
                Some(_) => 0,
                None => usize::from(stop.is_some()),
            };
            self.end.extend(line.drain(line.len() - end..));
            if line.len() > MAX_RECORD_BYTES {
                return Err(too_long(self.number));
            }
        }
        if self.separator.is_none()
            && self.end == b"\r"
            && self.input.fill_buf().map_err(unreadable)?.starts_with(b"\n")
        {
            self.input.consume(1);
            self.end.push(b'\n');
        }
        Ok(true)
    }

    pub(in crate::storage) fn next(&mut self, line: &mut Vec<u8>) -> Result<bool> {
        line.clear();
        self.append(line)
    }
}

pub(in crate::storage) fn too_long(line: u64) -> Error {
    malformed(line, format_args!("the record is longer than {} MB", MAX_RECORD_BYTES >> 20))
}

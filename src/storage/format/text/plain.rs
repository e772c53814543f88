//! The format `text`: a row for each line, or for each file.

use std::io::Read;
use std::sync::Arc;

use arrow::array::{Array, ArrayBuilder, ArrayRef, StringViewBuilder};

use super::lines::{MAX_RECORD_BYTES, too_long};
use super::{BATCH_BYTES, Common, Input, unreadable};
use crate::conf::Conf;
use crate::error::Result;
use crate::storage::Options;
use crate::storage::format::{BATCH_ROWS, Emit, Reading};

#[derive(Debug, Clone)]
pub(in crate::storage) struct Plain {
    pub common: Common,
    pub whole_files: bool,
}

impl Plain {
    pub(in crate::storage) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        Ok(Self { common: Common::take(options, conf)?, whole_files: options.take_flag("wholetext")? })
    }

    pub(super) fn read(&self, input: Input, reading: &Reading, emit: Emit) -> Result<()> {
        let mut flush = |texts: &mut StringViewBuilder| {
            let texts: ArrayRef = Arc::new(texts.finish());
            emit(reading.batch(vec![texts.clone(); reading.projection.len()], texts.len())?)
        };
        let (mut texts, mut text) = (StringViewBuilder::new(), Vec::new());
        if self.whole_files {
            if input.take(MAX_RECORD_BYTES as u64 + 1).read_to_end(&mut text).map_err(unreadable)? > MAX_RECORD_BYTES {
                return Err(too_long(1));
            }
            texts.append_value(String::from_utf8_lossy(&text));
            return flush(&mut texts);
        }
        let (mut lines, mut bytes) = (self.common.lines(input), 0);
        while lines.next(&mut text)? {
            texts.append_value(String::from_utf8_lossy(&text));
            bytes += text.len();
            if texts.len() == BATCH_ROWS || bytes > BATCH_BYTES {
                bytes = 0;
                flush(&mut texts)?;
            }
        }
        flush(&mut texts)
    }
}

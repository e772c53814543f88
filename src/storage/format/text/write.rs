//! Writes a line for each row, in the file's encoding and codec.

use std::io::{self, Write};
use std::sync::{Arc, Mutex};

use arrow::array::{Array, AsArray, RecordBatch};

use super::TextFormat;
use super::compression::Compression;
use super::read_back::{check_columns, check_line, check_start};
use crate::error::Result;
use crate::storage::format::{Encoder, unwritable};
use crate::threads::lock;
use crate::types::StructField;

/// Lets the bytes be taken from under the compressor that owns its sink.
#[derive(Clone, Default)]
struct Shared(Arc<Mutex<Vec<u8>>>);

impl Shared {
    fn take(&self) -> Vec<u8> {
        std::mem::take(&mut lock(&self.0))
    }
}

impl Write for Shared {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        lock(&self.0).write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(in crate::storage) struct TextEncoder {
    format: TextFormat,
    columns: Vec<StructField>,
    compressor: Box<dyn Write + Send>,
    output: Shared,
    is_at_start: bool,
}

impl TextEncoder {
    pub(in crate::storage) fn new(format: &TextFormat, columns: &[StructField]) -> Result<Self> {
        check_columns(format, columns)?;
        let output = Shared::default();
        let common = format.common();
        let mut compressor = common.compression.writer(output.clone()).map_err(unwritable)?;
        compressor.write_all(common.charset.mark()).map_err(unwritable)?;
        let mut encoder =
            Self { format: format.clone(), columns: columns.to_vec(), compressor, output, is_at_start: true };
        let header = match format {
            TextFormat::Csv(csv) => csv.header_lines(columns),
            TextFormat::Hive(hive) => hive.header_lines(columns),
            _ => Vec::new(),
        };
        encoder.lines(header.len(), |_, out, at| {
            out.push_str(&header[at]);
            Ok(())
        })?;
        Ok(encoder)
    }

    fn lines(&mut self, count: usize, write: impl Fn(&Self, &mut String, usize) -> Result<()>) -> Result<()> {
        let common = self.format.common();
        let mut text = String::new();
        for at in 0..count {
            let start = text.len();
            write(self, &mut text, at)?;
            check_line(&self.format, &text[start..])?;
            text.push_str(common.line_separator.as_deref().unwrap_or("\n"));
        }
        let bytes = common.charset.encoded(&text)?;
        if self.is_at_start && common.compression == Compression::None {
            check_start(&bytes)?;
        }
        self.is_at_start &= bytes.is_empty();
        self.compressor.write_all(&bytes).map_err(unwritable)
    }
}

impl Encoder for TextEncoder {
    fn write(&mut self, batch: &RecordBatch) -> Result<Vec<u8>> {
        self.lines(batch.num_rows(), |Self { format, columns, .. }, out, row| {
            match format {
                TextFormat::Csv(csv) => csv.write_row(out, columns, batch, row)?,
                TextFormat::Json(json) => json.write_row(out, columns, batch, row),
                TextFormat::Hive(hive) => hive.write_row(out, columns, batch, row)?,
                TextFormat::Plain(_) if batch.column(0).is_null(row) => {}
                TextFormat::Plain(_) => out.push_str(batch.column(0).as_string_view().value(row)),
            }
            Ok(())
        })?;
        Ok(self.output.take())
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<u8>> {
        if let TextFormat::Hive(hive) = &self.format {
            self.lines(hive.footer_lines, |_, _, _| Ok(()))?;
        }
        drop(self.compressor);
        Ok(self.output.take())
    }
}

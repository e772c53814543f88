//! Splits CSV into records and fields.
//!
//! Spark keeps a field with a stray quote as it stands, up to the next separator. An upload follows RFC 4180.

use std::io::BufRead;

use super::{Csv, OnStrayQuote};
use crate::error::Result;
use crate::storage::format::text::lines::Lines;
use crate::storage::format::text::{Input, malformed, unreadable};

pub(in crate::storage) struct RecordReader<'a, R = Input> {
    pub(super) csv: &'a Csv,
    pub(super) lines: Lines<R>,
    /// The record as the file has it.
    pub text: Vec<u8>,
    content: Vec<u8>,
    /// Where each field ends in `content`, and whether it had quotes.
    ends: Vec<(usize, bool)>,
    /// The line that the record starts on.
    pub line: u64,
}

impl<'a> RecordReader<'a> {
    pub(in crate::storage) fn new(csv: &'a Csv, input: Input) -> Self {
        Self::over(csv, input)
    }
}

impl<'a, R: BufRead> RecordReader<'a, R> {
    pub(super) fn over(csv: &'a Csv, input: R) -> Self {
        Self { csv, lines: csv.common.lines(input), text: Vec::new(), content: Vec::new(), ends: Vec::new(), line: 0 }
    }

    pub(in crate::storage) fn width(&self) -> usize {
        self.ends.len()
    }

    /// Empty past the record's end.
    pub(in crate::storage) fn field(&self, at: usize) -> &[u8] {
        let Some((end, _)) = self.ends.get(at) else { return &[] };
        &self.content[at.checked_sub(1).map_or(0, |before| self.ends[before].0)..*end]
    }

    pub(super) fn was_quoted(&self, at: usize) -> bool {
        self.ends.get(at).is_some_and(|(_, quoted)| *quoted)
    }

    /// Whether the fields from `first` on hold nothing.
    pub(in crate::storage) fn is_blank_from(&self, first: usize) -> bool {
        (first..self.width()).all(|at| self.field(at).trim_ascii().is_empty())
    }

    pub(in crate::storage) fn next(&mut self) -> Result<bool> {
        while self.lines.next(&mut self.text)? {
            self.line = self.lines.number;
            let is_comment = self.csv.comment.is_some() && self.text.first() == self.csv.comment.as_ref();
            if is_comment || self.line <= self.csv.skip_lines || self.text.iter().all(|byte| *byte <= b' ') {
                continue;
            }
            self.split()?;
            // A spreadsheet saves an empty row as its separators.
            if !(self.csv.common.is_strict() && self.width() > 1 && self.is_blank_from(0)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes a text for the next record.
    pub(super) fn load(&mut self, text: &str) -> Result<()> {
        text.as_bytes().clone_into(&mut self.text);
        self.split()
    }

    fn split(&mut self) -> Result<()> {
        self.content.clear();
        self.ends.clear();
        let mut at = 0;
        loop {
            let padded = self.skip_blanks(at);
            let start = if self.csv.trim_start == Some(true) { padded } else { at };
            let quote_at = if self.csv.common.is_strict() { padded } else { start };
            let quoted = self.csv.quote.is_some() && self.text.get(quote_at) == self.csv.quote.as_ref();
            at = if quoted { self.quoted(quote_at + 1)? } else { self.bare(start) };
            self.ends.push((self.content.len(), quoted));
            if at == self.text.len() {
                return Ok(());
            }
            at += self.csv.separator.len();
        }
    }

    fn ends_field(&self, at: usize) -> bool {
        at == self.text.len() || self.text[at..].starts_with(self.csv.separator.as_bytes())
    }

    fn skip_blanks(&self, mut at: usize) -> usize {
        while self.text.get(at).is_some_and(|byte| *byte <= b' ') && !self.ends_field(at) {
            at += 1;
        }
        at
    }

    /// Takes the text up to the next separator, and gives where that is.
    fn bare(&mut self, start: usize) -> usize {
        let rest = &self.text[start..];
        let length = match self.csv.separator.as_bytes() {
            [separator] => rest.iter().position(|byte| byte == separator),
            separator => memchr::memmem::find(rest, separator),
        };
        let field = &rest[..length.unwrap_or(rest.len())];
        self.content.extend_from_slice(if self.csv.trim_end == Some(true) { field.trim_ascii_end() } else { field });
        start + field.len()
    }

    fn quoted(&mut self, mut at: usize) -> Result<usize> {
        let (quote, strict, first) =
            (self.csv.quote.unwrap_or_default(), self.csv.common.is_strict(), self.content.len());
        let (escape, opened_at) = (self.csv.escape.unwrap_or(quote), at);
        loop {
            let Some(length) = memchr::memchr2(quote, escape, &self.text[at..]) else {
                self.content.extend_from_slice(&self.text[at..]);
                at = self.text.len();
                if self.continues()? {
                    continue;
                }
                // A quote that ends its line is text to Spark.
                self.content.extend((at == opened_at).then_some(quote));
                return Ok(at);
            };
            self.content.extend_from_slice(&self.text[at..at + length]);
            at += length + 1;
            let (mark, next) = (self.text[at - 1], self.text.get(at).copied());
            if let Some(escaped) = next.filter(|next| mark == escape && [quote, escape].contains(next)) {
                self.content.push(escaped);
                at += 1;
            } else if mark != quote || next == Some(quote) {
                self.content.extend(Some(mark).filter(|_| next.is_some() || self.csv.common.multi_line));
            } else if self.ends_field(self.skip_blanks(at)) {
                return Ok(self.skip_blanks(at));
            } else if self.csv.on_stray_quote == OnStrayQuote::RaiseError {
                return Err(unreadable(format_args!(
                    "line {} has a quote inside quotes that is not escaped",
                    self.lines.number
                )));
            } else if strict {
                return Err(malformed(self.lines.number, "text follows a closing quote; double a quote inside quotes"));
            } else if self.csv.on_stray_quote == OnStrayQuote::StopAtClosingQuote {
                self.content.push(quote);
            } else {
                self.content.insert(first, quote);
                self.content.push(quote);
                return Ok(self.bare(at));
            }
        }
    }

    /// With `multiLine`, adds the next line to a record whose quote is still open.
    fn continues(&mut self) -> Result<bool> {
        let (length, common) = (self.text.len(), &self.csv.common);
        if common.multi_line {
            // Spark turns CRLF inside quotes into LF.
            let is_kept = common.is_strict() || common.line_separator.is_some();
            self.text.extend_from_slice(if is_kept { &self.lines.end } else { b"\n" });
            if self.lines.append(&mut self.text)? {
                return Ok(true);
            }
            self.text.truncate(length);
        }
        if common.is_strict() || (common.multi_line && common.fails()) {
            return Err(malformed(self.line, "a quote opens here and is never closed"));
        }
        Ok(false)
    }
}

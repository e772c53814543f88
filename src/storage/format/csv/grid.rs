//! Finds all fields of a piece of regular CSV at once.
//!
//! Regular is UTF-8 in records of one width, with quotes only where they belong. The tokenizer reads all else, and
//! must read what is regular just as it is read here.

use std::borrow::Cow;

use super::Csv;

/// As many bytes as a word has bits.
const SPAN: usize = 64;

pub(in crate::storage) struct Grid<'a> {
    pub(super) csv: &'a Csv,
    text: &'a str,
    /// Where each field starts, row by row, and then where one more would.
    starts: Vec<u32>,
    /// The line that each row starts on, from 0, and then the number of lines.
    lines: Vec<u32>,
    pub width: usize,
    has_escapes: bool,
    has_returns: bool,
}

/// A bit for each byte that is one of `marks`. In this form the compiler uses vector instructions.
#[inline(always)]
fn find_marks(bytes: &[u8; SPAN], marks: [u8; 4]) -> u64 {
    let mut flags = [0; SPAN];
    for (flag, byte) in flags.iter_mut().zip(bytes) {
        *flag = u8::from((*byte == marks[0]) | (*byte == marks[1]) | (*byte == marks[2]) | (*byte == marks[3]));
    }
    let bits = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    flags.as_chunks().0.iter().enumerate().fold(0, |all, (at, eight)| all | bits(eight) << (8 * at))
}

impl<'a> Grid<'a> {
    pub(super) fn of(csv: &'a Csv, bytes: &'a [u8]) -> Option<Self> {
        let &[separator] = csv.separator.as_bytes() else { return None };
        let trims = csv.trim_start == Some(true) || csv.trim_end == Some(true);
        let clashes = [csv.quote, csv.escape].contains(&Some(separator)) || csv.quote.is_some_and(|own| own <= b' ');
        if trims || clashes || csv.common.line_separator.is_some() {
            return None;
        }
        let (text, starts) = (std::str::from_utf8(bytes).ok()?, Vec::with_capacity(bytes.len() / 6));
        let mut grid = Self { csv, text, starts, lines: vec![0], width: 0, has_escapes: false, has_returns: false };
        grid.split(separator).map(|()| grid)
    }

    fn split(&mut self, separator: u8) -> Option<()> {
        let (bytes, quote) = (self.text.as_bytes(), self.csv.quote.unwrap_or(separator));
        let (marks, mut base, mut line) = ([separator, b'\n', b'\r', quote], 0, 0);
        self.starts.push(0);
        'spans: while let Some(rest) = bytes.get(base..).filter(|rest| !rest.is_empty()) {
            let mut found = match rest.first_chunk() {
                Some(span) => find_marks(span, marks),
                None => (0..rest.len()).filter(|at| marks.contains(&rest[*at])).map(|at| 1 << at).sum(),
            };
            while found != 0 {
                let at = base + found.trailing_zeros() as usize;
                found &= found - 1;
                match bytes[at] {
                    mark if mark == separator => self.starts.push(at as u32 + 1),
                    b'\n' => {
                        line += 1;
                        self.end_row(at, line)?;
                    }
                    b'\r' if bytes.get(at + 1) == Some(&b'\n') => self.has_returns = true,
                    b'\r' => return None,
                    _ if self.starts.last() == Some(&(at as u32)) => {
                        base = self.pass_quoted(at + 1, quote, &mut line)?;
                        bytes.get(base).is_none_or(|next| marks[..3].contains(next)).then_some(())?;
                        continue 'spans;
                    }
                    // An upload lets blanks stand before an opening quote.
                    _ if bytes[at - 1] <= b' ' => return None,
                    _ => {}
                }
            }
            base += SPAN;
        }
        if bytes.ends_with(b"\n") { Some(()) } else { self.end_row(bytes.len(), line + 1) }
    }

    /// Gives the place after the closing quote.
    fn pass_quoted(&mut self, mut at: usize, quote: u8, line: &mut u32) -> Option<usize> {
        let (bytes, escape, common) = (self.text.as_bytes(), self.csv.escape.unwrap_or(quote), &self.csv.common);
        let marks = [quote, escape, b'\n', b'\r'];
        loop {
            let rest = bytes.get(at..)?;
            let found = rest.first_chunk().map_or(0, |span| find_marks(span, marks));
            at += match found {
                0 => rest.iter().position(|byte| marks.contains(byte))?,
                _ => found.trailing_zeros() as usize,
            };
            match (bytes[at], bytes.get(at + 1)) {
                (mark, Some(next)) if mark == escape && marks[..2].contains(next) => {
                    self.has_escapes = true;
                    at += 1;
                }
                (mark, _) if mark == quote => return Some(at + 1),
                (b'\n', _) if common.multi_line => *line += 1,
                (b'\r', Some(b'\n')) if common.is_strict() => {}
                _ => return None,
            }
            at += 1;
        }
    }

    fn end_row(&mut self, end: usize, next_line: u32) -> Option<()> {
        let (csv, first) = (self.csv, self.rows() * self.width);
        if first == 0 {
            self.width = self.starts.len();
        }
        let row = &self.text.as_bytes()[self.starts[first] as usize..end];
        let is_filler = |byte: &u8| *byte <= b' ' || csv.separator.as_bytes() == [*byte] || Some(*byte) == csv.quote;
        let is_skipped = row.iter().all(is_filler) || row.first() == csv.comment.as_ref();
        let is_regular = !is_skipped && self.starts.len() == first + self.width;
        self.starts.push(end as u32 + 1);
        self.lines.push(next_line);
        is_regular.then_some(())
    }

    pub(in crate::storage) fn rows(&self) -> usize {
        self.lines.len() - 1
    }

    pub(super) fn line_count(&self) -> u64 {
        self.lines_before(self.rows())
    }

    pub(in crate::storage) fn lines_before(&self, row: usize) -> u64 {
        self.lines[row].into()
    }

    /// `None` for NULL.
    #[inline(always)]
    pub(in crate::storage) fn cell(&self, row: usize, column: usize) -> Option<Cow<'a, str>> {
        let bounds = &self.starts[row * self.width + column..][..2];
        let (start, end) = (bounds[0] as usize, bounds[1] as usize - 1);
        let end =
            end - usize::from(self.has_returns && column + 1 == self.width && self.text[start..end].ends_with('\r'));
        let field = &self.text[start..end];
        let text = match Some(*field.as_bytes().first()?) == self.csv.quote {
            true => self.unquoted(&field[1..field.len() - 1]),
            false => Cow::Borrowed(field),
        };
        if *text == self.csv.null_value { None } else { Some(text) }
    }

    fn unquoted(&self, inner: &'a str) -> Cow<'a, str> {
        let escape = self.csv.escape.or(self.csv.quote).map(char::from).unwrap_or_default();
        if inner.is_empty() {
            return self.csv.empty_value.as_deref().unwrap_or_default().into();
        }
        if !self.has_escapes || !inner.contains(escape) {
            return inner.into();
        }
        let mut characters = inner.chars();
        let unescaped =
            || characters.next().and_then(|next| if next == escape { characters.next() } else { Some(next) });
        std::iter::from_fn(unescaped).collect()
    }
}

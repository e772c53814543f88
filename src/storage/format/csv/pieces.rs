//! Reads CSV on several threads.
//!
//! The text is cut into pieces at line ends, and each is split and worked on as if a record began there. That work is
//! used only if the piece is regular and the one before it did end with a record. Other records come one by one.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::sync::Arc;

use bytes::{Buf, Bytes};

use super::Csv;
use super::grid::Grid;
use super::tokenizer::RecordReader;
use crate::error::Result;
use crate::storage::format::text::{Input, unreadable};
use crate::threads::{self, Job};

/// With its fields' places, a piece fits a core's own cache.
const PIECE_BYTES: usize = 512 << 10;
/// Less is not worth another thread.
const SHARED_BYTES: usize = 16 << 10;
const MAX_AHEAD: usize = 16;
/// How many line ends are tried for one that is not between quotes.
const MAX_CUTS: usize = 200;

/// What was made of a piece, and how many lines it has.
type Worked<T> = Option<(T, u64)>;
type Work<T> = Arc<dyn Fn(&[u8]) -> Worked<T> + Send + Sync>;

pub(in crate::storage) struct Pieces<T> {
    /// `None` after its end.
    input: Option<Input>,
    /// What follows the last cut. `None` before the first.
    uncut: Option<Vec<u8>>,
    /// If it may enclose line ends.
    quote: Option<u8>,
    work: Work<T>,
    ahead: VecDeque<(Bytes, Job<Worked<T>>)>,
    /// What is left of the piece that is being read record by record.
    open: Bytes,
}

pub(in crate::storage) enum Next<T> {
    /// What was made of a regular piece, and the line that it starts on.
    Piece(T, u64),
    /// The reader holds it.
    Record,
    End,
}

impl<T: Send + 'static> Pieces<T> {
    fn last_cut(&self, text: &[u8]) -> Option<usize> {
        let quotes = |text: &[u8]| self.quote.map_or(0, |quote| memchr::memchr_iter(quote, text).count());
        let (mut before, mut end) = (quotes(text), text.len());
        let is_outside_quotes = |at: &usize| {
            (before, end) = (before - quotes(&text[*at..end]), *at);
            before % 2 == 0
        };
        memchr::memrchr_iter(b'\n', text).take(MAX_CUTS).find(is_outside_quotes).or(memchr::memrchr(b'\n', text))
    }

    fn add(&mut self, text: Bytes, ends_a_line: bool) {
        let (work, piece) = (self.work.clone(), text.clone());
        let job = Job::start(text.len() >= SHARED_BYTES, move || ends_a_line.then(|| work(&piece)).flatten());
        self.ahead.extend((!text.is_empty()).then_some((text, job)));
    }

    fn read_ahead(&mut self) -> io::Result<()> {
        while self.ahead.len() < MAX_AHEAD.min(2 * threads::cores() + 2)
            && let Some(input) = &mut self.input
        {
            let (is_first, mut text) = (self.uncut.is_none(), self.uncut.take().unwrap_or_default());
            if is_first {
                // The first line may be a header, so it is a piece of its own.
                input.take(PIECE_BYTES as u64).read_until(b'\n', &mut text)?;
            } else {
                text.reserve(PIECE_BYTES);
                if input.take(PIECE_BYTES as u64).read_to_end(&mut text)? < PIECE_BYTES {
                    self.input = None;
                }
            }
            let cut = self.input.as_ref().and_then(|_| self.last_cut(&text));
            self.uncut = Some(cut.map(|at| text.split_off(at + 1)).unwrap_or_default());
            self.add(text.into(), !is_first && (cut.is_some() || self.input.is_none()));
        }
        Ok(())
    }

    fn take_regular(&mut self) -> Result<Worked<T>> {
        if !self.open.is_empty() {
            return Ok(None);
        }
        self.read_ahead().map_err(unreadable)?;
        let Some((text, job)) = self.ahead.pop_front() else { return Ok(None) };
        let worked = job.finish()?;
        if worked.is_none() {
            self.open = text;
        }
        Ok(worked)
    }
}

impl<T: Send + 'static> Read for Pieces<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?.read(buffer).inspect(|length| self.consume(*length))
    }
}

impl<T: Send + 'static> BufRead for Pieces<T> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.open.is_empty() {
            self.read_ahead()?;
            self.open = self.ahead.pop_front().map(|(text, _)| text).unwrap_or_default();
        }
        Ok(&self.open)
    }

    fn consume(&mut self, length: usize) {
        self.open.advance(length);
    }
}

impl<'a, T: Send + 'static> RecordReader<'a, Pieces<T>> {
    /// `work` may decline a piece.
    pub(in crate::storage) fn in_pieces(
        csv: &'a Csv,
        input: Input,
        work: impl Fn(&Grid) -> Option<T> + Send + Sync + 'static,
    ) -> Self {
        let (own, quote) = (csv.clone(), csv.quote.filter(|_| csv.common.multi_line));
        let work: Work<T> = Arc::new(move |text| {
            let grid = Grid::of(&own, text)?;
            Some((work(&grid)?, grid.line_count()))
        });
        let (ahead, open) = (VecDeque::new(), Bytes::new());
        Self::over(csv, Pieces { input: Some(input), uncut: None, quote, work, ahead, open })
    }

    pub(in crate::storage) fn next_stretch(&mut self) -> Result<Next<T>> {
        let before = self.lines.number;
        if before >= self.csv.skip_lines
            && let Some((worked, lines)) = self.lines.input.take_regular()?
        {
            self.lines.number += lines;
            return Ok(Next::Piece(worked, before + 1));
        }
        Ok(if self.next()? { Next::Record } else { Next::End })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::conf::Conf;
    use crate::properties::{Random, for_all};
    use crate::storage::Options;
    use crate::storage::format::text::OnMalformed;

    type Record = (u64, Vec<Option<String>>);

    fn records_of(grid: &Grid) -> Vec<Record> {
        let cell = |row, at| grid.cell(row, at).map(String::from);
        Vec::from_iter(
            (0..grid.rows()).map(|row| (grid.lines_before(row), (0..grid.width).map(|at| cell(row, at)).collect())),
        )
    }

    /// Also gives how many came in pieces.
    fn read(csv: &Csv, text: &str, takes_pieces: bool) -> Result<(Vec<Record>, usize), String> {
        let input = Box::new(io::Cursor::new(text.to_owned()));
        let mut reader = RecordReader::in_pieces(csv, input, move |grid| takes_pieces.then(|| records_of(grid)));
        let (mut records, mut in_pieces) = (Vec::new(), 0);
        loop {
            match reader.next_stretch().map_err(|error| error.to_string())? {
                Next::End => return Ok((records, in_pieces)),
                Next::Record => {
                    let cell = |at| csv.cell(&reader, at).unwrap().map(String::from);
                    records.push((reader.line, (0..reader.width()).map(cell).collect()));
                }
                Next::Piece(own, first) => {
                    in_pieces += own.len();
                    records.extend(own.into_iter().map(|(line, cells)| (first + line, cells)));
                }
            }
        }
    }

    fn dialect(random: &mut Random) -> Csv {
        let choices: [(&str, &[&str]); 6] = [
            ("multiLine", &["true", "false"]),
            ("escape", &["", "\\", "\""]),
            ("quote", &["\"", "\"", "\"", ""]),
            ("comment", &["", "#"]),
            ("nullValue", &["", "a"]),
            ("sep", &[",", "\t"]),
        ];
        let options = choices.map(|(key, values)| (key.to_owned(), random.pick(values).to_owned()));
        let mut csv = Csv::new(&mut Options::from_iter(options), &Conf::default()).unwrap();
        csv.common.on_malformed = random.pick(&[OnMalformed::Permit, OnMalformed::Strict]);
        csv.skip_lines = random.pick(&[0, 0, 0, 2]);
        csv
    }

    #[test]
    fn pieces_are_read_as_single_records_are() {
        let (long, mut in_pieces) = (format!("\"{}\"", "é,".repeat(30)), 0);
        let usual = ["", "a", "b c", "12", "\"a\"", "\"\"", "\"x,y\"", "5\"", "#", " ", &long];
        let odd = [
            "\"a\"\"b\"",
            "\"a\\\"b\"",
            "\"\\\\\"",
            "\"\\n\"",
            "\"a\nb\"",
            "\"a\r\nb\"",
            " \"a\"",
            "\"a\" ",
            "\"",
            "\r",
        ];
        for_all(5000, |random| {
            let (csv, width, end) = (dialect(random), 1 + random.below(3), random.pick(&["\n", "\r\n"]));
            let field =
                |random: &mut Random| if random.below(12) == 0 { random.pick(&odd) } else { random.pick(&usual) };
            let lines = random.many(1, 6, |random| random.many(width, width, field).join(&csv.separator));
            let text = lines.join(end) + random.pick(&["", end]);
            let text = if random.below(4) == 0 { random.garbled(&text) } else { text };
            let quick = read(&csv, &text, true).inspect(|(_, count)| in_pieces += count);
            assert_eq!(quick.map(|(all, _)| all), read(&csv, &text, false).map(|(all, _)| all), "{text:?}");
        });
        assert!(in_pieces > 2000, "{in_pieces}");
    }
}

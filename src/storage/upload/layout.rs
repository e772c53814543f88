//! Finds an uploaded CSV file's separator, and the line that its table starts on.

use std::collections::HashMap;
use std::io::{Cursor, Read};

use super::same_heading;
use crate::error::Result;
use crate::storage::format::csv::Csv;
use crate::storage::format::csv::tokenizer::RecordReader;
use crate::storage::format::text::{Input, unreadable};
use crate::types::StructField;

const SAMPLE_BYTES: u64 = 256 << 10;
const SAMPLE_RECORDS: usize = 200;
const MAX_TITLE_RECORDS: usize = 20;
/// Of those that fit equally well the first is taken, since commas also stand inside numbers and sentences.
const SEPARATORS: [&str; 4] = ["\t", ";", ",", "|"];

struct Record {
    line: u64,
    cells: Vec<String>,
}

impl Record {
    fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(|cell| cell.trim()).filter(|cell| !cell.is_empty())
    }
}

/// What is already known.
pub(super) struct Given<'a> {
    pub separator: bool,
    pub first_line: bool,
    pub columns: &'a [StructField],
}

pub(super) fn detect(csv: &mut Csv, input: Input, given: &Given) -> Result<()> {
    let mut sample = Vec::new();
    input.take(SAMPLE_BYTES).read_to_end(&mut sample).map_err(unreadable)?;
    // Excel's own way to name the separator.
    let announced = match sample.strip_prefix(b"\"").unwrap_or(&sample) {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator @ ..0x80, b'\r' | b'\n' | b'"', ..] => {
            Some(char::from(*separator))
        }
        _ => None,
    };
    csv.skip_lines = csv.skip_lines.max(announced.is_some().into());
    let separators = match announced {
        _ if given.separator => vec![csv.separator.clone()],
        Some(separator) => vec![separator.into()],
        None => SEPARATORS.map(String::from).into(),
    };
    let mut best: Option<(f64, Csv, Vec<Record>)> = None;
    csv.separator = separators.iter().find(|separator| *separator == ",").unwrap_or(&separators[0]).clone();
    for separator in separators {
        let mut trial = csv.clone();
        trial.separator = separator;
        let (mut records, is_clean) = records_of(&trial, &sample);
        let start = if csv.header && !given.first_line { header_among(&records, given.columns) } else { 0 };
        records.drain(..start);
        let Some(first) = records.first().filter(|first| first.cells.len() > 1) else { continue };
        let fitting = records.iter().filter(|record| fits(record, first.cells.len())).count();
        let share = fitting as f64 / (records.len() + usize::from(!is_clean)) as f64;
        trial.skip_lines = if start > 0 { first.line - 1 } else { trial.skip_lines };
        if best.as_ref().is_none_or(|(other, ..)| share > *other) {
            best = Some((share, trial, records));
        }
    }
    if let Some((_, trial, records)) = best {
        // As in `a, b, c`, where a quoted value may lack its space.
        let is_padded = |cell: &String| cell.is_empty() || cell.starts_with(' ');
        let was_quoted = |cell: &String| cell.contains(['"', '\n']) || cell.contains(&trial.separator);
        let is_spaced = records[0].cells[1..].iter().all(is_padded)
            && records.iter().flat_map(|record| &record.cells[1..]).all(|cell| is_padded(cell) || was_quoted(cell));
        *csv = trial;
        csv.trim_start = csv.trim_start.or(is_spaced.then_some(true));
    }
    Ok(())
}

fn fits(record: &Record, width: usize) -> bool {
    record.cells.get(width..).is_some_and(|extra| extra.iter().all(|cell| cell.trim().is_empty()))
}

/// The first records, and whether their quotes are in order.
fn records_of(csv: &Csv, sample: &[u8]) -> (Vec<Record>, bool) {
    let (mut reader, mut records) = (RecordReader::new(csv, Box::new(Cursor::new(sample.to_vec()))), Vec::new());
    let is_cut = sample.len() as u64 == SAMPLE_BYTES;
    while records.len() < SAMPLE_RECORDS {
        match reader.next() {
            Ok(true) => {}
            outcome => {
                records.truncate(records.len() - usize::from(is_cut && records.len() > 1));
                return (records, outcome.is_ok());
            }
        }
        let cells = (0..reader.width()).map(|at| String::from_utf8_lossy(reader.field(at)).into_owned()).collect();
        records.push(Record { line: reader.line, cells });
    }
    (records, true)
}

fn is_word(cell: &str) -> bool {
    !cell.trim_start_matches(['-', '+', '.']).starts_with(|first: char| first.is_ascii_digit())
}

/// Records are taken for titles only on evidence, since they might be the header and the first rows.
fn header_among(records: &[Record], known: &[StructField]) -> usize {
    let mut widths: HashMap<usize, usize> = HashMap::new();
    records.iter().for_each(|record| *widths.entry(record.cells.len()).or_default() += 1);
    let width = widths.into_iter().max_by_key(|(width, count)| (*count, *width)).map_or(0, |(width, _)| width);
    let widest = records.iter().map(|record| record.filled().count()).max().unwrap_or(0);
    let is_full =
        |record: &Record| record.cells.len() >= width.min(widest) && record.filled().count() > (widest / 2).max(1);
    let Some(at @ 1..) = records.iter().take(MAX_TITLE_RECORDS).position(is_full) else { return 0 };
    let (titles, header, rows) = (&records[..at], &records[at], &records[at + 1..]);
    if !known.is_empty() && header.filled().all(|cell| known.iter().any(|column| same_heading(&column.name, cell))) {
        return at;
    }
    let follows_gap =
        header.line > titles[at - 1].line + 1 && rows.first().is_none_or(|row| row.line == header.line + 1);
    let are_single = titles.iter().all(|title| title.filled().count() == 1);
    let is_padded = width > 2 && titles.iter().all(|title| title.cells.len() == width);
    let has_figures = rows.first().is_some_and(|row| !row.filled().all(is_word));
    let all_words = header.filled().all(is_word);
    let starts_as_header = header.filled().next().is_some_and(is_word);
    let is_evident = (follows_gap && starts_as_header) || (all_words && (has_figures || (are_single && is_padded)));
    // Headings that each span several columns.
    let are_groups = all_words && rows.len() > 1 && rows.iter().all(|row| !row.filled().all(is_word));
    if is_evident && (are_single || follows_gap || are_groups || titles.iter().all(|title| title.cells.len() != width))
    {
        at
    } else {
        0
    }
}

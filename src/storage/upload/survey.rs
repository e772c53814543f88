//! Finds how each column of an uploaded CSV file spells its numbers or dates, and so what its type is.
//!
//! A column keeps every spelling that reads all of its values. If two remain that read a value differently, the
//! options or the other columns must decide between them, or else the upload fails.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::shapes::examples;
use crate::error::{Error, Result, excerpt};
use crate::storage::format::csv::Csv;
use crate::storage::format::csv::pieces::Next;
use crate::storage::format::csv::tokenizer::RecordReader;
use crate::storage::format::infer::{self, Guess};
use crate::storage::format::text::spelling::{Spelling, has_short_year};
use crate::storage::format::text::{Input, malformed};
use crate::types::{DataType, StructField};

struct Candidate {
    spelling: Spelling,
    data_type: DataType,
    /// The first line that it could not read.
    failed_at: Option<u64>,
    /// Whether it changed any value.
    is_needed: bool,
}

impl Candidate {
    fn is_pattern(&self) -> bool {
        matches!(self.spelling, Spelling::Pattern(_))
    }
}

/// A value, and the line that it is on.
pub(super) type Example = (u64, String);

pub(super) struct Survey {
    /// Its type is `Null` unless it is known.
    column: StructField,
    /// `Plain` comes first.
    candidates: Vec<Candidate>,
    /// A value that two candidates read differently.
    dispute: Option<Example>,
    /// The first value, for as long as all are like `03/04/25`.
    short_year: Option<Example>,
    pub is_empty: bool,
}

/// The spellings that the client chose: by `decimal`, and by the order of the parts in `dateFormat`.
pub(super) type Preferred = Vec<Spelling>;

/// Reads at most `limit` records.
pub(super) fn survey(csv: &Csv, input: Input, columns: &[StructField], limit: usize) -> Result<Vec<Survey>> {
    let mut surveys: Vec<Survey> = columns.iter().map(|column| Survey::new(column, csv)).collect();
    let open: Arc<[AtomicBool]> = columns.iter().map(|_| true.into()).collect();
    let has_patterns = surveys.iter().flat_map(|survey| &survey.candidates).any(Candidate::is_pattern);
    let shared = open.clone();
    let mut reader = RecordReader::in_pieces(csv, input, move |grid| {
        let of_column = |(at, is_open): (usize, &AtomicBool)| match is_open.load(Relaxed) {
            true => examples(grid, at, has_patterns),
            false => Vec::new(),
        };
        // A sample must end at the same record wherever the pieces end.
        (limit == usize::MAX).then(|| Vec::from_iter(shared.iter().enumerate().take(grid.width).map(of_column)))
    });
    if csv.header {
        reader.next()?;
    }
    for _ in 0..limit {
        match reader.next_stretch()? {
            Next::End => break,
            Next::Record => {
                for (at, survey) in surveys.iter_mut().enumerate().filter(|(_, survey)| survey.is_open()) {
                    csv.cell(&reader, at)?.inspect(|text| survey.add(text, reader.line));
                }
            }
            Next::Piece(columns, first_line) => {
                for ((survey, examples), is_open) in surveys.iter_mut().zip(columns).zip(&*open) {
                    examples.iter().for_each(|(line, text)| survey.add(text, first_line + line));
                    is_open.store(survey.is_open(), Relaxed);
                }
            }
        }
    }
    Ok(surveys)
}

impl Survey {
    fn new(column: &StructField, csv: &Csv) -> Self {
        let known = &column.data_type;
        let patterns =
            [DataType::Date, DataType::Timestamp, DataType::TimestampNtz].into_iter().filter_map(|data_type| {
                let spelling = Spelling::Pattern(csv.common.dates.of(&data_type)?.clone());
                (*known == DataType::Null || *known == data_type).then_some((spelling, data_type))
            });
        let numbers = [Spelling::DecimalPoint, Spelling::DecimalComma]
            .into_iter()
            .filter(|_| *known == DataType::Null || known.is_numeric());
        let dates = [Spelling::DayFirst, Spelling::MonthFirst]
            .into_iter()
            .filter(|_| *known == DataType::Null || known.is_datetime());
        let others = numbers.chain(dates).map(|spelling| (spelling, DataType::Null));
        let all = [(Spelling::Plain, DataType::Null)].into_iter().chain(patterns).chain(others);
        let candidate = |(spelling, data_type)| Candidate { spelling, data_type, failed_at: None, is_needed: false };
        Self {
            column: column.clone(),
            candidates: all.map(candidate).collect(),
            dispute: None,
            short_year: None,
            is_empty: true,
        }
    }

    fn alive(&self) -> impl Iterator<Item = &Candidate> {
        self.candidates.iter().filter(|candidate| candidate.failed_at.is_none())
    }

    fn is_open(&self) -> bool {
        self.is_empty || self.short_year.is_some() || (self.candidates.len() > 1 && self.alive().next().is_some())
    }

    /// The type, if the column is plain and stays so under all values that infer as that type.
    pub(super) fn lasting_type(&self) -> Option<DataType> {
        let plain = self.candidates.first().filter(|_| !self.is_empty && self.short_year.is_none())?;
        match plain.data_type {
            _ if self.alive().any(Candidate::is_pattern) => None,
            DataType::String => self.alive().next().is_none().then_some(DataType::String),
            // A value that fits one may still widen it.
            DataType::Decimal(..) => None,
            ref other => Some(other.clone()),
        }
    }

    fn add(&mut self, text: &str, line: u64) {
        let text = text.trim();
        if text.is_empty() || !self.is_open() {
            return;
        }
        let is_first = std::mem::take(&mut self.is_empty);
        if is_first || self.short_year.is_some() {
            let example = self.short_year.take().unwrap_or_else(|| (line, text.to_owned()));
            self.short_year = Some(example).filter(|_| has_short_year(text));
        }
        // A column that is known to hold numbers takes `007` for one.
        let guess = if self.column.data_type == DataType::Null { Guess::Carefully } else { Guess::AsSpark };
        let (plain, mut earlier): (_, Option<Cow<str>>) = (infer::type_of(text, guess), None);
        for candidate in self.candidates.iter_mut().filter(|candidate| candidate.failed_at.is_none()) {
            let canonical = candidate.spelling.canonical(text);
            let found = match (&canonical, &candidate.spelling) {
                (None, _) => DataType::String,
                (Some(_), Spelling::Pattern(_)) => candidate.data_type.clone(),
                (Some(Cow::Borrowed(_)), _) => plain.clone(),
                (Some(Cow::Owned(changed)), _) => infer::type_of(changed, guess),
            };
            if found != candidate.data_type {
                candidate.data_type = infer::merge(&candidate.data_type, &found);
            }
            let fits = match candidate.spelling {
                Spelling::Plain => candidate.data_type != DataType::String,
                Spelling::DecimalPoint | Spelling::DecimalComma => candidate.data_type.is_numeric(),
                _ => candidate.data_type.is_datetime(),
            };
            candidate.failed_at = (!fits).then_some(line);
            candidate.is_needed |= matches!(canonical, Some(Cow::Owned(_)));
            if fits && self.dispute.is_none() && earlier.is_some() && earlier != canonical {
                self.dispute = Some((line, text.to_owned()));
            }
            earlier = canonical.filter(|_| fits).or(earlier);
        }
    }

    /// The spelling that this column's values prove, where its rival cannot read them.
    fn proof(&self) -> Option<&Spelling> {
        let mut rivals =
            self.alive().filter(|candidate| !matches!(candidate.spelling, Spelling::Plain | Spelling::Pattern(_)));
        rivals.next().filter(|_| rivals.next().is_none() && !self.is_empty).map(|only| &only.spelling)
    }

    fn ambiguity(&self, (line, text): &Example, doubt: &str, option: &str) -> Error {
        let (text, name) = (excerpt(text), &self.column.name);
        malformed(
            *line,
            format_args!("'{text}' in the column `{name}` {doubt}. Give {option}, or keep it as text with `schema`"),
        )
    }

    fn choice(&self, csv: &Csv, preferred: &Preferred, proven: &[&Spelling]) -> Result<Option<&Candidate>> {
        let is_known = self.column.data_type != DataType::Null;
        let is_number = |spelling: &Spelling| matches!(spelling, Spelling::DecimalPoint | Spelling::DecimalComma);
        let is_overruled = |candidate: &&Candidate| {
            let own = if candidate.spelling == Spelling::Plain && candidate.data_type.is_numeric() {
                &Spelling::DecimalPoint
            } else {
                &candidate.spelling
            };
            let has_rival = |other: &Spelling| other != own && is_number(other) == is_number(own);
            self.dispute.is_some()
                && !matches!(own, Spelling::Plain | Spelling::Pattern(_))
                && preferred.iter().any(has_rival)
        };
        let alive: Vec<&Candidate> = self.alive().filter(|candidate| !is_overruled(candidate)).collect();
        let Some(first) = alive.first().copied() else {
            if let Some(example) = self.short_year.as_ref().filter(|_| self.column.data_type != DataType::String) {
                return Err(self.ambiguity(example, "has a year of two digits", "`dateFormat`, such as dd/MM/yy"));
            }
            // The spelling that got furthest fails at the line that is really wrong.
            return Ok(self.candidates.iter().rev().max_by_key(|candidate| candidate.failed_at).filter(|_| is_known));
        };
        if let Some(pattern) = alive.iter().find(|candidate| candidate.is_pattern()) {
            return Ok(Some(pattern));
        }
        let rivals: Vec<&Candidate> =
            alive.iter().copied().filter(|candidate| candidate.spelling != Spelling::Plain).collect();
        let Some(dispute) = self.dispute.as_ref().filter(|_| rivals.len() > 1) else {
            // Beside numbers with a point, `1,2` in a file of commas is rather a list.
            let is_list = first.spelling == Spelling::DecimalComma
                && csv.separator == ","
                && proven.contains(&&Spelling::DecimalPoint);
            return Ok(Some(first).filter(|_| is_known || !is_list || preferred.contains(&first.spelling)));
        };
        let mut backed = rivals.iter().filter(|rival| proven.contains(&&rival.spelling));
        match (backed.next(), backed.next()) {
            (Some(only), None) => Ok(Some(only)),
            // `1.234` is a thousand only where semicolons tell of a country that writes so.
            _ if first.spelling == Spelling::Plain && csv.separator != ";" => Ok(Some(first)),
            _ if is_number(&rivals[0].spelling) => {
                Err(self.ambiguity(dispute, "may have a decimal mark or a thousands mark", "`decimal` as . or ,"))
            }
            _ => Err(self.ambiguity(
                dispute,
                "may start with the day or the month",
                "`dateFormat` as dd/MM/yyyy or MM/dd/yyyy",
            )),
        }
    }
}

/// Each column's type and spelling.
pub(super) fn conclude(csv: &Csv, surveys: &[Survey], preferred: &Preferred) -> Result<Vec<(DataType, Spelling)>> {
    let proven: Vec<&Spelling> = surveys.iter().filter_map(Survey::proof).collect();
    let conclusion = |survey: &Survey| {
        let choice = survey.choice(csv, preferred, &proven)?.filter(|_| !survey.is_empty);
        let data_type = match &survey.column.data_type {
            DataType::Null => choice.map_or(DataType::String, |choice| choice.data_type.clone()),
            known => known.clone(),
        };
        let needed = choice.filter(|choice| choice.is_needed);
        Ok((data_type, needed.map_or(Spelling::Plain, |choice| choice.spelling.clone())))
    };
    surveys.iter().map(conclusion).collect()
}

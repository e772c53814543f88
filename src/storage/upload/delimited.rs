//! Settles how an uploaded CSV file is read: its layout, its columns, and their spellings.

use serde_json::{Value as Json, json};

use super::layout::{self, Given};
use super::survey::{Preferred, Survey, conclude, survey};
use super::{Detected, Extent, SchemaHint, same_heading};
use crate::conf::Conf;
use crate::error::{Result, bail};
use crate::storage::Options;
use crate::storage::format::csv::Csv;
use crate::storage::format::csv::tokenizer::RecordReader;
use crate::storage::format::text::Input;
use crate::storage::format::text::spelling::Spelling;
use crate::storage::options::invalid;
use crate::types::{DataType, StructField, names_of, position_of, quoted_list};

/// If this many rows of known or guessed columns are plain, the rest is not looked at beforehand.
const SAMPLE_ROWS: usize = 2000;

pub(super) struct Delimited {
    pub csv: Csv,
    has_separator: bool,
    has_first_line: bool,
    preferred: Preferred,
}

impl Delimited {
    /// Uploads default to RFC 4180 with a header, where Spark's reader has defaults of its own.
    pub(super) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        let defaults = [("header", "true"), ("inferSchema", "true"), ("multiLine", "true"), ("escape", "")];
        defaults.into_iter().for_each(|(key, value)| options.set_default(key, value));
        let decimal = match options.remove("decimal").as_deref() {
            None => None,
            Some(".") => Some(Spelling::DecimalPoint),
            Some(",") => Some(Spelling::DecimalComma),
            Some(other) => return Err(invalid("decimal", other, ". or ,")),
        };
        let pattern = options.get("dateFormat").or(options.get("timestampFormat")).unwrap_or_default();
        let order = pattern.find('d').zip(pattern.find('M')).filter(|_| !pattern.starts_with('y'));
        let order = order.map(|(day, month)| if day < month { Spelling::DayFirst } else { Spelling::MonthFirst });
        let (has_separator, skipped) =
            (options.get("sep").or(options.get("delimiter")).is_some(), options.take_count("skipRows")?);
        let mut csv = Csv::new(options, conf)?;
        csv.skip_lines = skipped.unwrap_or(0) as u64;
        csv.common.make_strict();
        Ok(Self {
            csv,
            has_separator,
            has_first_line: skipped.is_some(),
            preferred: decimal.into_iter().chain(order).collect(),
        })
    }

    /// The file's columns, in its order. Each call of `open` starts at its beginning.
    pub(super) fn settle(
        &mut self,
        open: impl Fn() -> Result<Input>,
        hint: &SchemaHint,
        extent: Extent,
        detected: &mut Detected,
    ) -> Result<Vec<StructField>> {
        let known = hint.columns();
        let given = Given { separator: self.has_separator, first_line: self.has_first_line, columns: known };
        layout::detect(&mut self.csv, open()?, &given)?;
        let csv = &self.csv;
        let mut first = RecordReader::new(csv, open()?);
        let header = if first.next()? { csv.columns_of(&first)? } else { Vec::new() };
        // A spreadsheet also saves the empty columns that were ever formatted.
        let named = if csv.header { (1..header.len()).find(|at| first.is_blank_from(*at)) } else { None };
        let named = named.unwrap_or(header.len());
        let mut columns = match hint {
            SchemaHint::None if csv.infer_types => header,
            SchemaHint::None => header[..named].iter().map(as_text).collect(),
            _ if csv.header => match_header(&header[..named], known, matches!(hint, SchemaHint::Declared(_)))?,
            _ => known.to_vec(),
        };
        let is_typed = columns.iter().all(|column| column.data_type != DataType::Null);
        let is_plain = is_typed && csv.separator != ";" && {
            let sampled = conclude(csv, &survey(csv, open()?, &columns, SAMPLE_ROWS)?, &self.preferred);
            sampled.is_ok_and(|all| all.iter().all(|(_, spelling)| *spelling == Spelling::Plain))
        };
        let may_guess = extent == Extent::Start && !is_typed && csv.separator != ";" && self.preferred.is_empty();
        let sampled = may_guess.then(|| survey(csv, open()?, &columns, SAMPLE_ROWS)).transpose()?;
        let guessed: Option<Vec<DataType>> = sampled.and_then(|all| all.iter().map(Survey::lasting_type).collect());
        let mut spellings = vec![Spelling::Plain; columns.len()];
        if let Some(types) = &guessed {
            columns.iter_mut().zip(types).for_each(|(column, guess)| column.data_type = guess.clone());
        } else if !is_plain {
            let surveys = survey(csv, open()?, &columns, usize::MAX)?;
            for (at, (data_type, spelling)) in conclude(csv, &surveys, &self.preferred)?.into_iter().enumerate() {
                (columns[at].data_type, spellings[at]) = (data_type, spelling);
            }
            while !is_typed && columns.len() > named && surveys[columns.len() - 1].is_empty {
                columns.pop();
            }
        }
        let spelt = names_of(&columns).zip(&spellings).filter_map(|(name, spelling)| Some((name, describe(spelling)?)));
        detected.insert("sep".into(), json!(csv.separator));
        detected.insert("skipRows".into(), json!(csv.skip_lines));
        detected.insert("spellings".into(), spelt.collect::<Json>());
        (self.csv.spellings, self.csv.has_guessed_types) = (spellings, guessed.is_some());
        Ok(columns)
    }
}

fn describe(spelling: &Spelling) -> Option<&'static str> {
    match spelling {
        Spelling::Plain | Spelling::Grouped | Spelling::Pattern(_) | Spelling::PatternOrPlain(_) => None,
        Spelling::DecimalPoint => Some("1,234.5"),
        Spelling::DecimalComma => Some("1.234,5"),
        Spelling::DayFirst => Some("day first"),
        Spelling::MonthFirst => Some("month first"),
    }
}

fn as_text(column: &StructField) -> StructField {
    StructField::new(&column.name, DataType::String, true)
}

/// The header's columns with their known types. For an append, the insert reports the columns that differ.
fn match_header(header: &[StructField], known: &[StructField], must_agree: bool) -> Result<Vec<StructField>> {
    let find = |column: &StructField| {
        let mut alike = known.iter().filter(|known| same_heading(&known.name, &column.name));
        let only_alike = alike.next().filter(|_| alike.next().is_none());
        position_of(known, &column.name).map(|at| &known[at]).or(only_alike).cloned()
    };
    if must_agree
        && !header.is_empty()
        && (header.len() != known.len() || header.iter().any(|column| find(column).is_none()))
    {
        bail!(
            MALFORMED_RECORD_IN_PARSING,
            "The header has the columns {}, but the schema has {}. For a file without a header, give header=false.",
            quoted_list(names_of(header)),
            quoted_list(names_of(known))
        );
    }
    Ok(header.iter().map(|column| find(column).unwrap_or_else(|| as_text(column))).collect())
}

#[cfg(test)]
mod tests {
    use arrow::array::RecordBatch;

    use super::*;
    use crate::error::classes;
    use crate::properties::for_all;
    use crate::storage::format::Reading;
    use crate::storage::format::text::TextFormat;

    fn load(text: &str, extent: Extent) -> Result<(RecordBatch, Detected, bool)> {
        let open = || Ok(Box::new(std::io::Cursor::new(text.to_owned())) as Input);
        let (mut delimited, mut detected) =
            (Delimited::new(&mut Options::default(), &Conf::default())?, Detected::new());
        let columns = delimited.settle(open, &SchemaHint::None, extent, &mut detected)?;
        let (has_guessed, mut batches) = (delimited.csv.has_guessed_types, Vec::new());
        TextFormat::Csv(delimited.csv).read(open()?, &Reading::of_all(columns), &mut |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok((arrow::compute::concat_batches(&batches[0].schema(), &batches)?, detected, has_guessed))
    }

    #[test]
    fn a_guess_that_holds_gives_what_the_whole_file_does() {
        let families: [&[&str]; 6] = [
            &["7", "-12", "007", "-01", "+5", "0", "3000000000", "99999999999999999999", "1,234", "1.5", "1e3", " 3"],
            &["3000000000", "1", "03000000000", "9223372036854775808", "1.0"],
            &["1.234", "0.5", "00.5", "1,5", "1.234,5", "1.234.567", "(1.50)", "NaN", "Inf", "1f", ".5", "12"],
            &["2024-01-31", "2024-01-31 10:00:00", "2024-1-3", "2024", "0001-01-01", "31/01/2024", "03/04/25"],
            &["true", "FALSE", "yes", "1"],
            &["a", "1", ""],
        ];
        let (mut held, mut failed) = (0, 0);
        for_all(200, |random| {
            let columns = random.many(2, 2, |random| random.pick(&families));
            let usual = Vec::from_iter(columns.iter().map(|own| if random.flip() { own[0] } else { random.pick(own) }));
            let late = columns.iter().zip(&usual).map(|(own, usual)| match random.below(5) {
                0 => random.garbled(usual),
                1 | 2 => random.pick(own).to_owned(),
                _ => (*usual).to_owned(),
            });
            let line = |values: &[&str]| format!("\"{}\"\n", values.join("\",\""));
            let late = Vec::from_iter(late);
            // A blank line makes the piece irregular.
            let rest = line(&[&late[0], &late[1]]) + random.pick(&["", "\n"]);
            let text = format!("a,b\n{}{rest}", line(&usual).repeat(SAMPLE_ROWS));
            match load(&text, Extent::Start) {
                Ok((rows, detected, has_guessed)) => {
                    held += usize::from(has_guessed);
                    assert!(load(&text, Extent::Whole).unwrap() == (rows, detected, false), "{usual:?}, {late:?}");
                }
                Err(error) => {
                    failed += 1;
                    assert!(error.is(classes::MALFORMED_RECORD_IN_PARSING), "{error}");
                }
            }
        });
        assert!(held > 30 && failed > 15, "{held}, {failed}");
    }
}

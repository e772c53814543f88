//! Reads CSV's fields as columns, and infers their types.

use std::borrow::Cow;
use std::io::BufRead;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringViewArray, StringViewBuilder, new_null_array};

use super::Csv;
use super::grid::Grid;
use super::pieces::Next;
use super::tokenizer::RecordReader;
use crate::error::{Result, bail};
use crate::storage::format::infer::{self, Guess};
use crate::storage::format::text::records::Records;
use crate::storage::format::text::spelling::Spelling;
use crate::storage::format::text::{BATCH_BYTES, Input, NOT_UTF8, OnMalformed, malformed};
use crate::storage::format::{BATCH_ROWS, Emit, Reading};
use crate::types::decimal::Digits;
use crate::types::{DataType, StructField, names_of, quoted_list, same_name};

/// A column that is being read.
struct Column<'a> {
    field: &'a StructField,
    /// Its place in a record. `None` if it takes the malformed records.
    at: Option<usize>,
    spelling: Spelling,
    backfill: Option<String>,
    texts: StringViewBuilder,
}

impl Csv {
    /// A field's text, or `None` for NULL.
    pub(in crate::storage) fn cell<'a>(
        &'a self,
        record: &'a RecordReader<impl BufRead>,
        at: usize,
    ) -> Result<Option<Cow<'a, str>>> {
        let bytes = match record.field(at) {
            [] if record.was_quoted(at) => self.empty_value.as_deref().unwrap_or_default().as_bytes(),
            [] => return Ok(None),
            bytes => bytes,
        };
        match std::str::from_utf8(bytes) {
            Ok(text) => Ok((text != self.null_value).then_some(text.into())),
            Err(_) if self.common.is_strict() => Err(malformed(record.line, NOT_UTF8)),
            Err(_) => Ok(Some(String::from_utf8_lossy(bytes))),
        }
    }

    /// The columns that the first record names, of no type yet.
    pub(in crate::storage) fn columns_of(&self, first: &RecordReader<impl BufRead>) -> Result<Vec<StructField>> {
        let cells = (0..first.width()).map(|at| if self.header { self.cell(first, at) } else { Ok(None) });
        let names: Vec<Option<Cow<str>>> = cells.collect::<Result<_>>()?;
        let name = |at: usize| match names[at].as_deref().map(|name| (name, name.trim())) {
            Some((_, name)) if self.common.is_strict() && !name.is_empty() => name.to_owned(),
            Some((name, _)) if !self.common.is_strict() && !name.is_empty() => {
                let is_repeated = names.iter().flatten().filter(|other| same_name(name, other)).count() > 1;
                if is_repeated { format!("{name}{at}") } else { name.to_owned() }
            }
            _ => format!("_c{at}"),
        };
        Ok((0..names.len()).map(|at| StructField::new(name(at), DataType::Null, true)).collect())
    }

    pub(in crate::storage::format) fn infer(&self, input: Input, columns: &mut Vec<StructField>) -> Result<()> {
        let mut reader = RecordReader::new(self, input);
        let mut more = reader.next()?;
        if more && columns.is_empty() {
            *columns = self.columns_of(&reader)?;
        }
        more = more && self.infer_types && (!self.header || reader.next()?);
        while more {
            for (at, column) in
                columns.iter_mut().enumerate().filter(|(_, column)| column.data_type != DataType::String)
            {
                if let Some(text) = self.cell(&reader, at)? {
                    column.data_type = self.widened(&column.data_type, &text);
                }
            }
            more = reader.next()?;
        }
        Ok(())
    }

    fn widened(&self, known: &DataType, text: &str) -> DataType {
        let dates = &self.common.dates;
        let found = match infer::type_of_field(text) {
            _ if self.special_numbers.iter().any(|special| special == text) => DataType::Double,
            // Once a column is of decimals, Spark widens it by an integer's own digits.
            whole if whole.is_integral() && matches!(known, DataType::Decimal(..)) => Digits::parse(text)
                .and_then(|digits| digits.exact())
                .map_or(whole, |(_, digits, _)| DataType::Decimal(digits, 0)),
            number if number.is_numeric() => number,
            DataType::Boolean => DataType::Boolean,
            _ => dates.infer(text, self.prefers_dates).unwrap_or(DataType::String),
        };
        let has_patterns = dates.of(&DataType::Date).or(dates.of(&DataType::Timestamp)).is_some();
        // Dates can be read as timestamps only if both are in the usual form.
        let clashes = has_patterns && known.is_datetime() && found.is_datetime() && *known != found;
        if clashes { DataType::String } else { infer::merge(known, &found) }
    }

    pub(in crate::storage::format) fn read(&self, input: Input, reading: &Reading, emit: Emit) -> Result<()> {
        let stored: Vec<StructField> =
            reading.columns.iter().filter(|column| !self.common.keeps_corrupt(column)).cloned().collect();
        let mut columns: Vec<Column> = reading.projection.iter().map(|at| self.column(reading, *at)).collect();
        // Spark parses only the fields that a query reads, and then cannot tell how many there are.
        let reads_all = columns.iter().filter(|column| column.at.is_some()).count() == stored.len();
        let counts_fields = self.common.is_strict() || !self.prunes_columns || reads_all;
        let keeps_texts = columns.iter().any(|column| column.at.is_none());
        let ignores_extra = !counts_fields || (self.common.on_malformed == OnMalformed::Permit && !keeps_texts);
        let (widths, wanted) = (stored.len()..=if ignores_extra { usize::MAX } else { stored.len() }, reading.clone());
        let work = move |grid: &Grid| widths.contains(&grid.width).then(|| grid.csv.batch_of(grid, &wanted))?;
        let mut reader = RecordReader::in_pieces(self, input, work);
        let mut more = !self.header || reader.next()?;
        if self.header && more && self.checks_header {
            self.check_header(&reader, &stored)?;
        }
        while more {
            let (mut records, mut bytes, mut texts) = (Records::default(), 0, Vec::new());
            let mut next = Next::Record;
            while records.len() < BATCH_ROWS && bytes < BATCH_BYTES {
                next = reader.next_stretch()?;
                let Next::Record = next else { break };
                let (row, width) = (records.push(reader.line), reader.width());
                bytes += reader.text.len();
                let is_padded = self.common.is_strict() && width > stored.len() && reader.is_blank_from(stored.len());
                if counts_fields && width != stored.len() && !is_padded {
                    records.reject(row, || format!("there are {width} fields for {} columns", stored.len()));
                }
                texts.extend(keeps_texts.then(|| String::from_utf8_lossy(&reader.text).into_owned()));
                columns.iter_mut().try_for_each(|column| self.append(column, &reader, &mut records, row))?;
            }
            more = !matches!(next, Next::End);
            let Next::Piece(piece, _) = next else {
                emit(self.batch(&mut columns, records, &texts, reading)?)?;
                continue;
            };
            let earlier =
                (records.len() > 0).then(|| self.batch(&mut columns, records, &texts, reading)).transpose()?;
            // A small file stays one batch.
            let piece = match earlier {
                Some(earlier) => arrow::compute::concat_batches(&piece.schema(), [&earlier, &piece])?,
                None => piece,
            };
            for start in (0..piece.num_rows()).step_by(BATCH_ROWS) {
                emit(piece.slice(start, BATCH_ROWS.min(piece.num_rows() - start)))?;
            }
        }
        Ok(())
    }

    fn batch(
        &self,
        columns: &mut [Column],
        mut records: Records,
        texts: &[String],
        reading: &Reading,
    ) -> Result<RecordBatch> {
        let arrays = self.typed(columns, &mut records, texts)?;
        records.finish(&self.common, &reading.projected(), arrays)
    }

    /// `None` if any value does not fit its column.
    fn batch_of(&self, grid: &Grid, reading: &Reading) -> Option<RecordBatch> {
        let array = |at: &usize| {
            let mut column = self.column(reading, *at);
            let StructField { name, data_type, .. } = column.field;
            let Some(at) = column.at else { return Some(new_null_array(&data_type.to_arrow(), grid.rows())) };
            let is_plain = matches!(column.spelling, Spelling::Plain | Spelling::Grouped);
            is_plain.then(|| grid.plain_column(at, data_type)).flatten().or_else(|| {
                let mut records = Records::default();
                for _ in 0..grid.rows() {
                    let row = records.push(0);
                    self.append_cell(&mut column, grid.cell(row, at), &mut records, row);
                }
                let typed = records.typed(column.texts.finish(), name, data_type, self.common.zone, |row| row).ok();
                typed.filter(|_| !(0..records.len()).any(|row| records.is_malformed(row)))
            })
        };
        reading.batch(reading.projection.iter().map(array).collect::<Option<_>>()?, grid.rows()).ok()
    }

    pub(in crate::storage::format) fn infer_value(&self, text: &str) -> Result<DataType> {
        let mut reader = RecordReader::new(self, Box::new(std::io::empty()));
        reader.load(text)?;
        let field = |at| {
            let data_type = self.cell(&reader, at)?.map_or(DataType::Null, |text| self.widened(&DataType::Null, &text));
            Ok(StructField::new(format!("_c{at}"), data_type, true))
        };
        (0..reader.width()).map(field).collect::<Result<_>>().map(DataType::Struct)
    }

    pub(in crate::storage::format) fn read_values(
        &self,
        texts: &StringViewArray,
        fields: &[StructField],
    ) -> Result<ArrayRef> {
        let (reading, texts): (_, Vec<_>) = (Reading::of_all(fields.to_vec()), texts.iter().collect());
        let mut columns: Vec<Column> = (0..fields.len()).map(|at| self.column(&reading, at)).collect();
        let width = columns.iter().filter(|column| column.at.is_some()).count();
        let (mut reader, mut records) = (RecordReader::new(self, Box::new(std::io::empty())), Records::default());
        for text in &texts {
            reader.load(text.unwrap_or_default())?;
            let row = records.push(1);
            if text.is_some() && reader.width() != width {
                records.reject(row, || format!("there are {} fields for {width} columns", reader.width()));
            }
            columns.iter_mut().try_for_each(|column| self.append(column, &reader, &mut records, row))?;
        }
        let arrays = self.typed(&mut columns, &mut records, &[])?;
        records.into_structs(&self.common, fields, arrays, &texts)
    }

    fn column<'a>(&self, reading: &'a Reading, at: usize) -> Column<'a> {
        let field = &reading.columns[at];
        let place = reading.columns[..at].iter().filter(|before| !self.common.keeps_corrupt(before)).count();
        Column {
            field,
            at: (!self.common.keeps_corrupt(field)).then_some(place),
            spelling: self.spellings.get(at).cloned().unwrap_or_else(|| self.common.dates.spelling(&field.data_type)),
            backfill: reading.backfill_text(at, self.common.zone),
            texts: StringViewBuilder::new(),
        }
    }

    fn check_header(&self, header: &RecordReader<impl BufRead>, columns: &[StructField]) -> Result<()> {
        let found = self.columns_of(header)?;
        if found.len() != columns.len() || !found.iter().zip(columns).all(|(a, b)| same_name(&a.name, &b.name)) {
            let (found, wanted) = (quoted_list(names_of(&found)), quoted_list(names_of(columns)));
            bail!(FAILED_READ_FILE, "its header has {found}, but the schema has {wanted}");
        }
        Ok(())
    }

    fn append(
        &self,
        column: &mut Column,
        record: &RecordReader<impl BufRead>,
        records: &mut Records,
        row: usize,
    ) -> Result<()> {
        match column.at {
            Some(at) if at >= record.width() => column.texts.append_option(column.backfill.as_ref()),
            Some(at) => self.append_cell(column, self.cell(record, at)?, records, row),
            None => {}
        }
        Ok(())
    }

    fn append_cell(&self, column: &mut Column, cell: Option<Cow<str>>, records: &mut Records, row: usize) {
        let data_type = &column.field.data_type;
        match cell {
            Some(text) if *data_type == DataType::String => column.texts.append_value(text),
            Some(text) if !(self.common.is_strict() && text.trim().is_empty()) => {
                let canonical = self.canonical(&text, &column.spelling, data_type);
                if canonical.is_none() {
                    records.reject_value(row, &column.field.name, &text, data_type);
                }
                column.texts.append_option(canonical);
            }
            _ => column.texts.append_null(),
        }
    }

    /// The text to cast. Spark's reader is stricter than its cast about booleans and integers.
    fn canonical<'a>(&self, text: &'a str, spelling: &Spelling, data_type: &DataType) -> Option<Cow<'a, str>> {
        let special = || self.special_numbers.iter().position(|special| special == text);
        let inferred = || infer::merge(data_type, &infer::type_of(text.trim(), Guess::Carefully));
        match data_type {
            _ if self.has_guessed_types && inferred() != *data_type => None,
            DataType::Binary => Some(text.into()),
            DataType::Float | DataType::Double if special().is_some() => {
                Some(["NaN", "inf", "-inf"][special()?].into())
            }
            _ if self.common.is_strict() => spelling.canonical(text.trim()),
            DataType::Boolean if !text.eq_ignore_ascii_case("true") && !text.eq_ignore_ascii_case("false") => None,
            _ if data_type.is_integral() && text.trim() != text => None,
            _ => spelling.canonical(text),
        }
    }

    fn typed(&self, columns: &mut [Column], records: &mut Records, texts: &[String]) -> Result<Vec<ArrayRef>> {
        let mut arrays = Vec::new();
        for Column { field, texts, .. } in columns.iter_mut() {
            arrays.push(records.typed(texts.finish(), &field.name, &field.data_type, self.common.zone, |row| row)?);
        }
        if let Some(corrupt) = columns.iter().position(|column| column.at.is_none()) {
            let kept = texts.iter().enumerate().map(|(row, text)| records.is_malformed(row).then_some(text));
            arrays[corrupt] = Arc::new(kept.collect::<StringViewArray>());
        }
        Ok(arrays)
    }
}

//! Types a batch of text records, and deals with those that do not fit.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch, StringViewArray};

use super::{Common, OnMalformed, malformed};
use crate::error::{Result, bail, excerpt};
use crate::types::arrow::{batch_of, struct_of, to_schema};
use crate::types::cast::{Cast, Mode};
use crate::types::{DataType, StructField, Zone};

/// The records of one batch: where each came from, and which do not fit.
#[derive(Default)]
pub(in crate::storage) struct Records {
    lines: Vec<u64>,
    is_malformed: Vec<bool>,
    first_problem: Option<(usize, String)>,
}

impl Records {
    pub(in crate::storage) fn len(&self) -> usize {
        self.lines.len()
    }

    /// Gives the new record's row.
    pub(in crate::storage) fn push(&mut self, line: u64) -> usize {
        self.lines.push(line);
        self.is_malformed.push(false);
        self.len() - 1
    }

    pub(in crate::storage) fn is_malformed(&self, row: usize) -> bool {
        self.is_malformed[row]
    }

    pub(in crate::storage) fn reject(&mut self, row: usize, problem: impl FnOnce() -> String) {
        self.is_malformed[row] = true;
        if self.first_problem.as_ref().is_none_or(|(first, _)| row < *first) {
            self.first_problem = Some((row, problem()));
        }
    }

    pub(in crate::storage) fn reject_value(&mut self, row: usize, column: &str, text: &str, data_type: &DataType) {
        self.reject(row, || format!("'{}' in the column `{column}` is not a valid {}", excerpt(text), data_type.sql()));
    }

    /// Casts texts, of which the one at an index belongs to the record `row_of(index)`.
    pub(in crate::storage) fn typed(
        &mut self,
        texts: StringViewArray,
        column: &str,
        to: &DataType,
        zone: Zone,
        row_of: impl Fn(usize) -> usize,
    ) -> Result<ArrayRef> {
        if to.is_nested() {
            bail!(
                UNSUPPORTED_DATA_TYPE_FOR_DATASOURCE,
                "Plain text cannot hold the column `{column}` of the type {}.",
                to.sql()
            );
        }
        let typed = match to {
            DataType::Null => arrow::array::new_null_array(&to.to_arrow(), texts.len()),
            _ => Cast { from: &DataType::String, to, mode: Mode::Try, zone }
                .apply(&(Arc::new(texts.clone()) as ArrayRef))?,
        };
        if let Some(nulls) = typed.logical_nulls().filter(|nulls| nulls.null_count() > texts.null_count()) {
            for at in (0..texts.len()).filter(|at| texts.is_valid(*at) && nulls.is_null(*at)) {
                self.reject_value(row_of(at), column, texts.value(at), to);
            }
        }
        Ok(typed)
    }

    /// Fails on the first malformed record, if the mode says so.
    pub(in crate::storage) fn check(&self, common: &Common) -> Result<()> {
        self.first_problem
            .as_ref()
            .filter(|_| common.fails())
            .map_or(Ok(()), |(row, problem)| Err(malformed(self.lines[*row], problem)))
    }

    /// For functions: a struct for each of `texts`, which is kept in it if it is malformed.
    pub(in crate::storage) fn into_structs(
        self,
        common: &Common,
        fields: &[StructField],
        mut columns: Vec<ArrayRef>,
        texts: &[Option<&str>],
    ) -> Result<ArrayRef> {
        self.check(common)?;
        if let Some(at) = fields.iter().position(|field| common.keeps_corrupt(field)) {
            let kept = texts.iter().zip(&self.is_malformed).map(|(text, is_malformed)| text.filter(|_| *is_malformed));
            columns[at] = Arc::new(kept.collect::<StringViewArray>());
        }
        struct_of(fields, columns, Some(texts.iter().map(Option::is_some).collect()), texts.len())
    }

    pub(in crate::storage) fn finish(
        self,
        common: &Common,
        columns: &[StructField],
        arrays: Vec<ArrayRef>,
    ) -> Result<RecordBatch> {
        let batch = batch_of(to_schema(columns), arrays, self.len())?;
        self.check(common)?;
        match self.first_problem {
            Some(_) if common.on_malformed == OnMalformed::Drop => {
                let kept: BooleanArray = self.is_malformed.iter().map(|malformed| Some(!malformed)).collect();
                Ok(arrow::compute::filter_record_batch(&batch, &kept)?)
            }
            _ => Ok(batch),
        }
    }
}

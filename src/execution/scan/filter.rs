//! Finds the rows of a block that pass a scan's tests, reading only the columns that it must.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::{DataType as Arrow, Schema, SchemaRef};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};

use crate::error::Result;
use crate::execution::keys::{KeySet, passing};
use crate::storage::columnar::{Block, Integers, RowGroup, Rows, Values};
use crate::types::arrow::batch_of;

/// A test that the scan need not make is given up once it has let this share of so many rows pass.
const USELESS_SHARE: f64 = 0.9;
const TRIAL_ROWS: usize = 4096;

#[derive(Debug, Clone)]
pub(super) enum Check {
    /// Over just the test's columns.
    Expression(Arc<dyn PhysicalExpr>),
    Keys(Arc<KeySet>),
}

#[derive(Debug, Clone)]
pub(super) struct Test {
    pub check: Check,
    /// Among the scan's.
    pub columns: Vec<usize>,
    schema: SchemaRef,
    /// Whether an operator above drops the same rows.
    is_optional: bool,
}

impl Test {
    pub(super) fn of_expression(expr: Arc<dyn PhysicalExpr>, scanned: &Schema, is_optional: bool) -> Result<Self> {
        let mut columns = Vec::from_iter(collect_columns(&expr).iter().map(|column| column.index()));
        columns.sort_unstable();
        let schema = Arc::new(scanned.project(&columns)?);
        Ok(Self { check: Check::Expression(reassign_expr_columns(expr, &schema)?), columns, schema, is_optional })
    }

    pub(super) fn of_keys(keys: Arc<KeySet>, column: usize, scanned: &Schema) -> Result<Self> {
        let schema = Arc::new(scanned.project(&[column])?);
        Ok(Self { check: Check::Keys(keys), columns: vec![column], schema, is_optional: true })
    }

    fn data_type(&self, at: usize) -> &Arrow {
        self.schema.field(at).data_type()
    }

    /// The places among the arrays' `rows` that pass.
    fn on_arrays(&self, arrays: Vec<ArrayRef>, rows: usize) -> Result<Vec<u32>> {
        match &self.check {
            Check::Keys(keys) => Ok(keys.passing(numbered(&KeySet::numbers_of(&arrays[0])?, |number| number))),
            Check::Expression(expr) => {
                let verdicts = expr.evaluate(&batch_of(self.schema.clone(), arrays, rows)?)?.into_array(rows)?;
                let truths = match (verdicts.as_boolean_opt(), verdicts.nulls()) {
                    (Some(all), Some(nulls)) => all.values() & nulls.inner(),
                    (Some(all), None) => all.values().clone(),
                    (None, _) => BooleanBuffer::new_unset(rows),
                };
                let mut places = Vec::with_capacity(truths.count_set_bits());
                places.extend(truths.set_indices_u32());
                Ok(places)
            }
        }
    }
}

fn numbered<T: Copy, U>(values: &[T], map: impl Fn(T) -> U) -> impl ExactSizeIterator<Item = (u32, U)> {
    values.iter().enumerate().map(move |(row, value)| (row as u32, map(*value)))
}

fn among_keys<T: Copy + Into<i64>>(keys: &KeySet, numbers: &[T], rows: Rows) -> Vec<u32> {
    match rows {
        None => keys.passing(numbered(numbers, Into::into)),
        Some(rows) => keys.passing(rows.iter().map(|row| (*row, numbers[*row as usize].into()))),
    }
}

/// A test's outcome for each entry of a dictionary.
struct Verdicts {
    dictionary: Arc<Values>,
    knows_null: bool,
    /// `None` if the test fails for an entry, which no row need have.
    passes: Option<Vec<bool>>,
    passing: usize,
}

/// A test in one row group.
struct Trial {
    test: Test,
    verdicts: Option<Verdicts>,
    seen: usize,
    passed: usize,
    /// For each row, in about nanoseconds.
    cost: f64,
}

impl Trial {
    fn share(&self) -> f64 {
        self.passed as f64 / (self.seen + 1) as f64
    }

    fn judge_dictionary(&mut self, block: &Block) -> Result<()> {
        let Block::Coded { dictionary, nulls, .. } = block else { return Ok(()) };
        let is_known = |own: &Verdicts| Arc::ptr_eq(&own.dictionary, dictionary) && (own.knows_null || nulls.is_none());
        if !self.verdicts.as_ref().is_some_and(is_known)
            && let Some(entries) = block.entries(self.test.data_type(0))?
        {
            let (count, mut passes) = (entries.len(), vec![false; entries.len()]);
            let places = self.test.on_arrays(vec![entries], count).ok();
            places.iter().flatten().for_each(|place| passes[*place as usize] = true);
            let (passing, passes) = (places.as_ref().map_or(0, Vec::len), places.map(|_| passes));
            self.verdicts =
                Some(Verdicts { dictionary: dictionary.clone(), knows_null: nulls.is_some(), passes, passing });
        }
        Ok(())
    }

    /// `None` if it is plain that all of `rows` pass.
    fn apply(&mut self, blocks: &[Block], rows: Rows, count: usize) -> Result<Option<Vec<u32>>> {
        self.cost = 1.0;
        if let [block @ Block::Coded { codes, .. }] = blocks {
            self.judge_dictionary(block)?;
            if let Some(Verdicts { passes: Some(passes), passing: some, .. }) = &self.verdicts {
                let (passes, codes) = (passes.as_slice(), &codes[..]);
                return Ok(match rows {
                    _ if *some == passes.len() => None,
                    _ if *some == 0 => Some(Vec::new()),
                    None => Some(passing(numbered(codes, |code| passes[code as usize]))),
                    Some(rows) => Some(passing(rows.iter().map(|row| (*row, passes[codes[*row as usize] as usize])))),
                });
            }
        }
        self.cost = 1.5;
        if let (Check::Keys(keys), [Block::Plain(Values::Integers(numbers, _))]) = (&self.test.check, blocks) {
            match numbers {
                Integers::Short(numbers) if keys.is_of_integers() => return Ok(Some(among_keys(keys, numbers, rows))),
                Integers::Long(numbers) if keys.is_of_integers() => return Ok(Some(among_keys(keys, numbers, rows))),
                _ => {}
            }
        }
        let arrays = blocks.iter().enumerate().map(|(at, block)| block.array(rows, self.test.data_type(at)));
        let arrays = arrays.collect::<Result<Vec<_>>>()?;
        self.cost += arrays.iter().map(|array| if array.data_type().is_primitive() { 1.5 } else { 15.0 }).sum::<f64>();
        let mut places = self.test.on_arrays(arrays, count)?;
        if let Some(rows) = rows {
            places.iter_mut().for_each(|place| *place = rows[*place as usize]);
        }
        Ok(Some(places))
    }
}

/// The tests of one row group. Those that drop the most rows for their cost move to the front.
pub(super) struct Filter(Vec<Trial>);

impl Filter {
    pub(super) fn new(tests: Vec<Test>) -> Self {
        Self(tests.into_iter().map(|test| Trial { test, verdicts: None, seen: 0, passed: 0, cost: 0.0 }).collect())
    }

    pub(super) fn columns(&self) -> Vec<usize> {
        self.0.iter().flat_map(|trial| trial.test.columns.iter().copied()).collect()
    }

    /// Makes the tests of a file's constants, once. This prunes partitions by the keys of a join.
    pub(super) fn admits_constants(&mut self, group: &mut RowGroup, block: usize) -> Result<bool> {
        let is_constant = |trial: &mut Trial| trial.test.columns.iter().all(|column| group.is_constant(*column));
        let mut of_constants = Self(self.0.extract_if(.., is_constant).collect());
        Ok(of_constants.rows(group, block, Some(vec![0]))?.is_none_or(|rows| !rows.is_empty()))
    }

    /// Those of `rows` that pass, where `None` stands for all. The tests' columns must be at hand.
    pub(super) fn rows(
        &mut self,
        group: &mut RowGroup,
        block: usize,
        mut rows: Option<Vec<u32>>,
    ) -> Result<Option<Vec<u32>>> {
        let all = group.rows_of(block).len();
        for trial in &mut self.0 {
            let count = rows.as_ref().map_or(all, Vec::len);
            if count == 0 {
                break;
            }
            let blocks = trial.test.columns.iter().map(|column| group.block(*column, block));
            let kept = trial.apply(&blocks.collect::<Result<Vec<_>>>()?, rows.as_deref(), count)?;
            (trial.seen, trial.passed) = (trial.seen + count, trial.passed + kept.as_ref().map_or(count, Vec::len));
            rows = kept.filter(|kept| kept.len() < count).or(rows);
        }
        self.0.retain(|trial| !trial.test.is_optional || trial.seen < TRIAL_ROWS || trial.share() < USELESS_SHARE);
        let rank = |trial: &Trial| trial.cost / (1.0 - trial.share());
        self.0.sort_by(|one, other| rank(one).total_cmp(&rank(other)));
        Ok(rows)
    }
}

//! Takes one partition's rows past the held ones, and gives what the join's type makes of their pairs.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch, UInt32Array, new_null_array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::kernels::cmp::not_distinct;
use arrow::compute::take;
use arrow::datatypes::SchemaRef;
use datafusion::common::{JoinSide, JoinType};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::utils::ColumnIndex;
use futures::TryStreamExt;

use super::HashJoin;
use super::held::Held;
use super::table::NO_ROW;
use crate::error::Result;
use crate::execution::keys::passing;
use crate::execution::operator::{Gathering, Pace, evaluated};
use crate::types::arrow::{batch_of, without_spare_text};

/// Places among the held and the streamed rows, in the order of the streamed.
#[derive(Default)]
struct Pairs {
    held: Vec<u32>,
    streamed: Vec<u32>,
}

impl Pairs {
    fn retain(&mut self, verdicts: &BooleanArray) {
        if verdicts.true_count() < verdicts.len() {
            let truths = verdicts.nulls().map_or(verdicts.values().clone(), |nulls| verdicts.values() & nulls.inner());
            let kept = |places: &[u32]| truths.set_indices().map(|at| places[at]).collect();
            *self = Self { held: kept(&self.held), streamed: kept(&self.streamed) };
        }
    }
}

/// What the rows of a result take from one side.
enum Side<'a> {
    All(&'a RecordBatch),
    Some(&'a RecordBatch, UInt32Array),
    Nulls,
}

impl<'a> Side<'a> {
    fn of(batch: &'a RecordBatch, places: &[u32]) -> Self {
        let is_all = places.len() == batch.num_rows() && places.iter().zip(0..).all(|(place, row)| *place == row);
        if is_all { Self::All(batch) } else { Self::Some(batch, places.to_vec().into()) }
    }
}

fn assembled(
    (schema, columns): (SchemaRef, &[ColumnIndex]),
    [held, streamed]: [Side; 2],
    marks: Option<BooleanBuffer>,
    rows: usize,
) -> Result<RecordBatch> {
    let array = |(column, field): (&ColumnIndex, &arrow::datatypes::FieldRef)| -> Result<ArrayRef> {
        Ok(match (if column.side == JoinSide::Left { &held } else { &streamed }, &marks) {
            (_, Some(marks)) if column.side == JoinSide::None => Arc::new(BooleanArray::from(marks.clone())),
            (Side::All(batch), _) => batch.column(column.index).clone(),
            (Side::Some(batch, places), _) if batch.num_rows() > 0 => {
                without_spare_text(take(batch.column(column.index), places, None)?)
            }
            _ => new_null_array(field.data_type(), rows),
        })
    };
    let arrays = columns.iter().zip(schema.fields()).map(array).collect::<Result<_>>()?;
    batch_of(schema, arrays, rows)
}

/// A batch that is being probed. Each step takes a bounded number of its pairs.
struct Probed {
    batch: RecordBatch,
    keys: Vec<ArrayRef>,
    /// For each row, the next held one to pair it with.
    partners: Vec<u32>,
    /// The rows that have been through all of theirs.
    done: usize,
    matched: Vec<bool>,
}

pub(super) struct Probe {
    join: Arc<HashJoin>,
    held: Arc<Held>,
    input: Option<SendableRecordBatchStream>,
    current: Option<Probed>,
    /// The held rows that this partition has yet to give by themselves.
    remaining: std::ops::Range<usize>,
    output: Gathering,
    batch_rows: usize,
    pace: Pace,
}

impl Probe {
    pub(super) fn new(
        join: Arc<HashJoin>,
        held: Arc<Held>,
        input: SendableRecordBatchStream,
        batch_rows: usize,
    ) -> Self {
        let is_futile = held.rows.num_rows() == 0 && !join.keeps_unmatched_streamed_rows();
        let (input, output) = ((!is_futile).then_some(input), Gathering::new(batch_rows));
        Self { join, held, input, current: None, remaining: 0..0, output, batch_rows, pace: Pace::new() }
    }

    pub(super) async fn next(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            let is_over = self.input.is_none() && self.remaining.is_empty();
            let ready = self.output.take(is_over)?;
            if ready.is_some() || is_over {
                return Ok(ready);
            }
            match (self.current.take(), &mut self.input) {
                (Some(mut probed), _) => {
                    self.step(&mut probed)?;
                    self.current = Some(probed).filter(|probed| probed.done < probed.batch.num_rows());
                    self.pace.step().await;
                }
                (None, Some(input)) => match input.try_next().await? {
                    Some(batch) => self.current = Some(self.start(batch)?),
                    None => {
                        self.input = None;
                        self.remaining = if self.held.end_probing() { 0..self.held.matched.len() } else { 0..0 };
                    }
                },
                (None, None) => self.give_held_rows()?,
            }
        }
    }

    fn start(&self, batch: RecordBatch) -> Result<Probed> {
        let keys = evaluated(self.join.on.iter().map(|(_, streamed)| streamed), &batch)?;
        let is_tracked = self.join.keeps_unmatched_streamed_rows() || self.join.join_type == JoinType::RightSemi;
        let matched = vec![false; if is_tracked { batch.num_rows() } else { 0 }];
        Ok(Probed { partners: self.held.table.firsts(&keys)?, batch, keys, done: 0, matched })
    }

    /// Those with equal codes. Where a row needs just one partner, it gets no more once it has that.
    fn candidates(&self, probed: &mut Probed) -> Pairs {
        use JoinType::{LeftAnti, LeftMark, LeftSemi, RightAnti, RightMark, RightSemi};
        let (table, kind, partners) = (&self.held.table, self.join.join_type, &mut probed.partners);
        let is_certain = table.is_exact() && self.join.filter.is_none();
        let tests_streamed = matches!(kind, RightSemi | RightAnti | RightMark);
        if table.is_unique() || (tests_streamed && is_certain) {
            probed.done = partners.len();
            let streamed = passing(partners.iter().enumerate().map(|(row, partner)| (row as u32, *partner != NO_ROW)));
            return Pairs { held: streamed.iter().map(|row| partners[*row as usize] - 1).collect(), streamed };
        }
        let (mut pairs, tests_held) = (Pairs::default(), matches!(kind, LeftSemi | LeftAnti | LeftMark));
        let mut steps = self.batch_rows;
        while let Some(partner) = partners.get_mut(probed.done) {
            while *partner != NO_ROW && !(tests_streamed && probed.matched[probed.done]) {
                let is_known = tests_held && self.held.is_matched(*partner - 1);
                if steps == 0 {
                    return pairs;
                } else if !is_known {
                    pairs.held.push(*partner - 1);
                    pairs.streamed.push(probed.done as u32);
                }
                // Whoever matched a row goes on to match the rest of its chain.
                *partner = if is_known && is_certain { NO_ROW } else { table.after(*partner) };
                steps -= 1;
            }
            probed.done += 1;
        }
        pairs
    }

    fn matches(&self, probed: &mut Probed) -> Result<Pairs> {
        let mut pairs = self.candidates(probed);
        for (held, streamed) in self.held.keys.iter().zip(&probed.keys).filter(|_| !self.held.table.is_exact()) {
            let chosen = |keys, places: &Vec<u32>| take(keys, &UInt32Array::from(places.clone()), None);
            pairs.retain(&not_distinct(&chosen(held, &pairs.held)?, &chosen(streamed, &pairs.streamed)?)?);
        }
        if let Some(filter) = self.join.filter.as_ref().filter(|_| !pairs.held.is_empty()) {
            let sides = [Side::of(&self.held.rows, &pairs.held), Side::of(&probed.batch, &pairs.streamed)];
            let batch = assembled((filter.schema().clone(), filter.column_indices()), sides, None, pairs.held.len())?;
            let verdicts = filter.expression().evaluate(&batch)?.into_array(batch.num_rows())?;
            pairs.retain(verdicts.as_boolean_opt().unwrap_or(&BooleanArray::new_null(batch.num_rows())));
        }
        Ok(pairs)
    }

    fn step(&mut self, probed: &mut Probed) -> Result<()> {
        let (held, first) = (self.held.clone(), probed.done);
        let pairs = self.matches(probed)?;
        if !held.matched.is_empty() {
            // A store would take the cache line from the other threads.
            let unmarked = pairs.held.iter().filter(|row| !held.is_matched(**row));
            unmarked.for_each(|row| held.matched[*row as usize].store(true, Ordering::Relaxed));
        }
        if !probed.matched.is_empty() {
            pairs.streamed.iter().for_each(|row| probed.matched[*row as usize] = true);
        }
        let (batch, matched) = (&probed.batch, probed.matched.as_slice());
        match self.join.join_type {
            JoinType::Inner | JoinType::Left => {
                self.give([Side::of(&held.rows, &pairs.held), Side::of(batch, &pairs.streamed)], None, pairs.held.len())
            }
            JoinType::Right | JoinType::Full => {
                let (partners, streamed) = with_unmatched(pairs, (first..probed.done).filter(|row| !matched[*row]));
                self.give([Side::Some(&held.rows, partners), Side::of(batch, &streamed)], None, streamed.len())
            }
            _ if probed.done < batch.num_rows() => Ok(()),
            JoinType::RightSemi | JoinType::RightAnti => {
                let wanted = self.join.join_type == JoinType::RightSemi;
                let rows = passing(matched.iter().enumerate().map(|(row, own)| (row as u32, *own == wanted)));
                self.give([Side::Nulls, Side::of(batch, &rows)], None, rows.len())
            }
            JoinType::RightMark => self.give([Side::Nulls, Side::All(batch)], Some(matched.into()), matched.len()),
            JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => Ok(()),
        }
    }

    fn give_held_rows(&mut self) -> Result<()> {
        let (held, kind, first) = (self.held.clone(), self.join.join_type, self.remaining.start);
        self.remaining.start = self.remaining.end.min(first + self.batch_rows);
        let is_given = |row| kind == JoinType::LeftMark || held.is_matched(row) == (kind == JoinType::LeftSemi);
        let rows = passing((first as u32..self.remaining.start as u32).map(|row| (row, is_given(row))));
        let marks = (kind == JoinType::LeftMark).then(|| rows.iter().map(|row| held.is_matched(*row)).collect());
        self.give([Side::of(&held.rows, &rows), Side::Nulls], marks, rows.len())
    }

    fn give(&mut self, sides: [Side; 2], marks: Option<BooleanBuffer>, rows: usize) -> Result<()> {
        if rows > 0 {
            self.output.push(assembled((self.join.schema(), &self.join.columns), sides, marks, rows)?);
        }
        Ok(())
    }
}

/// Puts streamed rows without a partner in their places among the pairs.
fn with_unmatched(pairs: Pairs, unmatched: impl Iterator<Item = usize>) -> (UInt32Array, Vec<u32>) {
    let (mut partners, mut streamed, mut taken) = (UInt32Array::builder(pairs.held.len()), Vec::new(), 0);
    for row in unmatched.map(|row| Some(row as u32)).chain([None]) {
        let before = pairs.streamed[taken..].iter().take_while(|own| row.is_none_or(|row| **own < row)).count();
        partners.append_slice(&pairs.held[taken..taken + before]);
        streamed.extend_from_slice(&pairs.streamed[taken..taken + before]);
        taken += before;
        if let Some(row) = row {
            partners.append_null();
            streamed.push(row);
        }
    }
    (partners.finish(), streamed)
}

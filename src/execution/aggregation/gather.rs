//! One thread's part of an aggregation: it groups rows in a small table, which it empties into the shards when full.

use std::sync::Arc;

use arrow::array::{AsArray, RecordBatch};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::aggregates::AggregateExec;
use futures::TryStreamExt;

use super::MAX_GROUPS;
use super::sets::of_each_set;
use super::shards::Shards;
use super::table::{Arguments, States, Table};
use crate::error::Result;
use crate::execution::operator::evaluated;

/// A table with this many groups for each row saves nothing, so the next rows, this many times as many, go past it.
const USELESS_SHARE: f64 = 0.8;
const ROWS_PAST: usize = 8;

pub(super) struct Gather {
    pub partial: Arc<AggregateExec>,
    pub shards: Arc<Shards>,
    pub memory: MemoryReservation,
    pub most_bytes: usize,
    pub batch_rows: usize,
}

pub(super) fn arguments_of(step: &AggregateExec, batch: &RecordBatch) -> Result<Vec<Arguments>> {
    let of_one = |(aggregate, filter): (&Arc<AggregateFunctionExpr>, &Option<Arc<dyn PhysicalExpr>>)| {
        let verdicts = evaluated(filter.iter(), batch)?.pop().map(|verdicts| verdicts.as_boolean().clone());
        Ok((evaluated(aggregate.expressions().iter(), batch)?, verdicts))
    };
    step.aggr_expr().iter().zip(step.filter_expr()).map(of_one).collect()
}

impl Gather {
    fn pass_on(&self, rows: States) -> Result<()> {
        if self.partial.group_expr().is_single() {
            return self.shards.add(&rows);
        }
        of_each_set(&rows, &self.partial, self.batch_rows)?.iter().try_for_each(|rows| self.shards.add(rows))
    }

    /// Tells whether there were any rows.
    pub(super) async fn run(self, mut input: SendableRecordBatchStream) -> Result<bool> {
        let (mut own_table, mut grouped, mut rows_to_pass) = (None, 0, 0_usize);
        while let Some(batch) = input.try_next().await? {
            if batch.num_rows() == 0 {
                continue;
            }
            let keys = evaluated(self.partial.group_expr().expr().iter().map(|(key, _)| key), &batch)?;
            let table = own_table.take().map_or_else(|| Table::new(&keys, self.partial.aggr_expr()), Ok)?;
            let (table, arguments) = (own_table.insert(table), arguments_of(&self.partial, &batch)?);
            if rows_to_pass > 0 {
                rows_to_pass = rows_to_pass.saturating_sub(batch.num_rows());
                self.pass_on(table.ungrouped(keys, &arguments)?)?;
                continue;
            }
            table.update(&keys, &arguments)?;
            grouped += batch.num_rows();
            self.memory.try_resize(table.size())?;
            if table.len() >= MAX_GROUPS || self.memory.size() > self.most_bytes {
                let is_useless =
                    table.len() as f64 > grouped as f64 * USELESS_SHARE && self.partial.group_expr().is_single();
                (rows_to_pass, grouped) = (if is_useless { grouped * ROWS_PAST } else { 0 }, 0);
                self.pass_on(table.take_states()?)?;
            }
        }
        let Some(mut table) = own_table else { return Ok(false) };
        if table.len() > 0 {
            self.pass_on(table.take_states()?)?;
        }
        Ok(true)
    }
}

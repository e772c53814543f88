//! Makes the groups of each grouping set from those of a finer one, so that each row is grouped only once.

use std::cmp::Reverse;

use arrow::array::{ArrayRef, UInt32Array, new_null_array};
use arrow::compute::take;
use arrow::datatypes::Schema;
use datafusion::physical_plan::aggregates::{AggregateExec, PhysicalGroupBy, evaluate_group_by};

use super::table::{States, Table};
use crate::error::Result;
use crate::types::arrow::batch_of;

/// One row for each set: the number by which `grouping` knows it.
fn numbers_of(keys: &PhysicalGroupBy) -> Result<Vec<ArrayRef>> {
    let nulls = PhysicalGroupBy::new(keys.null_expr().into(), keys.null_expr().into(), keys.groups().into(), true);
    let rows = evaluate_group_by(&nulls, &batch_of(Schema::empty().into(), Vec::new(), 1)?)?;
    Ok(rows.into_iter().filter_map(|mut row| row.pop()).collect())
}

/// `finest` is grouped by all keys. Those of the results have NULL for what their set leaves out, and then its number.
pub(super) fn of_each_set(finest: &States, partial: &AggregateExec, batch_rows: usize) -> Result<Vec<States>> {
    let mut sets = Vec::from_iter(partial.group_expr().groups().iter().zip(numbers_of(partial.group_expr())?));
    sets.sort_by_key(|(left_out, _)| Reverse(left_out.iter().filter(|is_out| !**is_out).count()));
    let mut done: Vec<(&[bool], States)> = Vec::new();
    for (left_out, number) in sets {
        let is_finer = |(other, _): &&(&[bool], States)| other.iter().zip(left_out).all(|(other, own)| *own || !other);
        let source =
            done.iter().filter(is_finer).map(|(_, rows)| rows).min_by_key(|rows| rows.rows()).unwrap_or(finest);
        let kept = source.keys.iter().zip(left_out).filter(|(_, is_out)| !**is_out).map(|(key, _)| key.clone());
        let numbers = take(&number, &UInt32Array::from(vec![0; source.rows()]), None)?;
        let mut own = States { keys: kept.chain([numbers]).collect(), states: source.states.clone() };
        if left_out.contains(&true) {
            let mut table = Table::new(&own.keys, partial.aggr_expr())?;
            for start in (0..own.rows()).step_by(batch_rows) {
                table.merge(&own.mapped(|array| Ok(array.slice(start, batch_rows.min(array.len() - start))))?)?;
            }
            own = table.take_states()?;
        }
        let rows = own.rows();
        for at in (0..left_out.len()).filter(|at| left_out[*at]) {
            own.keys.insert(at, new_null_array(finest.keys[at].data_type(), rows));
        }
        done.push((left_out, own));
    }
    Ok(done.into_iter().map(|(_, rows)| rows).collect())
}

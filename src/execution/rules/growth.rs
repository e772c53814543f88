//! Holds back the filters that would grow without a bound on their way down.
//!
//! A filter that passes a projection gets a copy of an expression for each use of its column. A column that is made
//! from itself again and again, as in `CASE WHEN a < 0 THEN 0 ELSE a END AS a`, doubles it each time.

use datafusion::common::Column;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};

const MAX_REPEATED_TERMS: usize = 200;
const MAX_EXPANDED_TERMS: usize = 10_000;

/// Whether passing one projection multiplies the filter. Many tests of one plain expression do not.
pub(super) fn grows_in_one_step(plan: &LogicalPlan) -> Result<bool> {
    let LogicalPlan::Filter(filter) = plan else { return Ok(false) };
    let LogicalPlan::Projection(projection) = filter.input.as_ref() else { return Ok(false) };
    let repeated = |(column, uses): (&Column, usize)| {
        let definition = projection.expr.get(projection.schema.maybe_index_of_column(column)?)?;
        Some((uses - 1) * most_uses(definition).saturating_sub(1))
    };
    let repeated = filter.predicate.column_refs_counts().into_iter().filter(|(_, uses)| *uses > 1).filter_map(repeated);
    Ok(repeated.sum::<usize>() > MAX_REPEATED_TERMS)
}

/// The same for all the projections under it at once.
pub(super) fn grows_on_its_way(plan: &LogicalPlan) -> Result<bool> {
    let LogicalPlan::Filter(filter) = plan else { return Ok(false) };
    let mut input = filter.input.as_ref();
    let mut copies = 1_usize;
    while let LogicalPlan::Projection(projection) = input {
        copies = copies.saturating_mul(projection.expr.iter().map(most_uses).fold(1, usize::max));
        input = &projection.input;
    }
    Ok(copies > MAX_EXPANDED_TERMS)
}

/// Of any one column.
fn most_uses(expr: &Expr) -> usize {
    expr.column_refs_counts().into_values().max().unwrap_or(0)
}

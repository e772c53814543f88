//! Aggregates the large side of a join by its keys first, where the join keeps most of its rows and they share few keys.

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, JoinType};
use datafusion::error::Result;
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Aggregate, Expr, Join, LogicalPlan};

use super::estimate::Estimate;
use super::graph::{is_stable, joined};
use super::steps::{Steps, has_sets};
use crate::execution::keys::is_plain_key;
use crate::functions::short_circuit::may_fail;

const LEAST_ROWS: f64 = 500_000.0;
const LEAST_ROWS_PER_KEY: f64 = 4.0;
const LEAST_JOINED_SHARE: f64 = 0.5;

/// For a plan whose joins are ordered, so that the large side of each is the right one.
pub(super) fn grouped_early(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Aggregate(own) = &plan
        && let Some(join) = join_under(&own.input)
        && let Some(steps) = Steps::of(own).filter(|steps| steps.calls().all(|call| can_come_before(call, join)))
        && let Some(keys) = early_keys(own, join)
        && let groups = steps.first(join.right.as_ref().clone(), keys)?
        && saves_much(join, &groups)
    {
        let sides = [join.left.as_ref().clone(), groups];
        let (parts, _) =
            super::ordered(joined(sides, join.on.clone(), None, join.join_type, join.null_equality)?, None)?;
        return steps.last(parts, own.group_expr.clone()).map(Transformed::yes);
    }
    Ok(Transformed::no(plan))
}

/// One that treats all right rows with the same keys alike.
fn join_under(mut plan: &LogicalPlan) -> Option<&Join> {
    while let LogicalPlan::Projection(own) = plan
        && own.expr.iter().all(|expr| expr.try_as_col().is_some())
    {
        plan = &own.input;
    }
    let LogicalPlan::Join(join) = plan else { return None };
    let goes_by_keys = join.filter.is_none() && !join.on.is_empty();
    (goes_by_keys && matches!(join.join_type, JoinType::Inner | JoinType::Left | JoinType::Right)).then_some(join)
}

/// It will see rows that the join drops, and will not see the join's padding.
fn can_come_before(call: &AggregateFunction, join: &Join) -> bool {
    let is_of_right = |argument: &Expr| argument.column_refs().iter().all(|own| join.right.schema().has_column(own));
    let is_harmless = |argument: &Expr| !may_fail(argument) && is_stable(argument);
    let is_null_in_padding = |argument: &Expr| match argument {
        Expr::Cast(cast) => cast.expr.try_as_col().is_some(),
        other => other.try_as_col().is_some(),
    };
    let fits =
        |own| is_of_right(own) && is_harmless(own) && (join.join_type != JoinType::Left || is_null_in_padding(own));
    call.params.filter.is_none() && call.params.args.iter().all(fits)
}

/// The right side's columns that the join and the grouping need. Grouping must not change one, as it may a float's zero.
fn early_keys(own: &Aggregate, join: &Join) -> Option<Vec<Expr>> {
    let users = || join.on.iter().map(|(_, right)| right).chain(&own.group_expr);
    let are_stable = !has_sets(own) && users().all(is_stable);
    let is_used = |column: &Column| users().any(|expr| expr.column_refs().contains(column));
    let columns = join.right.schema().iter().map(|(table, field)| (Column::from((table, field)), field.data_type()));
    let (keys, types): (Vec<_>, Vec<_>) = columns.filter(|(column, _)| is_used(column)).unzip();
    let are_plain = types.into_iter().all(is_plain_key);
    (are_stable && are_plain && !keys.is_empty()).then(|| keys.into_iter().map(Expr::Column).collect())
}

fn saves_much(join: &Join, groups: &LogicalPlan) -> bool {
    let sides = [&join.left, &join.right].map(|side| Estimate::of_tree(side));
    let rows_of = |plan: &LogicalPlan, inputs: &[Estimate]| Estimate::of(plan, inputs).size.rows;
    let rows = sides[1].size.rows;
    rows >= LEAST_ROWS
        && rows_of(groups, &sides[1..]) * LEAST_ROWS_PER_KEY <= rows
        && rows_of(&LogicalPlan::Join(join.clone()), &sides) >= rows * LEAST_JOINED_SHARE
}

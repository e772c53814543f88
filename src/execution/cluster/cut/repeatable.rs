//! Which plans give the same rows each time, in whatever order their input comes.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::{Expr, LogicalPlan, WindowFrameUnits, WindowFunctionDefinition};

use crate::execution::planning::steps::merging;
use crate::execution::reuse::reuse_number;

/// These give rows that tie the same number.
const RANKS: [&str; 4] = ["rank", "dense_rank", "percent_rank", "cume_dist"];

fn is_exact(call: &Expr) -> bool {
    match call {
        Expr::Alias(alias) => is_exact(&alias.expr),
        Expr::AggregateFunction(call) => merging(&call.func).is_some(),
        Expr::WindowFunction(call) => match (&call.fun, &call.params.window_frame) {
            (WindowFunctionDefinition::WindowUDF(function), _) => RANKS.contains(&function.name()),
            (WindowFunctionDefinition::AggregateUDF(function), frame) => {
                let is_all = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
                merging(function).is_some() && (is_all || frame.units != WindowFrameUnits::Rows)
            }
        },
        _ => false,
    }
}

fn may_differ(plan: &LogicalPlan) -> bool {
    // A sum of floats depends on their order. The calls give the last columns.
    let are_exact = |calls: &[Expr]| {
        let mut results = plan.schema().fields().iter().rev().take(calls.len());
        calls.iter().all(is_exact) && !results.any(|field| field.data_type().is_floating())
    };
    match plan {
        LogicalPlan::Aggregate(aggregate) => !are_exact(&aggregate.aggr_expr),
        LogicalPlan::Window(window) => !are_exact(&window.window_expr),
        LogicalPlan::Sort(sort) => sort.fetch.is_some(),
        LogicalPlan::Limit(_) | LogicalPlan::RecursiveQuery(_) => true,
        _ => false,
    }
}

fn has(plan: &LogicalPlan, mut is_sought: impl FnMut(&LogicalPlan) -> bool) -> bool {
    let visit =
        |node: &LogicalPlan| Ok(if is_sought(node) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue });
    plan.apply_with_subqueries(visit).map_or(true, |end| end == TreeNodeRecursion::Stop)
}

pub(in crate::execution::cluster) fn is_repeatable(plan: &LogicalPlan) -> bool {
    !has(plan, may_differ)
}

/// Whether it has results that one machine computes once for several uses, and whether one of those may differ each
/// time. If that were computed twice, `WHERE total = (SELECT max(total) …)` might find no row.
pub(super) fn repeats_in(marked: &LogicalPlan) -> (bool, bool) {
    let is_repeat = |node: &LogicalPlan| reuse_number(node).is_some();
    (has(marked, is_repeat), has(marked, |node| is_repeat(node) && !is_repeatable(node)))
}

/// Whether a subquery that may differ each time stands in two places, as `coalesce` and `BETWEEN` put it.
pub(super) fn repeats_a_subquery(plan: &LogicalPlan) -> bool {
    let mut seen = Vec::new();
    has(plan, |node| match node {
        LogicalPlan::Subquery(subquery) if !is_repeatable(node) => {
            let is_known = seen.contains(subquery);
            seen.push(subquery.clone());
            is_known
        }
        _ => false,
    })
}

//! Aggregates each task's rows before they move, where the results can be merged.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::functions_aggregate::{bit_and_or_xor, bool_and_or, min_max};
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{Aggregate, AggregateUDF, Expr, ExprSchemable, LogicalPlan, ident, lit, when};

use super::plans::has_sets;
use super::{Cutter, Part, Spread, named_as, place_of, with_inputs};
use crate::error::Result;
use crate::execution::planning::estimate::Estimate;

/// Up to this many rows from all tasks, one merges them, and the operators above need no further stage.
const FEW_GROUPS: f64 = 100_000.0;

/// The function that makes one result of the results for parts of the rows.
pub(super) fn merging(function: &Arc<AggregateUDF>) -> Option<Arc<AggregateUDF>> {
    let of_own_results = [
        sum_udaf(),
        min_max::min_udaf(),
        min_max::max_udaf(),
        bit_and_or_xor::bit_and_udaf(),
        bit_and_or_xor::bit_or_udaf(),
        bit_and_or_xor::bit_xor_udaf(),
        bool_and_or::bool_and_udaf(),
        bool_and_or::bool_or_udaf(),
    ];
    if *function == count_udaf() { Some(sum_udaf()) } else { of_own_results.into_iter().find(|own| own == function) }
}

pub(super) fn key(at: usize) -> String {
    format!("key {at}")
}

fn value(at: usize) -> String {
    format!("value {at}")
}

pub(super) fn aggregated(input: LogicalPlan, keys: Vec<Expr>, values: Vec<Expr>) -> Result<LogicalPlan> {
    Ok(LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(input), keys, values)?))
}

impl Cutter {
    pub(super) fn aggregate(
        &mut self,
        own: &Aggregate,
        input: Part,
        estimate: &Estimate,
    ) -> Result<(LogicalPlan, Spread)> {
        // Rows that are grouped in several ways have no one place.
        let keys = if has_sets(own) { &[][..] } else { &own.group_expr };
        let calls = Vec::from_iter(own.aggr_expr.iter().map(|expr| expr.clone().unalias_nested().data));
        let merge = |expr: &Expr| match expr {
            Expr::AggregateFunction(call) if !call.params.distinct && call.params.order_by.is_empty() => {
                merging(&call.func)
            }
            _ => None,
        };
        let is_few = has_sets(own) || estimate.size.rows * self.tasks as f64 <= FEW_GROUPS;
        match calls.iter().map(merge).collect::<Option<Vec<_>>>() {
            Some(merges) if !(input.is_grouped_by(keys) || (!is_few && self.groups_by_ranges(&input, keys))) => {
                self.in_two_steps(own, input, &calls, &merges, is_few)
            }
            _ => {
                let input = self.grouped(input, keys)?;
                let spread =
                    input.spread.moved(|at| keys.iter().position(|key| place_of(key, own.input.schema()) == Some(at)));
                Ok((with_inputs(LogicalPlan::Aggregate(own.clone()), [input.plan])?, spread))
            }
        }
    }

    fn in_two_steps(
        &mut self,
        own: &Aggregate,
        input: Part,
        calls: &[Expr],
        merges: &[Arc<AggregateUDF>],
        ends_in_one_task: bool,
    ) -> Result<(LogicalPlan, Spread)> {
        let keys = grouping_set_to_exprlist(&own.group_expr)?;
        let named_keys = keys.iter().enumerate().map(|(at, own)| (*own).clone().unalias().alias(key(at)));
        let named_calls = calls.iter().enumerate().map(|(at, call)| call.clone().alias(value(at)));
        let plan = aggregated(input.plan, named_keys.collect(), named_calls.collect())?;
        let hashed = Vec::from_iter((0..keys.len()).filter(|_| !ends_in_one_task).map(|at| ident(key(at))));
        let partial = Part { plan, spread: Spread::Shared(Vec::new()), ..input };
        let parts = if hashed.is_empty() { self.gathered(partial) } else { self.shuffled(partial, &hashed)? };
        self.fragments.last_mut().into_iter().for_each(|closed| closed.is_partial = true);

        let renamed = |node: Expr| match keys.iter().position(|key| **key == node) {
            Some(at) => Ok(Transformed::new(ident(key(at)), true, TreeNodeRecursion::Jump)),
            None => Ok(Transformed::no(node)),
        };
        let groups = own.group_expr.iter().map(|expr| Ok(expr.clone().transform_down(renamed).data()?));
        let totals = merges
            .iter()
            .enumerate()
            .map(|(at, merge)| merge.call(vec![ident(value(at))]).alias(format!("total {at}")));
        let merged = aggregated(parts.plan, groups.collect::<Result<_>>()?, totals.collect())?;

        let (first_total, mut values) = (own.schema.fields().len() - calls.len(), Vec::new());
        for (at, column) in merged.schema().columns().into_iter().map(Expr::Column).enumerate() {
            let call = at.checked_sub(first_total).map(|at| &calls[at]);
            values.push(match call {
                // A grouping set without keys has a row even if no task sent one.
                Some(Expr::AggregateFunction(call)) if call.func == count_udaf() => {
                    when(column.clone().is_null(), lit(0_i64)).otherwise(column)?
                }
                _ => column.cast_to(own.schema.field(at).data_type(), merged.schema())?,
            });
        }
        Ok((named_as(&own.schema, values, merged)?, parts.spread))
    }
}

//! Aggregates each task's rows before they move, where the results can be merged.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::grouping_set_to_exprlist;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, ident};

use super::{Cutter, Part, Spread, place_of, with_inputs};
use crate::error::Result;
use crate::execution::aggregation::MAX_GROUPS;
use crate::execution::planning::estimate::Estimate;
use crate::execution::planning::steps::{Steps, has_sets};

/// Up to this many rows from all tasks, one merges them, and the operators above need no further stage.
const FEW_GROUPS: f64 = 100_000.0;
/// With this many of a task's rows in each group, it is worth keeping them all until the end.
const ROWS_PER_KEPT_GROUP: f64 = 3.0;

pub(super) fn key(at: usize) -> String {
    format!("key {at}")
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
        let is_few = has_sets(own) || estimate.size.rows * self.tasks as f64 <= FEW_GROUPS;
        match Steps::of(own) {
            Some(steps) if !(input.is_grouped_by(keys) || (!is_few && self.groups_by_ranges(&input, keys))) => {
                self.in_two_steps(own, input, &steps, estimate.size.rows, is_few)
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
        steps: &Steps,
        groups: f64,
        ends_in_one_task: bool,
    ) -> Result<(LogicalPlan, Spread)> {
        let keys = grouping_set_to_exprlist(&own.group_expr)?;
        let named_keys = keys.iter().enumerate().map(|(at, own)| (*own).clone().unalias().alias(key(at)));
        let plan = steps.first(input.plan, named_keys.collect())?;
        // A table that is emptied when full seldom meets a key twice if there are many more than it holds.
        let keeps_all_groups =
            groups > MAX_GROUPS as f64 && groups * self.tasks as f64 * ROWS_PER_KEPT_GROUP <= input.estimate.size.rows;
        let hashed = Vec::from_iter((0..keys.len()).filter(|_| !ends_in_one_task).map(|at| ident(key(at))));
        let partial = Part { plan, spread: Spread::Shared(Vec::new()), ..input };
        let parts = if hashed.is_empty() { self.gathered(partial) } else { self.shuffled(partial, &hashed)? };
        self.fragments.last_mut().into_iter().for_each(|closed| closed.is_partial = !keeps_all_groups);

        let renamed = |node: Expr| match keys.iter().position(|key| **key == node) {
            Some(at) => Ok(Transformed::new(ident(key(at)), true, TreeNodeRecursion::Jump)),
            None => Ok(Transformed::no(node)),
        };
        let keys = own.group_expr.iter().map(|expr| Ok(expr.clone().transform_down(renamed).data()?));
        Ok((steps.last(parts.plan, keys.collect::<Result<_>>()?)?, parts.spread))
    }
}

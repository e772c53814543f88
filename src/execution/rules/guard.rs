//! Holds one of DataFusion's logical rules back from the plans that it would harm.

use std::collections::HashSet;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::LogicalRule;

/// A rule, and the test for the plans that it must leave as they are.
#[derive(Debug)]
pub(super) struct Unless(pub LogicalRule, pub fn(&LogicalPlan) -> Result<bool>);

impl OptimizerRule for Unless {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if self.1(&plan)? { Ok(Transformed::no(plan)) } else { self.0.rewrite(plan, config) }
    }
}

/// DataFusion computes what a chain of windows has in common in a projection under the whole chain. That fails for a
/// window function that comes twice, and for an operand that uses the result of a lower window.
pub(super) fn has_entangled_windows(plan: &LogicalPlan) -> Result<bool> {
    let in_chain = |mut node: &LogicalPlan| {
        let mut calls = Vec::new();
        while let LogicalPlan::Window(window) = node {
            calls.extend(window.window_expr.iter().map(|expr| expr.clone().unalias_nested().data));
            node = &window.input;
        }
        let uses_a_result = calls.iter().flat_map(Expr::column_refs).any(|used| !node.schema().has_column(used));
        let repeats_a_call = calls.iter().collect::<HashSet<_>>().len() < calls.len();
        Ok(if uses_a_result || repeats_a_call { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    };
    Ok(plan.apply_with_subqueries(in_chain)? == TreeNodeRecursion::Stop)
}

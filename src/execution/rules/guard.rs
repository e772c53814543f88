//! Holds one of DataFusion's logical rules back from the plans that it would harm.

use std::collections::HashSet;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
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

/// DataFusion would move a window function that comes twice into a projection, which cannot compute it.
pub(super) fn repeats_a_window(plan: &LogicalPlan) -> Result<bool> {
    let in_chain = |mut node: &LogicalPlan| {
        let mut seen = HashSet::new();
        while let LogicalPlan::Window(window) = node {
            if !window.window_expr.iter().all(|expr| seen.insert(expr.clone().unalias_nested().data)) {
                return Ok(TreeNodeRecursion::Stop);
            }
            node = &window.input;
        }
        Ok(TreeNodeRecursion::Continue)
    };
    Ok(plan.apply_with_subqueries(in_chain)? == TreeNodeRecursion::Stop)
}

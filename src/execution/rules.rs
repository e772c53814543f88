//! DataFusion's optimizer rules, with those that can break a plan held back.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::common_subexpr_eliminate::CommonSubexprEliminate;
use datafusion::optimizer::{Optimizer, OptimizerConfig, OptimizerRule};

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

pub(super) fn optimizer_rules() -> Vec<Rule> {
    let sharing: Rule = Arc::new(ShareSubexpressions(CommonSubexprEliminate::new()));
    let replace = |rule: Rule| if rule.name() == sharing.name() { sharing.clone() } else { rule };
    Optimizer::new().rules.into_iter().map(replace).collect()
}

/// DataFusion would move a window function that comes twice into a projection, which cannot compute it.
#[derive(Debug)]
struct ShareSubexpressions(CommonSubexprEliminate);

impl OptimizerRule for ShareSubexpressions {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if repeats_a_window(&plan)? { Ok(Transformed::no(plan)) } else { self.0.rewrite(plan, config) }
    }
}

fn repeats_a_window(plan: &LogicalPlan) -> Result<bool> {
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

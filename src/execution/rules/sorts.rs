//! Removes the sorts whose order nothing sees. Each that stays is run where it stands.
//!
//! As in Spark, an order lasts through projections, filters, generators and unions, and is seen by the result, a limit,
//! a window, and an aggregate such as `first` or `collect_list`. A join or another sort ends it.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{AggregateUDF, Expr, LogicalPlan, Sort};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};

/// DataFusion's aggregates that give the same result for rows in any order, but for a float's last digits.
const UNORDERED_AGGREGATES: [&str; 12] = [
    "bit_and",
    "bit_or",
    "bit_xor",
    "count",
    "covar_pop",
    "max",
    "min",
    "stddev",
    "stddev_pop",
    "sum",
    "var",
    "var_pop",
];

pub(super) fn depends_on_order(function: &AggregateUDF) -> bool {
    !UNORDERED_AGGREGATES.contains(&function.name())
}

/// Whether the plan's rows come in an order that a sort has given them.
#[recursive::recursive]
pub(crate) fn is_sorted(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Sort(_) => true,
        LogicalPlan::Limit(_) | LogicalPlan::Extension(_) => plan.inputs().into_iter().any(is_sorted),
        _ => passes_order_on(plan) && plan.inputs().into_iter().any(is_sorted),
    }
}

fn passes_order_on(plan: &LogicalPlan) -> bool {
    use LogicalPlan::{Filter, Projection, SubqueryAlias, Union, Unnest};
    matches!(plan, Projection(_) | Filter(_) | SubqueryAlias(_) | Union(_) | Unnest(_))
}

#[derive(Debug)]
pub(super) struct RemoveUnusedSorts;

impl OptimizerRule for RemoveUnusedSorts {
    fn name(&self) -> &str {
        "RemoveUnusedSorts"
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        without_unused_sorts(plan, true)
    }
}

#[recursive::recursive]
fn without_unused_sorts(plan: LogicalPlan, is_order_seen: bool) -> Result<Transformed<LogicalPlan>> {
    let sees_input_order = match plan {
        LogicalPlan::Sort(Sort { input, fetch: None, .. }) if !is_order_seen => {
            let input = without_unused_sorts(Arc::unwrap_or_clone(input), false)?;
            return Ok(Transformed::yes(input.data));
        }
        LogicalPlan::Sort(_) | LogicalPlan::Join(_) | LogicalPlan::Distinct(_) => false,
        LogicalPlan::Aggregate(ref aggregate) => aggregate.aggr_expr.iter().any(calls_ordered_aggregate),
        _ if passes_order_on(&plan) => is_order_seen,
        _ => true,
    };
    let plan = plan.map_subqueries(|subquery| without_unused_sorts(subquery, true))?;
    plan.transform_data(|plan| plan.map_children(|input| without_unused_sorts(input, sees_input_order)))
}

fn calls_ordered_aggregate(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => calls_ordered_aggregate(&alias.expr),
        Expr::AggregateFunction(call) => depends_on_order(&call.func),
        _ => true,
    }
}

//! Holds back the filters that would grow without a bound on their way down.
//!
//! A filter that passes a projection gets a copy of an expression for each use of its column. A column that is made
//! from itself again and again, as in `CASE WHEN a < 0 THEN 0 ELSE a END AS a`, doubles it each time.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column as PhysicalColumn;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;

use super::rules::{PhysicalRule, Plan};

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
    let (mut input, mut copies) = (filter.input.as_ref(), 1_usize);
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

/// DataFusion's physical rule, which goes through the whole plan in one step.
#[derive(Debug)]
pub(super) struct PushIntoScans(pub PhysicalRule);

impl PhysicalOptimizerRule for PushIntoScans {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if expanded_terms(plan.as_ref()).is_some() { self.0.optimize(plan, config) } else { Ok(plan) }
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

/// For each column, how many uses of the scans' columns it stands for. `None` if any has too many.
#[recursive::recursive]
fn expanded_terms(plan: &dyn ExecutionPlan) -> Option<Vec<usize>> {
    let inputs = plan.children().into_iter().map(Arc::as_ref).map(expanded_terms).collect::<Option<Vec<_>>>()?.concat();
    let width = plan.schema().fields().len();
    let Some(projection) = plan.downcast_ref::<ProjectionExec>() else {
        return Some(if inputs.len() == width { inputs } else { vec![inputs.into_iter().max().unwrap_or(1); width] });
    };
    let terms_of = |expr: &Arc<dyn PhysicalExpr>| {
        let (mut terms, mut is_copied) = (0, false);
        let _ = expr.apply(|node| {
            let own = node.downcast_ref::<PhysicalColumn>().and_then(|column| inputs.get(column.index())).unwrap_or(&0);
            (terms, is_copied) = (terms + own, is_copied || *own > 1);
            Ok(TreeNodeRecursion::Continue)
        });
        Some(terms).filter(|terms| *terms <= MAX_EXPANDED_TERMS || !is_copied)
    };
    projection.expr().iter().map(|one| terms_of(&one.expr)).collect()
}

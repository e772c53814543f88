//! Has joins, filters and scans give only the columns that the projection above them uses.
//!
//! No expression moves below a filter, where it could fail on a row that is left out, as in
//! `SELECT a / b FROM t WHERE b <> 0`.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::projection::{ProjectionExec, remove_unnecessary_projections, try_embed_projection};

use super::Plan;

#[derive(Debug)]
pub(super) struct EmbedProjections;

impl PhysicalOptimizerRule for EmbedProjections {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_up(embedded).data()
    }

    fn name(&self) -> &str {
        "EmbedProjections"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn embedded(plan: Plan) -> Result<Transformed<Plan>> {
    let Some(projection) = plan.downcast_ref::<ProjectionExec>() else { return Ok(Transformed::no(plan)) };
    let input = projection.input();
    let narrowed = if let Some(filter) = input.downcast_ref::<FilterExec>() {
        try_embed_projection(projection, filter)?
    } else if let Some(join) = input.downcast_ref::<HashJoinExec>() {
        try_embed_projection(projection, join)?
    } else if let Some(join) = input.downcast_ref::<NestedLoopJoinExec>() {
        try_embed_projection(projection, join)?
    } else if input.children().is_empty() && projection.expr().iter().all(|one| one.expr.is::<Column>()) {
        return remove_unnecessary_projections(plan);
    } else {
        None
    };
    Ok(narrowed.map_or(Transformed::no(plan), Transformed::yes))
}

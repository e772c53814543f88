//! The last physical rule, which puts our own operators to work. DataFusion's rules would not know them.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};
use datafusion::physical_plan::sorts::sort::SortExec;

use super::aggregation::Aggregation;
use super::join::HashJoin;
use super::operator::{with_inputs, with_like_inputs};
use super::rules::Plan;
use super::scan::ParquetScan;
use super::spilling::Spilling;

#[derive(Debug)]
pub(super) struct OwnOperators(pub Spilling);

impl PhysicalOptimizerRule for OwnOperators {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if let Some(plain) = in_order(&plan)? {
            return Ok(plain);
        }
        let replaced = |node| Ok(replacement(&node, self.0, config)?.map_or(Transformed::no(node), Transformed::yes));
        plan.transform_up(replaced).data()
    }

    fn name(&self) -> &str {
        "OwnOperators"
    }

    fn schema_check(&self) -> bool {
        false
    }
}

/// The rows of a plain scan come in the order of its files, as they do from Spark.
fn in_order(plan: &Plan) -> Result<Option<Plan>> {
    let calls_function =
        |one: &ProjectionExpr| one.expr.exists(|node| Ok(node.is::<ScalarFunctionExpr>())).unwrap_or(true);
    let is_light = plan.is::<CoalescePartitionsExec>()
        || plan.is::<GlobalLimitExec>()
        || plan.is::<LocalLimitExec>()
        || plan.downcast_ref::<ProjectionExec>().is_some_and(|own| !own.expr().iter().any(calls_function));
    if !is_light {
        return Ok(plan.downcast_ref().map(ParquetScan::in_order));
    }
    in_order(plan.children()[0])?.map(|input| with_inputs(plan, vec![input])).transpose()
}

fn replacement(plan: &Plan, spilling: Spilling, config: &ConfigOptions) -> Result<Option<Plan>> {
    if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        return HashJoin::replacing(join);
    }
    if let Some(aggregate) = plan.downcast_ref::<AggregateExec>().filter(|_| spilling == Spilling::Usual) {
        // A plan that keeps its order has one thread too, and this option off.
        let is_alone = config.execution.target_partitions == 1 && config.optimizer.repartition_aggregations;
        return Ok(if is_alone { Aggregation::replacing_single(aggregate) } else { Aggregation::replacing(aggregate) });
    }
    let scan = plan.children().first().and_then(|input| input.downcast_ref::<ParquetScan>());
    match (scan, plan.downcast_ref::<SortExec>(), plan.dynamic_expressions_produced().pop()) {
        (Some(scan), Some(_), Some(threshold)) => {
            with_like_inputs(plan, vec![scan.with_threshold(threshold)?]).map(Some)
        }
        _ => Ok(None),
    }
}

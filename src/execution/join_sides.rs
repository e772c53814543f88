//! Keeps a large join result from becoming the next join's hash table.
//!
//! Without column statistics DataFusion takes a join to be as small as its smaller input, so after one small dimension
//! it would hold the whole fact table in memory. Here a join is as large as its larger input, as with a foreign key.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};

use super::rules::Plan;

/// The share of rows that a filter or a grouping is taken to leave.
const KEPT: f64 = 0.2;
/// The estimates are rough, so DataFusion's choice stands unless it is this many times worse.
const MARGIN: f64 = 4.0;

#[derive(Debug)]
pub(super) struct BuildOnSmallerSide;

impl PhysicalOptimizerRule for BuildOnSmallerSide {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let most_shared = config.optimizer.hash_join_single_partition_threshold_rows as f64;
        plan.transform_up(|plan| {
            let Some(join) = plan.downcast_ref::<HashJoinExec>().filter(|join| can_swap(join)) else {
                return Ok(Transformed::no(plan));
            };
            match (estimate(join.left().as_ref()), estimate(join.right().as_ref())) {
                (Some(build), Some(probe)) if build.rows > MARGIN * probe.rows => {
                    let mode =
                        if probe.rows < most_shared { PartitionMode::CollectLeft } else { PartitionMode::Partitioned };
                    join.swap_inputs(mode).map(Transformed::yes)
                }
                _ => Ok(Transformed::no(plan)),
            }
        })
        .data()
    }

    fn name(&self) -> &str {
        "BuildOnSmallerSide"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn can_swap(join: &HashJoinExec) -> bool {
    use JoinType::{Inner, Left, LeftSemi, Right, RightSemi};
    matches!(join.join_type(), Inner | Left | Right | LeftSemi | RightSemi)
}

#[derive(Clone, Copy)]
struct Size {
    rows: f64,
    /// The share that filters have left, and so the share of another table's rows that find a partner here.
    share: f64,
}

impl Size {
    fn times(self, share: f64) -> Self {
        Self { rows: self.rows * share, share: self.share * share }
    }
}

pub(super) fn estimated_rows(plan: &dyn ExecutionPlan) -> Option<f64> {
    estimate(plan).map(|size| size.rows)
}

#[recursive::recursive]
fn estimate(plan: &dyn ExecutionPlan) -> Option<Size> {
    let inputs = plan.children().into_iter().map(Arc::as_ref).map(estimate).collect::<Option<Vec<_>>>()?;
    let size = match (inputs.as_slice(), plan.downcast_ref::<HashJoinExec>().map(HashJoinExec::join_type)) {
        ([], _) => {
            let statistics = StatisticsContext::new().compute(plan, &StatisticsArgs::new()).ok()?;
            Size { rows: *statistics.num_rows.get_value()? as f64, share: 1.0 }
        }
        (&[left, right], Some(kind)) => match kind {
            JoinType::LeftSemi => left.times(right.share),
            JoinType::RightSemi => right.times(left.share),
            JoinType::Left | JoinType::LeftAnti | JoinType::LeftMark => left,
            JoinType::Right | JoinType::RightAnti | JoinType::RightMark => right,
            _ if left.rows / left.share > right.rows / right.share => left.times(right.share),
            _ => right.times(left.share),
        },
        ([input], _) => match plan.downcast_ref::<AggregateExec>() {
            Some(aggregate) if aggregate.group_expr().is_empty() => Size { rows: 1.0, share: 1.0 },
            Some(_) => Size { rows: input.rows * KEPT, ..*input },
            None if plan.is::<FilterExec>() => input.times(KEPT),
            None => *input,
        },
        _ => Size { rows: inputs.iter().map(|input| input.rows).sum(), share: 1.0 },
    };
    Some(Size { rows: plan.fetch().map_or(size.rows, |most| size.rows.min(most as f64)), ..size })
}

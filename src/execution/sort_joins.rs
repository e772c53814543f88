//! Turns hash joins, which cannot spill, into sort-merge joins, which can.

use std::sync::Arc;

use arrow::compute::SortOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{HashJoinExec, SortMergeJoinExec};

use super::join_sides::estimated_rows;
use super::rules::Plan;

/// Which joins sort. A query goes down this list for as long as a hash table does not fit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum SortedJoins {
    None,
    /// Those that have no small side.
    Large,
    All,
}

impl SortedJoins {
    pub(super) fn more(self) -> Option<Self> {
        match self {
            Self::None => Some(Self::Large),
            Self::Large => Some(Self::All),
            Self::All => None,
        }
    }
}

impl PhysicalOptimizerRule for SortedJoins {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let small = config.optimizer.hash_join_single_partition_threshold_rows as f64;
        let is_small = |side: &Plan| estimated_rows(side.as_ref()).is_some_and(|rows| rows < small);
        plan.transform_up(|plan| {
            let Some(join) = plan.downcast_ref::<HashJoinExec>().filter(|join| can_sort(join)) else {
                return Ok(Transformed::no(plan));
            };
            if *self == Self::Large && (is_small(join.left()) || is_small(join.right())) {
                return Ok(Transformed::no(plan));
            }
            let sorted = SortMergeJoinExec::try_new(
                join.left().clone(),
                join.right().clone(),
                join.on().to_vec(),
                join.filter().cloned(),
                *join.join_type(),
                vec![SortOptions::default(); join.on().len()],
                join.null_equality(),
            );
            Ok(Transformed::yes(Arc::new(sorted?) as Plan))
        })
        .data()
    }

    fn name(&self) -> &str {
        "SortedJoins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn can_sort(join: &HashJoinExec) -> bool {
    !join.null_aware && !join.contains_projection()
}

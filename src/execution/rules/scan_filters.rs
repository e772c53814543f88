//! The physical rules for filters. The logical rules have already moved each as far down as it may go.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::union::UnionExec;

use super::Plan;
use crate::execution::operator::with_inputs;

/// Offers a filter to the scan that is directly under it, which may apply it or skip what cannot pass.
#[derive(Debug)]
pub(super) struct PushFiltersIntoScans;

impl PhysicalOptimizerRule for PushFiltersIntoScans {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let in_node = |node: Plan| match node.downcast_ref::<FilterExec>() {
            Some(filter) if is_scan(filter.input()) => {
                let scan = FilterPushdown::new().optimize(node, config)?;
                Ok(Transformed::new(scan, true, TreeNodeRecursion::Jump))
            }
            _ => Ok(Transformed::no(node)),
        };
        plan.transform_down(in_node).data()
    }

    fn name(&self) -> &str {
        "PushFiltersIntoScans"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// A table whose files are of several kinds is a union of scans. A scan with a limit must not filter before it counts.
fn is_scan(plan: &Plan) -> bool {
    let inputs = plan.children();
    plan.fetch().is_none() && (inputs.is_empty() || (plan.is::<UnionExec>() && inputs.into_iter().all(is_scan)))
}

/// Tells a filter of the limit that is directly above it. It would otherwise read on until it has a full batch.
#[derive(Debug)]
pub(super) struct LimitFilters;

impl PhysicalOptimizerRule for LimitFilters {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let in_node = |node: Plan| {
            let limited = rows_needed(&node).and_then(|rows| {
                let filter = node.children()[0];
                filter.is::<FilterExec>().then(|| filter.with_fetch(Some(rows)))?
            });
            match limited {
                Some(filter) => with_inputs(&node, vec![filter]).map(Transformed::yes),
                None => Ok(Transformed::no(node)),
            }
        };
        plan.transform_down(in_node).data()
    }

    fn name(&self) -> &str {
        "LimitFilters"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// How many rows a limit takes from each partition of its input, at most.
fn rows_needed(plan: &Plan) -> Option<usize> {
    match plan.downcast_ref::<GlobalLimitExec>() {
        Some(limit) => limit.fetch()?.checked_add(limit.skip()),
        None => plan.downcast_ref::<LocalLimitExec>().map(LocalLimitExec::fetch),
    }
}

//! Which plans run on one thread, and so keep their rows in order.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNodeRecursion};
use datafusion::logical_expr::LogicalPlan;

use super::Generated;
use super::stage::{Stage, Staged};
use crate::error::Result;

/// Up to these, one thread is about as fast as many: for any plan, and for one that takes each row by itself.
const FEW_ROWS: u64 = 1 << 16;
const FEW_STREAMED_ROWS: u64 = 1 << 20;

#[derive(Default)]
pub(super) struct Survey {
    /// Whether it draws random numbers or numbers its rows. A seed must give the same result each time.
    pub is_volatile: bool,
    needs_order: bool,
    combines_rows: bool,
    recurses: bool,
    /// Files count as any number.
    rows: u64,
}

impl Survey {
    pub(super) fn of(plan: &LogicalPlan) -> Result<Self> {
        let mut survey = Self::default();
        plan.apply_with_subqueries(|node| {
            let mut rows = 0;
            match node {
                LogicalPlan::TableScan(scan) => {
                    rows = Generated::of_scan(scan).map_or(u64::MAX, |source| source.rows())
                }
                LogicalPlan::Aggregate(_) | LogicalPlan::Join(_) | LogicalPlan::Sort(_) | LogicalPlan::Window(_) => {
                    survey.combines_rows = true
                }
                LogicalPlan::RecursiveQuery(_) => survey.recurses = true,
                _ => match Staged::stage_of(node) {
                    Some(Stage::InOrder) => survey.needs_order = true,
                    Some(Stage::Replay(held)) => rows = held.rows,
                    _ => {}
                },
            }
            survey.rows = survey.rows.saturating_add(rows);
            node.apply_expressions(|expr| {
                survey.is_volatile |= expr.is_volatile();
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        Ok(survey)
    }

    /// Tests expect the rows that they made to come back in their order, as they do from Spark.
    pub(super) fn is_sequential(&self) -> bool {
        self.is_volatile
            || self.needs_order
            || self.rows <= if self.combines_rows { FEW_ROWS } else { FEW_STREAMED_ROWS }
    }

    /// Has a union give one input after the other. A recursion would not find its work table behind a stage.
    pub(super) fn with_unions_in_order(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let in_order = |node| match node {
            LogicalPlan::Union(_) => Ok(Transformed::yes(Stage::InOrder.over(node))),
            _ => Ok(Transformed::no(node)),
        };
        Ok(if self.recurses { plan } else { plan.transform_up_with_subqueries(in_order).data()? })
    }
}

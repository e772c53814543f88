//! Which plans run on one thread, and so keep their rows in order.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNodeRecursion};
use datafusion::error::Result as EngineResult;
use datafusion::functions_window::row_number::row_number;
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, LogicalPlanBuilder, Projection, Window, ident};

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
    pub needs_order: bool,
    combines_rows: bool,
    recurses: bool,
    /// Files count as any number.
    rows: u64,
    /// The most that its joins can make of them, if that is known.
    combinations: Option<u64>,
}

impl Survey {
    pub(super) fn of(plan: &LogicalPlan) -> Result<Self> {
        let mut survey = Self { combinations: Some(1), ..Self::default() };
        plan.apply_with_subqueries(|node| {
            let mut rows = 0;
            match node {
                LogicalPlan::TableScan(scan) => {
                    rows = Generated::of_scan(scan).map_or(u64::MAX, |source| source.rows())
                }
                LogicalPlan::Aggregate(_) | LogicalPlan::Join(_) | LogicalPlan::Sort(_) | LogicalPlan::Window(_) => {
                    survey.combines_rows = true
                }
                LogicalPlan::Unnest(_) => survey.combinations = None,
                LogicalPlan::Values(values) => rows = values.values.len() as u64,
                LogicalPlan::RecursiveQuery(_) => survey.recurses = true,
                _ => match Staged::stage_of(node) {
                    Some(Stage::InOrder | Stage::Tail(_)) => survey.needs_order = true,
                    Some(Stage::Replay(held)) => rows = held.rows,
                    Some(Stage::Python(_)) => survey.combinations = None,
                    _ => {}
                },
            }
            survey.rows = survey.rows.saturating_add(rows);
            survey.combinations = survey.combinations.and_then(|before| before.checked_mul(rows.max(1)));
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

    /// Whether its joins are so small that they keep the order that they are written in.
    pub(super) fn has_tiny_joins(&self) -> bool {
        self.combinations.is_some_and(|rows| rows <= FEW_ROWS)
    }

    /// Has a union give one input after the other, and a tiny join follow its left side.
    pub(super) fn in_order(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let in_order = |node| match node {
            LogicalPlan::Union(_) => Ok(Transformed::yes(Stage::InOrder.over(node))),
            LogicalPlan::Join(join) if self.has_tiny_joins() => sorted_join(join),
            _ => Ok(Transformed::no(node)),
        };
        // A recursion would not find its work table behind a stage.
        Ok(if self.recurses { plan } else { plan.transform_up_with_subqueries(in_order).data()? })
    }
}

fn sorted_join(join: Join) -> EngineResult<Transformed<LogicalPlan>> {
    let [left, right] = ["left row", "right row"];
    let keys = match join.join_type {
        JoinType::Inner | JoinType::Left | JoinType::Full => vec![left, right],
        JoinType::Right => vec![right, left],
        JoinType::LeftSemi | JoinType::LeftAnti if !join.null_aware => vec![left],
        _ => return Ok(Transformed::no(LogicalPlan::Join(join))),
    };
    let numbered = |side: Arc<LogicalPlan>, name| match keys.contains(&name) {
        true => {
            Window::try_new(vec![row_number().alias(name)], side).map(|window| Arc::new(LogicalPlan::Window(window)))
        }
        false => Ok(side),
    };
    let (left, right, columns) = (numbered(join.left, left)?, numbered(join.right, right)?, join.schema.columns());
    let join = Join::try_new(
        left,
        right,
        join.on,
        join.filter,
        join.join_type,
        join.join_constraint,
        join.null_equality,
        false,
    )?;
    let sorted = LogicalPlanBuilder::new(LogicalPlan::Join(join))
        .sort(keys.into_iter().map(|key| ident(key).sort(true, false)))?;
    let plan = Projection::try_new(columns.into_iter().map(Expr::Column).collect(), Arc::new(sorted.build()?))?;
    Ok(Transformed::yes(Stage::InOrder.over(LogicalPlan::Projection(plan))))
}

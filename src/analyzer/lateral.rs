//! `LATERAL` subqueries and table functions, which see the columns to their left.

use datafusion::common::tree_node::{TransformedResult, TreeNode};
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan};
use datafusion::optimizer::decorrelate::PullUpCorrelatedExpr;

use super::Analyzer;
use super::relation::Relation;

use super::scope::Env;
use super::subquery::cannot_decorrelate;
use crate::error::{Result, bail};
use crate::plan::{JoinKind, Plan};

impl Analyzer<'_> {
    /// The right side without its references to the left, and the conditions that those become in the join.
    pub(super) fn lateral(
        &self,
        plan: &Plan,
        left: &Relation,
        kind: JoinKind,
        env: &Env,
    ) -> Result<(Relation, Vec<Expr>)> {
        if !matches!(kind, JoinKind::Inner | JoinKind::Left) {
            bail!(INVALID_LATERAL_JOIN_TYPE, "LATERAL goes only with inner and left joins.");
        }
        let mut env = Env { outer: &left.attributes, ..env.clone() };
        env.arguments.depth += 1;
        let right = self.relation(plan, &env)?;
        // A condition can be lifted only through the operators that treat each row, or each group, by itself.
        let is_barrier = |node: &LogicalPlan| {
            let lets_through = match node {
                LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => true,
                LogicalPlan::Join(join) => join.join_type == JoinType::Inner,
                LogicalPlan::Aggregate(aggregate) => !aggregate.group_expr.is_empty(),
                _ => false,
            };
            Ok(!lets_through && !node.all_out_ref_exprs().is_empty())
        };
        let mut pull_up = PullUpCorrelatedExpr::new();
        let plan = if right.plan.exists(is_barrier)? { return Err(cannot_decorrelate()) } else { right.plan };
        let plan = plan.rewrite(&mut pull_up).data()?;
        if !pull_up.can_pull_up || !plan.all_out_ref_exprs().is_empty() {
            return Err(cannot_decorrelate());
        }
        Ok((Relation { plan, attributes: right.attributes }, pull_up.join_filters))
    }
}

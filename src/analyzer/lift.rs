//! Moves a subquery's correlated conditions to its top, from where they become the condition of a join.
//!
//! In `SELECT max(b.v) FROM b WHERE b.k = a.k` the condition leaves the filter, `b.k` becomes a key of the aggregation,
//! and the result is joined on `b.k = a.k`. This is the cheap way to decorrelate; [`super::decorrelate`] has the general.

use std::sync::Arc;

use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{
    Aggregate, BinaryExpr, Expr, Filter, Join, JoinType, LogicalPlan, Operator, Projection, Sort, binary_expr, lit,
};

use super::Analyzer;
use super::decorrelate::is_correlated;
use super::join::join_plans;
use super::relation::project;
use crate::error::Result;
use crate::functions::predicate::balanced;
use crate::functions::typed::has_subquery;

pub(super) struct Lifted {
    /// It uses no outer column, and has the columns that the conditions use besides its own.
    pub plan: LogicalPlan,
    pub conditions: Vec<Expr>,
}

/// With no terms, the plan as it is.
pub(super) fn filtered_by(plan: LogicalPlan, terms: Vec<Expr>) -> Result<LogicalPlan> {
    if terms.is_empty() {
        return Ok(plan);
    }
    Ok(LogicalPlan::Filter(Filter::try_new(balanced(terms, Operator::And), Arc::new(plan))?))
}

impl Analyzer<'_> {
    /// `None` if an outer column is used anywhere but in a filter's term that can move to the top.
    #[recursive::recursive]
    pub(super) fn lifted(&self, plan: &LogicalPlan) -> Result<Option<Lifted>> {
        if !is_correlated(plan) {
            return Ok(Some(Lifted { plan: plan.clone(), conditions: Vec::new() }));
        }
        match plan {
            LogicalPlan::Filter(filter) => self.lifted_from_filter(filter),
            _ if plan.contains_outer_reference() => Ok(None),
            LogicalPlan::Projection(projection) => self.lifted_past_projection(projection),
            LogicalPlan::Aggregate(aggregate) if !aggregate.group_expr.is_empty() => {
                self.lifted_past_aggregate(aggregate)
            }
            LogicalPlan::Join(join) => self.lifted_past_join(join),
            LogicalPlan::Sort(sort @ Sort { fetch: None, .. }) => Ok(self.lifted(&sort.input)?.map(|input| {
                let sorted = Sort { input: Arc::new(input.plan), expr: sort.expr.clone(), fetch: None };
                Lifted { plan: LogicalPlan::Sort(sorted), ..input }
            })),
            _ => Ok(None),
        }
    }

    fn lifted_from_filter(&self, filter: &Filter) -> Result<Option<Lifted>> {
        let terms = split_conjunction(&filter.predicate).into_iter().cloned();
        let (correlated, local): (Vec<Expr>, Vec<Expr>) = terms.partition(Expr::contains_outer);
        if correlated.iter().any(|term| has_subquery(term) || term.is_volatile()) {
            return Ok(None);
        }
        let Some(input) = self.lifted(&filter.input)? else { return Ok(None) };
        Ok(Some(Lifted { plan: filtered_by(input.plan, local)?, conditions: [input.conditions, correlated].concat() }))
    }

    fn lifted_past_projection(&self, projection: &Projection) -> Result<Option<Lifted>> {
        let Some(input) = self.lifted(&projection.input)? else { return Ok(None) };
        let mut exprs = projection.expr.clone();
        for column in input.plan.schema().columns() {
            let is_needed = input.conditions.iter().any(|condition| condition.column_refs().contains(&column));
            if is_needed && !projection.schema.has_column(&column) {
                exprs.push(Expr::Column(column));
            }
        }
        Ok(Some(Lifted { plan: project(input.plan, exprs)?, ..input }))
    }

    /// An equality passes an aggregation if its inner side becomes one more key: the rows that it would have let through
    /// are then exactly those of some groups. The caller must see to it if there was no key, as then no group is missing.
    pub(super) fn lifted_past_aggregate(&self, aggregate: &Aggregate) -> Result<Option<Lifted>> {
        let Some(Lifted { mut plan, conditions }) = self.lifted(&aggregate.input)? else { return Ok(None) };
        let mut keys = aggregate.group_expr.clone();
        let mut above = Vec::new();
        for condition in conditions {
            let uses_only_keys = condition.column_refs().into_iter().all(|used| {
                let is_key = |key: &Expr| key.try_as_col() == Some(used);
                aggregate.group_expr.iter().any(is_key)
            });
            if uses_only_keys {
                above.push(condition);
                continue;
            }
            let Some((mut inner, operator, outer)) = as_equality(condition) else { return Ok(None) };
            plan = self.materialize(plan, [&mut inner])?;
            if !keys.contains(&inner) {
                keys.push(inner.clone());
            }
            above.push(binary_expr(inner, operator, outer));
        }
        let grouped = Aggregate::try_new(Arc::new(plan), keys, aggregate.aggr_expr.clone())?;
        Ok(Some(Lifted { plan: LogicalPlan::Aggregate(grouped), conditions: above }))
    }

    /// A condition leaves a side whose rows the join never pads, and whose columns it gives.
    fn lifted_past_join(&self, join: &Join) -> Result<Option<Lifted>> {
        let may_leave_left = !matches!(join.join_type, JoinType::Right | JoinType::Full);
        let may_leave_right = matches!(join.join_type, JoinType::Inner | JoinType::Right);
        if (is_correlated(&join.left) && !may_leave_left) || (is_correlated(&join.right) && !may_leave_right) {
            return Ok(None);
        }
        let Some(left) = self.lifted(&join.left)? else { return Ok(None) };
        let Some(right) = self.lifted(&join.right)? else { return Ok(None) };
        let plan = join_plans(left.plan, right.plan, join.join_type, join.filter.clone().unwrap_or(lit(true)))?;
        Ok(Some(Lifted { plan, conditions: [left.conditions, right.conditions].concat() }))
    }
}

/// The inner side, the operator and the outer side of `=` or `<=>`.
fn as_equality(condition: Expr) -> Option<(Expr, Operator, Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::Eq | Operator::IsNotDistinctFrom), right }) = condition
    else {
        return None;
    };
    let (inner, outer) = if left.contains_outer() { (right, left) } else { (left, right) };
    (!inner.contains_outer() && !outer.any_column_refs()).then_some((*inner, op, *outer))
}

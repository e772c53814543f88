//! Finds the keys by which a join can hash its rows.
//!
//! A join has one rule for NULLs in all of its keys. DataFusion's rules add the keys of `=` to any join, and so make them
//! null-safe where the others are. So while the rules run only `=` gives keys, and `<=>` gives them at the very end, to
//! the joins that have no others.

use std::sync::Arc;

use datafusion::common::NullEquality;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::utils::{
    can_hash, find_valid_equijoin_key_pair, split_conjunction, split_conjunction_owned,
};
use datafusion::logical_expr::{Expr, ExprSchemable, Join, JoinType, LogicalPlan, Operator};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::functions::predicate::balanced;

#[derive(Debug)]
pub(super) struct ExtractJoinKeys;

impl OptimizerRule for ExtractJoinKeys {
    fn name(&self) -> &str {
        "ExtractJoinKeys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        match plan {
            LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNothing => {
                Ok(with_keys(join, Operator::Eq)?.update_data(LogicalPlan::Join))
            }
            other => Ok(Transformed::no(other)),
        }
    }
}

/// The analyzer spells an inner join as a filter over a product. Without rewrites, this keeps it from running as one.
#[derive(Debug)]
pub(super) struct FiltersAsJoinConditions;

impl OptimizerRule for FiltersAsJoinConditions {
    fn name(&self) -> &str {
        "FiltersAsJoinConditions"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if let LogicalPlan::Filter(filter) = &plan
            && let LogicalPlan::Join(product @ Join { join_type: JoinType::Inner, filter: None, .. }) = &*filter.input
        {
            let join = Join { filter: Some(filter.predicate.clone()), ..product.clone() };
            return Ok(Transformed::yes(LogicalPlan::Join(join)));
        }
        Ok(Transformed::no(plan))
    }
}

pub(super) fn with_null_safe_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let in_node = |node| match node {
        LogicalPlan::Join(join) if join.on.is_empty() => {
            let mut join = with_keys(join, Operator::IsNotDistinctFrom)?;
            if join.transformed {
                join.data.null_equality = NullEquality::NullEqualsNull;
            }
            Ok(join.update_data(LogicalPlan::Join))
        }
        other => Ok(Transformed::no(other)),
    };
    plan.transform_up_with_subqueries(in_node).data()
}

/// Whether any inner join of the plan has `<=>` between its sides, in its condition or in the filter above it.
pub(super) fn has_null_safe_inner_join(plan: &LogicalPlan) -> Result<bool> {
    let in_node = |node: &LogicalPlan| {
        let (join, condition) = match node {
            LogicalPlan::Filter(filter) => (Arc::as_ref(&filter.input), &filter.predicate),
            LogicalPlan::Join(Join { filter: Some(condition), .. }) => (node, condition),
            _ => return Ok(TreeNodeRecursion::Continue),
        };
        if let LogicalPlan::Join(join @ Join { join_type: JoinType::Inner, .. }) = join {
            for term in split_conjunction(condition) {
                if as_key(term, Operator::IsNotDistinctFrom, join)?.is_some() {
                    return Ok(TreeNodeRecursion::Stop);
                }
            }
        }
        Ok(TreeNodeRecursion::Continue)
    };
    Ok(plan.apply_with_subqueries(in_node)? == TreeNodeRecursion::Stop)
}

/// The left side's value and the right side's, if the term compares one of each with `operator`.
fn as_key(term: &Expr, operator: Operator, join: &Join) -> Result<Option<(Expr, Expr)>> {
    let Expr::BinaryExpr(test) = term else { return Ok(None) };
    if test.op != operator {
        return Ok(None);
    }
    match find_valid_equijoin_key_pair(&test.left, &test.right, join.left.schema(), join.right.schema())? {
        Some((left, right)) if can_hash(&left.get_type(join.left.schema())?) => Ok(Some((left, right))),
        _ => Ok(None),
    }
}

/// Moves the comparisons with `operator` from the join's condition to its keys.
fn with_keys(mut join: Join, operator: Operator) -> Result<Transformed<Join>> {
    let mut has_changed = false;
    let mut rest = Vec::new();
    for term in join.filter.take().into_iter().flat_map(split_conjunction_owned) {
        match as_key(&term, operator, &join)? {
            Some(key) => {
                has_changed = true;
                if !join.on.contains(&key) {
                    join.on.push(key);
                }
            }
            None => rest.push(term),
        }
    }
    join.filter = (!rest.is_empty()).then(|| balanced(rest, Operator::And));
    Ok(Transformed::new_transformed(join, has_changed))
}

//! Bounds what a statement grows into. Views, CTEs, functions and aliases can each double it, or stack without end.

use std::cell::Cell;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::error::{Result, bail};
use crate::types::DataType;

const MAX_DEPTH: usize = 1000;
/// DataFusion checks each one again for each that it lies in, which doubles the time at each level.
const MAX_SUBQUERY_DEPTH: usize = 12;
const MAX_OPERATORS: usize = 50_000;
const MAX_COLUMNS: usize = 2_000_000;
const MAX_COPIED_TERMS: usize = 100_000;
/// Of the expressions of operators that lie on each other, which the optimizer may merge.
const MAX_STACKED_DEPTH: usize = 2000;
const MAX_TYPE_DEPTH: usize = 400;
const MAX_TYPE_PARTS: usize = 100_000;

#[derive(Default)]
pub(super) struct Growth {
    depth: Cell<usize>,
    subquery_depth: Cell<usize>,
    operators: Cell<usize>,
    copied_terms: Cell<usize>,
}

fn count(counter: &Cell<usize>) -> usize {
    counter.set(counter.get() + 1);
    counter.get()
}

impl Growth {
    /// `columns` is how many the statement has made so far.
    pub(super) fn deeper<T>(&self, columns: usize, analyze: impl FnOnce() -> Result<T>) -> Result<T> {
        const EXPANDED: &str = "With its views, functions and CTEs, the query";
        if count(&self.depth) > MAX_DEPTH {
            bail!(VIEW_EXCEED_MAX_NESTED_DEPTH, "{EXPANDED} nests more than {MAX_DEPTH} operators deep.");
        }
        if count(&self.operators) > MAX_OPERATORS || columns > MAX_COLUMNS {
            bail!(
                FAILED_TO_PARSE_TOO_COMPLEX,
                "{EXPANDED} has more than {MAX_OPERATORS} operators or {MAX_COLUMNS} columns."
            );
        }
        let analyzed = analyze();
        self.depth.set(self.depth.get() - 1);
        analyzed
    }

    pub(super) fn in_subquery<T>(&self, analyze: impl FnOnce() -> Result<T>) -> Result<T> {
        if count(&self.subquery_depth) > MAX_SUBQUERY_DEPTH {
            bail!(
                FAILED_TO_PARSE_TOO_COMPLEX,
                "Subqueries within expressions nest more than {MAX_SUBQUERY_DEPTH} deep."
            );
        }
        let analyzed = analyze();
        self.subquery_depth.set(self.subquery_depth.get() - 1);
        analyzed
    }

    /// For what a name stands for: an alias's expression, or a function's argument.
    pub(super) fn copy(&self, expr: &Expr) -> Result<()> {
        let is_over = |node: &Expr| Ok(!std::ptr::eq(node, expr) && count(&self.copied_terms) > MAX_COPIED_TERMS);
        if expr.exists(is_over)? {
            bail!(
                FAILED_TO_PARSE_TOO_COMPLEX,
                "The aliases and arguments that the query uses expand to more than {MAX_COPIED_TERMS} terms. \
                 Compute a part in a subquery."
            );
        }
        Ok(())
    }
}

pub(super) fn check_type(data_type: &DataType) -> Result<()> {
    fn fits(data_type: &DataType, depth: usize, parts: &mut usize) -> bool {
        *parts += 1;
        let mut inner =
            |inner: &DataType| depth < MAX_TYPE_DEPTH && *parts < MAX_TYPE_PARTS && fits(inner, depth + 1, parts);
        match data_type {
            DataType::Array(element, _) => inner(element),
            DataType::Map(key, value, _) => inner(key) && inner(value),
            other => other.fields().iter().all(|field| inner(&field.data_type)),
        }
    }
    if !fits(data_type, 0, &mut 0) {
        bail!(
            FAILED_TO_PARSE_TOO_COMPLEX,
            "A type may have at most {MAX_TYPE_DEPTH} levels and {MAX_TYPE_PARTS} parts."
        );
    }
    Ok(())
}

#[recursive::recursive]
fn depth_of(expr: &Expr) -> usize {
    let mut deepest = 0;
    let _ = expr.apply_children(|child| {
        deepest = deepest.max(1 + depth_of(child));
        Ok(TreeNodeRecursion::Continue)
    });
    deepest
}

/// Gives the depth.
#[recursive::recursive]
pub(super) fn check_stacked_depth(plan: &LogicalPlan) -> Result<usize> {
    let (mut own, mut below) = (0, 0);
    plan.apply_expressions(|expr| {
        own = own.max(depth_of(expr));
        Ok(TreeNodeRecursion::Continue)
    })?;
    let mut enter = |input: &LogicalPlan| {
        below = below.max(check_stacked_depth(input)?);
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_children(&mut enter)?;
    plan.apply_subqueries(&mut enter)?;
    if own + below > MAX_STACKED_DEPTH {
        bail!(
            FAILED_TO_PARSE_TOO_COMPLEX,
            "Through its subqueries, views and CTEs, an expression nests more than {MAX_STACKED_DEPTH} levels deep."
        );
    }
    Ok(own + below)
}

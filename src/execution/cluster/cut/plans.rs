//! Small questions about logical plans, and small changes to them.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, JoinType};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan, Window};

use crate::error::Result;
use crate::execution::planning::steps::has_sets;
use crate::functions::typed::has_subquery;

pub(in crate::execution::cluster) fn scans_of(plan: &LogicalPlan) -> Result<Vec<TableScan>> {
    let mut scans = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            scans.push(scan.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(scans)
}

pub(super) fn place_of(expr: &Expr, schema: &DFSchema) -> Option<usize> {
    match expr {
        Expr::Alias(alias) => place_of(&alias.expr, schema),
        other => schema.maybe_index_of_column(other.try_as_col()?),
    }
}

/// A subquery has become a stage by now, which only one other may read. So its expression is never copied.
pub(super) fn can_be_copied(expr: &Expr) -> bool {
    !has_subquery(expr)
}

pub(super) fn with_inputs(plan: LogicalPlan, inputs: impl IntoIterator<Item = LogicalPlan>) -> Result<LogicalPlan> {
    let mut inputs = inputs.into_iter();
    Ok(plan.map_children(|old| Ok(Transformed::yes(inputs.next().unwrap_or(old)))).data()?)
}

/// The keys that all of its functions part their rows by.
pub(super) fn window_keys(window: &Window) -> Vec<Expr> {
    let of_call = |expr: &Expr| match expr.clone().unalias_nested().data {
        Expr::WindowFunction(call) => call.params.partition_by,
        _ => Vec::new(),
    };
    let shared = |one: Vec<Expr>, other: Vec<Expr>| one.into_iter().filter(|key| other.contains(key)).collect();
    window.window_expr.iter().map(of_call).reduce(shared).unwrap_or_default()
}

/// A column of a plan.
pub(super) type Values<'a> = (&'a LogicalPlan, usize);

/// The columns of inputs from which each row has its value in this one.
pub(super) fn sources_of((plan, at): Values) -> Vec<Values> {
    let of_input = |expr: &Expr| Some((plan.inputs()[0], place_of(expr, plan.inputs()[0].schema())?));
    match plan {
        LogicalPlan::Filter(_) | LogicalPlan::SubqueryAlias(_) => vec![(plan.inputs()[0], at)],
        LogicalPlan::Projection(own) => Vec::from_iter(of_input(&own.expr[at])),
        LogicalPlan::Aggregate(own) if !has_sets(own) => Vec::from_iter(own.group_expr.get(at).and_then(of_input)),
        LogicalPlan::Join(join) => {
            use JoinType::*;
            let sides = [&*join.left, &*join.right];
            let [left, right] = sides.map(|side| side.schema().fields().len());
            let (side, at) = match join.join_type {
                Inner | Left | LeftSemi | LeftAnti | LeftMark if at < left => (0, at),
                Inner | Right if at >= left => (1, at - left),
                RightSemi | RightAnti | RightMark if at < right => (1, at),
                _ => return Vec::new(),
            };
            let partner = |pair: &(Expr, Expr)| {
                let places = [place_of(&pair.0, sides[0].schema())?, place_of(&pair.1, sides[1].schema())?];
                (places[side] == at).then_some((sides[1 - side], places[1 - side]))
            };
            let equal = join.on.iter().filter(|_| matches!(join.join_type, Inner | LeftSemi | RightSemi));
            equal.filter_map(partner).chain([(sides[side], at)]).collect()
        }
        _ => Vec::new(),
    }
}

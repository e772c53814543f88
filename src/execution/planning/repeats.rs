//! Finds the aggregations and windows that a plan computes more than once, as it does for each use of a CTE.
//!
//! Each use has columns of its own names, so plans are compared with columns known by their places.

use std::collections::HashMap;
use std::mem::{Discriminant, discriminant};

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::execution::reuse::reused;
use crate::execution::scan::Listed;

/// All that an operator's rows depend on.
#[derive(PartialEq, Eq, Hash)]
struct Shape {
    kind: Discriminant<LogicalPlan>,
    settings: String,
    exprs: Vec<Expr>,
    inputs: Vec<usize>,
}

/// Each operator's number, which those with the same rows share, in the form of its plan.
struct Numbered {
    number: Option<usize>,
    subqueries: Vec<Numbered>,
    inputs: Vec<Numbered>,
    is_worth_keeping: bool,
}

/// What it has besides expressions and inputs. `None` if it may give other rows another time, or is not known here.
fn settings_of(plan: &LogicalPlan) -> Option<String> {
    Some(match plan {
        LogicalPlan::TableScan(scan) => {
            Listed::with(scan, |listed| format!("{} {:?} {:?}", listed.files, scan.projection, scan.fetch))?
        }
        LogicalPlan::Join(join) => {
            format!("{} {} {:?} {}", join.join_type, join.on.len(), join.null_equality, join.null_aware)
        }
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.len().to_string(),
        LogicalPlan::Projection(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Union(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Subquery(_) => String::new(),
        _ => return None,
    })
}

fn shape_of(plan: &LogicalPlan, subqueries: &[Numbered], inputs: &[Numbered]) -> Option<Shape> {
    let (settings, sources, mut exprs) = (settings_of(plan)?, plan.inputs(), Vec::new());
    let place_of = |column: &Column| {
        let mut places = sources.iter().enumerate();
        places.find_map(|(input, source)| Some(format!("{input}.{}", source.schema().maybe_index_of_column(column)?)))
    };
    let nameless = |node: Expr| {
        Ok(Transformed::yes(match node {
            Expr::Alias(alias) => *alias.expr,
            Expr::Column(column) => Expr::Column(place_of(&column).map_or(column, Column::new_unqualified)),
            // Its number is among the inputs'.
            Expr::ScalarSubquery(_) => Expr::Column(Column::new_unqualified("subquery")),
            other => other,
        }))
    };
    let add = |expr: &Expr| {
        exprs.push(expr.clone().transform_up(nameless).data()?);
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_expressions(add).ok().filter(|_| !exprs.iter().any(Expr::is_volatile))?;
    let inputs = subqueries.iter().chain(inputs).map(|input| input.number).collect::<Option<_>>()?;
    Some(Shape { kind: discriminant(plan), settings, exprs, inputs })
}

#[recursive::recursive]
fn numbered(plan: &LogicalPlan, known: &mut HashMap<Shape, usize>) -> Result<Numbered> {
    let mut subqueries = Vec::new();
    plan.apply_subqueries(|subquery| {
        subqueries.push(numbered(subquery, known)?);
        Ok(TreeNodeRecursion::Continue)
    })?;
    let inputs = match plan {
        LogicalPlan::Subquery(subquery) => vec![numbered(&subquery.subquery, known)?],
        _ => plan.inputs().into_iter().map(|input| numbered(input, known)).collect::<Result<_>>()?,
    };
    let next = known.len();
    let number = shape_of(plan, &subqueries, &inputs).map(|shape| *known.entry(shape).or_insert(next));
    Ok(Numbered {
        number,
        subqueries,
        inputs,
        is_worth_keeping: matches!(plan, LogicalPlan::Aggregate(_) | LogicalPlan::Window(_)),
    })
}

/// What is under a repeated operator runs only the first time.
#[recursive::recursive]
fn count_runs(node: &Numbered, runs: &mut [usize]) {
    if let Some(number) = node.number.filter(|_| node.is_worth_keeping) {
        runs[number] += 1;
        if runs[number] > 1 {
            return;
        }
    }
    node.subqueries.iter().chain(&node.inputs).for_each(|below| count_runs(below, runs));
}

#[recursive::recursive]
fn marked(plan: LogicalPlan, node: &Numbered, runs: &[usize]) -> Result<Transformed<LogicalPlan>> {
    let mut below = node.subqueries.iter().chain(&node.inputs);
    let mut mark = |plan| match below.next() {
        Some(node) => marked(plan, node, runs),
        None => Ok(Transformed::no(plan)),
    };
    let plan = plan.map_subqueries(&mut mark)?.transform_data(|plan| plan.map_children(&mut mark))?;
    Ok(match node.number.filter(|number| runs[*number] > 1) {
        Some(number) => Transformed::yes(reused(number, plan.data)),
        None => plan,
    })
}

pub(in crate::execution) fn computed_once(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut scans = 0;
    plan.apply_with_subqueries(|node| {
        scans += usize::from(matches!(node, LogicalPlan::TableScan(_)));
        Ok(TreeNodeRecursion::Continue)
    })?;
    if scans < 2 {
        return Ok(plan);
    }
    let mut known = HashMap::new();
    let root = numbered(&plan, &mut known)?;
    let mut runs = vec![0; known.len()];
    count_runs(&root, &mut runs);
    marked(plan, &root, &runs).data()
}

//! Steers an optimized plan around two places where DataFusion's cost grows out of proportion.

use std::sync::Arc;

use arrow::datatypes::DataType as Arrow;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::error::Result;
use datafusion::logical_expr::{EmptyRelation, Expr, LogicalPlan, Projection, Union, Window, cast};

/// More constant columns than this make planning the operators above them slow.
const MANY_CONSTANTS: usize = 100;

pub(super) fn reshaped(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plan = plan.transform_down_with_subqueries(with_plain_strings).data()?;
    plan.transform_up_with_subqueries(|node| node.map_children(hide_constants)).data()
}

fn strings_in(schema: &DFSchema) -> Vec<Column> {
    schema.iter().filter(|(_, field)| *field.data_type() == Arrow::Utf8View).map(Column::from).collect()
}

fn with_strings_as(plan: LogicalPlan, strings: &[Column], layout: &Arrow) -> Result<LogicalPlan> {
    let converted = |column: Column| match strings.contains(&column) {
        true => cast(Expr::Column(column.clone()), layout.clone()).alias_qualified(column.relation, column.name),
        false => Expr::Column(column),
    };
    let columns = plan.schema().columns().into_iter().map(converted).collect();
    Projection::try_new(columns, Arc::new(plan)).map(LogicalPlan::Projection)
}

/// A window appends each batch to the rows that it still needs. String views would keep every buffer that they have
/// ever pointed into, and so the whole input.
fn with_plain_strings(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let (mut chain, mut input) = (Vec::new(), &plan);
    while let LogicalPlan::Window(window) = input {
        chain.push(window);
        input = &window.input;
    }
    let strings = if chain.is_empty() { Vec::new() } else { strings_in(input.schema()) };
    if strings.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let mut windowed = with_strings_as(input.clone(), &strings, &Arrow::LargeUtf8)?;
    for window in chain.into_iter().rev() {
        let exprs =
            window.window_expr.iter().map(|expr| on_plain_strings(expr.clone(), &strings)).collect::<Result<_>>()?;
        windowed = LogicalPlan::Window(Window::try_new(exprs, Arc::new(windowed))?);
    }
    with_strings_as(windowed, &strings, &Arrow::Utf8View).map(Transformed::yes)
}

/// Keys are compared in any layout, but functions take views.
fn on_plain_strings(expr: Expr, strings: &[Column]) -> Result<Expr> {
    let (relation, name) = expr.qualified_name();
    let as_view = |node: Expr| match &node {
        Expr::Column(column) if strings.contains(column) => Ok(Transformed::yes(cast(node, Arrow::Utf8View))),
        _ => Ok(Transformed::no(node)),
    };
    let (original, mut expr) =
        (expr.clone().unalias_nested().data, expr.unalias_nested().data.transform_up(as_view).data()?);
    if let (Expr::WindowFunction(original), Expr::WindowFunction(window)) = (original, &mut expr) {
        let (old, new) = (original.params, &mut window.params);
        let old_keys = old.partition_by.into_iter().chain(old.order_by.into_iter().map(|key| key.expr));
        let keys = new.partition_by.iter_mut().chain(new.order_by.iter_mut().map(|key| &mut key.expr));
        keys.zip(old_keys).filter(|(_, old)| matches!(old, Expr::Column(_))).for_each(|(key, old)| *key = old);
    }
    Ok(expr.alias_qualified(relation, name))
}

/// DataFusion carries each constant column through each expression above it. A union with nothing makes it forget
/// them, and the order of the rows too.
fn hide_constants(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let constants = match &plan {
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => aggregate.aggr_expr.len(),
        LogicalPlan::Projection(projection) if projection.expr.len() > MANY_CONSTANTS && !is_sorted(&plan) => {
            projection.expr.iter().filter(|expr| !expr.any_column_refs()).count()
        }
        _ => 0,
    };
    if constants <= MANY_CONSTANTS {
        return Ok(Transformed::no(plan));
    }
    let schema = plan.schema().clone();
    let nothing = LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema: schema.clone() });
    Ok(Transformed::yes(LogicalPlan::Union(Union { inputs: vec![Arc::new(plan), Arc::new(nothing)], schema })))
}

fn is_sorted(plan: &LogicalPlan) -> bool {
    plan.exists(|node| Ok(matches!(node, LogicalPlan::Sort(_)))).unwrap_or(true)
}

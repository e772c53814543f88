//! Folds constants and simplifies logic with DataFusion's simplifier, from which `IN` lists are hidden.
//!
//! That simplifier makes lists of `k = 1 OR k = 2`, and then combines two lists as sets. So it turns
//! `k IN (1, 2) AND k IN (3, 4)` into false, although that is NULL where `k` is. It recognizes columns and lists by their
//! form, so each gets an alias for as long as it runs. Long chains of `OR` become lists here instead.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, DFSchema};
use datafusion::error::Result;
use datafusion::logical_expr::expr::{Alias, InList};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::utils::{merge_schema, split_binary_owned};
use datafusion::logical_expr::{BinaryExpr, Expr, LogicalPlan, Operator, binary_expr};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::functions::predicate::balanced;

/// The name of the alias that hides an expression. No column of the analyzer's has it.
const HIDDEN: &str = "hidden";

/// Fewer values are compared faster one by one than they are looked up in a set.
const SHORTEST_LIST: usize = 4;

#[derive(Debug)]
pub(super) struct SimplifyExpressions;

impl OptimizerRule for SimplifyExpressions {
    fn name(&self) -> &str {
        "SimplifyExpressions"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let schema = match (&plan, plan.inputs().as_slice()) {
            (LogicalPlan::TableScan(scan), _) if !scan.filters.is_empty() => {
                Arc::new(DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())?)
            }
            (_, [input]) => Arc::clone(input.schema()),
            (_, inputs) => Arc::new(merge_schema(inputs)),
        };
        let context = SimplifyContext::builder().with_schema(schema).with_config_options(config.options()).build();
        let simplifier = ExprSimplifier::new(context).with_canonicalize(false);
        let names = NamePreserver::new(&plan);
        plan.map_expressions(|expr| {
            if is_plain(&expr) {
                return Ok(Transformed::no(expr));
            }
            let name = names.save(&expr);
            let simplified = simplifier.simplify(expr.transform_up(hide).data()?)?;
            let revealed = simplified.transform_up(reveal).data()?;
            Ok(Transformed::yes(name.restore(with_lists(revealed)?)))
        })
    }
}

fn is_plain(expr: &Expr) -> bool {
    match expr {
        Expr::Alias(alias) => is_plain(&alias.expr),
        other => matches!(other, Expr::Column(_) | Expr::Literal(..)),
    }
}

fn hide(node: Expr) -> Result<Transformed<Expr>> {
    Ok(match node {
        Expr::Column(_) | Expr::InList(_) => Transformed::yes(Expr::Alias(Alias::new(node, None::<&str>, HIDDEN))),
        other => Transformed::no(other),
    })
}

/// Takes the aliases off, and does what they have kept the simplifier from doing.
fn reveal(node: Expr) -> Result<Transformed<Expr>> {
    Ok(Transformed::yes(match node {
        Expr::Alias(alias) if alias.name == HIDDEN => *alias.expr,
        Expr::Not(inner) => match *inner {
            Expr::InList(list) => Expr::InList(InList { negated: !list.negated, ..list }),
            other => !other,
        },
        other => with_literal_last(other),
    }))
}

/// Spells `1 < k` as `k > 1`, and compares two columns in the order of their names, so that equal tests look equal.
pub(super) fn with_literal_last(expr: Expr) -> Expr {
    let Expr::BinaryExpr(BinaryExpr { left, op, right }) = expr else { return expr };
    let is_reversed = match (left.as_ref(), right.as_ref()) {
        (Expr::Column(first), Expr::Column(second)) => first < second,
        (Expr::Literal(..), Expr::Column(_)) => true,
        _ => false,
    };
    match op.swap().filter(|_| is_reversed) {
        Some(swapped) => binary_expr(*right, swapped, *left),
        None => Expr::BinaryExpr(BinaryExpr { left, op, right }),
    }
}

/// The column and the value of `column = value`, if the value is one that a list can hold.
fn as_equality(term: &Expr) -> Option<(&Column, &Expr)> {
    let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) = term else { return None };
    let value = right.as_literal().filter(|value| !value.is_null())?;
    Some((left.try_as_col().filter(|_| !value.data_type().is_nested())?, right))
}

/// Makes one list of the many equalities that a chain of `OR` has for one column.
#[recursive::recursive]
fn with_lists(expr: Expr) -> Result<Expr> {
    if !matches!(expr, Expr::BinaryExpr(BinaryExpr { op: Operator::Or, .. })) {
        return expr.map_children(|child| with_lists(child).map(Transformed::yes)).data();
    }
    let terms = split_binary_owned(expr, Operator::Or);
    let mut lists: HashMap<Column, Vec<Expr>> = HashMap::new();
    for (column, value) in terms.iter().filter_map(as_equality) {
        lists.entry(column.clone()).or_default().push(value.clone());
    }
    lists.retain(|_, values| values.len() >= SHORTEST_LIST);
    let mut merged = Vec::new();
    for term in terms {
        match as_equality(&term).and_then(|(column, _)| Some((column, lists.get_mut(column)?))) {
            None => merged.push(with_lists(term)?),
            // The list has taken the place of the column's first equality.
            Some((_, values)) if values.is_empty() => {}
            Some((column, values)) => merged.push(Expr::Column(column.clone()).in_list(std::mem::take(values), false)),
        }
    }
    Ok(balanced(merged, Operator::Or))
}

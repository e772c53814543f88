//! Makes `AND` and `OR` skip a term that can fail for the rows that are already decided.
//!
//! Spark evaluates row by row, so `b <> 0 AND a / b > 1` is safe. DataFusion evaluates both sides on the whole batch.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_binary_owned;
use datafusion::logical_expr::{Expr, Operator, lit};

use super::conditional::case;
use super::kernel::can_fail;
use super::predicate::balanced;

pub(crate) fn may_fail(expr: &Expr) -> bool {
    expr.exists(|node| Ok(can_fail(node))).unwrap_or(true)
}

#[recursive::recursive]
pub(crate) fn guard(expr: Expr) -> Result<Transformed<Expr>> {
    let operator = match &expr {
        _ if !may_fail(&expr) => return Ok(Transformed::no(expr)),
        Expr::BinaryExpr(binary) if matches!(binary.op, Operator::And | Operator::Or) => binary.op,
        _ => return expr.map_children(guard),
    };
    let terms: Vec<Expr> =
        split_binary_owned(expr, operator).into_iter().map(|term| guard(term).data()).collect::<Result<_>>()?;
    // The safe terms go first and also stay outside the CASE, where scans can prune by them.
    let (fallible, mut safe): (Vec<Expr>, Vec<Expr>) = terms.into_iter().partition(may_fail);
    let decides = |term: &Expr| {
        (if operator == Operator::And { !term.clone() } else { term.clone() }, lit(operator == Operator::Or))
    };
    let guards = safe.iter().chain(&fallible[..fallible.len().saturating_sub(1)]).map(decides).collect();
    safe.push(case(guards, Some(balanced(fallible, operator))));
    Ok(Transformed::yes(balanced(safe, operator)))
}

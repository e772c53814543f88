//! Whether two expressions are the same but for the order of operands, as `a + b` and `b + a` are.
//!
//! Spark matches grouping keys with the expressions above them in this way.

use std::mem::discriminant;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, Operator};

use super::kernel::{KernelCall, kernel_call};

/// The kernels and DataFusion's functions whose arguments may come in any order.
const COMMUTATIVE: [&str; 9] = [
    "add",
    "multiply",
    "exact_add",
    "exact_multiply",
    "decimal_add",
    "decimal_multiply",
    "bitwise_xor",
    "greatest",
    "least",
];

#[recursive::recursive]
pub(crate) fn are_equivalent(a: &Expr, b: &Expr) -> bool {
    match (a, b) {
        _ if discriminant(a) != discriminant(b) => false,
        (Expr::Column(_) | Expr::Literal(..), _) => a == b,
        (Expr::BinaryExpr(one), Expr::BinaryExpr(other)) if !is_commutative(a) => {
            let is_same = one.op == other.op;
            let is_mirrored = one.op.swap() == Some(other.op);
            (is_same && are_equivalent(&one.left, &other.left) && are_equivalent(&one.right, &other.right))
                || (is_mirrored && are_equivalent(&one.left, &other.right) && are_equivalent(&one.right, &other.left))
        }
        _ if is_commutative(a) => is_same_operation(a, b) && match_in_any_order(operands(a), operands(b)),
        _ => {
            let own = children(a);
            let others = children(b);
            own.len() == others.len()
                && own.into_iter().zip(others).all(|(a, b)| are_equivalent(a, b))
                && is_same_operation(a, b)
        }
    }
}

fn is_commutative(expr: &Expr) -> bool {
    use Operator::{And, BitwiseAnd, BitwiseOr, Or};
    match expr {
        Expr::BinaryExpr(binary) => matches!(binary.op, And | Or | BitwiseAnd | BitwiseOr),
        Expr::ScalarFunction(call) => COMMUTATIVE.contains(&call.name()),
        _ => false,
    }
}

/// Whether the nodes are the same, their children aside.
fn is_same_operation(a: &Expr, b: &Expr) -> bool {
    let childless = |expr: &Expr| expr.clone().map_children(|_| Ok(Transformed::yes(Expr::default()))).ok();
    match (a, b) {
        (Expr::BinaryExpr(one), Expr::BinaryExpr(other)) => one.op == other.op,
        (Expr::ScalarFunction(one), Expr::ScalarFunction(other)) => {
            let kernels = kernel_call(a).zip(kernel_call(b));
            one.func == other.func || kernels.is_some_and(|(one, other)| KernelCall::is_same_function(one, other))
        }
        _ => discriminant(a) == discriminant(b) && childless(a) == childless(b),
    }
}

fn children(expr: &Expr) -> Vec<&Expr> {
    let mut children = Vec::new();
    // The closure cannot fail.
    let _ = expr.apply_children(|child| {
        children.push(child);
        Ok(TreeNodeRecursion::Continue)
    });
    children
}

/// The operands of a chain of one operation: `a`, `b` and `c` for `(a + b) + c`.
fn operands(chain: &Expr) -> Vec<&Expr> {
    let mut operands = Vec::new();
    let mut pending = children(chain);
    while let Some(next) = pending.pop() {
        if is_same_operation(chain, next) {
            pending.extend(children(next));
        } else {
            operands.push(next);
        }
    }
    operands
}

fn match_in_any_order(own: Vec<&Expr>, mut others: Vec<&Expr>) -> bool {
    own.len() == others.len()
        && own.into_iter().all(|operand| {
            let partner = others.iter().position(|other| are_equivalent(operand, other));
            partner.map(|at| others.remove(at)).is_some()
        })
}

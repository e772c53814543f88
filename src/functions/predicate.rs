//! Comparisons and logic.

use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, Operator, binary_expr, lit};

use super::conversion::convert;
use super::ordering::normalized;
use super::typed::has_subquery;
use super::{Context, Function, Invocation, MANY, Typed, scalar};
use crate::error::Result;
use crate::types::coercion::{comparable, wider};
use crate::types::{DataType, decimal};

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("=,==", 2..=2, |call| compare(call, Operator::Eq)),
    scalar("<=>,equal_null", 2..=2, |call| compare(call, Operator::IsNotDistinctFrom).map(Typed::never_null)),
    scalar("<", 2..=2, |call| compare(call, Operator::Lt)),
    scalar("<=", 2..=2, |call| compare(call, Operator::LtEq)),
    scalar(">", 2..=2, |call| compare(call, Operator::Gt)),
    scalar(">=", 2..=2, |call| compare(call, Operator::GtEq)),
    scalar("AND", 1..=MANY, |call| connect(call, Operator::And)),
    scalar("OR", 1..=MANY, |call| connect(call, Operator::Or)),
    scalar("not,!", 1..=1, not),
    scalar("between", 3..=3, between),
    scalar("clustering key", 1..=1, super::ordering::clustering_key),
    scalar("in", 1..=MANY, in_list),
    scalar("isnull", 1..=1, |call| test_null(call, "IS NULL", Expr::is_null)),
    scalar("isnotnull", 1..=1, |call| test_null(call, "IS NOT NULL", Expr::is_not_null)),
];

/// The type that an operand has next to `other`: a written integer is only as wide as its digits.
pub(super) fn operand_type(operand: &Typed, other: &Typed) -> DataType {
    let narrows =
        operand.is_literal && operand.data_type != DataType::Byte && matches!(other.data_type, DataType::Decimal(..));
    match narrows.then(|| operand.value().ok()?.as_integer()).flatten() {
        Some(number) => DataType::Decimal(decimal::digits(number.into()), 0),
        None => operand.data_type.clone(),
    }
}

/// The type in which `=` and `<` compare the values, if there is one.
fn compared_type(left: &Typed, right: &Typed, context: &Context) -> Option<DataType> {
    match (operand_type(left, right), operand_type(right, left)) {
        (DataType::Null, DataType::Null) => Some(DataType::Boolean),
        (DataType::Boolean, number) | (number, DataType::Boolean) if number.is_numeric() && !context.ansi => {
            Some(number)
        }
        (left, right) => comparable(&left, &right, context.ansi),
    }
}

/// The value as an operand that DataFusion compares as Spark does.
fn operand(value: &Typed, common: &DataType, context: &Context) -> Result<Typed> {
    let converted = convert(value.clone(), common, context)?;
    // An exact number becomes no NaN and no -0.0, and pruning sees through its cast.
    let was_exact = value.data_type.is_numeric() && !value.data_type.is_floating();
    Ok(if was_exact { converted } else { normalized(converted, context) })
}

/// The operands of `IN` with a subquery, if they go together. Their type is the one that a `UNION` would give them, so
/// without ANSI mode a string and a number are compared as strings.
pub(crate) fn membership_pair(left: &Typed, right: &Typed, context: &Context) -> Result<Option<[Typed; 2]>> {
    let common = match wider(&left.data_type, &right.data_type, context.ansi) {
        Some(DataType::Null) => Some(DataType::Boolean),
        None if left.data_type.is_nested() => compared_type(left, right, context),
        common => common,
    };
    common.map(|common| Ok([operand(left, &common, context)?, operand(right, &common, context)?])).transpose()
}

fn compare(call: &mut Invocation, operator: Operator) -> Result<Typed> {
    let common = compared_type(&call.args[0], &call.args[1], call.context).ok_or_else(|| call.wrong_operands())?;
    call.require_orderable(&common)?;
    let left = operand(&call.args[0], &common, call.context)?;
    let right = operand(&call.args[1], &common, call.context)?;
    let nullable = left.nullable || right.nullable;
    Ok(Typed::new(binary_expr(left.expr, operator, right.expr), DataType::Boolean, nullable))
}

/// Joins terms as a balanced tree, so that thousands of them are only a dozen levels deep.
pub(crate) fn balanced(mut terms: Vec<Expr>, operator: Operator) -> Expr {
    if terms.len() < 2 {
        return terms.pop().unwrap_or(lit(operator == Operator::And));
    }
    let right = terms.split_off(terms.len().div_ceil(2));
    binary_expr(balanced(terms, operator), operator, balanced(right, operator))
}

fn connect(call: &mut Invocation, operator: Operator) -> Result<Typed> {
    let mut sql = "(".repeat(call.args.len() - 1) + &call.args[0].sql;
    call.args[1..].iter().for_each(|term| sql.extend([" ", call.name, " ", &term.sql, ")"]));
    call.shown_as = Some(sql);
    let terms = call.args_as(&vec![DataType::Boolean; call.args.len()])?;
    let nullable = terms.iter().any(|term| term.nullable);
    let terms = Vec::from_iter(terms.into_iter().map(|term| term.expr));
    let terms = if operator == Operator::And { without_long_runs(terms) } else { terms };
    Ok(Typed::new(balanced(terms, operator), DataType::Boolean, nullable))
}

/// DataFusion compares each term of a conjunction with each other one. So where many in a row test one column, it sees
/// the first few, which are enough to prune by, and the rest as one.
fn without_long_runs(terms: Vec<Expr>) -> Vec<Expr> {
    const SEEN: usize = 50;
    if terms.len() <= SEEN {
        return terms;
    }
    let is_local = |term: &Expr| term.column_refs().len() == 1 && !term.contains_outer() && !has_subquery(term);
    let runs = terms.chunk_by(|a, b| is_local(a) && is_local(b) && a.column_refs() == b.column_refs());
    let shortened = |run: &[Expr]| {
        let (seen, rest) = run.split_at(run.len().min(SEEN));
        let hidden = (!rest.is_empty()).then(|| {
            let outcomes = [true, false].map(|outcome| (Box::new(lit(outcome)), Box::new(lit(outcome))));
            Expr::Case(Case::new(Some(balanced(rest.to_vec(), Operator::And).into()), outcomes.into(), None))
        });
        Vec::from_iter(seen.iter().cloned().chain(hidden))
    };
    runs.flat_map(shortened).collect()
}

fn not(call: &mut Invocation) -> Result<Typed> {
    call.shown_as = Some(format!("(NOT {})", call.args[0].sql));
    let input = call.arg(0, &DataType::Boolean)?;
    Ok(Typed::new(negated(input.expr), DataType::Boolean, input.nullable))
}

/// `NOT IN` with a subquery is a test of its own, and not the opposite of `IN`, so a negation has to reach it.
fn negated(condition: Expr) -> Expr {
    let tests_membership = condition.exists(|node| Ok(matches!(node, Expr::InSubquery(_)))).unwrap_or(false);
    match condition {
        Expr::InSubquery(test) => Expr::InSubquery(InSubquery { negated: !test.negated, ..test }),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) if tests_membership => {
            negated(*left).or(negated(*right))
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) if tests_membership => {
            negated(*left).and(negated(*right))
        }
        other => Expr::Not(Box::new(other)),
    }
}

fn between(call: &mut Invocation) -> Result<Typed> {
    let bound =
        |operator, at: usize| super::call(operator, vec![call.args[0].clone(), call.args[at].clone()], call.context);
    super::call("and", vec![bound(">=", 1)?, bound("<=", 2)?], call.context)
}

fn in_list(call: &mut Invocation) -> Result<Typed> {
    call.shown_as = Some(format!("({} IN ({}))", call.args[0].sql, call.sql_of_args(1)));
    if call.args.len() == 1 {
        return Ok(Typed::of(call.literal(false)?.expr, DataType::Boolean, &call.args));
    }
    if call.type_of(0).is_nested() || *call.type_of(0) == DataType::Null {
        let equal = |other: &Typed| super::call("=", vec![call.args[0].clone(), other.clone()], call.context);
        return super::call("or", call.args[1..].iter().map(equal).collect::<Result<_>>()?, call.context);
    }
    let (values, _) = call.unified(&call.args)?;
    let mut values = Vec::from_iter(values.into_iter().map(|value| normalized(value, call.context)));
    let nullable = values.iter().any(|value| value.nullable);
    let needle = values.remove(0).expr;
    // DataFusion's rewrites of IN lists assume that they hold no NULL, so those are compared one by one.
    let (doubtful, certain): (Vec<Typed>, Vec<Typed>) =
        values.into_iter().partition(|value| !matches!(&value.expr, Expr::Literal(scalar, _) if !scalar.is_null()));
    let certain: Vec<Expr> = certain.into_iter().map(|value| value.expr).collect();
    let listed = (!certain.is_empty()).then(|| needle.clone().in_list(certain, false));
    let terms = listed.into_iter().chain(doubtful.into_iter().map(|value| needle.clone().eq(value.expr)));
    Ok(Typed::new(balanced(terms.collect(), Operator::Or), DataType::Boolean, nullable))
}

fn test_null(call: &mut Invocation, test: &str, build: fn(Expr) -> Expr) -> Result<Typed> {
    call.shown_as = Some(format!("({} {test})", call.args[0].sql));
    Ok(Typed::new(build(call.args[0].expr.clone()), DataType::Boolean, false))
}

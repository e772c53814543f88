//! Functions that choose among values. They become `CASE`, which evaluates only the branch it takes.

use std::cmp::Ordering;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Int64Type;
use datafusion::functions::core::{greatest, least};
use datafusion::logical_expr::{Case, Expr};

use super::collection::{comparator, is_null, joined, picked};
use super::kernel::{Arguments, At, Kernel};
use super::{Context, Function, Invocation, MANY, Typed, scalar};
use crate::error::{Result, bail};
use crate::types::DataType;
use crate::types::arrow::field_of;
use crate::types::coercion::mixes_text;

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("when", 2..=MANY, when),
    scalar("if", 3..=3, |call| {
        call.shown_as = Some(format!("(IF({}))", call.sql_of_args(0)));
        choose(call)
    }),
    // The second, unless the first is NULL. Unlike `if`, it leaves the nullability of the fields as it is.
    scalar("struct if present", 2..=2, |call| {
        let (old, new) = (&call.args[0], call.args[1].clone());
        let expr = case(vec![(old.expr.clone().is_not_null(), new.expr.clone())], None);
        Ok(if old.nullable { Typed { expr, ..new.or_null() } } else { new })
    }),
    scalar("coalesce", 1..=MANY, coalesce),
    scalar("nvl,ifnull", 2..=2, coalesce),
    scalar("nvl2", 3..=3, |call| {
        let present = super::call("isnotnull", call.args[..1].to_vec(), call.context)?;
        super::call("if", [&[present], &call.args[1..]].concat(), call.context)
    }),
    scalar("nullif", 2..=2, |call| {
        let (equal, value) = (super::call("=", call.args.clone(), call.context)?, call.args[0].clone());
        super::call("if", vec![equal, Typed::null(value.data_type.clone())?, value], call.context)
    }),
    scalar("nullifzero", 1..=1, |call| call.call("nullif", [call.args[0].clone(), call.literal(0)?])),
    scalar("zeroifnull", 1..=1, |call| call.call("coalesce", [call.args[0].clone(), call.literal(0)?])),
    scalar("nanvl", 2..=2, |call| {
        let is_float = call.args.iter().all(|arg| matches!(arg.data_type, DataType::Float | DataType::Null));
        let data_type = if is_float && *call.type_of(0) != DataType::Null { DataType::Float } else { DataType::Double };
        let (value, otherwise) = (call.arg(0, &data_type)?, call.arg(1, &data_type)?);
        call.call("if", [call.call("isnan", [value.clone()])?, otherwise, value])
    }),
    scalar("greatest,least", 2..=MANY, extreme),
];

pub(crate) fn case(branches: Vec<(Expr, Expr)>, otherwise: Option<Expr>) -> Expr {
    let branches = branches.into_iter().map(|(condition, value)| (Box::new(condition), Box::new(value)));
    Expr::Case(Case::new(None, branches.collect(), otherwise.map(Box::new)))
}

fn when(call: &mut Invocation) -> Result<Typed> {
    let clause = |pair: &[Typed]| match pair {
        [condition, value] => format!(" WHEN {} THEN {}", condition.sql, value.sql),
        _ => format!(" ELSE {}", pair[0].sql),
    };
    call.shown_as = Some(format!("CASE{} END", call.args.chunks(2).map(clause).collect::<String>()));
    choose(call)
}

/// `decode(value, search, result, …[, otherwise])`.
pub(super) fn decode(call: &Invocation) -> Result<Typed> {
    let (pairs, otherwise) = call.args[1..].as_chunks();
    let mut args = Vec::new();
    for [search, result] in pairs {
        args.extend([call.call("<=>", [call.args[0].clone(), search.clone()])?, result.clone()]);
    }
    args.push(otherwise.first().cloned().map_or_else(|| Typed::null(DataType::String), Ok)?);
    super::call("when", args, call.context)
}

/// The arguments are conditions and values in turn, then perhaps a last value.
fn choose(call: &Invocation) -> Result<Typed> {
    let conditions: Vec<Typed> =
        (0..call.args.len() / 2).map(|branch| call.arg(2 * branch, &DataType::Boolean)).collect::<Result<_>>()?;
    let (mut values, data_type) = call.unified(call.args.chunks(2).filter_map(<[Typed]>::last))?;
    let nullable = values.len() == conditions.len() || values.iter().any(|value| value.nullable);
    let otherwise = values.split_off(conditions.len()).pop().map(|value| value.expr);
    let branches = conditions.into_iter().zip(values).map(|(condition, value)| (condition.expr, value.expr));
    Ok(Typed::new(case(branches.collect(), otherwise), data_type, nullable))
}

fn coalesce(call: &mut Invocation) -> Result<Typed> {
    let (mut values, data_type) = call.unified(&call.args)?;
    let nullable = values.iter().all(|value| value.nullable);
    if values.len() == 1 {
        return Ok(Typed::new(values.remove(0).expr, data_type, nullable));
    }
    let last = values.pop().map(|value| value.expr);
    let branches = values.into_iter().map(|value| (value.expr.clone().is_not_null(), value.expr));
    Ok(Typed::new(case(branches.collect(), last), data_type, nullable))
}

const LEAST: Kernel = kernel!(total, "least", |args| first_extreme(args, Ordering::Less));
const GREATEST: Kernel = kernel!(total, "greatest", |args| first_extreme(args, Ordering::Greater));

fn extreme(call: &mut Invocation) -> Result<Typed> {
    let (values, data_type) = call.unified(&call.args)?;
    call.require_orderable(&data_type)?;
    if mixes_text(call.args.iter().map(|arg| &arg.data_type)) {
        bail!(
            DATATYPE_MISMATCH.DATA_DIFF_TYPES,
            "`{}` does not compare strings with other types. Add a CAST.",
            call.name
        );
    }
    let nullable = values.iter().all(|value| value.nullable);
    let (kernel, native) = if call.name == "least" { (LEAST, least()) } else { (GREATEST, greatest()) };
    // DataFusion orders floats by their bits, and puts a nested NULL last.
    let extreme = if data_type.is_floating() || data_type.is_nested() {
        kernel.call(values, data_type, call.context)
    } else {
        Typed::native(native, values, data_type)
    };
    Ok(Typed { nullable, ..extreme })
}

/// Each row's least or greatest argument in Spark's order, NULL aside. Of equal ones, such as 0.0 and -0.0, the first.
fn first_extreme(args: &Arguments, wanted: Ordering) -> Result<ArrayRef> {
    let (all, starts) = joined(&Vec::from_iter(args.arrays))?;
    let compare = comparator(&all, &all)?;
    let extreme_of = |row: usize| {
        let present = starts.iter().map(|start| start + row).filter(|at| !is_null(&all, *at));
        present.reduce(|best, next| if compare(next, best) == wanted { next } else { best }).map(At)
    };
    picked(&all, args.each_row(extreme_of)?)
}

/// A subquery's value, from a struct of its first value and its number of rows.
pub(crate) fn only_row(first_and_count: Typed, context: &Context) -> Typed {
    let kernel = kernel!(partial, "only_row", |args| {
        let pair = args.arrays[0].as_struct();
        if field_of(pair, 1)?.as_primitive::<Int64Type>().iter().any(|rows| rows > Some(1)) {
            bail!(SCALAR_SUBQUERY_TOO_MANY_ROWS, "A subquery used as a value returned more than one row.");
        }
        field_of(pair, 0)
    });
    let data_type = first_and_count.data_type.fields()[0].data_type.clone();
    kernel.call(vec![first_and_count], data_type, context)
}

/// The value as it is. DataFusion takes `(SELECT 1 FROM t)` for never NULL, even if `t` is empty, but not a call.
pub(crate) fn maybe_null(value: Typed, context: &Context) -> Typed {
    kernel!(total, "maybe_null", |args| Ok(args.arrays[0].clone())).call(vec![value.clone()], value.data_type, context)
}

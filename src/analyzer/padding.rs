//! Comparisons of `CHAR` columns, in which the shorter side is padded with spaces.

use datafusion::logical_expr::Expr;

use super::scope::Scope;
use crate::error::Result;
use crate::functions::{self, Typed};
use crate::types::{DataType, Length, Value};

const COMPARISONS: [&str; 8] = ["=", "<=>", "<", "<=", ">", ">=", "in", "between"];

fn declared_length(value: &Typed, scope: &Scope) -> Option<usize> {
    let (Expr::Column(column) | Expr::OuterReferenceColumn(_, column)) = &value.expr else { return None };
    let mut visible = [scope.columns, scope.preferred, scope.env.outer].into_iter().flatten();
    let source = visible.find(|source| source.value.expr.try_as_col() == Some(column))?;
    if let Length::Char(length) = source.length { Some(length as usize) } else { None }
}

/// Applies if one side is a `CHAR` column, and each other is one too or a constant.
pub(super) fn pad_compared(function: &str, args: Vec<Typed>, scope: &Scope) -> Result<Vec<Typed>> {
    let is_text = |arg: &Typed| matches!(arg.data_type, DataType::String | DataType::Null);
    if !COMPARISONS.contains(&function)
        || !args.iter().all(is_text)
        || !args.iter().take(2).any(|arg| declared_length(arg, scope).is_some())
    {
        return Ok(args);
    }
    let length = |arg: &Typed| match arg.is_constant().then(|| arg.value().ok()).flatten() {
        Some(Value::String(text)) => Some(text.chars().count()),
        Some(_) => Some(0),
        None => declared_length(arg, scope),
    };
    let Some(lengths) = args.iter().map(length).collect::<Option<Vec<usize>>>() else { return Ok(args) };
    let longest = lengths.iter().copied().max().unwrap_or(0);
    let pad = |(arg, length): (Typed, usize)| {
        if length == longest {
            return Ok(arg);
        }
        let width = Typed::literal(i32::try_from(longest).unwrap_or(i32::MAX).into(), scope.context().zone)?;
        Ok(Typed { sql: arg.sql.clone(), ..functions::call("rpad", vec![arg, width], scope.context())? })
    };
    args.into_iter().zip(lengths).map(pad).collect()
}

//! `na.fill`, `na.drop` and `na.replace`. NaN counts as missing.

use super::Frame;
use crate::analyzer::Analyzer;
use crate::analyzer::relation::Attribute;
use crate::analyzer::scope::{Clause, Env};
use crate::error::Result;
use crate::plan::Expr;
use crate::types::{DataType, Value};

fn is_same_kind(a: &DataType, b: &DataType) -> bool {
    a == b || (a.is_numeric() && b.is_numeric())
}

fn null_for_nan(value: Expr, data_type: &DataType) -> Expr {
    match data_type.is_floating() {
        true => Expr::call("nanvl", vec![value, Expr::Constant(Value::Null, data_type.clone())]),
        false => value,
    }
}

fn or_else(value: Expr, column: &Attribute, other: &Expr) -> Expr {
    let data_type = &column.value.data_type;
    Expr::call("coalesce", vec![null_for_nan(value, data_type), other.clone().cast(data_type.clone())])
}

impl Analyzer<'_> {
    /// All columns, with `change` applied to those among `columns` that are of the same kind as `model`.
    fn changed(
        &self,
        input: &Frame,
        columns: &[Expr],
        model: &Expr,
        env: &Env,
        change: impl Fn(Expr, &Attribute) -> Expr,
    ) -> Result<Vec<Expr>> {
        let scope = input.scope(Clause::Select, env);
        let (chosen, kind) = (self.arguments(columns, &scope)?, self.expression(model, &scope)?.data_type);
        let item = |(value, column): (Expr, &Attribute)| {
            let is_chosen = columns.is_empty() || chosen.iter().any(|chosen| chosen.expr == column.value.expr);
            if is_chosen && is_same_kind(&column.value.data_type, &kind) {
                change(value, column).alias(&column.name)
            } else {
                value
            }
        };
        Ok(input.columns().map(item).collect())
    }

    pub(super) fn filled(&self, input: &Frame, columns: &[Expr], other: &Expr, env: &Env) -> Result<Vec<Expr>> {
        self.changed(input, columns, other, env, |value, column| or_else(value, column, other))
    }

    pub(super) fn filled_each(&self, input: &Frame, pairs: &[(Expr, Expr)], env: &Env) -> Result<Vec<Expr>> {
        let scope = input.scope(Clause::Select, env);
        let resolve = |(column, _): &(Expr, Expr)| Ok(self.expression(column, &scope)?.expr);
        let chosen: Vec<_> = pairs.iter().map(resolve).collect::<Result<_>>()?;
        let item =
            |(value, column): (Expr, &Attribute)| match chosen.iter().position(|chosen| *chosen == column.value.expr) {
                Some(at) => or_else(value, column, &pairs[at].1).alias(&column.name),
                None => value,
            };
        Ok(input.columns().map(item).collect())
    }

    pub(super) fn replaced(
        &self,
        input: &Frame,
        columns: &[Expr],
        pairs: &[(Expr, Expr)],
        env: &Env,
    ) -> Result<Vec<Expr>> {
        let Some((model, _)) = pairs.first() else { return Ok(vec![Expr::star()]) };
        self.changed(input, columns, model, env, |value, column| {
            let branch = |(old, new): &(Expr, Expr)| {
                [Expr::call("=", vec![value.clone(), old.clone()]), new.clone().cast(column.value.data_type.clone())]
            };
            Expr::call("when", pairs.iter().flat_map(branch).chain([value.clone()]).collect())
        })
    }

    pub(super) fn has_values(&self, input: &Frame, columns: &[Expr], least: Option<i32>, env: &Env) -> Result<Expr> {
        let all: Vec<Expr> = input.columns().map(|(value, _)| value).collect();
        let (scope, mut tests) = (input.scope(Clause::Where, env), Vec::new());
        for column in if columns.is_empty() { &all } else { columns } {
            let data_type = self.expression(column, &scope)?.data_type;
            tests.push(Expr::call("isnotnull", vec![null_for_nan(column.clone(), &data_type)]));
        }
        // `and` and `or` want two terms.
        let joined = |name, neutral: bool| Expr::call(name, [tests.clone(), vec![Expr::literal(neutral); 2]].concat());
        Ok(match least {
            None => joined("and", true),
            Some(1) => joined("or", false),
            Some(least) => {
                let counted = tests.into_iter().map(|test| Expr::call("when", vec![test, Expr::literal(1)]));
                let present = Expr::call("array_compact", vec![Expr::call("array", counted.collect())]);
                Expr::call(">=", vec![Expr::call("size", vec![present]), Expr::literal(least)])
            }
        })
    }
}

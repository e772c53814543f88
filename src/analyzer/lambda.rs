//! Calls of functions that take lambda functions.

use std::cell::Cell;

use super::Analyzer;
use super::relation::{Attribute, column};
use super::scope::Scope;
use crate::error::{Result, bail};
use crate::functions::typed::has_subquery;
use crate::functions::{Function, Invocation, Typed};
use crate::plan::{Call, Expr};
use crate::types::{DataType, names_match, require_distinct};

/// Every parameter's name in the name of a column.
pub(super) const SHOWN: &str = "namedlambdavariable()";

impl Analyzer<'_> {
    pub(super) fn higher_order_call(
        &self,
        call: &Call,
        name: &str,
        function: &Function,
        scope: &Scope,
    ) -> Result<Typed> {
        let (values, lambdas) = call.args.split_at(function.first_lambda.min(call.args.len()));
        let mut args: Vec<Typed> = values.iter().map(|value| self.expression(value, scope)).collect::<Result<_>>()?;
        args.resize(call.args.len(), Typed::null(DataType::Null)?);
        let has_subqueries = Cell::new(false);
        let binder = |at: usize, types: &[DataType], least: usize| {
            let (parameters, body) = self.lambda(&lambdas[at - values.len()], types, least, scope)?;
            has_subqueries.set(has_subqueries.get() || has_subquery(&body.expr));
            Ok((parameters, body))
        };
        let result = function
            .apply(&mut Invocation { binder: Some(&binder), ..Invocation::new(name, args, scope.context()) })?;
        if has_subqueries.get() {
            bail!(
                UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY.HIGHER_ORDER_FUNCTION,
                "A lambda function cannot hold a subquery."
            );
        }
        Ok(Typed { name: None, ..result })
    }

    /// The columns that stand for the parameters, and the body. A plain expression ignores its parameters.
    fn lambda(&self, lambda: &Expr, types: &[DataType], least: usize, scope: &Scope) -> Result<(Vec<String>, Typed)> {
        let (names, body) = match lambda {
            Expr::Lambda(names, body) => (names.clone(), &**body),
            body => ((0..least).map(|at| " ".repeat(at)).collect(), body),
        };
        if !(least..=types.len()).contains(&names.len()) {
            bail!(
                INVALID_LAMBDA_FUNCTION_CALL.NUM_ARGS_MISMATCH,
                "This lambda function cannot have {} parameters.",
                names.len()
            );
        }
        if require_distinct(names.iter().map(String::as_str)).is_err() {
            bail!(
                INVALID_LAMBDA_FUNCTION_CALL.DUPLICATE_ARG_NAMES,
                "Two parameters of a lambda function have one name."
            );
        }
        // Named by their depth alone, so that equal calls are equal expressions.
        let (depth, mut visible) = (scope.env.lambda_depth, scope.parameters.to_vec());
        let columns: Vec<String> = (0..names.len()).map(|at| format!("parameter {depth}.{at}")).collect();
        let case_sensitive = scope.context().case_sensitive;
        visible.retain(|outer| !names.iter().any(|name| names_match(name, &outer.name, case_sensitive)));
        for ((name, own), data_type) in names.iter().zip(&columns).zip(types) {
            visible.push(Attribute::new(name, Typed::new(column(own), data_type.clone(), true)));
        }
        let env = super::scope::Env { lambda_depth: depth + 1, ..scope.env.clone() };
        let body = self.expression(body, &Scope { parameters: &visible, env: &env, ..*scope })?;
        let sql = format!("lambdafunction({}, {})", body.sql, vec![SHOWN; names.len()].join(", "));
        Ok((columns, Typed { sql, ..body }))
    }
}

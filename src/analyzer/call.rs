//! Function calls. An aggregate is set aside for its `SELECT` to compute, and leaves a column in its place.

use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::{Expr, WindowFunctionDefinition};

use super::Analyzer;
use super::padding::pad_compared;
use super::scope::{Clause, Scope};
use super::select::Block;
use crate::error::{Error, Result, bail, err, unsupported};
use crate::functions::{self, Function, Invocation, Kind, Reduction, Typed};
use crate::plan::{self, Call};

/// Refuses the clauses that only aggregate and window functions have.
pub(super) fn require_plain(call: &Call) -> Result<()> {
    let clauses = [
        (call.distinct, "DISTINCT"),
        (call.filter.is_some(), "FILTER"),
        (call.ignore_nulls.is_some(), "IGNORE NULLS"),
        (call.over.is_some(), "OVER"),
        (!call.named.is_empty(), "=>"),
    ];
    clauses.into_iter().find(|(present, _)| *present).map_or(Ok(()), |(_, clause)| Err(wrong_clause(call, clause)))
}

pub(super) fn wrong_clause(call: &Call, clause: &str) -> Error {
    match clause {
        "=>" => unsupported(format_args!("named arguments for `{}`", call.name)),
        "OVER" => err!(
            UNSUPPORTED_EXPR_FOR_WINDOW,
            "`{}` is no aggregate or window function, so it takes no OVER.",
            call.name
        ),
        _ => err!(INVALID_SQL_SYNTAX.FUNCTION_WITH_UNSUPPORTED_SYNTAX, "`{}` takes no {clause}.", call.name),
    }
}

pub(super) fn null_treatment(reduction: &Reduction) -> Option<NullTreatment> {
    reduction.ignore_nulls.then_some(NullTreatment::IgnoreNulls)
}

impl Analyzer<'_> {
    pub(super) fn call(&self, call: &Call, scope: &Scope) -> Result<Typed> {
        if call.name == "grouping" || call.name == "grouping_id" {
            return self.grouping_function(call, scope);
        }
        if let Some(routine) = self.sources.routine(&call.name, scope.env.namespace)? {
            return self.scalar_routine(&routine, call, scope);
        }
        if call.name == "input_file_name" && call.args.is_empty() {
            return require_plain(call).and_then(|()| input_file_name(scope));
        }
        let (name, function) = functions::lookup(&call.name)?;
        if !call.named.is_empty() {
            return Err(wrong_clause(call, "=>"));
        }
        match (function.kind, &call.over) {
            (Kind::Scalar, _) => {
                require_plain(call)?;
                let args = pad_compared(name, self.arguments(&call.args, scope)?, scope)?;
                function.apply(&mut Invocation::new(name, args, scope.context()))
            }
            (Kind::Generator, _) if scope.clause == Clause::Select => {
                bail!(
                    UNSUPPORTED_GENERATOR.NESTED_IN_EXPRESSIONS,
                    "The generator `{name}` cannot be part of another expression."
                )
            }
            (Kind::Generator, _) => bail!(
                UNSUPPORTED_GENERATOR.OUTSIDE_SELECT,
                "The generator `{name}` belongs in a select list or a LATERAL VIEW."
            ),
            (_, Some(window)) => self.window_call(call, window, scope),
            (Kind::Window, None) => {
                bail!(WINDOW_FUNCTION_WITHOUT_OVER_CLAUSE, "The window function `{}` needs an OVER clause.", call.name)
            }
            (Kind::Aggregate, None) => self.aggregate_call(call, name, function, scope),
        }
    }

    fn aggregate_call(&self, call: &Call, name: &str, function: &Function, scope: &Scope) -> Result<Typed> {
        let block = aggregating_block(call, scope)?;
        // Inside an aggregate, a name means the input's column before it means an alias.
        let fallback = if scope.preferred.is_empty() { scope.fallback } else { scope.preferred };
        let inner = Scope { clause: Clause::AggregateArgument, preferred: &[], fallback, ..*scope };
        let filter = call.filter.as_ref().map(|filter| self.filter_clause(filter, &inner)).transpose()?;
        let reducer = |reduction: Reduction| {
            let (null_treatment, filter) =
                (null_treatment(&reduction), filter.as_ref().map(|filter| Box::new(filter.expr.clone())));
            let WindowFunctionDefinition::AggregateUDF(function) = reduction.function else {
                return Err(wrong_clause(call, "place without OVER"));
            };
            let aggregate = AggregateFunction::new_udf(
                function,
                reduction.args,
                reduction.distinct,
                filter,
                Vec::new(),
                null_treatment,
            );
            let aggregate = Expr::AggregateFunction(aggregate);
            if block.is_computed(&aggregate) {
                bail!(
                    NESTED_AGGREGATE_FUNCTION,
                    "The argument of `{}` holds an aggregate or a window. Compute that in a subquery.",
                    call.name
                );
            }
            if aggregate.contains_outer() {
                return Err(unsupported("an aggregate over a column of an outer query"));
            }
            Ok(self.set_aside(&block.aggregates, aggregate, &call.name))
        };
        let mut invocation = Invocation::new(name, self.reduced_arguments(call, &inner)?, scope.context());
        invocation.reducer = Some(&reducer);
        self.reduce(call, function, &mut invocation, filter.as_ref())
    }

    pub(super) fn filter_clause(&self, filter: &plan::Expr, scope: &Scope) -> Result<Typed> {
        let filter = self.expression(filter, scope)?;
        if filter.data_type != crate::types::DataType::Boolean {
            bail!(INVALID_AGGREGATE_FILTER.NOT_BOOLEAN, "The FILTER \"{}\" is not BOOLEAN.", filter.sql);
        }
        Ok(filter)
    }

    pub(super) fn reduced_arguments(&self, call: &Call, scope: &Scope) -> Result<Vec<Typed>> {
        match call.args.as_slice() {
            [plan::Expr::Star { target, except }]
                if call.name == "count" && !call.distinct && target.is_empty() && except.is_empty() =>
            {
                Ok(vec![Typed::literal(1.into(), scope.context().zone)?])
            }
            args if call.distinct => Ok(self
                .arguments(args, scope)?
                .into_iter()
                .map(|arg| functions::math::normalized(arg, scope.context()))
                .collect()),
            args => self.arguments(args, scope),
        }
    }

    /// Applies an aggregate or window function with the call's clauses.
    pub(super) fn reduce(
        &self,
        call: &Call,
        function: &Function,
        invocation: &mut Invocation,
        filter: Option<&Typed>,
    ) -> Result<Typed> {
        (invocation.distinct, invocation.ignore_nulls) = (call.distinct, call.ignore_nulls);
        let mut result = function.apply(invocation)?;
        if invocation.ignore_nulls.is_some() {
            return Err(wrong_clause(call, "IGNORE NULLS or RESPECT NULLS"));
        }
        if let Some(filter) = filter {
            result.sql = format!("{} FILTER (WHERE {})", result.sql, filter.sql);
        }
        Ok(Typed { name: None, ..result })
    }
}

pub(super) fn aggregating_block<'a>(call: &Call, scope: &Scope<'a>) -> Result<&'a Block<'a>> {
    let name = &call.name;
    match (scope.clause, scope.block) {
        (Clause::AggregateArgument, _) => {
            bail!(NESTED_AGGREGATE_FUNCTION, "`{name}` is inside another aggregate. Compute it in a subquery.")
        }
        (Clause::GroupBy, _) => bail!(GROUP_BY_AGGREGATE, "The aggregate `{name}` cannot be in GROUP BY."),
        (Clause::Where, _) => bail!(INVALID_WHERE_CONDITION, "The aggregate `{name}` cannot be in WHERE. Use HAVING."),
        (_, Some(block)) => Ok(block),
        (_, None) => bail!(UNSUPPORTED_EXPR_FOR_OPERATOR, "The aggregate `{name}` cannot stand here."),
    }
}

fn input_file_name(scope: &Scope) -> Result<Typed> {
    let context = scope.context();
    let mut tables = scope.columns.iter().filter(|column| column.is_metadata());
    let (Some(metadata), None) = (tables.next(), tables.next()) else {
        return Err(unsupported("input_file_name() anywhere but directly over one table"));
    };
    // Unlike `file_path`, it has the empty host of a URL.
    let text = |text: &str| Typed::literal(text.into(), context.zone);
    let path = functions::collection::access::field(metadata.reference(), "file_path", context)?;
    let url = functions::call("replace", vec![path, text("file:/")?, text("file:///")?], context)?;
    Ok(Typed { sql: "input_file_name()".into(), ..url })
}

//! Function calls. An aggregate is set aside for its `SELECT` to compute, and leaves a column in its place.

use std::borrow::Cow;

use datafusion::common::DFSchema;
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::expr_rewriter::strip_outer_reference;
use datafusion::logical_expr::{Expr, ExprSchemable, WindowFunctionDefinition};

use super::Analyzer;
use super::padding::pad_compared;
use super::scope::{Clause, Scope};
use super::select::Block;
use crate::error::{Error, Result, bail, err, suggest, unsupported};
use crate::functions::{self, Function, Invocation, Kind, Reduction, Typed};
use crate::plan::{self, Call};
use crate::types::same_name;

/// Refuses the clauses that only aggregate and window functions have.
pub(super) fn require_plain(call: &Call) -> Result<()> {
    let clauses = [
        (call.distinct, "DISTINCT"),
        (call.filter.is_some(), "FILTER"),
        (call.ignore_nulls.is_some(), "IGNORE NULLS"),
        (!call.order.is_empty(), "WITHIN GROUP"),
        (call.over.is_some(), "OVER"),
        (!call.named.is_empty(), "=>"),
    ];
    clauses.into_iter().find(|(present, _)| *present).map_or(Ok(()), |(_, clause)| Err(wrong_clause(call, clause)))
}

pub(super) fn wrong_clause(call: &Call, clause: &str) -> Error {
    match clause {
        "=>" => err!(NAMED_PARAMETERS_NOT_SUPPORTED, "`{}` takes no named arguments.", call.name),
        "OVER" => err!(
            UNSUPPORTED_EXPR_FOR_WINDOW,
            "`{}` is no aggregate or window function, so it takes no OVER.",
            call.name
        ),
        _ => err!(INVALID_SQL_SYNTAX.FUNCTION_WITH_UNSUPPORTED_SYNTAX, "`{}` takes no {clause}.", call.name),
    }
}

/// For each parameter, the argument that the call gives it. The first `least` need one.
pub(super) fn arrange<'c>(
    call: &'c Call,
    name: &str,
    parameters: &[&str],
    least: usize,
) -> Result<Vec<Option<&'c plan::Expr>>> {
    let mut given: Vec<Option<&plan::Expr>> =
        (0..parameters.len().max(call.args.len())).map(|at| call.args.get(at)).collect();
    for (parameter, value) in &call.named {
        let Some(at) = parameters.iter().position(|known| same_name(known, parameter)) else {
            bail!(
                UNRECOGNIZED_PARAMETER_NAME,
                "`{name}` has no parameter `{parameter}`.{}",
                suggest(parameter, parameters)
            );
        };
        if given[at].replace(value).is_some() {
            bail!(DUPLICATE_ROUTINE_PARAMETER_ASSIGNMENT, "The parameter `{parameter}` of `{name}` is given twice.");
        }
    }
    match parameters[..least].iter().zip(&given).find(|(_, value)| value.is_none()) {
        Some((lacking, _)) => bail!(REQUIRED_PARAMETER_NOT_FOUND, "`{name}` needs its parameter `{lacking}`."),
        None => Ok(given),
    }
}

/// The call of a built-in function, with its named arguments in their places.
pub(super) fn by_position<'c>(call: &'c Call, function: &Function) -> Result<Cow<'c, Call>> {
    if call.named.is_empty() {
        return Ok(Cow::Borrowed(call));
    }
    if function.parameters.is_empty() {
        return Err(wrong_clause(call, "=>"));
    }
    let given = arrange(call, &call.name, function.parameters, 1)?.into_iter().enumerate();
    let args = given.map_while(|(at, arg)| arg.cloned().or_else(|| function.default_at(at).map(plan::Expr::Literal)));
    Ok(Cow::Owned(Call { args: args.collect(), named: Vec::new(), ..call.clone() }))
}

pub(super) fn null_treatment(reduction: &Reduction) -> Option<NullTreatment> {
    reduction.ignore_nulls.then_some(NullTreatment::IgnoreNulls)
}

impl Analyzer<'_> {
    pub(super) fn call(&self, call: &Call, scope: &Scope) -> Result<Typed> {
        if let Some(function) = self.user_function(call, scope) {
            return self.user_call(&function, call, scope);
        }
        match call.name.as_str() {
            "grouping" | "grouping_id" => return self.grouping_function(call, scope),
            "collate" | "collation" => return self.collation_call(call, scope),
            "input_file_name" if call.args.is_empty() => {
                return require_plain(call).and_then(|()| input_file_name(scope));
            }
            _ if super::time_window::is_time_window(call) => return self.time_window(call, scope),
            _ => {}
        }
        if let Some(routine) = self.sources.routine(&call.name, scope.env.namespace)? {
            return self.scalar_routine(&routine, call, scope);
        }
        self.refuse_row_numbers(&call.name)?;
        let (name, function) = functions::lookup(&call.name)?;
        // A CTE is analyzed for each use, and must draw the same random numbers in each.
        let seed =
            crate::types::hash::xxhash64(&std::ptr::from_ref(call).addr().to_le_bytes(), scope.context().now as u64)
                as i64;
        let call = &*by_position(call, function)?;
        match (function.kind, &call.over) {
            (Kind::Scalar, _) => {
                require_plain(call)?;
                if function.first_lambda < usize::MAX {
                    return self.higher_order_call(call, name, function, scope);
                }
                let args = self.caseless_operands(call, scope).unwrap_or_else(|| self.arguments(&call.args, scope))?;
                function.apply(&mut Invocation {
                    seed,
                    renews_seed: !self.state.batch.is_empty(),
                    partition: super::frame::partition_of(scope.columns).map(|hidden| &hidden.value),
                    ..Invocation::new(name, pad_compared(name, args, scope)?, scope.context())
                })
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
        // Inside an aggregate, a name means the input's column before it means an alias.
        let fallback = if scope.preferred.is_empty() { scope.fallback } else { scope.preferred };
        let inner = Scope { clause: Clause::AggregateArgument, preferred: &[], fallback, ..*scope };
        let args = self.reduced_arguments(call, &inner)?;
        let is_of_outer =
            args.iter().any(|arg| arg.expr.contains_outer()) && !args.iter().any(|arg| arg.expr.any_column_refs());
        let block = match scope.env.outer_block {
            _ if !is_of_outer
                || scope.clause == Clause::AggregateArgument
                || !scope.env.arguments.values.is_empty() =>
            {
                aggregating_block(call, scope)?
            }
            Some(block) => block,
            None => bail!(
                UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY.CORRELATED_REFERENCE,
                "The outer query cannot aggregate here."
            ),
        };
        let belongs_outside = scope.env.outer_block.is_some_and(|outer| std::ptr::addr_eq(outer, block));
        let filter = call.filter.as_ref().map(|filter| self.filter_clause(filter, &inner)).transpose()?;
        let reducer = |reduction: Reduction| {
            let null_treatment = null_treatment(&reduction);
            let Reduction {
                function: WindowFunctionDefinition::AggregateUDF(function), args, distinct, order_by, ..
            } = reduction
            else {
                return Err(wrong_clause(call, "place without OVER"));
            };
            let filter =
                filter.iter().map(|filter| filter.expr.clone()).chain(reduction.filter).reduce(Expr::and).map(Box::new);
            let aggregate = Expr::AggregateFunction(AggregateFunction::new_udf(
                function,
                args,
                distinct,
                filter,
                order_by,
                null_treatment,
            ));
            if block.is_computed(&aggregate) {
                bail!(
                    NESTED_AGGREGATE_FUNCTION,
                    "The argument of `{}` holds an aggregate or a window. Compute that in a subquery.",
                    call.name
                );
            }
            if belongs_outside {
                self.outer_aggregate(aggregate, block)
            } else {
                Ok(self.set_aside(&block.aggregates, aggregate, &call.name))
            }
        };
        let mut invocation = Invocation { reducer: Some(&reducer), ..Invocation::new(name, args, scope.context()) };
        self.reduce(call, function, &mut invocation, filter.as_ref(), &inner)
    }

    /// Has the outer query compute an aggregate of its own columns.
    fn outer_aggregate(&self, aggregate: Expr, block: &Block) -> Result<Expr> {
        let data_type = aggregate.get_type(&DFSchema::empty()).map_err(|_| super::decorrelate::cannot_decorrelate())?;
        let result = self.set_aside(&block.aggregates, strip_outer_reference(aggregate), "outer");
        let column = result.try_as_col().cloned().ok_or_else(super::decorrelate::cannot_decorrelate)?;
        Ok(Expr::OuterReferenceColumn(arrow::datatypes::Field::new(&column.name, data_type, true).into(), column))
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
            args if call.distinct => {
                let keys = self.arguments(args, scope)?.into_iter().map(super::grouping::groupable);
                keys.map(|key| Ok(functions::ordering::normalized(key?, scope.context()))).collect()
            }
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
        scope: &Scope,
    ) -> Result<Typed> {
        invocation.order = call
            .order
            .iter()
            .map(|key| Ok((self.sort_key(&key.expr, scope)?, key.direction)))
            .collect::<Result<_>>()?;
        (invocation.distinct, invocation.ignore_nulls) = (call.distinct, call.ignore_nulls);
        let mut result = function.apply(invocation)?;
        if invocation.ignore_nulls.is_some() {
            return Err(wrong_clause(call, "IGNORE NULLS or RESPECT NULLS"));
        }
        if !invocation.order.is_empty() {
            return Err(wrong_clause(call, "WITHIN GROUP"));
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
    if scope.columns.is_empty() {
        return Ok(Typed { sql: "input_file_name()".into(), ..Typed::literal("".into(), context.zone)? });
    }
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

//! SQL functions. A call is replaced by the function's body, in which each parameter stands for its argument.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::Expr;

use super::call::{arrange, require_plain};
use super::defaults::default_of;
use super::relation::{Attribute, Relation};
use super::scope::{Clause, Env, Namespace, Scope};
use super::sources::Sources;
use super::{Analyzer, SessionState, Uses};
use crate::catalog::{CATALOG_NAME, SqlFunction, TableName};
use crate::error::{Result, bail, classes, err, unsupported};
use crate::functions::Typed;
use crate::functions::conversion::cast;
use crate::plan::{self, Call, Plan, Select, View};
use crate::sql::{parse_column, parse_columns, parse_expression, parse_query};
use crate::storage::Warehouse;
use crate::types::declared::Length;
use crate::types::{StructField, names_of, position_of, require_distinct};

pub(super) struct Routine {
    /// A temporary function has no database.
    name: TableName,
    parameters: Vec<StructField>,
    is_table: bool,
    /// A scalar function's has one column. Empty while the function is being defined, if its body is to decide.
    returns: Vec<StructField>,
    /// A scalar function's is a `SELECT` of its one expression.
    pub body: Arc<View>,
}

/// The parameters of the function whose body is being analyzed.
#[derive(Clone, Copy, Default)]
pub(super) struct Arguments<'a> {
    pub values: &'a [Attribute],
    /// How many subqueries lie between the call and this place.
    pub depth: usize,
    /// Whether they only stand in for arguments, to check a definition.
    is_trial: bool,
}

impl Arguments<'_> {
    /// An argument as it is seen from this place, where its columns may be an outer query's.
    pub(super) fn seen_from_here(&self, mut value: Typed, caller: &[(Column, Typed)]) -> Result<Typed> {
        if self.depth == 0 || self.is_trial || value.is_constant() {
            return Ok(value);
        }
        let outer =
            |node: Expr| match node.try_as_col().and_then(|column| caller.iter().find(|(other, _)| other == column)) {
                Some((column, typed)) => Ok(Transformed::yes(outer_reference(column.clone(), typed))),
                None => Ok(Transformed::no(node)),
            };
        let was_outer = value.expr.contains_outer();
        value.expr = value.expr.transform_up(outer).data()?;
        if self.depth > 1 || was_outer || value.expr.any_column_refs() {
            return Err(unsupported(
                "this argument for a function whose body has a subquery; compute it in a subquery first",
            ));
        }
        Ok(value)
    }
}

pub(super) fn outer_reference(column: Column, value: &Typed) -> Expr {
    Expr::OuterReferenceColumn(
        Arc::new(arrow::datatypes::Field::new(&column.name, value.data_type.to_arrow(), true)),
        column,
    )
}

/// The expression of a `SELECT` that has one, and nothing else.
fn only_expression(plan: &Plan) -> Option<&plan::Expr> {
    let Plan::Select(select) = plan else { return None };
    let is_bare = matches!(select.input, Plan::OneRow)
        && select.grouping.is_none()
        && select.having.is_none()
        && select.qualify.is_none();
    match select.items.as_slice() {
        [plan::Expr::Alias(only, _)] => Some(&**only),
        [only] => Some(only),
        _ => None,
    }
    .filter(|_| is_bare)
}

impl Routine {
    pub(super) fn of(
        name: &TableName,
        function: &SqlFunction,
        sees_temporary: bool,
        state: &SessionState,
    ) -> Result<Self> {
        let parse = |conf: &crate::conf::Conf| {
            Ok(match (function.is_table, function.body_is_query) {
                (true, true) => parse_query(&function.body, conf)?,
                (true, false) => bail!(
                    USER_DEFINED_FUNCTIONS.SQL_TABLE_UDF_BODY_MUST_BE_A_QUERY,
                    "A table function must RETURN a query."
                ),
                (false, true) => match parse_query(&function.body, conf)? {
                    plan if only_expression(&plan).is_some() => plan,
                    plan => Select::of(Plan::OneRow, vec![plan::Expr::ScalarSubquery(Box::new(plan))]),
                },
                (false, false) => Select::of(Plan::OneRow, vec![parse_expression(&function.body, conf)?]),
            })
        };
        let returns = match function.is_table || function.returns.is_empty() {
            true => parse_columns(&function.returns)?,
            false => vec![parse_column(&name.table, &function.returns)?],
        };
        let body = state.stored_body(parse, &function.origin, sees_temporary)?;
        Ok(Self {
            name: name.clone(),
            parameters: parse_columns(&function.parameters)?,
            is_table: function.is_table,
            returns,
            body,
        })
    }

    fn shown_name(&self) -> String {
        let TableName { database, table } = &self.name;
        if database.is_empty() { table.clone() } else { format!("{CATALOG_NAME}.{database}.{table}") }
    }

    fn check_signature(&self, state: &SessionState) -> Result<()> {
        if let Err(error) = require_distinct(names_of(&self.returns)) {
            bail!(DUPLICATE_ROUTINE_RETURNS_COLUMNS, "{}", error.message());
        }
        if self.parameters.iter().chain(&self.returns).any(|column| column.length != Length::Any) {
            bail!(UNSUPPORTED_CHAR_OR_VARCHAR_AS_STRING, "CHAR and VARCHAR are for tables. Use STRING.");
        }
        for (at, parameter) in self.parameters.iter().enumerate() {
            let (name, earlier) = (&parameter.name, &self.parameters[..at]);
            if position_of(earlier, name).is_some() {
                bail!(DUPLICATE_ROUTINE_PARAMETER_NAMES, "Two parameters are named `{name}`.");
            }
            if parameter.default.is_none() && earlier.iter().any(|earlier| earlier.default.is_some()) {
                bail!(
                    USER_DEFINED_FUNCTIONS.NOT_A_VALID_DEFAULT_PARAMETER_POSITION,
                    "`{name}` follows a parameter with a DEFAULT, so it needs one."
                );
            }
            if !parameter.nullable {
                bail!(
                    USER_DEFINED_FUNCTIONS.NOT_NULL_ON_FUNCTION_PARAMETERS,
                    "The parameter `{name}` cannot be NOT NULL."
                );
            }
            default_of(parameter, state)?;
        }
        Ok(())
    }

    /// For each parameter, the argument that the call gives it.
    fn arrange<'c>(&self, call: &'c Call) -> Result<Vec<Option<&'c plan::Expr>>> {
        let (name, most) = (self.shown_name(), self.parameters.len());
        let least = self.parameters.iter().filter(|parameter| parameter.default.is_none()).count();
        if call.args.len() > most || (call.named.is_empty() && call.args.len() < least) {
            let wanted = if least == most { most.to_string() } else { format!("{least} to {most}") };
            bail!(WRONG_NUM_ARGS.WITHOUT_SUGGESTION, "`{name}` takes {wanted} arguments, not {}.", call.args.len());
        }
        arrange(call, &name, &names_of(&self.parameters).collect::<Vec<_>>(), least)
    }

    fn attribute(&self, parameter: &StructField, value: Typed) -> Attribute {
        Attribute { qualifier: vec![self.name.table.clone()], ..Attribute::new(&parameter.name, value) }
    }
}

impl Analyzer<'_> {
    /// The parameters' values, and the call as a column's name shows it.
    fn bind(&self, routine: &Routine, call: &Call, scope: &Scope) -> Result<(Vec<Attribute>, String)> {
        require_plain(&Call { named: Vec::new(), args: Vec::new(), ..call.clone() })?;
        self.uses.borrow_mut().functions.insert(routine.name.clone());
        let (mut values, mut shown) = (Vec::new(), Vec::new());
        for (parameter, given) in routine.parameters.iter().zip(routine.arrange(call)?) {
            let value =
                given.map_or_else(|| default_of(parameter, self.state), |given| self.expression(given, scope))?;
            shown.extend(given.map(|_| value.sql.clone()));
            values.push(routine.attribute(parameter, cast(value, &parameter.data_type, scope.context())?));
        }
        Ok((values, format!("{}({})", routine.shown_name(), shown.join(", "))))
    }

    /// Analyzes something in the function's own surroundings.
    fn inside<T>(
        &self,
        routine: &Routine,
        arguments: Arguments,
        caller: &Scope,
        analyze: impl FnOnce(&Env) -> Result<T>,
    ) -> Result<T> {
        let context = caller.context().under(&routine.body.conf);
        let lambda_depth = caller.env.lambda_depth;
        let own = caller
            .columns
            .iter()
            .filter_map(|column| Some((column.value.expr.try_as_col()?.clone(), column.value.clone())));
        let caller: Vec<(Column, Typed)> = own.chain(caller.env.caller.iter().cloned()).collect();
        self.deeper(|| {
            analyze(&Env {
                arguments,
                caller: &caller,
                lambda_depth,
                ..Env::new(&context, Namespace::of_view(&routine.body))
            })
        })
    }

    fn scalar_body(&self, routine: &Routine, env: &Env) -> Result<Typed> {
        let body = only_expression(&routine.body.plan)
            .ok_or_else(|| err!(INTERNAL_ERROR, "A scalar function has no expression."))?;
        let value = self.expression(body, &Scope::over(&[], Clause::Constant, env))?;
        routine.returns.iter().try_fold(value, |value, result| cast(value, &result.data_type, env.context))
    }

    fn table_body(&self, routine: &Routine, env: &Env) -> Result<Relation> {
        let Relation { plan, mut attributes } = self.relation(&routine.body.plan, env)?.trimmed()?;
        if !routine.returns.is_empty() && routine.returns.len() != attributes.len() {
            bail!(
                USER_DEFINED_FUNCTIONS.RETURN_COLUMN_COUNT_MISMATCH,
                "`{}` names {} columns, but its query has {}.",
                routine.shown_name(),
                routine.returns.len(),
                attributes.len()
            );
        }
        for (attribute, column) in attributes.iter_mut().zip(&routine.returns) {
            *attribute = routine.attribute(column, cast(attribute.reference(), &column.data_type, env.context)?);
        }
        self.project(plan, attributes, Vec::new())
    }

    pub(super) fn scalar_routine(&self, routine: &Routine, call: &Call, scope: &Scope) -> Result<Typed> {
        if routine.is_table {
            bail!(NOT_A_SCALAR_FUNCTION, "`{}` is a table function, so it belongs in FROM.", routine.shown_name());
        }
        let (values, sql) = self.bind(routine, call, scope)?;
        let arguments = Arguments { values: &values, depth: 0, ..scope.env.arguments };
        let value = self.inside(routine, arguments, scope, |env| self.scalar_body(routine, env))?;
        Ok(Typed { sql, name: None, is_literal: false, ..value })
    }

    pub(super) fn table_routine(&self, routine: &Routine, call: &Call, env: &Env) -> Result<Relation> {
        if !routine.is_table {
            bail!(NOT_A_TABLE_FUNCTION, "`{}` is a scalar function, so it cannot stand in FROM.", routine.shown_name());
        }
        let scope = Scope::over(&[], Clause::Constant, env);
        let (values, _) = self.bind(routine, call, &scope)?;
        self.inside(routine, Arguments { values: &values, depth: 0, ..env.arguments }, &scope, |env| {
            self.table_body(routine, env)
        })
    }
}

/// Checks a function's definition. Gives the columns that it returns, and what its body uses.
pub(crate) async fn check_routine(
    name: &TableName,
    function: &SqlFunction,
    state: &SessionState,
    warehouse: &Arc<Warehouse>,
) -> Result<(Vec<StructField>, Uses)> {
    // Temporary objects are in sight, so that the caller can tell if the body uses one.
    let routine = Routine::of(name, function, true, state)?;
    routine.check_signature(state)?;
    let analyzer = Analyzer::new(
        state,
        Sources::load(&Plan::View(routine.body.clone()), state, warehouse).await,
        Some(warehouse.actor.clone()),
    );
    let stand_in = |parameter: &StructField| {
        let value = Typed::new(Expr::default(), parameter.data_type.clone(), true);
        routine.attribute(
            parameter,
            Typed { expr: outer_reference(Column::new_unqualified(analyzer.fresh_name("parameter")), &value), ..value },
        )
    };
    let values: Vec<Attribute> = routine.parameters.iter().map(stand_in).collect();
    let (context, arguments) = (state.context(), Arguments { values: &values, depth: 0, is_trial: true });
    let session = Env::of_session(state, &context);
    let columns = analyzer.inside(&routine, arguments, &Scope::over(&[], Clause::Constant, &session), |env| {
        if routine.is_table {
            return Ok(analyzer.table_body(&routine, env)?.attributes);
        }
        let is_complex = [classes::UNSUPPORTED_EXPR_FOR_OPERATOR, classes::UNSUPPORTED_GENERATOR];
        match analyzer.scalar_body(&routine, env) {
            Err(error) if is_complex.into_iter().any(|class| error.is(class)) => {
                bail!(USER_DEFINED_FUNCTIONS.CANNOT_CONTAIN_COMPLEX_FUNCTIONS, "{}", error.message())
            }
            value => Ok(vec![Attribute::new(&name.table, value?)]),
        }
    })?;
    if let Some(unnamed) = columns.iter().find(|column| column.is_unnamed) {
        bail!(
            USER_DEFINED_FUNCTIONS.SQL_TABLE_UDF_MISSING_COLUMN_NAMES,
            "Give \"{}\" a name, or list the columns after RETURNS TABLE.",
            unnamed.name
        );
    }
    Ok((columns.iter().map(Attribute::field).collect(), analyzer.uses.into_inner()))
}

//! Session variables, and statements that are made at run time.

use std::sync::Arc;

use super::Executor;
use crate::analyzer::{Variable, constant, variable_name};
use crate::error::{Result, bail, err};
use crate::execution::Phase;
use crate::functions::Typed;
use crate::functions::conversion::cast;
use crate::plan::{Command, Expr, Name, Plan, Select, Statement, Variables, quoted};
use crate::sql::{Args, parse_statement};
use crate::types::build::array_of;
use crate::types::cast::Mode;
use crate::types::{DataType, StructField, Value};

fn not_found(name: &Name) -> crate::Error {
    err!(UNRESOLVED_VARIABLE, "There is no variable {}. DECLARE it first.", quoted(name))
}

impl Executor<'_> {
    /// Parses a statement. For `EXECUTE IMMEDIATE` without `INTO`, gives the statement that it names.
    pub(crate) async fn parse(&self, sql: &str, args: &Args) -> Result<Statement> {
        match self.trace.timed(Phase::Parsing, async { self.parse_plain(sql, args) }).await? {
            Statement::Command(command) => match &*command {
                Command::Variables(Variables::Execute { text, into, args }) if into.is_empty() => {
                    self.immediate(text, args).await
                }
                _ => Ok(Statement::Command(command)),
            },
            query => Ok(query),
        }
    }

    fn parse_plain(&self, sql: &str, args: &Args) -> Result<Statement> {
        parse_statement(sql, args, &self.state.conf, &|expr| {
            constant(expr, &self.state, &self.state.context())?.value()
        })
    }

    async fn immediate(&self, text: &Expr, given: &[Expr]) -> Result<Statement> {
        let (mut values, columns) =
            self.one_row(&Select::of(Plan::OneRow, [std::slice::from_ref(text), given].concat())).await?;
        let text = match values.remove(0) {
            Value::String(text) => text,
            Value::Null => bail!(NULL_QUERY_STRING_EXECUTE_IMMEDIATE, "The statement of EXECUTE IMMEDIATE is NULL."),
            _ => bail!(INVALID_EXPR_TYPE_FOR_QUERY_EXECUTE_IMMEDIATE, "EXECUTE IMMEDIATE takes a string."),
        };
        let mut aliases =
            given.iter().filter_map(|arg| if let Expr::Alias(_, names) = arg { names.first() } else { None });
        let mut seen = std::collections::HashSet::new();
        if let Some(name) = aliases.find(|name| !seen.insert(*name)) {
            bail!(EXEC_IMMEDIATE_DUPLICATE_ARGUMENT_ALIASES, "USING gives the parameter `{name}` twice.");
        }
        let argument =
            |(column, value): (StructField, Value)| (column.name, Expr::of_typed_value(value, &column.data_type));
        self.parse_plain(&text, &Args::both(columns.into_iter().skip(1).zip(values).map(argument).collect()))
    }

    /// A query's only row, or NULLs if it has none.
    async fn one_row(&self, query: &Plan) -> Result<(Vec<Value>, Vec<StructField>)> {
        let two_rows = Plan::Limit { input: Box::new(query.clone()), offset: None, count: Some(Expr::literal(2)) };
        let started = self.start_query(&two_rows).await?;
        let columns = started.extra.clone();
        let mut rows = started.values().await?;
        if rows.len() > 1 {
            bail!(ROW_SUBQUERY_TOO_MANY_ROWS, "A query that sets variables returned more than one row.");
        }
        Ok((rows.pop().unwrap_or(vec![Value::Null; columns.len()]), columns))
    }

    /// The same as constants.
    async fn constants(&self, query: &Plan) -> Result<Vec<Typed>> {
        let (values, columns) = self.one_row(query).await?;
        let typed = |(value, column): (&Value, StructField)| {
            Typed::of_array(&array_of(&[value], &column.data_type)?, column.data_type)
        };
        values.iter().zip(columns).map(typed).collect()
    }

    fn fitted(&self, value: Typed, to: &DataType) -> Result<Typed> {
        Typed::of_array(&cast(value, to, &self.state.context().in_mode(Mode::Ansi))?.evaluate()?, to.clone())
    }

    fn variable(&self, name: &Name) -> Result<(String, &Arc<Variable>)> {
        variable_name(name)
            .and_then(|key| self.state.variables.get(&key).map(|found| (key, found)))
            .ok_or_else(|| not_found(name))
    }

    /// `SET name = value` would store a setting, and leave the variable of that name as it is.
    pub(super) fn refuse_variable_as_setting(&self, key: &str) -> Result<()> {
        if self.variable(&key.split('.').map(str::to_owned).collect()).is_ok() {
            bail!(UNSUPPORTED_FEATURE.SET_VARIABLE_USING_SET, "`{key}` is a variable. Use SET VARIABLE to change it.");
        }
        Ok(())
    }

    pub(super) async fn variables(&self, command: &Variables) -> Result<()> {
        match command {
            Variables::Declare { names, replaces, data_type, default } => {
                let default = default.clone().unwrap_or(Expr::Literal(Value::Null));
                let value = self.constants(&Select::of(Plan::OneRow, vec![default.clone()])).await?.remove(0);
                let variable = Arc::new(Variable {
                    value: self.fitted(value.clone(), data_type.as_ref().unwrap_or(&value.data_type))?,
                    default,
                });
                self.cell.update(|state| {
                    names.iter().try_for_each(|name| {
                        match state
                            .variables
                            .insert(variable_name(name).ok_or_else(|| not_found(name))?, variable.clone())
                        {
                            Some(_) if !replaces => bail!(
                                VARIABLE_ALREADY_EXISTS,
                                "The variable {} exists. Use DECLARE OR REPLACE.",
                                quoted(name)
                            ),
                            _ => Ok(()),
                        }
                    })
                })
            }
            Variables::Set(assignments) => {
                let value = |(name, value): &(Name, Option<Expr>)| {
                    Ok(value.clone().unwrap_or(self.variable(name)?.1.default.clone()))
                };
                let names: Vec<Name> = assignments.iter().map(|(name, _)| name.clone()).collect();
                self.set_variables(
                    &names,
                    &Select::of(Plan::OneRow, assignments.iter().map(value).collect::<Result<_>>()?),
                )
                .await
            }
            Variables::SetRow(names, query) => self.set_variables(names, query).await,
            Variables::Execute { text, into, args } => match self.immediate(text, args).await? {
                _ if into.is_empty() => bail!(NESTED_EXECUTE_IMMEDIATE, "One EXECUTE IMMEDIATE cannot run another."),
                Statement::Query(query) => self.set_variables(into, &query).await,
                Statement::Command(_) => bail!(INVALID_STATEMENT_FOR_EXECUTE_INTO, "INTO needs a query."),
            },
            Variables::Drop { name, if_exists } => {
                self.cell.update(|state| match variable_name(name).and_then(|key| state.variables.remove(&key)) {
                    None if !if_exists => bail!(VARIABLE_NOT_FOUND, "There is no variable {}.", quoted(name)),
                    _ => Ok(()),
                })
            }
        }
    }

    async fn set_variables(&self, names: &[Name], query: &Plan) -> Result<()> {
        let (targets, values) =
            (names.iter().map(|name| self.variable(name)).collect::<Result<Vec<_>>>()?, self.constants(query).await?);
        if values.len() != names.len() {
            bail!(ASSIGNMENT_ARITY_MISMATCH, "There are {} values for {} variables.", values.len(), names.len());
        }
        let mut changed = std::collections::BTreeMap::new();
        for ((key, old), value) in targets.into_iter().zip(values) {
            let new = Variable { value: self.fitted(value, &old.value.data_type)?, default: old.default.clone() };
            if changed.insert(key.clone(), Arc::new(new)).is_some() {
                bail!(DUPLICATE_ASSIGNMENTS, "The variable `{key}` is set twice.");
            }
        }
        self.cell.update(|state| {
            state.variables.append(&mut changed);
            Ok(())
        })
    }
}

//! SQL functions: creating, listing, describing and dropping them.

use std::sync::Arc;

use super::Executor;
use super::output::{name_filter, rows, text};
use super::views::require_persistent;
use crate::analyzer::{check_routine, database_name};
use crate::catalog::{CATALOG_NAME, Change, Function, SqlFunction, TableName, check_name, fold_name, function_exists};
use crate::error::{Error, Result, bail, classes, err};
use crate::functions::{built_in_names, is_built_in, usage};
use crate::plan::{CreateFunction, IfExists, Listing, LocalRows, quoted};
use crate::sql::parse_columns;
use crate::types::StructField;
use crate::types::declared::{column_ddl, ddl, sql_name, sql_string};

fn not_found(name: impl std::fmt::Display) -> Error {
    err!(ROUTINE_NOT_FOUND, "The function {name} cannot be found.")
}

fn temporary_name(name: &[String]) -> Result<String> {
    match name {
        [only] => Ok(fold_name(only)),
        _ => bail!(INVALID_TEMP_OBJ_QUALIFIER, "A temporary function belongs to no database: give it a plain name."),
    }
}

impl Executor<'_> {
    pub(super) async fn create_function(&self, create: &CreateFunction) -> Result<()> {
        let name = if create.temporary {
            TableName::new("", &temporary_name(&create.name)?)
        } else {
            self.state.table_name(&create.name)?
        };
        check_name(&name.table)?;
        let function = self.checked_function(&name, create).await?;
        if create.temporary {
            return self.cell.update(|state| {
                if state.remove_function(&name.table) && create.if_exists != IfExists::Replace {
                    return Err(function_exists(quoted(&create.name)));
                }
                state.temp_functions.insert(name.table.clone(), Arc::new(function));
                Ok(())
            });
        }
        let replaced = (create.if_exists == IfExists::Replace).then(|| Change::DropFunction(name.clone()));
        let changes: Vec<Change> =
            replaced.into_iter().chain([Change::CreateFunction(function.stored_as(name, self.owner()))]).collect();
        match self.warehouse.commit(changes).await {
            Err(error) if create.if_exists == IfExists::Ignore && error.is(classes::ROUTINE_ALREADY_EXISTS) => Ok(()),
            created => created,
        }
    }

    /// With what its body decides filled in.
    async fn checked_function(&self, name: &TableName, create: &CreateFunction) -> Result<SqlFunction> {
        let mut function = SqlFunction { origin: self.state.origin(), ..create.function.clone() };
        let (columns, uses) = check_routine(name, &function, &self.state, self.warehouse).await?;
        if !create.temporary {
            require_persistent(&uses)?;
        }
        if uses.functions.contains(name) {
            bail!(CYCLIC_FUNCTION_REFERENCE, "The function `{}` would call itself.", name.table);
        }
        function.reads_tables = !uses.tables.is_empty() || !uses.temp_views.is_empty() || !uses.global_views.is_empty();
        if function.reads_tables && create.contains_sql {
            bail!(
                INVALID_SQL_FUNCTION_DATA_ACCESS,
                "The function reads a table, so it needs READS SQL DATA, not CONTAINS SQL."
            );
        }
        if function.returns.is_empty() {
            let spelt = |column: &StructField| {
                let column = StructField { length: Default::default(), ..column.clone() };
                if function.is_table { column_ddl(&column, "") } else { ddl(&column.data_type, &column.length, "") }
            };
            function.returns = columns.iter().map(spelt).collect::<Vec<_>>().join(", ");
        }
        Ok(function)
    }

    pub(crate) async fn stored_function(&self, name: &[String]) -> Result<Function> {
        let name = self.state.table_name(name)?;
        self.warehouse.catalog.find_function(&name).await?.ok_or_else(|| not_found(&name))
    }

    pub(super) async fn drop_function(&self, name: &[String], if_exists: bool, temporary: bool) -> Result<()> {
        let dropped = if temporary {
            let name = temporary_name(name)?;
            self.cell.update(|state| {
                state.remove_function(&name).then_some(()).ok_or_else(|| not_found(format_args!("`{name}`")))
            })
        } else {
            async { self.warehouse.commit(vec![Change::DropFunction(self.stored_function(name).await?.name)]).await }
                .await
        };
        if !dropped.as_ref().is_err_and(|error| error.is(classes::ROUTINE_NOT_FOUND)) {
            return dropped;
        }
        match name {
            [only] if is_built_in(&fold_name(only)) => {
                bail!(FORBIDDEN_OPERATION, "The function `{only}` is built in, so it cannot be dropped.")
            }
            _ if if_exists => Ok(()),
            [only] if self.state.function_names().any(|name| *name == fold_name(only)) => {
                bail!(EXPECT_PERSISTENT_FUNCTION_NOT_TEMP, "`{only}` is temporary. Use DROP TEMPORARY FUNCTION.")
            }
            _ => dropped,
        }
    }

    /// The database's name and its functions'.
    pub(crate) async fn function_names(&self, database: Option<&[String]>) -> Result<(String, Vec<String>)> {
        let database = database.map_or_else(|| Ok(self.state.database.clone()), database_name)?;
        self.warehouse.catalog.database(&database).await?;
        self.warehouse.catalog.list_functions(&database).await.map(|names| (database, names))
    }

    pub(super) async fn show_functions(&self, listing: &Listing, user: bool, system: bool) -> Result<LocalRows> {
        let (wanted, (database, stored)) =
            (name_filter(listing.pattern.as_deref()), self.function_names(listing.database.as_deref()).await?);
        let stored = stored.into_iter().filter(&wanted).map(|name| format!("{CATALOG_NAME}.{database}.{name}"));
        let own = stored.chain(self.state.function_names().filter(|name| wanted(name)).cloned()).filter(|_| user);
        let mut names: Vec<String> =
            own.chain(built_in_names().map(str::to_owned).filter(|name| system && wanted(name))).collect();
        names.sort();
        rows(&[text("function")], names.into_iter().map(|name| [name.into()]))
    }

    pub(super) async fn describe_function(&self, name: &[String], extended: bool) -> Result<LocalRows> {
        let plain = temporary_name(name).unwrap_or_default();
        let (shown, function) = match self.state.temp_functions.get(&plain) {
            _ if is_built_in(&plain) => {
                let lines = [
                    format!("Function: {plain}"),
                    "Class: built-in".into(),
                    format!("Usage: {}", usage(&plain).unwrap_or_default()),
                ];
                return rows(&[text("function_desc")], lines.map(|line| [line.into()]));
            }
            None if self.state.function_names().any(|name| *name == plain) => {
                let lines = [format!("Function: {plain}"), "Class: N/A.".into(), "Usage: N/A.".into()];
                return rows(&[text("function_desc")], lines.map(|line| [line.into()]));
            }
            Some(function) => (plain, SqlFunction::clone(function)),
            None => match self.stored_function(name).await {
                Ok(stored) => (
                    format!("{CATALOG_NAME}.{}.{}", stored.name.database, stored.name.table),
                    SqlFunction::read(&stored)?,
                ),
                Err(error) if error.is(classes::ROUTINE_NOT_FOUND) => bail!(UNRESOLVED_ROUTINE, "{}", error.message()),
                Err(error) => return Err(error),
            },
        };
        let facts = function_facts(shown, &function, extended)?;
        let width = facts.iter().map(|(label, _)| label.len() + 2).max().unwrap_or(0);
        let lines = facts.into_iter().flat_map(|(label, lines)| {
            let labels = [format!("{label}:")].into_iter().chain(std::iter::repeat(String::new()));
            labels.zip(lines).map(move |(label, line)| [format!("{label:width$}{line}").into()])
        });
        rows(&[text("function_desc")], lines)
    }
}

fn function_facts(name: String, function: &SqlFunction, extended: bool) -> Result<Vec<(&'static str, Vec<String>)>> {
    let inputs = aligned(&parse_columns(&function.parameters)?, extended);
    let returns = match function.is_table {
        true => aligned(&parse_columns(&function.returns)?, extended),
        false => vec![crate::sql::parse_column("", &function.returns)?.data_type.sql()],
    };
    let mut facts = vec![
        ("Function", vec![name]),
        ("Type", vec![if function.is_table { "TABLE" } else { "SCALAR" }.into()]),
        ("Input", if inputs.is_empty() { vec!["()".into()] } else { inputs }),
        ("Returns", returns),
    ];
    if extended {
        facts.extend([
            ("Comment", Vec::from_iter(function.comment.clone())),
            ("Deterministic", vec![function.deterministic.to_string()]),
            ("Data Access", vec![if function.reads_tables { "READS SQL DATA" } else { "CONTAINS SQL" }.into()]),
            ("Configs", function.origin.settings.iter().map(|(key, value)| format!("{key}={value}")).collect()),
            ("Body", vec![function.body.clone()]),
        ]);
    }
    Ok(facts)
}

/// A line for each, with the names and the types in columns.
fn aligned(columns: &[StructField], extended: bool) -> Vec<String> {
    let width =
        |of: fn(&StructField) -> String| columns.iter().map(|column| of(column).chars().count()).max().unwrap_or(0);
    let (names, types) = (width(|column| sql_name(&column.name)), width(|column| column.data_type.sql()));
    let line = |column: &StructField| {
        let default = column.default.iter().map(|default| format!(" DEFAULT {default}"));
        let more: String = default
            .chain(column.comment().map(|comment| format!(" {}", sql_string(comment))))
            .filter(|_| extended)
            .collect();
        format!("{:names$} {:types$}{more}", sql_name(&column.name), column.data_type.sql())
    };
    columns.iter().map(line).collect()
}

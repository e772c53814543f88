//! Persistent views.

use super::Executor;
use crate::analyzer::{Analyzed, Uses};
use crate::catalog::{Change, NewTable, SchemaMode, StoredTable, TableDefinition, ViewQuery, check_name, table_exists};
use crate::error::{Result, bail, classes};
use crate::plan::{CreateView, IfExists, Lifetime, ViewBody};
use crate::sql::parse_query;
use crate::storage::{Data, retry_on_conflict};
use crate::types::{StructField, names_of, require_distinct};

/// `names` are those that the view gives its columns, if it does.
pub(super) fn check_columns(view: &str, names: &[String], query: &Analyzed) -> Result<()> {
    let counts = format!("The view `{view}` names {} columns, but its query has {}.", names.len(), query.columns.len());
    match names.len().cmp(&query.columns.len()) {
        _ if names.is_empty() => require_distinct(names_of(&query.columns)),
        std::cmp::Ordering::Greater => bail!(CREATE_VIEW_COLUMN_ARITY_MISMATCH.NOT_ENOUGH_DATA_COLUMNS, "{counts}"),
        std::cmp::Ordering::Less => bail!(CREATE_VIEW_COLUMN_ARITY_MISMATCH.TOO_MANY_DATA_COLUMNS, "{counts}"),
        std::cmp::Ordering::Equal => require_distinct(names.iter().map(String::as_str)),
    }
}

/// What outlives the session cannot use what does not.
pub(super) fn require_persistent(uses: &Uses) -> Result<()> {
    let functions = uses.functions.iter().filter(|name| name.database.is_empty()).map(|name| &name.table);
    if let Some(name) = uses.temp_views.iter().chain(&uses.global_views).chain(&uses.variables).chain(functions).next()
    {
        bail!(INVALID_TEMP_OBJ_REFERENCE, "A persistent view or function cannot use `{name}`, which is temporary.");
    }
    Ok(())
}

impl Executor<'_> {
    pub(super) async fn create_view(&self, create: &CreateView) -> Result<()> {
        if create.lifetime != Lifetime::Persistent {
            return self.create_temp_view(create).await;
        }
        let name = self.state.table_name(&create.name)?;
        check_name(&name.table)?;
        let (comment, properties) = (create.comment.clone(), create.properties.clone());
        let new = NewTable {
            name: name.clone(),
            managed: true,
            comment,
            properties,
            owner: self.owner(),
            ..NewTable::default()
        };
        retry_on_conflict(|| async {
            let (mut view, old) = (new.clone().define()?, self.warehouse.find_table(&name).await?);
            match (&old, create.if_exists) {
                (Some(_), IfExists::Ignore) => return self.analyze(&create.body.plan).await.map(drop),
                (Some(old), IfExists::Replace) if !old.is_view() => {
                    bail!(EXPECT_VIEW_NOT_TABLE.NO_ALTERNATIVE, "{name} is a table, so no view can replace it.")
                }
                (Some(_), IfExists::Fail) => return Err(table_exists(&name)),
                _ => {}
            }
            self.define_view(&mut view, &create.body, &create.columns, create.mode).await?;
            let change = match old {
                Some(old) => Change::AlterTable(StoredTable { table: view.stored.table, ..old.stored }),
                None => Change::CreateTable(view.stored),
            };
            match self.warehouse.commit(vec![change]).await {
                Err(error) if create.if_exists != IfExists::Fail && error.is(classes::TABLE_OR_VIEW_ALREADY_EXISTS) => {
                    Err(crate::catalog::concurrent_change(&name))
                }
                committed => committed,
            }
        })
        .await
    }

    /// Gives a view its query and columns.
    pub(super) async fn define_view(
        &self,
        view: &mut TableDefinition,
        body: &ViewBody,
        named: &[(String, Option<String>)],
        mode: SchemaMode,
    ) -> Result<()> {
        // The text is what is kept, so it must stand without the statement's parameters.
        let (query, name) = (self.analyze(&parse_query(&body.text, &self.state.conf)?).await?, view.name());
        check_columns(&name.table, &named.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>(), &query)?;
        require_persistent(&query.uses)?;
        crate::types::json::require_readable(&query.columns)?;
        if let Some(unnamed) = query.unnamed_column().filter(|_| named.is_empty()) {
            bail!(CREATE_PERMANENT_VIEW_WITHOUT_ALIAS, "The view {name} needs a name for its column \"{unnamed}\".");
        }
        if query.uses.tables.contains(name) {
            bail!(RECURSIVE_VIEW, "The view {name} would be defined by itself.");
        }
        let column = |(at, column): (usize, &StructField)| match named.get(at).cloned() {
            Some((name, comment)) => StructField { name, comment, ..column.to_nullable() },
            None => column.to_nullable(),
        };
        view.set_columns(query.columns.iter().enumerate().map(column).collect());
        let mode = if mode == SchemaMode::Evolution && !named.is_empty() { SchemaMode::TypeEvolution } else { mode };
        let outputs = names_of(&query.columns).map(str::to_owned).collect();
        view.set_view_query(&ViewQuery { text: body.text.clone(), origin: self.state.origin(), outputs, mode });
        Ok(())
    }

    pub(super) async fn drop_view(&self, name: &[String], if_exists: bool) -> Result<()> {
        if self.drop_temp_view(name)? {
            return Ok(());
        }
        match self.stored(name).await {
            Ok(view) if view.is_view() => retry_on_conflict(|| self.warehouse.drop_table(&view, Data::Kept)).await,
            Ok(table) => {
                bail!(WRONG_COMMAND_FOR_OBJECT_TYPE, "{} is a table, not a view. Use DROP TABLE.", table.name())
            }
            Err(error) if if_exists && error.is(classes::TABLE_OR_VIEW_NOT_FOUND) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

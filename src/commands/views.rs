//! Temporary views.

use std::sync::Arc;

use super::Executor;
use crate::analyzer::Analyzed;
use crate::catalog::fold_name;
use crate::error::{Result, bail, classes};
use crate::plan::{CreateTempView, FileRead, Plan};
use crate::types::{names_of, require_distinct};

/// Whether a plan keeps today's temporary views, or follows their names when they are replaced.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Binding {
    Early,
    Late,
}

impl Executor<'_> {
    /// Checks a plan, and fixes its meaning for later use. Files keep the schema that is inferred now.
    pub(crate) async fn captured(&self, plan: &Plan, binding: Binding) -> Result<(Plan, Analyzed)> {
        let analyzed = self.analyze(plan).await?;
        let plan = match plan {
            Plan::Files(read) if read.schema.is_none() => {
                Plan::Files(Arc::new(FileRead { schema: Some(analyzed.columns.clone()), ..FileRead::clone(read) }))
            }
            other => other.clone(),
        };
        let held = |name: &String| {
            (name.clone(), self.state.temp_views.get(name).filter(|_| binding == Binding::Early).cloned())
        };
        Ok((Plan::View(self.state.view_of(plan, analyzed.temp_views.iter().map(held))), analyzed))
    }

    pub(super) async fn create_temp_view(&self, create: &CreateTempView) -> Result<()> {
        let (name, (plan, query)) = (fold_name(&create.name), self.captured(&create.plan, Binding::Late).await?);
        let (named, given) = (create.columns.len(), query.columns.len());
        if named > given {
            bail!(
                CREATE_VIEW_COLUMN_ARITY_MISMATCH.NOT_ENOUGH_DATA_COLUMNS,
                "The view `{name}` names {named} columns, but its query has {given}."
            );
        }
        if named > 0 && named < given {
            bail!(
                CREATE_VIEW_COLUMN_ARITY_MISMATCH.TOO_MANY_DATA_COLUMNS,
                "The view `{name}` names {named} columns, but its query has {given}."
            );
        }
        require_distinct(create.columns.iter().map(String::as_str).chain(names_of(&query.columns).skip(named)))?;
        let view = self
            .state
            .view_of(Plan::Alias { input: Box::new(plan), name: name.clone(), columns: create.columns.clone() }, []);
        self.cell.update(|state| {
            if state.temp_views.insert(name.clone(), view).is_some() && !create.replace {
                bail!(TEMP_TABLE_OR_VIEW_ALREADY_EXISTS, "The temporary view `{name}` already exists.");
            }
            if query.temp_views.contains(&name) {
                bail!(RECURSIVE_VIEW, "The view `{name}` would be defined by itself.");
            }
            Ok(())
        })
    }

    /// Whether there was one.
    pub(crate) fn drop_temp_view(&self, name: &[String]) -> Result<bool> {
        let [name] = name else { return Ok(false) };
        self.cell.update(|state| Ok(state.temp_views.remove(&fold_name(name)).is_some()))
    }

    pub(super) async fn drop_view(&self, name: &[String], if_exists: bool) -> Result<()> {
        if self.drop_temp_view(name)? {
            return Ok(());
        }
        match self.table(name).await {
            Ok(table) => {
                bail!(WRONG_COMMAND_FOR_OBJECT_TYPE, "{} is a table, not a view. Use DROP TABLE.", table.name())
            }
            Err(error) if if_exists && error.is(classes::TABLE_OR_VIEW_NOT_FOUND) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

//! Temporary views: a session's own, and the global ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Executor;
use super::views::check_columns;
use crate::analyzer::{Analyzed, GLOBAL_TEMP};
use crate::catalog::fold_name;
use crate::error::{Error, Result, bail, err};
use crate::plan::{Alteration, CreateView, FileRead, IfExists, Lifetime, Object, Plan, View, ViewColumns, quoted};

/// Whether a plan keeps today's temporary views, or follows their names when they are replaced.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Binding {
    Early,
    Late,
}

fn exists(name: &str) -> Error {
    err!(TEMP_TABLE_OR_VIEW_ALREADY_EXISTS, "The temporary view `{name}` already exists.")
}

fn plain_name(name: &[String]) -> Result<String> {
    match name {
        [only] => Ok(fold_name(only)),
        _ => bail!(INVALID_TEMP_OBJ_QUALIFIER, "A temporary view belongs to no database: give it a plain name."),
    }
}

/// Where the temporary view of that name would be, and its name there.
fn place_of(name: &[String]) -> Option<(Lifetime, String)> {
    match name {
        [view] => Some((Lifetime::Session, fold_name(view))),
        [database, view] if database.eq_ignore_ascii_case(GLOBAL_TEMP) => Some((Lifetime::Process, fold_name(view))),
        _ => None,
    }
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
        Ok((Plan::View(Arc::new(self.state.view_of(plan, analyzed.uses.temp_views.iter().map(held)))), analyzed))
    }

    fn update_views<T>(
        &self,
        lifetime: Lifetime,
        change: impl FnOnce(&mut BTreeMap<String, Arc<View>>) -> Result<T>,
    ) -> Result<T> {
        match lifetime {
            Lifetime::Process => {
                self.warehouse.actor.require_writer().and_then(|()| change(&mut self.state.global_views.lock()))
            }
            _ => self.cell.update(|state| change(&mut state.temp_views)),
        }
    }

    pub(super) async fn create_temp_view(&self, create: &CreateView) -> Result<()> {
        let (name, is_global) = (plain_name(&create.name)?, create.lifetime == Lifetime::Process);
        // Other sessions cannot look up this one's views.
        let (plan, query) =
            self.captured(&create.body.plan, if is_global { Binding::Early } else { Binding::Late }).await?;
        check_columns(&name, &Vec::from_iter(create.columns.iter().map(|(name, _)| name.clone())), &query)?;
        let columns =
            ViewColumns { view: name.clone(), outputs: query.columns.clone(), declared: create.columns.clone() };
        let view = View { columns: Some(columns), ..self.state.view_of(plan, []) };
        self.update_views(create.lifetime, |views| {
            if views.contains_key(&name) && create.if_exists != IfExists::Replace {
                return Err(exists(&name));
            }
            if if is_global { &query.uses.global_views } else { &query.uses.temp_views }.contains(&name) {
                bail!(RECURSIVE_VIEW, "The view `{name}` would be defined by itself.");
            }
            views.insert(name.clone(), Arc::new(view));
            Ok(())
        })
    }

    pub(super) async fn alter_temp_view(&self, name: &[String], object: Object, alteration: &Alteration) -> Result<()> {
        match (place_of(name), alteration) {
            (Some((lifetime, name)), Alteration::Query(body)) => {
                let create = CreateView::temporary(vec![name], body.plan.clone(), IfExists::Replace);
                self.create_temp_view(&CreateView { lifetime, ..create }).await
            }
            (Some((lifetime, from)), Alteration::Rename(to)) => {
                let to = place_of(to)
                    .filter(|(place, _)| *place == lifetime)
                    .map(|(_, to)| to)
                    .or_else(|| plain_name(to).ok())
                    .ok_or_else(|| {
                        err!(RENAME_TEMP_VIEW_WITH_DATABASE, "A temporary view cannot move to a database.")
                    })?;
                self.update_views(lifetime, |views| {
                    if views.contains_key(&to) {
                        return Err(exists(&to));
                    }
                    let renamed = views.remove(&from).map(|view| (to, view));
                    views.extend(renamed);
                    Ok(())
                })
            }
            _ if object == Object::Table => {
                bail!(EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE, "{} is a temporary view.", quoted(name))
            }
            _ => bail!(
                EXPECT_PERMANENT_VIEW_NOT_TEMP,
                "This needs a persistent view, but {} is temporary.",
                quoted(name)
            ),
        }
    }

    /// Whether there was one.
    pub(crate) fn drop_temp_view(&self, name: &[String]) -> Result<bool> {
        let Some((lifetime, name)) = place_of(name) else { return Ok(false) };
        self.update_views(lifetime, |views| Ok(views.remove(&name).is_some()))
    }
}

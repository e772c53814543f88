//! `CACHE`, `UNCACHE` and `REFRESH`.
//!
//! A table's rows and listings are never held, so they cannot be stale. What remains of these statements is what
//! scripts can observe: their errors, the temporary view of `CACHE TABLE … AS`, and `isCached`.

use futures::TryStreamExt;
use futures::future::OptionFuture;

use super::Executor;
use crate::error::{Result, classes};
use crate::plan::{Cache, CreateView, IfExists, Plan};

impl Executor<'_> {
    pub(super) async fn cache(&self, cache: &Cache) -> Result<()> {
        match cache {
            Cache::Table { name, lazy, query } => {
                let plan = query.clone().unwrap_or_else(|| Plan::Table(name.clone()));
                // Like Spark, it reads the rows unless it is lazy, which also brings their files into memory.
                if *lazy {
                    self.analyze(&plan).await?;
                } else {
                    self.start_query(&plan).await?.stream.try_for_each(async |_| Ok(())).await?;
                }
                if query.is_some() {
                    self.create_view(&CreateView::temporary(name.clone(), plan, IfExists::Fail)).await?;
                }
                let id = self.identity(name).await?;
                self.cell.change(|state| state.cached.insert(id));
            }
            Cache::Forget { name, if_exists } => match self.identity(name).await {
                Err(error) if *if_exists && error.is(classes::TABLE_OR_VIEW_NOT_FOUND) => {}
                id => drop(id.map(|id| self.cell.change(|state| state.cached.remove(&id)))?),
            },
            Cache::Refresh(name) => {
                OptionFuture::from(name.as_ref().map(|name| self.identity(name))).await.transpose()?;
                self.state.caches.empty();
            }
            Cache::RefreshFunction(name) => drop(self.stored_function(name).await?),
            Cache::Clear => self.cell.change(|state| {
                state.cached.clear();
                state.caches.clear();
            }),
        }
        Ok(())
    }

    /// What tells a table or view from a later one of its name.
    pub(crate) async fn identity(&self, name: &[String]) -> Result<String> {
        let state = self.cell.get();
        match state.temp_view(name).cloned().or_else(|| state.global_view(name)) {
            Some(view) => Ok(view.id.to_string()),
            None => Ok(self.stored(name).await?.id().to_owned()),
        }
    }
}

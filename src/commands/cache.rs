//! `CACHE`, `UNCACHE` and `REFRESH`.
//!
//! Rows and listings are never held, so nothing can be stale. What remains of these statements is what scripts can
//! observe: their errors, and the temporary view of `CACHE TABLE … AS`.

use futures::TryStreamExt;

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
                Ok(())
            }
            Cache::Forget { name, .. } if self.state.is_temporary(name) => Ok(()),
            Cache::Forget { name, if_exists } => match self.stored(name).await {
                Err(error) if *if_exists && error.is(classes::TABLE_OR_VIEW_NOT_FOUND) => Ok(()),
                found => found.map(drop),
            },
            Cache::RefreshFunction(name) => self.stored_function(name).await.map(drop),
            Cache::Clear => Ok(()),
        }
    }
}

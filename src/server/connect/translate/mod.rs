//! Messages to the unresolved plan.

mod computed;
mod expression;
mod operators;
mod python;
mod sources;
mod steps;
pub(super) mod types;

use std::collections::HashMap;
use std::sync::Arc;

use bytes::Bytes;
use futures::future::BoxFuture;

use super::Work;
use super::protocol::{self, case_of, decode, required};
use crate::analyzer::SessionState;
use crate::error::Result;
use crate::plan::{MAX_NESTING, Operation, Plan, too_deep};
use crate::session::DataFrame;
use crate::threads::polled_with_stack;

pub(super) struct Translator<'a> {
    pub work: &'a Work,
    state: Arc<SessionState>,
    /// The plans that subqueries name, by their ids.
    references: HashMap<i64, Plan>,
    /// The results of `observe`, or `None` if the plan is not going to run.
    pub observed: Option<Vec<protocol::ObservedMetrics>>,
    depth: usize,
}

impl<'a> Translator<'a> {
    pub(super) fn new(work: &'a Work) -> Result<Self> {
        Ok(Self { work, state: work.spark.executor()?.state, references: HashMap::new(), observed: None, depth: 0 })
    }

    /// Also names the statement after it.
    pub(super) async fn root(&mut self, relation: &Bytes) -> Result<Plan> {
        let kind = required(decode::<protocol::Relation>(relation)?.rel_type, "relation")?;
        self.describe(&format!("DataFrame: {}", case_of(&kind)));
        self.relation(relation).await
    }

    fn describe(&self, text: &str) {
        self.work.statement.describe(text, Some(self.work.client.id.clone()));
    }

    pub(super) async fn frame(&mut self, relation: &Bytes) -> Result<DataFrame> {
        Ok(DataFrame::new(&self.work.spark, self.relation(relation).await?))
    }

    fn relation<'t>(&'t mut self, bytes: &'t Bytes) -> BoxFuture<'t, Result<Plan>> {
        Box::pin(polled_with_stack(async move {
            let relation: protocol::Relation = decode(bytes)?;
            let id = relation.common.and_then(|common| common.plan_id);
            if self.depth == MAX_NESTING {
                return Err(too_deep());
            }
            self.depth += 1;
            let mut plan =
                self.operator(required(relation.rel_type, "relation")?, id.unwrap_or_default(), bytes).await?;
            self.depth -= 1;
            if let Some((cache, _)) = self.work.client.cache_of(bytes) {
                plan = plan.then(Operation::Cache(cache));
            }
            Ok(id.into_iter().fold(plan, |plan, id| Plan::Tagged(id, Arc::new(plan))))
        }))
    }
}

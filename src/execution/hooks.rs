//! What a program adds to the planning of its sessions' queries.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::error::Result as EngineResult;
use datafusion::execution::context::QueryPlanner;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::OptimizerRule;
use datafusion::physical_planner::{DefaultPhysicalPlanner, ExtensionPlanner, PhysicalPlanner};

use super::reuse::ReusePlanner;
use super::rules::Plan;
use super::stage::{StagePlanner, unsealed};
use crate::error::{Result, bail};
use crate::functions::UserFunction;

pub(crate) type Resolution = Arc<dyn Fn(LogicalPlan) -> Result<LogicalPlan> + Send + Sync>;
pub(crate) type Check = Arc<dyn Fn(&LogicalPlan) -> Result<()> + Send + Sync>;
pub(crate) type Optimization = Arc<dyn OptimizerRule + Send + Sync>;
pub(crate) type Strategy = Arc<dyn ExtensionPlanner + Send + Sync>;

#[derive(Clone, Default)]
pub(crate) struct Hooks {
    pub resolutions: Vec<Resolution>,
    pub checks: Vec<Check>,
    pub optimizations: Vec<Optimization>,
    pub strategies: Vec<Strategy>,
    /// By lower-case name.
    pub functions: BTreeMap<String, Arc<UserFunction>>,
    /// Those of `experimental`, which one session has for itself.
    pub extra_optimizations: Vec<Optimization>,
    pub extra_strategies: Vec<Strategy>,
}

impl std::fmt::Debug for Hooks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Hooks").finish_non_exhaustive()
    }
}

impl Hooks {
    pub(crate) fn after_analysis(&self, mut plan: LogicalPlan) -> Result<LogicalPlan> {
        for rule in &self.resolutions {
            let before = plan.schema().clone();
            plan = rule(plan)?;
            if !plan.schema().logically_equivalent_names_and_types(&before) {
                bail!(EXTENSION_FAILED, "A resolution rule has changed the names or types of the plan's columns.");
            }
        }
        self.checks.iter().try_for_each(|check| check(&plan)).map(|()| plan)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.resolutions.is_empty() && self.checks.is_empty() && self.rules().next().is_none()
    }

    pub(super) fn rules(&self) -> impl Iterator<Item = &Optimization> {
        self.optimizations.iter().chain(&self.extra_optimizations)
    }

    pub(super) fn adds_strategies(&self) -> bool {
        !self.strategies.is_empty() || !self.extra_strategies.is_empty()
    }
}

#[derive(Debug)]
pub(super) struct Planner(pub Arc<Hooks>);

#[async_trait::async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(&self, plan: &LogicalPlan, session: &dyn Session) -> EngineResult<Plan> {
        let given = self.0.extra_strategies.iter().chain(&self.0.strategies).cloned();
        let strategies =
            [Arc::new(StagePlanner) as Strategy, Arc::new(ReusePlanner)].into_iter().chain(given).collect();
        unsealed(DefaultPhysicalPlanner::with_extension_planners(strategies).create_physical_plan(plan, session).await?)
    }
}

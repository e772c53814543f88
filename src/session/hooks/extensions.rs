//! Rules, strategies and functions that a program adds.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::OptimizerRule;
use datafusion::physical_planner::ExtensionPlanner;

use super::IntoUdf;
use crate::catalog::fold_name;
use crate::conf::{Conf, EXTENSIONS};
use crate::error::{Error, Result, err};
use crate::execution::Hooks;
use crate::session::SparkSession;
use crate::threads::lock;

pub(in crate::session) type Extension = Arc<dyn Fn(&mut SparkSessionExtensions) + Send + Sync>;
type Failure = Box<dyn std::error::Error + Send + Sync>;

static NAMED: Mutex<BTreeMap<String, Extension>> = Mutex::new(BTreeMap::new());

/// Collects what an extension adds to a session, and to those made from it.
///
/// Rules work on DataFusion's plans, in which a column has a name such as `price#7`.
#[derive(Debug)]
pub struct SparkSessionExtensions(Hooks);

fn failed(failure: Failure) -> Error {
    Error::find_in(&*failure).unwrap_or_else(|| err!(EXTENSION_FAILED, "{failure}"))
}

impl SparkSessionExtensions {
    /// Gives an extension a name, by which `spark.sql.extensions` can list it anywhere in this process.
    pub fn register(name: &str, extension: impl Fn(&mut Self) + Send + Sync + 'static) {
        lock(&NAMED).insert(name.to_owned(), Arc::new(extension));
    }

    /// Rewrites each plan once its names and types are resolved. The result must have the same columns.
    pub fn inject_resolution_rule(
        &mut self,
        rule: impl Fn(LogicalPlan) -> Result<LogicalPlan, Failure> + Send + Sync + 'static,
    ) {
        self.0.resolutions.push(Arc::new(move |plan| rule(plan).map_err(failed)));
    }

    /// May refuse each plan after that. Its error becomes `EXTENSION_FAILED`.
    pub fn inject_check_rule(&mut self, rule: impl Fn(&LogicalPlan) -> Result<(), Failure> + Send + Sync + 'static) {
        self.0.checks.push(Arc::new(move |plan| rule(plan).map_err(failed)));
    }

    /// Runs after the built-in rules, in each pass of the optimizer.
    pub fn inject_optimizer_rule(&mut self, rule: Arc<dyn OptimizerRule + Send + Sync>) {
        self.0.optimizations.push(rule);
    }

    /// Plans the nodes that rules have added.
    pub fn inject_planner_strategy(&mut self, strategy: Arc<dyn ExtensionPlanner + Send + Sync>) {
        self.0.strategies.push(strategy);
    }

    /// Adds a function, which no statement can drop.
    pub fn inject_function<Args>(&mut self, name: &str, function: impl IntoUdf<Args>) {
        self.0.functions.insert(fold_name(name), function.into_udf().with_name(name).0);
    }

    /// Those that the setting names come first, as in Spark.
    pub(in crate::session) fn collect(conf: &Conf, given: &[Extension]) -> Hooks {
        let names = conf.text(&EXTENSIONS).split(',').map(str::trim).filter(|name| !name.is_empty());
        let find = |name: &str| {
            let found = lock(&NAMED).get(name).cloned();
            if found.is_none() {
                tracing::warn!("{} names `{name}`, but no extension of that name is registered", EXTENSIONS.key);
            }
            found
        };
        let mut extensions = Self(Hooks::default());
        names.filter_map(find).chain(given.iter().cloned()).for_each(|extension| extension(&mut extensions));
        extensions.0
    }
}

/// Rules and strategies of one session, which it can change while it runs.
#[derive(Debug, Clone)]
pub struct ExperimentalMethods(SparkSession);

impl ExperimentalMethods {
    /// Replaces the rules that run after all others.
    pub fn set_extra_optimizations(&self, rules: Vec<Arc<dyn OptimizerRule + Send + Sync>>) -> Result<()> {
        self.change(|hooks| hooks.extra_optimizations = rules)
    }

    /// Replaces the strategies that are asked before the extensions'.
    pub fn set_extra_strategies(&self, strategies: Vec<Arc<dyn ExtensionPlanner + Send + Sync>>) -> Result<()> {
        self.change(|hooks| hooks.extra_strategies = strategies)
    }

    fn change(&self, change: impl FnOnce(&mut Hooks)) -> Result<()> {
        self.0.executor()?.cell.change(|state| change(Arc::make_mut(&mut state.hooks)));
        Ok(())
    }
}

impl SparkSession {
    /// Its own rules and strategies.
    pub fn experimental(&self) -> ExperimentalMethods {
        ExperimentalMethods(self.clone())
    }
}

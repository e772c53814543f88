//! DataFusion's optimizer rules, with those that can break a plan held back.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::common_subexpr_eliminate::CommonSubexprEliminate;
use datafusion::optimizer::eliminate_outer_join::EliminateOuterJoin;
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_optimizer::projection_pushdown::ProjectionPushdown;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::{ProjectionExec, remove_unnecessary_projections, try_embed_projection};

use super::filters::{PushIntoScans, grows_in_one_step, grows_on_its_way};
use super::own_operators::OwnOperators;
use super::spilling::Spilling;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;
pub(super) type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;
pub(crate) type Plan = Arc<dyn ExecutionPlan>;

pub(super) fn optimizer_rules() -> Vec<Rule> {
    let replace = |rule: Rule| -> Rule {
        match rule.name() {
            name if name == CommonSubexprEliminate::new().name() => Arc::new(Unless(rule, repeats_a_window)),
            name if name == PushDownFilter::new().name() => Arc::new(Unless(rule, grows_in_one_step)),
            name if name == EliminateOuterJoin::new().name() => Arc::new(Unless(rule, grows_on_its_way)),
            _ => rule,
        }
    };
    Optimizer::new().rules.into_iter().map(replace).collect()
}

pub(super) fn physical_rules(spilling: Spilling) -> Vec<PhysicalRule> {
    let amend = |rule: PhysicalRule| -> Vec<PhysicalRule> {
        match rule.name() {
            name if name == ProjectionPushdown::new().name() => vec![Arc::new(PushProjections)],
            name if name == JoinSelection::new().name() => Vec::new(),
            name if name.starts_with("FilterPushdown") => vec![Arc::new(PushIntoScans(rule))],
            _ => vec![rule],
        }
    };
    PhysicalOptimizer::new()
        .rules
        .into_iter()
        .flat_map(amend)
        .chain([Arc::new(OwnOperators(spilling)) as PhysicalRule])
        .collect()
}

/// A rule, but for the plans that it would harm.
#[derive(Debug)]
struct Unless(Rule, fn(&LogicalPlan) -> Result<bool>);

impl OptimizerRule for Unless {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if self.1(&plan)? { Ok(Transformed::no(plan)) } else { self.0.rewrite(plan, config) }
    }
}

/// DataFusion would move a window function that comes twice into a projection, which cannot compute it.
fn repeats_a_window(plan: &LogicalPlan) -> Result<bool> {
    let in_chain = |mut node: &LogicalPlan| {
        let mut seen = HashSet::new();
        while let LogicalPlan::Window(window) = node {
            if !window.window_expr.iter().all(|expr| seen.insert(expr.clone().unalias_nested().data)) {
                return Ok(TreeNodeRecursion::Stop);
            }
            node = &window.input;
        }
        Ok(TreeNodeRecursion::Continue)
    };
    Ok(plan.apply_with_subqueries(in_chain)? == TreeNodeRecursion::Stop)
}

/// DataFusion would compute a projection before the filter or limit under it, and so fail on rows that are left out:
/// `SELECT b, (a + c) / b FROM t WHERE b <> 0`.
#[derive(Debug)]
struct PushProjections;

impl PhysicalOptimizerRule for PushProjections {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_down(push_projection).data()
    }

    fn name(&self) -> &str {
        "PushProjections"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn push_projection(plan: Plan) -> Result<Transformed<Plan>> {
    let Some(projection) = plan.downcast_ref::<ProjectionExec>() else { return Ok(Transformed::no(plan)) };
    let chain = || std::iter::successors(Some(projection), |above| above.input().downcast_ref::<ProjectionExec>());
    let mut exprs = chain().flat_map(|projection| projection.expr());
    if !exprs.any(|one| one.expr.exists(|node| Ok(node.is::<ScalarFunctionExpr>())).unwrap_or(true)) {
        return remove_unnecessary_projections(plan);
    }
    match projection.input().downcast_ref::<FilterExec>() {
        Some(filter) => Ok(try_embed_projection(projection, filter)?.map_or(Transformed::no(plan), Transformed::yes)),
        // Merged projections would be pushed on at once.
        None if chain().count() > 1 || projection.input().fetch().is_some() => Ok(Transformed::no(plan)),
        None => remove_unnecessary_projections(plan),
    }
}

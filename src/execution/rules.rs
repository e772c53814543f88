//! DataFusion's optimizer rules, with those that can break a plan held back.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::common_subexpr_eliminate::CommonSubexprEliminate;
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

use super::join_sides::BuildOnSmallerSide;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;
type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;
pub(super) type Plan = Arc<dyn ExecutionPlan>;

pub(super) fn optimizer_rules() -> Vec<Rule> {
    let amended: [Rule; 2] =
        [Arc::new(ShareSubexpressions(CommonSubexprEliminate::new())), Arc::new(PushFilters(PushDownFilter::new()))];
    let replace = |rule: Rule| amended.iter().find(|own| own.name() == rule.name()).cloned().unwrap_or(rule);
    Optimizer::new().rules.into_iter().map(replace).collect()
}

pub(super) fn physical_rules() -> Vec<PhysicalRule> {
    let amend = |rule: PhysicalRule| -> Vec<PhysicalRule> {
        match rule.name() {
            name if name == ProjectionPushdown::new().name() => vec![Arc::new(PushProjections)],
            name if name == JoinSelection::new().name() => vec![rule, Arc::new(BuildOnSmallerSide)],
            _ => vec![rule],
        }
    };
    PhysicalOptimizer::new().rules.into_iter().flat_map(amend).collect()
}

/// DataFusion would move a window function that comes twice into a projection, which cannot compute it.
#[derive(Debug)]
struct ShareSubexpressions(CommonSubexprEliminate);

impl OptimizerRule for ShareSubexpressions {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        if repeats_a_window(&plan)? { Ok(Transformed::no(plan)) } else { self.0.rewrite(plan, config) }
    }
}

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

/// A filter that passes a projection gets a copy of an expression for each use of its column. That may double it at
/// each of many projections.
#[derive(Debug)]
struct PushFilters(PushDownFilter);

impl OptimizerRule for PushFilters {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        const MAX_REPEATED_TERMS: usize = 1000;
        if repeated_terms(&plan) > MAX_REPEATED_TERMS {
            Ok(Transformed::no(plan))
        } else {
            self.0.rewrite(plan, config)
        }
    }
}

fn repeated_terms(plan: &LogicalPlan) -> usize {
    let LogicalPlan::Filter(filter) = plan else { return 0 };
    let LogicalPlan::Projection(projection) = filter.input.as_ref() else { return 0 };
    let repeated = |(column, uses): (&Column, usize)| {
        let definition = projection.expr.get(projection.schema.maybe_index_of_column(column)?)?;
        let inputs: usize = definition.column_refs_counts().values().sum();
        Some((uses - 1) * inputs.saturating_sub(1))
    };
    filter.predicate.column_refs_counts().into_iter().filter(|(_, uses)| *uses > 1).filter_map(repeated).sum()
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

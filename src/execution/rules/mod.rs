//! Every rule that rewrites a plan, by name and in order.
//!
//! DataFusion's own lists are never used, so an upgrade adds no rule unseen. A rule of DataFusion's is here only with a
//! reason to believe it, and a test fails when DataFusion has one that is neither run nor in its list of those left out.
//!
//! Rules also act on what an operator claims about its rows, and some of those claims are false. These are believed:
//!
//! | Property | Believed |
//! |---|---|
//! | Types and nullability | Always. |
//! | Unique keys (functional dependencies) | Only a grouping's own keys: see [`unique_keys`]. |
//! | Order and hash partitioning | Only where [`exchanges`] has put the sort or the repartitioning itself. |
//! | Constants, equal columns and constraints | Never: see [`known_order`]. |
//! | Statistics | Only to choose the number of threads. [`super::planning`] reads the files' footers by itself. |

mod exchanges;
mod filters;
mod growth;
mod guard;
mod join_keys;
mod known_order;
mod projections;
mod scan_filters;
mod simplify;
mod sorts;
#[cfg(test)]
mod tests;
mod unique_keys;

use std::sync::Arc;

use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::common_subexpr_eliminate::CommonSubexprEliminate;
use datafusion::optimizer::eliminate_cross_join::EliminateCrossJoin;
use datafusion::optimizer::eliminate_filter::EliminateFilter;
use datafusion::optimizer::eliminate_join::EliminateJoin;
use datafusion::optimizer::eliminate_limit::EliminateLimit;
use datafusion::optimizer::eliminate_outer_join::EliminateOuterJoin;
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::optimize_unions::OptimizeUnions;
use datafusion::optimizer::propagate_empty_relation::PropagateEmptyRelation;
use datafusion::optimizer::push_down_limit::PushDownLimit;
use datafusion::optimizer::{Analyzer, AnalyzerRule, Optimizer, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::combine_partial_final_agg::CombinePartialFinalAggregate;
use datafusion::physical_optimizer::ensure_coop::EnsureCooperative;
use datafusion::physical_optimizer::limited_distinct_aggregation::LimitedDistinctAggregation;
use datafusion::physical_optimizer::sanity_checker::SanityCheckPlan;
use datafusion::physical_plan::ExecutionPlan;

pub(super) use known_order::KnownOrder;
pub(crate) use sorts::is_sorted;

use super::own_operators::OwnOperators;
use super::spilling::{SortJoins, SortWhole, Spilling};
use crate::error::Result;
use guard::Unless;

type LogicalRule = Arc<dyn OptimizerRule + Send + Sync>;
type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;
pub(crate) type Plan = Arc<dyn ExecutionPlan>;

/// Whether a plan is optimized. Without rewrites it runs as it was written, on one thread and with DataFusion's
/// operators, which gives a second opinion on any answer.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Rewrites {
    On,
    Off,
}

fn analyzer_rules() -> Vec<Arc<dyn AnalyzerRule + Send + Sync>> {
    // Our analyzer has already cast by Spark's rules, so this only aligns Arrow's layouts of the same type.
    vec![Arc::new(TypeCoercion::new())]
}

/// These run again and again until the plan no longer changes, three times at most.
fn logical_rules(rewrites: Rewrites) -> Vec<LogicalRule> {
    if rewrites == Rewrites::Off {
        return vec![
            Arc::new(unique_keys::DistinctAsAggregate),
            Arc::new(join_keys::FiltersAsJoinConditions),
            Arc::new(join_keys::ExtractJoinKeys),
        ];
    }
    vec![
        Arc::new(sorts::RemoveUnusedSorts),
        // It flattens nested unions, whose inputs our analyzer gives the same names and types.
        Arc::new(OptimizeUnions::new()),
        Arc::new(simplify::SimplifyExpressions),
        Arc::new(unique_keys::DistinctAsAggregate),
        // It makes a semi join of a join whose other side is unused and repeats no row, or whose repeats do not count.
        Arc::new(unique_keys::ForgetUnprovenKeys),
        Arc::new(EliminateJoin::new()),
        Arc::new(join_keys::ExtractJoinKeys),
        // It acts only on a condition that is a literal.
        Arc::new(EliminateFilter::new()),
        // It takes all keys of a tree of inner joins for one kind, which they are until the rules are done. It does not
        // see that `<=>` connects two inputs, and would make a product of them.
        Arc::new(Unless(Arc::new(EliminateCrossJoin::new()), join_keys::has_null_safe_inner_join)),
        // It acts only on `LIMIT 0` and `OFFSET 0`.
        Arc::new(EliminateLimit::new()),
        // It has a case for each type of join, and keeps an aggregation without keys.
        Arc::new(PropagateEmptyRelation::new()),
        // It looks only through operators that give NULL for NULL, and our kernels do not claim to.
        Arc::new(Unless(Arc::new(EliminateOuterJoin::new()), growth::grows_on_its_way)),
        // It passes only projections, unions, and the side of a join each of whose rows gives at least one.
        Arc::new(PushDownLimit::new()),
        Arc::new(filters::PushDownFilters),
        // It moves only what is computed for every row anyway, and nothing volatile.
        Arc::new(Unless(Arc::new(CommonSubexprEliminate::new()), guard::has_entangled_windows)),
        // It drops the columns that nothing uses, and the keys of a grouping that a unique key decides.
        Arc::new(unique_keys::ForgetUnprovenKeys),
        Arc::new(OptimizeProjections::new()),
    ]
}

/// These run once each.
pub(super) fn physical_rules(rewrites: Rewrites, spilling: Spilling) -> Vec<PhysicalRule> {
    let is_on = rewrites == Rewrites::On;
    let spills = spilling != Spilling::Usual;
    let rules: [(bool, PhysicalRule); 11] = [
        (spills, Arc::new(SortJoins(spilling))),
        // It stops a `DISTINCT` that is directly under a limit once that has enough groups. Such a one cannot spill.
        (is_on && !spills, Arc::new(LimitedDistinctAggregation::new())),
        (is_on, Arc::new(scan_filters::PushFiltersIntoScans)),
        (is_on, Arc::new(projections::EmbedProjections)),
        (is_on, Arc::new(scan_filters::LimitFilters)),
        (true, Arc::new(exchanges::AddExchanges)),
        // It makes one step of two that have the same keys and nothing between them.
        (true, Arc::new(CombinePartialFinalAggregate::new())),
        // It adds points at which a thread yields, and changes no row.
        (true, Arc::new(EnsureCooperative::new())),
        // It only checks that each operator gets the order and the partitions that it requires.
        (true, Arc::new(SanityCheckPlan::new())),
        (is_on, Arc::new(OwnOperators(spilling))),
        (spills, Arc::new(SortWhole)),
    ];
    rules.into_iter().filter(|(applies, _)| *applies).map(|(_, rule)| rule).collect()
}

/// Runs the logical rules, and after them those that a program has added.
pub(super) fn optimized(
    plan: LogicalPlan,
    rewrites: Rewrites,
    added: impl Iterator<Item = LogicalRule>,
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan> {
    let coerced = Analyzer::with_rules(analyzer_rules()).execute_and_check(plan, &config.options(), |_, _| {})?;
    let rules = logical_rules(rewrites).into_iter().chain(added).collect();
    let optimized = Optimizer::with_rules(rules).optimize(coerced, config, |_, _| {})?;
    Ok(join_keys::with_null_safe_keys(optimized)?)
}

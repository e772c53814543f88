//! DataFusion's rule that moves filters down, guarded where it is wrong.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator, binary_expr, lit};
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::growth::grows_in_one_step;
use super::simplify::with_literal_last;
use crate::execution::Staged;
use crate::functions::predicate::balanced;

#[derive(Debug)]
pub(super) struct PushDownFilters;

impl OptimizerRule for PushDownFilters {
    fn name(&self) -> &str {
        "PushDownFilters"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(&self, plan: LogicalPlan, config: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Filter(filter) = plan else { return PushDownFilter::new().rewrite(plan, config) };
        let filter = merged(filter);
        let is_blocked = blocks_filters(&filter.input);
        let plan = LogicalPlan::Filter(filter);
        if is_blocked || grows_in_one_step(&plan)? {
            return Ok(Transformed::no(plan));
        }
        PushDownFilter::new().rewrite(plan, config)
    }
}

/// DataFusion takes a term that uses no column for one that may pass any operator. But an aggregation without keys
/// gives its row whatever its input has, and a stage may keep or count its input's rows, or not read them at all.
fn blocks_filters(plan: &LogicalPlan) -> bool {
    let has_no_keys = matches!(plan, LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty());
    has_no_keys || Staged::stage_of(plan).is_some()
}

/// Makes one filter of a stack. DataFusion would do so itself, and then move that on without our guards.
fn merged(filter: Filter) -> Filter {
    let mut terms = split_conjunction_owned(filter.predicate);
    let mut input = filter.input;
    while let LogicalPlan::Filter(below) = input.as_ref() {
        terms.splice(0..0, split_conjunction_owned(below.predicate.clone()));
        input = Arc::clone(&below.input);
    }
    let mut seen = HashSet::new();
    let distinct = terms.into_iter().map(in_plain_form).filter(|term| seen.insert(term.clone()));
    Filter::new(balanced(distinct.collect(), Operator::And), input)
}

/// Of several comparisons of one column with literals DataFusion keeps the strictest, and it takes two equalities that
/// are spelt differently for a contradiction. It is right for plain values that stand on the right.
fn in_plain_form(term: Expr) -> Expr {
    use Operator::{Eq, Gt, GtEq, Lt, LtEq};
    let term = with_literal_last(term);
    let Expr::BinaryExpr(BinaryExpr { left, op: op @ (Eq | Lt | LtEq | Gt | GtEq), right }) = &term else {
        return term;
    };
    let (Expr::Column(_), Expr::Literal(value, _)) = (left.as_ref(), right.as_ref()) else { return term };
    match value {
        _ if value.is_null() => lit(false),
        _ if value.data_type().is_nested() => term.is_true(),
        // A new literal has no metadata to differ in.
        _ => binary_expr(left.as_ref().clone(), *op, lit(value.clone())),
    }
}

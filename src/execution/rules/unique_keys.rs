//! Reduces what a plan claims about its unique keys to what is proven.
//!
//! DataFusion derives these functional dependencies whenever it builds an operator, and gets several wrong. A key stays
//! unique above a generator that repeats its row. Above a join and a grouping, a key of one side seems to decide the
//! columns of the other. Rules then drop a `DISTINCT`, a join's side or some keys of a grouping.
//!
//! Here a grouping's keys are unique, and stay so through the operators that neither repeat nor pad a row. Any rule that
//! changes a plan derives the false keys anew, so they are forgotten directly before each rule that acts on them. Those
//! go from the top down, and so read an input's keys before they change it.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchemaRef, Dependency, FunctionalDependence, FunctionalDependencies};
use datafusion::error::Result;
use datafusion::logical_expr::{Aggregate, Distinct, Expr, LogicalPlan, LogicalPlanBuilder, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

#[derive(Debug)]
pub(super) struct ForgetUnprovenKeys;

impl OptimizerRule for ForgetUnprovenKeys {
    fn name(&self) -> &str {
        "ForgetUnprovenKeys"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, mut plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let proven = proven_keys(&plan);
        let Some(schema) = own_schema(&mut plan).filter(|schema| *schema.functional_dependencies() != proven) else {
            return Ok(Transformed::no(plan));
        };
        *schema = Arc::new(schema.as_ref().clone().with_functional_dependencies(proven)?);
        Ok(Transformed::yes(plan))
    }
}

/// DataFusion has no operator for `DISTINCT` but an aggregation.
#[derive(Debug)]
pub(super) struct DistinctAsAggregate;

impl OptimizerRule for DistinctAsAggregate {
    fn name(&self) -> &str {
        "DistinctAsAggregate"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(&self, plan: LogicalPlan, _: &dyn OptimizerConfig) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Distinct(Distinct::All(input)) = plan else { return Ok(Transformed::no(plan)) };
        let keys = Vec::from_iter(input.schema().columns().into_iter().map(Expr::Column));
        Ok(Transformed::yes(match keys.is_empty() {
            true => LogicalPlanBuilder::new_from_arc(input).limit(0, Some(1))?.build()?,
            false => LogicalPlan::Aggregate(Aggregate::try_new(input, keys, Vec::new())?),
        }))
    }
}

/// The keys of an operator whose inputs claim only proven ones.
fn proven_keys(plan: &LogicalPlan) -> FunctionalDependencies {
    match plan {
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.iter().all(|key| key.try_as_col().is_some()) => {
            let keys = Vec::from_iter(0..aggregate.group_expr.len());
            let columns = (0..aggregate.schema.fields().len()).collect();
            let unique = (!keys.is_empty()).then(|| FunctionalDependence::new(keys, columns, true));
            FunctionalDependencies::new(Vec::from_iter(unique.map(|key| key.with_mode(Dependency::Single))))
        }
        LogicalPlan::Projection(projection) => projected_keys(projection),
        _ => FunctionalDependencies::empty(),
    }
}

fn projected_keys(projection: &Projection) -> FunctionalDependencies {
    let input = projection.input.schema();
    if input.functional_dependencies().is_empty() {
        return FunctionalDependencies::empty();
    }
    let source_of = |expr: &Expr| {
        let value = if let Expr::Alias(alias) = expr { alias.expr.as_ref() } else { expr };
        // A computed column gets a place that no key has.
        value.try_as_col().and_then(|column| input.maybe_index_of_column(column)).unwrap_or(usize::MAX)
    };
    let sources = Vec::from_iter(projection.expr.iter().map(source_of));
    input.functional_dependencies().project_functional_dependencies(&sources, sources.len())
}

/// A filter, a sort, a limit and a `DISTINCT` have no schema but their input's, and rightly pass its keys on.
fn own_schema(plan: &mut LogicalPlan) -> Option<&mut DFSchemaRef> {
    match plan {
        LogicalPlan::Aggregate(aggregate) => Some(&mut aggregate.schema),
        LogicalPlan::EmptyRelation(empty) => Some(&mut empty.schema),
        LogicalPlan::Join(join) => Some(&mut join.schema),
        LogicalPlan::Projection(projection) => Some(&mut projection.schema),
        LogicalPlan::RecursiveQuery(recursion) => Some(&mut recursion.schema),
        LogicalPlan::SubqueryAlias(alias) => Some(&mut alias.schema),
        LogicalPlan::Union(union) => Some(&mut union.schema),
        LogicalPlan::Unnest(unnest) => Some(&mut unnest.schema),
        LogicalPlan::Window(window) => Some(&mut window.schema),
        _ => None,
    }
}

//! Slower plans that can spill, for a query whose usual one does not fit.

use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::functions_aggregate::first_last::first_value_udaf;
use datafusion::logical_expr::expr::{AggregateFunction, NullTreatment};
use datafusion::logical_expr::{Aggregate, Expr, ExprFunctionExt, LogicalPlan, LogicalPlanBuilder, Union, lit};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{HashJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};

use super::rules::Plan;

/// A query goes down this list for as long as it runs out of memory.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize, serde::Deserialize)]
pub(super) enum Spilling {
    Usual,
    /// All that can, but for joins with a small side.
    More,
    Most,
}

impl Spilling {
    pub(super) fn more(self) -> Option<Self> {
        match self {
            Self::Usual => Some(Self::More),
            Self::More => Some(Self::Most),
            Self::Most => None,
        }
    }
}

/// A hash table cannot spill, but the sorts under a sort-merge join can.
#[derive(Debug)]
pub(super) struct SortJoins(pub Spilling);

impl PhysicalOptimizerRule for SortJoins {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let small = config.optimizer.hash_join_single_partition_threshold_rows;
        let is_small = |side: &Plan| most_rows(side).is_some_and(|rows| rows < small);
        let stays = |join: &HashJoinExec| {
            let has_small_side = self.0 == Spilling::More && is_small(join.left());
            has_small_side || join.null_aware || join.contains_projection()
        };
        plan.transform_up(|plan| {
            let Some(join) = plan.downcast_ref::<HashJoinExec>().filter(|join| !stays(join)) else {
                return Ok(Transformed::no(plan));
            };
            let sorted = SortMergeJoinExec::try_new(
                join.left().clone(),
                join.right().clone(),
                join.on().to_vec(),
                join.filter().map(|filter| with_a_column(filter, join.left())),
                *join.join_type(),
                vec![SortOptions::default(); join.on().len()],
                join.null_equality(),
            );
            Ok(Transformed::yes(Arc::new(sorted?) as Plan))
        })
        .data()
    }

    fn name(&self) -> &str {
        "SortJoins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// A sort-merge join ignores a condition that uses no column, such as a NULL or a subquery's value.
fn with_a_column(filter: &JoinFilter, left: &Plan) -> JoinFilter {
    if !filter.column_indices().is_empty() {
        return filter.clone();
    }
    let schema = Schema::new(vec![left.schema().field(0).clone()]);
    JoinFilter::new(filter.expression().clone(), JoinFilter::build_column_indices(vec![0], Vec::new()), schema.into())
}

/// Those of the largest source under it, if all tell theirs.
#[recursive::recursive]
fn most_rows(plan: &Plan) -> Option<usize> {
    if plan.children().is_empty() {
        return StatisticsContext::new()
            .compute(plan.as_ref(), &StatisticsArgs::new())
            .ok()?
            .num_rows
            .get_value()
            .copied();
    }
    plan.children().into_iter().map(most_rows).try_fold(0, |most, rows| Some(rows?.max(most)))
}

/// The heap that keeps the first rows of an order cannot spill, so all rows are sorted instead.
#[derive(Debug)]
pub(super) struct SortWhole;

impl PhysicalOptimizerRule for SortWhole {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_up(|plan| {
            let Some((sort, count)) = plan.downcast_ref::<SortExec>().zip(plan.fetch()) else {
                return Ok(Transformed::no(plan));
            };
            let whole = SortExec::new(sort.expr().clone(), sort.input().clone())
                .with_preserve_partitioning(sort.preserve_partitioning());
            Ok(Transformed::yes(Arc::new(LocalLimitExec::new(Arc::new(whole), count)) as Plan))
        })
        .data()
    }

    fn name(&self) -> &str {
        "SortWhole"
    }

    fn schema_check(&self) -> bool {
        false
    }
}

/// One group's set of values cannot spill. So each `DISTINCT` aggregate reads the input by itself, and groups by its
/// arguments first.
pub(super) fn without_distinct_sets(plan: LogicalPlan) -> Result<LogicalPlan> {
    let in_node = |node: LogicalPlan| match &node {
        LogicalPlan::Aggregate(aggregate) if aggregate.aggr_expr.iter().any(|expr| as_distinct(expr).is_some()) => {
            split(aggregate).map(Transformed::yes)
        }
        _ => Ok(Transformed::no(node)),
    };
    plan.transform_up_with_subqueries(in_node).data()
}

fn as_distinct(expr: &Expr) -> Option<&AggregateFunction> {
    match expr {
        Expr::Alias(alias) => as_distinct(&alias.expr),
        Expr::AggregateFunction(call) => Some(call)
            .filter(|call| call.params.distinct && call.params.filter.is_none() && call.params.order_by.is_empty()),
        _ => None,
    }
}

fn split(aggregate: &Aggregate) -> Result<LogicalPlan> {
    let numbered = |kind: &str, at: usize| Expr::Column(Column::new_unqualified(format!("{kind} {at}")));
    let named = |kind: &str, exprs: &[Expr]| {
        Vec::from_iter(exprs.iter().enumerate().map(|(at, expr)| expr.clone().unalias().alias(format!("{kind} {at}"))))
    };
    let (width, input) = (aggregate.group_expr.len(), || LogicalPlanBuilder::new_from_arc(aggregate.input.clone()));
    let (keys, own_keys) =
        (Vec::from_iter((0..width).map(|at| numbered("key", at))), named("key", &aggregate.group_expr));
    let (mut branches, mut plain) = (Vec::new(), Vec::new());
    for (at, expr) in named("value", &aggregate.aggr_expr).into_iter().enumerate() {
        let Some(mut call) = as_distinct(&expr).cloned() else {
            plain.push(expr);
            continue;
        };
        let unique =
            input().aggregate([own_keys.clone(), named("argument", &call.params.args)].concat(), Vec::<Expr>::new())?;
        call.params.distinct = false;
        call.params.args = (0..call.params.args.len()).map(|at| numbered("argument", at)).collect();
        branches.push(unique.aggregate(keys.clone(), [Expr::AggregateFunction(call).alias(format!("value {at}"))])?);
    }
    if !plain.is_empty() {
        branches.push(input().aggregate(own_keys, plain)?);
    }
    // Each branch has every group, with NULL for the values of the others.
    let values = Vec::from_iter((0..aggregate.aggr_expr.len()).map(|at| numbered("value", at)));
    let padded = |branch: LogicalPlanBuilder| {
        let or_null = |(value, field): (&Expr, &arrow::datatypes::FieldRef)| match value.try_as_col() {
            Some(column) if branch.schema().has_column(column) => Ok(value.clone()),
            _ => Ok(lit(ScalarValue::try_from(field.data_type())?).alias(value.schema_name().to_string())),
        };
        let values = values.iter().zip(&aggregate.schema.fields()[width..]).map(or_null).collect::<Result<_>>()?;
        branch.project([keys.clone(), values].concat())?.build().map(Arc::new)
    };
    let mut branches = branches.into_iter().map(padded).collect::<Result<Vec<_>>>()?;
    let all = match branches.len() {
        1 => LogicalPlanBuilder::new_from_arc(branches.remove(0)),
        _ => {
            let given = |value: &Expr| {
                first_value_udaf().call(vec![value.clone()]).null_treatment(NullTreatment::IgnoreNulls).build()
            };
            let given = values.iter().map(given).collect::<Result<Vec<_>>>()?;
            LogicalPlanBuilder::new(LogicalPlan::Union(Union::try_new_with_loose_types(branches)?))
                .aggregate(keys.clone(), named("value", &given))?
        }
    };
    let outputs = keys.into_iter().chain(values).zip(aggregate.schema.columns());
    all.project(outputs.map(|(value, column)| value.alias_qualified(column.relation, column.name)))?.build()
}

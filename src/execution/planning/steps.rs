//! An aggregation in two steps: one over parts of its rows, and one that merges their results.

use std::sync::Arc;

use datafusion::common::DFSchemaRef;
use datafusion::error::Result;
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::functions_aggregate::{bit_and_or_xor, bool_and_or, min_max};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{
    Aggregate, AggregateUDF, Expr, ExprSchemable, LogicalPlan, Projection, ident, lit, when,
};

pub(in crate::execution) struct Steps {
    /// Each with the function that merges its results.
    calls: Vec<(AggregateFunction, Arc<AggregateUDF>)>,
    schema: DFSchemaRef,
}

/// The function that makes one result of the results for parts of the rows.
pub(in crate::execution) fn merging(function: &Arc<AggregateUDF>) -> Option<Arc<AggregateUDF>> {
    let of_own_results = [
        sum_udaf(),
        min_max::min_udaf(),
        min_max::max_udaf(),
        bit_and_or_xor::bit_and_udaf(),
        bit_and_or_xor::bit_or_udaf(),
        bit_and_or_xor::bit_xor_udaf(),
        bool_and_or::bool_and_udaf(),
        bool_and_or::bool_or_udaf(),
    ];
    if *function == count_udaf() { Some(sum_udaf()) } else { of_own_results.into_iter().find(|own| own == function) }
}

/// Whether it groups its rows in several ways.
pub(in crate::execution) fn has_sets(aggregate: &Aggregate) -> bool {
    aggregate.group_expr.iter().any(|expr| matches!(expr, Expr::GroupingSet(_)))
}

pub(in crate::execution) fn aggregated(input: LogicalPlan, keys: Vec<Expr>, values: Vec<Expr>) -> Result<LogicalPlan> {
    Aggregate::try_new(Arc::new(input), keys, values).map(LogicalPlan::Aggregate)
}

/// Gives `values` the names that the operators above know them by.
pub(in crate::execution) fn named_as(
    schema: &DFSchemaRef,
    values: impl IntoIterator<Item = Expr>,
    input: LogicalPlan,
) -> Result<LogicalPlan> {
    let named =
        values.into_iter().zip(schema.columns()).map(|(value, own)| value.alias_qualified(own.relation, own.name));
    Projection::try_new_with_schema(named.collect(), Arc::new(input), schema.clone()).map(LogicalPlan::Projection)
}

fn value(at: usize) -> String {
    format!("value {at}")
}

impl Steps {
    /// `None` unless all of its results can be merged.
    pub(in crate::execution) fn of(own: &Aggregate) -> Option<Self> {
        let with_merge = |expr: &Expr| match expr.clone().unalias_nested().data {
            Expr::AggregateFunction(call) if !call.params.distinct && call.params.order_by.is_empty() => {
                merging(&call.func).map(|merge| (call, merge))
            }
            _ => None,
        };
        Some(Self { calls: own.aggr_expr.iter().map(with_merge).collect::<Option<_>>()?, schema: own.schema.clone() })
    }

    pub(super) fn calls(&self) -> impl Iterator<Item = &AggregateFunction> {
        self.calls.iter().map(|(call, _)| call)
    }

    pub(in crate::execution) fn first(&self, input: LogicalPlan, keys: Vec<Expr>) -> Result<LogicalPlan> {
        let named = |(at, call): (usize, &AggregateFunction)| Expr::AggregateFunction(call.clone()).alias(value(at));
        aggregated(input, keys, self.calls().enumerate().map(named).collect())
    }

    /// Gives the columns of the whole aggregation.
    pub(in crate::execution) fn last(&self, parts: LogicalPlan, groups: Vec<Expr>) -> Result<LogicalPlan> {
        let totals = self.calls.iter().enumerate();
        let totals = totals.map(|(at, (_, merge))| merge.call(vec![ident(value(at))]).alias(format!("total {at}")));
        let merged = aggregated(parts, groups, totals.collect())?;
        let (first_total, mut values) = (self.schema.fields().len() - self.calls.len(), Vec::new());
        for (at, column) in merged.schema().columns().into_iter().map(Expr::Column).enumerate() {
            values.push(match at.checked_sub(first_total).map(|at| &self.calls[at].0) {
                // A group may have no part: that of a grouping set without keys, or of an outer join's padding.
                Some(call) if call.func == count_udaf() => {
                    when(column.clone().is_null(), lit(0_i64)).otherwise(column)?
                }
                _ => column.cast_to(self.schema.field(at).data_type(), merged.schema())?,
            });
        }
        named_as(&self.schema, values, merged)
    }
}

//! Takes a whole table's counts and extremes from its footers.

use std::sync::Arc;

use arrow::datatypes::DataType as Arrow;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::logical_expr::{Aggregate, EmptyRelation, Expr, LogicalPlan, Projection, TableScan, lit};

use crate::execution::scan::Listed;
use crate::storage::Scan;
use crate::storage::columnar::Facts;

pub(super) fn answered(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Aggregate(aggregate) = &plan else { return Ok(Transformed::no(plan)) };
    let Some(values) = values_of(aggregate) else { return Ok(Transformed::no(plan)) };
    let named = values.into_iter().zip(plan.schema().columns());
    let exprs = named.map(|(value, column)| lit(value).alias_qualified(column.relation, column.name)).collect();
    let one_row = LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: true, schema: DFSchema::empty().into() });
    Ok(Transformed::yes(LogicalPlan::Projection(Projection::try_new(exprs, Arc::new(one_row))?)))
}

fn values_of(aggregate: &Aggregate) -> Option<Vec<ScalarValue>> {
    let (scan, renamed) = match aggregate.input.as_ref() {
        LogicalPlan::Projection(projection) => (projection.input.as_ref(), Some(&projection.expr)),
        scan => (scan, None),
    };
    let LogicalPlan::TableScan(scan @ TableScan { fetch: None, .. }) = scan else { return None };
    let place_of = |expr: &Expr| {
        let at = aggregate.input.schema().maybe_index_of_column(expr.try_as_col()?)?;
        renamed.map_or(Some(at), |all| {
            scan.projected_schema.maybe_index_of_column(all[at].clone().unalias().try_as_col()?)
        })
    };
    let values = |listed: &Listed| {
        let fields = aggregate.aggr_expr.iter().zip(aggregate.schema.fields());
        fields.map(|(call, field)| value_of(call, field.data_type(), &listed.scan, &place_of)).collect()
    };
    aggregate.group_expr.is_empty().then(|| Listed::with(scan, values))??
}

fn value_of(
    call: &Expr,
    result: &Arrow,
    scan: &Scan,
    place_of: &dyn Fn(&Expr) -> Option<usize>,
) -> Option<ScalarValue> {
    let (Expr::AggregateFunction(call), Precision::Exact(rows)) = (call.clone().unalias(), scan.rows()) else {
        return None;
    };
    let ([argument], false, None) = (call.params.args.as_slice(), call.params.distinct, &call.params.filter) else {
        return None;
    };
    let (function, facts) = (call.func.inner(), || place_of(argument).map(|at| scan.facts(at)));
    if function.is::<Count>() {
        let nulls = if argument.as_literal().is_some_and(|value| !value.is_null()) { 0 } else { facts()?.nulls? };
        return (rows as u64).checked_sub(nulls)?.try_into().ok().map(|count| ScalarValue::Int64(Some(count)));
    }
    let (least, greatest) = facts().filter(|_| function.is::<Min>() || function.is::<Max>())?.range?;
    let number = (least <= greatest).then_some(if function.is::<Min>() { least } else { greatest });
    Facts::value(number, result)
}

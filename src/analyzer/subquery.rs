//! Resolves the subqueries in expressions. [`super::subquery_joins`] later joins them to the plan around them.

use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::first_last::first_value_udaf;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::logical_plan::FetchType;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, Subquery, lit};

use super::Analyzer;
use super::decorrelate::is_correlated;
use super::relation::{Attribute, Relation, column, project};
use super::scope::Scope;
use crate::error::{Result, bail};
use crate::functions::Typed;
use crate::functions::collection::construct::row;
use crate::functions::conditional::{maybe_null, only_row};
use crate::functions::predicate::membership_pair;
use crate::plan::{self, Plan};
use crate::types::DataType;

fn subquery(plan: LogicalPlan) -> Subquery {
    Subquery { outer_ref_columns: plan.all_out_ref_exprs(), subquery: Arc::new(plan), spans: Default::default() }
}

/// DataFusion's own `max_rows` goes by unique keys that do not hold, and gives a full join of two rows one row.
fn has_one_row_at_most(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::EmptyRelation(_) => true,
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
        LogicalPlan::Limit(limit) => matches!(limit.get_fetch_type(), Ok(FetchType::Literal(Some(0 | 1)))),
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::Sort(_) => {
            plan.inputs().into_iter().all(has_one_row_at_most)
        }
        _ => false,
    }
}

/// Spark names a subquery after its kind and each use of an outer column.
fn shown(kind: &str, plan: &LogicalPlan, scope: &Scope) -> Result<String> {
    let mut names = Vec::new();
    let mut note = |expr: &Expr| {
        if let Expr::OuterReferenceColumn(_, used) = expr {
            let outer = scope.columns.iter().find(|column| column.value.expr.try_as_col() == Some(used));
            names.extend(outer.map(|column| column.name.as_str()));
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply(|node| node.apply_expressions(|expr| expr.apply(&mut note)))?;
    Ok(format!("{kind}({})", names.join(", ")))
}

impl Analyzer<'_> {
    fn inner_query(&self, plan: &Plan, scope: &Scope) -> Result<Relation> {
        // An aggregate's argument cannot hold another aggregate of the same query, even through a subquery.
        let block = scope.block.filter(|_| scope.clause != super::scope::Clause::AggregateArgument);
        let inner = self.growth.in_subquery(|| self.relation(plan, &scope.env.inside(scope.columns, block)))?;
        self.refuse_stream_in_subquery(&inner.plan)?;
        inner.trimmed()
    }

    pub(super) fn scalar_subquery(&self, plan: &Plan, scope: &Scope) -> Result<Typed> {
        let Relation { mut plan, attributes } = self.inner_query(plan, scope)?;
        let [result] = attributes.as_slice() else {
            bail!(
                INVALID_SUBQUERY_EXPRESSION.SCALAR_SUBQUERY_RETURN_MORE_THAN_ONE_OUTPUT_COLUMN,
                "A subquery used as a value has {} columns.",
                attributes.len()
            );
        };
        let (data_type, sql) = (result.value.data_type.clone(), shown("scalarsubquery", &plan, scope)?);
        // A join would repeat the outer row where Spark has an error.
        let is_joined = is_correlated(&plan);
        if is_joined && !has_one_row_at_most(&plan) {
            let (value, rows) = (self.fresh_name("value"), self.fresh_name("rows"));
            let aggregates = vec![
                first_value_udaf().call(vec![result.value.expr.clone()]).alias(&value),
                count(lit(1)).alias(&rows),
            ];
            let aggregated = LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(plan), Vec::new(), aggregates)?);
            // The check stands outside, where only the groups that an outer row asks for reach it.
            let both = row(
                vec![
                    Typed::new(column(&value), data_type.clone(), true),
                    Typed::new(column(&rows), DataType::Long, false),
                ],
                scope.context(),
            )?;
            plan = project(aggregated, vec![both.expr.alias(self.fresh_name("row"))])?;
            let value =
                only_row(Typed::new(Expr::ScalarSubquery(subquery(plan)), both.data_type, true), scope.context());
            return Ok(Typed { sql, ..value });
        }
        let value = Typed::new(Expr::ScalarSubquery(subquery(plan)), data_type, true);
        let value = if is_joined { value } else { maybe_null(value, scope.context()) };
        Ok(Typed { sql, ..value })
    }

    pub(super) fn exists(&self, plan: &Plan, scope: &Scope) -> Result<Typed> {
        let test = Exists::new(subquery(self.inner_query(plan, scope)?.plan), false);
        let sql = shown("exists", &test.subquery.subquery, scope)?;
        Ok(Typed { sql, ..Typed::new(Expr::Exists(test), DataType::Boolean, false) })
    }

    /// Several values travel as one struct, which is taken apart when the subquery is joined.
    pub(super) fn in_subquery(&self, values: &[plan::Expr], plan: &Plan, scope: &Scope) -> Result<Typed> {
        let (values, inner) = (self.arguments(values, scope)?, self.inner_query(plan, scope)?);
        if values.len() != inner.attributes.len() {
            bail!(
                DATATYPE_MISMATCH.IN_SUBQUERY_LENGTH_MISMATCH,
                "IN compares {} values with {} columns.",
                values.len(),
                inner.attributes.len()
            );
        }
        let (mut needles, mut columns) = (Vec::new(), Vec::new());
        for (value, column) in values.iter().zip(&inner.attributes) {
            let pair = membership_pair(value, &column.reference(), scope.context())?
                .filter(|[needle, _]| needle.data_type.is_orderable());
            let Some([needle, candidate]) = pair else {
                let (left, right) = (value.data_type.sql(), column.value.data_type.sql());
                bail!(DATATYPE_MISMATCH.IN_SUBQUERY_DATA_TYPE_MISMATCH, "IN cannot compare {left} with {right}.");
            };
            needles.push(needle);
            columns.push(Attribute::new(&column.name, candidate));
        }
        let nullable = needles.iter().chain(columns.iter().map(|column| &column.value)).any(|value| value.nullable);
        let sql = format!(
            "({} IN ({}))",
            values.iter().map(|value| value.sql.as_str()).collect::<Vec<_>>().join(", "),
            shown("listquery", &inner.plan, scope)?
        );
        let needle = if needles.len() == 1 { needles.remove(0) } else { row(needles, scope.context())? };
        let mut candidates = self.project(inner.plan, columns, Vec::new())?.plan;
        if candidates.all_out_ref_exprs().is_empty() {
            // A hash join compares each copy of a value with each copy on the other side.
            candidates = LogicalPlanBuilder::new(candidates).distinct()?.build()?;
        }
        let test = InSubquery::new(Box::new(needle.expr), subquery(candidates), false);
        Ok(Typed { sql, ..Typed::new(Expr::InSubquery(test), DataType::Boolean, nullable) })
    }
}

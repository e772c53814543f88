//! Subqueries in expressions.
//!
//! DataFusion joins `EXISTS` and `IN` only where they are a whole condition of a filter, and its `NOT IN` does not
//! always heed NULL. Everywhere else they become mark joins here.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::first_last::first_value_udaf;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::expr_rewriter::strip_outer_reference;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{
    Aggregate, Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, Subquery, lit,
};

use super::Analyzer;
use super::decorrelate::{cannot_decorrelate, is_correlated, is_liftable};
use super::join::join_plans;
use super::relation::{Attribute, Relation, column, columns_of, project};
use super::scope::Scope;
use crate::error::{Result, bail};
use crate::functions::Typed;
use crate::functions::collection::construct::row;
use crate::functions::conditional::{maybe_null, only_row};
use crate::functions::kernel::draw_of;
use crate::functions::predicate::{balanced, membership_pair};
use crate::functions::typed::{has_subquery, subquery_of};
use crate::plan::{self, Plan};
use crate::types::DataType;

fn subquery(plan: LogicalPlan) -> Subquery {
    Subquery { outer_ref_columns: plan.all_out_ref_exprs(), subquery: Arc::new(plan), spans: Default::default() }
}

/// Whether DataFusion's optimizer joins this condition of a filter, and rightly.
fn is_native(condition: &Expr) -> bool {
    match condition {
        Expr::Exists(test) => is_liftable(&test.subquery.subquery, false),
        Expr::Not(inner) => matches!(**inner, Expr::Exists(_)) && is_native(inner),
        Expr::InSubquery(InSubquery { expr, subquery: Subquery { subquery, .. }, negated: false }) => {
            subquery.schema().fields().len() == 1
                && expr.any_column_refs()
                && !has_subquery(expr)
                && is_liftable(subquery, false)
        }
        _ => false,
    }
}

/// The same for a subquery used as a value: one aggregate, correlated by equalities.
fn is_native_value(plan: &LogicalPlan) -> bool {
    match plan {
        _ if !is_correlated(plan) => true,
        _ if plan.contains_outer_reference() => false,
        LogicalPlan::Projection(projection) => {
            !projection.expr.iter().any(has_subquery) && is_native_value(&projection.input)
        }
        LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty() && is_liftable(&aggregate.input, true),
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
        if !plan.all_out_ref_exprs().is_empty() && plan.max_rows() != Some(1) {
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
        let value = maybe_null(Typed::new(Expr::ScalarSubquery(subquery(plan)), data_type, true), scope.context());
        Ok(Typed { sql, ..value })
    }

    pub(super) fn exists(&self, plan: &Plan, scope: &Scope) -> Result<Typed> {
        let test = Exists::new(subquery(self.inner_query(plan, scope)?.plan), false);
        let sql = shown("exists", &test.subquery.subquery, scope)?;
        Ok(Typed { sql, ..Typed::new(Expr::Exists(test), DataType::Boolean, false) })
    }

    /// Several values travel as one struct, which [`Self::membership`] takes apart.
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

    pub(super) fn filter(&self, mut plan: LogicalPlan, condition: Expr) -> Result<LogicalPlan> {
        let mut conditions = split_conjunction_owned(condition);
        for condition in conditions.iter_mut().filter(|condition| !is_native(condition)) {
            plan = self.decide_subqueries(plan, std::slice::from_mut(condition))?;
        }
        Ok(LogicalPlan::Filter(Filter::try_new(balanced(conditions, Operator::And), Arc::new(plan))?))
    }

    /// Joins to the plan each subquery of `exprs` that DataFusion would not, and puts its result in its place.
    /// A random value becomes a column too, since an expression may hold several copies of its call.
    pub(super) fn decide_subqueries(&self, plan: LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        let outer = plan.clone();
        self.replace_subqueries(plan, exprs, |plan, node| {
            let decorrelated = |subquery: &Subquery| self.decorrelated(&outer, LogicalPlan::clone(&subquery.subquery));
            Ok(Transformed::yes(match (draw_of(&node), node) {
                (_, Expr::Exists(test)) => self.mark(plan, &decorrelated(&test.subquery)?, lit(true))?,
                (_, Expr::InSubquery(test)) => self.membership(plan, &decorrelated(&test.subquery)?, test)?,
                (_, Expr::ScalarSubquery(value)) if !is_native_value(&value.subquery) => {
                    let (inner, condition) = decorrelated(&value)?;
                    let name = self.fresh_name("value");
                    let kept = columns_of(plan)
                        .into_iter()
                        .chain(columns_of(&value.subquery).pop().map(|result| result.alias(&name)))
                        .collect();
                    *plan = project(join_plans(std::mem::take(plan), inner, JoinType::Left, condition)?, kept)?;
                    column(&name)
                }
                (Some(draw), node) => {
                    let name = format!("drawn#{draw}");
                    if !plan.schema().has_column_with_unqualified_name(&name) {
                        let all = [columns_of(plan), vec![node.alias(&name)]].concat();
                        *plan = project(std::mem::take(plan), all)?;
                    }
                    column(&name)
                }
                (None, other) => return Ok(Transformed::no(other)),
            }))
        })
    }

    /// Makes each subquery in the condition of an outer join a column of the one side that it uses.
    pub(super) fn subqueries_by_side(
        &self,
        mut sides: [LogicalPlan; 2],
        condition: Expr,
    ) -> Result<([LogicalPlan; 2], Expr)> {
        let replace = |mut node: Expr| {
            let Some(subquery) = subquery_of(&node) else { return Ok(Transformed::no(node)) };
            let outer: Vec<Expr> = subquery.outer_ref_columns.iter().cloned().map(strip_outer_reference).collect();
            let used: Vec<_> = outer.iter().chain([&node]).flat_map(Expr::column_refs).cloned().collect();
            let side = sides
                .iter_mut()
                .find(|side| used.iter().all(|column| side.schema().has_column(column)))
                .ok_or_else(cannot_decorrelate)?;
            *side = self.materialize(std::mem::take(side), [&mut node])?;
            Ok(Transformed::yes(node))
        };
        let condition = condition.transform_up(replace).data()?;
        Ok((sides, condition))
    }

    /// Makes a column of every subquery, for operators that can hold none.
    pub(super) fn materialize_subqueries(&self, plan: LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        self.replace_subqueries(plan, exprs, |plan, mut node| {
            let is_subquery = subquery_of(&node).is_some();
            if is_subquery {
                *plan = self.materialize(std::mem::take(plan), [&mut node])?;
            }
            Ok(Transformed::new_transformed(node, is_subquery))
        })
    }

    fn replace_subqueries(
        &self,
        mut plan: LogicalPlan,
        exprs: &mut [Expr],
        replace: impl Fn(&mut LogicalPlan, Expr) -> Result<Transformed<Expr>>,
    ) -> Result<LogicalPlan> {
        for expr in exprs {
            *expr = std::mem::take(expr).transform_up(|node| Ok(replace(&mut plan, node)?)).data()?;
        }
        Ok(plan)
    }

    /// As in Spark, this is never NULL: where a row might match but for its NULLs, both `IN` and `NOT IN` are false.
    fn membership(&self, plan: &mut LogicalPlan, inner: &(LogicalPlan, Expr), test: InSubquery) -> Result<Expr> {
        let candidates = columns_of(&test.subquery.subquery);
        let needles = match *test.expr {
            Expr::ScalarFunction(row) if candidates.len() > 1 => row.args,
            needle => vec![needle],
        };
        let equal = balanced(
            needles.iter().zip(&candidates).map(|(needle, candidate)| needle.clone().eq(candidate.clone())).collect(),
            Operator::And,
        );
        let found = self.mark(plan, inner, equal.clone())?;
        if !test.negated {
            return Ok(found);
        }
        let unknown = match (needles.as_slice(), candidates.as_slice()) {
            // Two marks that each need one row, where the general test compares every pair.
            ([needle], [candidate]) => {
                let has_null = self.mark(plan, inner, candidate.clone().is_null())?;
                has_null.or(needle.clone().is_null().and(self.mark(plan, inner, lit(true))?))
            }
            _ => self.mark(plan, inner, equal.is_null())?,
        };
        Ok(!found.or(unknown))
    }

    /// Adds a column that tells whether a subquery, given with the condition that joins it, has a row that passes `test`.
    fn mark(&self, plan: &mut LogicalPlan, (inner, correlation): &(LogicalPlan, Expr), test: Expr) -> Result<Expr> {
        let (mut inner, mut condition) = (inner.clone(), correlation.clone().and(test));
        if condition.column_refs().iter().all(|used| inner.schema().has_column(used)) {
            inner = LogicalPlanBuilder::new(inner)
                .filter(std::mem::replace(&mut condition, lit(true)))?
                .limit(0, Some(1))?
                .build()?;
        }
        let name = self.fresh_name("found");
        let joined = join_plans(std::mem::take(plan), inner, JoinType::LeftMark, condition)?;
        let mut columns = columns_of(&joined);
        let mark = columns.pop().map(|mark| mark.alias(&name));
        columns.extend(mark);
        *plan = project(joined, columns)?;
        Ok(column(&name))
    }
}

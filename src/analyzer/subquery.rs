//! Subqueries in expressions.
//!
//! DataFusion joins `EXISTS` and `IN` only where they are a whole condition of a filter, and its `NOT IN` does not
//! always heed NULL. Everywhere else they become mark joins here.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::first_last::first_value_udaf;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{
    Aggregate, Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, Subquery, lit,
};
use datafusion::optimizer::decorrelate::PullUpCorrelatedExpr;

use super::Analyzer;
use super::join::join_plans;
use super::relation::{Attribute, Relation, column, columns_of, project};
use super::scope::{Env, Scope};
use crate::error::{Error, Result, bail, err};
use crate::functions::Typed;
use crate::functions::collection::construct::row;
use crate::functions::conditional::{case, maybe_null, only_row};
use crate::functions::predicate::{balanced, comparable_pair};
use crate::plan::{self, Plan};
use crate::types::DataType;

pub(super) fn subquery_of(expr: &Expr) -> Option<&Subquery> {
    match expr {
        Expr::ScalarSubquery(subquery)
        | Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. }) => Some(subquery),
        _ => None,
    }
}

fn subquery(plan: LogicalPlan) -> Subquery {
    Subquery { outer_ref_columns: plan.all_out_ref_exprs(), subquery: Arc::new(plan), spans: Default::default() }
}

pub(super) fn cannot_decorrelate() -> Error {
    err!(UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY, "skep does not support a subquery that is correlated in this way.")
}

/// DataFusion's joins would lose the row that an aggregate gives for no input, and would drop an `OFFSET`.
fn test_subquery(plan: LogicalPlan) -> Result<Subquery> {
    let is_misjoined = |node: &LogicalPlan| {
        let is_sensitive = match node {
            LogicalPlan::Aggregate(aggregate) => aggregate.group_expr.is_empty(),
            LogicalPlan::Limit(limit) => limit.skip.is_some(),
            _ => false,
        };
        Ok(is_sensitive && !node.all_out_ref_exprs().is_empty())
    };
    if plan.exists(is_misjoined)? { Err(cannot_decorrelate()) } else { Ok(subquery(plan)) }
}

/// Whether DataFusion's optimizer joins this condition of a filter, and rightly.
fn is_native(condition: &Expr) -> bool {
    match condition {
        Expr::Exists(_) => true,
        Expr::Not(inner) => matches!(**inner, Expr::Exists(_)),
        Expr::InSubquery(test) => {
            let has_subquery = test.expr.exists(|node| Ok(subquery_of(node).is_some())).unwrap_or(true);
            test.subquery.subquery.schema().fields().len() == 1 && test.expr.any_column_refs() && !has_subquery
        }
        _ => false,
    }
}

impl Analyzer<'_> {
    fn inner_query(&self, plan: &Plan, scope: &Scope) -> Result<Relation> {
        let mut env = Env { outer: scope.columns, ..scope.env.clone() };
        env.arguments.depth += 1;
        self.relation(plan, &env)?.trimmed()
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
        let data_type = result.value.data_type.clone();
        // DataFusion joins a correlated subquery only if it aggregates.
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
            return Ok(Typed { sql: "scalarsubquery()".into(), ..value });
        }
        let value = maybe_null(Typed::new(Expr::ScalarSubquery(subquery(plan)), data_type, true), scope.context());
        Ok(Typed { sql: "scalarsubquery()".into(), ..value })
    }

    pub(super) fn exists(&self, plan: &Plan, scope: &Scope) -> Result<Typed> {
        let test = Exists::new(test_subquery(self.inner_query(plan, scope)?.plan)?, false);
        Ok(Typed { sql: "exists()".into(), ..Typed::new(Expr::Exists(test), DataType::Boolean, false) })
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
            let pair = comparable_pair(value, &column.reference(), scope.context())?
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
            "({} IN (listquery()))",
            values.iter().map(|value| value.sql.as_str()).collect::<Vec<_>>().join(", ")
        );
        let needle = if needles.len() == 1 { needles.remove(0) } else { row(needles, scope.context())? };
        let test = InSubquery::new(
            Box::new(needle.expr),
            test_subquery(self.project(inner.plan, columns, Vec::new())?.plan)?,
            false,
        );
        Ok(Typed { sql, ..Typed::new(Expr::InSubquery(test), DataType::Boolean, nullable) })
    }

    pub(super) fn filter(&self, mut plan: LogicalPlan, condition: Expr) -> Result<LogicalPlan> {
        let mut conditions = split_conjunction_owned(condition);
        for condition in conditions.iter_mut().filter(|condition| !is_native(condition)) {
            plan = self.decide_subqueries(plan, std::slice::from_mut(condition))?;
        }
        Ok(LogicalPlan::Filter(Filter::try_new(balanced(conditions, Operator::And), Arc::new(plan))?))
    }

    /// Joins each `EXISTS` and `IN` of `exprs` to the plan, and puts its verdict in its place.
    pub(super) fn decide_subqueries(&self, plan: LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        self.replace_subqueries(plan, exprs, |plan, node| {
            Ok(match node {
                Expr::Exists(test) => Transformed::yes(self.mark(plan, &test.subquery, None)?),
                Expr::InSubquery(test) => Transformed::yes(self.membership(plan, test)?),
                other => Transformed::no(other),
            })
        })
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

    /// True on a match; otherwise NULL if a row might match but for its NULLs; otherwise false.
    fn membership(&self, plan: &mut LogicalPlan, test: InSubquery) -> Result<Expr> {
        let candidates = columns_of(&test.subquery.subquery);
        let needles = match *test.expr {
            Expr::ScalarFunction(row) if candidates.len() > 1 => row.args,
            needle => vec![needle],
        };
        let equal = balanced(
            needles.iter().zip(&candidates).map(|(needle, candidate)| needle.clone().eq(candidate.clone())).collect(),
            Operator::And,
        );
        let found = self.mark(plan, &test.subquery, Some(equal.clone()))?;
        let unknown = match (needles.as_slice(), candidates.as_slice()) {
            // Two marks that each need one row, where the general test compares every pair.
            ([needle], [candidate]) => {
                let has_null = self.mark(plan, &test.subquery, Some(candidate.clone().is_null()))?;
                has_null.or(needle.clone().is_null().and(self.mark(plan, &test.subquery, Some(lit(true)))?))
            }
            _ => self.mark(plan, &test.subquery, Some(equal.is_null()))?,
        };
        Ok(case(vec![(found, lit(true)), (!unknown, lit(false))], None))
    }

    /// Adds a column that tells whether the subquery has a row, one that meets `condition` if that is given.
    fn mark(&self, plan: &mut LogicalPlan, subquery: &Subquery, condition: Option<Expr>) -> Result<Expr> {
        let mut inner = LogicalPlan::clone(&subquery.subquery);
        let mut conditions = Vec::new();
        if !subquery.outer_ref_columns.is_empty() {
            let mut pull_up = PullUpCorrelatedExpr::new().with_exists_sub_query(condition.is_none());
            inner = inner.rewrite(&mut pull_up).data()?;
            if !pull_up.can_pull_up || !inner.all_out_ref_exprs().is_empty() {
                return Err(cannot_decorrelate());
            }
            conditions = pull_up.join_filters;
        }
        conditions.extend(condition);
        let mut condition = balanced(conditions, Operator::And);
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

//! Joins an expression's subqueries to the plan that the expression is computed over.
//!
//! `EXISTS` and `IN` become a semi or an anti join where they are a whole term of a filter, and a mark join anywhere else.
//! A correlated value becomes a left join. So the only subqueries that DataFusion sees are values that are not correlated.

use std::collections::HashMap;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::functions_window::row_number::row_number;
use datafusion::logical_expr::expr::InSubquery;
use datafusion::logical_expr::expr_rewriter::strip_outer_reference;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, Subquery, lit};

use super::Analyzer;
use super::decorrelate::{Joinable, bound_to, cannot_decorrelate, is_correlated, results_or_empty};
use super::join::join_plans;
use super::lift::filtered_by;
use super::relation::{column, columns_of, project};
use crate::error::Result;
use crate::execution::is_sorted;
use crate::functions::Typed;
use crate::functions::conditional::case;
use crate::functions::kernel::draw_of;
use crate::functions::predicate::balanced;
use crate::functions::typed::subquery_of;
use crate::types::DataType;

fn needs_join(node: &Expr) -> bool {
    match node {
        Expr::ScalarSubquery(value) => is_correlated(&value.subquery),
        other => subquery_of(other).is_some(),
    }
}

fn holds_join(expr: &Expr) -> bool {
    expr.exists(|node| Ok(needs_join(node))).unwrap_or(true)
}

/// The values that `IN` looks for, each with the subquery's column that it is compared with.
fn compared_pairs(test: &InSubquery) -> Vec<(Expr, Expr)> {
    let candidates = columns_of(&test.subquery.subquery);
    let needles = match test.expr.as_ref() {
        Expr::ScalarFunction(row) if candidates.len() > 1 => row.args.clone(),
        needle => vec![needle.clone()],
    };
    needles.into_iter().zip(candidates).collect()
}

fn all_equal(pairs: Vec<(Expr, Expr)>) -> Expr {
    balanced(pairs.into_iter().map(|(needle, candidate)| needle.eq(candidate)).collect(), Operator::And)
}

/// The join that a filter's term stands for, if it is one test of a subquery, and what a row of that must pass.
fn as_join(term: &Expr) -> Option<(JoinType, &Subquery, Expr)> {
    match term {
        Expr::Exists(test) => Some((JoinType::LeftSemi, &test.subquery, lit(true))),
        Expr::Not(inner) => match inner.as_ref() {
            Expr::Exists(test) => Some((JoinType::LeftAnti, &test.subquery, lit(true))),
            _ => None,
        },
        Expr::InSubquery(test) if !test.negated && !holds_join(&test.expr) && !test.expr.is_volatile() => {
            Some((JoinType::LeftSemi, &test.subquery, all_equal(compared_pairs(test))))
        }
        _ => None,
    }
}

/// Joins a subquery for whether it has a row that passes `test`. If no outer row has a say in that, one row is enough.
fn probed(plan: LogicalPlan, inner: &Joinable, test: Expr, join_type: JoinType) -> Result<LogicalPlan> {
    let condition = inner.condition.clone().and(test);
    if condition.contains_outer() || condition.column_refs().iter().any(|used| !inner.plan.schema().has_column(used)) {
        return join_plans(plan, inner.plan.clone(), join_type, condition);
    }
    let first = LogicalPlanBuilder::new(filtered_by(inner.plan.clone(), vec![condition])?).limit(0, Some(1))?;
    join_plans(plan, first.build()?, join_type, lit(true))
}

/// Whether the column is another name for a literal, which Spark then puts in its place.
fn is_literal_in(plan: &LogicalPlan, wanted: &Column) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => projection.schema.maybe_index_of_column(wanted).is_some_and(|at| {
            projection.expr[at].column_refs().into_iter().all(|used| is_literal_in(&projection.input, used))
                && !projection.expr[at].is_volatile()
        }),
        LogicalPlan::Filter(filter) => is_literal_in(&filter.input, wanted),
        _ => false,
    }
}

impl Analyzer<'_> {
    pub(super) fn filter(&self, plan: LogicalPlan, condition: Expr) -> Result<LogicalPlan> {
        let mut terms = split_conjunction_owned(condition);
        if !terms.iter().any(holds_join) {
            return filtered_by(self.decide_subqueries(plan, &mut terms)?, terms);
        }
        // These come first, so that a subquery is computed only for the outer values that are left.
        let is_plain = |term: &mut Expr| !holds_join(term) && !term.contains_outer() && !term.is_volatile();
        let outer = filtered_by(plan, terms.extract_if(.., is_plain).collect())?;
        self.in_same_order(outer.clone(), |mut plan| {
            let mut rest = Vec::new();
            for term in terms {
                match as_join(&term) {
                    Some((join_type, subquery, test)) => {
                        plan = probed(plan, &self.decorrelated(&outer, &subquery.subquery)?, test, join_type)?;
                    }
                    None => rest.push(term),
                }
            }
            filtered_by(self.decided(plan, &outer, &mut rest)?, rest)
        })
    }

    /// Joins to the plan each subquery of `exprs` that needs it, and puts its result in its place.
    /// A random value becomes a column too, since an expression may hold several copies of its call.
    pub(super) fn decide_subqueries(&self, outer: LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        if !exprs.iter().any(holds_join) {
            return self.decided(outer.clone(), &outer, exprs);
        }
        self.in_same_order(outer.clone(), |plan| self.decided(plan, &outer, exprs))
    }

    /// A filter and a projection keep the order of sorted rows, also where they are made of joins. So such rows are
    /// numbered, and sorted by their numbers afterwards. The optimizer removes all that if nothing sees the order.
    fn in_same_order(
        &self,
        plan: LogicalPlan,
        join: impl FnOnce(LogicalPlan) -> Result<LogicalPlan>,
    ) -> Result<LogicalPlan> {
        if !is_sorted(&plan) {
            return join(plan);
        }
        let number = self.fresh_name("number");
        let numbered = self.windows(plan, vec![(row_number(), number.clone())])?;
        self.sorted(join(numbered)?, vec![column(&number).sort(true, true)])
    }

    /// `outer` has at least the plan's values in the columns that the subqueries use.
    fn decided(&self, plan: LogicalPlan, outer: &LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        // `coalesce` and `BETWEEN` hold an argument twice.
        let mut joined: HashMap<Expr, Expr> = HashMap::new();
        replace_subqueries(plan, exprs, |plan, node| {
            if let Some(draw) = draw_of(&node) {
                return drawn(plan, node, draw).map(Transformed::yes);
            }
            if !needs_join(&node) {
                return Ok(Transformed::no(node));
            }
            if let Some(result) = joined.get(&node) {
                return Ok(Transformed::yes(result.clone()));
            }
            let result = match &node {
                Expr::Exists(test) => {
                    self.mark(plan, &self.decorrelated(outer, &test.subquery.subquery)?, lit(true))?
                }
                Expr::InSubquery(test) => {
                    let inner = self.decorrelated(outer, &test.subquery.subquery)?;
                    let seeks_null = test.expr.as_literal().is_some_and(|value| value.is_null());
                    if seeks_null {
                        self.exact_membership(plan, &inner, test)?
                    } else {
                        self.membership(plan, &inner, test)?
                    }
                }
                Expr::ScalarSubquery(value) => self.joined_value(plan, outer, &value.subquery)?,
                _ => return Ok(Transformed::no(node)),
            };
            joined.insert(node, result.clone());
            Ok(Transformed::yes(result))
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
            // Spark makes a join only of a test that depends on a side's rows, and computes any other by itself.
            if let Expr::InSubquery(test) = &node
                && outer.is_empty()
                && used.iter().all(|column| is_literal_in(side, column))
            {
                let inner = self.decorrelated(side, &test.subquery.subquery)?;
                node = self.exact_membership(side, &inner, test)?;
            }
            *side = self.materialize(std::mem::take(side), [&mut node])?;
            Ok(Transformed::yes(node))
        };
        let condition = condition.transform_up(replace).data()?;
        Ok((sides, condition))
    }

    /// Makes a column of every subquery, for operators that can hold none.
    pub(super) fn materialize_subqueries(&self, plan: LogicalPlan, exprs: &mut [Expr]) -> Result<LogicalPlan> {
        replace_subqueries(plan, exprs, |plan, mut node| {
            let is_subquery = subquery_of(&node).is_some();
            if is_subquery {
                *plan = self.materialize(std::mem::take(plan), [&mut node])?;
            }
            Ok(Transformed::new_transformed(node, is_subquery))
        })
    }

    /// Adds a column with the value of a correlated subquery that has at most one row.
    fn joined_value(&self, plan: &mut LogicalPlan, outer: &LogicalPlan, inner: &LogicalPlan) -> Result<Expr> {
        let kept = columns_of(plan);
        let joined = match self.joined_aggregate(plan, inner)? {
            Some(joined) => joined,
            None => {
                let inner = self.decorrelated(outer, inner)?;
                join_plans(std::mem::take(plan), inner.plan, JoinType::Left, inner.condition)?
            }
        };
        let name = self.fresh_name("value");
        let value = columns_of(inner).pop().map(|result| result.alias(&name));
        *plan = project(joined, kept.into_iter().chain(value).collect())?;
        Ok(column(&name))
    }

    /// Joins the usual kind of value: expressions over an aggregation without keys, whose conditions can be lifted.
    ///
    /// The expressions are computed above the join. So an outer row that finds no group gets their value for no rows,
    /// such as false for `count(*) IS NULL`, and a group that no outer row asks for cannot make them fail.
    fn joined_aggregate(&self, plan: &LogicalPlan, mut inner: &LogicalPlan) -> Result<Option<LogicalPlan>> {
        let mut projections = Vec::new();
        while let LogicalPlan::Projection(projection) = inner {
            projections.push(projection.expr.clone());
            inner = &projection.input;
        }
        let LogicalPlan::Aggregate(aggregate) = inner else { return Ok(None) };
        if !aggregate.group_expr.is_empty() || inner.contains_outer_reference() {
            return Ok(None);
        }
        let Some(groups) = self.lifted_past_aggregate(aggregate)? else { return Ok(None) };
        let groups = Joinable::of(groups, plan)?;
        let mut joined = join_plans(plan.clone(), groups.plan, JoinType::Left, groups.condition)?;
        projections.push(results_or_empty(aggregate));
        for exprs in projections.into_iter().rev() {
            let bound = exprs.into_iter().map(|expr| bound_to(expr, plan));
            joined = project(joined, columns_of(plan).into_iter().map(Ok).chain(bound).collect::<Result<_>>()?)?;
        }
        Ok(Some(joined))
    }

    /// As in Spark, this is never NULL: where a row might match but for its NULLs, both `IN` and `NOT IN` are false.
    fn membership(&self, plan: &mut LogicalPlan, inner: &Joinable, test: &InSubquery) -> Result<Expr> {
        let found = self.mark(plan, inner, all_equal(compared_pairs(test)))?;
        Ok(if test.negated { !found.or(self.might_match(plan, inner, test)?) } else { found })
    }

    /// `IN` as the standard has it, which is NULL where a row might match but for its NULLs.
    fn exact_membership(&self, plan: &mut LogicalPlan, inner: &Joinable, test: &InSubquery) -> Result<Expr> {
        let found = self.mark(plan, inner, all_equal(compared_pairs(test)))?;
        let unknown = self.might_match(plan, inner, test)?;
        let outcomes = vec![(found, lit(!test.negated)), (unknown, Typed::null(DataType::Boolean)?.expr)];
        Ok(case(outcomes, Some(lit(test.negated))))
    }

    /// Whether the comparison with some row of the subquery is NULL.
    fn might_match(&self, plan: &mut LogicalPlan, inner: &Joinable, test: &InSubquery) -> Result<Expr> {
        let pairs = compared_pairs(test);
        let [(needle, candidate)] = pairs.as_slice() else { return self.mark(plan, inner, all_equal(pairs).is_null()) };
        // These two marks each need one row, where the general test compares every pair.
        let has_null = self.mark(plan, inner, candidate.clone().is_null())?;
        let has_rows = self.mark(plan, inner, lit(true))?;
        Ok(has_null.or(needle.clone().is_null().and(has_rows)))
    }

    /// Adds a column that tells whether a subquery has a row that passes `test`.
    fn mark(&self, plan: &mut LogicalPlan, inner: &Joinable, test: Expr) -> Result<Expr> {
        let name = self.fresh_name("found");
        let joined = probed(std::mem::take(plan), inner, test, JoinType::LeftMark)?;
        let mut columns = columns_of(&joined);
        let mark = columns.pop().map(|mark| mark.alias(&name));
        columns.extend(mark);
        *plan = project(joined, columns)?;
        Ok(column(&name))
    }
}

/// Makes a column of a random value, unless a copy of the same call has one.
fn drawn(plan: &mut LogicalPlan, call: Expr, draw: u64) -> Result<Expr> {
    let name = format!("drawn#{draw}");
    if !plan.schema().has_column_with_unqualified_name(&name) {
        let all = [columns_of(plan), vec![call.alias(&name)]].concat();
        *plan = project(std::mem::take(plan), all)?;
    }
    Ok(column(&name))
}

fn replace_subqueries(
    mut plan: LogicalPlan,
    exprs: &mut [Expr],
    mut replace: impl FnMut(&mut LogicalPlan, Expr) -> Result<Transformed<Expr>>,
) -> Result<LogicalPlan> {
    for expr in exprs {
        *expr = std::mem::take(expr).transform_up(|node| Ok(replace(&mut plan, node)?)).data()?;
    }
    Ok(plan)
}

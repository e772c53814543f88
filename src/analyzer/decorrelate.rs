//! Turns a plan that uses an outer query's columns into one that can be joined to that query.
//!
//! Where those columns are only in filters that can move to the top, [`super::lift`] moves them. Otherwise the plan is
//! computed once for each distinct set of outer values, which every operator carries along and groups by:
//! Neumann and Kemper's dependent join.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::logical_plan::{FetchType, SkipType};
use datafusion::logical_expr::{
    Aggregate, Distinct, EmptyRelation, Expr, Join, JoinType, Limit, LogicalPlan, LogicalPlanBuilder, Operator, Sort,
    SortExpr, Union, Window, binary_expr, lit,
};

use super::Analyzer;
use super::join::join_plans;
use super::lift::{Lifted, filtered_by};
use super::relation::{column, columns_of, project};
use crate::error::{Error, Result, err};
use crate::functions::conditional::case;
use crate::functions::predicate::balanced;
use crate::functions::typed::subquery_of;

pub(super) fn cannot_decorrelate() -> Error {
    err!(UNSUPPORTED_SUBQUERY_EXPRESSION_CATEGORY, "skep does not support a subquery that is correlated in this way.")
}

pub(super) fn is_correlated(plan: &LogicalPlan) -> bool {
    plan.exists(|node| Ok(node.contains_outer_reference())).unwrap_or(true)
}

/// A subquery without its outer references, and the condition on which it joins the query around it.
pub(super) struct Joinable {
    pub plan: LogicalPlan,
    pub condition: Expr,
}

impl Joinable {
    pub(super) fn of(lifted: Lifted, outer: &LogicalPlan) -> Result<Self> {
        Ok(Self { plan: lifted.plan, condition: bound_to(balanced(lifted.conditions, Operator::And), outer)? })
    }
}

/// Makes plain columns of the outer references, for an expression that has moved up to a join with `outer`.
pub(super) fn bound_to(expr: Expr, outer: &LogicalPlan) -> Result<Expr> {
    let bind = |node: Expr| match node {
        Expr::OuterReferenceColumn(_, column) if outer.schema().has_column(&column) => {
            Ok(Transformed::yes(Expr::Column(column)))
        }
        Expr::OuterReferenceColumn(..) => Err(cannot_decorrelate().into()),
        other => Ok(Transformed::no(other)),
    };
    Ok(expr.transform_up(bind).data()?)
}

/// The results of an aggregation without keys, above a left join that has padded them where there were no rows.
/// A count of no rows is 0, and each other aggregate that DataFusion computes for us is NULL.
pub(super) fn results_or_empty(aggregate: &Aggregate) -> Vec<Expr> {
    let result = |(expr, name): (&Expr, Column)| match expr.clone().unalias() {
        Expr::AggregateFunction(call) if call.func.name() == "count" => {
            case(vec![(column(&name.name).is_null(), lit(0i64))], Some(column(&name.name))).alias(name.name)
        }
        _ => Expr::Column(name),
    };
    aggregate.aggr_expr.iter().zip(aggregate.schema.columns()).map(result).collect()
}

/// Whether each of the plan's rows comes from one outer row by itself, so that no distinct values are needed.
pub(super) fn is_row_by_row(plan: &LogicalPlan) -> bool {
    let correlated: Vec<&LogicalPlan> = plan.inputs().into_iter().filter(|input| is_correlated(input)).collect();
    let is_plain = matches!(
        plan,
        LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Unnest(_)
            | LogicalPlan::Join(Join { join_type: JoinType::Inner, .. })
    );
    !is_correlated(plan) || (is_plain && correlated.len() < 2 && correlated.into_iter().all(is_row_by_row))
}

pub(super) fn same_values(left: &[Expr], right: &[Expr]) -> Expr {
    let same = left.iter().zip(right).map(|(a, b)| binary_expr(a.clone(), Operator::IsNotDistinctFrom, b.clone()));
    balanced(same.collect(), Operator::And)
}

/// The rows that a plan is computed for.
struct Domain {
    plan: LogicalPlan,
    columns: Vec<Column>,
}

/// A plan without outer references.
struct Pushed {
    plan: LogicalPlan,
    /// The columns that hold the domain's values.
    keys: Vec<Expr>,
    /// The order within each key, for a `LIMIT` above.
    order: Vec<SortExpr>,
}

impl Domain {
    fn bind(&self, expr: &Expr, keys: &[Expr]) -> Result<Expr> {
        let bind = |node: Expr| match &node {
            Expr::OuterReferenceColumn(_, outer) => match self.columns.iter().position(|column| column == outer) {
                Some(at) => Ok(Transformed::yes(keys[at].clone())),
                None => Err(cannot_decorrelate().into()),
            },
            _ if subquery_of(&node)
                .is_some_and(|inner| inner.outer_ref_columns.iter().any(|outer| self.owns(outer))) =>
            {
                Err(cannot_decorrelate().into())
            }
            _ => Ok(Transformed::no(node)),
        };
        Ok(expr.clone().transform_up(bind).data()?)
    }

    fn owns(&self, outer: &Expr) -> bool {
        matches!(outer, Expr::OuterReferenceColumn(_, column) if self.columns.contains(column))
    }

    fn bind_all(&self, exprs: &[Expr], keys: &[Expr]) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.bind(expr, keys)).collect()
    }
}

impl Analyzer<'_> {
    pub(super) fn decorrelated(&self, outer: &LogicalPlan, inner: &LogicalPlan) -> Result<Joinable> {
        if let Some(lifted) = self.lifted(inner)? {
            return Joinable::of(lifted, outer);
        }
        // The outer plan runs twice, so it must give the same rows twice.
        let is_random = outer.exists(|node| Ok(node.expressions().iter().any(Expr::is_volatile)))?;
        let mut columns: Vec<Column> = Vec::new();
        for reference in inner.all_out_ref_exprs() {
            let Expr::OuterReferenceColumn(field, column) = reference else { continue };
            let is_comparable = crate::types::DataType::from_arrow(field.data_type())?.is_orderable();
            if is_random || !is_comparable || !outer.schema().has_column(&column) {
                return Err(cannot_decorrelate());
            }
            columns.extend((!columns.contains(&column)).then_some(column));
        }
        let values: Vec<Expr> = columns.iter().cloned().map(Expr::Column).collect();
        let plan = match project(outer.clone(), values.clone())? {
            // These values are one batch's, so they are no state of the stream, and no second stream.
            plan if self.is_streaming(&plan)? => {
                LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema: plan.schema().clone() })
            }
            plan => LogicalPlanBuilder::new(plan).distinct()?.build()?,
        };
        let pushed = self.push(inner, &Domain { plan, columns }, false)?;
        Ok(Joinable { plan: pushed.plan, condition: same_values(&values, &pushed.keys) })
    }

    /// The inner join of `outer` with an `inner` that [`is_row_by_row`].
    pub(super) fn joined_row_by_row(&self, outer: LogicalPlan, inner: &LogicalPlan) -> Result<LogicalPlan> {
        let domain = Domain { columns: outer.schema().columns(), plan: outer };
        let pushed = self.push(inner, &domain, false)?;
        let restored = pushed.keys.into_iter().zip(&domain.columns).map(|(key, original)| key.alias(&original.name));
        project(pushed.plan, restored.chain(columns_of(inner)).collect())
    }

    /// A copy of the domain with columns of its own.
    fn instance(&self, domain: &Domain) -> Result<Pushed> {
        let renamed =
            domain.columns.iter().map(|original| Expr::Column(original.clone()).alias(self.fresh_name(&original.name)));
        let plan = project(domain.plan.clone(), renamed.collect())?;
        Ok(Pushed { keys: columns_of(&plan), plan, order: Vec::new() })
    }

    #[recursive::recursive]
    fn push(&self, plan: &LogicalPlan, domain: &Domain, keeps_order: bool) -> Result<Pushed> {
        if !is_correlated(plan) {
            let values = self.instance(domain)?;
            if matches!(plan, LogicalPlan::EmptyRelation(empty) if empty.produce_one_row) {
                return Ok(values);
            }
            return Ok(Pushed {
                plan: LogicalPlanBuilder::new(values.plan).cross_join(plan.clone())?.build()?,
                ..values
            });
        }
        let input = match plan {
            LogicalPlan::Join(join) => return self.push_join(join, domain),
            LogicalPlan::Union(union) => return self.push_union(union, domain),
            _ => *plan.inputs().first().ok_or_else(cannot_decorrelate)?,
        };
        let passes_order_on = matches!(plan, LogicalPlan::Projection(_) | LogicalPlan::Filter(_));
        let needs_order = matches!(plan, LogicalPlan::Limit(_)) || (keeps_order && passes_order_on);
        let Pushed { plan: input, keys, mut order } = self.push(input, domain, needs_order)?;
        let plan = match plan {
            LogicalPlan::Projection(projection) => {
                let mut exprs = domain.bind_all(&projection.expr, &keys)?;
                for carried in keys.iter().chain(order.iter().map(|key| &key.expr)) {
                    exprs.extend((!exprs.contains(carried)).then(|| carried.clone()));
                }
                project(input, exprs)?
            }
            LogicalPlan::Filter(filter) => filtered_by(input, vec![domain.bind(&filter.predicate, &keys)?])?,
            LogicalPlan::Sort(sort) if keeps_order => {
                order = sort.expr.clone();
                input
            }
            // Sorting all rows also sorts those of each key, for an aggregate above that sees their order.
            LogicalPlan::Sort(sort) => {
                LogicalPlan::Sort(Sort { expr: sort.expr.clone(), input: Arc::new(input), fetch: None })
            }
            LogicalPlan::Limit(limit) => self.limit_each(input, limit, &keys, std::mem::take(&mut order))?,
            LogicalPlan::Distinct(Distinct::All(_)) => LogicalPlanBuilder::new(input).distinct()?.build()?,
            LogicalPlan::Unnest(unnest) => LogicalPlanBuilder::new(input)
                .unnest_columns_with_options(unnest.exec_columns.clone(), unnest.options.clone())?
                .build()?,
            LogicalPlan::Window(window) => {
                let partitioned = |expr: Expr| {
                    expr.transform_down(|mut node| {
                        if let Expr::WindowFunction(function) = &mut node {
                            function.params.partition_by.extend(keys.iter().cloned());
                        }
                        Ok(Transformed::yes(node))
                    })
                };
                let exprs =
                    domain.bind_all(&window.window_expr, &keys)?.into_iter().map(|expr| partitioned(expr).data());
                LogicalPlan::Window(Window::try_new(exprs.collect::<Result<_, _>>()?, Arc::new(input))?)
            }
            LogicalPlan::Aggregate(aggregate) => return self.aggregate_each(input, aggregate, keys, domain),
            _ => return Err(cannot_decorrelate()),
        };
        Ok(Pushed { plan, keys, order })
    }

    fn limit_each(
        &self,
        input: LogicalPlan,
        limit: &Limit,
        keys: &[Expr],
        order: Vec<SortExpr>,
    ) -> Result<LogicalPlan> {
        let (SkipType::Literal(skipped), FetchType::Literal(count)) = (limit.get_skip_type()?, limit.get_fetch_type()?)
        else {
            return Err(cannot_decorrelate());
        };
        let (mut number, name) = (WindowFunction::new(row_number_udwf(), Vec::new()), self.fresh_name("number"));
        (number.params.partition_by, number.params.order_by) = (keys.to_vec(), order);
        let last = count.map_or(u64::MAX, |count| (skipped + count) as u64);
        let is_kept = column(&name).gt(lit(skipped as u64)).and(column(&name).lt_eq(lit(last)));
        project(
            filtered_by(self.windows(input, vec![(number.into(), name)])?, vec![is_kept])?,
            [columns_of(&limit.input), keys.to_vec()].concat(),
        )
    }

    /// Without `GROUP BY`, values that have no rows get a row too, in which counts are 0.
    fn aggregate_each(
        &self,
        input: LogicalPlan,
        aggregate: &Aggregate,
        keys: Vec<Expr>,
        domain: &Domain,
    ) -> Result<Pushed> {
        let group_by = [domain.bind_all(&aggregate.group_expr, &keys)?, keys.clone()].concat();
        let plan = LogicalPlan::Aggregate(Aggregate::try_new(
            Arc::new(input),
            group_by,
            domain.bind_all(&aggregate.aggr_expr, &keys)?,
        )?);
        if !aggregate.group_expr.is_empty() {
            return Ok(Pushed { plan, keys, order: Vec::new() });
        }
        let all = self.instance(domain)?;
        let results = [results_or_empty(aggregate), all.keys.clone()].concat();
        Ok(Pushed {
            plan: project(join_plans(all.plan, plan, JoinType::Left, same_values(&all.keys, &keys))?, results)?,
            ..all
        })
    }

    fn push_join(&self, join: &Join, domain: &Domain) -> Result<Pushed> {
        let condition = join.filter.clone().unwrap_or(lit(true));
        let is_left_driven = !matches!(join.join_type, JoinType::Right | JoinType::Full);
        let (left, right, keys, matched) = if is_left_driven && !is_correlated(&join.right) {
            let left = self.push(&join.left, domain, false)?;
            (left.plan, LogicalPlan::clone(&join.right), left.keys, None)
        } else if join.join_type == JoinType::Inner && !is_correlated(&join.left) {
            let right = self.push(&join.right, domain, false)?;
            (LogicalPlan::clone(&join.left), right.plan, right.keys, None)
        } else {
            let (left, right) = (self.push(&join.left, domain, false)?, self.push(&join.right, domain, false)?);
            (left.plan, right.plan, left.keys, Some(right.keys))
        };
        let condition = matched
            .iter()
            .fold(domain.bind(&condition, &keys)?, |condition, other| condition.and(same_values(&keys, other)));
        let plan = join_plans(left, right, join.join_type, condition)?;
        let either =
            |(left, right): (&Expr, &Expr)| case(vec![(left.clone().is_null(), right.clone())], Some(left.clone()));
        let mut keys = matched
            .filter(|_| !is_left_driven)
            .map_or(keys.clone(), |other| keys.iter().zip(&other).map(either).collect());
        Ok(Pushed { plan: self.materialize(plan, &mut keys)?, keys, order: Vec::new() })
    }

    fn push_union(&self, union: &Union, domain: &Domain) -> Result<Pushed> {
        let names: Vec<String> = domain.columns.iter().map(|original| self.fresh_name(&original.name)).collect();
        let branch = |input: &Arc<LogicalPlan>| {
            let pushed = self.push(input, domain, false)?;
            let keys = pushed.keys.into_iter().zip(&names).map(|(key, name)| key.alias(name));
            project(pushed.plan, columns_of(input).into_iter().chain(keys).collect()).map(Arc::new)
        };
        let plan = LogicalPlan::Union(Union::try_new_with_loose_types(
            union.inputs.iter().map(branch).collect::<Result<_>>()?,
        )?);
        Ok(Pushed { plan, keys: names.iter().map(|name| column(name)).collect(), order: Vec::new() })
    }
}

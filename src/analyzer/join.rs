//! Joins.

use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, LogicalPlanBuilder, Operator, lit};

use super::Analyzer;
use super::decorrelate::is_row_by_row;
use super::relation::{Attribute, Relation};
use super::scope::{Clause, Env, Scope};
use crate::error::{Result, bail, suggest};
use crate::functions::{self, predicate::balanced};
use crate::plan::{Join, JoinCriteria, JoinKind, Plan};
use crate::types::names_match;

pub(super) fn join_plans(
    left: LogicalPlan,
    right: LogicalPlan,
    join_type: JoinType,
    condition: Expr,
) -> Result<LogicalPlan> {
    Ok(LogicalPlanBuilder::new(left).join_on(right, join_type, [condition])?.build()?)
}

fn key_position(side: &Relation, name: &str, which: &str, same_name: &dyn Fn(&str, &str) -> bool) -> Result<usize> {
    let mut found = (0..side.attributes.len())
        .filter(|at| !side.attributes[*at].hidden && same_name(&side.attributes[*at].name, name));
    match (found.next(), found.next()) {
        (Some(at), None) => Ok(at),
        (Some(_), Some(_)) => {
            bail!(AMBIGUOUS_REFERENCE, "The {which} side of the join has more than one column `{name}`.")
        }
        (None, _) => {
            let hint = suggest(name, side.visible().map(|attribute| &attribute.name));
            bail!(UNRESOLVED_USING_COLUMN_FOR_JOIN, "The {which} side of the join has no column `{name}`.{hint}")
        }
    }
}

impl Analyzer<'_> {
    pub(super) fn join(&self, join: &Join, env: &Env) -> Result<Relation> {
        let mut left = self.relation(&join.left, env)?;
        let mut right = match &join.right {
            Plan::Lateral(_) if !matches!(join.kind, JoinKind::Inner | JoinKind::Left) => {
                bail!(INVALID_LATERAL_JOIN_TYPE, "LATERAL goes only with inner and left joins.")
            }
            Plan::Lateral(right) => self.relation(right, &env.inside(&left.attributes, None))?,
            right => self.relation(right, env)?,
        };
        [&mut left, &mut right].into_iter().for_each(Relation::forget_partitions);
        let same_name = |a: &str, b: &str| names_match(a, b, env.context.case_sensitive);
        let shared: Vec<String> = match &join.criteria {
            Some(JoinCriteria::Using(names)) => names.clone(),
            Some(JoinCriteria::Natural) => left
                .visible()
                .map(|column| column.name.clone())
                .filter(|name| right.visible().any(|other| same_name(name, &other.name)))
                .collect(),
            _ => Vec::new(),
        };
        let keys = shared.iter().map(|name| {
            Ok((key_position(&left, name, "left", &same_name)?, key_position(&right, name, "right", &same_name)?))
        });
        let keys: Vec<(usize, usize)> = keys.collect::<Result<_>>()?;
        let condition = match &join.criteria {
            Some(JoinCriteria::On(condition)) => self.condition(
                condition,
                &Scope::over(&[&left.attributes[..], &right.attributes].concat(), Clause::Join, env),
            )?,
            _ => {
                let equal = |(l, r): &(usize, usize)| {
                    functions::call(
                        "=",
                        vec![left.attributes[*l].reference(), right.attributes[*r].reference()],
                        env.context,
                    )
                };
                balanced(keys.iter().map(|key| Ok(equal(key)?.expr)).collect::<Result<_>>()?, Operator::And)
            }
        };
        let plan = match &join.right {
            Plan::Lateral(_) => self.joined_laterally(left.plan, right.plan, join.kind, condition)?,
            _ => self.joined(left.plan, right.plan, join.kind, condition)?,
        };
        left.attributes
            .iter_mut()
            .for_each(|column| column.value.nullable |= matches!(join.kind, JoinKind::Right | JoinKind::Full));
        right
            .attributes
            .iter_mut()
            .for_each(|column| column.value.nullable |= matches!(join.kind, JoinKind::Left | JoinKind::Full));

        // Each shared column comes once, and first. The sides' own stay reachable by their table's name.
        let mut merged = Vec::new();
        for (l, r) in keys {
            let (l, r) = (&mut left.attributes[l], &mut right.attributes[r]);
            let value = match join.kind {
                JoinKind::Right => r.value.clone(),
                JoinKind::Full => functions::call("coalesce", vec![l.reference(), r.reference()], env.context)?,
                _ => l.value.clone(),
            };
            let own = if join.kind == JoinKind::Right { &r } else { &l };
            let origins = if join.kind == JoinKind::Full { Default::default() } else { own.origins.clone() };
            merged.push(Attribute { origins, ..Attribute::new(&own.name, value) });
            (l.hidden, r.hidden) = (true, true);
        }
        let plan = self.materialize(plan, merged.iter_mut().map(|column| &mut column.value.expr))?;
        if matches!(join.kind, JoinKind::Semi | JoinKind::Anti) {
            right.attributes.clear();
        }
        Ok(Relation { plan, attributes: [merged, left.attributes, right.attributes].concat() })
    }

    fn joined_laterally(
        &self,
        left: LogicalPlan,
        right: LogicalPlan,
        kind: JoinKind,
        condition: Expr,
    ) -> Result<LogicalPlan> {
        if kind == JoinKind::Inner && is_row_by_row(&right) {
            return self.filter(self.joined_row_by_row(left, &right)?, condition);
        }
        let right = self.decorrelated(&left, &right)?;
        self.joined(left, right.plan, kind, condition.and(right.condition))
    }

    fn joined(&self, left: LogicalPlan, right: LogicalPlan, kind: JoinKind, condition: Expr) -> Result<LogicalPlan> {
        let join_type = match kind {
            // As a filter, the condition may hold any subquery. The optimizer makes it a join again.
            JoinKind::Inner => {
                let product = LogicalPlanBuilder::new(left).cross_join(right)?.build()?;
                return if condition == lit(true) { Ok(product) } else { self.filter(product, condition) };
            }
            JoinKind::Left => JoinType::Left,
            JoinKind::Right => JoinType::Right,
            JoinKind::Full => JoinType::Full,
            JoinKind::Semi => JoinType::LeftSemi,
            JoinKind::Anti => JoinType::LeftAnti,
        };
        let ([left, right], condition) = self.subqueries_by_side([left, right], condition)?;
        join_plans(left, right, join_type, condition)
    }
}

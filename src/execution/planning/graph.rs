//! Takes apart a tree of joins that may run in any order, and puts it together in another.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Column, JoinConstraint, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, Filter, Join, LogicalPlan, Operator, Projection};

use crate::functions::predicate::balanced;
use crate::functions::short_circuit::may_fail;
use crate::functions::typed::has_subquery;

/// A bit for each input.
pub(super) type Inputs = u64;

/// Makes an input the right side of a semi or anti join.
pub(super) struct Test {
    pub kind: JoinType,
    pub on: Vec<(Expr, Expr)>,
    pub filter: Option<Expr>,
    /// What its left side must have.
    pub needs: Inputs,
}

pub(super) struct Input {
    pub plan: LogicalPlan,
    pub test: Option<Test>,
}

/// Which is joined with which. The first of two is the one to hold in memory.
pub(super) enum Tree {
    Input(usize),
    Join(Inputs, [std::rc::Rc<Tree>; 2]),
}

impl Tree {
    pub(super) fn inputs(&self) -> Inputs {
        match self {
            Self::Input(at) => 1 << at,
            Self::Join(inputs, _) => *inputs,
        }
    }
}

#[derive(Default)]
pub(super) struct Graph {
    pub inputs: Vec<Input>,
    /// Values that must all be equal, each of one input.
    pub classes: Vec<Vec<(usize, Expr)>>,
    pub conditions: Vec<(Inputs, Expr)>,
    /// These come last, so that they see no row that they would not have seen in the written order.
    fallible: Vec<Expr>,
    owners: HashMap<Column, usize>,
    /// The inputs' columns that the projections between the joins have given new names.
    renamed: HashMap<Column, Column>,
}

/// Whether it gives the same rows, and fails on no others, wherever it stands among the others.
fn can_move(join: &Join) -> bool {
    let keys = || join.on.iter().flat_map(|(left, right)| [left, right]);
    let are_stable = keys().chain(&join.filter).all(is_stable);
    let is_safe = match join.join_type {
        JoinType::Inner => !keys().any(may_fail),
        JoinType::LeftSemi | JoinType::LeftAnti => !join.on.is_empty() && !keys().chain(&join.filter).any(may_fail),
        _ => false,
    };
    are_stable && is_safe && !join.null_aware && join.null_equality == NullEquality::NullEqualsNothing
}

fn source_column(expr: &Expr) -> Option<&Column> {
    if let Expr::Alias(alias) = expr { source_column(&alias.expr) } else { expr.try_as_col() }
}

pub(super) fn joined(
    [left, right]: [LogicalPlan; 2],
    on: Vec<(Expr, Expr)>,
    filter: Option<Expr>,
    kind: JoinType,
    nulls: NullEquality,
) -> Result<LogicalPlan> {
    Join::try_new(left.into(), right.into(), on, filter, kind, JoinConstraint::On, nulls, false).map(LogicalPlan::Join)
}

pub(super) fn swapped(on: Vec<(Expr, Expr)>) -> Vec<(Expr, Expr)> {
    on.into_iter().map(|(left, right)| (right, left)).collect()
}

impl Graph {
    /// `None` unless the plan is such a tree, with inputs whose columns all differ.
    pub(super) fn of(plan: &LogicalPlan) -> Option<Self> {
        let mut graph = Self::default();
        Self::is_tree(plan).then(|| graph.add(plan)).flatten().map(|()| graph)
    }

    fn is_tree(mut plan: &LogicalPlan) -> bool {
        while let LogicalPlan::Projection(projection) = plan
            && projection.expr.iter().all(|expr| source_column(expr).is_some())
        {
            plan = &projection.input;
        }
        matches!(plan, LogicalPlan::Join(join) if can_move(join))
    }

    #[recursive::recursive]
    fn add(&mut self, plan: &LogicalPlan) -> Option<()> {
        match plan {
            LogicalPlan::Projection(projection) if Self::is_tree(plan) => {
                self.add(&projection.input)?;
                for (expr, column) in projection.expr.iter().zip(projection.schema.columns()) {
                    let source = source_column(expr).map(|source| self.renamed.get(source).unwrap_or(source))?.clone();
                    if source != column && self.renamed.get(&column) != Some(&source) {
                        (!self.owners.contains_key(&column)).then_some(())?;
                        self.renamed.insert(column, source).is_none().then_some(())?;
                    }
                }
            }
            LogicalPlan::Join(join) if can_move(join) && join.join_type == JoinType::Inner => {
                self.add(&join.left).and(self.add(&join.right))?;
                join.on
                    .iter()
                    .try_for_each(|(left, right)| self.add_equality(self.resolved(left)?, self.resolved(right)?))?;
                for term in join.filter.iter().flat_map(split_conjunction) {
                    self.add_condition(self.resolved(term)?)?;
                }
            }
            LogicalPlan::Join(join) if can_move(join) => {
                self.add(&join.left).and(self.add_input(&join.right))?;
                let on = join.on.iter().map(|(left, right)| Some((self.resolved(left)?, right.clone())));
                let on: Vec<(Expr, Expr)> = on.collect::<Option<_>>()?;
                let filter = join.filter.as_ref().map_or(Some(None), |filter| self.resolved(filter).map(Some))?;
                let mut used = on.iter().map(|(left, _)| left).chain(&filter);
                let needs =
                    used.try_fold(0, |all, expr| Some(all | self.used_by(expr)?))? & !(1 << (self.inputs.len() - 1));
                self.inputs.last_mut()?.test = Some(Test { kind: join.join_type, on, filter, needs });
            }
            _ => self.add_input(plan)?,
        }
        Some(())
    }

    fn add_input(&mut self, plan: &LogicalPlan) -> Option<()> {
        let at = Some(self.inputs.len()).filter(|at| *at < Inputs::BITS as usize)?;
        self.inputs.push(Input { plan: plan.clone(), test: None });
        let mut is_new =
            |column: Column| !self.renamed.contains_key(&column) && self.owners.insert(column, at).is_none();
        plan.schema().columns().into_iter().all(&mut is_new).then_some(())
    }

    fn add_equality(&mut self, left: Expr, right: Expr) -> Option<()> {
        let used = [self.used_by(&left)?, self.used_by(&right)?];
        if !used.iter().all(|inputs| inputs.is_power_of_two()) {
            return self.add_condition(left.eq(right));
        }
        let members = [(used[0].ilog2() as usize, left), (used[1].ilog2() as usize, right)];
        let known = self.classes.extract_if(.., |class| members.iter().any(|member| class.contains(member)));
        let mut class = Vec::from_iter(known.flatten());
        let new = Vec::from_iter(members.into_iter().filter(|member| !class.contains(member)));
        class.extend(new);
        self.classes.push(class);
        Some(())
    }

    fn add_condition(&mut self, condition: Expr) -> Option<()> {
        match self.used_by(&condition)? {
            used if used.count_ones() > 1 && !may_fail(&condition) => self.conditions.push((used, condition)),
            _ => self.fallible.push(condition),
        }
        Some(())
    }

    fn resolved(&self, expr: &Expr) -> Option<Expr> {
        let source = |node: Expr| match node.try_as_col().and_then(|column| self.renamed.get(column)) {
            Some(source) => Ok(Transformed::yes(Expr::Column(source.clone()))),
            None => Ok(Transformed::no(node)),
        };
        expr.clone().transform_up(source).data().ok()
    }

    fn used_by(&self, expr: &Expr) -> Option<Inputs> {
        expr.column_refs().into_iter().try_fold(0, |all, column| Some(all | 1 << self.owners.get(column)?))
    }

    /// The conditions that a join of the two is the first to be able to test.
    pub(super) fn between(&self, one: Inputs, other: Inputs) -> impl Iterator<Item = usize> {
        let is_new = move |used: Inputs| used & !(one | other) == 0 && used & one != 0 && used & other != 0;
        (0..self.conditions.len()).filter(move |at| is_new(self.conditions[*at].0))
    }

    /// As the keys of a join, if each side of the equality is of one of the two.
    pub(super) fn as_keys(&self, condition: &Expr, one: Inputs, other: Inputs) -> Option<(Expr, Expr)> {
        let Expr::BinaryExpr(test) = condition else { return None };
        let is_in = |expr: &Expr, side: Inputs| self.used_by(expr).is_some_and(|used| used & !side == 0);
        let mut orders = [(&test.left, &test.right), (&test.right, &test.left)].into_iter();
        let (left, right) =
            orders.find(|(left, right)| test.op == Operator::Eq && is_in(left, one) && is_in(right, other))?;
        Some((*left.clone(), *right.clone()))
    }

    fn keys(&self, one: Inputs, other: Inputs) -> Vec<(Expr, Expr)> {
        let mut keys = Vec::new();
        for class in &self.classes {
            // Once two inputs of a side are joined, all of its members are equal.
            let [left, right] = [one, other].map(|side| {
                let mut own = Vec::from_iter(class.iter().filter(|(input, _)| side >> input & 1 == 1));
                own.truncate(if own.iter().all(|(input, _)| *input == own[0].0) { own.len() } else { 1 });
                own
            });
            let pairs = left.iter().enumerate().flat_map(|(at, own)| {
                right.iter().take(if at == 0 { right.len() } else { 1 }).map(|other| (own.1.clone(), other.1.clone()))
            });
            keys.extend(pairs);
        }
        keys
    }

    /// With no more columns than are `needed`, but for an input.
    fn built(&self, tree: &Tree, needed: &HashSet<Column>) -> Result<LogicalPlan> {
        let [held, streamed] = match tree {
            Tree::Input(at) => return Ok(self.inputs[*at].plan.clone()),
            Tree::Join(_, sides) => sides,
        };
        let test_of = |side: &Tree| if let Tree::Input(at) = side { self.inputs[*at].test.as_ref() } else { None };
        let (kind, on, filter) = match (test_of(held), test_of(streamed)) {
            (Some(test), _) => (test.kind.swap(), swapped(test.on.clone()), test.filter.clone()),
            (_, Some(test)) => (test.kind, test.on.clone(), test.filter.clone()),
            _ => {
                let (one, other, mut terms) = (held.inputs(), streamed.inputs(), Vec::new());
                let mut on = self.keys(one, other);
                for (_, condition) in self.between(one, other).map(|at| &self.conditions[at]) {
                    match self.as_keys(condition, one, other) {
                        Some(keys) => on.push(keys),
                        None => terms.push(condition.clone()),
                    }
                }
                (JoinType::Inner, on, (!terms.is_empty()).then(|| balanced(terms, Operator::And)))
            }
        };
        let own = on.iter().flat_map(|(left, right)| [left, right]).chain(&filter).flat_map(Expr::column_refs);
        let below = needed.iter().chain(own).cloned().collect();
        let sides = [self.built(held, &below)?, self.built(streamed, &below)?];
        let join = joined(sides, on, filter, kind, NullEquality::NullEqualsNothing)?;
        let kept = Vec::from_iter(
            join.schema().columns().into_iter().filter(|column| needed.contains(column)).map(Expr::Column),
        );
        if kept.len() == join.schema().fields().len() {
            return Ok(join);
        }
        Projection::try_new(kept, Arc::new(join)).map(LogicalPlan::Projection)
    }

    /// With the columns of `original`. Also gives the inputs' column that each of those is.
    pub(super) fn plan(&self, tree: &Tree, original: &LogicalPlan) -> Result<(LogicalPlan, Vec<Column>)> {
        let columns = original.schema().columns();
        let sources = Vec::from_iter(columns.iter().map(|column| self.renamed.get(column).unwrap_or(column).clone()));
        let needed = sources.iter().chain(self.fallible.iter().flat_map(Expr::column_refs)).cloned().collect();
        let mut plan = self.built(tree, &needed)?;
        if !self.fallible.is_empty() {
            plan = LogicalPlan::Filter(Filter::try_new(balanced(self.fallible.clone(), Operator::And), plan.into())?);
        }
        Ok((with_columns(plan, &sources, columns)?, sources))
    }
}

/// Gives each of `sources` the name that `columns` has in its place.
pub(super) fn with_columns(plan: LogicalPlan, sources: &[Column], columns: Vec<Column>) -> Result<LogicalPlan> {
    if sources == columns && plan.schema().columns() == columns {
        return Ok(plan);
    }
    let named = |(source, column): (&Column, Column)| match *source == column {
        true => Expr::Column(column),
        false => Expr::Column(source.clone()).alias_qualified(column.relation, column.name),
    };
    let input = match plan {
        LogicalPlan::Projection(below) if below.expr.iter().all(|expr| expr.try_as_col().is_some()) => below.input,
        other => Arc::new(other),
    };
    Projection::try_new(sources.iter().zip(columns).map(named).collect(), input).map(LogicalPlan::Projection)
}

/// Whether it may be computed at another place in the plan, and for other rows, with the same values.
pub(super) fn is_stable(expr: &Expr) -> bool {
    !expr.is_volatile() && !has_subquery(expr)
}

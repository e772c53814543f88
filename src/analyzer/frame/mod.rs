//! The operators of `DataFrame`s.
//!
//! Unlike a `SELECT`, a projection here passes a column on as it is, with its qualifier and its origins.

mod columns;
mod missing;
mod partitions;
mod reshape;
mod stages;

use std::collections::HashSet;

use datafusion::logical_expr::Expr as Resolved;

pub(super) use partitions::{partition_of, slice_of};
pub(super) use stages::keeping_draws;

use super::Analyzer;
use super::relation::{Attribute, Relation, column, project};
use super::scope::{Clause, Env, Scope};
use super::select::Selected;
use crate::error::{Result, bail};
use crate::execution::Stage;
use crate::functions::{self, Kind};
use crate::plan::{Direction, Expr, Grouping, Node, Operation, Order, Plan, Select, SortKey, Step};
use crate::types::same_name;

pub(super) struct Frame {
    pub relation: Relation,
    /// Columns that a projection has left out, and that a filter or sort above it names. The latest come first.
    dropped: Vec<Attribute>,
}

impl From<Relation> for Frame {
    fn from(relation: Relation) -> Self {
        Self { relation, dropped: Vec::new() }
    }
}

impl Frame {
    fn scope<'a>(&'a self, clause: Clause, env: &'a Env<'a>) -> Scope<'a> {
        Scope { fallback: &self.dropped, ..Scope::over(&self.relation.attributes, clause, env) }
    }

    /// The visible columns, each with a reference to it.
    fn columns(&self) -> impl Iterator<Item = (Expr, &Attribute)> {
        (1..).map(Expr::Position).zip(self.relation.visible())
    }

    /// Has `outputs` take the place of the visible columns.
    fn show(&mut self, outputs: Vec<Attribute>, wanted: &[&str]) {
        let is_shown =
            |old: &Attribute| outputs.iter().any(|new| new.value.expr == old.value.expr && new.name == old.name);
        let (hidden, mut gone): (Vec<_>, Vec<_>) = self.relation.attributes.drain(..).partition(|old| old.hidden);
        gone.retain(|old| wanted.iter().any(|name| same_name(name, &old.name)) && !is_shown(old));
        for earlier in &mut self.dropped {
            earlier.hidden |= gone.iter().any(|later| same_name(&later.name, &earlier.name));
        }
        self.dropped.splice(0..0, gone);
        self.relation.attributes = outputs;
        self.relation.attributes.extend(hidden.into_iter().filter(|old| old.made_by.is_none()));
    }
}

fn calls(exprs: &[&Expr], is_it: impl Fn(&crate::plan::Call) -> bool) -> bool {
    let mut found = false;
    exprs.iter().for_each(|expr| expr.walk(&mut |node| found |= matches!(node, Node::Call(call) if is_it(call))));
    found
}

fn grouped(keys: &[Expr], sets: &Option<Vec<Vec<usize>>>, aggregates: &[Expr]) -> Select {
    // An integer in `GROUP BY` would be a position.
    let plain = keys.iter().map(|key| if let Expr::Literal(_) = key { key.clone().alias("key") } else { key.clone() });
    let grouping = match sets {
        Some(sets) => Grouping::Sets { keys: plain.collect(), sets: sets.clone() },
        None => Grouping::Keys(plain.collect()),
    };
    Select { grouping: Some(grouping), ..Select::new(Plan::OneRow, [keys, aggregates].concat()) }
}

impl Analyzer<'_> {
    /// `wanted` are the names that the filters and sorts above it use.
    #[recursive::recursive]
    pub(super) fn data_frame(&self, plan: &Plan, wanted: &[&str], env: &Env) -> Result<Frame> {
        match plan {
            Plan::Tagged(id, input) => {
                let mut frame = self.data_frame(input, wanted, env)?;
                let own = frame.relation.attributes.iter_mut().filter(|column| !column.hidden || column.is_metadata());
                own.for_each(|column| column.origins.push(*id));
                Ok(frame)
            }
            Plan::Step(step) => self.deeper(|| {
                if let Some(relation) = self.beside_aggregate(step, env)? {
                    return Ok(relation.into());
                }
                let (mut below, read) = (wanted.to_vec(), self.read.borrow().len());
                if matches!(step.operation, Operation::Filter(_) | Operation::Sort { .. }) {
                    for expr in step.operation.exprs() {
                        expr.walk(&mut |node| {
                            if let Node::Column(name) = node {
                                below.extend(name.iter().map(String::as_str));
                            }
                        });
                    }
                    below.sort_unstable();
                    below.dedup();
                }
                // What is cached must not depend on who reads it.
                if let Operation::Cache(cache) = &step.operation {
                    return Ok(self.cached(self.relation(&step.input, env)?, cache, read)?.into());
                }
                self.step(self.data_frame(&step.input, &below, env)?, &step.operation, wanted, env)
            }),
            other => Ok(self.relation(other, env)?.into()),
        }
    }

    #[inline(never)]
    fn step(&self, input: Frame, operation: &Operation, wanted: &[&str], env: &Env) -> Result<Frame> {
        let items = match operation {
            Operation::Project(items) => items.clone(),
            Operation::WithColumns(columns) => return self.with_columns(input, columns, wanted, env),
            Operation::Drop(names, columns) => return self.without(input, names, columns, wanted, env),
            Operation::Rename(pairs) => return Ok(columns::renamed(input, pairs, wanted, env)),
            Operation::ToDf(names) => return columns::named(input, names, wanted),
            Operation::ToSchema(fields) => return self.in_schema(input, fields, env),
            Operation::Filter(condition) => return self.filtered(input, condition, env),
            Operation::Sort { keys, within_partitions } => {
                return self.sorted_frame(input, keys, *within_partitions, env);
            }
            Operation::SortByAll => {
                let sortable = input.columns().filter(|(_, column)| column.value.data_type.is_orderable());
                let keys: Vec<_> =
                    sortable.map(|(expr, _)| SortKey { expr, direction: Direction::ASCENDING }).collect();
                return self.sorted_frame(input, &keys, true, env);
            }
            Operation::Limit(rows) => return self.limited(input, None, Some(*rows), env),
            Operation::Offset(rows) => return self.limited(input, Some(*rows), None, env),
            Operation::Tail(rows) => return stages::tail(input.relation, *rows).map(Frame::from),
            Operation::Deduplicate(names) => {
                self.refuse_deduplication(&input.relation.plan)?;
                return self.deduplicated(input, names.as_deref(), env);
            }
            Operation::Aggregate { keys, sets, aggregates } => {
                return self.selected_frame(input.relation.into(), &grouped(keys, sets, aggregates), &[], env);
            }
            Operation::Unpivot { ids, values, names } => self.unpivoted(&input, ids, values.as_deref(), names, env)?,
            Operation::UnionByName { other, allows_missing } => {
                return self.union_by_name(input, other, *allows_missing, env);
            }
            Operation::Fill(columns, value) => self.filled(&input, columns, value, env)?,
            Operation::FillEach(pairs) => self.filled_each(&input, pairs, env)?,
            Operation::Replace(columns, pairs) => self.replaced(&input, columns, pairs, env)?,
            Operation::DropMissing(columns, least) => {
                let condition = self.has_values(&input, columns, *least, env)?;
                return self.filtered(input, &condition, env);
            }
            Operation::Summary(columns, statistics) => return self.summary(input, columns, statistics, env),
            Operation::Repartition(count, spread) => return self.repartitioned(input, *count, spread, env),
            Operation::Map(function) => return self.mapped(input.relation, function, env).map(Frame::from),
            Operation::Count(total) => {
                let plan = Stage::Count(total.clone()).over(input.relation.plan);
                return Ok(Frame { relation: Relation { plan, ..input.relation }, ..input });
            }
            Operation::Cache(_) => bail!(INTERNAL_ERROR, "A cache is no plain step."),
        };
        self.projected(input, items, wanted, env)
    }

    /// A filter or sort with an aggregate in it, directly above an aggregation, is that one's `HAVING` or `ORDER BY`.
    fn beside_aggregate(&self, step: &Step, env: &Env) -> Result<Option<Relation>> {
        let (mut below, mut tags) = (&step.input, Vec::new());
        while let Plan::Tagged(id, input) = below {
            tags.push(*id);
            below = input;
        }
        let Plan::Step(below) = below else { return Ok(None) };
        let Operation::Aggregate { keys, sets, aggregates } = &below.operation else { return Ok(None) };
        let aggregates_too = |call: &crate::plan::Call| {
            call.over.is_none()
                && (functions::kind_of(&call.name) == Some(Kind::Aggregate) || call.name.starts_with("grouping"))
        };
        let (having, order) = match &step.operation {
            operation if !calls(&operation.exprs(), aggregates_too) => return Ok(None),
            Operation::Filter(condition) => (Some(condition.clone()), None),
            Operation::Sort { keys, .. } => (None, Some(Order::Keys(keys.clone()))),
            _ => return Ok(None),
        };
        let mut has_subquery = false;
        for expr in step.operation.exprs() {
            expr.walk(&mut |node| has_subquery |= matches!(node, Node::Plan(_)));
        }
        if has_subquery {
            return Ok(None);
        }
        let select = Select { input: below.input.clone(), having, ..grouped(keys, sets, aggregates) };
        let mut relation = self.select(&select, order.as_ref(), env)?;
        relation.attributes.iter_mut().for_each(|column| tags.iter().rev().for_each(|id| column.origins.push(*id)));
        Ok(Some(relation))
    }

    fn projected(&self, input: Frame, items: Vec<Expr>, wanted: &[&str], env: &Env) -> Result<Frame> {
        self.selected_frame(input, &Select::new(Plan::OneRow, items), wanted, env)
    }

    fn selected_frame(&self, input: Frame, select: &Select, wanted: &[&str], env: &Env) -> Result<Frame> {
        self.finish_frame(self.selected(input.relation, select, None, env)?, input.dropped, wanted, env)
    }

    fn finish_frame(&self, selected: Selected, dropped: Vec<Attribute>, wanted: &[&str], env: &Env) -> Result<Frame> {
        let Selected { plan, input, mut outputs, is_grouped, .. } = selected;
        let (mut passed, mut exprs) = (HashSet::new(), Vec::new());
        for output in &mut outputs {
            match &output.value.expr {
                Resolved::Column(own) if passed.insert(own.clone()) => {
                    exprs.push(output.value.expr.clone());
                    if output.qualifier.is_empty() {
                        let mut sources = input.iter().filter(|source| source.value.expr == output.value.expr);
                        let source = sources.find(|source| same_name(&source.name, &output.name));
                        output.qualifier = source.map(|source| source.qualifier.clone()).unwrap_or_default();
                    }
                }
                _ => {
                    let name = self.fresh_name(&output.name);
                    exprs.push(std::mem::replace(&mut output.value.expr, column(&name)).alias(name));
                }
            }
        }
        let (attributes, dropped) = if is_grouped { Default::default() } else { (input, dropped) };
        let draws = exprs.iter().any(Resolved::is_volatile);
        let plan = self.decide_subqueries(plan, &mut exprs)?;
        let mut frame = Frame { relation: Relation { plan, attributes }, dropped };
        frame.show(outputs, wanted);
        let carried = frame.relation.attributes.iter().filter(|column| column.hidden).chain(&frame.dropped);
        let carried =
            carried.filter_map(|column| column.value.expr.try_as_col()).filter(|own| passed.insert((*own).clone()));
        exprs.extend(carried.cloned().map(Resolved::Column));
        frame.relation.plan = keeping_draws(project(frame.relation.plan, exprs)?, draws, env);
        Ok(frame)
    }

    fn filtered(&self, mut input: Frame, condition: &Expr, env: &Env) -> Result<Frame> {
        let condition = self.condition(condition, &input.scope(Clause::Where, env))?;
        let draws = condition.is_volatile();
        input.relation.plan = keeping_draws(self.filter(input.relation.plan, condition)?, draws, env);
        Ok(input)
    }

    fn limited(&self, mut input: Frame, offset: Option<i32>, count: Option<i32>, env: &Env) -> Result<Frame> {
        input.relation.forget_partitions();
        let [offset, count] = [offset, count].map(|rows| rows.map(Expr::literal));
        Ok(Frame { relation: self.limit(input.relation, offset.as_ref(), count.as_ref(), env)?, ..input })
    }
}

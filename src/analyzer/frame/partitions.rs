//! Spark's partitions, as far as results show them: a hidden column tells which one a row is in.
//!
//! `spark_partition_id`, `monotonically_increasing_id`, seeded random numbers and `sortWithinPartitions` read it.
//! How the work is shared among threads is the engine's own affair.

use super::{Frame, keeping_draws};
use crate::analyzer::Analyzer;
use crate::analyzer::relation::{Attribute, Relation};
use crate::analyzer::scope::{Clause, Env, Scope};
use crate::error::{Result, bail};
use crate::functions::{self, Context, Typed};
use crate::plan::{Expr, Plan, Select, SortKey, Spread, WindowSpec};
use crate::types::{DataType, Value};

pub(in crate::analyzer) fn partition_of(attributes: &[Attribute]) -> Option<&Attribute> {
    attributes.iter().rfind(|attribute| attribute.partitions.is_some())
}

/// The partition of the row at `position`, from 0, when `rows` are cut into `count` runs.
pub(in crate::analyzer) fn slice_of(position: Typed, rows: u64, count: i32, context: &Context) -> Result<Typed> {
    let literal = |value: Value| Typed::literal(value, context.zone);
    functions::call("slice of", vec![position, literal(rows.cast_signed().into())?, literal(count.into())?], context)
}

impl Relation {
    pub(in crate::analyzer) fn forget_partitions(&mut self) {
        self.attributes.retain(|attribute| attribute.partitions.is_none());
    }
}

impl Analyzer<'_> {
    pub(in crate::analyzer) fn in_partitions(
        &self,
        mut input: Relation,
        mut partition: Typed,
        count: i32,
    ) -> Result<Relation> {
        input.forget_partitions();
        if count > 1 {
            input.plan = self.materialize(input.plan, [&mut partition.expr])?;
            input.attributes.push(Attribute {
                hidden: true,
                partitions: Some(count),
                ..Attribute::new("", partition.never_null())
            });
        }
        Ok(input)
    }

    pub(super) fn repartitioned(&self, mut input: Frame, count: i32, spread: &Spread, env: &Env) -> Result<Frame> {
        if count < 1 {
            bail!(INVALID_PARTITION_COUNT, "A DataFrame needs at least one partition, not {count}.");
        }
        let before = partition_of(&input.relation.attributes).cloned();
        let scope = Scope::over(&input.relation.attributes, Clause::Where, env);
        let row_number = || functions::call("monotonically_increasing_id", Vec::new(), env.context);
        let modulo = |value: Typed| {
            let rest =
                functions::call("pmod", vec![value, Typed::literal(count.into(), env.context.zone)?], env.context)?;
            functions::conversion::convert(rest, &DataType::Integer, env.context)
        };
        let partition = match spread {
            Spread::InTurn => modulo(row_number()?)?,
            Spread::ByHash(keys) => {
                let keys = keys.iter().cloned().map(Expr::clustering_key).collect();
                modulo(self.expression(&Expr::call("hash", keys), &scope)?)?
            }
            Spread::Slices(rows) => slice_of(row_number()?, rows.cast_unsigned(), count, env.context)?,
            Spread::Coalesce => {
                let Some(before) = before.filter(|before| before.partitions > Some(count)) else { return Ok(input) };
                let position = functions::conversion::convert(before.value, &DataType::Long, env.context)?;
                slice_of(position, before.partitions.unwrap_or(1).unsigned_abs().into(), count, env.context)?
            }
            Spread::ByRange(keys) => {
                // Equal keys have one rank, and so stay together.
                let rank =
                    Expr::call("rank", Vec::new()).over(WindowSpec { order_by: keys.clone(), ..Default::default() })?;
                let rows = Expr::call("count", vec![Expr::literal(1)]).over(WindowSpec::default())?;
                let before =
                    Expr::call("*", vec![Expr::call("-", vec![rank, Expr::literal(1i64)]), Expr::literal(count)]);
                let item = Expr::call("div", vec![before, rows]).cast(DataType::Integer);
                let mut selected = self.selected(input.relation, &Select::new(Plan::OneRow, vec![item]), None, env)?;
                input.relation = Relation { plan: selected.plan, attributes: selected.input };
                selected.outputs.swap_remove(0).value
            }
        };
        // Rows that are dealt out in turn are counted only if something asks for their partition.
        input.relation = self.in_partitions(input.relation, partition, count)?;
        input.relation.plan = keeping_draws(input.relation.plan, matches!(spread, Spread::Slices(_)) && count > 1, env);
        Ok(input)
    }

    pub(super) fn sorted_frame(
        &self,
        mut input: Frame,
        keys: &[SortKey],
        within_partitions: bool,
        env: &Env,
    ) -> Result<Frame> {
        let scope = input.scope(Clause::OrderBy, env);
        let block = crate::analyzer::select::Block::default();
        let scope = Scope { block: Some(&block), ..scope };
        let partition = partition_of(scope.columns).filter(|_| within_partitions);
        let first = partition.map(|partition| Ok((partition.value.clone(), crate::plan::Direction::ASCENDING)));
        let resolved = keys.iter().map(|key| Ok((self.sort_key(&key.expr, &scope)?, key.direction)));
        let keys =
            crate::analyzer::select::sort_exprs(first.into_iter().chain(resolved).collect::<Result<_>>()?, &scope)?;
        if !block.aggregates.borrow().is_empty() || !block.groupings.borrow().is_empty() {
            bail!(UNSUPPORTED_EXPR_FOR_OPERATOR, "A sort can use an aggregate only directly after an aggregation.");
        }
        self.partition_keys.borrow_mut().extend(partition.and(keys.first().cloned()));
        input.relation.plan = self.sorted(self.windows(input.relation.plan, block.windows.take())?, keys)?;
        if !within_partitions {
            input.relation.forget_partitions();
        }
        Ok(input)
    }
}

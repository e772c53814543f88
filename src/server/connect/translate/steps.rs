//! The relations that are one operation on one input.

use bytes::Bytes;

use super::Translator;
use crate::conf::SHUFFLE_PARTITIONS;
use crate::error::{Result, bail, unsupported};
use crate::plan::{Expr, Operation, Spread};
use crate::server::connect::protocol::expression::ExprType;
use crate::server::connect::protocol::relation::RelType;
use crate::server::connect::protocol::{self, decode, required};
use crate::sql::parse_column_name;

fn columns(names: &[String]) -> Result<Vec<Expr>> {
    names.iter().map(|name| parse_column_name(name).map(Expr::Column)).collect()
}

impl Translator<'_> {
    /// The input and the operation of a relation that is nothing more, or else the relation.
    pub(super) fn step(&self, relation: RelType) -> Result<Result<(Bytes, Operation), RelType>> {
        Ok(Ok(match relation {
            RelType::Project(project) if !project.input.is_empty() => {
                (project.input, Operation::Project(self.expressions(&project.expressions)?))
            }
            RelType::Filter(filter) => (filter.input, Operation::Filter(self.expression(&filter.condition)?)),
            RelType::Sort(sort) => {
                let within_partitions = !sort.is_global();
                (sort.input, Operation::Sort { keys: self.sort_keys(&sort.order, 0)?, within_partitions })
            }
            RelType::Limit(limit) => (limit.input, Operation::Limit(limit.limit)),
            RelType::Offset(offset) => (offset.input, Operation::Offset(offset.offset)),
            RelType::Tail(tail) => (tail.input, Operation::Tail(tail.limit)),
            RelType::Deduplicate(of) if of.within_watermark() => {
                return Err(unsupported("dropDuplicatesWithinWatermark"));
            }
            RelType::Deduplicate(of) => {
                (of.input.clone(), Operation::Deduplicate((!of.all_columns_as_keys()).then_some(of.column_names)))
            }
            RelType::Drop(drop) => (drop.input, Operation::Drop(drop.column_names, self.expressions(&drop.columns)?)),
            RelType::ToDf(to) => (to.input, Operation::ToDf(to.column_names)),
            RelType::ToSchema(to) => (to.input, Operation::ToSchema(self.columns(&required(to.schema, "schema")?)?)),
            RelType::WithColumnsRenamed(with) => {
                let pairs = with.renames.into_iter().map(|rename| (rename.col_name, rename.new_col_name));
                (with.input, Operation::Rename(pairs.chain(with.rename_columns_map).collect()))
            }
            RelType::WithColumns(with) => {
                if with.aliases.iter().any(|alias| alias.name.len() != 1) {
                    bail!(CONNECT_INVALID_PLAN, "Each new column must have one name.");
                }
                (
                    with.input,
                    Operation::WithColumns(
                        with.aliases.iter().map(|alias| self.alias(alias, 0)).collect::<Result<_>>()?,
                    ),
                )
            }
            RelType::Unpivot(unpivot) => {
                let (ids, values) = (
                    self.expressions(&unpivot.ids)?,
                    unpivot.values.map(|all| self.expressions(&all.values)).transpose()?,
                );
                (
                    unpivot.input,
                    Operation::Unpivot {
                        ids,
                        values,
                        names: [unpivot.variable_column_name, unpivot.value_column_name],
                    },
                )
            }
            RelType::Repartition(to) => {
                let spread = if to.shuffle() { Spread::InTurn } else { Spread::Coalesce };
                (to.input, Operation::Repartition(to.num_partitions, spread))
            }
            RelType::RepartitionByExpression(to) => {
                (to.input, self.repartition(to.num_partitions, &to.partition_exprs)?)
            }
            RelType::FillNa(fill) => {
                let mut values: Vec<Expr> =
                    fill.values.iter().map(|value| self.literal(value)).collect::<Result<_>>()?;
                let operation = match (columns(&fill.cols)?, values.len()) {
                    (columns, 1) => Operation::Fill(columns, values.remove(0)),
                    (columns, count) if columns.len() == count => {
                        Operation::FillEach(columns.into_iter().zip(values).collect())
                    }
                    _ => bail!(CONNECT_INVALID_PLAN, "`fillna` needs one value, or one for each column."),
                };
                (fill.input, operation)
            }
            RelType::DropNa(drop) => (drop.input, Operation::DropMissing(columns(&drop.cols)?, drop.min_non_nulls)),
            RelType::Replace(replace) => {
                let value = |value: &Option<protocol::Literal>| self.literal(required(value.as_ref(), "value")?);
                let pairs =
                    replace.replacements.iter().map(|pair| Ok((value(&pair.old_value)?, value(&pair.new_value)?)));
                (replace.input, Operation::Replace(columns(&replace.cols)?, pairs.collect::<Result<_>>()?))
            }
            RelType::Summary(summary) => (summary.input, Operation::Summary(Vec::new(), summary.statistics)),
            RelType::Describe(describe) => (describe.input, Operation::describe(columns(&describe.cols)?)),
            RelType::MapPartitions(map) => {
                (map.input, Operation::Map(self.batch_function(&required(map.func, "function")?)?))
            }
            other => return Ok(Err(other)),
        }))
    }

    fn repartition(&self, count: Option<i32>, keys: &[Bytes]) -> Result<Operation> {
        let order = |key| {
            Ok(if let Some(ExprType::SortOrder(order)) = decode::<protocol::Expression>(key)?.expr_type {
                Some(order)
            } else {
                None
            })
        };
        let spread = match keys.iter().map(order).collect::<Result<Option<Vec<_>>>>()? {
            _ if keys.is_empty() => Spread::InTurn,
            Some(orders) => Spread::ByRange(self.sort_keys(&orders, 0)?),
            None => Spread::ByHash(self.expressions(keys)?),
        };
        let usual = || i32::try_from(self.state.conf.count(&SHUFFLE_PARTITIONS)).unwrap_or(i32::MAX);
        Ok(Operation::Repartition(count.unwrap_or_else(usual), spread))
    }
}

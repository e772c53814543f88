//! Turns a scan's filters into one that the metastore can apply to its partitions.

use datafusion::logical_expr::{BinaryExpr, Expr, Operator};

use crate::catalog::{PartitionFilter, TableDefinition, key_types};
use crate::types::datetime::MICROS_PER_DAY;
use crate::types::{DataType, Value};

/// What cannot be translated lets every partition through.
pub(super) fn partition_filter(table: &TableDefinition, filters: &[Expr]) -> PartitionFilter {
    PartitionFilter::all(filters.iter().map(|filter| translate(table, filter)))
}

#[recursive::recursive]
fn translate(table: &TableDefinition, filter: &Expr) -> PartitionFilter {
    let truth = |column, value| range(table, column, &Expr::Literal(value, None), Operator::Eq);
    let translated = match filter {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::And => Some(PartitionFilter::all([left, right].map(|side| translate(table, side)))),
            Operator::Or => Some(PartitionFilter::any([left, right].map(|side| translate(table, side)))),
            _ => range(table, left, right, *op).or_else(|| range(table, right, left, op.swap()?)),
        },
        Expr::InList(list) if !list.negated => {
            let equal = |item| range(table, &list.expr, item, Operator::Eq).unwrap_or(PartitionFilter::EVERY);
            Some(PartitionFilter::any(list.list.iter().map(equal)))
        }
        Expr::Like(like) if !like.negated && !like.case_insensitive => prefix_range(table, &like.expr, &like.pattern),
        Expr::IsNull(column) => keyed_column(table, column).map(|(at, _)| PartitionFilter::null(at)),
        Expr::Column(_) => truth(filter, true.into()),
        Expr::Not(column) => truth(column, false.into()),
        _ => None,
    };
    translated.unwrap_or(PartitionFilter::EVERY)
}

/// The place and type of a partition column whose keys were made for that type.
fn keyed_column(table: &TableDefinition, expr: &Expr) -> Option<(usize, DataType)> {
    let name = &expr.try_as_col()?.name;
    let at = table.partition_columns().iter().position(|column| column.name == *name)?;
    let data_type = key_types(&table.stored.table).nth(at)??;
    (data_type == table.partition_columns()[at].data_type).then_some((at, data_type))
}

fn value_of(literal: &Expr, data_type: &DataType) -> Option<Value> {
    let array = literal.as_literal()?.to_array().ok().filter(|array| *array.data_type() == data_type.to_arrow())?;
    Some(Value::read(&array, 0, data_type))
}

fn range(table: &TableDefinition, column: &Expr, literal: &Expr, operator: Operator) -> Option<PartitionFilter> {
    let (at, data_type) = keyed_column(table, column)?;
    let value = value_of(literal, &data_type)?;
    // No zone's wall clock is a day away from UTC.
    let [low, high] = [-MICROS_PER_DAY, MICROS_PER_DAY].map(|margin| match value {
        Value::Timestamp(instant) => Value::Timestamp(instant.saturating_add(margin)),
        _ => value.clone(),
    });
    Some(match operator {
        Operator::Eq | Operator::IsNotDistinctFrom => PartitionFilter::range(at, Some(&low), Some(&high)),
        Operator::Lt | Operator::LtEq => PartitionFilter::range(at, None, Some(&high)),
        Operator::Gt | Operator::GtEq => PartitionFilter::range(at, Some(&low), None),
        _ => return None,
    })
}

fn prefix_range(table: &TableDefinition, column: &Expr, pattern: &Expr) -> Option<PartitionFilter> {
    let (at, data_type) = keyed_column(table, column)?;
    let Value::String(pattern) = value_of(pattern, &data_type)? else { return None };
    let prefix: String = pattern.chars().take_while(|next| !"%_\\\0".contains(*next)).collect();
    let mut end = prefix.clone();
    let after_last = char::from_u32(u32::from(end.pop()?) + 1)?;
    end.push(after_last);
    Some(PartitionFilter::range(at, Some(&prefix.into()), Some(&end.into())))
}

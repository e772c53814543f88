//! Fits a query's columns to a table's.

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{LogicalPlan, Sort, SortExpr};

use super::relation::{Attribute, columns_of, project};
use super::scope::unresolved_column;
use super::{Analyzed, SessionState, default_of};
use crate::catalog::TableDefinition;
use crate::error::{Result, bail};
use crate::functions::conversion::{conformed, partition_text, store};
use crate::functions::ordering::normalized;
use crate::functions::{Context, Typed};
use crate::types::{DataType, StructField, names_match, names_of, position_of, quoted_list, require_distinct};

#[derive(Clone, Copy)]
pub(crate) enum Matching<'a> {
    ByPosition,
    /// The query's columns go to these, in order. The others get their defaults.
    Listed(&'a [String]),
    /// Columns that the query lacks get their defaults.
    ByName,
    /// The query must have every column.
    ByNameInFull,
}

impl Analyzed {
    /// A plan of the table's data columns, then its partition columns as strings. `fixed` has the
    /// value of each partition column that the query does not give.
    pub(crate) fn stored_in(
        self,
        table: &TableDefinition,
        matching: Matching,
        fixed: &[Option<Typed>],
        state: &SessionState,
    ) -> Result<LogicalPlan> {
        let context = &state.context();
        let data_width = table.data_columns().len();
        let fixed_at = |at: usize| fixed.get(at.checked_sub(data_width)?)?.clone();
        let targets: Vec<StructField> =
            (0..table.columns.len()).filter(|at| fixed_at(*at).is_none()).map(|at| table.columns[at].clone()).collect();
        let mut given = self.matched(table, &targets, matching, context)?.into_iter();
        let mut exprs = Vec::new();
        for (at, column) in table.columns.iter().enumerate() {
            let mut value = match fixed_at(at).or_else(|| given.next().flatten()) {
                Some(value) if matches!(matching, Matching::ByPosition | Matching::Listed(_)) => value,
                Some(value) => {
                    let reordered = in_order_of(&value.data_type, &column.data_type, &column.name)?;
                    if reordered == value.data_type { value } else { conformed(value, reordered, context) }
                }
                None => default_of(column, state)?,
            };
            value = store(value, column, context)?;
            if at >= data_width {
                value = partition_text(value, context)?;
            }
            exprs.push(value.expr.alias(format!("stored#{at}")));
        }
        let plan = sorted_across_partitions(self.plan, &self.partition_keys)?;
        sorted_for_buckets(project(plan, exprs)?, table, context)
    }

    /// For each target, the query's column that goes there.
    fn matched(
        &self,
        table: &TableDefinition,
        targets: &[StructField],
        matching: Matching,
        context: &Context,
    ) -> Result<Vec<Option<Typed>>> {
        let position_of = |columns: &[StructField], name: &str| {
            names_of(columns).position(|other| names_match(other, name, context.case_sensitive))
        };
        let values = self.attributes.iter().map(Attribute::reference);
        let names: Vec<&str> = match matching {
            Matching::ByPosition => names_of(targets).collect(),
            Matching::Listed(names) => names.iter().map(String::as_str).collect(),
            Matching::ByName | Matching::ByNameInFull => names_of(&self.columns).collect(),
        };
        match (require_distinct(names.iter().copied()), matching) {
            (Err(error), Matching::ByName) => {
                bail!(INCOMPATIBLE_DATA_FOR_TABLE.AMBIGUOUS_COLUMN_NAME, "{}", error.message())
            }
            (outcome, _) => outcome?,
        }
        let mut matched = vec![None; targets.len()];
        for (name, value) in names.iter().zip(values.map(Some).chain(std::iter::repeat(None))) {
            match (position_of(targets, name), matching) {
                (Some(at), _) => matched[at] = value,
                (None, _) if position_of(&table.columns, name).is_some() => {
                    bail!(
                        INCOMPATIBLE_DATA_FOR_TABLE.EXTRA_COLUMNS,
                        "The partition column `{name}` already has a value in PARTITION."
                    )
                }
                (None, Matching::Listed(_)) => return Err(unresolved_column(&[(*name).to_owned()], names_of(targets))),
                (None, _) => bail!(
                    INCOMPATIBLE_DATA_FOR_TABLE.EXTRA_COLUMNS,
                    "The table {} has no column `{name}`, only {}.",
                    table.name(),
                    quoted_list(names_of(targets))
                ),
            }
        }
        let wanted: Vec<&str> = if let Matching::ByNameInFull = matching { names_of(targets).collect() } else { names };
        let columns = format!(
            "{} takes {}, but the data has {}",
            table.name(),
            quoted_list(wanted.iter().copied()),
            quoted_list(names_of(&self.columns))
        );
        match self.columns.len().cmp(&wanted.len()) {
            order
                if order.is_ne() && targets.len() < table.columns.len() && matches!(matching, Matching::ByPosition) =>
            {
                bail!(INSERT_PARTITION_COLUMN_ARITY_MISMATCH, "Besides the values in PARTITION, {columns}.")
            }
            std::cmp::Ordering::Less => {
                bail!(INSERT_COLUMN_ARITY_MISMATCH.NOT_ENOUGH_DATA_COLUMNS, "There are too few columns: {columns}.")
            }
            std::cmp::Ordering::Greater => {
                bail!(INSERT_COLUMN_ARITY_MISMATCH.TOO_MANY_DATA_COLUMNS, "There are too many columns: {columns}.")
            }
            std::cmp::Ordering::Equal => Ok(matched),
        }
    }
}

/// After `sortWithinPartitions`, Spark writes sorted files, some for each of the DataFrame's partitions. A file of ours has
/// rows from all partitions, so it is sorted only if the rows are sorted as a whole.
fn sorted_across_partitions(plan: LogicalPlan, partition_keys: &[SortExpr]) -> Result<LogicalPlan> {
    let in_node = |node| match node {
        LogicalPlan::Sort(mut sort) if sort.expr.len() > 1 && partition_keys.contains(&sort.expr[0]) => {
            sort.expr.remove(0);
            Ok(Transformed::new(LogicalPlan::Sort(sort), true, TreeNodeRecursion::Stop))
        }
        LogicalPlan::Projection(_) | LogicalPlan::Filter(_) => Ok(Transformed::no(node)),
        other => Ok(Transformed::new(other, false, TreeNodeRecursion::Stop)),
    };
    Ok(plan.transform_down(in_node).data()?)
}

/// Sorts a plan of a table's columns as `SORTED BY` says. The writer keeps the order within each file.
pub(crate) fn sorted_for_buckets(plan: LogicalPlan, table: &TableDefinition, context: &Context) -> Result<LogicalPlan> {
    let columns = columns_of(&plan);
    let key = |name: &String| {
        let at = position_of(&table.columns, name)?;
        let value = Typed::new(columns.get(at)?.clone(), table.columns[at].data_type.clone(), true);
        Some(normalized(value, context).expr.sort(true, true))
    };
    let keys = Vec::from_iter(table.buckets().unwrap_or_default().sorted_by.iter().filter_map(key));
    Ok(if keys.is_empty() { plan } else { LogicalPlan::Sort(Sort { expr: keys, input: plan.into(), fetch: None }) })
}

/// `given`, with the fields of its structs in the order that `wanted` has them.
fn in_order_of(given: &DataType, wanted: &DataType, column: &str) -> Result<DataType> {
    Ok(match (given, wanted) {
        (DataType::Array(given, nullable), DataType::Array(wanted, _)) => {
            DataType::array(in_order_of(given, wanted, column)?, *nullable)
        }
        (DataType::Map(given_key, given, nullable), DataType::Map(wanted_key, wanted, _)) => {
            DataType::map(in_order_of(given_key, wanted_key, column)?, in_order_of(given, wanted, column)?, *nullable)
        }
        (DataType::Struct(given), DataType::Struct(wanted)) => {
            let field = |wanted: &StructField| match position_of(given, &wanted.name) {
                Some(at) => Ok(StructField {
                    data_type: in_order_of(&given[at].data_type, &wanted.data_type, column)?,
                    ..given[at].clone()
                }),
                None => bail!(
                    INCOMPATIBLE_DATA_FOR_TABLE.CANNOT_FIND_DATA,
                    "The data for `{column}` lacks the field `{}`.",
                    wanted.name
                ),
            };
            if given.len() > wanted.len() {
                bail!(
                    INCOMPATIBLE_DATA_FOR_TABLE.EXTRA_STRUCT_FIELDS,
                    "The data for `{column}` has fields that the table lacks."
                );
            }
            DataType::Struct(wanted.iter().map(field).collect::<Result<_>>()?)
        }
        _ => given.clone(),
    })
}

//! `GROUP BY`, grouping sets, and the check that only grouped values are used above them.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, ScalarValue, UnnestOptions};
use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, cast, lit};

use super::Analyzer;
use super::call::{aggregating_block, require_plain};
use super::relation::{Attribute, column, columns_of, project};
use super::scope::{Clause, Scope, unresolved_column};
use super::select::{Block, at_position, ordinal, substitute};
use crate::error::{Result, bail, err, unsupported};
use crate::execution::is_sorted;
use crate::functions::conditional::case;
use crate::functions::equivalence::are_equivalent;
use crate::functions::ordering::normalized;
use crate::functions::typed::subquery_of;
use crate::functions::{Context, Typed};
use crate::plan::{self, Call, Grouping};
use crate::types::{DataType, names_match};

pub(super) struct Groups {
    /// Each differs from the others.
    keys: Vec<Typed>,
    /// For each grouping set, whether it has each key.
    sets: Option<Vec<Vec<bool>>>,
}

impl Groups {
    pub(super) fn of(keys: Vec<Typed>) -> Self {
        Self { keys, sets: None }
    }

    fn position_of(&self, expr: &Expr) -> Option<usize> {
        self.keys.iter().position(|key| are_equivalent(&key.expr, expr))
    }

    /// In `HAVING`, a name means a grouped column first, and then an alias.
    pub(super) fn names_in_having(
        &self,
        input: &[Attribute],
        outputs: &[Attribute],
        context: &Context,
    ) -> Vec<Attribute> {
        let grouped: Vec<&Attribute> =
            input.iter().filter(|column| self.position_of(&column.value.expr).is_some()).collect();
        let is_hidden = |output: &Attribute| {
            grouped.iter().any(|column| names_match(&column.name, &output.name, context.case_sensitive))
        };
        let aliases = outputs.iter().filter(|output| !is_hidden(output));
        grouped.iter().copied().chain(aliases).cloned().collect()
    }

    pub(super) fn mark_nullable(&self, outputs: &mut [Attribute]) {
        for output in outputs.iter_mut().filter(|_| self.sets.is_some()) {
            output.value.nullable |=
                output.value.expr.exists(|node| Ok(self.position_of(node).is_some())).unwrap_or(true);
        }
    }
}

/// An aggregation's plan, and how to rewrite the expressions above it.
pub(super) struct Aggregated {
    pub plan: LogicalPlan,
    /// Each key, and the column that it is in.
    keys: Vec<(Expr, Expr)>,
    /// The user's name for each column of the input that is gone.
    lost: HashMap<String, String>,
    /// The input's hidden column of partitions. The groups are all in the first.
    partition: Option<Expr>,
}

impl Aggregated {
    pub(super) fn regroup(&self, expr: &mut Expr, clause: Clause) -> Result<()> {
        substitute(expr, &self.keys)?;
        self.partition.iter().try_for_each(|partition| substitute(expr, &[(partition.clone(), lit(0))]))?;
        let mut used: Vec<String> = expr.column_refs().into_iter().map(|column| column.name.clone()).collect();
        expr.apply(|node| {
            let outer_columns = subquery_of(node).into_iter().flat_map(|subquery| &subquery.outer_ref_columns);
            used.extend(outer_columns.filter_map(|outer| {
                if let Expr::OuterReferenceColumn(_, column) = outer { Some(column.name.clone()) } else { None }
            }));
            Ok(TreeNodeRecursion::Continue)
        })?;
        match used.iter().filter_map(|column| self.lost.get(column)).min() {
            None => Ok(()),
            Some(name) if clause == Clause::OrderBy => Err(unresolved_column(std::slice::from_ref(name), [""; 0])),
            Some(name) if self.keys.is_empty() => {
                bail!(MISSING_GROUP_BY, "`{name}` stands beside an aggregate, so the query needs GROUP BY.")
            }
            Some(name) => bail!(
                MISSING_AGGREGATION,
                "`{name}` is neither grouped nor aggregated. Add it to GROUP BY, or use `any_value`."
            ),
        }
    }
}

pub(super) fn groupable(key: Typed) -> Result<Typed> {
    if key.data_type.holds(&|part| *part == DataType::Variant) {
        bail!(GROUP_EXPRESSION_TYPE_IS_NOT_ORDERABLE, "Cannot group by \"{}\": a VARIANT cannot be compared.", key.sql);
    }
    Ok(key)
}

/// A column that was grouped by its normal form gets its name back, by which a correlated subquery above refers to it.
fn with_original_names(plan: LogicalPlan, keys: &[Typed], key_columns: &mut [Expr]) -> Result<LogicalPlan> {
    let mut renamed = Vec::new();
    for (key, key_column) in keys.iter().zip(key_columns) {
        if let Some(original) = key.expr.try_as_col().filter(|original| !plan.schema().has_column(original)) {
            renamed.push(std::mem::replace(key_column, key.expr.clone()).alias(&original.name));
        }
    }
    if renamed.is_empty() {
        return Ok(plan);
    }
    let kept = columns_of(&plan);
    project(plan, [kept, renamed].concat())
}

impl Analyzer<'_> {
    pub(super) fn groups(
        &self,
        grouping: Option<&Grouping>,
        outputs: &[Attribute],
        block: &Block,
        scope: &Scope,
    ) -> Result<Groups> {
        let checked = |key: Typed| {
            if block.is_computed(&key.expr) {
                bail!(GROUP_BY_AGGREGATE, "\"{}\" aggregates, so it cannot be in GROUP BY.", key.sql);
            }
            groupable(key)
        };
        let key = |key: &plan::Expr| match ordinal(key).map(|position| (position, at_position(outputs, position))) {
            Some((position, None)) => {
                bail!(GROUP_BY_POS_OUT_OF_RANGE, "GROUP BY {position} is outside the {} columns.", outputs.len())
            }
            Some((position, Some(output))) if block.is_computed(&output.value.expr) => {
                bail!(GROUP_BY_POS_AGGREGATE, "GROUP BY {position} refers to \"{}\", which aggregates.", output.name)
            }
            Some((_, Some(output))) => groupable(output.reference()),
            None => checked(self.expression(key, scope)?),
        };
        let written: Vec<Typed> = match grouping {
            None => Vec::new(),
            Some(Grouping::All) => match scope.column_named_all()? {
                Some(column) => vec![checked(column)?],
                None => {
                    let plain = outputs.iter().filter(|output| !block.is_computed(&output.value.expr));
                    plain.map(|output| groupable(output.reference())).collect::<Result<_>>()?
                }
            },
            Some(Grouping::Keys(keys) | Grouping::Sets { keys, .. }) => keys.iter().map(key).collect::<Result<_>>()?,
        };
        if matches!(grouping, Some(Grouping::Sets { .. }))
            && written.iter().any(|key| matches!(key.expr, Expr::Literal(..)))
        {
            return Err(unsupported("a constant as a key of ROLLUP, CUBE or GROUPING SETS"));
        }
        let mut groups = Groups::of(Vec::new());
        let mut positions = Vec::new();
        for key in written {
            positions.push(groups.position_of(&key.expr).unwrap_or_else(|| {
                groups.keys.push(key.clone());
                groups.keys.len() - 1
            }));
        }
        if let Some(Grouping::Sets { sets, .. }) = grouping {
            let width = groups.keys.len();
            let membership =
                |set: &Vec<usize>| (0..width).map(|key| set.iter().any(|at| positions[*at] == key)).collect();
            groups.sets = Some(sets.iter().map(membership).collect());
        }
        Ok(groups)
    }

    pub(super) fn grouping_function(&self, call: &Call, scope: &Scope) -> Result<Typed> {
        require_plain(call)?;
        let block = aggregating_block(call, scope)?;
        let args = self.arguments(&call.args, &Scope { preferred: &[], ..*scope })?;
        if call.name == "grouping" && args.len() != 1 {
            bail!(WRONG_NUM_ARGS.WITHOUT_SUGGESTION, "`grouping` takes 1 argument, not {}.", args.len());
        }
        let sql = format!("{}({})", call.name, args.iter().map(|arg| arg.sql.as_str()).collect::<Vec<_>>().join(", "));
        let (name, data_type) =
            (self.fresh_name("grouping"), if call.name == "grouping" { DataType::Byte } else { DataType::Long });
        block.groupings.borrow_mut().push((args, name.clone()));
        Ok(Typed { sql, ..Typed::new(cast(column(&name), data_type.to_arrow()), data_type, false) })
    }

    pub(super) fn aggregate(
        &self,
        plan: LogicalPlan,
        input: &[Attribute],
        groups: Groups,
        block: &Block,
        context: &Context,
    ) -> Result<Aggregated> {
        let mut aggregates: Vec<Expr> =
            block.aggregates.take().into_iter().map(|(aggregate, name)| aggregate.alias(name)).collect();
        let mut plan = self.materialize_subqueries(plan, &mut aggregates)?;
        let mut key_columns = Vec::from_iter(groups.keys.iter().map(|key| normalized(key.clone(), context).expr));
        let mut group_by = Vec::new();
        let names_a_key = block.groupings.borrow().iter().any(|(args, _)| !args.is_empty());
        match &groups.sets {
            // The empty set by itself is no grouping, so it has its row even if the input has none.
            Some(sets) if sets.len() == 1 && groups.keys.is_empty() && !names_a_key => {
                // This count is 0, as `grouping_id()` is where no key is left out.
                let zero = |(_, name)| count(lit(ScalarValue::Int64(None))).alias(name);
                aggregates.extend(block.groupings.take().into_iter().map(zero));
            }
            Some(sets) => (plan, group_by) = self.expand(plan, &groups, sets, &mut key_columns, block)?,
            None if block.groupings.borrow().is_empty() => {}
            None => bail!(
                UNSUPPORTED_GROUPING_EXPRESSION,
                "`grouping` and `grouping_id` need ROLLUP, CUBE or GROUPING SETS."
            ),
        }
        let plan = self.materialize(plan, &mut key_columns)?;
        group_by.extend(key_columns.iter().cloned());
        if group_by.is_empty() && aggregates.is_empty() {
            aggregates.push(count(lit(1)).alias(self.fresh_name("count")));
        }
        let mut plan = LogicalPlan::Aggregate(Aggregate::try_new(Arc::new(plan), group_by, aggregates)?);
        if groups.sets.is_none() {
            plan = with_original_names(plan, &groups.keys, &mut key_columns)?;
        }
        let lost = input.iter().filter(|attribute| !key_columns.contains(&attribute.value.expr));
        let partition =
            lost.clone().find(|attribute| attribute.partitions.is_some()).map(|hidden| hidden.value.expr.clone());
        let lost = lost
            .filter_map(|attribute| Some((attribute.value.expr.try_as_col()?.name.clone(), attribute.name.clone())))
            .collect();
        // A constant is the same in every group, and the same constant may be some function's argument.
        let is_replaced = |(key, _): &(Expr, Expr)| !matches!(key, Expr::Literal(..));
        let keys = groups.keys.into_iter().map(|key| key.expr).zip(key_columns).filter(is_replaced).collect();
        Ok(Aggregated { plan, keys, lost, partition })
    }

    /// As Spark does, repeats each row once for each set, with the keys outside that set as NULL.
    /// Gives the other columns to group by: the set's number, and the result of each `grouping` call.
    fn expand(
        &self,
        plan: LogicalPlan,
        groups: &Groups,
        sets: &[Vec<bool>],
        key_columns: &mut [Expr],
        block: &Block,
    ) -> Result<(LogicalPlan, Vec<Expr>)> {
        let groupings = block.groupings.take();
        let keys = &groups.keys;
        let position = |arg: &Typed| {
            groups.position_of(&arg.expr).ok_or_else(|| {
                err!(GROUPING_COLUMN_MISMATCH, "\"{}\" is not one of the columns that are grouped by.", arg.sql)
            })
        };
        let positions = |(args, _): &(Vec<Typed>, String)| {
            if args.is_empty() { Ok((0..keys.len()).collect()) } else { args.iter().map(position).collect() }
        };
        let positions: Vec<Vec<usize>> = groupings.iter().map(positions).collect::<Result<_>>()?;
        let row = |(number, set): (usize, &Vec<bool>)| {
            let absent_bits =
                |positions: &Vec<usize>| lit(positions.iter().fold(0i64, |bits, at| bits << 1 | i64::from(!set[*at])));
            set.iter()
                .map(|present| lit(*present))
                .chain([lit(number as i64)])
                .chain(positions.iter().map(absent_bits))
                .collect()
        };
        let names: Vec<String> = (0..=keys.len())
            .map(|_| self.fresh_name("set"))
            .chain(groupings.into_iter().map(|(_, name)| name))
            .collect();
        for (key, present) in key_columns.iter_mut().zip(&names) {
            *key = case(vec![(column(present), key.clone())], None);
        }
        let plan = self.with_each_row(plan, sets.iter().enumerate().map(row).collect(), &names)?;
        Ok((plan, names[keys.len()..].iter().map(|name| column(name)).collect()))
    }

    /// Repeats each of the plan's rows with each of these rows of literals, whose columns get the names.
    fn with_each_row(&self, plan: LogicalPlan, rows: Vec<Vec<Expr>>, names: &[String]) -> Result<LogicalPlan> {
        if !is_sorted(&plan) {
            let table = LogicalPlanBuilder::values(rows)?.build()?;
            let renamed = columns_of(&table).into_iter().zip(names).map(|(value, name)| value.alias(name)).collect();
            return Ok(LogicalPlanBuilder::new(plan).cross_join(project(table, renamed)?)?.build()?);
        }
        // A join would end the order that an aggregate may see. Unnesting a list for each column keeps it.
        let mut exprs = columns_of(&plan);
        for (at, name) in names.iter().enumerate() {
            let values = Vec::from_iter(rows.iter().filter_map(|row| row[at].as_literal().cloned()));
            let list = ScalarValue::new_list_nullable(&values, &values[0].data_type());
            exprs.push(lit(ScalarValue::List(list)).alias(name));
        }
        let lists = names.iter().map(Column::new_unqualified).collect();
        let repeated =
            LogicalPlanBuilder::new(project(plan, exprs)?).unnest_columns_with_options(lists, UnnestOptions::new());
        Ok(repeated?.build()?)
    }
}

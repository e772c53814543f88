//! `UNION`, `INTERSECT` and `EXCEPT`.

use std::sync::Arc;

use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan, LogicalPlanBuilder, Union};

use super::Analyzer;
use super::join::join_plans;
use super::relation::{Attribute, Relation, column, columns_of, project};
use super::scope::Env;
use crate::error::{Result, bail};
use crate::functions::conversion::convert;
use crate::functions::ordering::normalized;
use crate::plan::{Plan, SetOperator};
use crate::types::coercion::widest;

pub(super) fn require_comparable<'a>(mut columns: impl Iterator<Item = &'a Attribute>) -> Result<()> {
    if let Some(map) = columns.find(|column| !column.value.data_type.is_orderable()) {
        bail!(
            UNSUPPORTED_FEATURE.SET_OPERATION_ON_MAP_TYPE,
            "`{}` is {}, so rows cannot be compared by it.",
            map.name,
            map.value.data_type.sql()
        );
    }
    Ok(())
}

impl Analyzer<'_> {
    pub(super) fn set_operation(
        &self,
        operator: SetOperator,
        all: bool,
        inputs: &[Plan],
        env: &Env,
    ) -> Result<Relation> {
        self.combined(operator, all, inputs.iter().map(|plan| self.relation(plan, env)).collect::<Result<_>>()?, env)
    }

    pub(super) fn combined(
        &self,
        operator: SetOperator,
        all: bool,
        inputs: Vec<Relation>,
        env: &Env,
    ) -> Result<Relation> {
        let compares_rows = !(all && operator == SetOperator::Union);
        let mut inputs = self.in_common_types(inputs, compares_rows, env)?.into_iter();
        let Some(mut result) = inputs.next() else { bail!(INTERNAL_ERROR, "A set operation has no input.") };
        if compares_rows {
            require_comparable(result.visible())?;
        }
        if operator == SetOperator::Union {
            // DataFusion takes a union's columns by position, but its rewrites expect the same names in each input.
            let names: Vec<String> = result.plan.schema().field_names();
            let mut plans = vec![Arc::new(result.plan)];
            for input in inputs {
                result
                    .attributes
                    .iter_mut()
                    .zip(input.visible())
                    .for_each(|(column, other)| column.value.nullable |= other.value.nullable);
                let renamed = input.exprs().into_iter().zip(&names).map(|(value, name)| value.alias(name)).collect();
                plans.push(Arc::new(project(input.plan, renamed)?));
            }
            result.plan = LogicalPlan::Union(Union::try_new_with_loose_types(plans)?);
        } else {
            let join_type = if operator == SetOperator::Intersect { JoinType::LeftSemi } else { JoinType::LeftAnti };
            for right in inputs {
                let (left, right) = if all {
                    (self.numbered(result.plan)?, self.numbered(right.plan)?)
                } else {
                    // A hash join compares each copy of a row with each copy on the other side.
                    (result.plan, LogicalPlanBuilder::new(right.plan).distinct()?.build()?)
                };
                let same = super::decorrelate::same_values(&columns_of(&left), &columns_of(&right));
                result = Relation { plan: join_plans(left, right, join_type, same)?, ..result }.trimmed()?;
            }
        }
        if !all {
            result.plan = LogicalPlanBuilder::new(result.plan).distinct()?.build()?;
        }
        Ok(result)
    }

    fn in_common_types(&self, inputs: Vec<Relation>, compares_rows: bool, env: &Env) -> Result<Vec<Relation>> {
        let inputs: Vec<Relation> = inputs.into_iter().map(Relation::trimmed).collect::<Result<_>>()?;
        let width = inputs.first().map_or(0, |first| first.attributes.len());
        if let Some(other) = inputs.iter().find(|input| input.attributes.len() != width) {
            bail!(
                NUM_COLUMNS_MISMATCH,
                "The queries of a set operation have {width} and {} columns.",
                other.attributes.len()
            );
        }
        let mut types = Vec::new();
        for at in 0..width {
            let column_types = || inputs.iter().map(|input| &input.attributes[at].value.data_type);
            let Some(common) = widest(column_types(), env.context.ansi) else {
                let listed: Vec<String> = column_types().map(|data_type| data_type.sql()).collect();
                bail!(
                    INCOMPATIBLE_COLUMN_TYPE,
                    "Column {} of a set operation has no common type: {}.",
                    at + 1,
                    listed.join(", ")
                );
            };
            types.push(common);
        }
        let widen = |input: Relation| {
            let columns = input.visible().zip(&types).map(|(column, to)| {
                let value = convert(column.reference(), to, env.context)?;
                let value = if compares_rows { normalized(value, env.context) } else { value };
                let widened = Attribute::new(&column.name, value);
                Ok(Attribute { origins: column.origins.clone(), metadata: column.metadata.clone(), ..widened })
            });
            let columns = columns.collect::<Result<_>>()?;
            self.project(input.plan, columns, Vec::new())
        };
        inputs.into_iter().map(widen).collect()
    }

    /// Numbers the copies of each row, so that `ALL` can match them one to one.
    fn numbered(&self, plan: LogicalPlan) -> Result<LogicalPlan> {
        let mut copy = WindowFunction::new(row_number_udwf(), Vec::new());
        let mut columns = columns_of(&plan);
        copy.params.partition_by = columns.clone();
        let name = self.fresh_name("copy");
        columns.push(column(&name));
        project(self.windows(plan, vec![(Expr::from(copy), name)])?, columns)
    }
}

//! Recursive CTEs.

use std::cell::Cell;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::logical_expr::{LogicalPlanBuilder, lit};

use super::Analyzer;
use super::relation::{Attribute, Relation, aliased, columns_of, project};
use super::scope::Env;
use crate::conf::{RECURSION_LEVELS, RECURSION_ROWS};
use crate::error::{Result, bail, unsupported};
use crate::functions::conversion::convert;
use crate::functions::{self, Typed};
use crate::plan::{Cte, Node, Plan, SetOperator};
use crate::types::coercion::can_up_cast;
use crate::types::{StructField, same_name};

/// The rows of the last round, which a CTE's name means inside its recursive query.
pub(super) struct WorkTable<'a> {
    pub cte: &'a Cte,
    name: String,
    fields: Vec<StructField>,
    schema: Arc<Schema>,
    /// How many subqueries lie around the CTE.
    depth: usize,
    is_used: Cell<bool>,
}

pub(super) fn refers_to_itself(cte: &Cte) -> bool {
    if !cte.may_recurse {
        return false;
    }
    // An inner recursive CTE of the same name hides this one, also from itself.
    let hides_it = |inner: &Cte| inner.may_recurse && same_name(&inner.name, &cte.name);
    if matches!(&cte.plan, Plan::With { ctes, .. } if ctes.first().is_some_and(hides_it)) {
        return false;
    }
    let mut found = false;
    cte.plan.walk(&mut |node| {
        found |= matches!(node, Node::Plan(Plan::Table(name)) if name.len() == 1 && same_name(&name[0], &cte.name))
    });
    found
}

impl Analyzer<'_> {
    pub(super) fn work_table(&self, table: &WorkTable, env: &Env) -> Result<Relation> {
        if env.arguments.depth != table.depth {
            return Err(unsupported(format_args!("a reference of `{}` to itself from a subquery", table.cte.name)));
        }
        if table.is_used.replace(true) {
            return Err(unsupported(format_args!("a second reference of `{}` to itself", table.cte.name)));
        }
        self.scan(&table.name, Arc::new(CteWorkTable::new(&table.name, table.schema.clone())), &table.fields)
    }

    /// `env` has the CTEs before this one.
    pub(super) fn recursive(&self, cte: &Cte, plan: &Plan, env: &Env) -> Result<Relation> {
        let (first, step) = match plan {
            Plan::SetOperation { operator: SetOperator::Union, all: false, .. } => {
                bail!(UNION_NOT_SUPPORTED_IN_RECURSIVE_CTE, "The recursive CTE `{}` needs UNION ALL.", cte.name)
            }
            Plan::SetOperation { operator: SetOperator::Union, inputs, .. } if inputs.len() > 1 => {
                inputs.split_at(inputs.len() - 1)
            }
            Plan::With { ctes, body } => return self.recursive(cte, body, &env.with(ctes)),
            _ => bail!(
                INVALID_RECURSIVE_CTE,
                "`{}` must be a first query, UNION ALL, and a query that refers to it.",
                cte.name
            ),
        };
        let first = match first {
            [only] => self.relation(only, env)?,
            _ => self.set_operation(SetOperator::Union, true, first, env)?,
        };
        let first = aliased(first.trimmed()?, &cte.name, &cte.columns)?;
        let fields: Vec<StructField> =
            first.attributes.iter().map(|attribute| attribute.field().to_nullable()).collect();
        let names = first.plan.schema().field_names();
        let layout: Vec<Field> =
            names.iter().zip(&fields).map(|(name, field)| Field::new(name, field.data_type.to_arrow(), true)).collect();
        let (name, schema) = (self.fresh_name(&cte.name), Arc::new(Schema::new(layout)));
        let table = WorkTable { cte, name, fields, schema, depth: env.arguments.depth, is_used: Cell::new(false) };
        let step = self
            .relation(&step[0], &Env { recursion: Some(&table), ..env.with(std::slice::from_ref(cte)) })?
            .trimmed()?;
        if step.attributes.len() != names.len() {
            bail!(
                NUM_COLUMNS_MISMATCH,
                "The two queries of `{}` have {} and {} columns.",
                cte.name,
                names.len(),
                step.attributes.len()
            );
        }
        let fitted = |((next, field), name): ((&Attribute, &StructField), &String)| {
            let (from, to) = (&next.value.data_type, &field.data_type);
            if !can_up_cast(from, to) {
                let (name, from, to) = (&field.name, from.sql(), to.sql());
                bail!(
                    CANNOT_MERGE_INCOMPATIBLE_DATA_TYPE,
                    "`{name}` starts as {to}, but becomes {from}. CAST it in the first query."
                );
            }
            Ok(convert(next.reference(), to, env.context)?.expr.alias(name))
        };
        let values = step.attributes.iter().zip(&table.fields).zip(&names).map(fitted).collect::<Result<_>>()?;
        let step = project(self.bounded(step, cte, env)?.plan, values)?;
        let plan = LogicalPlanBuilder::new(first.plan).to_recursive_query(table.name.clone(), step, false)?.build()?;
        let attribute = |(field, expr): (&StructField, _)| {
            Attribute::new(&field.name, Typed::new(expr, field.data_type.clone(), true))
        };
        Ok(Relation { attributes: table.fields.iter().zip(columns_of(&plan)).map(attribute).collect(), plan })
    }

    /// Fails once a round past the limits has a row. A relation of one row counts the rounds, as it is run in each.
    fn bounded(&self, step: Relation, cte: &Cte, env: &Env) -> Result<Relation> {
        let (context, number) = (env.context, |number: i64| Typed::literal(number.into(), env.context.zone));
        let round = functions::call(
            "+",
            vec![functions::call("monotonically_increasing_id", Vec::new(), context)?, number(1)?],
            context,
        )?;
        let counter =
            self.project(LogicalPlanBuilder::empty(true).build()?, vec![Attribute::new("round", round)], Vec::new())?;
        let levels = cte.max_levels.map_or(context.conf.count(&RECURSION_LEVELS), i64::from);
        let limits =
            vec![counter.attributes[0].reference(), number(levels)?, number(context.conf.count(&RECURSION_ROWS))?];
        let is_allowed = functions::call("recursion level", limits, context)?.expr.gt(lit(0i64));
        Ok(Relation {
            plan: self.filter(LogicalPlanBuilder::new(counter.plan).cross_join(step.plan)?.build()?, is_allowed)?,
            ..step
        })
    }
}

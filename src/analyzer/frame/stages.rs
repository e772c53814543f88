//! The operators that become a [`Stage`].

use std::sync::Arc;

use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder};

use crate::analyzer::Analyzer;
use crate::analyzer::relation::{Attribute, Relation, column, project};
use crate::analyzer::scope::Env;
use crate::error::{Result, bail};
use crate::execution::{Cache, Held, Stage, is_sorted};
use crate::functions::{Typed, UserFunction};
use crate::types::StructField;

/// The optimizer would filter rows before they are numbered or drawn, which would give each other values.
pub(in crate::analyzer) fn keeping_draws(plan: LogicalPlan, draws: bool, env: &Env) -> LogicalPlan {
    let is_free = env.outer.is_empty() && env.recursion.is_none() && env.arguments.values.is_empty();
    if draws && is_free { Stage::InOrder.over(plan) } else { plan }
}

pub(super) fn tail(mut input: Relation, rows: i32) -> Result<Relation> {
    let Ok(rows) = usize::try_from(rows) else {
        bail!(INVALID_LIMIT_LIKE_EXPRESSION.IS_NEGATIVE, "The row count \"{rows}\" must not be negative.");
    };
    input.forget_partitions();
    Ok(Relation { plan: Stage::Tail(rows).over(input.plan), ..input })
}

impl Analyzer<'_> {
    /// `read` is how many sources the statement had read before this input.
    pub(super) fn cached(&self, mut input: Relation, cache: &Arc<Cache>, read: usize) -> Result<Relation> {
        if !cache.is_on() || !input.plan.all_out_ref_exprs().is_empty() {
            return Ok(input);
        }
        input.attributes.retain(|attribute| !attribute.is_metadata());
        let mut exprs: Vec<Expr> = Vec::new();
        for attribute in &input.attributes {
            exprs.extend((!exprs.contains(&attribute.value.expr)).then(|| attribute.value.expr.clone()));
        }
        let plan = project(input.plan, exprs)?;
        let types: Vec<_> = input.attributes.iter().map(|attribute| &attribute.value.data_type).collect();
        let version = crate::access::digest(&[format!("{types:?}{:?}", &self.read.borrow()[read..]).as_bytes()]);
        let plan = match cache.rows_at(&version) {
            Some(rows) => {
                let replay =
                    Stage::Replay(rows).giving(plan.schema().clone(), LogicalPlanBuilder::empty(false).build()?);
                // The sort is no longer in the plan, but its order still counts.
                if is_sorted(&plan) { Stage::InOrder.over(replay) } else { replay }
            }
            None => Stage::Keep(cache.clone(), version).over(plan),
        };
        Ok(Relation { plan, ..input })
    }

    pub(in crate::analyzer) fn held(&self, columns: &[StructField], rows: &Arc<Held>) -> Result<Relation> {
        self.staged(Stage::Replay(rows.clone()), LogicalPlanBuilder::empty(false).build()?, columns)
    }

    pub(super) fn mapped(&self, input: Relation, function: &Arc<UserFunction>, env: &Env) -> Result<Relation> {
        let input = input.trimmed()?;
        let call = function.python_call(
            input.attributes.iter().map(Attribute::field).collect(),
            self.actor()?,
            env.context,
        )?;
        self.staged(Stage::Python(Arc::new(call)), input.plan, function.result.fields())
    }

    fn staged(&self, stage: Stage, input: LogicalPlan, columns: &[StructField]) -> Result<Relation> {
        let renamed: Vec<StructField> =
            columns.iter().map(|field| StructField { name: self.fresh_name(&field.name), ..field.clone() }).collect();
        let attribute = |(field, own): (&StructField, &StructField)| {
            Attribute::of_field(field, Typed::new(column(&own.name), field.data_type.clone(), field.nullable))
        };
        let schema = Arc::new(crate::types::arrow::to_schema(&renamed).try_into()?);
        Ok(Relation {
            plan: stage.giving(schema, input),
            attributes: columns.iter().zip(&renamed).map(attribute).collect(),
        })
    }
}

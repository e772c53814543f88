//! `PIVOT` and `UNPIVOT`.

use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::expr::NullTreatment;
use datafusion::logical_expr::{Expr, lit};

use super::Analyzer;
use super::grouping::{Groups, groupable};
use super::relation::{Attribute, Relation, column};
use super::scope::{Clause, Env, Scope};
use super::select::{Block, substitute};
use crate::error::{Result, bail, err};
use crate::functions::collection::construct::row;
use crate::functions::conditional::case;
use crate::functions::conversion::convert;
use crate::functions::{self, Typed};
use crate::plan::{self, Pivot, Unpivot};
use crate::types::DataType;
use crate::types::coercion::{can_cast, mixes_text, widest};

/// The aggregate over only the rows that pass `test`.
fn restricted(aggregate: &Expr, test: &Expr) -> Expr {
    let mut aggregate = aggregate.clone();
    if let Expr::AggregateFunction(call) = &mut aggregate {
        call.params.filter =
            Some(Box::new(call.params.filter.take().map_or(test.clone(), |own| test.clone().and(*own))));
    }
    aggregate
}

/// Has `first` and `last` skip NULL. They have no order of their own, unlike the call that `max_by` makes.
fn skip_nulls_at_edges(aggregate: &mut Expr) {
    if let Expr::AggregateFunction(call) = aggregate
        && matches!(call.func.name(), "first_value" | "last_value")
        && call.params.order_by.is_empty()
    {
        call.params.null_treatment = Some(NullTreatment::IgnoreNulls);
    }
}

/// The visible columns that none of `used` refers to.
fn untouched<'e>(input: &Relation, used: impl Iterator<Item = &'e Expr>) -> Vec<Attribute> {
    let used: Vec<_> = used.flat_map(Expr::column_refs).collect();
    input
        .visible()
        .filter(|attribute| attribute.value.expr.try_as_col().is_none_or(|own| !used.contains(&own)))
        .cloned()
        .collect()
}

impl Analyzer<'_> {
    /// Groups by all other columns, and computes each aggregate once for each value.
    pub(super) fn pivot(&self, pivot: &Pivot, env: &Env) -> Result<Relation> {
        let (input, block) = (self.relation(&pivot.input, env)?, Block::default());
        let scope = Scope { block: Some(&block), ..Scope::over(&input.attributes, Clause::Select, env) };
        let (key, aggregates) = (self.expression(&pivot.column, &scope)?, self.arguments(&pivot.aggregates, &scope)?);
        if let Some(plain) =
            aggregates.iter().find(|aggregate| !super::select::uses(&aggregate.expr, &block.aggregates))
        {
            bail!(MISSING_AGGREGATION, "PIVOT needs aggregates, but \"{}\" is none.", plain.sql);
        }
        if !key.data_type.is_orderable() {
            bail!(
                INCOMPARABLE_PIVOT_COLUMN,
                "Cannot pivot by \"{}\": {} cannot be compared.",
                key.sql,
                key.data_type.sql()
            );
        }
        let mut templates = block.aggregates.take();
        let mut outputs = match &pivot.keys {
            Some(keys) => self.select_list(keys, &Scope { clause: Clause::GroupBy, ..scope })?.0,
            None => untouched(&input, templates.iter().map(|(aggregate, _)| aggregate).chain([&key.expr])),
        };
        let groups = Groups::of(outputs.iter().map(|output| groupable(output.reference())).collect::<Result<_>>()?);
        // With only such results, Spark gives NULL for a value without rows, even as its count.
        let is_sparse = aggregates
            .iter()
            .all(|aggregate| aggregate.data_type.is_numeric() || aggregate.data_type == DataType::Boolean);
        if !is_sparse {
            // Spark then hides the rows of the other values behind NULL, so it cannot tell those from a NULL of the data.
            templates.iter_mut().for_each(|(aggregate, _)| skip_nulls_at_edges(aggregate));
        }
        for (value, alias) in &pivot.values {
            let (test, label) = self.pivot_value(&key, value, env)?;
            let own = |aggregate: &Expr| self.set_aside(&block.aggregates, restricted(aggregate, &test), "pivot");
            let renamed: Vec<(Expr, Expr)> =
                templates.iter().map(|(aggregate, name)| (column(name), own(aggregate))).collect();
            for aggregate in &aggregates {
                let (label, mut result) = (alias.as_ref().unwrap_or(&label), aggregate.clone().or_null());
                substitute(&mut result.expr, &renamed)?;
                if is_sparse {
                    result.expr = case(vec![(own(&count(lit(1))).gt(lit(0i64)), result.expr)], None);
                }
                let name =
                    if aggregates.len() == 1 { label.clone() } else { format!("{label}_{}", aggregate.column_name()) };
                outputs.push(Attribute::new(&name, result));
            }
        }
        let aggregated = self.aggregate(input.plan, &input.attributes, groups, &block, env.context)?;
        outputs.iter_mut().try_for_each(|output| aggregated.regroup(&mut output.value.expr, Clause::Select))?;
        self.project(aggregated.plan, outputs, Vec::new())
    }

    /// The test for a value, and its name.
    fn pivot_value(&self, key: &Typed, value: &plan::Expr, env: &Env) -> Result<(Expr, String)> {
        let value = self.expression(value, &Scope::over(&[], Clause::Constant, env))?;
        if !value.is_constant() {
            bail!(NON_LITERAL_PIVOT_VALUES, "The values of PIVOT must be constants, but \"{}\" is none.", value.sql);
        }
        if !can_cast(&value.data_type, &key.data_type, false) {
            bail!(PIVOT_VALUE_DATA_TYPE_MISMATCH, "The value {} of PIVOT is no {}.", value.sql, key.data_type.sql());
        }
        let label = convert(value.clone(), &DataType::String, env.context)?.value()?;
        let test =
            functions::call("<=>", vec![key.clone(), convert(value, &key.data_type, env.context)?], env.context)?;
        Ok((test.expr, label.as_text().unwrap_or("null").to_owned()))
    }

    /// Makes a row of each set of columns.
    pub(super) fn unpivot(&self, unpivot: &Unpivot, env: &Env) -> Result<Relation> {
        let (input, context) = (self.relation(&unpivot.input, env)?, env.context);
        let scope = Scope::over(&input.attributes, Clause::GeneratorArgument, env);
        let resolve =
            |names: &Vec<plan::Name>| names.iter().map(|name| self.column(name, &scope)).collect::<Result<Vec<_>>>();
        let sets: Vec<Vec<Typed>> = unpivot.sets.iter().map(|(names, _)| resolve(names)).collect::<Result<_>>()?;
        if sets.iter().any(|set| set.len() != unpivot.values.len()) {
            bail!(UNPIVOT_VALUE_SIZE_MISMATCH, "Each set of columns in UNPIVOT must have {}.", unpivot.values.len());
        }
        for at in 0..unpivot.values.len() {
            let types = sets.iter().map(|set| &set[at].data_type);
            widest(types.clone(), context.ansi).filter(|_| !mixes_text(types)).ok_or_else(|| {
                err!(
                    UNPIVOT_VALUE_DATA_TYPE_MISMATCH,
                    "The columns for `{}` have no common type. Add a CAST.",
                    unpivot.values[at]
                )
            })?;
        }
        let labelled = |(set, (_, alias)): (&Vec<Typed>, &(_, Option<String>))| {
            let label =
                alias.clone().unwrap_or_else(|| set.iter().map(Typed::column_name).collect::<Vec<_>>().join("_"));
            let cells = [Typed::literal(label.into(), context.zone)?].into_iter().chain(set.iter().cloned());
            row(cells.map(|cell| Typed { name: None, ..cell }).collect(), context)
        };
        let rows =
            functions::call("array", sets.iter().zip(&unpivot.sets).map(labelled).collect::<Result<_>>()?, context)?;
        let generator =
            self.generator_of(rows, &[std::slice::from_ref(&unpivot.label), &unpivot.values].concat(), false, context)?;
        let has_value =
            generator.columns[1..].iter().map(|value| value.value.expr.clone().is_not_null()).reduce(Expr::or);
        let outputs =
            [untouched(&input, sets.iter().flatten().map(|value| &value.expr)), generator.columns.clone()].concat();
        let plan = self.generate(input.plan, generator)?;
        self.project(
            has_value
                .filter(|_| !unpivot.keeps_nulls)
                .into_iter()
                .try_fold(plan, |plan, test| self.filter(plan, test))?,
            outputs,
            Vec::new(),
        )
    }
}

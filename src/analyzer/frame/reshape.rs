//! `dropDuplicates`, `unpivot` and `summary`.

use super::{Frame, grouped};
use crate::analyzer::Analyzer;
use crate::analyzer::relation::{Attribute, Relation};
use crate::analyzer::scope::{Clause, Env};
use crate::analyzer::set_operation::require_comparable;
use crate::error::{Result, bail, err};
use crate::plan::{Call, Expr};
use crate::types::coercion::{mixes_text, widest};
use crate::types::{DataType, Value, names_match, quoted_list};

const USUAL_STATISTICS: [&str; 8] = ["count", "mean", "stddev", "min", "25%", "50%", "75%", "max"];

/// A row for each list of cells.
fn rows_of(rows: impl Iterator<Item = Vec<Expr>>, names: Vec<String>) -> Expr {
    let row = |cells: Vec<Expr>| {
        Expr::Row(cells.into_iter().enumerate().map(|(at, cell)| cell.alias(&at.to_string())).collect())
    };
    Expr::Alias(Box::new(Expr::call("inline", vec![Expr::call("array", rows.map(row).collect())])), names)
}

fn statistic(name: &str, value: Expr, data_type: &DataType) -> Result<Expr> {
    let number = match data_type {
        DataType::String => Expr::Cast { input: Box::new(value.clone()), to: DataType::Double, is_try: true },
        _ => value.clone(),
    };
    let percent = name.strip_suffix('%').and_then(|percent| percent.parse::<f64>().ok());
    Ok(match (name.to_lowercase().as_str(), percent) {
        (_, Some(percent @ 0.0..=100.0)) => {
            Expr::call("percentile_approx", vec![number, Expr::literal(percent / 100.0)])
        }
        (name @ ("count" | "min" | "max" | "approx_count_distinct"), _) => Expr::call(name, vec![value]),
        (name @ ("mean" | "stddev"), _) => Expr::call(name, vec![number]),
        ("count_distinct", _) => Expr::Call(Box::new(Call { distinct: true, ..Call::new("count", vec![value]) })),
        _ => bail!(UNRECOGNIZED_STATISTIC, "There is no statistic '{name}'. Some are {}.", USUAL_STATISTICS.join(", ")),
    })
}

impl Analyzer<'_> {
    /// Keeps the first row for each value of the named columns.
    pub(super) fn deduplicated(&self, input: Frame, names: Option<&[String]>, env: &Env) -> Result<Frame> {
        let is_named = |column: &Attribute, name: &String| names_match(&column.name, name, env.context.case_sensitive);
        let visible: Vec<Attribute> = input.relation.visible().cloned().collect();
        if let Some(lacking) =
            names.into_iter().flatten().find(|name| !visible.iter().any(|column| is_named(column, name)))
        {
            let all = quoted_list(visible.iter().map(|column| column.name.as_str()));
            bail!(UNRESOLVED_COLUMN_AMONG_FIELD_NAMES, "The DataFrame has no column `{lacking}`, only {all}.");
        }
        let is_key = |column: &Attribute| names.is_none_or(|names| names.iter().any(|name| is_named(column, name)));
        let keys: Vec<bool> = visible.iter().map(is_key).chain(input.dropped.iter().map(|_| false)).collect();
        if !keys.contains(&true) {
            return self.limited(input, None, Some(1), env);
        }
        require_comparable(visible.iter().filter(|column| is_key(column)))?;
        let (width, mut columns) = (visible.len(), [visible, input.dropped].concat());
        let attributes = columns.iter().map(|column| Attribute { hidden: false, ..column.clone() }).collect();
        let relation = Relation { plan: input.relation.plan, attributes };
        let each = || (1..).map(Expr::Position).zip(&keys);
        let mut select =
            grouped(&each().filter_map(|(value, is_key)| is_key.then_some(value)).collect::<Vec<_>>(), &None, &[]);
        select.items =
            each().map(|(value, is_key)| if *is_key { value } else { Expr::call("first", vec![value]) }).collect();
        let firsts = self.selected_frame(relation.into(), &select, &[], env)?.relation;
        columns.iter_mut().zip(firsts.attributes).for_each(|(column, first)| column.value.expr = first.value.expr);
        Ok(Frame { dropped: columns.split_off(width), relation: Relation { plan: firsts.plan, attributes: columns } })
    }

    pub(super) fn unpivoted(
        &self,
        input: &Frame,
        ids: &[Expr],
        values: Option<&[Expr]>,
        names: &[String; 2],
        env: &Env,
    ) -> Result<Vec<Expr>> {
        let scope = input.scope(Clause::GeneratorArgument, env);
        let kept = self.arguments(ids, &scope)?;
        let others = input.columns().filter(|(_, column)| !kept.iter().any(|id| id.expr == column.value.expr));
        let values = values.map_or_else(|| others.map(|(value, _)| value).collect(), <[_]>::to_vec);
        let typed: Vec<_> = values.iter().map(|value| self.expression(value, &scope)).collect::<Result<_>>()?;
        if typed.is_empty() {
            bail!(UNPIVOT_REQUIRES_VALUE_COLUMNS, "There is no column to unpivot.");
        }
        let types = typed.iter().map(|value| &value.data_type);
        widest(types.clone(), env.context.ansi).filter(|_| !mixes_text(types)).ok_or_else(|| {
            err!(UNPIVOT_VALUE_DATA_TYPE_MISMATCH, "The columns for `{}` have no common type. Add a cast.", names[1])
        })?;
        let rows = values.into_iter().zip(&typed).map(|(value, typed)| vec![Expr::literal(typed.column_name()), value]);
        Ok([ids, &[rows_of(rows, names.to_vec())]].concat())
    }

    /// Of the numbers and texts among the columns.
    pub(super) fn summary(&self, input: Frame, columns: &[Expr], statistics: &[String], env: &Env) -> Result<Frame> {
        let input = if columns.is_empty() { input } else { self.projected(input, columns.to_vec(), &[], env)? };
        let is_described = |data_type: &DataType| data_type.is_numeric() || *data_type == DataType::String;
        let described: Vec<_> = input.columns().filter(|(_, column)| is_described(&column.value.data_type)).collect();
        let row = |name: &str| {
            let cells = described.iter().map(|(value, column)| {
                Ok(statistic(name, value.clone(), &column.value.data_type)?.cast(DataType::String))
            });
            statistic(name, Expr::Literal(Value::Null), &DataType::Null)?;
            [Ok(Expr::literal(name))].into_iter().chain(cells).collect::<Result<Vec<_>>>()
        };
        let usual = USUAL_STATISTICS.into_iter().filter(|_| statistics.is_empty());
        let rows: Vec<_> = statistics.iter().map(String::as_str).chain(usual).map(row).collect::<Result<_>>()?;
        let names = ["summary".to_owned()].into_iter().chain(described.iter().map(|(_, column)| column.name.clone()));
        let select = grouped(&[], &None, &[rows_of(rows.into_iter(), names.collect())]);
        let mut frame = self.selected_frame(input, &select, &[], env)?;
        frame.relation.attributes.iter_mut().for_each(|column| column.value.nullable = true);
        Ok(frame)
    }
}

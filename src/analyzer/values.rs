//! `VALUES` and `range`.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{Field, Schema};
use datafusion::catalog::TableProvider;

use super::Analyzer;
use super::relation::Relation;
use super::scope::{Clause, Env, Scope};
use crate::conf::LEAF_PARALLELISM;
use crate::error::{Result, bail, err};
use crate::execution::Generated;
use crate::functions::conversion::{conformed, convert};
use crate::functions::{self, Typed};
use crate::plan::{Call, Expr, LocalRows};
use crate::types::arrow::batch_of;
use crate::types::coercion::{can_pass, mixes_text, widest};
use crate::types::{DataType, StructField};

impl Analyzer<'_> {
    /// The rows are computed here, so that a long `INSERT … VALUES` reaches the optimizer as one batch.
    pub(super) fn values(&self, rows: &[Vec<Expr>], names: &[String], env: &Env) -> Result<Relation> {
        let width = if names.is_empty() { rows.first().map_or(0, Vec::len) } else { names.len() };
        if let Some((at, row)) = rows.iter().enumerate().find(|(_, row)| row.len() != width) {
            bail!(
                INVALID_INLINE_TABLE.NUM_COLUMNS_MISMATCH,
                "Row {} of VALUES has {} columns, not {width}.",
                at + 1,
                row.len()
            );
        }
        let (mut fields, mut arrays) = (Vec::new(), Vec::new());
        for at in 0..width {
            let name = names.get(at).cloned().unwrap_or_else(|| format!("col{}", at + 1));
            let (field, array) = self.inline_column(name, rows.iter().map(|row| &row[at]), env)?;
            fields.push(field);
            arrays.push(array);
        }
        self.in_memory(&fields, arrays, rows.len())
    }

    pub(super) fn in_memory(&self, fields: &[StructField], arrays: Vec<ArrayRef>, rows: usize) -> Result<Relation> {
        let layout =
            fields.iter().map(|field| Field::new(self.fresh_name(&field.name), field.data_type.to_arrow(), true));
        let schema = Arc::new(Schema::new(layout.collect::<Vec<_>>()));
        self.scan("values", Arc::new(Generated::Rows(batch_of(schema, arrays, rows)?)), fields)
    }

    pub(super) fn local(&self, rows: &LocalRows) -> Result<Relation> {
        self.in_memory(&rows.columns, rows.batch.columns().to_vec(), rows.batch.num_rows())
    }

    /// A program's own table, whose columns may be in any Arrow layout.
    pub(super) fn provided(&self, provider: &Arc<dyn TableProvider>) -> Result<Relation> {
        let columns = crate::types::pyspark::columns_of(provider.schema().fields())?;
        let mut relation = self.scan("provider", provider.clone(), &columns)?;
        for (attribute, field) in relation.attributes.iter_mut().zip(provider.schema().fields()) {
            if *field.data_type() != attribute.value.data_type.to_arrow() {
                attribute.value =
                    conformed(attribute.value.clone(), attribute.value.data_type.clone(), &self.state.context());
            }
        }
        self.project(relation.plan, relation.attributes, Vec::new())
    }

    fn inline_column<'e>(
        &self,
        name: String,
        cells: impl Iterator<Item = &'e Expr>,
        env: &Env,
    ) -> Result<(StructField, ArrayRef)> {
        let scope = Scope::over(&[], Clause::Constant, env);
        let cells: Vec<Typed> = cells.map(|cell| self.expression(cell, &scope)).collect::<Result<_>>()?;
        if let Some(cell) = cells.iter().find(|cell| !cell.is_constant()) {
            bail!(
                INVALID_INLINE_TABLE.CANNOT_EVALUATE_EXPRESSION_IN_INLINE_TABLE,
                "\"{}\" in VALUES is no constant.",
                cell.sql
            );
        }
        // Here a string does not meet other types halfway.
        let types = || cells.iter().map(|cell| &cell.data_type);
        let data_type = widest(types(), env.context.ansi).filter(|_| !mixes_text(types()));
        let data_type = data_type.ok_or_else(|| {
            err!(
                INVALID_INLINE_TABLE.INCOMPATIBLE_TYPES_IN_INLINE_TABLE,
                "The column `{name}` of VALUES has no common type."
            )
        })?;
        let nullable = cells.iter().any(|cell| cell.nullable);
        let values: Vec<ArrayRef> =
            cells.into_iter().map(|cell| convert(cell, &data_type, env.context)?.evaluate()).collect::<Result<_>>()?;
        let array = arrow::compute::concat(&values.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?;
        Ok((StructField::new(name, data_type, nullable), array))
    }

    /// `range(end)` or `range(start, end[, step[, partitions]])`.
    pub(super) fn range(&self, call: &Call, env: &Env) -> Result<Relation> {
        super::call::require_plain(call)?;
        let number = |arg: &Expr| {
            let arg = self.expression(arg, &Scope::over(&[], Clause::Constant, env))?;
            let sql = arg.sql.clone();
            let value = can_pass(&arg.data_type, &DataType::Long)
                .then(|| convert(arg, &DataType::Long, env.context)?.value())
                .transpose()?;
            value
                .and_then(|value| value.as_integer())
                .ok_or_else(|| err!(UNEXPECTED_INPUT_TYPE, "`range` takes whole numbers, not {sql}."))
        };
        let numbers: Vec<i64> = call.args.iter().map(number).collect::<Result<_>>()?;
        let (start, end, step) = match *numbers {
            [end] => (0, end, 1),
            [start, end] => (start, end, 1),
            [_, _, 0, ..] => bail!(FAILED_FUNCTION_CALL, "The step of `range` cannot be 0."),
            [_, _, _, ..=0] => bail!(FAILED_FUNCTION_CALL, "`range` needs at least one partition."),
            [start, end, step] | [start, end, step, _] => (start, end, step),
            _ => bail!(WRONG_NUM_ARGS.WITHOUT_SUGGESTION, "`range` takes 1 to 4 arguments, not {}.", call.args.len()),
        };
        let series = Generated::Range { start, end, step };
        let rows = series.rows();
        let relation = self.scan("range", Arc::new(series), &[StructField::new("id", DataType::Long, false)])?;
        let count = numbers.get(3).copied().or_else(|| env.context.conf.text(&LEAF_PARALLELISM).parse().ok());
        let Some(count) = count.map(|count| i32::try_from(count).unwrap_or(i32::MAX)) else { return Ok(relation) };
        let literal = |number: i64| Typed::literal(number.into(), env.context.zone);
        let steps = vec![relation.attributes[0].reference(), literal(start)?, literal(step)?];
        let partition =
            super::frame::slice_of(functions::call("steps from", steps, env.context)?, rows, count, env.context)?;
        self.in_partitions(relation, partition, count)
    }
}

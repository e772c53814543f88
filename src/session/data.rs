//! `DataFrame`s of a program's own data.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::catalog::TableProvider;

use super::{DataFrame, SparkSession};
use crate::conf::LEAF_PARALLELISM;
use crate::error::{Result, bail, err};
use crate::plan::{Call, Expr, LocalRows, Plan};
use crate::sql::parse_columns;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::build::array_of;
use crate::types::variant::atom_type;
use crate::types::{DataType, StructField, Value, decimal, pyspark};

/// A list of columns: [`StructField`]s, or their SQL such as `"id INT NOT NULL, name STRING"`.
pub trait IntoSchema {
    /// Fails for text that lists no columns.
    fn into_schema(self) -> Result<Vec<StructField>>;
}

impl IntoSchema for &str {
    fn into_schema(self) -> Result<Vec<StructField>> {
        parse_columns(self)
    }
}

impl IntoSchema for Vec<StructField> {
    fn into_schema(self) -> Result<Vec<StructField>> {
        Ok(self)
    }
}

/// The value as that type has it, if nothing is lost on the way.
fn fitted(value: Value, data_type: &DataType, nullable: bool) -> Option<Value> {
    let whole = value.as_integer();
    Some(match (value, data_type) {
        (Value::Null, _) => return nullable.then_some(Value::Null),
        (Value::Array(items), DataType::Array(element, nullable)) => {
            Value::Array(items.into_iter().map(|item| fitted(item, element, *nullable)).collect::<Option<_>>()?)
        }
        (Value::Map(entries), DataType::Map(keys, values, nullable)) => {
            let entry = |(key, value)| fitted(key, keys, false).zip(fitted(value, values, *nullable));
            Value::Map(entries.into_iter().map(entry).collect::<Option<_>>()?)
        }
        (Value::Struct(parts), DataType::Struct(fields)) if parts.len() == fields.len() => {
            let part = |((name, value), field): (_, &StructField)| {
                Some((name, fitted(value, &field.data_type, field.nullable)?))
            };
            Value::Struct(parts.into_iter().zip(fields).map(part).collect::<Option<_>>()?)
        }
        (Value::Decimal(unscaled, own), &DataType::Decimal(precision, scale)) => {
            let unscaled = unscaled.checked_mul(10i128.checked_pow(scale.checked_sub(own)?.into())?)?;
            Value::Decimal(
                Some(unscaled).filter(|unscaled| *unscaled == 0 || decimal::digits(*unscaled) <= precision)?,
                scale,
            )
        }
        (_, DataType::Decimal(..)) => fitted(Value::Decimal(whole?.into(), 0), data_type, false)?,
        (_, _) if data_type.is_integral() => {
            Value::Long(whole.filter(|whole| data_type.integer_range().contains(whole))?)
        }
        (Value::Float(number), DataType::Double) => Value::Double(number.into()),
        (Value::Integer(number), DataType::Double) => Value::Double(number.into()),
        (Value::Array(_) | Value::Map(_) | Value::Struct(_), _) => return None,
        (value, _) => Some(value)
            .filter(|value| std::mem::discriminant(&atom_type(value)) == std::mem::discriminant(data_type))?,
    })
}

pub(crate) fn range_plan(start: i64, end: i64, step: i64, partitions: i64) -> Plan {
    Plan::Function(Box::new(Call::new("range", [start, end, step, partitions].map(Expr::literal).into())))
}

impl SparkSession {
    /// One `bigint` column, `id`, with the numbers of the range.
    pub fn range(&self, ids: std::ops::Range<i64>) -> DataFrame {
        self.range_with(ids.start, ids.end, 1, None)
    }

    /// The same from `start` up or down to `end`, which is left out. Without a number of partitions it has
    /// [`default_parallelism`](Self::default_parallelism).
    pub fn range_with(&self, start: i64, end: i64, step: i64, partitions: Option<usize>) -> DataFrame {
        let partitions = partitions.unwrap_or_else(|| self.default_parallelism());
        DataFrame::new(self, range_plan(start, end, step, partitions.try_into().unwrap_or(i64::MAX)))
    }

    /// `spark.sql.leafNodeDefaultParallelism`, or else the number of threads that `spark.master` gives.
    pub fn default_parallelism(&self) -> usize {
        let state = self.state.get();
        state.conf.text(&LEAF_PARALLELISM).parse().unwrap_or_else(|_| state.conf.threads())
    }

    /// Each value must be of its column's type, or a number that it holds exactly.
    pub fn create_data_frame(
        &self,
        rows: impl IntoIterator<Item = Vec<Value>>,
        schema: impl IntoSchema,
    ) -> Result<DataFrame> {
        let columns = schema.into_schema()?;
        let (mut cells, mut count) = (vec![Vec::new(); columns.len()], 0);
        for row in rows {
            count += 1;
            if row.len() != columns.len() {
                bail!(
                    STRUCT_ARRAY_LENGTH_MISMATCH,
                    "Row {count} has {} values, but there are {} columns.",
                    row.len(),
                    columns.len()
                );
            }
            for ((value, column), cells) in row.into_iter().zip(&columns).zip(&mut cells) {
                let (name, not_null) = (&column.name, if column.nullable { "" } else { " NOT NULL" });
                let wrong = || {
                    err!(INVALID_EXTERNAL_TYPE, "In row {count}, `{name}` is no {}{not_null}.", column.data_type.sql())
                };
                cells.push(fitted(value, &column.data_type, column.nullable).ok_or_else(wrong)?);
            }
        }
        let array = |(cells, column): (&Vec<Value>, &StructField)| array_of(&Vec::from_iter(cells), &column.data_type);
        let arrays = cells.iter().zip(&columns).map(array).collect::<Result<_>>()?;
        let batch = batch_of(to_schema(&columns), arrays, count)?;
        self.local(columns, &[batch])
    }

    /// Each batch must have the schema's columns.
    pub fn create_data_frame_from_arrow(&self, schema: &Schema, batches: &[RecordBatch]) -> Result<DataFrame> {
        if let Some(other) = batches.iter().find(|batch| batch.schema_ref().fields() != schema.fields()) {
            bail!(INVALID_EXTERNAL_TYPE, "A batch has other columns than the schema: {}.", other.schema_ref());
        }
        self.local(pyspark::columns_of(schema.fields())?, batches)
    }

    /// No rows and no columns.
    pub fn empty_data_frame(&self) -> DataFrame {
        DataFrame::new(
            self,
            Plan::Local(LocalRows { columns: Vec::new(), batch: RecordBatch::new_empty(to_schema(&[])) }),
        )
    }

    /// The rows of a DataFusion table, which gets the filters and projections that it can take.
    pub fn base_relation_to_data_frame(&self, table: Arc<dyn TableProvider>) -> DataFrame {
        DataFrame::new(self, Plan::Provider(table))
    }

    pub(super) fn local(&self, columns: Vec<StructField>, batches: &[RecordBatch]) -> Result<DataFrame> {
        self.executor()?;
        Ok(DataFrame::new(self, Plan::Local(LocalRows::of_foreign(columns, batches)?)))
    }
}

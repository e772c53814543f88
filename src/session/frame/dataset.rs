//! Rows as a program's own type, through serde.

use std::marker::PhantomData;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, StructArray};
use arrow::datatypes::{Field, FieldRef};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_arrow::schema::{SchemaLike, TracingOptions};
use serde_arrow::utils::{Item, Items};

use super::DataFrame;
use super::actions::count_of;
use crate::error::{Error, Result, err};
use crate::plan::{Expr, Operation, Spread};
use crate::session::{Column, SparkSession};
use crate::types::arrow::batch_of;
use crate::types::{DataType, StructField, pyspark};

/// A [`DataFrame`] whose rows are `T`s, and which has all of its methods.
///
/// A struct's fields are the columns, a tuple's are `_1`, `_2` and so on, and any other type is the one column `value`.
pub struct Dataset<T> {
    frame: DataFrame,
    row: PhantomData<fn() -> T>,
}

impl<T> Clone for Dataset<T> {
    fn clone(&self) -> Self {
        self.frame.as_dataset()
    }
}

impl<T> std::fmt::Debug for Dataset<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Dataset<{}>", std::any::type_name::<T>())
    }
}

impl<T> std::ops::Deref for Dataset<T> {
    type Target = DataFrame;

    fn deref(&self) -> &DataFrame {
        &self.frame
    }
}

fn unfit<T>(error: serde_arrow::Error) -> Error {
    err!(ENCODER_FAILED, "Rows and `{}` do not go together: {error}", std::any::type_name::<T>()).caused_by(error)
}

fn tracing() -> TracingOptions {
    let small =
        TracingOptions::new().sequence_as_large_list(false).strings_as_large_utf8(false).bytes_as_large_binary(false);
    small.map_as_struct(false).enums_without_data_as_strings(true).allow_null_fields(true).from_type_budget(10_000)
}

fn field_of<T: DeserializeOwned>() -> Result<Vec<FieldRef>> {
    Vec::from_type::<Item<T>>(tracing()).map_err(unfit::<T>)
}

/// The columns for a type that serde gives as this field, and whether they are its fields.
fn columns_of(item: &[FieldRef]) -> Result<(Vec<StructField>, bool)> {
    let mut columns = pyspark::columns_of(&item.into())?;
    columns.iter_mut().for_each(|column| column.name = "value".into());
    let [StructField { data_type: DataType::Struct(fields), nullable: false, .. }] = &columns[..] else {
        return Ok((columns, false));
    };
    let named = |(at, field): (usize, &StructField)| match field.name == at.to_string() {
        true => StructField { name: format!("_{}", at + 1), ..field.clone() },
        false => field.clone(),
    };
    Ok((fields.iter().enumerate().map(named).collect(), true))
}

impl SparkSession {
    /// The items as rows. An `Option` may be NULL.
    pub fn create_dataset<T: Serialize + DeserializeOwned>(
        &self,
        items: impl IntoIterator<Item = T>,
    ) -> Result<Dataset<T>> {
        let items: Vec<T> = items.into_iter().collect();
        // A type that parses its text, such as a date, shows its shape only in its values.
        let by_values = |error| {
            Vec::from_samples(Items(&items), tracing().guess_dates(true))
                .ok()
                .filter(|_| !items.is_empty())
                .ok_or(error)
        };
        let item = field_of::<T>().or_else(by_values)?;
        let (columns, is_struct) = columns_of(&item)?;
        let batch = serde_arrow::to_record_batch(&item, &Items(&items)).map_err(unfit::<T>)?;
        let parts = batch.column(0).as_struct_opt().filter(|_| is_struct);
        let batch = parts.map_or(Ok(batch.clone()), |parts| {
            batch_of(
                arrow::datatypes::Schema::new(parts.fields().clone()).into(),
                parts.columns().to_vec(),
                items.len(),
            )
        })?;
        Ok(self.local(columns, &[batch])?.as_dataset())
    }

    /// No rows, with the columns of `T`.
    pub fn empty_dataset<T: DeserializeOwned>(&self) -> Result<Dataset<T>> {
        Ok(self.local(columns_of(&field_of::<T>()?)?.0, &[])?.as_dataset())
    }

    /// Like [`create_dataset`](Self::create_dataset), cut into runs of about equal length. Without a number of
    /// partitions it has [`default_parallelism`](Self::default_parallelism).
    pub fn parallelize<T: Serialize + DeserializeOwned>(
        &self,
        items: impl IntoIterator<Item = T>,
        partitions: Option<usize>,
    ) -> Result<Dataset<T>> {
        let mut rows = 0;
        let all = self.create_dataset(items.into_iter().inspect(|_| rows += 1))?;
        let partitions = count_of(partitions.unwrap_or_else(|| self.default_parallelism()));
        Ok(all.then(Operation::Repartition(partitions, Spread::Slices(rows))).as_dataset())
    }
}

impl DataFrame {
    /// The rows as `T`s, whose fields are found by name when they are collected.
    pub fn as_dataset<T>(&self) -> Dataset<T> {
        Dataset { frame: self.clone(), row: PhantomData }
    }
}

impl<T> Dataset<T> {
    /// The same rows, untyped.
    pub fn into_df(self) -> DataFrame {
        self.frame
    }

    /// The rows for which the condition is true.
    pub fn filter(&self, condition: Column) -> Self {
        self.frame.filter(condition).as_dataset()
    }
}

impl<T: DeserializeOwned> Dataset<T> {
    /// All rows, in memory.
    pub async fn collect(&self) -> Result<Vec<T>> {
        let (frame, is_struct) = match field_of::<T>() {
            Ok(item) => {
                let (columns, is_struct) = columns_of(&item)?;
                let by_name = is_struct && columns.first().is_some_and(|first| first.name != "_1");
                let found = match by_name {
                    true => self.then(Operation::Project(
                        columns.iter().map(|column| Expr::Column(vec![column.name.clone()])).collect(),
                    )),
                    false => self.to_df(columns.iter().map(StructField::name)),
                };
                (found.to(columns.iter().map(StructField::to_nullable).collect::<Vec<_>>()), is_struct)
            }
            Err(_) => (self.frame.clone(), self.columns().await? != ["value"]),
        };
        let mut rows = Vec::new();
        for batch in frame.collect_arrow().await? {
            let item: ArrayRef = if is_struct { Arc::new(StructArray::from(batch)) } else { batch.column(0).clone() };
            let items: Vec<Item<T>> =
                serde_arrow::from_arrow(&[Field::new("item", item.data_type().clone(), true).into()], &[item])
                    .map_err(unfit::<T>)?;
            rows.extend(items.into_iter().map(|Item(row)| row));
        }
        Ok(rows)
    }
}

//! Rows that a plan carries with it.

use arrow::array::RecordBatch;

use crate::error::Result;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::build::array_of;
use crate::types::{DataType, StructField, Value};

/// Rows that are in memory already, such as a command's output.
#[derive(Debug, Clone)]
pub(crate) struct LocalRows {
    pub columns: Vec<StructField>,
    pub batch: RecordBatch,
}

/// A column of strings without NULL.
pub(crate) fn text(name: &str) -> StructField {
    StructField::new(name, DataType::String, false)
}

pub(crate) fn rows<const WIDTH: usize>(
    columns: &[StructField; WIDTH],
    rows: impl IntoIterator<Item = [Value; WIDTH]>,
) -> Result<LocalRows> {
    let rows: Vec<[Value; WIDTH]> = rows.into_iter().collect();
    let array = |at: usize| array_of(&rows.iter().map(|row| &row[at]).collect::<Vec<_>>(), &columns[at].data_type);
    let batch = batch_of(to_schema(columns), (0..WIDTH).map(array).collect::<Result<_>>()?, rows.len())?;
    Ok(LocalRows { columns: columns.to_vec(), batch })
}

//! A collected row.

use std::sync::Arc;

use crate::types::{StructField, Value, position_of};

/// One row of a result.
#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    columns: Arc<[StructField]>,
    values: Vec<Value>,
}

impl Row {
    pub(super) fn new(columns: Arc<[StructField]>, values: Vec<Value>) -> Self {
        Self { columns, values }
    }

    /// In the order of the columns.
    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// The value of the first column with this name, in any case.
    pub fn get(&self, column: &str) -> Option<&Value> {
        self.values.get(position_of(&self.columns, column)?)
    }
}

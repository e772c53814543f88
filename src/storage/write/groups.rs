//! Sorts rows into groups, each of which goes to one file: a partition, or one of its buckets.

use std::collections::HashMap;

use arrow::array::{Array, AsArray, RecordBatch, StringViewArray};

use super::Layout;
use super::spill::Row;
use crate::storage::partition;

#[derive(Default)]
pub(super) struct Group {
    /// Stored partition values.
    pub values: Vec<String>,
    pub bucket: u32,
}

/// Numbered in the order that they were first seen.
#[derive(Default)]
pub(super) struct Groups {
    pub all: Vec<Group>,
    numbers: HashMap<Vec<u8>, usize>,
}

impl Groups {
    /// The groups that have rows in these batches, in order.
    pub(super) fn split(&mut self, batches: &[RecordBatch], layout: &Layout) -> Vec<(usize, Vec<Row>)> {
        let (mut rows_of, mut key): (Vec<Vec<Row>>, _) = (Vec::new(), Vec::new());
        for (index, batch) in batches.iter().enumerate() {
            let columns: Vec<&StringViewArray> =
                batch.columns()[layout.data_columns.len()..].iter().map(AsArray::as_string_view).collect();
            for row in 0..batch.num_rows() {
                let values = columns
                    .iter()
                    .map(|column| partition::stored_value(column.is_valid(row).then(|| column.value(row))));
                let bucket =
                    layout.buckets.as_ref().map_or(0, |buckets| buckets.bucket(batch, row, &layout.data_columns));
                key.clear();
                key.extend(bucket.to_le_bytes());
                for value in values.clone() {
                    key.extend_from_slice(value.as_bytes());
                    // No UTF-8 text holds this byte.
                    key.push(0xff);
                }
                let number = self.numbers.get(&key).copied().unwrap_or_else(|| {
                    self.numbers.insert(key.clone(), self.all.len());
                    self.all.push(Group { values: values.map(str::to_owned).collect(), bucket });
                    self.all.len() - 1
                });
                rows_of.resize_with(rows_of.len().max(number + 1), Vec::new);
                rows_of[number].push((index, row));
            }
        }
        rows_of.into_iter().enumerate().filter(|(_, rows)| !rows.is_empty()).collect()
    }
}

//! The small tables that commands answer with.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, StringViewArray};
use regex::RegexBuilder;

use crate::error::Result;
use crate::plan::LocalRows;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::{DataType, StructField, Value};

pub(super) fn text(name: &str) -> StructField {
    StructField::new(name, DataType::String, false)
}

/// Each column holds strings or booleans.
pub(super) fn rows<const WIDTH: usize>(
    columns: &[StructField; WIDTH],
    rows: impl IntoIterator<Item = [Value; WIDTH]>,
) -> Result<LocalRows> {
    let rows: Vec<[Value; WIDTH]> = rows.into_iter().collect();
    let array = |(at, column): (usize, &StructField)| -> ArrayRef {
        let cells = rows.iter().map(|row| &row[at]);
        match column.data_type {
            DataType::Boolean => {
                Arc::new(cells.map(|cell| Some(*cell == Value::Boolean(true))).collect::<BooleanArray>())
            }
            _ => Arc::new(
                cells
                    .map(|cell| if let Value::String(text) = cell { Some(text) } else { None })
                    .collect::<StringViewArray>(),
            ),
        }
    };
    let batch = batch_of(to_schema(columns), columns.iter().enumerate().map(array).collect(), rows.len())?;
    Ok(LocalRows { columns: columns.to_vec(), batch })
}

/// The filter of `SHOW … LIKE`: regular expressions parted by `|`, in which `*` matches anything.
pub(super) fn name_filter(pattern: Option<&str>) -> impl Fn(&String) -> bool {
    let compile = |part: &str| {
        RegexBuilder::new(&format!("^(?:{})$", part.replace('*', ".*"))).case_insensitive(true).build().ok()
    };
    let alternatives: Option<Vec<_>> = pattern.map(|pattern| pattern.trim().split('|').filter_map(compile).collect());
    move |name| {
        alternatives
            .as_ref()
            .is_none_or(|alternatives| alternatives.iter().any(|alternative| alternative.is_match(name)))
    }
}

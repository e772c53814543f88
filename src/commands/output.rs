//! The small tables that commands answer with.

use regex::RegexBuilder;

use crate::error::Result;
use crate::plan::LocalRows;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::build::array_of;
use crate::types::{DataType, StructField, Value};

pub(super) fn text(name: &str) -> StructField {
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

/// The filter of `SHOW … LIKE`: regular expressions parted by `|`, in which `*` matches anything.
pub(crate) fn name_filter(pattern: Option<&str>) -> impl Fn(&String) -> bool + use<> {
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

//! The grouping sets of `ROLLUP` and `CUBE`. A set, and a group of keys that go together, list keys' positions.

use crate::error::{Result, unsupported};

const MAX_GROUPING_SETS: usize = 4096;

pub(crate) fn limit_sets(count: usize) -> Result<()> {
    if count > MAX_GROUPING_SETS {
        return Err(unsupported(format_args!("more than {MAX_GROUPING_SETS} grouping sets")));
    }
    Ok(())
}

pub(crate) fn each_alone(keys: usize) -> Vec<Vec<usize>> {
    (0..keys).map(|key| vec![key]).collect()
}

pub(crate) fn rollup(groups: &[Vec<usize>]) -> Vec<Vec<usize>> {
    (0..=groups.len()).rev().map(|count| groups[..count].concat()).collect()
}

pub(crate) fn cube(groups: &[Vec<usize>]) -> Result<Vec<Vec<usize>>> {
    let count = 1 << groups.len().min(20);
    limit_sets(count)?;
    let subset = |mask: usize| groups.iter().enumerate().filter(move |(bit, _)| mask >> bit & 1 == 0);
    Ok((0..count).map(|mask| subset(mask).flat_map(|(_, group)| group.clone()).collect()).collect())
}

//! Shares a scan out by ranges of a column's values. That pays where the files hold them in about their order.

use std::collections::BTreeMap;
use std::ops::Range;

use super::scan::{PackedFile, can_be_split};
use crate::error::Result;
use crate::storage::columnar::Facts;
use crate::storage::scan::Scan;

/// How many times its even share the busiest task may read, since a row group across a bound is read by two.
const MOST_EXCESS: f64 = 1.5;

/// The least value of each task but the first, which also has NULL. The numbers are those of [`Facts`].
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Bounds(pub Vec<i64>);

impl Bounds {
    fn tasks(&self) -> usize {
        self.0.len() + 1
    }

    /// Those that may find a row of theirs there.
    fn readers(&self, facts: Facts) -> impl Iterator<Item = usize> {
        let task_of = |value: i64| self.0.partition_point(|bound| *bound <= value);
        let of_values = match facts.range {
            Some((least, greatest)) if least <= greatest => task_of(least)..task_of(greatest) + 1,
            Some(_) => 0..0,
            None => 0..self.tasks(),
        };
        (facts.nulls != Some(0) && !of_values.contains(&0)).then_some(0).into_iter().chain(of_values)
    }
}

struct Group {
    /// The first byte, by which a range of its file has it.
    start: i64,
    rows: usize,
    facts: Facts,
}

/// What the footers tell of one column of a scan: the row groups of each file, in the order of [`Scan::files`].
pub(crate) struct Clustering(Vec<Vec<Group>>);

impl Clustering {
    /// `None` unless all files are Parquet that tasks can share.
    pub(crate) fn of(scan: &Scan, column: usize) -> Option<Self> {
        let (data_type, mut files) = (scan.column(column).data_type.to_arrow(), Vec::new());
        for (.., inspected) in scan.files() {
            let inspected = inspected.filter(|inspected| can_be_split(inspected))?;
            let footer = &inspected.footer;
            let origin = scan.origin(inspected, column).ok()?;
            let groups = footer.group_starts().flatten().zip(footer.group_rows()).enumerate();
            let group = |(at, (start, rows))| Group { start, rows, facts: origin.facts(footer, Some(at), &data_type) };
            files.push(groups.map(group).collect());
        }
        Some(Self(files))
    }

    fn groups(&self) -> impl Iterator<Item = &Group> {
        self.0.iter().flatten()
    }

    fn share(&self, tasks: usize) -> f64 {
        self.groups().map(|group| group.rows as f64).sum::<f64>() / tasks as f64
    }

    /// The most even ones, if the row groups do not overlap.
    pub(crate) fn bounds(&self, tasks: usize) -> Option<Bounds> {
        let start = |group: &Group| Some((group.facts.range.filter(|(from, to)| from <= to)?.0, group.rows as f64));
        let (mut starts, share) = (Vec::from_iter(self.groups().filter_map(start)), self.share(tasks));
        starts.sort_by_key(|(least, _)| *least);
        let (mut bounds, mut before) = (Vec::new(), 0.0);
        for (least, rows) in starts {
            if bounds.len() + 1 < tasks && before + rows / 2.0 > share * (bounds.len() + 1) as f64 {
                bounds.push(least);
            }
            before += rows;
        }
        Some(Bounds(bounds)).filter(|bounds| bounds.tasks() == tasks)
    }

    pub(crate) fn is_even_by(&self, bounds: &Bounds) -> bool {
        let mut loads = vec![0.0; bounds.tasks()];
        for group in self.groups() {
            bounds.readers(group.facts).for_each(|task| loads[task] += group.rows as f64);
        }
        loads.into_iter().fold(0.0, f64::max) <= self.share(bounds.tasks()) * MOST_EXCESS
    }

    /// For each task, the stretches of the files that have its rows, and others' too.
    pub(crate) fn dealt(&self, scan: &Scan, bounds: &Bounds) -> Result<Vec<Vec<PackedFile>>> {
        let mut shares = vec![Vec::new(); bounds.tasks()];
        for ((part, file, _), groups) in scan.files().zip(&self.0) {
            let mut stretches = BTreeMap::<usize, Range<i64>>::new();
            for Group { start, facts, .. } in groups {
                for task in bounds.readers(*facts) {
                    let own = stretches.entry(task).or_insert(*start..*start);
                    *own = own.start.min(*start)..own.end.max(start + 1);
                }
            }
            let file = PackedFile::of(part, file)?;
            stretches.into_iter().for_each(|(task, bytes)| shares[task].push(file.within(bytes)));
        }
        Ok(shares)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn facts(least: i64, greatest: i64, nulls: u64) -> Facts {
        Facts { range: Some((least, greatest)), nulls: Some(nulls), distinct: None }
    }

    #[test]
    fn a_row_group_goes_to_each_task_that_may_have_a_row_in_it() {
        let bounds = Bounds(vec![10, 20]);
        let readers = |facts| Vec::from_iter(bounds.readers(facts));
        assert_eq!(readers(facts(i64::MIN, 9, 1)), [0]);
        assert_eq!(readers(facts(10, 20, 0)), [1, 2]);
        assert_eq!(readers(facts(20, i64::MAX, 1)), [0, 2]);
        assert_eq!(readers(Facts { nulls: None, ..facts(10, 19, 0) }), [0, 1]);
        assert_eq!(readers(Facts { nulls: Some(5), ..Facts::OF_NO_ROWS }), [0]);
        assert_eq!(readers(Facts::UNKNOWN), [0, 1, 2]);
    }

    #[test]
    fn only_values_in_about_their_order_are_shared_out_evenly() {
        let of = |ranges: &[(i64, i64)]| {
            let group = |(from, to): &(i64, i64)| Group { start: 4, rows: 100, facts: facts(*from, *to, 0) };
            Clustering(vec![ranges.iter().map(group).collect()])
        };
        let ordered = of(&[(20, 30), (0, 10), (10, 20), (30, 40)]);
        assert_eq!(ordered.bounds(2), Some(Bounds(vec![20])));
        assert!(ordered.is_even_by(&Bounds(vec![20])) && !ordered.is_even_by(&Bounds(vec![5])));
        assert_eq!(ordered.bounds(5), None);
        let mixed = of(&[(0, 40), (1, 39), (2, 38), (3, 40)]);
        assert!(!mixed.is_even_by(&mixed.bounds(2).unwrap()));
    }
}

//! The ways in which rows go from one stage to the next.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchemaRef, TableReference};
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};

use super::{Cutter, Feed, Fragment, Part, Spread, can_be_copied, is_repeatable, place_of, scans_of, unshared};
use crate::error::Result;
use crate::execution::cluster::packing::scan_of;
use crate::execution::planning::estimate::below_projections;

fn is_plain_scan(plan: &LogicalPlan) -> bool {
    matches!(below_projections(plan), LogicalPlan::TableScan(_))
}

fn with_whole_tables(plan: LogicalPlan) -> Result<LogicalPlan> {
    let whole = |node| match &node {
        LogicalPlan::TableScan(scan) => Ok(Transformed::yes(LogicalPlan::TableScan(unshared(scan)))),
        _ => Ok(Transformed::no(node)),
    };
    Ok(plan.transform_up(whole).data()?)
}

impl Cutter {
    /// Ends a fragment, and gives its number.
    pub(super) fn close(&mut self, plan: LogicalPlan, spread: &Spread, keys: Vec<usize>) -> usize {
        let tasks = if *spread == Spread::Whole { 1 } else { self.tasks };
        self.fragments.push(Fragment { tasks, keys, ..Fragment::whole(plan) });
        self.fragments.len() - 1
    }

    /// Reads the first columns of a stage.
    pub(super) fn reading(stage: usize, columns: DFSchemaRef) -> LogicalPlan {
        let (name, feed) =
            (TableReference::bare(format!("stage {}", stage + 1)), Feed::Stage(stage, columns.inner().clone()));
        LogicalPlan::TableScan(scan_of(name, Arc::new(feed), columns))
    }

    /// All rows, for a task or for each of several.
    pub(super) fn gathered(&mut self, part: Part) -> Part {
        let columns = part.plan.schema().clone();
        let plan = Self::reading(self.close(part.plan, &part.spread, Vec::new()), columns);
        Part { plan, spread: Spread::Whole, ..part }
    }

    /// Whether each task can as well make all of its rows: from small tables, or from one whose rows are all wanted.
    pub(super) fn needs_no_stage(&self, part: &Part) -> Result<bool> {
        let scans = scans_of(&part.plan)?;
        let is_kept =
            |feed: &Feed| matches!(feed, Feed::Stage(stage, _) if self.kept.values().any(|own| own.0 == *stage));
        let feeds = scans.iter().filter_map(|scan| scan.source.downcast_ref::<Feed>()).filter(|feed| !is_kept(feed));
        let is_cheap = match Vec::from_iter(feeds)[..] {
            [] => true,
            [Feed::Share(_)] => is_plain_scan(&part.plan),
            _ => false,
        };
        Ok(is_cheap && is_repeatable(&part.plan))
    }

    /// The same rows in every task.
    pub(super) fn everywhere(&mut self, part: Part) -> Result<LogicalPlan> {
        if self.needs_no_stage(&part)? { with_whole_tables(part.plan) } else { Ok(self.gathered(part).plan) }
    }

    pub(super) fn shuffled(&mut self, part: Part, keys: &[Expr]) -> Result<Part> {
        let columns = part.plan.schema().clone();
        let (mut values, mut places) = (Vec::from_iter(columns.columns().into_iter().map(Expr::Column)), Vec::new());
        for key in keys {
            places.push(place_of(key, &columns).unwrap_or_else(|| {
                values.push(key.clone().unalias().alias(format!("shuffle key {}", values.len())));
                values.len() - 1
            }));
        }
        let width = columns.fields().len();
        let plan = match values.len() > width {
            true => LogicalPlan::Projection(Projection::try_new(values, Arc::new(part.plan))?),
            false => part.plan,
        };
        let spread = Spread::Shared(places.clone()).moved(|at| Some(at).filter(|at| *at < width));
        Ok(Part { plan: Self::reading(self.close(plan, &part.spread, places), columns), spread, ..part })
    }

    /// Brings the rows that agree in `keys` together.
    pub(super) fn grouped(&mut self, part: Part, keys: &[Expr]) -> Result<Part> {
        let keys = Vec::from_iter(keys.iter().filter(|key| can_be_copied(key) && key.any_column_refs()).cloned());
        if part.is_grouped_by(&keys) || self.groups_by_ranges(&part, &keys) {
            Ok(part)
        } else if keys.is_empty() {
            Ok(self.gathered(part))
        } else {
            self.shuffled(part, &keys)
        }
    }
}

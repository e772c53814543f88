//! Brings the rows that agree in a key together without moving them. Where tables are stored in about the key's
//! order, as they are when it counts up as rows arrive, each task reads the same range of its values from each.

use std::sync::{Arc, OnceLock};

use datafusion::logical_expr::{Expr, LogicalPlan, TableScan, TableSource, lit};

use super::plans::{Values, sources_of};
use super::{Cutter, Feed, Part, bytes_read, place_of, unshared};
use crate::execution::scan::Listed;
use crate::storage::columnar::Facts;
use crate::storage::portable::{Bounds, Clustering};

/// A table of which each task reads a part. Any part will do until an operator counts on ranges.
pub(in crate::execution::cluster) struct Shared {
    pub table: Arc<dyn TableSource>,
    pub ranges: OnceLock<Box<Ranges>>,
}

pub(in crate::execution::cluster) struct Ranges {
    column: usize,
    pub key: Expr,
    pub clustering: Clustering,
    pub bounds: Bounds,
    /// The bounds as values of the key's type.
    values: Vec<Expr>,
}

impl Ranges {
    /// Every row passes that of exactly one task.
    pub(in crate::execution::cluster) fn condition(&self, task: usize) -> Option<Expr> {
        let (key, bound) = (|| self.key.clone(), |at: usize| self.values.get(at).cloned());
        let below = bound(task).map(|next| key().lt(next));
        match task.checked_sub(1).and_then(bound) {
            Some(least) => below.into_iter().chain([key().gt_eq(least)]).reduce(Expr::and),
            None => below.map(|below| below.or(key().is_null())),
        }
    }
}

/// A column of a shared table.
struct Key<'a> {
    scan: &'a TableScan,
    shared: &'a Shared,
    column: usize,
}

impl<'a> Key<'a> {
    /// The one whose value each row has in this column, unless its table goes by another's ranges.
    #[recursive::recursive]
    fn under((plan, column): Values<'a>) -> Option<Self> {
        let LogicalPlan::TableScan(scan) = plan else {
            let has_own_type =
                |(input, at): &Values| input.schema().field(*at).data_type() == plan.schema().field(column).data_type();
            return sources_of((plan, column)).into_iter().filter(has_own_type).find_map(Self::under);
        };
        let Feed::Share(shared) = scan.source.downcast_ref()? else { return None };
        let is_free = scan.fetch.is_none() && shared.ranges.get().is_none_or(|own| own.column == column);
        is_free.then_some(Self { scan, shared, column })
    }

    fn values_of(&self, bounds: &Bounds) -> Option<Vec<Expr>> {
        let data_type = self.scan.projected_schema.field(self.column).data_type();
        bounds.0.iter().map(|number| Facts::value(Some(*number), data_type).map(lit)).collect()
    }
}

/// Whether the key comes from a table that ranges of it would share out evenly.
pub(super) fn can_share_by(plan: &LogicalPlan, key: &Expr, tasks: usize, split_bytes: u64) -> bool {
    let mut pending = Vec::from_iter(place_of(key, plan.schema()).map(|column| (plan, column)));
    while let Some((plan, column)) = pending.pop() {
        if let LogicalPlan::TableScan(scan) = plan
            && bytes_read(scan) > split_bytes
            && let Some(clustering) = clustering_of(scan, column)
            && clustering.bounds(tasks).is_some_and(|bounds| clustering.is_even_by(&bounds))
        {
            return true;
        }
        pending.extend(sources_of((plan, column)));
    }
    false
}

fn clustering_of(scan: &TableScan, column: usize) -> Option<Clustering> {
    Listed::with(&unshared(scan), |listed| Clustering::of(&listed.scan, column))?
}

impl Cutter {
    /// Tries to give each task the same range of each part's key. Changes nothing if it cannot.
    pub(super) fn share_by_ranges(&mut self, parts: &[(&Part, &Expr)]) -> bool {
        let keys = parts.iter().map(|(Part { plan, .. }, key)| Key::under((plan, place_of(key, plan.schema())?)));
        keys.collect::<Option<Vec<_>>>().and_then(|keys| self.settle(&keys)).is_some()
    }

    /// Likewise, for any one of `keys`.
    pub(super) fn groups_by_ranges(&mut self, part: &Part, keys: &[Expr]) -> bool {
        keys.iter().any(|key| self.share_by_ranges(&[(part, key)]))
    }

    fn settle(&mut self, keys: &[Key]) -> Option<()> {
        let settled = Vec::from_iter(keys.iter().filter_map(|key| Some(&key.shared.ranges.get()?.bounds)));
        let open = keys.iter().filter(|key| key.shared.ranges.get().is_none());
        let open = open.map(|key| Some((key, clustering_of(key.scan, key.column)?))).collect::<Option<Vec<_>>>()?;
        let suits_all = |bounds: &Bounds| {
            settled.iter().all(|own| *own == bounds)
                && open.iter().all(|(key, own)| own.is_even_by(bounds) && key.values_of(bounds).is_some())
        };
        // With bounds that the plan has already, a later join may need no exchange either.
        let fresh = open.iter().rev().filter_map(|(_, clustering)| clustering.bounds(self.tasks));
        let bounds = self.bounds.iter().cloned().chain(fresh).find(suits_all)?;
        for (own @ Key { scan, shared, column }, clustering) in open {
            let (key, values) = (scan.projected_schema.qualified_field(*column).into(), own.values_of(&bounds)?);
            let ranges = Ranges { column: *column, key, clustering, bounds: bounds.clone(), values };
            shared.ranges.get_or_init(|| ranges.into());
        }
        self.bounds.extend((!self.bounds.contains(&bounds)).then_some(bounds));
        Some(())
    }
}

//! One memory limit for all queries.
//!
//! To most operators a refusal means "spill", and to the others it is the query's end. So the first kind is refused
//! early, which leaves room for the second, and when that runs out too it is the largest query that fails.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation};

use crate::conf::MEMORY_LIMIT;
use crate::storage::FileCache;
use crate::threads::lock;

/// The shares of the limit up to which operators may spill, may hold what they cannot spill, and a query that is not
/// the largest may go on.
const SPILL_SHARE: f64 = 0.7;
const HELD_SHARE: f64 = 0.5;
const OVERDRAFT: f64 = 1.25;
/// An operator that has just spilled all it had must get a few batches' worth to go on.
const WORKING_SHARE: f64 = 1.0 / 32.0;
const STEP_SHARE: f64 = 1.0 / 16.0;
const COUNTED_TWICE: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Memory {
    pub limit: usize,
    pub cache: Arc<FileCache>,
    usage: Mutex<Usage>,
}

#[derive(Debug, Default)]
struct Usage {
    total: usize,
    held: usize,
    /// The bytes of each operator that can spill and has any, by its id.
    spillers: HashMap<usize, usize>,
    /// By their pools' addresses.
    queries: HashMap<usize, usize>,
}

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Spills,
    /// Grows with its input, and cannot spill.
    Holds,
    /// A few batches of each input.
    Merges,
}

fn need_of(consumer: &MemoryConsumer) -> Need {
    match consumer.name() {
        name if consumer.can_spill() || name.starts_with("SMJStream") => Need::Spills,
        name if name.contains("Merge") => Need::Merges,
        _ => Need::Holds,
    }
}

fn adjust(sizes: &mut HashMap<usize, usize>, key: usize, change: isize) {
    let size = sizes.remove(&key).unwrap_or(0).saturating_add_signed(change);
    if size > 0 {
        sizes.insert(key, size);
    }
}

impl Usage {
    fn record(&mut self, query: usize, consumer: &MemoryConsumer, change: isize) {
        self.total = self.total.saturating_add_signed(change);
        adjust(&mut self.queries, query, change);
        match need_of(consumer) {
            Need::Spills => adjust(&mut self.spillers, consumer.id(), change),
            Need::Holds => self.held = self.held.saturating_add_signed(change),
            Need::Merges => {}
        }
    }

    fn allows(&self, limit: usize, query: usize, reservation: &MemoryReservation, more: usize) -> bool {
        let within = |bytes: usize, share: f64| bytes.saturating_add(more) as f64 <= limit as f64 * share;
        let may_overdraw = || {
            let own = self.queries.get(&query).copied().unwrap_or(0).saturating_add(more);
            self.queries.values().any(|other| *other > own) && within(self.total, OVERDRAFT)
        };
        match need_of(reservation.consumer()) {
            Need::Holds => (within(self.held, HELD_SHARE) && within(self.total, 1.0)) || may_overdraw(),
            Need::Spills if reservation.size() > 0 && !within(reservation.size(), WORKING_SHARE) => {
                let own = self.spillers.get(&reservation.consumer().id()).copied().unwrap_or(0);
                let left = SPILL_SHARE - self.held as f64 / limit as f64;
                within(own, left / self.spillers.len().max(1) as f64) && within(self.total, SPILL_SHARE)
            }
            // A merge counts again the batches that its sort has counted, a step at a time. One of spilled runs asks for
            // as many as it can get, in larger steps, and makes do with fewer.
            Need::Spills | Need::Merges if within(0, STEP_SHARE) => within(self.total, COUNTED_TWICE),
            Need::Spills | Need::Merges => within(self.total, 1.0) || may_overdraw(),
        }
    }
}

impl Memory {
    pub(super) fn new(limit: usize, cache: Arc<FileCache>) -> Arc<Self> {
        let memory = Self { limit, cache, usage: Mutex::default() };
        memory.leave_the_rest(&memory.usage());
        Arc::new(memory)
    }

    /// The cache has what queries do not use.
    fn leave_the_rest(&self, usage: &Usage) {
        self.cache.keep_within(((self.limit as f64 * HELD_SHARE) as usize).saturating_sub(usage.total));
    }

    fn usage(&self) -> MutexGuard<'_, Usage> {
        lock(&self.usage)
    }

    pub(super) fn reserved(&self) -> usize {
        self.usage().total
    }

    pub(super) fn for_query(self: &Arc<Self>) -> Arc<QueryMemory> {
        Arc::new(QueryMemory { all: self.clone() })
    }
}

#[derive(Debug)]
pub(super) struct QueryMemory {
    all: Arc<Memory>,
}

impl QueryMemory {
    fn id(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    fn record(&self, mut usage: MutexGuard<Usage>, reservation: &MemoryReservation, change: isize) {
        usage.record(self.id(), reservation.consumer(), change);
        self.all.leave_the_rest(&usage);
    }

    /// The tasks of a query that has ended take a moment to stop.
    pub(super) async fn released(&self) {
        const PAUSE: Duration = Duration::from_millis(5);
        for _ in (0..200).take_while(|_| self.all.usage().queries.contains_key(&self.id())) {
            tokio::time::sleep(PAUSE).await;
        }
    }
}

impl fmt::Display for QueryMemory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl MemoryPool for QueryMemory {
    fn name(&self) -> &str {
        "QueryMemory"
    }

    fn grow(&self, reservation: &MemoryReservation, more: usize) {
        self.record(self.all.usage(), reservation, more.cast_signed());
    }

    fn shrink(&self, reservation: &MemoryReservation, less: usize) {
        self.record(self.all.usage(), reservation, -less.cast_signed());
    }

    fn try_grow(&self, reservation: &MemoryReservation, more: usize) -> Result<()> {
        let (usage, consumer) = (self.all.usage(), reservation.consumer());
        if more == 0 || usage.allows(self.all.limit, self.id(), reservation, more) {
            self.record(usage, reservation, more.cast_signed());
            return Ok(());
        }
        Err(DataFusionError::ResourcesExhausted(format!(
            "The query needs more memory than {} ({} MB) leaves it: its {} had grown to {} MB.",
            MEMORY_LIMIT.key,
            self.all.limit >> 20,
            consumer.name().split('[').next().unwrap_or_default(),
            reservation.size().saturating_add(more) >> 20,
        )))
    }

    fn reserved(&self) -> usize {
        self.all.usage().total
    }

    fn memory_limit(&self) -> MemoryLimit {
        MemoryLimit::Finite(self.all.limit)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn operator(query: &Arc<QueryMemory>, name: &str, spills: bool) -> MemoryReservation {
        MemoryConsumer::new(name).with_can_spill(spills).register(&(query.clone() as Arc<dyn MemoryPool>))
    }

    fn grown_to_the_most(operator: &MemoryReservation) -> usize {
        while operator.try_grow(10).is_ok() {}
        operator.size()
    }

    #[test]
    fn the_largest_query_is_the_one_that_fails() {
        let memory = Memory::new(1000, FileCache::new(0, 0).into());
        let (large, small) = (memory.for_query(), memory.for_query());
        let (hog, other) = (operator(&large, "HashJoinInput", false), operator(&small, "HashJoinInput", false));
        assert_eq!(grown_to_the_most(&hog), 500);
        other.try_grow(100).unwrap();
        assert!(hog.try_grow(10).is_err());
        drop((hog, other));
        assert_eq!(large.reserved(), 0);
    }

    #[test]
    fn sorts_share_what_joins_leave_and_leave_room_to_merge() {
        let query = Memory::new(1000, FileCache::new(0, 0).into()).for_query();
        let (join, merge) = (operator(&query, "HashJoinInput", false), operator(&query, "ExternalSorterMerge", false));
        let sorts = [(); 2].map(|()| operator(&query, "ExternalSorter", true));
        join.try_grow(295).unwrap();
        sorts[1].try_grow(10).unwrap();
        assert_eq!(sorts.each_ref().map(grown_to_the_most), [200, 200]);
        merge.try_grow(300).unwrap();
        assert!(merge.try_grow(100).is_err());
    }
}

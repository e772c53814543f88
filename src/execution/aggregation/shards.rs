//! The groups of all threads, divided by their keys' hashes so that each shard can be merged within a processor's cache.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;
use datafusion::common::hash_utils::create_hashes;
use datafusion::execution::memory_pool::MemoryReservation;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_plan::repartition::REPARTITION_RANDOM_STATE;

use super::table::{States, Table};
use crate::error::Result;
use crate::threads::lock;

const SHARDS_PER_PARTITION: usize = 32;
/// Small shards are merged in one table, up to this many rows.
const FEW_ROWS: usize = 1 << 15;

struct Shard {
    table: Option<Table>,
    waiting: Vec<States>,
    waiting_bytes: usize,
    memory: MemoryReservation,
}

pub(super) struct Shards {
    all: Vec<Mutex<Shard>>,
    aggregates: Vec<Arc<AggregateFunctionExpr>>,
    partitions: usize,
    /// Rows wait unmerged until the end, unless they take more than this.
    waiting_budget: usize,
    waiting_bytes: AtomicUsize,
}

impl Shard {
    fn merge(&mut self, aggregates: &[Arc<AggregateFunctionExpr>], mut table: Option<Table>) -> Result<Option<Table>> {
        for rows in self.waiting.drain(..) {
            let own = table.take().map_or_else(|| Table::new(&rows.keys, aggregates), Ok)?;
            table.insert(own).merge(&rows)?;
        }
        self.waiting_bytes = 0;
        Ok(table)
    }
}

impl Shards {
    pub(super) fn new(
        aggregates: &[Arc<AggregateFunctionExpr>],
        partitions: usize,
        memory: &MemoryReservation,
        waiting_budget: usize,
    ) -> Self {
        let shard = |_| Shard { table: None, waiting: Vec::new(), waiting_bytes: 0, memory: memory.new_empty() };
        let all = (0..partitions * SHARDS_PER_PARTITION).map(shard).map(Mutex::new).collect();
        Self { all, aggregates: aggregates.to_vec(), partitions, waiting_budget, waiting_bytes: 0.into() }
    }

    /// The hash is DataFusion's, so each key ends in the partition in which the operators above expect it.
    pub(super) fn add(&self, rows: &States) -> Result<()> {
        let (mut hashes, mut places) = (vec![0; rows.rows()], vec![Vec::new(); self.all.len()]);
        create_hashes(&rows.keys, REPARTITION_RANDOM_STATE.random_state(), &mut hashes)?;
        let count = places.len() as u64;
        for (hash, row) in hashes.into_iter().zip(0_u32..) {
            places[if count.is_power_of_two() { hash & (count - 1) } else { hash % count } as usize].push(row);
        }
        let bytes_per_row = rows.size().div_ceil(rows.rows().max(1));
        for (shard, places) in self.all.iter().zip(places).filter(|(_, places)| !places.is_empty()) {
            let (bytes, places) = (places.len() * bytes_per_row, UInt32Array::from(places));
            let (own, mut shard) = (rows.mapped(|array| Ok(take(array, &places, None)?))?, lock(shard));
            shard.waiting.push(own);
            shard.waiting_bytes += bytes;
            if self.waiting_bytes.fetch_add(bytes, Ordering::Relaxed) > self.waiting_budget {
                self.waiting_bytes.fetch_sub(shard.waiting_bytes, Ordering::Relaxed);
                let table = shard.table.take();
                shard.table = shard.merge(&self.aggregates, table)?;
            }
            shard.memory.try_resize(shard.waiting_bytes + shard.table.as_ref().map_or(0, Table::size))?;
        }
        Ok(())
    }

    pub(super) fn of_partition(&self, partition: usize) -> impl Iterator<Item = usize> + use<> {
        (partition..self.all.len()).step_by(self.partitions)
    }

    /// The finished groups of the next few of `shards`. `None` once there are no more.
    pub(super) fn results(&self, shards: &mut impl Iterator<Item = usize>) -> Result<Option<Vec<ArrayRef>>> {
        let mut table = None::<Table>;
        while table.as_ref().is_none_or(|table| table.len() < FEW_ROWS)
            && let Some(mut shard) = shards.next().map(|at| lock(&self.all[at]))
        {
            if let Some(mut merged) = shard.table.take() {
                table.iter_mut().try_for_each(|small| merged.merge(&small.take_states()?))?;
                table = Some(merged);
            }
            table = shard.merge(&self.aggregates, table)?;
            shard.memory.free();
        }
        table.map(Table::into_results).transpose()
    }
}

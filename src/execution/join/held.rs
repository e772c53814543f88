//! Reads the side of a join that is held in memory, with all of its partitions at once.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use arrow::array::{ArrayRef, RecordBatch};
use arrow::compute::concat_batches;
use datafusion::common::NullEquality;
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::ExecutionPlanProperties;

use super::HashJoin;
use super::table::Table;
use crate::error::{Result, bail};
use crate::execution::keys::KeySet;
use crate::execution::operator::{collected, evaluated};

pub(super) struct Held {
    pub rows: RecordBatch,
    pub keys: Vec<ArrayRef>,
    pub table: Table,
    /// For each row, if the join gives rows by whether they have a partner.
    pub matched: Vec<AtomicBool>,
    /// The partitions that are still probing.
    probing: AtomicUsize,
    _key_sets: Vec<Arc<KeySet>>,
    _memory: Arc<MemoryReservation>,
}

impl Held {
    pub(super) async fn of(join: Arc<HashJoin>, context: Arc<TaskContext>) -> Result<Self> {
        let memory = Arc::new(MemoryConsumer::new("HashJoinInput").register(context.memory_pool()));
        let batches = collected(&join.held, &context, &memory).await?;
        if batches.iter().map(RecordBatch::num_rows).sum::<usize>() >= u32::MAX as usize {
            bail!(UNABLE_TO_ACQUIRE_MEMORY, "A join would hold more than four billion rows.");
        }
        let rows = concat_batches(&join.held.schema(), &batches)?;
        drop(batches);
        let keys = evaluated(join.on.iter().map(|(held, _)| held), &rows)?;
        let matches_nulls = join.null_equality == NullEquality::NullEqualsNull;
        let table = Table::of(&keys, matches_nulls, |bytes| Ok(memory.try_grow(bytes)?))?;
        let mut key_sets = Vec::new();
        for (at, filter) in &join.key_filters {
            let set = Arc::new(KeySet::of(&keys[*at])?);
            memory.try_grow(set.size())?;
            filter.publish(&set);
            key_sets.push(set);
        }
        let marked = if join.gives_held_rows_last() { rows.num_rows() } else { 0 };
        Ok(Self {
            matched: (0..marked).map(|_| AtomicBool::new(false)).collect(),
            probing: join.streamed.output_partitioning().partition_count().into(),
            rows,
            keys,
            table,
            _key_sets: key_sets,
            _memory: memory,
        })
    }

    pub(super) fn is_matched(&self, row: u32) -> bool {
        self.matched[row as usize].load(Ordering::Relaxed)
    }

    /// Tells whether this partition was the last, which then sees what all have matched.
    pub(super) fn end_probing(&self) -> bool {
        self.probing.fetch_sub(1, Ordering::AcqRel) == 1
    }
}

//! The rows of cached and checkpointed `DataFrame`s: the first few in memory, and the rest in a spill file.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::execution::SpillFile;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::physical_plan::SpillManager;
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, SpillMetrics};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use futures::{StreamExt, TryStreamExt, stream};

use super::run::Batches;
use crate::error::Result;
use crate::threads::lock;
use crate::types::arrow::conform_batch;

/// No query's share of the memory counts these. The system keeps the file in memory while it has room.
const MEMORY_BYTES: usize = 1 << 20;

pub(crate) struct Held {
    pub(super) rows: u64,
    first: Vec<RecordBatch>,
    rest: Option<Arc<dyn SpillFile>>,
    disk: SpillManager,
}

impl std::fmt::Debug for Held {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Held({} rows)", self.rows)
    }
}

impl Held {
    pub(super) async fn of(mut input: Batches, schema: SchemaRef, runtime: Arc<RuntimeEnv>) -> Result<Arc<Self>> {
        let disk = SpillManager::new(runtime, SpillMetrics::new(&ExecutionPlanMetricsSet::new(), 0), schema.clone());
        let (mut first, mut rows, mut bytes, mut file) = (Vec::new(), 0, 0, None);
        while let Some(batch) = input.try_next().await? {
            let batch = conform_batch(&batch, &schema)?;
            rows += batch.num_rows() as u64;
            bytes += get_record_batch_memory_size(&batch);
            match &mut file {
                None if bytes <= MEMORY_BYTES => first.push(batch),
                None => drop(file.insert(disk.create_in_progress_file("cached rows")?).append_batch(&batch)?),
                Some(file) => drop(file.append_batch(&batch)?),
            }
        }
        let rest = file.map(|mut file| file.finish()).transpose()?.flatten();
        Ok(Arc::new(Self { rows, first, rest, disk }))
    }

    pub(super) fn replay(&self) -> Result<Batches> {
        let rest = self.rest.clone().map(|file| self.disk.read_spill_as_stream_unbuffered(file, None)).transpose()?;
        Ok(stream::iter(self.first.clone()).map(Ok).chain(stream::iter(rest).flatten().err_into()).boxed())
    }
}

/// The first query that reads it fills it, and so does the first after its tables have changed.
#[derive(Debug, Default)]
pub(crate) struct Cache {
    is_off: AtomicBool,
    /// With their version.
    rows: Mutex<Option<(String, Arc<Held>)>>,
    filling: tokio::sync::Mutex<()>,
}

impl Cache {
    pub(crate) fn is_on(&self) -> bool {
        !self.is_off.load(Ordering::Acquire)
    }

    pub(crate) fn switch_off(&self) {
        self.is_off.store(true, Ordering::Release);
        lock(&self.rows).take();
    }

    pub(crate) fn rows_at(&self, version: &str) -> Option<Arc<Held>> {
        lock(&self.rows).as_ref().filter(|(own, _)| own == version).map(|(_, rows)| rows.clone())
    }

    pub(super) async fn filled(
        &self,
        version: String,
        input: Batches,
        schema: SchemaRef,
        runtime: Arc<RuntimeEnv>,
    ) -> Result<Arc<Held>> {
        // Both sides of a self-join must get the same rows.
        let _alone = self.filling.lock().await;
        if let Some(rows) = self.rows_at(&version) {
            return Ok(rows);
        }
        let rows = Held::of(input, schema, runtime).await?;
        let mut kept = lock(&self.rows);
        *kept = self.is_on().then(|| (version, rows.clone()));
        Ok(rows)
    }
}

/// Those that a session has made.
#[derive(Debug, Clone, Default)]
pub(crate) struct Caches(Vec<Weak<Cache>>);

impl Caches {
    pub(crate) fn add(&mut self) -> Arc<Cache> {
        let cache = Arc::default();
        self.0.retain(|other| other.upgrade().is_some_and(|other| other.is_on()));
        self.0.push(Arc::downgrade(&cache));
        cache
    }

    pub(crate) fn clear(&mut self) {
        self.0.drain(..).filter_map(|cache| cache.upgrade()).for_each(|cache| cache.switch_off());
    }

    /// They are filled anew when they are next read.
    pub(crate) fn empty(&self) {
        self.0.iter().filter_map(Weak::upgrade).for_each(|cache| drop(lock(&cache.rows).take()));
    }
}

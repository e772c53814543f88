//! Lets DataFusion scan files with our readers, each on a blocking thread.

use std::io::{self, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileOpenFuture, FileOpener, FileScanConfig, FileSource};
use datafusion::datasource::projection::{ProjectionOpener, SplitProjection};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result as EngineResult;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_plan::apply_expression_roots;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::stream::RecordBatchReceiverStreamBuilder;
use futures::{StreamExt, TryStreamExt};
use object_store::{GetResultPayload, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::runtime::Handle;
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::text::unreadable;
use super::{Emit, Format, Reading};
use crate::error::{Result, classes, err};
use crate::storage::lookup::IgnoredFiles;
use crate::storage::{Location, Warehouse};

/// Streams what `produce` emits on a blocking thread. It is stopped when the stream is dropped.
pub(in crate::storage) fn blocking_stream(
    schema: SchemaRef,
    produce: impl FnOnce(Emit) -> Result<()> + Send + 'static,
) -> SendableRecordBatchStream {
    let mut builder = RecordBatchReceiverStreamBuilder::new(schema, 2);
    let sender = builder.tx();
    builder.spawn_blocking(move || {
        Ok(produce(&mut |batch| {
            sender.blocking_send(Ok(batch)).map_err(|_| err!(INTERNAL_ERROR, "The query has ended."))
        })?)
    });
    builder.build()
}

/// Names the file in an error. A decoder's panic is the file's fault too.
pub(in crate::storage) fn in_file<T>(file: &ObjectMeta, read: impl FnOnce() -> Result<T>) -> Result<T> {
    let outcome = catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(unreadable("it is damaged")));
    outcome.map_err(|error| {
        let message = format!("Cannot read {}: {}", Location::from(file.location.clone()), error.message());
        if error.is(classes::INTERNAL_ERROR) { unreadable(message) } else { error.reworded(message) }
    })
}

/// A data file for a blocking thread to read.
#[derive(Clone)]
pub(in crate::storage) struct BlockingFile {
    pub meta: ObjectMeta,
    store: Arc<dyn ObjectStore>,
    runtime: Handle,
}

impl Warehouse {
    pub(in crate::storage) fn blocking_file(&self, meta: &ObjectMeta) -> BlockingFile {
        BlockingFile { meta: meta.clone(), store: self.scan_store(), runtime: Handle::current() }
    }
}

impl BlockingFile {
    pub(super) fn name(&self) -> &str {
        crate::storage::listing::file_name(&self.meta)
    }

    pub(super) fn bytes(&self) -> Result<Box<dyn Read + Send>> {
        Ok(match self.runtime.block_on(self.store.get(&self.meta.location)).map_err(unreadable)?.payload {
            GetResultPayload::File(file, _) => Box::new(file),
            GetResultPayload::Stream(chunks) => {
                Box::new(SyncIoBridge::new(StreamReader::new(chunks.map_err(io::Error::from))))
            }
        })
    }

    /// Runs `read` on this file. Gives false if it fails in a way that is `ignored`, and then keeps what it has emitted.
    pub(super) fn read_or_ignore(&self, ignored: IgnoredFiles, read: impl FnOnce() -> Result<()>) -> Result<bool> {
        let Err(error) = in_file(&self.meta, read) else { return Ok(true) };
        // A column of another type or a malformed record is no damage to the file.
        let is_unreadable =
            ignored.any() && error.is(classes::FAILED_READ_FILE) && !error.class().ends_with("TYPE_MISMATCH");
        // A store that cannot be reached tells nothing about the file, so that is never ignored.
        let is_ignored = is_unreadable
            && match self.runtime.block_on(self.store.head(&self.meta.location)) {
                Ok(_) => ignored.corrupt,
                Err(object_store::Error::NotFound { .. }) => ignored.missing,
                Err(_) => false,
            };
        if !is_ignored {
            return Err(error);
        }
        tracing::warn!("a file is ignored, as a setting or option asks: {}", error.message());
        Ok(false)
    }

    /// A damaged footer may name any range, so it is checked before memory is taken for it.
    pub(super) fn range(&self, start: u64, length: u64) -> io::Result<Bytes> {
        match start.checked_add(length).filter(|end| *end <= self.meta.size) {
            None => Err(io::ErrorKind::UnexpectedEof.into()),
            Some(_) if length == 0 => Ok(Bytes::new()),
            Some(end) => Ok(self.runtime.block_on(self.store.get_range(&self.meta.location, start..end))?),
        }
    }
}

/// Reads on from a place in a file, a little at a time.
pub(in crate::storage) struct Onward(BlockingFile, u64);

impl Read for Onward {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.0.range(self.1, self.0.meta.size.saturating_sub(self.1).min(buffer.len() as u64))?;
        buffer[..bytes.len()].copy_from_slice(&bytes);
        self.1 += bytes.len() as u64;
        Ok(bytes.len())
    }
}

impl parquet::file::reader::Length for BlockingFile {
    fn len(&self) -> u64 {
        self.meta.size
    }
}

impl parquet::file::reader::ChunkReader for BlockingFile {
    type T = io::BufReader<Onward>;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self::T> {
        Ok(io::BufReader::new(Onward(self.clone(), start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        Ok(self.range(start, length as u64)?)
    }
}

#[derive(Clone)]
pub(in crate::storage) struct BlockingSource {
    format: Arc<Format>,
    schema: TableSchema,
    reading: Arc<Reading>,
    projection: SplitProjection,
    metrics: ExecutionPlanMetricsSet,
}

impl BlockingSource {
    pub(in crate::storage) fn new(format: &Format, schema: TableSchema, reading: &Reading) -> Self {
        let (format, reading) = (Arc::new(format.clone()), Arc::new(reading.clone()));
        let projection = SplitProjection::unprojected(&schema);
        Self { format, schema, reading, projection, metrics: ExecutionPlanMetricsSet::new() }
    }
}

impl FileSource for BlockingSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        _: &FileScanConfig,
        _: usize,
    ) -> EngineResult<Arc<dyn FileOpener>> {
        ProjectionOpener::try_new(
            self.projection.clone(),
            Arc::new(Opener { source: self.clone(), store }),
            self.schema.file_schema(),
        )
    }

    fn table_schema(&self) -> &TableSchema {
        &self.schema
    }

    fn with_batch_size(&self, _: usize) -> Arc<dyn FileSource> {
        Arc::new(self.clone())
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        Some(&self.projection.source)
    }

    fn try_pushdown_projection(&self, projection: &ProjectionExprs) -> EngineResult<Option<Arc<dyn FileSource>>> {
        let projection =
            SplitProjection::new(self.schema.file_schema(), &self.projection.source.try_merge(projection)?);
        Ok(Some(Arc::new(Self { projection, ..self.clone() })))
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        self.format.name()
    }

    /// A file is read whole, from its start.
    fn supports_repartitioning(&self) -> bool {
        false
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> EngineResult<TreeNodeRecursion>,
    ) -> EngineResult<TreeNodeRecursion> {
        apply_expression_roots(self.projection.source.iter(), visit)
    }
}

struct Opener {
    source: BlockingSource,
    store: Arc<dyn ObjectStore>,
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> EngineResult<FileOpenFuture> {
        let BlockingSource { format, schema, reading, projection, .. } = self.source.clone();
        let schema = Arc::new(schema.file_schema().project(&projection.file_indices)?);
        let reading = Reading { projection: projection.file_indices, ..Reading::clone(&reading) };
        let store = self.store.clone();
        Ok(Box::pin(async move {
            let file = BlockingFile { meta: file.object_meta, store, runtime: Handle::current() };
            let read = move |emit: Emit| {
                file.read_or_ignore(format.lookup.ignored, || format.read(&file, &reading, emit)).map(drop)
            };
            Ok(blocking_stream(schema, read).boxed())
        }))
    }
}

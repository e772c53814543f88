//! Lets DataFusion scan text files with our readers, each on a blocking thread.

use std::io::Read;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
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
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio_util::io::{StreamReader, SyncIoBridge};

use super::parquet::in_file;
use super::text::{self, Emit, TextFormat};
use crate::error::{Result, err};
use crate::storage::listing::DataFile;
use crate::types::StructField;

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

/// Only a blocking thread may read from it.
async fn bytes_of(store: &dyn ObjectStore, file: &ObjectMeta) -> Result<impl Read + Send + use<>> {
    let content =
        store.get(&file.location).await.map_err(|error| err!(FAILED_READ_FILE, "{error}")).map_err(in_file(file))?;
    Ok(SyncIoBridge::new(StreamReader::new(content.into_stream().map_err(std::io::Error::from))))
}

pub(super) async fn infer_schema(
    format: &TextFormat,
    store: Arc<dyn ObjectStore>,
    files: &[DataFile],
) -> Result<Vec<StructField>> {
    let mut columns = Vec::new();
    for file in files {
        let (format, bytes) = (format.clone(), bytes_of(store.as_ref(), &file.meta).await?);
        let infer = move || format.infer(text::open(bytes)?, &mut columns).map(|()| columns);
        columns = tokio::task::spawn_blocking(infer).await?.map_err(in_file(&file.meta))?;
    }
    Ok(super::infer::settle_columns(columns))
}

#[derive(Clone)]
pub(super) struct TextSource {
    format: TextFormat,
    schema: TableSchema,
    columns: Arc<[StructField]>,
    projection: SplitProjection,
    metrics: ExecutionPlanMetricsSet,
}

impl TextSource {
    pub(super) fn new(format: TextFormat, schema: TableSchema, columns: &[StructField]) -> Self {
        let projection = SplitProjection::unprojected(&schema);
        Self { format, schema, columns: columns.into(), projection, metrics: ExecutionPlanMetricsSet::new() }
    }
}

impl FileSource for TextSource {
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
        match self.format {
            TextFormat::Csv(_) => "csv",
            TextFormat::Json(_) => "json",
        }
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
    source: TextSource,
    store: Arc<dyn ObjectStore>,
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> EngineResult<FileOpenFuture> {
        let (TextSource { format, schema, columns, projection, .. }, store) = (self.source.clone(), self.store.clone());
        let schema = Arc::new(schema.file_schema().project(&projection.file_indices)?);
        Ok(Box::pin(async move {
            let bytes = bytes_of(store.as_ref(), &file.object_meta).await?;
            let read = move |emit: Emit| {
                text::open(bytes)
                    .and_then(|input| format.read(input, &columns, &projection.file_indices, emit))
                    .map_err(in_file(&file.object_meta))
            };
            Ok(blocking_stream(schema, read).boxed())
        }))
    }
}

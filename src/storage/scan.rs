//! A table or path as DataFusion scans it.

use std::cmp::Reverse;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue, Statistics};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder, FileSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result as EngineResult;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::union::UnionExec;

use super::batch_size::shorter_batches;
use super::file_table::FileSet;
use super::format::source::BlockingSource;
use super::format::{Kind, Reading, parquet};
use super::listing::{DataFile, file_name};
use super::pruning::partition_filter;
use super::snapshot::Wanted;
use super::{FileTable, Format, Location, Options, partition};
use crate::catalog::StorageDescriptor;
use crate::error::Result;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::build::array_of;
use crate::types::{StructField, Value, names_of};

/// Up to these, a second thread saves next to nothing.
const FEW_FILES: usize = 8;
const FEW_BYTES: u64 = 64 << 10;

/// The files of one scan that have one format.
type Group = (Option<Arc<StorageDescriptor>>, Vec<PartitionedFile>);

impl FileTable {
    /// One row for each list of stored values.
    fn partition_batch(&self, partitions: &[&[String]]) -> Result<RecordBatch> {
        let columns = partition::typed_columns(&self.partition_columns, partitions, self.conf.zone())?;
        batch_of(to_schema(&self.partition_columns), columns, partitions.len())
    }

    pub(crate) async fn locations(&self) -> Result<Vec<String>> {
        let files = self.wanted_files(&[], None).await?;
        Ok(files.into_iter().map(|file| super::Location::from(file.meta.location).to_string()).collect())
    }

    async fn wanted_files(&self, filters: &[Expr], exact: Option<Arc<dyn PhysicalExpr>>) -> Result<Vec<DataFile>> {
        let prune = |partitions: &[&[String]]| -> Result<Vec<bool>> {
            let Some(filter) = &exact else { return Ok(vec![true; partitions.len()]) };
            let verdicts = filter.evaluate(&self.partition_batch(partitions)?)?.into_array(partitions.len())?;
            Ok((0..partitions.len())
                .map(|row| verdicts.as_boolean_opt().is_some_and(|all| all.is_valid(row) && all.value(row)))
                .collect())
        };
        let files = match &self.files {
            FileSet::Table(table) => {
                let wanted =
                    Wanted { filter: partition_filter(table, filters), prune: &prune, lookup: &self.format.lookup };
                self.warehouse.snapshot(table, &wanted).await?
            }
            FileSet::Listed(files) => files.clone(),
        };
        let verdicts = prune(&files.iter().map(|file| file.partition.as_slice()).collect::<Vec<_>>())?;
        Ok(files.into_iter().zip(verdicts).filter_map(|(file, is_wanted)| is_wanted.then_some(file)).collect())
    }

    /// Gives each file the values that all of its rows share.
    fn grouped(&self, files: Vec<DataFile>, metadata: Option<&StructField>) -> Result<Vec<Group>> {
        let partitions: Vec<&[String]> = files.iter().map(|file| file.partition.as_slice()).collect();
        let mut constants = self.partition_batch(&partitions)?.columns().to_vec();
        constants.extend(metadata.map(|column| metadata_of(&files, column)).transpose()?);
        let mut groups: Vec<Group> = Vec::new();
        for (row, file) in files.into_iter().enumerate() {
            let values = constants.iter().map(|column| ScalarValue::try_from_array(column, row));
            let scanned =
                PartitionedFile::new_from_meta(file.meta).with_partition_values(values.collect::<EngineResult<_>>()?);
            match groups.iter_mut().find(|(storage, _)| *storage == file.storage) {
                Some((_, files)) => files.push(scanned),
                None => groups.push((file.storage, vec![scanned])),
            }
        }
        Ok(groups)
    }

    fn format_of(&self, own: Option<&StorageDescriptor>) -> Result<Format> {
        match (&self.files, own) {
            (_, None) => Ok(self.format.clone()),
            (FileSet::Table(table), own) => Format::of_table(table, own, &Options::default(), &self.conf),
            (FileSet::Listed(_), Some(own)) => {
                Format::of_serde(own, &Default::default(), &Options::default(), &self.conf)
            }
        }
    }

    async fn plans(
        &self,
        state: &dyn Session,
        files: Vec<DataFile>,
        projection: &[usize],
        limit: Option<usize>,
    ) -> Result<Vec<Arc<dyn ExecutionPlan>>> {
        let (data_width, mut constants) = (self.reading.columns.len(), self.partition_columns.clone());
        let metadata = self.metadata_column().filter(|_| projection.contains(&(data_width + constants.len())));
        constants.extend(metadata.clone());
        let schema = TableSchema::builder(to_schema(&self.reading.columns))
            .with_table_partition_cols(to_schema(&constants).fields().clone())
            .build();
        let read = projection.iter().copied().filter(|at| *at < data_width).collect();
        let reading = Reading { projection: read, ..self.reading.clone() };
        let config = |source: Arc<dyn FileSource>, files: Vec<PartitionedFile>, num_rows| {
            FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), source)
                .with_file_groups(shares(files, state.config().target_partitions()))
                .with_statistics(Statistics { num_rows, ..Statistics::new_unknown(schema.table_schema()) })
                .with_limit(limit)
                .with_projection_indices(Some(projection.to_vec()))
        };
        let mut plans = Vec::new();
        for (storage, mut files) in self.grouped(files, metadata.as_ref())? {
            let format = self.format_of(storage.as_deref())?;
            if let Kind::Parquet(format) = &format.kind {
                let found = format.inspect(&self.warehouse, files, &reading).await?;
                if !found.native.is_empty() {
                    let config =
                        config(parquet::source(schema.clone()), found.native, Precision::Exact(found.native_rows));
                    let batch_rows = shorter_batches(state, found.native_rows, found.native_bytes);
                    plans.push(parquet::plan(state, config?.with_batch_size(batch_rows), &reading).await?);
                }
                files = found.converted;
            }
            if !files.is_empty() {
                let source = Arc::new(BlockingSource::new(&format, schema.clone(), &reading));
                plans.push(DataSourceExec::from_data_source(config(source, files, Precision::Absent)?.build()));
            }
        }
        Ok(plans)
    }
}

/// What each thread reads. A few small files go to one, largest first, which gives their rows in Spark's order.
fn shares(mut files: Vec<PartitionedFile>, threads: usize) -> Vec<FileGroup> {
    if files.len() > FEW_FILES || files.iter().map(|file| file.object_meta.size).sum::<u64>() > FEW_BYTES {
        return FileGroup::new(files).split_files(threads);
    }
    files.sort_by_key(|file| Reverse(file.object_meta.size));
    vec![FileGroup::new(files)]
}

fn metadata_of(files: &[DataFile], column: &StructField) -> Result<ArrayRef> {
    let facts = |DataFile { meta, .. }: &DataFile| {
        let (path, size) = (Location::from(meta.location.clone()).to_string(), Value::Long(meta.size as i64));
        let modified = Value::Timestamp(meta.last_modified.timestamp_millis() * 1000);
        let facts = [path.into(), file_name(meta).into(), size.clone(), Value::Long(0), size, modified];
        Value::Struct(facts.map(|fact| (String::new(), fact)).into())
    };
    array_of(&files.iter().map(facts).collect::<Vec<_>>().iter().collect::<Vec<_>>(), &column.data_type)
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        to_schema(&self.columns().into_iter().chain(self.metadata_column()).collect::<Vec<_>>())
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Takes the filters on partition columns. The others reach Parquet's row groups from the physical plan.
    fn supports_filters_pushdown(&self, filters: &[&Expr]) -> EngineResult<Vec<TableProviderFilterPushDown>> {
        let needs_more = |expr: &Expr| {
            Ok(match expr {
                Expr::Column(column) => !names_of(self.partition_columns()).any(|name| name == column.name),
                Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_) | Expr::OuterReferenceColumn(..) => {
                    true
                }
                other => other.is_volatile_node(),
            })
        };
        let verdict = |filter: &&Expr| {
            Ok(if filter.exists(needs_more)? {
                TableProviderFilterPushDown::Unsupported
            } else {
                TableProviderFilterPushDown::Exact
            })
        };
        filters.iter().map(verdict).collect()
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Arc<dyn ExecutionPlan>> {
        let partition_schema = to_schema(self.partition_columns());
        let filter = filters.iter().cloned().reduce(Expr::and);
        let filter = filter
            .map(|filter| state.create_physical_expr(filter, &DFSchema::try_from(partition_schema.clone())?))
            .transpose()?;
        let files = self.wanted_files(filters, filter).await?;
        let schema = self.schema();
        let projection = projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let plans = self.plans(state, files, &projection, limit).await?;
        if plans.is_empty() {
            return Ok(Arc::new(EmptyExec::new(Arc::new(schema.project(&projection)?))));
        }
        UnionExec::try_new(plans)
    }
}

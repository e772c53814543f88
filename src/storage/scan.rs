//! Finds the files that a scan of a table or path reads, and what their footers tell.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;

use super::file_table::FileSet;
use super::format::parquet::Inspected;
use super::format::{Kind, Reading};
use super::listing::{DataFile, file_name};
use super::pruning::partition_filter;
use super::snapshot::Wanted;
use super::{FileTable, Format, Location, Options, Warehouse, partition};
use crate::catalog::StorageDescriptor;
use crate::error::Result;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::build::array_of;
use crate::types::{StructField, Value, names_of};

/// The files of one scan that have one format.
type Group = (Option<Arc<StorageDescriptor>>, Vec<PartitionedFile>);

/// Some columns of some files.
pub(crate) struct Scan {
    pub(super) warehouse: Arc<Warehouse>,
    /// Among the data columns and then the `constants`.
    pub(super) projection: Vec<usize>,
    pub(super) reading: Reading,
    /// The columns that have one value in each file.
    pub(super) constants: Vec<StructField>,
    pub(super) parts: Vec<Part>,
}

pub(super) enum Part {
    Parquet(Box<Format>, Vec<Inspected>),
    /// Files that are decoded whole, each by a thread.
    Decoded(Box<Format>, Vec<PartitionedFile>),
}

impl Part {
    pub(super) async fn new(
        warehouse: &Warehouse,
        format: Format,
        files: Vec<PartitionedFile>,
        reading: &Reading,
    ) -> Result<Self> {
        let parquet = match &format.kind {
            // Only the reader of whole files can give up on one and go on with the next.
            Kind::Parquet(parquet) if !format.lookup.ignored.any() => parquet,
            _ => return Ok(Self::Decoded(format.into(), files)),
        };
        let inspected = parquet.inspect(warehouse, files, reading).await?;
        Ok(Self::Parquet(format.into(), inspected))
    }
}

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

    pub(super) async fn wanted_files(
        &self,
        filters: &[Expr],
        exact: Option<Arc<dyn PhysicalExpr>>,
    ) -> Result<Vec<DataFile>> {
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

    /// Lists the files that pass `filters` on the partition columns once, for a scan of each projection.
    pub(crate) async fn scans(
        &self,
        state: &dyn Session,
        filters: &[Expr],
        projections: &[Option<Vec<usize>>],
    ) -> Result<Vec<Scan>> {
        let schema = || DFSchema::try_from(to_schema(self.partition_columns()));
        let filter = filters.iter().cloned().map(unnormalize_col).reduce(Expr::and);
        let filter = filter.map(|filter| state.create_physical_expr(filter, &schema()?)).transpose()?;
        let (files, mut scans) = (self.wanted_files(filters, filter).await?, Vec::new());
        for projection in projections {
            let projection = projection.clone().unwrap_or_else(|| (0..self.schema().fields().len()).collect());
            scans.push(self.scan_of(files.clone(), projection).await?);
        }
        Ok(scans)
    }

    async fn scan_of(&self, files: Vec<DataFile>, projection: Vec<usize>) -> Result<Scan> {
        let (data_width, mut constants) = (self.reading.columns.len(), self.partition_columns.clone());
        let metadata = projection.contains(&(data_width + constants.len())).then(|| self.metadata_column());
        constants.extend(metadata.clone());
        let read = projection.iter().copied().filter(|at| *at < data_width).collect();
        let (reading, mut parts) = (Reading { projection: read, ..self.reading.clone() }, Vec::new());
        for (storage, files) in self.grouped(files, metadata.as_ref())? {
            parts.push(Part::new(&self.warehouse, self.format_of(storage.as_deref())?, files, &reading).await?);
        }
        Ok(Scan { warehouse: self.warehouse.clone(), projection, reading, constants, parts })
    }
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
        to_schema(&self.columns().into_iter().chain([self.metadata_column()]).collect::<Vec<_>>())
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Takes the filters on partition columns. The others reach the files from the physical plan.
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
        let scan = self.scans(state, filters, &[projection.cloned()]).await?.remove(0);
        Ok(scan.plan(state, limit, None)?)
    }
}

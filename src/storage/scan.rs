//! A table or path as DataFusion scans it.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result as EngineResult;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;

use super::format::infer;
use super::listing::DataFile;
use super::{Format, Location, Warehouse, partition};
use crate::catalog::TableDefinition;
use crate::error::Result;
use crate::types::arrow::{batch_of, to_schema};
use crate::types::{StructField, Zone, names_of, position_of, require_distinct};

#[derive(Debug)]
pub(crate) struct FileTable {
    warehouse: Arc<Warehouse>,
    format: Format,
    /// The partition columns come last.
    columns: Vec<StructField>,
    data_width: usize,
    zone: Zone,
    files: FileSet,
}

#[derive(Debug)]
enum FileSet {
    /// Listed when the filters are known.
    Table(Box<TableDefinition>),
    Listed(Vec<DataFile>),
}

impl FileTable {
    /// Every scan of it sees the version that `table` was read at.
    pub(crate) fn of_table(warehouse: &Arc<Warehouse>, table: TableDefinition, zone: Zone) -> Result<Self> {
        let format = Format::named(table.format(), table.options().collect(), zone)?;
        let (columns, data_width) = (table.columns.clone(), table.data_columns().len());
        Ok(Self {
            warehouse: warehouse.clone(),
            format,
            columns,
            data_width,
            zone,
            files: FileSet::Table(Box::new(table)),
        })
    }

    /// Finds the files and partitions under `path`, and infers what `schema` does not say.
    pub(crate) async fn of_path(
        warehouse: &Arc<Warehouse>,
        format: Format,
        path: &Location,
        schema: Option<&[StructField]>,
        zone: Zone,
    ) -> Result<Self> {
        let leaves = warehouse.files.discover(path).await?;
        let mut partition_columns = Vec::new();
        for (at, name) in leaves.first().iter().flat_map(|leaf| &leaf.columns).enumerate() {
            let declared = schema.and_then(|schema| schema.get(position_of(schema, name)?)).cloned();
            let inferred = || infer::partition_type(leaves.iter().map(|leaf| leaf.values[at].as_str()));
            partition_columns.push(declared.unwrap_or_else(|| StructField::new(name, inferred(), true)));
        }
        let files = leaves.iter().flat_map(|leaf| {
            leaf.files.iter().map(|meta| DataFile { meta: meta.clone(), partition: leaf.values.clone() })
        });
        let files: Vec<DataFile> = files.collect();
        let mut columns = match schema {
            Some(schema) => schema.to_vec(),
            None => format.infer_schema(warehouse, path, &files).await?,
        };
        columns.retain(|column| position_of(&partition_columns, &column.name).is_none());
        let data_width = columns.len();
        let columns: Vec<StructField> =
            columns.iter().chain(&partition_columns).map(StructField::to_nullable).collect();
        require_distinct(names_of(&columns))?;
        Ok(Self { warehouse: warehouse.clone(), format, columns, data_width, zone, files: FileSet::Listed(files) })
    }

    pub(crate) fn columns(&self) -> &[StructField] {
        &self.columns
    }

    pub(crate) fn partition_columns(&self) -> &[StructField] {
        &self.columns[self.data_width..]
    }

    /// One row for each list of stored values.
    fn partition_batch(&self, partitions: &[&[String]]) -> Result<RecordBatch> {
        let column = |(at, column)| {
            partition::typed(
                partitions.iter().map(|values| values.get(at).map_or("", String::as_str)),
                column,
                self.zone,
            )
        };
        let columns = self.partition_columns().iter().enumerate().map(column).collect::<Result<_>>()?;
        batch_of(to_schema(self.partition_columns()), columns, partitions.len())
    }

    async fn wanted_files(&self, filter: Option<Arc<dyn PhysicalExpr>>) -> Result<Vec<PartitionedFile>> {
        let prune = |partitions: &[&[String]]| -> Result<Vec<bool>> {
            let Some(filter) = &filter else { return Ok(vec![true; partitions.len()]) };
            let verdicts = filter.evaluate(&self.partition_batch(partitions)?)?.into_array(partitions.len())?;
            Ok((0..partitions.len())
                .map(|row| verdicts.as_boolean_opt().is_some_and(|all| all.is_valid(row) && all.value(row)))
                .collect())
        };
        let files = match &self.files {
            FileSet::Table(table) => self.warehouse.snapshot(table, &prune).await?,
            FileSet::Listed(files) => files.clone(),
        };
        let partitions: Vec<&[String]> = files.iter().map(|file| file.partition.as_slice()).collect();
        let (wanted, values) = (prune(&partitions)?, self.partition_batch(&partitions)?);
        let partitioned = |row: usize| {
            let values = values
                .columns()
                .iter()
                .map(|column| ScalarValue::try_from_array(column, row))
                .collect::<EngineResult<_>>()?;
            Ok(PartitionedFile::new_from_meta(files[row].meta.clone()).with_partition_values(values))
        };
        (0..files.len()).filter(|row| wanted[*row]).map(partitioned).collect()
    }
}

#[async_trait]
impl TableProvider for FileTable {
    fn schema(&self) -> SchemaRef {
        to_schema(&self.columns)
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
        let files = self.wanted_files(filter).await?;
        let projection = projection.cloned().unwrap_or_else(|| (0..self.columns.len()).collect());
        if files.is_empty() {
            return Ok(Arc::new(EmptyExec::new(Arc::new(self.schema().project(&projection)?))));
        }
        let data_columns = &self.columns[..self.data_width];
        let schema = TableSchema::builder(to_schema(data_columns))
            .with_table_partition_cols(partition_schema.fields().clone())
            .build();
        let read: Vec<&StructField> = projection.iter().filter_map(|at| data_columns.get(*at)).collect();
        let statistics = self.format.inspect(&self.warehouse, &files, &read, schema.table_schema()).await?;
        let config =
            FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), self.format.source(schema, data_columns))
                .with_file_groups(FileGroup::new(files).split_files(state.config().target_partitions()))
                .with_statistics(statistics)
                .with_limit(limit)
                .with_projection_indices(Some(projection))?;
        self.format.plan(state, config).await
    }
}

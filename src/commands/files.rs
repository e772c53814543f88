//! Statements about a table's files rather than its rows: `LOAD DATA` and `OPTIMIZE`.

use std::sync::Arc;

use arrow::array::Int64Array;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};

use super::Executor;
use super::output::rows;
use crate::analyzer::{files_of, sorted_for_buckets};
use crate::catalog::{Partition, PartitionFilter, TableDefinition};
use crate::error::{Result, bail, classes};
use crate::plan::{Expr, Load, LocalRows, Plan, Select};
use crate::storage::{FileTable, Overwrite, Rows, partition};
use crate::types::arrow::{batch_of, to_schema};
use crate::types::{DataType, StructField, Value};

/// No partition column can have this name.
const PLACE: &str = ".place";

/// Reads all of its columns but the hidden one.
pub(super) fn scan(files: &FileTable) -> Result<LogicalPlan> {
    let projection = (0..files.columns().len()).collect();
    Ok(LogicalPlanBuilder::scan("files", provider_as_source(Arc::new(files.clone())), Some(projection))?.build()?)
}

impl Executor<'_> {
    pub(super) async fn load(&self, load: &Load) -> Result<()> {
        let table = self.table(&load.table).await?;
        if !table.is_hive() {
            bail!(
                UNSUPPORTED_FEATURE.TABLE_OPERATION,
                "LOAD DATA needs a Hive table, but {} was created with USING. Use INSERT.",
                table.name()
            );
        }
        let values = match table.is_partitioned() {
            true => self.all_values(&table, &load.partition)?,
            false => self.partition_values(&table, &load.partition).map(|_| Vec::new())?,
        };
        let overwrite = if load.overwrite { Overwrite::Matching } else { Overwrite::Nothing };
        let destination = self.destination(&table, values.into_iter().map(Some).collect(), overwrite).await?;
        let format = self.format_of(&table, destination.storage.as_ref())?;
        let source = self.warehouse.user_location(&load.path, None)?;
        self.warehouse.load(&table, (&source, load.local), &format, &destination).await
    }

    /// It starts again if another statement replaces any of the files that it is rewriting.
    pub(super) async fn optimize(&self, name: &[String], condition: Option<&Expr>) -> Result<LocalRows> {
        const ATTEMPTS: usize = 3;
        let mut outcome = self.compact(name, condition).await;
        for _ in 1..ATTEMPTS {
            if outcome.as_ref().is_err_and(|error| error.is(classes::CONCURRENT_CHANGE)) {
                outcome = self.compact(name, condition).await;
            }
        }
        let columns = ["files_removed", "files_added"].map(|name| StructField::new(name, DataType::Long, false));
        rows(&columns, [outcome?.map(|count| Value::Long(count as i64))])
    }

    async fn compact(&self, name: &[String], condition: Option<&Expr>) -> Result<[usize; 2]> {
        let plan = || async {
            let table = self.table(name).await?;
            self.warehouse.require_own_files(&table).await?;
            let partitions = self.partitions_where(&table, condition).await?;
            let files = files_of(table.clone(), &self.state.conf, self.warehouse).await?;
            let small = files.narrowed_to(&partitions).await?.worth_compacting(&table)?;
            Ok((sorted_for_buckets(scan(&small)?, &table, &self.state.context())?, (table, small)))
        };
        // Each worker would write a file of its own for each partition.
        let started = self.start_with(plan, false).await?;
        let (table, small) = &started.extra;
        let rows =
            Rows { stream: started.stream, format: small.format().clone(), keeps_schema: false, elsewhere: None };
        Ok(match small.sizes().count() {
            0 => [0, 0],
            removed => [removed, self.warehouse.compact(table, small, rows).await?],
        })
    }

    /// Queries the partitions' values as rows.
    async fn partitions_where(&self, table: &TableDefinition, condition: Option<&Expr>) -> Result<Vec<Partition>> {
        let partitions = self.warehouse.data_folders(table, &PartitionFilter::EVERY).await?;
        let Some(condition) = condition.cloned() else { return Ok(partitions) };
        let values: Vec<&[String]> = partitions.iter().map(|partition| partition.values.as_slice()).collect();
        let mut arrays = partition::typed_columns(table.partition_columns(), &values, self.state.conf.zone())?;
        arrays.push(Arc::new(Int64Array::from_iter_values(0..partitions.len() as i64)));
        let columns = [table.partition_columns(), &[StructField::new(PLACE, DataType::Long, false)]].concat();
        let input = Plan::Local(LocalRows { batch: batch_of(to_schema(&columns), arrays, partitions.len())?, columns });
        let input =
            Box::new(Plan::Alias { input: Box::new(input), name: table.name().table.clone(), columns: Vec::new() });
        let query = Select::of(Plan::Filter { input, condition }, vec![Expr::Column(vec![PLACE.into()])]);
        let places = self.start_query(&query).await.map_err(|error| match error.is(classes::UNRESOLVED_COLUMN) {
            true => error.reworded("The WHERE of OPTIMIZE may use only partition columns.".into()),
            false => error,
        })?;
        let places = places.values().await?.into_iter().filter_map(|row| row.first()?.as_integer());
        Ok(places.filter_map(|at| partitions.get(at as usize).cloned()).collect())
    }
}

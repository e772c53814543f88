//! The operators that read a scan's files, and what can be known of its rows without them.

use std::cmp::Reverse;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::common::stats::Precision;
use datafusion::common::{ScalarValue, Statistics};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder, FileSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::union::UnionExec;

use super::batch_size::shorter_batches;
use super::columnar::{Facts, Origin, ParquetFile, ParquetFiles};
use super::format::parquet::{self, Native};
use super::format::source::BlockingSource;
use super::scan::{Part, Scan};
use crate::error::Result;
use crate::types::StructField;
use crate::types::arrow::to_schema;

/// Up to these, a second thread saves next to nothing.
const FEW_FILES: usize = 8;
const FEW_BYTES: u64 = 64 << 10;
/// A single page may hold all rows of its group, and is decoded whole.
const MAX_GROUP_ROWS: usize = 16 << 20;
/// For guessing the rows of a file without a footer.
const BYTES_PER_VALUE: f64 = 8.0;

type Plan = Arc<dyn ExecutionPlan>;

/// Puts a few small files largest first, which gives their rows in Spark's order, and tells whether they are such.
pub(super) fn order_if_tiny<T>(files: &mut [T], size: impl Fn(&T) -> u64) -> bool {
    let are_tiny = files.len() <= FEW_FILES && files.iter().map(&size).sum::<u64>() <= FEW_BYTES;
    if are_tiny {
        files.sort_by_key(|file| Reverse(size(file)));
    }
    are_tiny
}

fn rows_and_bytes(files: &[Native]) -> (usize, u64) {
    let of_file = |Native { file, footer, bytes, .. }: &Native| {
        let rows = footer.group_rows_in(file.range.as_ref()).fold(0, usize::saturating_add);
        (rows, file.range.as_ref().map_or(*bytes, |_| (*bytes as f64 * rows as f64 / footer.rows() as f64) as u64))
    };
    files.iter().map(of_file).fold((0, 0), |all, own| (all.0.saturating_add(own.0), all.1.saturating_add(own.1)))
}

impl Scan {
    pub(super) fn column(&self, at: usize) -> &StructField {
        let (place, data) = (self.projection[at], &self.reading.columns);
        data.get(place).unwrap_or_else(|| &self.constants[place - data.len()])
    }

    fn schema(&self) -> SchemaRef {
        to_schema(&Vec::from_iter((0..self.projection.len()).map(|at| self.column(at).clone())))
    }

    pub(super) fn origin(&self, file: &Native, at: usize) -> Result<Origin> {
        let (place, data_width) = (self.projection[at], self.reading.columns.len());
        if place >= data_width {
            return Ok(Origin::Constant(file.file.partition_values[place - data_width].clone()));
        }
        let read = self.reading.projection.iter().position(|read| *read == place);
        Ok(match read.and_then(|read| file.places[read]) {
            Some(field) => Origin::Field(field),
            None => Origin::Constant(ScalarValue::try_from_array(&self.reading.missing(place, 1)?, 0)?),
        })
    }

    /// Exact, if all files have footers.
    pub(crate) fn rows(&self) -> Precision<usize> {
        let rows_of = |part: &Part| match part {
            Part::Parquet(files) => Precision::Exact(rows_and_bytes(files).0),
            Part::Decoded(_, files) => {
                let bytes = files.iter().map(|file| file.object_meta.size as f64).sum::<f64>();
                Precision::Inexact((bytes / BYTES_PER_VALUE / self.reading.columns.len().max(1) as f64) as usize)
            }
        };
        self.parts.iter().map(rows_of).fold(Precision::Exact(0), |all, own| all.add(&own))
    }

    /// Of the scan's column `at`.
    pub(crate) fn facts(&self, at: usize) -> Facts {
        let data_type = self.column(at).data_type.to_arrow();
        let of_file = |file: &Native| {
            self.origin(file, at).map_or(Facts::UNKNOWN, |origin| origin.facts(&file.footer, None, &data_type))
        };
        let of_part = |part: &Part| match part {
            Part::Parquet(files) => files.iter().map(of_file).fold(Facts::OF_NO_ROWS, Facts::and),
            Part::Decoded(..) => Facts::UNKNOWN,
        };
        let facts = self.parts.iter().map(of_part).fold(Facts::OF_NO_ROWS, Facts::and);
        // Each file has another value of a partition column.
        Facts { distinct: facts.distinct.filter(|_| self.projection[at] < self.reading.columns.len()), ..facts }
    }

    /// `own` may give an operator for Parquet files whose columns can be read as blocks. DataFusion reads the others.
    pub(crate) async fn plan(
        &self,
        state: &dyn Session,
        limit: Option<usize>,
        own: &(dyn Fn(ParquetFiles) -> Option<Plan> + Sync),
    ) -> Result<Plan> {
        let table_schema = || {
            let constants = to_schema(&self.constants).fields().clone();
            TableSchema::builder(to_schema(&self.reading.columns)).with_table_partition_cols(constants).build()
        };
        let config = |source: Arc<dyn FileSource>, mut files: Vec<PartitionedFile>, num_rows| {
            let shares = match order_if_tiny(&mut files, |file| file.object_meta.size) {
                true => vec![FileGroup::new(files)],
                false => FileGroup::new(files).split_files(state.config().target_partitions()),
            };
            let statistics = Statistics { num_rows, ..Statistics::new_unknown(source.table_schema().table_schema()) };
            FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), source)
                .with_file_groups(shares)
                .with_statistics(statistics)
                .with_limit(limit)
                .with_projection_indices(Some(self.projection.clone()))
        };
        let mut plans = Vec::new();
        for part in &self.parts {
            plans.push(match part {
                Part::Decoded(format, files) => {
                    let source = Arc::new(BlockingSource::new(format, table_schema(), &self.reading));
                    DataSourceExec::from_data_source(config(source, files.clone(), Precision::Absent)?.build())
                }
                Part::Parquet(files) => {
                    let (rows, bytes) = rows_and_bytes(files);
                    let batch_rows = shorter_batches(state, rows, bytes);
                    if let Some(plan) = self.as_blocks(files)?.filter(|_| batch_rows.is_none()).and_then(own) {
                        plan
                    } else {
                        let files = files.iter().map(|native| native.file.clone()).collect();
                        let config = config(parquet::source(table_schema()), files, Precision::Exact(rows))?;
                        parquet::plan(state, config.with_batch_size(batch_rows), &self.reading).await?
                    }
                }
            });
        }
        Ok(if plans.is_empty() { Arc::new(EmptyExec::new(self.schema())) } else { UnionExec::try_new(plans)? })
    }

    fn as_blocks(&self, natives: &[Native]) -> Result<Option<ParquetFiles>> {
        let (schema, mut files) = (self.schema(), Vec::new());
        let is_long = |native: &Native| native.footer.group_rows().any(|rows| rows > MAX_GROUP_ROWS);
        if schema.fields().iter().any(|field| field.data_type().is_nested()) || natives.iter().any(is_long) {
            return Ok(None);
        }
        for native in natives {
            let origins = (0..self.projection.len()).map(|at| self.origin(native, at)).collect::<Result<_>>()?;
            files.push(ParquetFile { footer: native.footer.clone(), origins, range: native.file.range.clone() });
        }
        let (rows, stored_bytes) = rows_and_bytes(natives);
        Ok(Some(ParquetFiles {
            are_tiny: order_if_tiny(&mut files, |file| file.footer.file.size),
            rows,
            stored_bytes,
            store: self.warehouse.scan_store(),
            cache: self.warehouse.cache.clone(),
            schema,
            files,
        }))
    }
}

//! The operators that read a scan's files, and what can be known of its rows without them.

use std::cmp::Reverse;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::Session;
use datafusion::common::ScalarValue;
use datafusion::common::stats::Precision;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileGroup, FileScanConfigBuilder};
use datafusion::datasource::source::DataSourceExec;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::union::UnionExec;

use super::Format;
use super::batch_size::shorter_batches;
use super::columnar::{BLOCK_ROWS, Facts, Origin, ParquetFile, ParquetFiles};
use super::format::parquet::Inspected;
use super::format::source::BlockingSource;
use super::scan::{Part, Scan};
use crate::error::Result;
use crate::types::StructField;
use crate::types::arrow::to_schema;

/// Up to these, a second thread saves next to nothing.
const FEW_FILES: usize = 8;
const FEW_BYTES: u64 = 64 << 10;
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

fn rows_and_bytes(files: &[Inspected]) -> (usize, u64) {
    let of_file = |Inspected { file, footer, bytes, .. }: &Inspected| {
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

    pub(super) fn origin(&self, file: &Inspected, at: usize) -> Result<Origin> {
        let (place, data_width) = (self.projection[at], self.reading.columns.len());
        if place >= data_width {
            return Ok(Origin::Constant(file.file.partition_values[place - data_width].clone()));
        }
        let read = self.reading.projection.iter().position(|read| *read == place);
        Ok(match read.and_then(|read| file.places[read]) {
            Some(field) => Origin::Field(field, file.conversion),
            None => Origin::Constant(ScalarValue::try_from_array(&self.reading.missing(place, 1)?, 0)?),
        })
    }

    /// Exact, if all files have footers.
    pub(crate) fn rows(&self) -> Precision<usize> {
        let rows_of = |part: &Part| match part {
            Part::Parquet(_, files) => Precision::Exact(rows_and_bytes(files).0),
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
        let of_file = |file: &Inspected| {
            self.origin(file, at).map_or(Facts::UNKNOWN, |origin| origin.facts(&file.footer, None, &data_type))
        };
        let of_part = |part: &Part| match part {
            Part::Parquet(_, files) => files.iter().map(of_file).fold(Facts::OF_NO_ROWS, Facts::and),
            Part::Decoded(..) => Facts::UNKNOWN,
        };
        let facts = self.parts.iter().map(of_part).fold(Facts::OF_NO_ROWS, Facts::and);
        // Each file has another value of a partition column.
        Facts { distinct: facts.distinct.filter(|_| self.projection[at] < self.reading.columns.len()), ..facts }
    }

    /// `parquet_scan` makes the operator for Parquet files. Without it they are decoded whole, as other formats are.
    pub(crate) fn plan(
        &self,
        state: &dyn Session,
        limit: Option<usize>,
        parquet_scan: Option<&dyn Fn(ParquetFiles) -> Plan>,
    ) -> Result<Plan> {
        let plan_of = |part: &Part| match (part, parquet_scan) {
            (Part::Parquet(_, files), Some(parquet_scan)) => self.as_blocks(state, files).map(parquet_scan),
            (Part::Parquet(format, files), None) => {
                self.decoding_plan(state, format, files.iter().map(|own| own.file.clone()).collect(), limit)
            }
            (Part::Decoded(format, files), _) => self.decoding_plan(state, format, files.clone(), limit),
        };
        let plans = self.parts.iter().map(plan_of).collect::<Result<Vec<_>>>()?;
        Ok(if plans.is_empty() { Arc::new(EmptyExec::new(self.schema())) } else { UnionExec::try_new(plans)? })
    }

    fn decoding_plan(
        &self,
        state: &dyn Session,
        format: &Format,
        mut files: Vec<PartitionedFile>,
        limit: Option<usize>,
    ) -> Result<Plan> {
        let constants = to_schema(&self.constants).fields().clone();
        let schema =
            TableSchema::builder(to_schema(&self.reading.columns)).with_table_partition_cols(constants).build();
        let source = Arc::new(BlockingSource::new(format, schema, &self.reading));
        let shares = match order_if_tiny(&mut files, |file| file.object_meta.size) {
            true => vec![FileGroup::new(files)],
            false => FileGroup::new(files).split_files(state.config().target_partitions()),
        };
        let config = FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), source)
            .with_file_groups(shares)
            .with_limit(limit)
            .with_projection_indices(Some(self.projection.clone()))?;
        Ok(DataSourceExec::from_data_source(config.build()))
    }

    fn as_blocks(&self, state: &dyn Session, inspected: &[Inspected]) -> Result<ParquetFiles> {
        let columns = 0..self.projection.len();
        let mut files = Vec::new();
        for own in inspected {
            files.push(ParquetFile {
                meta: own.file.object_meta.clone(),
                footer: own.footer.clone(),
                origins: columns.clone().map(|at| self.origin(own, at)).collect::<Result<_>>()?,
                range: own.file.range.clone(),
            });
        }
        let (rows, stored_bytes) = rows_and_bytes(inspected);
        Ok(ParquetFiles {
            schema: self.schema(),
            types: columns.map(|at| self.column(at).data_type.clone()).collect(),
            block_rows: shorter_batches(state, rows, stored_bytes).unwrap_or(BLOCK_ROWS),
            are_tiny: order_if_tiny(&mut files, |file| file.meta.size),
            rows,
            stored_bytes,
            store: self.warehouse.scan_store(),
            cache: self.warehouse.cache.clone(),
            files,
        })
    }
}

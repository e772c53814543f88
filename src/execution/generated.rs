//! Rows that a plan holds or counts out itself, and whose order it therefore knows.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::{MemTable, TableType, source_as_provider};
use datafusion::error::Result;
use datafusion::functions_table::generate_series::{GenSeriesArgs, GenerateSeriesTable};
use datafusion::logical_expr::{Expr, TableScan};

use super::rules::Plan;

#[derive(Debug, Clone)]
pub(crate) enum Generated {
    Rows(RecordBatch),
    Range { start: i64, end: i64, step: i64 },
}

impl Generated {
    pub(crate) fn of_scan(scan: &TableScan) -> Option<Self> {
        source_as_provider(&scan.source).ok()?.downcast_ref::<Self>().cloned()
    }

    pub(crate) fn rows(&self) -> u64 {
        match *self {
            Self::Rows(ref batch) => batch.num_rows() as u64,
            Self::Range { start, end, step } if (start < end) == (step > 0) => {
                start.abs_diff(end).div_ceil(step.unsigned_abs().max(1))
            }
            Self::Range { .. } => 0,
        }
    }
}

#[async_trait::async_trait]
impl TableProvider for Generated {
    fn schema(&self) -> SchemaRef {
        match self {
            Self::Rows(batch) => batch.schema(),
            Self::Range { .. } => Arc::new(Schema::new(vec![Field::new("id", DataType::Int64, false)])),
        }
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Plan> {
        match *self {
            Self::Rows(ref batch) => {
                MemTable::try_new(batch.schema(), vec![vec![batch.clone()]])?
                    .scan(state, projection, filters, limit)
                    .await
            }
            Self::Range { start, end, step } => {
                let series = GenSeriesArgs::Int64Args { start, end, step, include_end: false, name: "range" };
                GenerateSeriesTable::new(self.schema(), series).scan(state, projection, filters, limit).await
            }
        }
    }
}

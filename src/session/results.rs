//! The rows of a running statement.

use arrow::array::RecordBatch;
use datafusion::execution::SendableRecordBatchStream;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};

use crate::error::Result;
use crate::execution::BytesScanned;
use crate::plan::LocalRows;
use crate::types::arrow::{conform_batch, to_schema};
use crate::types::{StructField, Zone};

/// Dropping it cancels the query.
pub(crate) struct Results {
    pub columns: Vec<StructField>,
    /// The zone that its timestamps are shown in.
    pub zone: Zone,
    /// The time of each [`Phase`](crate::Phase).
    pub planning: [std::time::Duration; 4],
    batches: BoxStream<'static, Result<RecordBatch>>,
    scanned: BytesScanned,
}

impl Results {
    /// The batches may be in any Arrow layout of the columns.
    pub(crate) fn new(columns: Vec<StructField>, zone: Zone, batches: BoxStream<'static, Result<RecordBatch>>) -> Self {
        let schema = to_schema(&columns);
        Self {
            columns,
            zone,
            planning: Default::default(),
            batches: batches.map(move |batch| conform_batch(&batch?, &schema)).boxed(),
            scanned: BytesScanned::default(),
        }
    }

    /// A command's, if it has no output.
    pub(crate) fn empty() -> Self {
        Self::new(Vec::new(), Zone::UTC, stream::empty().boxed())
    }

    pub(super) fn of_rows(rows: LocalRows, zone: Zone) -> Self {
        Self::new(rows.columns, zone, stream::iter([Ok(rows.batch)]).boxed())
    }

    pub(super) fn of_query(
        columns: Vec<StructField>,
        zone: Zone,
        batches: SendableRecordBatchStream,
        scanned: BytesScanned,
    ) -> Self {
        Self { scanned, ..Self::new(columns, zone, batches.err_into().boxed()) }
    }

    pub(crate) async fn next(&mut self) -> Result<Option<RecordBatch>> {
        self.batches.try_next().await
    }

    pub(crate) fn bytes_scanned(&self) -> usize {
        self.scanned.get()
    }
}

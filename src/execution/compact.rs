//! Gives DataFusion's sorts and merges batches that are as large as they count them.
//!
//! They count every buffer that a batch points into, for each batch anew. A few strings from a Parquet page count as
//! the page, and a batch from a sort as all that was sorted, so a query that fits many times over would be refused.

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::joins::SortMergeJoinExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::prelude::SessionConfig;
use futures::{StreamExt, TryStreamExt, stream};

use super::rules::Plan;
use crate::error::Result;
use crate::storage::BatchBytes;
use crate::types::arrow::batch_of;
use crate::types::build::with_own_text;
use crate::types::size::{bytes_of, pieces};

/// A column may count as twice its values, and this much more: for a view of each string, and for padding.
const SPARE_BYTES_PER_ROW: u64 = 16;
const SPARE_BYTES: u64 = 512;
/// As a sort counts them, two of the shortest strings that are kept outside their views.
const RUN_BYTES_PER_ROW: usize = 128;

/// The heap that keeps the first rows of an order drops most batches, and compacts the others by itself.
pub(super) fn counts_whole_buffers(plan: &Plan) -> bool {
    plan.is::<SortPreservingMergeExec>()
        || plan.is::<SortMergeJoinExec>()
        || (plan.is::<SortExec>() && plan.fetch().is_none())
}

/// A sort joins small batches into a run and cuts that into batches again, each of which counts as the whole run.
pub(super) fn with_short_runs(mut config: SessionConfig) -> SessionConfig {
    config.options_mut().execution.sort_in_place_threshold_bytes = config.batch_size() * RUN_BYTES_PER_ROW;
    config
}

pub(super) fn compacted(input: SendableRecordBatchStream, context: &TaskContext) -> SendableRecordBatchStream {
    let (schema, config) = (input.schema(), context.session_config());
    let (rows, bytes) = (config.batch_size(), config.get_extension::<BatchBytes>().map_or(u64::MAX, |most| most.0));
    let batches = input
        .map_ok(move |batch| stream::iter(cut(&batch, rows, bytes)).map(|piece| Ok(compact(&piece)?)))
        .try_flatten();
    Box::pin(RecordBatchStreamAdapter::new(schema, batches))
}

fn cut(batch: &RecordBatch, most_rows: usize, most_bytes: u64) -> Vec<RecordBatch> {
    let from = |start: usize| pieces(batch.slice(start, most_rows.min(batch.num_rows() - start)), most_bytes);
    (0..batch.num_rows()).step_by(most_rows).flat_map(from).collect()
}

pub(super) fn compact(batch: &RecordBatch) -> Result<RecordBatch> {
    let rows = batch.num_rows();
    let of_column = |column: &ArrayRef| {
        let allowed = 2 * bytes_of(column, 0..rows) + rows as u64 * SPARE_BYTES_PER_ROW + SPARE_BYTES;
        if column.get_buffer_memory_size() as u64 <= allowed {
            return Ok(column.clone());
        }
        with_own_text(&take(column, &UInt32Array::from_iter_values(0..rows as u32), None)?)
    };
    batch_of(batch.schema(), batch.columns().iter().map(of_column).collect::<Result<_>>()?, rows)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{Int64Array, ListArray, StringViewArray};
    use arrow::buffer::OffsetBuffer;
    use arrow::datatypes::Field;

    use super::*;

    #[test]
    fn a_slice_is_copied_and_a_whole_batch_is_not() {
        const ROWS: usize = 5000;
        let text: ArrayRef = Arc::new(StringViewArray::from_iter_values((0..ROWS).map(|row| format!("{row:0200}"))));
        let item = Arc::new(Field::new_list_field(text.data_type().clone(), true));
        let lists = Arc::new(ListArray::new(item, OffsetBuffer::from_lengths([1; ROWS]), text.clone(), None));
        let numbers = Arc::new(Int64Array::from_iter_values(0..ROWS as i64));
        let whole = RecordBatch::try_from_iter([("text", text), ("lists", lists), ("numbers", numbers)]).unwrap();
        let kept = compact(&whole).unwrap();
        assert!(kept.columns().iter().zip(whole.columns()).all(|(after, before)| Arc::ptr_eq(after, before)));

        let slice = whole.slice(100, 10);
        let copied = compact(&slice).unwrap();
        assert_eq!(copied, slice);
        assert!(slice.get_array_memory_size() > 2_000_000 && copied.get_array_memory_size() < 10_000);
    }
}

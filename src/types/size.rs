//! How large values are once written out. In memory, many rows may share one string.

use std::ops::Range;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::datatypes::DataType as Arrow;

use crate::error::{Result, bail};

const MAX_ROW_BYTES: u64 = 256 << 20;

/// The bytes of these rows.
pub(crate) fn bytes_of(array: &dyn Array, rows: Range<usize>) -> u64 {
    let within = |offsets: &[i32]| offsets[rows.start] as usize..offsets[rows.end] as usize;
    let contents = match array.data_type() {
        // A view starts with its length.
        Arrow::Utf8View => {
            array.as_string_view().views()[rows.clone()].iter().map(|view| u64::from(*view as u32)).sum()
        }
        Arrow::Binary => within(array.as_binary::<i32>().value_offsets()).len() as u64,
        Arrow::Utf8 => within(array.as_string::<i32>().value_offsets()).len() as u64,
        Arrow::LargeUtf8 => {
            let offsets = array.as_string::<i64>().value_offsets();
            offsets[rows.end].abs_diff(offsets[rows.start])
        }
        Arrow::List(_) => bytes_of(array.as_list::<i32>().values(), within(array.as_list::<i32>().value_offsets())),
        Arrow::Map(..) => bytes_of(array.as_map().entries(), within(array.as_map().value_offsets())),
        Arrow::Struct(_) => array.as_struct().columns().iter().map(|field| bytes_of(field, rows.clone())).sum(),
        _ => 0,
    };
    contents + (rows.len() * array.data_type().primitive_width().unwrap_or(4)) as u64
}

pub(crate) fn batch_bytes(batch: &RecordBatch) -> u64 {
    batch.columns().iter().map(|column| bytes_of(column, 0..batch.num_rows())).sum()
}

/// Its rows in batches of at most `most` bytes, or of one row.
pub(crate) fn pieces(batch: RecordBatch, most: u64) -> Vec<RecordBatch> {
    let rows = batch.num_rows();
    if rows <= 1 || batch_bytes(&batch) <= most {
        return vec![batch];
    }
    [pieces(batch.slice(0, rows / 2), most), pieces(batch.slice(rows / 2, rows - rows / 2), most)].concat()
}

/// For a row of a result, and for the arguments of a function, whose own result may be a few times as large.
pub(crate) fn check_row(bytes: u64) -> Result<()> {
    if bytes > MAX_ROW_BYTES {
        bail!(
            COLLECTION_SIZE_LIMIT_EXCEEDED.PARAMETER,
            "The values of one row may have at most {} MB.",
            MAX_ROW_BYTES >> 20
        );
    }
    Ok(())
}

//! Keeps on disk the rows for which no file can be open yet, so that each partition still gets one file.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek};
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::interleave_record_batch;
use arrow::ipc::reader::StreamReader;
use arrow::ipc::writer::StreamWriter;

use crate::error::{Error, Result, err};
use crate::types::arrow::batch_of;
use crate::types::build::with_own_text;

/// Every run holds one batch in memory while the runs are merged.
const BATCH_ROWS: usize = 1024;

/// A row's batch, and its place in that.
pub(super) type Row = (usize, usize);

fn failed(error: impl std::fmt::Display) -> Error {
    err!(FAILED_FILE_OPERATION, "Cannot keep a write's rows in a scratch file: {error}")
}

/// Reads at a place of its own, so that all runs share one file descriptor.
struct ReadAt(Arc<File>, u64);

impl Read for ReadAt {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read_at(buffer, self.1).inspect(|count| self.1 += *count as u64)
    }
}

/// One bufferful of rows, in the order of their groups.
pub(super) struct Run {
    batches: StreamReader<BufReader<ReadAt>>,
    rest: RecordBatch,
    /// Each group's number, and how many of its rows are left.
    groups: VecDeque<(usize, usize)>,
}

impl Run {
    pub(super) fn write(file: &Arc<File>, batches: &[&RecordBatch], groups: &[(usize, Vec<Row>)]) -> Result<Self> {
        let (schema, start) = (batches[0].schema(), file.as_ref().stream_position().map_err(failed)?);
        let mut writer = StreamWriter::try_new(BufWriter::new(file.as_ref()), &schema).map_err(failed)?;
        let rows: Vec<Row> = groups.iter().flat_map(|(_, rows)| rows).copied().collect();
        for rows in rows.chunks(BATCH_ROWS) {
            writer.write(&compacted(&interleave_record_batch(batches, rows)?)?).map_err(failed)?;
        }
        writer.finish().and_then(|()| writer.flush()).map_err(failed)?;
        Ok(Self {
            batches: StreamReader::try_new_buffered(ReadAt(file.clone(), start), None).map_err(failed)?,
            rest: RecordBatch::new_empty(schema),
            groups: groups.iter().map(|(group, rows)| (*group, rows.len())).collect(),
        })
    }

    /// More rows of `group`, if there are any. Groups must be asked for in order.
    pub(super) fn next(&mut self, group: usize) -> Result<Option<RecordBatch>> {
        let Some((_, left)) = self.groups.front_mut().filter(|(first, _)| *first == group) else { return Ok(None) };
        if self.rest.num_rows() == 0 {
            self.rest = self.batches.next().ok_or_else(|| failed("it ends early"))?.map_err(failed)?;
        }
        let count = self.rest.num_rows().min(*left);
        let taken = self.rest.slice(0, count);
        self.rest = self.rest.slice(count, self.rest.num_rows() - count);
        *left -= count;
        if *left == 0 {
            self.groups.pop_front();
        }
        Ok(Some(taken))
    }
}

/// All the buffers that its strings point into would be written too.
fn compacted(batch: &RecordBatch) -> Result<RecordBatch> {
    let columns = batch.columns().iter().map(with_own_text).collect::<Result<_>>()?;
    batch_of(batch.schema(), columns, batch.num_rows())
}

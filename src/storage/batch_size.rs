//! Batches are counted in rows, so those of wide rows must be shorter.

use datafusion::catalog::Session;

const FEWEST_ROWS: usize = 8;

/// How large a batch should be at most. The engine's configuration holds it.
pub(crate) struct BatchBytes(pub u64);

/// For a scan of so many rows and bytes. `None` if the usual batches will do.
pub(super) fn shorter_batches(state: &dyn Session, rows: usize, bytes: u64) -> Option<usize> {
    let most = state.config().get_extension::<BatchBytes>()?.0;
    let fitting = (rows as f64 * most as f64 / bytes as f64) as usize;
    (bytes > most && fitting < state.config().batch_size()).then_some(fitting.max(FEWEST_ROWS))
}

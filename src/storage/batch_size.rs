//! Batches are counted in rows, so those of wide rows must be shorter.

use datafusion::catalog::Session;
use datafusion::datasource::physical_plan::FileScanConfig;
use datafusion::datasource::source::DataSourceExec;
use datafusion::physical_plan::ExecutionPlan;

const FEWEST_ROWS: usize = 8;

/// How large a batch should be at most. The engine's configuration holds it.
pub(crate) struct BatchBytes(pub u64);

/// For a scan of so many rows and bytes. `None` if the usual batches will do.
pub(super) fn shorter_batches(state: &dyn Session, rows: usize, bytes: u64) -> Option<usize> {
    let most = state.config().get_extension::<BatchBytes>()?.0;
    let fitting = (rows as f64 * most as f64 / bytes as f64) as usize;
    (bytes > most && fitting < state.config().batch_size()).then_some(fitting.max(FEWEST_ROWS))
}

pub(super) fn file_scan(plan: &dyn ExecutionPlan) -> Option<&FileScanConfig> {
    plan.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()
}

/// The operators above a scan would otherwise gather its short batches into long ones again.
pub(crate) fn shortest_batches(plan: &dyn ExecutionPlan) -> Option<usize> {
    let below = plan.children().into_iter().filter_map(|child| shortest_batches(child.as_ref()));
    below.chain(file_scan(plan).and_then(|scan| scan.batch_size)).min()
}

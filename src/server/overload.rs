//! The last defence against memory that no operator counts: it stops a statement before the system stops the server.

use std::time::{Duration, Instant};

use super::statements::Statements;
use crate::conf::MEMORY_LIMIT;
use crate::error::err;
use crate::execution::{total_memory, used_memory};

const INTERVAL: Duration = Duration::from_millis(25);
/// The allocator takes a while to give back what a stopped statement had.
const RESPITE: Duration = Duration::from_secs(2);
/// For the catalog, and the buffers of scans and writes.
const UNCOUNTED_BYTES: u64 = 512 << 20;

/// Runs for as long as it is polled.
pub(super) async fn watch(statements: &Statements, limit: u64) {
    let ceiling = limit.saturating_mul(2).saturating_add(UNCOUNTED_BYTES).min(total_memory() / 10 * 9);
    let mut last_calm = Instant::now();
    loop {
        tokio::time::sleep(INTERVAL).await;
        let mut suspects = statements.running();
        suspects.retain(|statement| statement.turn.is_running() && statement.actor.gate.check().is_ok());
        let used = if suspects.is_empty() { 0 } else { used_memory().unwrap_or(0) };
        if used <= ceiling / 4 * 3 {
            last_calm = Instant::now();
        }
        // Those that came later cannot have started the growth, and those that came earlier had run without it.
        let culprit = suspects.iter().rfind(|statement| statement.start <= last_calm).or(suspects.first());
        if let Some(culprit) = culprit.filter(|_| used > ceiling) {
            tracing::warn!(
                query = culprit.id,
                request_id = culprit.actor.request_id,
                megabytes = used >> 20,
                "stopped a statement to save the server's memory"
            );
            culprit.actor.gate.stop(err!(
                UNABLE_TO_ACQUIRE_MEMORY,
                "The statement was stopped, since the server had grown to {} MB with a {} of {} MB.",
                used >> 20,
                MEMORY_LIMIT.key,
                limit >> 20
            ));
            tokio::time::sleep(RESPITE).await;
        }
    }
}

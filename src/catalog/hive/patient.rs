//! Rides out a lost connection or a restart of the database, by making each call again.

use std::time::Duration;

use async_trait::async_trait;
use futures::stream::BoxStream;
use tokio::time::Instant;

use super::HiveCatalog;
use crate::access::Token;
use crate::catalog::{
    Change, ColumnStatistics, Connections, Database, ExternalCatalog, Function, Intent, Lock, Partition,
};
use crate::catalog::{
    Checkpoint, PartitionFilter, ReadFile, Receipt, StoredLock, StoredStream, StoredTable, Table, TableName,
};
use crate::error::{Error, Result, classes, err};
use crate::faults::{Effect, Faults};

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(500);
/// A commit's receipt outlives its last attempt by this much, whatever the other servers' clocks say.
const RECEIPT_MARGIN: Duration = Duration::from_secs(300);

pub(crate) struct PatientCatalog {
    pub store: HiveCatalog,
    /// How long a call is repeated for.
    pub patience: Duration,
    pub faults: Faults,
}

fn database_error(error: &Error) -> Option<&sqlx::Error> {
    std::error::Error::source(error)?.downcast_ref()
}

fn is_passing(error: &Error) -> bool {
    // A lost connection; a server that stops, starts or has no connection to spare; a deadlock; a standby.
    const STATES: [&str; 7] = ["08", "57P0", "53300", "40001", "40P01", "25P03", "25006"];
    match database_error(error) {
        Some(sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_) | sqlx::Error::PoolTimedOut) => true,
        Some(sqlx::Error::Database(error)) => {
            error.code().is_some_and(|code| code.len() == 5 && STATES.iter().any(|state| code.starts_with(state)))
        }
        _ => false,
    }
}

impl PatientCatalog {
    async fn persist<T, F: Future<Output = Result<T>>>(&self, mut attempt: impl FnMut() -> F) -> Result<T> {
        let (start, mut pause) = (Instant::now(), FIRST_PAUSE);
        loop {
            match attempt().await {
                Err(error) if is_passing(&error) && start.elapsed() < self.patience => {
                    if pause == FIRST_PAUSE {
                        tracing::warn!(reason = error.message(), "waiting for the metastore");
                    }
                    tokio::time::sleep(pause).await;
                    pause = LONGEST_PAUSE.min(pause * 2);
                }
                outcome => return outcome,
            }
        }
    }

    /// The transaction starts by storing a receipt. If an attempt whose answer was lost has committed, or still
    /// does, the next one runs into that receipt.
    async fn commit_once(&self, changes: &[Change]) -> Result<()> {
        let receipt = Receipt::new(uuid::Uuid::new_v4().to_string(), self.patience.saturating_add(RECEIPT_MARGIN));
        let is_in_doubt = std::sync::atomic::AtomicBool::new(false);
        let attempt = || async {
            let commit = self.store.commit_unless_received(&receipt, changes);
            self.faults.around(Effect::Writes, "commit", "", commit).await.inspect_err(|error| {
                if error.is(classes::COMMIT_OUTCOME_UNKNOWN) {
                    is_in_doubt.store(true, std::sync::atomic::Ordering::Relaxed);
                }
            })
        };
        match self.persist(attempt).await {
            Err(error) if is_in_doubt.into_inner() && database_error(&error).is_some() => Err(err!(
                COMMIT_OUTCOME_UNKNOWN,
                "The metastore failed during the commit, so the change may or may not have been made. \
                 With an Idempotency-Key it is safe to repeat. The failure: {}",
                database_error(&error).map(ToString::to_string).unwrap_or_default()
            )),
            outcome => outcome,
        }
    }
}

/// The listed calls may be repeated as they are.
macro_rules! patiently {
    ($($effect:ident $name:ident($($argument:ident: $type:ty),*) -> $answer:ty;)*) => {
        #[async_trait]
        impl ExternalCatalog for PatientCatalog {
            $(async fn $name(&self, $($argument: $type),*) -> Result<$answer> {
                let call = || self.faults.around(Effect::$effect, stringify!($name), "", self.store.$name($($argument),*));
                self.persist(call).await
            })*

            async fn commit(&self, changes: &[Change]) -> Result<()> {
                self.commit_once(changes).await
            }

            /// Never repeated, since a second request would wait for the first. The read waits for the metastore instead.
            async fn add_lock(&self, lock: &Lock, now: i64, expires_at: i64) -> Result<i64> {
                self.locks(now).await?;
                self.store.add_lock(lock, now, expires_at).await
            }

            fn stream_partitions<'a>(&'a self, id: &str, filter: &PartitionFilter) -> BoxStream<'a, Result<Partition>> {
                self.store.stream_partitions(id, filter)
            }

            async fn all_partitions<'a>(&'a self, id: &str) -> Result<(usize, BoxStream<'a, Result<Partition>>)> {
                self.persist(|| self.store.all_partitions(id)).await
            }

            async fn partition_names<'a>(&'a self, id: &str) -> Result<BoxStream<'a, Result<String>>> {
                self.persist(|| self.store.partition_names(id)).await
            }

            async fn close(&self) {
                self.store.close().await;
            }

            fn connections(&self) -> Connections {
                self.store.connections()
            }
        }
    };
}

patiently! {
    Reads all_databases() -> Vec<Database>;
    Reads find_database(name: &str) -> Option<Database>;
    Reads list_tables(database: &str) -> Vec<String>;
    Reads list_tables_of_type(database: &str, table_type: &str) -> Vec<String>;
    Reads find_tables(database: &str, names: &[String]) -> Vec<Table>;
    Reads find_table(name: &TableName) -> Option<StoredTable>;
    Reads find_table_and_pending(name: &TableName) -> (Option<StoredTable>, bool);
    Reads list_partitions(table_id: &str, filter: &PartitionFilter) -> Vec<Partition>;
    Reads page_partitions(table_id: &str, after: &str, count: usize) -> Vec<Partition>;
    Reads find_partitions(table_id: &str, names: &[String]) -> Vec<Partition>;
    Reads occupants(folder: &str) -> Vec<(String, String)>;
    Reads column_statistics(table_id: &str, partitions: &[String]) -> Vec<ColumnStatistics>;
    Reads list_functions(database: &str) -> Vec<String>;
    Reads all_functions() -> Vec<Function>;
    Reads find_function(name: &TableName) -> Option<Function>;
    Reads folder_version() -> i64;
    Writes stage_intent(intent: &Intent, expires_at: i64) -> ();
    Writes abandon_intent(id: &str) -> bool;
    Reads all_intents() -> Vec<Intent>;
    Reads pending_intents(table: Option<&TableName>) -> Vec<Intent>;
    Reads intents_after(table_id: &str, version: i64) -> Vec<Intent>;
    Writes mark_applied(id: &str, now: i64, expires_at: i64) -> ();
    Writes renew_intents(staged: &[String], applied_since: Option<i64>, expires_at: i64) -> ();
    Writes expire_intents(now: i64) -> Vec<Intent>;
    Writes forget_intents(ids: &[String]) -> ();
    Reads find_receipt(id: &str) -> Option<Receipt>;
    Writes put_receipt(receipt: &Receipt) -> ();
    Writes forget_receipts(now: i64) -> ();
    Reads all_checkpoints() -> Vec<Checkpoint>;
    Reads find_checkpoint(id: &str) -> Option<Checkpoint>;
    Reads read_files(checkpoint_id: &str) -> Vec<ReadFile>;
    Reads all_streams() -> Vec<StoredStream>;
    Reads has_tokens() -> bool;
    Reads find_token(hash: &str) -> Option<Token>;
    Reads locks(now: i64) -> Vec<StoredLock>;
    Writes renew_lock(id: i64, now: i64, expires_at: i64) -> bool;
    Writes remove_lock(id: i64) -> ();
}

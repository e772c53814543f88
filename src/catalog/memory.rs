//! The catalog of `spark.sql.catalogImplementation=in-memory`, which ends with the process.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};

use async_trait::async_trait;
use futures::StreamExt;
use futures::stream::{self, BoxStream};

use super::partition_filter::{Keys, keys_of};
use super::receipt::{Receipt, already_done};
use super::streams::{Advance, Checkpoint, ReadFile, StoredStream, overtaken, stream_exists};
use super::{Change, Database, ExternalCatalog, Function, Intent, Partition, PartitionFilter, StoredTable, Table};
use super::{ColumnStatistics, Existing, Lock, StoredLock, TableName, function_exists, location_key, require_only};
use super::{concurrent_change, database_exists, database_not_empty, no_database, staging_expired, table_exists};
use crate::error::Result;
use crate::threads::lock;

#[derive(Default)]
pub(crate) struct MemoryCatalog(Mutex<State>);

/// A transaction changes a copy; the `Arc`s keep that copy shallow.
#[derive(Clone, Default)]
struct State {
    databases: BTreeMap<String, Database>,
    ids: BTreeMap<TableName, String>,
    tables: BTreeMap<String, TableEntry>,
    functions: BTreeMap<TableName, Arc<Function>>,
    intents: BTreeMap<String, IntentEntry>,
    locks: BTreeMap<i64, StoredLock>,
    last_lock: i64,
    folder_version: i64,
    receipts: Arc<BTreeMap<String, Receipt>>,
    checkpoints: Arc<BTreeMap<String, (Checkpoint, Lots)>>,
    streams: Arc<BTreeMap<String, StoredStream>>,
}

/// A checkpoint's read files, as its commits have added them.
type Lots = Vec<Arc<[ReadFile]>>;

#[derive(Clone)]
struct TableEntry {
    version: i64,
    table: Arc<Table>,
    partitions: Arc<BTreeMap<String, (Partition, Keys)>>,
    /// By partition, and then by column.
    statistics: Arc<BTreeMap<String, BTreeMap<String, ColumnStatistics>>>,
}

#[derive(Clone)]
struct IntentEntry {
    intent: Arc<Intent>,
    phase: Phase,
    version: i64,
    expires_at: i64,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Staged,
    Committed,
    Applied { at: i64 },
    Abandoned,
}

impl MemoryCatalog {
    fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.0)
    }
}

impl State {
    fn apply(&mut self, change: &Change) -> Result<()> {
        match change {
            Change::CreateDatabase(database) => {
                if self.databases.insert(database.name.clone(), database.clone()).is_some() {
                    return Err(database_exists(&database.name));
                }
            }
            Change::AlterDatabase { old, new } => {
                if self.databases.insert(old.name.clone(), new.clone()).as_ref() != Some(old) {
                    return Err(concurrent_change(format_args!("`{}`", old.name)));
                }
            }
            Change::DropDatabase(name) => {
                self.databases.remove(name).ok_or_else(|| no_database(name))?;
                if self.tables_of(name).next().is_some()
                    || self.functions.keys().any(|function| function.database == *name)
                {
                    return Err(database_not_empty(name));
                }
            }
            Change::CreateTable(StoredTable { id, version, table }) => {
                self.claim_name(&table.name, id)?;
                self.tables.insert(
                    id.clone(),
                    TableEntry {
                        version: *version,
                        table: Arc::new(table.clone()),
                        partitions: Arc::default(),
                        statistics: Arc::default(),
                    },
                );
            }
            Change::AlterTable(StoredTable { id, version, table }) => {
                let entry = self.next_version(id, &table.name, Some(*version))?;
                let old = std::mem::replace(&mut entry.table, Arc::new(table.clone()));
                self.ids.remove(&old.name);
                self.claim_name(&table.name, id)?;
            }
            Change::DropTable { table_id } => {
                if let Some(entry) = self.tables.remove(table_id) {
                    self.ids.remove(&entry.table.name);
                }
            }
            Change::AddPartitions { table_id, partitions, existing } => {
                let entry = self.entry(table_id)?;
                let values: Vec<&[String]> = partitions.iter().map(|partition| partition.values.as_slice()).collect();
                for (partition, keys) in partitions.iter().zip(keys_of(&entry.table, &values)?) {
                    match (entry.partitions.contains_key(&partition.name), existing) {
                        (true, Existing::Stays) => continue,
                        (true, Existing::Fails) => return Err(concurrent_change("the table")),
                        _ => Arc::make_mut(&mut entry.partitions)
                            .insert(partition.name.clone(), (partition.clone(), keys)),
                    };
                }
            }
            Change::DropPartitions { table_id, names } => {
                let entry = self.entry(table_id)?;
                for name in names {
                    Arc::make_mut(&mut entry.partitions).remove(name);
                    Arc::make_mut(&mut entry.statistics).remove(name);
                }
            }
            Change::PutStatistics { table_id, statistics } => {
                let all = Arc::make_mut(&mut self.entry(table_id)?.statistics);
                for one in statistics {
                    all.entry(one.partition.clone()).or_default().insert(one.column.clone(), one.clone());
                }
            }
            Change::DropStatistics { table_id, partition, column } => {
                let is = |wanted: &Option<String>, name: &String| wanted.as_ref().is_none_or(|wanted| wanted == name);
                for columns in Arc::make_mut(&mut self.entry(table_id)?.statistics).values_mut() {
                    columns.retain(|name, one| !(is(partition, &one.partition) && is(column, name)));
                }
            }
            Change::MoveFiles { intent, expected_version } => {
                let version = self.next_version(&intent.table_id, &intent.table, *expected_version)?.version;
                self.commit_intent(intent, version)?;
            }
            Change::RequireOnly { table_id, since, tolerates } => {
                let commits = self.entry(table_id)?.version - since;
                require_only(&self.intents_after(table_id, *since), commits, *tolerates)?;
            }
            Change::MoveLooseFiles { intent, expected_version } => {
                if self.folder_version != *expected_version {
                    return Err(concurrent_change("a folder"));
                }
                self.folder_version += 1;
                self.commit_intent(intent, self.folder_version)?;
            }
            Change::AddReceipt(receipt) => {
                if Arc::make_mut(&mut self.receipts).insert(receipt.id.clone(), receipt.clone()).is_some() {
                    return Err(already_done());
                }
            }
            Change::CreateFunction(function) => {
                self.databases.get(&function.name.database).ok_or_else(|| no_database(&function.name.database))?;
                if self.functions.insert(function.name.clone(), Arc::new(function.clone())).is_some() {
                    return Err(function_exists(&function.name));
                }
            }
            Change::DropFunction(name) => drop(self.functions.remove(name)),
            Change::Advance(advance) => self.advance(advance)?,
            Change::DropCheckpoint(id) => drop(Arc::make_mut(&mut self.checkpoints).remove(id)),
            Change::CreateStream(stream) => {
                if Arc::make_mut(&mut self.streams).insert(stream.name.clone(), stream.clone()).is_some() {
                    return Err(stream_exists(&stream.name));
                }
            }
            Change::DropStream(name) => drop(Arc::make_mut(&mut self.streams).remove(name)),
        }
        Ok(())
    }

    fn advance(&mut self, Advance { checkpoint, read, forgotten }: &Advance) -> Result<()> {
        let all = Arc::make_mut(&mut self.checkpoints);
        let (version, mut lots) =
            all.remove(&checkpoint.id).map_or((0, Vec::new()), |(old, lots)| (old.version + 1, lots));
        if version != checkpoint.version {
            return Err(overtaken());
        }
        lots.push(read.as_slice().into());
        if !forgotten.is_empty() {
            let forgotten = BTreeSet::from_iter(forgotten.iter().map(|own| (own.source, &own.file)));
            let kept = lots.concat().into_iter().filter(|own| !forgotten.contains(&(own.source, &own.file)));
            lots = vec![kept.collect()];
        }
        all.insert(checkpoint.id.clone(), (checkpoint.clone(), lots));
        Ok(())
    }

    fn claim_name(&mut self, name: &TableName, id: &str) -> Result<()> {
        self.databases.get(&name.database).ok_or_else(|| no_database(&name.database))?;
        self.ids.insert(name.clone(), id.to_owned()).map_or(Ok(()), |_| Err(table_exists(name)))
    }

    fn commit_intent(&mut self, intent: &Intent, version: i64) -> Result<()> {
        let entry = IntentEntry { intent: Arc::new(intent.clone()), phase: Phase::Committed, version, expires_at: 0 };
        let before = self.intents.insert(intent.id.clone(), entry);
        if intent.staging.is_some() && before.map(|before| before.phase) != Some(Phase::Staged) {
            return Err(staging_expired(&intent.table));
        }
        Ok(())
    }

    fn intents_after(&self, table_id: &str, version: i64) -> Vec<Intent> {
        self.intents_where(|entry| entry.intent.table_id == table_id && entry.version > version)
    }

    fn tables_of(&self, database: &str) -> impl Iterator<Item = &TableName> {
        let names = self.ids.range(TableName::new(database, "")..).map(|(name, _)| name);
        names.take_while(move |name| name.database == database)
    }

    fn entry(&mut self, id: &str) -> Result<&mut TableEntry> {
        self.tables.get_mut(id).ok_or_else(|| concurrent_change("the table"))
    }

    fn partitions_of(&self, id: &str) -> impl Iterator<Item = &(Partition, Keys)> {
        self.tables.get(id).into_iter().flat_map(|entry| entry.partitions.values())
    }

    fn filtered(&self, id: &str, filter: &PartitionFilter) -> Vec<Partition> {
        self.partitions_of(id).filter(|(_, keys)| filter.admits(keys)).map(|(found, _)| found.clone()).collect()
    }

    fn next_version(&mut self, id: &str, name: &TableName, expected: Option<i64>) -> Result<&mut TableEntry> {
        let entry = self.tables.get_mut(id).filter(|entry| expected.is_none_or(|version| version == entry.version));
        let entry = entry.ok_or_else(|| concurrent_change(name))?;
        entry.version += 1;
        Ok(entry)
    }

    fn intents_where(&self, wanted: impl Fn(&IntentEntry) -> bool) -> Vec<Intent> {
        let mut entries: Vec<&IntentEntry> = self.intents.values().filter(|entry| wanted(entry)).collect();
        entries.sort_by_key(|entry| entry.version);
        entries.into_iter().map(|entry| Intent::clone(&entry.intent)).collect()
    }
}

#[async_trait]
impl ExternalCatalog for MemoryCatalog {
    async fn all_databases(&self) -> Result<Vec<Database>> {
        Ok(self.state().databases.values().cloned().collect())
    }

    async fn find_database(&self, name: &str) -> Result<Option<Database>> {
        Ok(self.state().databases.get(name).cloned())
    }

    async fn list_tables(&self, database: &str) -> Result<Vec<String>> {
        Ok(self.state().tables_of(database).map(|name| name.table.clone()).collect())
    }

    async fn find_table(&self, name: &TableName) -> Result<Option<StoredTable>> {
        let state = self.state();
        let found = state.ids.get(name).and_then(|id| state.tables.get_key_value(id));
        Ok(found.map(|(id, entry)| StoredTable {
            id: id.clone(),
            version: entry.version,
            table: Table::clone(&entry.table),
        }))
    }

    async fn list_tables_of_type(&self, database: &str, table_type: &str) -> Result<Vec<String>> {
        let state = self.state();
        let tables = state.tables_of(database).filter_map(|name| state.tables.get(state.ids.get(name)?));
        let tables = tables.filter(|entry| entry.table.table_type == table_type);
        Ok(tables.map(|entry| entry.table.name.table.clone()).collect())
    }

    async fn find_tables(&self, database: &str, names: &[String]) -> Result<Vec<Table>> {
        let state = self.state();
        let found = names.iter().filter_map(|name| state.tables.get(state.ids.get(&TableName::new(database, name))?));
        Ok(found.map(|entry| Table::clone(&entry.table)).collect())
    }

    fn stream_partitions<'a>(&'a self, table_id: &str, filter: &PartitionFilter) -> BoxStream<'a, Result<Partition>> {
        stream::iter(self.state().filtered(table_id, filter)).map(Ok).boxed()
    }

    async fn all_partitions<'a>(&'a self, table_id: &str) -> Result<(usize, BoxStream<'a, Result<Partition>>)> {
        let all = self.state().filtered(table_id, &PartitionFilter::EVERY);
        Ok((all.len(), stream::iter(all).map(Ok).boxed()))
    }

    async fn partition_names<'a>(&'a self, table_id: &str) -> Result<BoxStream<'a, Result<String>>> {
        let lines =
            Vec::from_iter(self.state().partitions_of(table_id).map(|(found, _)| found.name.as_str())).join("\n");
        Ok(stream::iter([Ok(lines)]).boxed())
    }

    async fn column_statistics(&self, table_id: &str, partitions: &[String]) -> Result<Vec<ColumnStatistics>> {
        let state = self.state();
        let found = partitions.iter().filter_map(|name| state.tables.get(table_id)?.statistics.get(name));
        Ok(found.flat_map(BTreeMap::values).cloned().collect())
    }

    async fn list_partitions(&self, table_id: &str, filter: &PartitionFilter) -> Result<Vec<Partition>> {
        Ok(self.state().filtered(table_id, filter))
    }

    async fn page_partitions(&self, table_id: &str, after: &str, count: usize) -> Result<Vec<Partition>> {
        let state = self.state();
        let partitions = state.partitions_of(table_id).map(|(partition, _)| partition);
        Ok(partitions.filter(|partition| partition.name.as_str() > after).take(count).cloned().collect())
    }

    async fn occupants(&self, folder: &str) -> Result<Vec<(String, String)>> {
        let (state, folder) = (self.state(), location_key(folder));
        let all = state.tables.iter().flat_map(|(id, entry)| {
            let partitions = entry.partitions.values().map(|(partition, _)| &partition.location);
            entry.table.location().into_iter().chain(partitions).map(|location| (id.clone(), location_key(location)))
        });
        Ok(all.filter(|(_, key)| key.starts_with(&folder)).collect())
    }

    async fn list_functions(&self, database: &str) -> Result<Vec<String>> {
        Ok(self
            .state()
            .functions
            .keys()
            .filter(|name| name.database == database)
            .map(|name| name.table.clone())
            .collect())
    }

    async fn all_functions(&self) -> Result<Vec<Function>> {
        Ok(self.state().functions.values().map(|function| Function::clone(function)).collect())
    }

    async fn find_function(&self, name: &TableName) -> Result<Option<Function>> {
        Ok(self.state().functions.get(name).map(|function| Function::clone(function)))
    }

    async fn find_partitions(&self, table_id: &str, names: &[String]) -> Result<Vec<Partition>> {
        let state = self.state();
        Ok(names
            .iter()
            .filter_map(|name| state.tables.get(table_id)?.partitions.get(name))
            .map(|(found, _)| found.clone())
            .collect())
    }

    async fn commit(&self, changes: &[Change]) -> Result<()> {
        let mut state = self.state();
        let mut next = state.clone();
        changes.iter().try_for_each(|change| next.apply(change))?;
        *state = next;
        Ok(())
    }

    async fn stage_intent(&self, intent: &Intent, expires_at: i64) -> Result<()> {
        let entry = IntentEntry { intent: Arc::new(intent.clone()), phase: Phase::Staged, version: 0, expires_at };
        self.state().intents.insert(intent.id.clone(), entry);
        Ok(())
    }

    async fn abandon_intent(&self, id: &str) -> Result<bool> {
        let mut state = self.state();
        let Some(entry) = state.intents.get_mut(id) else { return Ok(true) };
        if entry.phase == Phase::Staged {
            entry.phase = Phase::Abandoned;
        }
        Ok(entry.phase == Phase::Abandoned)
    }

    async fn all_intents(&self) -> Result<Vec<Intent>> {
        Ok(self.state().intents_where(|_| true))
    }

    async fn folder_version(&self) -> Result<i64> {
        Ok(self.state().folder_version)
    }

    async fn find_receipt(&self, id: &str) -> Result<Option<Receipt>> {
        Ok(self.state().receipts.get(id).cloned())
    }

    async fn put_receipt(&self, receipt: &Receipt) -> Result<()> {
        let mut state = self.state();
        let stored = Arc::make_mut(&mut state.receipts).entry(receipt.id.clone()).or_insert_with(|| receipt.clone());
        if stored.reply.is_none() && stored.fingerprint == receipt.fingerprint {
            *stored = receipt.clone();
        }
        Ok(())
    }

    async fn forget_receipts(&self, now: i64) -> Result<()> {
        Arc::make_mut(&mut self.state().receipts).retain(|_, receipt| receipt.expires_at > now);
        Ok(())
    }

    async fn pending_intents(&self, table: Option<&TableName>) -> Result<Vec<Intent>> {
        Ok(self.state().intents_where(|entry| {
            entry.phase == Phase::Committed && table.is_none_or(|name| *name == entry.intent.table)
        }))
    }

    async fn intents_after(&self, table_id: &str, version: i64) -> Result<Vec<Intent>> {
        Ok(self.state().intents_after(table_id, version))
    }

    async fn mark_applied(&self, id: &str, now: i64, expires_at: i64) -> Result<()> {
        if let Some(entry) = self.state().intents.get_mut(id).filter(|entry| entry.phase == Phase::Committed) {
            (entry.phase, entry.expires_at) = (Phase::Applied { at: now }, expires_at);
        }
        Ok(())
    }

    async fn renew_intents(&self, staged: &[String], applied_since: Option<i64>, expires_at: i64) -> Result<()> {
        for (id, entry) in &mut self.state().intents {
            let wanted = match entry.phase {
                Phase::Staged => staged.contains(id),
                Phase::Applied { at } => applied_since.is_some_and(|since| at >= since),
                Phase::Committed | Phase::Abandoned => false,
            };
            if wanted {
                entry.expires_at = entry.expires_at.max(expires_at);
            }
        }
        Ok(())
    }

    async fn expire_intents(&self, now: i64) -> Result<Vec<Intent>> {
        let mut state = self.state();
        for entry in state.intents.values_mut().filter(|entry| entry.phase == Phase::Staged && entry.expires_at <= now)
        {
            entry.phase = Phase::Abandoned;
        }
        Ok(state.intents_where(|entry| entry.phase != Phase::Committed && entry.expires_at <= now))
    }

    async fn forget_intents(&self, ids: &[String]) -> Result<()> {
        let mut state = self.state();
        ids.iter().for_each(|id| drop(state.intents.remove(id)));
        Ok(())
    }

    async fn all_checkpoints(&self) -> Result<Vec<Checkpoint>> {
        Ok(self.state().checkpoints.values().map(|(checkpoint, _)| checkpoint.clone()).collect())
    }

    async fn find_checkpoint(&self, id: &str) -> Result<Option<Checkpoint>> {
        Ok(self.state().checkpoints.get(id).map(|(checkpoint, _)| checkpoint.clone()))
    }

    async fn read_files(&self, checkpoint_id: &str) -> Result<Vec<ReadFile>> {
        Ok(self.state().checkpoints.get(checkpoint_id).map(|(_, lots)| lots.concat()).unwrap_or_default())
    }

    async fn all_streams(&self) -> Result<Vec<StoredStream>> {
        Ok(self.state().streams.values().cloned().collect())
    }

    async fn add_lock(&self, lock: &Lock, now: i64, expires_at: i64) -> Result<i64> {
        let mut state = self.state();
        state.last_lock += 1;
        let id = state.last_lock;
        state.locks.insert(id, StoredLock { id, renewed_at: now, expires_at, lock: lock.clone() });
        Ok(id)
    }

    async fn locks(&self, now: i64) -> Result<Vec<StoredLock>> {
        let locks = &mut self.state().locks;
        locks.retain(|_, lock| lock.expires_at > now);
        Ok(locks.values().cloned().collect())
    }

    async fn renew_lock(&self, id: i64, now: i64, expires_at: i64) -> Result<bool> {
        let mut state = self.state();
        let live = state.locks.get_mut(&id).filter(|lock| lock.expires_at > now);
        Ok(live.map(|lock| (lock.renewed_at, lock.expires_at) = (now, expires_at)).is_some())
    }

    async fn remove_lock(&self, id: i64) -> Result<()> {
        self.state().locks.remove(&id);
        Ok(())
    }

    async fn close(&self) {}
}

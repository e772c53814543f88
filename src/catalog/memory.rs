//! The catalog of `spark.sql.catalogImplementation=in-memory`, which ends with the process.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;

use super::{Change, Database, ExternalCatalog, Intent, Partition, StoredTable, Table, TableName};
use super::{concurrent_change, database_exists, database_not_empty, no_database, staging_expired, table_exists};
use crate::error::Result;

#[derive(Default)]
pub(crate) struct MemoryCatalog(Mutex<State>);

/// A transaction changes a copy; the `Arc`s keep that copy shallow.
#[derive(Clone, Default)]
struct State {
    databases: BTreeMap<String, Database>,
    ids: BTreeMap<TableName, String>,
    tables: BTreeMap<String, TableEntry>,
    intents: BTreeMap<String, IntentEntry>,
}

#[derive(Clone)]
struct TableEntry {
    version: i64,
    table: Arc<Table>,
    partitions: Arc<BTreeMap<String, Partition>>,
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
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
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
                if self.tables_of(name).next().is_some() {
                    return Err(database_not_empty(name));
                }
            }
            Change::CreateTable(StoredTable { id, version, table }) => {
                self.databases.get(&table.name.database).ok_or_else(|| no_database(&table.name.database))?;
                if self.ids.insert(table.name.clone(), id.clone()).is_some() {
                    return Err(table_exists(&table.name));
                }
                self.tables.insert(
                    id.clone(),
                    TableEntry { version: *version, table: Arc::new(table.clone()), partitions: Arc::default() },
                );
            }
            Change::AlterTable(StoredTable { id, version, table }) => {
                self.next_version(id, &table.name, Some(*version))?.table = Arc::new(table.clone());
            }
            Change::DropTable { table_id } => {
                if let Some(entry) = self.tables.remove(table_id) {
                    self.ids.remove(&entry.table.name);
                }
            }
            Change::AddPartitions { table_id, partitions } => {
                let stored = self.partitions_of(table_id)?;
                for partition in partitions {
                    stored.entry(partition.name.clone()).or_insert_with(|| partition.clone());
                }
            }
            Change::DropPartitions { table_id, names } => {
                let stored = self.partitions_of(table_id)?;
                names.iter().for_each(|name| drop(stored.remove(name)));
            }
            Change::MoveFiles { intent, expected_version } => {
                let version = self.next_version(&intent.table_id, &intent.table, *expected_version)?.version;
                let entry =
                    IntentEntry { intent: Arc::new(intent.clone()), phase: Phase::Committed, version, expires_at: 0 };
                let before = self.intents.insert(intent.id.clone(), entry);
                if intent.staging.is_some() && before.map(|before| before.phase) != Some(Phase::Staged) {
                    return Err(staging_expired(&intent.table));
                }
            }
        }
        Ok(())
    }

    fn tables_of(&self, database: &str) -> impl Iterator<Item = &TableName> {
        let names = self.ids.range(TableName::new(database, "")..).map(|(name, _)| name);
        names.take_while(move |name| name.database == database)
    }

    fn partitions_of(&mut self, id: &str) -> Result<&mut BTreeMap<String, Partition>> {
        Ok(Arc::make_mut(&mut self.tables.get_mut(id).ok_or_else(|| concurrent_change("the table"))?.partitions))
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
    async fn list_databases(&self) -> Result<Vec<String>> {
        Ok(self.state().databases.keys().cloned().collect())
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

    async fn list_partitions(&self, table_id: &str) -> Result<Vec<Partition>> {
        Ok(self.state().tables.get(table_id).iter().flat_map(|entry| entry.partitions.values().cloned()).collect())
    }

    async fn find_partitions(&self, table_id: &str, names: &[String]) -> Result<Vec<Partition>> {
        let state = self.state();
        Ok(names.iter().filter_map(|name| state.tables.get(table_id)?.partitions.get(name).cloned()).collect())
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
        let uncommitted =
            state.intents.get_mut(id).filter(|entry| matches!(entry.phase, Phase::Staged | Phase::Abandoned));
        Ok(uncommitted.map(|entry| entry.phase = Phase::Abandoned).is_some())
    }

    async fn pending_intents(&self, table: Option<&TableName>) -> Result<Vec<Intent>> {
        Ok(self.state().intents_where(|entry| {
            entry.phase == Phase::Committed && table.is_none_or(|name| *name == entry.intent.table)
        }))
    }

    async fn intents_after(&self, table_id: &str, version: i64) -> Result<Vec<Intent>> {
        Ok(self.state().intents_where(|entry| entry.intent.table_id == table_id && entry.version > version))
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

    async fn close(&self) {}
}

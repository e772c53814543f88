//! The catalog and the file store together.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use object_store::ObjectStore;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

use super::commit::{CommitCounts, Leases};
use super::fence::Fence;
use super::files::{Files, failed};
use super::retired::RetiredFiles;
use super::{FileCache, Location};
use crate::access::Actor;
use crate::catalog::{
    Advance, Change, DEFAULT_DATABASE, Database, ExternalCatalog, HiveCatalog, MemoryCatalog, PatientCatalog,
    TableDefinition, TableName,
};
use crate::conf::{self, Conf};
use crate::error::{Result, bail, classes, err, suggest};
use crate::faults::Faults;

const HIDDEN_FOLDER: &str = ".skep";

/// A clone is another handle to the same warehouse.
#[derive(Clone)]
pub(crate) struct Warehouse {
    pub root: Location,
    pub catalog: Arc<dyn ExternalCatalog>,
    /// Whose handle this is. All its commits are checked and logged as theirs.
    pub actor: Arc<Actor>,
    pub commits: Arc<CommitCounts>,
    /// The progress of the stream whose batch this handle writes, which its commit includes, and the batch's rows.
    pub(super) progress: Option<(Arc<Advance>, Arc<AtomicU64>)>,
    /// How long compacted files are kept for a stream that has yet to read them.
    pub(super) stream_retention: Duration,
    pub(super) files: Files,
    pub(super) retired: Arc<RetiredFiles>,
    pub(super) cache: Arc<FileCache>,
    /// Those of DataFusion's own scans.
    pub(super) leases: Leases,
    /// Commits and clean-ups, which go on when their caller goes away.
    pub(super) tasks: TaskTracker,
    pub(super) closing: CancellationToken,
    durable: bool,
}

impl std::fmt::Debug for Warehouse {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Warehouse({})", self.root)
    }
}

impl Warehouse {
    pub(crate) async fn open(conf: &Conf, cache: Arc<FileCache>) -> Result<Arc<Self>> {
        let root = Location::parse(conf.text(&conf::WAREHOUSE_DIR))?;
        let (hidden, faults) = (root.join(HIDDEN_FOLDER)?, Faults::default());
        let files = Files::new(conf, Fence::new(&root, &hidden)?, faults.clone());
        // Wrong settings for S3 show at once.
        files.is_folder(&hidden).await?;
        let durable = conf.is(&conf::CATALOG, "hive");
        let catalog: Arc<dyn ExternalCatalog> = match (durable, conf.get(conf::METASTORE_URL.key)) {
            (true, _) => {
                let (store, patience) = (Self::open_metastore(conf).await?, conf.duration(&conf::METASTORE_PATIENCE));
                Self::metastore_file(conf)?.iter().try_for_each(|file| files.fence.hide_sqlite(file))?;
                Arc::new(PatientCatalog { store, patience, faults })
            }
            (false, None) => Arc::new(MemoryCatalog::default()),
            (false, Some(_)) => bail!(INVALID_CONF_VALUE, "A metastore URL needs {}=hive.", conf::CATALOG.key),
        };
        let warehouse = Arc::new(Self {
            retired: Arc::new(RetiredFiles::under(&hidden, &files)?),
            cache,
            leases: Leases::new(conf.duration(&conf::LEASE)),
            tasks: TaskTracker::new(),
            closing: CancellationToken::new(),
            actor: Arc::default(),
            commits: Arc::default(),
            progress: None,
            stream_retention: conf.duration(&conf::STREAM_RETENTION),
            root,
            catalog,
            files,
            durable,
        });
        warehouse.create_default_database().await?;
        warehouse.start_janitor();
        Ok(warehouse)
    }

    pub(crate) fn acting_as(&self, actor: Arc<Actor>) -> Arc<Self> {
        Arc::new(Self { actor, ..self.clone() })
    }

    /// A handle for one write, which commits `progress` too, or nothing.
    pub(crate) fn advancing(&self, progress: Advance, rows: Arc<AtomicU64>) -> Arc<Self> {
        Arc::new(Self { progress: Some((Arc::new(progress), rows)), ..self.clone() })
    }

    /// A worker's handle to the files of whichever warehouse a task names. It shares the clients and the caches.
    #[cfg(feature = "cluster")]
    pub(crate) fn moved_to(&self, root: Location) -> Result<Arc<Self>> {
        let retired = Arc::new(RetiredFiles::under(&root.join(HIDDEN_FOLDER)?, &self.files)?);
        Ok(Arc::new(Self { root, retired, ..self.clone() }))
    }

    pub(crate) fn fence(&self) -> &Fence {
        &self.files.fence
    }

    #[cfg(test)]
    pub(crate) fn faults(&self) -> &Faults {
        &self.files.faults
    }

    /// The SQL database that the settings name, by itself.
    pub(crate) async fn open_metastore(conf: &Conf) -> Result<HiveCatalog> {
        if let Some(url) = conf.get(conf::METASTORE_URL.key) {
            return HiveCatalog::open(url).await;
        }
        let root = Location::parse(conf.text(&conf::WAREHOUSE_DIR))?;
        let is_local = root.bucket().is_none();
        if is_local {
            scratch_file(&root).await?;
        }
        HiveCatalog::open_sqlite(&Self::default_metastore(&root)?, is_local.then(|| root.to_string())).await
    }

    /// `None` on PostgreSQL.
    pub(crate) fn metastore_file(conf: &Conf) -> Result<Option<PathBuf>> {
        match conf.get(conf::METASTORE_URL.key) {
            Some(url) => Ok(url.strip_prefix("sqlite://").map(PathBuf::from)),
            None => Self::default_metastore(&Location::parse(conf.text(&conf::WAREHOUSE_DIR))?).map(Some),
        }
    }

    /// SQLite needs a disk. For a warehouse on S3, it goes where Spark keeps its own: in the working directory.
    pub(crate) fn default_metastore(root: &Location) -> Result<PathBuf> {
        let elsewhere = || Path::new(HIDDEN_FOLDER).join(root.key().replace("://", "/"));
        Ok(root.join(HIDDEN_FOLDER)?.local().unwrap_or_else(elsewhere).join("metastore.db"))
    }

    async fn create_default_database(&self) -> Result<()> {
        if self.catalog.find_database(DEFAULT_DATABASE).await?.is_some() {
            return Ok(());
        }
        let database = Database {
            name: DEFAULT_DATABASE.into(),
            description: Some(if self.durable { "Default Hive database" } else { "default database" }.into()),
            location: self.root.to_string(),
            owner: Some("public".into()),
            owner_type: Some("ROLE".into()),
            ..Database::default()
        };
        match self.catalog.commit(&[Change::CreateDatabase(database)]).await {
            Err(error) if error.is(classes::SCHEMA_ALREADY_EXISTS) => Ok(()),
            created => created,
        }
    }

    /// Where a user asks a database or table to be. A relative path starts at `base`, or in the working directory.
    pub(crate) fn user_location(&self, text: &str, base: Option<&Location>) -> Result<Location> {
        let location = Location::resolve(text, base)?;
        self.fence().check(&location).map(|_| location)
    }

    pub(crate) async fn database_folder(&self, database: &str) -> Result<Location> {
        Location::parse(&self.catalog.database(database).await?.location)
    }

    /// The store that scans must read through.
    pub(crate) fn scan_store(&self) -> Arc<dyn ObjectStore> {
        self.retired.clone()
    }

    pub(crate) fn scratch_folder(&self) -> PathBuf {
        scratch_folder(&self.root)
    }

    /// A nameless file on the warehouse's disk, or else the machine's. Not even a killed process leaves it behind.
    pub(crate) async fn scratch_file(&self) -> Result<std::fs::File> {
        scratch_file(&self.root).await
    }

    pub(crate) async fn find_table(&self, name: &TableName) -> Result<Option<TableDefinition>> {
        self.catalog.find_table(name).await?.map(TableDefinition::read).transpose()
    }

    /// Also finds a table whose columns cannot be read. See [`TableDefinition::lenient`].
    pub(crate) async fn find_any_table(&self, name: &TableName) -> Result<Option<TableDefinition>> {
        Ok(self.catalog.find_table(name).await?.map(TableDefinition::lenient))
    }

    /// A table or view.
    pub(crate) async fn table(&self, name: &TableName, other_names: Vec<String>) -> Result<TableDefinition> {
        self.or_missing(self.find_table(name).await?, name, other_names).await
    }

    /// If nothing was found, the error suggests the database's tables and `other_names`.
    pub(crate) async fn or_missing(
        &self,
        found: Option<TableDefinition>,
        name: &TableName,
        other_names: Vec<String>,
    ) -> Result<TableDefinition> {
        if let Some(table) = found {
            return Ok(table);
        }
        let hint = match self.catalog.database(&name.database).await {
            Ok(_) => {
                suggest(&name.table, self.catalog.list_tables(&name.database).await?.into_iter().chain(other_names))
            }
            Err(error) => format!(" {}", error.message()),
        };
        Err(err!(TABLE_OR_VIEW_NOT_FOUND, "The table or view {name} cannot be found.{hint}"))
    }

    /// Waits for commits under way.
    pub(crate) async fn close(&self) {
        self.closing.cancel();
        self.tasks.close();
        self.tasks.wait().await;
        // No later process will know of an in-memory catalog's hidden files.
        if !self.durable {
            self.sweep(i64::MAX).await;
        }
        self.catalog.close().await;
    }
}

fn scratch_folder(root: &Location) -> PathBuf {
    root.local().map_or_else(std::env::temp_dir, |root| root.join(HIDDEN_FOLDER))
}

async fn scratch_file(root: &Location) -> Result<std::fs::File> {
    let folder = scratch_folder(root);
    let create = move || std::fs::create_dir_all(&folder).and_then(|()| tempfile::tempfile_in(&folder));
    tokio::task::spawn_blocking(create).await?.map_err(failed("write to the warehouse", root))
}

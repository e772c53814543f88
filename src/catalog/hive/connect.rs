//! Opens a metastore and brings its schema up to date.

use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use sqlx::any::{AnyConnectOptions, AnyPoolOptions};
use sqlx::migrate::{MigrateError, Migration, MigrationType, Migrator};
use sqlx::{AnyConnection, ConnectOptions, Connection, Executor, SqlStr};
use url::Url;

use super::HiveCatalog;
use super::codec::Codec;
use crate::error::{Error, Result, bail, err};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The pool tests a connection when it comes back. Testing it again so soon would double the cost of a lookup.
const TRUSTED_IDLE_TIME: Duration = Duration::from_millis(20);
const SQLITE_SETTINGS: &str = "PRAGMA busy_timeout = 60000; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON";

macro_rules! migration {
    ($name:literal) => {
        [
            include_str!(concat!("../../../migrations/sqlite/", $name, ".sql")),
            include_str!(concat!("../../../migrations/postgres/", $name, ".sql")),
        ]
    };
}

/// In order. A released migration never changes: its checksum is in every metastore.
const MIGRATIONS: [[&str; 2]; 5] = [
    migration!("0001_catalog"),
    migration!("0002_lookups"),
    migration!("0003_hive_clients"),
    migration!("0004_operations"),
    migration!("0005_streams"),
];

#[derive(Clone, Copy, PartialEq)]
enum Backend {
    Sqlite,
    Postgres,
}

impl HiveCatalog {
    /// Opens `sqlite://PATH` or `postgres://…`.
    pub(crate) async fn open(url: &str) -> Result<Self> {
        if let Some(path) = url.strip_prefix("sqlite://") {
            return Self::open_sqlite(Path::new(path), None).await;
        }
        // A URL that does not parse is never shown: there is no telling where its password is.
        let Some(parsed) = Url::parse(url).ok().filter(|url| matches!(url.scheme(), "postgres" | "postgresql")) else {
            bail!(
                INVALID_CONF_VALUE,
                "The metastore URL must be sqlite://PATH or postgres://USER:PASSWORD@HOST:PORT/DATABASE."
            );
        };
        if parsed.path().contains('@') || parsed.fragment().is_some() {
            bail!(INVALID_CONF_VALUE, "Special characters in the metastore URL's password must be percent-encoded.");
        }
        let port = parsed.port().map(|port| format!(":{port}")).unwrap_or_default();
        let shown = format!("postgres://{}{port}{}", parsed.host_str().unwrap_or_default(), parsed.path());
        Self::connect(Backend::Postgres, url, None).await.map_err(|error| cannot_open(&shown, &error))
    }

    /// Locations under `warehouse`, if it is given, are stored relative to it.
    pub(crate) async fn open_sqlite(file: &Path, warehouse: Option<String>) -> Result<Self> {
        let opened = async {
            let file = std::path::absolute(file).map_err(sqlx::Error::Io)?;
            std::fs::create_dir_all(file.parent().unwrap_or(&file)).map_err(sqlx::Error::Io)?;
            let url = format!("sqlite:{}?mode=rwc", utf8_percent_encode(&file.to_string_lossy(), NON_ALPHANUMERIC));
            Self::connect(Backend::Sqlite, &url, warehouse).await
        };
        opened.await.map_err(|error| cannot_open(&file.to_string_lossy(), &error))
    }

    async fn connect(backend: Backend, url: &str, warehouse: Option<String>) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let options = url.parse::<AnyConnectOptions>()?.disable_statement_logging();
        // A pool would retry a refused connection in silence, so the first one is made by hand.
        let connecting = tokio::time::timeout(CONNECT_TIMEOUT, options.connect()).await;
        let mut connection =
            connecting.map_err(|_| err!(METASTORE_UNAVAILABLE, "it did not answer within {CONNECT_TIMEOUT:?}"))??;
        match backend {
            Backend::Sqlite => prepare_sqlite(&mut connection).await?,
            Backend::Postgres => migrate(&mut connection, backend).await?,
        }
        let pool = AnyPoolOptions::new().max_connections(8).acquire_timeout(CONNECT_TIMEOUT).test_before_acquire(false);
        let pool = match backend {
            Backend::Sqlite => {
                pool.after_connect(|new, _| Box::pin(async { new.execute(SQLITE_SETTINGS).await.map(drop) }))
            }
            Backend::Postgres => pool.before_acquire(|idle, about| {
                Box::pin(async move { Ok(about.idle_for < TRUSTED_IDLE_TIME || idle.ping().await.is_ok()) })
            }),
        };
        let pool = pool.connect_with(options).await?;
        connection.close().await?;
        let sqlite_writer = (backend == Backend::Sqlite).then(Default::default);
        let catalog = Self { pool, codec: Codec { warehouse }, sqlite_writer };
        catalog.index_old_tables().await.map(|()| catalog)
    }
}

fn cannot_open(metastore: &str, error: &Error) -> Error {
    let reason = std::error::Error::source(error).map_or_else(|| error.message().to_owned(), ToString::to_string);
    error.reworded(format!("Cannot open the metastore {metastore}: {reason}"))
}

async fn prepare_sqlite(connection: &mut AnyConnection) -> Result<()> {
    connection.execute(SQLITE_SETTINGS).await?;
    // sqlx takes no lock on SQLite, and two processes may start on a new warehouse at once.
    let mut transaction = connection.begin_with("BEGIN IMMEDIATE").await?;
    migrate(&mut transaction, Backend::Sqlite).await?;
    transaction.commit().await?;
    // This comes last, to leave a refused file untouched. It does not wait for locks by itself.
    let deadline = tokio::time::Instant::now() + CONNECT_TIMEOUT;
    while let Err(error) = connection.execute("PRAGMA journal_mode = WAL").await {
        if tokio::time::Instant::now() > deadline {
            return Err(error.into());
        }
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
    Ok(())
}

async fn migrate(connection: &mut AnyConnection, backend: Backend) -> Result<()> {
    let migrations = MIGRATIONS.iter().zip(1..).map(|(sql, version)| {
        Migration::new(version, "skep".into(), MigrationType::Simple, SqlStr::from_static(sql[backend as usize]), false)
    });
    let migrator = Migrator::with_migrations(migrations.collect());
    migrator.run_direct(None, connection, false).await.map_err(|error| match error {
        MigrateError::VersionMissing(version) => err!(
            METASTORE_TOO_NEW,
            "a newer release of skep wrote it (format {version}; this release knows up to {}). \
             It is unchanged; upgrade skep.",
            MIGRATIONS.len()
        ),
        other => err!(METASTORE_UNAVAILABLE, "{other}"),
    })
}

//! Restarts, failures, and several processes on one warehouse.

use std::io::Read;
use std::path::Path;
use std::time::Duration;

use serde_json::json;
use sqlx::Connection;

use crate::support::{Server, entries, eventually, fresh_server, postgres_database, skep};

const SHORT_LEASE: [&str; 2] = ["--conf", "skep.storage.lease=4s"];
const ENDLESS: &str = "SELECT id FROM range(1000000000000)";

fn is_staging(folder: &Path) -> bool {
    entries(folder).iter().any(|path| path.contains(".skep-staging"))
}

#[test]
fn a_failed_or_cancelled_statement_leaves_nothing() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t PARTITIONED BY (p) AS SELECT 1D AS x, 0L AS p");
    let before = entries(folder.path());
    let failing = "SELECT 1 / (id - 50000) AS x, id % 3 AS p FROM range(50001)";
    for statement in
        ["INSERT INTO t", "INSERT OVERWRITE t", "CREATE TABLE u AS", "CREATE TABLE u LOCATION '../a/b/c' AS"]
    {
        server.sql(&format!("{statement} {failing}")).expect_error(400, "DIVIDE_BY_ZERO");
        assert_eq!(entries(folder.path()), before, "{statement}");
    }
    let client = server.send_without_waiting(&format!("CREATE TABLE u AS {ENDLESS}"));
    eventually("the write starts", || is_staging(folder.path()));
    drop(client);
    eventually("the write is undone", || entries(folder.path()) == before);
    assert_eq!(server.rows("TABLE t"), json!([[1.0, 0]]));
}

#[test]
fn a_killed_overwrite_loses_nothing_and_is_cleaned_up() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &SHORT_LEASE);
    server.rows("CREATE TABLE t AS SELECT id FROM range(5)");
    let before = entries(folder.path());
    let _client = server.send_without_waiting(&format!("INSERT OVERWRITE t {ENDLESS}"));
    eventually("the write starts", || is_staging(folder.path()));
    drop(server);

    let server = Server::start(folder.path(), &SHORT_LEASE);
    assert_eq!(server.rows("SELECT sum(id) FROM t"), json!([[10]]));
    eventually("the staged files are gone", || entries(folder.path()) == before);
}

#[test]
fn a_slow_reader_outlives_its_table_and_the_lease() {
    let folder = tempfile::tempdir().unwrap();
    let (reader, writer) = (Server::start(folder.path(), &SHORT_LEASE), Server::start(folder.path(), &SHORT_LEASE));
    writer.rows("CREATE TABLE t PARTITIONED BY (p) AS SELECT repeat('x', 500) AS s, id % 20 AS p FROM range(100000)");
    let mut client = reader.send_without_waiting("TABLE t");
    client.read_exact(&mut [0; 1000]).unwrap();
    writer.rows("DROP TABLE t");
    assert!(!folder.path().join("warehouse/t").exists());
    std::thread::sleep(Duration::from_secs(7));

    let mut rest = String::new();
    client.read_to_string(&mut rest).unwrap();
    assert!(rest.contains(r#""stats":{"rows":100000,"#), "{}", &rest[rest.len() - 300..]);
    eventually("the retired files are gone", || entries(folder.path()) == ["warehouse"]);
}

/// Appends all land, and a reader sees one whole overwrite.
fn two_servers_share_a_warehouse(flags: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let servers = std::thread::scope(|scope| {
        [(); 2].map(|()| scope.spawn(|| Server::start(folder.path(), flags))).map(|start| start.join().unwrap())
    });
    let overwrite = |version: usize| format!("SELECT {version} AS version, id % 4 AS p FROM range(100)");
    servers[0].rows("CREATE TABLE log (n INT)");
    servers[1].rows(&format!("CREATE TABLE state PARTITIONED BY (p) AS {}", overwrite(0)));
    std::thread::scope(|scope| {
        for (number, server) in servers.iter().enumerate() {
            scope.spawn(move || (0..20).for_each(|n| drop(server.rows(&format!("INSERT INTO log VALUES ({n})")))));
            scope.spawn(move || {
                (0..10)
                    .for_each(|n| drop(server.rows(&format!("INSERT OVERWRITE state {}", overwrite(n * 2 + number)))))
            });
            scope.spawn(move || {
                for _ in 0..20 {
                    let sql =
                        "SELECT count(*), count(DISTINCT version) FROM (TABLE state UNION ALL TABLE default.state)";
                    assert_eq!(server.rows(sql), json!([[200, 1]]));
                }
            });
        }
    });
    drop(servers);
    assert_eq!(Server::start(folder.path(), flags).rows("SELECT count(*), sum(n) FROM log"), json!([[40, 380]]));
}

#[test]
fn two_servers_share_a_sqlite_warehouse() {
    two_servers_share_a_warehouse(&[]);
}

#[tokio::test]
async fn two_servers_share_a_postgres_metastore() {
    two_servers_share_a_warehouse(&["--metastore", &postgres_database().await]);
}

#[test]
fn a_warehouse_with_its_own_metastore_can_be_moved() {
    let (old, server) = fresh_server();
    server.rows("CREATE DATABASE farm");
    server.rows("CREATE TABLE farm.t PARTITIONED BY (p) AS SELECT 1 AS id, 'a' AS p");
    drop(server);
    let new = tempfile::tempdir().unwrap();
    std::fs::rename(old.path().join("warehouse"), new.path().join("warehouse")).unwrap();
    let server = Server::start(new.path(), &[]);
    server.rows("INSERT INTO farm.t VALUES (2, 'a')");
    assert_eq!(server.rows("SELECT sum(id) FROM farm.t"), json!([[3]]));
    assert!(entries(old.path()).is_empty());
}

#[tokio::test]
async fn a_newer_metastore_is_refused_untouched() {
    sqlx::any::install_default_drivers();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("metastore.db");
    for url in [format!("sqlite://{}", file.display()), postgres_database().await] {
        let run = || {
            skep(folder.path())
                .args(["sql", "--metastore", &url, "-e", "CREATE DATABASE IF NOT EXISTS farm"])
                .output()
                .unwrap()
        };
        assert!(run().status.success());
        let mut store = sqlx::AnyConnection::connect(&url).await.unwrap();
        let upgrade = "DELETE FROM skep_databases; INSERT INTO _sqlx_migrations (version, description, success, checksum, execution_time)
            SELECT 99, 'later', success, checksum, 0 FROM _sqlx_migrations WHERE version = 1";
        sqlx::raw_sql(upgrade).execute(&mut store).await.unwrap();
        store.close().await.unwrap();
        let before = std::fs::read(&file).unwrap();

        let refused = run();
        assert!(
            !refused.status.success() && String::from_utf8_lossy(&refused.stderr).contains("newer release"),
            "{refused:?}"
        );
        assert!(std::fs::read(&file).unwrap() == before);
        let mut store = sqlx::AnyConnection::connect(&url).await.unwrap();
        assert!(sqlx::query("SELECT name FROM skep_databases").fetch_all(&mut store).await.unwrap().is_empty());
    }
}

#[test]
fn a_database_on_another_disk_commits_and_cleans_up() {
    let (folder, disk) = (tempfile::tempdir().unwrap(), tempfile::tempdir_in("/dev/shm").unwrap());
    let server = Server::start(folder.path(), &SHORT_LEASE);
    server.rows(&format!("CREATE DATABASE far LOCATION '{}'", disk.path().display()));
    for _ in 0..2 {
        server.rows("CREATE TABLE far.t PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(4)");
        server.rows("INSERT OVERWRITE far.t VALUES (9, 9)");
        assert_eq!(server.rows("TABLE far.t"), json!([[9, 9]]));
        server.rows("DROP TABLE far.t");
    }
    eventually("the retired files are gone", || entries(disk.path()).is_empty());
}

#[tokio::test]
async fn a_metastore_of_the_first_format_is_upgraded() {
    sqlx::any::install_default_drivers();
    let folder = tempfile::tempdir().unwrap();
    let mut undo = "DELETE FROM _sqlx_migrations WHERE version > 1;".to_owned();
    let later_tables =
        "functions column_statistics locks last_lock tokens receipts folder_writes read_files checkpoints streams";
    undo.extend(later_tables.split(' ').map(|table| format!("DROP TABLE skep_{table};")));
    let keys = ["location", "key0", "key1", "key2", "key3"].map(|column| ("partitions", column));
    for (table, column) in keys.into_iter().chain([("tables", "location")]) {
        undo += &format!("DROP INDEX skep_{table}_by_{column}; ALTER TABLE skep_{table} DROP COLUMN {column};");
    }
    for url in [format!("sqlite://{}/metastore.db", folder.path().display()), postgres_database().await] {
        let server = Server::start(folder.path(), &["--metastore", &url]);
        server.rows("CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id AS p FROM range(12)");
        drop(server);
        let mut store = sqlx::AnyConnection::connect(&url).await.unwrap();
        sqlx::raw_sql(sqlx::AssertSqlSafe(undo.clone())).execute(&mut store).await.unwrap();
        store.close().await.unwrap();

        let server = Server::start(folder.path(), &["--metastore", &url]);
        assert_eq!(server.rows("SELECT sum(id) FROM t WHERE p > 8"), json!([[30]]));
        assert_eq!(server.get("/v1/streams").json()["items"], json!([]));
        server.rows("DROP TABLE t");
    }
}

//! `skep backup`, `skep restore` and `skep check`.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value as Json, json};

use crate::support::{Server, create_token, fresh_server, postgres_database, skep, write};

/// Whether it succeeded, and all that it printed.
fn run(folder: &Path, arguments: &[&str]) -> (bool, String) {
    let output = skep(folder).args(arguments).output().unwrap();
    (output.status.success(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
}

#[track_caller]
fn succeeds(folder: &Path, arguments: &[&str]) -> String {
    let (is_done, printed) = run(folder, arguments);
    assert!(is_done, "{arguments:?}: {printed}");
    printed
}

#[tokio::test]
async fn a_metastore_moves_from_sqlite_to_postgres_and_back() {
    let (folder, server) = fresh_server();
    for sql in [
        "CREATE DATABASE farm COMMENT 'it''s'",
        "CREATE TABLE farm.t PARTITIONED BY (p) AS SELECT id, id AS p FROM range(3)",
        &format!("ALTER TABLE farm.t ADD {}", String::from_iter((3..600).map(|p| format!("PARTITION (p = {p}) ")))),
        "CREATE FUNCTION farm.twice(x BIGINT) RETURN 2 * x",
        "CREATE VIEW farm.v AS SELECT sum(farm.twice(id)) AS total FROM farm.t WHERE p < 10",
        "ANALYZE TABLE farm.t COMPUTE STATISTICS",
    ] {
        server.rows(sql);
    }
    let token = create_token(folder.path(), "ada", "writer");
    let answers = |server: &Server| {
        ["TABLE farm.v", "DESCRIBE EXTENDED farm.t", "SHOW PARTITIONS farm.t", "DESCRIBE DATABASE farm"]
            .map(|sql| server.send_as(&token, "POST", "/v1/sql", json!({"sql": sql})).expect(200)["rows"].take())
    };
    let (expected, postgres) = (answers(&server), postgres_database().await);
    let printed = succeeds(folder.path(), &["backup", "first.db"]);
    assert!(printed.contains("databases: 2, tables and views: 2, partitions: 600, functions: 1"), "{printed}");
    assert!(!run(folder.path(), &["backup", "first.db"]).0);

    succeeds(folder.path(), &["restore", "first.db", "--metastore", &postgres]);
    let moved = Server::start(folder.path(), &["--metastore", &postgres]);
    assert_eq!(answers(&moved), expected);
    moved.sql("SELECT 1").expect(401);
    succeeds(folder.path(), &["check", "--metastore", &postgres]);
    succeeds(folder.path(), &["backup", "second.db", "--metastore", &postgres]);

    for (server, flags) in [(&server, &[][..]), (&moved, &["--metastore", &postgres])] {
        server.send_as(&token, "POST", "/v1/sql", json!({"sql": "DROP VIEW farm.v"})).expect(200);
        assert!(run(folder.path(), &[&["restore", "second.db"], flags].concat()).1.contains("--replace"));
        succeeds(folder.path(), &[&["restore", "second.db", "--replace"], flags].concat());
        assert_eq!(answers(server), expected);
        server
            .send_as(&token, "POST", "/v1/sql", json!({"sql": "INSERT OVERWRITE farm.t PARTITION (p = 1) VALUES (1)"}))
            .expect(200);
        server.send_as(&token, "GET", "/v1/databases/farm/tables/v/rows", Json::Null).expect(200);
    }
}

#[test]
fn a_backup_and_a_check_see_one_moment_of_a_busy_server() {
    let ((folder, server), is_done) = (fresh_server(), AtomicBool::new(false));
    server.rows("CREATE TABLE a PARTITIONED BY (p) AS SELECT id, id AS p FROM range(20)");
    let printed = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                server.rows("INSERT OVERWRITE a SELECT id, id + int(rand() * 1000) * 100 FROM range(20)");
                server.rows("ALTER TABLE a RENAME TO b");
                server.rows("ALTER TABLE b RENAME TO a");
            }
        });
        let printed = ["1.db", "2.db", "3.db"]
            .map(|file| [run(folder.path(), &["backup", file]).1, run(folder.path(), &["check"]).1]);
        is_done.store(true, Ordering::Relaxed);
        printed
    });
    for [backup, check] in printed {
        assert!(backup.contains("tables and views: 1, partitions: 20,"), "{backup}");
        assert_eq!(check, "The catalog and the files agree.\n");
    }
}

#[test]
fn what_is_no_backup_restores_nothing() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t AS SELECT 1 AS a");
    succeeds(folder.path(), &["backup", "good.db"]);
    let good = std::fs::read(folder.path().join("good.db")).unwrap();
    for content in [&b""[..], b"a,b\n1,2\n", &good[..good.len() / 2]] {
        write(&folder.path().join("bad.db"), content);
        let (is_done, printed) = run(folder.path(), &["restore", "bad.db", "--replace"]);
        assert!(!is_done && printed.starts_with("skep: Cannot read bad.db"), "{printed}");
    }
    assert_eq!(server.rows("TABLE t"), json!([[1]]));
    assert!(run(folder.path(), &["backup", "new.db", "--metastore", "sqlite://typo.db"]).1.contains("no metastore"));
}

#[test]
fn check_names_each_disagreement() {
    let (folder, server) = fresh_server();
    for table in ["gone", "t", "replaced"] {
        server.rows(&format!("CREATE TABLE {table} PARTITIONED BY (p) AS SELECT id, id AS p FROM range(2)"));
    }
    server.rows("INSERT OVERWRITE replaced VALUES (1, 1)");
    succeeds(folder.path(), &["check"]);
    let warehouse = folder.path().join("warehouse");
    ["gone", "t/p=0"].iter().for_each(|name| std::fs::remove_dir_all(warehouse.join(name)).unwrap());
    for file in ["t/p=5/file", "t/file", "t/.skep-staging-1/file", ".skep/retired/file", "orphan/file"] {
        write(&warehouse.join(file), "x");
    }
    let (agree, printed) = run(folder.path(), &["check"]);
    let findings =
        ["/gone is missing", "/t/p=0 is missing", "p=5 has files", "/t are in no partition", "staging-1 is left"];
    let more = ["retired/file is left", "/orphan has files but belongs to no table", "disagree in 7 places"];
    assert!(!agree && findings.iter().chain(&more).all(|finding| printed.contains(finding)), "{printed}");
}

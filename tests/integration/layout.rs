//! Which files a write makes, and which ones a drop or an overwrite takes away.

use std::path::Path;

use serde_json::json;

use crate::support::{entries, fresh_server, write};

fn data_files(folder: &Path) -> Vec<String> {
    entries(folder).into_iter().filter(|path| path.contains("part-") && !path.contains(".skep")).collect()
}

#[test]
fn a_write_makes_one_file_for_each_partition() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE flat AS SELECT id FROM range(0, 100000, 1, 16)");
    assert_eq!(data_files(&folder.path().join("warehouse/flat")).len(), 1);
    // More rows than the writer buffers, for more partitions than it keeps open.
    let rows = "SELECT id, repeat('x', 1000) || id AS s, id % 70 AS p FROM range(0, 140000, 1, 16)";
    server.rows(&format!("CREATE TABLE wide PARTITIONED BY (p) AS {rows}"));
    assert_eq!(data_files(&folder.path().join("warehouse/wide")).len(), 70);
    assert_eq!(
        server.rows("SELECT count(DISTINCT id) FROM wide WHERE id % 70 = p AND substr(s, 1001) = id"),
        json!([[140_000]])
    );
}

#[test]
fn optimize_compacts_the_chosen_partitions() {
    let (folder, server) = fresh_server();
    for format in ["parquet", "orc", "avro", "csv", "json"] {
        server.rows(&format!("CREATE TABLE {format} (n INT, s STRING, p INT) USING {format} PARTITIONED BY (p)"));
        (0..3).for_each(|n| drop(server.rows(&format!("INSERT INTO {format} VALUES ({n}, '', 1), ({n}, NULL, 2)"))));
        let all = format!("SELECT * FROM {format} ORDER BY n, p");
        let before = server.rows(&all);
        assert_eq!(server.rows(&format!("OPTIMIZE {format} WHERE p < 2")), json!([[3, 1]]));
        assert_eq!(data_files(&folder.path().join("warehouse").join(format)).len(), 4);
        assert_eq!(server.rows(&format!("OPTIMIZE {format}")), json!([[3, 1]]));
        assert_eq!(server.rows(&format!("OPTIMIZE {format}")), json!([[0, 0]]));
        assert_eq!(server.rows(&all), before, "{format}");
    }
    server.sql("OPTIMIZE csv WHERE n = 1").expect(400);
}

#[test]
fn optimize_loses_no_concurrent_append_and_shows_no_row_twice() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE t (n INT, p INT) PARTITIONED BY (p)");
    let compacted = std::thread::scope(|scope| {
        let server = &server;
        let writers = [0, 1].map(|odd| {
            scope.spawn(move || {
                (0..25).for_each(|n| drop(server.rows(&format!("INSERT INTO t VALUES ({}, {})", n * 2 + odd, n % 2))))
            })
        });
        let mut compacted = 0;
        while !writers.iter().all(|writer| writer.is_finished()) {
            compacted += server.rows("OPTIMIZE t")[0][0].as_i64().unwrap();
            assert_eq!(server.rows("SELECT count(*) - count(DISTINCT n) FROM t"), json!([[0]]));
        }
        compacted
    });
    assert!(compacted > 0);
    assert_eq!(server.rows("SELECT count(*), sum(n) FROM t"), json!([[50, 1225]]));
}

#[test]
fn a_drop_spares_what_others_live_in() {
    let (folder, server) = fresh_server();
    let warehouse = folder.path().join("warehouse");
    server.rows("CREATE TABLE other AS SELECT 1 AS id");
    for shared in [warehouse.clone(), folder.path().to_owned(), warehouse.join("other")] {
        server.rows("CREATE TABLE moved (id INT)");
        server.rows(&format!("ALTER TABLE moved SET LOCATION '{}'", shared.display()));
        server.rows("DROP TABLE moved");
        server.rows("CREATE TABLE parted (id INT, p INT) PARTITIONED BY (p)");
        server.rows(&format!(
            "ALTER TABLE parted ADD PARTITION (p = 1) LOCATION '{0}' PARTITION (p = 2) LOCATION '{0}'",
            shared.display()
        ));
        server.rows("ALTER TABLE parted DROP PARTITION (p = 1)");
        server.rows("DROP TABLE parted");
        assert_eq!(server.rows("TABLE other"), json!([[1]]), "{}", shared.display());
    }

    server.rows("CREATE DATABASE farm");
    server.rows("CREATE TABLE farm.outer AS SELECT 2 AS id");
    server
        .rows(&format!("CREATE TABLE inner LOCATION '{}/farm.db/outer/inner' AS SELECT 3 AS id", warehouse.display()));
    server.rows("DROP DATABASE farm CASCADE");
    assert_eq!(server.rows("TABLE inner"), json!([[3]]));
    assert_eq!(data_files(&warehouse.join("farm.db")).len(), 1);
    server.sql(&format!("INSERT OVERWRITE DIRECTORY '{}' USING csv SELECT 1", warehouse.display())).expect(400);
}

#[test]
fn an_overwrite_takes_unregistered_partitions_but_not_another_tables() {
    let (folder, server) = fresh_server();
    let lake = folder.path().join("lake");
    ["a=1/b=1", "a=1/b=2", "a=2/b=1"].iter().for_each(|name| write(&lake.join(name).join("old"), "0\n"));
    let lake = lake.display();
    server.rows(&format!("CREATE TABLE guest (n INT) USING csv LOCATION '{lake}/a=1/b=2'"));
    server.rows(&format!("CREATE TABLE t (n INT, a INT, b INT) USING csv PARTITIONED BY (a, b) LOCATION '{lake}'"));
    server.rows("INSERT OVERWRITE t PARTITION (a = 1, b) VALUES (9, 3)");
    server.rows("MSCK REPAIR TABLE t");
    assert_eq!(server.rows("SELECT * FROM t ORDER BY a, b"), json!([[0, 1, 2], [9, 1, 3], [0, 2, 1]]));
}

#[test]
fn a_renamed_table_takes_its_folder_along() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE a PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(4)");
    for (from, to) in [("a", "b"), ("b", "a")].repeat(25).into_iter().chain([("a", "c")]) {
        server.rows(&format!("ALTER TABLE {from} RENAME TO {to}"));
        assert!(!folder.path().join("warehouse").join(from).exists());
        assert_eq!(data_files(&folder.path().join("warehouse").join(to)).len(), 2);
        assert_eq!(server.rows(&format!("SELECT sum(id) FROM {to} WHERE p = 1")), json!([[4]]));
    }
}

#[test]
fn a_partition_keeps_its_format_when_the_tables_changes() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t (n INT) PARTITIONED BY (p INT) STORED AS TEXTFILE");
    server.rows("INSERT INTO t PARTITION (p = 1) VALUES (1)");
    server.rows("ALTER TABLE t SET FILEFORMAT ORC");
    server.rows("INSERT INTO t PARTITION (p = 1) VALUES (2)");
    server.rows("INSERT INTO t PARTITION (p = 2) VALUES (3)");
    assert_eq!(server.rows("SELECT * FROM t ORDER BY n"), json!([[1, 1], [2, 1], [3, 2]]));
    let files = data_files(&folder.path().join("warehouse/t"));
    assert_eq!(Vec::from_iter(files.iter().map(|file| file.ends_with(".orc"))), [false, false, true]);
}

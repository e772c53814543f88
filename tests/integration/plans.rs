//! Plans on which a query's speed and memory depend.

use serde_json::json;

use crate::support::{Server, fresh_server};

#[test]
fn a_star_join_streams_its_fact_table() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE facts AS SELECT id % 5 AS a, id % 500 AS b, hash(id) AS c FROM range(100000)");
    server.rows("CREATE TABLE few AS SELECT id AS a, id AS x FROM range(5)");
    server.rows("CREATE TABLE some AS SELECT id AS b, id AS y FROM range(500)");
    let plan = plan_of(&server, "SELECT * FROM facts JOIN few USING (a) JOIN some USING (b)");
    assert!(streamed_scan(&plan).contains("/facts/"), "{plan}");
}

#[test]
fn a_scan_names_the_folder_that_holds_all_its_files() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE parts USING parquet PARTITIONED BY (p) AS SELECT id, id AS p FROM range(3)");
    for (condition, expected) in [("p > 0", "/parts/, files=2"), ("p = 1", "/parts/p=1/, files=1")] {
        let plan = plan_of(&server, &format!("SELECT id FROM parts WHERE {condition}"));
        assert!(plan.contains(expected), "{plan}");
    }
}

fn plan_of(server: &Server, query: &str) -> String {
    server.rows(&format!("EXPLAIN {query}"))[0][0].as_str().unwrap().to_owned()
}

/// A join lists the input that it holds first, and then the one that it streams.
fn streamed_scan(plan: &str) -> &str {
    plan.lines().rfind(|line| line.contains("ParquetScan")).unwrap()
}

fn bytes_scanned(server: &Server, query: &str) -> u64 {
    server.sql(query).expect(200)["stats"]["bytesScanned"].as_u64().unwrap()
}

#[test]
fn joins_are_ordered_and_their_keys_prune_files() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "skep.cache.size=0"]);
    server.rows(
        "CREATE TABLE facts PARTITIONED BY (a) AS SELECT id % 500 AS b, hash(id) AS c, id % 10 AS a FROM range(100000)",
    );
    server.rows("CREATE TABLE few AS SELECT id AS a, id AS x FROM range(10)");
    server.rows("CREATE TABLE some AS SELECT id AS b FROM range(500)");
    let plan = plan_of(&server, "SELECT c FROM few, some, facts WHERE few.a = facts.a AND some.b = facts.b");
    assert!(!plan.contains("CrossJoin"), "{plan}");
    let scanned = |x| bytes_scanned(&server, &format!("SELECT sum(c) FROM facts JOIN few USING (a) WHERE x <= {x}"));
    assert!(scanned(0) * 5 < scanned(9));
    assert_eq!(bytes_scanned(&server, "SELECT count(*), max(c) FROM facts"), 0);
}

#[test]
fn a_repeated_aggregation_is_computed_once() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "skep.cache.size=0"]);
    server.rows("CREATE TABLE t AS SELECT id % 500 AS k, hash(id) AS v FROM range(100000)");
    let scanned = |rest| bytes_scanned(&server, &format!("WITH s AS (SELECT k, sum(v) v FROM t GROUP BY k) {rest}"));
    assert_eq!(scanned("SELECT * FROM s a JOIN s b ON a.v = b.v + b.k - a.k"), scanned("TABLE s"));
}

#[test]
fn a_large_side_with_few_keys_is_aggregated_before_its_join() {
    let (_folder, server) = fresh_server();
    server.rows(
        "CREATE TABLE big AS SELECT id, nullif(id % 1000, 7) AS k, nullif(id % 10, 3) AS v, id % 3 AS g,
            decimal(id) AS d FROM range(600000)",
    );
    // Keys that come twice, that `big` lacks, and that lack here.
    server.rows(
        "CREATE TABLE small AS SELECT nullif(id % 1100 + 5, 9) AS k, string(id % 4) AS name, 0 AS zero FROM range(1200)",
    );
    let early = [
        ("count(*), sum(v), max(id), sum(d), avg(v)", "JOIN", "=", ""),
        ("name, count(*), count(v), min(v)", "JOIN", "<=>", "GROUP BY name"),
        ("name, g, count(*), sum(d)", "RIGHT JOIN", "=", "GROUP BY 1, 2"),
        ("small.k, count(v), min(v), max(d)", "LEFT JOIN", "=", "GROUP BY 1"),
    ];
    let late = [
        ("small.k, count(*)", "LEFT JOIN", "=", "GROUP BY 1"),
        ("small.k, max(coalesce(v, 50))", "LEFT JOIN", "=", "GROUP BY 1"),
        ("name, count(DISTINCT v), max(id)", "JOIN", "=", "GROUP BY name"),
        ("max(id DIV big.k)", "JOIN", "=", ""),
        ("max(id), max(name)", "JOIN", "=", ""),
    ];
    for ((values, join, equals, groups), is_early) in
        early.map(|case| (case, true)).into_iter().chain(late.map(|case| (case, false)))
    {
        // A condition on both sides leaves the join as it is.
        let [query, plain] = ["", "AND big.id >= zero"].map(|more| {
            format!("SELECT {values} FROM small {join} big ON small.k {equals} big.k {more} {groups} ORDER BY ALL")
        });
        let (plan, plain_plan) = (plan_of(&server, &query), plan_of(&server, &plain));
        assert_eq!((plan.contains("value 0"), plain_plan.contains("value 0")), (is_early, false), "{query}\n{plan}");
        assert_eq!(server.rows(&query), server.rows(&plain), "{query}");
    }
}

#[test]
fn a_join_holds_the_groups_that_a_condition_picks_out() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE heads AS SELECT id * 4 AS k FROM range(50000)");
    server.rows("CREATE TABLE items AS SELECT id - id % 4 AS k, id AS v FROM range(200000)");
    let plan = plan_of(&server, "SELECT * FROM heads WHERE k IN (SELECT k FROM items GROUP BY k HAVING max(v) < 9)");
    assert!(streamed_scan(&plan).contains("/heads/"), "{plan}");
}

#[test]
fn one_thread_groups_in_shards_too() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--master", "local[1]"]);
    server.rows("CREATE TABLE t AS SELECT id * 7919 % 400000 AS k, id AS v FROM range(800000)");
    let groups = "SELECT k, count(*) FILTER (WHERE v >= 5) AS n, max(v) - min(v) AS span FROM t GROUP BY k";
    assert!(plan_of(&server, groups).contains("Aggregation:"));
    let totals = server.rows(&format!("SELECT count(*), sum(n), min(span), max(span) FROM ({groups})"));
    assert_eq!(totals, json!([[400000, 799995, 400000, 400000]]));
}

#[test]
fn cached_columns_are_never_stale() {
    let (folder, server) = fresh_server();
    let create = |name, value| server.rows(&format!("CREATE TABLE {name} AS SELECT {value} AS v FROM range(50000)"));
    let file_of =
        |name| std::fs::read_dir(folder.path().join("warehouse").join(name)).unwrap().next().unwrap().unwrap().path();
    let query = "SELECT sum(v), max(v) FROM t";
    for (name, value) in [("t", 1), ("two", 2), ("three", 3)] {
        create(name, value);
    }
    assert!(bytes_scanned(&server, query) > 0);
    assert_eq!(bytes_scanned(&server, query), 0);

    // Another program replaces the file with one of the same size: by renaming, and then in place.
    let (file, changed) = (file_of("t"), file_of("t").metadata().unwrap().modified().unwrap());
    std::fs::File::open(file_of("two")).unwrap().set_modified(changed).unwrap();
    std::fs::rename(file_of("two"), &file).unwrap();
    assert_eq!(server.rows(query), json!([[100000, 2]]));
    std::fs::write(&file, std::fs::read(file_of("three")).unwrap()).unwrap();
    assert_eq!(server.rows(query), json!([[150000, 3]]));
    server.rows("INSERT OVERWRITE t SELECT 4 FROM range(50000)");
    assert_eq!(server.rows(query), json!([[200000, 4]]));
}

#[test]
fn a_plain_scan_keeps_the_order_of_its_file() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE t AS SELECT id FROM range(600000) ORDER BY id DESC");
    let expected = Vec::from_iter((0..600).rev().map(|id| [id * 1000]));
    assert_eq!(server.rows("SELECT id FROM t WHERE id % 1000 = 0"), json!(expected));
}

#[test]
fn stacked_windows_share_an_exchange_or_get_their_own() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--master", "local[2]"]);
    server.rows("CREATE TABLE t AS SELECT id % 10 AS a, id % 7 AS b, hash(id) AS c FROM range(70000)");
    for (keys, exchanges, rows) in [("a, b", 1, 1000), ("b, a", 2, 1000), ("a", 2, 7000)] {
        let lower = "SELECT a, b, count(c) OVER (PARTITION BY a, b) AS n FROM t";
        let query =
            format!("SELECT min(m), max(m) FROM (SELECT count(n + 1) OVER (PARTITION BY {keys}) AS m FROM ({lower}))");
        assert_eq!(server.rows(&query), json!([[rows, rows]]), "{keys}");
        assert_eq!(plan_of(&server, &query).matches("partitioning=Hash").count(), exchanges, "{keys}");
    }
}

//! A cluster gives the answers of one machine.

use skep::{SparkSession, Value};

use super::{Cluster, metric};
use crate::support::{entries, values};

const TABLES: [&str; 6] = [
    "CREATE TABLE facts (id BIGINT, k INT, s STRING, d DECIMAL(12,2), x DOUBLE, tags ARRAY<STRING>, p INT) PARTITIONED BY (p)",
    "INSERT INTO facts SELECT id, nullif(id % 211, 7), concat('text of some length ', id % 1000), id / 8, id % 5 / 2,
        array(string(id % 3), NULL), id % 3 FROM range(30000)",
    // Several row groups in one file.
    "CREATE TABLE long AS SELECT id, id % 200000 AS k, array(1, id) AS pair FROM range(600000)",
    "CREATE TABLE dims USING csv OPTIONS (sep ';') AS SELECT int(nullif(id % 150, 3)) AS k, string(id % 150 % 4) AS name FROM range(200)",
    "INSERT INTO dims VALUES (500, 'alone'), (500, 'alone'), (NULL, 'none')",
    "CREATE TABLE nothing (k INT, v INT)",
];

const NARROWED: &str =
    "SELECT * FROM (SELECT id FROM facts WHERE id < 9) JOIN (SELECT k, sum(id) FROM long GROUP BY k) ON id = k";
const BY_VOTE: &str = "SELECT * FROM dims WHERE NOT EXISTS (SELECT 1 FROM long WHERE long.k = dims.k + 199950)";
const QUERIES: &[&str] = &[
    "SELECT count(*), count(k), sum(d), min(s), max(x), avg(d), bit_xor(id), bool_or(k > 209) FROM facts",
    "SELECT count(*), sum(id), max(k) FROM long WHERE id % 2 = 0",
    "SELECT count(*), sum(n), max(n) FROM (SELECT k, count(*) AS n FROM long GROUP BY k)",
    "SELECT k, count(*), sum(d) FILTER (WHERE p = 1), count(DISTINCT s), count(DISTINCT x) FROM facts GROUP BY k",
    "SELECT p, k % 2, count(*), sum(id), grouping_id() FROM facts GROUP BY CUBE (p, k % 2)",
    "SELECT k, count(*), max(id) FROM facts WHERE length(s) = 0 GROUP BY ROLLUP (k)",
    "SELECT count(*), sum(id) FROM facts WHERE length(s) = 0",
    "SELECT p, median(id), round(stddev(x), 6), sort_array(collect_set(x)) FROM facts GROUP BY p",
    "SELECT tags, x, count(*) FROM facts GROUP BY tags, x",
    "SELECT tag, count(*) FROM facts LATERAL VIEW OUTER explode(tags) AS tag GROUP BY tag",
    "SELECT name, count(*), sum(id) FROM facts JOIN dims USING (k) GROUP BY name",
    "SELECT name, count(*), count(id) FROM dims LEFT JOIN facts ON facts.k = dims.k AND id % 3 = 0 GROUP BY name",
    "SELECT name, count(*), count(id) FROM facts LEFT JOIN dims USING (k) GROUP BY name",
    "SELECT dims.k, facts.k, count(*) FROM dims FULL JOIN facts ON facts.k = dims.k GROUP BY ALL",
    "SELECT dims.k, count(*) FROM dims LEFT JOIN facts ON facts.k = dims.k GROUP BY ALL",
    "SELECT facts.k, count(*) FROM dims LEFT JOIN facts ON facts.k = dims.k GROUP BY ALL",
    "SELECT count(*) FROM facts JOIN dims ON facts.k <=> dims.k",
    "SELECT count(*) FROM facts a JOIN facts b ON a.id + 1 = b.id AND a.p <> b.p JOIN long c ON c.id = b.id",
    "SELECT count(*), count(b.k) FROM dims a FULL JOIN dims b ON a.k < b.k - 100",
    "SELECT count(*) FROM dims CROSS JOIN (SELECT * FROM facts WHERE id < 50)",
    "SELECT * FROM dims WHERE EXISTS (SELECT 1 FROM facts WHERE facts.k = dims.k AND id < 100)",
    "SELECT * FROM dims WHERE NOT EXISTS (SELECT 1 FROM facts WHERE facts.k = dims.k AND id < 100)",
    "SELECT count(*) FROM facts WHERE k NOT IN (SELECT k FROM dims)",
    "SELECT count(*) FROM facts WHERE k NOT IN (SELECT k FROM dims WHERE k > 0)",
    "SELECT k, k IN (SELECT k FROM facts WHERE id < 9) FROM dims",
    "SELECT count(*) FROM facts WHERE d > (SELECT avg(d) FROM facts WHERE p = 1) + (SELECT max(k) FROM dims)",
    "SELECT k, (SELECT sum(id) FROM long WHERE long.k = big.k) FROM (SELECT id AS k FROM facts WHERE id < 9) big",
    NARROWED,
    "WITH n AS (SELECT k, count(*) AS n FROM facts GROUP BY k) SELECT * FROM n WHERE n = (SELECT min(n) FROM n)",
    "WITH n AS (SELECT k, count(*) AS n FROM facts GROUP BY k) SELECT count(*), sum(a.n * b.n) FROM n a JOIN long USING (k) JOIN n b ON b.k = id",
    "SELECT count(*), sum(n), max(n) FROM (SELECT id % 590000, count(*) AS n FROM long GROUP BY 1)",
    BY_VOTE,
    "SELECT * FROM dims WHERE EXISTS (SELECT 1 FROM long WHERE long.k = dims.k + 199950)",
    "SELECT count(*), sum(pair[1]) FROM long",
    "SELECT name, count(b.id), max(b.id) FROM dims LEFT JOIN (SELECT id, id % 160 AS k FROM long) b USING (k) GROUP BY name",
    "SELECT count(*), sum(n) FROM (SELECT id, count(*) AS n FROM long GROUP BY id)",
    "SELECT count(*), sum(a.k + b.pair[1]) FROM long a JOIN long b USING (id)",
    "WITH totals AS (SELECT k, sum(x / 3) AS t FROM facts GROUP BY k) SELECT count(*) > 0 FROM totals WHERE t = (SELECT max(t) FROM totals)",
    "SELECT k, sum(r), sum(l) FROM (SELECT k, rank() OVER w AS r, lag(nullif(p, 0)) IGNORE NULLS OVER w AS l FROM facts
        WINDOW w AS (PARTITION BY k ORDER BY id)) GROUP BY k",
    "SELECT max(n), sum(t) FROM (SELECT row_number() OVER (ORDER BY id) AS n, sum(id) OVER (PARTITION BY p + 1) AS t FROM facts)",
    "SELECT id, transform(tags, tag -> concat(tag, s)) FROM facts ORDER BY id DESC LIMIT 5 OFFSET 3",
    "SELECT count(*) FROM (SELECT * FROM facts LIMIT 12345 OFFSET 20000)",
    "SELECT k, count(*) FROM (SELECT k FROM facts UNION ALL SELECT k FROM dims UNION ALL SELECT 1 UNION ALL SELECT max(k) FROM dims) GROUP BY k",
    "SELECT k FROM facts INTERSECT SELECT k FROM dims",
    "SELECT k FROM dims EXCEPT ALL SELECT k FROM facts WHERE id < 100",
    "SELECT count(*), count(v) FROM facts LEFT JOIN nothing USING (k)",
    "SELECT count(*), sum(id), min(id) FROM range(9223372036854775807, -9223372036854775807, -3000000000000000000)",
    "SELECT count(DISTINCT _metadata.file_path) = count(DISTINCT _metadata.file_name), sum(p) FROM facts",
    "WITH RECURSIVE r(n) AS (SELECT min(k) FROM dims UNION ALL SELECT n + 1 FROM r WHERE n < 4) SELECT n, count(*) FROM r JOIN facts ON n = k GROUP BY n",
    "SELECT sum(int(rand(7) * 100)) FROM range(1000)",
];

async fn sorted(spark: &SparkSession, sql: &str) -> Vec<String> {
    let rows = async { spark.sql(sql).await?.collect().await }.await.unwrap_or_else(|error| panic!("{sql}: {error}"));
    let mut rows = Vec::from_iter(rows.iter().map(|row| format!("{:?}", row.values())));
    rows.sort();
    rows
}

async fn plan(spark: &SparkSession, sql: &str) -> String {
    let Value::String(plan) = &values(spark, &format!("EXPLAIN {sql}")).await[0][0] else {
        panic!("{sql} has no plan")
    };
    plan.to_string()
}

#[tokio::test]
async fn each_way_to_cut_a_plan_gives_the_rows_of_one_machine() {
    let cluster = Cluster::start(2);
    let spark = cluster.session().await;
    for statement in TABLES {
        spark.sql(statement).await.unwrap();
    }
    let (alone, shuffling) = (spark.new_session(), spark.new_session());
    alone.conf().set("skep.cluster.mode", "never").unwrap();
    shuffling.conf().set("skep.cluster.broadcastSize", 0).unwrap();
    shuffling.conf().set("skep.cluster.tasks", 3).unwrap();
    for sql in QUERIES {
        let expected = sorted(&alone, sql).await;
        for session in [&spark, &shuffling] {
            let plan = plan(session, sql).await;
            assert!(plan.contains("Runs on the cluster"), "{sql}\n{plan}");
            assert_eq!(sorted(session, sql).await, expected, "{sql}\n{plan}");
        }
    }
    for worker in &cluster.workers {
        assert!(metric(worker, "skep_worker_rows_total") > 300_000.0);
        assert!(metric(worker, "skep_worker_written_files_total") > 0.0);
        assert_eq!(metric(worker, "skep_worker_tasks_total{outcome=\"failed\"}"), 0.0);
    }

    let ids = values(&spark, "SELECT id FROM long WHERE id % 1000 = 0 ORDER BY id DESC").await;
    assert_eq!(ids, Vec::from_iter((0..600).rev().map(|id| vec![Value::Long(id * 1000)])));
    for (sql, part) in [(BY_VOTE, "votes"), (NARROWED, "wanted key"), (QUERIES[2], "shuffled by")] {
        let plan = plan(&spark, sql).await;
        assert!(plan.contains(part), "{sql}\n{plan}");
    }
}

/// Each insert makes files of one stretch of keys. Neighbours share a key, and the first has the NULLs.
async fn make_ordered_tables(spark: &SparkSession) {
    let columns = "k BIGINT, day DATE, at TIMESTAMP, price DECIMAL(9,2), other INT";
    for statement in [
        format!("CREATE TABLE heads ({columns})"),
        format!("CREATE TABLE items ({columns}, list ARRAY<INT>)"),
        "CREATE TABLE parted PARTITIONED BY (k) AS SELECT id, nullif(id % 12, 5) AS k FROM range(600)".to_owned(),
    ] {
        spark.sql(&statement).await.unwrap();
    }
    let values = "k, date_from_unix_date(int(k)), timestamp_seconds(k), k / 4, int(id % 7)";
    for (table, step, each, more) in [("heads", 70, 1, ""), ("items", 50, 3, ", array(1, int(id))")] {
        for from in (-300..400).step_by(step) {
            let keys = format!("nullif({from} + id % {}, -290) AS k", step + 1);
            let rows = format!("SELECT id, {keys} FROM range({}) WHERE id % 11 <> {each}", (step + 1) * each);
            spark.sql(&format!("INSERT INTO {table} SELECT {values}{more} FROM ({rows})")).await.unwrap();
        }
    }
}

#[tokio::test]
async fn tables_in_the_order_of_a_key_are_joined_and_grouped_by_its_ranges() {
    let cluster = Cluster::start(2);
    let spark = cluster.session().await;
    let (alone, three) = (spark.new_session(), spark.new_session());
    alone.conf().set("skep.cluster.mode", "never").unwrap();
    three.conf().set("skep.cluster.tasks", 3).unwrap();
    make_ordered_tables(&alone).await;

    let joins = ["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "LEFT SEMI JOIN", "LEFT ANTI JOIN"];
    let mut unmoved = Vec::from(joins.map(|join| format!("SELECT * FROM heads h {join} items i ON h.k = i.k")));
    unmoved.extend(["day", "at", "price"].map(|key| format!("SELECT * FROM heads JOIN items USING (other, {key})")));
    unmoved.extend(
        [
            "SELECT * FROM heads h JOIN items i ON h.k <=> i.k",
            "SELECT k, median(other) FROM items GROUP BY k",
            "SELECT k, median(id) FROM parted GROUP BY k",
            "SELECT k, rank() OVER (PARTITION BY k ORDER BY other) FROM items",
            "SELECT h.k, median(i.other) FROM heads h LEFT JOIN items i ON h.k = i.k AND i.other > 2 GROUP BY h.k",
            "SELECT * FROM (SELECT k, median(other) FROM items GROUP BY k) JOIN (SELECT k, median(other) FROM heads GROUP BY k) USING (k)",
        ]
        .map(String::from),
    );
    // A padded key is NULL in any task, and a table goes by the ranges of one column only.
    let moved = [
        "SELECT i.k, median(h.other) FROM heads h LEFT JOIN items i ON h.k = i.k AND i.other > 5 GROUP BY i.k",
        "SELECT h.k, median(i.other) FROM heads h FULL JOIN items i ON h.k = i.k GROUP BY h.k",
        "SELECT i.other, median(h.k) FROM heads h JOIN items i USING (k) GROUP BY i.other",
        "SELECT * FROM heads h JOIN items i USING (k) JOIN (SELECT * FROM heads WHERE other > 0) g ON g.day = i.day WHERE h.other < 6",
        "SELECT k, median(other) FROM (SELECT k, other FROM heads JOIN (SELECT k FROM items) USING (k) UNION ALL SELECT k, other FROM heads) GROUP BY k",
    ];
    for (sql, stays) in unmoved.iter().map(|sql| (sql.as_str(), true)).chain(moved.map(|sql| (sql, false))) {
        let expected = sorted(&alone, sql).await;
        assert!(!expected.is_empty(), "{sql}");
        for session in [&spark, &three] {
            let plan = plan(session, sql).await;
            assert!(plan.contains("each with a range of"), "{sql}\n{plan}");
            assert_eq!(plan.contains("Stage 2"), !stays, "{sql}\n{plan}");
            assert_eq!(sorted(session, sql).await, expected, "{sql}\n{plan}");
        }
    }
    assert!(!plan(&spark, "SELECT other, median(k) FROM items GROUP BY other").await.contains("each with a range of"));
}

#[tokio::test]
async fn sparks_recorded_answers_hold_on_a_worker() {
    let cluster = Cluster::start(1);
    let master = cluster.master();
    for name in [
        "expressions",
        "files",
        "functions",
        "hive_tables",
        "nested",
        "options",
        "raising",
        "subqueries",
        "variant",
        "windows",
        "writes",
    ] {
        crate::scripts::replay(&format!("{name}.sql"), &[("spark.master", &master), ("skep.cluster.mode", "always")])
            .await;
    }
    assert!(metric(&cluster.workers[0], "skep_worker_tasks_total") > 200.0);
}

#[tokio::test]
async fn explain_says_where_a_statement_runs_and_why() {
    let cluster = Cluster::start(1);
    let spark = cluster.session().await;
    spark.udf().register("twice", |n: i64| n * 2).unwrap();
    let closure = "SELECT sum(twice(id)) FROM range(10)";
    assert!(plan(&spark, closure).await.contains("Runs on the server: a worker cannot be sent the function `twice`."));
    assert_eq!(values(&spark, closure).await, [[Value::Long(90)]]);
    assert_eq!(metric(&cluster.workers[0], "skep_worker_tasks_total"), 0.0);

    let (small, large) = ("SELECT sum(id) FROM range(1000)", "SELECT sum(id) FROM range(1000000000)");
    assert!(plan(&spark, small).await.contains(&format!("Runs on the cluster {}.", cluster.master())));
    spark.conf().set("skep.cluster.mode", "auto").unwrap();
    assert!(
        plan(&spark, small).await.contains("Runs on the server: its tables are smaller than skep.cluster.minSize.")
    );
    assert!(plan(&spark, large).await.contains("Runs on the cluster"));
    spark.conf().set("skep.cluster.mode", "never").unwrap();
    assert!(plan(&spark, large).await.contains("Runs on the server: skep.cluster.mode is never."));
}

#[tokio::test]
async fn settings_go_with_a_plan_and_error_classes_come_back() {
    let cluster = Cluster::start(2);
    let spark = cluster.session().await;
    spark.conf().set("spark.sql.session.timeZone", "Asia/Kolkata").unwrap();
    let hours = "SELECT hour(timestamp_seconds(id * 3600)) FROM range(2)";
    assert_eq!(values(&spark, hours).await, [[Value::from(5)], [Value::from(6)]]);

    let failing = "SELECT count(int(if(id = 7, 'a \"b\"; é', '1'))) FROM range(10)";
    let error = spark.sql(failing).await.unwrap().collect().await.unwrap_err();
    assert_eq!((error.class(), error.sql_state()), ("CAST_INVALID_INPUT", "22018"));
    assert!(error.message().contains("a \"b\"; é"), "{error}");
    assert_eq!(
        cluster.workers.iter().map(|own| metric(own, "skep_worker_tasks_total{outcome=\"failed\"}")).sum::<f64>(),
        1.0
    );
    spark.conf().set("spark.sql.ansi.enabled", false).unwrap();
    assert_eq!(values(&spark, failing).await, [[Value::Long(9)]]);
}

#[tokio::test]
async fn workers_write_what_the_server_would() {
    let cluster = Cluster::start(2);
    let (spark, root) = (cluster.session().await, cluster.folder.path().join("warehouse"));
    let files =
        |table: &str| Vec::from_iter(entries(&root.join(table)).into_iter().filter(|path| path.contains("part-")));
    spark.sql("CREATE TABLE b USING orc PARTITIONED BY (p) CLUSTERED BY (id) INTO 2 BUCKETS AS SELECT id, id % 2 AS p FROM range(100)").await.unwrap();
    assert_eq!(files("b").len(), 2 * 2 * 2, "{:?}", files("b"));
    let misplaced = "SELECT count(*), count_if(int(regexp_extract(_metadata.file_name, '_(\\\\d+).c000')) <> pmod(hash(id), 2)) FROM b";
    assert_eq!(values(&spark, misplaced).await, [[Value::Long(100), Value::Long(0)]]);

    spark.sql("CREATE TABLE e AS SELECT id FROM range(100) WHERE crc32(string(id)) = 1").await.unwrap();
    assert_eq!(files("e").len(), 1);

    spark.range(0..100).coalesce(1).write().save_as_table("one").await.unwrap();
    assert_eq!(files("one").len(), 1);

    let before = entries(&root);
    let error = spark.sql("INSERT OVERWRITE b SELECT 1 DIV (id - 99), 5 FROM range(100)").await.unwrap_err();
    assert_eq!(error.class(), "DIVIDE_BY_ZERO");
    crate::support::eventually("the staged files are gone", || entries(&root) == before);
    spark.sql("INSERT OVERWRITE b SELECT id, 5 FROM range(7)").await.unwrap();
    assert_eq!(values(&spark, "SELECT count(*), min(p) FROM b").await, [[Value::Long(7), Value::Long(5)]]);
}

//! Tables of PostgreSQL. `scripts/check_ingestion.py` holds the types and the writes against Apache Spark's.

use serde_json::json;
use skep::functions::expr;
use skep::{DataFrame, SaveMode, SparkSession, Value};
use sqlx::{AssertSqlSafe, Connection, PgConnection};

use crate::support::{Server, builder_in, create_token, fresh_server, postgres_database, values};

/// A connection to a new database that has had these statements, and its JDBC URL.
async fn database(statements: &str) -> (PgConnection, String) {
    let url = postgres_database().await;
    let mut connection = PgConnection::connect(&url).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(statements)).execute(&mut connection).await.unwrap();
    let (user, place) = url.trim_start_matches("postgres://").split_once('@').unwrap();
    (connection, format!("jdbc:postgresql://{place}?user={user}"))
}

async fn session() -> (tempfile::TempDir, SparkSession) {
    let folder = tempfile::tempdir().unwrap();
    let spark = builder_in(folder.path()).create().await.unwrap();
    (folder, spark)
}

async fn sorted(frame: &DataFrame) -> Vec<String> {
    let mut rows = Vec::from_iter(frame.collect().await.unwrap().iter().map(|row| format!("{:?}", row.values())));
    rows.sort();
    rows
}

const MIXED: &str = r#"
    CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
    CREATE TABLE mixed (id int, "odd ""name""" text COLLATE caseless, s text COLLATE "und-x-icu", c char(3), f float8,
        n numeric, m numeric(6,2), d date, t timestamp, z timestamptz, b bool, u uuid);
    INSERT INTO mixed VALUES
        (1, 'a', 'a', 'a', 0, 1.0000000000000000001, 1.5, '2020-01-01', '2020-01-01 10:00', '2020-01-01 10:00Z', true, NULL),
        (2, 'A', 'B', 'ab', '-0', 1, -2.25, 'infinity', '-infinity', 'infinity', false, gen_random_uuid()),
        (3, 'é', 'it''s \ %', 'abc', 'NaN', 2, 0, '0044-03-15 BC', '1969-12-31 23:59:59.999999', '2021-06-01Z', true, NULL),
        (4, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL)"#;

#[tokio::test]
async fn a_filter_gives_the_same_rows_whoever_decides_it() {
    let ((_, url), (_folder, spark)) = (database(MIXED).await, session().await);
    let remote = spark.read().jdbc(&url, "mixed").await.unwrap();
    let local = remote.checkpoint().await.unwrap();
    for (filter, is_pushed) in [
        ("id >= 2 AND NOT id = 3", true),
        ("id IN (1, 2, 7, 8, 9) OR s IS NULL", true),
        ("id NOT IN (1, 7, 8, 9)", true),
        ("`odd \"name\"` = 'a'", true),
        ("`odd \"name\"` NOT IN ('a', 'b', 'c', 'd')", true),
        ("s < 'a'", true),
        ("s = 'it\\'s \\\\ %'", true),
        ("s = '\\'; DROP TABLE mixed; --'", true),
        ("s LIKE '_t%'", true),
        ("NOT s <=> 'a'", true),
        ("m BETWEEN -2.25 AND 1.49", true),
        ("d > DATE'2019-01-01'", true),
        ("t < TIMESTAMP'1970-01-01'", true),
        ("z <= TIMESTAMP'2020-01-01 10:00:00'", true),
        ("b", true),
        ("u IS NULL", true),
        ("id IN (1, NULL, 7, 8, 9)", false),
        ("c = 'a'", false),
        ("f = 0", false),
        ("n = 1", false),
        ("d = DATE'9999-12-31'", false),
        ("s = 'a\\0'", false),
        ("upper(s) = 'A'", false),
    ] {
        assert_eq!(sorted(&remote.filter(expr(filter))).await, sorted(&local.filter(expr(filter))).await, "{filter}");
        let plan = remote.filter(expr(filter)).select(["id"]).explain_string(false).await.unwrap();
        assert_eq!(!plan.contains("FilterExec"), is_pushed, "{filter}: {plan}");
    }
    let plan = remote.filter(expr("s = 'secret'")).select(["id"]).limit(3).explain_string(false).await.unwrap();
    assert!(plan.contains("SELECT \"id\" FROM mixed") && plan.contains("= $1") && plan.contains("LIMIT 3"), "{plan}");
    assert!(!plan.contains("secret"), "{plan}");
    assert_eq!(remote.count().await.unwrap(), 4);
}

#[tokio::test]
async fn the_parts_of_a_read_have_every_row_once() {
    let ((_, url), (_folder, spark)) = (database(MIXED).await, session().await);
    let whole = sorted(&spark.read().jdbc(&url, "mixed").await.unwrap().filter(expr("id <> 1"))).await;
    for (column, lower, upper, count) in [
        ("id", "2", "3", 8),
        ("ID", "-9223372036854775808", "9223372036854775807", 5),
        ("f", "-1", "9", 3),
        ("d", "2019-01-01", "2021-01-01", 4),
        ("t", "1960-01-01", "2030-01-01", 7),
        ("z", "2020-01-01 10:00:00", "2022-01-01", 2),
    ] {
        let options = [("partitionColumn", column), ("lowerBound", lower), ("upperBound", upper)];
        let parts = spark.read().options(options).option("numPartitions", count).jdbc(&url, "mixed").await.unwrap();
        assert_eq!(sorted(&parts.filter(expr("id <> 1"))).await, whole, "{column}");
    }
}

#[tokio::test]
async fn a_write_is_one_transaction() {
    let ((mut postgres, url), (_folder, spark)) = (database("").await, session().await);
    let table = "\"Odd \"\"name\"\"; --\"";
    let rows = "SELECT id, concat('a\\t\\n\\\\N \"', id) AS `a \"b`, array('x\\\\\"', NULL, 'NULL') AS c FROM range(3)";
    let rows = spark.sql(rows).await.unwrap();
    rows.write().jdbc(&url, table).await.unwrap();
    let stored = spark.read().jdbc(&url, table).await.unwrap();
    assert_eq!(sorted(&stored).await, sorted(&rows).await);

    let late = spark.range(0..50_000).select_expr(["IF(id < 49999, id, raise_error('late')) AS id"]);
    for (mode, truncate) in [(SaveMode::Append, false), (SaveMode::Overwrite, false), (SaveMode::Overwrite, true)] {
        let error = late.write().mode(mode).option("truncate", truncate).jdbc(&url, table).await.unwrap_err();
        assert_eq!(error.class(), "USER_RAISED_EXCEPTION");
        assert_eq!(sorted(&stored).await, sorted(&rows).await);
    }
    late.write().jdbc(&url, "never").await.unwrap_err();
    let never = sqlx::query_scalar("SELECT to_regclass('never') IS NULL").fetch_one(&mut postgres);
    assert_eq!(never.await.ok(), Some(true));
    assert_eq!(rows.write().jdbc(&url, table).await.unwrap_err().class(), "TABLE_OR_VIEW_ALREADY_EXISTS");
    assert_eq!(rows.write().jdbc(&url, "t; DROP TABLE x").await.unwrap_err().class(), "FAILED_JDBC.UNCLASSIFIED");

    // It would wait for its own lock if it read while it wrote.
    stored.filter(expr("id > 0")).write().mode(SaveMode::Overwrite).jdbc(&url, table).await.unwrap();
    assert_eq!(stored.count().await.unwrap(), 2);
}

#[tokio::test]
async fn a_table_stands_for_postgresqls_own() {
    let ((mut postgres, url), (_folder, spark)) = (database("CREATE TABLE t (a int, b text)").await, session().await);
    for sql in [
        &format!("CREATE TABLE j USING jdbc OPTIONS (url '{url}', dbtable 't')"),
        "INSERT INTO j VALUES (1, 'x')",
        "INSERT OVERWRITE j SELECT a + 1, b FROM j",
        "INSERT INTO j (a) VALUES (3)",
        "ALTER TABLE j RENAME TO k",
    ] {
        spark.sql(sql).await.unwrap();
    }
    let expected = [[Value::Integer(2), "x".into()], [Value::Integer(3), Value::Null]];
    assert_eq!(values(&spark, "TABLE k ORDER BY a").await, expected);
    for sql in ["TRUNCATE TABLE k", "OPTIMIZE k", "ALTER TABLE k SET SERDEPROPERTIES ('dbtable' = 'other')"] {
        assert_eq!(spark.sql(sql).await.unwrap_err().class(), "UNSUPPORTED_FEATURE.TABLE_OPERATION", "{sql}");
    }
    sqlx::raw_sql("ALTER TABLE t ALTER a TYPE bigint").execute(&mut postgres).await.unwrap();
    assert_eq!(spark.sql("TABLE k").await.unwrap_err().class(), "USER_SPECIFIED_AND_ACTUAL_SCHEMA_MISMATCH");
    spark.sql("DROP TABLE k").await.unwrap();
    assert_eq!(spark.read().jdbc(&url, "t").await.unwrap().count().await.unwrap(), 2);
}

#[tokio::test]
async fn what_cannot_be_read_is_named() {
    let ((_, url), (_folder, spark)) = (database("").await, session().await);
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    for (url, table, class, words) in [
        ("jdbc:mysql://127.0.0.1/d?password=hunter2", "t", "UNSUPPORTED_FEATURE", "jdbc:mysql"),
        ("jdbc:oracle:thin:u/hunter2@127.0.0.1", "t", "UNSUPPORTED_FEATURE", "jdbc:oracle"),
        ("jdbc:postgresql://u:hunter2@127.0.0.1/d", "t", "INVALID_OPTIONS", "`url`"),
        (&format!("jdbc:postgresql://{closed}/d?password=hunter2"), "t", "FAILED_JDBC.CONNECTION", "127.0.0.1"),
        (&format!("{url}&password=a&hunter2"), "t", "UNSUPPORTED_FEATURE", "%26"),
        (&format!("{url}&targetServerType=primary"), "t", "UNSUPPORTED_FEATURE", "targetServerType"),
        (&url, "missing", "JDBC_EXTERNAL_ENGINE_SYNTAX_ERROR", "\"missing\" does not exist"),
        (&url, "(SELECT 'NaN'::numeric AS n) q", "NUMERIC_VALUE_OUT_OF_RANGE", "`n`"),
        (&url, "(SELECT 1e20 AS n) q", "NUMERIC_VALUE_OUT_OF_RANGE", "`n`"),
        (&url, "(SELECT '{{1},{2}}'::int[] AS a) q", "COLUMN_ARRAY_ELEMENT_TYPE_MISMATCH", "`a`"),
        (&url, "(SELECT 1 / (n - 9000) FROM generate_series(1, 9999) n) q", "FAILED_JDBC.UNCLASSIFIED", "by zero"),
    ] {
        let error = async { spark.read().jdbc(url, table).await?.collect().await }.await.unwrap_err();
        assert!(error.class() == class && error.message().contains(words), "{table}: {error}");
        assert!(!error.message().contains("hunter2"), "{error}");
    }
}

#[tokio::test]
async fn it_needs_the_role_admin_and_shows_no_password() {
    let (_, url) = database("CREATE TABLE t AS SELECT 1 AS a").await;
    let (folder, server) = fresh_server();
    let in_url = format!("CREATE TABLE j USING jdbc OPTIONS (url '{url}&password=hunter2', dbtable 't')");
    let as_option = format!("USING jdbc OPTIONS (url '{url}', query 'TABLE t', password 'hunter2')");
    let mut shown = String::new();
    for sql in [
        &in_url,
        &format!("CREATE TABLE k {as_option}"),
        &format!("CREATE TABLE broken {as_option} oops"),
        "DESCRIBE EXTENDED j",
        "SHOW CREATE TABLE j",
        "SHOW TABLE EXTENDED LIKE '*'",
        "EXPLAIN EXTENDED SELECT * FROM j, k",
    ] {
        shown += &server.sql(sql).text();
    }
    shown.extend(["/v1/queries", "/v1/databases/default/tables/k"].map(|path| server.get(path).text()));
    assert!(!(shown.clone() + &server.log()).contains("hunter2") && shown.contains("(redacted)"), "{shown}");
    drop(server);

    let tokens = ["writer", "admin"].map(|role| create_token(folder.path(), role, role));
    let server = Server::start(folder.path(), &[]);
    for sql in [
        "SELECT * FROM j JOIN k",
        "INSERT INTO j VALUES (2)",
        &format!("CREATE TEMPORARY VIEW v {as_option}"),
        &format!("CREATE TABLE l {as_option}"),
    ] {
        let [by_writer, by_admin] =
            tokens.each_ref().map(|token| server.send_as(token, "POST", "/v1/sql", json!({"sql": sql})));
        by_writer.expect_error(403, "PERMISSION_DENIED");
        by_admin.expect(200);
    }
}

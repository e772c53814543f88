//! What mistakes and unsupported statements are answered with.

use serde_json::json;

use crate::support::fresh_server;

#[test]
fn a_syntax_error_points_at_its_place() {
    let (_folder, server) = fresh_server();
    let message = server.sql("SELECT 1,\n  'é' + , 3").expect_error(400, "PARSE_SYNTAX_ERROR");
    assert!(message.ends_with("(line 2, column 9)\n\n  'é' + , 3\n        ^"), "{message}");
    server.sql(" -- nothing").expect_error(400, "PARSE_EMPTY_STATEMENT");
    server.sql("SELECT 1; SELECT 2").expect_error(400, "PARSE_SYNTAX_ERROR");
}

#[test]
fn unknown_names_suggest_near_ones() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE customers (name STRING, country STRING)");
    server.rows("CREATE TABLE accounts (id INT)");
    assert!(
        server
            .sql("SELECT * FROM costumers")
            .expect_error(404, "TABLE_OR_VIEW_NOT_FOUND")
            .contains("one of `customers`, `accounts`")
    );
    assert!(
        server
            .sql("SELECT nmae FROM customers")
            .expect_error(400, "UNRESOLVED_COLUMN")
            .contains("one of `name`, `country`")
    );
    assert!(server.sql("SELECT uper('a')").expect_error(400, "UNRESOLVED_ROUTINE").contains("`upper`"));
    assert!(server.sql("USE defualt").expect_error(404, "SCHEMA_NOT_FOUND").contains("`default`"));
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let (_folder, server) = fresh_server();
    for (sql, name) in [
        ("SELECT hll_sketch_agg(id) FROM range(3)", "hll_sketch_agg"),
        ("SELECT reflect('java.lang.Math', 'abs', -1)", "reflect"),
        ("SELECT 'x' AS k, count(*) FROM range(3) GROUP BY ROLLUP (k)", "ROLLUP"),
        ("WITH RECURSIVE r(n) AS (SELECT 1 UNION ALL SELECT a.n FROM r a, r b) TABLE r", "second reference"),
        ("SELECT TRANSFORM (id) USING 'cat' FROM range(3)", "TRANSFORM"),
        ("SELECT 'a' COLLATE UNICODE_CI = 'A'", "UNICODE_CI"),
        ("CREATE TABLE t (a INT) CLUSTER BY (a)", "CLUSTER BY"),
        ("CREATE TABLE t (a INT) USING delta", "Delta"),
        ("CREATE TABLE t (a INT) STORED AS RCFILE", "RCFILE"),
        ("CREATE TABLE t (a INT) ROW FORMAT SERDE 'com.example.Odd'", "com.example.Odd"),
        ("CREATE FUNCTION f AS 'com.example.F'", "Java"),
        ("SELECT '${env:HOME}'", "env:HOME"),
    ] {
        assert!(server.sql(sql).expect_error(400, "UNSUPPORTED_FEATURE").contains(name), "{sql}");
    }
    assert_eq!(server.rows("SHOW TABLES"), json!([]));
}

#[test]
fn deep_statements_are_refused_and_wide_ones_work() {
    let (_folder, server) = fresh_server();
    let deep = 20_000;
    for sql in [
        format!("SELECT {}1{}", "(".repeat(deep), ")".repeat(deep)),
        format!("SELECT 1{}", " + 1".repeat(deep)),
        format!("SELECT {}id{} FROM range(1)", "nvl(".repeat(40), ", 0)".repeat(40)),
        format!("SELECT {}true", "NOT ".repeat(deep)),
        format!("SELECT CAST(NULL AS {}INT{})", "ARRAY<".repeat(deep), ">".repeat(deep)),
        format!("SELECT * FROM {}t{}", "(".repeat(deep), ")".repeat(deep)),
    ] {
        server.sql(&sql).expect_error(400, "FAILED_TO_PARSE_TOO_COMPLEX");
    }
    let terms: Vec<String> = (0..500).map(|n| format!("id = {}", n * 2)).collect();
    assert_eq!(server.rows(&format!("SELECT count(*) FROM range(10) WHERE {}", terms.join(" OR "))), json!([[5]]));
    assert_eq!(server.rows(&format!("SELECT id{} FROM range(1)", " + 1".repeat(100))), json!([[100]]));
}

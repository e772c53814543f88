//! Large statements work, and past a limit the refusal names it.

use serde_json::json;

use crate::support::{Server, fresh_server};

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    Vec::from_iter((0..count).map(item)).join(separator)
}

/// `count` CTEs, each made from the one before it, which `step` calls `@`.
fn stacked(first: &str, step: &str, count: usize) -> String {
    let ctes = joined(count, ", ", |at| format!("c{} AS ({})", at + 1, step.replace('@', &format!("c{at}"))));
    format!("WITH c0 AS ({first}), {ctes} SELECT count(a) FROM c{count}")
}

fn server_with_a_table() -> (tempfile::TempDir, Server) {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t PARTITIONED BY (p) AS SELECT nullif(id, 99) AS id, id % 4 AS p FROM range(100)");
    (folder, server)
}

#[test]
fn long_lists_and_chains() {
    let (_folder, server) = server_with_a_table();
    let count = |condition: String| server.rows(&format!("SELECT count(*) FROM t WHERE {condition}"));
    assert_eq!(count(format!("id IN ({})", joined(100_000, ",", |at| (at * 2).to_string()))), json!([[50]]));
    assert_eq!(count(joined(5000, " OR ", |at| format!("(id = {at} AND p = 1)"))), json!([[25]]));
    let none_of = joined(5000, " AND ", |at| format!("id <> {}", 5009 - at));
    assert_eq!(count(none_of.clone()), json!([[10]]));
    assert_eq!(count(format!("({none_of}) IS NULL")), json!([[1]]));
    let union = joined(500, " UNION ALL ", |at| format!("SELECT id FROM t WHERE id = {at} AND p = {}", at % 4));
    assert_eq!(server.rows(&format!("SELECT count(*) FROM ({union})")), json!([[99]]));
    assert_eq!(count(format!("{} > 390", joined(390, " + ", |_| "id".into()))), json!([[97]]));
    let clamped = stacked("SELECT id AS a FROM t", "SELECT if(a > 50, a - 1, a) AS a FROM @", 40);
    assert_eq!(server.rows(&format!("{clamped} WHERE a = 50")), json!([[41]]));
}

#[test]
fn two_thousand_columns() {
    let (_folder, server) = fresh_server();
    server.rows(&format!("CREATE TABLE w AS SELECT {}", joined(2000, ", ", |at| format!("{at} AS c{at}"))));
    server.rows("INSERT INTO w SELECT * FROM w");
    let sums = server.rows(&format!("SELECT {} FROM w", joined(2000, ", ", |at| format!("sum(c{at})"))));
    assert_eq!(sums, json!([Vec::from_iter((0..2000).map(|at| 2 * at))]));
    let keys =
        format!("SELECT {}, nullif(id, 1) AS last FROM range(3)", joined(500, ", ", |at| format!("id * 0 AS c{at}")));
    for (direction, order) in [("ASC", json!([null, 0, 2])), ("DESC", json!([2, 0, null]))] {
        let rows = server.rows(&format!("{keys} ORDER BY ALL {direction}"));
        assert_eq!(json!([0, 1, 2].map(|row| &rows[row][500])), order);
    }
    let constants = joined(200, ", ", |at| format!("{at} AS c{at}"));
    let sorted = format!("SELECT id + c7, * FROM (SELECT id, {constants} FROM range(9) ORDER BY id DESC LIMIT 3)");
    assert_eq!(server.rows(&sorted)[0][0], 15);
}

#[test]
fn statements_that_grow_without_end_are_refused() {
    let (_folder, server) = server_with_a_table();
    let nested =
        |open: &str, inner: &str, close: &str, count| format!("{}{inner}{}", open.repeat(count), close.repeat(count));
    let doubled = joined(60, ", ", |at| format!("a{at} + a{at} AS a{}", at + 1));
    for (sql, limit) in [
        (format!("SELECT '{}'", "x".repeat(16 << 20)), "16 MB"),
        (format!("SELECT {}", nested("(", "1", ")", 100_000)), "400 levels"),
        (format!("SELECT {}1", "- ".repeat(100_000)), "400 levels"),
        (format!("SELECT CAST(NULL AS {})", nested("ARRAY<", "INT", ">", 100_000)), "400 levels"),
        (format!("SELECT {}", nested("(SELECT ", "1", ")", 30)), "12 deep"),
        (format!("SELECT {}", nested("CASE ", "1", " WHEN 1 THEN 1 WHEN 2 THEN 2 END", 40)), "1000000 words"),
        (format!("SELECT {} FROM t", nested("nullif(", "id", ", 1)", 40)), "500000 terms"),
        (format!("SELECT id AS a0, {doubled} FROM t"), "100000 terms"),
        (stacked("SELECT 1 AS a", "TABLE @ UNION ALL TABLE @", 60), "50000 operators"),
        (stacked("SELECT 1 AS a", "TABLE @", 5000), "1000 operators"),
        (stacked("SELECT 1 AS a", "SELECT struct(a, a AS b) AS a FROM @", 60), "100000 parts"),
        (stacked("SELECT 1 AS a", "SELECT array(array(a)) AS a FROM @", 300), "400 levels"),
        (stacked("SELECT 1 AS a", &format!("SELECT a{} AS a FROM @", " + 1".repeat(30)), 100), "2000 levels"),
    ] {
        let reply = server.sql(&sql);
        let message = reply.json()["error"]["message"].take();
        assert!([400, 413].contains(&reply.status) && message.as_str().unwrap().contains(limit), "{limit}: {message}");
    }
    let session = server.send("POST", "/v1/sessions", json!({"conf": {"a": "x".repeat(1 << 20)}})).expect(201);
    let expanding = json!({"sql": format!("SET a = {}", "${a}".repeat(100_000)), "session": session["id"]});
    server.send("POST", "/v1/sql", expanding).expect_error(413, "REQUEST_TOO_LARGE");
}

#[test]
fn no_value_grows_without_end() {
    let (_folder, server) = fresh_server();
    for value in [
        "replace(s, 'x', s)",
        "regexp_replace(s, 'x', s)",
        "regexp_replace(s, '(.+)', repeat('$1', 100000))",
        "array_join(array_repeat('', 1000000), s)",
        "concat_ws(s, array_repeat('', 1000000))",
        "concat_ws('', array_repeat(s, 1000000))",
        "string(array_repeat(s, 1000000))",
        "to_json(array_repeat(s, 1000000))",
        "array_repeat(s, 1000000)",
        "size(array_repeat(array_repeat(1, 1000000), 1000000))",
        "size(array_repeat(binary(s), 1000000))",
        "format_string(repeat('%1$s', 1000000), s)",
        "aggregate(sequence(1, 60), s, (all, n) -> all || all)",
    ] {
        let sql = format!("SELECT {value} FROM (SELECT repeat('x', 1000000 + id) AS s FROM range(1))");
        server.sql(&sql).expect_error(400, "COLLECTION_SIZE_LIMIT_EXCEEDED");
    }
    // These would take gigabytes for a batch at once, and are computed in parts.
    assert_eq!(
        server.rows("SELECT sum(size(array(repeat('x', 1000000), string(id)))) FROM range(200)"),
        json!([[400]])
    );
    let each_sees_all = "size(filter(a, n -> size(slice(a, n, 2)) = 1))";
    assert_eq!(
        server.rows(&format!("SELECT {each_sees_all} FROM (SELECT sequence(1, 20000 + int(id)) AS a FROM range(1))")),
        json!([[1]])
    );
}

#[test]
fn requests_and_uploads_have_a_size() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "skep.upload.maxSize=1m"]);
    let rows = |count| format!("a\n{}", "1\n".repeat(count)).into_bytes();
    let packed = |count| zstd::encode_all(&rows(count)[..], 1).unwrap();
    server.upload("t", "text/csv", packed(1000)).expect(201);
    for body in [rows(600_000), packed(600_000)] {
        assert!(
            server.upload("u", "text/csv", body).expect_error(413, "REQUEST_TOO_LARGE").contains("skep.upload.maxSize")
        );
    }
    let reply = server.try_send("POST", "/v1/sql", &[], &vec![b' '; 65 << 20]).unwrap();
    assert!(reply.expect_error(413, "REQUEST_TOO_LARGE").contains("64 MB"));
}

#[test]
fn an_arrow_upload_cannot_claim_memory() {
    let (_folder, server) = fresh_server();
    let stream = server.sql_as("SELECT id FROM range(3)", "application/vnd.apache.arrow.stream").unwrap().body;
    let mut refused = 0;
    for at in (stream.len().saturating_sub(400)..stream.len() - 8).step_by(4) {
        let claiming = [&stream[..at], &(1_u64 << 58).to_le_bytes(), &stream[at + 8..]].concat();
        let reply = server.upload("t?mode=overwrite", "application/vnd.apache.arrow.stream", claiming);
        assert!(reply.status < 500, "{}", reply.text());
        refused += usize::from(reply.text().contains("ends early"));
    }
    assert!(refused > 0);
}

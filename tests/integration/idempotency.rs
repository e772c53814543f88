//! `Idempotency-Key`.

use serde_json::json;

use crate::support::{Reply, Server, create_token, fresh_server};

fn keyed(server: &Server, key: &str, method: &str, path: &str, body: &str) -> Reply {
    let content_type = if path.contains("/rows") { "text/csv" } else { "application/json" };
    server.try_send(method, path, &[("Idempotency-Key", key), ("Content-Type", content_type)], body.as_bytes()).unwrap()
}

fn keyed_sql(server: &Server, key: &str, sql: &str) -> Reply {
    keyed(server, key, "POST", "/v1/sql", &json!({"sql": sql}).to_string())
}

#[test]
fn a_repeated_request_gets_the_first_ones_reply() {
    for catalog in ["hive", "in-memory"] {
        let folder = tempfile::tempdir().unwrap();
        let server = Server::start(folder.path(), &["--conf", &format!("spark.sql.catalogImplementation={catalog}")]);
        let requests = [
            ("POST", "/v1/databases/default/tables/t/rows?mode=append", "a\n1\n"),
            ("POST", "/v1/sql", r#"{"sql": "INSERT INTO t VALUES (10)"}"#),
            ("POST", "/v1/sql", r#"{"sql": "OPTIMIZE t"}"#),
            ("POST", "/v1/sql", r#"{"sql": "DROP DATABASE IF EXISTS farm"}"#),
            ("POST", "/v1/databases", r#"{"name": "farm"}"#),
            ("POST", "/v1/databases", r#"{"name": "gone"}"#),
            ("DELETE", "/v1/databases/gone", ""),
        ];
        let send = || {
            Vec::from_iter(
                requests
                    .iter()
                    .zip(0..)
                    .map(|((method, path, body), key)| keyed(&server, &key.to_string(), method, path, body)),
            )
        };
        for (first, again) in send().into_iter().zip(send()) {
            assert!(first.status < 300, "{}", first.text());
            assert_eq!((first.status, first.text()), (again.status, again.text()));
            assert_eq!([first, again].map(|reply| reply.header("idempotent-replayed")), ["", "true"]);
        }
        assert_eq!(server.rows("SELECT sum(a) FROM t"), json!([[11]]));
        assert_eq!(server.rows("SHOW DATABASES"), json!([["default"], ["farm"]]));
        keyed(&server, "0", "POST", requests[0].1, "a\n2\n").expect_error(422, "IDEMPOTENCY_KEY_REUSED");
        keyed_sql(&server, "1", "INSERT INTO t VALUES (20)").expect_error(422, "IDEMPOTENCY_KEY_REUSED");
    }
}

#[test]
fn twins_on_two_servers_write_once() {
    let (folder, first) = fresh_server();
    let servers = [first, Server::start(folder.path(), &[])];
    for sql in [
        "CREATE TABLE t AS SELECT 1 AS a",
        "INSERT INTO t VALUES (10)",
        "FROM VALUES (100) INSERT INTO t SELECT * INSERT INTO t SELECT *",
    ] {
        std::thread::scope(|scope| {
            for server in servers.iter().cycle().take(6) {
                scope.spawn(move || keyed_sql(server, sql, sql).expect(200));
            }
        });
    }
    assert_eq!(servers[0].rows("SELECT sum(a) FROM t"), json!([[211]]));
}

#[test]
fn failures_and_queries_use_up_no_key() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t (a INT)");
    server.rows("CREATE TABLE source AS SELECT 0 AS a");
    let two_inserts = "FROM source INSERT INTO t SELECT 1 INSERT INTO t SELECT 100 DIV a";
    keyed_sql(&server, "k", two_inserts).expect_error(400, "DIVIDE_BY_ZERO");
    assert_eq!(keyed_sql(&server, "q", "SELECT sum(a) FROM t").expect(200)["rows"], json!([[1]]));
    server.rows("INSERT OVERWRITE source VALUES (10)");
    keyed_sql(&server, "k", two_inserts).expect(200);
    assert_eq!(keyed_sql(&server, "q", "SELECT sum(a) FROM t").expect(200)["rows"], json!([[11]]));

    for name in ["ada", "bob"] {
        let bearer = format!("Bearer {}", create_token(folder.path(), name, "writer"));
        let headers = [("Idempotency-Key", "k"), ("Authorization", &bearer)];
        let reply = server.try_send("POST", "/v1/sql", &headers, br#"{"sql": "INSERT INTO t VALUES (1)"}"#).unwrap();
        assert_eq!((reply.status, reply.header("idempotent-replayed").as_str()), (200, ""));
    }
}

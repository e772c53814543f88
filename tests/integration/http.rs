//! `/v1/sql`, sessions, and the life of the server.

use std::io::{Read, Write};
use std::net::TcpStream;

use arrow::array::AsArray;
use arrow::ipc::reader::StreamReader;
use serde_json::json;

use crate::support::{Server, eventually, fresh_server};

const ARROW: &str = "application/vnd.apache.arrow.stream";
const PARQUET: &str = "application/vnd.apache.parquet";

#[test]
fn values_have_the_json_of_the_contract() {
    let (_folder, server) = fresh_server();
    let session = server
        .send("POST", "/v1/sessions", json!({"conf": {"spark.sql.session.timeZone": "Asia/Kolkata"}}))
        .expect(201);
    let sql = "SELECT 1.5F, 1e10, double('-inf'), 0.00000001, 'a\"\\n', X'CAFE', DATE'2024-02-29', TIMESTAMP'2024-01-01 00:00:00.5Z',
        TIMESTAMP_NTZ'2024-01-01 01:00:00', INTERVAL 14 MONTHS, map(DATE'2020-01-01', array(NULL, true)), struct(1 AS a), NULL";
    let reply = server.send("POST", "/v1/sql", json!({"sql": sql, "session": session["id"]})).expect(200);
    let expected = json!([[
        1.5, 1e10, "-Infinity", "0.00000001", "a\"\n", "yv4=", "2024-02-29", "2024-01-01T05:30:00.5+05:30",
        "2024-01-01T01:00:00", "INTERVAL '14' MONTH", {"2020-01-01": [null, true]}, {"a": 1}, null
    ]]);
    assert_eq!(reply["rows"], expected);
    let count = server.sql("SELECT count(*) FROM range(10)").expect(200);
    assert_eq!(count["columns"], json!([{"name": "count(1)", "type": "bigint", "nullable": false}]));
    assert_eq!(server.sql("USE default").expect(200)["columns"], json!([]));
}

#[test]
fn arguments_are_bound_by_name_or_position() {
    let (_folder, server) = fresh_server();
    let run = |sql, args| server.send("POST", "/v1/sql", json!({"sql": sql, "args": args}));
    assert_eq!(
        run("SELECT :a, :b.x, :c", json!({"a": "1' OR '1", "b": {"x": [1, 2.5]}, "c": null})).expect(200)["rows"],
        json!([["1' OR '1", [1.0, 2.5], null]])
    );
    assert_eq!(
        run("SELECT id + ? FROM range(9) LIMIT ?", json!([5_000_000_000i64, 1])).expect(200)["rows"],
        json!([[5_000_000_000i64]])
    );
    run("SELECT :a", json!({})).expect_error(400, "UNBOUND_SQL_PARAMETER");
    run("SELECT 1", json!("a")).expect_error(400, "INVALID_REQUEST");
}

#[test]
fn accept_picks_the_format() {
    let (_folder, server) = fresh_server();
    let sql = "SELECT * FROM VALUES (1, 'a,\"b\"', array(1)), (2, '', NULL), (3, NULL, NULL), (-4, '=1+1', NULL) t(id, s, xs)";
    let text = |accept| server.sql_as(sql, accept).unwrap().text();
    assert_eq!(
        text("text/html, text/csv;q=0.9, */*;q=0.1"),
        "id,s,xs\n1,\"a,\"\"b\"\"\",[1]\n2,\"\",\n3,,\n-4,=1+1,\n"
    );
    assert!(text("application/x-ndjson").starts_with("{\"id\":1,\"s\":\"a,\\\"b\\\"\",\"xs\":[1]}\n{"));
    let guarded = server.try_send(
        "POST",
        "/v1/sql?escapeFormulas=true",
        &[("Accept", "text/csv")],
        json!({"sql": sql}).to_string().as_bytes(),
    );
    assert!(guarded.unwrap().text().ends_with("\n-4,'=1+1,\n"));

    let arrow = server.sql_as(sql, ARROW).unwrap();
    let batch = StreamReader::try_new(arrow.body.as_slice(), None).unwrap().next().unwrap().unwrap();
    assert_eq!((arrow.content_type.as_str(), batch.column(1).as_string::<i32>().value(3)), (ARROW, "=1+1"));
    for (table, format) in [("from_arrow", ARROW), ("from_parquet", PARQUET)] {
        server.upload(table, format, server.sql_as(sql, format).unwrap().body).expect(201);
        assert_eq!(server.rows(&format!("TABLE {table}")), server.rows(sql));
    }
    server.sql_as("CREATE DATABASE never", "image/png").unwrap().expect_error(406, "NOT_ACCEPTABLE");
    assert_eq!(server.rows("SHOW DATABASES"), json!([["default"]]));
}

#[test]
fn a_result_that_fails_midway_is_never_whole() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "spark.master=local[1]"]);
    let sql = "SELECT id, concat(id, repeat('x', 200)), 1 / (id - 200000) FROM range(200001)";
    let reply = server.sql(sql).expect(200);
    assert_eq!(reply["error"]["class"], "DIVIDE_BY_ZERO");
    assert!(reply["rows"].as_array().unwrap().len() > 1000 && reply.get("stats").is_none());
    for format in ["text/csv", "application/x-ndjson", ARROW, PARQUET] {
        assert!(server.sql_as(sql, format).map_or(true, |reply| reply.status == 400), "{format}");
    }
}

#[test]
fn a_result_streams_before_it_is_computed() {
    let (_folder, server) = fresh_server();
    let body = json!({"sql": "SELECT id FROM range(1000000000000)"}).to_string();
    let mut connection = TcpStream::connect(&server.address).unwrap();
    write!(connection, "POST /v1/sql HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n{body}", body.len())
        .unwrap();
    let mut start = vec![0; 200_000];
    connection.read_exact(&mut start).unwrap();
    assert!(String::from_utf8_lossy(&start).contains(r#""rows":[[0],[1],[2]"#));
}

#[test]
fn scans_prune_partitions_and_row_groups() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE big AS SELECT id FROM range(2200000)");
    let scanned = |sql| server.sql(sql).expect(200)["stats"]["bytesScanned"].as_u64().unwrap();
    assert!(scanned("SELECT sum(id) FROM big WHERE id > 2150000") * 5 < scanned("SELECT sum(id) FROM big"));

    server.rows("CREATE TABLE parts PARTITIONED BY (p) AS SELECT id, id % 3 AS p FROM range(9)");
    std::fs::write(folder.path().join("warehouse/parts/p=0/dropped-in"), "no Parquet").unwrap();
    assert_eq!(server.rows("SELECT sum(id) FROM parts WHERE p + 1 > 1"), json!([[27]]));
    assert!(server.sql("SELECT sum(id) FROM parts").expect_error(500, "FAILED_READ_FILE").contains("dropped-in"));
}

#[test]
fn sessions_keep_their_own_state() {
    let (_folder, server) = fresh_server();
    let create = |body| server.send("POST", "/v1/sessions", body).expect(201)["id"].as_str().unwrap().to_owned();
    let run = |id: &str, sql| server.send("POST", "/v1/sql", json!({"sql": sql, "session": id}));
    let id = create(json!({"conf": {"spark.sql.ansi.enabled": false}}));
    run(&id, "CREATE TEMP VIEW v AS SELECT 1 / 0").expect(200);
    assert_eq!(run(&create(json!({"clone": id})), "TABLE v").expect(200)["rows"], json!([[null]]));
    run(&create(json!(null)), "TABLE v").expect_error(404, "TABLE_OR_VIEW_NOT_FOUND");
    server.rows("SET left.over=1");
    assert_eq!(server.rows("SET left.over"), json!([["left.over", "<undefined>"]]));

    let conf = format!("/v1/sessions/{id}/conf");
    server
        .send("PATCH", &conf, json!({"a": "lost", "spark.sql.warehouse.dir": "/x"}))
        .expect_error(400, "CANNOT_MODIFY_STATIC_CONFIG");
    let patched =
        server.send("PATCH", &conf, json!({"b": 2, "my.password": "hush", "spark.sql.ansi.enabled": null})).expect(200);
    assert_eq!(
        (&patched["a"], &patched["b"], &patched["spark.sql.ansi.enabled"]),
        (&json!(null), &json!("2"), &json!(null))
    );
    assert!(!server.get(&conf).text().contains("hush") && !run(&id, "SET").text().contains("hush"));

    assert_eq!(server.get("/v1/sessions").expect(200)["items"].as_array().unwrap().len(), 3);
    server.send("DELETE", &format!("/v1/sessions/{id}"), json!(null)).expect(204);
    run(&id, "SELECT 1").expect_error(404, "SESSION_NOT_FOUND");
}

#[test]
fn bad_requests_get_the_apis_errors() {
    let (_folder, server) = fresh_server();
    server.get("/v1/nothing").expect_error(404, "ROUTE_NOT_FOUND");
    server.get("/v1/sql").expect_error(405, "METHOD_NOT_ALLOWED");
    server.try_send("POST", "/v1/sql", &[], b"{\"sql\": ").unwrap().expect_error(400, "INVALID_REQUEST");
    assert!(
        server
            .send("POST", "/v1/sql", json!({"sql": "SELECT 1", "sesion": "x"}))
            .expect_error(400, "INVALID_REQUEST")
            .contains("sesion")
    );
    assert_eq!(server.get("/v1/info").expect(200)["sparkVersion"], "4.3.0");
}

#[test]
fn sigterm_lets_a_request_finish() {
    let (folder, mut server) = fresh_server();
    let mut upload = TcpStream::connect(&server.address).unwrap();
    let head = "POST /v1/databases/default/tables/t/rows HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv\r\nExpect: 100-continue";
    write!(upload, "{head}\r\nContent-Length: 7\r\n\r\n").unwrap();
    upload.read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()]).unwrap();
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -TERM {}", server.process.id())])
            .status()
            .unwrap()
            .success()
    );
    eventually("the port closes", || TcpStream::connect(&server.address).is_err());

    upload.write_all(b"id\n1\n2\n").unwrap();
    let mut reply = String::new();
    upload.read_to_string(&mut reply).unwrap();
    assert!(reply.starts_with("HTTP/1.1 201"), "{reply}");
    assert!(server.process.wait().unwrap().success());
    assert_eq!(Server::start(folder.path(), &[]).rows("SELECT sum(id) FROM t"), json!([[3]]));
}

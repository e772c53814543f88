//! Memory, the queue, cancellation, timeouts and sessions.

use std::io::Read;

use arrow::ipc::reader::StreamReader;
use serde_json::{Value as Json, json};

use crate::support::{Server, entries, eventually, fresh_server};

const ENDLESS: &str = "SELECT max(id) FROM range(1000000000000000)";
/// Its filter lets no row through, so nothing leaves the join.
const ENDLESS_JOIN: &str = "SELECT count(*) FROM range(1000000) a JOIN range(1000000) b ON a.id + b.id < 0";

fn server_with(settings: &[&str]) -> (tempfile::TempDir, Server) {
    let folder = tempfile::tempdir().unwrap();
    let flags = Vec::from_iter(settings.iter().flat_map(|setting| ["--conf", setting]));
    let server = Server::start(folder.path(), &flags);
    (folder, server)
}

fn queries(server: &Server, state: &str) -> Vec<Json> {
    server.get(&format!("/v1/queries?state={state}")).expect(200)["items"].as_array().unwrap().clone()
}

fn cancel_the_running_one(server: &Server) {
    eventually("it runs", || queries(server, "running").len() == 1);
    let id = queries(server, "running")[0]["id"].take();
    server.send("DELETE", &format!("/v1/queries/{}", id.as_str().unwrap()), Json::Null).expect(204);
}

/// In the system's ticks.
fn processor_time(server: &Server) -> u64 {
    let report = std::fs::read_to_string(format!("/proc/{}/stat", server.process.id())).unwrap();
    report.split(' ').skip(13).take(2).map(|ticks| ticks.parse::<u64>().unwrap()).sum()
}

fn comes_to_rest(server: &Server) {
    eventually("the server is idle", || {
        let before = processor_time(server);
        std::thread::sleep(std::time::Duration::from_millis(200));
        processor_time(server) - before < 2
    });
}

#[test]
fn sorts_aggregations_and_joins_spill() {
    const ROWS: u64 = 400_000;
    let (folder, server) = server_with(&["skep.memory.limit=32m"]);
    server.rows(&format!("CREATE TABLE t AS SELECT id, lpad(id * 7919 % {ROWS}, 150, '0') AS s FROM range({ROWS})"));
    let sorted = "SELECT count_if(n = s + 1) FROM (SELECT s, row_number() OVER (ORDER BY s) AS n FROM t)";
    assert_eq!(server.rows(sorted), json!([[ROWS]]));
    assert_eq!(
        server.rows("SELECT count(*), max(n) FROM (SELECT count(*) AS n FROM t GROUP BY s)"),
        json!([[ROWS, 1]])
    );
    let join = "SELECT a.id FROM t a JOIN t b ON a.s = b.s AND a.id <= b.id";
    assert_eq!(server.rows(&format!("SELECT count(*), sum(id) FROM ({join})")), json!([[ROWS, ROWS * (ROWS - 1) / 2]]));
    assert_eq!(
        server.rows("SELECT count(DISTINCT s), count(DISTINCT id % 7), count(*) FROM t"),
        json!([[ROWS, 7, ROWS]])
    );
    assert_eq!(server.rows(&format!("SELECT int(s) FROM t ORDER BY s DESC LIMIT 1 OFFSET {}", ROWS - 3)), json!([[2]]));
    let windowed = "SELECT min(n), max(n) FROM (SELECT count(s) OVER (PARTITION BY id % 1000) AS n FROM t)";
    assert_eq!(server.rows(windowed), json!([[ROWS / 1000, ROWS / 1000]]));
    // The other branch has rows long before the join finds that it does not fit.
    server.rows(&format!("CREATE TABLE u AS SELECT id FROM range(3000000) UNION ALL {join}"));
    assert_eq!(server.rows("SELECT count(*) FROM u"), json!([[3_000_000 + ROWS]]));
    assert!(entries(folder.path()).iter().all(|path| !path.contains("/.")));

    std::thread::scope(|scope| {
        let too_large =
            ["SELECT size(collect_list(s)) FROM t", "SELECT max(n) FROM (SELECT count(s) OVER () AS n FROM t)"];
        let hogs = too_large.map(|sql| scope.spawn(|| server.sql(sql).expect_error(503, "UNABLE_TO_ACQUIRE_MEMORY")));
        while !hogs.iter().all(|hog| hog.is_finished()) {
            assert_eq!(
                server.rows("SELECT count(DISTINCT id) FROM range(5000) JOIN range(5000) USING (id)"),
                json!([[5000]])
            );
        }
        assert!(hogs.map(|hog| hog.join().unwrap()).iter().all(|message| message.contains("skep.memory.limit")));
    });
}

#[test]
fn a_few_rows_of_a_large_buffer_count_as_no_more_than_they_are() {
    const ROWS: u64 = 40_000;
    let (_folder, server) = server_with(&["skep.memory.limit=32m", "spark.master=local[2]"]);
    server.rows(&format!("CREATE TABLE t AS SELECT id, lpad(id * 7919 % {ROWS}, 150, '0') AS s FROM range({ROWS})"));
    assert_eq!(server.rows(&format!("SELECT int(s) FROM t ORDER BY s DESC LIMIT 1 OFFSET {}", ROWS - 3)), json!([[2]]));
    let nested =
        "SELECT x, a, row_number() OVER (ORDER BY x, a) AS n FROM (SELECT struct(s) AS x, array(s) AS a FROM t)";
    assert_eq!(server.rows(&format!("SELECT count_if(n = x.s + 1 AND n = a[0] + 1) FROM ({nested})")), json!([[ROWS]]));
    server.rows("CREATE TABLE sorted AS SELECT * FROM t ORDER BY s");
    assert_eq!(server.rows("SELECT count(*), sum(int(s)) FROM sorted"), json!([[ROWS, ROWS * (ROWS - 1) / 2]]));
}

#[test]
fn a_sorted_batch_may_be_larger_than_a_row_may() {
    let (_folder, server) = server_with(&["skep.memory.limit=64g", "spark.master=local[1]"]);
    let wide = "SELECT id, rpad(id, 40000, 'x') AS s FROM range(8000)";
    let ranked = format!("SELECT id, s, row_number() OVER (ORDER BY -id) AS n FROM ({wide})");
    assert_eq!(
        server.rows(&format!("SELECT count_if(n + id = 8000), sum(length(s)) FROM ({ranked})")),
        json!([[8000, 320_000_000]])
    );
}

#[test]
fn wide_rows_come_in_short_batches_and_spill() {
    let (folder, writer) = fresh_server();
    writer.rows("CREATE TABLE t AS SELECT id, rpad(lpad(id * 7919 % 2000, 4, '0'), 40000, 'x') AS s FROM range(2000)");
    let server = Server::start(folder.path(), &["--conf", "skep.memory.limit=32m"]);
    for sql in [
        "SELECT count_if(n = left(s, 4) + 1) FROM (SELECT s, row_number() OVER (ORDER BY s) AS n FROM t)",
        "SELECT count_if(n = 1) FROM (SELECT count(*) AS n FROM t GROUP BY s)",
        "SELECT count_if(a.id = b.id) FROM t a JOIN t b ON a.s = b.s",
    ] {
        assert_eq!(server.rows(sql), json!([[2000]]), "{sql}");
    }
    // What passes between operators is not counted, so it must be small.
    let first_batch = |columns: &str| {
        let sql = format!("SELECT {columns} FROM t WHERE id % 2 = 0");
        let reply = server.sql_as(&sql, "application/vnd.apache.arrow.stream").unwrap();
        StreamReader::try_new(reply.body.as_slice(), None).unwrap().next().unwrap().unwrap().num_rows()
    };
    assert!(first_batch("length(s)") <= 16);
    assert!(first_batch("id") > 16);
}

#[test]
fn a_statement_stops_when_it_is_cancelled_times_out_or_loses_its_client() {
    let (folder, server) = fresh_server();
    let write = format!("CREATE TABLE t AS SELECT ({ENDLESS}) AS a");
    for sql in [ENDLESS, ENDLESS_JOIN, &write] {
        std::thread::scope(|scope| {
            scope.spawn(|| server.sql(sql).expect_error(409, "QUERY_CANCELLED"));
            cancel_the_running_one(&server);
        });
        comes_to_rest(&server);

        let client = server.send_without_waiting(sql);
        eventually("it runs", || queries(&server, "running").len() == 1);
        drop(client);
        eventually("it ends", || queries(&server, "running").is_empty());
        comes_to_rest(&server);

        let session =
            server.send("POST", "/v1/sessions", json!({"conf": {"skep.queries.timeout": "300ms"}})).expect(201);
        server
            .send("POST", "/v1/sql", json!({"sql": sql, "session": session["id"]}))
            .expect_error(408, "QUERY_TIMED_OUT");
        comes_to_rest(&server);
    }
    assert_eq!([queries(&server, "cancelled").len(), queries(&server, "failed").len()], [6, 3]);
    assert_eq!(queries(&server, "failed")[0]["sql"], ENDLESS);
    assert_eq!(entries(folder.path()), ["warehouse"]);
}

#[test]
fn a_result_that_is_cut_short_says_so() {
    let (_folder, server) = server_with(&["skep.queries.timeout=2s"]);
    let session = server.send("POST", "/v1/sessions", json!({"conf": {"skep.queries.timeout": "0"}})).expect(201);
    let slow = "SELECT id FROM range(1000000000000) WHERE id < 100000 OR id % 1000000 = 0";
    let reply = server.send("POST", "/v1/sql", json!({"sql": slow, "session": session["id"]})).expect(200);
    assert_eq!(reply["error"]["class"], "QUERY_TIMED_OUT");
    assert!(server.sql_as(slow, "text/csv").is_err());
}

#[test]
fn a_client_that_stops_reading_loses_its_place() {
    let (_folder, server) = server_with(&["skep.http.stallTime=300ms", "skep.queries.maxRunning=1"]);
    let mut client = server.send_without_waiting("SELECT id FROM range(1000000000000)");
    client.read_exact(&mut [0; 100]).unwrap();
    assert_eq!(server.rows("SELECT 1"), json!([[1]]));
    eventually("the first has ended", || !queries(&server, "cancelled").is_empty());
    assert!(queries(&server, "cancelled")[0]["error"]["message"].as_str().unwrap().contains("stopped reading"));
}

#[test]
fn a_full_queue_refuses_queries_but_not_catalog_calls() {
    let (_folder, server) = server_with(&["skep.queries.maxRunning=1", "skep.queries.maxQueued=1"]);
    let _client = server.send_without_waiting(ENDLESS_JOIN);
    eventually("the first has its place", || processor_time(&server) > 50);
    std::thread::scope(|scope| {
        scope.spawn(|| assert_eq!(server.rows("SELECT 1"), json!([[1]])));
        eventually("the second waits", || queries(&server, "queued").len() == 1);
        for refused in [server.sql("SELECT 2"), server.upload("t", "text/csv", "a\n1\n")] {
            assert!(refused.expect_error(429, "TOO_MANY_REQUESTS").contains("skep.queries.maxQueued"));
            assert_eq!(refused.header("retry-after"), "1");
        }
        server.get("/health").expect(200);
        server.rows("CREATE TABLE t (a INT)");
        assert_eq!(server.rows("SHOW TABLES"), json!([["default", "t", false]]));
        cancel_the_running_one(&server);
    });
}

#[test]
fn idle_sessions_end_and_busy_ones_do_not() {
    let (_folder, server) = server_with(&["skep.sessions.idleTime=2s", "skep.sessions.max=2"]);
    let open = || server.send("POST", "/v1/sessions", Json::Null);
    let [busy, idle] = [(); 2].map(|()| open().expect(201)["id"].as_str().unwrap().to_owned());
    open().expect_error(429, "TOO_MANY_REQUESTS");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            server
                .send("POST", "/v1/sql", json!({"sql": ENDLESS, "session": busy}))
                .expect_error(409, "QUERY_CANCELLED")
        });
        eventually("the idle one ends", || server.get(&format!("/v1/sessions/{idle}")).status == 404);
        server.send("DELETE", &format!("/v1/sessions/{busy}"), Json::Null).expect(204);
    });
}

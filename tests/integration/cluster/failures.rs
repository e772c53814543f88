//! Members that die, stall or are missing while statements run.

use std::collections::HashSet;
use std::process::Command;

use serde_json::json;

use super::{Cluster, member, metric};
use crate::support::{Server, entries, eventually};

const RUNNING: &str = "skep_worker_tasks_running";
const FINISHED: &str = "skep_worker_tasks_total{outcome=\"finished\"}";
const ENDLESS: &str = "SELECT sum(crc32(string(id))) FROM range(1000000000000)";

fn signal(name: &str, member: &Server) {
    assert!(
        Command::new("sh").arg("-c").arg(format!("kill -{name} {}", member.process.id())).status().unwrap().success()
    );
}

#[test]
fn a_query_outlives_a_worker_and_the_rows_that_it_held() {
    let mut cluster = Cluster::start(2);
    let server = cluster.server();
    // The last task takes long, so the first has finished with its rows unread when the workers are lost.
    let slow = "if(id < 300000, 0, length(sha2(sha2(string(id), 512), 256)) - 64)";
    let sql = format!(
        "SELECT count(*), sum(n) FROM (SELECT id % 150000 + {slow}, count(*) AS n FROM range(600000) GROUP BY 1)"
    );
    std::thread::scope(|scope| {
        let query = scope.spawn(|| server.rows(&sql));
        eventually("one task has finished", || cluster.workers.iter().any(|worker| metric(worker, FINISHED) > 0.0));
        let first = cluster.workers.iter().position(|worker| metric(worker, FINISHED) > 0.0).unwrap();
        assert!(!query.is_finished());
        drop(cluster.workers.remove(first));
        assert_eq!(query.join().unwrap(), json!([[150000, 600000]]));
    });
}

#[test]
fn a_job_starts_again_if_a_repeated_stage_may_give_other_rows() {
    let mut cluster = Cluster::start(2);
    let server = cluster.server();
    // The first stage adds floats, and the second takes long.
    let sums = "SELECT id % 150000 AS k, sum(double(id)) AS total FROM range(300000) GROUP BY 1";
    let sql = format!("SELECT sum(total), sum(length(sha2(sha2(string(k + total), 512), 256))) FROM ({sums})");
    std::thread::scope(|scope| {
        let query = scope.spawn(|| server.rows(&sql));
        let is_in_second_stage = |worker| metric(worker, FINISHED) == 1.0 && metric(worker, RUNNING) == 1.0;
        eventually("the second stage runs", || cluster.workers.iter().all(is_in_second_stage));
        drop(cluster.workers.remove(0));
        assert_eq!(query.join().unwrap(), json!([[44_999_850_000.0, 150_000 * 64]]));
    });
    eventually("the server says so", || server.log().contains("running a job again, since"));
}

#[test]
fn an_insert_outlives_a_worker_and_has_none_of_its_files() {
    let mut cluster = Cluster::start(2);
    let (server, table) = (cluster.server(), cluster.folder.path().join("warehouse/t"));
    server.rows("CREATE TABLE t (id BIGINT, h STRING) OPTIONS (maxRecordsPerFile 5000)");
    let attempts = || {
        let files = entries(&table).into_iter().filter_map(|path| Some(path.split_once("part-")?.1[6..42].to_owned()));
        HashSet::<String>::from_iter(files)
    };
    std::thread::scope(|scope| {
        let insert =
            scope.spawn(|| server.rows("INSERT INTO t SELECT id, sha2(sha2(string(id), 512), 256) FROM range(400000)"));
        eventually("both workers have staged files", || attempts().len() == 2);
        let first = attempts();
        assert_eq!(metric(&cluster.workers[0], RUNNING), 1.0);
        drop(cluster.workers.remove(0));
        insert.join().unwrap();
        assert_eq!((attempts().len(), attempts().intersection(&first).count()), (2, 1));
    });
    assert_eq!(server.rows("SELECT count(*), count(DISTINCT id) FROM t"), json!([[400000, 400000]]));
}

#[test]
fn an_insert_that_loses_its_last_worker_or_its_scheduler_changes_nothing() {
    for loses_scheduler in [false, true] {
        let mut cluster = Cluster::start(1);
        let (server, table) = (cluster.server(), cluster.folder.path().join("warehouse/t"));
        server.rows("CREATE TABLE t OPTIONS (maxRecordsPerFile 50000) AS SELECT 1L AS id");
        let before = entries(&table);
        std::thread::scope(|scope| {
            let insert = scope.spawn(|| server.sql("INSERT OVERWRITE t SELECT id FROM range(1000000000000)"));
            eventually("files are staged", || entries(&table).len() > before.len() + 2);
            let lost = if loses_scheduler { &mut cluster.scheduler } else { &mut cluster.workers[0] };
            lost.process.kill().unwrap();
            let message = insert.join().unwrap().expect_error(503, "CLUSTER_UNAVAILABLE");
            assert!(message.contains(if loses_scheduler { "No skep scheduler" } else { "no worker" }), "{message}");
        });
        eventually("the staged files are gone", || entries(&table) == before);
    }
}

#[test]
fn a_client_that_leaves_stops_the_tasks_and_no_rows_stay_on_the_workers() {
    let cluster = Cluster::start(2);
    let server = cluster.server();
    let connection = server.send_without_waiting(ENDLESS);
    eventually("both work", || cluster.workers.iter().all(|worker| metric(worker, RUNNING) == 1.0));
    drop(connection);
    eventually("both have stopped", || cluster.workers.iter().all(|worker| metric(worker, RUNNING) == 0.0));
    assert_eq!(server.rows("SELECT count(DISTINCT id % 150000) FROM range(300000)"), json!([[150000]]));
    eventually("the rows are gone", || !entries(cluster.folder.path()).iter().any(|path| path.ends_with(".arrow")));
}

#[test]
fn workers_read_the_files_that_the_server_listed() {
    let cluster = Cluster::start(1);
    let (server, alone) = (cluster.server(), Server::start(cluster.folder.path(), &[]));
    alone.rows("CREATE TABLE t AS SELECT id, array(id) AS nested FROM range(10)");
    signal("STOP", &cluster.workers[0]);
    std::thread::scope(|scope| {
        let query = scope.spawn(|| server.rows("SELECT sum(id), (SELECT sum(nested[0]) FROM t) FROM t"));
        eventually("the job is sent", || cluster.scheduler.get("/v1/cluster").json()["jobs"] == 1);
        alone.rows("INSERT OVERWRITE t VALUES (1000, array(1000))");
        signal("CONT", &cluster.workers[0]);
        assert_eq!(query.join().unwrap(), json!([[45, 45]]));
    });
}

#[test]
fn a_worker_that_was_given_up_or_lost_its_scheduler_joins_again() {
    let mut cluster = Cluster::start(1);
    let server = cluster.server();
    let workers = |scheduler: &Server| scheduler.get("/v1/cluster").json()["workers"].as_array().unwrap().len();
    signal("STOP", &cluster.workers[0]);
    server.sql("SELECT 1").expect_error(503, "CLUSTER_UNAVAILABLE");
    signal("CONT", &cluster.workers[0]);
    eventually("it answers again", || server.sql("SELECT 1").status == 200);

    cluster.scheduler.process.kill().unwrap();
    eventually("the worker has noticed", || cluster.workers[0].log().contains("tries to join again"));
    cluster.scheduler.process.wait().unwrap();
    cluster.scheduler =
        Server::of(member(cluster.folder.path()).args(["scheduler", "--listen", &cluster.scheduler.address]));
    eventually("it has joined", || workers(&cluster.scheduler) == 1);
    eventually("it answers again", || server.sql("SELECT 1").status == 200);

    signal("TERM", &cluster.workers[0]);
    assert!(cluster.workers[0].process.wait().unwrap().success());
    eventually("it has left", || workers(&cluster.scheduler) == 0);
}

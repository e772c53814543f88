//! `/v1/streams`.

use std::path::Path;

use serde_json::{Value as Json, json};

use crate::streams::arrive;
use crate::support::{Server, entries, eventually, fresh_server, postgres_database, skep, write};

fn create(server: &Server, more: Json) -> crate::support::Reply {
    let mut request = json!({"name": "landing", "path": "in", "format": "json", "table": "events"});
    request.as_object_mut().unwrap().extend(more.as_object().cloned().unwrap_or_default());
    server.send("POST", "/v1/streams", request)
}

#[track_caller]
fn comes_to(server: &Server, rows: u64) {
    eventually("the rows have come", || server.get("/v1/streams/landing").expect(200)["rows"].as_u64() >= Some(rows));
    assert_eq!(server.rows("SELECT count(*), count(DISTINCT id) FROM events"), json!([[rows, rows]]));
}

#[test]
fn a_stream_is_resumed_after_a_restart_and_goes_on_when_it_is_made_again() {
    let (folder, server) = fresh_server();
    let folder = folder.path();
    arrive(folder, "day=1/a", &[1, 2]);
    assert_eq!(create(&server, json!({"partitionBy": ["day"]})).expect(201)["state"], "running");
    create(&server, Json::Null).expect_error(409, "STREAM_ALREADY_EXISTS");
    comes_to(&server, 2);
    drop(server);

    arrive(folder, "day=2/a", &[3]);
    let server = Server::start(folder, &[]);
    comes_to(&server, 3);
    assert_eq!(server.rows("SHOW PARTITIONS events"), json!([["day=1"], ["day=2"]]));
    assert_eq!(server.get("/v1/streams").expect(200)["items"][0]["batches"], 2);

    server.send("DELETE", "/v1/streams/landing", Json::Null).expect(204);
    server.get("/v1/streams/landing").expect_error(404, "STREAM_NOT_FOUND");
    arrive(folder, "day=2/b", &[4]);
    assert_eq!(create(&server, Json::Null).expect(201)["table"], "events");
    comes_to(&server, 4);

    server.send("DELETE", "/v1/streams/landing?forget=true", Json::Null).expect(204);
    server.rows("TRUNCATE TABLE events");
    create(&server, Json::Null).expect(201);
    comes_to(&server, 4);
}

#[test]
fn a_stream_with_a_bad_file_says_so_and_goes_on_by_itself() {
    let (folder, server) = fresh_server();
    write(&folder.path().join("in/good.csv"), "id,note\n1,a\n");
    write(&folder.path().join("in/swapped.csv"), "note,id\n7,2\n");
    create(&server, json!({"format": "csv", "schema": "id INT, note STRING"})).expect(201);
    eventually("it has failed", || server.get("/v1/streams/landing").expect(200)["state"] == "failed");
    let failed = server.get("/v1/streams/landing").expect(200);
    assert!(failed["error"]["message"].as_str().unwrap().contains("in/swapped.csv"), "{failed}");
    assert_eq!(server.rows("TABLE events"), json!([]));
    write(&folder.path().join("mended"), "id,note\n2,7\n");
    std::fs::rename(folder.path().join("mended"), folder.path().join("in/swapped.csv")).unwrap();
    comes_to(&server, 2);
    eventually("it runs again", || server.get("/v1/streams/landing").expect(200)["state"] == "running");
}

#[test]
fn csv_keeps_its_order_of_columns_when_the_table_is_partitioned() {
    let (folder, server) = fresh_server();
    write(&folder.path().join("in/first.csv"), "the day,id\n2024-01-01,1\n");
    create(&server, json!({"format": "csv", "partitionBy": ["the day"]})).expect(201);
    comes_to(&server, 1);
    assert_eq!(server.rows("TABLE events"), json!([[1, "2024-01-01"]]));
}

#[test]
fn a_stream_that_cannot_run_is_not_made() {
    let (folder, server) = fresh_server();
    arrive(folder.path(), "a", &[1]);
    server.rows("CREATE TABLE narrow (other INT)");
    let before = entries(folder.path());
    for (request, status, class) in [
        (json!({"name": "a/b"}), 400, "INVALID_REQUEST"),
        (json!({"path": "missing"}), 404, "PATH_NOT_FOUND"),
        (json!({"path": "warehouse/.skep"}), 400, "INVALID_LOCATION"),
        (json!({"format": "kafka"}), 400, "UNSUPPORTED_FEATURE"),
        (json!({"interval": "soon"}), 400, "INVALID_INTERVAL_FORMAT"),
        (json!({"options": {"maxFilesPerTrigger": 0}}), 400, "INVALID_OPTIONS"),
        (json!({"options": {"cleanSource": "delete"}}), 400, "UNSUPPORTED_FEATURE"),
        (json!({"database": "missing"}), 404, "SCHEMA_NOT_FOUND"),
        (json!({"table": "narrow", "schema": "id INT"}), 400, "INCOMPATIBLE_DATA_FOR_TABLE"),
        (json!({"table": "narrow", "path": "warehouse/narrow"}), 400, "UNSUPPORTED_FEATURE"),
    ] {
        create(&server, request).expect_error(status, class);
    }
    assert_eq!((server.get("/v1/streams").expect(200), entries(folder.path())), (json!({"items": []}), before));
}

fn succeeds(folder: &Path, arguments: &[&str]) {
    let output = skep(folder).args(arguments).output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

#[tokio::test]
async fn a_stream_moves_with_its_metastore_and_servers_share_it() {
    let (folder, server) = fresh_server();
    let (folder, postgres) = (folder.path(), postgres_database().await);
    arrive(folder, "0", &[0]);
    create(&server, json!({"options": {"maxFilesPerTrigger": 2}})).expect(201);
    comes_to(&server, 1);
    drop(server);
    succeeds(folder, &["backup", "moved.db"]);
    succeeds(folder, &["restore", "moved.db", "--metastore", &postgres]);

    let [first, second] = [(); 2].map(|()| Server::start(folder, &["--metastore", &postgres]));
    (1..20).for_each(|id| arrive(folder, &id.to_string(), &[id]));
    comes_to(&second, 20);
    assert_eq!(first.get("/v1/streams/landing").expect(200)["state"], "running");
    drop(first);
    // An older backup must not make it read those files again.
    succeeds(folder, &["restore", "moved.db", "--replace", "--metastore", &postgres]);
    arrive(folder, "20", &[20]);
    comes_to(&second, 21);
}

#[test]
fn a_warehouse_that_has_moved_reads_no_file_again() {
    let folder = tempfile::tempdir().unwrap();
    let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
    arrive(&old.join("warehouse"), "a", &[1]);
    let server = Server::start(&old, &[]);
    create(&server, json!({"path": "warehouse/in"})).expect(201);
    comes_to(&server, 1);
    drop(server);
    std::fs::rename(old, &new).unwrap();
    arrive(&new.join("warehouse"), "b", &[2]);
    comes_to(&Server::start(&new, &[]), 2);
}

//! Warehouses and tables on the S3 server that `scripts/test` starts.

use std::path::Path;
use std::process::Command;

use regex::Regex;
use serde_json::json;
use skep::{SparkSession, Trigger, Value};

use crate::support::{Server, eventually, skep, values};

const SECRET: &str = "open-sesame";

struct Bucket {
    endpoint: String,
    name: String,
}

impl Bucket {
    fn create() -> Self {
        let endpoint = std::env::var("SKEP_TEST_S3").expect("SKEP_TEST_S3 names no server: run scripts/test");
        let bucket = Self { endpoint, name: format!("test-{}", uuid::Uuid::new_v4().simple()) };
        agent().put(format!("{}/{}", bucket.endpoint, bucket.name)).send_empty().unwrap();
        bucket
    }

    fn keys(&self) -> Vec<String> {
        let mut reply = agent().get(format!("{}/{}?list-type=2", self.endpoint, self.name)).call().unwrap();
        let listing = reply.body_mut().read_to_string().unwrap();
        Regex::new("<Key>(.*?)</Key>").unwrap().captures_iter(&listing).map(|found| found[1].to_owned()).collect()
    }

    /// `skep serve`, with the warehouse in the bucket and the `AWS_*` variables that lead there.
    fn serve(&self, folder: &Path) -> Server {
        let mut command = serving(folder);
        command.args([
            "--conf",
            &format!("spark.sql.warehouse.dir=s3://{}/lake", self.name),
            "--conf",
            "skep.storage.lease=4s",
        ]);
        command
            .env("AWS_ENDPOINT_URL", &self.endpoint)
            .env("AWS_ACCESS_KEY_ID", "test")
            .env("AWS_SECRET_ACCESS_KEY", SECRET);
        Server::of(&mut command)
    }
}

fn agent() -> ureq::Agent {
    ureq::Agent::config_builder().proxy(None).build().into()
}

fn serving(folder: &Path) -> Command {
    let mut command = skep(folder);
    command.args(["serve", "--http", "127.0.0.1:0"]);
    command
}

fn settings(endpoint: &str) -> Vec<String> {
    let pairs = [("endpoint", endpoint), ("access.key", "test"), ("secret.key", SECRET)];
    pairs.iter().flat_map(|(key, value)| ["--conf".into(), format!("spark.hadoop.fs.s3a.{key}={value}")]).collect()
}

#[test]
fn the_main_job_survives_a_restart() {
    let (folder, bucket) = (tempfile::tempdir().unwrap(), Bucket::create());
    let server = bucket.serve(folder.path());
    server.upload("sales?partitionBy=city", "text/csv", "n,city\n1,São Paulo\n2,a/b+c%\n3,\n").expect(201);
    server.rows("CREATE DATABASE farm");
    server.rows("CREATE TABLE farm.hives USING orc AS SELECT n FROM sales");
    server.rows("INSERT INTO sales VALUES (4, 'São Paulo')");
    server.rows("INSERT OVERWRITE sales PARTITION (city = 'a/b+c%') VALUES (5)");
    server
        .sql("INSERT OVERWRITE sales SELECT 1 / (id - 9000), 'x' FROM range(9001)")
        .expect_error(400, "DIVIDE_BY_ZERO");
    drop(server);

    let server = bucket.serve(folder.path());
    let expected = json!([[1, "São Paulo"], [3, null], [4, "São Paulo"], [5, "a/b+c%"]]);
    assert_eq!(server.rows("SELECT * FROM sales ORDER BY n"), expected);
    assert_eq!(server.rows("OPTIMIZE sales"), json!([[2, 1]]));
    server.rows("ALTER TABLE sales RENAME TO sold");
    assert_eq!(server.rows(&format!("SELECT * FROM parquet.`s3a://{}/lake/sold` ORDER BY n", bucket.name)), expected);
    assert_eq!(server.rows("SELECT sum(n) FROM farm.hives"), json!([[6]]));
    server.rows("DROP DATABASE farm CASCADE");
    eventually("only the table's files are left", || bucket.keys().len() == 3);
    assert!(bucket.keys().iter().any(|key| key.starts_with("lake/sold/city=a%2Fb+c%25/part-")), "{:?}", bucket.keys());
    assert!(!folder.path().join("warehouse").exists());
}

#[test]
fn readers_see_whole_commits_from_two_servers() {
    let (folder, bucket) = (tempfile::tempdir().unwrap(), Bucket::create());
    let servers = [bucket.serve(folder.path()), bucket.serve(folder.path())];
    let version = |version: usize| format!("SELECT {version} AS version, id % 3 AS p FROM range(30)");
    servers[0].rows(&format!("CREATE TABLE t PARTITIONED BY (p) AS {}", version(0)));
    std::thread::scope(|scope| {
        for (number, server) in servers.iter().enumerate() {
            let writer = scope.spawn(move || {
                (0..5).for_each(|n| drop(server.rows(&format!("INSERT OVERWRITE t {}", version(n * 2 + number)))))
            });
            scope.spawn(move || {
                while !writer.is_finished() {
                    assert_eq!(server.rows("SELECT count(*), count(DISTINCT version) FROM t"), json!([[30, 1]]));
                }
            });
        }
    });
}

#[test]
fn a_local_warehouse_has_tables_and_partitions_in_a_bucket() {
    let (folder, bucket) = (tempfile::tempdir().unwrap(), Bucket::create());
    let server = Server::of(serving(folder.path()).args(settings(&bucket.endpoint)));
    let name = &bucket.name;
    for format in ["parquet", "orc", "avro", "csv", "json"] {
        let layout = format!("USING {format} PARTITIONED BY (p) LOCATION 's3a://{name}/{format}'");
        server.rows(&format!("CREATE TABLE written {layout} AS SELECT id, id % 2 AS p FROM range(10)"));
        server.rows("DROP TABLE written");
        server.rows(&format!("CREATE TABLE {format} (id BIGINT, p INT) {layout}"));
        server.rows(&format!("MSCK REPAIR TABLE {format}"));
        assert_eq!(server.rows(&format!("SELECT sum(id) FROM {format} WHERE p = 1")), json!([[25]]), "{format}");
    }
    server.rows("CREATE TABLE both (id BIGINT, p INT) PARTITIONED BY (p)");
    server.rows(&format!("ALTER TABLE both ADD PARTITION (p = 1) LOCATION 's3://{name}/one'"));
    server.rows("INSERT INTO both VALUES (1, 1), (2, 2)");
    assert_eq!(server.rows("SELECT * FROM both ORDER BY id"), json!([[1, 1], [2, 2]]));
    assert!(bucket.keys().iter().any(|key| key.starts_with("one/part-")));
    let missing = server.sql("CREATE TABLE lost LOCATION 's3://no-such-bucket/t' AS SELECT 1 AS id");
    assert!(missing.status >= 400 && missing.text().contains("no-such-bucket"), "{}", missing.text());
}

#[test]
fn secrets_never_show() {
    let (folder, bucket) = (tempfile::tempdir().unwrap(), Bucket::create());
    let server = Server::of(serving(folder.path()).args(settings(&bucket.endpoint)));
    let secret = format!("('fs.s3a.secret.key' = '{SECRET}')");
    let create = format!(
        "CREATE TABLE t USING csv OPTIONS {secret} TBLPROPERTIES {secret} LOCATION 's3://{}/t' AS SELECT 1 AS id",
        bucket.name
    );
    server.rows(&create);
    let statements = [
        "SET",
        "SET spark.hadoop.fs.s3a.secret.key",
        "SELECT '${spark.hadoop.fs.s3a.secret.key}'",
        "SHOW CREATE TABLE t",
        "SHOW TBLPROPERTIES t",
        "SHOW TABLE EXTENDED LIKE 't'",
        "DESCRIBE EXTENDED t",
        "DESCRIBE EXTENDED t AS JSON",
    ];
    let routes = ["/v1/info", "/v1/databases/default/tables/t"];
    for reply in statements.map(|sql| server.sql(sql)).into_iter().chain(routes.map(|route| server.get(route))) {
        assert!(reply.text().contains("redacted") && !reply.text().contains(SECRET), "{}", reply.text());
    }
    let login = server.sql(&format!("TABLE csv.`s3a://test:{SECRET}@{}/t`", bucket.name));
    assert!(login.status == 400 && !login.text().contains(SECRET), "{}", login.text());

    let mut logging = skep(folder.path());
    logging.args(["sql", "-e", "TABLE t; TABLE csv.`s3://no-such-bucket/t`"]).args(settings(&bucket.endpoint));
    let output = logging.env("SKEP_LOG", "trace").output().unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(log.contains("no-such-bucket") && log.contains("TRACE") && !log.contains(SECRET), "{log}");
}

#[test]
fn missing_credentials_are_named_at_once() {
    let (folder, bucket) = (tempfile::tempdir().unwrap(), Bucket::create());
    let mut command = serving(folder.path());
    // Even a fault could only ask the test's own server for a machine's role.
    command.env("AWS_ENDPOINT_URL", &bucket.endpoint).env("AWS_METADATA_ENDPOINT", &bucket.endpoint);
    let reply = Server::of(&mut command).sql(&format!("TABLE csv.`s3://{}/t`", bucket.name));
    assert!(reply.expect_error(400, "INVALID_CONF_VALUE").contains("AWS_ACCESS_KEY_ID"));
}

/// Passes connections on to `address`, and keeps what their clients send.
#[cfg(feature = "cluster")]
fn tapped(address: String) -> (String, std::sync::Arc<std::sync::Mutex<Vec<u8>>>) {
    use std::io::{Read, Write};
    let (listener, sent) =
        (std::net::TcpListener::bind("127.0.0.1:0").unwrap(), std::sync::Arc::<std::sync::Mutex<Vec<u8>>>::default());
    let (own, kept) = (listener.local_addr().unwrap().to_string(), sent.clone());
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let (mut target, kept) = (std::net::TcpStream::connect(&address).unwrap(), kept.clone());
            let (mut back, mut answers) = (client.try_clone().unwrap(), target.try_clone().unwrap());
            std::thread::spawn(move || std::io::copy(&mut answers, &mut back));
            std::thread::spawn(move || {
                let mut buffer = [0; 4096];
                while let Ok(count @ 1..) = client.read(&mut buffer) {
                    kept.lock().unwrap().extend(&buffer[..count]);
                    target.write_all(&buffer[..count]).unwrap();
                }
            });
        }
    });
    (own, sent)
}

#[cfg(feature = "cluster")]
#[test]
fn workers_use_their_own_keys_and_none_travels() {
    use crate::cluster::{Cluster, member, metric};
    let (cluster, bucket) = (Cluster::start(0), Bucket::create());
    let (address, sent) = tapped(cluster.scheduler.address.clone());
    let mut command = member(cluster.folder.path());
    command.args(["serve", "--http", "127.0.0.1:0", "--master", &format!("ballista://{address}")]);
    for setting in [
        &format!("spark.sql.warehouse.dir=s3://{}/lake", bucket.name),
        "skep.cluster.mode=always",
        "skep.cluster.splitSize=0",
    ] {
        command.args(["--conf", setting]);
    }
    let server = Server::of(command.args(settings(&bucket.endpoint)));
    let workers = [(); 2].map(|()| Server::of(cluster.worker().args(settings(&bucket.endpoint))));
    server.rows(&format!(
        "CREATE TABLE c USING csv OPTIONS (sep ';', 'fs.other.key' '{SECRET}') AS SELECT id FROM range(100)"
    ));
    server.rows("CREATE TABLE p PARTITIONED BY (k) AS SELECT id, id % 2 AS k FROM c");
    assert_eq!(server.rows("SELECT k, sum(id) FROM p GROUP BY k ORDER BY k"), json!([[0, 2450], [1, 2500]]));
    assert!(workers.iter().all(|worker| metric(worker, "skep_worker_written_files_total") == 3.0));
    let sent = String::from_utf8_lossy(&sent.lock().unwrap()).into_owned();
    assert!(sent.contains(&bucket.name) && sent.contains("sep") && !sent.contains(SECRET));
}

#[tokio::test]
async fn a_stream_has_its_source_its_sink_and_its_checkpoint_there() {
    let (bucket, folder) = (Bucket::create(), tempfile::tempdir().unwrap());
    let mut builder = SparkSession::builder().config("spark.sql.warehouse.dir", format!("s3://{}/lake", bucket.name));
    builder = builder.config("spark.local.dir", folder.path().display());
    for (key, value) in [("endpoint", bucket.endpoint.as_str()), ("access.key", "test"), ("secret.key", SECRET)] {
        builder = builder.config(format!("spark.hadoop.fs.s3a.{key}"), value);
    }
    let spark = builder.create().await.unwrap();
    spark.sql("CREATE TABLE source (id INT)").await.unwrap();
    let writer = spark.read_stream().table("source").await.unwrap().write_stream().trigger(Trigger::AvailableNow);
    let writer = writer.option("checkpointLocation", format!("s3://{}/checkpoint", bucket.name));
    for id in 1..4 {
        spark.sql(&format!("INSERT INTO source VALUES ({id})")).await.unwrap();
        spark.sql("OPTIMIZE source").await.unwrap();
        writer.clone().to_table("sink").await.unwrap().await_termination().await.unwrap();
    }
    assert_eq!(values(&spark, "TABLE sink ORDER BY id").await, [1, 2, 3].map(|id| [Value::Integer(id)]));
    assert!(bucket.keys().contains(&"checkpoint/_checkpoint_id".into()));
    spark.stop().await;
}

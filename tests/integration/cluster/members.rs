//! Who may join a cluster, and what is said to those that cannot.

use std::net::{SocketAddr, TcpListener};
use std::process::Command;

use ballista_core::serde::protobuf::RegisterExecutorParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use serde_json::json;
use socket2::{Domain, Socket, Type};

use super::{Cluster, member};
use crate::support::{Server, builder_in};

fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[tokio::test]
async fn no_scheduler_and_no_worker_are_errors() {
    let mut cluster = Cluster::start(0);
    let spark = cluster.session().await;
    let error = spark.sql("SELECT 1").await.unwrap().collect().await.unwrap_err();
    assert_eq!(error.class(), "CLUSTER_UNAVAILABLE.NO_WORKER");
    spark.conf().set("skep.cluster.mode", "auto").unwrap();
    assert_eq!(spark.range(0..3).count().await.unwrap(), 3);

    cluster.scheduler.process.kill().unwrap();
    cluster.scheduler.process.wait().unwrap();
    assert!(refusal(&mut cluster.worker()).contains("NO_SCHEDULER"));
    let (silent, other) = (TcpListener::bind("127.0.0.1:0").unwrap(), Server::start(cluster.folder.path(), &[]));
    for address in [cluster.scheduler.address.clone(), silent.local_addr().unwrap().to_string(), other.address.clone()]
    {
        let error =
            builder_in(cluster.folder.path()).master(format!("ballista://{address}")).create().await.unwrap_err();
        assert_eq!(error.class(), "CLUSTER_UNAVAILABLE.NO_SCHEDULER", "{error}");
    }
    for master in ["ballista://", "ballista://127.0.0.1", "ballista://127.0.0.1:1/x", "ballista://me@127.0.0.1:1"] {
        let error = builder_in(cluster.folder.path()).master(master).create().await.unwrap_err();
        assert!(error.message().contains("ballista://HOST:PORT"), "{error}");
    }
    assert!(refusal(member(cluster.folder.path()).arg("worker")).contains("--master ballista://HOST:PORT"));
}

#[tokio::test(flavor = "multi_thread")]
async fn another_version_is_refused_by_either_side() {
    let cluster = Cluster::start(0);
    let endpoint = tonic::transport::Endpoint::from_shared(format!("http://{}", cluster.scheduler.address)).unwrap();
    let mut scheduler = SchedulerGrpcClient::new(endpoint.user_agent("skep/0.0.1").unwrap().connect_lazy());
    let status =
        scheduler.register_executor(RegisterExecutorParams { metadata: Some(Default::default()) }).await.unwrap_err();
    assert!(status.message().contains("refuses 'skep/0.0.1"), "{status}");

    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let master = format!("ballista://{}", listener.local_addr().unwrap());
    let older =
        axum::Router::new().fallback(async || axum::Json(json!({"version": "skep/0.0.1", "workers": [], "jobs": 0})));
    tokio::spawn(async { axum::serve(listener, older).await });
    let message = refusal(member(cluster.folder.path()).args(["worker", "--master", &master]));
    assert!(message.contains("CLUSTER_UNAVAILABLE.VERSION") && message.contains("skep/0.0.1"), "{message}");
}

#[test]
fn a_worker_in_another_time_zone_runs_nothing() {
    let cluster = Cluster::start(0);
    let _worker = Server::of(cluster.worker().env("TZ", "Pacific/Chatham"));
    assert!(cluster.server().sql("SELECT 1").expect_error(503, "CLUSTER_UNAVAILABLE").contains("Pacific/Chatham"));
}

#[test]
fn ports_beyond_loopback_need_an_allow_list_and_keep_to_it() {
    let cluster = Cluster::start(0);
    for command in [member(cluster.folder.path()).arg("scheduler"), &mut cluster.worker()] {
        assert!(refusal(command.args(["--listen", "0.0.0.0:0"])).contains("--allow"));
    }
    let is_free = |port: &u16| [*port, port + 1].iter().all(|port| TcpListener::bind(("127.0.0.2", *port)).is_ok());
    let port = (20000..30000).find(is_free).unwrap();
    let _worker =
        Server::of(cluster.worker().args(["--listen", &format!("127.0.0.2:{port}"), "--allow", "127.0.0.1,127.0.0.2"]));
    assert_eq!(cluster.server().rows("SELECT count(*) FROM range(9) WHERE id > 3"), json!([[5]]));

    let guarded = Server::of(member(cluster.folder.path()).args([
        "scheduler",
        "--listen",
        "127.0.0.1:0",
        "--allow",
        "127.0.0.1",
    ]));
    let answers = |from: &str, to: &str| {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
        socket.bind(&SocketAddr::new(from.parse().unwrap(), 0).into()).unwrap();
        socket.connect(&to.parse::<SocketAddr>().unwrap().into()).unwrap();
        socket.send(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").is_ok()
            && std::io::Read::read(&mut &socket, &mut [0]).is_ok_and(|bytes| bytes > 0)
    };
    for address in [format!("127.0.0.2:{port}"), format!("127.0.0.2:{}", port + 1), guarded.address.clone()] {
        assert!(answers("127.0.0.1", &address) && !answers("127.0.0.3", &address), "{address}");
    }
    assert_eq!(guarded.send("POST", "/v1/jobs", json!([])).status, 409);
}

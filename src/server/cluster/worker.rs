//! `skep worker`: Ballista's executor. One port gives out rows and metrics, and another takes the scheduler's calls.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::Path;
use std::sync::Arc;

use arrow_flight::flight_service_server::FlightServiceServer;
use axum::http::StatusCode;
use axum::routing::get;
use axum::serve::Listener;
use ballista_core::serde::protobuf::ExecutorStoppedParams;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_executor::executor::Executor;
use ballista_executor::executor_process::{ExecutorProcessConfig, structure_executor_metadata};
use ballista_executor::executor_server;
use ballista_executor::flight_service::BallistaFlightService;
use ballista_executor::metrics::{ExecutorMetricCollectionPolicy, LoggingMetricsCollector};
use ballista_executor::shutdown::ShutdownNotifier;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use ipnet::IpNet;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tonic::service::Routes;
use tonic::transport::Endpoint;

use super::tasks::Tasks;
use super::{Gate, ballista_settings, cannot_start, codec};
use crate::conf::{CATALOG, Conf, MASTER, METASTORE_URL, WAREHOUSE_DIR};
use crate::error::{Result, bail, err};
use crate::execution::SharedState;
use crate::execution::cluster::Cluster;
use crate::execution::cluster::protocol::{BUILD, HEARTBEAT, MAX_MESSAGE_BYTES, PATIENCE};

/// How many tasks it takes at once. They share its threads and its memory, as a server's queries do.
const SLOTS: usize = 4;

struct Worker {
    cluster: Cluster,
    tasks: Tasks,
    /// Where the others reach it.
    address: SocketAddr,
    /// 0 for any.
    control_port: u16,
    allowed: Vec<IpNet>,
    /// For the rows that its tasks leave for others.
    folder: String,
}

pub(crate) async fn serve(
    gate: Gate,
    pairs: &[(String, String)],
    threads: Option<usize>,
    stopping: CancellationToken,
    is_any_port: bool,
) -> Result<()> {
    let mut conf = Conf::default();
    pairs
        .iter()
        .filter(|(key, _)| key != METASTORE_URL.key)
        .try_for_each(|(key, value)| conf.set_at_start(key, value))?;
    let Some(cluster) = Cluster::of(&conf).await? else {
        bail!(INVALID_CONF_VALUE, "A worker needs its scheduler: give --master ballista://HOST:PORT.");
    };
    let parent = conf.spill_folder().unwrap_or_else(std::env::temp_dir);
    let scratch = std::fs::create_dir_all(&parent).and_then(|()| tempfile::tempdir_in(&parent));
    let scratch =
        scratch.map_err(|error| err!(FAILED_FILE_OPERATION, "Cannot write to {}: {error}", parent.display()))?;
    let folder = scratch.path().to_string_lossy().into_owned();
    // Each task names its own warehouse.
    let threads = threads.map_or("*".to_owned(), |count| count.to_string());
    for (setting, value) in [(MASTER, &*format!("local[{threads}]")), (CATALOG, "in-memory"), (WAREHOUSE_DIR, &folder)]
    {
        conf.set_at_start(setting.key, value)?;
    }
    let tasks = Tasks::new(SharedState::open(conf).await?)?;

    let mut address = gate.listener.local_addr().map_err(cannot_start)?;
    if address.ip().is_unspecified() {
        let route = TcpStream::connect(&cluster.address).await.and_then(|socket| socket.local_addr());
        address.set_ip(route.map_err(cannot_start)?.ip());
    }
    let control_port = if is_any_port { 0 } else { address.port().wrapping_add(1) };
    let worker = Worker {
        cluster,
        tasks: tasks.clone(),
        address,
        control_port,
        allowed: gate.allowed.clone(),
        folder: format!("{folder}/shuffle"),
    };
    let rows = FlightServiceServer::new(BallistaFlightService::new(worker.folder.clone()));
    let metrics = async move || tasks.metrics().map_err(|error| (StatusCode::INTERNAL_SERVER_ERROR, error.to_string()));
    let routes = Routes::new(rows.max_encoding_message_size(MAX_MESSAGE_BYTES as usize)).into_axum_router();
    tokio::select! {
        served = gate.serve(routes.route("/metrics", get(metrics))) => served,
        worked = worker.work(&stopping) => worked,
    }
}

impl Worker {
    /// It joins again if the scheduler was away, or has given it up for lost.
    async fn work(&self, stopping: &CancellationToken) -> Result<()> {
        self.as_member(stopping).await?;
        while !stopping.is_cancelled() {
            tracing::warn!("lost its place at {}, and tries to join again", self.cluster);
            while stopping.run_until_cancelled(tokio::time::sleep(HEARTBEAT)).await.is_some() {
                match self.cluster.status().await {
                    Err(error) if error.class().ends_with(".VERSION") => return Err(error),
                    Ok(_) if self.as_member(stopping).await.is_ok() => break,
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Ballista binds this port itself and lets anyone in. So it gets the loopback address, and any other address
    /// gets a gate that passes connections on.
    async fn control_port(&self) -> Result<(u16, Option<Gate>)> {
        let address = SocketAddr::new(self.address.ip(), self.control_port);
        let listener = TcpListener::bind(address)
            .await
            .map_err(|error| cannot_start(format!("Cannot listen on {address}: {error}")))?;
        let port = listener.local_addr().map_err(cannot_start)?.port();
        Ok((port, (address.ip() != Ipv4Addr::LOCALHOST).then(|| Gate { listener, allowed: self.allowed.clone() })))
    }

    /// Fails only if it cannot join.
    async fn as_member(&self, stopping: &CancellationToken) -> Result<()> {
        // No scheduler knows of what is left from before.
        let _ = tokio::fs::remove_dir_all(&self.folder).await;
        tokio::fs::create_dir_all(&self.folder).await.map_err(cannot_start)?;
        let ((port, gate), url) = (self.control_port().await?, format!("http://{}", self.cluster.address));
        let endpoint = Endpoint::from_shared(url).and_then(|own| own.user_agent(BUILD)).map_err(cannot_start)?;
        let endpoint = endpoint.connect_timeout(PATIENCE).timeout(PATIENCE * 2);
        let mut scheduler = SchedulerGrpcClient::new(endpoint.connect_lazy());
        let host =
            if let IpAddr::V6(ip) = self.address.ip() { format!("[{ip}]") } else { self.address.ip().to_string() };
        let config = Arc::new(ExecutorProcessConfig {
            bind_host: Ipv4Addr::LOCALHOST.to_string(),
            external_host: Some(host),
            port: self.address.port(),
            grpc_port: port,
            grpc_max_decoding_message_size: MAX_MESSAGE_BYTES,
            grpc_max_encoding_message_size: MAX_MESSAGE_BYTES,
            executor_heartbeat_interval_seconds: HEARTBEAT.as_secs(),
            metric_collection_policy: ExecutorMetricCollectionPolicy::Off,
            // The scheduler does not know by which address it is reached.
            override_create_grpc_client_endpoint: Some(Arc::new(move |_| Ok(endpoint.clone()))),
            ..ExecutorProcessConfig::default()
        });
        let runtime = RuntimeEnvBuilder::new().with_temp_file_path(Path::new(&self.folder)).build_arc()?;
        let executor = Executor::new(
            structure_executor_metadata(&config, SLOTS as u32),
            &self.folder,
            Arc::new(move |_| Ok(runtime.clone())),
            Arc::new(ballista_settings),
            Arc::default(),
            Arc::new(LoggingMetricsCollector::default()),
            SLOTS,
            Arc::new(self.tasks.clone()),
        );
        let (id, shutdown, (stop, mut dismissed)) =
            (config.executor_id.clone(), ShutdownNotifier::new(), tokio::sync::mpsc::channel(8));
        let _forwarding = gate.map(|gate| tokio_util::task::AbortOnDropHandle::new(tokio::spawn(forward(gate, port))));
        let (mut given_up, health) = (shutdown.subscribe_for_shutdown(), config.health.clone());
        let joined =
            executor_server::startup(scheduler.clone(), config, executor.into(), codec(), stop, &shutdown, health)
                .await;
        joined.map_err(|error| cannot_start(format!("Cannot join {} as {}: {error}", self.cluster, self.address)))?;
        tracing::info!("works for {} at http://{}", self.cluster, self.address);
        tokio::select! {
            () = given_up.recv() => {}
            _ = dismissed.recv() => {}
            () = stopping.cancelled() => {}
        }
        drop(shutdown.notify_shutdown.send(()));
        let leaving =
            scheduler.executor_stopped(ExecutorStoppedParams { executor_id: id, reason: "it has left".into() });
        drop(tokio::time::timeout(HEARTBEAT, leaving).await);
        Ok(())
    }
}

async fn forward(mut gate: Gate, port: u16) {
    loop {
        let (mut outer, _) = gate.accept().await;
        tokio::spawn(async move {
            let mut inner = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).await?;
            inner.set_nodelay(true)?;
            tokio::io::copy_bidirectional(&mut outer, &mut inner).await
        });
    }
}

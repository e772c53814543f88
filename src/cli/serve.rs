//! `skep serve`.

use std::net::SocketAddr;
use std::sync::Arc;

use clap::ValueEnum;
use futures::FutureExt;
use futures::future::OptionFuture;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::Failure;
use super::exposure::Exposure;
use super::logging::LogFormat;
use super::settings::{Settings, builder, setting};
use crate::server::listener::{Listener, for_http2};
use crate::server::logins::Logins;
use crate::server::metrics::Metrics;
use crate::server::statements::Statements;
use crate::server::{connect, http, thrift};

const HTTP_KEY: &str = "skep.http";
const THRIFT_KEY: &str = "skep.thrift";
const CONNECT_KEY: &str = "skep.connect";
const LOG_FORMAT_KEY: &str = "skep.log.format";
const HTTP_ADDRESS: &str = "127.0.0.1:8080";
const THRIFT_ADDRESS: &str = "127.0.0.1:9083";
const CONNECT_ADDRESS: &str = "127.0.0.1:15002";

#[derive(clap::Args)]
pub(super) struct Serve {
    /// Where HTTP listens [default: 127.0.0.1:8080]
    #[arg(long, env = "SKEP_HTTP", value_name = "ADDR")]
    http: Option<String>,

    /// Also be a Hive Metastore, for Spark, Trino and Iceberg [without ADDR: 127.0.0.1:9083]
    #[arg(long, env = "SKEP_THRIFT", value_name = "ADDR", num_args = 0..=1, default_missing_value = THRIFT_ADDRESS)]
    thrift: Option<String>,

    /// Also serve PySpark over Spark Connect [without ADDR: 127.0.0.1:15002]
    #[arg(long, env = "SKEP_CONNECT", value_name = "ADDR", num_args = 0..=1, default_missing_value = CONNECT_ADDRESS)]
    connect: Option<String>,

    /// How the log on standard error is written [default: text]
    #[arg(long, env = "SKEP_LOG_FORMAT", value_name = "FORMAT", value_enum, ignore_case = true)]
    log_format: Option<LogFormat>,

    /// Stop when standard input is closed, as it is when the program that started the server ends
    #[arg(long)]
    until_eof: bool,

    #[command(flatten)]
    exposure: Exposure,

    #[command(flatten)]
    settings: Settings,
}

pub(super) async fn listen(address: &str) -> Result<(TcpListener, SocketAddr), Failure> {
    let bound = TcpListener::bind(address).await.and_then(|listener| listener.local_addr().map(|at| (listener, at)));
    bound.map_err(|error| Failure(format!("Cannot listen on {address}: {error}")))
}

async fn listen_if(address: Option<&str>) -> Result<Option<(TcpListener, SocketAddr)>, Failure> {
    OptionFuture::from(address.map(listen)).await.transpose()
}

fn log_format_in(pairs: &[(String, String)]) -> Result<LogFormat, Failure> {
    let name = setting(pairs, LOG_FORMAT_KEY).unwrap_or("text").trim();
    LogFormat::from_str(name, true).map_err(|_| Failure(format!("{LOG_FORMAT_KEY} takes text or json, not '{name}'.")))
}

impl Serve {
    /// Wrong settings are reported by [`Self::run`], once there is a log.
    pub(super) fn log_format(&self) -> LogFormat {
        self.log_format.or_else(|| log_format_in(&self.settings.pairs().ok()?).ok()).unwrap_or(LogFormat::Text)
    }

    pub(super) async fn run(self) -> Result<(), Failure> {
        let pairs = self.settings.pairs()?;
        let is_json = self.log_format.unwrap_or(log_format_in(&pairs)?) == LogFormat::Json;
        // The ports come first, so that a second server started by mistake touches nothing.
        let (listener, address) =
            listen(self.http.as_deref().or(setting(&pairs, HTTP_KEY)).unwrap_or(HTTP_ADDRESS)).await?;
        let metastore = listen_if(self.thrift.as_deref().or(setting(&pairs, THRIFT_KEY))).await?;
        let grpc = listen_if(self.connect.as_deref().or(setting(&pairs, CONNECT_KEY))).await?;
        let exposure = self.exposure.or_from(&pairs)?;
        let (tls, thrift_clients) =
            (exposure.tls()?, exposure.thrift_clients(metastore.as_ref().map(|(_, address)| *address))?);
        let shutdown =
            shutdown_signal(self.until_eof).map_err(|error| Failure(format!("Cannot wait for signals: {error}")))?;
        let starting = async {
            let session = builder(pairs).create().await?;
            session.executor()?.warehouse.scratch_file().await?;
            Ok(session)
        };
        let session = starting.await.map_err(|error: crate::Error| Failure(error.message().replace('\n', " ")))?;
        let (stopping, shared) = (CancellationToken::new(), session.executor()?.shared);
        exposure.set_up(shared.warehouse.fence(), self.settings.given.properties_file.as_deref())?;
        let metrics = Metrics::new()?;
        let (logins, statements) =
            (Arc::new(Logins::new(shared.warehouse.clone())), Statements::new(&shared.initial_conf, metrics.clone()));
        let (has_tokens, mut warning) = (logins.are_required().await?, None);
        for address in [address].into_iter().chain(grpc.as_ref().map(|(_, address)| *address)) {
            warning = warning.or(exposure.check_logins(address, has_tokens)?);
        }
        let server = http::Server::new(session.clone(), logins.clone(), statements.clone(), exposure.hosts(address))?;
        let connect = connect::Server::new(session.clone(), logins, statements)?;
        let others = [("thrift", &metastore), ("sc", &grpc)]
            .map(|(scheme, door)| door.as_ref().map(|(_, at)| format!("{scheme}://{at} and ")));
        let also: String = others.into_iter().flatten().collect();
        let scheme = if tls.is_some() { "https" } else { "http" };
        // A program that reads the log gets each address by itself.
        let url = |scheme: &str, at: Option<SocketAddr>| at.filter(|_| is_json).map(|at| format!("{scheme}://{at}"));
        tracing::info!(
            http = url(scheme, Some(address)),
            thrift = url("thrift", metastore.as_ref().map(|(_, at)| *at)),
            connect = url("sc", grpc.as_ref().map(|(_, at)| *at)),
            "serving {} at {also}{scheme}://{address}",
            shared.warehouse.root
        );
        warning.iter().for_each(|warning| tracing::warn!("{warning}"));
        let serving_connect =
            grpc.map(|(grpc, _)| connect.serve(Listener::new(grpc, tls.as_ref().map(for_http2)), stopping.clone()));
        let serving_http = async {
            let _stops_others = stopping.drop_guard_ref();
            let stopping = stopping.clone();
            server.serve(Listener::new(listener, tls), shutdown.map(move |()| stopping.cancel())).await
        };
        let serving_thrift =
            metastore.map(|(listener, _)| thrift::serve(listener, thrift_clients, shared, metrics, stopping.clone()));
        let (served, ..) =
            tokio::join!(serving_http, OptionFuture::from(serving_thrift), OptionFuture::from(serving_connect));
        session.stop().await;
        served.map_err(|error| Failure(format!("Cannot listen on {address}: {error}")))
    }
}

/// Completes at the first SIGTERM or SIGINT. A second one ends the process at once, which loses no commit.
pub(super) fn shutdown_signal(until_eof: bool) -> std::io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut either = async move || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    let input_ended = CancellationToken::new();
    if until_eof {
        let ended = input_ended.clone();
        std::thread::Builder::new().spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            ended.cancel();
        })?;
    }
    Ok(async move {
        input_ended.run_until_cancelled(either()).await;
        tracing::info!("finishing the requests under way; signal again to stop at once");
        tokio::spawn(async move {
            either().await;
            std::process::exit(1);
        });
    })
}

//! Ballista's scheduler and executor behind our own listeners.

mod affinity;
pub(crate) mod scheduler;
mod tasks;
pub(crate) mod worker;

use std::net::SocketAddr;
use std::sync::Arc;

use axum::Router;
use ballista_core::config as settings;
use ballista_core::extension::SessionConfigExt;
use ballista_core::serde::{BallistaCodec, BallistaLogicalExtensionCodec};
use datafusion::prelude::SessionConfig;
use ipnet::IpNet;
use tokio::net::{TcpListener, TcpStream};

use super::listener::accept_from;
use crate::error::{Error, Result, err};
use crate::execution::cluster::protocol::{MAX_MESSAGE_BYTES, PATIENCE};
use crate::execution::cluster::step::StepCodec;

/// A port that lets in only the `allowed` networks, if there are any.
pub(crate) struct Gate {
    pub listener: TcpListener,
    pub allowed: Vec<IpNet>,
}

impl axum::serve::Listener for Gate {
    type Io = TcpStream;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (TcpStream, SocketAddr) {
        accept_from(&self.listener, &self.allowed, "--allow").await
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.listener.local_addr()
    }
}

impl Gate {
    async fn serve(self, routes: Router) -> Result<()> {
        axum::serve(self, routes).await.map_err(cannot_start)
    }
}

fn cannot_start(error: impl std::fmt::Display) -> Error {
    err!(CLUSTER_UNAVAILABLE, "{error}")
}

fn codec() -> BallistaCodec {
    BallistaCodec::new(Arc::new(BallistaLogicalExtensionCodec::default()), Arc::new(StepCodec::default()))
}

fn ballista_settings() -> SessionConfig {
    let own = [
        (settings::BALLISTA_CLIENT_GRPC_MAX_MESSAGE_SIZE, MAX_MESSAGE_BYTES.to_string()),
        (settings::BALLISTA_CLIENT_GRPC_CONNECT_TIMEOUT_SECONDS, PATIENCE.as_secs().to_string()),
        (settings::BALLISTA_CLIENT_GRPC_HTTP2_KEEPALIVE_INTERVAL_SECONDS, PATIENCE.as_secs().to_string()),
        (settings::BALLISTA_CLIENT_IO_RETRY_WAIT_TIME_MS, "200".to_owned()),
        (settings::BALLISTA_SHUFFLE_SORT_BASED_MEMORY_LIMIT_PER_TASK_BYTES, (64 << 20).to_string()),
        (settings::BALLISTA_SHUFFLE_COMPRESSION_CODEC, "none".to_owned()),
    ];
    own.iter().fold(SessionConfig::new_with_ballista(), |config, (key, value)| config.set_str(key, value))
}

//! The Hive Metastore protocol, over the catalog that the other doors use.
//!
//! [`calls`] lists the calls with their arguments and exceptions. Nothing is cached between two of them.

mod aggregate;
mod alter_table;
mod call;
mod calls;
mod client;
mod databases;
mod exception;
mod filter;
mod functions;
mod listing;
mod locks;
mod names;
mod objects;
mod partition_object;
mod partitions;
#[cfg(test)]
mod properties;
mod reply;
mod service;
mod statistics;
mod tables;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

pub(crate) use client::Client;
pub(crate) use names::{Pattern, stored_name};

use super::listener::accept_from;
use super::metrics::Metrics;
use crate::error::Result;
use crate::execution::SharedState;
use call::{Metastore, Peer};
use wire::{Limits, Transport};

/// The size is Hive's own default.
const REQUEST_LIMITS: Limits = Limits { bytes: 100 << 20, items: 1_000_000 };
const REQUEST_STALL: Duration = Duration::from_secs(5);

/// Serves until `stopping`, and then until the calls under way have their answers. If there are `allowed` networks,
/// no other client gets in.
pub(crate) async fn serve(
    listener: TcpListener,
    allowed: Vec<IpNet>,
    shared: &SharedState,
    metrics: Arc<Metrics>,
    stopping: CancellationToken,
) {
    let (metastore, connections) = (Arc::new(Metastore::new(shared, metrics)), TaskTracker::new());
    while let Some((socket, address)) =
        stopping.run_until_cancelled(accept_from(&listener, &allowed, "--thrift-allow")).await
    {
        let (metastore, stopping) = (metastore.clone(), stopping.clone());
        connections.spawn(async move {
            if let Err(error) = converse(socket, address, &metastore, &stopping).await {
                tracing::warn!(%address, "closed a Thrift connection: {}", error.message());
            }
        });
    }
    drop(listener);
    connections.close();
    connections.wait().await;
}

async fn converse(
    socket: TcpStream,
    address: SocketAddr,
    metastore: &Metastore,
    stopping: &CancellationToken,
) -> Result<()> {
    let (mut transport, mut peer) = (Transport::new(socket, REQUEST_LIMITS, REQUEST_STALL), Peer::at(address));
    while stopping.run_until_cancelled(transport.has_message()).await == Some(true) {
        let Some(message) = stopping.run_until_cancelled(transport.receive()).await.transpose()? else { break };
        call::answer(&message, metastore, &mut peer, &transport).await?;
    }
    Ok(())
}

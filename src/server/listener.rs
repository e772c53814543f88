//! Accepts connections, with TLS or without.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::server::TlsStream;
use tokio_util::either::Either;

use crate::error::{Result, err};

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// Finds the clients whose machines have gone without a word.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new().with_time(Duration::from_secs(60));

/// If there are `allowed` networks, no other client gets in.
pub(super) async fn accept_from(listener: &TcpListener, allowed: &[IpNet], flag: &str) -> (TcpStream, SocketAddr) {
    loop {
        let (socket, address) = accept(listener).await;
        if allowed.is_empty() || allowed.iter().any(|network| network.contains(&address.ip())) {
            return (socket, address);
        }
        tracing::warn!(%address, "turned away a client that {flag} does not name");
    }
}

async fn accept(listener: &TcpListener) -> (TcpStream, SocketAddr) {
    loop {
        if let Ok((socket, address)) = listener.accept().await {
            let _ = (socket.set_nodelay(true), SockRef::from(&socket).set_tcp_keepalive(&KEEPALIVE));
            return (socket, SocketAddr::new(address.ip().to_canonical(), address.port()));
        }
        // The process may be out of file handles.
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// Both files are PEM. The first holds the whole chain.
pub(crate) fn tls_of(certificate: &Path, key: &Path) -> Result<TlsAcceptor> {
    let wrong = |file: &Path, error: &dyn std::fmt::Display| {
        err!(INVALID_CONF_VALUE, "Cannot use {} for TLS: {error}", file.display())
    };
    let chain = CertificateDer::pem_file_iter(certificate).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let chain = chain.map_err(|error| wrong(certificate, &error))?;
    let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| wrong(key, &error))?;
    #[allow(deprecated, reason = "it is the provider that PostgreSQL and S3 connections use, and needs no CMake")]
    let builder = ServerConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()))
        .with_safe_default_protocol_versions();
    let config = builder.and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret));
    Ok(Arc::new(config.map_err(|error| wrong(certificate, &error))?).into())
}

/// The same for gRPC, whose clients insist on being offered HTTP/2.
pub(crate) fn for_http2(tls: &TlsAcceptor) -> TlsAcceptor {
    let mut config = ServerConfig::clone(tls.config());
    config.alpn_protocols = vec![b"h2".to_vec()];
    Arc::new(config).into()
}

pub(crate) struct Listener {
    tcp: TcpListener,
    tls: Option<TlsAcceptor>,
    /// Side by side, so that a silent client holds up no other.
    handshakes: JoinSet<Option<(TlsStream<TcpStream>, SocketAddr)>>,
}

impl Listener {
    pub(crate) fn new(tcp: TcpListener, tls: Option<TlsAcceptor>) -> Self {
        Self { tcp, tls, handshakes: JoinSet::new() }
    }
}

impl axum::serve::Listener for Listener {
    type Io = Either<TcpStream, TlsStream<TcpStream>>;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Self::Io, SocketAddr) {
        loop {
            tokio::select! {
                (socket, address) = accept(&self.tcp) => {
                    let Some(tls) = &self.tls else { return (Either::Left(socket), address) };
                    let handshake = tokio::time::timeout(HANDSHAKE_TIME, tls.accept(socket));
                    self.handshakes.spawn(async move { Some((handshake.await.ok()?.ok()?, address)) });
                }
                Some(ended) = self.handshakes.join_next() => {
                    if let Ok(Some((secured, address))) = ended {
                        return (Either::Right(secured), address);
                    }
                }
            }
        }
    }

    fn local_addr(&self) -> std::io::Result<SocketAddr> {
        self.tcp.local_addr()
    }
}

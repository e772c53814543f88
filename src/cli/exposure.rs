//! Who can reach a server, and what its statements can reach.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use ipnet::IpNet;
use tokio_rustls::TlsAcceptor;

use super::Failure;
use super::settings::setting;
use crate::server::http::Hosts;
use crate::server::listener::tls_of;
use crate::storage::{Fence, Location};

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub(super) struct Exposure {
    /// Serve HTTP and Spark Connect over TLS, with this certificate chain, in PEM
    #[arg(long, env = "SKEP_TLS_CERT", value_name = "FILE")]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, env = "SKEP_TLS_KEY", value_name = "FILE")]
    tls_key: Option<PathBuf>,

    /// A folder or s3://BUCKET/PATH that statements may reach besides the warehouse
    #[arg(long, env = "SKEP_ALLOW_PATH", value_name = "PATH", value_delimiter = ',')]
    allow_path: Vec<String>,

    /// A name that the server goes by, besides localhost and its addresses
    #[arg(long, env = "SKEP_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,

    /// An address or network, such as 10.1.0.0/16, whose clients may use Thrift
    #[arg(long, env = "SKEP_THRIFT_ALLOW", value_name = "NETWORK", value_delimiter = ',')]
    thrift_allow: Vec<String>,

    /// Let anyone who can reach the server do anything, where there is no token or allow-list
    #[arg(long, env = "SKEP_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,
}

pub(super) fn networks(given: &[String], flag: &str) -> Result<Vec<IpNet>, Failure> {
    let network = |text: &String| {
        let parsed = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
        parsed.map_err(|_| Failure(format!("{flag} takes addresses and networks, not '{text}'.")))
    };
    given.iter().map(network).collect()
}

pub(super) fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

impl Exposure {
    /// Takes from the settings what no flag gives.
    pub(super) fn or_from(self, pairs: &[(String, String)]) -> Result<Self, Failure> {
        let file = |given: Option<PathBuf>, key| given.or_else(|| setting(pairs, key).map(PathBuf::from));
        let list = |given: Vec<String>, key| {
            let all =
                if given.is_empty() { setting(pairs, key).unwrap_or_default().to_owned() } else { given.join(",") };
            all.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect()
        };
        let insecure = setting(pairs, "skep.insecure").unwrap_or("false").trim().to_lowercase().parse::<bool>();
        Ok(Self {
            tls_cert: file(self.tls_cert, "skep.tls.cert"),
            tls_key: file(self.tls_key, "skep.tls.key"),
            allow_path: list(self.allow_path, "skep.allowPath"),
            allow_host: list(self.allow_host, "skep.allowHost"),
            thrift_allow: list(self.thrift_allow, "skep.thrift.allow"),
            insecure: self.insecure || insecure.map_err(|_| Failure("skep.insecure takes true or false.".into()))?,
        })
    }

    pub(super) fn tls(&self) -> Result<Option<TlsAcceptor>, Failure> {
        match (&self.tls_cert, &self.tls_key) {
            (Some(certificate), Some(key)) => {
                tls_of(certificate, key).map(Some).map_err(|error| Failure(error.message().into()))
            }
            (None, None) => Ok(None),
            _ => Err(Failure("TLS needs both --tls-cert and --tls-key.".into())),
        }
    }

    pub(super) fn thrift_clients(&self, address: Option<SocketAddr>) -> Result<Vec<IpNet>, Failure> {
        if let Some(address) =
            address.filter(|address| !is_loopback(*address) && !self.insecure && self.thrift_allow.is_empty())
        {
            return Err(Failure(format!(
                "Thrift has no login, so anyone who reaches {address} could drop every table. \
                 Name its clients with --thrift-allow, or give --insecure."
            )));
        }
        networks(&self.thrift_allow, "--thrift-allow")
    }

    /// Gives a warning, if there is cause for one.
    pub(super) fn check_logins(&self, address: SocketAddr, has_tokens: bool) -> Result<Option<&'static str>, Failure> {
        match has_tokens {
            _ if is_loopback(address) => Ok(None),
            true => Ok(self.tls_cert.is_none().then_some("without TLS, tokens and rows cross the network unencrypted")),
            false if self.insecure => {
                Ok(Some("there are no tokens, so anyone who reaches this server can do anything"))
            }
            false => Err(Failure(format!(
                "There are no tokens, so anyone who reaches {address} could read and change everything. \
                 Make one with `skep token create`, or give --insecure."
            ))),
        }
    }

    pub(super) fn hosts(&self, address: SocketAddr) -> Hosts {
        Hosts { allowed: self.allow_host.clone(), is_loopback: is_loopback(address) }
    }

    /// The properties file may hold passwords.
    pub(super) fn set_up(&self, fence: &Fence, properties_file: Option<&Path>) -> Result<(), Failure> {
        self.tls_key.as_deref().into_iter().chain(properties_file).try_for_each(|file| fence.hide(file))?;
        for root in &self.allow_path {
            fence.allow(&Location::parse(root)?)?;
            fence.confine();
        }
        Ok(())
    }
}

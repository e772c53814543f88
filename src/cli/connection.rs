//! Where a command runs: on the warehouse itself, or on a server.

use super::Failure;
use super::remote::Remote;
use super::settings::{Settings, builder};
use crate::access::new_request_id;
use crate::session::Results;
use crate::{Args, SparkSession};

#[derive(clap::Args)]
pub(super) struct Target {
    /// Run on this server, instead of opening the warehouse
    #[arg(long, env = "SKEP_URL", value_name = "http://HOST:PORT")]
    url: Option<String>,

    /// The token for that server. Others on this machine can see a flag, but not the variable
    #[arg(long, env = "SKEP_TOKEN", hide_env_values = true)]
    token: Option<String>,

    #[command(flatten)]
    settings: Settings,
}

pub(super) enum Connection {
    Embedded(SparkSession),
    Remote(Remote),
}

impl Target {
    pub(super) async fn connect(&self) -> Result<Connection, Failure> {
        Ok(match &self.url {
            Some(_) if self.settings.metastore.is_some() => {
                return Err(Failure("Give --url or --metastore, not both: a server has its own.".into()));
            }
            Some(url) => Connection::Remote(Remote::connect(url, self.token.as_deref(), self.settings.pairs()?).await?),
            None => Connection::Embedded(builder(self.settings.pairs()?).create().await?),
        })
    }
}

impl Connection {
    pub(super) async fn execute(&self, sql: &str) -> Result<Results, Failure> {
        match self {
            Self::Embedded(session) => Ok(session.execute(sql, &Args::default()).await?),
            Self::Remote(remote) => remote.execute(sql, &new_request_id()).await,
        }
    }

    pub(super) async fn current_database(&self) -> String {
        match self {
            Self::Embedded(session) => session.catalog().current_database(),
            Self::Remote(remote) => remote.current_database().await.unwrap_or_default(),
        }
    }

    pub(super) async fn close(self) {
        match self {
            Self::Embedded(session) => session.stop().await,
            Self::Remote(remote) => remote.close().await,
        }
    }
}

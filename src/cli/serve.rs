//! `skep serve`.

use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};

use super::Failure;
use super::settings::{Settings, builder};
use crate::conf::WAREHOUSE_DIR;
use crate::server::http;

const ADDRESS_KEY: &str = "skep.http";
const DEFAULT_ADDRESS: &str = "127.0.0.1:8080";

#[derive(clap::Args)]
pub(super) struct Serve {
    /// Where HTTP listens [default: 127.0.0.1:8080]
    #[arg(long, env = "SKEP_HTTP", value_name = "ADDR")]
    http: Option<String>,

    #[command(flatten)]
    settings: Settings,
}

impl Serve {
    pub(super) async fn run(self) -> Result<(), Failure> {
        let pairs = self.settings.pairs()?;
        let configured = || pairs.iter().rfind(|(key, _)| key == ADDRESS_KEY).map(|(_, address)| address.clone());
        let address = self.http.or_else(configured).unwrap_or_else(|| DEFAULT_ADDRESS.into());
        let cannot_listen = |error: std::io::Error| Failure(format!("Cannot listen on {address}: {error}"));
        // The port comes first, so that a second server started by mistake touches nothing.
        let listener = TcpListener::bind(&address).await.map_err(cannot_listen)?;
        let shutdown = shutdown_signal().map_err(|error| Failure(format!("Cannot wait for signals: {error}")))?;
        let starting = async {
            let session = builder(pairs).create().await?;
            session.executor()?.warehouse.scratch_file().await?;
            Ok(session)
        };
        let session = starting.await.map_err(|error: crate::Error| Failure(error.message().replace('\n', " ")))?;
        let warehouse = session.conf().get(WAREHOUSE_DIR.key).unwrap_or_default();
        tracing::info!("serving {warehouse} at http://{}", listener.local_addr().map_err(cannot_listen)?);
        http::serve(listener, session.clone(), shutdown).await.map_err(cannot_listen)?;
        session.stop().await;
        Ok(())
    }
}

/// Completes at the first SIGTERM or SIGINT. A second one ends the process at once, which loses no commit.
fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let mut either = async move || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    Ok(async move {
        either().await;
        tracing::info!("finishing the requests under way; signal again to stop at once");
        tokio::spawn(async move {
            either().await;
            std::process::exit(1);
        });
    })
}

//! `skep scheduler` and `skep worker`.

use super::Failure;
use super::logging::LogFormat;
use super::settings::Given;

#[derive(clap::Args)]
pub(super) struct Scheduler {
    /// Where servers and workers reach it
    #[arg(long, env = "SKEP_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:50050")]
    listen: String,

    #[command(flatten)]
    pub process: Process,
}

#[derive(clap::Args)]
pub(super) struct Worker {
    /// Where the others fetch its rows and metrics. The scheduler also calls the next port; with 0, both are any
    #[arg(long, env = "SKEP_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:0")]
    listen: String,

    /// How many parts of a task run at once [default: one for each core]
    #[arg(long, env = "SKEP_THREADS", value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    #[command(flatten)]
    settings: Given,

    #[command(flatten)]
    pub process: Process,
}

#[derive(clap::Args)]
pub(super) struct Process {
    /// An address or network, such as 10.1.0.0/16, that the cluster's servers, scheduler and workers are in
    #[arg(long, env = "SKEP_ALLOW", value_name = "NETWORK", value_delimiter = ',')]
    allow: Vec<String>,

    /// Let anyone who can reach it read and write files as the workers' user, where there is no allow-list
    #[arg(long, env = "SKEP_INSECURE", value_parser = clap::builder::BoolishValueParser::new())]
    insecure: bool,

    /// How the log on standard error is written
    #[arg(
        long,
        env = "SKEP_LOG_FORMAT",
        value_name = "FORMAT",
        value_enum,
        ignore_case = true,
        default_value = "text"
    )]
    pub log_format: LogFormat,

    /// Stop when standard input is closed, as it is when the program that started it ends
    #[arg(long)]
    until_eof: bool,
}

#[cfg(not(feature = "cluster"))]
mod running {
    use super::{Failure, Scheduler, Worker};
    use crate::conf::without_cluster;

    impl Scheduler {
        pub(in crate::cli) async fn run(self) -> Result<(), Failure> {
            Err(without_cluster().into())
        }
    }

    impl Worker {
        pub(in crate::cli) async fn run(self) -> Result<(), Failure> {
            Err(without_cluster().into())
        }
    }
}

#[cfg(feature = "cluster")]
mod running {
    use tokio_util::sync::CancellationToken;

    use super::{Failure, Process, Scheduler, Worker};
    use crate::cli::exposure::{is_loopback, networks};
    use crate::cli::serve::{listen, shutdown_signal};
    use crate::server::cluster::{Gate, scheduler, worker};

    impl Process {
        async fn gate(&self, address: &str) -> Result<Gate, Failure> {
            let (allowed, (listener, address)) = (networks(&self.allow, "--allow")?, listen(address).await?);
            if !is_loopback(address) && allowed.is_empty() && !self.insecure {
                return Err(Failure(format!(
                    "The cluster has no login, so anyone who reaches {address} could read and change every table. \
                     Name its machines with --allow, or give --insecure."
                )));
            }
            Ok(Gate { listener, allowed })
        }

        fn stopping(&self) -> Result<CancellationToken, Failure> {
            let signal = shutdown_signal(self.until_eof)
                .map_err(|error| Failure(format!("Cannot wait for signals: {error}")))?;
            let stopping = CancellationToken::new();
            let stops = stopping.clone().drop_guard();
            tokio::spawn(async move {
                signal.await;
                drop(stops);
            });
            Ok(stopping)
        }
    }

    impl Scheduler {
        pub(in crate::cli) async fn run(self) -> Result<(), Failure> {
            let (gate, stopping) = (self.process.gate(&self.listen).await?, self.process.stopping()?);
            Ok(stopping.run_until_cancelled(scheduler::serve(gate)).await.unwrap_or(Ok(()))?)
        }
    }

    impl Worker {
        pub(in crate::cli) async fn run(self) -> Result<(), Failure> {
            let (gate, stopping) = (self.process.gate(&self.listen).await?, self.process.stopping()?);
            let threads = self.threads.map(usize::from);
            Ok(worker::serve(gate, &self.settings.pairs()?, threads, stopping, self.listen.ends_with(":0")).await?)
        }
    }
}

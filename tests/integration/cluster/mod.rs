//! Queries and writes on a scheduler and workers that each test starts for itself.

mod answers;
mod failures;
mod formats;
mod members;

use std::path::Path;
use std::process::Command;

use skep::SparkSession;
use tempfile::TempDir;

use crate::support::{Server, builder_in, skep};

pub struct Cluster {
    pub workers: Vec<Server>,
    pub scheduler: Server,
    pub folder: TempDir,
}

/// The binary in the time zone of this process, whose sessions are servers too.
pub fn member(folder: &Path) -> Command {
    let mut command = skep(folder);
    match std::env::var("TZ") {
        Ok(zone) => command.env("TZ", zone),
        Err(_) => command.env_remove("TZ"),
    };
    command.env("TMPDIR", folder);
    command
}

/// The sum over its labels.
pub fn metric(worker: &Server, name: &str) -> f64 {
    let text = worker.get("/metrics").text();
    let values =
        Vec::from_iter(text.lines().filter(|line| line.starts_with(name)).map(|line| line.rsplit(' ').next().unwrap()));
    assert!(!values.is_empty(), "there is no metric {name}");
    values.iter().map(|value| value.parse::<f64>().unwrap()).sum()
}

impl Cluster {
    pub fn start(workers: usize) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let scheduler = Server::of(member(folder.path()).args(["scheduler", "--listen", "127.0.0.1:0"]));
        let mut cluster = Self { workers: Vec::new(), scheduler, folder };
        cluster.workers = (0..workers).map(|_| Server::of(&mut cluster.worker())).collect();
        cluster
    }

    pub fn master(&self) -> String {
        format!("ballista://{}", self.scheduler.address)
    }

    pub fn worker(&self) -> Command {
        let mut command = member(self.folder.path());
        command.args(["worker", "--master", &self.master()]);
        command
    }

    /// One that sends every statement to the cluster, and splits every table.
    pub async fn session(&self) -> SparkSession {
        let builder = builder_in(self.folder.path()).enable_hive_support().master(self.master());
        builder.config("skep.cluster.mode", "always").config("skep.cluster.splitSize", 0).create().await.unwrap()
    }

    /// Likewise.
    pub fn server(&self) -> Server {
        let mut command = member(self.folder.path());
        command.args(["serve", "--http", "127.0.0.1:0", "--master", &self.master()]);
        Server::of(command.args(["--conf", "skep.cluster.mode=always", "--conf", "skep.cluster.splitSize=0"]))
    }
}

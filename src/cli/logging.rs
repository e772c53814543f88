//! The log, on standard error.

use tracing_subscriber::EnvFilter;

use crate::server::REQUEST_LOG;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum LogFormat {
    /// For people: the start, changes and faults
    Text,
    /// An object on each line; also one for each request and statement
    Json,
}

/// `server` is `None` for the other commands, which log only warnings.
pub(super) fn start(server: Option<LogFormat>) {
    let levels = match server {
        None => "skep=warn".to_owned(),
        Some(LogFormat::Text) => "skep=info".to_owned(),
        Some(LogFormat::Json) => format!("skep=info,{REQUEST_LOG}=info"),
    };
    let filter = EnvFilter::try_from_env("SKEP_LOG").unwrap_or_else(|_| EnvFilter::new(levels));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_ansi(false).with_writer(std::io::stderr);
    match server {
        Some(LogFormat::Json) => log.json().flatten_event(true).with_current_span(false).with_span_list(false).init(),
        _ => log.with_target(false).init(),
    }
}

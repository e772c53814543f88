//! The network doors. Each is thin: it decodes a request, calls a session and encodes the answer.

#[cfg(feature = "cluster")]
pub(crate) mod cluster;
pub(crate) mod connect;
mod console;
pub(crate) mod http;
pub(crate) mod listener;
pub(crate) mod logins;
pub(crate) mod metrics;
mod overload;
mod statement_threads;
pub(crate) mod statements;
mod streams;
pub(crate) mod thrift;

/// The log's target for a line about each request and statement, which is off unless asked for.
pub(crate) const REQUEST_LOG: &str = "requests";

fn millis(time: std::time::Duration) -> f64 {
    time.as_micros() as f64 / 1000.0
}

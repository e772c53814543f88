//! The network doors. Each is thin: it decodes a request, calls a session and encodes the answer.

pub(crate) mod connect;
pub(crate) mod http;
pub(crate) mod listener;
pub(crate) mod logins;
mod overload;
mod statement_threads;
pub(crate) mod statements;
pub(crate) mod thrift;

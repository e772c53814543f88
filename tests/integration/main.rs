//! Every integration test, in one binary so that DataFusion is linked once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod api;
mod cli;
mod durability;
mod http;
mod readme;
mod rest;
mod scripts;
mod support;
mod syntax;
mod uploads;

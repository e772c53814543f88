//! Every integration test, in one binary so that DataFusion is linked once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod api;
mod cli;
mod durability;
mod foreign_files;
mod http;
mod layout;
mod plans;
mod readme;
mod rest;
mod s3;
mod saved_files;
mod scripts;
mod support;
mod syntax;
mod uploads;

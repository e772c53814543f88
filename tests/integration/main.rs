//! Every integration test, in one binary so that DataFusion is linked once.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

mod access;
mod api;
mod backup;
mod cli;
#[cfg(feature = "cluster")]
mod cluster;
mod durability;
mod examples;
mod foreign_files;
mod frames;
mod histories;
mod hooks;
mod http;
mod idempotency;
mod inspection;
mod jdbc;
mod layout;
mod limits;
mod orc_and_avro_files;
mod order;
mod parquet_files;
mod plans;
mod readme;
mod resources;
mod rest;
mod roles;
mod s3;
mod saved_files;
mod scripts;
mod settings;
mod stored_streams;
mod streams;
mod support;
mod syntax;
mod text_formats;
mod uploads;
mod values;

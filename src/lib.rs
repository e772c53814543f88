//! A Hive-compatible data warehouse: Spark's SQL over persistent tables, without a JVM.
//!
//! ```
//! use skep::{Args, SparkSession, Value};
//!
//! # #[tokio::main]
//! # async fn main() -> skep::Result<()> {
//! # let warehouse = tempfile::tempdir().unwrap();
//! let spark = SparkSession::builder()
//!     .config("spark.sql.warehouse.dir", warehouse.path().display())
//!     .enable_hive_support()
//!     .get_or_create()
//!     .await?;
//! spark.range(0..10).write().save_as_table("numbers").await?;
//!
//! let query = "SELECT sum(id) AS total FROM numbers WHERE id > :least";
//! let rows = spark.sql_with_args(query, Args::named([("least", 6)])).await?.collect().await?;
//! assert_eq!(rows[0].get("total"), Some(&Value::Long(24)));
//! spark.stop().await;
//! # Ok(())
//! # }
//! ```
//!
//! # One statement's way
//!
//! [`SparkSession::sql`] hands the text to [`sql`], which parses it into the unresolved [`plan`]. A command goes to
//! [`commands`]. A query goes to the [`analyzer`], which loads its tables from the [`catalog`], resolves names, and
//! has [`functions`] type each expression by the rules in [`types`]. The result is a DataFusion plan, which
//! [`execution`] optimizes and runs over the files that [`storage`] lists. A write's rows go back to [`storage`],
//! which stages them and commits them with the catalog. [`server`] and the command line are users of the session, and
//! [`access`] says who they act for.

#![allow(rustdoc::private_intra_doc_links)]

mod access;
mod analyzer;
mod catalog;
#[doc(hidden)]
pub mod cli;
mod commands;
mod conf;
mod error;
mod execution;
mod faults;
pub mod functions;
mod jdbc;
mod plan;
#[cfg(test)]
mod properties;
mod python;
mod server;
mod session;
mod sql;
mod storage;
mod threads;
mod types;

/// The releases whose types the API has.
pub use {arrow, datafusion};

pub use error::{Error, Result};
pub use execution::Phase;
pub use session::{Catalog, ColumnInfo, DatabaseInfo, FunctionInfo, TableInfo};
pub use session::{Column, Operand, Window, WindowSpec};
pub use session::{DataFrame, DataFrameNaFunctions, DataFrameStatFunctions, Dataset, GroupedData, JoinType, Row};
pub use session::{DataFrameReader, DataFrameWriter, IntoSchema, SaveMode};
pub use session::{DataStreamReader, DataStreamWriter, SourceProgress, StreamingQuery, StreamingQueryManager};
pub use session::{
    ExperimentalMethods, IntoUdf, SparkSessionExtensions, SqlType, UdfRegistration, UserDefinedFunction,
};
pub use session::{ListenerManager, QueryExecution, QueryExecutionListener, QueryPlanningTracker};
pub use session::{RuntimeConfig, SessionBuilder, SessionState, SharedState, SparkSession};
pub use session::{StreamingQueryProgress, StreamingQueryStatus, Trigger};
pub use sql::Args;
pub use types::{DataType, IntervalUnit, StructField, Value};

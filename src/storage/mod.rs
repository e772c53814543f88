//! Tables as folders of files: where they are, how they are read, and how writes commit.

mod commit;
mod files;
mod format;
mod listing;
mod location;
mod options;
pub(crate) mod partition;
mod retired;
mod scan;
mod snapshot;
mod upload;
mod warehouse;
mod write;

pub(crate) use commit::{Overwrite, ReadLease, retry_on_conflict};
pub(crate) use format::Format;
pub(crate) use format::parquet::{Codec, writer_options as parquet_writer_options};
pub(crate) use location::Location;
pub(crate) use options::Options;
pub(crate) use scan::FileTable;
pub(crate) use upload::{Content, SchemaHint, Upload};
pub(crate) use warehouse::Warehouse;
pub(crate) use write::Rows;

//! Tables as folders of files: where they are, how they are read, and how writes commit.

mod arrivals;
mod batch_size;
mod check;
mod checkpoints;
pub(crate) mod columnar;
mod commit;
mod fence;
mod file_table;
mod files;
mod format;
mod listing;
mod location;
mod lookup;
mod options;
pub(crate) mod partition;
#[cfg(feature = "cluster")]
pub(crate) mod portable;
mod pruning;
mod retired;
mod s3;
mod scan;
mod scan_plans;
mod snapshot;
mod stores;
mod subfolders;
mod upload;
mod warehouse;
mod write;

pub(crate) use arrivals::{Backlog, Pace, Seen, not_only_appended};
pub(crate) use batch_size::BatchBytes;
pub(crate) use columnar::FileCache;
pub(crate) use commit::{Data, Destination, Overwrite, ReadLease, Repair, retry_on_conflict};
pub(crate) use fence::Fence;
pub(crate) use file_table::{FileTable, METADATA_COLUMN};
pub(crate) use format::Format;
pub(crate) use format::json::loosely as loose_json;
pub(crate) use format::parquet::{Codec, writer_options as parquet_writer_options};
pub(crate) use format::values::ValueFormat;
pub(crate) use format::xml::parse as parse_xml;
pub(crate) use location::Location;
pub(crate) use options::Options;
pub(crate) use scan::Scan;
pub(crate) use upload::ipc::decode as decode_arrow;
pub(crate) use upload::{Content, Detected, Extent, SchemaHint, Upload};
pub(crate) use warehouse::Warehouse;
pub(crate) use write::{Elsewhere, Rows};
#[cfg(feature = "cluster")]
pub(crate) use write::{Layout, WrittenFile};

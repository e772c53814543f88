//! Scans and writes for a cluster's workers, which have the files but no metastore.

mod scan;
mod write;

pub(crate) use scan::{PackedFile, PackedScan};
pub(crate) use write::{PackedLayout, StagedFile};

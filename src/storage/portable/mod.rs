//! Scans and writes for a cluster's workers, which have the files but no metastore.

mod ranges;
mod scan;
mod write;

pub(crate) use ranges::{Bounds, Clustering};
pub(crate) use scan::{PackedFile, PackedScan};
pub(crate) use write::{PackedLayout, StagedFile};

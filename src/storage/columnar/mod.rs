//! Parquet's columns as blocks of rows. Every scan of Parquet reads through this module.
//!
//! The blocks of a flat column keep their dictionary and can be cached. The `parquet` crate decompresses their pages
//! and decodes all values. Only the references into a dictionary are decoded here, since that crate would replace each
//! with its value before any filter has seen it.

mod batches;
mod block;
mod cache;
mod chunk;
mod fetched;
mod footer;
pub(super) mod hybrid;
mod row_group;
mod statistics;

pub(crate) use block::{Block, Integers, Rows, Values};
pub(crate) use cache::FileCache;
pub(super) use footer::Footer;
pub(super) use row_group::Origin;
pub(crate) use row_group::{ParquetFile, ParquetFiles, RowGroup};
pub(crate) use statistics::Facts;

/// A block has so many rows, unless they are wide.
pub(crate) const BLOCK_ROWS: usize = 8192;

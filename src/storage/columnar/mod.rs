//! Parquet's flat columns as blocks of rows, which keep their dictionaries and can be cached.
//!
//! The `parquet` crate decompresses pages and decodes all values. Only the references into a dictionary are decoded
//! here, since that crate would replace each with its value before any filter has seen it.

mod block;
mod cache;
mod chunk;
mod footer;
pub(super) mod hybrid;
mod row_group;

pub(crate) use block::{Block, Integers, Rows, Values};
pub(crate) use cache::FileCache;
pub(crate) use footer::Facts;
pub(super) use footer::Footer;
pub(super) use row_group::Origin;
pub(crate) use row_group::{ParquetFile, ParquetFiles, RowGroup};

pub(crate) const BLOCK_ROWS: usize = 8192;

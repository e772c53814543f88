//! Parquet as Spark reads and writes it.
//!
//! This module has the rules of the format: its options, its types and how a file's columns match a table's.
//! [`columnar`](crate::storage::columnar) decodes the row groups of every scan by them.

mod checksums;
mod encoder;
mod flat;
mod layout;
mod metadata;
mod pages;
mod read;
mod thrift;
mod tuning;
mod types;
mod write;

use parquet::file::metadata::FileMetaData;

pub(in crate::storage) use checksums::verify_checksums;
pub(in crate::storage) use read::{Conversion, Inspected};
pub(crate) use write::{Codec, writer_options};

use super::matching::Matching;
use crate::conf::{self, Conf, Setting};
use crate::error::Result;
use crate::storage::Options;
use layout::Layout;
use tuning::Tuning;
use types::Inference;

const SPARK_SCHEMA_KEY: &str = "org.apache.spark.sql.parquet.row.metadata";

/// The settings that Spark also takes as options of one reader, writer or table.
const ALSO_OPTIONS: [Setting; 6] = [
    conf::PARQUET_TIMESTAMP_TYPE,
    conf::PARQUET_LEGACY_FORMAT,
    conf::PARQUET_ANNOTATE_VARIANTS,
    conf::PARQUET_WRITE_IDS,
    conf::PARQUET_READ_IDS,
    conf::PARQUET_IGNORE_MISSING_IDS,
];

#[derive(Debug, Clone)]
pub(in crate::storage) struct Parquet {
    pub codec: Codec,
    pub merges: bool,
    matching: Matching,
    ignores_missing_ids: bool,
    inference: Inference,
    /// Whether the files that do not say are in the old calendar: their dates, and their INT96 timestamps.
    old_dates: bool,
    old_int96: bool,
    layout: Layout,
    /// An error waits for a write, so that a table with a writer's option that skep lacks can still be read.
    tuning: Result<Tuning>,
}

fn footer_value<'a>(footer: &'a FileMetaData, key: &str) -> Option<&'a str> {
    let entry = footer.key_value_metadata()?.iter().find(|entry| entry.key == key)?;
    Some(entry.value.as_deref().unwrap_or_default())
}

impl Parquet {
    pub(in crate::storage) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        Self::with_layout(options, conf, Layout::of_data_source)
    }

    pub(super) fn of_serde(properties: &mut Options, conf: &Conf) -> Result<Self> {
        Self::with_layout(properties, conf, Layout::of_hive_table)
    }

    fn with_layout(options: &mut Options, conf: &Conf, layout: fn(&Conf) -> Layout) -> Result<Self> {
        let conf = &options.take_settings(&ALSO_OPTIONS, conf)?;
        let codec = options.remove("compression").or(options.remove("parquet.compression"));
        let mut hadoop = options.take_hadoop("parquet.", conf);
        hadoop.require_default("parquet.column.index.access", "false")?;
        let rebase_mode = conf.given(&conf::PARQUET_REBASE).unwrap_or(conf.text(&conf::PARQUET_REBASE_OLD_NAME));
        Ok(Self {
            codec: Codec::named(codec.as_deref().unwrap_or(conf.text(&conf::PARQUET_CODEC)))?,
            merges: options.take_choice("mergeSchema")?.unwrap_or(conf.is(&conf::PARQUET_MERGE, "true")),
            matching: Matching { uses_ids: conf.is(&conf::PARQUET_READ_IDS, "true"), ..Matching::by_name(conf) },
            ignores_missing_ids: conf.is(&conf::PARQUET_IGNORE_MISSING_IDS, "true"),
            inference: Inference {
                finds_void: conf.is(&conf::PARQUET_INFER_VOID, "true"),
                finds_variants: conf.is(&conf::PARQUET_IGNORE_VARIANTS, "false"),
            },
            old_dates: options.take_rebase_mode("datetimeRebaseMode", rebase_mode)?,
            old_int96: options.take_rebase_mode("int96RebaseMode", conf.text(&conf::INT96_REBASE))?,
            layout: layout(conf),
            tuning: Tuning::new(hadoop),
        })
    }

    pub(super) fn keep_all_values(&mut self) {
        self.matching.is_case_sensitive = false;
        self.ignores_missing_ids = false;
        self.layout.keep_microseconds();
    }
}

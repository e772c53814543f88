//! ORC as Spark reads and writes it.

mod columns;
mod leaves;
mod read;
mod streams;
mod write;

use orc_rust::proto::CompressionKind;

pub(super) use read::columns_of;

use super::matching::Matching;
use crate::conf::{Conf, ORC_CODEC, ORC_MERGE};
use crate::error::{Result, bail};
use crate::storage::Options;
use write::Tuning;

/// The attribute in which Spark names the types that ORC lacks.
const SPARK_TYPE_KEY: &str = "spark.sql.catalyst.type";
/// ORC counts a timestamp's seconds from the start of 2015 in its writer's zone.
const YEAR_2015_SECONDS: i64 = 1_420_070_400;

/// The reader's options whose other values skep lacks, with their defaults.
const ONLY_DEFAULTS: [(&str, &str); 2] =
    [("orc.tolerate.missing.schema", "true"), ("orc.max.file.length", "9223372036854775807")];

#[derive(Debug, Clone)]
pub(in crate::storage) struct Orc {
    codec: CompressionKind,
    pub merges: bool,
    pub matching: Matching,
    /// Whether the files that do not say are in the old calendar.
    old_dates: bool,
    /// An error waits for a write, so that a table with a writer's option that skep lacks can still be read.
    tuning: Result<Tuning>,
}

impl Orc {
    pub(super) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        let name = options.remove("compression").or(options.remove("orc.compress"));
        let codec = match name.as_deref().unwrap_or(conf.text(&ORC_CODEC)).to_lowercase().as_str() {
            "none" | "uncompressed" => CompressionKind::None,
            "zlib" => CompressionKind::Zlib,
            "snappy" => CompressionKind::Snappy,
            "zstd" => CompressionKind::Zstd,
            "lz4" => CompressionKind::Lz4,
            "lzo" => CompressionKind::Lzo,
            other => {
                bail!(CODEC_NOT_AVAILABLE, "There is no codec `{other}` for ORC. Use none, zlib, snappy, zstd or lz4.")
            }
        };
        let mut hadoop = options.take_hadoop("orc.", conf);
        hadoop.require_defaults(&ONLY_DEFAULTS)?;
        let levels = hadoop.take_count("orc.force.positional.evolution.level")?.unwrap_or(1).max(1);
        let positional_levels = if hadoop.take_flag("orc.force.positional.evolution")? { levels } else { 0 };
        Ok(Self {
            codec,
            merges: options.take_choice("mergeSchema")?.unwrap_or(conf.is(&ORC_MERGE, "true")),
            matching: Matching { positional_levels, ..Matching::by_name(conf) },
            old_dates: !hadoop.take_flag("orc.proleptic.gregorian.default")?,
            tuning: Tuning::new(hadoop),
        })
    }

    pub(super) fn extension(&self) -> String {
        match self.codec {
            CompressionKind::None => String::new(),
            codec => format!(".{}", codec.as_str_name().to_lowercase()),
        }
    }
}

fn epoch_seconds(zone: crate::types::Zone) -> i64 {
    YEAR_2015_SECONDS - i64::from(zone.offset_at(YEAR_2015_SECONDS * crate::types::datetime::MICROS_PER_SECOND))
}

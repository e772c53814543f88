//! Avro container files, as Spark's `avro` source and Hive's serde read and write them.
//!
//! The two differ: Hive has the old calendar, milliseconds, and names in lower case.

mod container;
mod read;
mod schema;
mod shape;
mod unions;
mod write;

use serde_json::Value as Json;

pub(super) use read::columns_of;

use super::matching::Matching;
use crate::conf::{
    AVRO_CODEC, AVRO_DEFLATE_LEVEL, AVRO_REBASE, AVRO_WRITE_REBASE, AVRO_ZSTD_LEVEL, Conf, machine_zone,
};
use crate::error::{Result, bail, err, unsupported};
use crate::storage::Options;
use crate::types::calendar::OldCalendar;

const STABLE_NAMES: &str = "enableStableIdentifiersForUnionType";

#[derive(Debug, Clone)]
pub(in crate::storage) struct Avro {
    /// As a file's header names it.
    codec: &'static str,
    /// `None` for the codec's usual one.
    level: Option<u32>,
    /// A block ends when it has so many bytes, or else with its batch.
    block_bytes: Option<usize>,
    is_serde: bool,
    /// Whether a union's fields are to be named after their types, which skep cannot do.
    wants_stable_names: bool,
    pub matching: Matching,
    /// Whether the files that do not say are in the old calendar.
    old_dates: bool,
    /// The old calendar, if new files are written in it.
    written_calendar: Option<OldCalendar>,
    /// `avroSchema` or `avro.schema.literal`.
    given: Option<Json>,
    record_name: String,
}

impl Avro {
    pub(super) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        options.require_defaults(&[("ignoreExtension", "true"), ("avroSchemaUrl", "")])?;
        let mut hadoop = options.take_hadoop("avro.", conf);
        hadoop.require_default("avro.mapred.ignore.inputs.without.extension", "false")?;
        let codec = match options.remove("compression").unwrap_or(conf.text(&AVRO_CODEC).into()).to_lowercase().as_str()
        {
            "uncompressed" | "none" | "null" => "null",
            "deflate" => "deflate",
            "snappy" => "snappy",
            "bzip2" => "bzip2",
            "zstandard" | "zstd" => "zstandard",
            other => bail!(
                CODEC_NOT_AVAILABLE,
                "There is no codec `{other}` for writing Avro. Use uncompressed, deflate, snappy, bzip2 or zstandard."
            ),
        };
        let parse = |text: String| {
            serde_json::from_str(&text).map_err(|error| err!(INVALID_OPTIONS, "The Avro schema is no JSON: {error}"))
        };
        let name = [options.remove("recordNamespace"), options.remove("recordName").or(Some("topLevelRecord".into()))];
        let level = match codec {
            "deflate" => conf.text(&AVRO_DEFLATE_LEVEL).parse().ok(),
            "zstandard" => conf.text(&AVRO_ZSTD_LEVEL).parse().ok(),
            _ => None,
        };
        let positional_levels = if options.take_flag("positionalFieldMatching")? { usize::MAX } else { 0 };
        let writes_old_dates = conf.is(&AVRO_WRITE_REBASE, "legacy");
        Ok(Self {
            codec,
            level,
            block_bytes: hadoop.take_positive("avro.mapred.sync.interval")?,
            wants_stable_names: options.take_flag(STABLE_NAMES)?,
            matching: Matching { positional_levels, ..Matching::by_name(conf) },
            written_calendar: writes_old_dates.then(|| OldCalendar { julian: true, zone: conf.zone() }),
            is_serde: false,
            old_dates: options.take_rebase_mode("datetimeRebaseMode", conf.text(&AVRO_REBASE))?,
            given: options.remove("avroSchema").map(parse).transpose()?,
            record_name: name.into_iter().flatten().collect::<Vec<_>>().join("."),
        })
    }

    pub(super) fn of_serde(properties: &Options, conf: &Conf) -> Result<Self> {
        let literal = properties.get("avro.schema.literal").filter(|text| *text != "none");
        if literal.is_none() && properties.get("avro.schema.url").is_some_and(|url| url != "none") {
            return Err(unsupported("`avro.schema.url`; put the schema in `avro.schema.literal`"));
        }
        let hadoop = properties.clone().take_hadoop("avro.", conf);
        let codec = properties.get("compression").or(hadoop.get("avro.output.codec"));
        let options = [("avroSchema", literal), ("compression", codec)];
        let mut options = options.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
        Ok(Self {
            is_serde: true,
            matching: Matching::default(),
            old_dates: true,
            written_calendar: Some(OldCalendar { julian: true, zone: machine_zone() }),
            ..Self::new(&mut options, conf)?
        })
    }
}

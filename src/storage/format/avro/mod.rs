//! Avro container files, as Spark's `avro` source and Hive's serde read and write them.
//!
//! The two differ: Hive has the old calendar, milliseconds, and names in lower case.

mod container;
mod read;
mod schema;
mod unions;
mod write;

use serde_json::Value as Json;

pub(super) use read::columns_of;
pub(super) use schema::can_hold;

use crate::conf::{AVRO_CODEC, AVRO_REBASE, Conf};
use crate::error::{Result, bail, err, unsupported};
use crate::storage::Options;

#[derive(Debug, Clone)]
pub(in crate::storage) struct Avro {
    /// As a file's header names it.
    codec: &'static str,
    is_serde: bool,
    /// Whether the files that do not say are in the old calendar.
    old_dates: bool,
    /// `avroSchema` or `avro.schema.literal`.
    given: Option<Json>,
    record_name: String,
}

impl Avro {
    pub(super) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        options.require_default("positionalFieldMatching", "false")?;
        options.require_default("ignoreExtension", "true")?;
        options.require_default("avroSchemaUrl", "")?;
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
        Ok(Self {
            codec,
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
        let codec = properties.get("compression").or(properties.get("avro.output.codec"));
        let options = [("avroSchema", literal), ("compression", codec)];
        let mut options = options.into_iter().filter_map(|(key, value)| Some((key, value?))).collect();
        Ok(Self { is_serde: true, old_dates: true, ..Self::new(&mut options, conf)? })
    }
}

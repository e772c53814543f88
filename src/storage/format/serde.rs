//! The format of a table: one of Spark's data sources, or what a Hive serde stands for.

use super::hive_text::HiveText;
use super::recipe::{Recipe, Source};
use super::text::TextFormat;
use super::{Format, Kind, avro, json, orc, parquet};
use crate::catalog::{HiveFormat, Parameters, StorageDescriptor, TableDefinition};
use crate::conf::{CONVERT_HIVE_ORC, CONVERT_HIVE_PARQUET, Conf, HIVE_COMPRESS_OUTPUT, OUTPUT_CODEC};
use crate::error::{Result, unsupported};
use crate::storage::Options;
use crate::storage::lookup::Lookup;

const TEXT_SERDES: [&str; 6] = [
    HiveFormat::TEXT.serde,
    "org.apache.hadoop.hive.serde2.OpenCSVSerde",
    "org.apache.hadoop.hive.serde2.RegexSerDe",
    "org.apache.hadoop.hive.serde2.MultiDelimitSerDe",
    "org.apache.hadoop.hive.contrib.serde2.RegexSerDe",
    "org.apache.hadoop.hive.contrib.serde2.MultiDelimitSerDe",
];

const JSON_SERDES: [&str; 3] = [
    "org.apache.hive.hcatalog.data.JsonSerDe",
    "org.apache.hadoop.hive.serde2.JsonSerDe",
    "org.openx.data.jsonserde.JsonSerDe",
];

impl Format {
    /// `own` is a partition's storage, if it has one. `extra` are a writer's options, which come first.
    pub(crate) fn of_table(
        table: &TableDefinition,
        own: Option<&StorageDescriptor>,
        extra: &Options,
        conf: &Conf,
    ) -> Result<Self> {
        require_plain_files(table)?;
        let stored = &table.stored.table;
        let format = if table.is_hive() {
            Self::of_serde(own.unwrap_or(&stored.storage), &stored.parameters, extra, conf)?
        } else {
            let options = table.options().map(|(key, value)| (key.clone(), value.clone()));
            Self::named(table.provider(), options.chain(extra.clone().into_pairs()).collect(), conf)?
        };
        // A directory that is written is described as a table without an id.
        Ok(if table.id().is_empty() { format } else { format.for_table() })
    }

    pub(crate) fn of_serde(
        storage: &StorageDescriptor,
        table: &Parameters,
        extra: &Options,
        conf: &Conf,
    ) -> Result<Self> {
        let stored = storage.serde.parameters.iter().chain(table).map(|(key, value)| (key.clone(), value.clone()));
        let properties = &mut stored.chain(extra.clone().into_pairs()).collect::<Options>();
        let serde = storage.serde.library.as_deref().unwrap_or(HiveFormat::TEXT.serde);
        let source = Source::Serde { library: serde.to_owned(), input_format: storage.input_format.clone() };
        let recipe = Recipe::new(source, properties, conf);
        let kind = match HiveFormat::of_serde(serde) {
            Some(HiveFormat::PARQUET) => Kind::Parquet(parquet::Parquet::of_serde(properties, conf)?),
            Some(HiveFormat::ORC) => Kind::Orc(orc::Orc::new(properties, conf)?),
            Some(HiveFormat::AVRO) => Kind::Avro(avro::Avro::of_serde(properties, conf)?),
            _ => text_serde(serde, storage, properties, conf)?.into(),
        };
        let converts = match kind {
            Kind::Parquet(_) => conf.is(&CONVERT_HIVE_PARQUET, "true"),
            Kind::Orc(_) => conf.is(&CONVERT_HIVE_ORC, "true"),
            _ => false,
        };
        Self::of_kind(kind, Lookup::of_hive(converts, conf)?, properties, conf, recipe)
    }
}

fn text_serde(serde: &str, storage: &StorageDescriptor, properties: &mut Options, conf: &Conf) -> Result<TextFormat> {
    if !TEXT_SERDES.contains(&serde) && !JSON_SERDES.contains(&serde) {
        return Err(unsupported(format_args!("the serde {serde}")));
    }
    if let Some(input) = storage.input_format.as_ref().filter(|input| *input != HiveFormat::TEXT.input) {
        return Err(unsupported(format_args!("the input format {input} with the serde {serde}")));
    }
    if conf.is(&HIVE_COMPRESS_OUTPUT, "true") {
        properties.set_default("compression", conf.text(&OUTPUT_CODEC));
    }
    if JSON_SERDES.contains(&serde) {
        return json::Json::of_serde(properties, conf).map(TextFormat::Json);
    }
    HiveText::new(serde.rsplit('.').next().unwrap_or(serde), properties, conf).map(TextFormat::Hive)
}

/// The folders of these tables also hold deleted rows.
fn require_plain_files(table: &TableDefinition) -> Result<()> {
    let stored = &table.stored.table;
    let kind = match stored.find_parameter("storage_handler") {
        _ if stored.is_iceberg() => "Iceberg",
        _ if stored.has_parameter("table_type", "delta") || table.provider().eq_ignore_ascii_case("delta") => "Delta",
        _ if stored.is_acid() => "Hive ACID",
        Some(handler) => handler,
        None => return Ok(()),
    };
    Err(unsupported(format_args!("{kind} tables, such as {}", table.name())))
}

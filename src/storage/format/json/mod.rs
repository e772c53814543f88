//! JSON with Spark's options.

mod columns;
mod records;
mod relax;
mod schema;
mod values;
mod write;

use super::text::{BATCH_BYTES, Common, Input, OnMalformed};
use super::{BATCH_ROWS, Emit, Reading};
use crate::conf::{Conf, JSON_DATE_FALLBACK, JSON_EMPTY_STRINGS, JSON_OMITS_NULLS, machine_zone};
use crate::error::{Result, unsupported};
use crate::storage::Options;
use records::Record;

pub(crate) use relax::loosely;

#[derive(Debug, Clone)]
pub(in crate::storage) struct Json {
    pub common: Common,
    pub drops_nulls: bool,
    /// Spark reads a line's or a file's first value, and does not look at what follows it.
    pub ignores_trailing_text: bool,
    allowed: relax::Allowed,
    atoms_as_text: bool,
    prefers_decimals: bool,
    infers_timestamps: bool,
    omits_nulls: bool,
    /// Whether `""` is NULL, rather than malformed, where an integer, a Boolean or a nested value is due.
    takes_empty_for_null: bool,
    is_pretty: bool,
    writes_ascii: bool,
    sorts_keys: bool,
    /// Hive's serdes match names without case, and have Hive's timestamps.
    is_serde: bool,
    /// In `from_json`, a string column gets an object or array respelt, not as it was written.
    respells: bool,
}

impl Json {
    pub(in crate::storage) fn new(options: &mut Options, conf: &Conf) -> Result<Self> {
        options.require_default("explodeEmbeddedArray", "")?;
        options.require_default("singleVariantColumn", "")?;
        let mut common = Common::take(options, conf)?;
        common.dates.heed_fallback(&JSON_DATE_FALLBACK, conf);
        Ok(Self {
            common,
            ignores_trailing_text: true,
            drops_nulls: options.take_flag("dropFieldIfAllNull")?,
            allowed: relax::Allowed::take(options)?,
            atoms_as_text: options.take_flag("primitivesAsString")?,
            prefers_decimals: options.take_flag("prefersDecimal")?,
            infers_timestamps: options.take_flag("inferTimestamp")?,
            omits_nulls: options.take_flag_or("ignoreNullFields", &JSON_OMITS_NULLS, conf)?,
            takes_empty_for_null: conf.is(&JSON_EMPTY_STRINGS, "true"),
            is_pretty: options.take_flag("pretty")?,
            writes_ascii: options.take_flag("writeNonAsciiCharacterAsCodePoint")?,
            sorts_keys: options.take_flag("sortKeys")?,
            is_serde: false,
            respells: false,
        })
    }

    pub(super) fn of_serde(properties: &mut Options, conf: &Conf) -> Result<Self> {
        let renames = |key: &str| key.starts_with("mapping.") || ["timestamp.formats", "dots.in.keys"].contains(&key);
        if let Some((key, _)) = properties.clone().into_pairs().find(|(key, _)| renames(key)) {
            return Err(unsupported(format_args!("the serde property `{key}`")));
        }
        properties.require_default("skip.header.line.count", "0")?;
        properties.require_default("case.insensitive", "true")?;
        let mut json = Self { is_serde: true, ..Self::new(&mut properties.only(&["compression"]), conf)? };
        let is_lenient = properties.take_flag("ignore.malformed.json")?;
        json.common.on_malformed = if is_lenient { OnMalformed::Permit } else { OnMalformed::Fail };
        json.common.zone = machine_zone();
        Ok(json)
    }

    pub(super) fn read(&self, input: Input, reading: &Reading, emit: Emit) -> Result<()> {
        let mut batch: Vec<Record> = Vec::new();
        let mut bytes = 0;
        self.records(input, &mut |record| {
            let is_full = batch.len() >= BATCH_ROWS || bytes >= BATCH_BYTES;
            // The records of one line are malformed together, so they stay in one batch.
            if is_full && !batch.last().is_some_and(|last| last.shares_line_with(&record)) {
                bytes = 0;
                emit(columns::build(&std::mem::take(&mut batch), reading, self)?)?;
            }
            bytes += record.content.as_ref().map_or_else(|_| record.text().len(), |object| object.get().len());
            batch.push(record);
            Ok(())
        })?;
        emit(columns::build(&batch, reading, self)?)
    }
}

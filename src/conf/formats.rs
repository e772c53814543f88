//! The settings of Parquet, ORC and Avro, which `docs/files.md` lists. Their codecs, schema merging and the calendar
//! of what is read are among the [`known`](super::known) ones.

use super::Conf;
use super::known::{Setting, Values, fixed, rebase_mode, session};

const fn flag(key: &'static str, default: &'static str) -> Setting {
    session(key, default, Values::Boolean)
}

/// Spark's default is INT96, which has no statistics to skip row groups by. Only Hive's tables get that unasked.
pub(crate) const PARQUET_TIMESTAMP_TYPE: Setting = session(
    "spark.sql.parquet.outputTimestampType",
    "TIMESTAMP_MICROS",
    Values::OneOf(&["int96", "timestamp_micros", "timestamp_millis"]),
);
pub(crate) const PARQUET_LEGACY_FORMAT: Setting = flag("spark.sql.parquet.writeLegacyFormat", "false");
pub(crate) const PARQUET_WRITE_IDS: Setting = flag("spark.sql.parquet.fieldId.write.enabled", "true");
pub(crate) const PARQUET_READ_IDS: Setting = flag("spark.sql.parquet.fieldId.read.enabled", "false");
pub(crate) const PARQUET_IGNORE_MISSING_IDS: Setting = flag("spark.sql.parquet.fieldId.read.ignoreMissing", "false");
pub(crate) const PARQUET_ANNOTATE_VARIANTS: Setting =
    flag("spark.sql.parquet.variant.annotateLogicalType.enabled", "true");
pub(crate) const PARQUET_IGNORE_VARIANTS: Setting = flag("spark.sql.parquet.ignoreVariantAnnotation", "false");
/// Spark's default is false, by which a file whose column is all NULL cannot be merged with one that has strings there.
pub(crate) const PARQUET_INFER_VOID: Setting =
    flag("spark.sql.parquet.reader.respectUnknownTypeAnnotation.enabled", "true");
pub(crate) const PARQUET_REBASE_OLD_NAME: Setting = rebase_mode("spark.sql.legacy.parquet.datetimeRebaseModeInRead");
pub(crate) const PARQUET_WRITE_REBASE: Setting = rebase_mode("spark.sql.parquet.datetimeRebaseModeInWrite");
pub(crate) const INT96_WRITE_REBASE: Setting = rebase_mode("spark.sql.parquet.int96RebaseModeInWrite");
pub(crate) const AVRO_WRITE_REBASE: Setting = rebase_mode("spark.sql.avro.datetimeRebaseModeInWrite");
pub(crate) const AVRO_DEFLATE_LEVEL: Setting =
    session("spark.sql.avro.deflate.level", "-1", Values::OneOf(&["-1", "1", "2", "3", "4", "5", "6", "7", "8", "9"]));
pub(crate) const AVRO_ZSTD_LEVEL: Setting = session("spark.sql.avro.zstandard.level", "3", Values::Count);

pub(super) static FORMAT_SETTINGS: &[Setting] = &[
    PARQUET_TIMESTAMP_TYPE,
    PARQUET_LEGACY_FORMAT,
    PARQUET_WRITE_IDS,
    PARQUET_READ_IDS,
    PARQUET_IGNORE_MISSING_IDS,
    PARQUET_ANNOTATE_VARIANTS,
    PARQUET_IGNORE_VARIANTS,
    PARQUET_INFER_VOID,
    PARQUET_REBASE_OLD_NAME,
    PARQUET_WRITE_REBASE,
    INT96_WRITE_REBASE,
    AVRO_WRITE_REBASE,
    AVRO_DEFLATE_LEVEL,
    AVRO_ZSTD_LEVEL,
    fixed("spark.sql.parquet.int96AsTimestamp", "true"),
    fixed("spark.sql.parquet.int96TimestampConversion", "false"),
    fixed("spark.sql.parquet.int64AsTimestampMillis", "false"),
    fixed("spark.sql.parquet.respectSummaryFiles", "false"),
    fixed("spark.sql.legacy.parquet.nanosAsLong", "false"),
    fixed("spark.sql.legacy.parquet.returnNullStructIfAllFieldsMissing", "false"),
    fixed("spark.sql.legacy.avro.allowIncompatibleSchema", "false"),
    fixed("spark.sql.legacy.replaceDatabricksSparkAvro.enabled", "true"),
    // Spark 4 has removed these five, and takes only their old default.
    fixed("spark.sql.legacy.parquet.datetimeRebaseModeInWrite", "CORRECTED"),
    fixed("spark.sql.legacy.parquet.int96RebaseModeInRead", "CORRECTED"),
    fixed("spark.sql.legacy.parquet.int96RebaseModeInWrite", "CORRECTED"),
    fixed("spark.sql.legacy.avro.datetimeRebaseModeInRead", "CORRECTED"),
    fixed("spark.sql.legacy.avro.datetimeRebaseModeInWrite", "CORRECTED"),
];

/// What the keys of these formats start with, after any of `spark.hadoop.`, `spark.sql.` and `spark.sql.legacy.`.
const FORMAT_PREFIXES: [&str; 3] = ["parquet.", "orc.", "avro."];

pub(super) fn is_of_a_format(key: &str) -> bool {
    let mut shortened =
        ["spark.hadoop.", "spark.sql.legacy.", "spark.sql."].iter().filter_map(|start| key.strip_prefix(start));
    let rest = shortened.next().unwrap_or(key);
    FORMAT_PREFIXES.iter().any(|prefix| rest.starts_with(prefix))
}

impl Conf {
    /// The value that a setting was given, for one whose default depends on where it is used.
    pub(crate) fn given(&self, setting: &Setting) -> Option<&str> {
        self.0.get(setting.key).map(|value| value.trim())
    }
}

#[test]
fn every_setting_of_the_formats_is_documented() {
    let page = include_str!("../../docs/files.md");
    let is_missing = |key: &&str| !page.contains(&format!("`{key}`"));
    assert_eq!(Vec::from_iter(FORMAT_SETTINGS.iter().map(|setting| setting.key).filter(is_missing)), [""; 0]);
}

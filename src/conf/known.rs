//! The settings that skep acts on, and the values that they take. Spark's others are in `spark_settings.txt`.

use std::time::Duration;

use super::{redact, spark_settings};
use crate::error::{Error, Result, bail, err, unsupported};
use crate::types::Zone;

pub(crate) struct Setting {
    pub key: &'static str,
    pub default: Option<&'static str>,
    pub is_static: bool,
    pub(super) values: Values,
}

pub(super) enum Values {
    Any,
    Boolean,
    Count,
    /// A whole number, which may be negative.
    Integer,
    OneOf(&'static [&'static str]),
    TimeZone,
    Master,
    Duration,
    /// A duration, or 0 for none.
    Timeout,
    Size,
    SizeOrZero,
    /// A count above 0.
    Capacity,
    /// Spark has other values, which change results; skep refuses them rather than ignore them.
    DefaultOnly,
}

pub(super) const fn session(key: &'static str, default: &'static str, values: Values) -> Setting {
    Setting { key, default: Some(default), is_static: false, values }
}

const fn at_start(key: &'static str, default: Option<&'static str>, values: Values) -> Setting {
    Setting { key, default, is_static: true, values }
}

pub(super) const fn fixed(key: &'static str, default: &'static str) -> Setting {
    session(key, default, Values::DefaultOnly)
}

pub(super) const fn rebase_mode(key: &'static str) -> Setting {
    session(key, "CORRECTED", Values::OneOf(&["corrected", "legacy"]))
}

pub(crate) const APP_NAME: Setting = at_start("spark.app.name", Some("skep"), Values::Any);
pub(crate) const MASTER: Setting = at_start("spark.master", Some("local[*]"), Values::Master);
pub(crate) const WAREHOUSE_DIR: Setting = at_start("spark.sql.warehouse.dir", Some("warehouse"), Values::Any);
pub(crate) const CATALOG: Setting =
    at_start("spark.sql.catalogImplementation", Some("in-memory"), Values::OneOf(&["hive", "in-memory"]));
pub(crate) const METASTORE_URL: Setting = at_start("skep.metastore.url", None, Values::Any);
pub(crate) const LEASE: Setting = at_start("skep.storage.lease", Some("60s"), Values::Duration);
pub(crate) const LOCK_TIMEOUT: Setting = at_start("skep.thrift.lockTimeout", Some("300s"), Values::Duration);
pub(crate) const METASTORE_PATIENCE: Setting = at_start("skep.metastore.retryTime", Some("30s"), Values::Duration);
pub(crate) const MEMORY_LIMIT: Setting = at_start("skep.memory.limit", None, Values::Size);
pub(crate) const CACHE_SIZE: Setting = at_start("skep.cache.size", None, Values::SizeOrZero);
pub(crate) const SPILL_FOLDER: Setting = at_start("spark.local.dir", None, Values::Any);
pub(crate) const MAX_RUNNING: Setting = at_start("skep.queries.maxRunning", None, Values::Capacity);
pub(crate) const MAX_QUEUED: Setting = at_start("skep.queries.maxQueued", Some("256"), Values::Count);
pub(crate) const MAX_SESSIONS: Setting = at_start("skep.sessions.max", Some("10000"), Values::Capacity);
pub(crate) const SESSION_IDLE_TIME: Setting = at_start("skep.sessions.idleTime", Some("8h"), Values::Duration);
pub(crate) const KEY_LIFETIME: Setting = at_start("skep.http.keyLifetime", Some("24h"), Values::Duration);
pub(crate) const STALL_TIME: Setting = at_start("skep.http.stallTime", Some("5m"), Values::Duration);
pub(crate) const MAX_UPLOAD: Setting = at_start("skep.upload.maxSize", Some("100g"), Values::Size);
pub(crate) const STREAM_RETENTION: Setting = at_start("skep.streams.retention", Some("168h"), Values::Duration);
pub(crate) const CHECKPOINT_ROOT: Setting =
    Setting { default: None, ..session("spark.sql.streaming.checkpointLocation", "", Values::Any) };
pub(crate) const STREAM_INFERENCE: Setting = session("spark.sql.streaming.schemaInference", "false", Values::Boolean);
pub(crate) const EXTENSIONS: Setting = at_start("spark.sql.extensions", None, Values::Any);
pub(crate) const PYTHON: Setting = at_start("spark.pyspark.python", None, Values::Any);
pub(crate) const PYTHON_TIMEOUT: Setting = session("skep.python.timeout", "10m", Values::Timeout);
pub(crate) const PYTHON_BATCH_ROWS: Setting =
    session("spark.sql.execution.arrow.maxRecordsPerBatch", "10000", Values::Any);
pub(crate) const PYTHON_SAFE_CASTS: Setting =
    session("spark.sql.execution.pandas.convertToArrowArraySafely", "true", Values::Boolean);
pub(crate) const PYTHON_BYTES: Setting = session("spark.sql.execution.pyspark.binaryAsBytes", "true", Values::Boolean);
pub(crate) const LEAF_PARALLELISM: Setting =
    Setting { default: None, ..session("spark.sql.leafNodeDefaultParallelism", "", Values::Capacity) };
pub(crate) const PIVOT_VALUES: Setting = session("spark.sql.pivotMaxValues", "10000", Values::Count);
pub(crate) const TRANSPOSE_VALUES: Setting = session("spark.sql.transposeMaxValues", "500", Values::Count);
pub(crate) const SHUFFLE_PARTITIONS: Setting = session("spark.sql.shuffle.partitions", "200", Values::Count);
pub(crate) const TIMEOUT: Setting = session("skep.queries.timeout", "0", Values::Timeout);
pub(crate) const PREFER_SPILLING: Setting = session("skep.sql.preferSpilling", "false", Values::Boolean);
pub(crate) const REWRITES: Setting = session("skep.sql.rewrites", "true", Values::Boolean);
pub(crate) const CLUSTER_MODE: Setting =
    session("skep.cluster.mode", "auto", Values::OneOf(&["auto", "always", "never"]));
pub(crate) const CLUSTER_MIN_SIZE: Setting = session("skep.cluster.minSize", "256m", Values::SizeOrZero);
pub(crate) const SPLIT_SIZE: Setting = session("skep.cluster.splitSize", "16m", Values::SizeOrZero);
pub(crate) const BROADCAST_SIZE: Setting = session("skep.cluster.broadcastSize", "1g", Values::SizeOrZero);
pub(crate) const CLUSTER_TASKS: Setting =
    Setting { default: None, ..session("skep.cluster.tasks", "", Values::Capacity) };
pub(crate) const ANSI: Setting = session("spark.sql.ansi.enabled", "true", Values::Boolean);
pub(crate) const TIME_ZONE: Setting = session("spark.sql.session.timeZone", "UTC", Values::TimeZone);
pub(crate) const DEFAULT_FORMAT: Setting = session("spark.sql.sources.default", "parquet", Values::Any);
pub(crate) const OVERWRITE_MODE: Setting =
    session("spark.sql.sources.partitionOverwriteMode", "STATIC", Values::OneOf(&["static", "dynamic"]));
pub(crate) const PARQUET_CODEC: Setting = session(
    "spark.sql.parquet.compression.codec",
    "snappy",
    Values::OneOf(&["none", "uncompressed", "snappy", "gzip", "zstd", "lz4", "lz4_raw", "brotli"]),
);
pub(crate) const ORC_CODEC: Setting = session(
    "spark.sql.orc.compression.codec",
    "zstd",
    Values::OneOf(&["none", "uncompressed", "snappy", "zlib", "zstd", "lz4"]),
);
pub(crate) const AVRO_CODEC: Setting = session(
    "spark.sql.avro.compression.codec",
    "snappy",
    Values::OneOf(&["uncompressed", "deflate", "snappy", "bzip2", "zstandard"]),
);
pub(crate) const CASE_SENSITIVE: Setting = session("spark.sql.caseSensitive", "false", Values::Boolean);
pub(crate) const STORE_POLICY: Setting =
    session("spark.sql.storeAssignmentPolicy", "ANSI", Values::OneOf(&["ansi", "legacy", "strict"]));
pub(crate) const HIVE_BY_DEFAULT: Setting =
    session("spark.sql.legacy.createHiveTableByDefault", "false", Values::Boolean);
pub(crate) const HIVE_FILE_FORMAT: Setting = session("hive.default.fileformat", "textfile", Values::Any);
pub(crate) const HIVE_DYNAMIC_MODE: Setting =
    session("hive.exec.dynamic.partition.mode", "strict", Values::OneOf(&["strict", "nonstrict"]));
pub(crate) const MAX_RECORDS_PER_FILE: Setting = session("spark.sql.files.maxRecordsPerFile", "0", Values::Integer);
pub(crate) const CORRUPT_COLUMN: Setting =
    session("spark.sql.columnNameOfCorruptRecord", "_corrupt_record", Values::Any);
pub(crate) const JSON_OMITS_NULLS: Setting =
    session("spark.sql.jsonGenerator.ignoreNullFields", "true", Values::Boolean);
pub(crate) const PARQUET_MERGE: Setting = session("spark.sql.parquet.mergeSchema", "false", Values::Boolean);
pub(crate) const ORC_MERGE: Setting = session("spark.sql.orc.mergeSchema", "false", Values::Boolean);
pub(crate) const PARQUET_REBASE: Setting = rebase_mode("spark.sql.parquet.datetimeRebaseModeInRead");
pub(crate) const INT96_REBASE: Setting = rebase_mode("spark.sql.parquet.int96RebaseModeInRead");
pub(crate) const AVRO_REBASE: Setting = rebase_mode("spark.sql.avro.datetimeRebaseModeInRead");
pub(crate) const PARTITION_TYPES: Setting =
    session("spark.sql.sources.partitionColumnTypeInference.enabled", "true", Values::Boolean);

pub(crate) const TIMESTAMP_TYPE: Setting =
    session("spark.sql.timestampType", "TIMESTAMP_LTZ", Values::OneOf(&["timestamp_ltz", "timestamp_ntz"]));
pub(crate) const TIME_PARSER: Setting =
    session("spark.sql.legacy.timeParserPolicy", "CORRECTED", Values::OneOf(&["corrected", "legacy"]));
pub(crate) const REPEATED_KEYS: Setting =
    session("spark.sql.mapKeyDedupPolicy", "EXCEPTION", Values::OneOf(&["exception", "last_win"]));
pub(crate) const RECURSION_LEVELS: Setting = session("spark.sql.cteRecursionLevelLimit", "100", Values::Count);
pub(crate) const RECURSION_ROWS: Setting = session("spark.sql.cteRecursionRowLimit", "1000000", Values::Count);
pub(crate) const SIZE_OF_NULL: Setting = session("spark.sql.legacy.sizeOfNull", "true", Values::Boolean);

pub(crate) const IGNORE_CORRUPT_FILES: Setting =
    session("spark.sql.files.ignoreCorruptFiles", "false", Values::Boolean);
pub(crate) const IGNORE_MISSING_FILES: Setting =
    session("spark.sql.files.ignoreMissingFiles", "false", Values::Boolean);
pub(crate) const IGNORE_INVALID_PARTITIONS: Setting =
    session("spark.sql.files.ignoreInvalidPartitionPaths", "false", Values::Boolean);
pub(crate) const CONVERT_HIVE_PARQUET: Setting =
    session("spark.sql.hive.convertMetastoreParquet", "true", Values::Boolean);
pub(crate) const CONVERT_HIVE_ORC: Setting = session("spark.sql.hive.convertMetastoreOrc", "true", Values::Boolean);
pub(crate) const CSV_COLUMN_PRUNING: Setting =
    session("spark.sql.csv.parser.columnPruning.enabled", "true", Values::Boolean);
pub(crate) const CSV_QUOTES_NULLS: Setting =
    session("spark.sql.legacy.nullValueWrittenAsQuotedEmptyStringCsv", "false", Values::Boolean);
pub(crate) const CSV_DATE_FALLBACK: Setting =
    Setting { default: None, ..session("spark.sql.legacy.csv.enableDateTimeParsingFallback", "", Values::Boolean) };
pub(crate) const JSON_DATE_FALLBACK: Setting =
    Setting { default: None, ..session("spark.sql.legacy.json.enableDateTimeParsingFallback", "", Values::Boolean) };
pub(crate) const JSON_EMPTY_STRINGS: Setting =
    session("spark.sql.legacy.json.allowEmptyString.enabled", "false", Values::Boolean);

pub(crate) const RECURSIVE_INPUT: Setting =
    session("mapreduce.input.fileinputformat.input.dir.recursive", "false", Values::Boolean);
pub(crate) const COMPRESS_OUTPUT: Setting =
    session("mapreduce.output.fileoutputformat.compress", "false", Values::Boolean);
pub(crate) const OUTPUT_CODEC: Setting = session(
    "mapreduce.output.fileoutputformat.compress.codec",
    "org.apache.hadoop.io.compress.DefaultCodec",
    Values::Any,
);
pub(crate) const HIVE_COMPRESS_OUTPUT: Setting = session("hive.exec.compress.output", "false", Values::Boolean);
pub(crate) const MARK_SUCCESS: Setting =
    session("mapreduce.fileoutputcommitter.marksuccessfuljobs", "true", Values::Boolean);

/// The names that Hadoop's settings had before its second version, which it still takes.
pub(super) const OLD_NAMES: [(&str, &str); 3] = [
    ("mapred.input.dir.recursive", RECURSIVE_INPUT.key),
    ("mapred.output.compress", COMPRESS_OUTPUT.key),
    ("mapred.output.compression.codec", OUTPUT_CODEC.key),
];

/// The settings that decide which of a table's files are read.
pub(super) const FOR_FINDING_FILES: [Setting; 5] =
    [IGNORE_CORRUPT_FILES, IGNORE_MISSING_FILES, RECURSIVE_INPUT, CONVERT_HIVE_PARQUET, CONVERT_HIVE_ORC];

/// The settings that `from_json`, `to_csv` and their kin heed.
pub(crate) const FOR_VALUE_FORMATS: [Setting; 9] = [
    TIME_ZONE,
    TIME_PARSER,
    TIMESTAMP_TYPE,
    CORRUPT_COLUMN,
    JSON_OMITS_NULLS,
    JSON_EMPTY_STRINGS,
    JSON_DATE_FALLBACK,
    CSV_QUOTES_NULLS,
    CSV_DATE_FALLBACK,
];

/// The settings that a persistent view or function keeps from the session that defined it.
pub(crate) const CAPTURED: [Setting; 3] = [ANSI, TIME_ZONE, CASE_SENSITIVE];
/// Those that it keeps if they were set.
pub(crate) const CAPTURED_IF_SET: [Setting; 7] =
    [TIMESTAMP_TYPE, TIME_PARSER, REPEATED_KEYS, RECURSION_LEVELS, RECURSION_ROWS, SIZE_OF_NULL, CORRUPT_COLUMN];

/// The start of the settings that say how to reach S3.
pub(crate) const S3_PREFIX: &str = "spark.hadoop.fs.s3a.";

pub(crate) static SETTINGS: &[Setting] = &[
    APP_NAME,
    MASTER,
    WAREHOUSE_DIR,
    CATALOG,
    METASTORE_URL,
    LEASE,
    LOCK_TIMEOUT,
    METASTORE_PATIENCE,
    MEMORY_LIMIT,
    CACHE_SIZE,
    SPILL_FOLDER,
    MAX_RUNNING,
    MAX_QUEUED,
    MAX_SESSIONS,
    SESSION_IDLE_TIME,
    KEY_LIFETIME,
    STALL_TIME,
    MAX_UPLOAD,
    STREAM_RETENTION,
    CHECKPOINT_ROOT,
    STREAM_INFERENCE,
    EXTENSIONS,
    PYTHON,
    PYTHON_TIMEOUT,
    PYTHON_BATCH_ROWS,
    PYTHON_SAFE_CASTS,
    PYTHON_BYTES,
    LEAF_PARALLELISM,
    PIVOT_VALUES,
    TRANSPOSE_VALUES,
    TIMEOUT,
    PREFER_SPILLING,
    REWRITES,
    CLUSTER_MODE,
    CLUSTER_MIN_SIZE,
    SPLIT_SIZE,
    BROADCAST_SIZE,
    CLUSTER_TASKS,
    ANSI,
    TIME_ZONE,
    DEFAULT_FORMAT,
    OVERWRITE_MODE,
    PARQUET_CODEC,
    ORC_CODEC,
    AVRO_CODEC,
    CASE_SENSITIVE,
    STORE_POLICY,
    HIVE_BY_DEFAULT,
    HIVE_FILE_FORMAT,
    HIVE_DYNAMIC_MODE,
    MAX_RECORDS_PER_FILE,
    CORRUPT_COLUMN,
    JSON_OMITS_NULLS,
    PARQUET_MERGE,
    ORC_MERGE,
    PARQUET_REBASE,
    INT96_REBASE,
    AVRO_REBASE,
    PARTITION_TYPES,
    TIMESTAMP_TYPE,
    TIME_PARSER,
    REPEATED_KEYS,
    RECURSION_LEVELS,
    RECURSION_ROWS,
    SHUFFLE_PARTITIONS,
    SIZE_OF_NULL,
    IGNORE_CORRUPT_FILES,
    IGNORE_MISSING_FILES,
    IGNORE_INVALID_PARTITIONS,
    CONVERT_HIVE_PARQUET,
    CONVERT_HIVE_ORC,
    CSV_COLUMN_PRUNING,
    CSV_QUOTES_NULLS,
    CSV_DATE_FALLBACK,
    JSON_DATE_FALLBACK,
    JSON_EMPTY_STRINGS,
    RECURSIVE_INPUT,
    COMPRESS_OUTPUT,
    OUTPUT_CODEC,
    HIVE_COMPRESS_OUTPUT,
    MARK_SUCCESS,
    fixed("spark.sql.parquet.binaryAsString", "false"),
    fixed("spark.sql.parquet.inferTimestampNTZ.enabled", "true"),
];

/// Those that PySpark reads from the server, and acts on itself.
static FOR_CLIENTS: &[Setting] = &[
    session("spark.connect.session.planCompression.defaultAlgorithm", "ZSTD", Values::OneOf(&["zstd", "none"])),
    session("spark.connect.session.planCompression.threshold", "10485760", Values::Any),
    session("spark.sql.connect.serverStacktrace.enabled", "false", Values::Boolean),
    session("spark.sql.execution.arrow.pyspark.enabled", "true", Values::Boolean),
    session("spark.sql.execution.arrow.pyspark.fallback.enabled", "true", Values::Boolean),
    session("spark.sql.execution.arrow.pyspark.selfDestruct.enabled", "false", Values::Boolean),
    session("spark.sql.execution.arrow.useLargeVarTypes", "false", Values::Boolean),
    session("spark.sql.execution.pandas.inferPandasDictAsMap", "false", Values::Boolean),
    session("spark.sql.execution.pandas.structHandlingMode", "legacy", Values::OneOf(&["legacy", "row", "dict"])),
    session("spark.sql.execution.pythonUDF.arrow.enabled", "true", Values::Boolean),
    session("spark.sql.execution.pythonUDTF.arrow.enabled", "true", Values::Boolean),
    session("spark.sql.pyspark.inferNestedDictAsStruct.enabled", "false", Values::Boolean),
    session("spark.sql.pyspark.jvmStacktrace.enabled", "false", Values::Boolean),
    session("spark.sql.pyspark.legacy.inferArrayTypeFromFirstElement.enabled", "false", Values::Boolean),
    session("spark.sql.pyspark.legacy.inferMapTypeFromFirstPair.enabled", "false", Values::Boolean),
    session("spark.sql.repl.eagerEval.enabled", "false", Values::Boolean),
    session("spark.sql.repl.eagerEval.maxNumRows", "20", Values::Count),
    session("spark.sql.repl.eagerEval.truncate", "20", Values::Count),
    session("spark.sql.session.localRelationBatchOfChunksSizeBytes", "1073741824", Values::Count),
    session("spark.sql.session.localRelationCacheThreshold", "1048576", Values::Count),
    session("spark.sql.session.localRelationChunkSizeBytes", "16777216", Values::Count),
    session("spark.sql.session.localRelationChunkSizeRows", "10000", Values::Count),
    session("spark.sql.session.localRelationSizeLimit", "3221225472", Values::Count),
];

impl Setting {
    pub(crate) fn named(key: &str) -> Option<&'static Self> {
        let mut declared = SETTINGS.iter().chain(FOR_CLIENTS).chain(super::formats::FORMAT_SETTINGS);
        declared.find(|setting| setting.key == key).or_else(|| spark_settings::named(key))
    }

    #[cfg(test)]
    pub(crate) fn is_fixed(&self) -> bool {
        matches!(self.values, Values::DefaultOnly)
    }

    pub(super) fn check(&self, value: &str) -> Result<()> {
        let (key, value) = (self.key, value.trim());
        let among = |allowed: &[&str]| allowed.iter().any(|other| other.eq_ignore_ascii_case(value));
        match self.values {
            Values::Boolean if !among(&["true", "false"]) => {
                bail!(INVALID_CONF_VALUE.TYPE_MISMATCH, "\"{key}\" takes true or false, not '{value}'.")
            }
            Values::Count if value.parse::<u64>().is_err() => {
                bail!(INVALID_CONF_VALUE.TYPE_MISMATCH, "\"{key}\" takes a whole number, not '{value}'.")
            }
            Values::Integer if value.parse::<i64>().is_err() => {
                bail!(INVALID_CONF_VALUE.TYPE_MISMATCH, "\"{key}\" takes a whole number, not '{value}'.")
            }
            Values::OneOf(allowed) if !among(allowed) => {
                bail!(
                    INVALID_CONF_VALUE.OUT_OF_RANGE_OF_OPTIONS,
                    "\"{key}\" takes one of {}, not '{value}'.",
                    allowed.join(", ")
                )
            }
            Values::TimeZone if Zone::parse(value).is_none() => {
                bail!(
                    INVALID_CONF_VALUE.TIME_ZONE,
                    "\"{key}\" takes a time zone such as Europe/Paris or +01:00, not '{value}'."
                )
            }
            Values::Capacity if value.parse::<std::num::NonZeroU32>().is_err() => {
                bail!(INVALID_CONF_VALUE.TYPE_MISMATCH, "\"{key}\" takes a whole number above 0, not '{value}'.")
            }
            Values::Size | Values::SizeOrZero
                if parse_size(value).is_none_or(|bytes| bytes == 0 && matches!(self.values, Values::Size)) =>
            {
                bail!(INVALID_CONF_VALUE.TYPE_MISMATCH, "\"{key}\" takes a size such as 512m or 8g, not '{value}'.")
            }
            Values::Timeout if value == "0" => Ok(()),
            Values::Duration | Values::Timeout if parse_duration(value).is_none() => {
                bail!(
                    INVALID_CONF_VALUE.TYPE_MISMATCH,
                    "\"{key}\" takes a time such as 500ms, 60s, 5m or 1h, not '{value}'."
                )
            }
            Values::Master if scheduler_address(value).is_some() && !cfg!(feature = "cluster") => {
                Err(without_cluster())
            }
            Values::Master if local_threads(value).is_none() && scheduler_address(value).is_none() => Err(unsupported(
                format_args!("the master '{value}'; use local, local[N], local[*] or ballista://HOST:PORT"),
            )),
            Values::DefaultOnly if !among(self.default.as_slice()) => {
                let default = self.default.map_or("unset".to_owned(), |default| format!("at '{default}'"));
                Err(unsupported(format_args!("{key}={}; leave it {default}", redact(key, value))))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn local_threads(master: &str) -> Option<usize> {
    const MAX_THREADS: usize = 1024;
    match master.strip_prefix("local")? {
        "" => Some(1),
        "[*]" => Some(crate::threads::cores()),
        count => {
            count.strip_prefix('[')?.strip_suffix(']')?.parse().ok().filter(|count| (1..=MAX_THREADS).contains(count))
        }
    }
}

/// The `HOST:PORT` of a master that is a cluster.
pub(crate) fn scheduler_address(master: &str) -> Option<&str> {
    let (address, url) = (master.strip_prefix("ballista://")?, url::Url::parse(master).ok()?);
    Some(address).filter(|_| url.port().is_some_and(|port| port > 0) && !address.contains(['/', '@', '?', '#']))
}

pub(crate) fn without_cluster() -> Error {
    err!(
        CLUSTER_UNAVAILABLE.NOT_BUILT,
        "This skep was built without the cargo feature `cluster`. In its source folder, run \
         `cargo install --locked --features cluster --path .`"
    )
}

pub(super) fn parse_duration(text: &str) -> Option<Duration> {
    let (count, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let millis = match unit {
        "ms" => 1,
        "s" => 1000,
        "m" | "min" => 60_000,
        "h" => 3_600_000,
        _ => return None,
    };
    count.parse::<u32>().ok().filter(|count| *count > 0).map(|count| Duration::from_millis(u64::from(count) * millis))
}

/// As in Spark, the units are powers of 1,024.
pub(crate) fn parse_size(text: &str) -> Option<u64> {
    let (count, unit) = text.split_at(text.bytes().take_while(u8::is_ascii_digit).count());
    let unit = unit.trim().to_lowercase();
    let letter = unit.strip_suffix("ib").or(unit.strip_suffix('b')).unwrap_or(&unit);
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == letter)?;
    count.parse::<u64>().ok()?.checked_mul(1 << (10 * power))
}

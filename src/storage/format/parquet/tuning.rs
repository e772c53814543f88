//! The `parquet.*` options of a writer, which size its row groups and pages and choose their encodings.

use parquet::basic::{Compression, ZstdLevel};
use parquet::file::properties::{EnabledStatistics, WriterPropertiesBuilder, WriterVersion};
use parquet::schema::types::ColumnPath;

use crate::error::Result;
use crate::storage::Options;
use crate::storage::format::unwritable;
use crate::storage::options::invalid;

const DICTIONARY: &str = "parquet.enable.dictionary";
const STATISTICS: &str = "parquet.column.statistics.enabled";
const BLOOM_FILTER: &str = "parquet.bloom.filter.enabled";
const BLOOM_VALUES: &str = "parquet.bloom.filter.expected.ndv";
const BLOOM_ERRORS: &str = "parquet.bloom.filter.fpp";

/// The options whose other values skep lacks, with their defaults.
const ONLY_DEFAULTS: [(&str, &str); 11] = [
    ("parquet.crypto.factory.class", ""),
    ("parquet.encryption.column.keys", ""),
    ("parquet.encryption.footer.key", ""),
    ("parquet.encryption.uniform.key", ""),
    ("parquet.summary.metadata.level", "NONE"),
    ("parquet.enable.summary-metadata", "false"),
    ("parquet.enable.bytestreamsplit", "false"),
    ("parquet.size.statistics.enabled", "true"),
    ("parquet.bloom.filter.max.bytes", "1048576"),
    ("parquet.bloom.filter.adaptive.enabled", "false"),
    ("parquet.bloom.filter.candidates.number", "5"),
];

/// The options that can be given for all columns, or for one as `parquet.enable.dictionary#city`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
struct ColumnTuning {
    dictionary: Option<bool>,
    statistics: Option<bool>,
    bloom_filter: Option<bool>,
    bloom_values: Option<usize>,
    bloom_errors: Option<f64>,
}

/// `None` leaves the choice to skep.
#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Tuning {
    pub group_bytes: Option<usize>,
    pub group_rows: Option<usize>,
    page_bytes: Option<usize>,
    page_rows: Option<usize>,
    dictionary_bytes: Option<usize>,
    index_bound_bytes: Option<usize>,
    footer_bound_bytes: Option<usize>,
    zstd_level: Option<i32>,
    has_v2_pages: bool,
    all_columns: ColumnTuning,
    /// Sorted by the columns' dotted paths.
    named_columns: Vec<(String, ColumnTuning)>,
}

impl ColumnTuning {
    /// `suffix` is empty, or `#` and a column's path.
    fn take(options: &mut Options, suffix: &str) -> Result<Self> {
        let key = |name: &str| format!("{name}{suffix}");
        let is_probability = |rate: &f64| 0.0 < *rate && *rate < 1.0;
        Ok(Self {
            dictionary: options.take_choice(&key(DICTIONARY))?,
            statistics: options.take_choice(&key(STATISTICS))?,
            bloom_filter: options.take_choice(&key(BLOOM_FILTER))?,
            bloom_values: options.take_positive(&key(BLOOM_VALUES))?,
            bloom_errors: options.take_number(&key(BLOOM_ERRORS), "a number between 0 and 1", is_probability)?,
        })
    }

    fn or(self, other: Self) -> Self {
        Self {
            dictionary: self.dictionary.or(other.dictionary),
            statistics: self.statistics.or(other.statistics),
            // As in Spark, the number of a column's values asks for a filter.
            bloom_filter: self.bloom_filter.or(self.bloom_values.map(|_| true)).or(other.bloom_filter),
            bloom_values: self.bloom_values.or(other.bloom_values),
            bloom_errors: self.bloom_errors.or(other.bloom_errors),
        }
    }

    fn apply(self, mut builder: WriterPropertiesBuilder, column: &ColumnPath) -> WriterPropertiesBuilder {
        const USUAL_BLOOM_ERRORS: f64 = 0.01;
        if let Some(is_enabled) = self.dictionary {
            builder = builder.set_column_dictionary_enabled(column.clone(), is_enabled);
        }
        if self.statistics == Some(false) {
            builder = builder.set_column_statistics_enabled(column.clone(), EnabledStatistics::None);
        }
        if self.bloom_filter == Some(true) {
            // The filter is allocated for this many values, and a row group has no more.
            let most = super::write::GROUP_ROWS;
            builder = builder
                .set_column_bloom_filter_fpp(column.clone(), self.bloom_errors.unwrap_or(USUAL_BLOOM_ERRORS))
                .set_column_bloom_filter_max_ndv(column.clone(), self.bloom_values.unwrap_or(most).min(most) as u64);
        }
        builder
    }
}

impl Tuning {
    pub(super) fn new(mut options: Options) -> Result<Self> {
        options.require_defaults(&ONLY_DEFAULTS)?;
        let has_v2_pages = match options.remove("parquet.writer.version").map(|name| name.to_lowercase()).as_deref() {
            None | Some("v1" | "parquet_1_0") => false,
            Some("v2" | "parquet_2_0") => true,
            Some(other) => return Err(invalid("parquet.writer.version", other, "v1 or v2")),
        };
        let paths = options.clone().into_pairs().filter_map(|(key, _)| Some(key.split_once('#')?.1.to_owned()));
        let mut named_columns = Vec::new();
        for path in std::collections::BTreeSet::from_iter(paths) {
            let tuning = ColumnTuning::take(&mut options, &format!("#{path}"))?;
            named_columns.push((path, tuning));
        }
        Ok(Self {
            group_bytes: options.take_positive("parquet.block.size")?,
            group_rows: options.take_positive("parquet.block.row.count.limit")?,
            page_bytes: options.take_positive("parquet.page.size")?,
            page_rows: options.take_positive("parquet.page.row.count.limit")?,
            dictionary_bytes: options.take_positive("parquet.dictionary.page.size")?,
            index_bound_bytes: options.take_positive("parquet.columnindex.truncate.length")?,
            footer_bound_bytes: options.take_positive("parquet.statistics.truncate.length")?,
            zstd_level: options.take_zstd_level("parquet.compression.codec.zstd.level")?,
            has_v2_pages,
            all_columns: ColumnTuning::take(&mut options, "")?,
            named_columns,
        })
    }

    /// Whether it says anything of pages, which skep's own encoder then cannot write.
    pub(super) fn shapes_pages(&self) -> bool {
        *self != Self { group_bytes: self.group_bytes, group_rows: self.group_rows, ..Self::default() }
    }

    pub(super) fn apply<'a>(
        &self,
        mut builder: WriterPropertiesBuilder,
        compression: Compression,
        columns: impl Iterator<Item = &'a ColumnPath>,
    ) -> Result<WriterPropertiesBuilder> {
        /// The limits of a page are checked after so many values, as they are by Spark.
        const CHECKED_ROWS: usize = 100;
        if let Some(bytes) = self.page_bytes {
            builder = builder.set_data_page_size_limit(bytes).set_write_batch_size(CHECKED_ROWS);
        }
        if let Some(rows) = self.page_rows {
            builder = builder.set_data_page_row_count_limit(rows).set_write_batch_size(rows.min(CHECKED_ROWS));
        }
        if let Some(bytes) = self.dictionary_bytes {
            builder = builder.set_dictionary_page_size_limit(bytes);
        }
        if self.index_bound_bytes.is_some() {
            builder = builder.set_column_index_truncate_length(self.index_bound_bytes);
        }
        if self.footer_bound_bytes.is_some() {
            builder = builder.set_statistics_truncate_length(self.footer_bound_bytes);
        }
        if let (Compression::ZSTD(_), Some(level)) = (compression, self.zstd_level) {
            builder = builder.set_compression(Compression::ZSTD(ZstdLevel::try_new(level).map_err(unwritable)?));
        }
        if self.has_v2_pages {
            builder = builder.set_writer_version(WriterVersion::PARQUET_2_0);
        }
        for column in columns {
            let named = self.named_columns.iter().find(|(path, _)| *path == column.string());
            let tuning = named.map_or(self.all_columns, |(_, tuning)| tuning.or(self.all_columns));
            builder = tuning.apply(builder, column);
        }
        Ok(builder)
    }
}

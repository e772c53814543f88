//! A stored table, read as Spark reads it: from its `spark.sql.sources.*` properties, or else as Hive left it.

use super::spark_columns::{columns_of, hive_columns};
use super::statistics::HIVE_STATISTICS;
use super::{
    Column, HiveFormat, Parameters, Partition, StorageDescriptor, StoredTable, Table, TableName, set_parameter,
};
use crate::error::{Result, bail, unsupported};
use crate::types::declared::parse_simple_string;
use crate::types::{DataType, StructField, json};

pub(super) const PROVIDER: &str = "spark.sql.sources.provider";
pub(super) const SCHEMA: &str = "spark.sql.sources.schema";
pub(super) const PARTITION_PROVIDER: &str = "spark.sql.partitionProvider";
pub(super) const CREATED_BY: &str = "spark.sql.create.version";
pub(crate) const COMMENT: &str = "comment";
pub(crate) const EXTERNAL: &str = "EXTERNAL";
pub(crate) const DDL_TIME: &str = "transient_lastDdlTime";
pub(crate) const EXTERNAL_TABLE: &str = "EXTERNAL_TABLE";
pub(crate) const MANAGED_TABLE: &str = "MANAGED_TABLE";
pub(crate) const VIEW: &str = "VIRTUAL_VIEW";

/// A table or a persistent view.
#[derive(Debug, Clone)]
pub(crate) struct TableDefinition {
    pub stored: StoredTable,
    /// The partition columns come last.
    pub columns: Vec<StructField>,
    /// Empty for a view.
    pub location: String,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Buckets {
    pub count: u32,
    pub columns: Vec<String>,
    pub sorted_by: Vec<String>,
}

/// Refuses the properties that Spark reserves, which would change how the table is read.
pub(super) fn check_property(key: &str) -> Result<()> {
    if key.starts_with("spark.sql.")
        || ["provider", "location", "owner", "external"].contains(&key.to_lowercase().as_str())
    {
        bail!(UNSUPPORTED_FEATURE.SET_TABLE_PROPERTY, "`{key}` is a reserved table property.");
    }
    Ok(())
}

/// Whether a data source's name is one of those for tables in other databases.
pub(crate) fn is_jdbc(format: &str) -> bool {
    ["jdbc", "org.apache.spark.sql.jdbc"].iter().any(|name| name.eq_ignore_ascii_case(format))
}

/// The values of `prefix.0`, `prefix.1` and so on.
pub(super) fn numbered(parameters: &Parameters, prefix: &str) -> Vec<String> {
    (0..).map_while(|at| parameters.get(&format!("{prefix}.{at}")).cloned()).collect()
}

fn options_of(storage: &StorageDescriptor) -> impl Iterator<Item = (&String, &String)> {
    let options = storage.serde.parameters.iter();
    options.filter(|(key, value)| *key != "path" && (*key != "serialization.format" || *value != "1"))
}

impl Table {
    /// Spark keeps the folder of a data source's table among the serde's parameters, and Hive's may be a placeholder.
    pub(crate) fn location(&self) -> Option<&String> {
        let path = self.storage.serde.parameters.get("path").filter(|_| self.parameters.contains_key(PROVIDER));
        path.or(self.storage.location.as_ref())
    }

    pub(super) fn provider(&self) -> &str {
        self.parameters.get(PROVIDER).map_or("hive", String::as_str)
    }

    pub(super) fn is_hive(&self) -> bool {
        self.provider().eq_ignore_ascii_case("hive")
    }

    /// Whatever the case of its key.
    pub(crate) fn find_parameter(&self, key: &str) -> Option<&str> {
        self.parameters.iter().rfind(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value.as_str())
    }

    pub(crate) fn has_parameter(&self, key: &str, wanted: &str) -> bool {
        self.parameters.iter().any(|(name, value)| name.eq_ignore_ascii_case(key) && value.eq_ignore_ascii_case(wanted))
    }

    pub(crate) fn is_iceberg(&self) -> bool {
        self.has_parameter("table_type", "iceberg") || self.find_parameter("metadata_location").is_some()
    }

    pub(crate) fn is_acid(&self) -> bool {
        self.has_parameter("transactional", "true")
    }
}

impl TableDefinition {
    pub(crate) fn read(stored: StoredTable) -> Result<Self> {
        match columns_of(&stored.table) {
            Some(columns) => Ok(Self::with_columns(stored, columns)),
            None => Err(unsupported(format_args!("a type or collation in the columns of {}", stored.table.name))),
        }
    }

    /// For work on a table's folders and partitions. If its columns cannot be read, it has only its partition keys.
    pub(crate) fn lenient(stored: StoredTable) -> Self {
        let key = |key: &Column| {
            let data_type = parse_simple_string(&key.type_name).map_or(DataType::String, |found| found.0);
            StructField::new(&key.name, data_type, true)
        };
        let columns =
            columns_of(&stored.table).unwrap_or_else(|| stored.table.partition_keys.iter().map(key).collect());
        Self::with_columns(stored, columns)
    }

    fn with_columns(stored: StoredTable, columns: Vec<StructField>) -> Self {
        Self { location: stored.table.location().cloned().unwrap_or_default(), stored, columns }
    }

    /// The partition's storage, if its files are not read as the table's are.
    pub(crate) fn own_format<'a>(&self, partition: &'a Partition) -> Option<&'a StorageDescriptor> {
        let usual = &self.stored.table.storage;
        let is_usual = |own: &StorageDescriptor| {
            own.serde.library == usual.serde.library
                && own.input_format == usual.input_format
                && options_of(own).eq(options_of(usual))
        };
        partition.storage.as_ref().filter(|own| self.is_hive() && !is_usual(own))
    }

    pub(crate) fn id(&self) -> &str {
        &self.stored.id
    }

    pub(crate) fn name(&self) -> &TableName {
        &self.stored.table.name
    }

    pub(crate) fn is_managed(&self) -> bool {
        self.stored.table.table_type == MANAGED_TABLE
    }

    pub(crate) fn is_view(&self) -> bool {
        self.stored.table.table_type == VIEW
    }

    /// `MANAGED`, `EXTERNAL` or `VIEW`.
    pub(crate) fn kind(&self) -> &str {
        self.stored.table.table_type.trim_end_matches("_TABLE").trim_start_matches("VIRTUAL_")
    }

    pub(crate) fn data_columns(&self) -> &[StructField] {
        &self.columns[..self.columns.len() - self.stored.table.partition_keys.len()]
    }

    pub(crate) fn partition_columns(&self) -> &[StructField] {
        &self.columns[self.data_columns().len()..]
    }

    /// The partition columns come last, and stay as they are.
    pub(crate) fn set_columns(&mut self, columns: Vec<StructField>) {
        self.columns = columns;
        self.stored.table.storage.columns = hive_columns(self.data_columns());
        let parameters = &mut self.stored.table.parameters;
        parameters
            .retain(|key, _| !key.starts_with(&format!("{SCHEMA}.part.")) && *key != format!("{SCHEMA}.numParts"));
        parameters.insert(SCHEMA.into(), json::write_schema(&self.columns));
    }

    pub(crate) fn set_location(&mut self, location: String) {
        if !self.is_hive() {
            self.stored.table.storage.serde.parameters.insert("path".into(), location.clone());
        }
        self.stored.table.storage.location = Some(location.clone());
        self.location = location;
    }

    pub(crate) fn is_partitioned(&self) -> bool {
        !self.partition_columns().is_empty()
    }

    /// Before 2.1, or when told to, Spark finds a data source's partitions by its folders and registers none.
    pub(crate) fn has_unregistered_partitions(&self) -> bool {
        let is_partitioned = self.is_partitioned() || self.parameter(&format!("{SCHEMA}.numPartCols")).is_some();
        is_partitioned && !self.is_hive() && self.parameter(PARTITION_PROVIDER) != Some("catalog")
    }

    pub(crate) fn require_registered_partitions(&self) -> Result<()> {
        if self.has_unregistered_partitions() {
            bail!(
                INVALID_PARTITION_OPERATION,
                "The metastore does not track the partitions of {}. Run MSCK REPAIR TABLE.",
                self.name()
            );
        }
        Ok(())
    }

    /// Tells whether they were not before.
    pub(crate) fn mark_partitions_registered(&mut self) -> bool {
        let is_new = self.has_unregistered_partitions();
        if is_new {
            self.set_parameter(PARTITION_PROVIDER, Some("catalog".into()));
        }
        is_new
    }

    pub(crate) fn buckets(&self) -> Option<Buckets> {
        let (parameters, storage) = (&self.stored.table.parameters, &self.stored.table.storage);
        let buckets = match self.parameter(&format!("{SCHEMA}.numBuckets")) {
            Some(count) => Buckets {
                count: count.parse().ok()?,
                columns: numbered(parameters, &format!("{SCHEMA}.bucketCol")),
                sorted_by: numbered(parameters, &format!("{SCHEMA}.sortCol")),
            },
            None => Buckets {
                count: storage.bucket_count.try_into().ok()?,
                columns: storage.bucket_columns.clone(),
                sorted_by: storage.sort_columns.iter().map(|(name, _)| name.clone()).collect(),
            },
        };
        Some(buckets).filter(|buckets| buckets.count > 0)
    }

    pub(crate) fn parameter(&self, key: &str) -> Option<&str> {
        self.stored.table.parameters.get(key).map(String::as_str)
    }

    pub(crate) fn provider(&self) -> &str {
        self.stored.table.provider()
    }

    /// Whether its rows are in another database.
    pub(crate) fn is_jdbc(&self) -> bool {
        is_jdbc(self.provider())
    }

    /// Whether a serde reads it, rather than one of Spark's data sources.
    pub(crate) fn is_hive(&self) -> bool {
        self.stored.table.is_hive()
    }

    /// Spark reads and writes Hive's Parquet and ORC itself, and only the other formats by Hive's serdes and rules.
    pub(crate) fn needs_serde(&self) -> bool {
        self.is_hive() && !["parquet", "orc"].contains(&self.format())
    }

    /// The format of the files: the provider or, for a Hive table, what its serde stands for.
    pub(crate) fn format(&self) -> &str {
        let serde = self.stored.table.storage.serde.library.as_deref().unwrap_or_default();
        if self.is_hive() { HiveFormat::of_serde(serde).map_or(serde, |format| format.name) } else { self.provider() }
    }

    pub(crate) fn comment(&self) -> Option<&str> {
        self.parameter(COMMENT)
    }

    pub(crate) fn set_comment(&mut self, comment: Option<String>) {
        self.set_parameter(COMMENT, comment);
    }

    pub(crate) fn set_parameter(&mut self, key: &str, value: Option<String>) {
        set_parameter(&mut self.stored.table.parameters, key, value);
    }

    pub(crate) fn created_by(&self) -> Option<&str> {
        self.parameter(CREATED_BY)
    }

    /// What `OPTIONS` or `SERDEPROPERTIES` gave.
    pub(crate) fn options(&self) -> impl Iterator<Item = (&String, &String)> {
        options_of(&self.stored.table.storage)
    }

    /// What `TBLPROPERTIES` gave.
    pub(crate) fn properties(&self) -> impl Iterator<Item = (&String, &String)> {
        let all = self.stored.table.parameters.iter();
        let is_hives = |key: &str| [COMMENT, DDL_TIME].contains(&key) || HIVE_STATISTICS.contains(&key);
        all.filter(move |(key, _)| self.check_property(key).is_ok() && !is_hives(key))
    }

    /// Like [`check_property`], and also refuses those that a view is kept in.
    pub(crate) fn check_property(&self, key: &str) -> Result<()> {
        if self.is_view() && key.starts_with(super::spark_view::PREFIX) {
            bail!(UNSUPPORTED_FEATURE.SET_TABLE_PROPERTY, "`{key}` is a reserved property of views.");
        }
        check_property(key)
    }
}

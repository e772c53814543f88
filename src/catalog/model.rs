//! The catalog's objects, in the shape of Hive's, so that nothing a Hive client stores is lost.
//!
//! The metastore keeps them as JSON. A released field keeps its name, and a new one needs a default.

use std::collections::BTreeMap;
use std::fmt;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::ColumnSets;
use crate::error::{Result, bail};

pub(crate) type Parameters = BTreeMap<String, String>;

/// Fields of a Hive struct that skep keeps for its clients and does not act on, in Thrift's binary encoding.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct ThriftFields(pub Vec<u8>);

impl Serialize for ThriftFields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&BASE64_STANDARD.encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for ThriftFields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        BASE64_STANDARD.decode(String::deserialize(deserializer)?).map(Self).map_err(serde::de::Error::custom)
    }
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// `None` removes the key.
pub(crate) fn set_parameter(parameters: &mut Parameters, key: &str, value: Option<String>) {
    match value {
        Some(value) => parameters.insert(key.to_owned(), value),
        None => parameters.remove(key),
    };
}

/// The form in which the catalog holds a name. PostgreSQL cannot even look up a NUL.
pub(crate) fn fold_name(name: &str) -> String {
    name.to_lowercase().replace('\0', "\u{fffd}")
}

/// Hive's rule for new databases and tables. It also keeps their folders inside their parents.
pub(crate) fn check_name(name: &str) -> Result<()> {
    if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
        bail!(
            INVALID_SCHEMA_OR_RELATION_NAME,
            "`{name}` is no valid name for a table or schema: use letters, digits and _."
        );
    }
    Ok(())
}

#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct TableName {
    pub database: String,
    pub table: String,
}

impl TableName {
    pub(crate) fn new(database: &str, table: &str) -> Self {
        Self { database: fold_name(database), table: fold_name(table) }
    }
}

impl fmt::Display for TableName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`.`{}`", self.database, self.table)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Database {
    pub name: String,
    pub description: Option<String>,
    pub location: String,
    pub parameters: Parameters,
    pub owner: Option<String>,
    pub owner_type: Option<String>,
    pub create_time: i64,
    #[serde(skip_serializing_if = "is_default")]
    pub other_fields: ThriftFields,
}

impl Database {
    /// Where a table of this name is, unless it names another place.
    pub(crate) fn folder_of(&self, table: &str) -> String {
        format!("{}/{table}", self.location.trim_end_matches('/'))
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct StoredTable {
    /// Tells a table from an earlier one of the same name.
    pub id: String,
    pub version: i64,
    pub table: Table,
}

impl StoredTable {
    pub(crate) fn new(table: Table) -> Self {
        Self { id: uuid::Uuid::new_v4().to_string(), version: 0, table }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Table {
    pub name: TableName,
    /// `MANAGED_TABLE`, `EXTERNAL_TABLE`, or whatever else a client calls it.
    pub table_type: String,
    pub owner: Option<String>,
    pub owner_type: Option<String>,
    /// Seconds since 1970, as are the other times of Hive's objects.
    pub create_time: i64,
    pub last_access_time: i64,
    pub retention: i64,
    pub storage: StorageDescriptor,
    pub partition_keys: Vec<Column>,
    pub parameters: Parameters,
    pub view_original_text: Option<String>,
    pub view_expanded_text: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub column_sets: ColumnSets,
    #[serde(skip_serializing_if = "is_default")]
    pub other_fields: ThriftFields,
    #[serde(skip_serializing_if = "is_default")]
    pub login: Option<Login>,
}

/// The password of a table `USING jdbc`. It is no part of Hive's object, so no door gives it out.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Login {
    /// The only one that it is sent to.
    pub url: String,
    pub password: String,
}

impl std::fmt::Debug for Login {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Login")
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StorageDescriptor {
    pub columns: Vec<Column>,
    pub location: Option<String>,
    pub input_format: Option<String>,
    pub output_format: Option<String>,
    pub compressed: bool,
    pub serde: SerDe,
    pub bucket_count: i32,
    pub bucket_columns: Vec<String>,
    /// Each with 1 for ascending and 0 for descending.
    pub sort_columns: Vec<(String, i32)>,
    pub skew: Option<Skew>,
    pub stored_as_subdirectories: bool,
    pub parameters: Parameters,
}

impl StorageDescriptor {
    /// As a partition keeps it.
    pub(crate) fn format_alone(&self) -> Self {
        // Field by field, since the columns may be thousands.
        Self {
            columns: Vec::new(),
            location: None,
            input_format: self.input_format.clone(),
            output_format: self.output_format.clone(),
            serde: self.serde.clone(),
            bucket_columns: self.bucket_columns.clone(),
            sort_columns: self.sort_columns.clone(),
            skew: self.skew.clone(),
            parameters: self.parameters.clone(),
            ..*self
        }
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Column {
    pub name: String,
    pub type_name: String,
    pub comment: Option<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SerDe {
    pub name: Option<String>,
    pub library: Option<String>,
    pub parameters: Parameters,
    #[serde(skip_serializing_if = "is_default")]
    pub other_fields: ThriftFields,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Skew {
    pub columns: Vec<String>,
    pub values: Vec<Vec<String>>,
    pub locations: Vec<(Vec<String>, String)>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Partition {
    /// Such as `day=2024-05-01/city=A%2FB`.
    pub name: String,
    pub values: Vec<String>,
    pub location: String,
    /// Only where it differs from the table's, and without columns or a location.
    #[serde(skip_serializing_if = "is_default")]
    pub storage: Option<StorageDescriptor>,
    /// Among the table's [`ColumnSets`].
    #[serde(skip_serializing_if = "is_default")]
    pub column_set: u32,
    pub parameters: Parameters,
    pub create_time: i64,
    #[serde(skip_serializing_if = "is_default")]
    pub last_access_time: i64,
    #[serde(skip_serializing_if = "is_default")]
    pub other_fields: ThriftFields,
}

impl Partition {
    /// As in Hive, a table's new format is for its future partitions. The others keep theirs.
    pub(crate) fn keep_format(&mut self, old: &StorageDescriptor, new: &StorageDescriptor) {
        self.storage = self.storage.take().or_else(|| Some(old.clone())).filter(|own| own != new);
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ColumnStatistics {
    /// Empty for the whole table's.
    pub partition: String,
    pub column: String,
    pub type_name: String,
    pub analyzed_at: i64,
    /// Hive's `ColumnStatisticsData`.
    pub data: ThriftFields,
}

impl ColumnStatistics {
    /// Each partition's stay in their order.
    pub(crate) fn by_partition(all: Vec<Self>) -> BTreeMap<String, Vec<Self>> {
        let mut groups: BTreeMap<String, Vec<Self>> = BTreeMap::new();
        all.into_iter().for_each(|one| groups.entry(one.partition.clone()).or_default().push(one));
        groups
    }
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Function {
    pub name: TableName,
    pub class_name: String,
    pub owner: Option<String>,
    pub owner_type: Option<String>,
    pub create_time: i64,
    /// Each with its kind: `JAR`, `FILE` or `ARCHIVE`.
    pub resources: Vec<(String, String)>,
}

/// One spelling for all that name a folder, with a `/` at its end so that prefixes are folders.
pub(crate) fn location_key(location: &str) -> String {
    let location = match location.split_once("://") {
        Some(("s3a" | "s3n", rest)) => format!("s3://{rest}"),
        Some(("file", rest)) => format!("file:{}", rest.strip_prefix("localhost").unwrap_or(rest)),
        _ if location.starts_with('/') => format!("file:{location}"),
        _ => location.to_owned(),
    };
    format!("{}/", location.trim_end_matches('/'))
}

//! A Spark table inside a Hive table, encoded as Spark encodes it so that each can read the other's.

use super::{Column, Parameters, SerDe, StorageDescriptor, StoredTable, Table, TableName, set_parameter};
use crate::conf::SPARK_VERSION;
use crate::error::{Result, bail, unsupported};
use crate::types::{StructField, json};

const PROVIDER: &str = "spark.sql.sources.provider";
const SCHEMA: &str = "spark.sql.sources.schema";
const PARTITION_COUNT: &str = "spark.sql.sources.schema.numPartCols";
const CREATED_BY: &str = "spark.sql.create.version";
const COMMENT: &str = "comment";
const EXTERNAL: &str = "EXTERNAL";
const DDL_TIME: &str = "transient_lastDdlTime";
const MANAGED_TABLE: &str = "MANAGED_TABLE";

/// A serde, an input format and an output format.
type HiveFormat = [&'static str; 3];

const PARQUET: HiveFormat = [
    "org.apache.hadoop.hive.ql.io.parquet.serde.ParquetHiveSerDe",
    "org.apache.hadoop.hive.ql.io.parquet.MapredParquetInputFormat",
    "org.apache.hadoop.hive.ql.io.parquet.MapredParquetOutputFormat",
];

/// What Spark records for a format that Hive has no serde for.
const PLACEHOLDER: HiveFormat = [
    "org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe",
    "org.apache.hadoop.mapred.SequenceFileInputFormat",
    "org.apache.hadoop.hive.ql.io.HiveSequenceFileOutputFormat",
];

pub(crate) struct NewTable {
    pub name: TableName,
    pub managed: bool,
    /// `None` for Hive's `STORED AS PARQUET`.
    pub provider: Option<String>,
    pub data_columns: Vec<StructField>,
    pub partition_columns: Vec<StructField>,
    pub location: String,
    pub options: Parameters,
    pub comment: Option<String>,
    pub properties: Parameters,
    pub owner: Option<String>,
}

/// A stored table, read as Spark reads it.
#[derive(Debug, Clone)]
pub(crate) struct TableDefinition {
    pub stored: StoredTable,
    /// The partition columns come last.
    pub columns: Vec<StructField>,
    pub location: String,
}

/// Refuses the properties that Spark reserves, which would change how the table is read.
pub(crate) fn check_property(key: &str) -> Result<()> {
    if key.starts_with("spark.sql.")
        || ["provider", "location", "owner", "external"].contains(&key.to_lowercase().as_str())
    {
        bail!(UNSUPPORTED_FEATURE.SET_TABLE_PROPERTY, "`{key}` is a reserved table property.");
    }
    Ok(())
}

impl NewTable {
    pub(crate) fn define(self) -> Result<TableDefinition> {
        self.properties.keys().try_for_each(|key| check_property(key))?;
        let columns: Vec<StructField> = self.data_columns.iter().chain(&self.partition_columns).cloned().collect();
        let create_time = chrono::Utc::now().timestamp();
        let mut parameters = self.properties;
        let mut set = |key: &str, value: String| parameters.insert(key.to_owned(), value);
        set(CREATED_BY, SPARK_VERSION.into());
        set(DDL_TIME, create_time.to_string());
        set(SCHEMA, json::write_schema(&columns));
        for (at, column) in self.partition_columns.iter().enumerate() {
            set(PARTITION_COUNT, (at + 1).to_string());
            set(&format!("{SCHEMA}.partCol.{at}"), column.name.clone());
        }
        if !self.managed {
            set(EXTERNAL, "TRUE".into());
        }
        if let Some(comment) = self.comment {
            set(COMMENT, comment);
        }
        let mut options = self.options;
        options.insert("serialization.format".into(), "1".into());
        if let Some(provider) = &self.provider {
            set(PROVIDER, provider.clone());
            options.insert("path".into(), self.location.clone());
            if !self.partition_columns.is_empty() {
                set("spark.sql.partitionProvider", "catalog".into());
            }
        }
        let is_parquet = self.provider.is_none_or(|provider| provider.eq_ignore_ascii_case("parquet"));
        let [library, input_format, output_format] =
            if is_parquet { PARQUET } else { PLACEHOLDER }.map(|class| Some(class.to_owned()));
        let storage = StorageDescriptor {
            columns: hive_columns(&self.data_columns),
            location: Some(self.location.clone()),
            input_format,
            output_format,
            serde: SerDe { name: None, library, parameters: options },
            bucket_count: -1,
            ..StorageDescriptor::default()
        };
        let table = Table {
            name: self.name,
            table_type: if self.managed { MANAGED_TABLE } else { "EXTERNAL_TABLE" }.into(),
            owner: self.owner,
            create_time,
            storage,
            partition_keys: hive_columns(&self.partition_columns),
            parameters,
            ..Table::default()
        };
        Ok(TableDefinition {
            stored: StoredTable { id: uuid::Uuid::new_v4().to_string(), version: 0, table },
            columns,
            location: self.location,
        })
    }
}

fn hive_columns(fields: &[StructField]) -> Vec<Column> {
    let column = |field: &StructField| Column {
        name: field.name.to_lowercase(),
        type_name: field.declared_type(),
        comment: field.comment.clone(),
    };
    fields.iter().map(column).collect()
}

impl TableDefinition {
    pub(crate) fn read(stored: StoredTable) -> Result<Self> {
        let table = &stored.table;
        let columns = table.parameters.get(SCHEMA).and_then(|schema| json::read_schema(schema));
        match (columns.filter(|columns| columns.len() >= table.partition_keys.len()), table.storage.location.clone()) {
            (Some(columns), Some(location)) => Ok(Self { stored, columns, location }),
            _ => Err(unsupported(format_args!("the table {}, which has no Spark schema that it can read", table.name))),
        }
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

    /// `MANAGED` or `EXTERNAL`.
    pub(crate) fn kind(&self) -> &str {
        self.stored.table.table_type.trim_end_matches("_TABLE")
    }

    pub(crate) fn data_columns(&self) -> &[StructField] {
        &self.columns[..self.columns.len() - self.stored.table.partition_keys.len()]
    }

    pub(crate) fn partition_columns(&self) -> &[StructField] {
        &self.columns[self.data_columns().len()..]
    }

    pub(crate) fn is_partitioned(&self) -> bool {
        !self.partition_columns().is_empty()
    }

    fn parameter(&self, key: &str) -> Option<&str> {
        self.stored.table.parameters.get(key).map(String::as_str)
    }

    pub(crate) fn provider(&self) -> &str {
        self.parameter(PROVIDER).unwrap_or("hive")
    }

    /// The format of the files: the provider or, for a Hive table, what its serde stands for.
    pub(crate) fn format(&self) -> &str {
        let serde = self.stored.table.storage.serde.library.as_deref().unwrap_or_default();
        self.parameter(PROVIDER).unwrap_or(if serde == PARQUET[0] { "parquet" } else { serde })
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

    /// What `OPTIONS` gave.
    pub(crate) fn options(&self) -> impl Iterator<Item = (&String, &String)> {
        self.stored
            .table
            .storage
            .serde
            .parameters
            .iter()
            .filter(|(key, _)| !["path", "serialization.format"].contains(&key.as_str()))
    }

    /// What `TBLPROPERTIES` gave.
    pub(crate) fn properties(&self) -> impl Iterator<Item = (&String, &String)> {
        self.stored
            .table
            .parameters
            .iter()
            .filter(|(key, _)| check_property(key).is_ok() && ![COMMENT, DDL_TIME].contains(&key.as_str()))
    }
}

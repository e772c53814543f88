//! A table's or path's columns, and the files that its rows are in.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::sync::Arc;

use arrow::array::ArrayRef;

use super::format::{Reading, infer};
use super::listing::DataFile;
use super::lookup::has_wildcards;
use super::{Format, Location, Options, Warehouse, partition};
use crate::catalog::{Partition, TableDefinition};
use crate::conf::Conf;
use crate::error::{Result, err};
use crate::types::{DataType, StructField, names_of, position_of, require_distinct};

/// The hidden column that tells which file a row is from.
pub(crate) const METADATA_COLUMN: &str = "_metadata";

#[derive(Clone)]
pub(crate) struct FileTable {
    pub(super) warehouse: Arc<Warehouse>,
    pub(super) format: Format,
    pub(super) conf: Conf,
    /// The data columns, and their values in the files that lack them.
    pub(super) reading: Reading,
    pub(super) partition_columns: Vec<StructField>,
    pub(super) files: FileSet,
    /// The columns as the files have them, if a partition column is among those: `*` keeps it in that place.
    pub(crate) order: Vec<String>,
}

#[derive(Clone)]
pub(super) enum FileSet {
    /// Listed when the filters are known.
    Table(Box<TableDefinition>),
    Listed(Vec<DataFile>),
}

impl std::fmt::Debug for FileTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "FileTable({})", self.format.name())
    }
}

impl FileTable {
    /// Every scan of it sees the version that `table` was read at. `backfill` is for each data column.
    pub(crate) async fn of_table(
        warehouse: &Arc<Warehouse>,
        table: TableDefinition,
        backfill: Vec<Option<ArrayRef>>,
        conf: &Conf,
    ) -> Result<Self> {
        let format = Format::of_table(&table, None, &Options::default(), conf)?;
        if warehouse.is_read_by_path(&table).await? {
            let files =
                Self::of_path(warehouse, format, &Location::parse(&table.location)?, Some(&table.columns), conf)
                    .await?;
            let value_of = |column: &StructField| backfill.get(position_of(&table.columns, &column.name)?)?.clone();
            let backfill = files.reading.columns.iter().map(value_of).collect();
            return Ok(Self { reading: Reading { backfill, ..files.reading }, ..files });
        }
        Ok(Self {
            warehouse: warehouse.clone(),
            format,
            conf: conf.clone(),
            reading: Reading { backfill, ..Reading::of_all(table.data_columns().to_vec()) },
            partition_columns: table.partition_columns().to_vec(),
            files: FileSet::Table(Box::new(table)),
            order: Vec::new(),
        })
    }

    /// Finds the files and partitions under `path`, and infers what `schema` does not say.
    pub(crate) async fn of_path(
        warehouse: &Arc<Warehouse>,
        format: Format,
        path: &Location,
        schema: Option<&[StructField]>,
        conf: &Conf,
    ) -> Result<Self> {
        Self::of_paths(warehouse, format, std::slice::from_ref(path), schema, conf).await
    }

    pub(crate) async fn of_paths(
        warehouse: &Arc<Warehouse>,
        format: Format,
        paths: &[Location],
        schema: Option<&[StructField]>,
        conf: &Conf,
    ) -> Result<Self> {
        warehouse.move_pending(&Default::default()).await?;
        let leaves = warehouse.files.discover(paths, &format.lookup).await?;
        let mut partition_columns = Vec::new();
        for (at, name) in leaves.first().iter().flat_map(|leaf| &leaf.columns).enumerate() {
            let declared =
                schema.and_then(|schema| schema.get(position_of(schema, name)?)).map(StructField::to_nullable);
            let inferred = || match format.lookup.partitions_as_text {
                true => DataType::String,
                false => {
                    infer::partition_type(leaves.iter().map(|leaf| leaf.values[at].as_str()), &conf.timestamp_type())
                }
            };
            partition_columns.push(declared.unwrap_or_else(|| StructField::new(name, inferred(), true)));
        }
        let files = leaves.iter().flat_map(|leaf| {
            leaf.files.iter().map(|meta| DataFile { meta: meta.clone(), partition: leaf.values.clone(), storage: None })
        });
        let files: Vec<DataFile> = files.collect();
        let mut columns = match schema {
            Some(schema) => schema.iter().map(StructField::to_nullable).collect(),
            None => {
                let path = paths.first().ok_or_else(|| err!(UNABLE_TO_INFER_SCHEMA, "There is no path to read."))?;
                format.infer_schema(warehouse, path, files.iter().map(|file| &file.meta).collect()).await?
            }
        };
        let overlaps =
            schema.is_none() && names_of(&columns).any(|name| position_of(&partition_columns, name).is_some());
        let order = names_of(&columns).filter(|_| overlaps).map(str::to_owned).collect();
        columns.retain(|column| position_of(&partition_columns, &column.name).is_none());
        require_distinct(names_of(&columns).chain(names_of(&partition_columns)))?;
        let warehouse = warehouse.clone();
        let conf = format.partition_conf(conf)?;
        let reading = Reading::of_all(columns);
        Ok(Self { warehouse, format, conf, reading, partition_columns, files: FileSet::Listed(files), order })
    }

    /// Differs once the rows may, as far as the metastore or a listing that is at hand can tell.
    pub(crate) fn version(&self) -> String {
        match &self.files {
            FileSet::Table(table) => format!("{} {}", table.id(), table.stored.version),
            FileSet::Listed(files) => {
                let facts = files.iter().map(|file| (&file.meta.location, file.meta.size, file.meta.last_modified));
                let hash = BuildHasherDefault::<DefaultHasher>::new().hash_one(facts.collect::<Vec<_>>());
                hash.to_string()
            }
        }
    }

    /// The same for two that read the same files in the same way.
    pub(crate) fn meaning(&self) -> String {
        format!("{} {:?} {:?}", self.version(), self.format, self.columns())
    }

    /// The partition columns come last.
    pub(crate) fn columns(&self) -> Vec<StructField> {
        [&self.reading.columns[..], &self.partition_columns].concat()
    }

    pub(crate) fn partition_columns(&self) -> &[StructField] {
        &self.partition_columns
    }

    /// It follows the other columns, unless one of them has its name.
    pub(crate) fn metadata_column(&self) -> StructField {
        let fields = [
            ("file_path", DataType::String),
            ("file_name", DataType::String),
            ("file_size", DataType::Long),
            ("file_block_start", DataType::Long),
            ("file_block_length", DataType::Long),
            ("file_modification_time", DataType::Timestamp),
        ];
        let fields = fields.map(|(name, data_type)| StructField::new(name, data_type, false));
        let is_taken = |name: &str| {
            [&self.reading.columns, &self.partition_columns].iter().any(|all| position_of(all, name).is_some())
        };
        let mut name = METADATA_COLUMN.to_owned();
        while is_taken(&name) {
            name.insert(0, '_');
        }
        StructField::new(name, DataType::Struct(fields.into()), false)
    }

    /// Only these partitions' files, with the partitions' values as they are stored.
    pub(crate) async fn narrowed_to(mut self, partitions: &[Partition]) -> Result<Self> {
        if let FileSet::Table(table) = &self.files {
            self.files = FileSet::Listed(self.warehouse.files_of(table, partitions, &self.format.lookup).await?);
        }
        self.partition_columns.iter_mut().for_each(|column| column.data_type = DataType::String);
        Ok(self)
    }

    pub(super) fn listed(&self) -> &[DataFile] {
        if let FileSet::Listed(files) = &self.files { files } else { &[] }
    }

    /// The partition values and size of each file, once it is [narrowed](Self::narrowed_to).
    pub(crate) fn sizes(&self) -> impl Iterator<Item = (&[String], u64)> {
        self.listed().iter().map(|file| (file.partition.as_slice(), file.meta.size))
    }
}

impl Warehouse {
    /// Spark reads a table without partitions as it reads a path, so its location may hold patterns, or
    /// `column=value` folders.
    pub(super) async fn is_read_by_path(&self, table: &TableDefinition) -> Result<bool> {
        if table.has_unregistered_partitions() {
            return Ok(true);
        }
        if table.is_managed() || table.is_partitioned() || table.is_hive() {
            return Ok(false);
        }
        let location = Location::parse(&table.location)?;
        let folders = self.files.list(&location).await?.folders;
        Ok(folders.iter().any(|folder| partition::parse_folder(folder.name()).is_some())
            || (has_wildcards(&table.location) && !self.files.exists(&location).await?))
    }
}

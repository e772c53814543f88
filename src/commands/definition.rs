//! What `CREATE TABLE` says, checked and completed as a table's definition.

use super::Executor;
use crate::analyzer::with_backfill;
use crate::catalog::{Buckets, HiveFormat, NewTable, StorageDescriptor, TableDefinition, TableName, check_name};
use crate::conf::{DEFAULT_FORMAT, HIVE_BY_DEFAULT, HIVE_FILE_FORMAT};
use crate::error::{Error, Result, bail, classes, err, suggest, unsupported};
use crate::plan::{CreateTable, HiveStorage, TableFormat};
use crate::storage::{FileTable, Format, Location, Options};
use crate::types::{DataType, StructField, names_of, position_of, quoted_list, require_distinct};

const MAX_BUCKETS: u32 = 100_000;

/// The options of `USING hive` that stand for the clauses of `ROW FORMAT DELIMITED`.
const DELIMITER_OPTIONS: [(&str, &str); 5] = [
    ("fieldDelim", "field.delim"),
    ("escapeDelim", "escape.delim"),
    ("collectionDelim", "colelction.delim"),
    ("mapkeyDelim", "mapkey.delim"),
    ("lineDelim", "line.delim"),
];

/// Changes what `given` speaks of. A format's name or input class brings its usual serde.
pub(super) fn apply_storage(given: &HiveStorage, storage: &mut StorageDescriptor) -> Result<()> {
    if let Some(name) = &given.name {
        HiveFormat::named(name)
            .ok_or_else(|| unsupported(format_args!("STORED AS {}", name.to_uppercase())))?
            .apply_to(storage);
    }
    if let Some((input, output)) = &given.input_and_output {
        HiveFormat::of_input(input).iter().for_each(|format| format.apply_to(storage));
        (storage.input_format, storage.output_format) = (Some(input.clone()), Some(output.clone()));
    }
    if let Some(serde) = &given.serde {
        let is_alone = given.name.is_none() && given.input_and_output.is_none();
        HiveFormat::of_serde(serde).iter().filter(|_| is_alone).for_each(|format| format.apply_to(storage));
        storage.serde.library = Some(serde.clone());
    }
    storage.serde.parameters.extend(given.properties.clone());
    Ok(())
}

fn storage_of_options(mut options: Options) -> HiveStorage {
    let delimiters: Vec<_> =
        DELIMITER_OPTIONS.iter().filter_map(|(option, key)| Some((key.to_string(), options.remove(option)?))).collect();
    HiveStorage {
        name: options.remove("fileFormat"),
        input_and_output: options.remove("inputFormat").zip(options.remove("outputFormat")),
        serde: options.remove("serde"),
        properties: options.into_pairs().chain(delimiters).collect(),
    }
}

impl Executor<'_> {
    /// The provider, unless it is a Hive table, and the storage with the options in it.
    pub(super) fn storage_for(
        &self,
        format: Option<&TableFormat>,
        options: &Options,
    ) -> Result<(Option<String>, StorageDescriptor)> {
        let (conf, mut options, mut storage) = (&self.state.conf, options.clone(), StorageDescriptor::default());
        options.remove("path");
        let default = if conf.is(&HIVE_BY_DEFAULT, "true") { "hive" } else { conf.text(&DEFAULT_FORMAT) };
        let hive = match format.cloned().unwrap_or_else(|| TableFormat::Using(default.into())) {
            TableFormat::Using(provider) if !provider.eq_ignore_ascii_case("hive") => {
                storage.serde.parameters = options.into_pairs().collect();
                return Ok((Some(provider), storage));
            }
            TableFormat::Using(_) => storage_of_options(options),
            TableFormat::Hive(hive) => {
                HiveStorage { properties: options.into_pairs().chain(hive.properties).collect(), ..hive }
            }
        };
        let is_unsaid = hive.name.is_none()
            && hive.serde.is_none()
            && hive.input_and_output.is_none()
            && hive.properties.is_empty();
        let name = Some(if is_unsaid { conf.text(&HIVE_FILE_FORMAT) } else { HiveFormat::TEXT.name }.into());
        apply_storage(&HiveStorage { name, ..HiveStorage::default() }, &mut storage)?;
        apply_storage(&hive, &mut storage).map(|()| (None, storage))
    }

    pub(super) async fn given_location(&self, create: &CreateTable, name: &TableName) -> Result<Option<Location>> {
        match (create.location.as_deref(), create.options.get("path")) {
            (Some(_), Some(_)) => bail!(INVALID_STATEMENT_OR_CLAUSE, "Give LOCATION or the option `path`, not both."),
            (Some(path), None) | (None, Some(path)) => self.location_in(&name.database, path).await.map(Some),
            (None, None) => Ok(None),
        }
    }

    /// A relative path starts at the database's folder.
    pub(super) async fn location_in(&self, database: &str, path: &str) -> Result<Location> {
        self.warehouse.user_location(path, Some(&self.warehouse.database_folder(database).await?))
    }

    /// Without a query or a column list, the columns are those of the files at the location.
    pub(super) async fn define(
        &self,
        create: &CreateTable,
        name: &TableName,
        query_columns: Option<&[StructField]>,
    ) -> Result<TableDefinition> {
        check_name(&name.table)?;
        let given_location = self.given_location(create, name).await?;
        let usual = self.warehouse.database_folder(&name.database).await?.join(&name.table)?;
        let (provider, storage) = self.storage_for(create.format.as_ref(), &create.options)?;
        let mut table = NewTable {
            name: name.clone(),
            managed: given_location.is_none(),
            provider,
            storage,
            buckets: create.buckets.clone(),
            location: given_location.as_ref().unwrap_or(&usual).to_string(),
            comment: create.comment.clone(),
            properties: create.properties.clone(),
            owner: self.owner(),
            ..NewTable::default()
        };
        let (mut columns, mut partition_by) =
            (query_columns.unwrap_or(&create.columns).to_vec(), create.partition_by.clone());
        if let Some(source) = &create.like {
            (columns, partition_by) = self.copy_layout(source, create, &mut table).await?;
        }
        let format = self.format_of(&table.clone().define()?, None)?;
        if let (true, Some(location), Some(_)) = (columns.is_empty(), &given_location, &table.provider) {
            (columns, partition_by) = self.infer_layout(create, &format, location).await?;
        }
        let columns: Vec<StructField> =
            columns.iter().map(|column| self.new_column(column, &format)).collect::<Result<_>>()?;
        (table.data_columns, table.partition_columns) = split_columns(&columns, &partition_by)?;
        table.data_columns = format.imposed_columns(&table.data_columns)?.unwrap_or(table.data_columns);
        check_layout(&mut table)?;
        format.check_columns(&table.data_columns)?;
        if table.provider.is_none() && columns.iter().any(|column| column.data_type.holds(&DataType::is_interval)) {
            bail!(
                UNSUPPORTED_FEATURE.HIVE_WITH_ANSI_INTERVALS,
                "Hive has no type for intervals. Create {name} with USING."
            );
        }
        table.define()
    }

    /// The columns and the partitioning of the files at `location`.
    async fn infer_layout(
        &self,
        create: &CreateTable,
        format: &Format,
        location: &Location,
    ) -> Result<(Vec<StructField>, Vec<String>)> {
        if !create.partition_by.is_empty() {
            bail!(SPECIFY_PARTITION_IS_NOT_ALLOWED, "Without a column list, the folders decide the partitioning.");
        }
        match FileTable::of_path(self.warehouse, format.clone(), location, None, &self.state.conf).await {
            Err(error) if error.is(classes::PATH_NOT_FOUND) => {
                bail!(UNABLE_TO_INFER_SCHEMA, "{} Give the columns.", error.message())
            }
            Err(error) => Err(error),
            Ok(files) => Ok((files.columns(), names_of(files.partition_columns()).map(str::to_owned).collect())),
        }
    }

    /// Gives the columns and the partitioning of a table or view, and copies its buckets and format.
    async fn copy_layout(
        &self,
        source: &[String],
        create: &CreateTable,
        table: &mut NewTable,
    ) -> Result<(Vec<StructField>, Vec<String>)> {
        let (columns, source) = self.columns_of(source).await?;
        let Some(source) = source.filter(|source| !source.is_view()) else { return Ok((columns, Vec::new())) };
        table.buckets = source.buckets();
        if create.format.is_none() {
            let stored = &source.stored.table.storage;
            let mut serde = stored.serde.clone();
            serde.parameters.extend(std::mem::take(&mut table.storage.serde.parameters));
            let (input_format, output_format) = (stored.input_format.clone(), stored.output_format.clone());
            table.storage = StorageDescriptor { serde, input_format, output_format, ..StorageDescriptor::default() };
            table.provider = (!source.is_hive()).then(|| source.provider().to_owned());
        }
        Ok((columns, names_of(source.partition_columns()).map(str::to_owned).collect()))
    }

    pub(super) fn new_column(&self, column: &StructField, format: &Format) -> Result<StructField> {
        if column.default.is_some() && format.is_plain_text() {
            bail!(DEFAULT_UNSUPPORTED, "The format text has no defaults, so `{}` cannot have one.", column.name);
        }
        with_backfill(&column.to_nullable(), &self.state)
    }
}

fn no_such_column(role: &str, name: &str, columns: &[StructField]) -> Error {
    err!(
        COLUMN_NOT_DEFINED_IN_TABLE,
        "The {role} column `{name}` is none of the table's data columns.{}",
        suggest(name, names_of(columns))
    )
}

/// The data columns and the partition columns.
pub(super) fn split_columns(
    columns: &[StructField],
    partition_by: &[String],
) -> Result<(Vec<StructField>, Vec<StructField>)> {
    require_distinct(names_of(columns))?;
    require_distinct(partition_by.iter().map(String::as_str))?;
    let (mut data_columns, mut partition_columns) = (columns.to_vec(), Vec::new());
    for name in partition_by {
        let column = data_columns
            .remove(position_of(&data_columns, name).ok_or_else(|| no_such_column("partition", name, columns))?);
        if column.data_type.is_nested()
            || matches!(column.data_type, DataType::Null | DataType::Binary)
            || column.name.starts_with('.')
        {
            bail!(
                INVALID_PARTITION_COLUMN_DATA_TYPE,
                "The {} column `{name}` cannot name folders, so it cannot partition.",
                column.data_type.sql()
            );
        }
        partition_columns.push(column);
    }
    Ok((data_columns, partition_columns))
}

/// Also spells the buckets' columns as the table does.
fn check_layout(table: &mut NewTable) -> Result<()> {
    let (data, partitions) = (&table.data_columns, &table.partition_columns);
    if data.is_empty() && partitions.is_empty() {
        bail!(
            UNABLE_TO_INFER_SCHEMA,
            "The table needs columns: list them, or give a query, or USING with a LOCATION that has files."
        );
    }
    if data.is_empty() {
        bail!(
            ALL_PARTITION_COLUMNS_NOT_ALLOWED,
            "Partitioning by {} leaves no column for the files.",
            quoted_list(names_of(partitions))
        );
    }
    require_distinct(names_of(data).chain(names_of(partitions)))?;
    let Some(Buckets { count, columns, sorted_by }) = &mut table.buckets else { return Ok(()) };
    if !(1..=MAX_BUCKETS).contains(count) {
        bail!(INVALID_BUCKET_COUNT, "A table can have 1 to {MAX_BUCKETS} buckets, not {count}.");
    }
    for names in [columns, sorted_by] {
        require_distinct(names.iter().map(String::as_str))?;
        for name in names {
            let column = &data[position_of(data, name).ok_or_else(|| no_such_column("bucket or sort", name, data))?];
            if !column.data_type.is_orderable() {
                bail!(
                    INVALID_BUCKET_COLUMN_DATA_TYPE,
                    "The column `{name}` holds a map, so it can neither bucket nor sort."
                );
            }
            name.clone_from(&column.name);
        }
    }
    Ok(())
}

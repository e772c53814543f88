//! Tables: creating, changing, listing and dropping them.

use super::insert::require_unread;
use super::output::{name_filter, rows, text};
use super::{Executor, owner};
use crate::analyzer::{Matching, database_name};
use crate::catalog::{Change, NewTable, TableDefinition, TableName, check_name, check_property, table_exists};
use crate::conf::DEFAULT_FORMAT;
use crate::error::{Result, bail, classes, suggest, unsupported};
use crate::plan::{CreateTable, IfExists, LocalRows, Patch, Plan, TableFormat};
use crate::storage::{FileTable, Format, Location, Overwrite, retry_on_conflict};
use crate::types::{DataType, StructField, names_of, position_of, quoted_list, require_distinct, same_name};

impl Executor<'_> {
    /// Tells whether the table is new.
    pub(crate) async fn create_table(&self, create: &CreateTable) -> Result<bool> {
        const ATTEMPTS: usize = 3;
        // When two statements create one table at once, the loser starts again and finds it.
        for _ in 1..ATTEMPTS {
            match self.try_create_table(create).await {
                Err(error) if create.if_exists != IfExists::Fail && error.is(classes::TABLE_OR_VIEW_ALREADY_EXISTS) => {
                }
                outcome => return outcome,
            }
        }
        self.try_create_table(create).await
    }

    async fn try_create_table(&self, create: &CreateTable) -> Result<bool> {
        let name = self.state.table_name(&create.name)?;
        let existing = self.warehouse.find_table(&name).await?;
        match (&existing, create.if_exists, &create.query) {
            (Some(_), IfExists::Ignore, _) => return Ok(false),
            (Some(table), IfExists::Append, Some(query)) => {
                return self.append(table, create, query).await.map(|()| false);
            }
            (Some(_), IfExists::Replace, Some(_)) | (None, ..) => {}
            (Some(_), ..) => return Err(table_exists(&name)),
        }
        let Some(query) = &create.query else {
            return self.warehouse.create_table(&self.define(create, name, None).await?).await.map(|()| true);
        };
        let lease = self.warehouse.read_lease();
        let query = self.analyze(query).await?;
        require_unread(&query, &name)?;
        let table = self.define(create, name, Some(&query.columns)).await?;
        let plan = query.stored_in(&table, Matching::ByNameInFull, &[], &self.state.context())?;
        let rows = self.rows_for(&table, &plan, &create.options, true, lease).await?;
        match create.if_exists {
            IfExists::Replace => self.warehouse.replace_table(&table, rows).await?,
            _ => self.warehouse.create_table_as(&table, rows).await?,
        }
        Ok(existing.is_none())
    }

    /// Whatever the writer says about the table must be true of it.
    async fn append(&self, table: &TableDefinition, create: &CreateTable, query: &Plan) -> Result<()> {
        let differs = |what: &str, given: &dyn std::fmt::Display, actual: &dyn std::fmt::Display| {
            bail!(
                INVALID_REQUEST,
                "Cannot append to {} with the {what} {given}: the table's is {actual}.",
                table.name()
            )
        };
        let partitioning: Vec<&str> = names_of(table.partition_columns()).collect();
        let agrees = create.partition_by.len() == partitioning.len()
            && create.partition_by.iter().zip(&partitioning).all(|(a, b)| same_name(a, b));
        if !create.partition_by.is_empty() && !agrees {
            return differs(
                "partitioning",
                &format_args!("({})", create.partition_by.join(", ")),
                &format_args!("({})", partitioning.join(", ")),
            );
        }
        if let Some(TableFormat::Using(format)) = &create.format
            && !format.eq_ignore_ascii_case(table.format())
        {
            return differs("format", format, &table.format());
        }
        if let Some(location) =
            self.given_location(create, table.name()).await?.filter(|location| location.to_string() != table.location)
        {
            return differs("location", &location, &table.location);
        }
        self.write(table, query, Matching::ByNameInFull, &[], Overwrite::Nothing, &create.options).await
    }

    async fn database_folder(&self, table: &TableName) -> Result<Location> {
        Location::parse(&self.warehouse.catalog.database(&table.database).await?.location)
    }

    async fn given_location(&self, create: &CreateTable, name: &TableName) -> Result<Option<Location>> {
        match (create.location.as_deref(), create.options.get("path")) {
            (Some(_), Some(_)) => bail!(INVALID_STATEMENT_OR_CLAUSE, "Give LOCATION or the option `path`, not both."),
            (Some(path), None) | (None, Some(path)) => {
                self.warehouse.user_location(path, &self.database_folder(name).await?).map(Some)
            }
            (None, None) => Ok(None),
        }
    }

    /// Without a query or a column list, the columns are those of the files at the location.
    async fn define(
        &self,
        create: &CreateTable,
        name: TableName,
        query_columns: Option<&[StructField]>,
    ) -> Result<TableDefinition> {
        check_name(&name.table)?;
        let provider = match &create.format {
            Some(TableFormat::Using(format)) => Some(format.clone()),
            Some(TableFormat::StoredAs(format)) if format.eq_ignore_ascii_case("parquet") => None,
            Some(TableFormat::StoredAs(format)) => return Err(unsupported(format_args!("STORED AS {format}"))),
            None => Some(self.state.conf.text(&DEFAULT_FORMAT).to_owned()),
        };
        let mut options = create.options.clone();
        options.remove("path");
        let zone = self.state.conf.zone();
        let format = Format::named(provider.as_deref().unwrap_or("parquet"), options.clone(), zone)?;
        let given_location = self.given_location(create, &name).await?;
        let (mut columns, mut partition_by) =
            (query_columns.unwrap_or(&create.columns).to_vec(), create.partition_by.clone());
        if let (true, None, Some(location)) = (columns.is_empty(), query_columns, &given_location) {
            let files = FileTable::of_path(self.warehouse, format, location, None, zone).await?;
            columns = files.columns().to_vec();
            if partition_by.is_empty() {
                partition_by = names_of(files.partition_columns()).map(str::to_owned).collect();
            }
        }
        let (data_columns, partition_columns) = split_columns(&columns, &partition_by)?;
        let managed = given_location.is_none();
        let location = match given_location {
            Some(location) => location,
            None => self.database_folder(&name).await?.join(&name.table)?,
        };
        let table = NewTable {
            name,
            managed,
            provider,
            data_columns,
            partition_columns,
            location: location.to_string(),
            options: options.into_pairs().collect(),
            comment: create.comment.clone(),
            properties: create.properties.clone(),
            owner: owner(),
        };
        table.define()
    }

    pub(super) async fn alter_table(&self, name: &[String], patch: &Patch) -> Result<()> {
        patch.properties.keys().try_for_each(|key| check_property(key))?;
        retry_on_conflict(|| async {
            let mut table = self.table(name).await?;
            patch.properties.iter().for_each(|(key, value)| table.set_parameter(key, value.clone()));
            patch.comment.iter().for_each(|comment| table.set_comment(comment.clone()));
            self.warehouse.catalog.commit(&[Change::AlterTable(table.stored)]).await
        })
        .await
    }

    pub(super) async fn drop_table(&self, name: &[String], if_exists: bool) -> Result<()> {
        if self.drop_temp_view(name)? {
            return Ok(());
        }
        match retry_on_conflict(|| async { self.warehouse.drop_table(&self.table(name).await?).await }).await {
            Err(error) if if_exists && error.is(classes::TABLE_OR_VIEW_NOT_FOUND) => Ok(()),
            dropped => dropped,
        }
    }

    /// The database's name and its tables'.
    pub(crate) async fn table_names(&self, database: Option<&[String]>) -> Result<(String, Vec<String>)> {
        let database = database.map_or_else(|| Ok(self.state.database.clone()), database_name)?;
        let tables = self.warehouse.catalog.list_tables(&database).await?;
        if tables.is_empty() {
            self.warehouse.catalog.database(&database).await?;
        }
        Ok((database, tables))
    }

    pub(super) async fn show_tables(&self, database: Option<&[String]>, pattern: Option<&str>) -> Result<LocalRows> {
        let (database, tables) = self.table_names(database).await?;
        let wanted = name_filter(pattern);
        let tables =
            tables.into_iter().filter(&wanted).map(|name| [database.as_str().into(), name.into(), false.into()]);
        let views = self
            .state
            .temp_views
            .keys()
            .filter(|name| wanted(name))
            .map(|name| ["".into(), name.as_str().into(), true.into()]);
        rows(
            &[text("namespace"), text("tableName"), StructField::new("isTemporary", DataType::Boolean, false)],
            tables.chain(views),
        )
    }
}

/// The data columns and the partition columns.
fn split_columns(columns: &[StructField], partition_by: &[String]) -> Result<(Vec<StructField>, Vec<StructField>)> {
    if columns.is_empty() {
        bail!(UNABLE_TO_INFER_SCHEMA, "The table needs columns: list them, or give a query or a LOCATION with files.");
    }
    check_storable(&DataType::Struct(columns.to_vec()))?;
    require_distinct(partition_by.iter().map(String::as_str))?;
    let mut data_columns: Vec<StructField> = columns.iter().map(StructField::to_nullable).collect();
    let mut partition_columns = Vec::new();
    for name in partition_by {
        let Some(at) = position_of(&data_columns, name) else {
            bail!(
                COLUMN_NOT_DEFINED_IN_TABLE,
                "The partition column `{name}` is no column of the table.{}",
                suggest(name, names_of(columns))
            );
        };
        let column = data_columns.remove(at);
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
    if data_columns.is_empty() {
        bail!(
            ALL_PARTITION_COLUMNS_NOT_ALLOWED,
            "Partitioning by {} leaves no column for the files.",
            quoted_list(names_of(columns))
        );
    }
    Ok((data_columns, partition_columns))
}

fn check_storable(data_type: &DataType) -> Result<()> {
    match data_type {
        DataType::Array(element, _) => check_storable(element),
        DataType::Map(key, value, _) => check_storable(key).and_then(|()| check_storable(value)),
        DataType::Struct(fields) if fields.is_empty() => {
            bail!(EMPTY_SCHEMA_NOT_SUPPORTED_FOR_DATASOURCE, "A file cannot hold a struct without fields.")
        }
        DataType::Struct(fields) => require_distinct(names_of(fields))
            .and_then(|()| fields.iter().try_for_each(|field| check_storable(&field.data_type))),
        _ => Ok(()),
    }
}

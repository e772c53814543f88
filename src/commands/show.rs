//! `SHOW`.

use super::Executor;
use super::details::{Fact, partition_facts, shown_options, shown_properties, table_facts};
use super::output::{name_filter, rows, text};
use crate::analyzer::{GLOBAL_TEMP, database_name, information_schema};
use crate::catalog::{CATALOG_NAME, TableDefinition};
use crate::error::{Result, bail};
use crate::plan::{Listing, LocalRows, Name, PartitionSpec, Show, quoted};
use crate::types::tree::schema_tree;
use crate::types::{DataType, StructField, Value, names_of};

/// A table or view, whose database is empty if it is a session's.
struct Listed {
    database: String,
    name: String,
    is_temporary: bool,
}

impl Listed {
    fn cells(self) -> [Value; 3] {
        [self.database.into(), self.name.into(), self.is_temporary.into()]
    }
}

fn listing_columns(name: &str) -> [StructField; 3] {
    [text("namespace"), text(name), StructField::new("isTemporary", DataType::Boolean, false)]
}

impl Executor<'_> {
    pub(super) async fn show(&self, show: &Show) -> Result<LocalRows> {
        match show {
            Show::Catalogs(pattern) => {
                let names = [CATALOG_NAME.to_owned()].into_iter().filter(name_filter(pattern.as_deref()));
                rows(&[text("catalog")], names.map(|name| [name.into()]))
            }
            Show::CurrentDatabase => rows(
                &[text("catalog"), text("namespace")],
                [[CATALOG_NAME.into(), self.state.database.as_str().into()]],
            ),
            Show::Databases(pattern) => self.show_databases(pattern.as_deref()).await,
            Show::Tables(listing) => {
                rows(&listing_columns("tableName"), self.listed(listing, false).await?.into_iter().map(Listed::cells))
            }
            Show::Views(listing) => {
                rows(&listing_columns("viewName"), self.listed(listing, true).await?.into_iter().map(Listed::cells))
            }
            Show::TablesExtended(listing, spec) => self.show_tables_extended(listing, spec).await,
            Show::Functions { listing, user, system } => self.show_functions(listing, *user, *system).await,
            Show::Partitions(name, spec) => {
                let table = self.table(name).await?;
                let partitions = self.warehouse.partitions_with(&table, &self.wanted_values(&table, spec)?).await?;
                rows(&[text("partition")], partitions.into_iter().map(|partition| [partition.name.into()]))
            }
            Show::Columns { table, database } => {
                let columns = self.columns_of(&qualified(table, database.as_deref())?).await?.0;
                rows(&[text("col_name")], names_of(&columns).map(|name| [name.into()]))
            }
            Show::Properties { table, key } => show_properties(self.columns_of(table).await?.1, key.as_deref()),
            Show::CreateTable { name, as_serde } => self.show_create(name, *as_serde).await,
        }
    }

    /// The database's name, and those of its tables and persistent views.
    pub(crate) async fn table_names(&self, database: Option<&[String]>) -> Result<(String, Vec<String>)> {
        let database = database.map_or_else(|| Ok(self.state.database.clone()), database_name)?;
        let tables = self.warehouse.catalog.list_tables(&database).await?;
        if tables.is_empty() {
            self.warehouse.catalog.database(&database).await?;
        }
        Ok((database, tables))
    }

    /// The session's temporary views follow those of any database.
    async fn listed(&self, listing: &Listing, only_views: bool) -> Result<Vec<Listed>> {
        let database = listing.database.as_deref().map_or_else(|| Ok(self.state.database.clone()), database_name)?;
        let (is_global, catalog) = (database == GLOBAL_TEMP, &self.warehouse.catalog);
        let names: Vec<String> = if is_global {
            self.state.global_views.lock().keys().cloned().collect()
        } else if database == information_schema::DATABASE && catalog.find_database(&database).await?.is_none() {
            information_schema::VIEWS.map(Into::into).into()
        } else {
            let (_, all) = self.table_names(listing.database.as_deref()).await?;
            if only_views { catalog.list_views(&database).await? } else { all }
        };
        let stored = names.into_iter().map(|name| Listed { database: database.clone(), name, is_temporary: is_global });
        let own = self.state.temp_views.keys().map(|name| Listed {
            database: String::new(),
            name: name.clone(),
            is_temporary: true,
        });
        let wanted = name_filter(listing.pattern.as_deref());
        Ok(stored.chain(own).filter(|listed| wanted(&listed.name)).collect())
    }

    async fn show_tables_extended(&self, listing: &Listing, spec: &PartitionSpec) -> Result<LocalRows> {
        let mut lines = Vec::new();
        for listed in self.listed(listing, false).await? {
            let name: Name =
                [&listed.database, &listed.name].into_iter().filter(|part| !part.is_empty()).cloned().collect();
            let (columns, table) = self.columns_of(&name).await?;
            let partition = self.described_partition(&name, table.as_ref(), spec).await?;
            let mut facts = match (&table, &partition) {
                (Some(table), Some(partition)) => partition_facts(table, partition),
                (Some(table), None) => table_facts(table),
                (None, _) => vec![("Table", Fact::Text(listed.name.clone())), ("Type", Fact::Text("VIEW".into()))],
            };
            if partition.is_none() {
                let keys = |table: &TableDefinition| {
                    Fact::Names(names_of(table.partition_columns()).map(str::to_owned).collect())
                };
                facts.extend(
                    table.iter().filter(|table| table.is_partitioned()).map(|table| ("Partition Columns", keys(table))),
                );
                facts.push(("Schema", Fact::Text(schema_tree(&columns))));
            }
            let information: String = facts.iter().map(|(label, fact)| format!("{label}: {}\n", fact.text())).collect();
            let [database, name, is_temporary] = listed.cells();
            lines.push([database, name, is_temporary, information.into()]);
        }
        let [database, name, is_temporary] = listing_columns("tableName");
        rows(&[database, name, is_temporary, text("information")], lines)
    }
}

fn qualified(table: &Name, database: Option<&[String]>) -> Result<Name> {
    match (table.split_last(), database) {
        (Some((_, [])), Some(database)) => Ok([database, table].concat()),
        (Some((_, own)), Some(database)) if database_name(own)? != database_name(database)? => {
            bail!(SHOW_COLUMNS_WITH_CONFLICT_NAMESPACE, "{} is not in {}.", quoted(table), quoted(database))
        }
        _ => Ok(table.clone()),
    }
}

/// A temporary view has none.
fn show_properties(table: Option<TableDefinition>, key: Option<&str>) -> Result<LocalRows> {
    let mut pairs = Vec::new();
    if let Some(table) = table {
        let options = shown_options(&table).into_iter().filter(|_| !table.is_view());
        pairs.extend(
            shown_properties(&table).into_iter().chain(options.map(|(key, value)| (format!("option.{key}"), value))),
        );
        pairs.sort();
        if let Some(key) = key {
            let name = table.name();
            let missing =
                || format!("Table {CATALOG_NAME}.{}.{} does not have property: {key}", name.database, name.table);

            pairs =
                vec![pairs.into_iter().find(|(other, _)| other == key).unwrap_or_else(|| (key.to_owned(), missing()))];
        }
    }
    rows(&[text("key"), text("value")], pairs.into_iter().map(|(key, value)| [key.into(), value.into()]))
}

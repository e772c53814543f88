//! `information_schema`: the catalog as tables, made anew for each statement.

use crate::catalog::{CATALOG_NAME, ExternalCatalog, StoredTable, Table, TableDefinition, TableName};
use crate::error::Result;
use crate::plan::{LocalRows, rows, text};
use crate::types::{DataType, StructField, Value};

pub(crate) const DATABASE: &str = "information_schema";
pub(crate) const VIEWS: [&str; 3] = ["columns", "schemata", "tables"];

/// Whether the name is one of these views, which a stored table of that name hides.
pub(crate) async fn has(name: &TableName, catalog: &dyn ExternalCatalog) -> Result<bool> {
    Ok(name.database == DATABASE && VIEWS.contains(&name.table.as_str()) && catalog.find_table(name).await?.is_none())
}

pub(super) async fn read(view: &str, catalog: &dyn ExternalCatalog) -> Result<LocalRows> {
    match view {
        "schemata" => schemata(catalog).await,
        "tables" => tables(catalog).await,
        _ => columns(catalog).await,
    }
}

fn optional(name: &str) -> StructField {
    text(name).to_nullable()
}

async fn schemata(catalog: &dyn ExternalCatalog) -> Result<LocalRows> {
    let columns =
        [text("catalog_name"), text("schema_name"), optional("schema_owner"), text("location"), optional("comment")];
    let all = catalog.all_databases().await?.into_iter();
    rows(
        &columns,
        all.map(|it| [CATALOG_NAME.into(), it.name.into(), it.owner.into(), it.location.into(), it.description.into()]),
    )
}

/// Takes a few hundred tables at a time, since one may be large and only a little of it is kept.
async fn for_each_table(catalog: &dyn ExternalCatalog, mut visit: impl FnMut(StoredTable)) -> Result<()> {
    const AT_ONCE: usize = 500;
    for database in catalog.list_databases().await? {
        for names in catalog.list_tables(&database).await?.chunks(AT_ONCE) {
            let mut found = catalog.find_tables(&database, names).await?;
            found.sort_by(|a, b| a.name.table.cmp(&b.name.table));
            found.into_iter().for_each(|table| visit(StoredTable { id: String::new(), version: 0, table }));
        }
    }
    Ok(())
}

async fn tables(catalog: &dyn ExternalCatalog) -> Result<LocalRows> {
    let columns = [
        text("table_catalog"),
        text("table_schema"),
        text("table_name"),
        text("table_type"),
        optional("table_owner"),
        text("is_external"),
        optional("data_source_format"),
        optional("location"),
        optional("view_definition"),
        optional("comment"),
        StructField::new("created", DataType::Timestamp, false),
    ];
    let mut all = Vec::new();
    let describe = |stored| {
        let table = TableDefinition::lenient(stored);
        let is_table = !table.is_view();
        all.push([
            CATALOG_NAME.into(),
            table.name().database.as_str().into(),
            table.name().table.as_str().into(),
            if is_table { "BASE TABLE" } else { "VIEW" }.into(),
            table.stored.table.owner.clone().into(),
            yes_or_no(is_table && !table.is_managed()),
            is_table.then(|| table.format()).into(),
            is_table.then_some(table.location.as_str()).into(),
            table.view_query().map(|query| query.text).into(),
            table.comment().into(),
            Value::Timestamp(table.stored.table.create_time.saturating_mul(1_000_000)),
        ]);
    };
    for_each_table(catalog, describe).await?;
    rows(&columns, all)
}

fn yes_or_no(holds: bool) -> Value {
    if holds { "YES" } else { "NO" }.into()
}

/// Each with the text of its type. A table with a type that skep lacks has its columns as Hive has them.
fn columns_of(stored: StoredTable) -> Vec<(StructField, String)> {
    let as_in_hive = |table: Table| {
        let all = table.storage.columns.into_iter().chain(table.partition_keys);
        all.map(|column| (StructField { comment: column.comment, ..optional(&column.name) }, column.type_name))
            .collect()
    };
    match TableDefinition::read(stored.clone()) {
        Ok(table) => table.columns.iter().map(|column| (column.clone(), column.declared_type())).collect(),
        Err(_) => as_in_hive(stored.table),
    }
}

async fn columns(catalog: &dyn ExternalCatalog) -> Result<LocalRows> {
    let columns = [
        text("table_catalog"),
        text("table_schema"),
        text("table_name"),
        text("column_name"),
        StructField::new("ordinal_position", DataType::Integer, false),
        optional("column_default"),
        text("is_nullable"),
        text("data_type"),
        StructField::new("partition_index", DataType::Integer, true),
        optional("comment"),
    ];
    let mut all = Vec::new();
    let describe = |stored: StoredTable| {
        let (name, keys) = (stored.table.name.clone(), stored.table.partition_keys.len());
        let columns = columns_of(stored);
        let last_of_data = columns.len().saturating_sub(keys) as i32;
        all.extend(columns.into_iter().zip(1..).map(|((column, type_name), position): (_, i32)| {
            [
                CATALOG_NAME.into(),
                name.database.as_str().into(),
                name.table.as_str().into(),
                column.name.into(),
                position.into(),
                column.default.into(),
                yes_or_no(column.nullable),
                type_name.into(),
                (position > last_of_data).then_some(position - last_of_data).into(),
                column.comment.into(),
            ]
        }));
    };
    for_each_table(catalog, describe).await?;
    rows(&columns, all)
}

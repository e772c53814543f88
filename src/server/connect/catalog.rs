//! `spark.catalog`, whose calls come as relations and whose answers are rows.

use bytes::Bytes;

use super::protocol::catalog::CatType;
use super::protocol::{CreateTable, required};
use super::translate::Translator;
use crate::catalog::CATALOG_NAME;
use crate::commands::{name_filter, rows};
use crate::error::{Result, classes};
use crate::plan::{LocalRows, Plan};
use crate::session::{Catalog, ColumnInfo, DatabaseInfo, FunctionInfo, TableInfo};
use crate::sql::{parse_columns, parse_name};
use crate::storage::Options;
use crate::threads::lock;
use crate::types::declared::sql_name;
use crate::types::{StructField, Value};

fn table<const WIDTH: usize>(columns: &str, cells: impl IntoIterator<Item = [Value; WIDTH]>) -> Result<Plan> {
    let columns: [StructField; WIDTH] = required(parse_columns(columns)?.try_into().ok(), "column for each cell")?;
    rows(&columns, cells).map(Plan::Local)
}

fn text(value: impl Into<Value>) -> Result<Plan> {
    table("value STRING", [[value.into()]])
}

fn flag(value: bool) -> Result<Plan> {
    table("value BOOLEAN", [[value.into()]])
}

fn done((): ()) -> Result<Plan> {
    LocalRows::of_foreign(Vec::new(), &[]).map(Plan::Local)
}

fn databases(all: Vec<DatabaseInfo>, pattern: Option<String>) -> Result<Plan> {
    let wanted = name_filter(pattern.as_deref());
    let row = |one: DatabaseInfo| {
        [one.name.into(), CATALOG_NAME.into(), one.description.unwrap_or_default().into(), one.location_uri.into()]
    };
    table(
        "name STRING, catalog STRING, description STRING, locationUri STRING",
        all.into_iter().filter(|one| wanted(&one.name)).map(row),
    )
}

fn tables(all: Vec<TableInfo>, pattern: Option<String>) -> Result<Plan> {
    let wanted = name_filter(pattern.as_deref());
    let row = |one: TableInfo| {
        let (catalog, namespace) =
            ((!one.is_temporary).then_some(CATALOG_NAME), Vec::from_iter(one.database.map(Value::from)));
        [
            one.name.into(),
            catalog.into(),
            namespace.into(),
            one.description.into(),
            one.table_type.into(),
            one.is_temporary.into(),
        ]
    };
    let columns = "name STRING, catalog STRING, namespace ARRAY<STRING>, description STRING, tableType STRING, isTemporary BOOLEAN";
    table(columns, all.into_iter().filter(|one| wanted(&one.name)).map(row))
}

fn functions(all: Vec<FunctionInfo>, pattern: Option<String>) -> Result<Plan> {
    let wanted = name_filter(pattern.as_deref());
    let row = |one: FunctionInfo| {
        let (catalog, is_temporary) = (one.database.as_ref().map(|_| CATALOG_NAME), one.database.is_none());
        let namespace = one.database.map(|name| vec![Value::from(name)]);
        [one.name.into(), catalog.into(), namespace.into(), one.description.into(), "N/A.".into(), is_temporary.into()]
    };
    let columns = "name STRING, catalog STRING, namespace ARRAY<STRING>, description STRING, className STRING, isTemporary BOOLEAN";
    table(columns, all.into_iter().filter(|one| wanted(&one.name)).map(row))
}

fn columns(all: Vec<ColumnInfo>) -> Result<Plan> {
    let row = |ColumnInfo { field, is_partition, is_bucket }| {
        let data_type = field.declared_type();
        [
            field.name.into(),
            field.comment.into(),
            data_type.into(),
            field.nullable.into(),
            is_partition.into(),
            is_bucket.into(),
            false.into(),
        ]
    };
    let flags = "nullable BOOLEAN, isPartition BOOLEAN, isBucket BOOLEAN, isCluster BOOLEAN";
    table(&format!("name STRING, description STRING, dataType STRING, {flags}"), all.into_iter().map(row))
}

/// Beside a database, a name is not written as in SQL.
fn within(database: Option<String>, name: String) -> String {
    database.map_or(name.clone(), |database| format!("{}.{}", sql_name(&database), sql_name(&name)))
}

impl Translator<'_> {
    /// The client gives the call itself as the `DataFrame` of the new table, so it comes again with each action.
    async fn create_table(&self, catalog: &Catalog, create: CreateTable, relation: &Bytes) -> Result<Plan> {
        let frames = &self.work.client.frames;
        if !lock(frames).created.contains(relation) {
            let columns = create.schema.map(|schema| self.columns(&schema)).transpose()?.unwrap_or_default();
            let options: Options =
                create.options.into_iter().chain(create.path.map(|path| ("path".into(), path))).collect();
            let comment = create.description.filter(|text| !text.is_empty());
            catalog.create(&create.table_name, create.source, columns, options, comment).await?;
            lock(frames).created.push(Bytes::copy_from_slice(relation));
        }
        parse_name(&create.table_name).map(Plan::Table)
    }

    pub(super) async fn catalog(&self, call: CatType, relation: &Bytes) -> Result<Plan> {
        let catalog = self.work.spark.catalog();
        match call {
            CatType::CurrentCatalog(_) => text(catalog.current_catalog()),
            CatType::SetCurrentCatalog(set) => done(catalog.set_current_catalog(&set.catalog_name)?),
            CatType::ListCatalogs(list) => {
                let names = [CATALOG_NAME.to_owned()].into_iter().filter(name_filter(list.pattern.as_deref()));
                table("name STRING, description STRING", names.map(|name| [name.into(), Value::Null]))
            }
            CatType::CurrentDatabase(_) => text(catalog.current_database()),
            CatType::SetCurrentDatabase(set) => done(catalog.set_current_database(&set.db_name).await?),
            CatType::ListDatabases(list) => databases(catalog.list_databases().await?, list.pattern),
            CatType::GetDatabase(get) => databases(vec![catalog.get_database(&get.db_name).await?], None),
            CatType::DatabaseExists(ask) => flag(catalog.database_exists(&ask.db_name).await?),
            CatType::CreateDatabase(new) => {
                done(catalog.create_database(&new.db_name, new.if_not_exists, new.properties).await?)
            }
            CatType::DropDatabase(old) => done(catalog.drop_database(&old.db_name, old.if_exists, old.cascade).await?),
            CatType::ListTables(list) => tables(catalog.list_tables(list.db_name.as_deref()).await?, list.pattern),
            CatType::ListViews(list) => tables(catalog.list_views(list.db_name.as_deref()).await?, list.pattern),
            CatType::GetTable(get) => {
                tables(vec![catalog.get_table(&within(get.db_name, get.table_name)).await?], None)
            }
            CatType::TableExists(ask) => flag(catalog.table_exists(&within(ask.db_name, ask.table_name)).await?),
            CatType::ListColumns(list) => {
                columns(catalog.describe_columns(&within(list.db_name, list.table_name)).await?)
            }
            CatType::ListPartitions(list) => table(
                "partition STRING",
                catalog.list_partitions(&list.table_name).await?.into_iter().map(|name| [name.into()]),
            ),
            CatType::GetTableProperties(get) => {
                let pairs = catalog.get_table_properties(&get.table_name).await?;
                table("key STRING, value STRING", pairs.into_iter().map(|(key, value)| [key.into(), value.into()]))
            }
            CatType::GetCreateTableString(get) => {
                text(catalog.get_create_table_string(&get.table_name, get.as_serde).await?)
            }
            CatType::CreateTable(create) => self.create_table(&catalog, create, relation).await,
            CatType::CreateExternalTable(new) => {
                let (table_name, path, source, schema, options) =
                    (new.table_name, new.path, new.source, new.schema, new.options);
                self.create_table(
                    &catalog,
                    CreateTable { table_name, path, source, schema, options, description: None },
                    relation,
                )
                .await
            }
            CatType::DropTable(old) => done(catalog.drop_table(&old.table_name, old.if_exists).await?),
            CatType::DropView(old) => done(catalog.drop_view(&old.view_name, old.if_exists).await?),
            CatType::DropTempView(old) => match catalog.drop_temp_view(&old.view_name) {
                Err(error) if error.is(classes::PARSE_SYNTAX_ERROR) => {
                    flag(catalog.drop_temp_view(&sql_name(&old.view_name))?)
                }
                dropped => flag(dropped?),
            },
            CatType::DropGlobalTempView(old) => flag(catalog.drop_global_temp_view(&old.view_name)?),
            CatType::TruncateTable(of) => done(catalog.truncate_table(&of.table_name).await?),
            CatType::AnalyzeTable(of) => done(catalog.analyze_table(&of.table_name, of.no_scan).await?),
            CatType::RecoverPartitions(of) => done(catalog.recover_partitions(&of.table_name).await?),
            CatType::ListFunctions(list) => {
                functions(catalog.list_functions(list.db_name.as_deref()).await?, list.pattern)
            }
            CatType::GetFunction(get) => {
                functions(vec![catalog.get_function(&within(get.db_name, get.function_name)).await?], None)
            }
            CatType::FunctionExists(ask) => {
                flag(catalog.function_exists(&within(ask.db_name, ask.function_name)).await?)
            }
            CatType::IsCached(ask) => flag(catalog.is_cached(&ask.table_name).await?),
            CatType::CacheTable(of) => done(catalog.cache_table(&of.table_name).await?),
            CatType::UncacheTable(of) => done(catalog.uncache_table(&of.table_name).await?),
            CatType::ClearCache(_) => done(catalog.clear_cache().await?),
            CatType::RefreshTable(of) => done(catalog.refresh_table(&of.table_name).await?),
            CatType::RefreshByPath(of) => done(catalog.refresh_by_path(&of.path).await?),
        }
    }
}

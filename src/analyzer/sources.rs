//! Loads the tables, views, functions and files that a plan names, each once, so that one statement sees one
//! version of each.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::defaults::backfill_of;
use super::routine::Routine;
use super::scope::Namespace;
use super::state::qualify;
use super::{SessionState, information_schema, source_id};
use crate::catalog::{SqlFunction, TableDefinition, TableName, ViewQuery, fold_name, is_jdbc};
use crate::conf::Conf;
use crate::error::{Result, err, unsupported};
use crate::functions;
use crate::jdbc::{self, JdbcTable};
use crate::plan::{FileRead, LocalRows, Name, Node, Plan, StreamRead, View, quoted};
use crate::sql::parse_query;
use crate::storage::{FileTable, Format, Location, Options, Warehouse};
use crate::types::StructField;

#[derive(Clone)]
pub(super) enum Source {
    /// The name is `None` for files read by path.
    Files(Arc<FileTable>, Option<TableName>),
    Jdbc(Arc<JdbcTable>, Option<TableName>),
    GlobalView(Arc<View>),
    View(Arc<StoredView>),
    /// A view of `information_schema`.
    Catalog(LocalRows, TableName),
}

pub(super) struct StoredView {
    pub name: TableName,
    pub columns: Vec<StructField>,
    pub query: ViewQuery,
    pub body: Arc<View>,
}

/// The current database, whether temporary functions are in sight, and the name as written.
type RoutineKey = (String, bool, String);

/// A failure is kept until the name is used, since a CTE may turn out to hide it.
#[derive(Default)]
pub(super) struct Sources {
    named: HashMap<(String, Name), Result<Source>>,
    /// By the address of their [`FileRead`].
    by_path: HashMap<usize, Result<Source>>,
    routines: HashMap<RoutineKey, Result<Option<Arc<Routine>>>>,
}

impl Sources {
    pub(super) async fn load(plan: &Plan, state: &SessionState, warehouse: &Arc<Warehouse>) -> Self {
        let mut loader =
            Loader { state, warehouse, sources: Self::default(), tables: HashMap::new(), pending: Vec::new() };
        loader.visit(plan, Namespace::of_session(state), &state.conf).await;
        let mut entered = HashSet::new();
        while let Some(view) = loader.pending.pop() {
            if entered.insert(Arc::as_ptr(&view).addr()) {
                loader.visit(&view.plan, Namespace::of_view(&view), &view.conf.reading_files_as(&state.conf)).await;
            }
        }
        loader.sources
    }

    pub(super) fn named(&self, name: &Name, namespace: Namespace) -> Result<Source> {
        self.named
            .get(&key(name, namespace))
            .cloned()
            .unwrap_or_else(|| Err(unsupported(format_args!("reading {} here", quoted(name)))))
    }

    pub(super) fn by_path(&self, read: &Arc<FileRead>) -> Result<Source> {
        self.by_path
            .get(&Arc::as_ptr(read).addr())
            .cloned()
            .unwrap_or_else(|| Err(err!(INTERNAL_ERROR, "{} was not loaded.", read.paths.join(", "))))
    }

    /// The SQL function of that name, which no built-in one has.
    pub(super) fn routine(&self, name: &str, namespace: Namespace) -> Result<Option<Arc<Routine>>> {
        self.routines.get(&routine_key(name, namespace)).cloned().unwrap_or(Ok(None))
    }
}

fn key(name: &Name, namespace: Namespace) -> (String, Name) {
    (namespace.database.to_owned(), name.clone())
}

fn routine_key(name: &str, namespace: Namespace) -> RoutineKey {
    (namespace.database.to_owned(), namespace.is_temporary, name.to_owned())
}

/// A table's files, with the values that its added columns have in the older ones.
pub(crate) async fn files_of(table: TableDefinition, conf: &Conf, warehouse: &Arc<Warehouse>) -> Result<FileTable> {
    let backfill = table.data_columns().iter().map(|column| backfill_of(column, conf)).collect::<Result<_>>()?;
    FileTable::of_table(warehouse, table, backfill, conf).await
}

/// The files that a stream's folder has now.
pub(crate) async fn watched_files(
    read: &FileRead,
    schema: Option<&[StructField]>,
    conf: &Conf,
    warehouse: &Arc<Warehouse>,
) -> Result<FileTable> {
    let format = Format::named(&read.format, read.options.clone(), conf)?;
    FileTable::of_watched(warehouse, format, read.paths.first().map_or("", String::as_str), schema, conf).await
}

struct Loader<'a> {
    state: &'a SessionState,
    warehouse: &'a Arc<Warehouse>,
    sources: Sources,
    /// Several spellings may name one table.
    tables: HashMap<TableName, Source>,
    /// Bodies whose own names are still to be loaded.
    pending: Vec<Arc<View>>,
}

impl Loader<'_> {
    async fn visit(&mut self, plan: &Plan, namespace: Namespace<'_>, conf: &Conf) {
        let mut nodes = Vec::new();
        plan.walk(&mut |node| match node {
            Node::Call(call) if call.function.is_some() || functions::is_built_in(&call.name) => {}
            Node::Column(_) => {}
            _ => nodes.push(node),
        });
        for node in nodes {
            match node {
                Node::Plan(Plan::View(view)) => self.pending.push(view.clone()),
                Node::Plan(Plan::Stream(read)) if self.state.batch.contains_key(&source_id(read)) => {}
                Node::Plan(Plan::Stream(read)) => match &**read {
                    StreamRead::Folder(read, _) => {
                        let source = watched_files(read, read.schema.as_deref(), conf, self.warehouse).await;
                        let source = source.map(|files| Source::Files(Arc::new(files), None));
                        self.sources.by_path.insert(Arc::as_ptr(read).addr(), source);
                    }
                    other => Box::pin(self.visit(&other.at_rest(), namespace, conf)).await,
                },
                Node::Plan(Plan::Table(name)) => match namespace.temp_view(name, self.state) {
                    Some((view, _)) => self.pending.push(view.clone()),
                    None if self.sources.named.contains_key(&key(name, namespace)) => {}
                    None => {
                        let source = self.named(name, namespace, conf).await;
                        self.sources.named.insert(key(name, namespace), source);
                    }
                },
                Node::Plan(Plan::Files(read)) => {
                    let source = self.files(read, conf).await;
                    self.sources.by_path.insert(Arc::as_ptr(read).addr(), source);
                }
                Node::Call(call) if !self.sources.routines.contains_key(&routine_key(&call.name, namespace)) => {
                    let routine = self.routine(&call.name, namespace).await;
                    self.pending.extend(routine.iter().flatten().map(|routine| routine.body.clone()));
                    self.sources.routines.insert(routine_key(&call.name, namespace), routine);
                }
                _ => {}
            }
        }
    }

    async fn named(&mut self, name: &Name, namespace: Namespace<'_>, conf: &Conf) -> Result<Source> {
        if let Some(view) = self.state.global_view(name) {
            self.pending.push(view.clone());
            return Ok(Source::GlobalView(view));
        }
        let table = qualify(name, namespace.database)?;
        if let [format, path] = name.as_slice()
            && Format::is_name(format)
            && self.warehouse.catalog.find_table(&table).await?.is_none()
        {
            let read = FileRead {
                format: fold_name(format),
                paths: vec![path.clone()],
                schema: None,
                options: Options::default(),
                predicates: Vec::new(),
            };
            return self.files(&read, conf).await;
        }
        if let Some(loaded) = self.tables.get(&table) {
            return Ok(loaded.clone());
        }
        let catalog = self.warehouse.catalog.as_ref();
        if information_schema::has(&table, catalog).await? {
            let source = Source::Catalog(information_schema::read(&table.table, catalog).await?, table.clone());
            return Ok(self.tables.entry(table).or_insert(source).clone());
        }
        let definition = self.warehouse.table(&table, self.state.temp_views.keys().cloned().collect()).await?;
        let source = match definition.view_query() {
            Some(query) => {
                let body = self.state.stored_body(|conf| parse_query(&query.text, conf), &query.origin, false)?;
                self.pending.push(body.clone());
                Source::View(Arc::new(StoredView { name: table.clone(), columns: definition.columns, query, body }))
            }
            None if definition.is_jdbc() => {
                let remote = JdbcTable::open(jdbc::options_of(&definition), &[], &self.warehouse.actor, conf).await?;
                Source::Jdbc(Arc::new(remote.declared_as(&definition.columns)?), Some(table.clone()))
            }
            None => Source::Files(Arc::new(files_of(definition, conf, self.warehouse).await?), Some(table.clone())),
        };
        self.tables.insert(table, source.clone());
        Ok(source)
    }

    async fn files(&self, read: &FileRead, conf: &Conf) -> Result<Source> {
        if is_jdbc(&read.format) && read.paths.is_empty() {
            let remote = JdbcTable::open(read.options.clone(), &read.predicates, &self.warehouse.actor, conf).await?;
            let remote = read.schema.iter().try_fold(remote, |remote, declared| remote.declared_as(declared))?;
            return Ok(Source::Jdbc(Arc::new(remote), None));
        }
        let format = Format::named(&read.format, read.options.clone(), conf)?;
        let paths: Vec<Location> = read.paths.iter().map(|path| Location::parse(path)).collect::<Result<_>>()?;
        Ok(Source::Files(
            Arc::new(FileTable::of_paths(self.warehouse, format, &paths, read.schema.as_deref(), conf).await?),
            None,
        ))
    }

    async fn routine(&self, name: &str, namespace: Namespace<'_>) -> Result<Option<Arc<Routine>>> {
        if let Some(function) = self.state.temp_functions.get(name).filter(|_| namespace.is_temporary) {
            return Routine::of(&TableName::new("", name), function, true, self.state)
                .map(|routine| Some(Arc::new(routine)));
        }
        let name = qualify(&name.split('.').map(str::to_owned).collect::<Name>(), namespace.database)?;
        let Some(stored) = self.warehouse.catalog.find_function(&name).await? else { return Ok(None) };
        Routine::of(&name, &SqlFunction::read(&stored)?, false, self.state).map(|routine| Some(Arc::new(routine)))
    }
}

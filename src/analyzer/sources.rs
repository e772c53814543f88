//! Loads the tables and files that a plan names, each once, so that one statement sees one version of each.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::SessionState;
use super::scope::Namespace;
use super::state::qualify;
use crate::catalog::{TableName, fold_name};
use crate::error::{Result, err, unsupported};
use crate::plan::{FileRead, Name, Plan, View, quoted};
use crate::storage::{FileTable, Format, Location, Options, Warehouse};
use crate::types::Zone;

#[derive(Clone)]
pub(super) struct Source {
    pub files: Arc<FileTable>,
    /// `None` for files read by path.
    pub table: Option<TableName>,
}

/// A failure is kept until the name is used, since a CTE may turn out to hide it.
#[derive(Default)]
pub(super) struct Sources {
    named: HashMap<(String, Name), Result<Source>>,
    /// By the address of their [`FileRead`].
    by_path: HashMap<usize, Result<Source>>,
}

impl Sources {
    pub(super) async fn load(plan: &Plan, state: &SessionState, warehouse: &Arc<Warehouse>) -> Self {
        let mut loader = Loader { state, warehouse, tables: HashMap::new() };
        let mut sources = Self::default();
        let mut entered = HashSet::new();
        let mut pending = vec![(plan, Namespace::of_session(state), state.conf.zone())];
        while let Some((plan, namespace, zone)) = pending.pop() {
            for leaf in leaves(plan) {
                let view: Option<&Arc<View>> = match leaf {
                    Plan::View(view) => Some(view),
                    Plan::Table(name) => namespace.temp_view(name, state).map(|(view, _)| view),
                    _ => None,
                };
                match (view, leaf) {
                    (Some(view), _) if entered.insert(Arc::as_ptr(view).addr()) => {
                        pending.push((&view.plan, Namespace::of_view(view), view.zone))
                    }
                    (None, Plan::Table(name)) if !sources.named.contains_key(&key(name, namespace)) => {
                        sources.named.insert(key(name, namespace), loader.named(name, namespace, zone).await);
                    }
                    (None, Plan::Files(read)) => {
                        drop(sources.by_path.insert(Arc::as_ptr(read).addr(), loader.files(read, zone).await))
                    }
                    _ => {}
                }
            }
        }
        sources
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
            .unwrap_or_else(|| Err(err!(INTERNAL_ERROR, "{} was not loaded.", read.path)))
    }
}

fn key(name: &Name, namespace: Namespace) -> (String, Name) {
    (namespace.database.to_owned(), name.clone())
}

fn leaves(plan: &Plan) -> Vec<&Plan> {
    let mut leaves = Vec::new();
    plan.walk(&mut |node| {
        leaves.extend(matches!(node, Plan::Table(_) | Plan::Files(_) | Plan::View(_)).then_some(node))
    });
    leaves
}

struct Loader<'a> {
    state: &'a SessionState,
    warehouse: &'a Arc<Warehouse>,
    /// Several spellings may name one table.
    tables: HashMap<TableName, Source>,
}

impl Loader<'_> {
    async fn named(&mut self, name: &Name, namespace: Namespace<'_>, zone: Zone) -> Result<Source> {
        let table = qualify(name, namespace.database)?;
        if let [format, path] = name.as_slice()
            && Format::is_name(format)
            && self.warehouse.catalog.find_table(&table).await?.is_none()
        {
            return self
                .files(
                    &FileRead {
                        format: fold_name(format),
                        path: path.clone(),
                        schema: None,
                        options: Options::default(),
                    },
                    zone,
                )
                .await;
        }
        if let Some(loaded) = self.tables.get(&table) {
            return Ok(loaded.clone());
        }
        let definition = self.warehouse.table(&table, self.state.temp_views.keys().cloned().collect()).await?;
        let source = Source {
            files: Arc::new(FileTable::of_table(self.warehouse, definition, zone)?),
            table: Some(table.clone()),
        };
        self.tables.insert(table, source.clone());
        Ok(source)
    }

    async fn files(&self, read: &FileRead, zone: Zone) -> Result<Source> {
        let format = Format::named(&read.format, read.options.clone(), zone)?;
        let files =
            FileTable::of_path(self.warehouse, format, &Location::parse(&read.path)?, read.schema.as_deref(), zone)
                .await?;
        Ok(Source { files: Arc::new(files), table: None })
    }
}

//! What each session has for itself, and how that qualifies names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard};

use crate::catalog::{CATALOG_NAME, DEFAULT_DATABASE, Origin, SqlFunction, TableName, fold_name};
use crate::conf::Conf;
use crate::error::{Error, Result, err};
use crate::execution::{Caches, Hooks};
use crate::functions::{Context, Typed, UserFunction};
use crate::plan::{Expr, Plan, View, quoted};
use crate::threads::lock;
use crate::types::datetime::now_micros;

/// The database that global temporary views seem to be in.
pub(crate) const GLOBAL_TEMP: &str = "global_temp";

/// The global temporary views, which all sessions of a process share.
#[derive(Debug, Clone, Default)]
pub(crate) struct GlobalViews(Arc<Mutex<BTreeMap<String, Arc<View>>>>);

impl GlobalViews {
    pub(crate) fn lock(&self) -> MutexGuard<'_, BTreeMap<String, Arc<View>>> {
        lock(&self.0)
    }
}

/// Spark's `SessionState`. A statement works on the copy that it started with.
#[derive(Debug, Clone)]
pub(crate) struct SessionState {
    pub conf: Conf,
    pub database: String,
    pub user: Option<Arc<str>>,
    /// By lower-case name.
    pub temp_views: BTreeMap<String, Arc<View>>,
    pub temp_functions: BTreeMap<String, Arc<SqlFunction>>,
    /// Closures and Python's. No name is among `temp_functions` too.
    pub user_functions: BTreeMap<String, Arc<UserFunction>>,
    pub hooks: Arc<Hooks>,
    pub variables: BTreeMap<String, Arc<Variable>>,
    pub global_views: GlobalViews,
    /// The tables and views that `CACHE TABLE` has named, by their ids.
    pub cached: BTreeSet<String>,
    pub caches: Caches,
    /// In a batch of a streaming query, the rows of each source, by its [id](super::source_id).
    pub batch: BTreeMap<usize, Plan>,
}

#[derive(Debug)]
pub(crate) struct Variable {
    /// A literal.
    pub value: Typed,
    pub default: Expr,
}

/// The lower-case name in `name`, `session.name` or `system.session.name`.
pub(crate) fn variable_name(name: &[String]) -> Option<String> {
    let (own, qualifier) = name.split_last()?;
    ["", "session", "system.session"].contains(&fold_name(&qualifier.join(".")).as_str()).then(|| fold_name(own))
}

impl SessionState {
    pub(crate) fn new(conf: Conf, global_views: GlobalViews, hooks: Arc<Hooks>) -> Self {
        let (temp_views, temp_functions, user_functions, variables, cached, caches, batch) = Default::default();
        Self {
            conf,
            database: DEFAULT_DATABASE.into(),
            user: None,
            temp_views,
            temp_functions,
            user_functions,
            hooks,
            variables,
            cached,
            caches,
            batch,
            global_views,
        }
    }

    pub(crate) fn context(&self) -> Context {
        Context::new(&self.conf, now_micros(), &self.database, self.user.clone())
    }

    /// Of its temporary functions and its extensions'.
    pub(crate) fn function_names(&self) -> impl Iterator<Item = &String> {
        let own = self.temp_functions.keys().chain(self.user_functions.keys());
        own.chain(self.hooks.functions.keys()).collect::<BTreeSet<_>>().into_iter()
    }

    /// Whether there was a temporary one.
    pub(crate) fn remove_function(&mut self, name: &str) -> bool {
        self.temp_functions.remove(name).is_some() || self.user_functions.remove(name).is_some()
    }

    pub(crate) fn table_name(&self, name: &[String]) -> Result<TableName> {
        qualify(name, &self.database)
    }

    pub(crate) fn temp_view(&self, name: &[String]) -> Option<&Arc<View>> {
        if let [only] = name { self.temp_views.get(&fold_name(only)) } else { None }
    }

    pub(crate) fn global_view(&self, name: &[String]) -> Option<Arc<View>> {
        let [database, view] = name else { return None };
        database.eq_ignore_ascii_case(GLOBAL_TEMP).then(|| self.global_views.lock().get(&fold_name(view)).cloned())?
    }

    pub(crate) fn is_temporary(&self, name: &[String]) -> bool {
        self.temp_view(name).is_some() || self.global_view(name).is_some()
    }

    /// Fixes what a plan means now. `temp_views` are those that it uses.
    pub(crate) fn view_of(
        &self,
        plan: Plan,
        temp_views: impl IntoIterator<Item = (String, Option<Arc<View>>)>,
    ) -> View {
        let (database, conf, temp_views) = (self.database.clone(), self.conf.clone(), temp_views.into_iter().collect());
        View { id: uuid::Uuid::new_v4(), plan, database, temp_views, is_temporary: true, conf, columns: None }
    }

    pub(crate) fn origin(&self) -> Origin {
        Origin { database: self.database.clone(), settings: self.conf.captured() }
    }

    /// What text means that was kept with its origin.
    pub(crate) fn stored_body(
        &self,
        parse: impl FnOnce(&Conf) -> Result<Plan>,
        origin: &Origin,
        is_temporary: bool,
    ) -> Result<Arc<View>> {
        let visible = self.temp_views.keys().filter(|_| is_temporary).map(|name| (name.clone(), None));
        let (database, conf) = (origin.database.clone(), Conf::of_captured(&origin.settings, &self.conf)?);
        let plan = parse(&conf)?;
        Ok(Arc::new(View { database, conf, is_temporary, ..self.view_of(plan, visible) }))
    }
}

pub(crate) fn qualify(name: &[String], current_database: &str) -> Result<TableName> {
    match name {
        [table] => Ok(TableName::new(current_database, table)),
        [database @ .., table] => {
            Ok(TableName::new(&database_name(database).map_err(|_| too_many_parts(name))?, table))
        }
        [] => Err(too_many_parts(name)),
    }
}

pub(crate) fn database_name(name: &[String]) -> Result<String> {
    match name {
        [database] => Ok(fold_name(database)),
        [catalog, database] if catalog.eq_ignore_ascii_case(CATALOG_NAME) => Ok(fold_name(database)),
        _ => Err(too_many_parts(name)),
    }
}

fn too_many_parts(name: &[String]) -> Error {
    err!(
        REQUIRES_SINGLE_PART_NAMESPACE,
        "{} names no object: the only catalog is {CATALOG_NAME}, and its schemas do not nest.",
        quoted(name)
    )
}

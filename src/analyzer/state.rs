//! What each session has for itself, and how that qualifies names.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::catalog::{CATALOG_NAME, DEFAULT_DATABASE, TableName, fold_name};
use crate::conf::{ANSI, Conf};
use crate::error::{Error, Result, err};
use crate::functions::Context;
use crate::plan::{Plan, View, quoted};
use crate::types::datetime::now_micros;

/// Spark's `SessionState`. A statement works on the copy that it started with.
#[derive(Debug, Clone)]
pub(crate) struct SessionState {
    pub conf: Conf,
    pub database: String,
    /// By lower-case name.
    pub temp_views: BTreeMap<String, Arc<View>>,
}

impl SessionState {
    pub(crate) fn new(conf: Conf) -> Self {
        Self { conf, database: DEFAULT_DATABASE.into(), temp_views: BTreeMap::new() }
    }

    pub(crate) fn context(&self) -> Context {
        Context::new(self.conf.is(&ANSI, "true"), self.conf.zone(), now_micros(), &self.database)
    }

    pub(crate) fn table_name(&self, name: &[String]) -> Result<TableName> {
        qualify(name, &self.database)
    }

    pub(crate) fn temp_view(&self, name: &[String]) -> Option<&Arc<View>> {
        if let [only] = name { self.temp_views.get(&fold_name(only)) } else { None }
    }

    /// Fixes what a plan means now. `temp_views` are those that it uses.
    pub(crate) fn view_of(
        &self,
        plan: Plan,
        temp_views: impl IntoIterator<Item = (String, Option<Arc<View>>)>,
    ) -> Arc<View> {
        let (ansi, zone) = (self.conf.is(&ANSI, "true"), self.conf.zone());
        Arc::new(View {
            plan,
            database: self.database.clone(),
            temp_views: temp_views.into_iter().collect(),
            ansi,
            zone,
        })
    }
}

pub(super) fn qualify(name: &[String], current_database: &str) -> Result<TableName> {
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

//! Databases: creating, changing, choosing, listing and dropping them.

use super::Executor;
use super::output::{name_filter, rows, text};
use crate::analyzer::{GLOBAL_TEMP, database_name};
use crate::catalog::{CATALOG_NAME, Change, DEFAULT_DATABASE, Database, check_name, set_parameter};
use crate::conf::redact;
use crate::error::{Result, bail, classes};
use crate::plan::{CreateDatabase, LocalRows, Patch};
use crate::storage::retry_on_conflict;

fn check_properties<'a>(mut keys: impl Iterator<Item = &'a String>) -> Result<()> {
    match keys.find(|key| ["location", "owner"].contains(&key.as_str())) {
        Some(key) => bail!(UNSUPPORTED_FEATURE.SET_NAMESPACE_PROPERTY, "`{key}` is a reserved property of databases."),
        None => Ok(()),
    }
}

impl Executor<'_> {
    pub(super) async fn create_database(&self, create: &CreateDatabase) -> Result<()> {
        let name = database_name(&create.name)?;
        check_name(&name)?;
        if name == GLOBAL_TEMP {
            bail!(RESERVED_DATABASE_NAME, "`{GLOBAL_TEMP}` is where the global temporary views are.");
        }
        check_properties(create.properties.keys())?;
        let location = create.location.clone().unwrap_or_else(|| format!("{name}.db"));
        let database = Database {
            location: self.warehouse.user_location(&location, Some(&self.warehouse.root))?.to_string(),
            name,
            description: create.comment.clone(),
            parameters: create.properties.clone(),
            owner: self.owner(),
            owner_type: Some("USER".into()),
            create_time: chrono::Utc::now().timestamp(),
            ..Database::default()
        };
        match self.warehouse.create_database(database).await {
            Err(error) if create.if_not_exists && error.is(classes::SCHEMA_ALREADY_EXISTS) => Ok(()),
            created => created,
        }
    }

    pub(super) async fn alter_database(&self, name: &[String], patch: &Patch) -> Result<()> {
        check_properties(patch.properties.iter().filter(|(_, value)| value.is_some()).map(|(key, _)| key))?;
        let location = patch
            .location
            .as_ref()
            .map(|path| self.warehouse.user_location(path, Some(&self.warehouse.root)))
            .transpose()?;
        retry_on_conflict(|| async {
            let old = self.warehouse.catalog.database(&database_name(name)?).await?;
            let mut new = Database {
                description: patch.comment.clone().unwrap_or_else(|| old.description.clone()),
                location: location.as_ref().map_or_else(|| old.location.clone(), ToString::to_string),
                ..old.clone()
            };
            patch.properties.iter().for_each(|(key, value)| set_parameter(&mut new.parameters, key, value.clone()));
            self.warehouse.commit(vec![Change::AlterDatabase { old, new }]).await
        })
        .await
    }

    pub(super) async fn drop_database(&self, name: &[String], if_exists: bool, cascade: bool) -> Result<()> {
        let name = database_name(name)?;
        if name == DEFAULT_DATABASE {
            bail!(UNSUPPORTED_FEATURE.DROP_DATABASE, "The default database cannot be dropped.");
        }
        match self.warehouse.drop_database(&name, cascade).await {
            Err(error) if if_exists && error.is(classes::SCHEMA_NOT_FOUND) => Ok(()),
            dropped => dropped,
        }
    }

    pub(super) async fn use_database(&self, name: &[String]) -> Result<()> {
        if matches!(name, [only] if only.eq_ignore_ascii_case(CATALOG_NAME)) {
            return Ok(());
        }
        let database = self.warehouse.catalog.database(&database_name(name)?).await?;
        self.cell.update(|state| {
            state.database = database.name;
            Ok(())
        })
    }

    pub(super) async fn show_databases(&self, pattern: Option<&str>) -> Result<LocalRows> {
        let names = self.warehouse.catalog.list_databases().await?;
        rows(&[text("namespace")], names.into_iter().filter(name_filter(pattern)).map(|name| [name.into()]))
    }

    pub(super) async fn describe_database(&self, name: &[String], extended: bool) -> Result<LocalRows> {
        let database = self.warehouse.catalog.database(&database_name(name)?).await?;
        let pairs: Vec<String> =
            database.parameters.iter().map(|(key, value)| format!("({key},{})", redact(key, value))).collect();
        let properties = if pairs.is_empty() { String::new() } else { format!("({})", pairs.join(", ")) };
        let facts = [
            ("Catalog Name", CATALOG_NAME.to_owned()),
            ("Namespace Name", database.name),
            ("Comment", database.description.unwrap_or_default()),
            ("Location", database.location),
            ("Owner", database.owner.unwrap_or_default()),
        ];
        let facts = facts.into_iter().chain(extended.then_some(("Properties", properties)));
        rows(&[text("info_name"), text("info_value")], facts.map(|(name, value)| [name.into(), value.into()]))
    }
}

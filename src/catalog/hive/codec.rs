//! Objects as the JSON of a `definition` column.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::access::Token;
use crate::catalog::{Checkpoint, Portion, ReadFile, StoredStream};
use crate::catalog::{ColumnStatistics, Database, Function, Intent, Lock, Partition, Receipt, Table, location_key};
use crate::error::{Result, err};

const WAREHOUSE_SCHEME: &str = "warehouse:";

/// A metastore that lives inside its warehouse stores locations relative to it, so that the folder can be
/// moved or copied. Otherwise a copy would read, and drop, the original's files.
pub(super) struct Codec {
    pub warehouse: Option<String>,
}

pub(super) trait Stored: Clone + Serialize + DeserializeOwned {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        std::iter::empty()
    }
}

impl Codec {
    pub(super) fn encode<T: Stored>(&self, object: &T) -> Result<String> {
        let mut object = object.clone();
        if let Some(warehouse) = &self.warehouse {
            rebase(&mut object, warehouse, WAREHOUSE_SCHEME);
        }
        serde_json::to_string(&object)
            .map_err(|error| err!(INTERNAL_ERROR, "A catalog object has no JSON form: {error}"))
    }

    pub(super) fn decode<T: Stored>(&self, json: &str) -> Result<T> {
        let mut object = serde_json::from_str(json)
            .map_err(|error| err!(METASTORE_UNAVAILABLE, "The metastore holds a damaged object: {error}"))?;
        if let Some(warehouse) = &self.warehouse {
            rebase(&mut object, WAREHOUSE_SCHEME, warehouse);
        }
        Ok(object)
    }

    /// What a `location` column holds.
    pub(super) fn key(&self, location: &str) -> String {
        let mut key = location_key(location);
        self.warehouse.iter().for_each(|warehouse| rebase_one(&mut key, warehouse, WAREHOUSE_SCHEME));
        key
    }

    /// What the keys of the locations at or under `folder` start with.
    pub(super) fn prefixes_under(&self, folder: &str) -> Vec<String> {
        let key = self.key(folder);
        let inner = self.warehouse.iter().filter(|warehouse| location_key(warehouse).starts_with(&key));
        inner.map(|warehouse| self.key(warehouse)).chain([key.clone()]).collect()
    }

    pub(super) fn table_key(&self, table: &Table) -> String {
        table.location().map(|location| self.key(location)).unwrap_or_default()
    }

    pub(super) fn in_full(&self, mut key: String) -> String {
        self.warehouse.iter().for_each(|warehouse| rebase_one(&mut key, WAREHOUSE_SCHEME, warehouse));
        key
    }
}

fn rebase(object: &mut impl Stored, from: &str, to: &str) {
    object.locations().for_each(|location| rebase_one(location, from, to));
}

fn rebase_one(location: &mut String, from: &str, to: &str) {
    if location.strip_prefix(from).is_some_and(|rest| rest.is_empty() || rest.starts_with('/')) {
        location.replace_range(..from.len(), to);
    }
}

impl Stored for Function {}

impl Stored for ColumnStatistics {}

impl Stored for Lock {}

impl Stored for Receipt {}

impl Stored for Token {}

impl Stored for Database {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        std::iter::once(&mut self.location)
    }
}

impl Stored for Table {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        self.storage.location.iter_mut().chain(self.storage.serde.parameters.get_mut("path"))
    }
}

impl Stored for Partition {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        std::iter::once(&mut self.location)
    }
}

impl Stored for Intent {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        let published = self.publish.iter_mut().flat_map(|file| [&mut file.from, &mut file.to]);
        let retired =
            self.retire.iter_mut().flat_map(|retired| retired.successor.iter_mut().chain([&mut retired.file]));
        self.staging
            .iter_mut()
            .chain(&mut self.create_folders)
            .chain(&mut self.remove_folders)
            .chain(published)
            .chain(retired)
    }
}

impl Stored for Checkpoint {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        let unfinished = self.unfinished.iter_mut().flatten();
        let files =
            unfinished.filter_map(|portion| if let Portion::Files(files) = portion { Some(files) } else { None });
        files.flatten().chain([&mut self.location])
    }
}

impl Stored for ReadFile {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        std::iter::once(&mut self.file)
    }
}

impl Stored for StoredStream {
    fn locations(&mut self) -> impl Iterator<Item = &mut String> {
        std::iter::once(&mut self.path)
    }
}

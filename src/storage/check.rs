//! Finds where the catalog and the files disagree. It changes nothing that a start would not.

use std::collections::{BTreeSet, HashSet};

use super::files::concurrently;
use super::listing::{file_name, is_data, is_hidden, is_ours};
use super::{Location, Warehouse, partition};
use crate::catalog::{Database, Intent, PartitionFilter, TableDefinition, TableName, location_key};
use crate::error::Result;

impl Warehouse {
    /// A line for each finding. What a running statement is changing does not look the same twice, and is left out.
    pub(crate) async fn check(&self) -> Result<Vec<String>> {
        let mut findings = self.findings().await?;
        for _ in 0..2 {
            if !findings.is_empty() {
                findings = &findings & &self.findings().await?;
            }
        }
        Ok(findings.into_iter().collect())
    }

    async fn findings(&self) -> Result<BTreeSet<String>> {
        let mut survey = Survey::of(self);
        for intent in self.catalog.pending_intents(None).await? {
            if let Err(error) = self.finish_pending(Some(&intent.table)).await {
                survey.findings.insert(format!("{}: a commit cannot be finished. {}", intent.table, error.message()));
            }
        }
        for database in self.catalog.all_databases().await? {
            for table in self.catalog.list_tables(&database.name).await? {
                let name = TableName::new(&database.name, &table);
                let Some(table) = self.find_any_table(&name).await? else { continue };
                let mut own = Survey::of(self);
                if let Err(error) = own.table(&table).await {
                    own.findings.insert(format!("{name}: {}", error.message()));
                }
                if !own.findings.is_empty() && !self.has_lost_files_since(&table).await? {
                    survey.findings.extend(own.findings);
                }
                survey.hidden.extend(own.hidden);
            }
            if let Err(error) = survey.database(&database).await {
                survey.findings.insert(format!("`{}`: {}", database.name, error.message()));
            }
        }
        survey.hidden.extend(self.retired.central_files().await?);
        // They come last, since a write records its intent before it makes a file.
        let known = self.hidden_places(&self.catalog.all_intents().await?)?;
        let strays = survey.hidden.iter().filter(|place| !known.contains(place));
        survey.findings.extend(strays.map(|place| format!("{place} is left over from a write, and can be deleted.")));
        Ok(survey.findings)
    }

    async fn has_lost_files_since(&self, table: &TableDefinition) -> Result<bool> {
        let later = self.catalog.intents_after(table.id(), table.stored.version).await?;
        Ok(later.iter().any(|intent| !intent.retire.is_empty()))
    }

    /// Whether a recent commit moves files out of it.
    async fn is_being_changed(&self, folder: &Location) -> Result<bool> {
        let (intents, start) = (self.catalog.all_intents().await?, format!("{folder}/"));
        Ok(intents.iter().flat_map(|intent| &intent.retire).any(|retired| retired.file.starts_with(&start)))
    }

    fn hidden_places(&self, intents: &[Intent]) -> Result<HashSet<Location>> {
        let mut places = HashSet::new();
        for intent in intents {
            places.extend(intent.staging.as_deref().map(Location::parse).transpose()?);
            for retired in &intent.retire {
                places.extend(self.retired.places(&Location::parse(&retired.file)?)?);
            }
        }
        Ok(places)
    }
}

struct Survey<'a> {
    warehouse: &'a Warehouse,
    findings: BTreeSet<String>,
    /// Our own hidden files and folders.
    hidden: BTreeSet<Location>,
}

impl<'a> Survey<'a> {
    fn of(warehouse: &'a Warehouse) -> Self {
        Self { warehouse, findings: BTreeSet::new(), hidden: BTreeSet::new() }
    }

    /// Notes what is ours in it, and tells whether it holds data files.
    async fn look_into(&mut self, folders: &[Location]) -> Result<Vec<bool>> {
        let listed = concurrently(folders.iter().map(|folder| self.warehouse.files.list(folder))).await?;
        for folder in &listed {
            let files =
                folder.files.iter().filter(|file| is_ours(file_name(file))).map(|file| file.location.clone().into());
            self.hidden.extend(files.chain(folder.folders.iter().filter(|child| is_ours(child.name())).cloned()));
        }
        Ok(listed.iter().map(|folder| folder.files.iter().any(is_data)).collect())
    }

    /// A folder on S3 exists only while it holds something, so none is missed there.
    async fn missing(&self, folders: Vec<Location>) -> Result<Vec<Location>> {
        let found = concurrently(folders.iter().map(|folder| self.warehouse.files.exists(folder))).await?;
        Ok(folders
            .into_iter()
            .zip(found)
            .filter(|(folder, found)| !found && folder.bucket().is_none())
            .map(|(folder, _)| folder)
            .collect())
    }

    async fn table(&mut self, table: &TableDefinition) -> Result<()> {
        let (warehouse, name) = (self.warehouse, table.name());
        let Some(root) = warehouse.client_location(&table.location)? else { return Ok(()) };
        warehouse.finish_pending(Some(name)).await?;
        if root.bucket().is_none() && warehouse.files.expand(&root).await?.is_empty() {
            self.findings.insert(format!("{name}: its folder {root} is missing."));
            return Ok(());
        }
        let holds_files = self.look_into(std::slice::from_ref(&root)).await?.contains(&true);
        if !table.is_partitioned() || table.has_unregistered_partitions() {
            return Ok(());
        }
        if holds_files {
            self.findings
                .insert(format!("{name}: the files directly in {root} are in no partition, and are not read."));
        }
        let partitions = warehouse.data_folders(table, &PartitionFilter::EVERY).await?;
        let folders =
            partitions.iter().filter_map(|partition| warehouse.client_location(&partition.location).transpose());
        let folders: Vec<Location> = folders.collect::<Result<_>>()?;
        self.look_into(&folders).await?;
        for folder in self.missing(folders).await? {
            self.findings.insert(format!(
                "{name}: the partition folder {folder} is missing. MSCK REPAIR TABLE … DROP PARTITIONS forgets it."
            ));
        }
        let known: HashSet<String> = partitions.iter().map(|partition| location_key(&partition.location)).collect();
        let mut leaves = warehouse.partition_folders(table).await?;
        leaves.retain(|leaf| !known.contains(&leaf.location.key()));
        let holding = self.look_into(&Vec::from_iter(leaves.iter().map(|leaf| leaf.location.clone()))).await?;
        for (leaf, _) in leaves.iter().zip(holding).filter(|(_, holds)| *holds) {
            let partition = partition::name(table.partition_columns(), &leaf.values);
            self.findings
                .insert(format!("{name}: {partition} has files but is not in the catalog. MSCK REPAIR TABLE adds it."));
        }
        Ok(())
    }

    async fn database(&mut self, database: &Database) -> Result<()> {
        let warehouse = self.warehouse;
        let Some(root) = warehouse.client_location(&database.location)? else { return Ok(()) };
        for folder in warehouse.files.list(&root).await?.folders.into_iter().filter(|folder| !is_hidden(folder.name()))
        {
            if warehouse.is_unclaimed(&folder).await? {
                self.look_into(std::slice::from_ref(&folder)).await?;
                if warehouse.files.tree(&folder).await?.files.iter().any(is_data)
                    && !warehouse.is_being_changed(&folder).await?
                {
                    self.findings.insert(format!("{folder} has files but belongs to no table."));
                }
            }
        }
        Ok(())
    }
}

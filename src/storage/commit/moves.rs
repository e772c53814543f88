//! Renaming tables and partitions. As in Hive, a managed one that is in its usual folder takes the folder along.

use std::collections::HashSet;
use std::sync::Arc;

use super::folders::{folders_down_to, folders_up_from};
use super::partitions::{new_partition, partition_exists};
use super::{add_partitions, alter_after_move, drop_partitions, exactly_at, intent_for, put_partitions, retirement};
use crate::catalog::{Fate, Intent, Partition, PartitionFilter, Retire, TableDefinition, TableName, table_exists};
use crate::error::{Result, bail};
use crate::storage::{Location, Warehouse, partition};

impl Warehouse {
    /// Fails with `CONCURRENT_CHANGE` if anything else commits meanwhile.
    pub(crate) async fn rename_table(self: &Arc<Self>, table: &TableDefinition, name: TableName) -> Result<()> {
        let mut table = self.settled(table).await?;
        if self.catalog.find_table(&name).await?.is_some() {
            return Err(table_exists(&name));
        }
        let folder = self.database_folder(&name.database).await?;
        let (from, to) = (folder.join(&table.name().table)?, folder.join(&name.table)?);
        let mut intent = Intent { fate: Fate::Detached, ..Intent::new(&name, table.id()) };
        let mut moved = Vec::new();
        let is_usual = table.is_managed() && table.location == from.to_string();
        if is_usual && self.neighbours(&from, &[table.id()]).await?.is_empty() {
            self.move_tree(&from, &to, &mut intent).await?;
            for partition in self.catalog.list_partitions(table.id(), &PartitionFilter::EVERY).await? {
                let location = within(&from, &to, &Location::parse(&partition.location)?)?;
                moved.extend(location.map(|location| Partition { location: location.to_string(), ..partition }));
            }
            table.set_location(to.to_string());
        }
        table.stored.table.name = name;
        let changes = [exactly_at(&table, intent), alter_after_move(&table)];
        self.commit(changes.into_iter().chain(put_partitions(&table, moved)).collect()).await
    }

    /// Fails with `CONCURRENT_CHANGE` if anything else commits meanwhile.
    pub(crate) async fn rename_partition(
        self: &Arc<Self>,
        table: &TableDefinition,
        from: &[String],
        to: &[String],
    ) -> Result<()> {
        let spec = |values: &[String]| values.iter().cloned().map(Some).collect::<Vec<_>>();
        let current = self.settled(table).await?;
        let (old, usual) = (self.existing_partitions(table, &spec(from)).await?.remove(0), new_partition(table, to)?);
        if !self.partitions_with(table, &spec(to)).await?.is_empty() {
            return Err(partition_exists(table, &usual.name));
        }
        let mut intent = Intent { fate: Fate::Detached, ..intent_for(table) };
        let mut new = Partition { name: usual.name, values: usual.values, ..old.clone() };
        let is_usual = table.is_managed() && old.location == new_partition(table, &old.values)?.location;
        if is_usual && self.catalog.occupants(&old.location).await?.len() == 1 {
            partition::require_short(table.partition_columns(), to)?;
            new.location = usual.location;
            intent.create_folders = folders_down_to(table, std::slice::from_ref(&new))?;
            self.move_tree(&Location::parse(&old.location)?, &Location::parse(&new.location)?, &mut intent).await?;
            intent.remove_folders.extend(folders_up_from(table, [&old])?);
        }
        self.commit(vec![
            exactly_at(&current, intent),
            drop_partitions(table, [&old]),
            add_partitions(table, vec![new]),
        ])
        .await
    }

    /// Each file gets a second name and is then retired, so that the queries that have listed it still find it.
    async fn move_tree(&self, from: &Location, to: &Location, intent: &mut Intent) -> Result<()> {
        self.require_empty(to, &format!("move {from}")).await?;
        self.require_writable(to).await?;
        self.files.remove_empty_folder(to).await;
        // A slow process may still repeat an earlier move, and must not find its files back in their old places.
        let earlier = self.catalog.intents_after(&intent.table_id, 0).await?;
        let vacated: HashSet<&String> =
            earlier.iter().flat_map(|other| &other.retire).map(|retired| &retired.file).collect();
        let tree = self.files.tree(from).await?;
        for file in &tree.files {
            let Some(mut successor) = within(from, to, &file.location.clone().into())? else { continue };
            if let Some(folder) = successor.parent().filter(|_| vacated.contains(&successor.to_string())) {
                successor = folder.join(&renamed(successor.name())?)?;
            }
            intent.retire.push(Retire { successor: Some(successor.to_string()), ..retirement(file, None) });
        }
        for folder in tree.folders.iter().rev() {
            intent.create_folders.extend(within(from, to, folder)?.map(|folder| folder.to_string()));
        }
        intent.remove_folders.extend(tree.folders.iter().map(Location::to_string));
        Ok(())
    }
}

/// Where `entry` is once `from` has become `to`. `None` if it is elsewhere.
fn within(from: &Location, to: &Location, entry: &Location) -> Result<Option<Location>> {
    from.path_to(entry).map(|way| to.join(way)).transpose()
}

/// A name that no file has had. It replaces the mark of an earlier move, so names do not grow.
fn renamed(name: &str) -> Result<String> {
    const MARK: &str = "-moved";
    const DIGITS: usize = 12;
    let earlier = name.find(MARK).and_then(|at| name.get(at..at + MARK.len() + DIGITS));
    let earlier = earlier.filter(|mark| mark[MARK.len()..].bytes().all(|digit| digit.is_ascii_hexdigit()));
    let plain = earlier.map_or_else(|| name.to_owned(), |mark| name.replacen(mark, "", 1));
    let new = marked(&plain, &format!("{}{}", &MARK[1..], &uuid::Uuid::new_v4().simple().to_string()[..DIGITS]));
    if new.len() > partition::MAX_NAME_BYTES {
        bail!(CONCURRENT_CHANGE, "The file `{name}` cannot move back so soon. Try again in a minute.");
    }
    Ok(new)
}

/// Another name that still says what Spark and Hive read from this one: its bucket, its codec, and if it is hidden.
pub(super) fn marked(name: &str, mark: &str) -> String {
    let end_of_stem = name.char_indices().skip(1).find(|(_, next)| *next == '.').map_or(name.len(), |(at, _)| at);
    let at = name.find("part-").map_or(end_of_stem, |at| at + "part".len());
    format!("{}-{mark}{}", &name[..at], &name[at..])
}

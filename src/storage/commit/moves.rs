//! Renaming tables and partitions. As in Hive, a managed one that is in its usual folder takes the folder along.

use std::collections::HashSet;
use std::sync::Arc;

use super::folders::{folders_down_to, folders_up_from};
use super::partitions::{new_partition, partition_exists};
use super::{add_partitions, alter_after_move, drop_partitions, exactly_at, intent_for, put_partitions, retirement};
use crate::catalog::{Change, StorageDescriptor, key_types, location_key};
use crate::catalog::{Fate, Intent, Partition, PartitionFilter, Retire, TableDefinition, TableName, table_exists};
use crate::error::{Result, bail};
use crate::storage::{Location, Warehouse, partition};
use crate::types::names_of;

impl Warehouse {
    /// Fails with `CONCURRENT_CHANGE` if anything else commits meanwhile.
    pub(crate) async fn rename_table(self: &Arc<Self>, table: &TableDefinition, name: TableName) -> Result<()> {
        let current = self.settled(table).await?;
        if name == *current.name() {
            return Err(table_exists(&name));
        }
        let database = self.catalog.database(&name.database).await?;
        let is_usual = current.is_managed()
            && !current.stored.table.is_iceberg()
            && location_key(&current.location) == location_key(&database.folder_of(&current.name().table));
        let moves =
            is_usual && self.neighbours(&Location::parse(&current.location)?, &[current.id()]).await?.is_empty();
        let to = moves.then(|| Location::parse(&database.folder_of(&name.table))).transpose()?;
        let mut renamed = current.clone();
        renamed.stored.table.name = name;
        self.redefine(&current, renamed, to, Vec::new()).await
    }

    /// Gives a table a `new` definition, moves its folder `to` another place, and brings its partitions along.
    pub(crate) async fn redefine(
        self: &Arc<Self>,
        current: &TableDefinition,
        mut new: TableDefinition,
        to: Option<Location>,
        more: Vec<Change>,
    ) -> Result<()> {
        let is_renamed = new.name() != current.name();
        if is_renamed && self.catalog.find_table(new.name()).await?.is_some() {
            return Err(table_exists(new.name()));
        }
        let mut intent = Intent { fate: Fate::Detached, ..Intent::new(new.name(), new.id()) };
        let way = to.map(|to| Location::parse(&current.location).map(|from| (from, to))).transpose()?;
        if let Some((from, to)) = &way {
            if !self.neighbours(from, &[current.id()]).await?.is_empty() {
                bail!(LOCATION_ALREADY_EXISTS, "{} cannot move, since other tables are in {from} too.", current.name());
            }
            self.move_tree(from, to, &mut intent).await?;
            new.set_location(to.to_string());
        }
        let changed = self.follow(current, &new, way.as_ref()).await?;
        let changes = match is_renamed || new.location != current.location || !changed.is_empty() {
            true => vec![exactly_at(current, intent), alter_after_move(&new)],
            false => vec![Change::AlterTable(new.stored)],
        };
        self.commit(changes.into_iter().chain(changed).chain(more).collect()).await
    }

    /// What must change in the partitions of a table that is redefined, and perhaps moved along `way`.
    async fn follow(
        &self,
        current: &TableDefinition,
        new: &TableDefinition,
        way: Option<&(Location, Location)>,
    ) -> Result<Vec<Change>> {
        let [old_format, new_format] = [current, new].map(|table| table.stored.table.storage.format_alone());
        let changes_format = essence(&old_format) != essence(&new_format);
        let is_respelt = !names_of(current.partition_columns()).eq(names_of(new.partition_columns()));
        let is_retyped = !key_types(&current.stored.table).eq(key_types(&new.stored.table));
        if !current.is_partitioned() || !(changes_format || is_respelt || is_retyped || way.is_some()) {
            return Ok(Vec::new());
        }
        let mut partitions = self.catalog.list_partitions(current.id(), &PartitionFilter::EVERY).await?;
        let mut changes = Vec::from_iter(is_respelt.then(|| drop_partitions(current, &partitions)));
        if current.partition_columns().len() != new.partition_columns().len() {
            return Ok(changes);
        }
        for partition in &mut partitions {
            partition.name = partition::name(new.partition_columns(), &partition.values);
            if changes_format {
                partition.keep_format(&old_format, &new_format);
            }
            if let (Some((from, to)), Ok(folder)) = (way, Location::parse(&partition.location))
                && let Some(moved) = within(from, to, &folder)?
            {
                partition.location = moved.to_string();
            }
        }
        changes.push(put_partitions(new, partitions));
        Ok(changes)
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
        let is_usual = table.is_managed() && old.location == new_partition(table, &old.values)?.location;
        let moves = is_usual && self.catalog.occupants(&old.location).await?.len() == 1;
        let location = if moves { usual.location } else { old.location.clone() };
        let new = Partition { name: usual.name, values: usual.values, location, ..old.clone() };
        self.replace_partition(&current, &old, new, moves, Vec::new()).await
    }

    /// If it `moves`, the old partition's folder becomes the new one's.
    pub(crate) async fn replace_partition(
        self: &Arc<Self>,
        current: &TableDefinition,
        old: &Partition,
        new: Partition,
        moves: bool,
        more: Vec<Change>,
    ) -> Result<()> {
        let mut intent = Intent { fate: Fate::Detached, ..intent_for(current) };
        if moves && location_key(&old.location) != location_key(&new.location) {
            let (from, to) = (Location::parse(&old.location)?, Location::parse(&new.location)?);
            if self.catalog.occupants(&old.location).await?.len() > 1
                || self.neighbours(&from, &[]).await?.is_shared_ground
            {
                bail!(
                    LOCATION_ALREADY_EXISTS,
                    "The partition {} cannot move, since {from} is not its alone.",
                    old.name
                );
            }
            partition::require_short(current.partition_columns(), &new.values)?;
            intent.create_folders = folders_down_to(current, std::slice::from_ref(&new))?;
            self.move_tree(&from, &to, &mut intent).await?;
            intent.remove_folders.extend(folders_up_from(current, [old])?);
        }
        let changes = [
            exactly_at(current, intent),
            alter_after_move(current),
            drop_partitions(current, [old]),
            add_partitions(current, vec![new]),
        ];
        self.commit(changes.into_iter().chain(more).collect()).await
    }

    /// Each file gets a second name and is then retired, so that the queries that have listed it still find it.
    async fn move_tree(&self, from: &Location, to: &Location, intent: &mut Intent) -> Result<()> {
        self.require_empty(to, &format!("move {from}")).await?;
        self.fence().check_all_of(to)?;
        self.files.require_writable(to).await?;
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

/// A format without what clients spell in several ways, and without the table's own folder.
fn essence(format: &StorageDescriptor) -> StorageDescriptor {
    let mut format = format.clone();
    format.serde.parameters.remove("path");
    format.serde.name = None;
    format.skew.take_if(|skew| *skew == Default::default());
    format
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

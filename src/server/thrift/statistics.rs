//! Column statistics. A column has one set, whichever engine gave it.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::aggregate::combine;
use super::call::{Call, Role};
use super::listing::{self, PAGE, no_partition};
use super::names::{hive_partition_name, stored_name, values_of_name};
use super::objects::StatisticsSet;
use super::reply::Answer;
use super::wire::{Pairs, Record};
use crate::catalog::{Change, ColumnStatistics, TableDefinition, fold_name};
use crate::error::{Error, Result, bail, err, excerpt};

/// The stored name of a partition. Without one, the empty name that stands for the table.
fn owner(table: &TableDefinition, partition: Option<&String>) -> Result<String> {
    partition.map_or(Ok(String::new()), |name| stored_name(table, name).ok_or_else(|| no_partition(table, name)))
}

/// The statistics of the columns that the call lists, in that order for each partition.
async fn wanted(call: &Call<'_>, table: &TableDefinition, partitions: &[String]) -> Result<Vec<ColumnStatistics>> {
    let columns: Vec<String> = call.or_default(Role::Columns)?;
    let places: HashMap<String, usize> = columns.iter().map(|column| fold_name(column)).zip(0..).collect();
    let mut found = call.catalog.column_statistics(table.id(), partitions).await?;
    found.retain(|one| places.contains_key(&one.column));
    found.sort_by_key(|one| places.get(&one.column).copied());
    Ok(found)
}

fn none_for(table: &TableDefinition, column: &str) -> Error {
    err!(STATISTICS_NOT_FOUND, "The column {} of {} has no statistics there.", excerpt(column), table.name())
}

pub(super) async fn get_one(call: Call<'_>) -> Result<Answer> {
    let (table, partition) = (call.table().await?, call.get(Role::Name)?);
    let column = fold_name(&call.required::<String>(Role::Column)?);
    let mut columns = call.catalog.column_statistics(table.id(), &[owner(&table, partition.as_ref())?]).await?;
    columns.retain(|one| one.column == column);
    if columns.is_empty() {
        return Err(none_for(&table, &column));
    }
    Ok(Answer::of(&StatisticsSet { table: table.name().clone(), partition, columns }))
}

pub(super) async fn of_table(call: Call<'_>) -> Result<Answer> {
    Ok(Answer::of(&wanted(&call, &call.table().await?, &[String::new()]).await?))
}

pub(super) async fn of_partitions(call: Call<'_>) -> Result<Answer> {
    let table = call.table().await?;
    let found = ColumnStatistics::by_partition(wanted(&call, &table, &listing::names_in(&call, &table)?).await?);
    let hive_name =
        |name: &str| hive_partition_name(&table.stored.table, &values_of_name(&table, name).unwrap_or_default());
    let found: BTreeMap<_, _> = found.into_iter().map(|(name, columns)| (hive_name(&name), columns)).collect();
    Ok(Answer::of(&Pairs(found.into_iter().collect())))
}

/// Also counts the partitions that have statistics for every column asked for.
pub(super) async fn aggregated(call: Call<'_>) -> Result<Answer> {
    let (table, columns) = (call.table().await?, call.or_default::<Vec<String>>(Role::Columns)?);
    let columns = Vec::from_iter(columns.iter().map(|column| fold_name(column)));
    let (mut totals, mut complete) = (HashMap::<String, ColumnStatistics>::new(), 0_i64);
    let distinct = HashSet::<&String>::from_iter(&columns).len();
    for names in listing::names_in(&call, &table)?.chunks(PAGE) {
        let mut counts: HashMap<String, usize> = HashMap::new();
        for mut one in wanted(&call, &table, names).await? {
            *counts.entry(one.partition.clone()).or_default() += 1;
            if let Some(total) = totals.get(&one.column) {
                one.data = combine(&total.data, &one.data)?;
            }
            totals.insert(one.column.clone(), one);
        }
        complete += counts.values().filter(|count| **count == distinct).count() as i64;
    }
    let totals = Vec::from_iter(columns.iter().filter_map(|column| totals.remove(column)));
    Ok(Answer::of(&Record::of(1, &totals).with(2, &complete)))
}

pub(super) async fn update(call: Call<'_>) -> Result<Answer> {
    let sets: Vec<StatisticsSet> = call.objects()?;
    if let Some(first) = sets.first() {
        call.change(&first.table, |table| store(&call, table, &sets)).await?;
    }
    Ok(Answer::of(&true))
}

async fn store(call: &Call<'_>, table: TableDefinition, sets: &[StatisticsSet]) -> Result<()> {
    let known: HashSet<String> = table.stored.table.every_column().map(|column| fold_name(&column.name)).collect();
    let (mut statistics, mut owners) = (Vec::new(), Vec::new());
    for set in sets {
        if set.table != *table.name() {
            bail!(INVALID_REQUEST, "Statistics of {} are among those for {}.", set.table, table.name());
        }
        if let Some(unknown) = set.columns.iter().find(|one| !known.contains(&one.column)) {
            bail!(UNRESOLVED_COLUMN, "Column {} doesn't exist in {}.", excerpt(&unknown.column), table.name());
        }
        let partition = owner(&table, set.partition.as_ref())?;
        statistics
            .extend(set.columns.iter().map(|one| ColumnStatistics { partition: partition.clone(), ..one.clone() }));
        owners.push(partition);
    }
    let partitions = Vec::from_iter(owners.iter().filter(|name| !name.is_empty()).cloned());
    listing::all_of(call, &table, &partitions).await?;
    if call.or_default(Role::Merge)? {
        let old = call.catalog.column_statistics(table.id(), &owners).await?;
        let old: HashMap<_, _> =
            old.iter().map(|one| ((one.partition.clone(), one.column.clone()), &one.data)).collect();
        for one in &mut statistics {
            if let Some(old) = old.get(&(one.partition.clone(), one.column.clone())) {
                one.data = combine(old, &one.data)?;
            }
        }
    }
    call.warehouse.commit(vec![Change::PutStatistics { table_id: table.id().to_owned(), statistics }]).await
}

/// Without a column, it deletes them all.
pub(super) async fn delete(call: Call<'_>) -> Result<Answer> {
    let table = call.table().await?;
    let partition = owner(&table, call.get(Role::Name)?.as_ref())?;
    let column = call.get::<String>(Role::Column)?.map(|column| fold_name(&column));
    if let Some(column) = &column {
        let existing = call.catalog.column_statistics(table.id(), std::slice::from_ref(&partition)).await?;
        existing.iter().find(|one| one.column == *column).ok_or_else(|| none_for(&table, column))?;
    }
    let delete = Change::DropStatistics { table_id: table.id().to_owned(), partition: Some(partition), column };
    call.warehouse.commit(vec![delete]).await.map(|()| Answer::of(&true))
}

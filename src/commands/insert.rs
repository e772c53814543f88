//! `INSERT` into tables and directories.

use super::Executor;
use super::jdbc::has_no_files;
use super::partitions::stored_values;
use super::save::MODE_OPTION;
use crate::analyzer::{Analyzed, Matching, expand_defaults};
use crate::catalog::{TableDefinition, TableName};
use crate::conf::HIVE_DYNAMIC_MODE;
use crate::error::{Result, bail, classes, err};
use crate::functions::Typed;
use crate::plan::{ColumnMatching, CreateTable, IfExists, Insert, Plan, TableTarget, Target};
use crate::storage::{Destination, Format, Options, Overwrite, Rows};
use crate::types::{StructField, position_of};

/// Spark cannot replace a table with rows read from it, and scripts may count on its refusal.
pub(super) fn require_unread(query: &Analyzed, table: &TableName) -> Result<()> {
    if query.uses.tables.contains(table) {
        bail!(UNSUPPORTED_OVERWRITE.TABLE, "Cannot overwrite {table} with a query that reads it.");
    }
    Ok(())
}

fn matching_of(target: &TableTarget) -> Matching<'_> {
    match &target.matching {
        ColumnMatching::ByPosition => Matching::ByPosition,
        ColumnMatching::ByName => Matching::ByName,
        ColumnMatching::Listed(names) => Matching::Listed(names),
    }
}

/// An insert that is checked, and has listed what it reads.
struct Write {
    table: TableDefinition,
    rows: Rows,
    /// `None` for a directory.
    destination: Option<Destination>,
}

impl Executor<'_> {
    /// All are planned before the first runs, so none sees another's rows. Each commits by itself.
    pub(super) async fn insert(&self, inserts: &[Insert]) -> Result<()> {
        let mut writes = Vec::new();
        for Insert { target, query } in inserts {
            writes.push(match target {
                Target::Table(target) => match self.any_table(&target.table).await? {
                    table if !table.is_jdbc() => self.write_to_table(table, target, query).await?,
                    table if inserts.len() > 1 || !target.partition.is_empty() => return Err(has_no_files(&table)),
                    table => {
                        let if_exists = if target.overwrite { IfExists::Replace } else { IfExists::Append };
                        return self.insert_into_jdbc(&table, query, matching_of(target), if_exists).await;
                    }
                },
                Target::Directory { path, format, options } => {
                    let layout = CreateTable { format: Some(format.clone()), ..CreateTable::default() };
                    let (table, rows) = self.rows_for_directory(path, &layout, options, query).await?;
                    Write { table, rows, destination: None }
                }
            });
        }
        let is_single = writes.len() == 1;
        for (number, Write { table, rows, destination }) in writes.into_iter().enumerate() {
            let write = async {
                match destination {
                    Some(destination) => self.warehouse.insert(&table, rows, &destination).await,
                    None => self.warehouse.write_directory(&table, rows, Some(Overwrite::Matching)).await,
                }
            };
            if is_single { write.await? } else { self.warehouse.step(&number.to_string(), write).await? }
        }
        Ok(())
    }

    async fn write_to_table(&self, table: TableDefinition, target: &TableTarget, query: &Plan) -> Result<Write> {
        let fixed = self.partition_values(&table, &target.partition)?;
        let overwrite = self.overwrite_of(&table, target, &fixed)?;
        let stored = stored_values(&fixed, &self.state.context())?;
        let destination =
            Destination { if_not_exists: target.if_not_exists, ..self.destination(&table, stored, overwrite).await? };
        let format = Format::of_table(&table, destination.storage.as_ref(), &target.options, &self.state.conf)?;
        let matching = matching_of(target);
        let started = self.start(|| async {
            let query = self.analyze_with_defaults(query, &table, matching, &fixed).await?;
            if overwrite == Overwrite::Matching && !table.needs_serde() {
                require_unread(&query, table.name())?;
            }
            Ok((query.stored_in(&table, matching, &fixed, &self.state)?, ()))
        });
        let (rows, ()) = started.await?.into_rows(query, format, target.overwrite);
        Ok(Write { table, rows, destination: Some(destination) })
    }

    /// A partition that is named in full is written in its own format, if it has one.
    pub(super) async fn destination(
        &self,
        table: &TableDefinition,
        fixed: Vec<Option<String>>,
        overwrite: Overwrite,
    ) -> Result<Destination> {
        let mut destination = Destination { fixed, overwrite, ..Destination::default() };
        if table.is_hive() && destination.named().is_some() {
            let existing = self.warehouse.partitions_with(table, &destination.fixed).await?;
            destination.storage = existing.iter().find_map(|partition| table.own_format(partition)).cloned();
        }
        Ok(destination)
    }

    /// Hive's guard against a write in which no partition column has a value.
    pub(super) fn allow_dynamic_partitions(&self) -> Result<()> {
        if self.state.conf.is(&HIVE_DYNAMIC_MODE, "strict") {
            let setting = HIVE_DYNAMIC_MODE.key;
            bail!(INVALID_PARTITION_SPEC, "Give the first partition column a value, or SET {setting}=nonstrict.");
        }
        Ok(())
    }

    fn overwrite_of(
        &self,
        table: &TableDefinition,
        target: &TableTarget,
        fixed: &[Option<Typed>],
    ) -> Result<Overwrite> {
        let has_dynamic = fixed.iter().any(Option::is_none);
        if fixed.windows(2).any(|pair| pair[0].is_none() && pair[1].is_some()) {
            bail!(INVALID_PARTITION_SPEC, "A partition column with a value cannot follow one without.");
        }
        if table.needs_serde() && matches!(fixed, [None, ..]) {
            self.allow_dynamic_partitions()?;
        }
        let of_table: Options = table.options().collect();
        if !target.overwrite {
            return Ok(Overwrite::Nothing);
        }
        // Hive's tables know only the dynamic mode.
        let is_dynamic =
            self.is_dynamic(target.options.get(MODE_OPTION).or(of_table.get(MODE_OPTION)))? || table.is_hive();
        Ok(if has_dynamic && is_dynamic { Overwrite::Written } else { Overwrite::Matching })
    }

    /// `DEFAULT` is the keyword only where no column has that name.
    async fn analyze_with_defaults(
        &self,
        query: &Plan,
        table: &TableDefinition,
        matching: Matching<'_>,
        fixed: &[Option<Typed>],
    ) -> Result<Analyzed> {
        let is_about_default = |error: &crate::Error| {
            error.is(classes::UNRESOLVED_COLUMN)
                && error.message().to_lowercase().starts_with("there is no column `default`")
        };
        match self.analyze(query).await {
            Err(error) if is_about_default(&error) => {}
            analyzed => return analyzed,
        }
        let unfixed =
            table.partition_columns().iter().zip(fixed).filter_map(|(column, value)| value.is_none().then_some(column));
        let targets: Vec<&StructField> = table.data_columns().iter().chain(unfixed).collect();
        let named = |name: &str| position_of(&table.columns, name).map(|at| &table.columns[at]);
        let mut query = query.clone();
        expand_defaults(&mut query, &|at, alias| match matching {
            Matching::ByPosition => targets.get(at).copied(),
            Matching::Listed(names) => named(names.get(at)?),
            Matching::ByName | Matching::ByNameInFull => named(alias?),
        })?;
        self.analyze(&query).await.map_err(|error| match is_about_default(&error) {
            true => {
                err!(DEFAULT_PLACEMENT_INVALID, "DEFAULT must stand alone, as a value of VALUES or of the select list.")
            }
            false => error,
        })
    }
}

//! `ALTER TABLE` and `ALTER VIEW`.

use super::Executor;
use super::definition::apply_storage;
use crate::analyzer::default_of;
use crate::catalog::{
    Change, Fate, Partition, PartitionFilter, Statistics, StorageDescriptor, TableDefinition, ViewQuery,
};
use crate::catalog::{TableName, check_name};
use crate::error::{Result, bail, err, suggest};
use crate::plan::{Alteration, ColumnChange, HiveStorage, Object, PartitionSpec, Patch, quoted};
use crate::storage::{Format, Location, Options, retry_on_conflict};
use crate::types::{StructField, names_of, position_of, require_distinct};

/// What became of a table's partitions, and what that means for readers of its earlier version.
type Effect = (Vec<Partition>, Fate);

impl Executor<'_> {
    pub(super) async fn alter(&self, name: &[String], object: Object, alteration: &Alteration) -> Result<()> {
        if self.state.is_temporary(name) {
            return self.alter_temp_view(name, object, alteration).await;
        }
        retry_on_conflict(|| async {
            let mut table = self.stored(name).await?;
            match (object, table.is_view()) {
                (Object::Table, true) => {
                    bail!(EXPECT_TABLE_NOT_VIEW.USE_ALTER_VIEW, "{} is a view. Use ALTER VIEW.", table.name())
                }
                (Object::View, false) => {
                    bail!(EXPECT_VIEW_NOT_TABLE.USE_ALTER_TABLE, "{} is a table. Use ALTER TABLE.", table.name())
                }
                _ => {}
            }
            if let Alteration::Rename(to) = alteration {
                return self.warehouse.rename_table(&table, self.new_name(&table, to)?).await;
            }
            if table.is_jdbc() && !matches!(alteration, Alteration::Patch(Patch { location: None, .. })) {
                return Err(super::jdbc::has_no_files(&table));
            }
            match self.changed(&mut table, alteration).await? {
                (partitions, Fate::Kept) if partitions.is_empty() => {
                    self.warehouse.commit(vec![Change::AlterTable(table.stored)]).await
                }
                (partitions, fate) => self.warehouse.alter(&table, partitions, fate, Vec::new()).await,
            }
        })
        .await
    }

    fn new_name(&self, table: &TableDefinition, to: &[String]) -> Result<TableName> {
        let database = &table.name().database;
        let name = if let [only] = to { TableName::new(database, only) } else { self.state.table_name(to)? };
        if name.database != *database {
            bail!(
                RENAME_TABLE_SOURCE_DESTINATION_DATABASE_MISMATCH,
                "{} cannot become {}, which is in another database.",
                table.name(),
                quoted(to)
            );
        }
        check_name(&name.table).map(|()| name)
    }

    async fn changed(&self, table: &mut TableDefinition, alteration: &Alteration) -> Result<Effect> {
        match alteration {
            Alteration::Patch(patch) => return self.patch(table, patch).await,
            Alteration::Storage(spec, storage) => return self.change_storage(table, spec, storage).await,
            Alteration::PartitionLocation(spec, path) => {
                let location =
                    self.warehouse.user_location(path, Some(&Location::parse(&table.location)?))?.to_string();
                let mut partition = Partition { location, ..self.one_partition(table, spec).await? };
                partition.parameters.forget_statistics();
                table.stored.table.parameters.forget_statistics();
                return Ok((vec![partition], Fate::Detached));
            }
            Alteration::AddColumns(columns) => self.add_columns(table, columns)?,
            Alteration::Columns(changes) => {
                changes.iter().try_for_each(|(name, change)| self.change_column(table, name, change))?
            }
            Alteration::Query(body) => {
                let mode = table.view_query().map(|query| query.mode).unwrap_or_default();
                self.define_view(table, body, &[], mode).await?
            }
            Alteration::SchemaMode(mode) => table
                .view_query()
                .into_iter()
                .for_each(|query| table.set_view_query(&ViewQuery { mode: *mode, ..query })),
            Alteration::Impossible(what) => {
                bail!(UNSUPPORTED_FEATURE.TABLE_OPERATION, "The table {} does not support {what}.", table.name())
            }
            Alteration::Rename(_) => {}
        }
        Ok(Effect::default())
    }

    async fn patch(&self, table: &mut TableDefinition, patch: &Patch) -> Result<Effect> {
        patch.properties.keys().try_for_each(|key| table.check_property(key))?;
        let was_readable = !table.is_view() && self.format_of(table, None).is_ok();
        patch.properties.iter().for_each(|(key, value)| table.set_parameter(key, value.clone()));
        patch.comment.iter().for_each(|comment| table.set_comment(comment.clone()));
        if was_readable {
            self.adopt_format(table)?;
        }
        let Some(path) = &patch.location else { return Ok(Effect::default()) };
        if table.is_view() {
            bail!(EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE, "{} is a view, so it has no location.", table.name());
        }
        table.set_location(self.location_in(&table.name().database, path).await?.to_string());
        table.stored.table.parameters.forget_statistics();
        Ok((Vec::new(), Fate::Detached))
    }

    pub(super) fn format_of(&self, table: &TableDefinition, own: Option<&StorageDescriptor>) -> Result<Format> {
        Format::of_table(table, own, &Options::default(), &self.state.conf)
    }

    /// Checks a changed table against its format, which may also have the say over its columns.
    fn adopt_format(&self, table: &mut TableDefinition) -> Result<()> {
        let format = self.format_of(table, None)?;
        if let Some(imposed) = format.imposed_columns(table.data_columns())? {
            table.set_columns([&imposed[..], table.partition_columns()].concat());
        }
        require_distinct(names_of(&table.columns))?;
        format.check_columns(table.data_columns())
    }

    async fn change_storage(
        &self,
        table: &mut TableDefinition,
        spec: &PartitionSpec,
        change: &HiveStorage,
    ) -> Result<Effect> {
        let changes_format = change.name.is_some() || change.serde.is_some() || change.input_and_output.is_some();
        if !table.is_hive()
            && (changes_format
                || !spec.is_empty()
                || change.properties.keys().any(|key| key.eq_ignore_ascii_case("path")))
        {
            bail!(
                UNSUPPORTED_FEATURE.ALTER_TABLE_SERDE_FOR_DATASOURCE_TABLE,
                "{} was created with USING, so only its own options can change.",
                table.name()
            );
        }
        let old = table.stored.table.storage.format_alone();
        let mut partitions = Vec::new();
        if spec.is_empty() {
            apply_storage(change, &mut table.stored.table.storage)?;
            self.adopt_format(table)?;
            if table.is_hive() {
                partitions = self.warehouse.catalog.list_partitions(table.id(), &PartitionFilter::EVERY).await?;
            }
        } else {
            let mut partition = self.one_partition(table, spec).await?;
            apply_storage(change, partition.storage.get_or_insert(old.clone()))?;
            self.format_of(table, partition.storage.as_ref())?.check_columns(table.data_columns())?;
            partitions.push(partition);
        }
        let new = table.stored.table.storage.format_alone();
        partitions.iter_mut().for_each(|partition| partition.keep_format(&old, &new));
        Ok((partitions, Fate::Detached))
    }

    fn add_columns(&self, table: &mut TableDefinition, added: &[StructField]) -> Result<()> {
        if let Some(required) = added.iter().find(|column| !column.nullable) {
            bail!(UNSUPPORTED_FEATURE.TABLE_OPERATION, "The new column `{}` cannot be NOT NULL.", required.name);
        }
        let format = self.format_of(table, None)?;
        let added: Vec<StructField> =
            added.iter().map(|column| self.new_column(column, &format)).collect::<Result<_>>()?;
        table.set_columns([table.data_columns(), &added, table.partition_columns()].concat());
        let count = table.columns.len();
        self.adopt_format(table)?;
        if table.columns.len() != count {
            bail!(
                UNSUPPORTED_FEATURE.TABLE_OPERATION,
                "{} takes its columns from its Avro schema. Change that.",
                table.name()
            );
        }
        Ok(())
    }

    fn change_column(&self, table: &mut TableDefinition, name: &str, change: &ColumnChange) -> Result<()> {
        let mut columns = table.columns.clone();
        let at = position_of(&columns, name).ok_or_else(|| {
            err!(UNRESOLVED_COLUMN.WITH_SUGGESTION, "There is no column `{name}`.{}", suggest(name, names_of(&columns)))
        })?;
        if at >= table.data_columns().len() {
            bail!(CANNOT_ALTER_PARTITION_COLUMN, "The partition column `{name}` cannot be changed.");
        }
        let column = &mut columns[at];
        match change {
            ColumnChange::Comment(comment) => column.comment = comment.clone(),
            ColumnChange::Default(default) => {
                column.default = default.clone();
                default_of(column, &self.state)?;
            }
            ColumnChange::Type(new) if new.declared_type().eq_ignore_ascii_case(&column.declared_type()) => {}
            ColumnChange::Type(new) => bail!(
                NOT_SUPPORTED_CHANGE_COLUMN,
                "The column `{name}` is {}, and cannot become {}.",
                column.declared_type(),
                new.declared_type()
            ),
        }
        table.set_columns(columns);
        Ok(())
    }
}

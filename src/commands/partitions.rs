//! Partitions: naming them in a statement, and adding, renaming, emptying and dropping them.

use super::Executor;
use crate::analyzer::constant;
use crate::catalog::{Partition, TableDefinition};
use crate::error::{Result, bail, suggest};
use crate::functions::conversion::{partition_text, partition_value, store};
use crate::functions::{Context, Typed};
use crate::plan::{Expr, PartitionSpec};
use crate::storage::{Location, Repair, partition, retry_on_conflict};
use crate::types::cast::Mode;
use crate::types::{DataType, Value, names_of, position_of, quoted_list};

/// Values as the metastore holds them, so that `'01'` and `1` name one partition of an integer column.
pub(super) fn stored_values(values: &[Option<Typed>], context: &Context) -> Result<Vec<Option<String>>> {
    let stored = |value: &Typed| match partition_text(value.clone(), context)?.value()? {
        Value::String(text) => Ok(partition::stored_value(Some(&text)).to_owned()),
        _ => Ok(partition::stored_value(None).to_owned()),
    };
    values.iter().map(|value| value.as_ref().map(stored).transpose()).collect()
}

impl Executor<'_> {
    /// For each partition column, the value that `spec` gives it, in the column's type.
    pub(super) fn partition_values(&self, table: &TableDefinition, spec: &PartitionSpec) -> Result<Vec<Option<Typed>>> {
        let (columns, context) = (table.partition_columns(), self.state.context().in_mode(Mode::Ansi));
        let mut values = vec![None; columns.len()];
        for (name, value) in spec {
            let Some(at) = position_of(columns, name) else {
                bail!(
                    PARTITIONS_NOT_FOUND,
                    "`{name}` is no partition column of {}.{}",
                    table.name(),
                    suggest(name, names_of(columns))
                );
            };
            if let Some(value) = value {
                let text = partition_text(constant(value, &self.state, &context)?, &context)?;
                let is_null = matches!(text.value()?, Value::String(text) if partition::text_of(&text).is_none());
                let value = if is_null {
                    Typed::null(DataType::Null)?
                } else {
                    partition_value(&text, &columns[at].data_type, &context)?
                };
                values[at] = Some(store(value, &columns[at], &context)?);
            }
        }
        Ok(values)
    }

    /// The stored values that `spec` asks for.
    pub(crate) fn wanted_values(&self, table: &TableDefinition, spec: &PartitionSpec) -> Result<Vec<Option<String>>> {
        if !table.is_partitioned() {
            bail!(
                INVALID_PARTITION_OPERATION.PARTITION_SCHEMA_IS_EMPTY,
                "The table {} is not partitioned.",
                table.name()
            );
        }
        for (column, value) in spec {
            match value {
                None => {
                    bail!(INVALID_SQL_SYNTAX.EMPTY_PARTITION_VALUE, "The partition column `{column}` needs a value.")
                }
                Some(Expr::Literal(Value::String(text))) if text.is_empty() => {
                    bail!(
                        INVALID_PARTITION_SPEC,
                        "The partition column `{column}` cannot be empty. NULL stands for that."
                    )
                }
                Some(_) => {}
            }
        }
        stored_values(&self.partition_values(table, spec)?, &self.state.context())
    }

    /// Like [`Self::wanted_values`], for a `spec` that must name one partition.
    pub(super) fn all_values(&self, table: &TableDefinition, spec: &PartitionSpec) -> Result<Vec<String>> {
        match self.wanted_values(table, spec)?.into_iter().collect() {
            Some(values) => Ok(values),
            None => bail!(
                INVALID_PARTITION_VALUE,
                "A partition of {} needs a value for each of {}.",
                table.name(),
                quoted_list(names_of(table.partition_columns()))
            ),
        }
    }

    pub(crate) async fn one_partition(&self, table: &TableDefinition, spec: &PartitionSpec) -> Result<Partition> {
        let wanted: Vec<Option<String>> = self.all_values(table, spec)?.into_iter().map(Some).collect();
        Ok(self.warehouse.existing_partitions(table, &wanted).await?.remove(0))
    }

    /// Gives the partitions that are new.
    pub(crate) async fn add_partitions(
        &self,
        name: &[String],
        partitions: &[(PartitionSpec, Option<String>)],
        if_not_exists: bool,
    ) -> Result<(TableDefinition, Vec<Partition>)> {
        self.warehouse.actor.require_writer()?;
        let table = self.table(name).await?;
        let root = Location::parse(&table.location)?;
        let wanted = |(spec, path): &(PartitionSpec, Option<String>)| {
            let location = path.as_ref().map(|path| self.warehouse.user_location(path, Some(&root)));
            Ok((self.all_values(&table, spec)?, location.transpose()?))
        };
        let wanted: Vec<_> = partitions.iter().map(wanted).collect::<Result<_>>()?;
        let added = self.warehouse.add_partitions(&table, &wanted, if_not_exists).await?;
        Ok((table, added))
    }

    pub(crate) async fn drop_partitions(
        &self,
        name: &[String],
        specs: &[PartitionSpec],
        if_exists: bool,
    ) -> Result<()> {
        self.warehouse.actor.require_writer()?;
        let table = self.table(name).await?;
        let wanted: Vec<_> = specs.iter().map(|spec| self.wanted_values(&table, spec)).collect::<Result<_>>()?;
        self.warehouse.drop_partitions(&table, &wanted, if_exists).await
    }

    pub(super) async fn rename_partition(
        &self,
        name: &[String],
        from: &PartitionSpec,
        to: &PartitionSpec,
    ) -> Result<()> {
        retry_on_conflict(|| async {
            let table = self.table(name).await?;
            self.warehouse
                .rename_partition(&table, &self.all_values(&table, from)?, &self.all_values(&table, to)?)
                .await
        })
        .await
    }

    pub(super) async fn repair(&self, name: &[String], repair: Repair) -> Result<()> {
        let table = self.table(name).await?;
        if !table.is_partitioned() {
            bail!(NOT_A_PARTITIONED_TABLE, "The table {} has no partitions to recover.", table.name());
        }
        self.warehouse.repair(&table, repair).await
    }

    pub(super) async fn truncate(&self, name: &[String], spec: &PartitionSpec) -> Result<()> {
        let table = self.table(name).await?;
        if !table.is_managed() {
            bail!(
                CANNOT_TRUNCATE_EXTERNAL_TABLE,
                "The table {} is external, so its files are not the catalog's to delete.",
                table.name()
            );
        }
        self.format_of(&table, None)?;
        let wanted =
            if spec.is_empty() && !table.is_partitioned() { Vec::new() } else { self.wanted_values(&table, spec)? };
        self.warehouse.truncate(&table, &wanted).await
    }
}

//! Partitions: naming them in a statement, listing, adding and dropping them.

use super::Executor;
use super::output::{rows, text};
use crate::analyzer::constant;
use crate::catalog::{Partition, TableDefinition};
use crate::error::{Result, bail, suggest};
use crate::functions::conversion::{cast, partition_text, store};
use crate::functions::{Context, Typed};
use crate::plan::{LocalRows, PartitionSpec};
use crate::storage::partition;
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
                let value =
                    if is_null { Typed::null(DataType::Null)? } else { cast(text, &columns[at].data_type, &context)? };
                values[at] = Some(store(value, &columns[at], &context)?);
            }
        }
        Ok(values)
    }

    /// A partitioned table, and the stored values that `spec` asks for.
    async fn partitions_of(
        &self,
        name: &[String],
        spec: &PartitionSpec,
    ) -> Result<(TableDefinition, Vec<Option<String>>)> {
        let table = self.table(name).await?;
        if !table.is_partitioned() {
            bail!(
                INVALID_PARTITION_OPERATION.PARTITION_SCHEMA_IS_EMPTY,
                "The table {} is not partitioned.",
                table.name()
            );
        }
        if let Some((column, _)) = spec.iter().find(|(_, value)| value.is_none()) {
            bail!(INVALID_SQL_SYNTAX.EMPTY_PARTITION_VALUE, "The partition column `{column}` needs a value.");
        }
        let wanted = stored_values(&self.partition_values(&table, spec)?, &self.state.context())?;
        Ok((table, wanted))
    }

    pub(crate) async fn partitions(
        &self,
        name: &[String],
        spec: &PartitionSpec,
    ) -> Result<(TableDefinition, Vec<Partition>)> {
        let (table, wanted) = self.partitions_of(name, spec).await?;
        let mut partitions = self.warehouse.catalog.list_partitions(table.id()).await?;
        partitions.retain(|partition| partition::matches(&wanted, &partition.values));
        Ok((table, partitions))
    }

    pub(super) async fn show_partitions(&self, name: &[String], spec: &PartitionSpec) -> Result<LocalRows> {
        rows(
            &[text("partition")],
            self.partitions(name, spec).await?.1.into_iter().map(|partition| [partition.name.into()]),
        )
    }

    pub(crate) async fn add_partition(
        &self,
        name: &[String],
        spec: &PartitionSpec,
    ) -> Result<(TableDefinition, Partition)> {
        let (table, wanted) = self.partitions_of(name, spec).await?;
        let Some(values) = wanted.into_iter().collect::<Option<Vec<String>>>() else {
            bail!(
                INVALID_PARTITION_VALUE,
                "A partition of {} needs a value for each of {}.",
                table.name(),
                quoted_list(names_of(table.partition_columns()))
            );
        };
        let partition = self.warehouse.add_partition(&table, &values).await?;
        Ok((table, partition))
    }

    pub(crate) async fn drop_partitions(&self, name: &[String], spec: &PartitionSpec) -> Result<()> {
        let (table, wanted) = self.partitions_of(name, spec).await?;
        self.warehouse.drop_partitions(&table, &wanted).await
    }

    pub(super) async fn recover_partitions(&self, name: &[String]) -> Result<()> {
        let table = self.table(name).await?;
        if !table.is_partitioned() {
            bail!(NOT_A_PARTITIONED_TABLE, "The table {} has no partitions to recover.", table.name());
        }
        self.warehouse.recover_partitions(&table).await
    }
}

//! `INSERT INTO` and `INSERT OVERWRITE`.

use datafusion::logical_expr::LogicalPlan;

use super::Executor;
use super::partitions::stored_values;
use crate::analyzer::{Analyzed, Matching};
use crate::catalog::{TableDefinition, TableName};
use crate::conf::{OVERWRITE_MODE, PARQUET_CODEC, Setting};
use crate::error::{Result, bail, unsupported};
use crate::functions::Typed;
use crate::plan::{ColumnMatching, Insert, Plan};
use crate::storage::{Options, Overwrite, ReadLease, Rows};

/// Spark cannot replace a table with rows read from it, and scripts may count on its refusal.
pub(super) fn require_unread(query: &Analyzed, table: &TableName) -> Result<()> {
    if query.tables.contains(table) {
        bail!(UNSUPPORTED_OVERWRITE.TABLE, "Cannot overwrite {table} with a query that reads it.");
    }
    Ok(())
}

impl Executor<'_> {
    pub(super) async fn insert(&self, insert: &Insert) -> Result<()> {
        let table = self.table(&insert.table).await?;
        let fixed = self.partition_values(&table, &insert.partition)?;
        let matching = match &insert.matching {
            ColumnMatching::ByPosition => Matching::ByPosition,
            ColumnMatching::ByName => Matching::ByName,
            ColumnMatching::Listed(names) => Matching::Listed(names),
        };
        let options = Options::default();
        let is_dynamic =
            self.setting(&table, &options, "partitionOverwriteMode", &OVERWRITE_MODE).eq_ignore_ascii_case("dynamic");
        // Hive's tables know only the dynamic mode.
        let overwrite = match insert.overwrite {
            false => Overwrite::Nothing,
            true if (is_dynamic || table.provider() == "hive") && fixed.iter().any(Option::is_none) => {
                Overwrite::Written
            }
            true => Overwrite::Matching,
        };
        self.write(&table, &insert.query, matching, &fixed, overwrite, &options).await
    }

    pub(super) async fn write(
        &self,
        table: &TableDefinition,
        query: &Plan,
        matching: Matching<'_>,
        fixed: &[Option<Typed>],
        overwrite: Overwrite,
        options: &Options,
    ) -> Result<()> {
        let (lease, context) = (self.warehouse.read_lease(), self.state.context());
        let query = self.analyze(query).await?;
        if overwrite == Overwrite::Matching && !table.is_partitioned() {
            require_unread(&query, table.name())?;
        }
        let plan = query.stored_in(table, matching, fixed, &context)?;
        let rows = self.rows_for(table, &plan, options, overwrite != Overwrite::Nothing, lease).await?;
        let mut fixed = stored_values(fixed, &context)?;
        fixed.resize(table.partition_columns().len(), None);
        self.warehouse.insert(table, rows, &fixed, overwrite).await
    }

    pub(super) async fn rows_for(
        &self,
        table: &TableDefinition,
        plan: &LogicalPlan,
        options: &Options,
        keeps_schema: bool,
        lease: ReadLease,
    ) -> Result<Rows> {
        if !table.format().eq_ignore_ascii_case("parquet") {
            return Err(unsupported(format_args!("writing tables in the format {}", table.format())));
        }
        let prepared = self.shared.prepare(plan).await?;
        Rows::new(
            self.shared.run(&prepared, lease)?,
            &self.setting(table, options, "compression", &PARQUET_CODEC),
            keeps_schema,
        )
    }

    /// From the writer's options, else the table's, else the session.
    fn setting(&self, table: &TableDefinition, options: &Options, option: &str, setting: &Setting) -> String {
        let of_table: Options = table.options().collect();
        options.get(option).or(of_table.get(option)).unwrap_or(self.state.conf.text(setting)).to_owned()
    }
}

//! `ANALYZE`.

use std::collections::HashMap;

use datafusion::functions_aggregate::count::count;
use datafusion::logical_expr::{Expr as EngineExpr, LogicalPlanBuilder, lit};

use super::Executor;
use super::describe::column_named;
use super::files::scan;
use crate::analyzer::files_of;
use crate::catalog::{Fate, Parameters, Partition, PartitionFilter, Statistics, TableDefinition, column_statistic};
use crate::error::{Result, bail};
use crate::plan::{Analyze, Call, Expr, PartitionSpec, Plan, Select};
use crate::storage::{partition, retry_on_conflict};
use crate::types::text::TextFormat;
use crate::types::{DataType, StructField, Value, Zone};

/// Bytes, and rows if they were counted.
type Size = (u64, Option<i64>);

fn record(parameters: &mut Parameters, (bytes, rows): Size) {
    // The other statistics hold for as long as the files do.
    if parameters.statistic("totalSize") != Some(&bytes.to_string()) {
        parameters.forget_statistics();
    }
    parameters.set_statistic("totalSize", bytes.to_string());
    rows.into_iter().for_each(|rows| parameters.set_statistic("numRows", rows.to_string()));
}

impl Executor<'_> {
    pub(super) async fn compute_statistics(&self, analyze: &Analyze) -> Result<()> {
        match analyze {
            Analyze::Table { name, partition, scan } => {
                self.analyze_table(&self.analyzable(name).await?, partition, *scan, &[]).await
            }
            Analyze::Columns { name, columns } => {
                let table = self.analyzable(name).await?;
                self.analyze_table(&table, &Vec::new(), true, &self.column_statistics(&table, columns).await?).await
            }
            Analyze::Tables { database, scan } => {
                let (database, names) = self.table_names(database.as_deref()).await?;
                for name in names {
                    let table = self.stored(&[database.clone(), name.clone()]).await?;
                    if !table.is_view() {
                        self.warehouse.step(&name, self.analyze_table(&table, &Vec::new(), *scan, &[])).await?;
                    }
                }
                Ok(())
            }
        }
    }

    async fn analyzable(&self, name: &[String]) -> Result<TableDefinition> {
        if self.state.is_temporary(name) {
            bail!(EXPECT_PERMANENT_VIEW_NOT_TEMP, "A temporary view has no statistics.");
        }
        let table = self.stored(name).await?;
        if table.is_view() {
            bail!(UNSUPPORTED_FEATURE.ANALYZE_VIEW, "A view has no statistics.");
        }
        Ok(table)
    }

    /// With a `spec`, the statistics are its partitions'.
    async fn analyze_table(
        &self,
        table: &TableDefinition,
        spec: &PartitionSpec,
        counts: bool,
        columns: &[(String, String)],
    ) -> Result<()> {
        let wanted = super::partitions::stored_values(&self.partition_values(table, spec)?, &self.state.context())?;
        if !spec.is_empty() && wanted.iter().all(Option::is_some) {
            self.warehouse.existing_partitions(table, &wanted).await?;
        }
        let sizes = self.sizes(table, &wanted, counts).await?;
        retry_on_conflict(|| async {
            let (mut table, mut partitions) = (self.warehouse.settled(table).await?, Vec::new());
            if spec.is_empty() {
                let rows = counts.then(|| sizes.values().filter_map(|size| size.1).sum());
                record(&mut table.stored.table.parameters, (sizes.values().map(|size| size.0).sum(), rows));
                columns
                    .iter()
                    .for_each(|(name, value)| table.stored.table.parameters.set_statistic(name, value.clone()));
            } else {
                partitions = self.warehouse.partitions_with(&table, &wanted).await?;
            }
            for Partition { values, parameters, .. } in &mut partitions {
                let (bytes, rows) = sizes.get(values).copied().unwrap_or_default();
                record(parameters, (bytes, counts.then(|| rows.unwrap_or(0))));
            }
            self.warehouse.alter(&table, partitions, Fate::Kept, Vec::new()).await
        })
        .await
    }

    /// By the partitions' stored values.
    async fn sizes(
        &self,
        table: &TableDefinition,
        wanted: &[Option<String>],
        counts: bool,
    ) -> Result<HashMap<Vec<String>, Size>> {
        let started = self.start(|| async {
            let table = self.warehouse.settled(table).await?;
            let partitions = self.warehouse.partitions_with(&table, wanted).await?;
            let files = files_of(table, &self.state.conf, self.warehouse).await?.narrowed_to(&partitions).await?;
            let (rows, width) = (scan(&files)?, files.columns().len() - files.partition_columns().len());
            let keys: Vec<EngineExpr> =
                rows.schema().columns().into_iter().skip(width).map(EngineExpr::Column).collect();
            let rows = LogicalPlanBuilder::new(rows).filter(lit(counts))?;
            Ok((rows.aggregate(keys, [count(lit(1))])?.build()?, files))
        });
        let super::Started { stream, scanned, elsewhere, extra: files } = started.await?;
        let mut sizes: HashMap<Vec<String>, Size> = HashMap::new();
        files.sizes().for_each(|(values, bytes)| sizes.entry(values.to_vec()).or_default().0 += bytes);
        let extra = [files.partition_columns(), &[StructField::new("rows", DataType::Long, false)]].concat();
        for mut row in (super::Started { stream, scanned, elsewhere, extra }).values().await? {
            let rows = row.pop().and_then(|rows| rows.as_integer());
            let stored = |value: &Value| {
                partition::stored_value(if let Value::String(text) = value { Some(text) } else { None }).to_owned()
            };
            sizes.entry(row.iter().map(stored).collect()).or_default().1 = rows;
        }
        Ok(sizes)
    }

    /// The size of each of a table's files, and the number of its partitions.
    pub(crate) async fn file_sizes(&self, name: &[String]) -> Result<(Vec<u64>, usize)> {
        retry_on_conflict(|| async {
            let table = self.table(name).await?;
            let folders = self.warehouse.data_folders(&table, &PartitionFilter::EVERY).await?;
            let partitions = if table.is_partitioned() { folders.len() } else { 0 };
            let files = files_of(table, &self.state.conf, self.warehouse).await?.narrowed_to(&folders).await?;
            Ok((files.sizes().map(|(_, bytes)| bytes).collect(), partitions))
        })
        .await
    }

    /// Each with its name among the table's statistics.
    async fn column_statistics(&self, table: &TableDefinition, names: &[String]) -> Result<Vec<(String, String)>> {
        let named = |name: &String| column_named(&table.columns, name);
        let columns: Vec<&StructField> = if names.is_empty() {
            table.columns.iter().collect()
        } else {
            names.iter().map(named).collect::<Result<_>>()?
        };
        let (mut keys, mut items): (Vec<String>, Vec<Expr>) = (Vec::new(), Vec::new());
        for column in columns {
            for (name, item) in measures(column)? {
                keys.push(column_statistic(&column.name, name));
                items.push(item);
            }
        }
        let query = Select::of(Plan::Table(vec![table.name().database.clone(), table.name().table.clone()]), items);
        let started = self.start_query(&query).await?;
        let types: Vec<DataType> = started.extra.iter().map(|column| column.data_type.clone()).collect();
        let found = keys
            .into_iter()
            .zip(started.values().await?.concat())
            .zip(types)
            .filter(|((_, value), _)| *value != Value::Null);
        let text = |((key, value), data_type): ((String, Value), DataType)| {
            let mut text = String::new();
            TextFormat::cast(Zone::UTC).write_atom(&mut text, &value, &data_type);
            if let Value::Timestamp(micros) | Value::TimestampNtz(micros) = value {
                text = format!("{}.{:06}", text.split('.').next().unwrap_or_default(), micros.rem_euclid(1_000_000));
            }
            (key, text)
        };
        Ok(found.map(text).collect())
    }
}

/// Spark's statistics of a column, and the aggregates that give them.
fn measures(column: &StructField) -> Result<Vec<(&'static str, Expr)>> {
    let (data_type, value) = (&column.data_type, Expr::Column(vec![column.name.clone()]));
    let of = |function: &str, input: Expr| Expr::call(function, vec![input]);
    let distinct = Call { name: "count".into(), args: vec![value.clone()], distinct: true, ..Call::default() };
    let mut measures = vec![
        ("version", Expr::literal(2)),
        ("distinctCount", Expr::Call(Box::new(distinct))),
        ("nullCount", of("count_if", of("isnull", value.clone()))),
    ];
    let width = match data_type {
        _ if data_type.is_nested() || data_type.is_interval() || *data_type == DataType::Null => bail!(
            UNSUPPORTED_FEATURE.ANALYZE_UNSUPPORTED_COLUMN_TYPE,
            "The column `{}` is {}, which has no statistics.",
            column.name,
            data_type.sql()
        ),
        DataType::String | DataType::Binary => {
            let or_usual = |length| {
                Expr::call(
                    "coalesce",
                    vec![length, Expr::literal(if *data_type == DataType::String { 20 } else { 100 })],
                )
            };
            let length = of("length", value);
            measures.extend([
                ("avgLen", or_usual(of("ceil", of("avg", length.clone())))),
                ("maxLen", or_usual(of("max", length))),
            ]);
            return Ok(measures);
        }
        DataType::Decimal(..=18, _) => 8,
        other => other.to_arrow().primitive_width().unwrap_or(1) as i32,
    };
    measures.extend([("min", of("min", value.clone())), ("max", of("max", value))]);
    measures.extend(["avgLen", "maxLen"].map(|name| (name, Expr::literal(width))));
    Ok(measures)
}

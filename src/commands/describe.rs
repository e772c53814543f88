//! `DESCRIBE`.

use super::Executor;
use super::details::{Facts, as_json, bucket_facts, partition_facts, storage_facts, table_facts};
use super::output::{rows, text};
use crate::analyzer::information_schema;
use crate::catalog::{Partition, SchemaMode, Statistics, TableDefinition, column_statistic};
use crate::error::{Result, bail, suggest};
use crate::plan::{Describe, LocalRows, PartitionSpec, Plan, quoted};
use crate::types::pattern::Pattern;
use crate::types::{DataType, StructField, Value, Zone, datetime, names_of, position_of};

type Line = [Value; 3];

/// The lines of a column's statistics, with their names in the catalog.
const COLUMN_STATISTICS: [(&str, &str); 7] = [
    ("min", "min"),
    ("max", "max"),
    ("num_nulls", "nullCount"),
    ("distinct_count", "distinctCount"),
    ("avg_col_len", "avgLen"),
    ("max_col_len", "maxLen"),
    ("histogram", "histogram"),
];

pub(super) fn column_named<'a>(columns: &'a [StructField], name: &str) -> Result<&'a StructField> {
    match position_of(columns, name) {
        Some(at) => Ok(&columns[at]),
        None => bail!(COLUMN_NOT_FOUND, "There is no column `{name}`.{}", suggest(name, names_of(columns))),
    }
}

fn column_lines(columns: &[StructField]) -> impl Iterator<Item = Line> {
    columns.iter().map(|column| [column.name().into(), column.declared_type().into(), column.comment().into()])
}

fn line(name: &str, value: &str) -> Line {
    [name.into(), value.into(), "".into()]
}

fn section(heading: &str, lines: impl IntoIterator<Item = Line>) -> impl Iterator<Item = Line> {
    [line("", ""), line(heading, "")].into_iter().chain(lines)
}

fn fact_lines(facts: Facts) -> impl Iterator<Item = Line> {
    facts.into_iter().map(|(label, fact)| line(label, &fact.text()))
}

fn description(lines: impl IntoIterator<Item = Line>) -> Result<LocalRows> {
    rows(&[text("col_name"), text("data_type"), text("comment").to_nullable()], lines)
}

fn extended_lines(table: &TableDefinition, partition: Option<&Partition>) -> Vec<Line> {
    match partition {
        None => section("# Detailed Table Information", fact_lines(table_facts(table))).collect(),
        Some(partition) => {
            let owner = [line("Database", &table.name().database), line("Table", &table.name().table)];
            let own = owner.into_iter().chain(fact_lines(partition_facts(table, partition)));
            let storage = fact_lines(bucket_facts(table)).chain(fact_lines(storage_facts(table)));
            section("# Detailed Partition Information", own).chain(section("# Storage Information", storage)).collect()
        }
    }
}

fn default_lines(table: &TableDefinition) -> Vec<Line> {
    let default = |column: &StructField| {
        Some([column.name().into(), column.declared_type().into(), column.default.clone()?.into()])
    };
    let defaults: Vec<Line> = table.columns.iter().filter_map(default).collect();
    if defaults.is_empty() { defaults } else { section("# Column Default Values", defaults).collect() }
}

impl Executor<'_> {
    pub(super) async fn describe(&self, describe: &Describe) -> Result<LocalRows> {
        match describe {
            Describe::Database { name, extended } => self.describe_database(name, *extended).await,
            Describe::Function { name, extended } => self.describe_function(name, *extended).await,
            Describe::Table { name, partition, extended } => self.describe_table(name, partition, *extended).await,
            Describe::Column { table, column, extended } => self.describe_column(table, column, *extended).await,
            Describe::Query(plan) => {
                let line = |column: &StructField| {
                    [column.name().into(), column.data_type.to_string().into(), column.comment().into()]
                };
                description(self.analyze(plan).await?.columns.iter().map(line))
            }
            Describe::Json { name, partition } => {
                let (columns, table) = self.columns_of(name).await?;
                let partition = self.described_partition(name, table.as_ref(), partition).await?;
                let own = table.iter().zip(&partition).flat_map(|(table, partition)| partition_facts(table, partition));
                let facts = own.chain(table.iter().flat_map(table_facts)).collect();
                let name = table.as_ref().map(|table| &table.name().table).or(name.last()).map_or("", String::as_str);
                rows(&[text("json_metadata")], [[as_json(name, &columns, table.as_ref(), facts).to_string().into()]])
            }
        }
    }

    /// The columns of a table or view, and its definition if the catalog stores one.
    pub(crate) async fn columns_of(&self, name: &[String]) -> Result<(Vec<StructField>, Option<TableDefinition>)> {
        let temporary = self.state.temp_view(name).cloned().or_else(|| self.state.global_view(name));
        if let Some(columns) = temporary.as_ref().and_then(|view| view.columns.as_ref()) {
            return Ok((columns.fields(), None));
        }
        let query = Plan::Table(name.to_vec());
        let catalog = self.warehouse.catalog.as_ref();
        if information_schema::has(&self.state.table_name(name)?, catalog).await? {
            return Ok((self.analyze(&query).await?.columns, None));
        }
        let table = self.stored(name).await?;
        let evolves = table
            .view_query()
            .is_some_and(|query| matches!(query.mode, SchemaMode::Evolution | SchemaMode::TypeEvolution));
        let evolved = if evolves { self.analyze(&query).await.ok() } else { None };
        Ok((evolved.map_or_else(|| table.columns.clone(), |evolved| evolved.columns), Some(table)))
    }

    pub(super) async fn described_partition(
        &self,
        name: &[String],
        table: Option<&TableDefinition>,
        spec: &PartitionSpec,
    ) -> Result<Option<Partition>> {
        match table.filter(|table| !table.is_view()) {
            _ if spec.is_empty() => Ok(None),
            Some(table) => self.one_partition(table, spec).await.map(Some),
            None => bail!(FORBIDDEN_OPERATION, "{} is a view, so it has no partitions.", quoted(name)),
        }
    }

    async fn describe_table(&self, name: &[String], spec: &PartitionSpec, extended: bool) -> Result<LocalRows> {
        let (columns, table) = self.columns_of(name).await?;
        let partition = self.described_partition(name, table.as_ref(), spec).await?;
        let mut lines: Vec<Line> = column_lines(&columns).collect();
        if let Some(table) = table.as_ref().filter(|table| table.is_partitioned()) {
            lines
                .extend([line("# Partition Information", ""), ["# col_name", "data_type", "comment"].map(Value::from)]);
            lines.extend(column_lines(table.partition_columns()));
        }
        lines.extend(table.iter().filter(|_| extended).flat_map(|table| extended_lines(table, partition.as_ref())));
        lines.extend(table.iter().flat_map(default_lines));
        description(lines)
    }

    async fn describe_column(&self, table: &[String], name: &str, extended: bool) -> Result<LocalRows> {
        let (columns, table) = self.columns_of(table).await?;
        let column = column_named(&columns, name)?;
        let mut facts = vec![
            ("col_name", Some(name.to_owned())),
            ("data_type", Some(column.declared_type())),
            ("comment", column.comment.clone()),
        ];
        if extended {
            let (parameters, pattern) = (
                table.map(|table| table.stored.table.parameters).unwrap_or_default(),
                Pattern::new("yyyy-MM-dd HH:mm:ss.SSSSSS Z", false)?,
            );
            let shown = |stored: &str| match datetime::parse_timestamp(stored, Zone::UTC) {
                Some(instant) if column.data_type == DataType::Timestamp && stored.contains(':') => {
                    let mut text = String::new();
                    pattern.write(&mut text, instant, self.state.conf.zone());
                    text
                }
                _ => stored.to_owned(),
            };
            facts
                .extend(COLUMN_STATISTICS.map(|(label, key)| {
                    (label, parameters.statistic(&column_statistic(&column.name, key)).map(shown))
                }));
            facts.extend(column.default.clone().map(|default| ("default", Some(default))));
        }
        let lines = facts.into_iter().map(|(label, value)| [label.into(), value.unwrap_or("NULL".into()).into()]);
        rows(&[text("info_name"), text("info_value")], lines)
    }
}

//! `DESCRIBE` of tables, columns and queries.

use chrono::DateTime;

use super::Executor;
use super::output::{rows, text};
use crate::catalog::{CATALOG_NAME, TableDefinition};
use crate::conf::redact;
use crate::error::{Result, bail, suggest};
use crate::plan::{LocalRows, Plan};
use crate::types::{StructField, Value, names_of, position_of};

type Line = [Value; 3];

fn column_lines(columns: &[StructField]) -> impl Iterator<Item = Line> {
    columns.iter().map(|column| [column.name().into(), column.declared_type().into(), column.comment().into()])
}

fn line(name: &str, value: &str) -> Line {
    [name.into(), value.into(), "".into()]
}

fn description(lines: impl IntoIterator<Item = Line>) -> Result<LocalRows> {
    rows(&[text("col_name"), text("data_type"), text("comment").to_nullable()], lines)
}

impl Executor<'_> {
    /// The columns of a table or temporary view, and the table if it is one.
    pub(crate) async fn columns_of(&self, name: &[String]) -> Result<(Vec<StructField>, Option<TableDefinition>)> {
        if self.state.temp_view(name).is_some() {
            return Ok((self.analyze(&Plan::Table(name.to_vec())).await?.columns, None));
        }
        let table = self.table(name).await?;
        Ok((table.columns.clone(), Some(table)))
    }

    pub(super) async fn describe_table(&self, name: &[String], extended: bool) -> Result<LocalRows> {
        let (columns, table) = self.columns_of(name).await?;
        let mut lines: Vec<Line> = column_lines(&columns).collect();
        if let Some(table) = table.as_ref().filter(|table| table.is_partitioned()) {
            lines
                .extend([line("# Partition Information", ""), ["# col_name", "data_type", "comment"].map(Value::from)]);
            lines.extend(column_lines(table.partition_columns()));
        }
        if let Some(table) = table.filter(|_| extended) {
            lines.extend([line("", ""), line("# Detailed Table Information", "")]);
            lines.extend(details(&table).into_iter().filter_map(|(name, value)| Some(line(name, &value?))));
        }
        description(lines)
    }

    pub(super) async fn describe_column(&self, table: &[String], name: &str) -> Result<LocalRows> {
        let columns = self.columns_of(table).await?.0;
        let Some(column) = position_of(&columns, name).map(|at| &columns[at]) else {
            bail!(COLUMN_NOT_FOUND, "There is no column `{name}`.{}", suggest(name, names_of(&columns)));
        };
        let facts = [
            ("col_name", name),
            ("data_type", &column.declared_type()),
            ("comment", column.comment().unwrap_or("NULL")),
        ];
        rows(&[text("info_name"), text("info_value")], facts.map(|(name, value)| [name.into(), value.into()]))
    }

    pub(super) async fn describe_query(&self, plan: &Plan) -> Result<LocalRows> {
        description(column_lines(&self.analyze(plan).await?.columns))
    }
}

fn details(table: &TableDefinition) -> Vec<(&'static str, Option<String>)> {
    let stored = &table.stored.table;
    let created =
        DateTime::from_timestamp(stored.create_time, 0).map(|time| time.format("%a %b %d %H:%M:%S UTC %Y").to_string());
    vec![
        ("Catalog", Some(CATALOG_NAME.into())),
        ("Database", Some(stored.name.database.clone())),
        ("Table", Some(stored.name.table.clone())),
        ("Owner", stored.owner.clone()),
        ("Created Time", created),
        ("Last Access", Some("UNKNOWN".into())),
        ("Created By", table.created_by().map(|version| format!("Spark {version}"))),
        ("Type", Some(table.kind().into())),
        ("Provider", Some(table.provider().into())),
        ("Comment", table.comment().map(str::to_owned)),
        ("Table Properties", pairs(table.properties())),
        ("Location", Some(table.location.clone())),
        ("Serde Library", stored.storage.serde.library.clone()),
        ("InputFormat", stored.storage.input_format.clone()),
        ("OutputFormat", stored.storage.output_format.clone()),
        ("Storage Properties", pairs(table.options())),
        ("Partition Provider", table.is_partitioned().then(|| "Catalog".into())),
    ]
}

fn pairs<'a>(pairs: impl Iterator<Item = (&'a String, &'a String)>) -> Option<String> {
    let pairs: Vec<String> = pairs.map(|(key, value)| format!("{key}={}", redact(key, value))).collect();
    (!pairs.is_empty()).then(|| format!("[{}]", pairs.join(", ")))
}

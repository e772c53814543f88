//! `SHOW CREATE TABLE`.

use super::Executor;
use super::details::{shown_options, shown_properties};
use super::output::{rows, text};
use crate::catalog::{CATALOG_NAME, TableDefinition, ViewQuery};
use crate::conf::redacted;
use crate::error::{Result, bail};
use crate::plan::{LocalRows, quoted};
use crate::types::declared::{column_ddl, comment_clause, sql_name, sql_string};
use crate::types::{StructField, names_of};

impl Executor<'_> {
    pub(super) async fn show_create(&self, name: &[String], as_serde: bool) -> Result<LocalRows> {
        if self.state.is_temporary(name) {
            bail!(EXPECT_PERMANENT_VIEW_NOT_TEMP, "{} is a temporary view, whose statement is not kept.", quoted(name));
        }
        let table = self.stored(name).await?;
        let clauses = match table.view_query() {
            Some(query) => view_clauses(&table, &query),
            None if as_serde && !table.is_hive() => bail!(
                UNSUPPORTED_SHOW_CREATE_TABLE.ON_DATA_SOURCE_TABLE_WITH_AS_SERDE,
                "{} was created with USING, so it has no serde to show.",
                table.name()
            ),
            // For the other serdes, Spark's statement with USING would not read the table's files.
            None if as_serde || table.needs_serde() => serde_clauses(&table),
            None => using_clauses(&table),
        };
        let statement: String = clauses.into_iter().flatten().map(|clause| clause + "\n").collect();
        rows(&[text("createtab_stmt")], [[statement.into()]])
    }
}

type Clauses = Vec<Option<String>>;

fn on_lines(items: impl Iterator<Item = String>) -> String {
    format!("(\n  {})", items.collect::<Vec<_>>().join(",\n  "))
}

fn in_line(items: impl Iterator<Item = String>) -> String {
    format!("({})", items.collect::<Vec<_>>().join(", "))
}

fn pairs(keyword: &str, pairs: Vec<(String, String)>) -> Option<String> {
    let lines = pairs.iter().map(|(key, value)| format!("{} = {}", sql_string(key), sql_string(value)));
    (!pairs.is_empty()).then(|| format!("{keyword} {}", on_lines(lines)))
}

fn name_of(table: &TableDefinition) -> String {
    let name = format!("{}.{}", sql_name(&table.name().database), sql_name(&table.name().table));
    if table.is_hive() { name } else { format!("{CATALOG_NAME}.{name}") }
}

fn comment(table: &TableDefinition) -> Option<String> {
    table.comment().map(|comment| format!("COMMENT {}", sql_string(comment)))
}

fn location(table: &TableDefinition) -> Option<String> {
    (!table.is_managed()).then(|| format!("LOCATION {}", sql_string(&table.location)))
}

fn buckets(table: &TableDefinition, direction: &str) -> Option<String> {
    let buckets = table.buckets()?;
    let sorted = in_line(buckets.sorted_by.iter().map(|name| sql_name(name) + direction));
    let sorted = if buckets.sorted_by.is_empty() { String::new() } else { format!("SORTED BY {sorted}\n") };
    Some(format!(
        "CLUSTERED BY {}\n{sorted}INTO {} BUCKETS",
        in_line(buckets.columns.iter().map(|name| sql_name(name))),
        buckets.count
    ))
}

fn using_clauses(table: &TableDefinition) -> Clauses {
    let columns = on_lines(table.columns.iter().map(|column| column_ddl(column, " COLLATE UTF8_BINARY")));
    let keys = in_line(names_of(table.partition_columns()).map(sql_name));
    vec![
        Some(format!("CREATE TABLE {} {columns}", name_of(table))),
        Some(format!("USING {}", table.format())),
        pairs("OPTIONS", redacted(table.options())),
        table.is_partitioned().then(|| format!("PARTITIONED BY {keys}")),
        buckets(table, ""),
        comment(table),
        location(table),
        pairs("TBLPROPERTIES", shown_properties(table)),
    ]
}

fn serde_clauses(table: &TableDefinition) -> Clauses {
    let (storage, definition) = (&table.stored.table.storage, |column: &StructField| column_ddl(column, ""));
    let (external, columns) =
        (if table.is_managed() { "" } else { "EXTERNAL " }, on_lines(table.data_columns().iter().map(definition)));
    let classes = storage.input_format.as_deref().zip(storage.output_format.as_deref());
    vec![
        Some(format!("CREATE {external}TABLE {} {columns}", name_of(table))),
        comment(table),
        table
            .is_partitioned()
            .then(|| format!("PARTITIONED BY {}", in_line(table.partition_columns().iter().map(definition)))),
        buckets(table, " ASC"),
        storage.serde.library.as_ref().map(|serde| format!("ROW FORMAT SERDE {}", sql_string(serde))),
        pairs("WITH SERDEPROPERTIES", shown_options(table)),
        classes.map(|(input, output)| {
            format!("STORED AS\n  INPUTFORMAT {}\n  OUTPUTFORMAT {}", sql_string(input), sql_string(output))
        }),
        location(table),
        pairs("TBLPROPERTIES", shown_properties(table)),
    ]
}

fn view_clauses(view: &TableDefinition, query: &ViewQuery) -> Clauses {
    let columns =
        on_lines(view.columns.iter().map(|column| sql_name(&column.name) + &comment_clause(column.comment())));
    vec![
        Some(format!("CREATE VIEW {} {columns}", name_of(view))),
        comment(view),
        pairs("TBLPROPERTIES", shown_properties(view)),
        Some(format!("WITH SCHEMA {}\nAS {}", query.mode.name(), query.text)),
    ]
}

//! Replays `tests/sql/*.sql`, whose answers `scripts/record_answers.py` took from Apache Spark.
//!
//! A statement ends with `;` at the end of a line. The `-->` lines after it are its column types and its
//! table without padding, or its error class. `${DIR}` is a scratch folder, in which `--file NAME TEXT` writes.

use std::path::Path;

use regex::Regex;
use skep::SparkSession;

use crate::support::{builder_in, write};

async fn answer(spark: &SparkSession, sql: &str, folder: &str) -> skep::Result<Vec<String>> {
    let frame = spark.sql(&sql.replace("${DIR}", folder)).await?;
    let types: Vec<String> = frame.schema().await?.iter().map(|column| column.data_type().to_string()).collect();
    if types.is_empty() {
        return Ok(Vec::new());
    }
    let table = frame.show_string(1000, 0).await?.replace(folder, "${DIR}");
    let padding = Regex::new(r" *\|").unwrap();
    let mut lines = vec![types.join(", ")];
    lines.extend(
        table.lines().filter(|line| line.starts_with('|')).map(|line| padding.replace_all(line, "|").into_owned()),
    );
    if !sql.starts_with("DESC") && !sql.rsplit(')').next().unwrap().contains("ORDER BY") {
        lines[2..].sort();
    }
    Ok(lines)
}

pub async fn replay(name: &str, settings: &[(&str, &str)]) {
    let scratch = tempfile::tempdir().unwrap();
    let builder = builder_in(scratch.path()).enable_hive_support();
    let spark =
        settings.iter().fold(builder, |builder, (key, value)| builder.config(*key, value)).create().await.unwrap();
    let script = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/sql").join(name)).unwrap();
    let (mut statement, mut statements, mut differences) = (String::new(), 0, Vec::new());
    let mut lines = script.lines().peekable();
    while let Some(line) = lines.next() {
        if let Some((file, text)) = line.strip_prefix("--file ").and_then(|rest| rest.split_once(' ')) {
            write(&scratch.path().join(file), text.replace("\\n", "\n").replace("\\r", "\r"));
        }
        if line.is_empty() || line.starts_with("--") {
            continue;
        }
        statement.extend([line, "\n"]);
        let Some(sql) = statement.strip_suffix(";\n") else { continue };
        let expected: Vec<&str> =
            std::iter::from_fn(|| lines.next_if(|line| line.starts_with("--> "))).map(|line| &line[4..]).collect();
        let (actual, detail) = match answer(&spark, sql, scratch.path().to_str().unwrap()).await {
            Ok(lines) => (lines, String::new()),
            // Spark names no class for some mistakes.
            Err(error) if expected == ["error any"] && error.class() != "INTERNAL_ERROR" => {
                (vec!["error any".into()], String::new())
            }
            Err(error) => {
                (vec![format!("error {}", error.class().split('.').next().unwrap())], error.message().to_owned())
            }
        };
        if actual != expected {
            differences.push(format!(
                "{sql}\nSpark:\n  {}\nskep:\n  {} {detail}\n",
                expected.join("\n  "),
                actual.join("\n  ")
            ));
        }
        statements += 1;
        statement.clear();
    }
    spark.stop().await;
    assert!(statements > 0, "{name} has no statements");
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

macro_rules! scripts {
    ($($name:ident),*) => {$(
        #[tokio::test]
        async fn $name() {
            replay(concat!(stringify!($name), ".sql"), &[]).await;
        }
    )*};
}

scripts!(
    differential,
    expressions,
    files,
    functions,
    grouping,
    hive_tables,
    joins_and_sets,
    large,
    names,
    nested,
    optimizer,
    options,
    partitions,
    query_forms,
    raising,
    settings,
    subqueries,
    tables,
    text_files,
    variant,
    views,
    windows,
    writes
);

const SCRIPTS_OF_QUERIES: [&str; 10] = [
    "differential",
    "functions",
    "grouping",
    "joins_and_sets",
    "large",
    "nested",
    "optimizer",
    "query_forms",
    "subqueries",
    "windows",
];

#[tokio::test]
async fn the_plans_that_spill_give_the_same_answers() {
    for name in SCRIPTS_OF_QUERIES {
        replay(&format!("{name}.sql"), &[("skep.sql.preferSpilling", "true")]).await;
    }
}

#[tokio::test]
async fn plans_without_rewrites_give_the_same_answers() {
    // As they are written, some of the large queries are products of large tables.
    for name in SCRIPTS_OF_QUERIES.into_iter().filter(|name| *name != "large") {
        replay(&format!("{name}.sql"), &[("skep.sql.rewrites", "false")]).await;
    }
}

//! Whatever the text, a statement has an answer or an error that is not `INTERNAL_ERROR`.

use std::time::Duration;

use regex::Regex;
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::{Random, for_all};
use crate::plan::Statement;
use crate::sql::split_script;
use crate::types::declared::sql_string;
use crate::{Args, SparkSession, Value};

const EXTREMES: [&str; 12] =
    ["NULL", "0", "-1", "2147483647", "-9223372036854775808", "1e308", "''", "'%'", "array()", "map()", "X'ff'", "*"];

pub(super) fn scratch_session() -> (Runtime, SparkSession, TempDir) {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let spark = SparkSession::builder().config("spark.sql.warehouse.dir", folder.path().display()).create();
    let spark = runtime.block_on(spark).unwrap();
    (runtime, spark, folder)
}

/// Each file's statements.
fn scripts() -> Vec<Vec<String>> {
    let mut files: Vec<_> = std::fs::read_dir("tests/sql").unwrap().map(|entry| entry.unwrap().path()).collect();
    files.sort();
    let statements = |text: String| {
        let text = Vec::from_iter(text.lines().filter(|line| !line.starts_with("--"))).join("\n");
        split_script(&text).0.into_iter().filter(|sql| !sql.contains("${DIR}")).map(str::to_owned).collect()
    };
    files.iter().map(|file| statements(std::fs::read_to_string(file).unwrap())).collect()
}

#[test]
fn mutated_statements() {
    let (scripts, token) = (scripts(), Regex::new(r"'[^']*'|\w+|[<>=|!:-]+|\S").unwrap());
    let sessions = Vec::from_iter(scripts.iter().map(|statements| {
        let (runtime, spark, folder) = scratch_session();
        let makes_tables = |sql: &&String| ["CREATE", "INSERT INTO"].iter().any(|start| sql.trim().starts_with(start));
        for sql in statements.iter().filter(makes_tables).filter(|sql| !sql.contains("LOCATION")).take(12) {
            let _ = runtime.block_on(spark.sql(sql));
        }
        (runtime, spark, folder)
    }));
    for_all(6000, |random| {
        let at = random.below(scripts.len());
        let ((runtime, spark, _), statements) = (&sessions[at], &scripts[at]);
        let tokens = |random: &mut Random| {
            Vec::from_iter(token.find_iter(&statements[random.below(statements.len())]).map(|found| found.as_str()))
        };
        let other = |random: &mut Random| {
            let choices: Vec<&str> = if random.flip() { tokens(random) } else { EXTREMES.into() };
            random.pick(&choices)
        };
        let original = tokens(random);
        let sql = random.mutated(original, other).join(" ");
        let sql = if random.below(10) == 0 { random.garbled(&sql) } else { sql };
        // Commands are only parsed, since a changed one could write anywhere.
        let answer = async {
            if let Statement::Query(plan) = spark.executor()?.parse(&sql, &Args::default()).await? {
                spark.query(&plan).await?.next().await?;
            }
            Ok::<_, crate::Error>(())
        };
        let answer = std::panic::AssertUnwindSafe(async { tokio::time::timeout(Duration::from_secs(2), answer).await });
        match runtime.block_on(futures::FutureExt::catch_unwind(answer)) {
            Ok(Ok(Err(error))) => assert_ne!(error.class(), "INTERNAL_ERROR", "{sql}\n{error}"),
            outcome => assert!(outcome.is_ok(), "{sql}"),
        }
    });
}

#[test]
fn quoted_strings() {
    let (runtime, spark, _folder) = scratch_session();
    for_all(100, |random| {
        let texts = random.many(1, 40, |random| random.text(0).replace("${", "$"));
        let sql = format!("SELECT {}", Vec::from_iter(texts.iter().map(|text| sql_string(text))).join(", "));
        assert_eq!(split_script(&format!("{sql}; {sql};")).0.len(), 2, "{sql}");
        let rows = runtime.block_on(async { spark.sql(&sql).await?.collect().await }).unwrap();
        assert_eq!(rows[0].values(), Vec::from_iter(texts.into_iter().map(Value::String)), "{sql}");
    });
}

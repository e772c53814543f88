//! Text files where skep does more than Spark: it reads back what it writes or refuses the write, and finds rows that
//! Spark loses. Joined compressed streams are here too, since a script cannot hold their bytes.

use std::path::{Path, PathBuf};

use skep::{SparkSession, Value};

use crate::support::{entries, session_in, values, write};

async fn texts(spark: &SparkSession, sql: &str) -> Vec<String> {
    let text =
        |row: Vec<Value>| if let [Value::String(text)] = row.as_slice() { text.clone() } else { panic!("{row:?}") };
    let mut texts: Vec<String> = values(spark, sql).await.into_iter().map(text).collect();
    texts.sort();
    texts
}

async fn error_of(spark: &SparkSession, sql: &str) -> skep::Error {
    async { spark.sql(sql).await?.collect().await }.await.expect_err(sql)
}

fn only_file(folder: &Path) -> PathBuf {
    folder.join(entries(folder).iter().find(|name| name.starts_with("part-")).unwrap())
}

#[tokio::test]
async fn joined_streams_are_read_to_their_end_and_a_cut_one_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    for (codec, extension) in
        [("deflate", "deflate"), ("gzip", "gz"), ("bzip2", "bz2"), ("snappy", "snappy"), ("lz4", "lz4")]
    {
        let mut joined = Vec::new();
        for (number, query) in ["SELECT 'one'", "SELECT 'none' WHERE false", "SELECT 'two'"].iter().enumerate() {
            let part = folder.path().join(format!("{codec}{number}"));
            spark.sql(query).await.unwrap().write().option("compression", codec).text(&part).await.unwrap();
            joined.extend(std::fs::read(only_file(&part)).unwrap());
        }
        let file = folder.path().join(format!("joined.{extension}"));
        let select = format!("SELECT * FROM text.`{}`", file.display());
        write(&file, &joined);
        assert_eq!(texts(&spark, &select).await, ["one", "two"], "{codec}");
        write(&file, &joined[..joined.len() - 3]);
        assert_eq!(error_of(&spark, &select).await.class(), "FAILED_READ_FILE", "{codec}");
    }
}

#[tokio::test]
async fn a_table_gives_back_each_string_or_refuses_it() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let untrimmed = "ignoreLeadingWhiteSpace false, ignoreTrailingWhiteSpace false";
    let commas = "ROW FORMAT DELIMITED FIELDS TERMINATED BY ','";
    let strings = ["Obj", "a,b", "a\nb", "a\u{1}b", "\"a,b", "a\\", " ", "#a", "a|b", "PK\u{3}\u{4}"];
    let cases: [(String, &[&str]); 11] = [
        (format!("USING csv OPTIONS ({untrimmed})"), &["a\nb", "PK\u{3}\u{4}"]),
        (format!("USING csv OPTIONS ({untrimmed}, sep '\t', multiLine true, compression 'gzip')"), &[]),
        (format!("USING csv OPTIONS ({untrimmed}, lineSep '|', header true)"), &["a|b"]),
        (
            format!("USING csv OPTIONS ({untrimmed}, quote '', comment '#', header true)"),
            &["a,b", "a\nb", "\"a,b", "#a"],
        ),
        ("USING json".into(), &[]),
        ("USING json OPTIONS (lineSep '|')".into(), &["a|b"]),
        ("USING json OPTIONS (pretty true, multiLine true)".into(), &[]),
        ("USING json OPTIONS (pretty true)".into(), &strings),
        ("STORED AS TEXTFILE".into(), &["a\nb", "a\u{1}b", "PK\u{3}\u{4}"]),
        (commas.into(), &["a,b", "a\nb", "\"a,b", "PK\u{3}\u{4}"]),
        (format!("{commas} ESCAPED BY '\\\\' TBLPROPERTIES ('serialization.escape.crlf' = 'true')"), &[]),
    ];
    for (number, (format, refused)) in cases.iter().enumerate() {
        values(&spark, &format!("CREATE TABLE t{number} (a STRING, b STRING) {format}")).await;
        let mut written = Vec::new();
        for text in strings {
            let hex: String = text.bytes().map(|byte| format!("{byte:02x}")).collect();
            let insert = format!("INSERT INTO t{number} SELECT CAST(x'{hex}' AS STRING), CAST(x'{hex}' AS STRING)");
            if refused.contains(&text) {
                assert_eq!(error_of(&spark, &insert).await.class(), "UNREADABLE_WRITE", "{format} {text:?}");
            } else {
                values(&spark, &insert).await;
                written.push(format!("{text} and {text}"));
            }
        }
        written.sort();
        assert_eq!(texts(&spark, &format!("SELECT a || ' and ' || b FROM t{number}")).await, written, "{format}");
    }
}

#[tokio::test]
async fn only_the_delimiters_that_would_end_a_value_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let delimiters = "FIELDS TERMINATED BY ',' COLLECTION ITEMS TERMINATED BY ';' MAP KEYS TERMINATED BY ':'";
    values(&spark, &format!("CREATE TABLE t (s STRING, m MAP<STRING, STRING>) ROW FORMAT DELIMITED {delimiters}"))
        .await;
    values(&spark, "INSERT INTO t SELECT 'a;b:c', map('at', '12:30')").await;
    for map in ["map('a:b', 'c')", "map('a', 'b;c')", "map('a', 'b,c')"] {
        assert_eq!(error_of(&spark, &format!("INSERT INTO t SELECT '', {map}")).await.class(), "UNREADABLE_WRITE");
    }
    assert_eq!(texts(&spark, "SELECT s || ' ' || m['at'] FROM t").await, ["a;b:c 12:30"]);

    let lost = [
        "USING csv AS SELECT x'01' AS b",
        "USING json AS SELECT map(DATE '2024-03-01', 1) AS m",
        "STORED AS TEXTFILE AS SELECT DATE '-0044-03-15' AS d",
    ];
    for create in lost {
        assert_eq!(error_of(&spark, &format!("CREATE TABLE u {create}")).await.class(), "UNREADABLE_WRITE");
    }
    // Files that are written by path may be read with other options.
    let path = folder.path().join("out");
    spark.sql("SELECT 'a\\nb'").await.unwrap().write().csv(&path).await.unwrap();
    assert_eq!(std::fs::read_to_string(only_file(&path)).unwrap(), "\"a\nb\"\n");
}

#[tokio::test]
async fn a_row_of_nulls_is_kept_between_tabs() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    values(&spark, "CREATE TABLE t (a INT, b STRING) USING csv OPTIONS (sep '\t')").await;
    values(&spark, "INSERT INTO t VALUES (NULL, NULL)").await;
    assert_eq!(values(&spark, "TABLE t").await, [[Value::Null, Value::Null]]);
}

#[tokio::test]
async fn a_json_table_with_multi_line_keeps_all_of_its_rows() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    values(&spark, "CREATE TABLE t USING json OPTIONS (multiLine true) AS VALUES ('a'), ('b')").await;
    assert_eq!(texts(&spark, "TABLE t").await, ["a", "b"]);
}

#[tokio::test]
async fn the_subfolders_of_a_hive_union_are_rows_of_a_parquet_table() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let root = folder.path().join("t");
    for name in ["HIVE_UNION_SUBDIR_1", "HIVE_UNION_SUBDIR_2", "other"] {
        spark.sql(&format!("SELECT '{name}' AS s")).await.unwrap().write().parquet(root.join(name)).await.unwrap();
    }
    values(&spark, &format!("CREATE TABLE t (s STRING) STORED AS PARQUET LOCATION '{}'", root.display())).await;
    assert_eq!(texts(&spark, "TABLE t").await, ["HIVE_UNION_SUBDIR_1", "HIVE_UNION_SUBDIR_2"]);

    values(&spark, "SET spark.sql.hive.convertMetastoreParquet=false").await;
    assert_eq!(error_of(&spark, "TABLE t").await.class(), "CONFLICTING_DIRECTORY_STRUCTURES");
    values(&spark, "SET mapreduce.input.fileinputformat.input.dir.recursive=true").await;
    assert_eq!(texts(&spark, "TABLE t").await.len(), 3);
    values(&spark, "RESET").await;

    assert_eq!(values(&spark, "OPTIMIZE t").await, [[Value::Long(2), Value::Long(1)]]);
    assert_eq!(texts(&spark, "TABLE t").await, ["HIVE_UNION_SUBDIR_1", "HIVE_UNION_SUBDIR_2"]);

    // An overwrite empties the subfolders that hold the table's rows, but not one that another table lives in.
    let neighbour = root.join("HIVE_UNION_SUBDIR_4");
    spark.sql("SELECT 'theirs' AS s").await.unwrap().write().parquet(&neighbour).await.unwrap();
    values(&spark, &format!("CREATE TABLE neighbour USING parquet LOCATION '{}'", neighbour.display())).await;
    spark.sql("SELECT 'old' AS s").await.unwrap().write().parquet(root.join("HIVE_UNION_SUBDIR_3")).await.unwrap();
    values(&spark, "INSERT OVERWRITE t VALUES ('new')").await;
    assert_eq!(texts(&spark, "TABLE t EXCEPT TABLE neighbour").await, ["new"]);
    assert_eq!(texts(&spark, "TABLE neighbour").await, ["theirs"]);
    assert_eq!(texts(&spark, &format!("SELECT * FROM parquet.`{}/other`", root.display())).await, ["other"]);
}

#[tokio::test]
async fn optimize_loses_nothing_that_a_read_passes_over() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    values(&spark, "SET spark.sql.files.ignoreCorruptFiles=true").await;
    for (table, file, text) in [("tail", "b.json", "{\"s\":\"b\"} more\n"), ("damaged", "b.json.gz", "no gzip")] {
        let root = folder.path().join(table);
        write(&root.join("a.json"), "{\"s\":\"a\"}\n");
        write(&root.join(file), text);
        values(&spark, &format!("CREATE TABLE {table} (s STRING) USING json LOCATION '{}'", root.display())).await;
        assert!(error_of(&spark, &format!("OPTIMIZE {table}")).await.message().contains(file));
        assert_eq!(entries(&root), ["a.json", file]);
    }
}

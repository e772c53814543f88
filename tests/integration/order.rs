//! The orders that users rely on, over rows that fill many batches on several threads.

use std::fs::File;
use std::path::Path;

use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use serde_json::json;
use skep::SparkSession;
use skep::arrow::array::AsArray;
use skep::arrow::datatypes::Int64Type;
use skep::functions::{col, expr};

use crate::support::{Server, builder_in, entries};

/// Each of 1,000 keys has 300 times, which are stored in no order. A row's value is made of its key and its time.
const EVENTS: &str = "SELECT k, time, k * 1000 + time AS v
    FROM (SELECT id % 1000 AS k, id DIV 1000 * 7 % 300 AS time FROM range(300000)) ORDER BY hash(k, time)";

fn check_latest_rows(flags: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), flags);
    server.rows(&format!("CREATE TABLE events USING parquet OPTIONS (maxRecordsPerFile 20000) AS {EVENTS}"));
    let newest_first = "(SELECT k, v + 0 AS v FROM (SELECT * FROM events ORDER BY time DESC) WHERE v >= 0)";
    let count = |query: String| server.rows(&format!("SELECT count(*) FROM ({query}) WHERE is_right"));

    let ends = "first(v) = k * 1000 + 299 AND last(v) = k * 1000";
    assert_eq!(count(format!("SELECT {ends} AS is_right FROM {newest_first} GROUP BY k")), json!([[1000]]));
    let beside_distinct = format!("{ends} AND count(DISTINCT v) = 300");
    assert_eq!(count(format!("SELECT {beside_distinct} AS is_right FROM {newest_first} GROUP BY k")), json!([[1000]]));
    let list = "collect_list(v) = sequence(k * 1000 + 299, k * 1000)";
    assert_eq!(count(format!("SELECT {list} AS is_right FROM {newest_first} GROUP BY k")), json!([[1000]]));
    let in_sets = "first(v) % 1000 = 299";
    assert_eq!(count(format!("SELECT {in_sets} AS is_right FROM {newest_first} GROUP BY ROLLUP (k)")), json!([[1001]]));
    let with_subquery = format!("{newest_first} WHERE k IN (SELECT id FROM range(500000) WHERE id % 2 = 0)");
    assert_eq!(count(format!("SELECT {ends} AS is_right FROM {with_subquery} GROUP BY k")), json!([[500]]));
    let window = "first(v) OVER (PARTITION BY k) = k * 1000 + 299";
    assert_eq!(count(format!("SELECT {window} AS is_right FROM {newest_first}")), json!([[300000]]));
    let pivot = format!("SELECT * FROM {newest_first} PIVOT (first(v) FOR k IN (3, 999))");
    assert_eq!(server.rows(&pivot), json!([[3299, 999299]]));
}

#[test]
fn aggregates_and_windows_see_the_order_of_a_subquery() {
    check_latest_rows(&["--master", "local[4]"]);
}

#[test]
fn one_thread_keeps_the_order_of_a_subquery() {
    check_latest_rows(&["--master", "local[1]"]);
}

#[test]
fn the_order_of_a_subquery_holds_when_memory_is_short() {
    check_latest_rows(&["--conf", "skep.memory.limit=32m", "--conf", "skep.sql.preferSpilling=true"]);
}

async fn session_with_threads(folder: &Path) -> SparkSession {
    builder_in(folder).config("spark.master", "local[4]").create().await.unwrap()
}

/// Checks that each file under the folder is sorted by its first column, and gives their number.
fn count_sorted_files(folder: &Path) -> usize {
    let files = Vec::from_iter(entries(folder).into_iter().filter(|name| name.ends_with(".parquet")));
    for name in &files {
        let file = File::open(folder.join(name)).unwrap();
        let mut values = Vec::new();
        for batch in ParquetRecordBatchReaderBuilder::try_new(file).unwrap().build().unwrap() {
            values.extend_from_slice(batch.unwrap().column(0).as_primitive::<Int64Type>().values());
        }
        assert!(values.len() > 10_000 && values.is_sorted(), "{name}");
    }
    files.len()
}

#[tokio::test]
async fn a_sort_before_a_partitioned_write_gives_sorted_files() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_with_threads(folder.path()).await;
    spark.sql(&format!("CREATE TABLE events OPTIONS (maxRecordsPerFile 20000) AS {EVENTS}")).await.unwrap();
    let events = spark.table("events").await.unwrap().select([col("v"), expr("time % 3").alias("shift")]);
    let sorts = [
        ("whole", events.order_by([col("v")])),
        ("within", events.sort_within_partitions([col("v")])),
        ("within_several", events.repartition(5, [col("v")]).sort_within_partitions([col("v")])),
    ];
    for (name, sorted) in sorts {
        let target = folder.path().join(name);
        sorted.write().partition_by(["shift"]).parquet(target.to_str().unwrap()).await.unwrap();
        assert_eq!(count_sorted_files(&target), 3, "{name}");
    }
}

#[tokio::test]
async fn a_cached_frame_keeps_its_order() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_with_threads(folder.path()).await;
    spark.sql(&format!("CREATE TABLE events AS {EVENTS}")).await.unwrap();
    let sorted = spark.table("events").await.unwrap().order_by([col("time").desc()]).cache();
    // The first use fills the cache, and the second reads it.
    for _ in 0..2 {
        let latest = sorted.group_by([col("k")]).agg([expr("first(time)").alias("time")]);
        assert_eq!(latest.filter(expr("time = 299")).count().await.unwrap(), 1000);
    }
}

#[tokio::test]
async fn a_filter_without_columns_stays_above_a_cache() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_with_threads(folder.path()).await;
    let cached = spark.sql("SELECT id FROM range(5)").await.unwrap().cache();
    for _ in 0..2 {
        assert_eq!(cached.filter(expr("(SELECT max(id) FROM range(3)) > 7")).count().await.unwrap(), 0);
        assert_eq!(cached.count().await.unwrap(), 5);
    }
}

//! Streaming queries, from Rust.

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use skep::functions::expr;
use skep::{DataFrame, DataStreamWriter, SaveMode, SparkSession, StreamingQuery, Trigger, Value};

use crate::support::{builder_in, entries, postgres_database, session_in, values, write};

/// A file of JSON appears whole in `folder`/in, with a row for each id.
pub fn arrive(folder: &Path, name: &str, ids: &[i64]) {
    write(&folder.join("arriving"), String::from_iter(ids.iter().map(|id| format!("{{\"id\": {id}}}\n"))));
    std::fs::create_dir_all(folder.join("in").join(name).parent().unwrap()).unwrap();
    std::fs::rename(folder.join("arriving"), folder.join("in").join(name)).unwrap();
}

async fn files(spark: &SparkSession, folder: &Path, per_batch: usize) -> DataFrame {
    let reader = spark.read_stream().schema("id BIGINT").option("mode", "FAILFAST");
    reader.option("maxFilesPerTrigger", per_batch).json(folder.join("in")).await.unwrap()
}

fn writer(frame: &DataFrame, folder: &Path) -> DataStreamWriter {
    frame.write_stream().option("checkpointLocation", folder.join("checkpoint").display())
}

/// Puts what is there now into the table `sink`.
async fn catch_up(frame: &DataFrame, folder: &Path) -> skep::Result<StreamingQuery> {
    let query = writer(frame, folder).trigger(Trigger::AvailableNow).to_table("sink").await?;
    query.await_termination().await.map(|()| query)
}

async fn ids(spark: &SparkSession, table: &str) -> Vec<i64> {
    let rows = values(spark, &format!("SELECT id FROM {table} ORDER BY id")).await;
    rows.iter().map(|row| if let Value::Long(id) = row[0] { id } else { panic!("{row:?}") }).collect()
}

async fn run(spark: &SparkSession, statements: &[&str]) {
    for sql in statements {
        spark.sql(sql).await.unwrap();
    }
}

#[tokio::test]
async fn each_file_is_read_once_through_restarts() {
    for metastore in [None, Some(postgres_database().await)] {
        let folder = tempfile::tempdir().unwrap();
        let (folder, builder) = (folder.path(), builder_in(folder.path()).enable_hive_support());
        let builder = metastore.into_iter().fold(builder, |builder, url| builder.config("skep.metastore.url", url));
        let spark = builder.clone().create().await.unwrap();
        [("a", &[1, 2][..]), ("b", &[3]), ("c", &[4])].iter().for_each(|(name, ids)| arrive(folder, name, ids));
        let first = catch_up(&files(&spark, folder, 2).await.filter(expr("id <> 2")), folder).await.unwrap();
        let batches =
            first.recent_progress().into_iter().map(|one| (one.batch_id, one.num_input_rows, one.num_output_rows));
        assert_eq!(Vec::from_iter(batches), [(0, 3, 2), (1, 1, 1)]);
        spark.stop().await;

        let spark = builder.create().await.unwrap();
        arrive(folder, "d", &[5]);
        let second = catch_up(&files(&spark, folder, 2).await, folder).await.unwrap();
        assert_eq!((second.id(), second.last_progress().unwrap().batch_id), (first.id(), 2));
        assert_eq!(ids(&spark, "sink").await, [1, 3, 4, 5]);

        std::fs::remove_dir_all(folder.join("checkpoint")).unwrap();
        let anew = catch_up(&files(&spark, folder, 9).await, folder).await.unwrap();
        assert_ne!(anew.id(), first.id());
        assert_eq!(ids(&spark, "sink").await, [1, 1, 2, 3, 3, 4, 4, 5, 5]);
    }
}

#[tokio::test]
async fn each_batch_draws_its_own_numbers_and_fits_the_table_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    arrive(folder, "a", &[1]);
    let frame = files(&spark, folder, 1).await.select_expr(["id", "uuid(7) AS key", "rand(7) AS draw"]);
    let query = writer(&frame, folder).to_table("sink").await.unwrap();
    query.process_all_available().await.unwrap();
    run(&spark, &["ALTER TABLE sink ADD COLUMN more BIGINT DEFAULT 5"]).await;
    arrive(folder, "b", &[2]);
    query.process_all_available().await.unwrap();
    let counts = values(&spark, "SELECT count(DISTINCT key), count(DISTINCT draw), sum(more) FROM sink").await;
    assert_eq!(counts, [[2, 2, 10].map(Value::Long)]);
    run(&spark, &["DROP TABLE sink"]).await;
    arrive(folder, "c", &[3]);
    assert!(query.process_all_available().await.unwrap_err().message().contains("TABLE_OR_VIEW_NOT_FOUND"));
}

#[tokio::test]
async fn a_view_is_a_source_only_if_it_is_of_a_stream() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    [("a", [1, 2]), ("b", [3, 4])].iter().for_each(|(name, ids)| arrive(folder, name, ids));
    files(&spark, folder, 1).await.filter(expr("id > 1")).create_temp_view("arriving").await.unwrap();
    catch_up(&spark.read_stream().table("arriving").await.unwrap(), folder).await.unwrap();
    assert_eq!(ids(&spark, "sink").await, [2, 3, 4]);

    spark.range(0..1).create_temp_view("still").await.unwrap();
    let error = async { catch_up(&spark.read_stream().table("still").await?, folder).await }.await.unwrap_err();
    assert_eq!(error.class(), "UNSUPPORTED_FEATURE.STREAMING_OPERATION");
}

#[tokio::test]
async fn files_and_their_checkpoint_may_share_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), builder_in(folder.path()).create().await.unwrap());
    for id in [1, 2] {
        arrive(folder, &id.to_string(), &[id]);
        let writer =
            writer(&files(&spark, folder, 1).await, folder).option("path", folder.join("checkpoint").display());
        writer.trigger(Trigger::Once).start().await.unwrap().await_termination().await.unwrap();
    }
    assert_eq!(ids(&spark, &format!("parquet.`{}/checkpoint`", folder.display())).await, [1, 2]);
}

#[tokio::test]
async fn a_checkpoint_that_is_not_this_querys_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    arrive(folder, "a", &[1]);
    let frame = files(&spark, folder, 1).await;
    catch_up(&frame, folder).await.unwrap();
    let (two_sources, table) = (frame.union(&files(&spark, folder, 1).await), spark.read_stream().table("sink").await);
    let forgetful = builder_in(&folder.join("other")).create().await.unwrap();
    for other in [two_sources, table.unwrap(), files(&forgetful, folder, 1).await] {
        let error = writer(&other, folder).format("console").start().await.unwrap_err();
        assert_eq!(error.class(), "INVALID_CHECKPOINT", "{error}");
    }
    write(&folder.join("of spark/checkpoint/metadata"), r#"{"id":"3691c59c-ea65-472b-b900-88eb86edbf0d"}"#);
    assert!(catch_up(&frame, &folder.join("of spark")).await.unwrap_err().message().contains("Apache Spark"));
}

#[tokio::test]
async fn of_two_runs_of_a_checkpoint_only_one_commits() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, sessions) = (folder.path(), [session_in(folder.path()).await, session_in(folder.path()).await]);
    arrive(folder, "a", &[0]);
    catch_up(&files(&sessions[0], folder, 1).await, folder).await.unwrap();
    let mut runs = Vec::new();
    for spark in &sessions {
        runs.push(writer(&files(spark, folder, 1).await, folder).to_table("sink").await.unwrap());
    }
    (1..6).for_each(|id| arrive(folder, &id.to_string(), &[id]));
    let outcomes = [runs[0].process_all_available().await, runs[1].process_all_available().await];
    let failures = Vec::from_iter(outcomes.into_iter().filter_map(Result::err));
    assert!(matches!(&failures[..], [one] if one.message().contains("CONCURRENT_STREAM_LOG_UPDATE")), "{failures:?}");
    assert_eq!(ids(&sessions[0], "sink").await, [0, 1, 2, 3, 4, 5]);

    // In one process, the later run stops the earlier.
    let at = usize::from(runs[1].is_active());
    catch_up(&files(&sessions[at].new_session(), folder, 1).await, folder).await.unwrap();
    assert!(!runs[at].is_active() && runs[at].exception().is_none());
}

#[tokio::test]
async fn a_bad_file_stops_the_stream_until_it_is_mended() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    [("a", 1), ("b", 2), ("c", 3)].iter().for_each(|(name, id)| arrive(folder, name, &[*id]));
    write(&folder.join("in/torn.json"), "{\"id\": 4}\n{\"id\": ");
    let frame = files(&spark, folder, 2).await.select_expr(["12 DIV id AS id"]);
    let error = catch_up(&frame, folder).await.unwrap_err();
    assert!(error.class() == "STREAM_FAILED" && error.message().contains("in/torn.json"), "{error}");
    assert_eq!(ids(&spark, "sink").await, [6, 12]);
    arrive(folder, "torn.json", &[0]);
    let error = catch_up(&frame, folder).await.unwrap_err();
    assert!(error.message().contains("DIVIDE_BY_ZERO") && error.message().contains("in/torn.json"), "{error}");
    arrive(folder, "torn.json", &[4]);
    catch_up(&frame, folder).await.unwrap();
    assert_eq!(ids(&spark, "sink").await, [3, 4, 6, 12]);
}

#[tokio::test]
async fn a_damaged_file_holds_up_none_before_it() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    spark.range(0..2).write().parquet(folder.join("in")).await.unwrap();
    write(&folder.join("in/torn.parquet"), "PAR1");
    let reader = spark.read_stream().schema("id BIGINT").option("maxFilesPerTrigger", 1);
    let error = catch_up(&reader.parquet(folder.join("in")).await.unwrap(), folder).await.unwrap_err();
    assert!(error.class() == "STREAM_FAILED" && error.message().contains("in/torn.parquet"), "{error}");
    assert_eq!(ids(&spark, "sink").await, [0, 1]);
}

fn retired_files(folder: &Path) -> usize {
    entries(&folder.join("warehouse/.skep/retired")).len()
}

async fn until(holds: impl Fn() -> bool + Send + 'static) {
    tokio::task::spawn_blocking(|| crate::support::eventually("files are deleted", holds)).await.unwrap();
}

#[tokio::test]
async fn compacting_a_source_neither_repeats_nor_skips_rows() {
    let folder = tempfile::tempdir().unwrap();
    let builder = builder_in(folder.path()).enable_hive_support().config("skep.storage.lease", "2s");
    let (folder, spark) = (folder.path().to_owned(), builder.create().await.unwrap());
    let insert = |id: i64| format!("INSERT INTO source VALUES ({id}, 'a'), (-{id}, 'b')");
    run(&spark, &["CREATE TABLE source (id BIGINT, p STRING) PARTITIONED BY (p)", &insert(1)]).await;
    let frame = spark.read_stream().option("maxFilesPerTrigger", 3).table("source").await.unwrap();
    catch_up(&frame, &folder).await.unwrap();

    // While it is stopped, read rows are merged with unread ones, twice. Another table's files show the lease's end.
    run(&spark, &[&insert(2), "OPTIMIZE source", &insert(3), &insert(4), "OPTIMIZE source", &insert(5)]).await;
    run(&spark, &["CREATE TABLE other AS SELECT 1 AS id", "DROP TABLE other"]).await;
    let own = folder.clone();
    until(move || retired_files(&own) <= 10).await;
    assert_eq!(retired_files(&folder), 10);
    catch_up(&frame, &folder).await.unwrap();
    assert_eq!(ids(&spark, "sink").await, ids(&spark, "source").await);
    let own = folder.clone();
    until(move || retired_files(&own) == 0).await;

    let stored = writer(&frame, &folder).to_table("sink").await.unwrap();
    let passing = frame.write_stream().format("memory").query_name("seen").start().await.unwrap();
    for id in 6..18 {
        run(&spark, &[&insert(id), if id % 3 == 0 { "SELECT 1" } else { "OPTIMIZE source" }]).await;
    }
    for (query, table) in [(stored, "sink"), (passing, "seen")] {
        query.process_all_available().await.unwrap();
        assert_eq!(
            values(&spark, &format!("TABLE {table} ORDER BY id")).await,
            values(&spark, "TABLE source ORDER BY id").await
        );
    }
    spark.stop().await;
}

#[tokio::test]
async fn a_stream_that_comes_after_its_retention_fails() {
    let folder = tempfile::tempdir().unwrap();
    let builder = builder_in(folder.path()).config("skep.storage.lease", "2s").config("skep.streams.retention", "1ms");
    let (folder, spark) = (folder.path().to_owned(), builder.create().await.unwrap());
    run(&spark, &["CREATE TABLE source AS SELECT 1L AS id"]).await;
    let frame = spark.read_stream().table("source").await.unwrap();
    catch_up(&frame, &folder).await.unwrap();
    run(&spark, &["INSERT INTO source VALUES (2)", "OPTIMIZE source"]).await;
    let own = folder.clone();
    until(move || retired_files(&own) == 0).await;
    assert_eq!(catch_up(&frame, &folder).await.unwrap_err().class(), "STREAM_FAILED");
    assert_eq!(ids(&spark, "sink").await, [1]);
}

#[tokio::test]
async fn an_overwritten_source_is_an_error() {
    for change in [
        &["INSERT OVERWRITE source VALUES (7, 1)"][..],
        &["INSERT OVERWRITE source PARTITION (p = 1) VALUES (7)"],
        &["TRUNCATE TABLE source"],
        &["ALTER TABLE source DROP PARTITION (p = 1)"],
        &["INSERT INTO source VALUES (2, 1)", "OPTIMIZE source", "INSERT OVERWRITE source VALUES (7, 1)"],
        &["DROP TABLE source", "CREATE TABLE source AS SELECT 7L AS id, 1 AS p"],
    ] {
        let folder = tempfile::tempdir().unwrap();
        let (folder, spark) = (folder.path(), builder_in(folder.path()).create().await.unwrap());
        run(&spark, &["CREATE TABLE source PARTITIONED BY (p) AS SELECT 1L AS id, 1 AS p"]).await;
        let frame = spark.read_stream().table("source").await.unwrap();
        catch_up(&frame, folder).await.unwrap();
        run(&spark, change).await;
        let error = catch_up(&frame, folder).await.unwrap_err();
        assert!(error.message().contains("[STREAM_SOURCE_CHANGED]"), "{change:?}: {error}");
        assert_eq!(ids(&spark, "sink").await, [1]);
    }
}

#[tokio::test]
async fn a_file_that_another_engine_adds_to_a_source_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    arrive(folder, "a", &[1]);
    run(&spark, &[&format!("CREATE TABLE source (id BIGINT) USING json LOCATION '{}/in'", folder.display())]).await;
    let query = writer(&spark.read_stream().table("source").await.unwrap(), folder).to_table("sink").await.unwrap();
    query.process_all_available().await.unwrap();
    arrive(folder, "b", &[2]);
    query.process_all_available().await.unwrap();
    assert_eq!(ids(&spark, "sink").await, [1, 2]);
    arrive(folder, "b", &[22]);
    assert!(query.process_all_available().await.unwrap_err().message().contains("STREAM_SOURCE_CHANGED"));
}

#[tokio::test]
async fn a_function_gets_an_unfinished_batch_again_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    let calls = Arc::new(Mutex::new(Vec::new()));
    let attempt = async |fails: bool| {
        let calls = calls.clone();
        let function = move |batch: DataFrame, id: u64| {
            let calls = calls.clone();
            async move {
                let rows = batch.count().await?;
                calls.lock().unwrap().push((id, rows));
                if fails {
                    return Err("not now".into());
                }
                Ok(batch.write().mode(SaveMode::Append).save_as_table("sink").await?)
            }
        };
        let writer = writer(&files(&spark, folder, 9).await, folder).trigger(Trigger::AvailableNow);
        writer.foreach_batch(function).start().await.unwrap().await_termination().await
    };
    arrive(folder, "b", &[1, 2]);
    assert!(attempt(true).await.unwrap_err().message().contains("not now"));
    arrive(folder, "a", &[3]);
    attempt(false).await.unwrap();
    attempt(false).await.unwrap();
    assert_eq!(*calls.lock().unwrap(), [(0, 2), (0, 2), (1, 1)]);
    assert_eq!(ids(&spark, "sink").await, [1, 2, 3]);
}

#[tokio::test]
async fn what_needs_state_is_refused_by_name_before_anything_starts() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    arrive(folder, "a", &[1, 2, 3]);
    let frame = files(&spark, folder, 1).await;
    frame.create_temp_view("s").await.unwrap();
    spark.range(2..4).create_temp_view("t").await.unwrap();
    let before = entries(folder);
    for (query, name) in [
        ("SELECT count(*) FROM s", "aggregation"),
        ("SELECT id FROM (SELECT id + 1 AS id FROM s) GROUP BY id", "aggregation"),
        ("SELECT DISTINCT id FROM s", "deduplication"),
        ("TABLE s UNION TABLE s", "deduplication"),
        ("SELECT a.id FROM s a JOIN s b USING (id)", "stream-to-stream join"),
        ("SELECT rank() OVER (ORDER BY id) FROM s", "window functions"),
        ("TABLE s LIMIT 1", "a limit"),
        ("TABLE s ORDER BY id", "a sort"),
        ("TABLE s UNION ALL TABLE t", "a union"),
        ("SELECT s.id FROM s FULL JOIN t USING (id)", "static side"),
        ("SELECT t.id FROM t LEFT JOIN s USING (id)", "static side"),
        ("SELECT * FROM t WHERE id IN (TABLE s)", "subquery"),
        ("SELECT (SELECT max(id) FROM s)", "aggregation"),
        ("SELECT monotonically_increasing_id() FROM s", "monotonically_increasing_id"),
    ] {
        let error = async { catch_up(&spark.sql(query).await?, folder).await }.await.unwrap_err();
        assert!(error.class().starts_with("UNSUPPORTED_FEATURE") && error.message().contains(name), "{query}: {error}");
    }
    let error = catch_up(&frame.drop_duplicates(["id"]), folder).await.unwrap_err();
    assert!(error.message().contains("deduplication"), "{error}");
    assert_eq!(frame.collect().await.unwrap_err().class(), "CALL_ON_STREAMING_DATASET_UNSUPPORTED");
    assert_eq!(frame.count().await.unwrap_err().class(), "CALL_ON_STREAMING_DATASET_UNSUPPORTED");
    assert_eq!(catch_up(&spark.range(0..1), folder).await.unwrap_err().class(), "WRITE_STREAM_NOT_ALLOWED");
    assert_eq!(frame.write_stream().to_table("sink").await.unwrap_err().class(), "INVALID_OPTIONS");
    assert_eq!(entries(folder), before);

    for (query, expected) in [
        ("SELECT id FROM s JOIN (SELECT max(id) AS id FROM t) USING (id)", &[3][..]),
        ("SELECT s.id FROM t RIGHT JOIN s USING (id)", &[1, 2, 3]),
        ("SELECT * FROM s WHERE id NOT IN (TABLE t)", &[1]),
        ("SELECT (SELECT count(*) FROM t WHERE t.id > s.id) AS id FROM s", &[0, 1, 2]),
        ("SELECT explode(sequence(id, 2L, 1L)) AS id FROM s WHERE id < 3 UNION ALL TABLE s", &[1, 1, 2, 2, 2, 3]),
    ] {
        let writer = spark.sql(query).await.unwrap().write_stream().format("memory").query_name("seen");
        writer.trigger(Trigger::Once).start().await.unwrap().await_termination().await.unwrap();
        assert_eq!(ids(&spark, "seen").await, expected, "{query}");
    }
}

#[tokio::test]
async fn the_manager_lists_queries_and_waits_for_them() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, spark) = (folder.path(), session_in(folder.path()).await);
    let rate = spark.read_stream().option("rowsPerSecond", 4).rate().await.unwrap().select_expr(["value AS id"]);
    assert!(rate.is_streaming().await.unwrap() && !spark.range(0..1).is_streaming().await.unwrap());
    let (streams, named) = (spark.streams(), writer(&rate, folder).query_name("counter"));
    for batches in [1, 2] {
        let query =
            named.clone().trigger(Trigger::ProcessingTime(Duration::from_millis(50))).to_table("sink").await.unwrap();
        assert_eq!(named.clone().to_table("sink").await.unwrap_err().class(), "STREAM_ALREADY_EXISTS");
        assert_eq!(streams.get(query.id()).unwrap().run_id(), query.run_id());
        assert!(spark.new_session().streams().active().is_empty());
        while ids(&spark, "sink").await.len() < 4 * batches {
            query.process_all_available().await.unwrap();
        }
        assert!(tokio::time::timeout(Duration::from_millis(20), streams.await_any_termination()).await.is_err());
        query.stop().await;
        assert_eq!((query.status().message.as_str(), streams.active().len()), ("Stopped", 0));
        streams.await_any_termination().await.unwrap();
        streams.reset_terminated();
    }
    let counted = ids(&spark, "sink").await;
    assert_eq!(counted, Vec::from_iter(0..counted.len() as i64));

    let failing = rate.select_expr(["raise_error('sting')"]).write_stream().format("console").start().await.unwrap();
    assert!(streams.await_any_termination().await.unwrap_err().message().contains("sting"));
    assert!(failing.exception().is_some() && failing.status().message.contains("sting"));
    let cut_short = named.to_table("sink").await.unwrap();
    spark.stop().await;
    assert!(cut_short.exception().unwrap().message().contains("SESSION_STOPPED"));
}

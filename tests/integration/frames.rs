//! `DataFrame`s, columns and datasets in Rust. `tests/frames` has the operators' finer rules, with Spark's answers.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use serde::{Deserialize, Serialize};
use skep::arrow::array::{ArrayRef, LargeStringArray, RecordBatch, UInt8Array};
use skep::datafusion::datasource::MemTable;
use skep::functions::{col, count, count_distinct, expr, lag, lit, max, spark_partition_id, struct_of, sum, udf};
use skep::{Column, DataFrame, JoinType, SaveMode, SparkSession, Value, Window};
use tempfile::TempDir;

use crate::support::{entries, session_in};

async fn hives() -> (TempDir, SparkSession, DataFrame) {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let row = |name: Option<&str>, year: i32, kilos: Option<f64>| vec![name.into(), year.into(), kilos.into()];
    let rows =
        [row(Some("a"), 1, Some(1.5)), row(Some("b"), 1, None), row(Some("a"), 2, Some(4.0)), row(None, 2, Some(2.0))];
    let frame = spark.create_data_frame(rows, "name STRING, year BIGINT NOT NULL, kilos DOUBLE").unwrap();
    (folder, spark, frame)
}

/// The heading and the rows, as `a,b; 1,2`.
async fn text(frame: DataFrame) -> String {
    let table = frame.show_string(100, 0).await.unwrap();
    let cells = |line: &str| line.trim_matches('|').split('|').map(str::trim).collect::<Vec<_>>().join(",");
    table.lines().filter(|line| line.starts_with('|')).map(cells).collect::<Vec<_>>().join("; ")
}

async fn class(frame: DataFrame) -> String {
    frame.collect().await.unwrap_err().class().to_owned()
}

#[tokio::test]
async fn columns_are_sparks() {
    let (_folder, _, frame) = hives().await;
    let (year, name, one) = (|| col("year"), || col("name"), frame.limit(1));
    let numbers =
        [(year() + 1) * year() % 3, -year() / 2, year().between(1, 2), year().isin([2, 3]), !year().not_equal(1)];
    assert_eq!(
        text(one.select(numbers)).await,
        "(((year + 1) * year) % 3),((- year) / 2),((year >= 1) AND (year <= 2)),(year IN (2, 3)),\
         (NOT (NOT (year = 1))); 2,-0.5,true,false,true"
    );
    let texts = [
        name().equal_to("year"),
        name().like("a%") & name().is_not_null(),
        name().try_cast("int"),
        name().substr(1, 1),
    ];
    assert!(text(one.select(texts)).await.ends_with("; false,true,NULL,a"));
    let nested = struct_of(["name", "year"]).with_field("more", lit(vec![Value::from(7)])).drop_fields(["year"]);
    assert!(
        text(one.select([nested.clone(), nested.get_field("more").get_item(0), expr("year + 1 AS next")]))
            .await
            .ends_with("next; {a, [7]},7,2")
    );

    for (mistake, wanted) in [
        (col("nope"), "UNRESOLVED_COLUMN.WITH_SUGGESTION"),
        (col("`open"), "INVALID_ATTRIBUTE_NAME_SYNTAX"),
        (expr("1 +"), "PARSE_SYNTAX_ERROR"),
        (year().cast("nope"), "UNSUPPORTED_DATATYPE"),
        (year().otherwise(1), "INVALID_REQUEST"),
        (year().over(&Window::order_by(["year"])), "UNSUPPORTED_EXPR_FOR_WINDOW"),
    ] {
        assert_eq!(class(frame.select([mistake])).await, wanted);
    }
}

#[tokio::test]
async fn transformations() {
    let (_folder, spark, frame) = hives().await;
    let changed = frame.with_column("kilos", col("kilos") * 2).with_column_renamed("name", "hive").drop(["year"]);
    assert_eq!(
        text(changed.sort([col("kilos").desc_nulls_first()]).offset(1).limit(2)).await,
        "hive,kilos; a,8.0; NULL,4.0"
    );
    let grouped = frame.group_by(["year"]).agg([sum("kilos"), count("*"), count_distinct(["name"])]).sort(["year"]);
    assert_eq!(text(grouped).await, "year,sum(kilos),count(1),count(DISTINCT name); 1,1.5,2,2; 2,6.0,2,1");
    assert_eq!(
        (
            frame.rollup(["name", "year"]).count().count().await.unwrap(),
            frame.cube(["name", "year"]).count().count().await.unwrap()
        ),
        (8, 10)
    );
    let pivoted = frame.group_by(["year"]).pivot("name").await.unwrap().agg([max("kilos")]).sort(["year"]);
    assert_eq!(text(pivoted.clone()).await, "year,null,a,b; 1,NULL,1.5,NULL; 2,2.0,4.0,NULL");
    assert_eq!(
        text(pivoted.limit(1).unpivot(["year"], ["a", "b"], "name", "top")).await,
        "year,name,top; 1,a,1.5; 1,b,NULL"
    );
    let window = Window::partition_by(["name"]).order_by(["year"]);
    let running = sum("kilos").over(&window.clone().rows_between(Window::UNBOUNDED_PRECEDING, Window::CURRENT_ROW));
    let windows = frame
        .filter(col("name").equal_to("a"))
        .select([lag("kilos", 1).over(&window).alias("before"), running.alias("sum")]);
    assert_eq!(text(windows.sort(["sum"])).await, "before,sum; NULL,1.5; 1.5,5.5");

    assert_eq!(
        text(frame.na().fill(0, &[]).na().replace([("a", "z")], &["name"]).na().drop(&[]).drop(["year"])).await,
        "name,kilos; z,1.5; b,0.0; z,4.0"
    );
    assert_eq!(
        text(frame.drop_duplicates(["year"]).to("kilos STRING, other INT")).await,
        "kilos,other; 1.5,NULL; 4.0,NULL"
    );
    assert_eq!(frame.stat().approx_quantile(&["kilos"], &[0.5], 0.0).await.unwrap(), [[2.0]]);
    assert_eq!(text(frame.describe(["year"]).limit(2)).await, "summary,year; count,4; mean,1.5");
    let (low, high) = (spark.range(0..3), spark.range(2..4));
    assert_eq!(text(low.union(&high).except_all(&low.intersect(&high)).sort(["id"])).await, "id; 0; 1; 2; 3");
    assert_eq!(
        text(low.limit(1).union_by_name(&high.to_df(["other"]).limit(1), true)).await,
        "id,other; 0,NULL; NULL,2"
    );
    assert_eq!(frame.tail(1).await.unwrap()[0].get("kilos"), Some(&Value::Double(2.0)));
    assert!(frame.limit(0).is_empty().await.unwrap() && frame.spark_session() == &spark);
}

#[tokio::test]
async fn joins_tell_their_sides_apart() {
    let (_folder, spark, frame) = hives().await;
    let names = spark.sql("VALUES ('a', 1), (NULL, 2), ('c', 3) AS names(name, size)").await.unwrap();
    let equal = || frame.col("name").equal_to(names.col("name"));
    for (how, rows) in [
        (JoinType::Inner, 2),
        (JoinType::Left, 4),
        (JoinType::Right, 4),
        (JoinType::Full, 6),
        (JoinType::LeftSemi, 2),
        (JoinType::LeftAnti, 2),
    ] {
        assert_eq!(frame.join(&names, equal(), how).count().await.unwrap(), rows, "{how:?}");
    }
    let safe = frame.join(&names, frame.col("name").eq_null_safe(names.col("name")), JoinType::Inner);
    assert_eq!(
        text(safe.drop_column(frame.col("name")).drop(["kilos"])).await,
        "year,name,size; 1,a,1; 2,a,1; 2,NULL,2"
    );
    assert_eq!(
        frame.join_using(&names, ["name"], JoinType::Left).columns().await.unwrap(),
        ["name", "year", "kilos", "size"]
    );
    assert_eq!(class(safe.select(["name"])).await, "AMBIGUOUS_REFERENCE");
    assert_eq!(class(frame.cross_join(&frame).select([frame.col("name")])).await, "AMBIGUOUS_COLUMN_REFERENCE");
    assert_eq!(class(frame.select([names.col("name")])).await, "CANNOT_RESOLVE_DATAFRAME_COLUMN");
}

#[tokio::test]
async fn endless_chains_are_refused() {
    let (_folder, _, frame) = hives().await;
    let long = (0..100_000).fold(frame.clone(), |frame, _| frame.limit(1));
    assert_eq!(class(long).await, "FAILED_TO_PARSE_TOO_COMPLEX");
    let deep = (0..100_000).fold(col("year"), |column, _| column + 1);
    assert_eq!(class(frame.select([deep])).await, "FAILED_TO_PARSE_TOO_COMPLEX");
    let sum = (0..900).fold(col("year"), |column, _| column + 1);
    assert!(text(frame.limit(1).select([sum.clone().alias("sum")])).await.ends_with("901"));
    let steps = (0..120).fold(frame.limit(1), |frame, _| frame.with_column("year", col("year") + 1));
    assert_eq!(text(steps.select(["year"])).await, "year; 121");
}

#[tokio::test]
async fn more_nested_operators_than_a_task_has_budget_for_still_finish() {
    let (_folder, spark, _) = hives().await;
    let one = spark.range(0..1);
    let joined = (0..140).fold(one.clone(), |frame, _| frame.join_using(&one, ["id"], JoinType::Left));
    assert_eq!(text(joined).await, "id; 0");
}

#[tokio::test]
async fn rows_must_fit_their_schema() {
    let (_folder, spark, _) = hives().await;
    let made = |value: Value, schema: &str| spark.create_data_frame([vec![value]], schema);
    assert_eq!(text(made(3.into(), "d DECIMAL(3,2)").unwrap()).await, "d; 3.00");
    for (value, schema) in [
        (Value::from("1"), "n INT"),
        (300.into(), "n TINYINT"),
        (1.5.into(), "n INT"),
        (Value::Null, "n INT NOT NULL"),
        (Value::Decimal(1234, 3), "n DECIMAL(5,2)"),
        (vec![Value::from("a")].into(), "n ARRAY<INT>"),
    ] {
        assert_eq!(made(value, schema).unwrap_err().class(), "INVALID_EXTERNAL_TYPE", "{schema}");
    }
    assert_eq!(made(1.into(), "a INT, b INT").unwrap_err().class(), "STRUCT_ARRAY_LENGTH_MISMATCH");

    let columns: [(_, ArrayRef); 2] =
        [("s", Arc::new(LargeStringArray::from(vec!["x", "y"]))), ("u", Arc::new(UInt8Array::from(vec![1, 255])))];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let table = MemTable::try_new(batch.schema(), vec![vec![batch.clone()]]).unwrap();
    for frame in [
        spark.create_data_frame_from_arrow(&batch.schema(), &[batch]).unwrap(),
        spark.base_relation_to_data_frame(Arc::new(table)),
    ] {
        assert_eq!(
            text(frame.filter(col("s").equal_to("y")).select_expr(["upper(s) s", "u + 1 u"])).await,
            "s,u; Y,256"
        );
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
enum Race {
    Carnica,
    Buckfast,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
struct Colony {
    bees: u32,
    race: Race,
    queen: Option<(String, i8)>,
    frames: Vec<Option<f32>>,
    yields: BTreeMap<String, f64>,
}

#[tokio::test]
async fn datasets_keep_their_type_through_a_table() {
    let (_folder, spark, frame) = hives().await;
    let full = Colony {
        bees: u32::MAX,
        race: Race::Buckfast,
        queen: Some(("Ada".into(), 2)),
        frames: vec![Some(0.5), None],
        yields: [("lime".into(), 3.0)].into(),
    };
    let colonies =
        [full, Colony { bees: 0, race: Race::Carnica, queen: None, frames: Vec::new(), yields: BTreeMap::new() }];
    let dataset = spark.create_dataset(colonies.clone()).unwrap();
    assert_eq!(dataset.schema().await.unwrap(), spark.empty_dataset::<Colony>().unwrap().schema().await.unwrap());
    dataset
        .with_column("extra", lit(1))
        .select(["extra", "yields", "frames", "queen", "race", "bees"])
        .write()
        .save_as_table("colonies")
        .await
        .unwrap();
    assert_eq!(spark.table("colonies").await.unwrap().as_dataset::<Colony>().collect().await.unwrap(), colonies);

    let pairs = spark.create_dataset([(1, "a".to_owned())]).unwrap();
    assert_eq!(
        (text(pairs.clone().into_df()).await, pairs.collect().await.unwrap()),
        ("_1,_2; 1,a".into(), vec![(1, "a".into())])
    );
    assert_eq!(spark.range(0..2).as_dataset::<Option<i64>>().collect().await.unwrap(), [Some(0), Some(1)]);
    assert_eq!(frame.select(["kilos"]).as_dataset::<f64>().collect().await.unwrap_err().class(), "ENCODER_FAILED");
    assert_eq!(frame.as_dataset::<Colony>().collect().await.unwrap_err().class(), "UNRESOLVED_COLUMN.WITH_SUGGESTION");
}

#[tokio::test]
async fn ranges_have_partitions() {
    let (_folder, spark, _) = hives().await;
    let ids =
        async |frame: DataFrame| frame.select([spark_partition_id()]).as_dataset::<i32>().collect().await.unwrap();
    assert_eq!(ids(spark.range_with(10, 0, -4, Some(5))).await, [1, 3, 4]);
    spark.conf().set("spark.sql.leafNodeDefaultParallelism", 4).unwrap();
    assert_eq!(spark.range(0..9).filter(col("id").gt(3)).num_partitions().await.unwrap(), 4);
    assert_eq!(ids(spark.parallelize(0..4, None).unwrap().filter(col("value").gt(1)).into_df()).await, [2, 3]);
    assert_eq!(spark.range(0..9).repartition::<Column>(7, []).coalesce(5).num_partitions().await.unwrap(), 5);
    assert_eq!(
        spark.conf().set("spark.sql.leafNodeDefaultParallelism", 0).unwrap_err().class(),
        "INVALID_CONF_VALUE.TYPE_MISMATCH"
    );
    assert_eq!(class(spark.range_with(0, 1, 0, None)).await, "FAILED_FUNCTION_CALL");
}

#[tokio::test]
async fn a_cache_computes_once_and_is_never_stale() {
    let (_folder, spark, _) = hives().await;
    // Enough rows to go to disk.
    spark.range(0..200_000).write().save_as_table("many").await.unwrap();
    let calls = Arc::new(AtomicUsize::new(0));
    let own = calls.clone();
    let counted = udf(move |id: i64| {
        own.fetch_add(1, Ordering::Relaxed);
        id
    });
    let cached = spark.table("many").await.unwrap().select([counted.call(["id"]).alias("id")]).cache();
    let step = async || (cached.union(&cached).distinct().count().await.unwrap(), calls.swap(0, Ordering::Relaxed));
    assert_eq!([step().await, step().await], [(200_000, 200_000), (200_000, 0)]);
    let frozen = cached.checkpoint().await.unwrap();
    spark.range(0..2).write().mode(SaveMode::Overwrite).insert_into("many").await.unwrap();
    assert_eq!([step().await, step().await], [(2, 2), (2, 0)]);
    assert_eq!(frozen.count().await.unwrap(), 200_000);
    assert!(cached.is_cached());
    spark.catalog().clear_cache().await.unwrap();
    assert_eq!((step().await, cached.is_cached()), ((2, 4), false));
}

#[tokio::test]
async fn a_failed_save_leaves_the_folder_as_it_was() {
    let (folder, spark, frame) = hives().await;
    let path = folder.path().join("out");
    frame.write().partition_by(["year"]).json(&path).await.unwrap();
    let before = entries(&path);
    let failing = frame.with_column("kilos", lit(1) / (col("year") - 2)).write().mode(SaveMode::Overwrite);
    assert_eq!(failing.json(&path).await.unwrap_err().class(), "DIVIDE_BY_ZERO");
    assert_eq!(frame.write().json(&path).await.unwrap_err().class(), "PATH_ALREADY_EXISTS");
    assert_eq!(entries(&path), before);

    // The rows may come from the folder that they replace.
    let read = spark.read().format("json").load([&path]).await.unwrap();
    read.filter(col("year").equal_to(2)).write().mode(SaveMode::Overwrite).parquet(&path).await.unwrap();
    assert_eq!(spark.read().parquet(&path).await.unwrap().count().await.unwrap(), 2);

    let fresh = folder.path().join("raced");
    let outcomes = futures::future::join_all((0..4).map(|_| frame.write().parquet(&fresh))).await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1, "{outcomes:?}");
    assert_eq!(spark.read().parquet(&fresh).await.unwrap().count().await.unwrap(), 4);
}

#[tokio::test]
async fn actions_can_run_as_tasks() {
    let (folder, spark, frame) = hives().await;
    let task = tokio::spawn(async move {
        frame.checkpoint().await?.write().save_as_table("hives").await?;
        frame.write().csv(folder.path().join("csv")).await?;
        spark
            .read()
            .csv(folder.path().join("csv"))
            .await?
            .stat()
            .crosstab("_c0", "_c1")
            .await?
            .show_string(1, 0)
            .await?;
        spark.sql("SELECT year FROM hives").await?.distinct().sort(["year"]).as_dataset::<i64>().collect().await
    });
    assert_eq!(task.await.unwrap().unwrap(), [1, 2]);
}

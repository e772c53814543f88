//! The Rust API.

use skep::{Args, DataType, SaveMode, SparkSession, Value};

use crate::support::{builder_in, entries, session_in, values};

#[tokio::test]
async fn the_default_session_is_reused_until_it_stops() {
    let folder = tempfile::tempdir().unwrap();
    let first = builder_in(folder.path()).app_name("bees").master("local[3]").get_or_create().await.unwrap();
    first.range(0..2).create_or_replace_temp_view("two").await.unwrap();
    let again = SparkSession::builder().config("colour", "gold").app_name("ignored").get_or_create().await.unwrap();
    assert!(again.catalog().table_exists("two").await.unwrap());
    assert_eq!(first.conf().get("colour").as_deref(), Some("gold"));
    assert_eq!(again.conf().get("spark.app.name").as_deref(), Some("bees"));
    assert_eq!(again.conf().get("spark.sql.catalogImplementation").as_deref(), Some("in-memory"));
    assert_eq!(again.version(), "4.3.0");
    assert!(entries(folder.path()).is_empty(), "a session that writes nothing makes no warehouse");

    // A thread's own session comes before the process's.
    let (other, elsewhere) = (first.new_session(), || std::thread::spawn(SparkSession::active).join().unwrap());
    assert!(other != first && other.shared_state() == first.shared_state());
    SparkSession::set_active_session(&other);
    assert_eq!(
        (SparkSession::builder().get_or_create().await.unwrap(), elsewhere().unwrap()),
        (other.clone(), first.clone())
    );
    SparkSession::clear_default_session();
    assert_eq!(elsewhere().unwrap_err().class(), "NO_ACTIVE_OR_DEFAULT_SESSION");
    SparkSession::set_default_session(&first);
    SparkSession::clear_active_session();
    assert_eq!((SparkSession::get_active_session(), SparkSession::get_default_session()), (None, Some(first.clone())));
    SparkSession::set_active_session(&other);

    let frame = other.range(0..1);
    first.stop().await;
    assert_eq!((SparkSession::get_active_session(), SparkSession::get_default_session()), (None, None));
    let calls = [
        frame.count().await.err(),
        frame.write().save_as_table("late").await.err(),
        other.create_dataset([1]).err(),
        other.conf().set("colour", "red").err(),
        other.udf().register("one", || 1).err(),
        other.catalog().list_databases().await.err(),
        other.read().json("any").await.err(),
    ];
    calls.into_iter().for_each(|error| assert_eq!(error.unwrap().class(), "SESSION_STOPPED"));
    assert_eq!(again.sql("SELECT 1").await.unwrap_err().class(), "SESSION_STOPPED");
    let fresh = builder_in(folder.path()).get_or_create().await.unwrap();
    assert!(!fresh.catalog().table_exists("two").await.unwrap());
}

#[tokio::test]
async fn sessions_share_only_the_catalog() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    spark.sql("CREATE DATABASE farm COMMENT 'fields'").await.unwrap();
    spark.catalog().set_current_database("Farm").await.unwrap();
    spark.range(0..3).write().save_as_table("hives").await.unwrap();
    spark.range(0..1).create_or_replace_temp_view("mine").await.unwrap();
    spark.conf().set("spark.sql.ansi.enabled", false).unwrap();

    let other = spark.new_session();
    assert_eq!(other.catalog().current_database(), "default");
    assert_eq!(other.table("farm.hives").await.unwrap().collect().await.unwrap().len(), 3);
    assert_eq!(other.table("mine").await.unwrap_err().class(), "TABLE_OR_VIEW_NOT_FOUND");
    assert_eq!(other.sql("SELECT 1 / 0").await.unwrap().collect().await.unwrap_err().sql_state(), "22012");
    assert_eq!(values(&spark, "SELECT 1 / 0").await, [[Value::Null]]);
    spark.conf().unset("spark.sql.ansi.enabled").unwrap();
    assert_eq!(spark.conf().get("spark.sql.ansi.enabled").as_deref(), Some("true"));

    let catalog = spark.catalog();
    let tables = catalog.list_tables(None).await.unwrap();
    assert_eq!(
        tables.iter().map(|table| (&*table.name, &*table.table_type)).collect::<Vec<_>>(),
        [("hives", "MANAGED"), ("mine", "TEMPORARY")]
    );
    assert_eq!(catalog.list_databases().await.unwrap()[1].description.as_deref(), Some("fields"));
    assert_eq!(catalog.list_columns("hives").await.unwrap()[0].data_type(), &DataType::Long);
    assert!(catalog.drop_temp_view("MINE").unwrap() && !catalog.database_exists("none").await.unwrap());
}

#[tokio::test]
async fn settings_that_would_be_ignored_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let refused =
        async |key: &str, value: &str| builder_in(folder.path()).config(key, value).create().await.unwrap_err();
    assert!(refused("spark.master", "yarn").await.message().contains("yarn"));

    assert!(refused("spark.sql.legacy.bangEqualsNot", "true").await.message().contains("bangEqualsNot"));
    assert!(refused("spark.sql.warehouse.dir", "hdfs://host/warehouse").await.message().contains("hdfs://"));
    assert_eq!(refused("skep.metastore.url", "sqlite://x").await.class(), "INVALID_CONF_VALUE");
}

#[tokio::test]
async fn parameters_are_values() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let hostile = "'; DROP TABLE t; -- ${spark.master} :n";
    let args = Args::named([
        ("text", Value::from(hostile)),
        ("n", Value::Decimal(150, 2)),
        ("xs", vec![1.into(), 2i64.into()].into()),
    ]);
    let rows = spark.sql_with_args("SELECT :text, :n + :n, :xs, ':text'", args).await.unwrap().collect().await.unwrap();
    assert_eq!(
        rows[0].values(),
        [hostile.into(), Value::Decimal(300, 2), vec![1i64.into(), 2i64.into()].into(), ":text".into()]
    );

    spark.sql("CREATE TABLE t (id INT, day DATE) PARTITIONED BY (day)").await.unwrap();
    spark
        .sql_with_args("INSERT INTO t PARTITION (day = ?) VALUES (?)", Args::positional([Value::Date(1), 7.into()]))
        .await
        .unwrap();
    assert_eq!(values(&spark, "TABLE t").await, [[7.into(), Value::Date(1)]]);
    assert_eq!(
        spark.sql_with_args("SELECT ?, ?", Args::positional([1])).await.unwrap_err().class(),
        "UNBOUND_SQL_PARAMETER"
    );
}

#[tokio::test]
async fn save_modes() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let save = async |sql: &str, mode| spark.sql(sql).await?.write().mode(mode).save_as_table("t").await;
    let first = spark.sql("SELECT 'a' AS kind, 1 AS n, named_struct('x', 1, 'y', 2) AS s").await.unwrap();
    first.write().partition_by(["KIND"]).option("compression", "zstd").save_as_table("t").await.unwrap();
    let table = spark.table("t").await.unwrap();
    assert!(
        entries(folder.path()).iter().any(|file| file.contains("t/kind=a/part-") && file.ends_with(".zstd.parquet"))
    );

    assert_eq!(
        save("SELECT 2 AS n", SaveMode::ErrorIfExists).await.unwrap_err().class(),
        "TABLE_OR_VIEW_ALREADY_EXISTS"
    );
    save("SELECT 2 AS other", SaveMode::Ignore).await.unwrap();
    assert!(
        save("SELECT 2 AS n", SaveMode::Append).await.unwrap_err().class().starts_with("INSERT_COLUMN_ARITY_MISMATCH")
    );
    save("SELECT named_struct('Y', 4, 'X', 3) AS s, 2L AS N, 'b' AS kind", SaveMode::Append).await.unwrap();
    assert_eq!(values(&spark, "SELECT n, s.x FROM t WHERE kind = 'b'").await, [[2.into(), Value::from(3)]]);
    assert_eq!(table.collect().await.unwrap().len(), 2, "an action sees the table as it is then");
    assert!(
        first
            .write()
            .mode(SaveMode::Append)
            .partition_by(["n"])
            .save_as_table("t")
            .await
            .unwrap_err()
            .message()
            .contains("partitioning")
    );

    assert_eq!(save("TABLE t", SaveMode::Overwrite).await.unwrap_err().class(), "UNSUPPORTED_OVERWRITE.TABLE");
    save("SELECT true AS replaced", SaveMode::Overwrite).await.unwrap();
    assert_eq!(values(&spark, "TABLE t").await, [[Value::Boolean(true)]]);
    assert!(!folder.path().join("warehouse/t/kind=a").exists());
}

#[tokio::test]
async fn overwriting_a_path_replaces_only_its_data() {
    let folder = tempfile::tempdir().unwrap();
    let (spark, lake) = (session_in(folder.path()).await, folder.path().join("lake"));
    let old = spark.sql("SELECT 1 AS id, 'x' AS p").await.unwrap();
    old.write().partition_by(["p"]).option("path", lake.display()).save_as_table("old").await.unwrap();
    std::fs::create_dir(lake.join("notes")).unwrap();
    std::fs::write(lake.join("notes/keep.txt"), "mine").unwrap();
    let writer = || spark.range(5..7).write().option("path", lake.display());
    assert_eq!(writer().save_as_table("new").await.unwrap_err().class(), "LOCATION_ALREADY_EXISTS");
    for _ in 0..2 {
        writer().mode(SaveMode::Overwrite).save_as_table("new").await.unwrap();
        assert_eq!(spark.read().parquet(&lake).await.unwrap().collect().await.unwrap().len(), 2);
    }
    assert!(lake.join("notes/keep.txt").exists() && !lake.join("p=x").exists());
}

#[tokio::test]
async fn readers_take_sparks_options() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let (csv, json) = (folder.path().join("a b.csv"), folder.path().join("a.json"));
    std::fs::write(&csv, "\u{feff}id\tname\n1\tAl\nx\tBo\n").unwrap();
    std::fs::write(&json, r#"{"id": 1, "tags": ["a"]}"#).unwrap();
    let reader = || spark.read().option("header", true).option("sep", "\\t");
    assert_eq!(reader().csv(&csv).await.unwrap().collect().await.unwrap()[0].get("ID"), Some(&"1".into()));
    let typed = reader().schema("id INT, name STRING");
    assert_eq!(typed.clone().csv(&csv).await.unwrap().collect().await.unwrap()[1].values(), [Value::Null, "Bo".into()]);
    let failure = typed.option("mode", "FAILFAST").csv(&csv).await.unwrap().collect().await.unwrap_err();
    assert!(failure.message().contains("a b.csv: Line 3: 'x' in the column `id`"), "{failure}");
    assert!(reader().option("locale", "de-DE").csv(&csv).await.unwrap_err().message().contains("locale"));
    assert_eq!(
        spark.read().json(&json).await.unwrap().collect().await.unwrap()[0].values(),
        [1i64.into(), Value::from(vec!["a".into()])]
    );
    assert!(spark.read().parquet(&csv).await.unwrap_err().message().contains("a b.csv"));
}

#[tokio::test]
async fn show_prints_sparks_table() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let frame =
        spark.sql("SELECT id, 'naïve 東京 and a very long string' AS `b c`, NULL AS n FROM range(3)").await.unwrap();
    let expected = "\
+---+----------------------+----+
| id|                   b c|   n|
+---+----------------------+----+
|  0|naïve 東京 and a ve...|NULL|
+---+----------------------+----+
only showing top 1 row";
    assert_eq!(frame.show_string(1, 20).await.unwrap(), expected);
}

#[tokio::test]
async fn explain_runs_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    spark.sql("CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(4)").await.unwrap();
    let Value::String(plan) = &values(&spark, "EXPLAIN EXTENDED INSERT INTO t SELECT * FROM t WHERE p = 1").await[0][0]
    else {
        panic!()
    };
    assert!(
        plan.contains("== Optimized Logical Plan ==") && plan.contains("t/p=1/") && !plan.contains("t/p=0/"),
        "{plan}"
    );
    assert_eq!(values(&spark, "TABLE t").await.len(), 4);
}

#[tokio::test]
async fn a_data_frame_keeps_the_views_it_was_made_from() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    // In a task, which shows that the futures can move between threads.
    let refine = tokio::spawn(async move {
        spark.range(0..4).create_or_replace_temp_view("v").await?;
        let halves = spark.sql("SELECT id div 2 AS id FROM v").await?;
        halves.create_or_replace_temp_view("v").await?;
        spark.sql("SELECT DISTINCT id FROM v").await?.write().save_as_table("t").await?;
        spark.catalog().drop_temp_view("v")?;
        Ok::<_, skep::Error>((halves.collect().await?.len(), spark.table("t").await?.collect().await?.len()))
    });
    assert_eq!(refine.await.unwrap().unwrap(), (4, 2));
}

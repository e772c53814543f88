//! Settings whose effect a script cannot show: those that are refused, and those that shape files.

use crate::support::{builder_in, entries, session_in, write};

#[tokio::test]
async fn hadoops_settings_are_checked_under_each_of_their_names() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    for prefix in ["", "spark.hadoop.", "spark."] {
        let key = format!("{prefix}hive.exec.default.partition.name");
        spark.conf().set(&key, "__HIVE_DEFAULT_PARTITION__").unwrap();
        assert!(
            spark.conf().set(&key, "none").unwrap_err().message().contains("hive.exec.default.partition.name=none")
        );
    }
    let read = spark.read().option("textinputformat.record.delimiter", ";").text(folder.path()).await;
    assert!(read.unwrap_err().message().contains("textinputformat.record.delimiter"));

    let elsewhere =
        builder_in(folder.path()).config("spark.hadoop.javax.jdo.option.ConnectionURL", "jdbc:x;password=1234");
    let error = elsewhere.create().await.unwrap_err();
    assert!(error.message().contains("ConnectionURL") && !error.message().contains("1234"), "{error}");
}

#[tokio::test]
async fn hadoops_settings_shape_the_files_that_are_written() {
    let folder = tempfile::tempdir().unwrap();
    let builder = builder_in(folder.path()).config("spark.hadoop.mapred.output.compress", "true").config(
        "spark.hadoop.mapreduce.output.fileoutputformat.compress.codec",
        "org.apache.hadoop.io.compress.GzipCodec",
    );
    let spark = builder.create().await.unwrap();
    let cases = [
        ("extension", "tsv", vec!["_SUCCESS", ".tsv.gz"]),
        ("compression", "none", vec!["_SUCCESS", ".csv"]),
        ("mapreduce.fileoutputcommitter.marksuccessfuljobs", "false", vec![".csv.gz"]),
    ];
    for (key, value, endings) in cases {
        let path = folder.path().join(key);
        spark.sql("SELECT 1").await.unwrap().write().option(key, value).csv(&path).await.unwrap();
        let names = entries(&path);
        assert_eq!(names.len(), endings.len(), "{names:?}");
        assert!(names.iter().zip(endings).all(|(name, ending)| name.ends_with(ending)), "{names:?}");
    }
}

#[tokio::test]
async fn the_option_time_zone_names_the_partitions_of_a_path() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let path = folder.path().join("out");
    let rows = spark.sql("SELECT 1 AS n, TIMESTAMP '2024-03-01 00:00:00' AS at").await.unwrap();
    rows.write().option("timeZone", "Asia/Tokyo").partition_by(["at"]).parquet(&path).await.unwrap();
    assert!(path.join("at=2024-03-01 09%3A00%3A00").is_dir(), "{:?}", entries(&path));
}

#[tokio::test]
async fn a_corrupt_file_is_passed_over_but_one_of_another_type_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let path = folder.path().join("out");
    spark.sql("SELECT 'text' AS s").await.unwrap().write().parquet(&path).await.unwrap();
    write(&path.join("a.parquet"), "not Parquet, but long enough to have a footer");
    let rows = async |option: &str, schema: Option<&str>| {
        let reader = schema.into_iter().fold(spark.read(), |reader, schema| reader.schema(schema));
        reader.option(option, true).parquet(&path).await?.collect().await
    };
    assert_eq!(rows("ignoreCorruptFiles", None).await.unwrap().len(), 1);
    assert!(rows("ignoreMissingFiles", Some("s STRING")).await.unwrap_err().message().contains("a.parquet"));
    let mismatch = rows("ignoreCorruptFiles", Some("s INT")).await.unwrap_err();
    assert_eq!(mismatch.class(), "FAILED_READ_FILE.PARQUET_COLUMN_DATA_TYPE_MISMATCH");
}

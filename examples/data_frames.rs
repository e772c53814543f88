//! Transformations, a join, a window, the writer, the reader and the catalog.

use skep::functions::{broadcast, col, rank, sum, when};
use skep::{DataFrame, JoinType, SaveMode, SparkSession, Window};

fn ranked(totals: &DataFrame) -> DataFrame {
    totals.with_column("place", rank().over(&Window::order_by([col("kilos").desc()])))
}

#[tokio::main]
async fn main() -> skep::Result<()> {
    let spark = SparkSession::builder().enable_hive_support().get_or_create().await?;
    let harvests = spark.sql("VALUES (1, 2024, 12), (1, 2025, 15), (2, 2025, 30), (NULL, 2025, 1)").await?;
    let harvests = harvests.to_df(["hive", "year", "kilos"]);
    let writer = harvests.write().mode(SaveMode::Overwrite).partition_by(["year"]).bucket_by(4, ["hive"]);
    writer.save_as_table("harvests").await?;
    spark.sql("VALUES (2, 5, 2026)").await?.write().insert_into("harvests").await?;

    let names = spark.sql("VALUES (1, 'north'), (2, 'south'), (NULL, 'wild') AS names(hive, name)").await?;
    let harvests = spark.read().table("harvests").await?;
    let totals = harvests
        .join(&broadcast(&names), harvests.col("hive").eq_null_safe(names.col("hive")), JoinType::Inner)
        .group_by(["name"])
        .agg([sum("kilos").alias("kilos")])
        .transform(ranked)
        .with_column("verdict", when(col("kilos").geq(20), "good").otherwise("poor"))
        .sort(["place"]);
    totals.show().await?;
    totals.explain(false).await?;

    totals.write().mode(SaveMode::Overwrite).option("header", true).csv("totals").await?;
    let read = totals.spark_session().read().option("header", true).csv("totals").await?;
    println!("{:?} in {} rows", read.columns().await?, read.count().await?);
    println!("{:?}", spark.catalog().list_partitions("harvests").await?);
    spark.stop().await;
    Ok(())
}

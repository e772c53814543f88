//! A folder of files becomes a table, and each file is read once.

use skep::functions::col;
use skep::{SparkSession, Trigger};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let spark = SparkSession::builder().enable_hive_support().get_or_create().await?;
    std::fs::create_dir_all("landing")?;
    let weights = spark.read_stream().schema("hive STRING, kilos DOUBLE").csv("landing").await?;
    let writer = weights.filter(col("kilos").gt(0)).write_stream().option("checkpointLocation", "checkpoint");

    // This run ends once it has read what is there.
    std::fs::write("landing/monday.csv", "north,20.5\nsouth,0\n")?;
    writer.clone().trigger(Trigger::AvailableNow).to_table("weights").await?.await_termination().await?;

    // This one goes on from there, until it is stopped. A file must appear whole, so it is written under a hidden name.
    let query = writer.to_table("weights").await?;
    std::fs::write("landing/.tuesday.csv", "north,21\n")?;
    std::fs::rename("landing/.tuesday.csv", "landing/tuesday.csv")?;
    query.process_all_available().await?;
    query.stop().await;

    spark.sql("SELECT count(*), sum(kilos) FROM weights").await?.show().await?;
    spark.stop().await;
    Ok(())
}

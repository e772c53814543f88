//! The README's Rust example.

use skep::{Args, SaveMode, SparkSession};

#[tokio::main]
async fn main() -> skep::Result<()> {
    let spark = SparkSession::builder().enable_hive_support().get_or_create().await?;
    spark.range(0..10).write().mode(SaveMode::Overwrite).save_as_table("numbers").await?;

    let query = "SELECT sum(id) AS total FROM numbers WHERE id > :least";
    let total = spark.sql_with_args(query, Args::named([("least", 6)])).await?;
    total.print_schema().await?;
    total.show().await?;
    spark.stop().await;
    Ok(())
}

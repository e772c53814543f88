//! `DataFrame`s of a program's rows, structs, Arrow batches and tables.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use skep::arrow::array::{ArrayRef, Float64Array, RecordBatch};
use skep::datafusion::datasource::MemTable;
use skep::functions::{col, spark_partition_id};
use skep::{SparkSession, Value};

#[derive(Debug, Serialize, Deserialize)]
struct Hive {
    name: String,
    kilos: Option<f64>,
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let spark = SparkSession::builder().config("spark.sql.leafNodeDefaultParallelism", 3).get_or_create().await?;

    let rows = [vec!["north".into(), 12.5.into()], vec!["south".into(), Value::Null]];
    let hives = spark.create_data_frame(rows, "name STRING NOT NULL, kilos DOUBLE")?;
    println!("{:?}", hives.as_dataset::<Hive>().collect().await?);

    let typed = spark.create_dataset([Hive { name: "east".into(), kilos: Some(9.0) }])?;
    typed.union(&hives).filter(col("kilos").gt(0)).show().await?;
    spark.empty_dataset::<Hive>()?.print_schema().await?;

    let batch = RecordBatch::try_from_iter([("kilos", Arc::new(Float64Array::from(vec![1.0, 2.0])) as ArrayRef)])?;
    let from_arrow = spark.create_data_frame_from_arrow(&batch.schema(), std::slice::from_ref(&batch))?;
    let table = spark.base_relation_to_data_frame(Arc::new(MemTable::try_new(batch.schema(), vec![vec![batch]])?));
    println!("{} rows and {}", from_arrow.union(&table).count().await?, spark.empty_data_frame().count().await?);

    println!("a range has {} partitions", spark.range(0..100).num_partitions().await?);
    let partitions = spark.parallelize(1..=5, Some(2))?.select([spark_partition_id()]);
    println!("partitions {:?}", partitions.as_dataset::<i32>().collect().await?);
    spark.stop().await;
    Ok(())
}

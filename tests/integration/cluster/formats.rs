//! The settings of a format reach the workers that read and write its files.

use parquet::basic::Type as Physical;
use parquet::file::metadata::ParquetMetaDataReader;
use skep::Value;

use super::Cluster;
use crate::support::{entries, values};

#[tokio::test]
async fn workers_read_and_write_by_the_sessions_settings() {
    let cluster = Cluster::start(1);
    let spark = cluster.session().await;
    let root = cluster.folder.path().join("warehouse");
    spark.conf().set("spark.sql.parquet.outputTimestampType", "INT96").unwrap();
    spark.sql("CREATE TABLE p AS SELECT timestamp_seconds(id) AS at, array(id) AS l FROM range(4)").await.unwrap();
    let name = entries(&root.join("p")).into_iter().find(|name| name.starts_with("part-")).unwrap();
    let file = std::fs::File::open(root.join("p").join(name)).unwrap();
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap();
    assert_eq!(metadata.file_metadata().schema_descr().column(0).physical_type(), Physical::INT96);

    spark.sql("CREATE TABLE o USING orc AS SELECT id FROM range(4)").await.unwrap();
    let location = root.display();
    spark.sql(&format!("CREATE TABLE renamed (n BIGINT) USING orc LOCATION '{location}/o'")).await.unwrap();
    spark.conf().set("orc.force.positional.evolution", true).unwrap();
    assert_eq!(values(&spark, "SELECT sum(n) FROM renamed").await, [[Value::Long(6)]]);

    spark.sql(&format!("CREATE TABLE upper (L ARRAY<BIGINT>) USING parquet LOCATION '{location}/p'")).await.unwrap();
    assert_eq!(values(&spark, "SELECT sum(L[0]) FROM upper").await, [[Value::Long(6)]]);
    spark.conf().set("spark.sql.caseSensitive", true).unwrap();
    assert_eq!(values(&spark, "SELECT sum(L[0]) FROM upper").await, [[Value::Null]]);
}

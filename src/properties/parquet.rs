//! Scans give the rows that a Parquet file was written from, however its pages are cut and encoded.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Decimal128Array, Int32Array, Int64Array, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};

use super::sql::scratch_session;
use super::{Random, for_all};
use crate::Value;

fn file_of(random: &mut Random, numbers: &[Option<i64>]) -> Vec<u8> {
    let each = || numbers.iter().copied();
    let decimals = Decimal128Array::from_iter(each().map(|n| n.map(i128::from)));
    let columns: [(&str, ArrayRef); 6] = [
        ("at", Arc::new(Int32Array::from_iter_values(0..numbers.len() as i32))),
        ("n", Arc::new(Int64Array::from_iter(each()))),
        ("i", Arc::new(Int32Array::from_iter(each().map(|n| n.map(|n| n as i32))))),
        ("d", Arc::new(decimals.with_precision_and_scale(random.pick(&[9, 18, 30]), 0).unwrap())),
        ("s", Arc::new(StringArray::from_iter(each().map(|n| n.map(|n| format!("{n:013}")))))),
        ("b", Arc::new(BooleanArray::from_iter(each().map(|n| n.map(|n| n > 0))))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder()
        .set_writer_version(random.pick(&[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]))
        .set_statistics_enabled(random.pick(&[EnabledStatistics::None, EnabledStatistics::Page]))
        .set_dictionary_enabled(random.below(4) > 0)
        .set_dictionary_page_size_limit(random.pick(&[200, 1 << 20]))
        .set_write_batch_size(random.pick(&[77, 1024]))
        .set_data_page_row_count_limit(random.pick(&[300, 8192, 20_000]))
        .set_max_row_group_row_count(Some(random.pick(&[5000, 9000, 1 << 20])));
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties.build())).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn numbers(random: &mut Random) -> Vec<Option<i64>> {
    let stretch = |random: &mut Random| {
        let (most, nulls) = (random.pick(&[0, 3, 200, 99_999_999]), random.pick(&[0, 0, 1, 10]));
        random.many(1, 9000, |random| Some(random.between(-most, most)).filter(|_| random.below(10) >= nulls))
    };
    random.many(1, 4, stretch).concat()
}

#[test]
fn filtered_scans_agree_with_the_rows() {
    let (runtime, spark, folder) = scratch_session();
    for_all(25, |random| {
        let (numbers, path) = (numbers(random), folder.path().join(format!("{}.parquet", uuid::Uuid::new_v4())));
        std::fs::write(&path, file_of(random, &numbers)).unwrap();
        // Later scans meet what earlier ones have left in the cache.
        for _ in 0..3 {
            let (first, least) = (random.below(numbers.len()), random.between(-4, 4));
            let (column, takes_nulls) = (random.pick(&["n", "i", "d", "bigint(s)"]), random.flip());
            let passes = |(_, n): &(usize, &Option<i64>)| n.map_or(takes_nulls, |n| n >= least);
            let kept = || numbers.iter().enumerate().skip(first).filter(passes);
            let weighted = kept().map(|(at, n)| at as i64 * (1 + n.map_or(0, |n| 4 * n + i64::from(n > 0))));
            let sql = format!(
                "SELECT count(*), nvl(sum(at * (1 + nvl(n + i + bigint(d) + bigint(s) + int(b), 0))), 0) \
                 FROM parquet.`{}` WHERE at >= {first} AND ({column} >= {least} OR {takes_nulls} AND {column} IS NULL)",
                path.display()
            );
            let rows = runtime.block_on(async { spark.sql(&sql).await.unwrap().collect().await.unwrap() });
            assert_eq!(rows[0].values(), [Value::Long(kept().count() as i64), Value::Long(weighted.sum())], "{sql}");
        }
    });
}

#[test]
fn damaged_pages_are_the_file_s_fault() {
    let (runtime, spark, folder) = scratch_session();
    for_all(60, |random| {
        let numbers = random.many(1, 400, |random| Some(random.between(0, 20)).filter(|n| *n > 2));
        let (mut bytes, path) = (file_of(random, &numbers), folder.path().join(uuid::Uuid::new_v4().to_string()));
        for _ in 0..4 {
            let at = random.below(bytes.len());
            bytes[at] = random.number() as u8;
        }
        std::fs::write(&path, bytes).unwrap();
        let sql = format!("SELECT * FROM parquet.`{}` WHERE n > 5", path.display());
        if let Err(error) = runtime.block_on(async { spark.sql(&sql).await?.collect().await }) {
            assert_ne!(error.class(), "INTERNAL_ERROR", "{error}");
        }
    });
}

//! Scans give the rows that a Parquet file was written from, however its pages are cut and encoded.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, Decimal128Array, Int32Array, Int64Array, RecordBatch, Scalar, StringArray};
use arrow::compute::kernels::cmp::{gt, lt};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData};
use parquet::file::properties::{EnabledStatistics, WriterProperties, WriterVersion};

use super::sql::scratch_session;
use super::{Random, for_all};
use crate::Value;

fn file_of(random: &mut Random, numbers: &[Option<i64>]) -> Vec<u8> {
    let each = || numbers.iter().copied();
    let decimals = Decimal128Array::from_iter(each().map(|n| n.map(i128::from)));
    let lists = each().map(|n| n.map(|n| vec![Some(n); n.unsigned_abs() as usize % 3]));
    let columns: [(&str, ArrayRef); 7] = [
        ("at", Arc::new(Int32Array::from_iter_values(0..numbers.len() as i32))),
        ("n", Arc::new(Int64Array::from_iter(each()))),
        ("i", Arc::new(Int32Array::from_iter(each().map(|n| n.map(|n| n as i32))))),
        ("d", Arc::new(decimals.with_precision_and_scale(random.pick(&[9, 18, 30]), 0).unwrap())),
        ("s", Arc::new(StringArray::from_iter(each().map(|n| n.map(|n| format!("{n:013}")))))),
        ("b", Arc::new(BooleanArray::from_iter(each().map(|n| n.map(|n| n > 0))))),
        ("l", Arc::new(arrow::array::ListArray::from_iter_primitive::<arrow::datatypes::Int64Type, _, _>(lists))),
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
            let (column, takes_nulls) =
                (random.pick(&["n", "i", "d", "bigint(s)", "if(size(l) = 0, n, l[0])"]), random.flip());
            let passes = |(_, n): &(usize, &Option<i64>)| n.map_or(takes_nulls, |n| n >= least);
            let kept = || numbers.iter().enumerate().skip(first).filter(passes);
            let weighted = kept().map(|(at, n)| at as i64 * (1 + n.map_or(0, |n| 4 * n + i64::from(n > 0))));
            let sql = format!(
                "SELECT count(*), nvl(sum(at * (1 + nvl(if(size(l) = 2, l[1], n) + i + bigint(d) + bigint(s) + int(b), 0))), 0) \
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

/// The `parquet` crate reads what our encoder wrote, and each page lies within the bounds that its index has.
#[test]
fn written_pages_hold_their_rows_within_their_bounds() {
    let (runtime, spark, folder) = scratch_session();
    for_all(10, |random| {
        let (rows, kinds) = (random.pick(&[3000, 40_000, 70_000]), random.pick(&[1, 2, 300, 1 << 30]));
        let nulls = random.pick(&["false", "true", "id % 7 = 0", "id < 33000"]);
        let select = format!(
            "SELECT int(n) i, n * 9999999 l, tinyint(n % 100) t, n / 8D x, CAST(-n / 100 AS DECIMAL(12, 2)) d, \
             date_from_unix_date(int(n % 99999)) day, timestamp_seconds(n) at, concat(repeat('é', {}), n) s \
             FROM (SELECT if({nulls}, NULL, bigint(hash(id) % {kinds})) n FROM range(0, {rows}, 1, 1) ORDER BY id)",
            random.pick(&[0, 5, 40])
        );
        let path = folder.path().join(uuid::Uuid::new_v4().to_string());
        let differing = runtime.block_on(async {
            spark
                .sql(&format!("INSERT OVERWRITE DIRECTORY '{}' USING parquet {select}", path.display()))
                .await
                .unwrap();
            let sql = format!("({select}) EXCEPT ALL SELECT * FROM parquet.`{}`", path.display());
            spark.sql(&sql).await.unwrap().count().await.unwrap()
        });
        assert_eq!(differing, 0, "{select}");
        let mut files = std::fs::read_dir(&path).unwrap().map(|entry| entry.unwrap().path());
        let file = std::fs::File::open(files.find(|file| file.extension() == Some("parquet".as_ref())).unwrap());
        let options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Required);
        let reader = ParquetRecordBatchReaderBuilder::try_new_with_options(file.unwrap(), options).unwrap();
        let metadata = reader.metadata().clone();
        let batch = reader.with_batch_size(rows).build().unwrap().next().unwrap().unwrap();
        assert_eq!(batch.num_rows(), rows);
        for name in ["i", "l", "d", "at", "s"] {
            check_bounds(&metadata, &batch, name);
        }
    });
}

fn check_bounds(metadata: &ParquetMetaData, batch: &RecordBatch, name: &str) {
    let (schema, columns) = (batch.schema(), metadata.file_metadata().schema_descr());
    let bounds = StatisticsConverter::try_new(name, &schema, columns).unwrap();
    let (index, offsets) = (metadata.column_index().unwrap(), metadata.offset_index().unwrap());
    let check = |values: &ArrayRef, least: ArrayRef, greatest: ArrayRef, nulls: u64| {
        let below = lt(values, &Scalar::new(&least)).unwrap().true_count();
        assert_eq!((below, gt(values, &Scalar::new(&greatest)).unwrap().true_count()), (0, 0), "{name}");
        assert_eq!((nulls as usize, least.is_null(0)), (values.null_count(), values.null_count() == values.len()));
    };
    let (values, groups) = (batch.column_by_name(name).unwrap(), metadata.row_groups());
    let nulls = bounds.row_group_null_counts(groups).unwrap().value(0);
    check(values, bounds.row_group_mins(groups).unwrap(), bounds.row_group_maxes(groups).unwrap(), nulls);
    let (least, greatest) = (bounds.data_page_mins(index, offsets, &[0]), bounds.data_page_maxes(index, offsets, &[0]));
    let (least, greatest, mut row) = (least.unwrap(), greatest.unwrap(), 0);
    let nulls = bounds.data_page_null_counts(index, offsets, &[0]).unwrap();
    for (page, rows) in bounds.data_page_row_counts(offsets, groups, &[0]).unwrap().unwrap().values().iter().enumerate()
    {
        check(&values.slice(row, *rows as usize), least.slice(page, 1), greatest.slice(page, 1), nulls.value(page));
        row += *rows as usize;
    }
    assert_eq!(row, values.len());
}

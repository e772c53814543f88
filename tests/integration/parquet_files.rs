//! One set of rules for every scan of Parquet, and the options that shape a new file.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow::array::{ArrayRef, Decimal128Array, Float64Array, Int32Array, ListArray, RecordBatch, StringArray};
use arrow::datatypes::Int32Type;
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, Type as Physical};
use parquet::file::metadata::{ColumnChunkMetaDataBuilder, FileMetaData, ParquetMetaData};
use parquet::file::metadata::{ParquetMetaDataReader, ParquetMetaDataWriter};
use parquet::file::properties::WriterProperties;
use parquet::file::statistics::Statistics;
use serde_json::json;

use crate::support::{Server, entries, fresh_server, write};

/// The bytes of a file with these columns and then a list, `tags`.
fn file_with_list(columns: Vec<(&str, ArrayRef)>) -> Vec<u8> {
    let lists = (0..columns[0].1.len() as i32).map(|row| Some([Some(row)]));
    let tags: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Int32Type, _, _>(lists));
    let batch = RecordBatch::try_from_iter(columns.into_iter().chain([("tags", tags)])).unwrap();
    let properties = WriterProperties::builder().set_dictionary_enabled(false).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

fn metadata_of(file: &[u8]) -> ParquetMetaData {
    ParquetMetaDataReader::new().parse_and_finish(&bytes::Bytes::copy_from_slice(file)).unwrap()
}

/// Ends a file with another footer. `change` sees each column chunk, with its number.
fn with_footer(
    mut file: Vec<u8>,
    old: &ParquetMetaData,
    rows: i64,
    change: impl Fn(usize, ColumnChunkMetaDataBuilder) -> ColumnChunkMetaDataBuilder,
) -> Vec<u8> {
    let mut groups = old.row_groups().to_vec();
    for (at, chunk) in groups[0].columns_mut().iter_mut().enumerate() {
        *chunk = change(at, chunk.clone().into_builder()).build().unwrap();
    }
    let about = FileMetaData::new(1, rows, None, None, old.file_metadata().schema_descr_ptr(), None);
    ParquetMetaDataWriter::new(&mut file, &ParquetMetaData::new(about, groups)).finish().unwrap();
    file
}

/// A scan of so few bytes that one thread reads them does not ask the statistics, so the folder has many files.
fn folder_of_copies(folder: &Path, file: &[u8]) -> String {
    (0..10).for_each(|copy| write(&folder.join(format!("copies/{copy}")), file));
    format!("parquet.`{}/copies`", folder.display())
}

fn only_file(folder: &Path) -> PathBuf {
    folder.join(entries(folder).into_iter().find(|name| name.starts_with("part-")).unwrap())
}

fn written_metadata(folder: &Path) -> ParquetMetaData {
    ParquetMetaDataReader::new().parse_and_finish(&File::open(only_file(folder)).unwrap()).unwrap()
}

#[test]
fn misleading_statistics_lose_no_rows_whatever_is_selected() {
    let (folder, server) = fresh_server();
    let prices = Decimal128Array::from(vec![100, 200]).with_precision_and_scale(20, 2).unwrap();
    let file = file_with_list(vec![
        ("city", Arc::new(StringArray::from(vec!["Bern", "Århus"]))),
        ("price", Arc::new(prices)),
        ("ratio", Arc::new(Float64Array::from(vec![1.0, f64::NAN]))),
    ]);
    // A writer that compares signed bytes finds Å below B, and the byte 200 below the byte 100.
    let decimal = |unscaled: i128| Some(unscaled.to_be_bytes()[7..].to_vec().into());
    let file = with_footer(file.clone(), &metadata_of(&file), 2, |at, chunk| match at {
        0 => {
            chunk.set_statistics(Statistics::byte_array(Some("Århus".into()), Some("Bern".into()), None, Some(0), true))
        }
        1 => chunk.set_statistics(Statistics::fixed_len_byte_array(decimal(200), decimal(100), None, Some(0), true)),
        _ => chunk,
    });
    let table = folder_of_copies(folder.path(), &file);
    for columns in ["city", "city, tags"] {
        for condition in ["city = 'Bern'", "price = 1", "ratio > 5", "ratio <> 1", "ratio = double('NaN')"] {
            let rows = server.rows(&format!("SELECT {columns} FROM {table} WHERE {condition}"));
            assert_eq!(rows.as_array().unwrap().len(), 10, "{columns}, {condition}");
        }
        for order in ["ratio DESC", "city DESC", "price DESC"] {
            let rows = server.rows(&format!("SELECT {columns} FROM {table} ORDER BY {order} LIMIT 10"));
            assert!(rows.as_array().unwrap().iter().all(|row| row[0] == "Århus"), "{columns}, {order}: {rows}");
        }
    }
}

#[test]
fn nested_columns_are_filtered_counted_and_skipped_like_flat_ones() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "skep.cache.size=0"]);
    server.rows(
        "CREATE TABLE t USING parquet OPTIONS ('parquet.block.row.count.limit' 30000) AS SELECT id, \
         if(id % 5 = 0, NULL, named_struct('n', if(id % 2 = 0, NULL, id))) AS s, sequence(id, id + id % 3) AS l \
         FROM range(0, 90000, 1, 1)",
    );
    assert_eq!(server.rows("SELECT count(s), count(s.n), count(l) FROM t"), json!([[72000, 36000, 90000]]));
    assert_eq!(server.rows("SELECT count(*) FROM t WHERE s IS NULL"), json!([[18000]]));
    // These lie in a row group's first, second and last block.
    assert_eq!(
        server.rows("SELECT s, l FROM t WHERE id IN (1, 29999, 40001) ORDER BY id"),
        json!([[{"n": 1}, [1, 2]], [{"n": 29999}, [29999, 30000, 30001]], [{"n": 40001}, [40001, 40002, 40003]]])
    );
    let scanned = |condition: &str| {
        let reply = server.sql(&format!("SELECT sum(size(l)) FROM t WHERE {condition}")).expect(200);
        reply["stats"]["bytesScanned"].as_u64().unwrap()
    };
    assert!(scanned("id < 10") * 2 < scanned("id >= 10"));
}

#[test]
fn a_page_that_fails_its_checksum_is_an_error() {
    let (folder, server) = fresh_server();
    let plain = file_with_list(vec![("n", Arc::new(Int32Array::from(vec![1, 2, 3])))]);
    let metadata = metadata_of(&plain);
    for (leaf, column) in ["n", "tags"].into_iter().enumerate() {
        let (start, length) = metadata.row_group(0).column(leaf).byte_range();
        let page = &plain[start as usize..][..length as usize];
        // The header starts with three numbers of one byte each, the last of them the size of the content. The
        // checksum is the next field, which shortens the step to the one after it.
        let checksum = crc32fast::hash(&page[page.len() - usize::from(page[5] / 2)..]).cast_signed();
        let zigzag = ((checksum << 1) ^ (checksum >> 31)).cast_unsigned();
        let varint = [0, 1, 2, 3, 4].map(|at| (zigzag >> (7 * at)) as u8 & 0x7f | if at < 4 { 0x80 } else { 0 });
        let page = [&page[..6], &[0x15], &varint, &[page[6] - 0x10], &page[7..]].concat();
        let mut file = with_footer([&plain[..], &page].concat(), &metadata, 3, |at, chunk| match at == leaf {
            true => chunk.set_data_page_offset(plain.len() as i64).set_total_compressed_size(page.len() as i64),
            false => chunk,
        });
        let select = |name: &str, file: &[u8]| {
            let path = folder.path().join(format!("{name}_{column}"));
            write(&path, file);
            server.sql(&format!("SELECT {column} FROM parquet.`{}`", path.display()))
        };
        assert_eq!(select("whole", &file).expect(200)["rows"].as_array().unwrap().len(), 3);
        file[plain.len() + page.len() - 1] ^= 1;
        assert!(select("damaged", &file).expect_error(500, "FAILED_READ_FILE").contains("checksum"));
        assert!(server.upload("uploaded", "application/vnd.apache.parquet", &file).text().contains("checksum"));
    }
}

#[test]
fn the_mistakes_in_old_footers_are_mended() {
    let (folder, server) = fresh_server();
    let file = file_with_list(vec![("n", Arc::new(Int32Array::from(vec![1, 2, 3])))]);
    // No count of rows, and a dictionary at the offset 0.
    let mut file = with_footer(file.clone(), &metadata_of(&file), 0, |_, chunk| {
        chunk.set_dictionary_page_offset(Some(0)).set_statistics(Statistics::int32(None, None, None, Some(63), false))
    });
    // The count of NULLs, which is the third field of the statistics, becomes -1.
    let count = file.windows(2).rposition(|bytes| bytes == [0x36, 126]).unwrap();
    file[count + 1] = 1;
    let table = folder_of_copies(folder.path(), &file);
    assert_eq!(server.rows(&format!("SELECT count(n), sum(n), sum(tags[0]) FROM {table}")), json!([[30, 60, 30]]));
}

#[test]
fn hives_tables_get_int96_and_optimize_rounds_nothing() {
    let (folder, server) = fresh_server();
    let select = "SELECT TIMESTAMP'2024-03-01 10:00:00.123456' AS at, 1.5 AS price";
    let types_of = |table: &str| {
        let metadata = written_metadata(&folder.path().join("warehouse").join(table));
        Vec::from_iter(metadata.row_group(0).columns().iter().map(|chunk| chunk.column_type()))
    };
    server.rows(&format!("CREATE TABLE hives STORED AS PARQUET AS {select}"));
    assert_eq!(types_of("hives"), [Physical::INT96, Physical::INT32]);
    server.rows(&format!("CREATE TABLE sparks USING parquet AS {select}"));
    assert_eq!(types_of("sparks"), [Physical::INT64, Physical::INT32]);
    server.rows("INSERT INTO hives TABLE sparks");
    drop(server);

    let server = Server::start(folder.path(), &["--conf", "spark.sql.parquet.outputTimestampType=TIMESTAMP_MILLIS"]);
    server.rows("OPTIMIZE hives");
    assert_eq!(types_of("hives"), [Physical::INT64, Physical::INT32]);
    assert_eq!(server.rows("SELECT DISTINCT string(at) FROM hives"), json!([["2024-03-01 10:00:00.123456"]]));
    drop(server);

    let server = Server::start(folder.path(), &["--conf", "spark.sql.hive.convertMetastoreParquet=false"]);
    server.rows(&format!("CREATE TABLE by_serde STORED AS PARQUET AS {select}"));
    assert_eq!(types_of("by_serde"), [Physical::INT96, Physical::FIXED_LEN_BYTE_ARRAY]);
}

#[test]
fn a_variant_is_known_by_its_annotation() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t AS SELECT parse_json('[1]') AS v, array(named_struct('v', parse_json('2'))) AS l");
    let file = std::fs::read(only_file(&folder.path().join("warehouse/t"))).unwrap();
    // The new footer lacks Spark's record of the columns.
    let table = folder_of_copies(folder.path(), &with_footer(file.clone(), &metadata_of(&file), 1, |_, chunk| chunk));
    assert_eq!(
        server.rows(&format!("SELECT DISTINCT typeof(v), typeof(l), to_json(v) FROM {table}")),
        json!([["variant", "array<struct<v:variant>>", "[1]"]])
    );
}

#[test]
fn a_writers_options_shape_the_file_or_are_refused() {
    let (folder, server) = fresh_server();
    let rows = "SELECT id % 7 AS a, id % 7 AS b, timestamp_seconds(id % 7) AS at FROM range(0, 5000, 1, 1)";
    server.rows(&format!(
        "CREATE TABLE t STORED AS PARQUET TBLPROPERTIES ('parquet.block.size' = '24000', 'parquet.writer.version' = 'v2', \
         'parquet.enable.dictionary#a' = 'false', 'parquet.bloom.filter.enabled#b' = 'true', 'parquet.compression' = \
         'zstd', 'parquet.compression.codec.zstd.level' = '9', 'parquet.summary.metadata.level' = 'NONE') AS {rows}"
    ));
    let metadata = written_metadata(&folder.path().join("warehouse/t"));
    assert_eq!((metadata.num_row_groups(), metadata.file_metadata().version()), (5, 2));
    let chunks = &metadata.row_group(0).columns()[..2];
    assert!(chunks.iter().map(|chunk| chunk.dictionary_page_offset().is_some()).eq([false, true]));
    assert!(chunks.iter().map(|chunk| chunk.bloom_filter_offset().is_some()).eq([false, true]));
    assert!(matches!(chunks[0].compression(), Compression::ZSTD(_)));
    assert_eq!(server.rows(&format!("SELECT count(*) FROM (TABLE t INTERSECT ALL {rows})")), json!([[5000]]));

    server.rows("ALTER TABLE t SET TBLPROPERTIES ('parquet.encryption.footer.key' = 'k1')");
    let message = server.sql(&format!("INSERT INTO t {rows}")).expect_error(400, "UNSUPPORTED_FEATURE");
    assert!(message.contains("parquet.encryption.footer.key"), "{message}");
    assert_eq!(server.rows("SELECT count(*) FROM t"), json!([[5000]]));
}

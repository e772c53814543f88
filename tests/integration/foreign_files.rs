//! Files as Spark, Hive and others leave them, and damaged ones.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use parquet::data_type::{DataType, FixedLenByteArrayType, Int32Type, Int64Type, Int96, Int96Type};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedFileWriter, SerializedRowGroupWriter};
use parquet::schema::parser::parse_message_type;
use serde_json::json;

use crate::support::{entries, fresh_server, write};

type Group<'a> = SerializedRowGroupWriter<'a, File>;

fn parquet_file(path: &Path, fields: &str, footer: &[(&str, &str)], fill: impl FnOnce(&mut Group)) {
    let schema = Arc::new(parse_message_type(&format!("message m {{ {fields} }}")).unwrap());
    let footer = footer.iter().map(|(key, value)| KeyValue::new(key.to_string(), value.to_string())).collect();
    let properties = Arc::new(WriterProperties::builder().set_key_value_metadata(Some(footer)).build());
    let mut writer = SerializedFileWriter::new(File::create(path).unwrap(), schema, properties).unwrap();
    let mut group = writer.next_row_group().unwrap();
    fill(&mut group);
    group.close().unwrap();
    writer.close().unwrap();
}

/// One row's values, which are `depth` optional or repeated levels down.
fn column<T: DataType>(group: &mut Group, values: &[T::T], depth: i16) {
    let mut writer = group.next_column().unwrap().unwrap();
    let repetitions: Vec<i16> = (0..values.len()).map(|at| (at > 0).into()).collect();
    writer.typed::<T>().write_batch(values, Some(&vec![depth; values.len()]), Some(&repetitions)).unwrap();
    writer.close().unwrap();
}

fn int96(julian_day: u32, seconds: u64) -> Int96 {
    let nanos = seconds * 1_000_000_000;
    Int96::from(vec![nanos as u32, (nanos >> 32) as u32, julian_day])
}

#[test]
fn int96_reaches_the_year_9999_at_any_depth() {
    let (folder, server) = fresh_server();
    let last = "9999-12-31T23:59:59+00:00";
    for (name, nested, expected) in [
        ("flat", "required group n { optional int96 at; }", json!({"at": last})),
        ("standard", "required group n (LIST) { repeated group list { required int96 element; } }", json!([last])),
        ("hive", "required group n (LIST) { repeated group bag { required int96 array_element; } }", json!([last])),
        ("two_level", "required group n (LIST) { repeated int96 array; }", json!([last])),
    ] {
        let path = folder.path().join(name);
        parquet_file(&path, &format!("optional int96 at; {nested}"), &[], |group| {
            (0..2).for_each(|_| column::<Int96Type>(group, &[int96(5_373_484, 86_399)], 1));
        });
        let sql = format!("SELECT * FROM parquet.`{}` WHERE at > '9999-01-01'", path.display());
        assert_eq!(server.rows(&sql), json!([[last, expected]]), "{name}");
    }
}

#[test]
fn dates_of_the_old_calendar_are_rebased() {
    const VERSION: &str = "org.apache.spark.version";
    let (folder, server) = fresh_server();
    // Days since 1970 of 1 January 1000 in the Julian calendar, which the Gregorian one calls the 6th.
    let days = -354_280;
    let legacy = [(VERSION, "3.5.0"), ("org.apache.spark.legacyDateTime", ""), ("org.apache.spark.legacyINT96", "")];
    for (at, (footer, day)) in
        [(&legacy[..], "1000-01-01"), (&[(VERSION, "2.4.8")], "1000-01-01"), (&legacy[..1], "1000-01-06")]
            .into_iter()
            .enumerate()
    {
        let path = folder.path().join(at.to_string());
        parquet_file(&path, "optional int32 day (DATE); optional int96 at;", footer, |group| {
            column::<Int32Type>(group, &[days], 1);
            column::<Int96Type>(group, &[int96((2_440_588 + days) as u32, 3600)], 1);
        });
        let sql = format!("SELECT * FROM parquet.`{}` WHERE day = '{day}'", path.display());
        assert_eq!(server.rows(&sql), json!([[day, format!("{day}T01:00:00+00:00")]]), "{footer:?}");
    }
}

#[test]
fn two_level_lists_and_every_kind_of_decimal() {
    let (folder, server) = fresh_server();
    let path = folder.path().join("old");
    let fields = "optional group list (LIST) { repeated int32 array; } repeated int32 bare;
        optional int32 a (DECIMAL(5,2)); optional int64 b (DECIMAL(12,2)); optional fixed_len_byte_array(3) c (DECIMAL(5,2));";
    parquet_file(&path, fields, &[], |group| {
        column::<Int32Type>(group, &[1, 2], 2);
        column::<Int32Type>(group, &[3, 4], 1);
        column::<Int32Type>(group, &[150], 1);
        column::<Int64Type>(group, &[-250], 1);
        column::<FixedLenByteArrayType>(group, &[vec![0xff, 0xfe, 0xa2].into()], 1);
    });
    let sql = format!("SELECT * FROM parquet.`{}` WHERE a > 1 AND b < 0 AND c = -3.5", path.display());
    assert_eq!(server.rows(&sql), json!([[[1, 2], [3, 4], "1.50", "-2.50", "-3.50"]]));
}

#[test]
fn columns_match_without_case_and_may_be_missing_or_narrower_but_not_wider() {
    let (folder, server) = fresh_server();
    for format in ["parquet", "orc", "avro"] {
        let location = folder.path().join(format).display().to_string();
        let rows = "SELECT CAST(id AS INT) AS ID, named_struct('Inner', id) AS KIT FROM range(3)";
        server.rows(&format!("INSERT OVERWRITE DIRECTORY '{location}' USING {format} {rows}"));
        let table = |name: &str, columns: &str| {
            server.rows(&format!("CREATE TABLE {name}_{format} ({columns}) USING {format} LOCATION '{location}'"));
        };
        table("lower", "late STRING, id BIGINT, kit STRUCT<other: INT, inner: BIGINT>");
        assert_eq!(
            server.rows(&format!("SELECT * FROM lower_{format} WHERE id > 0 AND kit.inner < 2 AND late IS NULL")),
            json!([[null, 1, {"other": null, "inner": 1}]]),
            "{format}"
        );
        table("narrow", "kit STRUCT<inner: INT>");
        let message = server.sql(&format!("TABLE narrow_{format}")).expect_error(500, "FAILED_READ_FILE");
        assert!(message.contains(&format!("{location}/part-")) && message.contains("`kit`"), "{message}");
    }
}

#[test]
fn hives_folders_and_files() {
    let (folder, server) = fresh_server();
    let lake = folder.path().join("lake");
    write(&lake.join("n=1/s=a+b c%2525/000000_0"), "1\n");
    write(&lake.join("n=1/s=a+b c%2525/000001_0"), "");
    write(&lake.join("n=__HIVE_DEFAULT_PARTITION__/s=__HIVE_DEFAULT_PARTITION__/000000_0"), "2\n");
    let lake = lake.display();
    server.rows(&format!(
        "CREATE EXTERNAL TABLE t (v INT) PARTITIONED BY (n INT, s STRING) STORED AS TEXTFILE LOCATION '{lake}'"
    ));
    server.rows("MSCK REPAIR TABLE t");
    assert_eq!(server.rows("SELECT * FROM t ORDER BY v"), json!([[1, 1, "a+b c%25"], [2, null, null]]));
    assert_eq!(
        server.rows(&format!("SELECT n, s FROM csv.`{lake}` ORDER BY 1")),
        json!([[null, null], [1, "a+b c%25"]])
    );

    for format in ["ORC", "PARQUET", "AVRO"] {
        server.rows(&format!("CREATE TABLE {format} STORED AS {format} AS SELECT 1 AS id"));
        let table = folder.path().join("warehouse").join(format.to_lowercase());
        std::fs::rename(table.join(&entries(&table)[0]), table.join("000000_0")).unwrap();
        write(&table.join("000001_0"), "");
        assert_eq!(server.rows(&format!("TABLE {format}")), json!([[1]]));
    }
}

#[test]
fn table_formats_with_deleted_rows_are_refused_by_name() {
    let (folder, server) = fresh_server();
    for (at, (mark, name)) in [
        ("_delta_log/00000000000000000000.json", "Delta"),
        ("metadata/v1.metadata.json", "Iceberg"),
        ("delta_0000001_0000001_0000/bucket_00000", "Hive ACID"),
    ]
    .into_iter()
    .enumerate()
    {
        server.rows(&format!("CREATE TABLE t{at} AS SELECT 1 AS id"));
        let table = folder.path().join(format!("warehouse/t{at}"));
        write(&table.join(mark), "{}");
        let before = entries(&table);
        for sql in [
            format!("TABLE t{at}"),
            format!("TABLE parquet.`{}`", table.display()),
            format!("INSERT OVERWRITE t{at} VALUES (2)"),
        ] {
            assert!(server.sql(&sql).expect_error(400, "UNSUPPORTED_FEATURE").contains(name), "{sql}");
        }
        assert_eq!(entries(&table), before);
    }
    for (property, name) in [("table_type = 'ICEBERG'", "Iceberg"), ("transactional = true", "Hive ACID")] {
        let create = format!("CREATE TABLE u (id INT) STORED AS ORC TBLPROPERTIES ({property})");
        assert!(server.sql(&create).expect_error(400, "UNSUPPORTED_FEATURE").contains(name));
    }
}

#[test]
fn a_damaged_file_is_named() {
    let (folder, server) = fresh_server();
    for (at, format) in ["parquet", "orc", "avro", "json OPTIONS (compression 'gzip')"].into_iter().enumerate() {
        server.rows(&format!("CREATE TABLE t{at} USING {format} AS SELECT id, string(id * id) AS s FROM range(2000)"));
        let table = folder.path().join(format!("warehouse/t{at}"));
        let name = entries(&table).remove(0);
        let whole = std::fs::read(table.join(&name)).unwrap();
        let mut garbled = whole.clone();
        garbled[4..whole.len() / 2].fill(0xff);
        for damaged in [&whole[..whole.len() - 9], &whole[..3], &garbled] {
            write(&table.join(&name), damaged);
            let message =
                server.sql(&format!("SELECT sum(id), max(s) FROM t{at}")).expect_error(500, "FAILED_READ_FILE");
            assert!(message.contains(&name), "{message}");
        }
    }
}

#[test]
fn avro_unions_are_numbers_or_structs() {
    let (folder, server) = fresh_server();
    let fields = json!([{"name": "n", "type": ["int", "long"]}, {"name": "any", "type": ["null", "int", "string"]}]);
    let schema = json!({"type": "record", "name": "r", "fields": fields}).to_string();
    let length = [(schema.len() * 2) as u8 | 0x80, (schema.len() >> 6) as u8];
    // Each value is its branch and its content, and numbers are doubled: (1, 'x') and (2L, NULL).
    let block = [4, 16, 0, 2, 4, 2, b'x', 2, 4, 0];
    let file = folder.path().join("unions");
    write(&file, [&b"Obj\x01\x02\x16avro.schema"[..], &length, schema.as_bytes(), &[0; 17], &block, &[0; 16]].concat());
    assert_eq!(
        server.rows(&format!("SELECT *, typeof(n) FROM avro.`{}` ORDER BY n", file.display())),
        json!([[1, {"member0": null, "member1": "x"}, "bigint"], [2, null, "bigint"]])
    );
}

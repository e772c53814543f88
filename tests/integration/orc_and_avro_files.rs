//! ORC's clocks and older files, Avro's given schemas, and the columns that no format could give back.

use std::path::Path;

use orc_rust::proto::r#type::Kind;
use orc_rust::proto::{ColumnEncoding, Footer, PostScript, Stream, StripeFooter, StripeInformation, Type, stream};
use prost::Message;
use serde_json::{Value as Json, json};

use crate::support::{Server, entries, fresh_server, skep, write};

fn server_in_zone(folder: &Path, zone: &str) -> Server {
    Server::of(skep(folder).env("TZ", zone).args(["serve", "--http", "127.0.0.1:0"]))
}

/// The answers are those of Spark with its JVM in the same zones.
#[test]
fn orc_timestamps_keep_their_wall_clock() {
    let folder = tempfile::tempdir().unwrap();
    let times = ["1500-01-01 00:00:00", "1969-12-31 20:00:00.5", "2020-06-01 12:00:00", "2200-07-01 12:00:00"];
    let values = times.map(|time| format!("(TIMESTAMP'{time}')")).join(", ");
    let expected = json!(times.map(|time| [time, time]));
    let zones = ["America/Los_Angeles", "UTC", "Asia/Kolkata"];
    for (at, zone) in zones.iter().enumerate() {
        server_in_zone(folder.path(), zone).rows(&format!(
            "CREATE TABLE t{at} USING orc AS SELECT t, map('k', array(struct(t))) AS nested FROM VALUES {values} AS v(t)"
        ));
    }
    server_in_zone(folder.path(), "UTC")
        .rows("CREATE TABLE skipped USING orc AS SELECT TIMESTAMP'2020-03-08 02:30:00' t");
    for reader in zones {
        let server = server_in_zone(folder.path(), reader);
        for (at, writer) in zones.iter().enumerate() {
            let rows = server.rows(&format!("SELECT string(t), string(nested.k[0].t) FROM t{at} ORDER BY t"));
            assert_eq!(rows, expected, "written in {writer}, read in {reader}");
        }
        let shown = if reader == zones[0] { "2020-03-08 01:30:00" } else { "2020-03-08 02:30:00" };
        assert_eq!(server.rows("SELECT string(t) FROM skipped"), json!([[shown]]));
    }
}

/// A file of two rows and one decimal column. Like Hive 0.11's, its ending has no mark and no length of metadata.
fn orc_file(precision: Option<u32>, version: Vec<u32>, streams: &[(stream::Kind, &[u8])]) -> Vec<u8> {
    let stream = |(kind, bytes): &(stream::Kind, &[u8])| Stream {
        kind: Some((*kind).into()),
        column: Some(1),
        length: Some(bytes.len() as u64),
    };
    let columns = vec![ColumnEncoding::default(); 2];
    let stripe_footer = StripeFooter { streams: streams.iter().map(stream).collect(), columns, ..Default::default() };
    let data = Vec::from_iter(streams.iter().flat_map(|(_, bytes)| bytes.iter().copied()));
    let stripe = StripeInformation {
        offset: Some(3),
        data_length: Some(data.len() as u64),
        footer_length: Some(stripe_footer.encoded_len() as u64),
        number_of_rows: Some(2),
        ..Default::default()
    };
    let root =
        Type { kind: Some(Kind::Struct.into()), subtypes: vec![1], field_names: vec!["d".into()], ..Type::default() };
    let decimal = Type { kind: Some(Kind::Decimal.into()), precision, scale: precision.map(|_| 2), ..Type::default() };
    let footer = Footer { stripes: vec![stripe], types: vec![root, decimal], ..Footer::default() }.encode_to_vec();
    let ending = PostScript { footer_length: Some(footer.len() as u64), version, ..Default::default() }.encode_to_vec();
    [&b"ORC"[..], &data, &stripe_footer.encode_to_vec(), &footer, &ending, &[ending.len() as u8]].concat()
}

#[test]
fn orc_decimals_of_the_first_and_the_second_version() {
    let (folder, server) = fresh_server();
    // Signed numbers are doubled. These are 15 with the scale 1, and 55 with the scale 11.
    let unsized_decimals =
        orc_file(None, vec![0, 11], &[(stream::Kind::Data, &[30, 110]), (stream::Kind::Secondary, &[0xfe, 2, 22])]);
    // A direct run of two 8-bit numbers: 15 and -3.
    let long_decimals = orc_file(Some(5), vec![1, 9999], &[(stream::Kind::Data, &[0x4e, 1, 30, 5])]);
    for (name, file, expected) in [
        ("first", unsized_decimals, json!([["decimal(38,10)", "1.5000000000"], ["decimal(38,10)", "0.0000000006"]])),
        ("second", long_decimals, json!([["decimal(5,2)", "0.15"], ["decimal(5,2)", "-0.03"]])),
    ] {
        let path = folder.path().join(name);
        write(&path, file);
        assert_eq!(server.rows(&format!("SELECT typeof(d), d FROM orc.`{}`", path.display())), expected);
    }
}

#[test]
fn orc_options_come_from_a_table_or_from_hadoops_settings() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "spark.hadoop.orc.force.positional.evolution=true"]);
    server.rows(
        "CREATE TABLE t USING orc OPTIONS ('orc.stripe.row.count' 40, 'orc.compress.size' 64, 'orc.row.index.stride' 10000) \
         AS SELECT id AS operation, -id AS originalTransaction FROM range(0, 100, 1, 1)",
    );
    let location = folder.path().join("warehouse/t");
    let mut file = std::fs::File::open(location.join(&entries(&location)[0])).unwrap();
    assert_eq!(orc_rust::reader::metadata::read_metadata(&mut file).unwrap().stripe_metadatas().len(), 3);
    for (name, properties, sum) in [
        ("by_position", "'orc.bloom.filter.columns' = 'a'", json!(4950)),
        ("by_name", "'orc.force.positional.evolution' = 'false'", json!(null)),
    ] {
        let location = location.display();
        server.rows(&format!(
            "CREATE TABLE {name} (a BIGINT) STORED AS ORC LOCATION '{location}' TBLPROPERTIES ({properties})"
        ));
        assert_eq!(server.rows(&format!("SELECT sum(a) FROM {name}")), json!([[sum]]));
    }
    server.rows("CREATE VIEW totals AS SELECT sum(a) AS total FROM by_position");
    assert_eq!(server.rows("TABLE totals"), json!([[4950]]));
    let message = server.sql("INSERT INTO by_position VALUES (1)").expect_error(400, "UNSUPPORTED_FEATURE");
    assert!(message.contains("orc.bloom.filter.columns"), "{message}");
}

fn record(name: &str, fields: &[(&str, Json)]) -> Json {
    let fields = Vec::from_iter(fields.iter().map(|(name, kind)| json!({"name": name, "type": kind})));
    json!({"type": "record", "name": name, "fields": fields})
}

/// Spark's Avro source gives these rows, and refuses these writes.
#[test]
fn a_given_avro_schema_matches_by_name_unless_told_otherwise() {
    let (folder, server) = fresh_server();
    let out = folder.path().join("out").display().to_string();
    let save = |schema: &Json, more: &str, select: &str| {
        server.sql(&format!(
            "INSERT OVERWRITE DIRECTORY '{out}' USING avro OPTIONS (avroSchema '{schema}' {more}) {select}"
        ))
    };
    let read = |columns: &str, options: &str| {
        server.rows("DROP TABLE IF EXISTS saved");
        server.rows(&format!("CREATE TABLE saved {columns} USING avro OPTIONS (path '{out}' {options})"));
        server.rows("TABLE saved")
    };
    let point = record("point", &[("y", json!("int")), ("x", json!("int"))]);
    let line = json!({"type": "array", "items": "point"});
    let schema = record("r", &[("p", point), ("line", line), ("b", json!("int")), ("spare", json!(["int", "null"]))]);
    let select = "SELECT 1Y AS B, array(named_struct('x', 2, 'y', 3)) AS line, named_struct('x', 4, 'y', 5) AS p";
    save(&schema, "", select).expect(200);
    assert_eq!(read("", ""), json!([[{"y": 5, "x": 4}, [{"y": 3, "x": 2}], 1, null]]));
    assert_eq!(read("(u STRUCT<x: INT, y: INT>)", ", positionalFieldMatching true"), json!([[{"x": 5, "y": 4}]]));
    let mut reader = record("other", &[("b", json!("long")), ("p", record("dot", &[("x", json!("int"))]))]);
    reader["fields"].as_array_mut().unwrap().push(json!({"name": "added", "type": "int", "default": 7}));
    assert_eq!(read("", &format!(", avroSchema '{reader}'")), json!([[1, {"x": 4}, 7]]));

    let pair = record("r", &[("credit", json!("int")), ("debit", json!("int"))]);
    save(&pair, ", positionalFieldMatching true", "SELECT 1 AS debit, 2 AS credit").expect(200);
    assert_eq!(read("(debit INT, credit INT)", ""), json!([[2, 1]]));
    server.rows(&format!("CREATE TABLE books (debit INT, credit INT) USING avro OPTIONS (avroSchema '{pair}')"));
    server.rows("INSERT INTO books VALUES (1, 2)");
    assert_eq!(server.rows("SELECT debit, credit FROM books"), json!([[1, 2]]));
    for (select, named) in [
        ("SELECT 1 AS credit", "`debit`"),
        ("SELECT 1 AS credit, 2 AS debit, 3 AS fee", "`fee`"),
        ("SELECT 1 AS credit, 2L AS debit", "`debit`"),
    ] {
        assert!(save(&pair, "", select).expect_error(400, "INVALID_OPTIONS").contains(named), "{select}");
    }
    save(&pair, "", "SELECT 1 AS credit, int(NULL) AS debit").expect_error(400, "AVRO_CANNOT_WRITE_NULL_FIELD");

    let recursive = record("node", &[("id", json!("int")), ("next", json!(["null", "node"]))]);
    save(&recursive, "", "SELECT 1 AS id").expect_error(400, "INVALID_OPTIONS");

    let unions = record("r", &[("n", json!(["int", "long"])), ("any", json!(["null", "int", "string"]))]);
    save(&unions, "", "SELECT 1L AS n, named_struct('member0', int(NULL), 'member1', 'x') AS any").expect(200);
    assert_eq!(read("", ""), json!([[1, {"member0": null, "member1": "x"}]]));
    server.rows(&format!(
        "CREATE TABLE stable USING avro OPTIONS (path '{out}', enableStableIdentifiersForUnionType true)"
    ));
    server.sql("TABLE stable").expect_error(400, "UNSUPPORTED_FEATURE");

    save(&pair, ", 'avro.mapred.sync.interval' 50", "SELECT int(id) AS credit, 0 AS debit FROM range(0, 60, 1, 1)")
        .expect(200);
    assert_eq!(read("(credit INT)", ""), json!(Vec::from_iter((0..60).map(|id| [id]))));
    // A marker ends the header and each block.
    let file = std::fs::read(Path::new(&out).join(entries(Path::new(&out)).last().unwrap())).unwrap();
    assert_eq!(file.windows(16).filter(|bytes| file.ends_with(bytes)).count(), 1 + 3);
}

#[test]
fn what_is_written_reads_back_or_is_refused() {
    let (_folder, server) = fresh_server();
    let nested =
        |function: &str, depth| format!("{}id{} AS c", format!("{function}(").repeat(depth), ")".repeat(depth));
    for (object, column, refusal) in [
        ("TABLE t USING parquet", nested("struct", 41), None),
        ("TABLE t USING parquet", nested("struct", 42), Some("UNSUPPORTED_FEATURE")),
        ("TABLE t STORED AS ORC", nested("array", 130), Some("UNSUPPORTED_FEATURE")),
        ("TABLE t USING avro", nested("struct", 30), None),
        ("TABLE t USING avro", nested("struct", 31), Some("UNSUPPORTED_FEATURE")),
        ("VIEW t", nested("struct", 42), Some("UNSUPPORTED_FEATURE")),
        ("VIEW t", "make_interval(1) AS c".into(), Some("UNSUPPORTED_FEATURE")),
        ("TABLE t USING json", nested("array", 100), None),
    ] {
        let select = format!("SELECT {column} FROM range(1)");
        let created = server.sql(&format!("CREATE {object} AS {select}"));
        if let Some(class) = refusal {
            created.expect_error(400, class);
            assert_eq!(server.rows("SHOW TABLES"), json!([]));
        } else {
            created.expect(200);
            assert_eq!(server.rows("TABLE t"), server.rows(&select), "{object}");
            server.rows("DROP TABLE t");
        }
    }
}

#[test]
fn optimize_keeps_the_columns_that_a_session_cannot_see() {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &["--conf", "spark.sql.caseSensitive=true"]);
    for format in ["parquet", "orc", "avro"] {
        let location = folder.path().join(format).display().to_string();
        server.rows(&format!("INSERT OVERWRITE DIRECTORY '{location}' USING {format} SELECT 1 AS ID"));
        server.rows(&format!("CREATE TABLE of_{format} (id INT) USING {format} LOCATION '{location}'"));
        server.rows(&format!("INSERT INTO of_{format} VALUES (2)"));
        assert_eq!(server.rows(&format!("SELECT sum(id) FROM of_{format}")), json!([[2]]));
        server.rows(&format!("OPTIMIZE of_{format}"));
        assert_eq!(server.rows(&format!("SELECT sum(id) FROM of_{format}")), json!([[3]]), "{format}");
    }
}

//! `POST …/rows`.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use serde_json::{Value, json};

use crate::support::{entries, fresh_server};

const CSV: &str = "text/csv; charset=utf-8";

fn types(table: &Value) -> Vec<&str> {
    table["columns"].as_array().unwrap().iter().map(|column| column["type"].as_str().unwrap()).collect()
}

#[test]
fn csv_types_come_from_the_whole_file() {
    let (_folder, server) = fresh_server();
    let mut csv = "\u{feff}id, zip ,day,note,ok,late\r\n".to_owned();
    csv += &"1,00501,2024-02-29,\"a \"\"b\"\"\r\nC:\\\",true,1\r\n".repeat(20_000);
    csv += "3000000000,10001,,,FALSE,1.5";
    assert_eq!(
        types(&server.upload("t", CSV, csv).expect(201)),
        ["bigint", "string", "date", "string", "boolean", "double"]
    );
    let expected = json!([
        [1, "00501", "2024-02-29", "a \"b\"\r\nC:\\", true, 1.0],
        [3_000_000_000i64, "10001", null, null, false, 1.5]
    ]);
    assert_eq!(server.rows("SELECT DISTINCT * FROM t ORDER BY id"), expected);
}

#[test]
fn one_late_value_among_like_ones_decides_a_type() {
    let (_folder, server) = fresh_server();
    let usual = "2024-01-01 ,2147483647,10,1.25,true\n".repeat(30_000);
    let csv = format!("a,b,c,d,e\n{usual}2024-01-01 10:30:00,2147483648,01,1.2.5,yes\n{usual}");
    assert_eq!(types(&server.upload("t", CSV, csv).expect(201)), ["timestamp", "bigint", "string", "string", "string"]);
    let csv = format!("a,b,c,d,e\n{usual}2024-01-01,x,1,1,true\n{usual}");
    assert!(
        server
            .upload("t?mode=append", CSV, csv)
            .expect_error(400, "MALFORMED_RECORD_IN_PARSING")
            .contains("Line 30002")
    );
}

#[test]
fn the_end_of_a_large_file_overrules_its_start() {
    let (_folder, server) = fresh_server();
    let start = format!("id,note\n{}", format!("7,{}\n", "x".repeat(1000)).repeat(5000));
    let ends: [(&[u8], _, _, _); 4] = [
        (b"8,y", "int", "UTF-8", json!([[8, "y"]])),
        (b"08,y", "string", "UTF-8", json!([["08", "y"]])),
        (b"\"1,234.5\",y", "double", "UTF-8", json!([[1234.5, "y"]])),
        (b"8,caf\xe9 au lait", "int", "windows-1252", json!([[8, "caf\u{e9} au lait"]])),
    ];
    server.upload("t", CSV, "id\n1\n").expect(201);
    for (end, id_type, encoding, row) in ends {
        let table = server.upload("t?mode=overwrite", CSV, [start.as_bytes(), end].concat()).expect(200);
        assert_eq!((types(&table)[0], table["detected"]["encoding"].as_str().unwrap()), (id_type, encoding));
        assert_eq!(server.rows("SELECT * FROM t WHERE length(note) < 20"), row);
        assert_eq!(server.rows("SELECT count(*) FROM t"), json!([[5001]]));
    }
    let refusal = server.upload("t?mode=append", CSV, start + "x,y");
    assert!(refusal.expect_error(400, "MALFORMED_RECORD_IN_PARSING").contains("Line 5002"));
    assert_eq!(server.rows("SELECT count(*) FROM t"), json!([[5001]]));
}

#[test]
fn modes_and_matching_by_name() {
    let (_folder, server) = fresh_server();
    let schema = "schema=price+DECIMAL(5,2),+code+STRING,+day+DATE&partitionBy=day";
    server.upload(&format!("t?{schema}"), CSV, "DAY,code,price\n2024-01-01,7,1.5\n").expect(201);
    server.upload("t", CSV, "x\n1\n").expect_error(409, "TABLE_OR_VIEW_ALREADY_EXISTS");
    server.upload("t?mode=ignore", CSV, "x\n1\n").expect(200);
    server.upload("t?mode=append&sep=;", CSV, "code;day;Price\n08;2024-01-02;2\n").expect(200);
    server.upload("t?mode=append", "application/json", r#"[{"PRICE": 3.25, "day": "2024-01-03"}]"#).expect(200);
    server.upload("t?mode=append&header=false", CSV, "4,x,2024-01-04\n").expect(200);
    let expected = json!([
        ["1.50", "7", "2024-01-01"],
        ["2.00", "08", "2024-01-02"],
        ["3.25", null, "2024-01-03"],
        ["4.00", "x", "2024-01-04"]
    ]);
    assert_eq!(server.rows("SELECT * FROM t ORDER BY day"), expected);

    server
        .upload("t?mode=append", CSV, "code,day,price,extra\na,2024-01-01,1,1\n")
        .expect_error(400, "INCOMPATIBLE_DATA_FOR_TABLE");
    server.upload("t?mode=append", CSV, "code,day\na,2024-01-01\n").expect_error(400, "INSERT_COLUMN_ARITY_MISMATCH");
    server.upload("t?mode=merge", CSV, "x\n1\n").expect_error(400, "INVALID_SAVE_MODE");
    assert!(
        server
            .upload("t?mode=overwrite&hedaer=true", CSV, "x\n1\n")
            .expect_error(400, "UNSUPPORTED_FEATURE")
            .contains("hedaer")
    );
    let lines = "{\"b\": {\"c\": [1]}, \"a\": 1}\n\n{\"a\": 2.5}\n";
    assert_eq!(
        types(&server.upload("t?mode=overwrite", "application/x-ndjson", lines).expect(200)),
        ["double", "struct<c:array<bigint>>"]
    );
    assert_eq!(server.rows("TABLE t"), json!([[1.0, {"c": [1]}], [2.5, null]]));
    assert_eq!(
        server.upload("kept?path=../lake", "application/json", "{\n\"a\": 1\n}").expect(201)["type"],
        "EXTERNAL"
    );
}

#[test]
fn a_broken_upload_changes_nothing() {
    let (folder, server) = fresh_server();
    server.upload("t?partitionBy=p", CSV, "id,p\n1,a\n").expect(201);
    let before = entries(folder.path());
    let late = format!("id,p\n{}oops,c\n", "2,b\n".repeat(30_000));
    let parquet = server.sql_as("SELECT 1 AS id, 'b' AS p", "application/vnd.apache.parquet").unwrap().body;
    let cases: [(&str, &[u8], &str); 11] = [
        ("application/x-ndjson", b"{\"p\": \"\xb3\xf3d\x9f\"}", "not UTF-8"),
        (CSV, late.as_bytes(), "Line 30002: 'oops' in the column `id`"),
        (CSV, b"id,p\n2,b\n3\n", "Line 3: there are 1 fields for 2 columns"),
        (CSV, b"id,p\n2,\"b\n3,c\n", "Line 2: a quote"),
        (CSV, b"id,p\n2,\xb3\xf3d\x9f\n", "Line 2: the text is not UTF-8"),
        (CSV, b"", "empty"),
        ("application/json", b"[{\"id\": 2},\n{\"id\": 3}", "Line 2"),
        ("application/json", b"[{\"id\": 2},\n{\"id\": 3.5}]", "Line 2: '3.5'"),
        ("application/x-ndjson", b"{\"id\": 2}\n{\"idd\": 3}", "Line 2: there is no column `idd`"),
        ("application/vnd.apache.parquet", &parquet[..parquet.len() - 9], "cannot be read"),
        ("application/vnd.apache.arrow.stream", b"id,p\n2,b\n", "Arrow"),
    ];
    for (content_type, body, complaint) in cases {
        let schema = if content_type.contains("apache") { "" } else { "&schema=id+INT,p+STRING" };
        for target in
            ["t?mode=append".to_owned(), format!("t?mode=overwrite{schema}"), format!("new?partitionBy=p{schema}")]
        {
            let reply = server.upload(&target, content_type, body).expect(400);
            assert!(reply["error"]["message"].as_str().unwrap().contains(complaint), "{target}: {reply}");
        }
    }
    server.upload("new", "application/xml", "<a/>").expect_error(415, "UNSUPPORTED_MEDIA_TYPE");

    let mut cut = TcpStream::connect(&server.address).unwrap();
    let head =
        "POST /v1/databases/default/tables/t/rows?mode=overwrite HTTP/1.1\r\nHost: localhost\r\nContent-Type: text/csv";
    write!(cut, "{head}\r\nContent-Length: 99\r\n\r\nid,p\n2,b\n").unwrap();
    cut.shutdown(Shutdown::Write).unwrap();
    let _ = cut.read_to_end(&mut Vec::new());

    assert_eq!(server.rows("TABLE t"), json!([[1, "a"]]));
    assert_eq!(server.rows("SHOW TABLES").as_array().unwrap().len(), 1);
    assert_eq!(entries(folder.path()), before);
}

#[test]
fn concurrent_appends_to_a_new_table_all_land() {
    let (_folder, server) = fresh_server();
    let statuses: Vec<u16> = std::thread::scope(|scope| {
        let server = &server;
        let uploads: Vec<_> = (0..6)
            .map(|id| scope.spawn(move || server.upload("t?mode=append", CSV, format!("id\n{id}\n")).status))
            .collect();
        uploads.into_iter().map(|upload| upload.join().unwrap()).collect()
    });
    assert_eq!(statuses.iter().sum::<u16>(), 201 + 5 * 200, "{statuses:?}");
    assert_eq!(server.rows("SELECT count(*), sum(id) FROM t"), json!([[6, 15]]));
}

#[test]
fn a_reader_sees_one_of_many_racing_overwrites() {
    let (_folder, server) = fresh_server();
    let overwrite = |version: usize| {
        let rows: String = (0..30).map(|row| format!("{version},{}\n", row % 3)).collect();
        server.upload("t?mode=overwrite&partitionBy=p", CSV, format!("version,p\n{rows}"))
    };
    overwrite(0).expect(201);
    std::thread::scope(|scope| {
        for writer in 0..2 {
            scope.spawn(move || (0..10).for_each(|n| drop(overwrite(n * 2 + writer).expect(200))));
        }
        for _ in 0..20 {
            assert_eq!(server.rows("SELECT count(*), count(DISTINCT version) FROM t"), json!([[30, 1]]));
        }
    });
}

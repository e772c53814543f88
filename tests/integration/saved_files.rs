//! Uploads and `skep load` of files as spreadsheets and Windows save them.

use std::io::Write;

use serde_json::{Value, json};

use crate::support::{Server, fresh_server, skep, write};

const CLEAN: &str = "name,zip,price,day\nZoë Müller,00501,1234.5,2025-04-23\nRené,10001,-0.25,2025-04-03\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn table_of(server: &Server, content_type: &str, body: &[u8]) -> (Value, Value) {
    let saved = server.upload("t?mode=overwrite", content_type, body);
    assert!(saved.status < 300, "{}: {}", String::from_utf8_lossy(body), saved.text());
    (json!([saved.json()["columns"], server.rows("TABLE t")]), saved.json()["detected"].clone())
}

#[test]
fn every_saving_of_a_csv_file_gives_its_table() {
    let (_folder, server) = fresh_server();
    let (clean, _) = table_of(&server, "text/csv", CLEAN.as_bytes());
    assert_eq!(
        clean[1],
        json!([["Zoë Müller", "00501", 1234.5, "2025-04-23"], ["René", "10001", -0.25, "2025-04-03"]])
    );
    let dated = |first: &str, second: &str| CLEAN.replace("2025-04-23", first).replace("2025-04-03", second);
    let german = "name;zip;price;day\r\nZoë Müller;00501;1.234,5;23.04.2025\r\nRené;10001;-0,25;03.04.2025\r\n";
    let cases: Vec<(Vec<u8>, Value)> = vec![
        (format!("\u{feff}{CLEAN}").into(), json!({"sep": ","})),
        (
            utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes),
            json!({"encoding": "UTF-16LE", "sep": "\t"}),
        ),
        (utf16(CLEAN, u16::to_be_bytes), json!({"encoding": "UTF-16BE"})),
        (
            encoding_rs::WINDOWS_1252.encode(german).0.into(),
            json!({"encoding": "windows-1252", "sep": ";", "spellings": {"price": "1.234,5", "day": "day first"}}),
        ),
        (format!("sep=;\r\n{german}").into(), json!({"skipRows": 1})),
        (CLEAN.replace('\n', "\r").into(), json!({})),
        (CLEAN.replace('\n', "\n\n,,,\n").into(), json!({})),
        (CLEAN.replace('\n', ",,\r\n").into(), json!({})),
        (format!("Price list 2025,,,\n,,,\n{CLEAN}").into(), json!({"skipRows": 2})),
        (
            CLEAN.replacen("zip", " zip ", 1).replace("1234.5", "\"1,234.50\"").into(),
            json!({"spellings": {"price": "1,234.5"}}),
        ),
        (dated("4/23/2025", "4/3/2025").into(), json!({"spellings": {"day": "month first"}})),
        (CLEAN.replace("-0.25", "(0.25)").into(), json!({})),
        (CLEAN.replace("-0.25", "\u{2212}0.25").replace(',', ", ").into(), json!({})),
        (format!("Who,,What,\n{CLEAN}").into(), json!({"skipRows": 1})),
        (dated("23-Apr-2025", "3-Apr-2025").into(), json!({})),
        (gzip(CLEAN.as_bytes()), json!({"compression": "gzip"})),
    ];
    for (body, facts) in cases {
        let (table, detected) = table_of(&server, "text/csv", &body);
        assert_eq!(table, clean, "{}", String::from_utf8_lossy(&body));
        facts.as_object().unwrap().iter().for_each(|(key, value)| assert_eq!(&detected[key], value));
    }
    server.upload("t?mode=append", "text/csv", "DAY;Price ;ZIP;Name\n13/01/2025;2,5;007;Al\n").expect(200);
    assert_eq!(server.rows("SELECT * FROM t WHERE name = 'Al'"), json!([["Al", "007", 2.5, "2025-01-13"]]));
}

#[test]
fn every_saving_of_a_json_file_gives_its_table() {
    let (_folder, server) = fresh_server();
    let lines = "{\"name\": \"Zoë Müller\", \"zip\": \"00501\"}\r\n\r\n{\"name\": \"René\"}\r\n";
    let array = "[\r\n  {\"name\": \"Zoë Müller\",\r\n \"zip\": \"00501\"},\r\n  {\"name\": \"René\"}\r\n]";
    for text in [lines, array] {
        let marked = format!("\u{feff}{text}");
        let western = encoding_rs::WINDOWS_1252.encode(text).0.into();
        for body in [marked.clone().into(), utf16(&marked, u16::to_le_bytes), western, gzip(text.as_bytes())] {
            assert_eq!(
                table_of(&server, "application/json", &body).0[1],
                json!([["Zoë Müller", "00501"], ["René", null]])
            );
        }
    }
}

#[test]
fn what_is_ambiguous_names_the_option_that_settles_it() {
    let (_folder, server) = fresh_server();
    let russian = encoding_rs::WINDOWS_1251.encode("city,n\nНижний Новгород,1\n").0;
    for (body, option, value, first) in [
        (&b"day,n\n03/04/2025,1\n"[..], "dateFormat", "dd/MM/yyyy", json!("2025-04-03")),
        (b"day,n\n23/04/25,1\n", "dateFormat", "dd/MM/yy", json!("2025-04-23")),
        (b"sum;n\n1.234;1\n", "decimal", ",", json!(1234)),
        (&russian, "encoding", "windows-1251", json!("Нижний Новгород")),
    ] {
        let message = server.upload("t", "text/csv", body).expect_error(400, "MALFORMED_RECORD_IN_PARSING");
        assert!(message.contains("Line 2") && message.contains(&format!("`{option}`")), "{message}");
        server.upload(&format!("t?{option}={value}"), "text/csv", body).expect(201);
        assert_eq!(server.rows("TABLE t"), json!([[first, 1]]));
        server.rows("DROP TABLE t");
    }
}

#[test]
fn load_works_alone_and_through_a_server() {
    let (folder, server) = fresh_server();
    write(&folder.path().join("prices.csv.gz"), gzip(CLEAN.replace(',', ";").as_bytes()));
    write(&folder.path().join("broken.csv"), format!("{CLEAN}Al,1,much,2025-01-01\n"));
    let url = format!("http://{}", server.address);
    for (table, target) in [("alone", &[][..]), ("served", &["--url", &url])] {
        let load = |file: &str, flags: &[&str]| {
            skep(folder.path()).args(["load", file, table]).args(flags).args(target).output().unwrap()
        };
        let created = load("prices.csv.gz", &["--partition-by", "day"]);
        let report = String::from_utf8_lossy(&created.stdout);
        assert!(report.starts_with(&format!("Created {table}\n")) && report.contains("sep: \";\""), "{created:?}");
        let refused = load("broken.csv", &["--mode", "append"]);
        let complaint = String::from_utf8_lossy(&refused.stderr);
        assert!(!refused.status.success() && complaint.contains("Line 4: 'much' in the column `price`"), "{refused:?}");
        assert_eq!(server.rows(&format!("SELECT count(*), min(zip) FROM {table}")), json!([[2, "00501"]]));
    }
}

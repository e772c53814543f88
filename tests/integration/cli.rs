//! The `skep` command.

use std::net::TcpListener;
use std::process::Command;

use crate::support::{fresh_server, skep};

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn complaint_of(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn embedded_and_remote_print_the_same() {
    let (folder, server) = fresh_server();
    let script = "CREATE TEMP VIEW v AS SELECT 'a;b' AS s, -- no end;\n array(1.0, NULL) AS xs, INTERVAL 2 DAYS AS i;;
        SELECT *, TIMESTAMP'2024-01-01 00:00:00Z' AS t FROM v";
    let expected = "\
+---+-----------+----------------+-------------------+
|s  |xs         |i               |t                  |
+---+-----------+----------------+-------------------+
|a;b|[1.0, NULL]|INTERVAL '2' DAY|2024-01-01 09:00:00|
+---+-----------+----------------+-------------------+
";
    let flags = ["sql", "--conf", "spark.sql.session.timeZone=Asia/Tokyo", "-e", script];
    assert_eq!(output_of(skep(folder.path()).args(flags)), expected);
    assert_eq!(
        output_of(skep(folder.path()).args(flags).args(["--url", &format!("http://{}", server.address)])),
        expected
    );
    assert_eq!(server.get("/v1/sessions").expect(200)["items"], serde_json::json!([]));
}

#[test]
fn a_script_stops_at_its_first_error() {
    let folder = tempfile::tempdir().unwrap();
    let script = folder.path().join("script.sql");
    let text = "\u{feff}CREATE TABLE kept (id INT);\r\nSELECT nope FROM kept;\r\nDROP TABLE kept;";
    std::fs::write(&script, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>()).unwrap();
    assert!(complaint_of(skep(folder.path()).args(["sql", "-f", "script.sql"])).contains("[UNRESOLVED_COLUMN"));
    std::fs::write(&script, "SHOW TABLES").unwrap();
    assert!(output_of(skep(folder.path()).arg("sql").stdin(std::fs::File::open(&script).unwrap())).contains("kept"));
    assert!(complaint_of(skep(folder.path()).args(["sql", "-f", "missing.sql"])).contains("missing.sql"));
}

#[test]
fn flags_override_the_environment_and_the_properties_file() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("defaults.conf"),
        "# settings\r\na  file\r\nb=file\r\nc : file\r\nspark.sql.warehouse.dir  moved\r\n",
    )
    .unwrap();
    let mut command = skep(folder.path());
    command.env("SKEP_PROPERTIES_FILE", "defaults.conf").env("SKEP_CONF", "b=env\nc=env");
    assert!(
        output_of(command.args(["sql", "--conf", "c=flag", "-e", "SELECT '${a} ${b} ${c}'"]))
            .contains("|file env flag|")
    );
    assert!(folder.path().join("moved/.skep/metastore.db").exists());
}

#[test]
fn a_failed_start_is_one_line_without_the_password() {
    let folder = tempfile::tempdir().unwrap();
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    let closed = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    std::fs::write(folder.path().join("file"), "").unwrap();
    let cases: [(&[&str], &str); 7] = [
        (&["--http", &taken], "Cannot listen"),
        (
            &["--metastore", &format!("postgres://bee:hush@{closed}/hive?password=hush")],
            "Cannot open the metastore postgres://127.0.0.1",
        ),
        (&["--metastore", "postgres://bee:hush#@127.0.0.1:x/hive"], "metastore URL"),
        (&["--metastore", "mysql://bee:hush@127.0.0.1/hive"], "metastore URL"),
        (&["--conf", "spark.sql.warehouse.dir=file/warehouse"], "Cannot write to the warehouse"),
        (
            &["--conf", "spark.sql.warehouse.dir=file", "--conf", "spark.sql.catalogImplementation=in-memory"],
            "Cannot write to the warehouse",
        ),
        (&["--conf", "spark.sql.catalogImplementation=derby"], "hive, in-memory"),
    ];
    for (flags, expected) in cases {
        let complaint = complaint_of(skep(folder.path()).env("SKEP_HTTP", "127.0.0.1:0").arg("serve").args(flags));
        assert!(
            complaint.contains(expected) && complaint.lines().count() == 1 && !complaint.contains("hush"),
            "{complaint}"
        );
    }
}

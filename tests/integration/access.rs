//! Tokens, TLS, listening addresses, browsers, and the places that statements can reach.

use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::{Value as Json, json};

use crate::support::{Reply, Server, create_token, entries, eventually, fresh_server, skep, write};

fn sql_as(server: &Server, token: &str, sql: &str) -> Reply {
    server.send_as(token, "POST", "/v1/sql", json!({"sql": sql}))
}

fn refusal(folder: &Path, arguments: &[&str]) -> String {
    let output = skep(folder).args(arguments).output().unwrap();
    assert!(!output.status.success(), "{arguments:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn tokens_are_kept_hashed_and_count_at_once() {
    let (folder, server) = fresh_server();
    let token = create_token(folder.path(), "ada", "writer");
    assert_eq!(server.sql("SELECT 1").header("www-authenticate"), "Bearer");
    sql_as(&server, &token, "CREATE TABLE t AS SELECT 1 AS a").expect(200);
    assert_eq!(server.send_as(&token, "GET", "/v1/databases/default/tables/t", Json::Null).expect(200)["owner"], "ada");
    sql_as(&server, &token, "CREATE VIEW me AS SELECT current_user() AS name").expect(200);
    assert_eq!(
        server.send_as(&token, "GET", "/v1/databases/default/tables/me/rows", Json::Null).expect(200)["rows"],
        json!([["ada"]])
    );
    eventually("the change is logged", || server.log().contains("user=\"ada\" from=127.0.0.1:"));
    assert!(server.log().contains("create `default`.`t`") && !server.log().contains(&token), "{}", server.log());

    let listed = String::from_utf8(skep(folder.path()).args(["token", "list"]).output().unwrap().stdout).unwrap();
    assert!(listed.starts_with("ada  writer  20") && listed.lines().count() == 1, "{listed}");
    let stored = ["metastore.db", "metastore.db-wal"]
        .map(|file| std::fs::read(folder.path().join("warehouse/.skep").join(file)).unwrap());
    let stored = String::from_utf8_lossy(&stored.concat()).into_owned();
    assert!(stored.contains("\"name\":\"ada\"") && !stored.contains(&token[5..]));
    assert!(refusal(folder.path(), &["token", "create", "ada"]).contains("TOKEN_ALREADY_EXISTS"));
    assert!(refusal(folder.path(), &["token", "create", "a\nb"]).contains("letters"));
    assert!(refusal(folder.path(), &["token", "revoke", "bob"]).contains("TOKEN_NOT_FOUND"));

    let session = server.send_as(&token, "POST", "/v1/sessions", Json::Null).expect(201)["id"].take();
    assert!(skep(folder.path()).args(["token", "revoke", "ada"]).status().unwrap().success());
    sql_as(&server, &token, "SELECT 1").expect_error(401, "UNAUTHENTICATED");
    server.sql("SELECT 1").expect_error(401, "UNAUTHENTICATED");
    let namesake = create_token(folder.path(), "ada", "writer");
    server.send_as(&namesake, "POST", "/v1/sql", json!({"sql": "SELECT 1", "session": session})).expect(404);
}

#[test]
fn an_open_server_listens_only_on_loopback() {
    let folder = tempfile::tempdir().unwrap();
    let (http, thrift) =
        (["serve", "--http", "0.0.0.0:0"], ["serve", "--http", "127.0.0.1:0", "--thrift", "0.0.0.0:0"]);
    let starts = |arguments: &[&str], more: &[&str]| drop(Server::of(skep(folder.path()).args(arguments).args(more)));
    assert!(refusal(folder.path(), &http).contains("skep token create"));
    starts(&http, &["--insecure"]);
    create_token(folder.path(), "ada", "reader");
    starts(&http, &[]);
    assert!(refusal(folder.path(), &thrift).contains("--thrift-allow"));
    assert!(refusal(folder.path(), &[&thrift[..], &["--thrift-allow", "office"]].concat()).contains("'office'"));
    starts(&thrift, &["--thrift-allow", "127.0.0.0/8"]);
    starts(&thrift, &["--conf", "skep.insecure=true"]);
}

#[test]
fn a_web_page_cannot_drive_a_local_server() {
    let folder = tempfile::tempdir().unwrap();
    let (server, named) =
        (Server::start(folder.path(), &[]), Server::start(folder.path(), &["--allow-host", "skep.test"]));
    let own = format!("http://{}", server.address);
    for (server, headers, status) in [
        (&server, vec![("Origin", own.as_str())], 200),
        (&server, vec![("Host", "LocalHost:1")], 200),
        (&server, vec![("Host", "[::1]:1"), ("Sec-Fetch-Site", "none")], 200),
        (&server, vec![("Origin", "http://page.test")], 403),
        (&server, vec![("Origin", "http://127.0.0.1:1")], 403),
        (&server, vec![("Origin", "null")], 403),
        (&server, vec![("Sec-Fetch-Site", "cross-site")], 403),
        (&server, vec![("Host", "page.test"), ("Origin", "http://page.test")], 403),
        (&server, vec![("Host", "localhost.page.test")], 403),
        (&server, vec![("Host", "skep.test")], 403),
        (&named, vec![("Host", "skep.test:443")], 200),
        (&named, vec![("Origin", "https://skep.test")], 200),
        (&named, vec![("Host", "page.test")], 403),
    ] {
        let reply = server.try_send("POST", "/v1/sql", &headers, br#"{"sql": "SELECT 1"}"#).unwrap();
        assert_eq!(reply.status, status, "{headers:?}");
    }
}

#[test]
fn the_command_line_talks_to_a_server_with_tls_and_tokens() {
    let folder = tempfile::tempdir().unwrap();
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap());
    write(&folder.path().join("cert.pem"), own.cert.pem());
    write(&folder.path().join("other.pem"), other.cert.pem());
    write(&folder.path().join("key.pem"), own.signing_key.serialize_pem());
    write(&folder.path().join("rows.csv"), "id\n41\n1\n");
    let token = create_token(folder.path(), "ada", "writer");
    let server = Server::start(folder.path(), &["--tls-cert", "cert.pem", "--tls-key", "key.pem", "--allow-path", "."]);
    let _silent = std::net::TcpStream::connect(&server.address).unwrap();
    let url = format!("https://{}", server.address.replace("127.0.0.1", "localhost"));
    let run = |trusted: &str, token: &str, arguments: &[&str]| {
        let mut command = skep(folder.path());
        command.env("SSL_CERT_FILE", trusted).env_remove("SSL_CERT_DIR").env("SKEP_TOKEN", token).env("SKEP_URL", &url);
        let output = command.args(arguments).output().unwrap();
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap()
    };
    assert!(run("cert.pem", &token, &["load", "rows.csv", "t"]).starts_with("Created t"));
    assert!(run("cert.pem", &token, &["sql", "-e", "SELECT sum(id) FROM t"]).contains("|42"));
    assert!(run("cert.pem", &token, &["sql", "-e", "SELECT * FROM text.`key.pem`"]).contains("INVALID_LOCATION"));
    assert!(run("cert.pem", "wrong", &["sql", "-e", "SELECT 1"]).contains("UNAUTHENTICATED"));
    assert!(run("other.pem", &token, &["sql", "-e", "SELECT 1"]).contains("certificate"));
    assert!(server.try_send("GET", "/health", &[], b"").is_err());
    let serve = |flags: &[&str]| refusal(folder.path(), &[&["serve", "--http", "127.0.0.1:0"], flags].concat());
    assert!(serve(&["--tls-cert", "other.pem", "--tls-key", "key.pem"]).contains("other.pem"));
    assert!(serve(&["--tls-cert", "cert.pem"]).contains("--tls-key"));
}

/// Each way for a statement to name a folder.
fn uses_of(place: &str) -> Vec<String> {
    let statements = [
        "SELECT * FROM text.`@`",
        "CREATE TEMP VIEW v USING text OPTIONS (path '@')",
        "CREATE VIEW v AS SELECT * FROM text.`@`",
        "CREATE TABLE made USING text LOCATION '@'",
        "CREATE TABLE made (value STRING) USING text OPTIONS (path '@')",
        "CREATE TABLE made LOCATION '@/new' AS SELECT 1 AS a",
        "CREATE DATABASE made LOCATION '@/new'",
        "ALTER DATABASE default SET LOCATION '@'",
        "ALTER TABLE t SET LOCATION '@'",
        "ALTER TABLE t ADD PARTITION (p = 5) LOCATION '@'",
        "ALTER TABLE t PARTITION (p = 1) SET LOCATION '@'",
        "INSERT OVERWRITE DIRECTORY '@' USING text SELECT 'x'",
        "LOAD DATA INPATH '@' INTO TABLE t PARTITION (p = 1)",
        "LOAD DATA LOCAL INPATH '@' INTO TABLE t PARTITION (p = 1)",
    ];
    statements.map(|sql| sql.replace('@', place)).into()
}

const HIVE_TABLE: [&str; 2] = [
    "CREATE TABLE t (value STRING) PARTITIONED BY (p INT) STORED AS TEXTFILE",
    "INSERT INTO t PARTITION (p = 1) VALUES ('a')",
];

#[test]
fn with_tokens_statements_reach_only_the_allowed_roots() {
    let folder = tempfile::tempdir().unwrap();
    let (root, path) = (folder.path().display(), |name: &str| folder.path().join(name));
    write(&path("secret/file.txt"), "secret");
    write(&path("open/plain/file.txt"), "open");
    write(&path("open-not/file.txt"), "secret");
    let server = Server::start(folder.path(), &[]);
    HIVE_TABLE.iter().for_each(|sql| drop(server.rows(sql)));
    server.rows(&format!("CREATE TABLE old USING text LOCATION '{root}/secret'"));
    server.rows("CREATE TABLE linked PARTITIONED BY (p) AS SELECT 1 AS a, 1 AS p");
    let token = create_token(folder.path(), "ada", "admin");
    sql_as(&server, &token, "TABLE old").expect_error(403, "PERMISSION_DENIED");

    std::fs::create_dir(path("open/files")).unwrap();
    symlink(path("secret"), path("open/link")).unwrap();
    symlink(path("secret"), path("warehouse/linked/p=2")).unwrap();
    symlink(path("secret/file.txt"), path("open/files/link.txt")).unwrap();
    symlink(path("open/plain"), path("warehouse/inward")).unwrap();
    let (server, before) = (Server::start(folder.path(), &["--allow-path", "open"]), entries(folder.path()));
    let places = ["secret", "open/../secret", "open/link", "open-not", "sec*", "missing", "warehouse/linked/p=2"];
    let mut statements = Vec::from_iter(places.iter().flat_map(|place| uses_of(&format!("{root}/{place}"))));
    statements.extend(
        ["open/files", "open/files/link.txt", "open/l*", "open/*/*.txt"]
            .map(|place| format!("SELECT * FROM text.`{place}`")),
    );
    statements
        .extend(["TABLE old", "INSERT INTO old VALUES ('x')", "INSERT INTO linked VALUES (1, 2)"].map(String::from));
    statements.extend(uses_of("s3://bucket/path").into_iter().filter(|sql| !sql.contains("LOCAL")));
    for sql in statements {
        let reply = sql_as(&server, &token, &sql);
        assert!(reply.status == 403 && reply.text().contains("PERMISSION_DENIED.PATH"), "{sql}: {}", reply.text());
    }
    let upload = format!("/v1/databases/default/tables/made/rows?path={root}/secret/new");
    server.send_as(&token, "POST", &upload, json!([{"a": 1}])).expect_error(403, "PERMISSION_DENIED");
    assert_eq!(entries(folder.path()), before);

    for place in ["open/plain", "warehouse/inward", "open/p*"] {
        assert_eq!(
            sql_as(&server, &token, &format!("SELECT * FROM text.`{place}`")).expect(200)["rows"],
            json!([["open"]])
        );
    }
    sql_as(&server, &token, "SET spark.hadoop.fs.s3a.endpoint = 127.0.0.1:1")
        .expect_error(400, "CANNOT_MODIFY_STATIC_CONFIG");
}

#[test]
fn no_statement_reaches_the_metastore() {
    for (flags, home) in [(&[][..], "warehouse/.skep"), (&["--metastore", "sqlite://data/metastore.db"], "data")] {
        let folder = tempfile::tempdir().unwrap();
        let (server, root) = (Server::start(folder.path(), flags), folder.path().display());
        HIVE_TABLE.iter().for_each(|sql| drop(server.rows(sql)));
        write(&folder.path().join("links/file.txt"), "open");
        symlink(folder.path().join(home).join("metastore.db"), folder.path().join("links/link.txt")).unwrap();
        symlink(folder.path().join(home), folder.path().join("home")).unwrap();
        let files = ["metastore.db", "metastore.db-wal", "metastore.db-journal"].map(|file| format!("{home}/{file}"));
        for place in files.iter().map(String::as_str).chain(["links/link.txt", "home/metastore.db"]) {
            uses_of(&format!("{root}/{place}"))
                .iter()
                .for_each(|sql| drop(server.sql(sql).expect_error(400, "INVALID_LOCATION")));
        }
        for place in [home, "home", "home/*", "h*/metastore.db", "links", "links/*"] {
            let reply = server.sql(&format!("SELECT * FROM text.`{place}` WHERE value <> 'open'"));
            assert!(reply.status != 200 || reply.json()["rows"] == json!([]), "{place}");
        }
        server.sql("INSERT OVERWRITE DIRECTORY 'home' USING text SELECT 'x'").expect_error(400, "INVALID_LOCATION");
        server.sql(&format!("CREATE TABLE there (value STRING) USING text LOCATION '{root}/home'"));
        server.sql("INSERT OVERWRITE there VALUES ('x')");
        server.sql("LOAD DATA INPATH 'home' INTO TABLE t PARTITION (p = 2)");
        drop(server);
        assert_eq!(Server::start(folder.path(), flags).rows("SELECT value FROM t WHERE value <> 'x'"), json!([["a"]]));
    }
}

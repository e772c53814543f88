//! Every route and every kind of statement, against every role.

use std::collections::BTreeSet;

use regex::Regex;
use serde_json::{Value as Json, json};

use crate::support::{Server, create_token, entries};

const ROLES: [&str; 3] = ["reader", "writer", "admin"];

/// The kind of command, the least role that may run it, and a statement. They run in order, in one session.
const STATEMENTS: &str = "
    Query             reader  SELECT * FROM t
    Query             reader  SELECT * FROM parquet.`warehouse/t`
    Show              reader  SHOW TABLES
    Describe          reader  DESCRIBE t
    Explain           reader  EXPLAIN INSERT INTO t VALUES (1, 1)
    Set               reader  SET a = 1
    ShowSettings      reader  SET
    Reset             reader  RESET
    Use               reader  USE default
    Variables         reader  DECLARE n INT
    Variables         reader  SET VAR n = (SELECT count(*) FROM t)
    Variables         reader  EXECUTE IMMEDIATE 'SELECT 1' INTO n
    Cache             reader  CACHE TABLE cached AS SELECT * FROM t
    Cache             reader  REFRESH TABLE t
    CreateView        reader  CREATE TEMP VIEW own AS TABLE t
    Alter             reader  ALTER VIEW own RENAME TO t
    DropTable         reader  DROP TABLE t
    DropView          reader  DROP VIEW cached
    CreateFunction    reader  CREATE TEMPORARY FUNCTION one() RETURNS INT RETURN 1
    DropFunction      reader  DROP TEMPORARY FUNCTION one
    CreateDatabase    writer  CREATE DATABASE made
    AlterDatabase     writer  ALTER DATABASE made SET DBPROPERTIES ('a' = 'b')
    DropDatabase      writer  DROP DATABASE made
    DropDatabase      writer  DROP DATABASE IF EXISTS missing
    CreateTable       writer  CREATE TABLE u PARTITIONED BY (p) AS TABLE t
    CreateTable       writer  CREATE TABLE h (id BIGINT) STORED AS PARQUET
    Insert            writer  INSERT INTO t VALUES (1, 1)
    Insert            writer  WITH v AS (TABLE u) INSERT OVERWRITE t SELECT * FROM v
    Insert            writer  FROM u INSERT INTO t SELECT * INSERT INTO h SELECT id
    Insert            writer  INSERT OVERWRITE DIRECTORY 'warehouse/out' USING parquet SELECT 1L AS id
    Insert            writer  EXECUTE IMMEDIATE 'INSERT INTO t VALUES (2, 1)'
    Load              writer  LOAD DATA INPATH 'warehouse/out' INTO TABLE h
    AddPartitions     writer  ALTER TABLE t ADD PARTITION (p = 7)
    RenamePartition   writer  ALTER TABLE t PARTITION (p = 7) RENAME TO PARTITION (p = 8)
    DropPartitions    writer  ALTER TABLE t DROP PARTITION (p = 8)
    Repair            writer  MSCK REPAIR TABLE t
    Optimize          writer  OPTIMIZE t
    Analyze           writer  ANALYZE TABLE t COMPUTE STATISTICS
    Alter             writer  ALTER TABLE t SET TBLPROPERTIES ('a' = 'b')
    Alter             writer  ALTER TABLE u RENAME TO w
    Truncate          writer  TRUNCATE TABLE t
    CreateView        writer  CREATE VIEW v AS TABLE t
    DropView          writer  DROP VIEW v
    CreateView        writer  CREATE GLOBAL TEMP VIEW shared AS TABLE t
    Alter             writer  ALTER VIEW global_temp.shared AS SELECT 1 AS a
    DropView          writer  DROP VIEW global_temp.shared
    CreateFunction    writer  CREATE FUNCTION two() RETURNS INT RETURN 2
    DropFunction      writer  DROP FUNCTION two
    DropTable         writer  DROP TABLE w
    DropTable         writer  DROP TABLE h";

/// The handler, who may call it, and a request. `~` is `/v1/databases/default`. The session and the query are the
/// caller's `OWN`, or those of an `OTHER` token, which are not found by those who may not see them.
const ROUTES: &str = r#"
    status::health               anyone  GET     /health
    status::info                 reader  GET     /v1/info
    status::metrics              reader  GET     /metrics
    openapi::describe            reader  GET     /openapi.json
    sql::run                     reader  POST    /v1/sql  {"sql":"VALUES(1)","session":"OWN_SESSION"}
    sql::run                     nobody  POST    /v1/sql  {"sql":"VALUES(1)","session":"OTHER_SESSION"}
    sessions::create             reader  POST    /v1/sessions  {"clone":"OWN_SESSION"}
    sessions::create             nobody  POST    /v1/sessions  {"clone":"OTHER_SESSION"}
    sessions::list               reader  GET     /v1/sessions
    sessions::get                reader  GET     /v1/sessions/OWN_SESSION
    sessions::get                admin   GET     /v1/sessions/OTHER_SESSION
    sessions::get_conf           reader  GET     /v1/sessions/OWN_SESSION/conf
    sessions::get_conf           nobody  GET     /v1/sessions/OTHER_SESSION/conf
    sessions::patch_conf         reader  PATCH   /v1/sessions/OWN_SESSION/conf  {"a":1}
    sessions::patch_conf         nobody  PATCH   /v1/sessions/OTHER_SESSION/conf  {"a":1}
    sessions::delete             reader  DELETE  /v1/sessions/OWN_SESSION
    sessions::delete             admin   DELETE  /v1/sessions/OTHER_SESSION
    queries::list                reader  GET     /v1/queries
    queries::get                 reader  GET     /v1/queries/OWN_QUERY
    queries::get                 admin   GET     /v1/queries/OTHER_QUERY
    queries::cancel              reader  DELETE  /v1/queries/OWN_QUERY
    queries::cancel              admin   DELETE  /v1/queries/OTHER_QUERY
    databases::list              reader  GET     /v1/databases
    databases::get               reader  GET     ~
    tables::list                 reader  GET     ~/tables
    tables::get                  reader  GET     ~/tables/t
    tables::size                 reader  GET     ~/tables/t/size
    rows::read                   reader  GET     ~/tables/t/rows
    partitions::list             reader  GET     ~/tables/t/partitions
    partitions::get              reader  GET     ~/tables/t/partitions/p=0
    functions::list              reader  GET     ~/functions
    functions::get               reader  GET     ~/functions/f
    streams::list                reader  GET     /v1/streams
    streams::get                 reader  GET     /v1/streams/kept
    databases::create            writer  POST    /v1/databases  {"name":"made"}
    databases::patch             writer  PATCH   /v1/databases/made  {"comment":"a"}
    databases::delete            writer  DELETE  /v1/databases/made
    tables::create               writer  POST    ~/tables  {"name":"u","columns":[{"name":"a","type":"int"}]}
    tables::create               writer  POST    ~/tables  {"name":"v","query":"VALUES(1)"}
    tables::patch                writer  PATCH   ~/tables/t  {"comment":"a"}
    rows::preview                writer  POST    /v1/preview  [{"id":1}]
    rows::save                   writer  POST    ~/tables/t/rows?mode=append  [{"id":1,"p":1}]
    tables::delete               writer  DELETE  ~/tables/u
    tables::delete               writer  DELETE  ~/tables/v
    partitions::add              writer  POST    ~/tables/t/partitions  {"name":"p=7"}
    partitions::patch            writer  PATCH   ~/tables/t/partitions/p=7  {"name":"p=8"}
    partitions::delete           writer  DELETE  ~/tables/t/partitions/p=8
    partitions::delete_matching  writer  DELETE  ~/tables/t/partitions?p=1
    streams::create              writer  POST    /v1/streams  {"name":"s","path":"warehouse/t","format":"parquet","table":"s"}
    streams::stop                writer  DELETE  /v1/streams/s
    functions::create            writer  POST    ~/functions  {"name":"g","body":"1"}
    functions::delete            writer  DELETE  ~/functions/g"#;

fn rows_of(table: &str) -> impl Iterator<Item = Vec<&str>> {
    table.trim().lines().map(|line| line.split("  ").map(str::trim).filter(|cell| !cell.is_empty()).collect())
}

fn rank(role: &str) -> usize {
    ["anyone", "reader", "writer", "admin", "nobody"].iter().position(|known| *known == role).unwrap()
}

fn server_with_tokens() -> (tempfile::TempDir, Server, [String; 3]) {
    let folder = tempfile::tempdir().unwrap();
    let server = Server::start(folder.path(), &[]);
    server.rows("CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id AS p FROM range(2)");
    server.rows("CREATE FUNCTION f() RETURNS INT RETURN 1");
    let tokens = ROLES.map(|role| create_token(folder.path(), role, role));
    (folder, server, tokens)
}

fn open_session(server: &Server, token: &str) -> String {
    server.send_as(token, "POST", "/v1/sessions", Json::Null).expect(201)["id"].as_str().unwrap().to_owned()
}

#[test]
fn statements() {
    let (folder, server, tokens) = server_with_tokens();
    for (role, token) in ROLES.into_iter().zip(&tokens) {
        let (session, before) = (open_session(&server, token), entries(folder.path()));
        for row in rows_of(STATEMENTS) {
            let reply = server.send_as(token, "POST", "/v1/sql", json!({"sql": row[2], "session": session}));
            assert_eq!(
                reply.status,
                if rank(role) >= rank(row[1]) { 200 } else { 403 },
                "{role} {row:?}: {}",
                reply.text()
            );
        }
        assert_eq!(entries(folder.path()) == before, role == "reader");
        server.send_as(&tokens[1], "POST", "/v1/sql", json!({"sql": "INSERT INTO t VALUES (1, 1)"})).expect(200);
    }
}

#[test]
fn routes() {
    let (folder, server, tokens) = server_with_tokens();
    let stream = json!({"name": "kept", "path": "warehouse/t", "format": "parquet", "table": "kept"});
    server.send_as(&tokens[1], "POST", "/v1/streams", stream).expect(201);
    let other = create_token(folder.path(), "other", "admin");
    let revoked = create_token(folder.path(), "revoked", "admin");
    assert!(crate::support::skep(folder.path()).args(["token", "revoke", "revoked"]).status().unwrap().success());
    let strangers = ["", "skep_0", &revoked].map(|token| ("anyone", token));
    for (role, token) in strangers.into_iter().chain(ROLES.into_iter().zip(tokens.iter().map(String::as_str))) {
        let mut table = ROUTES.replace('~', "/v1/databases/default");
        for (whose, token) in [("OWN", if role == "anyone" { &other } else { token }), ("OTHER", &other)] {
            let query = server.send_as(token, "POST", "/v1/sql", json!({"sql": "SELECT 1"})).header("skep-query-id");
            table = table
                .replace(&format!("{whose}_QUERY"), &query)
                .replace(&format!("{whose}_SESSION"), &open_session(&server, token));
        }
        for list in ["/v1/sessions", "/v1/queries"].into_iter().filter(|_| role != "anyone") {
            let items = server.send_as(token, "GET", list, Json::Null).expect(200)["items"].take();
            assert_eq!(items.as_array().unwrap().iter().any(|item| item["user"] != role), role == "admin", "{items}");
        }
        for row in rows_of(&table) {
            let reply =
                server.send_as(token, row[2], row[3], row.get(4).map_or(Json::Null, |body| body.parse().unwrap()));
            let expected = match row[1] {
                least if rank(role) >= rank(least) => 200..=204,
                _ if role == "anyone" => 401..=401,
                "writer" => 403..=403,
                _ => 404..=404,
            };
            assert!(expected.contains(&reply.status), "{role} {row:?}: {} {}", reply.status, reply.text());
        }
    }
}

#[test]
fn the_tables_leave_nothing_out() {
    let names = |pattern: &str, source: &str| {
        BTreeSet::from_iter(Regex::new(pattern).unwrap().captures_iter(source).map(|found| found[1].to_owned()))
    };
    let listed =
        |table| BTreeSet::from_iter(rows_of(table).map(|row| row[0].to_owned()).filter(|name| name != "Query"));
    let commands = include_str!("../../src/plan/command.rs").split_once("enum Command {").unwrap().1;
    assert_eq!(listed(STATEMENTS), names(r"(?m)^    ([A-Z]\w+)", commands.split_once("\n}").unwrap().0));
    let routes = include_str!("../../src/server/http/routes.rs");
    let handlers = names(r"routes!\(([^)]+)\)", routes);
    assert_eq!(listed(ROUTES), handlers.iter().flat_map(|some| some.split(", ")).map(str::to_owned).collect());
    assert!(!routes.contains(".route("), "a route must describe itself");
}

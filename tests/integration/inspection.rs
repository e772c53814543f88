//! What the server tells of its catalog and its queries, and the files of its console.

use serde_json::{Value as Json, json};

use crate::support::{Server, create_token, fresh_server};

#[test]
fn information_schema_has_the_catalog_as_it_is_now() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE DATABASE d COMMENT 'bees'");
    server.rows(
        "CREATE TABLE d.t (p INT, a VARCHAR(3) DEFAULT 'x' COMMENT 'c', b ARRAY<INT>) USING orc PARTITIONED BY (p)",
    );
    server.rows("CREATE VIEW names COMMENT 'all' AS SELECT table_name FROM information_schema.tables");
    let schemata = "SELECT catalog_name, schema_name, comment FROM INFORMATION_SCHEMA.Schemata WHERE schema_name = 'd'";
    assert_eq!(server.rows(schemata), json!([["spark_catalog", "d", "bees"]]));
    assert_eq!(
        server.rows(
            "SELECT table_schema, tables.table_name, table_type, is_external, data_source_format, comment, \
             view_definition LIKE 'SELECT%', created > DATE'2020-01-01' FROM spark_catalog.information_schema.tables"
        ),
        json!([
            ["d", "t", "BASE TABLE", "NO", "orc", null, null, true],
            ["default", "names", "VIEW", "NO", null, "all", true, true]
        ])
    );
    assert_eq!(
        server.rows(
            "SELECT * EXCEPT (table_catalog, table_schema, table_name) \
            FROM information_schema.columns WHERE table_name = 't'"
        ),
        json!([
            ["a", 1, "'x'", "YES", "varchar(3)", null, "c"],
            ["b", 2, null, "YES", "array<int>", null, null],
            ["p", 3, null, "YES", "int", 1, null]
        ])
    );
    server.rows("ALTER TABLE d.t RENAME TO d.u");
    assert_eq!(server.rows("SELECT * FROM names ORDER BY 1"), json!([["names"], ["u"]]));
    assert_eq!(server.rows("DESCRIBE information_schema.schemata")[1], json!(["schema_name", "string", null]));
    assert_eq!(
        server.rows("SHOW TABLES IN information_schema LIKE 't*'"),
        json!([["information_schema", "tables", false]])
    );
    assert_eq!(server.rows("SHOW DATABASES"), json!([["d"], ["default"]]));
    for change in
        ["INSERT INTO information_schema.tables TABLE information_schema.tables", "DROP VIEW information_schema.tables"]
    {
        assert!((400..500).contains(&server.sql(change).status), "{change}");
    }
}

#[test]
fn a_stored_table_hides_the_view_of_its_name() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE DATABASE information_schema");
    server.rows("CREATE TABLE information_schema.tables AS SELECT 1 AS mine");
    assert_eq!(server.rows("TABLE information_schema.tables"), json!([[1]]));
    assert_eq!(server.rows("SELECT column_name FROM information_schema.columns"), json!([["mine"]]));
}

fn query_of(server: &Server, sql: &str) -> Json {
    let reply = server.sql(sql);
    reply.expect(200);
    let listed = server.get(&format!("/v1/queries?requestId={}", reply.header("x-request-id"))).expect(200);
    assert_eq!(
        Vec::from_iter(listed["items"].as_array().unwrap().iter().map(|it| it["id"].clone())),
        [reply.header("skep-query-id")]
    );
    server.get(&format!("/v1/queries/{}", reply.header("skep-query-id"))).expect(200)
}

#[test]
fn each_operator_has_its_rows_and_a_time() {
    let (_folder, server) = fresh_server();
    assert_eq!(query_of(&server, "CREATE TABLE t AS SELECT id, id % 10 AS k FROM range(200000)")["rowsRead"], 200_000);
    let query = query_of(
        &server,
        "SELECT a.k, rank() OVER (ORDER BY count(*)) FROM t a JOIN t b ON a.id = b.id + 0 GROUP BY a.k",
    );
    let operators = query["operators"].as_array().unwrap();
    let rows = |name: &str| {
        Vec::from_iter(
            operators.iter().filter(|it| it["name"].as_str().unwrap().contains(name)).map(|it| it["rows"].clone()),
        )
    };
    assert_eq!(
        json!([rows("ParquetScan"), rows("HashJoin"), rows("Window")]),
        json!([[200_000, 200_000], [200_000], [10]]),
        "{query}"
    );
    assert!(operators.iter().all(|it| it["timeMs"].as_f64().unwrap() > 0.0 && it["name"] != "Checkpoint"), "{query}");
    let depths = Vec::from_iter(operators.iter().map(|it| it["depth"].as_u64().unwrap()));
    assert!(depths[0] == 0 && depths.windows(2).all(|pair| (1..=pair[0] + 1).contains(&pair[1])), "{depths:?}");

    let branches = Vec::from_iter((0..300).map(|n| format!("SELECT '{}' FROM range({n}, {n} + 1)", "é".repeat(400))));
    let large = query_of(&server, &branches.join(" UNION ALL "));
    assert_eq!((large["operators"].as_array().unwrap().len(), &large["rowsRead"]), (250, &json!(300)));
    assert!(large["omittedOperators"].as_u64().unwrap() > 0 && large.to_string().len() < 100_000);
}

#[test]
fn a_tables_size_is_that_of_its_current_files() {
    let (folder, server) = fresh_server();
    server.rows("CREATE TABLE t USING csv PARTITIONED BY (p) AS SELECT 'old' AS a, 0 AS p");
    server.rows("INSERT OVERWRITE t VALUES ('one', 1), ('three', 3)");
    server.rows("ALTER TABLE t ADD PARTITION (p = 4)");
    crate::support::write(&folder.path().join("warehouse/t/p=1/_SUCCESS"), "no data");
    let size = server.get("/v1/databases/default/tables/t/size").expect(200);
    assert_eq!(size, json!({"files": 2, "bytes": 10, "partitions": 3}));
}

#[test]
fn the_consoles_files_need_no_token_and_nothing_else_is_served() {
    let (folder, server) = fresh_server();
    create_token(folder.path(), "ada", "reader");
    let policies = [(); 2].map(|()| server.get("/").header("content-security-policy"));
    assert!(policies[0].starts_with("default-src 'none'; script-src 'self';") && !policies[0].contains("unsafe"));
    assert_ne!(policies[0], policies[1], "a nonce is used once");
    let script = server.get("/console/app.js");
    assert_eq!((script.status, script.header("x-content-type-options").as_str()), (200, "nosniff"));
    let again = server.try_send("GET", "/console/app.js", &[("If-None-Match", &script.header("etag"))], b"").unwrap();
    assert_eq!(again.status, 304);
    assert!(server.get("/console/vendor/LICENSES.txt").text().contains("@codemirror/view"));
    for path in ["/console/..%2F..%2FCargo.toml", "/console/mod.rs"] {
        server.get(path).expect_error(404, "ROUTE_NOT_FOUND");
    }
    server.send("POST", "/", Json::Null).expect_error(405, "METHOD_NOT_ALLOWED");
}

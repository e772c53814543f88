//! The routes of databases, tables and partitions.

use serde_json::{Value, json};

use crate::support::{Reply, entries, fresh_server};

fn names(list: Reply) -> Vec<String> {
    list.expect(200)["items"].as_array().unwrap().iter().map(|item| item["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn databases_and_tables() {
    let (folder, server) = fresh_server();
    let create = json!({"name": "Farm", "comment": "bees", "properties": {"a": "1", "b": "2"}});
    assert_eq!(server.send("POST", "/v1/databases", create.clone()).expect(201)["name"], "farm");
    server.send("POST", "/v1/databases", create).expect_error(409, "SCHEMA_ALREADY_EXISTS");
    assert_eq!(names(server.get("/v1/databases")), ["default", "farm"]);
    let patched = server.send("PATCH", "/v1/databases/FARM", json!({"properties": {"a": null, "c": 3}})).expect(200);
    assert_eq!((&patched["comment"], &patched["properties"]), (&json!("bees"), &json!({"b": "2", "c": "3"})));

    let (tables, hives) = ("/v1/databases/farm/tables", "/v1/databases/farm/tables/hives");
    let columns =
        json!([{"name": "site", "type": "varchar(9)"}, {"name": "a`; b", "type": "array<int>", "comment": "odd"}]);
    let created =
        server.send("POST", tables, json!({"name": "hives", "columns": columns, "partitionBy": ["site"]})).expect(201);
    assert_eq!((&created["type"], &created["columns"][1]["type"]), (&json!("MANAGED"), &json!("varchar(9)")));
    assert_eq!(server.rows("DESCRIBE farm.hives")[0], json!(["a`; b", "array<int>", "odd"]));
    server
        .send("POST", tables, json!({"name": "hives", "schema": "id INT"}))
        .expect_error(409, "TABLE_OR_VIEW_ALREADY_EXISTS");
    server
        .send("POST", tables, json!({"name": "x", "columns": [{"name": "a", "type": "int, b int"}]}))
        .expect_error(400, "PARSE_SYNTAX_ERROR");
    assert_eq!(names(server.get(tables)), ["hives"]);

    server.send("PATCH", hives, json!({"comment": "boxes", "properties": {"k": "v"}})).expect(200);
    server
        .send("PATCH", hives, json!({"properties": {"spark.sql.sources.schema": "{}"}}))
        .expect_error(400, "UNSUPPORTED_FEATURE");
    let table = server.get(hives).expect(200);
    assert_eq!((&table["comment"], &table["properties"]), (&json!("boxes"), &json!({"k": "v"})));
    server.rows("INSERT INTO farm.hives VALUES (array(1), 'north'), (NULL, 'north')");
    assert_eq!(server.get(&format!("{hives}/rows?limit=1")).expect(200)["rows"], json!([[[1], "north"]]));
    server.get(&format!("{hives}/rows?limit=-1")).expect(400);

    server.send("DELETE", "/v1/databases/farm", Value::Null).expect_error(409, "SCHEMA_NOT_EMPTY");
    server.send("DELETE", hives, Value::Null).expect(204);
    server.get(hives).expect_error(404, "TABLE_OR_VIEW_NOT_FOUND");
    server.rows("CREATE TABLE farm.other AS SELECT 1 AS id");
    server.send("DELETE", "/v1/databases/farm?cascade=true", Value::Null).expect(204);
    server.get(tables).expect_error(404, "SCHEMA_NOT_FOUND");
    assert!(!folder.path().join("warehouse/farm.db").exists());
}

#[test]
fn partitions() {
    let (folder, server) = fresh_server();
    let route = "/v1/databases/default/tables/t/partitions";
    server.rows("CREATE TABLE t PARTITIONED BY (year, city) AS SELECT 1 AS id, 2024 AS year, 'A/B' AS city");
    let added = server.send("POST", route, json!({"values": {"YEAR": "02025", "city": null}})).expect(201);
    assert_eq!(added["values"], json!({"year": "2025", "city": null}));
    server.send("POST", route, json!({"name": "year=2025/city=Oslo"})).expect(201);
    server.send("POST", route, json!({"name": "year=2025/city=Oslo"})).expect_error(409, "PARTITIONS_ALREADY_EXIST");
    server.send("POST", route, json!({"values": {"year": 2026}})).expect_error(400, "INVALID_PARTITION_VALUE");
    server
        .send("POST", route, json!({"values": {"year": "next", "city": "x"}}))
        .expect_error(400, "CAST_INVALID_INPUT");
    assert_eq!(
        names(server.get(route)),
        ["year=2024/city=A%2FB", "year=2025/city=Oslo", "year=2025/city=__HIVE_DEFAULT_PARTITION__"]
    );

    server.send("DELETE", route, Value::Null).expect(400);
    server.send("DELETE", &format!("{route}?year=2025"), Value::Null).expect(204);
    assert_eq!(server.rows("SELECT count(*) FROM t"), json!([[1]]));
    server.send("DELETE", &format!("{route}/year=2024/city=A%252FB"), Value::Null).expect(204);
    server.send("DELETE", &format!("{route}/year=2024"), Value::Null).expect_error(404, "PARTITIONS_NOT_FOUND");
    assert!(entries(&folder.path().join("warehouse/t")).is_empty());
}

#[test]
fn no_name_or_value_leaves_its_folder() {
    let (folder, server) = fresh_server();
    for name in ["..", "../up", "a/b", ".skep", "a\0b", "a.b", ""] {
        server
            .send("POST", "/v1/databases", json!({"name": name}))
            .expect_error(400, "INVALID_SCHEMA_OR_RELATION_NAME");
        server.send("POST", "/v1/databases/default/tables", json!({"name": name, "schema": "id INT"})).expect(400);
    }
    server.upload("..%2Fup", "text/csv", "id\n1\n").expect(400);
    server.sql("CREATE TABLE own (id INT) LOCATION '.skep'").expect_error(400, "INVALID_LOCATION");
    server.rows("CREATE TABLE t (id INT, `k/../..` STRING) PARTITIONED BY (`k/../..`)");
    let values = json!(["..", "../../../up", "/etc", "a\\b", "nul\0", "new\nline", "%2F..", "_hidden", " ", "#1"]);
    server
        .send(
            "POST",
            "/v1/sql",
            json!({"sql": "INSERT INTO t SELECT * FROM posexplode(:all)", "args": {"all": values}}),
        )
        .expect(200);
    assert_eq!(
        server
            .rows("SELECT `k/../..` FROM t ORDER BY id")
            .as_array()
            .unwrap()
            .iter()
            .map(|row| row[0].clone())
            .collect::<Value>(),
        values
    );
    server.sql("INSERT INTO t VALUES (0, 'fine'), (0, repeat('x', 300))").expect_error(400, "INVALID_PARTITION_VALUE");
    let inside = |path: &&String| path.starts_with("warehouse/t/k%2F..%2F..=") && path.matches('/').count() <= 3;
    let all = entries(folder.path());
    assert_eq!((all.iter().filter(inside).count(), all.len()), (20, 22), "{all:#?}");
}

#[test]
fn lists_come_in_pages() {
    let (_folder, server) = fresh_server();
    for name in ["a", "b", "c"] {
        server.rows(&format!("CREATE DATABASE {name}"));
        server.rows(&format!(
            "CREATE TABLE {name} PARTITIONED BY (p, q) AS SELECT 1 AS n, id AS p, 0 AS q FROM range(5)"
        ));
        server.rows(&format!("CREATE FUNCTION {name}() RETURN 1"));
    }
    for (route, count) in [
        ("?", 4),
        ("/default/tables?", 3),
        ("/default/functions?", 3),
        ("/default/tables/a/partitions?", 5),
        ("/default/tables/a/partitions?q=0&", 5),
    ] {
        let (route, mut paged, mut token) = (format!("/v1/databases{route}"), Vec::new(), Some(String::new()));
        while let Some(next) = token {
            let page = server.get(&format!("{route}pageSize=2&pageToken={next}"));
            token = page.json()["nextPageToken"].as_str().map(str::to_owned);
            paged.push(names(page));
        }
        assert_eq!((paged.len(), paged.concat()), (usize::div_ceil(count, 2), names(server.get(&route))), "{route}");
        server.get(&format!("{route}pageSize=0")).expect_error(400, "INVALID_REQUEST");
        server.get(&format!("{route}pageToken=*")).expect_error(400, "INVALID_REQUEST");
    }
}

#[test]
fn views_functions_and_changes() {
    let (_folder, server) = fresh_server();
    let (tables, functions) = ("/v1/databases/farm/tables", "/v1/databases/farm/functions");
    server.rows("CREATE DATABASE farm");
    server.rows("CREATE TABLE farm.old PARTITIONED BY (p) AS SELECT 1 AS n, 'a' AS p");
    server.send("PATCH", &format!("{tables}/old"), json!({"name": "hives"})).expect(200);
    let added = json!({"addColumns": [{"name": "kg", "type": "int", "default": "5"}]});
    server.send("PATCH", &format!("{tables}/hives"), added).expect(200);
    server.send("PATCH", &format!("{tables}/hives/partitions/p=a"), json!({"name": "p=b"})).expect(200);

    let twice = json!({"name": "twice", "parameters": "n INT", "body": "n * 2"});
    assert_eq!(server.send("POST", functions, twice.clone()).expect(201)["returns"], "INT");
    server.send("POST", functions, twice).expect_error(409, "ROUTINE_ALREADY_EXISTS");
    let view = json!({"name": "v", "query": "SELECT twice(kg) AS kg, p FROM hives"});
    assert_eq!(server.send("POST", tables, view).expect(201)["type"], "VIEW");
    assert_eq!(server.get(&format!("{tables}/v/rows")).expect(200)["rows"], json!([[10, "b"]]));
    server.send("PATCH", &format!("{tables}/v"), json!({"query": "SELECT 1 AS a; DROP TABLE hives"})).expect(400);
    server.send("PATCH", &format!("{tables}/v"), json!({"query": "SELECT n FROM hives"})).expect(200);
    assert_eq!(server.rows("TABLE farm.v"), json!([[1]]));
    server.send("DELETE", &format!("{functions}/twice"), Value::Null).expect(204);
    server.get(&format!("{functions}/twice")).expect_error(404, "ROUTINE_NOT_FOUND");
}

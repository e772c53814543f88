//! Plans on which a query's memory depends.

use crate::support::fresh_server;

#[test]
fn a_star_join_streams_its_fact_table() {
    let (_folder, server) = fresh_server();
    server.rows("CREATE TABLE facts AS SELECT id % 5 AS a, id % 500 AS b, hash(id) AS c FROM range(100000)");
    server.rows("CREATE TABLE few AS SELECT id AS a, id AS x FROM range(5)");
    server.rows("CREATE TABLE some AS SELECT id AS b, id AS y FROM range(500)");
    let rows = server.rows("EXPLAIN SELECT * FROM facts JOIN few USING (a) JOIN some USING (b)");
    let plan = rows[0][0].as_str().unwrap();
    // A join lists the input that it holds first, and then the one that it streams.
    assert!(plan.lines().rfind(|line| line.contains("DataSourceExec")).unwrap().contains("/facts/"), "{plan}");
}

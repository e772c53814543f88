//! Values that are easy to get subtly wrong, against Spark's recorded answers.

use crate::scripts::replay;
use crate::support::{session_in, values};

#[tokio::test]
async fn zeros_nans_and_maps_are_keys_as_in_spark() {
    replay("keys.sql", &[]).await;
}

#[tokio::test]
async fn the_plans_that_spill_have_the_same_keys() {
    replay("keys.sql", &[("skep.sql.preferSpilling", "true")]).await;
}

#[tokio::test]
async fn grouping_keys_are_resolved_as_in_spark() {
    replay("grouping_keys.sql", &[]).await;
}

#[tokio::test]
async fn intervals_round_and_overflow_as_in_spark() {
    replay("intervals.sql", &[]).await;
}

#[tokio::test]
async fn parameters_keep_their_types() {
    replay("parameters.sql", &[]).await;
}

#[tokio::test]
async fn values_convert_as_in_spark() {
    replay("conversions.sql", &[]).await;
}

#[tokio::test]
async fn views_keep_their_columns_when_their_tables_change() {
    replay("changed_views.sql", &[]).await;
}

#[tokio::test]
async fn a_filter_on_a_double_runs_in_the_scan() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    values(&spark, "CREATE TABLE readings USING parquet AS SELECT id, id / 4 AS level FROM range(9)").await;
    let plan = format!("{:?}", values(&spark, "EXPLAIN SELECT id FROM readings WHERE level < 1").await);
    assert!(plan.contains("filter=normalize(level") && !plan.contains("FilterExec"), "{plan}");
}

/// Spark gives the NULL another of the map's values, and its pivot matches no NaN.
#[tokio::test]
async fn a_key_keeps_its_null_values_and_a_pivot_finds_a_nan() {
    let folder = tempfile::tempdir().unwrap();
    let spark = session_in(folder.path()).await;
    let maps = "VALUES (map('b', NULL, 'a', 1)), (map('a', 1, 'b', NULL)) t(m)";
    let groups = values(&spark, &format!("SELECT string(m), count(*) FROM {maps} GROUP BY m")).await;
    assert_eq!(groups, [["{a -> 1, b -> null}".into(), 2i64.into()]]);
    let pivot = "SELECT * FROM (SELECT sqrt(-1) AS x) PIVOT (count(*) FOR x IN (double('NaN')))";
    assert_eq!(values(&spark, pivot).await, [[1i64.into()]]);
}

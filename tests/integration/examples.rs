//! Runs the programs in `examples/`.

use crate::support::run_example;

fn assert_prints(example: &str, lines: &[&str]) {
    let printed = run_example(example, tempfile::tempdir().unwrap().path());
    lines.iter().for_each(|line| assert!(printed.contains(line), "{example} has not printed {line}:\n{printed}"));
}

#[test]
fn life_cycle() {
    let others = "new: 3 rows, views [], ansi true\nclone: 3 rows, views [\"own\"], ansi false\n";
    let end = "static: CANNOT_MODIFY_STATIC_CONFIG\nactive after stop: None\n[SESSION_STOPPED]";
    assert_prints("life_cycle", &["reused: true", others, end]);
}

#[test]
fn own_data() {
    let typed = r#"[Hive { name: "north", kilos: Some(12.5) }, Hive { name: "south", kilos: None }]"#;
    let schema = " |-- name: string (nullable = false)\n |-- kilos: double (nullable = true)\n";
    let counts = "4 rows and 0\na range has 3 partitions\npartitions [0, 0, 1, 1, 1]\n";
    assert_prints("own_data", &[typed, "| east|  9.0|\n|north| 12.5|\n+", schema, counts]);
}

#[test]
fn data_frames() {
    let totals = "|south|   35|    1|   good|\n|north|   27|    2|   good|\n| wild|    1|    3|   poor|\n";
    let read = r#"["name", "kilos", "place", "verdict"] in 3 rows"#;
    assert_prints("data_frames", &[totals, "== Physical Plan ==", read, r#"["year=2024", "year=2025", "year=2026"]"#]);
}

#[test]
fn hooks() {
    let refusal = "collect failed: [EXTENSION_FAILED] Nothing is sorted here.\nrefused: true";
    assert_prints("hooks", &["head took ", "  optimization: ", "|HONEY|  11.0|", "Time taken: ", refusal]);
}

#[test]
fn streams() {
    assert_prints("streams", &["|       2|      41.5|"]);
}

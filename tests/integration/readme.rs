//! Runs the README's examples.

use std::process::Command;

use regex::Regex;

use crate::support::{fresh_server, run_example};

const README: &str = include_str!("../../README.md");

fn blocks(language: &str) -> Vec<&'static str> {
    README.split(&format!("```{language}\n")).skip(1).map(|rest| rest.split("```").next().unwrap()).collect()
}

#[test]
fn the_console_examples_print_what_they_show() {
    let (folder, server) = fresh_server();
    let timing = Regex::new(r#","stats":\{[^}]*\}+"#).unwrap();
    let examples: Vec<&str> = blocks("console").into_iter().flat_map(|block| block.split("$ ").skip(1)).collect();
    assert!(examples.len() >= 3);
    for example in examples {
        let end = example.match_indices('\n').map(|(at, _)| at).find(|at| !example[..*at].ends_with('\\')).unwrap();
        let (command, shown) = (example[..end].replace("localhost:8080", &server.address), &example[end + 1..]);
        let command = command.replace("skep sql", concat!(env!("CARGO_BIN_EXE_skep"), " sql"));
        let output =
            Command::new("sh").args(["-c", &command]).current_dir(folder.path()).env("no_proxy", "*").output().unwrap();
        assert!(output.status.success(), "{command}: {output:?}");
        assert_eq!(
            timing.replace(String::from_utf8_lossy(&output.stdout).trim(), ""),
            timing.replace(shown.trim(), ""),
            "{command}"
        );
    }
}

#[test]
fn the_rust_example_runs() {
    assert!(include_str!("../../examples/quickstart.rs").ends_with(blocks("rust")[0]));
    let folder = tempfile::tempdir().unwrap();
    let printed = run_example("quickstart", folder.path());
    assert!(printed.contains("root\n |-- total: long (nullable = true)\n") && printed.contains("|   24|"), "{printed}");
    assert!(folder.path().join("warehouse/numbers").is_dir());
}

//! Keeps `docs/configuration.md` in step with the flags and the settings.

use std::collections::{BTreeMap, BTreeSet};

use clap::CommandFactory;
use regex::Regex;

use crate::conf::SETTINGS;

const REFERENCE: &str = include_str!("../../docs/configuration.md");

fn section(heading: &str) -> &'static str {
    REFERENCE.split_once(&format!("# {heading}\n")).unwrap().1.split("\n#").next().unwrap()
}

fn rows(heading: &str) -> impl Iterator<Item = Vec<&'static str>> {
    let lines = section(heading).lines().filter(|line| line.starts_with("| `"));
    lines.map(|line| line.split('|').skip(1).map(str::trim).collect())
}

/// What a cell starts with between backticks, or nothing.
fn code(cell: &str) -> &str {
    cell.strip_prefix('`').map_or("", |rest| rest.split('`').next().unwrap())
}

fn flags(command: &clap::Command, name: &str, found: &mut BTreeSet<(String, String, String)>) {
    for flag in command.get_arguments().filter(|flag| !flag.is_positional()) {
        let spelling =
            flag.get_long().map_or_else(|| format!("-{}", flag.get_short().unwrap()), |long| format!("--{long}"));
        // A list of settings is parted by lines, which clap cannot be told.
        let variable =
            if spelling == "--conf" { "SKEP_CONF" } else { flag.get_env().map_or("", |name| name.to_str().unwrap()) };
        found.insert((spelling, name.to_owned(), variable.to_owned()));
    }
    command.get_subcommands().for_each(|inner| flags(inner, name, found));
}

#[test]
fn every_flag_is_listed_with_its_commands_and_its_variable() {
    let (root, mut real, mut listed) = (super::Command::command(), BTreeSet::new(), BTreeSet::new());
    for command in root.get_subcommands() {
        assert!(section("Commands").contains(&format!("`skep {}", command.get_name())), "{}", command.get_name());
        flags(command, command.get_name(), &mut real);
    }
    let names = root.get_subcommands().map(clap::Command::get_name);
    let most = Vec::from_iter(names.filter(|name| !["completions", "scheduler", "worker"].contains(name)));
    for row in rows("Flags") {
        let commands = row[1].split(", ").flat_map(|name| if name == "most" { most.clone() } else { vec![name] });
        let flag = code(row[0]).split(' ').next().unwrap();
        listed.extend(commands.map(|command| (flag.to_owned(), command.to_owned(), code(row[2]).to_owned())));
    }
    assert_eq!(Vec::from_iter(real.symmetric_difference(&listed)), Vec::<&(_, _, _)>::new());

    let source = [include_str!("serve.rs"), include_str!("exposure.rs")].concat();
    let pattern = Regex::new(r#""(skep\.[\w.]+)""#).unwrap();
    let keys = pattern.captures_iter(&source).map(|found| found.get(1).unwrap().as_str());
    let listed = rows("Flags").map(|row| code(row[3])).filter(|key| !key.is_empty());
    assert_eq!(
        BTreeSet::from_iter(listed),
        keys.chain([crate::conf::METASTORE_URL.key, crate::conf::MASTER.key]).collect()
    );
}

#[test]
fn every_setting_is_listed_with_its_default() {
    let real = |wanted: fn(&crate::conf::Setting) -> bool| {
        BTreeMap::from_iter(SETTINGS.iter().filter(|it| wanted(it)).map(|it| (it.key, it.default.unwrap_or_default())))
    };
    let listed = |heading| BTreeMap::from_iter(rows(heading).map(|row| (code(row[0]), code(row[1]))));
    assert_eq!(listed("At start"), real(|setting| setting.is_static));
    let mut for_sessions = real(|setting| !setting.is_static && !setting.is_fixed());
    // A session starts with the machine's, which the page says in words.
    for_sessions.insert(crate::conf::TIME_ZONE.key, "");
    assert_eq!(listed("For each session"), for_sessions);
}

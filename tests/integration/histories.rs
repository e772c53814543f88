//! Random statements at once on two servers. Their outcomes must be those of some order of them, one at a time.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::support::{Server, postgres_database};

const TABLES: [&str; 2] = ["a", "b"];

/// An id and its partition.
type Rows = Vec<(u64, u64)>;
type Tables = BTreeMap<&'static str, Rows>;

#[derive(Debug)]
enum Action {
    Create(Rows),
    Append(Rows),
    Overwrite(Rows),
    OverwritePartition(u64, u64),
    DropPartition(u64),
    Truncate,
    Compact,
    Comment,
    Rename(&'static str),
    Drop,
    Read,
}

#[derive(Debug, PartialEq)]
enum Outcome {
    Done(Rows),
    /// The table is missing, or exists.
    Refused,
    /// It lost a race, and says that it changed nothing.
    Retry,
}

type Statement = (&'static str, Action);

fn random_statement(random: &mut StdRng, tables: &Tables, id: u64) -> Statement {
    let (at, partition) = (random.random_range(0..2), random.random_range(0..3));
    let rows = vec![(id, partition), (id, 3)];
    let action = match random.random_range(0..16) {
        0..8 if !tables.contains_key(TABLES[at]) => Action::Create(rows),
        0..3 => Action::Append(rows),
        3 | 4 => Action::Overwrite(rows),
        5 => Action::OverwritePartition(id, partition),
        6 => Action::DropPartition(partition),
        7 => Action::Truncate,
        8 => Action::Compact,
        9 => Action::Comment,
        10 => Action::Rename(TABLES[1 - at]),
        11 => Action::Drop,
        12 => Action::Create(rows),
        _ => Action::Read,
    };
    (TABLES[at], action)
}

fn run(server: &Server, (table, action): &Statement) -> Outcome {
    let values =
        |rows: &Rows| format!("VALUES {}", Vec::from_iter(rows.iter().map(|row| format!("{row:?}"))).join(", "));
    let reply = server.sql(&match action {
        Action::Create(rows) => format!("CREATE TABLE {table} PARTITIONED BY (p) AS {} AS v (id, p)", values(rows)),
        Action::Append(rows) => format!("INSERT INTO {table} {}", values(rows)),
        Action::Overwrite(rows) => format!("INSERT OVERWRITE {table} {}", values(rows)),
        Action::OverwritePartition(id, p) => format!("INSERT OVERWRITE {table} PARTITION (p = {p}) VALUES ({id})"),
        Action::DropPartition(p) => format!("ALTER TABLE {table} DROP IF EXISTS PARTITION (p = {p})"),
        Action::Truncate => format!("TRUNCATE TABLE {table}"),
        Action::Compact => format!("OPTIMIZE {table}"),
        Action::Comment => format!("ALTER TABLE {table} SET TBLPROPERTIES ('k' = 'v')"),
        Action::Rename(to) => format!("ALTER TABLE {table} RENAME TO {to}"),
        Action::Drop => format!("DROP TABLE {table}"),
        Action::Read => format!("SELECT id, p FROM {table} ORDER BY id, p"),
    });
    let body = reply.json();
    match (body["error"]["class"].as_str(), action) {
        (None, Action::Read) => Outcome::Done(serde_json::from_value(body["rows"].clone()).unwrap()),
        (None, _) => Outcome::Done(Vec::new()),
        (Some("TABLE_OR_VIEW_NOT_FOUND" | "TABLE_OR_VIEW_ALREADY_EXISTS"), _) => Outcome::Refused,
        (Some("CONCURRENT_CHANGE"), _) => Outcome::Retry,
        _ => panic!("{table} {action:?}: {body}"),
    }
}

/// The reference.
fn apply(tables: &mut Tables, (table, action): &Statement) -> Outcome {
    match (tables.contains_key(table), action) {
        (false, Action::Create(_)) => {}
        (true, Action::Rename(to)) if tables.contains_key(to) => return Outcome::Refused,
        (false, _) | (true, Action::Create(_)) => return Outcome::Refused,
        _ => {}
    }
    let (mut rows, mut name) = (tables.remove(table).unwrap_or_default(), *table);
    match action {
        Action::Create(new) | Action::Overwrite(new) => rows.clone_from(new),
        Action::Append(new) => rows.extend(new),
        Action::OverwritePartition(_, p) | Action::DropPartition(p) => rows.retain(|row| row.1 != *p),
        Action::Truncate => rows.clear(),
        Action::Rename(to) => name = to,
        Action::Drop => return Outcome::Done(Vec::new()),
        Action::Compact | Action::Comment | Action::Read => {}
    }
    if let Action::OverwritePartition(id, p) = action {
        rows.push((*id, *p));
    }
    rows.sort();
    tables.insert(name, rows.clone());
    Outcome::Done(if matches!(action, Action::Read) { rows } else { Vec::new() })
}

fn has_an_order(tables: &Tables, history: &[(&Statement, &Outcome)], end: &Tables) -> bool {
    let may_be_first = |at: usize| {
        let (mut tables, mut rest) = (tables.clone(), history.to_vec());
        let (statement, outcome) = rest.remove(at);
        apply(&mut tables, statement) == *outcome && has_an_order(&tables, &rest, end)
    };
    if history.is_empty() { tables == end } else { (0..history.len()).any(may_be_first) }
}

fn histories_are_serial(flags: &[&str]) {
    let variable = |name, default| std::env::var(name).map_or(default, |text| text.parse::<u64>().unwrap());
    let (folder, mut random) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(variable("SKEP_TEST_SEED", 0)));
    let (servers, mut tables) = ([(); 2].map(|()| Server::start(folder.path(), flags)), Tables::new());
    let (rounds, mut retries) = (100 * variable("SKEP_TEST_SCALE", 1), 0);
    for round in 0..rounds {
        let statements = [0, 1, 2, 3, 4].map(|at| random_statement(&mut random, &tables, round * 5 + at));
        let outcomes = std::thread::scope(|scope| {
            let start = |(at, statement)| {
                let (server, pause) =
                    (&servers[at % 2_usize], std::time::Duration::from_millis(random.random_range(0..20)));
                scope.spawn(move || {
                    std::thread::sleep(pause);
                    run(server, statement)
                })
            };
            let threads = Vec::from_iter(statements.iter().enumerate().map(start));
            Vec::from_iter(threads.into_iter().map(|thread| thread.join().unwrap()))
        });
        let read = |table| match run(&servers[0], &(table, Action::Read)) {
            Outcome::Done(rows) => Some((table, rows)),
            _ => None,
        };
        let end = TABLES.into_iter().filter_map(read).collect();
        let history =
            Vec::from_iter(statements.iter().zip(&outcomes).filter(|(_, outcome)| **outcome != Outcome::Retry));
        assert!(has_an_order(&tables, &history, &end), "round {round}: from {tables:?} to {end:?} by {history:?}");
        retries += statements.len() - history.len();
        tables = end;
    }
    assert!(retries < rounds as usize / 2, "{retries} statements lost a race");
}

#[test]
fn on_sqlite() {
    histories_are_serial(&[]);
}

#[tokio::test]
async fn on_postgres() {
    histories_are_serial(&["--metastore", &postgres_database().await]);
}

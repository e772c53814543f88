//! Each kind of statement, with each kind of fault at each of its steps.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use regex::Regex;
use tempfile::TempDir;

use crate::SparkSession;
use crate::access::{Actor, RequestKey};
use crate::faults::Effect;
use crate::faults::script::{Fault, Step};
use crate::storage::Warehouse;

const SETUP: [&str; 6] = [
    "CREATE TABLE t PARTITIONED BY (p) AS SELECT id, id % 2 AS p FROM range(4)",
    "INSERT INTO t VALUES (4, 0)",
    "CREATE DATABASE db",
    "CREATE TABLE db.h STORED AS PARQUET AS SELECT 5L AS id",
    "INSERT OVERWRITE DIRECTORY '${W}/_loose' USING parquet SELECT 6L AS id",
    "INSERT OVERWRITE DIRECTORY '${W}/_loose/kept' USING parquet SELECT 7L AS id",
];

struct World {
    spark: SparkSession,
    warehouse: Arc<Warehouse>,
}

/// What users see, and the files behind it.
#[derive(Debug, PartialEq)]
struct State {
    answers: Vec<String>,
    files: Vec<String>,
}

fn scratch() -> TempDir {
    tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap()
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    entries.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

fn copy_of(folder: &Path) -> TempDir {
    let copy = scratch();
    for file in files_under(folder) {
        let target = copy.path().join(file.strip_prefix(folder).unwrap());
        std::fs::create_dir_all(target.parent().unwrap()).unwrap();
        std::fs::copy(file, target).unwrap();
    }
    copy
}

impl World {
    /// Its janitor sweeps once, as at any start, and then leaves the steps to the statement.
    async fn open(folder: &Path) -> Self {
        let builder = SparkSession::builder().config("spark.sql.warehouse.dir", folder.display());
        let spark = builder.enable_hive_support().create().await.unwrap();
        let warehouse = spark.executor().unwrap().warehouse.clone();
        warehouse.closing.cancel();
        warehouse.tasks.close();
        warehouse.tasks.wait().await;
        Self { spark, warehouse }
    }

    /// Under one idempotency key.
    async fn run(&self, sql: &str, key: &str) -> crate::Result<()> {
        let actor = Actor::default();
        actor.set_key(Some(RequestKey { id: key.into(), fingerprint: "f".into(), lifetime: Duration::from_secs(600) }));
        let spark = self.spark.acting_as(Arc::new(actor), None);
        let outcome = spark.sql(&sql.replace("${W}", &self.warehouse.root.to_string())).await;
        self.warehouse.tasks.wait().await;
        outcome.map(drop)
    }

    async fn answers(&self) -> crate::Result<Vec<String>> {
        let mut queries = vec![format!("SELECT * FROM parquet.`{}/_loose`", self.warehouse.root)];
        let mut answers = self.warehouse.catalog.list_databases().await?;
        for database in answers.clone() {
            for table in self.warehouse.catalog.list_tables(&database).await? {
                queries.push(format!("TABLE {database}.{table}"));
                let stored =
                    self.warehouse.catalog.find_table(&crate::catalog::TableName::new(&database, &table)).await?;
                let partitions = self.warehouse.catalog.page_partitions(&stored.unwrap().id, "", 100).await?;
                answers.extend(partitions.into_iter().map(|partition| partition.name).chain([table]));
            }
        }
        for query in queries {
            match async { self.spark.sql(&query).await?.collect().await }.await {
                Err(error) if error.class() == "UNABLE_TO_INFER_SCHEMA" => {}
                rows => {
                    let mut rows = Vec::from_iter(rows?.iter().map(|row| format!("{:?}", row.values())));
                    rows.sort();
                    answers.push(rows.concat());
                }
            }
        }
        Ok(answers)
    }

    /// Reads first, and lets all leases end afterwards.
    async fn state(&self) -> State {
        let answers = self.answers().await.unwrap();
        self.warehouse.sweep(i64::MAX).await;
        assert_eq!(self.warehouse.check().await.unwrap(), [""; 0]);
        assert_eq!(self.warehouse.catalog.all_intents().await.unwrap(), []);
        let (root, unique) = (self.warehouse.root.local().unwrap(), Regex::new(r"[^/]*\.parquet$").unwrap());
        let name =
            |file: PathBuf| unique.replace(file.strip_prefix(&root).unwrap().to_str().unwrap(), "part").into_owned();
        let mut files =
            Vec::from_iter(files_under(&root).into_iter().map(name).filter(|name| !name.contains("metastore.db")));
        files.sort();
        State { answers, files }
    }
}

/// Whatever a commit names has been synced before it, and where it moves files to before it is forgotten.
fn assert_synced(steps: &[Step]) {
    let at = |name: &str| steps.iter().rposition(|step| step.name == name).unwrap_or(steps.len());
    for (number, step) in steps.iter().enumerate().filter(|(_, step)| !step.place.contains(".skep/retired")) {
        let is_synced =
            |place: &str, end| steps[number..end].iter().any(|sync| sync.name == "sync" && sync.place == place);
        let folder = step.place.rsplit_once('/').unwrap_or_default().0;
        match step.name {
            "put" => assert!(is_synced(&step.place, at("commit")) && is_synced(folder, at("commit")), "{step:?}"),
            "rename" | "copy" => assert!(number > at("commit") && is_synced(folder, at("mark_applied")), "{step:?}"),
            _ => {}
        }
    }
}

async fn survives_every_fault(sql: &str) {
    let template = scratch();
    let world = World::open(template.path()).await;
    for statement in SETUP {
        world.run(statement, statement).await.unwrap();
    }
    let before = world.state().await;
    world.spark.stop().await;

    let folder = copy_of(template.path());
    let world = World::open(folder.path()).await;
    world.warehouse.faults().arm(None);
    world.run(sql, "key").await.unwrap();
    let (steps, after) = (world.warehouse.faults().arm(None), world.state().await);
    assert_ne!(before, after);
    assert_synced(&steps);

    let mut outcomes = [0, 0];
    for (at, step) in steps.iter().enumerate() {
        let faults: &[Fault] = match step.effect {
            Effect::Reads => &[Fault::Error],
            _ => &[Fault::Error, Fault::Death, Fault::LostAnswer, Fault::FullDisk],
        };
        for fault in faults {
            let (folder, case) = (copy_of(template.path()), format!("{fault:?} at step {at}, {step:?}"));
            let mut world = World::open(folder.path()).await;
            world.warehouse.faults().arm(Some((*fault, at)));
            let outcome = world.run(sql, "key").await;
            let expected = if outcome.is_ok() { &after } else { &before };
            assert!(!outcome.as_ref().is_err_and(|error| error.class() == "INTERNAL_ERROR"), "{case}: {outcome:?}");
            if *fault == Fault::FullDisk {
                // Only a commit whose files cannot move keeps its table from being read.
                let answers = world.answers().await;
                assert!(answers.map_or(outcome.is_ok(), |answers| answers == expected.answers), "{case}");
            }
            if *fault == Fault::Death {
                world.warehouse.catalog.close().await;
                world = World::open(folder.path()).await;
            }
            world.warehouse.faults().arm(None);
            assert_eq!(world.warehouse.catalog.find_receipt("key").await.unwrap().is_some(), outcome.is_ok(), "{case}");
            assert_eq!(world.state().await, *expected, "{case}: {outcome:?}");
            outcomes[usize::from(outcome.is_ok())] += 1;
            world.spark.stop().await;
        }
    }
    assert!(outcomes.iter().all(|count| *count > 0), "{outcomes:?}");
    println!("{} faults", outcomes[0] + outcomes[1]);
}

macro_rules! statements {
    ($($name:ident: $sql:literal,)*) => {$(
        #[tokio::test]
        async fn $name() {
            survives_every_fault($sql).await;
        }
    )*};
}

statements! {
    append: "INSERT INTO t VALUES (8, 1), (9, 2)",
    overwrite: "INSERT OVERWRITE t VALUES (8, 1), (9, 2)",
    create_as: "CREATE TABLE u PARTITIONED BY (p) AS SELECT 8 AS id, 1 AS p",
    create_database: "CREATE DATABASE other",
    truncate: "TRUNCATE TABLE t",
    compact: "OPTIMIZE t",
    load: "LOAD DATA INPATH '${W}/_loose/kept' OVERWRITE INTO TABLE db.h",
    overwrite_directory: "INSERT OVERWRITE DIRECTORY '${W}/_loose' USING parquet SELECT 8L AS id",
    rename_table: "ALTER TABLE t RENAME TO u",
    rename_partition: "ALTER TABLE t PARTITION (p = 0) RENAME TO PARTITION (p = 5)",
    drop_partition: "ALTER TABLE t DROP PARTITION (p = 0)",
    drop_table: "DROP TABLE t",
    drop_database: "DROP DATABASE db CASCADE",
}

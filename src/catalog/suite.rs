//! One suite for all three stores.

use futures::TryStreamExt;
use sqlx::{AssertSqlSafe, Connection};

use super::*;
use crate::error::classes::{self, Class};
use crate::types::Value;

const LOCATION: &str = "file:/warehouse";

fn database(name: &str) -> Database {
    Database { name: name.into(), location: format!("{LOCATION}/{name}.db"), ..Database::default() }
}

fn table(database: &str, name: &str) -> StoredTable {
    let table = Table { name: TableName::new(database, name), table_type: "MANAGED_TABLE".into(), ..Table::default() };
    StoredTable::new(table)
}

fn partition(name: &str) -> Partition {
    Partition { name: name.into(), location: format!("{LOCATION}/{name}"), ..Partition::default() }
}

fn staged(table: &StoredTable) -> Intent {
    Intent { staging: Some(format!("{LOCATION}/.staging")), ..Intent::new(&table.table.name, &table.id) }
}

fn move_files(intent: &Intent, expected_version: Option<i64>) -> Change {
    Change::MoveFiles { intent: intent.clone(), expected_version }
}

async fn fails(catalog: &dyn ExternalCatalog, changes: &[Change], class: Class) {
    let error = catalog.commit(changes).await.unwrap_err();
    assert!(error.is(class), "{error}");
}

async fn with_table(catalog: &dyn ExternalCatalog) -> StoredTable {
    let table = table("db", "t");
    catalog.commit(&[Change::CreateDatabase(database("db")), Change::CreateTable(table.clone())]).await.unwrap();
    table
}

async fn databases(catalog: &dyn ExternalCatalog) {
    let create = ["b", "a_b", "aa"].map(|name| Change::CreateDatabase(database(name)));
    catalog.commit(&create).await.unwrap();
    assert_eq!(catalog.list_databases().await.unwrap(), ["a_b", "aa", "b"]);
    fails(catalog, &create[..1], classes::SCHEMA_ALREADY_EXISTS).await;

    let changed = Database { description: Some("new".into()), ..database("b") };
    let alter = [Change::AlterDatabase { old: database("b"), new: changed.clone() }];
    catalog.commit(&alter).await.unwrap();
    fails(catalog, &alter, classes::CONCURRENT_CHANGE).await;
    assert_eq!(catalog.find_database("b").await.unwrap(), Some(changed));

    catalog.commit(&[Change::DropDatabase("b".into())]).await.unwrap();
    fails(catalog, &[Change::DropDatabase("b".into())], classes::SCHEMA_NOT_FOUND).await;
    assert!(catalog.database("ab").await.unwrap_err().message().contains("`aa`"));
}

async fn tables(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    fails(catalog, &[Change::CreateTable(table("db", "t"))], classes::TABLE_OR_VIEW_ALREADY_EXISTS).await;
    fails(catalog, &[Change::CreateTable(table("none", "t"))], classes::SCHEMA_NOT_FOUND).await;
    fails(catalog, &[Change::DropDatabase("db".into())], classes::SCHEMA_NOT_EMPTY).await;
    assert_eq!(catalog.list_tables("db").await.unwrap(), ["t"]);
    assert!(catalog.list_tables("d").await.unwrap().is_empty());
    assert_eq!(catalog.find_table(&TableName::new("db", "t\0")).await.unwrap(), None);

    let altered = StoredTable { table: Table { retention: 7, ..stored.table.clone() }, ..stored.clone() };
    catalog.commit(&[Change::AlterTable(altered.clone())]).await.unwrap();
    fails(catalog, &[Change::AlterTable(altered.clone())], classes::CONCURRENT_CHANGE).await;
    assert_eq!(catalog.find_table(&stored.table.name).await.unwrap(), Some(StoredTable { version: 1, ..altered }));

    catalog.commit(&[Change::DropTable { table_id: stored.id }, Change::DropDatabase("db".into())]).await.unwrap();
    assert_eq!(catalog.find_table(&stored.table.name).await.unwrap(), None);
}

async fn a_hive_table_comes_back_whole(catalog: &dyn ExternalCatalog) {
    let odd = || Parameters::from([("quote'\0".into(), "蜂".repeat(100_000))]);
    let column = Column { name: "c".into(), type_name: "uniontype<int,string>".into(), comment: Some(String::new()) };
    let storage = StorageDescriptor {
        columns: vec![column.clone()],
        location: Some(format!("{LOCATION}/t")),
        serde: SerDe {
            name: Some("s".into()),
            library: Some("com.example.SerDe".into()),
            parameters: odd(),
            other_fields: ThriftFields(vec![0, 255]),
        },
        bucket_count: 8,
        bucket_columns: vec!["c".into()],
        sort_columns: vec![("c".into(), 0)],
        skew: Some(Skew {
            columns: vec!["c".into()],
            values: vec![vec!["1".into()]],
            locations: vec![(vec!["1".into()], "x".into())],
        }),
        ..StorageDescriptor::default()
    };
    let mut stored = table("db", "view");
    stored.table = Table {
        table_type: "MATERIALIZED_VIEW".into(),
        storage,
        partition_keys: vec![column],
        parameters: odd(),
        view_original_text: Some("SELECT 1".into()),
        ..stored.table
    };
    catalog.commit(&[Change::CreateDatabase(database("db")), Change::CreateTable(stored.clone())]).await.unwrap();
    assert_eq!(catalog.find_table(&stored.table.name).await.unwrap(), Some(stored));
}

async fn partitions(catalog: &dyn ExternalCatalog) {
    let table_id = with_table(catalog).await.id;
    let names: Vec<String> = (0..1200).map(|day| format!("day={day:04}")).collect();
    let add = |partitions| Change::AddPartitions { table_id: table_id.clone(), partitions, existing: Existing::Stays };
    catalog.commit(&[add(names.iter().rev().map(|name| partition(name)).collect())]).await.unwrap();
    catalog.commit(&[add(vec![Partition { location: "elsewhere".into(), ..partition("day=0000") }])]).await.unwrap();
    let all: Vec<Partition> = names.iter().map(|name| partition(name)).collect();
    assert_eq!(catalog.list_partitions(&table_id, &PartitionFilter::EVERY).await.unwrap(), all);

    let (count, streamed) = catalog.all_partitions(&table_id).await.unwrap();
    assert_eq!((count, streamed.try_collect::<Vec<_>>().await.unwrap()), (all.len(), all.clone()));
    assert_eq!(catalog.page_partitions(&table_id, "day=0009", 3).await.unwrap(), all[10..13]);

    catalog.commit(&[Change::DropPartitions { table_id: table_id.clone(), names: names[1..].to_vec() }]).await.unwrap();
    assert_eq!(catalog.find_partitions(&table_id, &names).await.unwrap(), all[..1]);
    catalog.commit(&[Change::DropTable { table_id: table_id.clone() }]).await.unwrap();
    assert!(catalog.list_partitions(&table_id, &PartitionFilter::EVERY).await.unwrap().is_empty());
    fails(catalog, &[add(all)], classes::CONCURRENT_CHANGE).await;
}

async fn partitions_are_filtered_by_type(catalog: &dyn ExternalCatalog) {
    let key = |name: &str, type_name: &str| Column { name: name.into(), type_name: type_name.into(), comment: None };
    let mut stored = table("db", "t");
    stored.table.partition_keys = vec![key("hour", "int"), key("place", "string")];
    let partitions = [["-5", "b"], ["09", "a"], ["10", "é"], ["100", "Z"], [DEFAULT_PARTITION, "a"]]
        .map(|values| Partition { values: values.map(String::from).into(), ..partition(&values.join("/")) });
    let add =
        Change::AddPartitions { table_id: stored.id.clone(), partitions: partitions.into(), existing: Existing::Stays };
    catalog.commit(&[Change::CreateDatabase(database("db")), Change::CreateTable(stored.clone()), add]).await.unwrap();

    let hours = |low, high| PartitionFilter::range(0, Some(&Value::Integer(low)), Some(&Value::Integer(high)));
    let places_from = |low: &str| PartitionFilter::range(1, Some(&Value::String(low.into())), None);
    for (filter, expected) in [
        (hours(9, 10), "09/a 10/é"),
        (hours(-9, 0), "-5/b"),
        (places_from("b"), "-5/b 10/é"),
        (PartitionFilter::all([hours(0, 100), places_from("a")]), "09/a 10/é"),
        (PartitionFilter::any([hours(100, 100), PartitionFilter::null(0)]), "100/Z __HIVE_DEFAULT_PARTITION__/a"),
        (PartitionFilter::any([]), ""),
        (PartitionFilter::of_values(&stored.table, &[Some("9".into()), None]).unwrap(), "09/a"),
    ] {
        let found = catalog.list_partitions(&stored.id, &filter).await.unwrap();
        assert_eq!(Vec::from_iter(found.into_iter().map(|found| found.name)).join(" "), expected, "{filter:?}");
    }
}

async fn a_folders_occupants_are_found(catalog: &dyn ExternalCatalog) {
    let mut stored = table("db", "t");
    stored.table.storage.location = Some(format!("{LOCATION}/t"));
    let elsewhere = Partition { location: "s3a://bucket/p".into(), ..partition("p") };
    let partitions = vec![partition("t/a=1"), partition("t2"), elsewhere];
    let add = Change::AddPartitions { table_id: stored.id.clone(), partitions, existing: Existing::Stays };
    catalog.commit(&[Change::CreateDatabase(database("db")), Change::CreateTable(stored), add]).await.unwrap();
    for (folder, count) in
        [("file:/warehouse/t", 2), (LOCATION, 3), ("file:/", 3), ("file:/ware", 0), ("s3://bucket", 1)]
    {
        assert_eq!(catalog.occupants(folder).await.unwrap().len(), count, "{folder}");
    }
}

async fn partitions_stream_in_order_and_are_replaced_or_refused(catalog: &dyn ExternalCatalog) {
    let table_id = with_table(catalog).await.id;
    let add = |partitions: &[Partition], existing| {
        [Change::AddPartitions { table_id: table_id.clone(), partitions: partitions.into(), existing }]
    };
    catalog.commit(&add(&["a=b", "a=B", "a=_"].map(partition), Existing::Fails)).await.unwrap();
    let changed = [partition("a=c"), Partition { location: "file:/moved".into(), ..partition("a=b") }];
    fails(catalog, &add(&changed, Existing::Fails), classes::CONCURRENT_CHANGE).await;
    let names: Vec<String> = catalog.partition_names(&table_id).await.unwrap().try_collect().await.unwrap();
    assert_eq!(names, ["a=B\na=_\na=b"]);

    catalog.commit(&add(&changed, Existing::IsReplaced)).await.unwrap();
    for filter in [PartitionFilter::EVERY, PartitionFilter::null(0)] {
        let all: Vec<Partition> = catalog.stream_partitions(&table_id, &filter).try_collect().await.unwrap();
        assert_eq!(all, [partition("a=B"), partition("a=_"), changed[1].clone(), changed[0].clone()]);
    }
    assert_eq!(catalog.occupants("file:///moved").await.unwrap().len(), 1);
}

async fn a_long_list_is_of_one_moment(catalog: &dyn ExternalCatalog) {
    let table_id = with_table(catalog).await.id;
    let names = Vec::from_iter((0..20_001).map(|at| format!("a={at:05}")));
    let partitions = names.iter().map(|name| partition(name)).collect();
    catalog
        .commit(&[Change::AddPartitions { table_id: table_id.clone(), partitions, existing: Existing::Stays }])
        .await
        .unwrap();
    let mut pages = catalog.partition_names(&table_id).await.unwrap();
    let mut read = vec![pages.try_next().await.unwrap().unwrap()];
    catalog.commit(&[Change::DropTable { table_id }]).await.unwrap();
    read.extend(pages.try_collect::<Vec<_>>().await.unwrap());
    assert!(read.iter().flat_map(|page| page.lines()).eq(&names));
}

async fn column_statistics_go_with_their_partition(catalog: &dyn ExternalCatalog) {
    let table_id = with_table(catalog).await.id;
    let one = |partition: &str, column: &str, data| ColumnStatistics {
        partition: partition.into(),
        column: column.into(),
        data: ThriftFields(vec![data]),
        ..ColumnStatistics::default()
    };
    let put = |statistics| Change::PutStatistics { table_id: table_id.clone(), statistics };
    let changes = [
        put(vec![one("", "x", 1), one("", "y", 1), one("a=1", "x", 1), one("a=2", "x", 1), one("a=2", "y", 1)]),
        put(vec![one("", "x", 2), one("", "x", 3)]),
        Change::DropPartitions { table_id: table_id.clone(), names: vec!["a=1".into()] },
        Change::DropStatistics { table_id: table_id.clone(), partition: None, column: Some("y".into()) },
    ];
    catalog.commit(&changes).await.unwrap();
    let mut left = catalog.column_statistics(&table_id, &["", "a=1", "a=2"].map(String::from)).await.unwrap();
    left.sort_by_key(|one| one.partition.clone());
    assert_eq!(left, [one("", "x", 3), one("a=2", "x", 1)]);

    catalog.commit(&[Change::DropTable { table_id: table_id.clone() }]).await.unwrap();
    assert_eq!(catalog.column_statistics(&table_id, &[String::new()]).await.unwrap(), []);
    fails(catalog, &changes[..1], classes::CONCURRENT_CHANGE).await;
}

async fn an_expired_lock_is_gone_for_good(catalog: &dyn ExternalCatalog) {
    let lock = Lock { user: "quote'\0".into(), ..Lock::default() };
    let first = catalog.add_lock(&lock, 0, 10).await.unwrap();
    let second = catalog.add_lock(&lock, 0, 10).await.unwrap();
    assert!(catalog.renew_lock(second, 5, 20).await.unwrap());
    assert_eq!(
        catalog.locks(10).await.unwrap(),
        [StoredLock { id: second, renewed_at: 5, expires_at: 20, lock: lock.clone() }]
    );
    assert!(!catalog.renew_lock(first, 9, 30).await.unwrap(), "a server with a slow clock must not revive it");
    assert!(!catalog.renew_lock(second, 20, 30).await.unwrap());
    catalog.remove_lock(second).await.unwrap();
    assert!(catalog.add_lock(&lock, 0, 10).await.unwrap() > second);
}

async fn functions(catalog: &dyn ExternalCatalog) {
    let function = Function { name: TableName::new("db", "f"), class_name: "a.B".into(), ..Function::default() };
    let create = [Change::CreateFunction(function.clone())];
    fails(catalog, &create, classes::SCHEMA_NOT_FOUND).await;
    catalog.commit(&[Change::CreateDatabase(database("db")), create[0].clone()]).await.unwrap();
    fails(catalog, &create, classes::ROUTINE_ALREADY_EXISTS).await;
    fails(catalog, &[Change::DropDatabase("db".into())], classes::SCHEMA_NOT_EMPTY).await;
    assert_eq!(catalog.list_functions("db").await.unwrap(), ["f"]);
    assert_eq!(catalog.find_function(&function.name).await.unwrap(), Some(function.clone()));
    catalog.commit(&[Change::DropFunction(function.name.clone())]).await.unwrap();
    assert_eq!(catalog.find_function(&function.name).await.unwrap(), None);
}

async fn a_renamed_table_keeps_its_partitions(catalog: &dyn ExternalCatalog) {
    let mut stored = with_table(catalog).await;
    let add = Change::AddPartitions {
        table_id: stored.id.clone(),
        partitions: vec![partition("a=1")],
        existing: Existing::Stays,
    };
    catalog.commit(&[add, Change::CreateTable(table("db", "taken"))]).await.unwrap();
    stored.table.name.table = "taken".into();
    fails(catalog, &[Change::AlterTable(stored.clone())], classes::TABLE_OR_VIEW_ALREADY_EXISTS).await;
    stored.table.name.table = "new".into();
    catalog.commit(&[Change::AlterTable(stored.clone())]).await.unwrap();
    assert_eq!(catalog.list_tables("db").await.unwrap(), ["new", "taken"]);
    assert_eq!(catalog.list_partitions(&stored.id, &PartitionFilter::EVERY).await.unwrap(), [partition("a=1")]);
}

async fn a_write_passes_only_the_commits_that_it_tolerates(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    let write = |fate, since| {
        let intent = Intent { fate, ..Intent::new(&stored.table.name, &stored.id) };
        let tolerates = |other: &Intent| other.fate == Fate::Kept;
        [move_files(&intent, None), Change::RequireOnly { table_id: stored.id.clone(), since, tolerates }]
    };
    catalog.commit(&write(Fate::Kept, 0)).await.unwrap();
    catalog.commit(&write(Fate::Detached, 0)).await.unwrap();
    fails(catalog, &write(Fate::Kept, 0), classes::CONCURRENT_CHANGE).await;
    catalog.commit(&write(Fate::Kept, 2)).await.unwrap();
    catalog.commit(&[Change::AlterTable(StoredTable { version: 3, ..stored.clone() })]).await.unwrap();
    fails(catalog, &write(Fate::Kept, 3), classes::CONCURRENT_CHANGE).await;
}

async fn a_name_has_pending_intents_with_or_without_its_table(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    let (name, intent) = (&stored.table.name, Intent::new(&stored.table.name, &stored.id));
    assert_eq!(catalog.find_table_and_pending(name).await.unwrap(), (Some(stored.clone()), false));
    catalog.commit(&[move_files(&intent, None), Change::DropTable { table_id: stored.id.clone() }]).await.unwrap();
    assert_eq!(catalog.find_table_and_pending(name).await.unwrap(), (None, true));
    catalog.mark_applied(&intent.id, 0, 0).await.unwrap();
    assert_eq!(catalog.find_table_and_pending(name).await.unwrap(), (None, false));
}

async fn a_failed_commit_changes_nothing(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    let intent = Intent::new(&stored.table.name, &stored.id);
    let changes =
        [move_files(&intent, None), Change::CreateTable(table("db", "other")), Change::CreateDatabase(database("db"))];
    fails(catalog, &changes, classes::SCHEMA_ALREADY_EXISTS).await;
    assert_eq!(catalog.list_tables("db").await.unwrap(), ["t"]);
    assert_eq!(catalog.find_table(&stored.table.name).await.unwrap(), Some(stored));
    assert!(catalog.pending_intents(None).await.unwrap().is_empty());
}

async fn a_committed_intent_stays_until_applied_and_expired(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    let (first, second) = (staged(&stored), Intent::new(&stored.table.name, &stored.id));
    catalog.stage_intent(&first, 100).await.unwrap();
    assert!(catalog.intents_after(&stored.id, 0).await.unwrap().is_empty());
    catalog.commit(&[move_files(&first, Some(0))]).await.unwrap();
    fails(catalog, &[move_files(&second, Some(0))], classes::CONCURRENT_CHANGE).await;
    catalog.commit(&[move_files(&second, None)]).await.unwrap();
    assert!(!catalog.abandon_intent(&first.id).await.unwrap());
    assert_eq!(catalog.pending_intents(Some(&stored.table.name)).await.unwrap(), [first.clone(), second.clone()]);
    assert!(catalog.pending_intents(Some(&TableName::new("db", "other"))).await.unwrap().is_empty());
    assert!(catalog.expire_intents(i64::MAX).await.unwrap().is_empty());

    catalog.mark_applied(&first.id, 10, 100).await.unwrap();
    catalog.mark_applied(&second.id, 20, 100).await.unwrap();
    assert!(catalog.pending_intents(None).await.unwrap().is_empty());
    catalog.renew_intents(&[], Some(15), 200).await.unwrap();
    assert_eq!(catalog.expire_intents(150).await.unwrap(), std::slice::from_ref(&first));
    catalog.forget_intents(&[first.id]).await.unwrap();
    assert_eq!(catalog.intents_after(&stored.id, 0).await.unwrap(), [second]);
    assert!(catalog.intents_after(&stored.id, 2).await.unwrap().is_empty());
}

async fn an_expired_or_abandoned_write_cannot_commit(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    let [stalled, alive, failed] = [(); 3].map(|()| staged(&stored));
    for (intent, expires_at) in [(&stalled, 100), (&alive, 100), (&failed, 300)] {
        catalog.stage_intent(intent, expires_at).await.unwrap();
    }
    catalog.renew_intents(std::slice::from_ref(&alive.id), None, 200).await.unwrap();
    assert!(catalog.abandon_intent(&failed.id).await.unwrap());
    assert_eq!(catalog.expire_intents(150).await.unwrap(), std::slice::from_ref(&stalled));
    fails(catalog, &[move_files(&stalled, None)], classes::WRITE_LEASE_EXPIRED).await;
    fails(catalog, &[move_files(&failed, None)], classes::WRITE_LEASE_EXPIRED).await;
    catalog.commit(&[move_files(&alive, Some(0))]).await.unwrap();
}

async fn one_of_many_racing_commits_wins(catalog: &dyn ExternalCatalog) {
    let stored = with_table(catalog).await;
    let race = |change: Change| async move { catalog.commit(&[change]).await.is_ok() };
    let creators = futures::future::join_all((0..8).map(|_| race(Change::CreateTable(table("db", "raced"))))).await;
    let overwrite = || move_files(&Intent::new(&stored.table.name, &stored.id), Some(0));
    let writers = futures::future::join_all((0..8).map(|_| race(overwrite()))).await;
    assert_eq!([creators, writers].map(|outcomes| outcomes.into_iter().filter(|won| *won).count()), [1, 1]);
}

async fn postgres() -> HiveCatalog {
    let server = std::env::var("SKEP_TEST_POSTGRES").expect("SKEP_TEST_POSTGRES names no server: run scripts/test");
    let name = format!("catalog_{}", uuid::Uuid::new_v4().simple());
    let mut admin = sqlx::PgConnection::connect(&format!("{server}/postgres")).await.unwrap();
    sqlx::raw_sql(AssertSqlSafe(format!("CREATE DATABASE {name}"))).execute(&mut admin).await.unwrap();
    HiveCatalog::open(&format!("{server}/{name}")).await.unwrap()
}

async fn a_checkpoint_advances_one_version_at_a_time(catalog: &dyn ExternalCatalog) {
    let file = |source, name: &str| ReadFile { source, file: format!("{LOCATION}/{}", name.repeat(3000)), size: 1 };
    let first = Checkpoint::new(format!("{LOCATION}/checkpoint"));
    let advance = |version, read, forgotten| {
        Change::Advance(Advance { checkpoint: Checkpoint { version, ..first.clone() }, read, forgotten })
    };
    fails(catalog, &[advance(1, vec![], vec![])], classes::CONCURRENT_STREAM_LOG_UPDATE).await;
    catalog.commit(&[first.creation(), advance(1, vec![file(0, "a"), file(1, "a")], vec![])]).await.unwrap();
    for version in [0, 1, 3] {
        fails(catalog, &[advance(version, vec![file(0, "b")], vec![])], classes::CONCURRENT_STREAM_LOG_UPDATE).await;
    }
    let with_failure = [advance(2, vec![file(0, "b")], vec![]), Change::DropDatabase("missing".into())];
    fails(catalog, &with_failure, classes::SCHEMA_NOT_FOUND).await;
    catalog.commit(&[advance(2, vec![file(0, "c")], vec![file(0, "a"), file(0, "c")])]).await.unwrap();
    assert_eq!(catalog.read_files(&first.id).await.unwrap(), [file(1, "a")]);
    assert_eq!(catalog.all_checkpoints().await.unwrap(), [Checkpoint { version: 2, ..first.clone() }]);

    let stream = StoredStream { name: "s".into(), path: format!("{LOCATION}/in"), ..StoredStream::default() };
    catalog.commit(&[Change::DropCheckpoint(first.id.clone()), Change::CreateStream(stream.clone())]).await.unwrap();
    fails(catalog, &[Change::CreateStream(stream.clone())], classes::STREAM_ALREADY_EXISTS).await;
    assert_eq!(
        (catalog.read_files(&first.id).await.unwrap(), catalog.all_streams().await.unwrap()),
        (vec![], vec![stream])
    );
}

macro_rules! on_every_store {
    ($($case:ident),*) => {$(
        mod $case {
            #[tokio::test]
            async fn in_memory() {
                super::$case(&super::MemoryCatalog::default()).await;
            }

            #[tokio::test]
            async fn sqlite() {
                let folder = tempfile::tempdir().unwrap();
                let file = folder.path().join("odd name?#%.db");
                let catalog = super::HiveCatalog::open_sqlite(&file, Some(super::LOCATION.into())).await.unwrap();
                super::$case(&catalog).await;
                assert!(file.exists());
            }

            #[tokio::test]
            async fn postgres() {
                super::$case(&super::postgres().await).await;
            }
        }
    )*};
}

on_every_store!(
    databases,
    tables,
    a_hive_table_comes_back_whole,
    partitions,
    partitions_are_filtered_by_type,
    a_folders_occupants_are_found,
    partitions_stream_in_order_and_are_replaced_or_refused,
    a_long_list_is_of_one_moment,
    column_statistics_go_with_their_partition,
    an_expired_lock_is_gone_for_good,
    functions,
    a_renamed_table_keeps_its_partitions,
    a_write_passes_only_the_commits_that_it_tolerates,
    a_name_has_pending_intents_with_or_without_its_table,
    a_failed_commit_changes_nothing,
    a_committed_intent_stays_until_applied_and_expired,
    an_expired_or_abandoned_write_cannot_commit,
    a_checkpoint_advances_one_version_at_a_time,
    one_of_many_racing_commits_wins
);

//! The commit protocol, stopped between its steps.

use std::sync::Arc;

use arrow::array::{Int64Array, RecordBatch};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use object_store::ObjectStoreExt;
use tempfile::TempDir;

use super::staging::Staging;
use super::*;
use crate::catalog::{NewTable, PartitionFilter, TableName};
use crate::conf::{CATALOG, Conf, WAREHOUSE_DIR};
use crate::storage::lookup::Lookup;
use crate::storage::snapshot::Wanted;
use crate::storage::{Format, Options, Rows};
use crate::types::arrow::to_schema;
use crate::types::{DataType, StructField};

struct Fixture {
    warehouse: Arc<Warehouse>,
    _folder: TempDir,
}

fn columns() -> Vec<StructField> {
    vec![StructField::new("id", DataType::Long, true)]
}

fn one_row() -> Rows {
    let batch = RecordBatch::try_new(to_schema(&columns()), vec![Arc::new(Int64Array::from(vec![1]))]).unwrap();
    let stream = RecordBatchStreamAdapter::new(batch.schema(), futures::stream::iter([Ok(batch)]));
    let format = Format::named("parquet", Options::default(), &Conf::default()).unwrap();
    Rows { stream: Box::pin(stream), format, keeps_schema: false, elsewhere: None }
}

impl Fixture {
    /// A table with one file, and no janitor but the test's own sweeps.
    async fn new() -> Self {
        let (folder, mut conf) = (tempfile::tempdir().unwrap(), Conf::default());
        conf.set_at_start(WAREHOUSE_DIR.key, folder.path().to_str().unwrap()).unwrap();
        conf.set_at_start(CATALOG.key, "hive").unwrap();
        let warehouse = Warehouse::open(&conf, Arc::new(crate::storage::FileCache::new(0, 0))).await.unwrap();
        warehouse.closing.cancel();
        warehouse.tasks.close();
        warehouse.tasks.wait().await;
        let fixture = Self { warehouse, _folder: folder };
        fixture.create().await;
        fixture
    }

    async fn create(&self) {
        self.create_at(self.warehouse.root.join("t").unwrap().to_string()).await;
    }

    async fn create_at(&self, location: String) {
        let table = NewTable {
            name: TableName::new("default", "t"),
            managed: true,
            provider: Some("parquet".into()),
            data_columns: columns(),
            location,
            ..NewTable::default()
        };
        self.warehouse.create_table_as(&table.define().unwrap(), one_row()).await.unwrap();
    }

    async fn table(&self) -> TableDefinition {
        self.warehouse.find_table(&TableName::new("default", "t")).await.unwrap().unwrap()
    }

    async fn insert(&self, overwrite: Overwrite) {
        let to = Destination { overwrite, ..Destination::default() };
        self.warehouse.insert(&self.table().await, one_row(), &to).await.unwrap();
    }

    async fn files_of(&self, table: &TableDefinition) -> Vec<Location> {
        let prune = |partitions: &[&[String]]| Ok(vec![true; partitions.len()]);
        let wanted = Wanted { filter: PartitionFilter::EVERY, prune: &prune, lookup: &Lookup::default() };
        let files = self.warehouse.snapshot(table, &wanted).await.unwrap();
        files.into_iter().map(|file| file.meta.location.into()).collect()
    }

    async fn is_readable(&self, file: &Location) -> bool {
        self.warehouse.scan_store().get(file.path()).await.is_ok()
    }

    /// Commits an overwrite as a writer does that dies before it moves a file.
    async fn commit_without_moving(&self) -> Intent {
        let table = self.table().await;
        let mut staging = Staging::write(&self.warehouse, &table, one_row()).await.unwrap();
        let (mut intent, _) = staging.publication(&table, None).await.unwrap();
        let folders = self.warehouse.data_folders(&table, &PartitionFilter::EVERY).await.unwrap();
        self.warehouse.retire_contents(&folders, &mut intent).await.unwrap();
        self.warehouse
            .catalog
            .commit(&[Change::MoveFiles { intent: intent.clone(), expected_version: None }])
            .await
            .unwrap();
        staging.finish(Ok(())).await.unwrap();
        intent
    }
}

fn published(intent: &Intent) -> Vec<Location> {
    intent.publish.iter().map(|file| Location::parse(&file.to).unwrap()).collect()
}

#[tokio::test]
async fn a_reader_finishes_a_dead_writers_commit_from_any_point() {
    for moves_done in 0..=2 {
        let fixture = Fixture::new().await;
        let intent = fixture.commit_without_moving().await;
        if moves_done > 0 {
            let from = Location::parse(&intent.publish[0].from).unwrap();
            fixture.warehouse.files.rename(&from, &published(&intent)[0]).await.unwrap();
        }
        if moves_done > 1 {
            let old = &intent.retire[0];
            fixture.warehouse.retired.retire(&Location::parse(&old.file).unwrap(), old.size).await.unwrap();
        }
        assert_eq!(fixture.files_of(&fixture.table().await).await, published(&intent));
        assert!(fixture.warehouse.catalog.pending_intents(None).await.unwrap().is_empty());
    }
}

#[tokio::test]
async fn the_janitor_finishes_a_commit_that_nobody_reads() {
    let fixture = Fixture::new().await;
    let intent = fixture.commit_without_moving().await;
    fixture.warehouse.sweep(0).await;
    let folder = fixture.warehouse.files.list(&fixture.warehouse.root.join("t").unwrap()).await.unwrap();
    assert_eq!(
        folder.files.into_iter().map(|file| file.location.into()).collect::<Vec<Location>>(),
        published(&intent)
    );
    assert!(folder.folders.is_empty());
}

#[tokio::test]
async fn a_reader_keeps_its_version_whatever_commits_later() {
    let fixture = Fixture::new().await;
    let pinned = fixture.table().await;
    let files = fixture.files_of(&pinned).await;
    for overwrite in [Overwrite::Nothing, Overwrite::Matching, Overwrite::Nothing, Overwrite::Matching] {
        fixture.insert(overwrite).await;
        assert_eq!(fixture.files_of(&pinned).await, files);
    }
    fixture.warehouse.drop_table(&fixture.table().await, super::Data::Deleted).await.unwrap();
    fixture.create().await;
    assert_eq!(fixture.files_of(&pinned).await, files);
    assert!(fixture.is_readable(&files[0]).await);

    fixture.warehouse.sweep(i64::MAX).await;
    assert!(!fixture.is_readable(&files[0]).await);
    assert!(fixture.is_readable(&fixture.files_of(&fixture.table().await).await[0]).await);
}

#[tokio::test]
async fn repeating_an_old_commit_leaves_a_new_file_of_the_same_name() {
    let fixture = Fixture::new().await;
    let intent = fixture.commit_without_moving().await;
    fixture.warehouse.apply(&intent).await.unwrap();
    let file = Location::parse(&intent.retire[0].file).unwrap().local().unwrap();
    std::fs::write(&file, "another engine's").unwrap();
    fixture.warehouse.apply(&intent).await.unwrap();
    assert!(file.exists());
}

#[tokio::test]
async fn a_commit_that_only_seemed_to_fail_keeps_its_files() {
    let fixture = Fixture::new().await;
    let table = fixture.table().await;
    let mut staging = Staging::write(&fixture.warehouse, &table, one_row()).await.unwrap();
    let (intent, _) = staging.publication(&table, None).await.unwrap();
    fixture.warehouse.catalog.commit(&[Change::MoveFiles { intent, expected_version: None }]).await.unwrap();
    staging.finish::<()>(Err(crate::error::err!(METASTORE_UNAVAILABLE, "The answer was lost."))).await.unwrap_err();
    assert_eq!(fixture.files_of(&fixture.table().await).await.len(), 2);
}

/// A dropped table on another disk, where its retired files stay in its folder.
async fn dropped_far_away() -> (Fixture, TempDir, TableDefinition) {
    let (fixture, disk) = (Fixture::new().await, tempfile::tempdir_in("/dev/shm").unwrap());
    let folder = disk.path().join("t");
    fixture.warehouse.drop_table(&fixture.table().await, Data::Deleted).await.unwrap();
    fixture.create_at(Location::parse(folder.to_str().unwrap()).unwrap().to_string()).await;
    // The overwrite's many files take longer to delete than the one that the drop retires.
    for number in 0..500 {
        std::fs::write(folder.join(number.to_string()), "old").unwrap();
    }
    fixture.insert(Overwrite::Matching).await;
    let table = fixture.table().await;
    fixture.warehouse.drop_table(&table, Data::Deleted).await.unwrap();
    assert!(folder.exists());
    (fixture, disk, table)
}

#[tokio::test]
async fn a_folder_goes_with_the_last_of_its_retired_files() {
    let (fixture, disk, _) = dropped_far_away().await;
    fixture.warehouse.sweep(i64::MAX).await;
    assert!(!disk.path().join("t").exists());
}

#[tokio::test]
async fn a_new_table_keeps_the_folder_of_a_dropped_ones_retired_files() {
    let (fixture, disk, table) = dropped_far_away().await;
    fixture.warehouse.create_table(&table).await.unwrap();
    fixture.warehouse.sweep(i64::MAX).await;
    assert_eq!(std::fs::read_dir(disk.path().join("t")).unwrap().count(), 0);
}

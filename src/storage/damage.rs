//! Finds the file behind a failed Parquet scan, since DataFusion's error does not name it.

use std::collections::BTreeMap;

use datafusion::datasource::physical_plan::ParquetSource;
use datafusion::physical_plan::ExecutionPlan;
use object_store::ObjectMeta;
use object_store::path::Path;

use super::batch_size::file_scan;
use super::format::Reading;
use super::format::parquet::{Parquet, columns_of};
use super::format::source::in_file;
use super::{Options, Warehouse};
use crate::conf::Conf;
use crate::error::Error;

fn add_parquet_files(plan: &dyn ExecutionPlan, files: &mut BTreeMap<Path, ObjectMeta>) {
    if let Some(scan) = file_scan(plan).filter(|scan| scan.file_source().is::<ParquetSource>()) {
        let scanned = scan.file_groups.iter().flat_map(|group| group.iter());
        files.extend(scanned.map(|file| (file.object_meta.location.clone(), file.object_meta.clone())));
    }
    plan.children().into_iter().for_each(|child| add_parquet_files(child.as_ref(), files));
}

impl Warehouse {
    /// Decodes the plan's Parquet files one by one, and gives the error of the first that fails.
    pub(crate) async fn find_damage(&self, plan: &dyn ExecutionPlan) -> Option<Error> {
        let mut files = BTreeMap::new();
        add_parquet_files(plan, &mut files);
        let format = Parquet::new(&mut Options::default(), &Conf::default()).ok()?;
        for file in files.values() {
            let (format, file) = (format.clone(), self.blocking_file(file));
            let decode = move || {
                in_file(&file.meta, || format.read(file.clone(), &Reading::of_all(columns_of(&file)?), &mut |_| Ok(())))
            };
            match crate::threads::run_blocking(decode).await {
                Err(error) if error.is(crate::error::classes::FAILED_READ_FILE) => return Some(error),
                _ => {}
            }
        }
        None
    }
}

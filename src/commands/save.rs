//! A `DataFrame` saved by path.

use super::Executor;
use super::definition::split_columns;
use crate::analyzer::{Matching, SessionState};
use crate::catalog::NewTable;
use crate::conf::{MARK_SUCCESS, OVERWRITE_MODE};
use crate::error::{Result, bail, classes};
use crate::plan::{CreateTable, IfExists, Plan};
use crate::storage::{Options, Overwrite, Rows};
use crate::types::StructField;

pub(super) const MODE_OPTION: &str = "partitionOverwriteMode";

impl Executor<'_> {
    /// Whether an overwrite replaces only the partitions that it writes to.
    pub(super) fn is_dynamic(&self, option: Option<&str>) -> Result<bool> {
        match option.unwrap_or(self.state.conf.text(&OVERWRITE_MODE)).to_lowercase().as_str() {
            "dynamic" => Ok(true),
            "static" => Ok(false),
            other => bail!(INVALID_OPTIONS, "The option `{MODE_OPTION}` takes static or dynamic, not '{other}'."),
        }
    }

    /// `layout` describes the files as if they were a table's.
    pub(super) async fn rows_for_directory(
        &self,
        path: &str,
        layout: &CreateTable,
        options: &Options,
        query: &Plan,
    ) -> Result<(crate::catalog::TableDefinition, Rows)> {
        let location = self.warehouse.user_location(path, None)?.to_string();
        let (provider, storage) = self.storage_for(layout.format.as_ref(), options)?;
        let started = self.start(|| async {
            let query = self.analyze(query).await?;
            let columns: Vec<StructField> = query.columns.iter().map(StructField::to_nullable).collect();
            let (data_columns, partition_columns) = split_columns(&columns, &layout.partition_by)?;
            if data_columns.is_empty() && !partition_columns.is_empty() {
                bail!(ALL_PARTITION_COLUMNS_NOT_ALLOWED, "Partitioning by all columns leaves none for the files.");
            }
            let (provider, storage, location) = (provider.clone(), storage.clone(), location.clone());
            let mut layout =
                NewTable { provider, storage, location, data_columns, partition_columns, ..NewTable::default() }
                    .define()?;
            layout.stored.id.clear();
            let format = self.format_of(&layout, None)?;
            format.check_columns(layout.data_columns())?;
            let state =
                SessionState { conf: format.partition_conf(&self.state.conf)?, ..SessionState::clone(&self.state) };
            Ok((query.stored_in(&layout, Matching::ByNameInFull, &[], &state)?, layout))
        });
        let started = started.await?;
        let format = self.format_of(&started.extra, None)?;
        let (rows, layout) = started.into_rows(query, format, true);
        Ok((layout, rows))
    }

    pub(crate) async fn save(&self, path: &str, layout: &CreateTable, query: &Plan) -> Result<()> {
        self.warehouse.actor.require_writer()?;
        let (folder, mut options) = (self.warehouse.user_location(path, None)?, layout.options.clone());
        let overwrite = match (layout.if_exists, self.is_dynamic(options.remove(MODE_OPTION).as_deref())?) {
            (IfExists::Fail | IfExists::Ignore, _) => None,
            (IfExists::Append, _) => Some(Overwrite::Nothing),
            (IfExists::Replace, true) => Some(Overwrite::Written),
            (IfExists::Replace, false) => Some(Overwrite::Matching),
        };
        let write = async {
            if overwrite.is_none() {
                self.warehouse.require_new_path(&folder).await?;
            }
            let (files, rows) = self.rows_for_directory(path, layout, &options, query).await?;
            self.warehouse.write_directory(&files, rows, overwrite).await?;
            if self.state.conf.with_hadoop_options(options.pairs())?.is(&MARK_SUCCESS, "true") {
                self.warehouse.mark_success(&folder).await;
            }
            Ok::<_, crate::Error>(())
        };
        match write.await {
            Err(error) if layout.if_exists == IfExists::Ignore && error.is(classes::PATH_ALREADY_EXISTS) => Ok(()),
            written => written,
        }
    }
}

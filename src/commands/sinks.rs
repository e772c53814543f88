//! The tables and folders that streams write to.

use super::Executor;
use crate::analyzer::Matching;
use crate::catalog::TableDefinition;
use crate::error::{Result, bail, unsupported};
use crate::plan::{CreateTable, IfExists, Plan};

impl Executor<'_> {
    /// Checks that the query's rows fit, having made the table if there is none and it `may_create`.
    pub(crate) async fn open_table_sink(&self, sink: &CreateTable, query: &Plan, may_create: bool) -> Result<()> {
        if may_create {
            let columns = self.analyze(query).await?.columns;
            self.create_table(&CreateTable { columns, if_exists: IfExists::Ignore, ..sink.clone() }).await?;
        }
        let table = self.sink_table(sink).await?;
        self.warehouse.require_own_files(&table).await?;
        self.rows_to_append(&table, sink, query, Matching::ByName).await.map(drop)
    }

    /// One commit. A table that has been dropped is not made again, and a column that has been added gets its default.
    pub(crate) async fn append_batch(&self, sink: &CreateTable, query: &Plan) -> Result<()> {
        self.append(&self.sink_table(sink).await?, sink, query, Matching::ByName).await
    }

    async fn sink_table(&self, sink: &CreateTable) -> Result<TableDefinition> {
        match self.stored(&sink.name).await? {
            view if view.is_view() => {
                bail!(EXPECT_TABLE_NOT_VIEW.NO_ALTERNATIVE, "Cannot stream to {}, which is a view.", view.name())
            }
            table if table.is_jdbc() => Err(unsupported("streams to jdbc, except through foreachBatch")),
            table => Ok(table),
        }
    }

    pub(crate) async fn open_file_sink(&self, path: &str, layout: &CreateTable, query: &Plan) -> Result<()> {
        self.warehouse.require_plain_folder(&self.warehouse.user_location(path, None)?).await?;
        self.rows_for_directory(path, layout, &layout.options, query).await.map(drop)
    }
}

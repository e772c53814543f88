//! A query that has not run yet.

use std::io::Write;
use std::sync::Arc;

use super::{DataFrameWriter, Row, SparkSession, show};
use crate::error::Result;
use crate::plan::{Command, CreateView, Expr, IfExists, Plan};
use crate::sql::parse_name;
use crate::types::tree::schema_tree;
use crate::types::{StructField, Value};

/// Rows with named columns. Each action runs its query anew, on the tables as they are then.
#[derive(Clone)]
pub struct DataFrame {
    pub(super) session: SparkSession,
    pub(super) plan: Arc<Plan>,
}

impl std::fmt::Debug for DataFrame {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DataFrame").finish_non_exhaustive()
    }
}

impl DataFrame {
    pub(crate) fn new(session: &SparkSession, plan: Plan) -> Self {
        Self { session: session.clone(), plan: Arc::new(plan) }
    }

    /// The columns.
    pub async fn schema(&self) -> Result<Vec<StructField>> {
        Ok(self.session.executor()?.analyze(&self.plan).await?.columns)
    }

    /// Prints the columns as Spark's tree.
    pub async fn print_schema(&self) -> Result<()> {
        print(&schema_tree(&self.schema().await?));
        Ok(())
    }

    /// All rows, in memory.
    pub async fn collect(&self) -> Result<Vec<Row>> {
        let mut results = self.session.query(&self.plan).await?;
        let columns: Arc<[StructField]> = results.columns.clone().into();
        let mut rows = Vec::new();
        while let Some(batch) = results.next().await? {
            rows.extend(
                (0..batch.num_rows()).map(|row| Row::new(columns.clone(), Value::read_row(&batch, row, &columns))),
            );
        }
        Ok(rows)
    }

    /// Prints the first 20 rows as Spark's table, with cells cut to 20 characters.
    pub async fn show(&self) -> Result<()> {
        print(&self.show_string(20, 20).await?);
        Ok(())
    }

    /// The first `rows` as Spark's table, with cells cut to `truncate` characters; 0 cuts nothing.
    pub async fn show_string(&self, rows: usize, truncate: usize) -> Result<String> {
        let count = i32::try_from(rows.saturating_add(1)).ok().map(Expr::literal);
        let limited = Plan::Limit { input: Box::new(Plan::clone(&self.plan)), offset: None, count };
        show::table(self.session.query(&limited).await?, rows, truncate).await
    }

    /// Names this query for the session's SQL.
    pub async fn create_or_replace_temp_view(&self, name: &str) -> Result<()> {
        let create = CreateView::temporary(parse_name(name)?, Plan::clone(&self.plan), IfExists::Replace);
        self.session.command(Command::CreateView(create)).await
    }

    /// Saves the rows.
    pub fn write(&self) -> DataFrameWriter {
        DataFrameWriter::new(self.clone())
    }
}

/// Unlike `println!`, does not panic when the output is closed.
fn print(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

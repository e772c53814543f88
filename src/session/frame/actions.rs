//! What runs a `DataFrame`, or tells about its plan.

use std::collections::BTreeSet;
use std::io::Write;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::LogicalPlan;

use super::DataFrame;
use crate::error::Result;
use crate::plan::{Expr, Operation};
use crate::session::show::{self, Layout};
use crate::session::{QueryExecution, Results, Row, SparkSession};
use crate::storage::FileTable;
use crate::threads::polled_with_stack;
use crate::types::tree::schema_tree;
use crate::types::{StructField, Value, pyspark};

pub(super) fn count_of(rows: usize) -> i32 {
    i32::try_from(rows).unwrap_or(i32::MAX)
}

/// Unlike `println!`, does not panic when the output is closed.
pub(in crate::session) fn print(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

impl Results {
    pub(crate) async fn rows(mut self) -> Result<Vec<Row>> {
        let (columns, mut rows): (Arc<[StructField]>, _) = (self.columns.clone().into(), Vec::new());
        while let Some(batch) = self.next().await? {
            rows.extend(
                (0..batch.num_rows()).map(|row| Row::new(columns.clone(), Value::read_row(&batch, row, &columns))),
            );
        }
        Ok(rows)
    }
}

impl DataFrame {
    pub(in crate::session) async fn action<T, F: Future<Output = Result<T>>>(
        &self,
        name: &str,
        work: impl FnOnce(SparkSession) -> F,
    ) -> Result<T> {
        self.session.traced(self.parsing).reported(name, work).await
    }

    async fn run<T, F: Future<Output = Result<T>>>(&self, name: &str, read: impl FnOnce(Results) -> F) -> Result<T> {
        self.action(name, |session| async move { read(session.query(&self.inner).await?).await }).await
    }

    async fn rows(&self, action: &str) -> Result<Vec<Row>> {
        self.run(action, Results::rows).await
    }

    /// The columns.
    pub async fn schema(&self) -> Result<Vec<StructField>> {
        Ok(self.session.executor()?.analyze(&self.inner).await?.columns)
    }

    /// The columns' names.
    pub async fn columns(&self) -> Result<Vec<String>> {
        Ok(self.schema().await?.into_iter().map(|column| column.name).collect())
    }

    /// Prints the columns as Spark's tree.
    pub async fn print_schema(&self) -> Result<()> {
        print(&schema_tree(&self.schema().await?));
        Ok(())
    }

    /// How many partitions `spark_partition_id` tells apart. Only a range, `parallelize` and `repartition` make
    /// more than one; the threads that a query runs on do not depend on it.
    pub async fn num_partitions(&self) -> Result<usize> {
        Ok(self.session.executor()?.analyze(&self.inner).await?.partitions.unsigned_abs() as usize)
    }

    /// All rows, in memory.
    pub async fn collect(&self) -> Result<Vec<Row>> {
        self.rows("collect").await
    }

    /// All rows, as at least one Arrow batch.
    pub async fn collect_arrow(&self) -> Result<Vec<RecordBatch>> {
        self.run("collect", |mut results| async move {
            let (schema, mut batches) = (pyspark::schema(&results.columns), Vec::new());
            while let Some(batch) = results.next().await? {
                batches.push(pyspark::laid_out(&batch, &results.columns, &schema)?);
            }
            Ok(if batches.is_empty() { vec![RecordBatch::new_empty(schema)] } else { batches })
        })
        .await
    }

    /// The first rows.
    pub async fn take(&self, rows: usize) -> Result<Vec<Row>> {
        self.limit(rows).rows("head").await
    }

    /// The first row, if there is one.
    pub async fn first(&self) -> Result<Option<Row>> {
        Ok(self.take(1).await?.pop())
    }

    /// The last rows.
    pub async fn tail(&self, rows: usize) -> Result<Vec<Row>> {
        self.then(Operation::Tail(count_of(rows))).rows("tail").await
    }

    /// The number of rows.
    pub async fn count(&self) -> Result<u64> {
        let counted =
            self.then(Operation::Project(vec![Expr::call("count", vec![Expr::literal(1)])])).rows("count").await?;
        Ok(counted.first().and_then(|row| row.values().first()?.as_integer()).unwrap_or(0).unsigned_abs())
    }

    /// Whether there is no row.
    pub async fn is_empty(&self) -> Result<bool> {
        Ok(self.then(Operation::Project(Vec::new())).limit(1).rows("isEmpty").await?.is_empty())
    }

    /// Prints the first 20 rows as Spark's table, with cells cut to 20 characters.
    pub async fn show(&self) -> Result<()> {
        print(&self.show_string(20, 20).await?);
        Ok(())
    }

    /// The first `rows` as Spark's table, with cells cut to `truncate` characters; 0 cuts nothing.
    pub async fn show_string(&self, rows: usize, truncate: usize) -> Result<String> {
        self.shown(rows, truncate, Layout::Table).await
    }

    pub(crate) async fn shown(&self, rows: usize, truncate: usize, layout: Layout) -> Result<String> {
        self.limit(rows.saturating_add(1)).run("head", |results| show::text(results, rows, truncate, layout)).await
    }

    /// Prints the physical plan, and if `extended` the logical ones.
    pub async fn explain(&self, extended: bool) -> Result<()> {
        print(&self.explain_string(extended).await?);
        Ok(())
    }

    /// What [`explain`](Self::explain) prints.
    pub async fn explain_string(&self, extended: bool) -> Result<String> {
        polled_with_stack(self.session.executor()?.plans("", &self.inner, extended)).await
    }

    /// Plans the query without running it.
    pub async fn query_execution(&self) -> Result<QueryExecution> {
        let session = self.session.traced(self.parsing);
        let executor = session.executor()?;
        polled_with_stack(async {
            executor.prepare(&executor.analyze(&self.inner).await?.plan).await?;
            Ok(QueryExecution(executor.trace.record()))
        })
        .await
    }

    /// Computes the rows now, and gives a `DataFrame` of them that depends on nothing else.
    pub async fn checkpoint(&self) -> Result<Self> {
        let held = self.action("checkpoint", |session| async move { session.executor()?.held(&self.inner).await });
        Ok(Self::new(&self.session, held.await?))
    }

    /// The files of the tables and paths that it reads, whatever its filters.
    pub async fn input_files(&self) -> Result<Vec<String>> {
        let (mut tables, mut files) = (Vec::new(), BTreeSet::new());
        self.session.executor()?.analyze(&self.inner).await?.plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node {
                tables.extend(source_as_provider(&scan.source)?.downcast_ref::<FileTable>().cloned());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        for table in tables {
            files.extend(table.locations().await?);
        }
        Ok(files.into_iter().collect())
    }
}

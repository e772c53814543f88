//! Whether two plans must give the same rows. It may miss that they do, as in Spark.

use std::fmt::Write;

use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan, col};

use super::DataFrame;
use crate::access::digest;
use crate::error::Result;
use crate::execution::{Generated, Staged};
use crate::storage::FileTable;
use crate::types::arrow::batch_of;

/// The analyzer's names end in numbers, which alone tell them apart.
fn without_names(expr: &Expr) -> Result<Expr> {
    let number = |name: &str| name.rsplit('#').next().unwrap_or(name).to_owned();
    let plain = |node| {
        Ok(Transformed::yes(match node {
            Expr::Column(column) => col(datafusion::common::Column::new_unqualified(number(&column.name))),
            Expr::Alias(alias) => alias.expr.alias(number(&alias.name)),
            other => other,
        }))
    };
    Ok(expr.clone().transform_up(plain).data()?)
}

fn source_of(scan: &TableScan) -> Result<String> {
    let provider = source_as_provider(&scan.source)?;
    Ok(match (Generated::of_scan(scan), provider.downcast_ref::<FileTable>()) {
        (Some(Generated::Rows(batch)), _) => {
            let unnamed = batch.schema_ref().fields().iter().map(|field| field.as_ref().clone().with_name(""));
            let schema = arrow::datatypes::Schema::new(unnamed.collect::<Vec<_>>());
            digest(&[&crate::types::pyspark::encode(&batch_of(
                schema.into(),
                batch.columns().to_vec(),
                batch.num_rows(),
            )?)?])
        }
        (Some(range), _) => format!("{range:?}"),
        (_, Some(files)) => files.meaning(),
        _ => format!("{:p}", std::sync::Arc::as_ptr(&provider)),
    })
}

impl DataFrame {
    /// The same for plans that differ in nothing but their columns' names.
    pub(crate) async fn meaning(&self) -> Result<String> {
        let mut text = String::new();
        self.session.executor()?.analyze(&self.inner).await?.plan.apply_with_subqueries(|node| {
            let own = match node {
                LogicalPlan::TableScan(scan) => source_of(scan)?,
                LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::Aggregate(_) => String::new(),
                _ => format!("{} {:?}", node.display(), Staged::stage_of(node).map(|stage| stage.identity())),
            };
            let _ = write!(text, "{:?}{}{own}", std::mem::discriminant(node), node.inputs().len());
            node.apply_expressions(|expr| {
                let _ = write!(text, "{:?}", without_names(expr)?);
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        Ok(digest(&[text.as_bytes()]))
    }
}

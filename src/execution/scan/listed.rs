//! Lists each table's files before joins are ordered, which goes by their footers. Every attempt reads the same ones.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNodeRecursion};
use datafusion::datasource::{TableType, provider_as_source, source_as_provider};
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan, TableSource};
use futures::future::try_join_all;

use super::ParquetScan;
use crate::error::Result;
use crate::execution::rules::Plan;
use crate::storage::{FileTable, Scan};

/// A table for one scan, whose columns and partitions are settled.
pub(in crate::execution) struct Listed {
    pub scan: Scan,
    /// The same for two that read the same files.
    pub files: usize,
    schema: SchemaRef,
}

impl std::fmt::Debug for Listed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Listed")
    }
}

impl Listed {
    pub(in crate::execution) fn source(scan: Scan, files: usize, schema: SchemaRef) -> Arc<dyn TableSource> {
        provider_as_source(Arc::new(Self { scan, files, schema }))
    }

    pub(in crate::execution) fn with<T>(scan: &TableScan, look: impl FnOnce(&Self) -> T) -> Option<T> {
        source_as_provider(&scan.source).ok()?.downcast_ref().map(look)
    }
}

#[async_trait::async_trait]
impl TableProvider for Listed {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        state: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        limit: Option<usize>,
    ) -> EngineResult<Plan> {
        let threads = state.config().target_partitions();
        Ok(self.scan.plan(state, limit, Some(&|files| Arc::new(ParquetScan::new(files, threads))))?)
    }
}

/// The scans that want the same partitions of one table.
struct Wanted {
    table: Arc<dyn TableProvider>,
    filters: Vec<Expr>,
    projections: Vec<Option<Vec<usize>>>,
}

fn place_of(all: &[Wanted], scan: &TableScan) -> Option<usize> {
    let table = source_as_provider(&scan.source).ok()?;
    all.iter().position(|wanted| Arc::ptr_eq(&wanted.table, &table) && wanted.filters == scan.filters)
}

pub(in crate::execution) async fn with_files_listed(plan: LogicalPlan, state: &dyn Session) -> Result<LogicalPlan> {
    let mut all: Vec<Wanted> = Vec::new();
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node
            && let Some(table) = source_as_provider(&scan.source).ok().filter(|table| table.is::<FileTable>())
        {
            let at = place_of(&all, scan).unwrap_or(all.len());
            all.extend((at == all.len()).then(|| Wanted {
                table,
                filters: scan.filters.clone(),
                projections: Vec::new(),
            }));
            let projections = &mut all[at].projections;
            projections.extend((!projections.contains(&scan.projection)).then(|| scan.projection.clone()));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    if all.is_empty() {
        return Ok(plan);
    }
    let listings = all.iter().enumerate().filter_map(|(files, wanted)| {
        let table = wanted.table.downcast_ref::<FileTable>()?;
        Some(async move {
            let (scans, schema) = (table.scans(state, &wanted.filters, &wanted.projections).await?, table.schema());
            let listed = |scan| Listed::source(scan, files, schema.clone());
            Ok::<_, crate::Error>(Vec::from_iter(scans.into_iter().map(listed)))
        })
    });
    let sources = try_join_all(Vec::from_iter(listings)).await?;
    let source_of = |scan: &TableScan| {
        let at = place_of(&all, scan)?;
        Some(sources[at][all[at].projections.iter().position(|own| *own == scan.projection)?].clone())
    };
    let pin = |node| match node {
        LogicalPlan::TableScan(scan) => {
            let source = source_of(&scan).unwrap_or(scan.source);
            Ok(Transformed::yes(LogicalPlan::TableScan(TableScan { source, ..scan })))
        }
        other => Ok(Transformed::no(other)),
    };
    Ok(plan.transform_up_with_subqueries(pin).data()?)
}

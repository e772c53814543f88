//! The operators that only `DataFrame`s have. Most stand for a `SELECT` whose items depend on the input's columns.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use arrow::array::RecordBatch;

use super::walk::Node;
use super::{Expr, LocalRows, Pivot, Plan, SortKey};
use crate::error::{Error, Result, bail, err};
use crate::execution::Cache;
use crate::functions::UserFunction;
use crate::types::arrow::to_schema;
use crate::types::{StructField, pyspark};

/// Of the operators, and of the expressions, that a program builds.
pub(crate) const MAX_NESTING: usize = 1000;

pub(crate) fn too_deep() -> Error {
    err!(FAILED_TO_PARSE_TOO_COMPLEX, "A DataFrame or a column nests more than {MAX_NESTING} deep. Make a checkpoint.")
}

#[derive(Debug, Clone)]
pub(crate) struct Step {
    pub input: Plan,
    pub operation: Operation,
}

#[derive(Debug, Clone)]
pub(crate) enum Operation {
    Project(Vec<Expr>),
    /// Each has an alias. It replaces the columns of that name, or else comes last.
    WithColumns(Vec<Expr>),
    /// A name drops every column that has it, and an expression the one that it refers to.
    Drop(Vec<String>, Vec<Expr>),
    /// One after the other.
    Rename(Vec<(String, String)>),
    ToDf(Vec<String>),
    ToSchema(Vec<StructField>),
    /// Like a sort, it may use columns that the projections under it have left out.
    Filter(Expr),
    Sort {
        keys: Vec<SortKey>,
        within_partitions: bool,
    },
    /// Within each partition, by every column that has an order.
    SortByAll,
    Limit(i32),
    Offset(i32),
    Tail(i32),
    /// By these columns, or by all.
    Deduplicate(Option<Vec<String>>),
    /// Each set lists positions in `keys`.
    Aggregate {
        keys: Vec<Expr>,
        sets: Option<Vec<Vec<usize>>>,
        aggregates: Vec<Expr>,
    },
    /// Without `values`, all columns that are no `ids`.
    Unpivot {
        ids: Vec<Expr>,
        values: Option<Vec<Expr>>,
        names: [String; 2],
    },
    UnionByName {
        other: Plan,
        allows_missing: bool,
    },
    /// In the columns of the value's kind. Here and in the next three, no column stands for all.
    Fill(Vec<Expr>, Expr),
    Replace(Vec<Expr>, Vec<(Expr, Expr)>),
    /// Keeps the rows that have at least so many values, or all.
    DropMissing(Vec<Expr>, Option<i32>),
    Summary(Vec<Expr>, Vec<String>),
    /// Each column with a value, which is cast to it.
    FillEach(Vec<(Expr, Expr)>),
    Repartition(i32, Spread),
    Cache(Arc<Cache>),
    /// A Python function from batches to batches.
    Map(Arc<UserFunction>),
    /// Passes the rows on, and leaves their number there.
    Count(Arc<AtomicU64>),
}

/// Which partition a row is in.
#[derive(Debug, Clone)]
pub(crate) enum Spread {
    InTurn,
    ByHash(Vec<Expr>),
    /// Runs of about equal length, in this order.
    ByRange(Vec<SortKey>),
    /// The same for this many rows as they come.
    Slices(i64),
    /// Merges neighbours.
    Coalesce,
}

impl Plan {
    pub(crate) fn then(self, operation: Operation) -> Self {
        Self::Step(Box::new(Step { input: self, operation }))
    }

    /// The number that its last `repartition` or `coalesce` asks for.
    #[recursive::recursive]
    pub(crate) fn partitions_asked(&self) -> Option<i32> {
        let mut count = None;
        self.walk(&mut |node| match node {
            Node::Plan(Self::View(view)) if count.is_none() => count = view.plan.partitions_asked(),
            Node::Plan(Self::Step(step)) => {
                if let Operation::Repartition(asked, _) = step.operation {
                    count = count.or(Some(asked));
                }
            }
            _ => {}
        });
        count
    }
}

impl Pivot {
    pub(crate) fn of_frame(
        input: Plan,
        keys: Vec<Expr>,
        column: Expr,
        values: Vec<Expr>,
        aggregates: Vec<Expr>,
    ) -> Plan {
        let values = values.into_iter().map(|value| (value, None)).collect();
        Plan::Pivot(Box::new(Self { input, keys: Some(keys), aggregates, column, values }))
    }
}

impl LocalRows {
    /// The batches have the columns in any Arrow layout.
    pub(crate) fn of_foreign(columns: Vec<StructField>, batches: &[RecordBatch]) -> Result<Self> {
        let batches: Vec<RecordBatch> =
            batches.iter().map(|batch| pyspark::received(batch, &columns)).collect::<Result<_>>()?;
        let batch = arrow::compute::concat_batches(&to_schema(&columns), &batches)?;
        match columns.iter().zip(batch.columns()).find(|(column, array)| !column.nullable && array.null_count() > 0) {
            Some((column, _)) => bail!(INVALID_EXTERNAL_TYPE, "`{}` is NOT NULL, but has NULL.", column.name),
            None => Ok(Self { columns, batch }),
        }
    }
}

impl Operation {
    pub(crate) fn describe(columns: Vec<Expr>) -> Self {
        Self::Summary(columns, ["count", "mean", "stddev", "min", "max"].map(String::from).into())
    }

    pub(crate) fn exprs(&self) -> Vec<&Expr> {
        fn both(pairs: &[(Expr, Expr)]) -> impl Iterator<Item = &Expr> {
            pairs.iter().flat_map(|(first, second)| [first, second])
        }
        match self {
            Self::Project(exprs)
            | Self::WithColumns(exprs)
            | Self::Drop(_, exprs)
            | Self::DropMissing(exprs, _)
            | Self::Summary(exprs, _)
            | Self::Repartition(_, Spread::ByHash(exprs)) => exprs.iter().collect(),
            Self::Filter(condition) => vec![condition],
            Self::Sort { keys, .. } | Self::Repartition(_, Spread::ByRange(keys)) => {
                keys.iter().map(|key| &key.expr).collect()
            }
            Self::Aggregate { keys, aggregates, .. } => keys.iter().chain(aggregates).collect(),
            Self::Unpivot { ids, values, .. } => ids.iter().chain(values.iter().flatten()).collect(),
            Self::Fill(columns, value) => columns.iter().chain([value]).collect(),
            Self::Replace(columns, pairs) => columns.iter().chain(both(pairs)).collect(),
            Self::FillEach(pairs) => both(pairs).collect(),
            Self::Rename(_)
            | Self::ToDf(_)
            | Self::ToSchema(_)
            | Self::SortByAll
            | Self::Limit(_)
            | Self::Offset(_)
            | Self::Tail(_)
            | Self::Deduplicate(_)
            | Self::UnionByName { .. }
            | Self::Repartition(..)
            | Self::Cache(_)
            | Self::Count(_)
            | Self::Map(_) => Vec::new(),
        }
    }
}

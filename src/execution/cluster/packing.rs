//! A fragment's plan as data, and back.
//!
//! DataFusion's protobuf for plans builds each operator anew, which renames columns, and nests no deeper than 100.
//! So it carries only the expressions. The operators are a flat list, each after its subqueries and inputs.

use std::sync::Arc;

use datafusion::catalog::cte_worktable::CteWorkTable;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{DFSchema, DFSchemaRef, JoinConstraint, JoinType, NullEquality, TableReference};
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::{self as logical, Expr, LogicalPlan, SortExpr, Subquery, TableScan, TableSource};
use datafusion_proto::protobuf;
use serde::{Deserialize, Serialize};

use super::cut::{Feed, unshared};
use crate::error::{Error, Result};
use crate::execution::scan::Listed;
use crate::execution::{Generated, Stage, Staged};
use crate::functions::portable::PackedExpr;
use crate::storage::portable::PackedScan;
use crate::types::packed::{Packed, Qualifier, not_portable};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct PackedPlan {
    nodes: Vec<Node>,
    /// In the order of their scans.
    pub tables: Vec<Table>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Table {
    pub rows: Rows,
    pub schema: Packed,
    /// Whether each task reads a part of it.
    pub is_shared: bool,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Rows {
    /// With the number that the scans of the same files share.
    Files(PackedScan, usize),
    Given(Packed),
    Range {
        start: i64,
        end: i64,
        step: i64,
    },
    Stage(usize),
    Recursion(String),
}

#[derive(Serialize, Deserialize)]
struct Node {
    operator: Operator,
    exprs: Vec<PackedExpr>,
    qualifiers: Vec<Qualifier>,
    schema: Packed,
    subqueries: usize,
    inputs: usize,
}

/// What each has besides expressions, columns and inputs.
#[derive(Serialize, Deserialize)]
enum Operator {
    Scan {
        name: Qualifier,
        projection: Option<Vec<usize>>,
        fetch: Option<usize>,
    },
    Empty {
        has_row: bool,
    },
    Values,
    Projection,
    Filter,
    Alias(Qualifier),
    Window,
    Aggregate {
        keys: usize,
    },
    /// For each key, whether it ascends and whether NULLs come first.
    Sort {
        directions: Vec<(bool, bool)>,
        fetch: Option<usize>,
    },
    Limit {
        has_skip: bool,
    },
    Join {
        kind: String,
        keys: usize,
        nulls_match: bool,
        null_aware: bool,
    },
    Union,
    Unnest(Packed),
    Recursion {
        name: String,
        is_distinct: bool,
    },
    InOrder,
    Tail(usize),
}

pub(super) fn scan_of(name: TableReference, source: Arc<dyn TableSource>, columns: DFSchemaRef) -> TableScan {
    TableScan {
        table_name: name,
        source,
        projection: None,
        projected_schema: columns,
        filters: Vec::new(),
        fetch: None,
        statistics_requests: Default::default(),
    }
}

/// Also gives its scans, in the order of its tables.
pub(super) fn pack(plan: &LogicalPlan) -> Result<(PackedPlan, Vec<TableScan>)> {
    let (mut packed, mut scans) = Default::default();
    add(plan, &mut packed, &mut scans).map(|()| (packed, scans))
}

#[recursive::recursive]
fn add(plan: &LogicalPlan, packed: &mut PackedPlan, scans: &mut Vec<TableScan>) -> Result<()> {
    let ((operator, own), mut subqueries, mut exprs) = (described(plan)?, Vec::new(), Vec::new());
    for expr in own {
        let numbered = |node| match node {
            Expr::ScalarSubquery(inner) if inner.outer_ref_columns.is_empty() => {
                subqueries.push(inner.subquery);
                Ok(Transformed::yes(Expr::Placeholder(Placeholder::new_with_field(
                    (subqueries.len() - 1).to_string(),
                    None,
                ))))
            }
            other => Ok(Transformed::no(other)),
        };
        exprs.push(PackedExpr::of(&expr.transform_down(numbered).data()?)?);
    }
    let (inputs, columns) = (plan.inputs(), plan.schema());
    subqueries.iter().map(Arc::as_ref).chain(inputs.iter().copied()).try_for_each(|below| add(below, packed, scans))?;
    if let LogicalPlan::TableScan(scan) = plan {
        let is_shared = matches!(scan.source.downcast_ref(), Some(Feed::Share(_)));
        let (rows, schema) = (rows_of(&unshared(scan))?, Packed::of_schema(&scan.source.schema())?);
        packed.tables.push(Table { rows, schema, is_shared });
        scans.push(scan.clone());
    }
    packed.nodes.push(Node {
        operator,
        exprs,
        qualifiers: columns.iter().map(|(table, _)| Qualifier::of(table)).collect(),
        schema: Packed::of_schema(columns.as_arrow())?,
        subqueries: subqueries.len(),
        inputs: inputs.len(),
    });
    Ok(())
}

fn described(plan: &LogicalPlan) -> Result<(Operator, Vec<Expr>)> {
    let operator = match plan {
        LogicalPlan::TableScan(TableScan { table_name, projection, fetch, .. }) => {
            Operator::Scan { name: Qualifier::of(Some(table_name)), projection: projection.clone(), fetch: *fetch }
        }
        LogicalPlan::EmptyRelation(empty) => Operator::Empty { has_row: empty.produce_one_row },
        LogicalPlan::Values(_) => Operator::Values,
        LogicalPlan::Projection(_) => Operator::Projection,
        LogicalPlan::Filter(_) => Operator::Filter,
        LogicalPlan::SubqueryAlias(own) => Operator::Alias(Qualifier::of(Some(&own.alias))),
        LogicalPlan::Window(_) => Operator::Window,
        LogicalPlan::Aggregate(own) => Operator::Aggregate { keys: own.group_expr.len() },
        LogicalPlan::Sort(sort) => Operator::Sort {
            directions: sort.expr.iter().map(|key| (key.asc, key.nulls_first)).collect(),
            fetch: sort.fetch,
        },
        LogicalPlan::Limit(limit) => Operator::Limit { has_skip: limit.skip.is_some() },
        LogicalPlan::Join(join) => Operator::Join {
            kind: join.join_type.to_string(),
            keys: join.on.len(),
            nulls_match: join.null_equality == NullEquality::NullEqualsNull,
            null_aware: join.null_aware,
        },
        LogicalPlan::Union(_) => Operator::Union,
        LogicalPlan::Unnest(own) if own.options.recursions.is_empty() => {
            let options = Packed::of(&protobuf::UnnestOptions::from(&own.options));
            return Ok((Operator::Unnest(options), own.exec_columns.iter().cloned().map(Expr::Column).collect()));
        }
        LogicalPlan::RecursiveQuery(own) => {
            Operator::Recursion { name: own.name.clone(), is_distinct: own.is_distinct }
        }
        _ => match Staged::stage_of(plan) {
            Some(Stage::InOrder) => Operator::InOrder,
            Some(Stage::Tail(rows)) => Operator::Tail(*rows),
            Some(Stage::Keep(..) | Stage::Replay(_)) => return Err(not_portable("a cache")),
            Some(Stage::Python(_)) => return Err(not_portable("a Python function")),
            Some(Stage::Count(_) | Stage::Stream) => return Err(not_portable("a stream")),
            None => return Err(not_portable(format_args!("the operator {}", plan.display()))),
        },
    };
    Ok((operator, plan.expressions()))
}

fn rows_of(scan: &TableScan) -> Result<Rows> {
    if let Some(files) = Listed::with(scan, |listed| Ok(Rows::Files(PackedScan::of(&listed.scan)?, listed.files))) {
        return files;
    }
    let provider = source_as_provider(&scan.source).ok();
    Ok(match (Generated::of_scan(scan), scan.source.downcast_ref()) {
        (Some(Generated::Rows(batch)), _) => Rows::Given(Packed::of_batch(&batch)?),
        (Some(Generated::Range { start, end, step }), _) => Rows::Range { start, end, step },
        (_, Some(Feed::Stage(stage, _))) => Rows::Stage(*stage),
        _ => match provider.as_ref().and_then(|table| table.downcast_ref::<CteWorkTable>()) {
            Some(table) => Rows::Recursion(table.name().to_owned()),
            None => return Err(not_portable("rows that only the server has")),
        },
    })
}

fn damaged() -> Error {
    not_portable("a damaged plan")
}

/// A table, and what a row of it must pass to be the task's.
pub(super) type Source = (Arc<dyn TableSource>, Option<Expr>);

impl PackedPlan {
    /// `sources` has one for each of its tables.
    pub(super) fn unpack(&self, sources: Vec<Source>) -> Result<LogicalPlan> {
        let (mut done, mut sources) = (Vec::<Arc<LogicalPlan>>::new(), sources.into_iter());
        for node in &self.nodes {
            let mut last =
                |count: usize| Ok::<_, Error>(done.split_off(done.len().checked_sub(count).ok_or_else(damaged)?));
            let (inputs, subqueries) = (last(node.inputs)?, last(node.subqueries)?);
            let restored = |expr| {
                let Expr::Placeholder(Placeholder { id, .. }) = &expr else { return Ok(Transformed::no(expr)) };
                let subquery = id.parse().ok().and_then(|at: usize| subqueries.get(at)).ok_or_else(damaged)?.clone();
                let subquery = Subquery { subquery, outer_ref_columns: Vec::new(), spans: Default::default() };
                Ok(Transformed::yes(Expr::ScalarSubquery(subquery)))
            };
            let exprs = node.exprs.iter().map(|expr| Ok(expr.unpack()?.transform_up(restored).data()?));
            done.push(Arc::new(node.plan(exprs.collect::<Result<_>>()?, inputs, &mut sources)?));
        }
        done.pop().map(Arc::unwrap_or_clone).ok_or_else(damaged)
    }
}

impl Node {
    fn plan(
        &self,
        mut exprs: Vec<Expr>,
        inputs: Vec<Arc<LogicalPlan>>,
        sources: &mut impl Iterator<Item = Source>,
    ) -> Result<LogicalPlan> {
        let qualifiers = self.qualifiers.iter().map(Qualifier::unpack).collect();
        let schema = Arc::new(DFSchema::from_field_specific_qualified_schema(qualifiers, &self.schema.schema()?)?);
        let input = |at: usize| inputs.get(at).cloned().ok_or_else(damaged);
        let mut after = |count: usize| if count <= exprs.len() { Ok(exprs.split_off(count)) } else { Err(damaged()) };
        Ok(match &self.operator {
            Operator::Scan { name, projection, fetch } => {
                let (table, condition) = sources.next().ok_or_else(damaged)?;
                let scan = scan_of(name.unpack().ok_or_else(damaged)?, table, schema);
                // The filters have chosen the files already, but they still tell two subqueries apart.
                let scan = TableScan { projection: projection.clone(), fetch: *fetch, filters: exprs, ..scan };
                match (LogicalPlan::TableScan(scan), condition) {
                    (scan, Some(own)) => LogicalPlan::Filter(logical::Filter::try_new(own, Arc::new(scan))?),
                    (scan, None) => scan,
                }
            }
            Operator::Empty { has_row } => {
                LogicalPlan::EmptyRelation(logical::EmptyRelation { produce_one_row: *has_row, schema })
            }
            Operator::Values => {
                let values = exprs.chunks(schema.fields().len().max(1)).map(<[_]>::to_vec).collect();
                LogicalPlan::Values(logical::Values { schema, values })
            }
            Operator::Projection => {
                LogicalPlan::Projection(logical::Projection::try_new_with_schema(exprs, input(0)?, schema)?)
            }
            Operator::Filter => {
                LogicalPlan::Filter(logical::Filter::try_new(exprs.pop().ok_or_else(damaged)?, input(0)?)?)
            }
            Operator::Alias(name) => LogicalPlan::SubqueryAlias(logical::SubqueryAlias::try_new(
                input(0)?,
                name.unpack().ok_or_else(damaged)?,
            )?),
            Operator::Window => LogicalPlan::Window(logical::Window { input: input(0)?, window_expr: exprs, schema }),
            Operator::Aggregate { keys } => {
                let calls = after(*keys)?;
                LogicalPlan::Aggregate(logical::Aggregate::try_new_with_schema(input(0)?, exprs, calls, schema)?)
            }
            Operator::Sort { directions, fetch } => {
                let keys = exprs.into_iter().zip(directions).map(|(key, (up, first))| SortExpr::new(key, *up, *first));
                LogicalPlan::Sort(logical::Sort { expr: keys.collect(), input: input(0)?, fetch: *fetch })
            }
            Operator::Limit { has_skip } => {
                let fetch = after(usize::from(*has_skip))?.pop().map(Box::new);
                LogicalPlan::Limit(logical::Limit { skip: exprs.pop().map(Box::new), fetch, input: input(0)? })
            }
            Operator::Join { kind, keys, nulls_match, null_aware } => LogicalPlan::Join(logical::Join {
                filter: after(keys.saturating_mul(2))?.pop(),
                on: exprs.as_chunks().0.iter().map(|[left, right]| (left.clone(), right.clone())).collect(),
                left: input(0)?,
                right: input(1)?,
                join_type: kind.parse::<JoinType>()?,
                join_constraint: JoinConstraint::On,
                null_equality: if *nulls_match {
                    NullEquality::NullEqualsNull
                } else {
                    NullEquality::NullEqualsNothing
                },
                null_aware: *null_aware,
                schema,
            }),
            Operator::Union => LogicalPlan::Union(logical::Union { inputs, schema }),
            Operator::Unnest(options) => {
                let columns = exprs.iter().filter_map(Expr::try_as_col).cloned().collect();
                let options = (&options.message::<protobuf::UnnestOptions>()?).into();
                LogicalPlan::Unnest(logical::Unnest::try_new(input(0)?, columns, options)?)
            }
            Operator::Recursion { name, is_distinct } => LogicalPlan::RecursiveQuery(logical::RecursiveQuery {
                name: name.clone(),
                static_term: input(0)?,
                recursive_term: input(1)?,
                is_distinct: *is_distinct,
                schema,
            }),
            Operator::InOrder => Stage::InOrder.over(Arc::unwrap_or_clone(input(0)?)),
            Operator::Tail(rows) => Stage::Tail(*rows).over(Arc::unwrap_or_clone(input(0)?)),
        })
    }
}

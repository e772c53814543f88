//! Streaming queries: their sources, and the operators that would need to remember earlier batches.

use std::sync::Arc;

use datafusion::logical_expr::{JoinType, LogicalPlan, LogicalPlanBuilder};

use super::Analyzer;
use super::relation::Relation;
use super::scope::Env;
use super::sources::Source;
use crate::catalog::TableName;
use crate::conf::Conf;
use crate::error::{Error, Result, bail, err};
use crate::execution::{Stage, Staged, stream_not_started};
use crate::plan::{StreamRead, quoted};
use crate::types::StructField;

/// A source of a streaming query, as it is when the query starts.
#[derive(Clone)]
pub(crate) struct StreamSource {
    pub read: Arc<StreamRead>,
    pub columns: Vec<StructField>,
    pub table: Option<TableName>,
    /// The settings of the `DataFrame` or view that names it.
    pub conf: Conf,
}

/// What tells a source from the others in a plan.
pub(crate) fn source_id(read: &Arc<StreamRead>) -> usize {
    Arc::as_ptr(read).addr()
}

fn stateful(what: &str) -> Error {
    err!(
        UNSUPPORTED_FEATURE.STATEFUL_STREAMING,
        "skep does not support {what} in a streaming query: it keeps no state between batches. \
         Do it in foreachBatch, or on the table that the stream fills."
    )
}

fn misplaced(what: &str) -> Error {
    err!(UNSUPPORTED_FEATURE.STREAMING_OPERATION, "A streaming query cannot have {what}.")
}

/// For an action: the limit that `show` adds, or the aggregation of `count`, is not what is wrong with its query.
pub(crate) fn in_action(error: Error) -> Error {
    if [stateful(""), misplaced("")].iter().any(|own| own.class() == error.class()) {
        stream_not_started()
    } else {
        error
    }
}

/// Tells whether the plan reads a stream. Fails unless it can take each batch by itself.
#[recursive::recursive]
fn require_stateless(plan: &LogicalPlan) -> Result<bool> {
    let stage = Staged::stage_of(plan);
    if let Some(Stage::Stream) = stage {
        return Ok(true);
    }
    let streams: Vec<bool> = plan.inputs().into_iter().map(require_stateless).collect::<Result<_>>()?;
    if !streams.contains(&true) {
        return Ok(false);
    }
    use JoinType::*;
    Err(match (plan, streams.as_slice()) {
        (LogicalPlan::Projection(_) | LogicalPlan::Filter(_) | LogicalPlan::Unnest(_), _)
        | (LogicalPlan::SubqueryAlias(_) | LogicalPlan::Subquery(_), _) => return Ok(true),
        _ if matches!(stage, Some(Stage::InOrder | Stage::Python(_))) => return Ok(true),
        (LogicalPlan::Union(_), _) if !streams.contains(&false) => return Ok(true),
        (LogicalPlan::Union(_), _) => misplaced("a union of a stream and a static table"),
        (LogicalPlan::Join(_), [true, true]) => stateful("a stream-to-stream join"),
        (LogicalPlan::Join(join), &[is_left, _]) => match (join.join_type, is_left) {
            (Inner, _) | (Left | LeftSemi | LeftAnti | LeftMark, true) | (Right, false) => return Ok(true),
            _ => misplaced("an outer, semi or anti join that keeps the rows of the static side"),
        },
        (LogicalPlan::Aggregate(_), _) => stateful("aggregation"),
        (LogicalPlan::Distinct(_), _) => stateful(DEDUPLICATION),
        (LogicalPlan::Window(_), _) => stateful("window functions, session windows or applyInPandas"),
        (LogicalPlan::Limit(_), _) => stateful("a limit or an offset"),
        (LogicalPlan::Sort(_), _) => misplaced("a sort"),
        _ if matches!(stage, Some(Stage::Keep(..))) => misplaced("a cache"),
        _ => misplaced(&format!("the operator {}", plan.display())),
    })
}

const DEDUPLICATION: &str = "deduplication (DISTINCT or dropDuplicates)";

impl Analyzer<'_> {
    /// In a batch it is that batch's rows. Anywhere else it has only columns.
    pub(super) fn stream(&self, read: &Arc<StreamRead>, env: &Env) -> Result<Relation> {
        if let Some(rows) = self.state.batch.get(&source_id(read)) {
            return self.relation(rows, env);
        }
        let mut relation = self.relation(&read.at_rest(), env)?;
        let mut table = None;
        if let StreamRead::Table(name, _) = &**read {
            match self.sources.named(name, env.namespace) {
                Ok(Source::Files(_, own)) if env.namespace.temp_view(name, self.state).is_none() => table = own,
                // A view of a stream, which in a batch has that batch's rows.
                _ if !self.state.batch.is_empty() || self.is_streaming(&relation.plan)? => return Ok(relation),
                _ => bail!(
                    UNSUPPORTED_FEATURE.STREAMING_OPERATION,
                    "{} is neither a table of files nor a view of a stream, so it cannot be read as one.",
                    quoted(name)
                ),
            }
        }
        if let StreamRead::Rate { .. } = **read {
            relation.attributes.iter_mut().for_each(|column| column.value.nullable = true);
        }
        let (columns, conf) = (relation.visible().map(|own| own.field()).collect(), Conf::clone(&env.context.conf));
        let streams = &mut self.uses.borrow_mut().streams;
        if streams.iter().all(|other| !Arc::ptr_eq(&other.read, read)) {
            streams.push(StreamSource { read: read.clone(), columns, table, conf });
        }
        // Without its scan, so that planning it opens none of its files.
        relation.plan = Stage::Stream.giving(relation.plan.schema().clone(), LogicalPlanBuilder::empty(false).build()?);
        Ok(relation)
    }

    /// Whether it reads a stream that has not been started, and so is only being checked.
    pub(super) fn is_streaming(&self, plan: &LogicalPlan) -> Result<bool> {
        Ok(!self.uses.borrow().streams.is_empty() && require_stateless(plan)?)
    }

    /// It would later look like an aggregation.
    pub(super) fn refuse_deduplication(&self, plan: &LogicalPlan) -> Result<()> {
        if self.is_streaming(plan)? { Err(stateful(DEDUPLICATION)) } else { Ok(()) }
    }

    pub(super) fn refuse_stream_in_subquery(&self, subquery: &LogicalPlan) -> Result<()> {
        if self.is_streaming(subquery)? { Err(misplaced("a stream in a subquery")) } else { Ok(()) }
    }

    pub(super) fn refuse_row_numbers(&self, function: &str) -> Result<()> {
        match function == "monotonically_increasing_id" && !self.uses.borrow().streams.is_empty() {
            true => Err(stateful("monotonically_increasing_id")),
            false => Ok(()),
        }
    }
}

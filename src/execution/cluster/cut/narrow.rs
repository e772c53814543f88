//! On one machine, a join hands its keys to the scan under an aggregation, which so makes only the groups that are
//! wanted. Keys cannot cross stages that way, so here the aggregation gets a semi join with where they come from.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TransformedResult};
use datafusion::common::{JoinConstraint, JoinType, NullEquality};
use datafusion::logical_expr::{Expr, ExprSchemable, Join, LogicalPlan, LogicalPlanBuilder, ident};

use super::plans::{Values, sources_of};
use super::{can_be_copied, is_repeatable, place_of, with_inputs};
use crate::error::Result;
use crate::execution::join::keeps_unmatched_right;
use crate::execution::planning::estimate::Estimate;
use crate::execution::planning::steps::has_sets;

const WANTED: &str = "wanted key";
/// The keys are computed a second time, so they must save much.
const LEAST_GROUPS_PER_KEY: f64 = 8.0;

pub(super) fn narrowed(plan: LogicalPlan) -> Result<LogicalPlan> {
    let in_node = |node| {
        let LogicalPlan::Join(mut join) = node else { return Ok(Transformed::no(node)) };
        let drops_rows = !keeps_unmatched_right(join.join_type)
            && !join.null_aware
            && join.null_equality == NullEquality::NullEqualsNothing;
        for (left, right) in join.on.iter().filter(|_| drops_rows) {
            if let Some((left, right)) = place_of(left, join.left.schema()).zip(place_of(right, join.right.schema()))
                && let Some(narrower) = with_semi_join(&join.right, right, (&join.left, left))?
            {
                join.right = Arc::new(narrower);
                break;
            }
        }
        Ok(Transformed::yes(LogicalPlan::Join(join)))
    };
    Ok(plan.transform_up_with_subqueries(in_node).data()?)
}

/// `None` unless the column is a key of an aggregation, and `wanted` has few values.
#[recursive::recursive]
fn with_semi_join(plan: &LogicalPlan, at: usize, wanted: Values) -> Result<Option<LogicalPlan>> {
    let LogicalPlan::Aggregate(aggregate) = plan else {
        let ([(input, at)], [_]) = (&sources_of((plan, at))[..], &plan.inputs()[..]) else { return Ok(None) };
        return with_semi_join(input, *at, wanted)?.map(|input| with_inputs(plan.clone(), [input])).transpose();
    };
    let Some(key) = aggregate.group_expr.get(at).filter(|key| !has_sets(aggregate) && can_be_copied(key)) else {
        return Ok(None);
    };
    let (key_type, input) = (key.get_type(aggregate.input.schema())?, Estimate::of_tree(&aggregate.input));
    let groups = Estimate::of(plan, std::slice::from_ref(&input)).size.rows;
    let (mut pending, mut best) = (vec![wanted], None);
    while let Some((source, at)) = pending.pop() {
        let size = Estimate::of_tree(source).size;
        let is_useful = size.rows * LEAST_GROUPS_PER_KEY <= groups && size.unfiltered < input.size.unfiltered;
        let is_sound = *source.schema().field(at).data_type() == key_type && is_repeatable(source);
        if is_useful && is_sound && best.is_none_or(|(_, rows)| size.rows <= rows) {
            best = Some(((source, at), size.rows));
        }
        pending.extend(sources_of((source, at)));
    }
    let Some(((source, at), _)) = best else { return Ok(None) };
    let keys = LogicalPlanBuilder::new(source.clone())
        .project([Expr::from(source.schema().qualified_field(at)).alias(WANTED)])?;
    let join = Join::try_new(
        Arc::new(keys.build()?),
        aggregate.input.clone(),
        vec![(ident(WANTED), key.clone().unalias())],
        None,
        JoinType::RightSemi,
        JoinConstraint::On,
        NullEquality::NullEqualsNothing,
        false,
    )?;
    with_inputs(plan.clone(), [LogicalPlan::Join(join)]).map(Some)
}

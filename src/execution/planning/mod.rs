//! The choices that depend on a plan's files: the order of its joins, and which side of each is held in memory.
//!
//! That side becomes the left one. DataFusion's own rule for sides is switched off.

mod early;
pub(super) mod estimate;
mod from_footers;
mod graph;
mod repeats;
mod search;
pub(super) mod steps;

use arrow::datatypes::Schema;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};

pub(super) use repeats::computed_once;

use estimate::Estimate;
use graph::{Graph, joined, swapped, with_columns};

/// On a cluster: whether each task can read a range of this key from this input.
pub(super) type HasRanges<'a> = Option<&'a dyn Fn(&LogicalPlan, &Expr) -> bool>;

pub(super) fn by_cost(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plan = plan.transform_up_with_subqueries(from_footers::answered).data()?;
    with_joins_ordered(plan, None)?.data.transform_up_with_subqueries(early::grouped_early).data()
}

pub(super) fn with_joins_ordered(plan: LogicalPlan, has_ranges: HasRanges) -> Result<Transformed<LogicalPlan>> {
    let plan = plan.transform_up(|node| node.map_subqueries(|inner| with_joins_ordered(inner, has_ranges)))?;
    match plan.data.exists(|node| Ok(matches!(node, LogicalPlan::Join(_))))? {
        true => ordered(plan.data, has_ranges).map(|(plan, _)| Transformed::yes(plan)),
        false => Ok(plan),
    }
}

#[recursive::recursive]
fn ordered(plan: LogicalPlan, has_ranges: HasRanges) -> Result<(LogicalPlan, Estimate)> {
    if let Some(graph) = Graph::of(&plan)
        && let Some(found) = in_cheapest_order(graph, &plan, has_ranges)?
    {
        return Ok(found);
    }
    let mut inputs = Vec::new();
    let order_input = |input| {
        let (input, estimate) = ordered(input, has_ranges)?;
        inputs.push(estimate);
        Ok(Transformed::yes(input))
    };
    let plan = plan.map_children(order_input).data()?;
    let estimate = Estimate::of(&plan, &inputs);
    match (plan, inputs.as_slice()) {
        (LogicalPlan::Join(join), [left, right]) if right.size.rows <= left.size.rows && !join.null_aware => {
            let (sides, columns) =
                ([join.right, join.left].map(std::sync::Arc::unwrap_or_clone), join.schema.columns());
            let join = joined(sides, swapped(join.on), join.filter, join.join_type.swap(), join.null_equality)?;
            Ok((with_columns(join, &columns, columns.clone())?, estimate))
        }
        (plan, _) => Ok((plan, estimate)),
    }
}

/// `None` if the names of the inputs' columns clash.
fn in_cheapest_order(
    mut graph: Graph,
    original: &LogicalPlan,
    has_ranges: HasRanges,
) -> Result<Option<(LogicalPlan, Estimate)>> {
    let fields = graph.inputs.iter().flat_map(|input| input.plan.schema().iter());
    let fields = fields.map(|(table, field)| (table.cloned(), field.clone())).collect();
    let Ok(schema) = DFSchema::new_with_metadata(fields, Schema::empty().metadata) else { return Ok(None) };
    let (mut sizes, mut columns) = (Vec::new(), Vec::new());
    for input in &mut graph.inputs {
        let estimate;
        (input.plan, estimate) = ordered(std::mem::take(&mut input.plan), has_ranges)?;
        sizes.push(estimate.size);
        columns.extend(estimate.columns);
    }
    let Some(size) = sizes.iter().copied().max_by(|one, other| one.unfiltered.total_cmp(&other.unfiltered)) else {
        return Ok(None);
    };
    let all = Estimate { size, columns };
    let Some(best) = search::cheapest(&graph, &sizes, &all, &schema, has_ranges) else { return Ok(None) };
    let (plan, sources) = graph.plan(&best.tree, original)?;
    let columns = sources.into_iter().map(|source| all.domain(&source.into(), &schema)).collect();
    Ok(Some((plan, Estimate { size: best.size, columns })))
}

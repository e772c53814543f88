//! Brings the two sides of a join together. The left one is the smaller, by the estimates.

use datafusion::common::JoinType::{self, *};
use datafusion::functions_aggregate::count::count;
use datafusion::functions_aggregate::min_max::max;
use datafusion::functions_nested::range::range_udf;
use datafusion::logical_expr::{Expr, ExprSchemable, Join, LogicalPlan, LogicalPlanBuilder, ident, lit};

use super::aggregate::key;
use super::{Cutter, Part, Spread, can_be_copied, place_of, with_inputs};
use crate::error::Result;
use crate::execution::keys::is_plain_key;
use crate::execution::planning::steps::{aggregated, named_as};

/// A shuffle costs a few times what sending the same bytes to all tasks does, since it ends a stage on both sides.
const SHUFFLE_COST: f64 = 4.0;

/// Whether no row of the result stands for a row of that side alone, which each task would then give.
fn can_copy_left(kind: JoinType) -> bool {
    matches!(kind, Inner | Right | RightSemi | RightAnti | RightMark)
}

fn can_copy_right(kind: JoinType) -> bool {
    can_copy_left(kind.swap())
}

/// Values of two types may be equal and have different hashes.
fn hashable_keys(join: &Join) -> (Vec<Expr>, Vec<Expr>) {
    let is_usable = |(left, right): &&(Expr, Expr)| {
        let types = (left.get_type(join.left.schema()).ok(), right.get_type(join.right.schema()).ok());
        !join.null_aware && can_be_copied(left) && can_be_copied(right) && types.0.is_some() && types.0 == types.1
    };
    join.on.iter().filter(is_usable).cloned().unzip()
}

impl Cutter {
    pub(super) fn join(&mut self, join: &Join, left: Part, right: Part) -> Result<(LogicalPlan, Spread)> {
        let (kind, (left_keys, right_keys)) = (join.join_type, hashable_keys(join));
        if left_keys.iter().zip(&right_keys).any(|keys| self.share_by_ranges(&[(&left, keys.0), (&right, keys.1)])) {
            let plan = with_inputs(LogicalPlan::Join(join.clone()), [left.plan, right.plan])?;
            return Ok((plan, Spread::Shared(Vec::new())));
        }
        let is_worth_copying = |small: &Part, large: &Part| -> Result<bool> {
            // All tasks make it in the time that one would take to make it for a shuffle.
            let is_cheap = (small.is_whole() && self.needs_no_stage(small)?)
                || small.bytes() * self.tasks as f64 <= large.bytes() * SHUFFLE_COST;
            Ok(!large.is_whole() && (left_keys.is_empty() || (small.bytes() <= self.broadcast_bytes && is_cheap)))
        };
        let (copies_left, copies_right) = (is_worth_copying(&left, &right)?, is_worth_copying(&right, &left)?);
        let is_right_better = copies_right && can_copy_right(kind) && right.bytes() * SHUFFLE_COST < left.bytes();
        let first_right = if matches!(kind, Inner | Right) { join.left.schema().fields().len() } else { 0 };
        let (sides, spread) = if copies_left && can_copy_left(kind) && !is_right_better {
            ([self.everywhere(left)?, right.plan], right.spread.moved(|at| Some(first_right + at)))
        } else if copies_left && can_vote(join, &left, &right) {
            return self.by_vote(join, left, right);
        } else if copies_right && can_copy_right(kind) {
            ([left.plan, self.everywhere(right)?], left.spread)
        } else if left_keys.is_empty() {
            let mut whole = |side: Part| if side.is_whole() { side.plan } else { self.gathered(side).plan };
            ([whole(left), whole(right)], Spread::Whole)
        } else {
            let (left, right) = (self.hashed_by(left, &left_keys)?, self.hashed_by(right, &right_keys)?);
            let spread = match kind {
                Full => Spread::Shared(Vec::new()),
                _ if can_copy_right(kind) => left.spread,
                _ => right.spread.moved(|at| Some(first_right + at)),
            };
            ([left.plan, right.plan], spread)
        };
        Ok((with_inputs(LogicalPlan::Join(join.clone()), sides)?, spread))
    }

    fn hashed_by(&mut self, side: Part, keys: &[Expr]) -> Result<Part> {
        let places = keys.iter().map(|key| place_of(key, side.plan.schema())).collect::<Option<_>>();
        if places.map(Spread::Shared).as_ref() == Some(&side.spread) { Ok(side) } else { self.shuffled(side, keys) }
    }

    /// Leaves the large side where it is. Each task tests all of the small side against its own share. A row has a
    /// partner if any task says so, and none if all do. Equal rows share their fate, so they travel as one with a count.
    fn by_vote(&mut self, join: &Join, left: Part, right: Part) -> Result<(LogicalPlan, Spread)> {
        let (columns, estimate) = (join.schema.columns(), left.estimate.clone());
        let keys = Vec::from_iter((0..columns.len()).map(|at| ident(key(at))));
        let tested = with_inputs(LogicalPlan::Join(join.clone()), [self.everywhere(left)?, right.plan])?;
        let named = columns.into_iter().enumerate().map(|(at, column)| Expr::Column(column).alias(key(at)));
        let plan = aggregated(tested, named.collect(), vec![count(lit(1_i64)).alias("copies")])?;
        let votes = self.shuffled(Part { plan, spread: Spread::Shared(Vec::new()), estimate }, &keys)?;
        let tallies = vec![max(ident("copies")).alias("all copies"), count(lit(1_i64)).alias("votes")];
        let mut tallied = LogicalPlanBuilder::new(aggregated(votes.plan, keys.clone(), tallies)?);
        if join.join_type == LeftAnti {
            tallied = tallied.filter(ident("votes").eq(lit(self.tasks as i64)))?;
        }
        let copies = range_udf().call(vec![ident("all copies")]).alias("copy");
        let repeated = tallied.project(keys.iter().cloned().chain([copies]))?.unnest_column("copy")?.build()?;
        Ok((named_as(&join.schema, keys, repeated)?, votes.spread))
    }
}

/// Grouping must not change a value, as it may a float's zero.
fn can_vote(join: &Join, left: &Part, right: &Part) -> bool {
    let mut types = join.schema.fields().iter().map(|field| field.data_type());
    matches!(join.join_type, LeftSemi | LeftAnti)
        && !join.null_aware
        && left.bytes() * SHUFFLE_COST <= right.bytes()
        && !join.schema.fields().is_empty()
        && types.all(is_plain_key)
}

//! Follows a join's keys down its streamed side, to the scans that can drop the rows without a partner.

use datafusion::common::{JoinSide, JoinType, NullEquality};
use datafusion::error::Result;
use datafusion::physical_expr::expressions::{CastExpr, Column};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;

use super::{HashJoin, Key};
use crate::execution::aggregation::Aggregation;
use crate::execution::keys::KeyFilter;
use crate::execution::operator::with_like_inputs;
use crate::execution::rules::{KnownOrder, Plan};
use crate::execution::scan::ParquetScan;

/// The input's column that has the same numbers.
fn column_of(expr: &Key, input: &Plan) -> Option<usize> {
    let Some(cast) = expr.downcast_ref::<CastExpr>() else { return expr.downcast_ref().map(Column::index) };
    let is_widening =
        cast.cast_type().is_signed_integer() && cast.expr().data_type(&input.schema()).ok()?.is_signed_integer();
    column_of(cast.expr(), input).filter(|_| is_widening)
}

impl HashJoin {
    pub(super) fn with_key_filters(mut self) -> Result<Self> {
        if self.keeps_unmatched_streamed_rows() || self.null_equality == NullEquality::NullEqualsNull {
            return Ok(self);
        }
        for (at, (_, key)) in self.on.iter().enumerate() {
            let (Some(column), filter) = (column_of(key, &self.streamed), KeyFilter::default()) else { continue };
            if let Some(filtered) = filtered(&self.streamed, column, &filter)? {
                self.streamed = filtered;
                self.key_filters.push((at, filter));
            }
        }
        Ok(self)
    }

    /// A side that is padded with NULLs must keep its rows, or its partners would be padded too.
    fn sources_of(&self, output: usize) -> Vec<(usize, usize)> {
        let (column, kind) = (self.columns[output].index, self.join_type);
        match self.columns[output].side {
            JoinSide::Left if !matches!(kind, JoinType::Right | JoinType::Full) => vec![(0, column)],
            JoinSide::Right if !matches!(kind, JoinType::Left | JoinType::Full) => {
                let is_equal = |(_, key): &&(Key, Key)| {
                    matches!(kind, JoinType::Inner | JoinType::RightSemi)
                        && column_of(key, &self.streamed) == Some(column)
                };
                let equal = self.on.iter().filter(is_equal).filter_map(|(key, _)| column_of(key, &self.held));
                equal.map(|held| (0, held)).chain([(1, column)]).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The inputs and their columns whose rows may be dropped if the operator's may, by the value in its column `output`.
fn sources_of(plan: &Plan, output: usize) -> Vec<(usize, usize)> {
    let of_input = |expr: &Key| Vec::from_iter(column_of(expr, plan.children()[0]).map(|column| (0, column)));
    if plan.fetch().is_some() {
        Vec::new()
    } else if let Some(join) = plan.downcast_ref::<HashJoin>() {
        join.sources_of(output)
    } else if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        of_input(&projection.expr()[output].expr)
    } else if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        vec![(0, filter.projection().as_ref().map_or(output, |kept| kept[output]))]
    } else if let Some(aggregate) = plan.downcast_ref().or(plan.downcast_ref().map(Aggregation::partial)) {
        let is_plain = aggregate.group_expr().is_single() && aggregate.limit_options().is_none();
        aggregate.group_expr().expr().get(output).filter(|_| is_plain).map_or(Vec::new(), |(key, _)| of_input(key))
    } else if plan.is::<UnionExec>()
        || plan.is::<KnownOrder>()
        || plan.is::<RepartitionExec>()
        || plan.is::<CoalescePartitionsExec>()
        || plan.is::<SortExec>()
    {
        (0..plan.children().len()).map(|input| (input, output)).collect()
    } else {
        Vec::new()
    }
}

/// `None` if no scan can take the filter.
#[recursive::recursive]
fn filtered(plan: &Plan, column: usize, filter: &KeyFilter) -> Result<Option<Plan>> {
    if let Some(scan) = plan.downcast_ref::<ParquetScan>() {
        return Ok(Some(scan.with_keys(column, filter)));
    }
    let (mut inputs, mut is_taken) = (Vec::from_iter(plan.children().into_iter().cloned()), false);
    for (input, column) in sources_of(plan, column) {
        if let Some(filtered) = filtered(&inputs[input], column, filter)? {
            (inputs[input], is_taken) = (filtered, true);
        }
    }
    is_taken.then(|| with_like_inputs(plan, inputs)).transpose()
}

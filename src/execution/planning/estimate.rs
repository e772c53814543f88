//! Guesses how many rows an operator gives, from the footers of the files under it.

use datafusion::common::{DFSchema, JoinType};
use datafusion::logical_expr::utils::{grouping_set_to_exprlist, split_conjunction};
use datafusion::logical_expr::{BinaryExpr, Expr, FetchType, Join, LogicalPlan, Operator, TableScan};

use crate::execution::Generated;
use crate::execution::scan::Listed;
use crate::execution::stage::{Stage, Staged};
use crate::storage::columnar::Facts;

/// For a source that tells nothing, such as an upload.
const UNKNOWN_ROWS: f64 = 1e6;
/// The shares of rows that pass a condition, where the footers do not tell.
const LIKE_SHARE: f64 = 0.1;
const NULL_SHARE: f64 = 0.05;
const OTHER_SHARE: f64 = 0.3;
/// A condition on groups mostly picks out the unusual ones, so it leaves this share of what another would.
const HAVING_SHARE: f64 = 0.1;
const UNMATCHED_SHARE: f64 = 0.5;
const ELEMENTS_PER_ROW: f64 = 4.0;

/// A column's values before any filter.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::execution) struct Domain {
    distinct: Option<f64>,
    range: Option<(i64, i64)>,
    /// Whether it numbers its table's rows without a gap.
    is_key: bool,
}

#[derive(Debug, Clone, Copy)]
pub(in crate::execution) struct Size {
    pub rows: f64,
    /// Those of its largest table.
    pub unfiltered: f64,
}

#[derive(Debug, Clone)]
pub(in crate::execution) struct Estimate {
    pub size: Size,
    pub columns: Vec<Domain>,
}

impl Domain {
    fn of(facts: Facts, rows: f64) -> Self {
        let range = facts.range.filter(|(least, greatest)| least <= greatest);
        let span = range.map(|(least, greatest)| greatest.abs_diff(least) as f64 + 1.0);
        let distinct = span.map(|span| span.min(rows)).or(facts.distinct).map(|distinct| distinct.max(1.0));
        Self { distinct, range, is_key: span == Some(rows) }
    }

    fn distinct_in(self, size: Size) -> f64 {
        self.distinct.unwrap_or(size.unfiltered)
    }

    /// Of two columns that a join has made equal.
    pub(super) fn shared_with(self, other: Self) -> Self {
        if other.distinct.is_some_and(|few| self.distinct.is_none_or(|own| few < own)) { other } else { self }
    }

    /// Without a count, there are probably neither very few values nor only unique ones.
    fn share_of_one(self, size: Size) -> f64 {
        1.0 / self.distinct.unwrap_or(size.unfiltered.sqrt().clamp(2.0, 100.0))
    }
}

impl Size {
    pub(super) fn times(self, share: f64) -> Self {
        Self { rows: (self.rows * share).max(1.0), ..self }
    }

    /// Of an inner join on these pairs of columns.
    pub(super) fn joined(self, other: Self, keys: impl Iterator<Item = (Domain, Domain)>) -> Self {
        let (mut product, mut largest) = (1.0_f64, 1.0_f64);
        for (own, others) in keys {
            // The values are those that both sides have, but no fewer than the rows of the side that they identify.
            let is_own = if own.is_key == others.is_key { self.unfiltered < other.unfiltered } else { own.is_key };
            let (own, others) = (own.distinct_in(self), others.distinct_in(other));
            let values = own.min(others).max(if is_own { own.min(self.rows) } else { others.min(other.rows) });
            (product, largest) = (product * values, largest.max(values));
        }
        // The columns of a key are not independent: there are no more combinations than rows.
        let values = product.min(self.unfiltered.min(other.unfiltered)).max(largest);
        Self { unfiltered: self.unfiltered.max(other.unfiltered), ..self.times(other.rows / values) }
    }

    /// Of the rows that have a partner in `other`, or with `is_anti` of those that have none.
    pub(super) fn tested(self, other: Self, keys: &[(Domain, Domain)], is_anti: bool) -> Self {
        let partners = self.joined(other, keys.iter().copied()).rows / self.rows;
        self.times(if is_anti { (1.0 - partners).max(UNMATCHED_SHARE) } else { partners.min(1.0) })
    }
}

impl Estimate {
    fn plain(rows: f64, schema: &DFSchema) -> Self {
        let rows = rows.max(1.0);
        Self { size: Size { rows, unfiltered: rows }, columns: vec![Domain::default(); schema.fields().len()] }
    }

    fn of_scan(scan: &TableScan) -> Self {
        let of_files = |listed: &Listed| {
            let own =
                Self::plain(listed.scan.rows().get_value().map_or(0.0, |rows| *rows as f64), &scan.projected_schema);
            let columns = (0..own.columns.len()).map(|at| Domain::of(listed.scan.facts(at), own.size.rows)).collect();
            Self { columns, ..own }
        };
        let rows = || Generated::of_scan(scan).map_or(UNKNOWN_ROWS, |source| source.rows() as f64);
        Listed::with(scan, of_files).unwrap_or_else(|| Self::plain(rows(), &scan.projected_schema))
    }

    /// A function of one column has no more values than that.
    pub(super) fn domain(&self, expr: &Expr, schema: &DFSchema) -> Domain {
        let of_column = |column| schema.maybe_index_of_column(column).and_then(|at| self.columns.get(at).copied());
        match (expr, Vec::from_iter(expr.column_refs()).as_slice()) {
            (Expr::Alias(alias), _) => self.domain(&alias.expr, schema),
            (Expr::Column(column), _) => of_column(column).unwrap_or_default(),
            (_, []) => Domain { distinct: Some(1.0), ..Domain::default() },
            (_, [column]) => Domain { range: None, ..of_column(column).unwrap_or_default() },
            _ => Domain::default(),
        }
    }

    /// The numbers that a comparison of a column with a constant admits.
    fn bounds<'a>(&self, term: &'a Expr, schema: &DFSchema) -> Option<(&'a Expr, (i64, i64))> {
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = term else { return None };
        let (column, op, value) =
            if left.as_literal().is_some() { (right, op.swap()?, left) } else { (left, *op, right) };
        let (value, (least, greatest)) = (Facts::number(value.as_literal()?)?, self.domain(column, schema).range?);
        let admitted = match op {
            Operator::Lt => (least, value.saturating_sub(1)),
            Operator::LtEq => (least, value),
            Operator::Gt => (value.saturating_add(1), greatest),
            Operator::GtEq => (value, greatest),
            _ => return None,
        };
        Some((column, admitted))
    }

    /// Of the rows that pass.
    #[recursive::recursive]
    pub(super) fn share(&self, condition: &Expr, schema: &DFSchema) -> f64 {
        let (mut share, mut bounded) = (1.0, std::collections::HashMap::new());
        for term in split_conjunction(condition) {
            match self.bounds(term, schema) {
                Some((column, (from, to))) => {
                    let own: &mut (i64, i64) = bounded.entry(column).or_insert((from, to));
                    *own = (own.0.max(from), own.1.min(to));
                }
                None => share *= self.share_of_term(term, schema),
            }
        }
        let width = |(from, to): (i64, i64)| (to as f64 - from as f64 + 1.0).max(1.0);
        let part = |(column, admitted)| {
            self.domain(column, schema).range.map_or(1.0, |whole| (width(admitted) / width(whole)).min(1.0))
        };
        share * bounded.into_iter().map(part).product::<f64>()
    }

    fn share_of_term(&self, term: &Expr, schema: &DFSchema) -> f64 {
        let of_one = |expr: &Expr| self.domain(expr, schema).share_of_one(self.size);
        let unless = |is_negated: bool, share: f64| if is_negated { (1.0 - share).max(NULL_SHARE) } else { share };
        match term {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
                (self.share(left, schema) + self.share(right, schema)).min(1.0)
            }
            Expr::BinaryExpr(BinaryExpr { left, op: op @ (Operator::Eq | Operator::NotEq), right }) => {
                unless(*op == Operator::NotEq, of_one(left).min(of_one(right)))
            }
            Expr::InList(test) => unless(test.negated, (test.list.len() as f64 * of_one(&test.expr)).min(1.0)),
            Expr::Like(test) => unless(test.negated, LIKE_SHARE),
            Expr::IsNull(_) => NULL_SHARE,
            Expr::IsNotNull(_) => 1.0 - NULL_SHARE,
            Expr::Not(inner) => unless(true, self.share(inner, schema)),
            _ => OTHER_SHARE,
        }
    }

    fn of_join(join: &Join, left: &Self, right: &Self) -> Self {
        let key = |(own, other): &(Expr, Expr)| {
            (left.domain(own, join.left.schema()), right.domain(other, join.right.schema()))
        };
        let (keys, share) =
            (Vec::from_iter(join.on.iter().map(key)), if join.filter.is_some() { OTHER_SHARE } else { 1.0 });
        let inner = left.size.joined(right.size, keys.iter().copied()).times(share);
        let both =
            |rows: f64| (Size { rows: inner.rows.max(rows), ..inner }, [&left.columns[..], &right.columns].concat());
        let swapped = || Vec::from_iter(keys.iter().map(|(own, other)| (*other, *own)));
        let (size, columns) = match join.join_type {
            JoinType::Inner => both(0.0),
            JoinType::Left => both(left.size.rows),
            JoinType::Right => both(right.size.rows),
            JoinType::Full => both(left.size.rows + right.size.rows),
            kind @ (JoinType::LeftSemi | JoinType::LeftAnti) => {
                (left.size.tested(right.size, &keys, kind == JoinType::LeftAnti), left.columns.clone())
            }
            kind @ (JoinType::RightSemi | JoinType::RightAnti) => {
                (right.size.tested(left.size, &swapped(), kind == JoinType::RightAnti), right.columns.clone())
            }
            JoinType::LeftMark => (left.size, left.columns.clone()),
            JoinType::RightMark => (right.size, right.columns.clone()),
        };
        Self { size, columns }
    }

    fn grouped(&self, keys: &[Expr], schema: &DFSchema) -> Self {
        let keys = grouping_set_to_exprlist(keys).unwrap_or_default();
        let mut columns = Vec::from_iter(keys.into_iter().map(|key| self.domain(key, schema)));
        let groups = columns.iter().map(|key| key.distinct_in(self.size)).product::<f64>();
        columns.iter_mut().for_each(|key| key.is_key = false);
        Self { size: Size { rows: groups.min(self.size.rows), unfiltered: groups.min(self.size.unfiltered) }, columns }
    }

    #[recursive::recursive]
    pub(in crate::execution) fn of_tree(plan: &LogicalPlan) -> Self {
        Self::of(plan, &Vec::from_iter(plan.inputs().into_iter().map(Self::of_tree)))
    }

    pub(in crate::execution) fn of(plan: &LogicalPlan, inputs: &[Self]) -> Self {
        let at_most = |input: &Self, rows: f64| Self {
            size: input.size.times((rows / input.size.rows).min(1.0)),
            ..input.clone()
        };
        let mut estimate = match (plan, inputs) {
            (LogicalPlan::TableScan(scan), _) => Self::of_scan(scan),
            (LogicalPlan::Values(values), _) => Self::plain(values.values.len() as f64, plan.schema()),
            (LogicalPlan::Join(join), [left, right]) => Self::of_join(join, left, right),
            (LogicalPlan::Filter(filter), [input]) => {
                let is_having = matches!(below_projections(&filter.input), LogicalPlan::Aggregate(_));
                let share = input.share(&filter.predicate, plan.schema()) * if is_having { HAVING_SHARE } else { 1.0 };
                Self { size: input.size.times(share), ..input.clone() }
            }
            (LogicalPlan::Projection(projection), [input]) => {
                let columns = projection.expr.iter().map(|expr| input.domain(expr, projection.input.schema()));
                Self { size: input.size, columns: columns.collect() }
            }
            (LogicalPlan::Aggregate(aggregate), [input]) => {
                input.grouped(&aggregate.group_expr, aggregate.input.schema())
            }
            (LogicalPlan::Sort(sort), [input]) => at_most(input, sort.fetch.map_or(f64::MAX, |rows| rows as f64)),
            (LogicalPlan::Limit(limit), [input]) => match limit.get_fetch_type() {
                Ok(FetchType::Literal(Some(rows))) => at_most(input, rows as f64),
                _ => input.clone(),
            },
            (LogicalPlan::Unnest(_), [input]) => Self::plain(input.size.rows * ELEMENTS_PER_ROW, plan.schema()),
            (_, [input]) => match Staged::stage_of(plan) {
                Some(Stage::Replay(held)) => Self::plain(held.rows as f64, plan.schema()),
                Some(Stage::Python(_)) => Self::plain(input.size.rows, plan.schema()),
                _ => input.clone(),
            },
            (_, [first, ..]) => {
                let sum = |part: fn(&Size) -> f64| inputs.iter().map(|input| part(&input.size)).sum();
                let size = Size { rows: sum(|size| size.rows), unfiltered: sum(|size| size.unfiltered) };
                Self { size, columns: first.columns.iter().map(|own| Domain { is_key: false, ..*own }).collect() }
            }
            (_, []) => Self::plain(1.0, plan.schema()),
        };
        estimate.columns.resize(plan.schema().fields().len(), Domain::default());
        estimate
    }
}

/// The operator under those that only choose, compute or name columns.
pub(in crate::execution) fn below_projections(plan: &LogicalPlan) -> &LogicalPlan {
    let is_light = |node: &LogicalPlan| matches!(node, LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_));
    std::iter::successors(Some(plan), |node| is_light(node).then(|| node.inputs()[0])).last().unwrap_or(plan)
}

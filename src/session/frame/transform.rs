//! The transformations of a `DataFrame`.

use super::actions::count_of;
use super::{DataFrame, DataFrameNaFunctions, DataFrameStatFunctions};
use crate::error::err;
use crate::plan::{Expr, Join, JoinCriteria, JoinKind, Operation, Plan, SetOperator, Spread};
use crate::session::column::functions::{expr, lit};
use crate::session::column::{exprs, sort_keys};
use crate::session::{Column, IntoSchema};
use crate::types::{DataType, Value};

/// Which rows a join keeps.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinType {
    /// The pairs that match.
    #[default]
    Inner,
    /// Those, and the left rows without a match.
    Left,
    /// Those, and the right rows without a match.
    Right,
    /// Those, and the rows of either side without a match.
    Full,
    /// The left rows that have a match.
    LeftSemi,
    /// The left rows that have none.
    LeftAnti,
}

fn names<S: Into<String>>(names: impl IntoIterator<Item = S>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

/// The rows whose random number lies between the bounds, so that samples with one seed do not overlap.
pub(crate) fn sample_between(input: Plan, low: f64, high: f64, seed: i64) -> Plan {
    const ROUNDING: f64 = 1e-6;
    if !(low >= -ROUNDING && low <= high + ROUNDING && high <= 1.0 + ROUNDING) {
        return Plan::Invalid(err!(
            INVALID_FRACTION,
            "A sample without replacement is 0 to 1 of the rows, not {}.",
            high - low
        ));
    }
    let bounds = [low, high.next_down()].map(Expr::literal);
    input.then(Operation::Filter(Expr::call(
        "between",
        [&[Expr::call("rand", vec![Expr::literal(seed)])], &bounds[..]].concat(),
    )))
}

pub(crate) fn sample_with_replacement(input: Plan, fraction: f64, seed: i64) -> Plan {
    const COPY: &str = "copy of a sampled row";
    if !(0.0..=1e6).contains(&fraction) {
        return Plan::Invalid(err!(INVALID_FRACTION, "A sample has 0 to a million copies of a row, not {fraction}."));
    }
    let count = Expr::call("poisson draw", vec![Expr::literal(seed), Expr::literal(fraction)]);
    let copies = Expr::call("array_repeat", vec![Expr::Constant(Value::Null, DataType::Boolean), count]).alias(COPY);
    let copy = Expr::call("explode", vec![Expr::Column(vec![COPY.into()])]).alias(COPY);
    let copied = input.then(Operation::WithColumns(vec![copies])).then(Operation::WithColumns(vec![copy]));
    copied.then(Operation::Drop(vec![COPY.into()], Vec::new()))
}

impl DataFrame {
    /// These columns.
    pub fn select<C: Into<Column>>(&self, columns: impl IntoIterator<Item = C>) -> Self {
        self.then(Operation::Project(exprs(columns)))
    }

    /// These expressions in SQL.
    pub fn select_expr<'a>(&self, sql: impl IntoIterator<Item = &'a str>) -> Self {
        self.select(sql.into_iter().map(expr))
    }

    /// Replaces the column of this name, or adds it.
    pub fn with_column(&self, name: &str, value: Column) -> Self {
        self.with_columns([(name, value)])
    }

    /// The same for several.
    pub fn with_columns<'a>(&self, columns: impl IntoIterator<Item = (&'a str, Column)>) -> Self {
        self.then(Operation::WithColumns(exprs(columns.into_iter().map(|(name, value)| value.alias(name)))))
    }

    /// Does nothing if there is no such column.
    pub fn with_column_renamed(&self, old: &str, new: &str) -> Self {
        self.then(Operation::Rename(vec![(old.into(), new.into())]))
    }

    /// Without the columns of these names, if there are any.
    pub fn drop<S: Into<String>>(&self, columns: impl IntoIterator<Item = S>) -> Self {
        self.then(Operation::Drop(names(columns), Vec::new()))
    }

    /// Without one column, such as `right.col("id")` after a join.
    pub fn drop_column(&self, column: Column) -> Self {
        self.then(Operation::Drop(Vec::new(), vec![column.expr]))
    }

    /// Renames all columns.
    pub fn to_df<S: Into<String>>(&self, columns: impl IntoIterator<Item = S>) -> Self {
        self.then(Operation::ToDf(names(columns)))
    }

    /// The columns and fields of a schema, found by name and cast. Those that it lacks are NULL.
    pub fn to(&self, schema: impl IntoSchema) -> Self {
        self.derive(
            self,
            schema.into_schema().map_or_else(Plan::Invalid, |fields| self.plan().then(Operation::ToSchema(fields))),
        )
    }

    /// Gives it a name to qualify its columns with.
    pub fn alias(&self, name: &str) -> Self {
        self.derive(self, Plan::Alias { input: Box::new(self.plan()), name: name.into(), columns: Vec::new() })
    }

    /// The rows for which the condition is true.
    pub fn filter(&self, condition: Column) -> Self {
        self.then(Operation::Filter(condition.expr))
    }

    /// Sorted.
    pub fn sort<C: Into<Column>>(&self, keys: impl IntoIterator<Item = C>) -> Self {
        self.then(Operation::Sort { keys: sort_keys(keys), within_partitions: false })
    }

    /// The same as [`sort`](Self::sort).
    pub fn order_by<C: Into<Column>>(&self, keys: impl IntoIterator<Item = C>) -> Self {
        self.sort(keys)
    }

    /// Each partition sorted.
    pub fn sort_within_partitions<C: Into<Column>>(&self, keys: impl IntoIterator<Item = C>) -> Self {
        self.then(Operation::Sort { keys: sort_keys(keys), within_partitions: true })
    }

    /// The first rows.
    pub fn limit(&self, rows: usize) -> Self {
        Self { parsing: self.parsing, ..self.then(Operation::Limit(count_of(rows))) }
    }

    /// Without the first rows.
    pub fn offset(&self, rows: usize) -> Self {
        self.then(Operation::Offset(count_of(rows)))
    }

    /// Each row once.
    pub fn distinct(&self) -> Self {
        self.then(Operation::Deduplicate(None))
    }

    /// The first row for each value of these columns.
    pub fn drop_duplicates<S: Into<String>>(&self, columns: impl IntoIterator<Item = S>) -> Self {
        self.then(Operation::Deduplicate(Some(names(columns))))
    }

    /// Joins on a condition.
    pub fn join(&self, right: &Self, condition: Column, how: JoinType) -> Self {
        self.joined(right, JoinCriteria::On(condition.expr), how)
    }

    /// Joins on columns that both have, which the result has once.
    pub fn join_using<S: Into<String>>(
        &self,
        right: &Self,
        columns: impl IntoIterator<Item = S>,
        how: JoinType,
    ) -> Self {
        self.joined(right, JoinCriteria::Using(names(columns)), how)
    }

    /// Each row with each of the other's.
    pub fn cross_join(&self, right: &Self) -> Self {
        self.join(right, lit(true), JoinType::Inner)
    }

    fn joined(&self, right: &Self, criteria: JoinCriteria, how: JoinType) -> Self {
        let kind = match how {
            JoinType::Inner => JoinKind::Inner,
            JoinType::Left => JoinKind::Left,
            JoinType::Right => JoinKind::Right,
            JoinType::Full => JoinKind::Full,
            JoinType::LeftSemi => JoinKind::Semi,
            JoinType::LeftAnti => JoinKind::Anti,
        };
        self.derive(
            right,
            Plan::Join(Box::new(Join { left: self.plan(), right: right.plan(), kind, criteria: Some(criteria) })),
        )
    }

    /// `UNION ALL`: columns match by position, and repeated rows stay.
    pub fn union(&self, other: &Self) -> Self {
        self.combined(SetOperator::Union, true, other)
    }

    /// The same by name. With `allow_missing`, a column that one side lacks is NULL there.
    pub fn union_by_name(&self, other: &Self, allow_missing: bool) -> Self {
        self.derive(
            other,
            self.plan().then(Operation::UnionByName { other: other.plan(), allows_missing: allow_missing }),
        )
    }

    /// `INTERSECT`.
    pub fn intersect(&self, other: &Self) -> Self {
        self.combined(SetOperator::Intersect, false, other)
    }

    /// `INTERSECT ALL`.
    pub fn intersect_all(&self, other: &Self) -> Self {
        self.combined(SetOperator::Intersect, true, other)
    }

    /// `EXCEPT`.
    pub fn except(&self, other: &Self) -> Self {
        self.combined(SetOperator::Except, false, other)
    }

    /// `EXCEPT ALL`.
    pub fn except_all(&self, other: &Self) -> Self {
        self.combined(SetOperator::Except, true, other)
    }

    fn combined(&self, operator: SetOperator, all: bool, other: &Self) -> Self {
        self.derive(other, Plan::SetOperation { operator, all, inputs: vec![self.plan(), other.plan()] })
    }

    /// A row for each of `values`, with the `ids`, that column's name and its value.
    pub fn unpivot<C: Into<Column>>(
        &self,
        ids: impl IntoIterator<Item = C>,
        values: impl IntoIterator<Item = C>,
        name_column: &str,
        value_column: &str,
    ) -> Self {
        self.then(Operation::Unpivot {
            ids: exprs(ids),
            values: Some(exprs(values)),
            names: [name_column.into(), value_column.into()],
        })
    }

    /// Each row with this chance. Without a seed it has one of its own, so each action draws the same.
    pub fn sample(&self, fraction: f64, seed: Option<i64>) -> Self {
        self.derive(self, sample_between(self.plan(), 0.0, fraction, seed.unwrap_or_else(rand::random)))
    }

    /// Deals the rows out to partitions, in turn or by the hash of the columns.
    pub fn repartition<C: Into<Column>>(&self, partitions: usize, columns: impl IntoIterator<Item = C>) -> Self {
        let keys = exprs(columns);
        self.then(Operation::Repartition(
            count_of(partitions),
            if keys.is_empty() { Spread::InTurn } else { Spread::ByHash(keys) },
        ))
    }

    /// At most so many partitions.
    pub fn coalesce(&self, partitions: usize) -> Self {
        self.then(Operation::Repartition(count_of(partitions), Spread::Coalesce))
    }

    /// The count, mean, deviation, least and greatest value of these columns, or of all numbers and texts.
    pub fn describe<C: Into<Column>>(&self, columns: impl IntoIterator<Item = C>) -> Self {
        self.then(Operation::describe(exprs(columns)))
    }

    /// These statistics, such as `mean` or `90%`, of all numbers and texts. Without any, the usual ones.
    pub fn summary<S: Into<String>>(&self, statistics: impl IntoIterator<Item = S>) -> Self {
        self.then(Operation::Summary(Vec::new(), names(statistics)))
    }

    /// Applies a function to it, for chains of calls.
    pub fn transform<T>(&self, function: impl FnOnce(&Self) -> T) -> T {
        function(self)
    }

    /// For missing values.
    pub fn na(&self) -> DataFrameNaFunctions<'_> {
        DataFrameNaFunctions(self)
    }

    /// For statistics.
    pub fn stat(&self) -> DataFrameStatFunctions<'_> {
        DataFrameStatFunctions(self)
    }
}

//! Aggregations and pivots.

use super::DataFrame;
use super::actions::count_of;
use crate::conf::{PIVOT_VALUES, Setting};
use crate::error::{Result, bail};
use crate::plan::{Direction, Expr, Operation, Pivot, Plan, SortKey, cube, each_alone, rollup};
use crate::session::Column;
use crate::session::column::exprs;
use crate::session::column::functions::{count, lit};
use crate::types::Value;

/// Rows in groups, which an aggregation makes a row of each.
#[derive(Debug, Clone)]
#[must_use]
pub struct GroupedData {
    frame: DataFrame,
    keys: Vec<Expr>,
    shape: Shape,
}

#[derive(Debug, Clone)]
enum Shape {
    Plain,
    Sets(Result<Vec<Vec<usize>>>),
    Pivot(Expr, Vec<Expr>),
}

impl DataFrame {
    /// `GROUP BY`.
    pub fn group_by<C: Into<Column>>(&self, keys: impl IntoIterator<Item = C>) -> GroupedData {
        GroupedData { frame: self.clone(), keys: exprs(keys), shape: Shape::Plain }
    }

    /// `ROLLUP`.
    pub fn rollup<C: Into<Column>>(&self, keys: impl IntoIterator<Item = C>) -> GroupedData {
        let plain = self.group_by(keys);
        GroupedData { shape: Shape::Sets(Ok(rollup(&each_alone(plain.keys.len())))), ..plain }
    }

    /// `CUBE`.
    pub fn cube<C: Into<Column>>(&self, keys: impl IntoIterator<Item = C>) -> GroupedData {
        let plain = self.group_by(keys);
        GroupedData { shape: Shape::Sets(cube(&each_alone(plain.keys.len()))), ..plain }
    }

    /// Aggregates all rows.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Column>) -> Self {
        self.group_by::<Column>([]).agg(aggregates)
    }

    /// The different values of a column, sorted, of which there may be as many as `limit` says.
    pub(crate) async fn values_of(&self, column: Expr, limit: &Setting) -> Result<Vec<Expr>> {
        let most = usize::try_from(self.session.executor()?.state.conf.count(limit)).unwrap_or(0);
        let keys = vec![SortKey { expr: Expr::Position(1), direction: Direction::ASCENDING }];
        let values = self
            .then(Operation::Project(vec![column]))
            .distinct()
            .then(Operation::Sort { keys, within_partitions: false });
        let rows = values.then(Operation::Limit(count_of(most.saturating_add(1)))).collect().await?;
        if rows.len() > most {
            bail!(
                TOO_MANY_PIVOT_VALUES,
                "The column has more than {most} different values. List them, or raise {}.",
                limit.key
            );
        }
        Ok(rows.iter().flat_map(|row| row.values()).cloned().map(Expr::of_value).collect())
    }
}

impl GroupedData {
    /// The keys, and these aggregates.
    pub fn agg(&self, aggregates: impl IntoIterator<Item = Column>) -> DataFrame {
        let (input, keys, aggregates) = (self.frame.plan(), self.keys.clone(), exprs(aggregates));
        let plan = match self.shape.clone() {
            Shape::Plain => input.then(Operation::Aggregate { keys, sets: None, aggregates }),
            Shape::Sets(Ok(sets)) => input.then(Operation::Aggregate { keys, sets: Some(sets), aggregates }),
            Shape::Sets(Err(error)) => Plan::Invalid(error),
            Shape::Pivot(column, values) => Pivot::of_frame(input, keys, column, values, aggregates),
        };
        self.frame.derive(&self.frame, plan)
    }

    /// The keys, and the number of rows as `count`.
    pub fn count(&self) -> DataFrame {
        self.agg([count(lit(1)).alias("count")])
    }

    /// Has each aggregate computed once for each of the column's values, which it looks up now.
    pub async fn pivot(self, column: impl Into<Column>) -> Result<Self> {
        let column = column.into().expr;
        let values = self.frame.values_of(column.clone(), &PIVOT_VALUES).await?;
        Ok(self.pivoted(column, values))
    }

    /// The same for these values.
    pub fn pivot_values<V: Into<Value>>(self, column: impl Into<Column>, values: impl IntoIterator<Item = V>) -> Self {
        self.pivoted(column.into().expr, values.into_iter().map(|value| Expr::of_value(value.into())).collect())
    }

    fn pivoted(self, column: Expr, values: Vec<Expr>) -> Self {
        let shape = match self.shape {
            Shape::Plain => Shape::Pivot(column, values),
            _ => Shape::Sets(Err(crate::error::unsupported("a pivot after a rollup, a cube or another pivot"))),
        };
        Self { shape, ..self }
    }
}

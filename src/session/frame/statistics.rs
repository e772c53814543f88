//! `stat`, and `transpose`: operators whose columns or results come from the rows.

use super::DataFrame;
use crate::conf::{PIVOT_VALUES, TRANSPOSE_VALUES};
use crate::error::{Result, bail, err};
use crate::plan::{Direction, Expr, Operation, Pivot, Plan, SortKey};
use crate::session::column::functions::{call_function, coalesce, col, collect_list, count, lit, sum, when};
use crate::session::{Column, Row, WindowSpec};
use crate::types::{DataType, Value};

/// Statistics of a [`DataFrame`]'s columns.
#[derive(Debug, Clone, Copy)]
pub struct DataFrameStatFunctions<'a>(pub(super) &'a DataFrame);

/// Each row with the chance that its stratum has, or else none.
pub(crate) fn stratified(input: Plan, column: Expr, fractions: Vec<(Expr, f64)>, seed: i64) -> Plan {
    if let Some((_, wrong)) = fractions.iter().find(|(_, fraction)| !(0.0..=1.0).contains(fraction)) {
        return Plan::Invalid(err!(INVALID_FRACTION, "A stratum's fraction is 0 to 1, not {wrong}."));
    }
    let branch = |(stratum, fraction)| [Expr::call("<=>", vec![column.clone(), stratum]), Expr::literal(fraction)];
    let chance = fractions.into_iter().flat_map(branch).chain([Expr::literal(true), Expr::literal(0.0)]).collect();
    input.then(Operation::Filter(Expr::call(
        "<",
        vec![Expr::call("rand", vec![Expr::literal(seed)]), Expr::call("when", chance)],
    )))
}

fn text_or_null(column: Expr) -> Expr {
    Expr::call("coalesce", vec![column.cast(DataType::String), Expr::literal("null")])
}

impl DataFrameStatFunctions<'_> {
    async fn numbers(self, names: &[&str]) -> Result<Vec<Column>> {
        match self.0.select(names.iter().copied()).schema().await?.iter().find(|column| !column.data_type.is_numeric())
        {
            Some(other) => bail!(INVALID_STATISTIC, "`{}` is {}, not a number.", other.name, other.data_type.sql()),
            None => Ok(names.iter().map(|name| col(name).cast("double")).collect()),
        }
    }

    /// As in Spark, NULL counts as 0.
    async fn of_pair(self, names: [&str; 2], undefined: f64, statistic: fn(Vec<Column>) -> Column) -> Result<f64> {
        let pair = self.numbers(&names).await?.into_iter().map(|number| coalesce([number, lit(0.0)]));
        let row = self.0.agg([statistic(pair.collect())]).first().await?;
        Ok(row.and_then(|row| row.values().first()?.as_double()).unwrap_or(undefined))
    }

    /// The sample covariance.
    pub async fn cov(self, first: &str, second: &str) -> Result<f64> {
        self.of_pair([first, second], 0.0, |pair| call_function("covar_samp", pair)).await
    }

    /// Pearson's correlation.
    pub async fn corr(self, first: &str, second: &str) -> Result<f64> {
        self.of_pair([first, second], f64::NAN, |pair| call_function("corr", pair)).await
    }

    /// For each column, its values at these ranks from 0 to 1. A column without values has none.
    pub async fn approx_quantile(self, columns: &[&str], ranks: &[f64], relative_error: f64) -> Result<Vec<Vec<f64>>> {
        if relative_error.is_nan() || relative_error < 0.0 {
            bail!(INVALID_STATISTIC, "The relative error cannot be {relative_error}.");
        }
        let quantiles = |number: Column| {
            let ranks = lit(ranks.iter().map(|rank| Value::Double(*rank)).collect::<Vec<_>>()).cast("array<double>");
            let accuracy = lit((1.0 / relative_error).ceil().max(1.0) as i32);
            call_function("percentile_approx", [when(!number.clone().is_nan(), number), ranks, accuracy])
        };
        let row = self.0.agg(self.numbers(columns).await?.into_iter().map(quantiles)).first().await?;
        let list = |value: &Value| {
            if let Value::Array(all) = value { all.iter().filter_map(Value::as_double).collect() } else { Vec::new() }
        };
        Ok(row.iter().flat_map(Row::values).map(list).collect())
    }

    /// How often each pair of values occurs: a row for each of the first column's, a column for each of the second's.
    pub async fn crosstab(self, first: &str, second: &str) -> Result<DataFrame> {
        let [row, column] = [first, second].map(|name| text_or_null(col(name).expr));
        let values = self.0.values_of(column.clone(), &PIVOT_VALUES).await?;
        // Spark's column may be NULL by its type.
        let (keys, counts) = (
            vec![Expr::call("when", vec![Expr::literal(true), row]).alias(&format!("{first}_{second}"))],
            vec![count(lit(1)).expr],
        );
        let counted = self.0.derive(self.0, Pivot::of_frame(self.0.plan(), keys, column, values, counts));
        Ok(counted.na().fill(0i64, &[]))
    }

    /// One row, with an array for each column of the values that make up at least `support` of it.
    pub fn freq_items(self, columns: &[&str], support: f64) -> DataFrame {
        if !(1e-4..=1.0).contains(&support) {
            return self
                .0
                .derive(self.0, Plan::Invalid(err!(INVALID_STATISTIC, "The support is 0.0001 to 1, not {support}.")));
        }
        let items = |name: &&str| {
            let counts = self.0.group_by([col(name).alias("item")]).count();
            let all = counts.with_column("all", sum("count").over(&WindowSpec::default()));
            let frequent = all.filter(col("count").geq(col("all") * support));
            // In a struct, NULL is an item like any other.
            let items = collect_list(call_function("struct", ["item"])).get_field("item");
            frequent.agg([items.alias(&format!("{name}_freqItems"))])
        };
        columns.iter().map(items).reduce(|left, right| left.cross_join(&right)).unwrap_or_else(|| self.0.agg([]))
    }
}

impl DataFrame {
    /// A column for each value of `index`, and a row for each other column.
    pub(crate) async fn transposed(&self, index: Option<Expr>) -> Result<Self> {
        let index = index.unwrap_or(Expr::Position(1));
        let kind = self.then(Operation::Project(vec![index.clone()])).schema().await?;
        if kind.iter().any(|index| index.data_type.is_nested()) {
            bail!(TRANSPOSE_INVALID_INDEX_COLUMN, "The index of a transposition cannot be of a nested type.");
        }
        let most = usize::try_from(self.session.executor()?.state.conf.count(&TRANSPOSE_VALUES)).unwrap_or(0);
        let keys = vec![SortKey { expr: index.clone(), direction: Direction::ASCENDING }];
        let named = self.then(Operation::Filter(Expr::call("isnotnull", vec![index.clone()])));
        let rows = named.then(Operation::Sort { keys, within_partitions: false }).limit(most.saturating_add(1)).cache();
        let names = rows.then(Operation::Project(vec![index.clone().cast(DataType::String)])).collect().await?;
        if names.len() > most {
            bail!(TRANSPOSE_EXCEED_ROW_LIMIT, "There are more than {most} rows. Raise {}.", TRANSPOSE_VALUES.key);
        }
        let cells = rows.then(Operation::Drop(Vec::new(), vec![index]));
        let columns = cells.schema().await?;
        let types = || columns.iter().map(|column| &column.data_type);
        let common =
            crate::types::coercion::widest(types(), true).filter(|_| !crate::types::coercion::mixes_text(types()));
        let common = common.ok_or_else(|| err!(TRANSPOSE_NO_LEAST_COMMON_TYPE, "The columns have no common type."))?;
        let widened = (1..).take(columns.len()).map(|at| Expr::Position(at).cast(common.clone()));
        let cells = cells.then(Operation::Project(widened.collect())).collect().await?;
        let heads = names.iter().flat_map(Row::values).filter_map(Value::as_text);
        let schema = [crate::StructField::new("key", DataType::String, false)].into_iter();
        let schema: Vec<_> =
            schema.chain(heads.map(|name| crate::StructField::new(name, common.clone(), true))).collect();
        let row = |(at, column): (usize, &crate::StructField)| {
            [column.name.as_str().into()].into_iter().chain(cells.iter().map(|row| row.values()[at].clone())).collect()
        };
        self.session.create_data_frame(columns.iter().enumerate().map(row), schema)
    }
}

//! Variance, correlation, regression and higher moments.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::Float64Type;
use datafusion::functions_aggregate::{covariance, stddev, sum, variance};

use super::gather::parts;
use super::{aggregate, count_of};
use crate::error::{Result, unsupported};
use crate::functions::collection::Span;
use crate::functions::conditional::case;
use crate::functions::kernel::{Arguments, Kernel};
use crate::functions::ordering::normalized;
use crate::functions::{Function, Invocation, Over, Reduction, Typed};
use crate::types::DataType::Double;
use Statistic::*;

pub(in crate::functions) static FUNCTIONS: &[Function] = &[
    aggregate("stddev,stddev_samp,std", 1..=1, |call| SampleDeviation.of(call)),
    aggregate("stddev_pop", 1..=1, |call| PopulationDeviation.of(call)),
    aggregate("variance,var_samp", 1..=1, |call| SampleVariance.of(call)),
    aggregate("var_pop", 1..=1, |call| PopulationVariance.of(call)),
    aggregate("skewness", 1..=1, |call| Skewness.of(call)),
    aggregate("kurtosis", 1..=1, |call| Kurtosis.of(call)),
    aggregate("covar_pop", 2..=2, |call| Pairs::of(call)?.covariance()),
    aggregate("covar_samp", 2..=2, |call| {
        let kernel =
            kernel!(total, "covar_samp", |args| args.map2(|xy: f64, n: f64| (n > 1.0).then(|| xy * n / (n - 1.0))));
        let pairs = Pairs::of(call)?;
        Ok(call.run_on(kernel, vec![pairs.covariance()?, pairs.count()?], Double))
    }),
    aggregate("corr", 2..=2, |call| {
        let kernel = kernel!(total, "corr", |args| {
            args.map3(|xy: f64, yy: f64, xx: f64| (xx * yy != 0.0).then(|| xy / (xx * yy).sqrt()))
        });
        Pairs::of(call)?.of_moments(kernel)
    }),
    aggregate("regr_r2", 2..=2, |call| {
        let kernel = kernel!(total, "regr_r2", |args| {
            args.map3(|xy: f64, yy: f64, xx: f64| {
                (xx != 0.0).then(|| if yy == 0.0 { 1.0 } else { xy * xy / (xx * yy) })
            })
        });
        Pairs::of(call)?.of_moments(kernel)
    }),
    aggregate("regr_count", 2..=2, |call| Pairs::of(call)?.count()),
    aggregate("regr_avgy", 2..=2, |call| Pairs::of(call)?.average(0)),
    aggregate("regr_avgx", 2..=2, |call| Pairs::of(call)?.average(1)),
    aggregate("regr_syy", 2..=2, |call| Pairs::of(call).and_then(|pairs| pairs.times_count(pairs.variance(0)?))),
    aggregate("regr_sxx", 2..=2, |call| Pairs::of(call).and_then(|pairs| pairs.times_count(pairs.variance(1)?))),
    aggregate("regr_sxy", 2..=2, |call| Pairs::of(call).and_then(|pairs| pairs.times_count(pairs.covariance()?))),
    aggregate("regr_slope", 2..=2, |call| Pairs::of(call)?.slope()),
    aggregate("regr_intercept", 2..=2, |call| {
        let pairs = Pairs::of(call)?;
        call.call("-", [pairs.average(0)?, call.call("*", [pairs.slope()?, pairs.average(1)?])?])
    }),
];

#[derive(Clone, Copy)]
pub(super) enum Statistic {
    Sum,
    SampleVariance,
    PopulationVariance,
    SampleDeviation,
    PopulationDeviation,
    Skewness,
    Kurtosis,
}

impl Statistic {
    /// Of the call's first argument, as doubles.
    pub(super) fn of(self, call: &Invocation) -> Result<Typed> {
        self.of_values(call, call.arg(0, &Double)?)
    }

    fn of_values(self, call: &Invocation, values: Typed) -> Result<Typed> {
        let (running, whole) = match self {
            Sum => (Some(sum::sum_udaf()), kernel!(total, "sum", |args| run(args, Sum))),
            SampleVariance => {
                (Some(variance::var_samp_udaf()), kernel!(total, "var_samp", |args| run(args, SampleVariance)))
            }
            PopulationVariance => {
                (Some(variance::var_pop_udaf()), kernel!(total, "var_pop", |args| run(args, PopulationVariance)))
            }
            SampleDeviation => {
                (Some(stddev::stddev_udaf()), kernel!(total, "stddev", |args| run(args, SampleDeviation)))
            }
            PopulationDeviation => {
                (Some(stddev::stddev_pop_udaf()), kernel!(total, "stddev_pop", |args| run(args, PopulationDeviation)))
            }
            Skewness => (None, kernel!(total, "skewness", |args| run(args, Skewness))),
            Kurtosis => (None, kernel!(total, "kurtosis", |args| run(args, Kurtosis))),
        };
        match running.filter(|_| call.over != Over::SlidingFrame && (!call.distinct || matches!(self, Sum))) {
            Some(function) => reduced(call, Reduction::of(function, vec![values.expr])),
            None => call.gathered(whole, values, Vec::new(), Double),
        }
    }
}

fn reduced(call: &Invocation, reduction: Reduction) -> Result<Typed> {
    Ok(normalized(Typed::new(call.reduce(reduction)?, Double, true), call.context))
}

/// Each value's distance from the mean. Measured from the first, equal values are exactly 0 away.
fn deviations(values: &[f64]) -> impl Iterator<Item = f64> {
    let first = values.first().copied().unwrap_or(0.0);
    let mean = values.iter().map(|value| value - first).sum::<f64>() / values.len() as f64;
    values.iter().map(move |value| value - first - mean)
}

fn run(args: &Arguments, statistic: Statistic) -> Result<ArrayRef> {
    args.map(|items: Span| {
        let values = Some(&args.elements(0).as_primitive::<Float64Type>().values()[items])
            .filter(|values| !values.is_empty())?;
        let (count, moment) =
            (values.len() as f64, |power| deviations(values).map(|deviation| deviation.powi(power)).sum::<f64>());
        match statistic {
            Sum => Some(values.iter().fold(0.0, |sum, value| sum + value)),
            SampleVariance => (count > 1.0).then(|| moment(2) / (count - 1.0)),
            PopulationVariance => Some(moment(2) / count),
            SampleDeviation => (count > 1.0).then(|| (moment(2) / (count - 1.0)).sqrt()),
            PopulationDeviation => Some((moment(2) / count).sqrt()),
            Skewness => (moment(2) != 0.0).then(|| count.sqrt() * moment(3) / moment(2).powi(3).sqrt()),
            Kurtosis => (moment(2) != 0.0).then(|| count * moment(4) / moment(2).powi(2) - 3.0),
        }
    })
}

/// Two arguments, each NULL wherever the other is.
struct Pairs<'a> {
    call: &'a Invocation<'a>,
    sides: [Typed; 2],
}

impl<'a> Pairs<'a> {
    fn of(call: &'a Invocation<'a>) -> Result<Self> {
        if call.distinct {
            return Err(unsupported(format_args!("DISTINCT in `{}`", call.name)));
        }
        let side = |at: usize| {
            let value = call.number(at)?;
            Ok::<_, crate::Error>(Typed {
                expr: case(vec![(call.args[1 - at].expr.clone().is_not_null(), value.expr)], None),
                nullable: true,
                ..value
            })
        };
        Ok(Self { call, sides: [side(0)?, side(1)?] })
    }

    fn doubles(&self, at: usize) -> Result<Typed> {
        crate::functions::conversion::convert(self.sides[at].clone(), &Double, self.call.context)
    }

    fn count(&self) -> Result<Typed> {
        count_of(self.call, self.sides[0].expr.clone())
    }

    fn average(&self, at: usize) -> Result<Typed> {
        let Invocation { name, context, over, reducer, .. } = *self.call;
        super::sum::average(&mut Invocation {
            over,
            reducer,
            ..Invocation::new(name, vec![self.sides[at].clone()], context)
        })
    }

    fn variance(&self, at: usize) -> Result<Typed> {
        PopulationVariance.of_values(self.call, self.doubles(at)?)
    }

    fn covariance(&self) -> Result<Typed> {
        let (call, [y, x]) = (self.call, [self.doubles(0)?, self.doubles(1)?]);
        if call.over != Over::SlidingFrame {
            return reduced(call, Reduction::of(covariance::covar_pop_udaf(), vec![y.expr, x.expr]));
        }
        let kernel = kernel!(total, "covar_pop", |args| {
            args.map(|items: Span| {
                let [y, x] =
                    [0, 1].map(|at| deviations(&parts(args)[at].as_primitive::<Float64Type>().values()[items.clone()]));
                (!items.is_empty()).then(|| y.zip(x).fold(0.0, |sum, (y, x)| sum + y * x) / items.len() as f64)
            })
        });
        call.gathered(kernel, call.together(vec![y, x], 0..2)?, Vec::new(), Double)
    }

    fn times_count(&self, moment: Typed) -> Result<Typed> {
        self.call.call("*", [moment, self.count()?])
    }

    fn slope(&self) -> Result<Typed> {
        self.call.call("try_divide", [self.covariance()?, self.variance(1)?])
    }

    fn of_moments(&self, kernel: Kernel) -> Result<Typed> {
        Ok(self.call.run_on(kernel, vec![self.covariance()?, self.variance(0)?, self.variance(1)?], Double))
    }
}

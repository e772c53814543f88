//! Statistics of doubles over a frame whose start moves.
//!
//! DataFusion subtracts the rows that leave the frame, which never recovers from a NaN or a huge value.
//! Like Spark, these compute each frame from its own rows.

use std::collections::VecDeque;

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType as Arrow, Float64Type};
use datafusion::common::{ScalarValue, not_impl_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::{stddev, sum, variance};
use datafusion::logical_expr::function::AccumulatorArgs;
use datafusion::logical_expr::{Accumulator, AggregateUDF, AggregateUDFImpl, Signature, Volatility};

use crate::functions::{Invocation, Over, Reduction, Typed};
use crate::types::DataType;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Statistic {
    Sum,
    SampleVariance,
    PopulationVariance,
    SampleDeviation,
    PopulationDeviation,
}

impl Statistic {
    /// Of the call's first argument, as doubles.
    pub(super) fn of(self, call: &Invocation) -> crate::Result<Typed> {
        let function = match self {
            _ if call.over == Over::SlidingFrame => {
                let signature = Signature::exact(vec![Arrow::Float64], Volatility::Immutable);
                AggregateUDF::from(Sliding { statistic: self, signature }).into()
            }
            Self::Sum => sum::sum_udaf(),
            Self::SampleVariance => variance::var_samp_udaf(),
            Self::PopulationVariance => variance::var_pop_udaf(),
            Self::SampleDeviation => stddev::stddev_udaf(),
            Self::PopulationDeviation => stddev::stddev_pop_udaf(),
        };
        let result = call.reduce(Reduction::of(function, vec![call.arg(0, &DataType::Double)?.expr]))?;
        Ok(crate::functions::math::normalized(Typed::new(result, DataType::Double, true), call.context))
    }

    fn compute(self, values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
        let (count, total) = (values.clone().count() as f64, values.clone().reduce(|a, b| a + b)?);
        let variance = |divisor: f64| {
            (divisor > 0.0).then(|| values.map(|value| (value - total / count).powi(2)).sum::<f64>() / divisor)
        };
        match self {
            Self::Sum => Some(total),
            Self::SampleVariance => variance(count - 1.0),
            Self::PopulationVariance => variance(count),
            Self::SampleDeviation => variance(count - 1.0).map(f64::sqrt),
            Self::PopulationDeviation => variance(count).map(f64::sqrt),
        }
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Sliding {
    statistic: Statistic,
    signature: Signature,
}

impl AggregateUDFImpl for Sliding {
    fn name(&self) -> &str {
        "sliding_statistic"
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[Arrow]) -> Result<Arrow> {
        Ok(Arrow::Float64)
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Frame { statistic: self.statistic, values: VecDeque::new() }))
    }
}

#[derive(Debug)]
struct Frame {
    statistic: Statistic,
    values: VecDeque<Option<f64>>,
}

impl Accumulator for Frame {
    fn update_batch(&mut self, entering: &[ArrayRef]) -> Result<()> {
        self.values.extend(entering[0].as_primitive::<Float64Type>());
        Ok(())
    }

    fn retract_batch(&mut self, leaving: &[ArrayRef]) -> Result<()> {
        self.values.drain(..leaving[0].len().min(self.values.len()));
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(self.statistic.compute(self.values.iter().flatten().copied()).into())
    }

    fn size(&self) -> usize {
        self.values.capacity() * size_of::<Option<f64>>()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        not_impl_err!("a sliding frame outside a window")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        self.state().map(drop)
    }
}

//! Our own array functions, as DataFusion calls them.
//!
//! A call is a kernel's name with plain data (types, mode and zone) and no closure, so a plan can be sent elsewhere.

use std::hash::{Hash, Hasher};

use arrow::array::{ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::{DataType as Arrow, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use super::{Context, Typed};
use crate::error::{Error, Result, err};
use crate::types::cast::{Mode, integers, narrow_integers};
use crate::types::{DataType, Zone};

type Run = fn(&Arguments) -> Result<ArrayRef>;

#[derive(Debug, Clone, Copy)]
pub(super) struct Kernel {
    name: &'static str,
    run: Run,
    can_fail: bool,
}

/// What a kernel works on: arrays of one length, in the layouts of `types`.
pub(super) struct Arguments<'a> {
    pub arrays: &'a [ArrayRef],
    pub rows: usize,
    pub types: &'a [DataType],
    pub result: &'a DataType,
    pub mode: Mode,
    pub zone: Zone,
}

impl Kernel {
    /// A kernel with an answer for every input.
    pub(super) const fn total(name: &'static str, run: Run) -> Self {
        Self { name, run, can_fail: false }
    }

    /// A kernel that some input makes fail in ANSI mode, and give NULL otherwise.
    pub(super) const fn partial(name: &'static str, run: Run) -> Self {
        Self { name, run, can_fail: true }
    }

    pub(super) fn call(self, args: Vec<Typed>, result: DataType, context: &Context) -> Typed {
        let nullable = args.iter().any(|arg| arg.nullable) || (self.can_fail && context.mode != Mode::Ansi);
        let (exprs, types) = args.into_iter().map(|arg| (arg.expr, arg.data_type)).unzip();
        let signature = Signature::user_defined(Volatility::Immutable);
        let call = KernelCall {
            kernel: self,
            types,
            result: result.clone(),
            mode: context.mode,
            zone: context.zone,
            signature,
        };
        Typed::new(ScalarUDF::from(call).call(exprs), result, nullable)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl Arguments<'_> {
    pub(super) fn strings(&self, at: usize) -> &StringViewArray {
        self.arrays[at].as_string_view()
    }

    /// Maps an argument that is stored as integers. `None` is an overflow, as is a value too large for the result.
    pub(super) fn map_integers(&self, compute: impl Fn(i64) -> Option<i64>) -> Result<ArrayRef> {
        self.to_integers(integers(&self.arrays[0])?.iter(), compute, |_| overflow(self.result))
    }

    /// The same for two arguments.
    pub(super) fn zip_integers(&self, compute: impl Fn(i64, i64) -> Option<i64>) -> Result<ArrayRef> {
        let (left, right) = (integers(&self.arrays[0])?, integers(&self.arrays[1])?);
        self.to_integers(both(left.iter(), right.iter()), |(a, b)| compute(a, b), |_| overflow(self.result))
    }

    pub(super) fn to_integers<I>(
        &self,
        input: impl Iterator<Item = Option<I>>,
        compute: impl Fn(I) -> Option<i64>,
        error: impl Fn(usize) -> Error,
    ) -> Result<ArrayRef> {
        let range = self.result.integer_range();
        let wraps = self.mode == Mode::Legacy && self.result.is_integral();
        let values = self.mode.map::<_, Int64Type>(
            input,
            |value| compute(value).filter(|value| wraps || range.contains(value)),
            error,
        )?;
        narrow_integers(&values, self.result)
    }
}

/// Pairs of values, NULL where either is.
pub(super) fn both<A, B>(
    left: impl Iterator<Item = Option<A>>,
    right: impl Iterator<Item = Option<B>>,
) -> impl Iterator<Item = Option<(A, B)>> {
    left.zip(right).map(|(left, right)| left.zip(right))
}

pub(super) fn overflow(result: &DataType) -> Error {
    let message = format!("The result does not fit {}.", result.sql());
    match result {
        DataType::Byte | DataType::Short => err!(BINARY_ARITHMETIC_OVERFLOW, "{message}"),
        DataType::Decimal(..) => err!(NUMERIC_VALUE_OUT_OF_RANGE.WITH_SUGGESTION, "{message}"),
        _ if result.is_interval() => err!(INTERVAL_ARITHMETIC_OVERFLOW, "{message}"),
        _ if result.is_datetime() => err!(DATETIME_OVERFLOW, "{message}"),
        _ => err!(ARITHMETIC_OVERFLOW, "{message}"),
    }
}

/// Whether this node, its children aside, raises an error for some rows.
pub(crate) fn can_fail(expr: &Expr) -> bool {
    let Expr::ScalarFunction(function) = expr else { return false };
    function
        .func
        .inner()
        .downcast_ref::<KernelCall>()
        .is_some_and(|call| call.kernel.can_fail && call.mode == Mode::Ansi)
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct KernelCall {
    kernel: Kernel,
    types: Vec<DataType>,
    result: DataType,
    mode: Mode,
    zone: Zone,
    signature: Signature,
}

impl ScalarUDFImpl for KernelCall {
    fn name(&self) -> &str {
        self.kernel.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, _: &[Arrow]) -> EngineResult<Vec<Arrow>> {
        Ok(self.types.iter().map(DataType::to_arrow).collect())
    }

    fn return_type(&self, _: &[Arrow]) -> EngineResult<Arrow> {
        Ok(self.result.to_arrow())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        let is_constant = call.args.iter().all(|arg| matches!(arg, ColumnarValue::Scalar(_))) && call.number_rows > 0;
        let rows = if is_constant { 1 } else { call.number_rows };
        let arrays: Vec<ArrayRef> =
            call.args.into_iter().map(|arg| arg.into_array(rows)).collect::<EngineResult<_>>()?;
        let arguments = Arguments {
            arrays: &arrays,
            rows,
            types: &self.types,
            result: &self.result,
            mode: self.mode,
            zone: self.zone,
        };
        let result = (self.kernel.run)(&arguments)?;
        Ok(if is_constant {
            ColumnarValue::Scalar(ScalarValue::try_from_array(&result, 0)?)
        } else {
            ColumnarValue::Array(result)
        })
    }
}

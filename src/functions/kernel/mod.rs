//! Our own array functions, as DataFusion calls them.
//!
//! A call is a kernel's name with plain data (types, mode and zone) and no closure, so a plan can be sent elsewhere.

mod bounds;
mod lambda;
mod memo;
#[cfg(feature = "cluster")]
pub(super) mod portable;
mod rows;

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering};

use arrow::array::{ArrayRef, AsArray, StringViewArray};
use arrow::datatypes::{DataType as Arrow, Int64Type};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

pub(super) use bounds::{Bounded, Budget, copied_bytes};
pub(crate) use lambda::Lambda;
use memo::Memo;
pub(super) use rows::{At, Output, offsets};

use super::{Context, Policies, Typed};
use crate::error::{Error, Result, err};
use crate::types::cast::{Mode, integers, narrow_integers};
use crate::types::{DataType, Zone};

/// `kernel!(total, "name", run)` is [`Kernel::total`], and likewise for the other natures. Kernels are made this way
/// or by the table of functions, so that a worker can find each by its name.
macro_rules! kernel {
    ($nature:ident, $name:expr, $run:expr $(,)?) => {{
        const KERNEL: $crate::functions::kernel::Kernel = $crate::functions::kernel::Kernel::$nature($name, $run);
        #[cfg(feature = "cluster")]
        inventory::submit!(KERNEL);
        KERNEL
    }};
}

pub(super) type Run = fn(&Arguments) -> Result<ArrayRef>;

#[derive(Debug, Clone, Copy, PartialEq)]
enum Nature {
    Total,
    Partial,
    Strict,
    Volatile,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Kernel {
    name: &'static str,
    run: Run,
    nature: Nature,
}

/// What a kernel works on: arrays of one length, in the layouts of `types`, and then what its lambdas captured.
#[derive(Clone, Copy)]
pub(super) struct Arguments<'a> {
    pub arrays: &'a [ArrayRef],
    pub rows: usize,
    pub types: &'a [DataType],
    pub result: &'a DataType,
    pub mode: Mode,
    pub zone: Zone,
    pub policies: Policies,
    pub memo: &'a Memo,
    pub lambdas: &'a [Lambda],
    /// Whether a row that fails gives NULL.
    pub forgives: bool,
}

impl Kernel {
    /// A kernel with an answer for every input.
    pub(super) const fn total(name: &'static str, run: Run) -> Self {
        Self { name, run, nature: Nature::Total }
    }

    /// A kernel that some input makes fail in ANSI mode, and give NULL otherwise.
    pub(super) const fn partial(name: &'static str, run: Run) -> Self {
        Self { name, run, nature: Nature::Partial }
    }

    /// A kernel that some input makes fail, except in a `try_` function.
    pub(super) const fn strict(name: &'static str, run: Run) -> Self {
        Self { name, run, nature: Nature::Strict }
    }

    /// A kernel that gives each row a value of its own, whatever the arguments.
    pub(super) const fn volatile(name: &'static str, run: Run) -> Self {
        Self { name, run, nature: Nature::Volatile }
    }

    fn forgives(self, mode: Mode) -> bool {
        matches!((self.nature, mode), (Nature::Partial, Mode::Legacy) | (Nature::Partial | Nature::Strict, Mode::Try))
    }

    pub(super) fn bind(
        self,
        types: Vec<DataType>,
        result: DataType,
        lambdas: Vec<Lambda>,
        context: &Context,
    ) -> KernelCall {
        static LAST_DRAW: AtomicU64 = AtomicU64::new(0);
        let is_volatile = self.nature == Nature::Volatile || lambdas.iter().any(|lambda| lambda.body.is_volatile());
        KernelCall {
            kernel: self,
            types,
            result,
            mode: context.mode,
            zone: context.zone,
            policies: context.policies,
            lambdas,
            draw: is_volatile.then(|| LAST_DRAW.fetch_add(1, Ordering::Relaxed)),
            signature: signature(is_volatile),
            memo: Memo::default(),
            label: None,
        }
    }

    pub(super) fn call(self, args: Vec<Typed>, result: DataType, context: &Context) -> Typed {
        let nullable = args.iter().any(|arg| arg.nullable) || self.forgives(context.mode);
        let (exprs, types): (Vec<Expr>, _) = args.into_iter().map(|arg| (arg.expr, arg.data_type)).unzip();
        let call = KernelCall { label: label_for(&exprs), ..self.bind(types, result.clone(), Vec::new(), context) };
        Typed::new(ScalarUDF::from(call).call(exprs), result, nullable)
    }

    pub(super) fn call_with(
        self,
        args: Vec<Typed>,
        lambdas: Vec<Lambda>,
        result: DataType,
        context: &Context,
    ) -> Result<Typed> {
        let (exprs, types): (Vec<Expr>, _) = args.into_iter().map(|arg| (arg.expr, arg.data_type)).unzip();
        let mut captures = Vec::new();
        let lambdas = lambdas.into_iter().map(|lambda| lambda.capture(&mut captures)).collect::<Result<_>>()?;
        let function = ScalarUDF::from(self.bind(types, result.clone(), lambdas, context));
        Ok(Typed::new(function.call([exprs, captures].concat()), result, true))
    }
}

fn signature(is_volatile: bool) -> Signature {
    Signature::user_defined(if is_volatile { Volatility::Volatile } else { Volatility::Immutable })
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

    /// An argument that is the same string in every row.
    pub(super) fn constant_text(&self, at: usize) -> &str {
        self.strings(at).iter().next().flatten().unwrap_or_default()
    }

    /// The elements of all of an argument's arrays.
    pub(super) fn elements(&self, at: usize) -> &ArrayRef {
        self.arrays[at].as_list::<i32>().values()
    }

    /// Maps an argument that is stored as integers. `None` is an overflow, as is a value too large for the result.
    pub(super) fn map_integers(&self, compute: impl Fn(i64) -> Option<i64>) -> Result<ArrayRef> {
        self.collect_integers(integers(&self.arrays[0])?.iter(), compute, |_| overflow(self.result))
    }

    /// The same for two arguments.
    pub(super) fn zip_integers(&self, compute: impl Fn(i64, i64) -> Option<i64>) -> Result<ArrayRef> {
        let (left, right) = (integers(&self.arrays[0])?, integers(&self.arrays[1])?);
        self.collect_integers(both(left.iter(), right.iter()), |(a, b)| compute(a, b), |_| overflow(self.result))
    }

    pub(super) fn collect_integers<I>(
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

/// Whenever DataFusion asks for a type, it spells out the name of each part of the expression. So a deep call is
/// named by a hash of its arguments.
fn label_for(args: &[Expr]) -> Option<u64> {
    const MAX_SPELT_DEPTH: usize = 4;
    fn is_deeper(expr: &Expr, levels: usize) -> bool {
        let is_inner_deeper = |inner: &Expr| {
            Ok(if is_deeper(inner, levels - 1) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
        };
        levels == 0 || expr.apply_children(is_inner_deeper).is_ok_and(|end| end == TreeNodeRecursion::Stop)
    }
    let hasher = BuildHasherDefault::<DefaultHasher>::default();
    // A call that has a label stands for its arguments too.
    let parts =
        || Vec::from_iter(args.iter().map(|arg| kernel_call(arg).filter(|call| call.label.is_some()).ok_or(arg)));
    args.iter().any(|arg| is_deeper(arg, MAX_SPELT_DEPTH)).then(|| hasher.hash_one(parts()))
}

pub(super) fn kernel_call(expr: &Expr) -> Option<&KernelCall> {
    if let Expr::ScalarFunction(function) = expr { function.func.inner().downcast_ref() } else { None }
}

/// Whether this node, its children aside, raises an error for some rows.
pub(crate) fn can_fail(expr: &Expr) -> bool {
    kernel_call(expr).is_some_and(|call| {
        (matches!(call.kernel.nature, Nature::Partial | Nature::Strict) && !call.kernel.forgives(call.mode))
            || call.lambdas.iter().any(|lambda| super::short_circuit::may_fail(&lambda.body))
    })
}

/// For a volatile call, a number that only its copies share.
pub(crate) fn draw_of(expr: &Expr) -> Option<u64> {
    kernel_call(expr)?.draw
}

#[derive(Debug, PartialEq, Eq, Hash)]
pub(super) struct KernelCall {
    kernel: Kernel,
    pub types: Vec<DataType>,
    pub result: DataType,
    mode: Mode,
    zone: Zone,
    policies: Policies,
    lambdas: Vec<Lambda>,
    draw: Option<u64>,
    signature: Signature,
    memo: Memo,
    label: Option<u64>,
}

impl KernelCall {
    /// Whether both give the same for the same arguments. Their labels and the order of their types may differ.
    pub(super) fn is_same_function(&self, other: &Self) -> bool {
        let has_same_types = self.types.len() == other.types.len()
            && self.types.iter().all(|own| other.types.contains(own))
            && self.result == other.result;
        let has_same_settings = self.mode == other.mode && self.zone == other.zone && self.policies == other.policies;
        self.kernel == other.kernel
            && has_same_types
            && has_same_settings
            && self.lambdas == other.lambdas
            && self.draw == other.draw
    }

    pub(super) fn run(&self, arrays: &[ArrayRef], rows: usize) -> Result<ArrayRef> {
        let Self { kernel, ref types, ref result, mode, zone, policies, ref lambdas, ref memo, .. } = *self;
        let forgives = kernel.forgives(mode);
        (kernel.run)(&Arguments { arrays, rows, types, result, mode, zone, policies, memo, lambdas, forgives })
    }
}

impl ScalarUDFImpl for KernelCall {
    fn name(&self) -> &str {
        self.kernel.name
    }

    fn schema_name(&self, args: &[Expr]) -> EngineResult<String> {
        let spelt = || Vec::from_iter(args.iter().map(|arg| arg.schema_name().to_string())).join(",");
        Ok(format!("{}({})", self.name(), self.label.map_or_else(spelt, |label| format!("#{label:x}"))))
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[Arrow]) -> EngineResult<Vec<Arrow>> {
        Ok(self.types.iter().map(DataType::to_arrow).chain(given.iter().skip(self.types.len()).cloned()).collect())
    }

    fn return_type(&self, _: &[Arrow]) -> EngineResult<Arrow> {
        Ok(self.result.to_arrow())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        bounds::as_columnar(&call, self.draw.is_some(), &|args, rows| {
            let arrays = args.into_iter().map(|arg| crate::types::arrow::tightened(arg.into_array(rows)?));
            self.run(&arrays.collect::<Result<Vec<_>>>()?, rows)
        })
    }
}

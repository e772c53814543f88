//! Keeps a function from making much out of little: no value, and no batch of them, grows without a bound.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::datatypes::{DataType as Arrow, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::error::Result as EngineResult;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

use crate::error::{Result, bail};
use crate::types::size::{bytes_of, check_row};

const MAX_BATCH_BYTES: u64 = 1 << 30;
/// Larger input is taken a part at a time.
const PART_BYTES: u64 = 64 << 20;

/// Counts the bytes or elements that a kernel makes for one batch out of little input.
#[derive(Default)]
pub(in crate::functions) struct Budget(u64);

impl Budget {
    pub(in crate::functions) fn bytes(&mut self, count: i64) -> Result<usize> {
        self.0 = self.0.saturating_add(count.max(0) as u64);
        if self.0 > MAX_BATCH_BYTES {
            bail!(
                COLLECTION_SIZE_LIMIT_EXCEEDED.PARAMETER,
                "A function would make more than 1 GB for a batch of rows."
            );
        }
        Ok(count.max(0) as usize)
    }

    pub(in crate::functions) fn elements(&mut self, count: i64) -> Result<usize> {
        self.bytes(count.saturating_mul(8)).map(|bytes| bytes / 8)
    }

    pub(in crate::functions) fn joined(&mut self, parts: &[&str], separator: &str) -> Result<String> {
        self.bytes(parts.len().saturating_mul(separator.len()) as i64).map(|_| parts.join(separator))
    }
}

/// How many bytes taking these rows would copy. Strings and numbers are counted where they are used.
pub(in crate::functions) fn copied_bytes(source: &dyn Array, rows: &UInt32Array) -> u64 {
    let mut bytes = 0;
    for row in
        rows.iter().flatten().take_while(|_| source.data_type().is_nested() || *source.data_type() == Arrow::Binary)
    {
        bytes += bytes_of(source, row as usize..row as usize + 1);
        if bytes > MAX_BATCH_BYTES {
            break;
        }
    }
    bytes
}

/// Computes `rows` in parts whose input, by `size_of`, is small.
pub(super) fn in_parts(
    rows: usize,
    size_of: &dyn Fn(Range<usize>) -> u64,
    compute: &dyn Fn(Range<usize>) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let (mut pending, mut results, mut budget) = (Vec::from_iter(Some(0..rows)), Vec::new(), Budget::default());
    while let Some(part) = pending.pop() {
        let (size, middle) = (size_of(part.clone()), part.start + part.len() / 2);
        if size > PART_BYTES && part.len() > 1 {
            pending.extend([middle..part.end, part.start..middle]);
            continue;
        }
        check_row(size)?;
        if part.len() == rows {
            return compute(part);
        }
        let result = compute(part)?;
        budget.bytes(bytes_of(&result, 0..result.len()) as i64)?;
        results.push(result);
    }
    Ok(arrow::compute::concat(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
}

fn scalar_bytes(value: &ScalarValue) -> u64 {
    match value.data_type().is_nested().then(|| value.to_array().ok()).flatten() {
        Some(array) => bytes_of(&array, 0..1),
        None => (value.size() - size_of::<ScalarValue>()) as u64,
    }
}

/// [`in_parts`] for a function's arguments. A constant counts for each row.
pub(super) fn within_bounds(
    args: &[ColumnarValue],
    rows: usize,
    compute: &dyn Fn(Vec<ColumnarValue>, usize) -> Result<ArrayRef>,
) -> Result<ArrayRef> {
    let size_of = |part: Range<usize>| {
        let one = |arg: &ColumnarValue| match arg {
            ColumnarValue::Array(array) => bytes_of(array, part.clone()),
            ColumnarValue::Scalar(value) => scalar_bytes(value) * part.len() as u64,
        };
        args.iter().map(one).sum()
    };
    in_parts(rows, &size_of, &|part| {
        let sliced = |arg: &ColumnarValue| match arg {
            ColumnarValue::Array(array) if part.len() < rows => {
                ColumnarValue::Array(array.slice(part.start, part.len()))
            }
            whole => whole.clone(),
        };
        compute(args.iter().map(sliced).collect(), part.len())
    })
}

/// One of DataFusion's functions of strings, under the same bounds.
#[derive(Debug, PartialEq, Eq, Hash)]
pub(in crate::functions) struct Bounded(pub Arc<ScalarUDF>);

impl Bounded {
    pub(in crate::functions) fn of(function: Arc<ScalarUDF>) -> Arc<ScalarUDF> {
        Arc::new(ScalarUDF::new_from_impl(Self(function)))
    }
}

/// `replace` multiplies its arguments' lengths.
fn check_replacements(args: &[ColumnarValue], rows: usize) -> Result<()> {
    let constant = |at: usize| if let ColumnarValue::Scalar(text) = &args[at] { text.try_as_str()? } else { None };
    if constant(1).zip(constant(2)).is_some_and(|(old, new)| new.len() <= 4 * old.len()) {
        return Ok(());
    }
    let (arrays, mut budget) =
        (args.iter().map(|arg| arg.to_array(rows)).collect::<EngineResult<Vec<_>>>()?, Budget::default());
    let text = |at: usize, row| arrays[at].as_string_view_opt().map_or("", |texts| texts.value(row));
    for [whole, old, new] in
        (0..rows).map(|row| [0, 1, 2].map(|at| text(at, row))).filter(|[_, old, _]| !old.is_empty())
    {
        budget.bytes(whole.matches(old).count().saturating_mul(new.len()) as i64)?;
    }
    Ok(())
}

impl ScalarUDFImpl for Bounded {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn coerce_types(&self, given: &[Arrow]) -> EngineResult<Vec<Arrow>> {
        self.0.coerce_types(given)
    }

    fn return_type(&self, given: &[Arrow]) -> EngineResult<Arrow> {
        self.0.return_type(given)
    }

    fn return_field_from_args(&self, args: ReturnFieldArgs) -> EngineResult<FieldRef> {
        self.0.return_field_from_args(args)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> EngineResult<ColumnarValue> {
        as_columnar(&call, false, &|args, number_rows| {
            if self.name() == "replace" {
                check_replacements(&args, number_rows)?;
            }
            Ok(self
                .0
                .invoke_with_args(ScalarFunctionArgs { args, number_rows, ..call.clone() })?
                .into_array(number_rows)?)
        })
    }
}

/// Computes once for constant arguments, unless each row `draws` a value of its own.
pub(super) fn as_columnar(
    call: &ScalarFunctionArgs,
    draws: bool,
    compute: &dyn Fn(Vec<ColumnarValue>, usize) -> Result<ArrayRef>,
) -> EngineResult<ColumnarValue> {
    let is_scalar = |arg: &ColumnarValue| matches!(arg, ColumnarValue::Scalar(_));
    Ok(match call.args.iter().all(is_scalar) && call.number_rows > 0 && !draws {
        true => ColumnarValue::Scalar(ScalarValue::try_from_array(&within_bounds(&call.args, 1, compute)?, 0)?),
        false => ColumnarValue::Array(within_bounds(&call.args, call.number_rows, compute)?),
    })
}

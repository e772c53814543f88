//! Sorts the elements of arrays.

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array};
use arrow::compute::take;
use arrow::datatypes::Int32Type;

use super::{Span, comparator, is_null, picked, places};
use crate::error::{Result, bail};
use crate::functions::kernel::{Arguments, offsets};
use crate::functions::{Invocation, Typed};
use crate::types::{DataType, span};

/// What Spark's column name shows of the comparison that `array_sort` makes by default.
const DEFAULT_COMPARISON: &str = "lambdafunction((IF(((x IS NULL) AND (x IS NULL)), 0, (IF((x IS NULL), 1, \
    (IF((x IS NULL), -1, (IF((x < x), -1, (IF((x > x), 1, 0)))))))))), x, x)";

pub(super) fn sort_array(call: &mut Invocation) -> Result<Typed> {
    let kernel = kernel!(total, "sort_array", |args| {
        let compare = comparator(args.elements(0), args.elements(0))?;
        let sorted = |items: Span, ascending: bool| {
            let mut order = places(items);
            order.sort_by(|a, b| if ascending { compare(a.0, b.0) } else { compare(b.0, a.0) });
            order
        };
        picked(args.elements(0), args.map2(sorted)?)
    });
    let (array, element) = call.array(0)?;
    call.require_orderable(&element)?;
    Ok(call.alike(kernel, vec![array, call.arg(1, &DataType::Boolean)?]))
}

pub(super) fn array_sort(call: &mut Invocation) -> Result<Typed> {
    let (array, element) = call.array(0)?;
    if call.args.len() == 1 {
        let comparison = DEFAULT_COMPARISON.replace('x', "namedlambdavariable()");
        call.shown_as = Some(format!("array_sort({}, {comparison})", array.sql));
        call.require_orderable(&element)?;
        return Ok(call.alike(kernel!(total, "array_sort", nulls_last), vec![array]));
    }
    let comparison = call.lambda(1, &[element.clone(), element], 2, |call| match call.type_of(1) {
        DataType::Integer => Ok(call.args[1].clone()),
        other => bail!(
            DATATYPE_MISMATCH.UNEXPECTED_RETURN_TYPE,
            "{}: the comparison must give INT, not {}.",
            call.cannot_resolve(),
            other.sql()
        ),
    })?;
    kernel!(strict, "array_sort_by", by_lambda).call_with(
        vec![array.clone()],
        vec![comparison],
        array.data_type,
        call.context,
    )
}

fn nulls_last(args: &Arguments) -> Result<ArrayRef> {
    let (elements, compare) = (args.elements(0), comparator(args.elements(0), args.elements(0))?);
    let sorted = |items: Span| {
        let mut order = places(items);
        order.sort_by(|a, b| is_null(elements, a.0).cmp(&is_null(elements, b.0)).then_with(|| compare(a.0, b.0)));
        order
    };
    picked(elements, args.map(sorted)?)
}

/// Two sorted runs of one row that are becoming one.
struct Merge {
    row: u32,
    left: Span,
    right: Span,
    written: usize,
}

/// A merge sort of all rows in step, so that the lambda makes one comparison of every merge at a time.
fn by_lambda(args: &Arguments) -> Result<ArrayRef> {
    let (lists, elements) = (&args.arrays[0], args.elements(0));
    let mut order: Vec<usize> = (0..elements.len()).collect();
    for width in (0..31).map(|power| 1 << power) {
        let merges_of = |row: usize| {
            let Span { start, end } = span(offsets(lists), row);
            (start + width..end).step_by(2 * width).map(move |middle| Merge {
                row: row as u32,
                left: middle - width..middle,
                right: middle..end.min(middle + width),
                written: middle - width,
            })
        };
        let mut merges: Vec<Merge> = (0..args.rows).filter(|row| lists.is_valid(*row)).flat_map(merges_of).collect();
        if merges.is_empty() {
            break;
        }
        let runs = order.clone();
        while !merges.is_empty() {
            let heads = |head: fn(&Merge) -> usize| {
                take(
                    elements,
                    &UInt32Array::from_iter_values(merges.iter().map(|merge| runs[head(merge)] as u32)),
                    None,
                )
            };
            let pairs = [heads(|merge| merge.right.start)?, heads(|merge| merge.left.start)?];
            let verdicts = args.apply(0, &pairs, &merges.iter().map(|merge| merge.row).collect())?;
            if verdicts.null_count() > 0 {
                bail!(COMPARATOR_RETURNS_NULL, "The comparison of `array_sort` gave NULL.");
            }
            let mut verdicts = verdicts.as_primitive::<Int32Type>().values().iter();
            merges.retain_mut(|merge| {
                let next = if verdicts.next() < Some(&0) { merge.right.next() } else { merge.left.next() };
                let goes_on = !merge.left.is_empty() && !merge.right.is_empty();
                let rest = merge.left.clone().chain(merge.right.clone()).take(if goes_on { 0 } else { usize::MAX });
                for at in next.into_iter().chain(rest) {
                    order[merge.written] = runs[at];
                    merge.written += 1;
                }
                goes_on
            });
        }
    }
    picked(elements, args.map(|items: Span| places(order[items].iter().copied()))?)
}

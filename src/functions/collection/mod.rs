//! Arrays, maps and structs.
//!
//! Most functions here work out where each element of their result comes from, and then copy them all at once.

pub(crate) mod access;
pub(super) mod array;
pub(crate) mod construct;
pub(super) mod generator;
pub(super) mod higher_order;
pub(super) mod map;
mod sequence;
pub(super) mod set;
mod sort;
pub(super) mod vector;

use std::cmp::Ordering;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, DynComparator, make_comparator, new_null_array};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::DataType as Arrow;
use arrow::row::{RowConverter, Rows, SortField};

use super::conversion::convert;
use super::kernel::{At, Kernel};
use super::{Flag, Function, Invocation, MANY, Typed, scalar};
use crate::error::{Result, err};
use crate::functions::kernel::{Budget, copied_bytes};
use crate::types::DataType;
use crate::types::arrow::list_of;
use crate::types::cast::Mode;
use crate::types::coercion::{mixes_text, wider};
use crate::types::normal::normalized;

pub(super) static FUNCTIONS: &[Function] = &[
    scalar("array", 0..=MANY, construct::array),
    scalar("map", 0..=MANY, construct::map),
    scalar("struct", 0..=MANY, |call| construct::row(call.args.clone(), call.context)),
    scalar("named_struct", 0..=MANY, construct::named_struct),
    scalar("element_at,try_element_at", 2..=2, |call| access::element_at(call)),
    scalar("get", 2..=2, |call| access::get(call)),
    scalar("size,cardinality", 1..=1, size),
    scalar("array_size", 1..=1, |call| {
        Ok(call.run_on(
            kernel!(total, "array_size", |args| args.map(|items: Span| items.len())),
            vec![call.array(0)?.0],
            DataType::Integer,
        ))
    }),
    scalar("sequence", 2..=3, sequence::sequence),
    scalar("sort_array", 2..=2, sort::sort_array).defaults(&[Flag(true)]),
    scalar("array_sort", 1..=2, sort::array_sort).lambdas_from(1),
];

/// Where one array's elements or one map's entries are.
pub(super) type Span = Range<usize>;

pub(super) fn places(span: impl IntoIterator<Item = usize>) -> Vec<At> {
    span.into_iter().map(At).collect()
}

/// The values of `source` at `places`, which a kernel gave as [`At`]s or as lists of them.
pub(super) fn picked(source: &ArrayRef, places: ArrayRef) -> Result<ArrayRef> {
    match places.as_list_opt::<i32>() {
        Some(lists) => {
            list_of(lists.offsets().clone(), picked(source, lists.values().clone())?, lists.nulls().cloned())
        }
        None if source.is_empty() => Ok(new_null_array(source.data_type(), places.len())),
        None => {
            Budget::default()
                .bytes(places.as_primitive_opt().map_or(0, |places| copied_bytes(source, places)) as i64)?;
            Ok(take(source, &places, None)?)
        }
    }
}

/// Several sources as one, and where each starts.
pub(super) fn joined(sources: &[&ArrayRef]) -> Result<(ArrayRef, Vec<usize>)> {
    let starts = sources.iter().scan(0, |next, source| Some(std::mem::replace(next, *next + source.len()))).collect();
    Ok((arrow::compute::concat(&sources.iter().map(|source| source.as_ref()).collect::<Vec<_>>())?, starts))
}

/// Also true of an array of the type `void`, which Arrow gives no validity bits.
pub(super) fn is_null(array: &ArrayRef, at: usize) -> bool {
    array.is_null(at) || *array.data_type() == Arrow::Null
}

/// Spark's order, with NULL first.
pub(super) fn comparator(left: &ArrayRef, right: &ArrayRef) -> Result<DynComparator> {
    if *left.data_type() == Arrow::Null {
        return Ok(Box::new(|_, _| Ordering::Equal));
    }
    Ok(make_comparator(&normalized(left)?, &normalized(right)?, SortOptions::default())?)
}

/// Bytes that are equal where the values are, for sets of them.
pub(super) fn identities(values: &ArrayRef) -> Result<Rows> {
    Ok(RowConverter::new(vec![SortField::new(values.data_type().clone())])?.convert_columns(&[normalized(values)?])?)
}

impl Invocation<'_> {
    /// The type in which an array's elements meet other values. A string meets only strings.
    fn shared_type(&self, a: &DataType, b: &DataType) -> Result<DataType> {
        wider(a, b, self.context.ansi).filter(|_| !mixes_text([a, b].into_iter())).ok_or_else(|| {
            let (call, a, b) = (self.cannot_resolve(), a.sql(), b.sql());
            err!(DATATYPE_MISMATCH.ARRAY_FUNCTION_DIFF_TYPES, "{call}: {a} and {b} do not go together.")
        })
    }

    /// The first argument, and the one at `at` as an element of it.
    fn with_element(&self, at: usize) -> Result<Vec<Typed>> {
        let (array, element) = self.array(0)?;
        let common = self.shared_type(&element, self.type_of(at))?;
        let array = convert(array, &DataType::array(common.clone(), true), self.context)?;
        Ok(vec![array, convert(self.args[at].clone(), &common, self.context)?])
    }

    /// Calls a kernel whose result has the type of its first argument.
    fn alike(&self, kernel: Kernel, args: Vec<Typed>) -> Typed {
        let result = args[0].data_type.clone();
        self.run_on(kernel, args, result)
    }
}

fn size(call: &mut Invocation) -> Result<Typed> {
    let input = call.map(0).map(|(map, _)| map).or_else(|_| call.array(0).map(|(array, _)| array));
    let kernel = kernel!(total, "size", |args| {
        args.map(|items: Option<Span>| {
            items.map(|items| items.len() as i64).or((args.mode == Mode::Legacy).then_some(-1))
        })
    });
    // In ANSI's mode the kernel gives NULL for NULL, which is what turning the setting off asks for.
    let mode = if call.context.conf.is(&crate::conf::SIZE_OF_NULL, "true") { call.context.mode } else { Mode::Ansi };
    let input = input.map_err(|_| call.wrong_type(0, "ARRAY or MAP"))?;
    Ok(kernel.call(vec![input], DataType::Integer, &call.context.in_mode(mode)))
}
